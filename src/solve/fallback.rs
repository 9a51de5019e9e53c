//! What is returned when the search has no valid schedule: because time ran out, or because there is none.

use super::improve::Verified;
use super::outcome::{Outcome, Refusal, Status};
use super::sequence::{Beam, Rules, keeping_rules};
use super::task::Task;
use crate::diagnostic::Span;
use crate::integrate::{Mesh, Trajectory};
use crate::system::{Rule, RuleKind, Timeline};

/// A last beam search has so many cells and this much penalty, and its first few schedules are verified.
const LAST_BEAM: (usize, f64, usize) = (96, 100.0, 3);
/// Its width times the length of a state is about the first number, but it is between the others.
const LAST_WIDTH: [usize; 3] = [4000, 2, 48];
/// Once the time is up, only this much more work is fair: in steps times the length of a state.
const LAST_WORK: usize = 4_000_000;
/// Only so many rules are tried for whether they take part in a contradiction.
const MOST_SUSPECTS: usize = 24;

/// A set of rules that no schedule keeps, none of which can be left out; with the windows and `previous`.
fn contradiction(task: &Task) -> Option<(Vec<Span>, f64)> {
    let problem = task.problem;
    let fails = |rules: &[Rule]| keeping_rules(task, &Rules::with(problem, rules)).err();
    let mut rules: Vec<Rule> =
        problem.rules.iter().copied().filter(|rule| !matches!(rule.kind, RuleKind::SwitchCost(_))).collect();
    let mut time = fails(&rules)?;
    for place in (0..rules.len().min(MOST_SUSPECTS)).rev() {
        let left_out = rules.remove(place);
        match fails(&rules) {
            Some(still) => time = still,
            None => rules.insert(place, left_out),
        }
    }
    let is_involved = |variable: usize| {
        rules.iter().any(|rule| {
            (0..problem.modes.variables[variable].values.len()).any(|digit| rule.scope.covers(variable, digit))
        })
    };
    let windows = problem
        .modes
        .restrictions
        .iter()
        .filter(|restriction| restriction.variables.iter().any(|&variable| is_involved(variable)));
    let previous = problem
        .previous
        .iter()
        .enumerate()
        .filter_map(|(variable, previous)| previous.filter(|_| is_involved(variable)));
    let mut spans: Vec<Span> = rules
        .iter()
        .map(|rule| rule.span)
        .chain(problem.sequence.iter().map(|sequence| sequence.span))
        .chain(problem.slot.map(|slot| slot.span))
        .chain(windows.map(|window| window.span))
        .chain(previous.map(|previous| previous.span))
        .collect();
    spans.dedup();
    Some((spans, time))
}

pub fn conclude(task: &Task, mesh: &Mesh, found: Option<Verified>, constant: &Timeline) -> Result<Outcome, Refusal> {
    if task.stiffness.is_met() {
        return Err(Refusal::Stiff(mesh.horizon() / mesh.steps() as f64));
    }
    let found = found
        .into_iter()
        .chain(task.plan_in_hand().map(|(plan, simulation)| Verified { plan, simulation }))
        .reduce(Verified::better);
    let (problem, rules, mesh) = (task.problem, Rules::of(task.problem), &*mesh.over(task, task.problem.horizon));
    let best_of = |schedules: &[Timeline]| {
        schedules
            .iter()
            .filter_map(|schedule| Verified::of(task, problem.plan(schedule.clone())))
            .reduce(Verified::better)
    };
    // If the schedule to fall back on cannot be simulated, that is the fault to report.
    let verify = |schedule: &Timeline| {
        let plan = problem.plan(schedule.clone());
        task.verify(&plan).map(|simulation| Verified { plan, simulation })
    };
    let (width, mut schedules) =
        ((LAST_WIDTH[0] / task.width()).clamp(LAST_WIDTH[1], LAST_WIDTH[2]), vec![constant.clone()]);
    if task.goes_on() || width * mesh.steps() * task.width() < LAST_WORK {
        let beam = Beam {
            must_finish: true,
            strictness: LAST_BEAM.1,
            ..Beam::new(task, Some(mesh), rules.clone(), LAST_BEAM.0, width)
        };
        schedules.extend(beam.run().unwrap_or_default().into_iter().take(LAST_BEAM.2));
    }
    let given = task.start.and_then(|plan| Verified::of(task, plan.clone()));
    let (mut best, mut clash) =
        (found.into_iter().chain(given).chain(best_of(&schedules)).reduce(Verified::better), None);
    if !best.as_ref().is_some_and(|best| best.simulation.keeps_rules()) {
        match keeping_rules(task, &rules) {
            Ok(schedules) => best = Some(best_of(&schedules).map_or_else(|| verify(&schedules[0]), Ok)?),
            Err(_) => clash = contradiction(task),
        }
    }
    let best = best.map_or_else(|| verify(constant), Ok)?;
    let blows_up = || !Trajectory::of_plan(task, &mesh.over(task, best.plan.horizon()), &best.plan).cost.is_finite();
    if task.goes_on() && task.step.is_some() && blows_up() {
        return Err(Refusal::UnstableStep(problem.horizon / mesh.steps() as f64));
    }
    let outcome = task.conclude(task.stop().unwrap_or(Status::Stalled), best.plan, best.simulation, Some(mesh));
    Ok(Outcome { contradiction: clash, ..outcome })
}
