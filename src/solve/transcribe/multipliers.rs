//! The multipliers of one iteration, and the costates that they give the next.

use super::scaling::Scaling;
use crate::integrate::{Ode, Stepper, Trajectory};
use crate::optimise::{Quadratic, Solution};
use crate::system::numeric::{add_scaled, between, locate, zeroed};
use crate::system::order::Arrange;
use crate::system::{At, Mode, Problem, Sparse};

/// A multiplier below this share of the largest is left over from the interior-point method.
const TRACE: f64 = 1e-5;

/// A constraint at one time.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    /// Its place in the [`Scaling`].
    pub constraint: usize,
    pub at: At,
    pub mode: Mode,
    /// What the excess is multiplied by: in a row to scale it, and in [`Multipliers`] to price it.
    pub factor: f64,
    /// It is not at the edge of a stage.
    pub is_inner: bool,
}

impl Contact {
    /// Whether it belongs to the step that starts at its time, and not to the one that ends there.
    pub fn opens_step(&self) -> bool {
        self.at.phase > self.at.time && !self.is_inner
    }

    /// The term of a step's blend that it was found in.
    pub fn term(&self, trajectory: &Trajectory, step: usize) -> usize {
        trajectory.blend(step).terms.iter().position(|term| term.0 == self.mode).unwrap_or(0)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Multipliers {
    /// In order of time.
    pub path: Vec<Contact>,
    /// The weight of each final requirement, then of each periodic state.
    pub end: Vec<f64>,
    /// Costates under feedback, and their times. Without them an unstable system's would swamp the Hessian.
    anchors: Vec<f64>,
    anchor_times: Vec<f64>,
}

/// Rows `(p, 1)` for each point. A requirement that binds at a point makes the costate jump there.
#[derive(Clone, Debug, Default)]
pub struct Costates {
    pub before: Vec<f64>,
    pub after: Vec<f64>,
    /// The point that each of `Multipliers::path` acts at.
    pub points: Vec<usize>,
}

impl Costates {
    /// Writes the row at a time. `trajectory` is the one that they belong to.
    pub fn at(&self, trajectory: &Trajectory, time: f64, out: &mut [f64]) {
        let ((step, place), width) = (locate(&trajectory.times, time), out.len());
        let ends = self.after[step * width..].iter().zip(&self.before[(step + 1) * width..]);
        out.iter_mut().zip(ends).for_each(|(out, (&early, &late))| *out = between(early, late, place));
    }

    /// Those that hold at a step's start (side 0) or end (side 1).
    pub fn of_side(&self, side: usize) -> &[f64] {
        if side == 0 { &self.after } else { &self.before }
    }
}

/// Whether it is a path requirement, and no bound of an input. Where those meet, their multipliers are arbitrary.
fn has_true_price(problem: &Problem, contact: &Contact) -> bool {
    problem.path.get(contact.constraint).is_some_and(|found| found.bounds_input.is_none())
}

impl Multipliers {
    /// `contacts` gives each constraint's first row, and `starts` each block's time.
    pub fn take(
        &mut self,
        ode: &Ode,
        quadratic: &Quadratic,
        solution: &Solution,
        contacts: &[(usize, Contact)],
        starts: &[f64],
    ) {
        let (problem, states) = (ode.problem, ode.problem.true_states());
        self.path.clear();
        self.end = vec![0.0; problem.end.len() + problem.periodic().len()];
        // Prices that only show the penalty would fill the next Hessian with its curvature, and so raise the next penalty.
        if solution.is_saturated && !quadratic.is_local {
            starts[1..].clone_into(&mut self.anchor_times);
            return zeroed(&mut self.anchors, self.anchor_times.len() * states);
        }
        let priced = || contacts.iter().map(|&(row, contact)| (solution.multiplier(quadratic, row), contact));
        let on_path = priced().filter(|(_, contact)| has_true_price(problem, contact));
        let largest = on_path.map(|(multiplier, _)| multiplier.abs()).fold(0.0, f64::max);
        for (multiplier, contact) in priced() {
            match contact.constraint.checked_sub(problem.path.len()) {
                Some(place) => self.end[place] = multiplier * contact.factor,
                None if multiplier.abs() <= TRACE * largest => {}
                None => self.path.push(Contact { factor: multiplier * contact.factor, ..contact }),
            }
        }
        starts[1..].clone_into(&mut self.anchor_times);
        self.anchors.resize(self.anchor_times.len() * states, 0.0);
        for (block, anchor) in quadratic.blocks[1..].iter().zip(self.anchors.chunks_mut(states.max(1))) {
            solution.costate(block, anchor);
        }
    }

    /// Carries them along while the stages' edges move from some times to others.
    pub fn follow_edges(&mut self, from: &[f64], to: &[f64]) {
        let moved = |time: f64, phase: f64| {
            let stage = locate(from, phase).0;
            between(to[stage], to[stage + 1], locate(&from[stage..stage + 2], time).1)
        };
        for Contact { at, .. } in &mut self.path {
            *at = At { time: moved(at.time, at.phase), phase: moved(at.phase, at.phase) };
        }
        self.path.arrange_by(|a, b| a.at.time.total_cmp(&b.at.time));
        self.anchor_times.iter_mut().for_each(|time| *time = moved(*time, *time));
    }

    /// For another trajectory: the constraints' prices carry over, but not the costates.
    pub fn prices(&self) -> Self {
        Self { path: self.path.clone(), end: self.end.clone(), ..Self::default() }
    }

    /// What it would cost to break every constraint by its whole range, at these prices.
    pub fn total(&self, problem: &Problem, scaling: &Scaling) -> f64 {
        let end = self.end.iter().rev().zip(scaling.factors.iter().rev()).map(|(weight, factor)| weight.abs() / factor);
        let path = self.path.iter().filter(|contact| has_true_price(problem, contact));
        path.map(|contact| contact.factor.abs() / scaling.factors[contact.constraint]).chain(end).sum()
    }

    /// The weight of each entry of [`Sparse::End`].
    pub fn end_weights(&self, ode: &Ode) -> Vec<f64> {
        (0..ode.problem.end.len()).map(|place| self.end.get(place).copied().unwrap_or(0.0)).chain([1.0]).collect()
    }

    /// The weight of each periodic state.
    pub fn period_weights(&self, ode: &Ode) -> &[f64] {
        self.end.get(ode.problem.end.len()..).unwrap_or(&[])
    }

    pub fn costates(&self, ode: &Ode, trajectory: &Trajectory, stepper: &mut Stepper, out: &mut Costates) {
        let (width, steps, states) = (trajectory.width, trajectory.steps(), ode.problem.true_states());
        out.before.resize(trajectory.states.len(), 0.0);
        out.points.clear();
        out.points.extend(self.path.iter().map(|contact| trajectory.nearest(contact.at.time)));
        trajectory.final_costate(ode, &self.end_weights(ode), &mut out.before[steps * width..]);
        for (state, weight) in ode.problem.periodic().iter().zip(self.period_weights(ode)) {
            out.before[steps * width + state] += weight;
        }
        let (mut jumps, mut jacobian) = (Vec::<(usize, Vec<f64>)>::new(), Vec::new());
        let mut contacts = self.path.iter().zip(&out.points).rev().peekable();
        let anchor_points = self.anchor_times.iter().map(|&time| trajectory.nearest(time));
        let mut anchors = anchor_points.zip(self.anchors.chunks(states.max(1))).rev().peekable();
        let (mut point, mut pass) = (steps, trajectory.pass(ode, stepper));
        loop {
            let (costate, mut is_anchored) = (&mut out.before[point * width..][..width - 1], false);
            while let Some((_, anchor)) = anchors.next_if(|(place, _)| *place >= point) {
                costate[..states].copy_from_slice(anchor);
                is_anchored = true;
            }
            while let Some((contact, _)) = contacts.next_if(|(_, place)| **place >= point) {
                if jumps.last().is_none_or(|last| last.0 != point) {
                    jumps.push((point, costate.into()));
                }
                // An anchor holds the rows of the block that it starts.
                if !(is_anchored && contact.opens_step()) {
                    add_contact(ode, trajectory, contact, point, &mut jacobian, costate);
                }
            }
            if point == 0 {
                break;
            }
            let stop = anchors.peek().map_or(0, |next| next.0).max(contacts.peek().map_or(0, |next| *next.1));
            pass.sweep_back(stop..point, &mut out.before);
            point = stop;
        }
        out.before.clone_into(&mut out.after);
        jumps.iter().for_each(|(point, costate)| out.after[point * width..][..width - 1].copy_from_slice(costate));
        ode.count_sweep(steps);
    }
}

/// Adds a requirement's priced gradient at a point to the costate there.
fn add_contact(
    ode: &Ode,
    trajectory: &Trajectory,
    contact: &Contact,
    point: usize,
    room: &mut Vec<f64>,
    costate: &mut [f64],
) {
    let (outputs, entries) = (ode.problem.path.len(), ode.dynamics.jacobian_entries(Sparse::Path));
    let step = (point + usize::from(contact.opens_step())).clamp(1, trajectory.steps()) - 1;
    room.resize(outputs + entries.len(), 0.0);
    let (field, term) = (ode.field(trajectory.blend(step)), contact.term(trajectory, step));
    field.seen_by(term, contact.at.time, trajectory.state(point), |state| {
        ode.dynamics.jacobian(Sparse::Path, contact.mode, contact.at, state, room);
    });
    let first = entries.partition_point(|entry| (entry.0 as usize) < contact.constraint);
    let own = entries[first..].iter().take_while(|entry| entry.0 as usize == contact.constraint);
    for (entry, slope) in own.zip(&room[outputs + first..]) {
        add_scaled(&mut costate[entry.1 as usize..], contact.factor, &[*slope]);
    }
}
