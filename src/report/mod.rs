//! Results as text for people and programs. Everything here returns a string; the command line sends it somewhere.

pub mod derivatives;
pub mod json;
mod margins;
mod markup;
mod page;
mod plot;
mod sheets;
pub mod summary;
pub mod text;
mod trace;
mod tradeoff;
mod verdict;

use std::path::Path;
use std::time::Instant;

pub use trace::Trace;
pub use tradeoff::TradeoffReport;

use crate::diagnostic::{Diagnostic, short};
use crate::solve::Outcome;
use crate::system::{Problem, Variable};
use crate::{Model, Solution};

/// The name and the text of each file that `--out` writes.
pub type Files = Vec<(&'static str, String)>;

/// What the stream that shows some text can do.
#[derive(Clone, Copy)]
pub struct Screen {
    /// None for a pipe or a file.
    pub width: Option<usize>,
    pub has_colour: bool,
}

impl Screen {
    /// `style` is the parameters of an ANSI colour code.
    fn paint(self, style: &str, text: &str) -> String {
        if self.has_colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.into() }
    }
}

#[derive(Clone, Copy, serde::Serialize)]
pub struct Seconds {
    compile: f64,
    solve: f64,
    total: f64,
}

impl Seconds {
    /// For a solve that began at `started`. Kernels are compiled as it goes.
    pub fn since(started: Instant, model: &Model) -> Self {
        let (elapsed, compiling) = (started.elapsed().as_secs_f64(), model.compiled.cache.seconds());
        Self {
            compile: model.seconds + compiling,
            solve: (elapsed - compiling).max(0.0),
            total: model.seconds + elapsed,
        }
    }
}

/// One schedule's result, with all that is needed to show it.
pub struct Report<'a> {
    model: &'a Model,
    pub solution: &'a Solution,
    outcome: &'a Outcome,
    problem: &'a Problem,
    seconds: Seconds,
    /// False for a schedule that the user gave.
    was_searched: bool,
}

impl<'a> Report<'a> {
    pub fn new(model: &'a Model, solution: &'a Solution, seconds: Seconds, was_searched: bool) -> Self {
        Self { model, solution, outcome: &solution.outcome, problem: &solution.problem, seconds, was_searched }
    }

    pub fn files(&self, trace: &Trace) -> Result<Files, Diagnostic> {
        let files = vec![
            ("result.json", json::text(&json::result(self))),
            ("schedule.csv", sheets::schedule(self)),
            ("trajectory.csv", sheets::trajectory(self, trace)),
            ("plot.svg", plot::trajectory(self, trace).draw(true).svg),
            ("report.html", page::page(self, trace)),
        ];
        // The `let` values and the bounds need kernels of their own.
        self.model.compiled.check().map(|()| files)
    }

    /// A time in a table. In a short horizon all share one power of ten, so that a column reads down.
    fn time(&self, time: f64) -> String {
        let exponent = 3 * (self.problem.horizon.log10() / 3.0).floor() as i32;
        let scaled = time / 10f64.powi(exponent);
        if self.problem.horizon < 0.1 && scaled >= 1e-4 { format!("{}e{exponent}", short(scaled)) } else { short(time) }
    }

    fn name(&self) -> String {
        model_name(self.model)
    }
}

/// A variable's value for a reader, who has no use for all the digits of a third.
fn label(variable: &Variable, digit: usize) -> String {
    let whole = variable.label(digit);
    if variable.is_switch() && whole.len() > 12 { short(variable.values[digit]) } else { whole }
}

fn model_name(model: &Model) -> String {
    file_name(&model.checked().sources.model().name)
}

/// Without its folder, since plots and reports get passed on.
fn file_name(path: &str) -> String {
    Path::new(path).file_name().map_or(path.into(), |name| name.to_string_lossy().into())
}
