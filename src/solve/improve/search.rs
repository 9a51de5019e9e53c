//! What a search for schedules works with, what it aims at, and which of two candidates it prefers.

use crate::integrate::Mesh;
use crate::solve::insertion::InsertionGradient;
use crate::solve::relaxation::Relaxation;
use crate::solve::sequence::Rules;
use crate::solve::task::{DEFAULT_GAP, Task};
use crate::solve::transcribe::{Costates, Iterate, Scaling};

/// The target leaves this share of the gap for the relaxed cost's own error; and the second where the relaxation curves
/// downward, since a lower optimum may lie a few stages away.
const RESERVE: [f64; 2] = [0.07, 0.15];
/// Differences in cost below this share of the gap do not matter. No gap counts as smaller than the second number.
const TOLERANCE: [f64; 2] = [0.01, 1e-7];
/// Two candidates are tied within this share of the tolerance.
pub const TIE: f64 = 0.1;

#[derive(Clone)]
pub struct Search<'a> {
    /// Its problem's first guesses are the relaxation's decisions.
    pub task: &'a Task<'a>,
    pub relaxation: &'a Relaxation,
    pub rules: Rules<'a>,
    pub mesh: Mesh,
    pub scaling: Scaling,
    /// The relaxed cost, and the cost that meets the gap.
    pub floor: f64,
    pub target: f64,
    /// Differences in cost below this do not matter.
    pub tolerance: f64,
}

impl<'a> Search<'a> {
    pub fn new(task: &'a Task<'a>, relaxation: &'a Relaxation, rules: Rules<'a>) -> Self {
        let (mesh, scaling, floor) = (relaxation.mesh.clone(), relaxation.scaling.clone(), relaxation.cost());
        Self { task, relaxation, rules, mesh, scaling, floor, target: floor, tolerance: 0.0 }
    }

    /// Sets the target for a gap that is a share of `scale`.
    pub fn aim(&mut self, scale: f64) {
        let reserve = RESERVE[usize::from(self.relaxation.curves_downward)];
        self.target = self.floor + scale * (self.task.gap - reserve * self.task.gap.min(DEFAULT_GAP));
        self.tolerance = scale * self.relative_tolerance();
    }

    pub fn relative_tolerance(&self) -> f64 {
        TOLERANCE[0] * self.task.gap.clamp(TOLERANCE[1], DEFAULT_GAP)
    }

    pub fn has_inputs(&self) -> bool {
        !self.task.problem.inputs.is_empty()
    }

    pub fn changes(&self, candidate: &Iterate) -> usize {
        self.task.problem.changes(&candidate.schedule.timeline(&self.task.problem.modes))
    }

    pub fn meets_target(&self, candidate: &Iterate) -> bool {
        candidate.merit.is_feasible() && candidate.merit.cost <= self.target
    }

    /// Within the gap fewer switches win, and outside it a lower cost.
    pub fn preferred(&self, first: Iterate, second: Iterate) -> Iterate {
        let is_tied = !first.merit.beats(&second.merit, TIE * self.tolerance)
            && !second.merit.beats(&first.merit, TIE * self.tolerance);
        let by_changes = match is_tied || self.meets_target(&first) && self.meets_target(&second) {
            true => self.changes(&second).cmp(&self.changes(&first)),
            false => std::cmp::Ordering::Equal,
        };
        if by_changes.is_lt() || by_changes.is_eq() && second.merit.beats(&first.merit, 0.0) { second } else { first }
    }

    /// The preferred one of those that exist.
    pub fn better(&self, first: Option<Iterate>, second: Option<Iterate>) -> Option<Iterate> {
        first.into_iter().chain(second).reduce(|a, b| self.preferred(a, b))
    }

    /// For changes in one group, or in all. Another mode brings the inputs that the relaxation has for it.
    pub fn insertion_gradient(
        &self,
        candidate: &Iterate,
        costates: &Costates,
        group: Option<usize>,
    ) -> InsertionGradient {
        let policy = self.has_inputs().then_some(&self.relaxation.iterate.stages[..]);
        InsertionGradient::of_groups(self.task, &candidate.trajectory, &costates.after, group, policy)
    }

    pub fn note(&self, stage: &'static str, candidate: &Iterate) {
        // For a large system the sweeps would take as long as the step did.
        let gradient =
            (!self.task.is_large()).then(|| self.insertion_gradient(candidate, &candidate.costates(self.task), None));
        self.task.note(stage, candidate.merit.cost, gradient.map_or(f64::NAN, |gradient| gradient.lowest), None);
    }
}
