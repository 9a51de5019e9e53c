//! Everything about a scheduling problem that is not an equation.

use std::borrow::Cow;
use std::ops::Range;

use super::mode::Mode;
use super::modes::Modes;
use super::plan::{Inputs, Plan};
use super::schedule::Timeline;
use crate::diagnostic::Span;

#[derive(Clone, Debug, Default)]
pub struct Problem {
    /// The true states, then the free values, then the inputs. Whatever is still to be decided stands at its first
    /// guess, and so does the horizon.
    pub initial_state: Vec<f64>,
    pub horizon: f64,
    /// Where the horizon depends on free values: a time that it never passes.
    pub longest_horizon: Option<f64>,
    pub free: Vec<Decision>,
    pub inputs: Vec<Decision>,
    pub period: Option<Period>,
    pub sequence: Option<Sequence>,
    pub slot: Option<Slot>,
    pub modes: Modes,
    /// Where the equations jump or bend in time: sorted, and strictly inside the longest horizon.
    pub jumps: Vec<f64>,
    /// One for each entry of `Sparse::Path`.
    pub path: Vec<Requirement>,
    /// One for each entry of `Sparse::End` but the last.
    pub end: Vec<Requirement>,
    /// With a slot, dwells are whole slots already.
    pub rules: Vec<Rule>,
    /// For each variable, what was active before time 0.
    pub previous: Vec<Option<Previous>>,
    pub initial_schedule: Option<Timeline>,
}

/// A free value or an input.
#[derive(Clone, Debug)]
pub struct Decision {
    pub name: String,
    pub span: Span,
    /// Infinite where there is no bound, or where it is not constant and so is a path requirement.
    pub lower: f64,
    pub upper: f64,
}

/// Some states end where they began, and the schedule is a ring.
#[derive(Clone, Debug)]
pub struct Period {
    /// Sorted.
    pub states: Vec<usize>,
    pub span: Span,
}

/// The named modes come in this order, and any may be left out.
#[derive(Clone, Debug)]
pub struct Sequence {
    /// Digits of the first variable.
    pub modes: Vec<usize>,
    pub span: Span,
}

/// Modes and inputs change only at multiples of a length.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub length: f64,
    pub span: Span,
}

impl Slot {
    /// The edge nearest to a time.
    pub fn nearest(&self, time: f64) -> f64 {
        (time / self.length).round() * self.length
    }

    /// Rising times from 0 to a horizon, with the inner ones moved to the nearest edges.
    pub fn edges_near(&self, times: &[f64]) -> Vec<f64> {
        let horizon = times[times.len() - 1];
        let inner = times.iter().map(|&time| self.nearest(time)).filter(|&edge| edge < horizon * (1.0 - 1e-9));
        let mut edges: Vec<f64> = inner.chain([horizon]).collect();
        edges.dedup();
        edges
    }
}

#[derive(Clone, Debug)]
pub struct Requirement {
    pub span: Span,
    /// Its place in a requirement on a vector, counting from 1.
    pub entry: Option<usize>,
    /// At all times, an equality is a balance.
    pub is_equality: bool,
    /// Whether it depends on a true state.
    pub reads_state: bool,
    /// The groups whose options change the requirement, sorted. Its excess is a sum of one term for each.
    pub groups: Vec<usize>,
    /// The input whose bound it is.
    pub bounds_input: Option<usize>,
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
    /// The length of the state, with the free values and the inputs.
    pub fn states(&self) -> usize {
        self.initial_state.len()
    }

    /// How many states the model declares. They come first.
    pub fn true_states(&self) -> usize {
        self.states() - self.free.len() - self.inputs.len()
    }

    /// The free values' places in the state.
    pub fn free_range(&self) -> Range<usize> {
        self.true_states()..self.states() - self.inputs.len()
    }

    /// The inputs' places in the state.
    pub fn input_range(&self) -> Range<usize> {
        self.states() - self.inputs.len()..self.states()
    }

    /// The states that end where they began.
    pub fn periodic(&self) -> &[usize] {
        self.period.as_ref().map_or(&[], |period| &period.states)
    }

    /// A schedule, with every other decision at its first guess.
    pub fn plan(&self, schedule: Timeline) -> Plan {
        let inputs = Inputs::constant(&self.initial_state[self.input_range()], schedule.horizon());
        Plan { schedule, initial_state: self.initial_state.clone(), inputs }
    }

    /// The problem with a plan's horizon and initial state.
    pub fn decided(&self, plan: &Plan) -> Cow<'_, Self> {
        let horizon = plan.horizon();
        if self.longest_horizon.is_none() && self.initial_state == plan.initial_state {
            return Cow::Borrowed(self);
        }
        let jumps = self.jumps.iter().copied().take_while(|&jump| jump < horizon * (1.0 - 1e-12)).collect();
        Cow::Owned(Self { initial_state: plan.initial_state.clone(), horizon, jumps, ..self.clone() })
    }

    /// Times closer than this are one time.
    pub fn resolution(&self) -> f64 {
        1e-12 * self.horizon
    }

    pub fn is_jump(&self, time: f64) -> bool {
        self.jumps.binary_search_by(|jump| jump.total_cmp(&time)).is_ok()
    }

    /// Whether anything but windows limits or prices the switching.
    pub fn has_rules(&self) -> bool {
        !self.rules.is_empty() || self.sequence.is_some() || self.slot.is_some()
    }

    /// The problem with other first guesses of what is to be decided.
    pub fn guessing(&self, initial_state: &[f64], horizon: f64) -> Cow<'_, Self> {
        match self.initial_state == initial_state && self.horizon == horizon {
            true => Cow::Borrowed(self),
            false => Cow::Owned(Self { initial_state: initial_state.into(), horizon, ..self.clone() }),
        }
    }

    pub fn has_requirements(&self) -> bool {
        !self.path.is_empty() || !self.end.is_empty() || self.period.is_some()
    }

    /// In a state, the place of a free value or an input that has no bound and has grown beyond all reason.
    pub fn runaway(&self, state: &[f64]) -> Option<usize> {
        /// Times its first guess, or 1.
        const RUNAWAY: f64 = 1e12;
        let decisions = self.free.iter().chain(&self.inputs).zip(self.true_states()..);
        let mut open = decisions.filter(|(found, _)| (found.upper - found.lower).is_infinite()).map(|(_, entry)| entry);
        open.find(|&entry| state[entry].abs() > RUNAWAY * self.initial_state[entry].abs().max(1.0))
    }

    /// The changes in a schedule, leaving what was active before time 0 included. On a ring, that is its last mode.
    pub fn changes(&self, schedule: &Timeline) -> usize {
        let later: usize = schedule.runs().windows(2).map(|pair| self.modes.changes(pair[0].mode, pair[1].mode)).sum();
        let (first, last) = (schedule.runs()[0].mode, schedule.mode_at(f64::INFINITY));
        later + self.modes.changes(if self.period.is_some() { last } else { self.resuming(first) }, first)
    }

    /// `mode` with each variable that has a `previous` value set to it.
    pub fn resuming(&self, mode: Mode) -> Mode {
        let known = self.previous.iter().enumerate();
        self.modes.changed(mode, known.filter_map(|(variable, previous)| Some((variable, previous.as_ref()?.digit))))
    }
}
