//! The CSV files. Numbers are written so that they read back exactly.

use rustc_hash::FxHashSet;
use serde_json::{Map, Value};

use super::result::Report;
use super::trace::Trace;
use crate::diagnostic::exact;
use crate::input::{input_column, schedule_column};
use crate::system::{Mode, Problem, RuleKind};

fn value_cell(value: &Value) -> String {
    value.as_f64().map_or_else(|| cell(value.as_str().unwrap_or_default()), exact)
}

/// From a result's JSON, so that a file can be told from one that a user has changed.
pub fn schedule(result: &Value) -> String {
    let (entries, first) = (result["schedule"].as_array().into_iter().flatten(), &result["schedule"][0]);
    let fixed: Vec<&str> = ["start", "end", "start_time", "end_time", "mode"]
        .into_iter()
        .filter(|field| !first[field].is_null())
        .collect();
    let names = first["switches"].as_object().into_iter().flat_map(Map::keys);
    let names = names.map(|name| cell(&schedule_column(name, fixed.contains(&"mode"))));
    let row = |entry: &Value| {
        let switches = entry["switches"].as_object().into_iter().flat_map(Map::values);
        line(fixed.iter().map(|field| &entry[field]).chain(switches).map(value_cell))
    };
    line(fixed.iter().map(|field| field.to_string()).chain(names)) + &entries.map(row).collect::<String>()
}

/// From a result's JSON too. A row is a point, and a time that stands twice is a jump.
pub fn inputs(result: &Value) -> String {
    let inputs = &result["inputs"];
    let times = [("time", &inputs["times"]), ("local_time", &inputs["local_times"])]
        .map(|(name, column)| (name.into(), column));
    let values =
        inputs["values"].as_object().into_iter().flatten().map(|(name, column)| (cell(&input_column(name)), column));
    let (names, columns): (Vec<String>, Vec<&Value>) =
        times.into_iter().filter(|time| time.1.is_array()).chain(values).unzip();
    let row = |point: usize| line(columns.iter().map(|column| value_cell(&column[point])));
    line(names.into_iter()) + &(0..inputs["times"].as_array().map_or(0, Vec::len)).map(row).collect::<String>()
}

/// The last row's cost includes the final cost, so it is the result's.
pub fn trajectory(report: &Report, trace: &Trace) -> String {
    let (problem, compiled) = (report.problem, &report.model.compiled);
    let mut text = line(trajectory_header(report).into_iter());
    let mut lets = vec![0.0; compiled.model.lets.len()];
    let ring_end = problem.period.as_ref().map(|_| report.outcome.plan.schedule.mode_at(f64::INFINITY));
    let mut before = ring_end.unwrap_or_else(|| problem.resuming(trace.samples[0].mode));
    let mut extra_cost = 0.0;
    for (place, sample) in trace.samples.iter().enumerate() {
        if before != sample.mode {
            extra_cost += price_of_change(problem, before, sample.mode);
        }
        before = sample.mode;
        if !lets.is_empty() {
            compiled.lets(sample.mode, sample.at, &sample.state, &mut lets);
        }
        let (states, running_cost) = (&sample.state[..problem.states()], sample.state[problem.states()]);
        let cost = if place + 1 == trace.samples.len() { report.solution.cost() } else { running_cost + extra_cost };
        let times = [number(sample.at.time)].into_iter().chain(report.clock.map(|clock| clock.rfc3339(sample.at.time)));
        let numbers = states.iter().chain(&lets).map(|&value| number(value));
        text += &line(times.chain(numbers).chain(values(problem, sample.mode)).chain([exact(cost)]));
    }
    text
}

/// A model's name that a fixed column has too gets its keyword in front: `state cost`.
fn trajectory_header(report: &Report) -> Vec<String> {
    let (model, problem, modes) = (report.model.checked(), report.problem, &report.problem.modes);
    let times = ["time"].into_iter().chain(report.clock.map(|_| "local_time"));
    let fixed: FxHashSet<&str> = times.clone().chain(["cost"]).chain(modes.named().map(|_| "mode")).collect();
    let column = |keyword: &str, name: &str| match fixed.contains(name.to_lowercase().as_str()) {
        true => format!("{keyword} {name}"),
        false => cell(name),
    };
    let mut header: Vec<String> = times.map(String::from).collect();
    for (keyword, places) in
        [("state", 0..problem.true_states()), ("free", problem.free_range()), ("input", problem.input_range())]
    {
        header.extend(report.names()[places].iter().map(|name| column(keyword, name)));
    }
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
pub fn cell(text: &str) -> String {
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
