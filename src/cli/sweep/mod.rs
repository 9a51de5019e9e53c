//! `msd sweep`: one model for many cases, on every core, printed in order as they end.

mod cases;
mod rows;

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::thread;

use clap::{Args, ValueHint};

use super::arguments::{Solving, Subject};
use super::exit::{Exit, of_failure, of_status};
use super::loading::{self, is_standard_input};
use super::usage::usage;
use super::{console, interrupt, progress};
use crate::api::{Model, Solver};
use crate::diagnostic::Error;
use crate::input::Fit;
use crate::limits;
use crate::settings::Settings;
use cases::{Axis, Cases};
use rows::{Ending, Layout};

/// What the main thread has on Linux, so that whatever `msd run` solves is solved on any thread.
const STACK_BYTES: usize = 8 << 20;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    pub subject: Subject,
    /// Solve for each of these values; when repeated, for every combination
    #[arg(long, value_name = "NAME=A,B,C", value_parser = Axis::varied, required_unless_present = "cases")]
    vary: Vec<Axis>,
    /// A CSV file with a column for each name and a row for each case; - for standard input
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    cases: Option<PathBuf>,
    #[command(flatten)]
    solving: Solving,
}

pub fn run(arguments: &Arguments) -> Result<Exit, Error> {
    let Subject { model: path, common } = &arguments.subject;
    if is_standard_input(path) && arguments.cases.as_deref().is_some_and(is_standard_input) {
        return Ok(usage("the model and the cases cannot both come from standard input"));
    }
    let file =
        arguments.cases.as_ref().map(|file| Axis::read(&loading::read(file, limits::DATA_BYTES)?)).transpose()?;
    let cases = match Cases::new(file.into_iter().chain(arguments.vary.iter().cloned()).collect()) {
        Ok(cases) => cases,
        Err(message) => return Ok(usage(&message)),
    };
    let (source, data) = (loading::read(path, limits::MODEL_BYTES)?, loading::data(path, common));
    let read = |more: &[String]| Model::with_data(source.clone(), data.clone(), &[&common.set[..], more].concat());
    // The model's own values may be mere placeholders, with which it does not check.
    let model = read(&[]).or_else(|mistake| read(&cases.changes(0, false).set).map_err(|_| mistake))?;
    let model = model.holding(&common.set);
    cases.check_names(&model)?;
    console::diagnose(model.warnings());

    let mut settings = arguments.solving.settings();
    let cores = settings.threads.unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from));
    settings.threads = Some((cores / cases.count).max(1));
    let is_varied = |free: &&str| cases.names().any(|name| name == *free || free.split('[').next() == Some(name));
    let free = model.free_values().into_iter().filter(|free| !is_varied(free)).collect();
    let layout = Layout { cases: &cases, is_json: common.json, free };
    let mut printer = Printer::default();
    printer.write(&layout.head());
    let sweep =
        Sweep { model: &model, layout: &layout, settings, next: AtomicUsize::new(0), printer: Mutex::new(printer) };
    progress::counted(cases.count, |count| sweep.share(cores.min(cases.count), count));

    let mut printer = sweep.printer.into_inner().unwrap_or_else(PoisonError::into_inner);
    for place in printer.printed..cases.count {
        if printer.failure.is_none() {
            printer.add(place, layout.case(place, &Ending::Unstarted), Exit::Interrupted);
        }
    }
    printer.write(layout.tail());
    let worst =
        [Exit::Interrupted, Exit::Mistake, Exit::NoSchedule].into_iter().find(|exit| printer.exits.contains(exit));
    Ok(console::conclude(printer.failure.map_or(Ok(()), Err), worst.unwrap_or(Exit::Valid)))
}

struct Sweep<'a> {
    model: &'a Model,
    layout: &'a Layout<'a>,
    settings: Settings,
    next: AtomicUsize,
    printer: Mutex<Printer>,
}

impl Sweep<'_> {
    /// Every case that is begun is also printed, so those that Ctrl-C leaves are the last ones.
    fn share(&self, threads: usize, count: &(dyn Fn() + Sync)) {
        let printer = || self.printer.lock().unwrap_or_else(PoisonError::into_inner);
        let serve = || {
            while !interrupt::flag().load(Relaxed) && printer().failure.is_none() {
                let place = self.next.fetch_add(1, Relaxed);
                if place >= self.layout.cases.count {
                    break;
                }
                let ending = self.solve(place).unwrap_or_else(Ending::Failed);
                let text = self.layout.case(place, &ending);
                printer().add(place, text, exit_of(&ending));
                count();
            }
        };
        thread::scope(|scope| {
            // Where the system gives no more threads, this one does their part.
            (1..threads).for_each(|_| drop(thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, serve)));
            serve();
        });
    }

    fn solve(&self, place: usize) -> Result<Ending, Error> {
        let model = self.model.changed(&self.layout.cases.changes(place, self.model.is_start_a_moment()))?;
        let initial = model.checked().solver.initial.as_deref();
        let (start, cut) =
            initial.map(|path| loading::plan(&model, Some(path), None, Fit::Stretch)).transpose()?.unzip();
        let solver = Solver::new(&model).settings(self.settings.clone()).start_from(start);
        let mut solution = solver.cancel_on(interrupt::flag()).solve()?;
        solution.diagnostics.extend(cut.flatten());
        Ok(Ending::Found(Box::new((model, solution))))
    }
}

fn exit_of(ending: &Ending) -> Exit {
    match ending {
        Ending::Found(found) => of_status(found.1.status(), found.1.is_valid()),
        Ending::Failed(error) => of_failure(error.diagnostics()),
        Ending::Unstarted => Exit::Interrupted,
    }
}

/// Prints each case as soon as those before it are, so that even a process that is killed leaves them.
#[derive(Default)]
struct Printer {
    printed: usize,
    waiting: BTreeMap<usize, String>,
    /// Each code that some case alone would end with.
    exits: Vec<Exit>,
    failure: Option<io::Error>,
}

impl Printer {
    fn add(&mut self, place: usize, text: String, exit: Exit) {
        if !self.exits.contains(&exit) {
            self.exits.push(exit);
        }
        self.waiting.insert(place, text);
        while let Some(text) = self.waiting.remove(&self.printed) {
            self.write(&text);
            self.printed += 1;
        }
    }

    /// On a terminal, the progress line has the line after the last whole one.
    fn write(&mut self, text: &str) {
        let mut out = io::stdout().lock();
        let shares_terminal =
            out.is_terminal() && io::stderr().is_terminal() && std::env::var("TERM").as_deref() != Ok("dumb");
        let text = if shares_terminal { &format!("\r\x1b[2K{text}") } else { text };
        if self.failure.is_none() {
            self.failure = out.write_all(text.as_bytes()).and_then(|()| out.flush()).err();
        }
    }
}
