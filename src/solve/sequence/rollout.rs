//! Takes partial schedules' states through one cell, and prices where they end.

use super::front::Front;
use crate::integrate::{Mesh, Ode, Point, Stepper, Trajectory};
use crate::solve::relaxation::Relaxation;
use crate::solve::transcribe::{InputBounds, Scaling, stage_at};
use crate::system::lanes::{Aligned, registers_mut};
use crate::system::numeric::{LANES, copy_short, dot};
use crate::system::{At, LaneModes, Mode, Sparse, Timeline};

/// In fines, the penalty on an excess and on its square: along the path, and at the end, where retiming mends much.
const PATH_PENALTY: [f64; 2] = [30.0, 3000.0];
const END_PENALTY: [f64; 2] = [0.3, 30.0];
/// Slack in a final requirement earns its price up to this share of its range.
const USEFUL_SLACK: f64 = 0.02;
/// So many choices of the inputs are kept, since most legs of a cell share theirs.
const KNOWN_INPUTS: usize = 8;

/// A node's way through part of a cell, in one mode.
pub struct Leg {
    pub node: u32,
    pub mode: Mode,
    pub from: f64,
    pub to: f64,
}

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
    rows: Aligned,
    modes: LaneModes,
    /// Until the system has refused to take several legs at once.
    has_lanes: bool,
    /// The first few that were needed in this cell.
    inputs: Vec<((Mode, At), Point)>,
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
                (guide.scaling.clone(), guide.iterate.multipliers.total(problem, &guide.scaling) + least)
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
        let (stepper, bounds, has_lanes) = (ode.stepper(), InputBounds::new(ode), true);
        let (times, part, rows, modes, inputs) = Default::default();
        Self {
            ode,
            mesh,
            guide,
            costate,
            steps: 0,
            scaling,
            fine,
            times,
            part,
            rows,
            modes,
            has_lanes,
            inputs,
            values,
            stepper,
            bounds,
        }
    }

    pub fn enter_cell(&mut self, from: f64, to: f64) {
        self.inputs.clear();
        self.part.clear();
        [from][..].clone_into(&mut self.times);
        self.mesh.cover(self.ode, [from, to], 1, &mut self.times);
    }

    pub fn score(&self, front: &mut Front) {
        for (node, state) in front.nodes.iter_mut().zip(front.states.chunks_exact(self.costate.len())) {
            node.score = node.price + dot(&self.costate, state);
        }
    }

    /// Moves the nodes' states along their legs, and adds to their prices a penalty for the requirements that they break.
    pub fn follow(&mut self, legs: &[Leg], front: &mut Front) {
        let (problem, width) = (self.ode.problem, self.ode.width());
        for leg in legs.iter().filter(|_| !problem.inputs.is_empty()) {
            self.take_inputs(leg, 0.5, &mut front.states[leg.node as usize * width..][..width]);
        }
        for legs in legs.chunks(LANES) {
            if self.ode.is_implicit() || !self.advance_together(legs, &mut front.states) {
                legs.iter().for_each(|leg| self.advance(leg, &mut front.states[leg.node as usize * width..][..width]));
            }
        }
        for leg in legs.iter().filter(|_| !problem.path.is_empty()) {
            let state = &mut front.states[leg.node as usize * width..][..width];
            front.nodes[leg.node as usize].price += self.path_penalty(leg, state);
        }
    }

    fn advance(&mut self, &Leg { mode, from, to, .. }: &Leg, state: &mut [f64]) {
        let width = state.len();
        if self.part.first() != Some(&from) || self.part.last() != Some(&to) {
            self.part.clear();
            self.part.push(from);
            self.part.extend(self.times.iter().filter(|&&time| time > from && time < to));
            self.part.push(to);
        }
        self.rows.resize(self.rows.len().max(self.part.len() * width));
        copy_short(&mut self.rows[..width], state);
        self.stepper.state(self.ode.dynamics, mode, self.ode.integrator, &self.part, &mut self.rows);
        copy_short(state, &self.rows[(self.part.len() - 1) * width..][..width]);
        self.steps += self.part.len() - 1;
    }

    /// One leg in each lane, with steps of no length outside it. False where the system has no code for that.
    fn advance_together(&mut self, legs: &[Leg], states: &mut [f64]) -> bool {
        let (width, points) = (self.ode.width(), self.times.len());
        if !self.has_lanes {
            return false;
        }
        self.rows.resize(self.rows.len().max(points * (width + 1) * LANES));
        let (times, rows) = registers_mut(&mut self.rows).split_at_mut(points);
        let lanes: [&Leg; LANES] = std::array::from_fn(|lane| &legs[lane.min(legs.len() - 1)]);
        self.modes.set(lanes.map(|leg| leg.mode));
        for (register, &time) in times.iter_mut().zip(&self.times) {
            *register = lanes.map(|leg| {
                if time < leg.from {
                    leg.from
                } else if time > leg.to {
                    leg.to
                } else {
                    time
                }
            });
        }
        for (entry, register) in rows[..width].iter_mut().enumerate() {
            *register = lanes.map(|leg| states[leg.node as usize * width + entry]);
        }
        self.has_lanes = self.ode.dynamics.sweep_states(&mut self.modes, self.ode.integrator, times, rows);
        for (entry, register) in rows[(points - 1) * width..][..width].iter().enumerate().filter(|_| self.has_lanes) {
            legs.iter().zip(register).for_each(|(leg, number)| states[leg.node as usize * width + entry] = *number);
        }
        self.steps += usize::from(self.has_lanes) * legs.len() * (points - 1);
        self.has_lanes
    }

    fn path_penalty(&mut self, leg: &Leg, state: &mut [f64]) -> f64 {
        let problem = self.ode.problem;
        self.take_inputs(leg, 1.0, state);
        self.ode.dynamics.values(Sparse::Path, leg.mode, At::within(leg.from, leg.to, 1.0), state, &mut self.values);
        // Retiming lets the inputs keep a balance.
        let excesses = problem.path.iter().zip(self.values.iter().zip(&self.scaling.factors));
        let misses =
            excesses.filter(|(found, _)| !found.is_equality).map(|(_, (excess, factor))| (excess * factor).max(0.0));
        misses.map(|miss| penalty(PATH_PENALTY, miss)).sum::<f64>() * self.fine * (leg.to - leg.from) / problem.horizon
    }

    /// The inputs that the relaxation has for a leg's mode, a fraction of the way along it.
    #[inline]
    fn take_inputs(&mut self, leg: &Leg, fraction: f64, state: &mut [f64]) {
        let (problem, at) = (self.ode.problem, At::within(leg.from, leg.to, fraction));
        let Some(guide) = self.guide.filter(|_| !problem.inputs.is_empty()) else { return };
        let inputs = &mut state[problem.input_range()];
        if let Some((_, known)) = self.inputs.iter().find(|known| known.0 == (leg.mode, at)) {
            return copy_short(inputs, known);
        }
        stage_at(&guide.iterate.stages, at.phase).write_inputs(&problem.modes, leg.mode, at.time, inputs);
        self.bounds.clamp(self.ode, leg.mode, at, &problem.initial_state, inputs);
        if self.inputs.len() < KNOWN_INPUTS {
            self.inputs.push(((leg.mode, at), Point::from_slice(inputs)));
        }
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
