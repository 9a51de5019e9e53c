//! The commands that solve or simulate, with texts in place of files.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use serde_json::Value;

use super::found::Found;
use crate::api::{Model, Solver};
use crate::diagnostic::{Diagnostic, Error, Source};
use crate::input::{Fit, normalise, read_file};
use crate::limits;
use crate::report::{Seconds, TradeoffReport};
use crate::settings::Settings;
use crate::solve::{Progress, Status};
use crate::system::Plan;

/// A file's name and text.
type Text = (String, String);

pub fn read_text(path: &Path) -> Result<Text, Error> {
    let source = read_file(path, limits::DATA_BYTES)?;
    Ok((source.name.clone(), source.text.clone()))
}

fn plan(model: &Model, texts: [Option<Text>; 2], fit: Fit) -> Result<(Plan, Option<Diagnostic>), Diagnostic> {
    let [schedule, inputs] = texts.map(|text| text.map(|(name, text)| Source::new(name, normalise(&text))));
    model.plan_reader(fit).read(schedule.as_ref(), inputs.as_ref())
}

pub fn solve(
    model: &Model,
    settings: Settings,
    warm: Option<(&Found, f64)>,
    initial: Option<Text>,
    stop: &AtomicBool,
) -> Result<Found, Error> {
    let stated = model.checked().solver.initial.as_deref().filter(|_| warm.is_none() && initial.is_none());
    let initial = stated.map(read_text).transpose()?.or(initial);
    let (start, cut) = initial.map(|text| plan(model, [Some(text), None], Fit::Stretch)).transpose()?.unzip();
    let solver = Solver::new(model).settings(settings).start_from(start).cancel_on(stop);
    let solver = warm.iter().fold(solver, |solver, (earlier, elapsed)| solver.warm_start(&earlier.solution, *elapsed));
    let mut solution = solver.solve()?;
    solution.diagnostics.extend(cut.flatten());
    Ok(Found { solution, model: model.clone(), was_searched: true })
}

pub fn simulate(model: &Model, schedule: Option<Text>, inputs: Option<Text>) -> Result<Found, Error> {
    let (given, cut) = plan(model, [schedule, inputs], Fit::Cover)?;
    let mut solution = Solver::new(model).assess(given)?;
    solution.diagnostics.extend(cut);
    Ok(Found { solution, model: model.clone(), was_searched: false })
}

/// The solution that a result's document came from: its plan is simulated again, and what the search found is copied.
pub fn restore(model: &Model, document: &str) -> Result<Found, Error> {
    use Status::*;
    let mut found = simulate(model, Some(("plan.json".into(), document.into())), None)?;
    let (document, outcome): (Value, _) =
        (serde_json::from_str(document).unwrap_or_default(), &mut found.solution.outcome);
    let statuses = [Solved, IterationLimit, TimeLimit, Stalled, Interrupted, Infeasible];
    outcome.status = statuses.into_iter().find(|status| document["status"] == status.name()).unwrap_or(outcome.status);
    outcome.was_cut_short = matches!(outcome.status, TimeLimit | Interrupted);
    [outcome.relaxed_cost, outcome.lower_bound, outcome.gap_scale, outcome.optimality] =
        ["relaxed_cost", "lower_bound", "gap_scale", "optimality"].map(|field| document[field].as_f64());
    let step = |step: &Value| Progress {
        stage: interned(step["stage"].as_str().unwrap_or_default()),
        iteration: step["iteration"].as_u64().unwrap_or_default() as usize,
        cost: step["cost"].as_f64().unwrap_or(f64::NAN),
        optimality: step["optimality"].as_f64().unwrap_or(f64::NAN),
        flipped: step["flipped"].as_f64(),
    };
    outcome.history = document["history"].as_array().into_iter().flatten().map(step).collect();
    found.was_searched = !outcome.history.is_empty() || outcome.relaxed_cost.is_some() || outcome.lower_bound.is_some();
    [found.solution.compiling, found.solution.solving] =
        ["compile", "solve"].map(|part| document["seconds"][part].as_f64().unwrap_or_default());
    Ok(found)
}

/// There are only a few stages, and each name is kept once.
fn interned(stage: &str) -> &'static str {
    static KNOWN: Mutex<Vec<&str>> = Mutex::new(Vec::new());
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    known.iter().copied().find(|name| *name == stage).unwrap_or_else(|| known.push_mut(String::from(stage).leak()))
}

/// The JSON document, and the best solution for each of its points.
pub fn tradeoff(model: &Model, settings: Settings, stop: &AtomicBool) -> Result<(String, Vec<Option<Found>>), Error> {
    let (solver, started) = (Solver::new(model).settings(settings).cancel_on(stop), Instant::now());
    let tradeoff = solver.tradeoff()?;
    let seconds = Seconds::new(0.0, started.elapsed().as_secs_f64());
    let document = TradeoffReport { model, tradeoff: &tradeoff, seconds }.document().to_string();
    let found = |best| Found {
        solution: solver.solution(best, model.problem.clone(), true),
        model: model.clone(),
        was_searched: true,
    };
    Ok((document, tradeoff.points.into_iter().map(|point| point.best.map(found)).collect()))
}
