//! What a result means, in sentences. The terminal and the report say the same.

use super::result::Report;
use crate::diagnostic::{counted, rounded, short};
use crate::solve::Status;
use crate::system::Problem;

/// Below this share of a cost, the digits are the integrators' noise.
const NOISE: f64 = 1e-6;
/// Free values, or states of a period, that a sentence lists.
const LISTED: usize = 12;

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
    let cost = format!("cost {}", rounded(report.solution.cost(), 7));
    if report.problem.modes.variables.is_empty() { cost } else { format!("{cost} with {switches}") }
}

pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{} ms", rounded(1e3 * seconds, 2)) } else { format!("{} s", rounded(seconds, 3)) }
}

pub fn percent(fraction: f64) -> String {
    if fraction.abs() < NOISE { "0%".into() } else { format!("{}%", rounded(100.0 * fraction, 3)) }
}

pub fn notes(report: &Report) -> Vec<String> {
    let (simulation, is_valid) = (&report.outcome.simulation, report.solution.is_valid());
    let mut notes = Vec::new();
    let stop = match report.outcome.status {
        _ if !is_valid && !report.was_searched => "This schedule breaks a rule or a requirement.",
        _ if !is_valid && report.outcome.proof.is_some() => {
            "No valid schedule exists: that is proved. This one breaks the rules and requirements least of those tried."
        }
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
    notes.extend(decisions(report));
    if is_valid {
        notes.extend(gap_notes(report));
        notes.extend(knowledge(report));
    }
    // D takes no account of rules and requirements, so it says nothing of a schedule that breaks them.
    let has_gradient = is_valid && !report.problem.modes.variables.is_empty();
    if let (true, None, Some(optimality)) = (has_gradient, report.outcome.relaxed_cost, report.outcome.optimality) {
        notes.push(format!("Most negative insertion gradient: D = {}.", rounded(optimality, 3)));
    }
    notes
}

/// The free values, and where a period starts.
pub fn decisions(report: &Report) -> Vec<String> {
    let (problem, state) = (report.problem, &report.outcome.plan.initial_state);
    let sentence = |(opening, places): (&str, Vec<usize>)| {
        let values =
            places.iter().take(LISTED).map(|&place| format!("{} = {}", report.names()[place], short(state[place])));
        let rest = (places.len() > LISTED).then(|| format!("and {} more in the JSON result", places.len() - LISTED));
        (!places.is_empty()).then(|| format!("{opening} {}.", values.chain(rest).collect::<Vec<String>>().join(", ")))
    };
    let lists = [
        ("Free values:", problem.free_range().collect()),
        ("The period starts and ends at", problem.periodic().to_vec()),
    ];
    lists.into_iter().filter_map(sentence).collect()
}

/// What the relaxation drops, if the model has anything of the kind.
pub fn restraints(problem: &Problem) -> Option<&'static str> {
    let has_rules = !problem.rules.is_empty() || problem.sequence.is_some();
    match (has_rules, problem.slot.is_some() && !problem.modes.variables.is_empty()) {
        (true, true) => Some("the switching rules and whole slots"),
        (true, false) => Some("the switching rules"),
        (false, true) => Some("whole slots"),
        (false, false) => None,
    }
}

/// Which relaxation the relaxed cost is of.
pub fn relaxation(problem: &Problem, is_bounded: bool) -> String {
    let inputs = if problem.inputs.is_empty() { "" } else { ", each with its own inputs" };
    let rules =
        if problem.rules.is_empty() && problem.sequence.is_none() { "" } else { ", and drops the switching rules" };
    let what = match problem.modes.variables.is_empty() {
        true => "With no mode or switch, the relaxed cost is the optimiser's own figure".into(),
        false => format!("The relaxed cost lets modes blend{inputs}{rules}"),
    };
    if is_bounded {
        format!("{what}.")
    } else {
        format!("{what}. It is a lower bound only where the relaxed optimum is global.")
    }
}

fn gap_notes(report: &Report) -> Vec<String> {
    let outcome = report.outcome;
    let (Some(relaxed), Some(gap), Some(scale)) = (outcome.relaxed_cost, outcome.gap(), outcome.gap_scale) else {
        return Vec::new();
    };
    let (shown, wanted) = (rounded(relaxed, 7), format!("{}%", short(100.0 * outcome.wanted_gap)));
    let is_zero = (scale - relaxed.abs()).abs() > 1e-9 * scale;
    let excess = rounded(report.solution.cost() - relaxed, 4);
    let mut notes = vec![match restraints(report.problem) {
        _ if gap <= outcome.wanted_gap => {
            format!("Relaxed cost {shown}; gap {}, within the {wanted} asked for.", percent(gap))
        }
        Some(restraints) if is_zero => {
            return vec![
                format!("The relaxed cost is zero to within rounding, so {restraints} cost at most {excess}."),
                relaxation(report.problem, outcome.lower_bound.is_some()),
            ];
        }
        Some(restraints) => format!("Relaxed cost {shown}, so {restraints} cost at most {excess} ({}).", percent(gap)),
        None => format!("Relaxed cost {shown}; gap {}: the {wanted} asked for is not reached.", percent(gap)),
    }];
    notes.extend(is_zero.then(|| {
        format!("The relaxed cost is zero to within rounding, so the gap is a share of {} instead.", rounded(scale, 3))
    }));
    notes.push(relaxation(report.problem, outcome.lower_bound.is_some()));
    notes
}

/// What is known of the best possible schedule.
fn knowledge(report: &Report) -> Option<String> {
    let (outcome, cost) = (report.outcome, report.solution.cost());
    if let Some(bound) = outcome.lower_bound {
        return Some(format!(
            "No valid schedule can cost less than {}: this one is {}.",
            rounded(bound, 7),
            above_best(cost, bound)
        ));
    }
    let is_open = restraints(report.problem).is_some() && outcome.gap().is_some_and(|gap| gap > outcome.wanted_gap);
    (is_open && !outcome.was_cut_short)
        .then(|| "The search is local: no change that it tried is cheaper, but a cheaper schedule may exist.".into())
}

/// `at most 0.8% above the best possible`, rounded up. The best lies between `bound` and `cost`.
pub fn above_best(cost: f64, bound: f64) -> String {
    let up = |value: f64| {
        let last_digit = 10f64.powf(value.log10().floor() - 1.0);
        rounded(if value > 0.0 { (value / last_digit - 1e-9).ceil() * last_digit } else { 0.0 }, 2)
    };
    // No share can be taken of a cost that may be zero.
    let amount = match cost * bound > 0.0 {
        true => format!("{}%", up(100.0 * ((cost - bound) / cost.abs().min(bound.abs())).max(NOISE))),
        false => up(cost - bound),
    };
    format!("at most {amount} above the best possible")
}

#[cfg(test)]
mod tests {
    use super::above_best;

    #[test]
    fn the_excess_over_a_bound_is_never_understated() {
        let cases = [
            (100.8, 100.0, "0.8%"),
            (100.811, 100.0, "0.82%"),
            (-100.0, -110.0, "10%"),
            (0.5, -0.25, "0.75"),
            (1.0, 1.0, "0.0001%"),
        ];
        for (cost, bound, amount) in cases {
            assert_eq!(above_best(cost, bound), format!("at most {amount} above the best possible"));
        }
    }
}
