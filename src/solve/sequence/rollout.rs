//! Takes a partial schedule's state through one cell, and prices where it ends.

use crate::integrate::{Mesh, Ode, Stepper, Trajectory};
use crate::solve::relaxation::Relaxation;
use crate::solve::transcribe::{InputBounds, Scaling, Stage, stage_at};
use crate::system::numeric::{copy_short, dot};
use crate::system::{At, Mode, Sparse, Timeline};

/// In fines, the penalty on an excess and on its square: along the path, and at the end, where retiming mends much.
const PATH_PENALTY: [f64; 2] = [30.0, 3000.0];
const END_PENALTY: [f64; 2] = [0.3, 30.0];
/// Slack in a final requirement earns its price up to this share of its range.
const USEFUL_SLACK: f64 = 0.02;

pub struct Rollout<'a> {
    ode: &'a Ode<'a>,
    mesh: &'a Mesh,
    guide: Option<&'a Relaxation>,
    /// The cost still to come, to first order, at the cell's end.
    pub costate: Vec<f64>,
    pub steps: usize,
    scaling: Scaling,
    /// The price of breaking a requirement by its whole range.
    fine: f64,
    /// The cell's points, and those of the part that is being followed.
    times: Vec<f64>,
    part: Vec<f64>,
    rows: Vec<f64>,
    values: Vec<f64>,
    stepper: Stepper,
    bounds: InputBounds,
}

impl<'a> Rollout<'a> {
    pub fn new(ode: &'a Ode<'a>, mesh: &'a Mesh, guide: Option<&'a Relaxation>, strictness: f64) -> Self {
        let problem = ode.problem;
        let (scaling, fine) = match guide {
            Some(guide) => {
                let least = (0.1 * guide.spread).min(guide.cost().abs().max(0.01 * guide.spread));
                (guide.scaling.clone(), guide.iterate.multipliers.total(&guide.scaling) + least)
            }
            None if problem.has_requirements() => {
                let probe =
                    Trajectory::of(ode, mesh, &Timeline::constant(problem.modes.first_allowed(), problem.horizon));
                (Scaling::along(ode, &probe), Some(probe.cost.abs()).filter(|cost| cost.is_normal()).unwrap_or(1.0))
            }
            None => (Scaling::default(), 0.0),
        };
        let costate = (0..ode.width()).map(|entry| f64::from(entry == problem.states())).collect();
        let (values, fine) = (vec![0.0; 2 * problem.path.len().max(problem.end.len()) + 1], fine * strictness);
        let (stepper, bounds, [times, part, rows]) = (ode.stepper(), InputBounds::new(ode), Default::default());
        Self { ode, mesh, guide, costate, steps: 0, scaling, fine, times, part, rows, values, stepper, bounds }
    }

    pub fn enter_cell(&mut self, from: f64, to: f64) {
        [from][..].clone_into(&mut self.times);
        self.mesh.cover(self.ode, [from, to], 1, &mut self.times);
    }

    pub fn score(&self, state: &[f64]) -> f64 {
        dot(&self.costate, state)
    }

    /// Moves a state through part of the cell, and returns the penalty for the requirements that it breaks.
    pub fn follow(&mut self, mode: Mode, from: f64, to: f64, state: &mut [f64]) -> f64 {
        let (ode, problem, width) = (self.ode, self.ode.problem, state.len());
        let policy = self
            .guide
            .filter(|_| !problem.inputs.is_empty())
            .map(|guide| stage_at(&guide.iterate.stages, 0.5 * (from + to)));
        if self.part.first() != Some(&from) || self.part.last() != Some(&to) {
            self.part.clear();
            self.part.push(from);
            self.part.extend(self.times.iter().filter(|&&time| time > from && time < to));
            self.part.push(to);
        }
        self.rows.resize(self.rows.len().max(self.part.len() * width), 0.0);
        policy.inspect(|stage| self.take_inputs(stage, mode, At::within(from, to, 0.5), state));
        copy_short(&mut self.rows[..width], state);
        self.stepper.state(ode.dynamics, mode, ode.integrator, &self.part, &mut self.rows);
        copy_short(state, &self.rows[(self.part.len() - 1) * width..][..width]);
        self.steps += self.part.len() - 1;
        if problem.path.is_empty() {
            return 0.0;
        }
        let at = At::within(from, to, 1.0);
        policy.inspect(|stage| self.take_inputs(stage, mode, at, state));
        ode.dynamics.values(Sparse::Path, mode, at, state, &mut self.values);
        // Retiming lets the inputs keep a balance.
        let excesses = problem.path.iter().zip(self.values.iter().zip(&self.scaling.factors));
        let misses =
            excesses.filter(|(found, _)| !found.is_equality).map(|(_, (excess, factor))| (excess * factor).max(0.0));
        misses.map(|miss| penalty(PATH_PENALTY, miss)).sum::<f64>() * self.fine * (to - from) / problem.horizon
    }

    /// The inputs that the relaxation has for this mode.
    fn take_inputs(&mut self, stage: &Stage, mode: Mode, at: At, state: &mut [f64]) {
        let (problem, known) = (self.ode.problem, &self.ode.problem.initial_state);
        stage.write_inputs(&problem.modes, mode, at.time, &mut state[problem.input_range()]);
        self.bounds.clamp(self.ode, mode, at, known, &mut state[problem.input_range()]);
    }

    /// The whole cost. Retiming mends small misses of a final requirement or a period, at the relaxation's prices.
    pub fn final_score(&mut self, state: &[f64]) -> f64 {
        let (ode, problem) = (self.ode, self.ode.problem);
        ode.dynamics.values(Sparse::End, Mode::FIRST, At::end(problem.horizon), state, &mut self.values);
        let required = problem.end.iter().zip(&self.values).map(|(found, &excess)| (excess, found.is_equality));
        let drifts = problem.periodic().iter().map(|&entry| (state[entry] - problem.initial_state[entry], true));
        let prices = self.guide.map_or(&[][..], |guide| &guide.iterate.multipliers.end);
        let charge = |(place, (excess, is_equality)): (usize, (f64, bool))| {
            let factor = self.scaling.factors[problem.path.len() + place];
            let priced = prices.get(place).map_or(0.0, |price| price * excess.max(-USEFUL_SLACK / factor));
            priced + self.fine * penalty(END_PENALTY, factor * if is_equality { excess.abs() } else { excess.max(0.0) })
        };
        state[problem.states()]
            + self.values[problem.end.len()]
            + required.chain(drifts).enumerate().map(charge).sum::<f64>()
    }
}

fn penalty([linear, square]: [f64; 2], miss: f64) -> f64 {
    linear * miss + square * miss * miss
}
