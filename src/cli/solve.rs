//! `msd run` and `msd simulate`.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use super::arguments::{Run, Simulate, Subject};
use super::{Exit, console, is_standard_input, load, read, usage};
use crate::diagnostic::Error;
use crate::input::{Fit, read_schedule};
use crate::report::{Report, Seconds, json, summary};
use crate::system::Timeline;
use crate::{Model, Solution, Solver, Status, limits};

const ONE_INPUT: &str = "the model and the schedule cannot both come from standard input";

pub fn run(arguments: &Run) -> Result<Exit, Error> {
    let subject = &arguments.subject;
    if is_standard_input(&subject.model) && arguments.initial.as_deref().is_some_and(is_standard_input) {
        return Ok(usage(ONE_INPUT));
    }
    let model = open(subject)?;
    let defaults = &model.checked().solver;
    let initial = arguments.initial.as_ref().or(defaults.initial.as_ref());
    let start = initial.map(|path| schedule(path, &model, Fit::Stretch)).transpose()?;
    let solver = Solver::new(&model).settings(arguments.settings()).start_from(start).cancel_on(interruption());
    let started = Instant::now();
    let solution = solver.solve()?;
    let report = Report::new(&model, &solution, Seconds::since(started, &model), true);
    deliver(&report, subject, arguments.out.as_deref().or(defaults.out.as_deref()))
}

pub fn simulate(arguments: &Simulate) -> Result<Exit, Error> {
    let subject = &arguments.subject;
    if is_standard_input(&subject.model) && is_standard_input(&arguments.schedule) {
        return Ok(usage(ONE_INPUT));
    }
    let model = open(subject)?;
    let given = schedule(&arguments.schedule, &model, Fit::Cover)?;
    let started = Instant::now();
    let solution = Solver::new(&model).assess(given)?;
    let report = Report::new(&model, &solution, Seconds::since(started, &model), false);
    deliver(&report, subject, arguments.out.as_deref())
}

/// Warnings show at once, ahead of a solve that may be long.
fn open(subject: &Subject) -> Result<Model, Error> {
    load(&subject.model, &subject.common.set).inspect(|model| console::diagnose(model.warnings()))
}

fn schedule(path: &Path, model: &Model, fit: Fit) -> Result<Timeline, Error> {
    Ok(read_schedule(&read(path, limits::DATA_BYTES)?, &model.problem, fit)?)
}

/// A flag that the first Ctrl-C sets. The second ends the process.
fn interruption() -> &'static AtomicBool {
    static INTERRUPTED: AtomicBool = AtomicBool::new(false);
    // Without a handler Ctrl-C still ends the process, so a refusal needs no message.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Relaxed) {
            std::process::exit(Exit::Interrupted as i32);
        }
    });
    &INTERRUPTED
}

fn deliver(report: &Report, subject: &Subject, _out: Option<&Path>) -> Result<Exit, Error> {
    let text = match subject.common.json {
        true => json::text(&json::result(report)),
        false => summary::result(report, console::output_screen()),
    };
    console::diagnose(report.solution.diagnostics());
    Ok(console::finish(&text, exit_of(report.solution)))
}

fn exit_of(solution: &Solution) -> Exit {
    match solution.status() {
        Status::Interrupted => Exit::Interrupted,
        _ if solution.is_valid() => Exit::Valid,
        _ => Exit::NoSchedule,
    }
}
