//! One step of the simulation, as both of its methods see it.

use crate::system::At;

pub struct Step {
    pub start: At,
    pub length: f64,
    /// The extended state at the start, and at the end once the step has been tried.
    pub state: Vec<f64>,
    pub next: Vec<f64>,
    /// Their rates.
    pub rate: Vec<f64>,
    pub next_rate: Vec<f64>,
}

/// How a step went.
#[derive(Clone, Copy)]
pub struct Attempt {
    /// The error over what is allowed. Infinite if the step could not be taken at all.
    pub error: f64,
    /// The next length to try, over this one.
    pub growth: f64,
    /// The rates were not finite at [`Step::next`].
    pub is_faulty: bool,
}

/// From one try to the next, a step's length changes by at most this factor.
pub const MOST_GROWTH: f64 = 5.0;

impl Attempt {
    /// For an error that grows with this power of the length.
    pub fn with_error(error: f64, order: f64) -> Self {
        let growth = (0.9 * error.powf(-1.0 / order)).clamp(1.0 / MOST_GROWTH, MOST_GROWTH);
        Self { error, growth, is_faulty: false }
    }

    pub const FAULTY: Self = Self { error: f64::INFINITY, growth: 1.0 / MOST_GROWTH, is_faulty: true };
}

impl Step {
    pub fn at(&self, place: f64) -> At {
        At { time: self.start.time + place * self.length, ..self.start }
    }

    pub fn ends(&self) -> [&[f64]; 2] {
        [&self.state, &self.next]
    }
}

pub fn is_finite(values: &[f64]) -> bool {
    // With no early exit, this runs in vectors.
    values.iter().fold(true, |all, value| all & (value.abs() < f64::INFINITY))
}
