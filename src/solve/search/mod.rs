//! From the relaxation to a schedule: rounding, the beam search, retiming, and moves in schedule space.

mod beam;
mod contacts;
mod grow;
mod mend;
mod moves;
mod plan;
mod retime;
mod round;
mod rules;
mod thin;
mod timing;
mod track;

use rustc_hash::FxHashSet;

pub use beam::Beam;
pub use grow::MANY_EVENTS;
pub use plan::Plan;
pub use retime::Candidate;
pub use round::Rounding;
pub use rules::Rules;

use super::mesh::{Mesh, breaks};
use super::newton::{Goal, Newton, Yardstick};
use super::relax::Relaxation;
use super::task::Task;
use retime::Retiming;

#[derive(Clone)]
pub struct Search<'a> {
    pub task: &'a Task<'a>,
    pub relaxation: &'a Relaxation,
    pub rules: Rules<'a>,
    /// No rule and no window limits the sequence.
    pub is_free: bool,
    pub mesh: Mesh,
    pub yardstick: Yardstick,
    /// The relaxed cost, and the cost that meets the gap.
    pub floor: f64,
    pub target: f64,
    /// Differences in cost below this do not matter.
    pub tolerance: f64,
}

impl<'a> Search<'a> {
    pub fn new(task: &'a Task<'a>, relaxation: &'a Relaxation, rules: Rules<'a>) -> Self {
        let has_windows =
            task.problem.modes.groups.iter().flat_map(|group| &group.barred).any(|times| !times.is_empty());
        let (mesh, yardstick, floor) = (relaxation.mesh.clone(), relaxation.yardstick.clone(), relaxation.merit.cost);
        Self {
            task,
            relaxation,
            is_free: rules.are_idle() && !has_windows,
            rules,
            mesh,
            yardstick,
            floor,
            target: floor,
            tolerance: 0.0,
        }
    }

    /// Sets the target for a gap that is a share of `scale`. It leaves room for the relaxed cost's own error.
    pub fn aim(&mut self, scale: f64) {
        let gap = self.task.gap;
        self.target = self.floor + scale * (gap - 0.07 * gap.min(1e-3));
        self.tolerance = scale * 0.01 * gap.clamp(1e-7, 1e-3);
    }

    pub fn changes(&self, candidate: &Candidate) -> usize {
        self.task.problem.changes(&candidate.plan.timeline(&self.task.problem.modes, self.task.problem.horizon))
    }

    pub fn meets_target(&self, candidate: &Candidate) -> bool {
        candidate.merit.is_feasible() && candidate.merit.cost <= self.target
    }

    /// Within the gap fewer switches win, and outside it a lower cost.
    pub fn preferred(&self, first: Candidate, second: Candidate) -> Candidate {
        let is_tied = !first.merit.beats(&second.merit, 0.1 * self.tolerance)
            && !second.merit.beats(&first.merit, 0.1 * self.tolerance);
        let by_changes = match is_tied || self.meets_target(&first) && self.meets_target(&second) {
            true => self.changes(&second).cmp(&self.changes(&first)),
            false => std::cmp::Ordering::Equal,
        };
        if by_changes.is_lt() || by_changes.is_eq() && second.merit.beats(&first.merit, 0.0) { second } else { first }
    }

    /// The preferred one of those that exist.
    pub fn better(&self, first: Option<Candidate>, second: Option<Candidate>) -> Option<Candidate> {
        first.into_iter().chain(second).reduce(|a, b| self.preferred(a, b))
    }

    pub fn note(&self, stage: &'static str, candidate: &Candidate) {
        self.task.note(stage, candidate.merit.cost, self.insertion_gradient(candidate, None).lowest, None);
    }

    /// A plan as it is, but with valid times. None if there are none, or it blows up.
    pub fn evaluate(&self, plan: Plan) -> Option<Candidate> {
        Retiming::new(self, plan, self.relaxation.duals.prices())
            .map(|retiming| retiming.now)
            .filter(|found| found.merit.cost.is_finite())
    }

    /// A plan with its best times. It gives up early if the cost will stay above `hopeless_above`; but with no `near`
    /// candidate to fall back on, only once it meets the requirements.
    pub fn retime(&self, plan: Plan, near: Option<&Candidate>, hopeless_above: f64) -> Option<Candidate> {
        let mut retiming = Retiming::new(self, plan, near.map_or(&self.relaxation.duals, |near| &near.duals).prices())?;
        retiming.track(near.map_or(&self.relaxation.trajectory, |near| &near.trajectory));
        self.converge(&mut Newton::default(), &mut retiming, self.tolerance, (hopeless_above, near.is_none()));
        Some(retiming.now).filter(|found| found.merit.cost.is_finite())
    }

    fn converge(
        &self,
        newton: &mut Newton,
        retiming: &mut Retiming,
        tolerance: f64,
        (hopeless_above, must_mend): (f64, bool),
    ) {
        if !retiming.now.plan.events.is_empty() {
            let excess = (retiming.now.merit.cost - self.floor).abs().max(100.0 * tolerance);
            let goal = Goal {
                tolerance,
                relative: tolerance / self.tolerance * 0.01 * self.task.gap.clamp(1e-7, 1e-3),
                hopeless_above,
                // Until feedback has tamed an unstable system's costates, the steps promise too little.
                patience: if self.relaxation.is_unstable { 4 } else { 1 },
                must_mend,
                expected: Some(excess),
                iterations: 60 + self.task.problem.jumps.len().min(60),
            };
            newton.minimise(self.task, retiming, goal);
        }
    }

    /// The candidate retimed closely, on a finer mesh if one is given. Feedback carries it across, since in an unstable
    /// system the same times would lead elsewhere.
    pub fn polish(&self, candidate: &Candidate, finer: Option<&Mesh>, tolerance: f64) -> Option<Candidate> {
        if let Some(finer) = finer.filter(|_| self.relaxation.is_unstable) {
            return Self { mesh: finer.clone(), ..self.clone() }.polish(candidate, None, tolerance);
        }
        let (mut retiming, mut newton) =
            (Retiming::new(self, candidate.plan.clone(), candidate.duals.clone())?, Newton::default());
        retiming.track(&candidate.trajectory);
        if let Some(finer) = finer {
            newton.steer(&mut retiming, self.tolerance, |retiming| retiming.set_mesh(finer));
        }
        self.converge(&mut newton, &mut retiming, tolerance, (f64::INFINITY, true));
        Some(retiming.now).filter(|found| found.merit.cost.is_finite())
    }

    /// Moves switches that are a hair from a jump or a window's edge onto it, unless that does harm.
    pub fn snapped(&self, candidate: Candidate) -> Candidate {
        let (edges, hair) = (breaks(self.task), 1e-5 * self.task.problem.horizon);
        let (edges, mut plan) = (&edges[1..edges.len() - 1], candidate.plan.clone());
        let mut has_moved = false;
        for event in &mut plan.events {
            if let Some(&edge) = edges
                .get(edges.partition_point(|&edge| edge < event.time - hair))
                .filter(|&&edge| edge < event.time + hair)
            {
                (event.time, has_moved) = (edge, true);
            }
        }
        let snapped = has_moved
            .then(|| self.evaluate(plan))
            .flatten()
            .filter(|snapped| !candidate.merit.beats(&snapped.merit, 0.1 * self.tolerance));
        snapped.map_or(candidate.clone(), |snapped| Candidate { duals: candidate.duals, ..snapped })
    }

    /// Retimes plans side by side, giving up on those that will not beat `rival`, and returns the best.
    pub fn best_of(&self, plans: Vec<Plan>, rival: Option<&Candidate>) -> Option<Candidate> {
        let bar = rival
            .filter(|rival| rival.merit.is_feasible())
            .map_or(f64::INFINITY, |rival| rival.merit.cost.max(self.target));
        self.task
            .map(plans, |plan| self.retime(plan, rival, bar))
            .into_iter()
            .flatten()
            .reduce(|a, b| self.preferred(a, b))
    }

    /// Runs a beam guided by the relaxation, and retimes its `count` most promising schedules that differ.
    pub fn beam<'b>(
        &'b self,
        shape: impl FnOnce(&mut Beam<'b>),
        count: usize,
        mut best: Option<Candidate>,
    ) -> Option<Candidate> {
        let problem = self.task.problem;
        let mut beam =
            Beam { guide: Some(self.relaxation), ..Beam::new(self.task, Some(&self.mesh), self.rules.clone(), 0, 0) };
        shape(&mut beam);
        let plans: Vec<Plan> =
            beam.run().unwrap_or_default().iter().map(|schedule| Plan::of(&problem.modes, schedule)).collect();
        // New sequences come first; then the same sequences at clearly other times.
        let mut seen: FxHashSet<u64> = FxHashSet::default();
        let mut chosen: Vec<usize> = (0..plans.len())
            .filter(|&place| seen.insert(plans[place].fingerprint(f64::INFINITY)))
            .take(count.div_ceil(2))
            .collect();
        let grain = |plan: &Plan| 2.0 * problem.horizon / (plan.events.len() + 4) as f64;
        seen = chosen.iter().map(|&place| plans[place].fingerprint(grain(&plans[place]))).collect();
        let room = count - chosen.len();
        chosen.extend(
            (0..plans.len()).filter(|&place| seen.insert(plans[place].fingerprint(grain(&plans[place])))).take(room),
        );
        for batch in chosen.chunks(2) {
            let found = self.best_of(batch.iter().map(|&place| plans[place].clone()).collect(), best.as_ref());
            best = self.better(best, found);
        }
        best.inspect(|best| self.note("search", best))
    }
}
