//! The library's public face. The command line is built on it too.

mod case;
mod findings;
mod model;
mod past;
mod replan;
mod solution;
mod solver;
mod system;
mod table;
mod warm;

pub use case::{Case, Changes, target_of};
pub use findings::Findings;
pub use model::Model;
pub use solution::{Solution, Stretch};
pub use solver::Solver;
pub use system::System;
pub use table::Table;
