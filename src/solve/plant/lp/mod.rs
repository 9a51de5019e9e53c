//! Linear programs and their solvers. Nothing here knows of time or of switches.

mod banded;
pub mod branch;
mod factor;
pub mod first_order;
mod presolve;
pub mod program;
mod scan;
pub mod simplex;
pub mod sparse;
