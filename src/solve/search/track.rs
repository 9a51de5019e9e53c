//! Keeps an unstable system near a trajectory by feedback on a plan's times.
//!
//! Newton's method needs a start that stays near the optimum, and in an unstable system a plan's own small errors carry
//! it far away. So each run is linearised from the reference's state, a Riccati recursion gives the gains that hold the
//! state there, and a sweep under those gains sets the times.

use super::plan::Plan;
use super::timing::Timing;
use crate::integrate::Stepper;
use crate::solve::blend::{Flow, dot};
use crate::solve::mesh::{Mesh, locate};
use crate::solve::newton::{Quadratic, Step, Terms};
use crate::solve::task::Task;
use crate::solve::trajectory::Trajectory;
use crate::system::{At, Mode, Sparse};

/// What moving an event by a typical run costs, against being off by what the state moves in one. Gentle gains
/// seldom ask for more time than a run has.
const RELUCTANCE: f64 = 30.0;

/// From one event to the next, starting on the reference.
struct Leg {
    /// The reference's state at the start.
    start: Vec<f64>,
    end: Vec<f64>,
    /// What a later start does to the state, in each unit of time.
    kick: Vec<f64>,
    /// For each state at the end, its derivatives in the start.
    slopes: Vec<Vec<f64>>,
}

pub struct Tracking<'a> {
    pub task: &'a Task<'a>,
    pub mesh: &'a Mesh,
    pub plan: &'a Plan,
    pub reference: &'a Trajectory,
}

impl Tracking<'_> {
    /// New times for the events. They hold on this mesh alone. None if some run blows up even from the reference.
    pub fn times(&self, timing: &Timing) -> Option<Vec<f64>> {
        let (task, events) = (self.task, &self.plan.events);
        let (states, horizon) = (task.problem.states(), task.problem.horizon);
        let mut stepper = Stepper::new(states);
        let legs = self.legs(&mut stepper);
        let scales: Vec<f64> = (0..states).map(|state| typical_move(&legs, state)).collect();
        let unit = horizon * task.problem.modes.groups.len() as f64 / (events.len() + 1) as f64;
        let (quadratic, mut step) = (self.regulator(&legs, &scales, unit), Step::default());
        let terms = Terms { damping: 0.0, penalty: 1.0, swing: 1.0, expected: 1.0, tolerance: 1.0, looseness: 0.0 };
        if !quadratic.maps.iter().all(|value| value.is_finite()) || !step.solve(&quadratic, terms) {
            return None;
        }

        let (mut trajectory, mut mode) = (Trajectory::start(task), self.plan.first);
        let mut times: Vec<f64> = Vec::new();
        for (number, event) in events.iter().enumerate() {
            let reached = trajectory.steps();
            trajectory.advance(task, self.mesh, mode, event.time, &mut stepper);
            let arrival = trajectory.state(trajectory.steps());
            let errors = (0..states).map(|state| (arrival[state] - legs[number].start[state]) / scales[state]);
            let mut unknowns: Vec<f64> = errors.chain([1.0, 0.0]).collect();
            step.controls(&quadratic.blocks[number], 0.0, &mut unknowns);
            trajectory.truncate(reached);
            let next = events.get(number + 1).map_or(horizon, |next| next.time);
            // A run that vanished would take two events' authority with it.
            let [earliest, latest] = [trajectory.times[reached], next].map(|time| time + 0.05 * (event.time - time));
            let wanted = (event.time + unit * unknowns[states + 1]).max(earliest).min(latest);
            times.push(timing.clamp(number, wanted, &times));
            trajectory.advance(task, self.mesh, mode, times[number], &mut stepper);
            mode = event.apply(&task.problem.modes, mode);
        }
        task.count_sweep((states + 3) * trajectory.steps());
        Some(times)
    }

    fn reference_at(&self, time: f64) -> Vec<f64> {
        let (step, place) = locate(&self.reference.times, time);
        let ends = self.reference.state(step).iter().zip(self.reference.state(step + 1));
        ends.map(|(from, to)| from + place * (to - from)).collect()
    }

    fn legs(&self, stepper: &mut Stepper) -> Vec<Leg> {
        let (problem, events) = (self.task.problem, &self.plan.events);
        let mut mode = self.plan.first;
        let leg = |number: usize| {
            let (event, before) = (events[number], mode);
            mode = event.apply(&problem.modes, mode);
            let until = events.get(number + 1).map_or(problem.horizon, |next| next.time);
            self.leg([before, mode], [event.time, until], stepper)
        };
        (0..events.len()).map(leg).collect()
    }

    fn leg(&self, modes: [Mode; 2], [from, to]: [f64; 2], stepper: &mut Stepper) -> Leg {
        let (task, width, start) = (self.task, self.task.width(), self.reference_at(from));
        let [before, after] = modes.map(|mode| {
            let mut rates = vec![0.0; width];
            task.dynamics.values(Sparse::Rates, mode, At::within(from, to, 0.0), &start, &mut rates);
            rates
        });
        let mut run = Trajectory { times: vec![from], states: start.clone(), width, ..Trajectory::default() };
        run.advance(task, self.mesh, modes[1], to, stepper);
        let slopes = |state: usize| {
            let mut costates = vec![0.0; run.states.len()];
            costates[run.steps() * width + state] = 1.0;
            Flow::of(task, &[(modes[1], 1.0)]).sweep_costate(&run.times, &run.states, &mut costates, stepper);
            costates[..width - 1].to_vec()
        };
        Leg {
            slopes: (0..width - 1).map(slopes).collect(),
            kick: before.iter().zip(after).map(|(before, after)| before - after).collect(),
            end: run.state(run.steps()).to_vec(),
            start,
        }
    }

    /// A block for each event, and one for the end. Its inputs are the scaled errors, then a 1 that carries each
    /// leg's own miss. Its control is the event's delay.
    fn regulator(&self, legs: &[Leg], scales: &[f64], unit: f64) -> Quadratic {
        let (states, last) = (scales.len(), self.reference_at(self.task.problem.horizon));
        let mut quadratic = Quadratic::default();
        for number in 0..=legs.len() {
            quadratic.open(0.0, states + 1, usize::from(number < legs.len()));
            let block = &mut quadratic.blocks[number];
            let diagonal = |place: usize| block.square + place * (block.width + 1);
            (0..states).for_each(|state| quadratic.hessians[diagonal(state)] = 1.0);
            let Some(leg) = legs.get(number) else { break };
            quadratic.hessians[diagonal(states + 1)] = RELUCTANCE;
            block.outputs = states + 1;
            let goal = legs.get(number + 1).map_or(&last, |next| &next.start);
            for (state, slopes) in leg.slopes.iter().enumerate() {
                let carried = slopes.iter().zip(scales).map(|(slope, scale)| slope * scale);
                let row = carried.chain([leg.end[state] - goal[state], unit * dot(slopes, &leg.kick)]);
                quadratic.maps.extend(row.map(|entry| entry / scales[state]));
            }
            quadratic.maps.extend((0..states + 2).map(|column| f64::from(column == states)));
        }
        quadratic
    }
}

/// The mean over the legs. Any scale does for a state that never moves.
fn typical_move(legs: &[Leg], state: usize) -> f64 {
    let sum: f64 = legs.iter().map(|leg| (leg.end[state] - leg.start[state]).abs()).sum();
    if sum == 0.0 { 1.0 } else { sum / legs.len() as f64 }
}
