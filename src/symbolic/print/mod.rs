//! Formulas as a person would write them: like terms gathered, one fraction a term, large shared parts named.

mod latex;
mod printer;
mod terms;

pub use printer::{Names, Notation, Printer};
