//! Keeps an unstable system near a trajectory by feedback on a schedule's times.
//!
//! Newton's method needs a start that stays near the optimum, and in an unstable system a schedule's own small errors carry
//! it far away. So each run is linearised from the reference's state, a Riccati recursion gives the gains that hold the
//! state there, and a sweep under those gains sets the times.

use crate::integrate::{Blend, Mesh, Ode, Stepper, Trajectory};
use crate::optimise::{Quadratic, Solution, Terms};
use crate::solve::transcribe::{Iterate, Stage, Timing};
use crate::system::numeric::dot;
use crate::system::{At, Mode, Sparse};

/// What moving an event by a typical run costs, against being off by what the state moves in one. Gentle gains
/// seldom ask for more time than a run has.
const RELUCTANCE: f64 = 30.0;
/// A run keeps this share of its length. One that vanished would take two events' authority with it.
const KEPT: f64 = 0.05;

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

/// New times for an iterate's events. They hold on this mesh alone. None if some run blows up even from the reference.
pub fn regulated_times(
    ode: &Ode,
    mesh: &Mesh,
    iterate: &Iterate,
    reference: &Trajectory,
    timing: &Timing,
) -> Option<Vec<f64>> {
    let (states, stages, mut stepper) = (ode.problem.true_states(), &iterate.stages, ode.stepper());
    let leg =
        |[before, own]: &[Stage; 2]| Leg::new(ode, mesh, before.mode, own, reference.state_at(own.start), &mut stepper);
    let legs: Vec<Leg> = stages.array_windows().map(leg).collect();
    let scales: Vec<f64> = (0..states).map(|state| typical_move(&legs, state)).collect();
    let unit = iterate.schedule.typical_run(&ode.problem.modes);
    let quadratic = regulator(&legs, &reference.state_at(iterate.schedule.horizon), &scales, unit);
    let mut solution = Solution::default();
    if !solution.solve(&quadratic, Terms::new(1.0, 1.0, 1.0)) {
        return None;
    }
    let (mut trajectory, mut times) = (Trajectory::starting(0.0, &iterate.start), Vec::<f64>::new());
    for (event, [own, next]) in stages.array_windows().enumerate() {
        let (reached, start) = (trajectory.steps(), trajectory.last_time());
        trajectory.advance(ode, mesh, Blend::pure(own.mode, start, own.end.max(start)), &mut stepper);
        let arrival = trajectory.state(trajectory.steps());
        let errors = (0..states).map(|state| (arrival[state] - legs[event].start[state]) / scales[state]);
        let mut unknowns: Vec<f64> = errors.chain([1.0, 0.0]).collect();
        solution.controls(&quadratic.blocks[event], 0.0, &mut unknowns);
        trajectory.truncate(reached);
        let [earliest, latest] = [start, next.end].map(|time| time + KEPT * (own.end - time));
        let wanted = (own.end + unit * unknowns[states + 1]).max(earliest).min(latest);
        times.push(timing.clamp(event, wanted, |earlier| times[earlier]));
        trajectory.advance(ode, mesh, Blend::pure(own.mode, start, times[event].max(start)), &mut stepper);
    }
    ode.count_sweep((states + 3) * trajectory.steps());
    Some(times)
}

impl Leg {
    fn new(ode: &Ode, mesh: &Mesh, before: Mode, stage: &Stage, start: Vec<f64>, stepper: &mut Stepper) -> Self {
        let (width, states) = (ode.width(), ode.problem.true_states());
        let [before, after] = [before, stage.mode].map(|mode| {
            let mut rates = vec![0.0; width];
            ode.dynamics.values(Sparse::Rates, mode, At::within(stage.start, stage.end, 0.0), &start, &mut rates);
            rates
        });
        let mut run = Trajectory::starting(stage.start, &start[..width - 1]);
        run.advance(ode, mesh, Blend::pure(stage.mode, stage.start, stage.end), stepper);
        let mut pass = run.pass(ode, stepper);
        let slopes = |state: usize| {
            let mut costates = vec![0.0; run.states.len()];
            costates[run.steps() * width + state] = 1.0;
            pass.sweep_back(0..run.steps(), &mut costates);
            costates[..states].to_vec()
        };
        let kick = before.iter().zip(after).map(|(before, after)| before - after).collect();
        Self { slopes: (0..states).map(slopes).collect(), kick, end: run.state(run.steps()).to_vec(), start }
    }
}

/// A block for each event, and one for the end. Its states are the scaled errors, then a 1 that carries each leg's own
/// miss. Its control is the event's delay.
fn regulator(legs: &[Leg], last: &[f64], scales: &[f64], unit: f64) -> Quadratic {
    let (states, mut quadratic) = (scales.len(), Quadratic::default());
    for number in 0..=legs.len() {
        quadratic.open(states + 1, usize::from(number < legs.len()));
        (0..states).for_each(|state| quadratic.add_hessian(state, state, &[1.0]));
        let Some(leg) = legs.get(number) else { break };
        quadratic.add_hessian(states + 1, states + 1, &[RELUCTANCE]);
        let goal = legs.get(number + 1).map_or(last, |next| &next.start);
        for (state, slopes) in leg.slopes.iter().enumerate() {
            let carried = slopes.iter().zip(scales).map(|(slope, scale)| slope * scale);
            let row = carried.chain([leg.end[state] - goal[state], unit * dot(slopes, &leg.kick)]);
            quadratic.push_output().iter_mut().zip(row).for_each(|(out, entry)| *out = entry / scales[state]);
        }
        quadratic.push_output()[states] = 1.0;
    }
    quadratic
}

/// The mean over the legs. Any scale does for a state that never moves.
fn typical_move(legs: &[Leg], state: usize) -> f64 {
    let sum: f64 = legs.iter().map(|leg| (leg.end[state] - leg.start[state]).abs()).sum();
    if sum == 0.0 { 1.0 } else { sum / legs.len() as f64 }
}
