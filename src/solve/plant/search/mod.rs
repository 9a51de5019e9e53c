//! The search over schedules, a few switches at a time.

mod beam;
mod front;
pub mod improve;
pub mod merit;
pub mod moves;
pub mod negotiate;
mod neighbours;
mod outlook;
pub mod point;
pub mod repair;
mod shortlist;
pub mod structure;
mod subproblem;
