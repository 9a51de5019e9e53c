//! Everything about a scheduling problem that is not an equation.

use super::{Mode, Modes, Timeline};
use crate::diagnostic::Span;

#[derive(Clone, Debug, Default)]
pub struct Problem {
    pub initial_state: Vec<f64>,
    pub horizon: f64,
    pub modes: Modes,
    /// Where the equations jump or bend in time: sorted, and strictly inside the horizon.
    pub jumps: Vec<f64>,
    /// One for each entry of [`super::Sparse::Path`].
    pub path: Vec<Requirement>,
    /// One for each entry of [`super::Sparse::End`] but the last.
    pub end: Vec<Requirement>,
    pub rules: Vec<Rule>,
    /// For each variable, what was active before time 0.
    pub previous: Vec<Option<Previous>>,
    pub initial_schedule: Option<Timeline>,
}

#[derive(Clone, Debug)]
pub struct Requirement {
    pub span: Span,
    /// Its place in a requirement on a vector, counting from 1.
    pub entry: Option<usize>,
    pub is_equality: bool,
    /// The group whose option changes the requirement.
    pub group: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub struct Previous {
    pub digit: usize,
    /// None is long enough for any `min_dwell`, and counts nothing toward a `max_dwell`.
    pub duration: Option<f64>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Rule {
    pub kind: RuleKind,
    pub scope: Scope,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RuleKind {
    MinDwell(f64),
    MaxDwell(f64),
    MaxSwitches(usize),
    SwitchCost(f64),
    /// The value in scope never directly follows this digit of the same variable.
    NotAfter(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    All,
    Variable(usize),
    Value(usize, usize),
}

impl Scope {
    pub fn covers(self, variable: usize, digit: usize) -> bool {
        [Scope::All, Scope::Variable(variable), Scope::Value(variable, digit)].contains(&self)
    }
}

impl Problem {
    pub fn states(&self) -> usize {
        self.initial_state.len()
    }

    /// Times closer than this are one time.
    pub fn resolution(&self) -> f64 {
        1e-12 * self.horizon
    }

    pub fn is_jump(&self, time: f64) -> bool {
        self.jumps.binary_search_by(|jump| jump.total_cmp(&time)).is_ok()
    }

    pub fn has_requirements(&self) -> bool {
        !self.path.is_empty() || !self.end.is_empty()
    }

    /// The changes in a schedule, leaving what was active before time 0 included.
    pub fn changes(&self, schedule: &Timeline) -> usize {
        let later: usize = schedule.runs().windows(2).map(|pair| self.modes.changes(pair[0].mode, pair[1].mode)).sum();
        let first = schedule.runs()[0].mode;
        later + self.modes.changes(self.resuming(first), first)
    }

    /// `mode` with each variable that has a `previous` value set to it.
    pub fn resuming(&self, mode: Mode) -> Mode {
        let known = self.modes.variables.iter().zip(&self.previous);
        known.fold(mode, |mode, (variable, previous)| {
            previous.map_or(mode, |previous| variable.with_digit(mode, previous.digit))
        })
    }
}
