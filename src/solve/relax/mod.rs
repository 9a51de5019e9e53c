//! Solves the relaxation, in which modes may blend and switching rules are dropped.
//!
//! `starts` finds local optima on coarse stages (`coarse`), `settle` refines the best until its cost is known, and
//! `smoothing` does both again as kinks are sharpened. All of them optimise the `program`.

mod coarse;
mod guess;
mod instability;
mod linearity;
mod program;
mod settle;
mod smoothing;
mod starts;
mod unused_modes;

pub use smoothing::{relax, restart};
pub use starts::Relaxed;
