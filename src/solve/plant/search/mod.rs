//! The search over schedules, a few switches at a time.

mod beam;
pub mod improve;
pub mod merit;
pub mod moves;
pub mod negotiate;
mod neighbours;
pub mod point;
pub mod repair;
pub mod structure;
mod subproblem;
