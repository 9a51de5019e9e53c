//! What the switches did before a plan's time 0, and what that means for its rules.

use serde::{Deserialize, Serialize};

use crate::diagnostic::Span;
use crate::system::{Previous, Problem, RuleKind, Timeline};

/// Times closer than this fraction of the horizon are one time, as they are when rules are checked.
pub const TIME_TOLERANCE: f64 = 1e-9;

/// Variables go by name, since other values for the params may number them otherwise.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Past {
    runs: Vec<OpenRun>,
    changes: Vec<Change>,
    /// How long a change counts toward `max_switches`: the longest horizon so far.
    memory: f64,
    /// How many stages of the sequence are over.
    stages_over: usize,
}

/// What one variable is doing at time 0.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct OpenRun {
    variable: String,
    digit: usize,
    duration: f64,
    /// It began under a `previous` with no duration, so it has served any `min_dwell`.
    is_settled: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Change {
    variable: String,
    digit: usize,
    age: f64,
}

impl Past {
    /// This past and then the first `elapsed` of a schedule for `problem`, to which it had been applied. A change that
    /// is due at that very time has not been made.
    pub fn followed_by(&self, problem: &Problem, schedule: &Timeline, elapsed: f64) -> Self {
        let tolerance = TIME_TOLERANCE * schedule.horizon();
        let aged = self.changes.iter().map(|change| Change { age: change.age + elapsed, ..change.clone() });
        let memory = self.memory.max(schedule.horizon());
        let mut next = Self { runs: Vec::new(), changes: aged.collect(), memory, stages_over: self.stages_over };
        for (place, variable) in problem.modes.variables.iter().enumerate() {
            let run_of =
                |digit, duration, is_settled| OpenRun { variable: variable.name.clone(), digit, duration, is_settled };
            let stated = problem.previous[place]
                .map(|previous| run_of(previous.digit, previous.duration.unwrap_or(0.0), previous.duration.is_none()));
            let mut open = self.runs.iter().find(|run| run.variable == variable.name).cloned().or(stated);
            let own = schedule.of(variable);
            let begun = || own.runs().iter().filter(|run| run.start < elapsed - tolerance);
            for run in begun() {
                // Up to `elapsed` and not to the run's end, so that durations add up to the time that has passed.
                let since = elapsed - run.start;
                match &mut open {
                    Some(open) if open.digit == run.mode => open.duration += since,
                    _ => {
                        let change = Change { variable: variable.name.clone(), digit: run.mode, age: since };
                        next.changes.extend(open.replace(run_of(run.mode, since, false)).map(|_| change));
                    }
                }
            }
            next.runs.extend(open);
            if let Some(sequence) = problem.sequence.as_ref().filter(|_| place == 0) {
                let reach = |stage: usize, digit| sequence.modes[stage..].iter().position(|&mode| mode == digit);
                next.stages_over += begun().fold(0, |stage, run| stage + reach(stage, run.mode).unwrap_or(0));
            }
        }
        next.changes.retain(|change| change.age < memory - tolerance);
        next
    }

    pub fn forget_changes(&mut self) {
        self.changes.clear();
    }

    /// Takes the place of the problem's `previous`, and lowers its caps by what has been used.
    pub fn apply(&self, problem: &mut Problem) {
        for (place, variable) in problem.modes.variables.iter().enumerate() {
            for rule in &mut problem.rules {
                if let RuleKind::MaxSwitches(most) = &mut rule.kind {
                    let counts =
                        |change: &&Change| change.variable == variable.name && rule.scope.covers(place, change.digit);
                    *most = most.saturating_sub(self.changes.iter().filter(counts).count());
                }
            }
            let is_own = |run: &&OpenRun| run.variable == variable.name && run.digit < variable.values.len();
            let Some(run) = self.runs.iter().find(is_own) else { continue };
            let (mut served, mut has_longest) = (run.duration, false);
            for rule in problem.rules.iter().filter(|rule| rule.scope.covers(place, run.digit)) {
                match rule.kind {
                    RuleKind::MinDwell(least) if run.is_settled => served = served.max(least),
                    RuleKind::MaxDwell(_) => has_longest = true,
                    _ => {}
                }
            }
            let duration = Some(served).filter(|_| !run.is_settled || has_longest && run.duration > 0.0);
            let span = problem.previous[place].map_or(Span::default(), |stated| stated.span);
            problem.previous[place] = Some(Previous { digit: run.digit, duration, span });
        }
        if let Some(sequence) = &mut problem.sequence {
            sequence.modes.drain(..self.stages_over.min(sequence.modes.len().saturating_sub(1)));
        }
    }
}
