//! A schedule's states on the optimiser's mesh, and its costates.

use std::ops::Range;

use super::blend::{add_scaled, dot};
use super::crossing::Crossing;
use super::mesh::{Mesh, locate};
use super::task::Task;
use crate::integrate::Stepper;
use crate::system::{At, Mode, Sparse, Timeline};

/// Steps end on each point of the mesh and on each switch.
#[derive(Clone, Debug, Default)]
pub struct Trajectory {
    pub times: Vec<f64>,
    /// One for each step.
    pub modes: Vec<Mode>,
    /// An extended state for each time.
    pub states: Vec<f64>,
    pub width: usize,
    /// Running and final. Infinite if the trajectory blows up.
    pub cost: f64,
    /// The values of [`Sparse::End`].
    pub end: Vec<f64>,
}

impl Trajectory {
    pub fn start(task: &Task) -> Self {
        let states = task.problem.initial_state.iter().copied().chain([0.0]).collect();
        Self { times: vec![0.0], states, width: task.width(), ..Self::default() }
    }

    pub fn of(task: &Task, mesh: &Mesh, schedule: &Timeline) -> Self {
        let mut trajectory = Self::start(task);
        trajectory.follow(task, mesh, schedule, &mut Stepper::new(task.problem.states()));
        trajectory
    }

    /// Becomes the part of `other` up to its last point at or before `time`.
    pub fn resume(&mut self, other: &Self, time: f64) {
        let points = other.times.partition_point(|&point| point <= time).max(1);
        self.width = other.width;
        other.times[..points].clone_into(&mut self.times);
        other.modes[..points - 1].clone_into(&mut self.modes);
        other.states[..points * other.width].clone_into(&mut self.states);
    }

    pub fn truncate(&mut self, steps: usize) {
        self.times.truncate(steps + 1);
        self.modes.truncate(steps);
        self.states.truncate((steps + 1) * self.width);
    }

    /// Goes on from the last point to the horizon.
    pub fn follow(&mut self, task: &Task, mesh: &Mesh, schedule: &Timeline, stepper: &mut Stepper) {
        let before = self.steps();
        for run in schedule.runs() {
            self.advance(task, mesh, run.mode, run.end, stepper);
        }
        task.count_sweep(self.steps() - before);
        self.finish(task);
    }

    /// Goes on in one mode until `to`.
    pub fn advance(&mut self, task: &Task, mesh: &Mesh, mode: Mode, to: f64, stepper: &mut Stepper) {
        let first = self.steps();
        if to > self.times[first] && !task.widths.is_empty() {
            let mut crossing = Crossing::new(task, mode);
            for &end in mesh.between(self.times[first], to).iter().chain([&to]) {
                crossing.advance(self, end, stepper);
            }
        } else if to > self.times[first] {
            self.times.extend_from_slice(mesh.between(self.times[first], to));
            self.times.push(to);
            self.modes.resize(self.times.len() - 1, mode);
            self.states.resize(self.times.len() * self.width, 0.0);
            stepper.state(
                task.dynamics,
                mode,
                task.integrator,
                &self.times[first..],
                &mut self.states[first * self.width..],
            );
        }
    }

    /// Adds the final cost.
    pub fn finish(&mut self, task: &Task) {
        let (last, requirements) = (&self.states[self.states.len() - self.width..], task.problem.end.len());
        self.end.resize(2 * requirements + 1, 0.0);
        task.dynamics.values(Sparse::End, Default::default(), At::end(task.problem.horizon), last, &mut self.end);
        let cost = last[self.width - 1] + self.end[requirements];
        self.cost = if last.iter().chain(&self.end).chain([&cost]).all(|value| value.is_finite()) {
            cost
        } else {
            f64::INFINITY
        };
    }

    pub fn steps(&self) -> usize {
        self.times.len() - 1
    }

    pub fn state(&self, point: usize) -> &[f64] {
        &self.states[point * self.width..][..self.width]
    }

    pub fn at(&self, step: usize, fraction: f64) -> At {
        At::within(self.times[step], self.times[step + 1], fraction)
    }

    /// `L + p.f` of a mode at a step's start (side 0) or end (side 1). `rates` is room for an extended state.
    pub fn hamiltonian(
        &self,
        task: &Task,
        mode: Mode,
        (step, side): (usize, usize),
        costates: &[f64],
        rates: &mut [f64],
    ) -> f64 {
        task.dynamics.values(Sparse::Rates, mode, self.at(step, side as f64), self.state(step + side), rates);
        dot(&costates[(step + side) * self.width..][..self.width], rates)
    }

    /// The gradient of `weights . End` at the final state, then a 1.
    pub fn final_costate(&self, task: &Task, weights: &[f64], costate: &mut [f64]) {
        let entries = task.dynamics.jacobian_entries(Sparse::End);
        let mut values = vec![0.0; weights.len() + entries.len()];
        task.dynamics.jacobian(
            Sparse::End,
            Default::default(),
            At::end(task.problem.horizon),
            self.state(self.steps()),
            &mut values,
        );
        costate.fill(0.0);
        for (&(row, column), slope) in entries.iter().zip(&values[weights.len()..]) {
            add_scaled(&mut costate[column as usize..], weights[row as usize], &[*slope]);
        }
        costate[self.width - 1] = 1.0;
    }

    /// The paper's p at each time, as rows `(p, 1)`.
    pub fn costates(&self, task: &Task) -> Vec<f64> {
        let mut costates = vec![0.0; self.states.len()];
        let weights: Vec<f64> = task.problem.end.iter().map(|_| 0.0).chain([1.0]).collect();
        self.final_costate(task, &weights, &mut costates[self.steps() * self.width..]);
        let mut stepper = Stepper::new(self.width - 1);
        self.sweep_back(0..self.steps(), &mut costates, |mode, times, states, costates| {
            task.sweep_costate(mode, times, states, costates, &mut stepper);
        });
        task.count_sweep(self.steps());
        costates
    }

    /// Fills in the costates of some steps from the one at their end, calling `sweep` for each stretch with one mode.
    pub fn sweep_back(
        &self,
        steps: Range<usize>,
        costates: &mut [f64],
        mut sweep: impl FnMut(Mode, &[f64], &[f64], &mut [f64]),
    ) {
        let mut end = steps.end;
        for run in self.modes[steps].chunk_by(|a, b| a == b).rev() {
            let start = end - run.len();
            let rows = start * self.width..(end + 1) * self.width;
            sweep(run[0], &self.times[start..=end], &self.states[rows.clone()], &mut costates[rows]);
            end = start;
        }
    }

    /// The point nearest to a time.
    pub fn nearest(&self, time: f64) -> usize {
        let later = self.times.partition_point(|&point| point < time).clamp(1, self.steps());
        later - usize::from(time - self.times[later - 1] < self.times[later] - time)
    }

    /// Whether each state stays within a tenth of its range of the other's.
    pub fn resembles(&self, other: &Self) -> bool {
        let extents = self.extents();
        other.times.iter().enumerate().all(|(point, &time)| {
            let (step, place) = locate(&self.times, time);
            let own = self.state(step).iter().zip(self.state(step + 1)).map(|(from, to)| from + place * (to - from));
            own.zip(other.state(point))
                .zip(&extents)
                .all(|((own, other), (range, _))| (own - other).abs() <= 0.1 * range)
        })
    }

    /// Whether some state grows a thousandfold in the horizon's second half.
    pub fn soars(&self) -> bool {
        let (early, late) = self.states.split_at((self.nearest(0.5 * self.times[self.steps()]) + 1) * self.width);
        let size = |rows: &[f64], state: usize| {
            rows.iter().skip(state).step_by(self.width).fold(0.0, |size: f64, value| size.max(value.abs()))
        };
        (0..self.width - 1).any(|state| size(early, state) > 0.0 && size(late, state) > 1e3 * size(early, state))
    }

    /// The cost if its rises and falls did not cancel.
    pub fn gross_cost(&self) -> f64 {
        let so_far = |point: usize| self.state(point)[self.width - 1];
        let running: f64 = (0..self.steps()).map(|step| (so_far(step + 1) - so_far(step)).abs()).sum();
        running + (self.cost - so_far(self.steps())).abs()
    }

    /// For each state: how far it ranges, and its largest size, while it stays finite.
    pub fn extents(&self) -> Vec<(f64, f64)> {
        let mut bounds = vec![(f64::INFINITY, f64::NEG_INFINITY); self.width];
        for row in self.states.chunks(self.width).take_while(|row| row.iter().all(|value| value.is_finite())) {
            bounds
                .iter_mut()
                .zip(row)
                .for_each(|(bounds, &value)| *bounds = (bounds.0.min(value), bounds.1.max(value)));
        }
        bounds.into_iter().map(|(low, high)| (high - low, high.abs().max(low.abs()))).collect()
    }
}
