//! Steps through time: the optimiser's steps with their derivatives, and the verifying simulation. Nothing here knows
//! an optimiser.

mod accuracy;
mod blend;
mod doubling;
mod explicit;
mod implicit;
mod kinks;
mod mesh;
mod ode;
mod ramp;
mod scheme;
mod sensitivity;
mod settling;
mod simulate;
mod step_size;
mod stepper;
mod tangent;
mod trajectory;

pub use accuracy::Accuracy;
pub use blend::{Blend, Field, Point};
pub use kinks::Crossing;
pub use mesh::{Mesh, MeshError, breaks, cell_edges};
pub use ode::{Counter, Ode, Stiffness};
pub use sensitivity::Sensitivity;
pub use simulate::{hermite_peak, simulate, simulate_while};
pub use stepper::{Pass, Stepper};
pub use trajectory::Trajectory;
