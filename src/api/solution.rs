//! A schedule with its verified cost.

use std::sync::Arc;

use super::model::Model;
use crate::diagnostic::Diagnostic;
use crate::settings::Settings;
use crate::solve::{Outcome, Progress, Status};
use crate::system::{Decision, Problem, Run};

/// What a solve found. The cost and the final state come from a separate, error-controlled simulation.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) outcome: Outcome,
    pub(crate) problem: Arc<Problem>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// None for a system written in Rust.
    pub(super) model: Option<Model>,
    /// The caller's own, without those of the model.
    pub(super) settings: Settings,
    /// Seconds spent on checking the model and making machine code, and on the rest.
    pub(crate) compiling: f64,
    pub(crate) solving: f64,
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

    /// A cost that no valid schedule can beat, rules included. None where that cannot be proved.
    pub fn lower_bound(&self) -> Option<f64> {
        self.outcome.lower_bound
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

    /// The points `(time, value)` of the input with this name, from 0 to the horizon. It runs in a straight line from
    /// each to the next, and a time that stands twice is a jump.
    pub fn input(&self, name: &str) -> Option<Vec<(f64, f64)>> {
        let (place, inputs) = (place_of(&self.problem.inputs, name)?, &self.outcome.plan.inputs);
        Some(inputs.times.iter().enumerate().map(|(point, &time)| (time, inputs.row(point)[place])).collect())
    }

    /// An input's value at a time. At a jump it is the value after it, and beyond either end the value there.
    pub fn input_at(&self, name: &str, time: f64) -> Option<f64> {
        let (place, mut values) = (place_of(&self.problem.inputs, name)?, vec![0.0; self.problem.inputs.len()]);
        self.outcome.plan.inputs.write(time, time, &mut values);
        Some(values[place])
    }

    /// The number chosen for the free value with this name.
    pub fn free_value(&self, name: &str) -> Option<f64> {
        Some(self.outcome.plan.initial_state[self.problem.free_range()][place_of(&self.problem.free, name)?])
    }

    /// The final time, which a free value may have set.
    pub fn horizon(&self) -> f64 {
        self.outcome.plan.horizon()
    }

    /// The state at time 0, which a free value or a period may have set.
    pub fn initial_state(&self) -> &[f64] {
        &self.outcome.plan.initial_state[..self.problem.true_states()]
    }

    /// The state at the horizon.
    pub fn final_state(&self) -> &[f64] {
        &self.outcome.simulation.final_state[..self.problem.true_states()]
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

fn place_of(decisions: &[Decision], name: &str) -> Option<usize> {
    decisions.iter().position(|decision| decision.name == name)
}
