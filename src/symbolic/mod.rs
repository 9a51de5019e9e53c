//! One arena of interned expressions, with their derivatives, values and printed forms.
//!
//! A node's operands always have lower numbers than the node, so no walk over the graph recurses.

mod bounds;
mod derivative;
mod evaluate;
mod graph;
mod jumps;
mod node;
mod operator;
mod print;
mod rewrite;
mod table;

pub use bounds::{Bounds, range_of};
pub use evaluate::{Interpreter, Point};
pub use graph::Graph;
pub use jumps::find_jumps;
pub use node::{Depends, Id, Input, Node};
pub use operator::{Binary, Unary};
pub use print::{Names, Notation, Printer};
pub use table::Table;
