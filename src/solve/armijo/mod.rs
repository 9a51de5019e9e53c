//! Algorithm 1 of Wardi and Egerstedt, "Algorithm for Optimal Mode Scheduling in Switched Systems", for any number of
//! modes and on real-valued switching times. Where there are inputs, each iteration also takes a step on those.

mod inputs;

use crate::diagnostic::Span;
use crate::integrate::{Mesh, Trajectory};
use crate::settings::Select;
use crate::solve::constant::best_constant;
use crate::solve::insertion::InsertionGradient;
use crate::solve::outcome::{Outcome, Refusal, Status};
use crate::solve::task::Task;
use crate::system::order::Arrange;
use crate::system::{Mode, Plan, Run, Timeline};
use inputs::InputDescent;

/// The insertion gradient is sampled at least this often.
pub const FEWEST_STEPS: usize = 400;
/// Converged: flipping the whole horizon at the slope D would gain less than this share of the cost.
const CONVERGED: f64 = 1e-9;
/// The search gives up on a set shorter than this share of the horizon.
const SHORTEST_FLIP: f64 = 1e-10;

/// A plan with its trajectory.
struct Iterate {
    plan: Plan,
    trajectory: Trajectory,
}

pub fn solve(task: &Task) -> Result<Outcome, Refusal> {
    refuse_what_cannot_be_kept(task)?;
    task.keep_a_plan_in_hand();
    let (mesh, mut inputs, mut iterate) = start(task)?;
    let limit = task.settings.iterations.unwrap_or(200);
    let first_cost = iterate.trajectory.cost;
    let (mut flipped, mut iterations) = (None, 0);
    let status = loop {
        // Step 1: the costate, and from it D.
        let costates = iterate.trajectory.costates(task);
        let gradient = InsertionGradient::along(task, &iterate.trajectory, &costates);
        let input_gain = inputs.differentiate(task, &iterate.trajectory, &costates);
        let cost = iterate.trajectory.cost;
        task.note("armijo", cost, gradient.lowest, flipped);
        let gain = input_gain - gradient.lowest * task.problem.horizon;
        let promise = gain / cost.abs().max(1e-3 * (first_cost - cost));
        if gain == 0.0 || promise <= CONVERGED {
            break Status::Solved;
        }
        if let Some(status) = task.stop().or((iterations == limit).then_some(Status::IterationLimit)) {
            break status;
        }
        flipped = (gradient.lowest < 0.0).then(|| step(task, &mesh, &gradient, &mut iterate)).flatten();
        if flipped.is_some() && !task.problem.inputs.is_empty() {
            inputs.differentiate(task, &iterate.trajectory, &iterate.trajectory.costates(task));
        }
        let has_moved = inputs.step(task, &mesh, alpha_and_beta(task), &mut iterate.plan, &mut iterate.trajectory);
        if flipped.is_none() && !has_moved {
            break task.stop().unwrap_or(if promise <= task.gap { Status::Solved } else { Status::Stalled });
        }
        if let Some(entry) = iterate.trajectory.runaway(task.problem) {
            return Err(Refusal::Unbounded(entry));
        }
        iterations += 1;
    };
    let plan = Plan { inputs: inputs.joined(), ..iterate.plan };
    let simulation = task.verify(&plan)?;
    Ok(task.conclude(status, plan, simulation, Some(&mesh)))
}

fn alpha_and_beta(task: &Task) -> [f64; 2] {
    [task.settings.alpha, task.settings.beta].map(|given| given.unwrap_or(0.5))
}

/// Steps 2 and 3: flips the largest part of the set S that passes the Armijo test, and returns its measure.
fn step(task: &Task, mesh: &Mesh, gradient: &InsertionGradient, iterate: &mut Iterate) -> Option<f64> {
    let settings = task.settings;
    let ([alpha, beta], eta) = (alpha_and_beta(task), settings.eta.unwrap_or(0.6));
    let level = eta * gradient.lowest;
    let set = InsertionGradient {
        pieces: gradient.pieces.iter().filter(|piece| piece.below(level).is_some()).copied().collect(),
        ..*gradient
    };
    let (mut trial, mut stepper) = (Trajectory::default(), task.stepper());
    let mut measure = measure_below(&set, level);
    while measure > SHORTEST_FLIP * task.problem.horizon && task.stop().is_none() {
        let subset = match settings.select.unwrap_or(Select::Steepest) {
            Select::Leftmost => leftmost(&set, level, measure),
            Select::Steepest => leftmost(&set, level_holding(&set, level, measure), measure),
        };
        let plan = Plan { schedule: iterate.plan.schedule.patched(&subset), ..iterate.plan.clone() };
        trial.resume(&iterate.trajectory, subset.first()?.start);
        trial.follow_plan(task, mesh, &plan, &mut stepper);
        if trial.cost - iterate.trajectory.cost <= alpha * measure * gradient.lowest {
            *iterate = Iterate { plan, trajectory: trial };
            return Some(measure);
        }
        measure *= beta;
    }
    None
}

fn measure_below(set: &InsertionGradient, level: f64) -> f64 {
    set.below(level).map(|run| run.length()).sum()
}

/// The lowest level below which the gradient stays for at least `measure`.
fn level_holding(set: &InsertionGradient, highest: f64, measure: f64) -> f64 {
    let (mut low, mut high) = (set.lowest, highest);
    if measure_below(set, highest) <= measure {
        return highest;
    }
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        *(if measure_below(set, middle) >= measure { &mut high } else { &mut low }) = middle;
    }
    high
}

/// The earliest times below `level`, of this total length.
fn leftmost(set: &InsertionGradient, level: f64, mut measure: f64) -> Vec<Run> {
    let mut subset: Vec<Run> = Vec::new();
    for run in set.below(level).filter(|run| run.length() > 0.0) {
        let end = if run.length() <= measure * (1.0 + 1e-12) { run.end } else { run.start + measure };
        match subset.last_mut() {
            Some(last) if last.end == run.start && last.mode == run.mode => last.end = end,
            _ => subset.push(Run { end, ..run }),
        }
        measure -= run.length();
        if measure <= 0.0 {
            break;
        }
    }
    subset
}

fn refuse_what_cannot_be_kept(task: &Task) -> Result<(), Refusal> {
    let problem = task.problem;
    let is_timed = |times: &[(f64, f64)]| times != [(0.0, problem.horizon)];
    let windows = problem
        .modes
        .restrictions
        .iter()
        .filter(|restriction| restriction.barred.iter().any(|(_, times)| is_timed(times)));
    let requirements = problem.path.iter().chain(&problem.end).map(|requirement| requirement.span);
    let mut spans: Vec<Span> = problem
        .rules
        .iter()
        .map(|rule| rule.span)
        .chain(requirements)
        .chain(problem.free.iter().map(|decision| decision.span))
        .chain(problem.period.iter().map(|period| period.span))
        .chain(problem.sequence.iter().map(|sequence| sequence.span))
        .chain(problem.slot.map(|slot| slot.span))
        .chain(windows.map(|window| window.span))
        .collect();
    spans.arrange();
    spans.dedup();
    if spans.is_empty() { Ok(()) } else { Err(Refusal::Unkept(spans)) }
}

/// Step 0: the given schedule, or else the best constant mode.
fn start(task: &Task) -> Result<(Mesh, InputDescent, Iterate), Refusal> {
    let (modes, horizon) = (&task.problem.modes, task.problem.horizon);
    let allowed = |mode: Mode| {
        (0..modes.groups.len())
            .fold(mode, |mode, group| modes.with_option(mode, group, modes.option_of(group, mode).unwrap_or(0)))
    };
    let schedule = match task.start {
        Some(given) => given.schedule.map(allowed),
        None => Timeline::constant(best_constant(task, &Mesh::initial(task, FEWEST_STEPS)?).0, horizon),
    };
    let mesh = Mesh::fitted(task, &schedule, FEWEST_STEPS).map_err(|refusal| {
        (!task.stiffness.is_met())
            .then(|| task.verify(&task.problem.plan(schedule.clone())).err())
            .flatten()
            .map_or(refusal.into(), Refusal::from)
    })?;
    let plan = task.problem.plan(schedule);
    let inputs = InputDescent::new(task, &mesh, &task.start.unwrap_or(&plan).inputs);
    let plan = Plan { inputs: inputs.inputs(), ..plan };
    let trajectory = Trajectory::of_plan(task, &mesh, &plan);
    if !trajectory.cost.is_finite() {
        task.verify(&plan)?;
        return Err(Refusal::UnstableStep(horizon / mesh.steps() as f64));
    }
    Ok((mesh, inputs, Iterate { plan, trajectory }))
}
