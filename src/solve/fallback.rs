//! What is returned when the search has no valid schedule: because time ran out, or because there is none.

use super::mesh::Mesh;
use super::search::{Beam, Rules};
use super::task::Task;
use super::verify::Verified;
use super::{Outcome, Refusal, Status};
use crate::diagnostic::Span;
use crate::system::{Rule, RuleKind, Timeline};

/// In steps times the length of a state.
const LAST_WORK: usize = 4_000_000;

/// Schedules that keep the rules, whatever they do to the states; or the time past which none was found.
pub fn keeping_rules(task: &Task, rules: Rules) -> Result<Vec<Timeline>, f64> {
    let run = |(cells, width): (usize, usize)| {
        Beam { must_finish: true, ..Beam::new(task, None, rules.clone(), cells, width) }.run().map_err(|end| end.time)
    };
    run((120, 64)).or_else(|_| run((1200, 256)))
}

/// A set of rules that no schedule keeps, none of which can be left out; with the windows and `previous`.
fn contradiction(task: &Task) -> Option<(Vec<Span>, f64)> {
    let problem = task.problem;
    let fails = |rules: &[Rule]| keeping_rules(task, Rules::new(problem, rules)).err();
    let mut rules: Vec<Rule> =
        problem.rules.iter().copied().filter(|rule| !matches!(rule.kind, RuleKind::SwitchCost(_))).collect();
    let mut time = fails(&rules)?;
    for place in (0..rules.len().min(24)).rev() {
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
        .chain(windows.map(|window| window.span))
        .chain(previous.map(|previous| previous.span))
        .collect();
    spans.dedup();
    Some((spans, time))
}

pub fn conclude(task: &Task, mesh: &Mesh, found: Option<Verified>, constant: &Timeline) -> Result<Outcome, Refusal> {
    let rules = Rules::new(task.problem, &task.problem.rules);
    let mut schedules: Vec<Timeline> = task.start.into_iter().chain([constant]).cloned().collect();
    let quick = Beam {
        must_finish: true,
        strictness: 100.0,
        ..Beam::new(task, Some(mesh), rules.clone(), 96, (4000 / task.width()).clamp(2, 48))
    };
    // Once the time is up, only a little more work is fair.
    if task.stop().is_none() || quick.width * mesh.steps() * task.width() < LAST_WORK {
        schedules.extend(quick.run().unwrap_or_default().into_iter().take(3));
    }
    let mut best = found
        .into_iter()
        .chain(schedules.into_iter().filter_map(|schedule| Verified::of(task, schedule)))
        .reduce(Verified::better);
    let mut clash = None;
    if !best.as_ref().is_some_and(|best| best.simulation.keeps_rules()) {
        match keeping_rules(task, rules) {
            Ok(schedules) => {
                let verified = schedules
                    .iter()
                    .take(4)
                    .filter_map(|schedule| Verified::of(task, schedule.clone()))
                    .reduce(Verified::better);
                // If what keeps the rules cannot be simulated, that is the fault to report.
                best = Some(verified.map_or_else(
                    || {
                        task.verify(&schedules[0])
                            .map(|simulation| Verified { schedule: schedules[0].clone(), simulation })
                    },
                    Ok,
                )?);
            }
            Err(_) => clash = contradiction(task),
        }
    }
    let best = best.map_or_else(
        || task.verify(constant).map(|simulation| Verified { schedule: constant.clone(), simulation }),
        Ok,
    )?;
    if task.stop().is_none()
        && task.settings.step.is_some()
        && !super::trajectory::Trajectory::of(task, mesh, &best.schedule).cost.is_finite()
    {
        return Err(Refusal::UnstableStep(task.problem.horizon / mesh.steps() as f64));
    }
    let outcome = task.conclude(task.stop().unwrap_or(Status::Stalled), best.schedule, best.simulation, Some(mesh));
    Ok(Outcome { contradiction: clash, ..outcome })
}
