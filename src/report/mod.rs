//! Results as text for people and programs. Everything here returns a string; the command line sends it somewhere.

pub mod derivatives;
pub mod json;
mod margins;
pub mod summary;

use std::time::Instant;

use crate::solve::Outcome;
use crate::system::Problem;
use crate::{Model, Solution};

/// What the stream that shows some text can do.
#[derive(Clone, Copy)]
pub struct Screen {
    /// None for a pipe or a file.
    pub width: Option<usize>,
    pub has_colour: bool,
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
}

/// A stand-in for a character that would steer a terminal, reorder a line or spoil XML.
pub fn visible(letter: char) -> char {
    let steers = matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}');
    if steers || letter.is_control() && letter != '\t' { char::REPLACEMENT_CHARACTER } else { letter }
}
