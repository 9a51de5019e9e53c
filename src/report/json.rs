//! The JSON documents. A field may be added, but none is removed or changes its meaning.

use serde_json::{Map, Value, json};

use super::margins::standings;
use super::result::Report;
use crate::api::Model;
use crate::diagnostic::Diagnostic;
use crate::input::{Clock, FORMAT, Summary};
use crate::solve::Progress;
use crate::system::{Mode, Modes, Plan, Run, Timeline};

/// The fields of a result.
const FIELDS: [&str; 24] = [
    "format",
    "status",
    "valid",
    "cost",
    "costs",
    "relaxed_cost",
    "lower_bound",
    "gap",
    "gap_scale",
    "optimality",
    "violation",
    "switches",
    "horizon",
    "zone",
    "free",
    "schedule",
    "inputs",
    "initial_state",
    "final_state",
    "margins",
    "history",
    "seconds",
    "work",
    "diagnostics",
];

pub fn text(document: &Value) -> String {
    format!("{document:#}\n")
}

/// Whether a document is a result of any version, with nothing added to it.
pub fn is_result(document: &Value) -> bool {
    document["work"].is_object()
        && document.as_object().is_some_and(|fields| fields.keys().all(|key| FIELDS.contains(&key.as_str())))
}

fn named(names: &[String], values: &[f64]) -> Map<String, Value> {
    names.iter().cloned().zip(values.iter().map(|&value| value.into())).collect()
}

/// A plan's decisions, as the fields of a result that hold them.
pub fn plan(model: &Model, plan: &Plan) -> Map<String, Value> {
    let (checked, problem) = (model.checked(), &model.problem);
    let (names, clock) = (&checked.names.states, checked.dataset.clock.as_ref());
    let mut free = named(&names[problem.free_range()], &plan.initial_state[problem.free_range()]);
    free.extend(checked.fixed.iter().map(|(name, value)| (name.clone(), (*value).into())));
    let points = 0..plan.inputs.times.len();
    let line = |(place, name): (usize, &String)| {
        (name.clone(), points.clone().map(|point| plan.inputs.row(point)[place]).collect())
    };
    let values: Map<String, Value> = names[problem.input_range()].iter().enumerate().map(line).collect();
    let times = if values.is_empty() { &[0.0, plan.horizon()][..] } else { &plan.inputs.times };
    let mut inputs = json!({"times": times, "values": values});
    if let Some(clock) = clock {
        inputs["local_times"] = times.iter().map(|&time| clock.rfc3339(time)).collect();
    }
    let fields = [
        ("horizon", plan.horizon().into()),
        ("zone", clock.map(|clock| clock.zone.name()).into()),
        ("free", free.into()),
        ("schedule", schedule(&problem.modes, &plan.schedule, clock)),
        ("inputs", inputs),
        ("initial_state", named(&names[..problem.true_states()], &plan.initial_state).into()),
    ];
    fields.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

pub fn result(report: &Report) -> Value {
    let (outcome, simulation) = (report.outcome, &report.outcome.simulation);
    let final_state = named(&report.names()[..report.problem.true_states()], &simulation.final_state);
    let mut plan = plan(report.model, &outcome.plan);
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
        "lower_bound": outcome.lower_bound,
        "gap": outcome.gap(),
        "gap_scale": outcome.gap_scale,
        "optimality": outcome.optimality,
        "violation": simulation.violation(),
        "switches": report.solution.switches(),
        "horizon": plan["horizon"].take(),
        "zone": plan["zone"].take(),
        "free": plan["free"].take(),
        "schedule": plan["schedule"].take(),
        "inputs": plan["inputs"].take(),
        "initial_state": plan["initial_state"].take(),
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

pub fn table(model: &str, summary: &Summary) -> Value {
    let mut table = json!(summary);
    table["model"] = model.into();
    table
}

pub fn check(found: &[Diagnostic], tables: Vec<Value>) -> String {
    let status = if found.iter().any(Diagnostic::is_error) { "failed" } else { "ok" };
    text(&json!({"format": FORMAT, "status": status, "tables": tables, "diagnostics": diagnostics(found)}))
}

pub fn failure(found: &[Diagnostic]) -> String {
    text(&failure_document(found))
}

pub fn failure_document(found: &[Diagnostic]) -> Value {
    json!({"format": FORMAT, "status": "failed", "diagnostics": diagnostics(found)})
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

fn schedule(modes: &Modes, schedule: &Timeline, clock: Option<&Clock>) -> Value {
    let entry = |&Run { start, end, mode }: &Run| {
        let mut entry = json!({"start": start, "end": end});
        if let Some(clock) = clock {
            (entry["start_time"], entry["end_time"]) = (clock.rfc3339(start).into(), clock.rfc3339(end).into());
        }
        (entry["mode"], entry["switches"]) = (mode_name(modes, mode).into(), switch_values(modes, mode).into());
        entry
    };
    schedule.runs().iter().map(entry).collect()
}

pub fn mode_name(modes: &Modes, mode: Mode) -> Option<String> {
    modes.named().map(|named| named.label(named.digit(mode)))
}

pub fn switch_values(modes: &Modes, mode: Mode) -> Map<String, Value> {
    modes.switches().map(|switch| (switch.name.clone(), switch.values[switch.digit(mode)].into())).collect()
}
