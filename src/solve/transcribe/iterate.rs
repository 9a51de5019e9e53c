//! A value for every decision, with the trajectory that follows.

use super::multipliers::{Costates, Multipliers};
use super::scaling::Scaling;
use super::schedule::Schedule;
use super::sites::{Site, Survey};
use super::stage::{Edge, Shape, Stage};
use crate::integrate::{Mesh, Ode, Stepper, Trajectory};
use crate::optimise::Merit;
use crate::system::{At, Inputs, Mode, Plan, Requirement, Sparse};

#[derive(Clone, Debug)]
pub struct Iterate {
    /// The state at time 0, with the free values.
    pub start: Vec<f64>,
    pub stages: Vec<Stage>,
    /// A relaxed iterate's has a horizon, and no events.
    pub schedule: Schedule,
    pub trajectory: Trajectory,
    pub sites: Vec<Site>,
    /// Its cost includes the price of switching.
    pub merit: Merit,
    pub multipliers: Multipliers,
}

/// Works out from the free values in `start` the rest of it, but for the periodic states. Returns the horizon.
pub fn initial_point(ode: &Ode, start: &mut [f64]) -> f64 {
    let problem = ode.problem;
    if problem.free.is_empty() {
        return problem.horizon;
    }
    let mut values = vec![0.0; start.len() + 1];
    ode.dynamics.values(Sparse::Start, Mode::FIRST, At::default(), start, &mut values);
    for state in (0..problem.true_states()).filter(|state| problem.periodic().binary_search(state).is_err()) {
        start[state] = values[state];
    }
    problem.longest_horizon.map_or(problem.horizon, |_| values[start.len()])
}

impl Iterate {
    /// Its trajectory is still to be followed.
    pub fn new(start: Vec<f64>, schedule: Schedule, stages: Vec<Stage>, multipliers: Multipliers) -> Self {
        Self {
            start,
            stages,
            schedule,
            trajectory: Trajectory::default(),
            sites: Vec::new(),
            merit: Merit::BLOWN,
            multipliers,
        }
    }

    pub fn is_relaxed(&self) -> bool {
        !self.stages[0].shares.is_empty()
    }

    /// Each stage's start, and the last one's end.
    pub fn edges(&self) -> Vec<f64> {
        [0.0].into_iter().chain(self.stages.iter().map(|stage| stage.end)).collect()
    }

    /// Requirements are kept at points, and a sawtooth in the inputs can make a state bulge between those. With a balance
    /// on a state, or any requirement on a stiff one, the optimiser would gain by that. There the lines of a run join.
    pub(super) fn join_lines(&mut self, ode: &Ode) {
        let (problem, inputs) = (ode.problem, ode.problem.inputs.len());
        let is_at_risk = |found: &Requirement| found.reads_state && (found.is_equality || ode.is_implicit());
        if inputs == 0 || problem.slot.is_some() || !problem.path.iter().any(is_at_risk) {
            return;
        }
        for number in 1..self.stages.len() {
            let (before, stage) = (&self.stages[number - 1], &self.stages[number]);
            let goes_on = (0..stage.lines(inputs).count()).all(|line| before.line_like(stage, line, inputs).is_some());
            if !goes_on || before.edge == Edge::Between && !problem.is_jump(stage.start) {
                self.stages[number].shape = if goes_on { Shape::Joined } else { Shape::Line };
            }
        }
    }

    /// Takes the trajectory through the next stage.
    #[inline]
    pub(super) fn advance(&mut self, ode: &Ode, mesh: &Mesh, stage: usize, stepper: &mut Stepper) {
        let blend = self.stages[stage].blend(ode.problem);
        // Under a sloping input, a state could bulge through its bound between the ends of a single step.
        let may_bulge = || ode.problem.path.iter().any(|found| found.bounds_input.is_none() && !found.is_equality);
        let fewest =
            if self.is_relaxed() && blend.inputs > 0 && ode.problem.slot.is_none() && may_bulge() { 2 } else { 1 };
        match self.is_relaxed() || blend.inputs > 0 && ode.widths.is_empty() {
            true => self.trajectory.advance_evenly(ode, mesh, (blend, fewest), stepper),
            false => self.trajectory.advance(ode, mesh, blend, stepper),
        }
    }

    pub(super) fn follow(&mut self, ode: &Ode, mesh: &Mesh, stepper: &mut Stepper) {
        self.trajectory.restart(0.0, &self.start);
        (0..self.stages.len()).for_each(|stage| self.advance(ode, mesh, stage, stepper));
        self.trajectory.finish(ode);
    }

    /// Counts a finished sweep, and finds its merit and its sites.
    pub(super) fn measure(&mut self, ode: &Ode, scaling: &Scaling, survey: &mut Survey, price: f64) {
        ode.count_sweep(self.trajectory.steps());
        self.survey(ode, scaling, survey, price);
    }

    pub(super) fn survey(&mut self, ode: &Ode, scaling: &Scaling, survey: &mut Survey, price: f64) {
        self.merit = scaling.at_end(ode, &self.trajectory);
        self.sites.clear();
        match self.is_relaxed() {
            _ if ode.problem.path.is_empty() || !self.merit.cost.is_finite() => {}
            true => survey.on_grid(ode, &self.stages, &self.trajectory, scaling, &mut self.merit, &mut self.sites),
            false => survey.at_peaks(ode, &self.trajectory, scaling, &mut self.merit, &mut self.sites),
        }
        self.merit.cost += price;
    }

    pub fn costates(&self, ode: &Ode) -> Costates {
        let mut costates = Costates::default();
        self.multipliers.costates(ode, &self.trajectory, &mut ode.stepper(), &mut costates);
        costates
    }

    /// A schedule's decisions as they are written out.
    pub fn plan(&self, ode: &Ode) -> Plan {
        let (mut inputs, count) = (Inputs::default(), ode.problem.inputs.len());
        self.stages
            .iter()
            .for_each(|stage| inputs.push_line([stage.start, stage.end], stage.levels.split_at(count).into()));
        Plan { schedule: self.schedule.timeline(&ode.problem.modes), initial_state: self.start.clone(), inputs }
    }
}
