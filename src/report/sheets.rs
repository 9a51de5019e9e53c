//! The CSV files. Numbers are written so that they read back exactly.

use rustc_hash::FxHashSet;

use super::{Report, Trace};
use crate::diagnostic::exact;
use crate::input::schedule_column;
use crate::system::{Mode, Problem, RuleKind};

pub fn schedule(report: &Report) -> String {
    let modes = &report.problem.modes;
    let names = modes.variables.iter().map(|variable| cell(&schedule_column(modes, variable)));
    let mut text = line(["start".into(), "end".into()].into_iter().chain(names));
    for run in report.outcome.plan.schedule.runs() {
        text += &line([exact(run.start), exact(run.end)].into_iter().chain(values(report.problem, run.mode)));
    }
    text
}

/// The last row's cost includes the final cost, so it is the result's.
pub fn trajectory(report: &Report, trace: &Trace) -> String {
    let (problem, compiled) = (report.problem, &report.model.compiled);
    let mut text = line(trajectory_header(report).into_iter());
    let mut lets = vec![0.0; compiled.model.lets.len()];
    let mut before = problem.resuming(trace.samples[0].mode);
    let mut extra_cost = 0.0;
    for (place, sample) in trace.samples.iter().enumerate() {
        extra_cost += price_of_change(problem, before, sample.mode);
        before = sample.mode;
        if !lets.is_empty() {
            compiled.lets(sample.mode, sample.at, &sample.state, &mut lets);
        }
        let (states, running_cost) = (&sample.state[..problem.states()], sample.state[problem.states()]);
        let cost = if place + 1 == trace.samples.len() { report.solution.cost() } else { running_cost + extra_cost };
        let numbers = [&sample.at.time].into_iter().chain(states).chain(&lets).map(|&value| number(value));
        text += &line(numbers.chain(values(problem, sample.mode)).chain([exact(cost)]));
    }
    text
}

/// A model's name that a fixed column has too gets its keyword in front: `state cost`.
fn trajectory_header(report: &Report) -> Vec<String> {
    let (model, modes) = (report.model.checked(), &report.problem.modes);
    let fixed: FxHashSet<&str> = ["time", "cost"].into_iter().chain(modes.named().map(|_| "mode")).collect();
    let column = |keyword: &str, name: &str| match fixed.contains(name.to_lowercase().as_str()) {
        true => format!("{keyword} {name}"),
        false => cell(name),
    };
    let mut header = vec!["time".to_string()];
    header.extend(model.names.states.iter().map(|name| column("state", name)));
    header.extend(model.lets.iter().map(|(name, _)| column("let", name)));
    header.extend(modes.named().map(|_| "mode".into()));
    header.extend(modes.switches().map(|switch| column("switch", &switch.name)));
    header.push("cost".into());
    header
}

fn price_of_change(problem: &Problem, from: Mode, to: Mode) -> f64 {
    let mut total = 0.0;
    for (place, variable) in problem.modes.variables.iter().enumerate() {
        let digit = variable.digit(to);
        for rule in problem.rules.iter().filter(|rule| digit != variable.digit(from) && rule.scope.covers(place, digit))
        {
            if let RuleKind::SwitchCost(price) = rule.kind {
                total += price;
            }
        }
    }
    total
}

fn values(problem: &Problem, mode: Mode) -> impl Iterator<Item = String> {
    problem.modes.variables.iter().map(move |variable| {
        let label = variable.label(variable.digit(mode));
        if variable.is_switch() { label } else { cell(&label) }
    })
}

/// Empty where there is no value, as for a `let` in a mode that does not define it.
pub fn number(value: f64) -> String {
    if value.is_finite() { exact(value) } else { String::new() }
}

pub fn line(cells: impl Iterator<Item = String>) -> String {
    cells.collect::<Vec<String>>().join(",") + "\n"
}

/// Text that stays one cell, and that a spreadsheet does not run as a formula.
fn cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    match text.contains([',', ';', '"', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

#[cfg(test)]
mod tests {
    use super::cell;

    #[test]
    fn text_stays_one_cell_and_no_formula() {
        assert_eq!(cell("room"), "room");
        assert_eq!(cell("A[1, 2]"), "\"A[1, 2]\"");
        assert_eq!(cell("@x"), "'@x");
        assert_eq!(cell("=SUM(\"a\")"), "\"'=SUM(\"\"a\"\")\"");
    }
}
