//! `msd run`, `msd simulate` and `msd tradeoff`.

use std::cell::LazyCell;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::arguments::{Run, Simulate, Subject, Tradeoff};
use super::exit::{Exit, of_status};
use super::loading::{self, is_standard_input, open};
use super::render::printable;
use super::usage::usage;
use super::{console, folder, interrupt, progress};
use crate::api::{Model, Solver};
use crate::diagnostic::{Diagnostic, Error};
use crate::input::Fit;
use crate::report::text::wrapped;
use crate::report::{Files, Report, Seconds, Trace, TradeoffReport, file_names, json, summary};

const ONE_INPUT: &str = "only one of the model, the schedule and the inputs can come from standard input";

pub fn run(arguments: &Run) -> Result<Exit, Error> {
    let (subject, inputs) = (&arguments.subject, arguments.inputs.as_deref());
    if shares_standard_input(subject, [arguments.initial.as_deref(), inputs]) {
        return Ok(usage(ONE_INPUT));
    }
    let model = open(subject)?;
    let defaults = &model.checked().solver;
    let initial = arguments.initial.as_deref().or(defaults.initial.as_deref());
    let start = initial.or(inputs).map(|_| loading::plan(&model, initial, inputs, Fit::Stretch));
    let (start, cut) = start.transpose()?.unzip();
    let out = arguments.out.as_deref().or(defaults.out.as_deref());
    spare(out, &file_names(&model.problem), subject, &model, [initial, inputs])?;
    let solver =
        Solver::new(&model).settings(arguments.solving.settings()).start_from(start).cancel_on(interrupt::flag());
    let started = Instant::now();
    let mut solution = progress::watched(solver, |solver| solver.solve())?;
    solution.diagnostics.extend(cut.flatten());
    Ok(deliver(&Report::new(&model, &solution, Seconds::since(started, &model), true), subject, out))
}

pub fn simulate(arguments: &Simulate) -> Result<Exit, Error> {
    let (subject, schedule, inputs) = (&arguments.subject, arguments.schedule.as_deref(), arguments.inputs.as_deref());
    if shares_standard_input(subject, [schedule, inputs]) {
        return Ok(usage(ONE_INPUT));
    }
    let model = open(subject)?;
    if schedule.is_none() && !model.problem.modes.variables.is_empty() {
        return Ok(usage("this model has modes or switches, so `--schedule FILE` is needed too"));
    }
    let (given, cut) = loading::plan(&model, schedule, inputs, Fit::Cover)?;
    spare(arguments.out.as_deref(), &file_names(&model.problem), subject, &model, [schedule, inputs])?;
    let started = Instant::now();
    let mut solution = progress::during("simulating", || Solver::new(&model).assess(given))?;
    solution.diagnostics.extend(cut);
    let report = Report::new(&model, &solution, Seconds::since(started, &model), false);
    Ok(deliver(&report, subject, arguments.out.as_deref()))
}

pub fn tradeoff(arguments: &Tradeoff) -> Result<Exit, Error> {
    let model = open(&arguments.subject)?;
    spare(arguments.out.as_deref(), &TradeoffReport::FILES, &arguments.subject, &model, [None; 2])?;
    let solver = Solver::new(&model).settings(arguments.search.settings()).cancel_on(interrupt::flag());
    let started = Instant::now();
    let tradeoff = progress::watched(solver, |solver| solver.tradeoff())?;
    let report = TradeoffReport { model: &model, tradeoff: &tradeoff, seconds: Seconds::since(started, &model) };
    let (written, unwritten) = save(arguments.out.as_deref(), || Ok(report.files()));
    let text = match arguments.subject.common.json {
        true => document_text(&report.document(), unwritten.as_ref()),
        false => report.summary(console::output_screen()) + &written,
    };
    let failure = report.failure();
    Ok(conclude(&text, failure.as_slice(), unwritten, of_status(tradeoff.status, failure.is_none())))
}

fn shares_standard_input(subject: &Subject, plans: [Option<&Path>; 2]) -> bool {
    plans.into_iter().flatten().chain([&*subject.model]).filter(|path| is_standard_input(path)).count() > 1
}

/// Refuses a folder in which a result would replace one of the run's own sources.
fn spare(
    out: Option<&Path>,
    names: &[&str],
    subject: &Subject,
    model: &Model,
    plans: [Option<&Path>; 2],
) -> Result<(), Diagnostic> {
    let mut read = loading::files_read(&subject.model, model);
    read.extend(plans.into_iter().flatten().map(PathBuf::from));
    out.map_or(Ok(()), |out| folder::spare(out, names, &read))
}

fn deliver(report: &Report, subject: &Subject, out: Option<&Path>) -> Exit {
    // The trajectory takes one more simulation, so it is recorded only if something shows it.
    let trace = LazyCell::new(|| progress::during("recording the trajectory", || Trace::of(report)));
    let document = LazyCell::new(|| json::result(report));
    let (written, unwritten) = save(out, || {
        let (document, trace) = (&*document, trace.as_ref().map_err(Diagnostic::clone)?);
        progress::during("making the files", || report.files(document, trace))
    });
    let text = match subject.common.json {
        true => document_text(&document, unwritten.as_ref()),
        false => summary::result(report, trace.as_ref().ok(), console::output_screen()) + &written,
    };
    let solution = report.solution;
    conclude(&text, solution.diagnostics(), unwritten, of_status(solution.status(), solution.is_valid()))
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

fn document_text(document: &serde_json::Value, unwritten: Option<&Diagnostic>) -> String {
    let Some(failure) = unwritten else { return json::text(document) };
    let mut document = document.clone();
    json::add_failure(&mut document, failure);
    json::text(&document)
}

/// A result is printed even if its files could not be written: it may have taken long to find.
fn conclude(text: &str, diagnostics: &[Diagnostic], unwritten: Option<Diagnostic>, exit: Exit) -> Exit {
    let exit = console::finish(text, if unwritten.is_some() { Exit::Mistake } else { exit });
    console::diagnose(diagnostics);
    console::diagnose(unwritten.as_slice());
    exit
}
