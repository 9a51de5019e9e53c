//! What a result means, in sentences. The terminal and the report say the same.

use super::result::Report;
use crate::diagnostic::{counted, rounded, short};
use crate::solve::Status;

pub const LOCAL_BOUND: &str = "The relaxed cost is a lower bound only where the relaxed optimum is global.";

pub fn status(report: &Report) -> String {
    match (report.was_searched, report.solution.is_valid()) {
        (true, _) => report.outcome.status.name().replace('_', " "),
        (false, true) => "valid".into(),
        (false, false) => "not valid".into(),
    }
}

/// `cost 4.735801 with 12 switches`
pub fn figures(report: &Report) -> String {
    let switches = counted(report.solution.switches(), "switch", "switches");
    format!("cost {} with {switches}", rounded(report.solution.cost(), 7))
}

pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{} ms", rounded(1e3 * seconds, 2)) } else { format!("{} s", rounded(seconds, 3)) }
}

pub fn percent(fraction: f64) -> String {
    // Below this the digits are the integrators' noise.
    if fraction.abs() < 1e-6 { "0%".into() } else { format!("{}%", rounded(100.0 * fraction, 3)) }
}

pub fn notes(report: &Report) -> Vec<String> {
    let (simulation, is_valid) = (&report.outcome.simulation, report.solution.is_valid());
    let mut notes = Vec::new();
    let stop = match report.outcome.status {
        _ if !is_valid && !report.was_searched => "This schedule breaks a rule or a requirement.",
        _ if !is_valid => "No valid schedule was found. This one breaks the rules and requirements least.",
        Status::IterationLimit => "The last allowed iteration was taken; `--iterations` allows more.",
        Status::Stalled if report.outcome.relaxed_cost.is_none() => "No step that was tried lowers the cost further.",
        Status::TimeLimit | Status::Interrupted => "This is the best valid schedule found so far.",
        _ => "",
    };
    notes.extend((!stop.is_empty()).then(|| stop.into()));
    let parts = [
        ("running", simulation.running_cost),
        ("final", simulation.final_cost),
        ("switching", simulation.switching_cost),
    ];
    let parts: Vec<String> =
        parts.iter().filter(|part| part.1 != 0.0).map(|(name, cost)| format!("{name} {}", short(*cost))).collect();
    if parts.len() > 1 {
        notes.push(format!("Costs: {}.", parts.join(", ")));
    }
    if is_valid {
        notes.extend(gap_notes(report));
    }
    // D takes no account of rules and requirements, so it says nothing of a schedule that breaks them.
    if let (true, None, Some(optimality)) = (is_valid, report.outcome.relaxed_cost, report.outcome.optimality) {
        notes.push(format!("Most negative insertion gradient: D = {}.", rounded(optimality, 3)));
    }
    notes
}

fn gap_notes(report: &Report) -> Vec<String> {
    let outcome = report.outcome;
    let (Some(relaxed), Some(gap), Some(scale)) = (outcome.relaxed_cost, outcome.gap(), outcome.gap_scale) else {
        return Vec::new();
    };
    let (shown, wanted) = (rounded(relaxed, 7), format!("{}%", short(100.0 * outcome.wanted_gap)));
    let mut notes = vec![if gap <= outcome.wanted_gap {
        format!("Relaxed cost {shown}; gap {}, within the {wanted} asked for.", percent(gap))
    } else if !report.problem.rules.is_empty() && outcome.status == Status::Solved {
        format!(
            "Relaxed cost {shown}; gap {}. The {wanted} asked for is not reached, and may not be reachable: \
             the relaxed cost drops the switching rules.",
            percent(gap)
        )
    } else {
        format!("Relaxed cost {shown}; gap {}: the {wanted} asked for is not reached.", percent(gap))
    }];
    if (scale - relaxed.abs()).abs() > 1e-9 * scale {
        notes.push(format!("The relaxed cost is about zero, so the gap is a share of {} instead.", rounded(scale, 3)));
    }
    notes.push(LOCAL_BOUND.into());
    notes
}
