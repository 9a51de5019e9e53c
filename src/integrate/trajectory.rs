//! The states along a sequence of blends, and their costates.

use std::ops::Range;
use std::sync::Arc;

use super::blend::{Blend, Field};
use super::kinks::Crossing;
use super::mesh::Mesh;
use super::ode::Ode;
use super::ramp::Ramp;
use super::scheme::Course;
use super::stepper::{Pass, Stepper};
use crate::system::numeric::{add_scaled, between, dot, locate};
use crate::system::{At, Mode, Plan, Problem, Sparse, Timeline};

/// A trajectory is far from another once some state is this share of its range away.
const FAR: f64 = 0.1;
/// A state that grows by this factor in the horizon's second half is escaping.
const ESCAPE: f64 = 1e3;

/// Each stage has one blend, and at least one step.
#[derive(Clone, Debug, Default)]
pub struct Trajectory {
    pub times: Vec<f64>,
    /// An extended state for each time. Its inputs are those of the first term in the step before.
    pub states: Vec<f64>,
    pub width: usize,
    pub blends: Vec<Blend>,
    /// Each step's stage.
    pub stages: Vec<u32>,
    /// Running and final. Infinite if the trajectory blows up.
    pub cost: f64,
    /// The values of [`Sparse::End`].
    pub end: Vec<f64>,
    /// That of its mesh.
    ramp: Option<Arc<Ramp>>,
}

impl Trajectory {
    /// With no step yet. `state` has no entry for the cost.
    pub fn starting(time: f64, state: &[f64]) -> Self {
        let mut trajectory = Self::default();
        trajectory.restart(time, state);
        trajectory
    }

    pub fn restart(&mut self, time: f64, state: &[f64]) {
        [time][..].clone_into(&mut self.times);
        state.clone_into(&mut self.states);
        self.states.push(0.0);
        self.width = self.states.len();
        self.blends.clear();
        self.stages.clear();
    }

    /// A schedule's trajectory, with every other decision at its first guess.
    pub fn of(ode: &Ode, mesh: &Mesh, schedule: &Timeline) -> Self {
        let mut trajectory = Self::starting(0.0, &ode.problem.initial_state);
        trajectory.follow(ode, mesh, schedule, &mut ode.stepper());
        trajectory
    }

    /// A plan's trajectory. The mesh is for its horizon.
    pub fn of_plan(ode: &Ode, mesh: &Mesh, plan: &Plan) -> Self {
        let mut trajectory = Self::starting(0.0, &plan.initial_state);
        trajectory.follow_plan(ode, mesh, plan, &mut ode.stepper());
        trajectory
    }

    /// Goes on from the last point to the plan's end.
    pub fn follow_plan(&mut self, ode: &Ode, mesh: &Mesh, plan: &Plan, stepper: &mut Stepper) {
        let before = self.steps();
        let mut ends: Vec<f64> = plan.schedule.runs().iter().map(|run| run.end).collect();
        ends.extend(plan.inputs.times.iter().filter(|&&time| time > 0.0 && time < plan.horizon()));
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        ends.retain(|&end| end > self.last_time());
        for end in ends {
            let start = self.last_time();
            let mut blend = Blend::pure(plan.schedule.mode_at(start), start, end);
            (blend.inputs, blend.lines) = (plan.inputs.count(), vec![0.0; 2 * plan.inputs.count()]);
            for (time, inputs) in [start, end].into_iter().zip(blend.lines.chunks_mut(blend.inputs.max(1))) {
                plan.inputs.write(time, 0.5 * (start + end), inputs);
            }
            self.advance(ode, mesh, blend, stepper);
        }
        ode.count_sweep(self.steps() - before);
        self.finish(ode);
    }

    /// Becomes the part of `other` up to its last point at or before `time`.
    pub fn resume(&mut self, other: &Self, time: f64) {
        let steps = other.times.partition_point(|&point| point <= time).max(1) - 1;
        self.width = other.width;
        other.times[..=steps].clone_into(&mut self.times);
        other.stages[..steps].clone_into(&mut self.stages);
        other.blends[..self.stages.last().map_or(0, |&last| last as usize + 1)].clone_into(&mut self.blends);
        other.states[..(steps + 1) * other.width].clone_into(&mut self.states);
    }

    pub fn truncate(&mut self, steps: usize) {
        self.times.truncate(steps + 1);
        self.stages.truncate(steps);
        self.blends.truncate(self.stages.last().map_or(0, |&last| last as usize + 1));
        self.states.truncate((steps + 1) * self.width);
    }

    /// Goes on from the last point to the schedule's end.
    pub fn follow(&mut self, ode: &Ode, mesh: &Mesh, schedule: &Timeline, stepper: &mut Stepper) {
        let before = self.steps();
        for run in schedule.runs() {
            if run.end > self.last_time() {
                self.advance(ode, mesh, Blend::pure(run.mode, self.last_time(), run.end), stepper);
            }
        }
        ode.count_sweep(self.steps() - before);
        self.finish(ode);
    }

    /// Adds a stage whose steps end on the mesh's own points, so that they change little when its ends move.
    pub fn advance(&mut self, ode: &Ode, mesh: &Mesh, blend: Blend, stepper: &mut Stepper) {
        let (first, inner) = (self.steps(), mesh.between(self.last_time(), blend.end));
        self.times.extend_from_slice(inner);
        self.times.push(blend.end);
        self.add_ramp(mesh, first, &blend);
        if ode.widths.is_empty() {
            self.sweep_from(first, ode.field(&blend), stepper);
        } else {
            let mut crossing = Crossing::new(ode);
            for end in self.times.split_off(first + 1) {
                crossing.advance(ode.field(&blend), &mut self.times, &mut self.states, end, stepper);
            }
        }
        self.close_stage(first, blend);
    }

    /// Adds a stage whose steps are as dense as the mesh, but even, and at least `fewest`.
    pub fn advance_evenly(&mut self, ode: &Ode, mesh: &Mesh, (blend, fewest): (Blend, usize), stepper: &mut Stepper) {
        let first = self.steps();
        mesh.cover(ode, [self.last_time(), blend.end], fewest, &mut self.times);
        self.add_ramp(mesh, first, &blend);
        self.sweep_from(first, ode.field(&blend), stepper);
        self.close_stage(first, blend);
    }

    /// Adds the short steps that follow a switch to the times of a new stage, which starts at the point `first`.
    #[inline]
    fn add_ramp(&mut self, mesh: &Mesh, first: usize, blend: &Blend) {
        self.ramp.clone_from(&mesh.ramp);
        let Some(ramp) = &mesh.ramp else { return };
        let mut times = self.times.split_off(first + 1);
        let mut recent =
            (0..=self.blends.len()).rev().map(|stage| (stage.checked_sub(1), self.blends.get(stage).unwrap_or(blend)));
        let switch = recent.find(|(before, own)| {
            own.start + ramp.length() < blend.start || before.is_none_or(|before| own.breaks_from(&self.blends[before]))
        });
        ramp.add_points(switch.map(|(_, own)| own.start), [self.times[first], blend.end], &mut times);
        times.sort_by(f64::total_cmp);
        times.dedup();
        self.times.append(&mut times);
    }

    /// The edge of its stage that a step's start (side 0) or end (side 1) moves with, if any.
    #[inline]
    pub fn moves_with(&self, step: usize, side: usize) -> Option<usize> {
        let follows_start = |ramp: &Arc<Ramp>| ramp.holds(self.blend(step).start, self.times[step + side]);
        if self.is_edge(step, side) { Some(side) } else { self.ramp.as_ref().is_some_and(follows_start).then_some(0) }
    }

    #[inline]
    fn sweep_from(&mut self, first: usize, field: Field, stepper: &mut Stepper) {
        self.states.resize(self.times.len() * self.width, 0.0);
        stepper.scheme(field.integrator).sweep_state(
            field,
            &self.times[first..],
            &mut self.states[first * self.width..],
        );
    }

    #[inline]
    fn close_stage(&mut self, first: usize, blend: Blend) {
        for point in (first + usize::from(first > 0)..self.times.len()).filter(|_| blend.inputs > 0) {
            blend.write_inputs(0, self.times[point], &mut self.states[point * self.width..][..self.width - 1]);
        }
        self.stages.resize(self.steps(), self.blends.len() as u32);
        self.blends.push(blend);
    }

    /// Adds the final cost.
    pub fn finish(&mut self, ode: &Ode) {
        let (last, requirements) = (&self.states[self.states.len() - self.width..], ode.problem.end.len());
        self.end.resize(2 * requirements + 1, 0.0);
        ode.dynamics.values(Sparse::End, Mode::FIRST, At::end(self.last_time()), last, &mut self.end);
        let cost = last[self.width - 1] + self.end[requirements];
        let is_finite = last.iter().chain(&self.end).chain([&cost]).all(|value| value.is_finite());
        self.cost = if is_finite { cost } else { f64::INFINITY };
        if !is_finite {
            ode.stiffness.note_blow_up();
        }
    }

    #[inline]
    pub fn steps(&self) -> usize {
        self.times.len() - 1
    }

    #[inline]
    pub fn last_time(&self) -> f64 {
        self.times[self.steps()]
    }

    #[inline]
    pub fn state(&self, point: usize) -> &[f64] {
        &self.states[point * self.width..][..self.width]
    }

    /// The state at time 0, without the cost.
    pub fn initial_state(&self) -> &[f64] {
        &self.states[..self.width - 1]
    }

    /// The extended state on the straight line between two points.
    pub fn state_at(&self, time: f64) -> Vec<f64> {
        let (step, place) = locate(&self.times, time);
        self.state(step).iter().zip(self.state(step + 1)).map(|(&from, &to)| between(from, to, place)).collect()
    }

    #[inline]
    pub fn at(&self, step: usize, fraction: f64) -> At {
        At::within(self.times[step], self.times[step + 1], fraction)
    }

    #[inline]
    pub fn blend(&self, step: usize) -> &Blend {
        &self.blends[self.stages[step] as usize]
    }

    pub fn steps_of(&self, stage: usize) -> Range<usize> {
        let first = |stage: usize| self.stages.partition_point(|&own| (own as usize) < stage);
        first(stage)..first(stage + 1)
    }

    /// Whether a step's start (side 0) or end (side 1) is its stage's too.
    #[inline]
    pub fn is_edge(&self, step: usize, side: usize) -> bool {
        self.stages.get((step + 2 * side).wrapping_sub(1)) != Some(&self.stages[step])
    }

    /// `L + p.f` of a mode at a step's start (side 0) or end (side 1), with the inputs of one of the blend's terms.
    /// `rates` is room for an extended state.
    #[inline]
    pub fn hamiltonian(
        &self,
        field: Field,
        (mode, term): (Mode, usize),
        (step, side): (usize, usize),
        costates: &[f64],
        rates: &mut [f64],
    ) -> f64 {
        let at = self.at(step, side as f64);
        field.seen_by(term, at.time, self.state(step + side), |state| {
            field.dynamics.values(Sparse::Rates, mode, at, state, rates);
        });
        dot(&costates[(step + side) * self.width..][..self.width], rates)
    }

    /// The gradient of `weights . End` at the final state, then a 1.
    pub fn final_costate(&self, ode: &Ode, weights: &[f64], costate: &mut [f64]) {
        let entries = ode.dynamics.jacobian_entries(Sparse::End);
        let (at, mut values) = (At::end(self.last_time()), vec![0.0; weights.len() + entries.len()]);
        ode.dynamics.jacobian(Sparse::End, Mode::FIRST, at, self.state(self.steps()), &mut values);
        costate.fill(0.0);
        for (&(row, column), slope) in entries.iter().zip(&values[weights.len()..]) {
            add_scaled(&mut costate[column as usize..], weights[row as usize], &[*slope]);
        }
        costate[self.width - 1] = 1.0;
    }

    /// The paper's p at each time, as rows `(p, 1)`. An input's entry is the cost's slope in that input from then on.
    pub fn costates(&self, ode: &Ode) -> Vec<f64> {
        let mut costates = vec![0.0; self.states.len()];
        let weights: Vec<f64> = ode.problem.end.iter().map(|_| 0.0).chain([1.0]).collect();
        self.final_costate(ode, &weights, &mut costates[self.steps() * self.width..]);
        self.pass(ode, &mut ode.stepper()).sweep_back(0..self.steps(), &mut costates);
        ode.count_sweep(self.steps());
        costates
    }

    pub fn pass<'a>(&'a self, ode: &Ode<'a>, stepper: &'a mut Stepper) -> Pass<'a> {
        let (Self { times, states, width, stages, blends, .. }, true_states) = (self, ode.problem.true_states());
        let Ode { dynamics, integrator, compiles_costates, .. } = *ode;
        stepper.along(Course {
            dynamics,
            integrator,
            true_states,
            compiles_costates,
            times,
            states,
            width: *width,
            stages,
            blends,
        })
    }

    /// The point nearest to a time.
    pub fn nearest(&self, time: f64) -> usize {
        let later = self.times.partition_point(|&point| point < time).clamp(1, self.steps());
        later - usize::from(time - self.times[later - 1] < self.times[later] - time)
    }

    /// Whether each of the first `states` entries, and the cost, stays near the other's.
    pub fn resembles(&self, other: &Self, states: usize) -> bool {
        let extents = self.extents();
        other.times.iter().enumerate().all(|(point, &time)| {
            let (step, place) = locate(&self.times, time);
            (0..states).chain([self.width - 1]).all(|state| {
                let own = between(self.state(step)[state], self.state(step + 1)[state], place);
                (own - other.state(point)[state]).abs() <= FAR * extents[state].0
            })
        })
    }

    /// Whether one of the first `states` entries is on its way to infinity.
    pub fn escapes(&self, states: usize) -> bool {
        let (early, late) = self.states.split_at((self.nearest(0.5 * self.last_time()) + 1) * self.width);
        let size = |rows: &[f64], state: usize| {
            rows.iter().skip(state).step_by(self.width).fold(0.0, |size: f64, value| size.max(value.abs()))
        };
        (0..states).any(|state| size(early, state) > 0.0 && size(late, state) > ESCAPE * size(early, state))
    }

    /// The place in the state of a decision that has driven the cost below 0 by growing beyond all reason.
    pub fn runaway(&self, problem: &Problem) -> Option<usize> {
        let is_possible = self.cost < 0.0 && problem.true_states() < problem.states();
        self.states.chunks(self.width).take_while(|_| is_possible).find_map(|state| problem.runaway(state))
    }

    /// The running cost of one step.
    pub fn step_cost(&self, step: usize) -> f64 {
        self.state(step + 1)[self.width - 1] - self.state(step)[self.width - 1]
    }

    /// The cost if its rises and falls did not cancel.
    pub fn gross_cost(&self) -> f64 {
        let running: f64 = (0..self.steps()).map(|step| self.step_cost(step).abs()).sum();
        running + (self.cost - self.state(self.steps())[self.width - 1]).abs()
    }

    /// The cost if its rate stayed at its largest size throughout.
    pub fn peak_cost(&self) -> f64 {
        let rate = |step: usize| self.step_cost(step).abs() / (self.times[step + 1] - self.times[step]);
        let peak = (0..self.steps()).map(rate).filter(|rate| rate.is_finite()).fold(0.0, f64::max);
        peak * self.last_time() + (self.cost - self.state(self.steps())[self.width - 1]).abs()
    }

    /// For each state: how far it ranges, or a thousandth of its size if that is more.
    pub fn ranges(&self) -> Vec<f64> {
        self.extents().into_iter().map(|(range, size)| range.max(1e-3 * size)).collect()
    }

    /// For each state: how far it ranges, and its largest size, while it stays finite.
    pub fn extents(&self) -> Vec<(f64, f64)> {
        let mut bounds = vec![(f64::INFINITY, f64::NEG_INFINITY); self.width];
        for row in self.states.chunks(self.width).take_while(|row| row.iter().all(|value| value.is_finite())) {
            for (bounds, &value) in bounds.iter_mut().zip(row) {
                *bounds = (bounds.0.min(value), bounds.1.max(value));
            }
        }
        bounds.into_iter().map(|(low, high)| (high - low, high.abs().max(low.abs()))).collect()
    }
}
