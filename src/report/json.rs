//! The JSON documents. A field may be added, but none is removed or changes its meaning.

use serde_json::{Map, Value, json};

use super::Report;
use super::margins::standings;
use crate::diagnostic::Diagnostic;
use crate::input::FORMAT;
use crate::solve::Progress;
use crate::system::{Mode, Modes, Run, Timeline};

pub fn text(document: &Value) -> String {
    format!("{document:#}\n")
}

pub fn result(report: &Report) -> Value {
    let (outcome, simulation) = (report.outcome, &report.outcome.simulation);
    let states = report.model.states().iter().cloned();
    let final_state: Map<String, Value> =
        states.zip(simulation.final_state.iter().map(|&value| value.into())).collect();
    let step = |step: &Progress| {
        let Progress { stage, iteration, cost, optimality, flipped } = *step;
        json!({"stage": stage, "iteration": iteration, "cost": cost, "optimality": optimality, "flipped": flipped})
    };
    json!({
        "format": FORMAT,
        "status": outcome.status.name(),
        "valid": simulation.is_valid(),
        "cost": simulation.cost(),
        "costs": {
            "running": simulation.running_cost,
            "final": simulation.final_cost,
            "switching": simulation.switching_cost,
        },
        "relaxed_cost": outcome.relaxed_cost,
        "gap": outcome.gap(),
        "gap_scale": outcome.gap_scale,
        "optimality": outcome.optimality,
        "violation": simulation.violation(),
        "switches": report.solution.switches(),
        "schedule": schedule(&report.problem.modes, &outcome.plan.schedule),
        "final_state": final_state,
        "margins": standings(report),
        "history": outcome.history.iter().map(step).collect::<Value>(),
        "seconds": report.seconds,
        "work": {
            "sweeps": outcome.work.sweeps,
            "steps": outcome.work.steps,
            "newton_iterations": outcome.work.newton_iterations,
            "kernels": report.model.kernels_compiled(),
        },
        "diagnostics": diagnostics(report.model.warnings().iter().chain(report.solution.diagnostics())),
    })
}

/// Marks a result whose files could not be written. What was found stays in it.
pub fn add_failure(document: &mut Value, failure: &Diagnostic) {
    document["status"] = "failed".into();
    if let (Value::Array(all), Value::Array(more)) = (&mut document["diagnostics"], diagnostics([failure])) {
        all.extend(more);
    }
}

pub fn check(found: &[Diagnostic]) -> String {
    let status = if found.iter().any(Diagnostic::is_error) { "failed" } else { "ok" };
    text(&json!({"format": FORMAT, "status": status, "diagnostics": diagnostics(found)}))
}

pub fn failure(found: &[Diagnostic]) -> String {
    text(&json!({"format": FORMAT, "status": "failed", "diagnostics": diagnostics(found)}))
}

pub fn diagnostics<'a>(found: impl IntoIterator<Item = &'a Diagnostic>) -> Value {
    let entry = |diagnostic: &Diagnostic| {
        let (line, column) = diagnostic.position().unzip();
        json!({
            "severity": if diagnostic.is_error() { "error" } else { "warning" },
            "code": diagnostic.code(),
            "message": diagnostic.message(),
            "help": diagnostic.help(),
            "file": diagnostic.file(),
            "line": line,
            "column": column,
        })
    };
    found.into_iter().map(entry).collect()
}

pub fn schedule(modes: &Modes, schedule: &Timeline) -> Value {
    let entry = |&Run { start, end, mode }: &Run| {
        let (name, switches) = (mode_name(modes, mode), switch_values(modes, mode));
        json!({"start": start, "end": end, "mode": name, "switches": switches})
    };
    schedule.runs().iter().map(entry).collect()
}

pub fn mode_name(modes: &Modes, mode: Mode) -> Option<String> {
    modes.named().map(|named| named.label(named.digit(mode)))
}

pub fn switch_values(modes: &Modes, mode: Mode) -> Map<String, Value> {
    modes.switches().map(|switch| (switch.name.clone(), switch.values[switch.digit(mode)].into())).collect()
}
