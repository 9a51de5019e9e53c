//! What the verifying simulation finds.

use super::check::RuleReport;
use super::dynamics::{At, Sparse};
use super::mode::Mode;

/// A requirement is met when broken by at most this fraction of the largest size of its sides.
const REQUIREMENT_TOLERANCE: f64 = 1e-5;

#[derive(Clone, Debug)]
pub struct Sample {
    pub at: At,
    pub mode: Mode,
    /// The states, then the running cost so far.
    pub state: Vec<f64>,
}

/// Why a trajectory could not be followed to the horizon.
#[derive(Clone, Debug)]
pub enum Failure {
    NotFinite(Sparse, Sample),
    /// This state escapes to infinity. One past the last state is the cost.
    Escapes(usize, Sample),
    /// The steps must be about this short, and would be too many.
    Stiff(f64, Sample),
}

/// A requirement at its worst.
#[derive(Clone, Copy, Debug)]
pub struct Margin {
    /// Positive when the requirement is exceeded.
    pub excess: f64,
    pub time: f64,
    /// The largest size that either side takes.
    pub size: f64,
}

impl Margin {
    pub fn is_met(&self) -> bool {
        self.excess <= REQUIREMENT_TOLERANCE * self.size
    }

    /// Raises the size so far that this excess is tolerated.
    pub fn allow(&mut self, excess: f64) {
        self.size = self.size.max(excess / REQUIREMENT_TOLERANCE);
    }

    pub fn relative_excess(&self) -> f64 {
        if self.excess > 0.0 { self.excess / self.size } else { 0.0 }
    }
}

#[derive(Clone, Debug)]
pub struct Simulation {
    pub running_cost: f64,
    pub final_cost: f64,
    pub switching_cost: f64,
    /// How far the cost may be off, where the system amplifies errors so much that it misses its accuracy.
    pub uncertainty: Option<f64>,
    /// With the free values and the inputs.
    pub final_state: Vec<f64>,
    pub path: Vec<Margin>,
    pub end: Vec<Margin>,
    /// For each periodic state, how far it ends from where it began.
    pub period: Vec<Margin>,
    /// For each free value and then each input, how it keeps its constant bounds.
    pub bounds: Vec<Margin>,
    pub rules: Vec<RuleReport>,
    /// If asked for: the start of each step, and the end.
    pub samples: Vec<Sample>,
}

impl Simulation {
    pub fn cost(&self) -> f64 {
        self.running_cost + self.final_cost + self.switching_cost
    }

    pub fn margins(&self) -> impl Iterator<Item = &Margin> {
        self.path.iter().chain(&self.end).chain(&self.period).chain(&self.bounds)
    }

    /// The most by which any requirement on the states is exceeded, in its own units.
    pub fn violation(&self) -> f64 {
        self.margins().map(|margin| margin.excess).fold(0.0, f64::max)
    }

    pub fn keeps_rules(&self) -> bool {
        self.rules.iter().all(|rule| rule.breaches.is_empty())
    }

    pub fn is_valid(&self) -> bool {
        self.keeps_rules() && self.margins().all(Margin::is_met)
    }
}
