//! A schedule with its verified cost.

use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::solve::{Outcome, Progress, Status};
use crate::system::{Problem, Run};

/// What a solve found. The cost and the final state come from a separate, error-controlled simulation.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) outcome: Outcome,
    pub(crate) problem: Arc<Problem>,
    pub(crate) diagnostics: Vec<Diagnostic>,
}

/// A stretch of time in which the named mode and every switch stay as they are.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stretch {
    /// When it starts.
    pub start: f64,
    /// When it ends.
    pub end: f64,
    /// The named mode, if the model names any.
    pub mode: Option<String>,
    /// Each switch's name and value.
    pub switches: Vec<(String, f64)>,
}

impl Stretch {
    /// The value of the switch with this name.
    pub fn switch(&self, name: &str) -> Option<f64> {
        self.switches.iter().find(|(known, _)| known == name).map(|(_, value)| *value)
    }
}

impl Solution {
    /// Why the solver stopped.
    pub fn status(&self) -> Status {
        self.outcome.status
    }

    /// Whether the schedule keeps every rule and requirement. An interrupted solve may not have found one that does.
    pub fn is_valid(&self) -> bool {
        self.outcome.simulation.is_valid()
    }

    /// The running, final and switching costs together.
    pub fn cost(&self) -> f64 {
        self.outcome.simulation.cost()
    }

    /// The cost when modes may blend and switching rules are dropped. It comes from a local solver, so it is a lower
    /// bound only where the relaxed optimum is global.
    pub fn relaxed_cost(&self) -> Option<f64> {
        self.outcome.relaxed_cost
    }

    /// How many changes the schedule makes. Two switches that change at once make two.
    pub fn switches(&self) -> usize {
        self.problem.changes(&self.outcome.plan.schedule)
    }

    /// The schedule from 0 to the horizon, with no gap and no two equal neighbours.
    pub fn schedule(&self) -> Vec<Stretch> {
        let modes = &self.problem.modes;
        let stretch = |&Run { start, end, mode }: &Run| Stretch {
            start,
            end,
            mode: modes.named().map(|named| named.label(named.digit(mode))),
            switches: modes.switches().map(|switch| (switch.name.clone(), switch.values[switch.digit(mode)])).collect(),
        };
        self.outcome.plan.schedule.runs().iter().map(stretch).collect()
    }

    /// The state at the horizon.
    pub fn final_state(&self) -> &[f64] {
        &self.outcome.simulation.final_state
    }

    /// The optimiser's steps, from its starting point on.
    pub fn history(&self) -> &[Progress] {
        &self.outcome.history
    }

    /// Each broken rule or requirement, and a warning if the gap was not reached.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}
