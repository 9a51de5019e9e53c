//! A nonlinear program in stages, and its solver. Nothing here knows a mode, a rule or a model.
//!
//! `sqp` takes steps from the program's quadratic models (`quadratic`). An interior-point method (`interior`) solves each
//! model, and a Riccati recursion (`riccati`) its linear equations. The recursion's feedback steers each trial, which
//! keeps an unstable system finite.

mod interior;
mod pairs;
mod quadratic;
mod riccati;
mod sqp;

pub use interior::{Solution, Terms};
pub use quadratic::{Elastic, Quadratic};
pub use sqp::{Ending, Goal, Merit, Program, Sqp};
