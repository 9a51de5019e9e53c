//! The files of a result, and how to know them again.

use serde_json::Value;

use super::result::{Files, Report};
use super::trace::Trace;
use super::{json, page, plot, sheets};
use crate::diagnostic::{Diagnostic, exact};
use crate::system::Problem;

pub fn file_names(problem: &Problem) -> Vec<&'static str> {
    let inputs = (!problem.inputs.is_empty()).then_some("inputs.csv");
    ["result.json", "schedule.csv"]
        .into_iter()
        .chain(inputs)
        .chain(["trajectory.csv", "plot.svg", "report.html"])
        .collect()
}

impl Report<'_> {
    /// `document` is its [`json::result`].
    pub fn files(&self, document: &Value, trace: &Trace) -> Result<Files, Diagnostic> {
        let text = |name: &str| match name {
            "result.json" => json::text(document),
            "schedule.csv" => sheets::schedule(document),
            "inputs.csv" => sheets::inputs(document),
            "trajectory.csv" => sheets::trajectory(self, trace),
            "plot.svg" => self.plot(trace),
            _ => page::page(self, trace),
        };
        let files = file_names(self.problem).into_iter().map(|name| (name, text(name))).collect();
        // The `let` values and the bounds need kernels of their own.
        self.model.compiled.check().map(|()| files)
    }

    /// As SVG.
    pub fn plot(&self, trace: &Trace) -> String {
        plot::draw(&plot::trajectory(self, trace), plot::Medium::File).svg
    }
}

/// Whether a file is what an earlier run wrote under this name. `result` is the `result.json` beside it.
pub fn is_own_output(name: &str, text: &str, result: &str) -> bool {
    let Ok(document) = serde_json::from_str::<Value>(result) else { return false };
    json::is_result(&document)
        && match name {
            "result.json" => json::text(&document) == text,
            "schedule.csv" => sheets::schedule(&document) == text,
            "inputs.csv" => sheets::inputs(&document) == text,
            "trajectory.csv" => {
                document["cost"].as_f64().is_some_and(|cost| text.ends_with(&format!(",{}\n", exact(cost))))
            }
            _ => false,
        }
}
