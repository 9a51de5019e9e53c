//! The library's public face. The command line is built on it too.

mod findings;
mod model;
mod solution;
mod solver;
mod system;
mod warm;

pub use findings::describe_breach;
pub use model::Model;
pub use solution::{Solution, Stretch};
pub use solver::Solver;
pub use system::System;
