//! One arena of interned expressions, with their derivatives, values and printed forms.
//!
//! A node's operands always have lower numbers than the node, so no walk over the graph recurses.

mod derivative;
mod evaluate;
mod graph;
mod jumps;
mod operator;
mod print;
mod rewrite;
mod table;

pub use evaluate::{Interpreter, Point};
pub use graph::{Depends, Graph, Id, Input, Node};
pub use jumps::find_jumps;
pub use operator::{Binary, Unary};
pub use print::{Names, Notation, Printer};
pub use table::Table;
