//! `msd run`, `msd simulate` and `msd tradeoff`.

use std::cell::LazyCell;
use std::mem::ManuallyDrop;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use signal_hook::{consts::SIGINT, flag};

use super::arguments::{Run, Simulate, Subject, Tradeoff};
use super::render::printable;
use super::{Exit, console, folder, is_standard_input, load, progress, read, usage};
use crate::diagnostic::{Diagnostic, Error};
use crate::input::{Fit, Fitted, read_schedule};
use crate::report::text::wrapped;
use crate::report::{Files, Report, Seconds, Trace, TradeoffReport, json, summary};
use crate::{Model, Solver, Status, limits};

const ONE_INPUT: &str = "the model and the schedule cannot both come from standard input";

pub fn run(arguments: &Run) -> Result<Exit, Error> {
    let subject = &arguments.subject;
    if is_standard_input(&subject.model) && arguments.initial.as_deref().is_some_and(is_standard_input) {
        return Ok(usage(ONE_INPUT));
    }

    let model = open(subject)?;
    let defaults = &model.checked().solver;
    let initial = arguments.initial.as_ref().or(defaults.initial.as_ref());
    let (start, cut) = initial.map(|path| schedule(path, &model, Fit::Stretch)).transpose()?.unzip();
    let solver = Solver::new(&model)
        .settings(arguments.settings())
        .start_from(start.map(|start| model.problem.plan(start)))
        .cancel_on(interruption());
    let started = Instant::now();
    let mut solution = progress::watched(solver, |solver| solver.solve())?;
    solution.diagnostics.extend(cut.flatten());
    let report = Report::new(&model, &solution, Seconds::since(started, &model), true);
    Ok(deliver(&report, subject, arguments.out.as_deref().or(defaults.out.as_deref())))
}

pub fn simulate(arguments: &Simulate) -> Result<Exit, Error> {
    let subject = &arguments.subject;
    if is_standard_input(&subject.model) && is_standard_input(&arguments.schedule) {
        return Ok(usage(ONE_INPUT));
    }
    let model = open(subject)?;
    let (given, cut) = schedule(&arguments.schedule, &model, Fit::Cover)?;
    let started = Instant::now();
    let mut solution = Solver::new(&model).assess(model.problem.plan(given))?;
    solution.diagnostics.extend(cut);
    let report = Report::new(&model, &solution, Seconds::since(started, &model), false);
    Ok(deliver(&report, subject, arguments.out.as_deref()))
}

pub fn tradeoff(arguments: &Tradeoff) -> Result<Exit, Error> {
    let model = open(&arguments.subject)?;
    let solver = Solver::new(&model).settings(arguments.search.settings()).cancel_on(interruption());
    let started = Instant::now();
    let tradeoff = progress::watched(solver, |solver| solver.tradeoff())?;
    let report = TradeoffReport { model: &model, tradeoff: &tradeoff, seconds: Seconds::since(started, &model) };
    let (written, unwritten) = save(arguments.out.as_deref(), || Ok(report.files()));
    let text = match arguments.subject.common.json {
        true => document_text(report.document(), unwritten.as_ref()),
        false => report.summary(console::output_screen()) + &written,
    };
    let failure = report.failure();
    Ok(conclude(&text, failure.as_slice(), unwritten, exit_of(tradeoff.status, failure.is_none())))
}

/// Warnings show at once, ahead of a solve that may be long.
///
/// The model lasts as long as the process, whose end frees its machine code sooner than dropping it would.
fn open(subject: &Subject) -> Result<ManuallyDrop<Model>, Error> {
    load(&subject.model, &subject.common.set)
        .inspect(|model| console::diagnose(model.warnings()))
        .map(ManuallyDrop::new)
}

fn schedule(path: &Path, model: &Model, fit: Fit) -> Result<Fitted, Error> {
    Ok(read_schedule(&read(path, limits::DATA_BYTES)?, &model.problem, fit)?)
}

/// A flag that the first Ctrl-C sets. The second ends the process.
fn interruption() -> &'static AtomicBool {
    static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
    // Without a handler Ctrl-C still ends the process, so a refusal needs no message.
    let _ = flag::register_conditional_shutdown(SIGINT, Exit::Interrupted as i32, INTERRUPTED.clone())
        .and_then(|_| flag::register(SIGINT, INTERRUPTED.clone()));
    &INTERRUPTED
}

fn deliver(report: &Report, subject: &Subject, out: Option<&Path>) -> Exit {
    // The trajectory takes one more simulation, so it is recorded only if something shows it.
    let trace = LazyCell::new(|| Trace::of(report));
    let document = subject.common.json.then(|| json::result(report));
    let (written, unwritten) = save(out, || report.files(trace.as_ref().map_err(Diagnostic::clone)?));
    let text = match document {
        Some(document) => document_text(document, unwritten.as_ref()),
        None => summary::result(report, trace.as_ref().ok(), console::output_screen()) + &written,
    };
    let solution = report.solution;
    conclude(&text, solution.diagnostics(), unwritten, exit_of(solution.status(), solution.is_valid()))
}

/// Writes the files if there is a folder for them. Gives the summary's last lines, or what went wrong.
fn save(out: Option<&Path>, files: impl FnOnce() -> Result<Files, Diagnostic>) -> (String, Option<Diagnostic>) {
    let Some(out) = out else { return (String::new(), None) };
    match files().and_then(|files| folder::write_all(out, &files).map(|()| files)) {
        Ok(files) => {
            let names: Vec<&str> = files.iter().map(|file| file.0).collect();
            let line = format!("Wrote {} to `{}`.", names.join(", "), printable(&out.to_string_lossy()));
            let width = console::output_screen().width.unwrap_or(usize::MAX);
            (format!("\n{}\n", wrapped(&line, width).join("\n")), None)
        }
        Err(failure) => (String::new(), Some(failure)),
    }
}

fn document_text(mut document: serde_json::Value, unwritten: Option<&Diagnostic>) -> String {
    if let Some(failure) = unwritten {
        json::add_failure(&mut document, failure);
    }
    json::text(&document)
}

/// A result is printed even if its files could not be written: it may have taken long to find.
fn conclude(text: &str, diagnostics: &[Diagnostic], unwritten: Option<Diagnostic>, exit: Exit) -> Exit {
    let exit = console::finish(text, if unwritten.is_some() { Exit::Mistake } else { exit });
    console::diagnose(diagnostics);
    console::diagnose(unwritten.as_slice());
    exit
}

fn exit_of(status: Status, is_valid: bool) -> Exit {
    match status {
        Status::Interrupted => Exit::Interrupted,
        _ if is_valid => Exit::Valid,
        _ => Exit::NoSchedule,
    }
}
