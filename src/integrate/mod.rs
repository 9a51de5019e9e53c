//! Steps through time: the optimiser's fixed steps with their derivatives, and the verifying simulation.

mod simulate;
mod sweep;

pub use simulate::{hermite_peak, simulate};
pub use sweep::{Field, LANES, Stepper};
