//! A sweep's result as text, one case at a time.

use serde_json::{Map, Number, Value, json};

use super::cases::Cases;
use crate::api::{Model, Solution};
use crate::diagnostic::{Diagnostic, Error};
use crate::input::FORMAT;
use crate::report::sheets::{cell, line, number};
use crate::report::{Report, Seconds, json};

const RESULTS: [&str; 6] = ["status", "valid", "cost", "relaxed_cost", "lower_bound", "switches"];
const MESSAGE: &str = "message";

pub enum Ending {
    Found(Box<(Model, Solution)>),
    Failed(Error),
    /// Ctrl-C came before its turn.
    Unstarted,
}

pub struct Layout<'a> {
    pub cases: &'a Cases,
    pub is_json: bool,
    /// The free values that get a column.
    pub free: Vec<&'a str>,
}

impl Layout<'_> {
    pub fn head(&self) -> String {
        if self.is_json {
            return format!("{{\n  \"format\": {FORMAT},\n  \"cases\": [\n");
        }
        let column = |keyword: &str, name: &str| match RESULTS.contains(&name) || name == MESSAGE {
            true => format!("{keyword} {name}"),
            false => cell(name),
        };
        let names = self.cases.names().map(|name| column("set", name)).chain(RESULTS.map(String::from));
        line(names.chain(self.free.iter().map(|name| column("free", name))).chain([MESSAGE.into()]))
    }

    pub fn tail(&self) -> &'static str {
        if self.is_json { "  ]\n}\n" } else { "" }
    }

    pub fn case(&self, place: usize, ending: &Ending) -> String {
        if self.is_json { self.entry(place, ending) } else { self.row(place, ending) }
    }

    fn entry(&self, place: usize, ending: &Ending) -> String {
        let given = self.cases.case(place).filter(|(_, value)| !value.is_empty());
        let set: Map<String, Value> = given.map(|(name, value)| (name.into(), json_value(value))).collect();
        let result = match ending {
            Ending::Found(found) => {
                let (model, solution) = &**found;
                json::result(&Report::new(model, solution, Seconds::new(solution.compiling, solution.solving), true))
            }
            Ending::Failed(error) => json::failure_document(error.diagnostics()),
            Ending::Unstarted => json!({"format": FORMAT, "status": "interrupted", "diagnostics": []}),
        };
        let entry = format!("{:#}", json!({"set": set, "result": result})).replace('\n', "\n    ");
        format!("    {entry}{}\n", if place + 1 == self.cases.count { "" } else { "," })
    }

    fn row(&self, place: usize, ending: &Ending) -> String {
        // A number keeps its sign, which in any other text a spreadsheet would take for a formula.
        let given = |(_, value): (&str, &str)| if number_in(value).is_some() { value.into() } else { cell(value) };
        let mut cells: Vec<String> = self.cases.case(place).map(given).collect();
        let width = cells.len() + RESULTS.len() + self.free.len();
        let message = match ending {
            Ending::Found(found) => {
                let (model, solution) = &**found;
                cells.extend([solution.status().name().into(), solution.is_valid().to_string()]);
                let switches = solution.switches() as f64;
                let figures = [Some(solution.cost()), solution.relaxed_cost(), solution.lower_bound(), Some(switches)];
                let free = self.free.iter().map(|name| solution.free_value(name));
                cells.extend(figures.into_iter().chain(free).map(|value| value.map_or(String::new(), number)));
                message_of(&[model.warnings(), solution.diagnostics()].concat())
            }
            Ending::Failed(error) => {
                cells.extend(["failed", "false"].map(String::from));
                message_of(error.diagnostics())
            }
            Ending::Unstarted => {
                cells.extend(["interrupted", "false"].map(String::from));
                "the sweep was interrupted before this case".into()
            }
        };
        cells.resize(width, String::new());
        line(cells.into_iter().chain([cell(&message)]))
    }
}

/// The errors, or else the warnings.
fn message_of(diagnostics: &[Diagnostic]) -> String {
    let has_error = diagnostics.iter().any(Diagnostic::is_error);
    let shown = diagnostics.iter().filter(|diagnostic| diagnostic.is_error() == has_error);
    shown.map(Diagnostic::message).collect::<Vec<&str>>().join("; ")
}

fn number_in(text: &str) -> Option<Number> {
    text.parse().ok().or_else(|| Number::from_f64(text.parse().ok()?))
}

fn json_value(text: &str) -> Value {
    number_in(text).map_or_else(|| text.into(), Value::Number)
}
