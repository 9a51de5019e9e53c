//! Implicit steps for stiff systems, and the sparse factors that they solve with.

mod columns;
mod derivative;
mod factors;
mod fill;
mod matrix;
mod memory;
mod pattern;
mod sample;
mod stages;
mod steps;
mod tableau;
#[cfg(test)]
mod tests;

pub use factors::{Factors, Scalar};
pub use matrix::Matrices;
pub use pattern::Pattern;
pub use steps::Implicit;
