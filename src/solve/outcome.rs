//! What a solve gives back.

use std::sync::Arc;

use super::relaxation::Relaxation;
use crate::diagnostic::Span;
use crate::integrate::MeshError;
use crate::system::{Failure, Plan, Simulation};

/// Why the solver stopped. With every status but `Infeasible` the schedule is valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The gap is met; or, under switching rules or with the Armijo method, no move lowers the cost.
    Solved,
    /// The Armijo method took its last allowed iteration.
    IterationLimit,
    /// The time ran out.
    TimeLimit,
    /// The gap is not met, and nothing that was tried comes closer.
    Stalled,
    /// The caller cancelled the solve.
    Interrupted,
    /// The schedule breaks a rule or a requirement. A solve returns the one that breaks them least.
    Infeasible,
}

impl Status {
    /// As in the JSON result: `solved`, `time_limit`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Solved => "solved",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Stalled => "stalled",
            Self::Interrupted => "interrupted",
            Self::Infeasible => "infeasible",
        }
    }
}

/// One step of the optimiser, in its own unverified figures.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// `armijo`, `relax`, `round`, `search`, `insert`, `prune` or `refine`. More may be added. An observer also hears
    /// of `verify` when that takes long.
    pub stage: &'static str,
    /// Counts from 0, the starting point, across all stages.
    pub iteration: usize,
    /// The cost so far.
    pub cost: f64,
    /// The paper's D, the most negative insertion gradient.
    pub optimality: f64,
    /// In an Armijo step, the paper's lambda: the length of time that was flipped to get here.
    pub flipped: Option<f64>,
}

/// Counts that measure a solve without a clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    /// Passes over the horizon for the state or the costate.
    pub sweeps: usize,
    /// Integration steps in those passes and in the search.
    pub steps: usize,
    /// Second-order iterations of the relaxation and the retiming.
    pub newton_iterations: usize,
}

/// Why a valid schedule misses the gap.
#[derive(Clone, Debug)]
pub enum Shortfall {
    /// The miss is small, and has no known cause.
    Slight,
    /// The excess falls with more switches, and the gap would take more than are allowed.
    Ripple,
    /// The miss is large, and has no known cause.
    Wide,
    /// The relaxed cost is not known as closely as the gap asks.
    Unresolved,
    /// A schedule that follows the relaxation cannot be simulated.
    Obstacle(Failure),
}

/// Why no valid schedule exists.
#[derive(Clone, Debug)]
pub enum Proof {
    /// These requirements and rules cannot hold together, even with the modes blended. The time is the last that takes
    /// part.
    Conflict { spans: Vec<Span>, time: f64 },
    /// A final requirement asks for a total between two that whole slots can make.
    WholeSlots { span: Span, state: usize, below: f64, above: f64 },
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub status: Status,
    /// By the time limit or the caller.
    pub was_cut_short: bool,
    pub plan: Plan,
    pub simulation: Simulation,
    pub relaxed_cost: Option<f64>,
    /// A cost that no valid schedule can beat, where that is proved.
    pub lower_bound: Option<f64>,
    /// What the gap is a fraction of: the size of the relaxed cost, unless that is zero.
    pub gap_scale: Option<f64>,
    /// The gap that was asked for.
    pub wanted_gap: f64,
    /// The paper's D.
    pub optimality: Option<f64>,
    /// The insertion gradient as (time, value), with two points at each switch.
    pub insertion_gradient: Vec<(f64, f64)>,
    pub history: Vec<Progress>,
    pub work: Work,
    /// With `Infeasible`: rules that no schedule keeps together, and the time past which none gets.
    pub contradiction: Option<(Vec<Span>, f64)>,
    /// With `Infeasible`: why no valid schedule exists, where that is proved.
    pub proof: Option<Proof>,
    /// With `Stalled`: why the gap is missed.
    pub shortfall: Option<Shortfall>,
    pub relaxation: Option<Arc<Relaxation>>,
}

impl Outcome {
    /// A verified plan, with nothing else known of it. Unless it was interrupted, an invalid one is `Infeasible`.
    pub fn new(status: Status, plan: Plan, simulation: Simulation, wanted_gap: f64) -> Self {
        Self {
            status: if simulation.is_valid() || status == Status::Interrupted { status } else { Status::Infeasible },
            was_cut_short: matches!(status, Status::TimeLimit | Status::Interrupted),
            plan,
            simulation,
            relaxed_cost: None,
            lower_bound: None,
            gap_scale: None,
            wanted_gap,
            optimality: None,
            insertion_gradient: Vec::new(),
            history: Vec::new(),
            work: Work::default(),
            contradiction: None,
            proof: None,
            shortfall: None,
            relaxation: None,
        }
    }

    /// How far the cost is above the relaxed cost, as a fraction of `gap_scale`.
    pub fn gap(&self) -> Option<f64> {
        let (excess, scale) = (self.simulation.cost() - self.relaxed_cost?, self.gap_scale?);
        Some(if scale > 0.0 { excess / scale } else { 0.0 })
    }
}

#[derive(Clone, Debug)]
pub struct Tradeoff {
    pub status: Status,
    pub relaxed_cost: Option<f64>,
    pub points: Vec<TradeoffPoint>,
}

#[derive(Clone, Debug)]
pub struct TradeoffPoint {
    /// The most switches allowed.
    pub switches: usize,
    /// None if no valid schedule was found with so few.
    pub best: Option<Outcome>,
}

/// Why there is no schedule at all.
#[derive(Clone, Debug)]
pub enum Refusal {
    /// Statements that the Armijo method cannot keep.
    Unkept(Vec<Span>),
    /// No schedule that was tried could be followed to the horizon.
    Failure(Failure),
    /// A step of this length would need more steps or memory than the limits allow.
    TooManySteps(f64),
    /// The optimiser's steps would have to be this short to stay stable.
    Stiff(f64),
    /// The step that was asked for blows up, though the system does not.
    UnstableStep(f64),
    DerivativesTooLarge,
    /// The cost falls without bound as this free value or input grows. It is a place in the state.
    Unbounded(usize),
    /// These switches meet nonlinearly in more combinations than can be listed.
    Unlisted(Span),
}

impl From<MeshError> for Refusal {
    fn from(error: MeshError) -> Self {
        match error {
            MeshError::TooManySteps(step) => Self::TooManySteps(step),
            MeshError::Stiff(step) => Self::Stiff(step),
        }
    }
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        Self::Failure(failure)
    }
}
