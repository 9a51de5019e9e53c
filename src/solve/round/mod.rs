//! Turns the relaxation's shares into a schedule with about a given number of switches.

mod ripple;
mod sum_up;

pub use sum_up::Rounding;
