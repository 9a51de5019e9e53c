//! Implicit steps for stiff systems, and the sparse factors that they solve with.

mod factors;
mod fill;
mod pattern;
mod vector;

pub use factors::{Factors, Scalar};
pub use pattern::Pattern;
pub use vector::add_scaled;
