//! The result for a person at a terminal.

use super::{Report, Screen};
use crate::diagnostic::{counted, rounded, short};

pub fn result(report: &Report, _screen: Screen) -> String {
    let (outcome, switches) = (report.outcome, counted(report.solution.switches(), "switch", "switches"));
    let status = if report.was_searched { outcome.status.name() } else { "simulated" };
    let mut text = format!("{status}: cost {} with {switches}\n", rounded(outcome.simulation.cost(), 7));
    for run in outcome.schedule.runs() {
        text += &format!("{} to {}: {}\n", short(run.start), short(run.end), report.problem.modes.describe(run.mode));
    }
    text
}
