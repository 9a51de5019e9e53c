//! Syntax tree to checked model: names, shapes, modes, tables, requirements and rules.
//!
//! Definitions are expanded when first needed, once for each named mode. The modes' equations are then merged into one
//! set that reads the mode's number as an input.

mod arithmetic;
mod assemble;
mod call;
mod checked;
mod choice;
mod condition;
mod coupling;
mod decision;
mod definition;
mod expander;
mod expression;
mod fault;
mod forecast;
mod instant;
mod later;
pub mod linear;
mod lint;
mod names;
mod now;
mod overrides;
mod parsed;
mod rates;
mod requirement;
mod rules;
mod scope;
mod solver_block;
mod structure;
mod survey;
mod switches;
mod table;
#[cfg(test)]
mod tests;
mod time_jumps;
mod timing;
mod value;

pub use crate::input::Data;
#[cfg(test)]
pub use call::built_in;
pub use checked::{Checked, Equations, Variant};
pub use now::Now;
pub use parsed::{Parsed, STACK_BYTES, survey, with_deep_stack};
pub use survey::Survey;
pub use value::Shape;
