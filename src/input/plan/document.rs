//! The parts of a result's JSON that make a plan, each with its place in the text.

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::diagnostic::{Code, Diagnostic, Source, Span, clipped};

/// The `format` of every JSON document.
pub const FORMAT: u64 = 1;

#[derive(Deserialize)]
#[serde(expecting = "an object with a `schedule`")]
pub struct Document<'a> {
    #[serde(borrow)]
    format: Option<&'a RawValue>,
    #[serde(borrow)]
    pub schedule: Option<&'a RawValue>,
    #[serde(borrow)]
    pub inputs: Option<&'a RawValue>,
    #[serde(borrow)]
    pub free: Option<&'a RawValue>,
    #[serde(borrow)]
    pub initial_state: Option<&'a RawValue>,
    #[serde(skip)]
    text: &'a str,
}

pub fn mistake(message: impl Into<String>, span: Span, label: &str, help: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Code::BadSchedule, message).at(span, label).advise(help)
}

impl<'a> Document<'a> {
    /// None for CSV.
    pub fn read(source: &'a Source) -> Result<Option<Self>, Diagnostic> {
        let text = &source.text;
        if !text.trim_start().starts_with('{') && !source.name.to_lowercase().ends_with(".json") {
            return Ok(None);
        }
        let document: Self = serde_json::from_str(text).map_err(|error| {
            let line: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
            let place = (line + error.column().saturating_sub(1)).min(text.len());
            let help = "give a whole `result.json`, or a CSV file";
            mistake(format!("this is not valid JSON: {}", reason(&error)), Span::new(place, place), "here", help)
        })?;
        let document = Self { text, ..document };
        if let Some(format) = document.format.filter(|format| format.get().parse() != Ok(FORMAT as f64)) {
            let message =
                format!("this file has format {}, and this `msd` reads format {FORMAT}", clipped(format.get()));
            return Err(mistake(
                message,
                document.span(format),
                "unknown",
                "update `msd`, or give the schedule as CSV",
            ));
        }
        Ok(Some(document))
    }

    pub fn span(&self, part: &RawValue) -> Span {
        let start = part.get().as_ptr().addr() - self.text.as_ptr().addr();
        Span::new(start, start + part.get().len())
    }

    /// `form` says how to write the part.
    pub fn parse<T: Deserialize<'a>>(&self, part: &'a RawValue, what: &str, form: &str) -> Result<T, Diagnostic> {
        serde_json::from_str(part.get()).map_err(|error| {
            mistake(format!("cannot read {what}: {}", reason(&error)), self.span(part), "this one", form)
        })
    }
}

/// Serde's message without its position.
fn reason(error: &serde_json::Error) -> String {
    let message = error.to_string();
    clipped(message.rsplit_once(" at line ").map_or(&message, |(reason, _)| reason))
}
