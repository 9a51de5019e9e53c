//! One result, with all that is needed to show it.

use std::path::Path;
use std::time::Instant;

use crate::api::{Model, Solution};
use crate::diagnostic::short;
use crate::input::{Clock, DAY};
use crate::solve::Outcome;
use crate::system::{Problem, Variable};

/// The name and the text of each file that `--out` writes.
pub type Files = Vec<(&'static str, String)>;

#[derive(Clone, Copy, serde::Serialize)]
pub struct Seconds {
    compile: f64,
    solve: f64,
    pub(super) total: f64,
}

impl Seconds {
    pub fn new(compile: f64, solve: f64) -> Self {
        Self { compile, solve, total: compile + solve }
    }

    /// For a solve that began at `started`. Kernels are compiled as it goes.
    pub fn since(started: Instant, model: &Model) -> Self {
        let (elapsed, compiling) = (started.elapsed().as_secs_f64(), model.compiled.cache.seconds());
        Self { total: model.seconds + elapsed, ..Self::new(model.seconds + compiling, (elapsed - compiling).max(0.0)) }
    }
}

pub struct Report<'a> {
    pub(super) model: &'a Model,
    pub solution: &'a Solution,
    pub(super) outcome: &'a Outcome,
    pub(super) problem: &'a Problem,
    pub(super) clock: Option<&'a Clock>,
    pub(super) seconds: Seconds,
    /// False for a schedule that the user gave.
    pub(super) was_searched: bool,
}

impl<'a> Report<'a> {
    pub fn new(model: &'a Model, solution: &'a Solution, seconds: Seconds, was_searched: bool) -> Self {
        let (outcome, problem, clock) = (&solution.outcome, &*solution.problem, model.checked().dataset.clock.as_ref());
        Self { model, solution, outcome, problem, clock, seconds, was_searched }
    }

    /// Of all that the state holds: the true states, the free values and the inputs.
    pub(super) fn names(&self) -> &'a [String] {
        &self.model.checked().names.states
    }

    /// A time in a table. In a short horizon all share one power of ten, so that a column reads down.
    pub(super) fn time(&self, time: f64) -> String {
        let exponent = 3 * (self.problem.horizon.log10() / 3.0).floor() as i32;
        let scaled = time / 10f64.powi(exponent);
        if self.problem.horizon < 0.1 && scaled >= 1e-4 { format!("{}e{exponent}", short(scaled)) } else { short(time) }
    }

    /// The same on the model's clock, if it has one: to the minute, unless the horizon is too short for that.
    pub(super) fn moment(&self, time: f64) -> String {
        let Some(clock) = self.clock else { return self.time(time) };
        match self.problem.horizon * clock.unit {
            ..60.0 => clock.formatted(time, "%H:%M:%S%.3f", 1e-3),
            ..7200.0 => clock.formatted(time, "%a %-d %b %H:%M:%S", 1.0),
            span if span < 300.0 * DAY => clock.formatted(time, "%a %-d %b %H:%M", 60.0),
            _ => clock.formatted(time, "%Y-%m-%d %H:%M", 60.0),
        }
    }

    /// `t = 2.5`, or the local time.
    pub(super) fn when(&self, time: f64) -> String {
        if self.clock.is_some() { self.moment(time) } else { format!("t = {}", short(time)) }
    }

    pub(super) fn name(&self) -> String {
        model_name(self.model)
    }
}

/// A variable's value for a reader, who has no use for all the digits of a third.
pub fn label(variable: &Variable, digit: usize) -> String {
    let whole = variable.label(digit);
    if variable.is_switch() && whole.len() > 12 { short(variable.values[digit]) } else { whole }
}

pub fn model_name(model: &Model) -> String {
    file_name(&model.checked().sources.model().name)
}

/// Without its folder, since plots and reports get passed on.
pub fn file_name(path: &str) -> String {
    Path::new(path).file_name().map_or(path.into(), |name| name.to_string_lossy().into())
}

/// `room` of `room[3]`.
pub fn stem(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}
