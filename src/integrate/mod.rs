//! Steps through time: the optimiser's fixed steps with their derivatives, and the verifying simulation.

mod implicit;
mod simulate;
mod sweep;

pub use simulate::{hermite_peak, simulate, simulate_while};
pub use sweep::{Field, LANES, Stepper};
