//! The relaxed problem on given stages, as a program for the optimiser. Its shares are unknown, and its edges are not.

use std::borrow::Cow;
use std::sync::Arc;

use super::unused_modes::{renew_inputs, renew_options};
use crate::integrate::Mesh;
use crate::optimise::{Ending, Goal, Merit, Program, Quadratic, Solution, Sqp};
use crate::solve::relaxation::accuracy;
use crate::solve::task::Task;
use crate::solve::transcribe::{Iterate, Stage, Timing, Transcription, stage_at};

/// Of one descent.
const ITERATIONS: usize = 80;
/// In one descent, idle options get new inputs at most this often, and only if that promises so many tolerances.
const RENEWALS: usize = 4;
const WORTH_RENEWING: f64 = 3.0;
/// A start is on its way to a known optimum once their costs differ by less than this share, and their states are near.
const SAME_COST: f64 = 0.02;
/// On a new mesh the same shares have gone astray if the cost, or a requirement, changes by more than this share.
const ASTRAY: [f64; 2] = [0.01, 0.05];
/// One step leaves at least this share of a free horizon. Near 0 the controls have no effect, and there is no way back.
const LEAST_HORIZON: f64 = 0.6;

pub struct Relaxing<'a> {
    task: &'a Task<'a>,
    pub program: Transcription<'a>,
    /// The local optima that other starts have found.
    pub known: Arc<[Iterate]>,
    /// Whether a free horizon may not shrink until the requirements are met.
    pub holds_horizon: bool,
    /// What the fixed edges ask of it.
    shortest_horizon: f64,
    renewals: usize,
    tolerance: f64,
}

impl<'a> Relaxing<'a> {
    pub fn new(task: &'a Task<'a>, mesh: &Mesh, iterate: Iterate) -> Self {
        let mut timing = Timing::new(0);
        timing.keep_order(&iterate.stages, &[]);
        let shortest_horizon = timing.horizons.0;
        let program = Transcription::new(task.ode, Cow::Owned(mesh.clone()), None, iterate, timing);
        Self {
            task,
            program,
            known: Arc::default(),
            holds_horizon: false,
            shortest_horizon,
            renewals: 0,
            tolerance: 0.0,
        }
    }

    /// Moves every mode's inputs as little as the requirements ask.
    pub fn mend_inputs(&mut self) {
        if self.has_own_inputs() && !self.task.problem.path.is_empty() && self.merit().cost.is_finite() {
            renew_inputs(&mut self.program, true);
            self.program.follow();
        }
    }

    fn has_own_inputs(&self) -> bool {
        self.program.now.stages[0].has_own_inputs(self.task.problem.inputs.len())
    }

    /// Optimises to `looseness` times the relaxation's accuracy, or to `tolerance` if that is more.
    pub fn descend(&mut self, sqp: &mut Sqp, looseness: f64, tolerance: f64, expected: Option<f64>) -> Ending {
        let goal = Goal { expected, ..Goal::new(tolerance, looseness * accuracy(self.task.gap), ITERATIONS) };
        (self.renewals, self.tolerance) = (0, tolerance);
        self.task.minimise(sqp, self, goal)
    }

    /// Moves to pieces of the current stages, on another mesh. If the same decisions lead far astray there, as in an
    /// unstable system, feedback corrects them.
    pub fn regrid(&mut self, sqp: &mut Sqp, mesh: &Mesh, mut pieces: Vec<Stage>, tolerance: f64) {
        let (coarse, coarse_mesh) = (self.program.now.clone(), self.program.mesh.clone());
        self.set(mesh, pieces.clone());
        let (before, after) = (coarse.merit, self.merit());
        if (after.cost - before.cost).abs() <= ASTRAY[0] * before.cost.abs() + tolerance
            && after.worst <= before.worst + ASTRAY[1]
        {
            return;
        }
        let (unsteered, exact) = (self.program.now.clone(), mesh.replaced(&self.program.now.trajectory.times));
        (self.program.now, self.program.mesh) = (coarse, coarse_mesh);
        let steered = sqp.steer(self, tolerance, |relaxing| relaxing.program.mesh = Cow::Owned(exact));
        let is_moved = self.program.now.schedule.horizon != unsteered.schedule.horizon;
        if is_moved || after.beats(&steered, 0.0) && after.worst <= steered.worst {
            (self.program.now, self.program.mesh) = (unsteered, Cow::Owned(mesh.clone()));
            return;
        }
        for piece in &mut pieces {
            *piece = stage_at(&self.program.now.stages, piece.middle()).part(self.task.problem, piece.start, piece.end);
        }
        self.set(mesh, pieces);
    }

    fn set(&mut self, mesh: &Mesh, stages: Vec<Stage>) {
        (self.program.mesh, self.program.now.stages) = (Cow::Owned(mesh.clone()), stages);
        self.program.follow();
    }

    pub fn is_redundant(&self) -> bool {
        self.known.iter().any(|known| {
            (self.merit().cost - known.merit.cost).abs() <= SAME_COST * known.merit.cost.abs()
                && known.trajectory.resembles(&self.program.now.trajectory, self.task.problem.input_range().start)
        })
    }

    pub fn runaway(&self) -> Option<usize> {
        self.program.now.trajectory.runaway(self.task.problem)
    }
}

impl Program for Relaxing<'_> {
    fn merit(&self) -> Merit {
        self.program.now.merit
    }

    fn is_abandoned(&self) -> bool {
        !self.task.goes_on() || self.is_redundant() || self.runaway().is_some()
    }

    fn linearise(&mut self, quadratic: &mut Quadratic) {
        self.holds_horizon &= !self.merit().is_feasible();
        let least = if self.holds_horizon { 1.0 } else { LEAST_HORIZON };
        self.program.timing.horizons.0 = self.shortest_horizon.max(least * self.program.now.schedule.horizon);
        self.program.update_costates();
        let mut has_changed = false;
        for stage in &mut self.program.now.stages {
            let before = stage.mode;
            stage.lead_with_largest(&self.task.problem.modes);
            has_changed |= stage.mode != before;
        }
        if renew_options(&mut self.program) || has_changed {
            self.program.update_blends();
        }
        self.program.linearise(quadratic);
    }

    fn attempt(&mut self, quadratic: &Quadratic, solution: &Solution, share: f64) -> Merit {
        self.program.attempt(quadratic, solution, share)
    }

    fn reach(&self) -> f64 {
        self.program.reach()
    }

    fn conclude(&mut self, quadratic: &Quadratic, solution: &Solution, moved: bool) {
        self.program.conclude(quadratic, solution, moved);
    }

    fn reconsider(&mut self) -> bool {
        if std::mem::take(&mut self.holds_horizon) {
            return true;
        }
        if !self.has_own_inputs() || self.renewals == RENEWALS {
            return false;
        }
        self.renewals += 1;
        self.program.update_costates();
        let (before, is_feasible) = (self.program.now.clone(), self.merit().is_feasible());
        let promised = renew_inputs(&mut self.program, !is_feasible);
        self.program.follow();
        let tolerance = self.tolerance.max(accuracy(self.task.gap) * before.merit.cost.abs());
        let is_worth_it = self.merit().cost.is_finite()
            && (promised > WORTH_RENEWING * tolerance || !is_feasible && self.renewals == 1);
        if !is_worth_it && before.merit.beats(&self.merit(), tolerance) {
            self.program.now = before;
        }
        is_worth_it
    }
}
