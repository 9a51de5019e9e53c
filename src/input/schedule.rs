//! A schedule from a result's JSON or from CSV.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::{Sheet, read_numbers};
use crate::diagnostic::{Code, Diagnostic, Source, Span, clipped, did_you_mean, exact, quoted_list};
use crate::system::{Mode, Modes, Problem, Timeline, Variable};

/// The `format` of every JSON document.
pub const FORMAT: u64 = 1;
/// Rows meet if they are within this fraction of the horizon, which forgives rounding in a file.
const TIME_TOLERANCE: f64 = 1e-9;
/// An end that was typed with a few digits may pass the horizon by this fraction with no warning.
const ROUNDED_END: f64 = 1e-4;

/// What to do with a schedule that ends before the horizon. A longer one is always cut.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    /// Refuse it.
    Cover,
    /// Let its last row go on.
    Stretch,
}

struct Row {
    start: f64,
    /// None lasts until the next row.
    end: Option<f64>,
    mode: Mode,
    span: Span,
}

/// A schedule, with a warning if part of it was cut.
pub type Fitted = (Timeline, Option<Diagnostic>);

pub fn read_schedule(source: &Arc<Source>, problem: &Problem, fit: Fit) -> Result<Fitted, Diagnostic> {
    let is_json = source.text.trim_start().starts_with('{') || source.name.to_lowercase().ends_with(".json");
    let rows = if is_json { json_rows(source, &problem.modes) } else { csv_rows(source, &problem.modes) };
    let (schedule, cut) =
        rows.and_then(|rows| join(rows, problem.horizon, fit)).map_err(|mistake| mistake.within(source))?;
    Ok((schedule, cut.map(|warning| warning.within(source))))
}

/// A variable's column in a schedule. A switch called like one of the fixed columns has `switch` before its name.
pub fn schedule_column(modes: &Modes, variable: &Variable) -> String {
    let is_called = |name: &str| variable.name.eq_ignore_ascii_case(name);
    match variable.is_switch() {
        false => "mode".into(),
        true if is_called("start") || is_called("end") || is_called("mode") && modes.named().is_some() => {
            format!("switch {}", variable.name)
        }
        true => variable.name.clone(),
    }
}

fn mistake(message: impl Into<String>, span: Span, label: &str, help: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Code::BadSchedule, message).at(span, label).advise(help)
}

fn csv_rows(source: &Arc<Source>, modes: &Modes) -> Result<Vec<Row>, Diagnostic> {
    let names: Vec<String> = modes.variables.iter().map(|variable| schedule_column(modes, variable)).collect();
    let wanted: Vec<&str> = names.iter().map(String::as_str).chain(["start", "end"]).collect();
    let sheet = match Sheet::read(source, &wanted) {
        Err(missing) if missing.kind() == Code::UnknownColumn => {
            // Any other column might be `end` under another name, and its gaps would go unseen.
            let sheet = Sheet::read(source, &wanted[..wanted.len() - 1]);
            let help = missing.help().map_or(String::new(), |help| format!("; {help}"));
            let header: Vec<&str> = ["start", "end"].into_iter().chain(names.iter().map(String::as_str)).collect();
            let missing = missing.advise(format!("this model's schedule needs {}{help}", quoted_list(&header)));
            match sheet {
                Ok(sheet) if sheet.width <= sheet.columns.len() => sheet,
                Err(other) if other.kind() != Code::UnknownColumn => return Err(other),
                _ => return Err(missing),
            }
        }
        sheet => sheet?,
    };
    let starts = read_numbers(&sheet, names.len())?;
    let ends = (sheet.columns.len() == wanted.len()).then(|| read_numbers(&sheet, names.len() + 1)).transpose()?;
    let row = |(row, start): (usize, f64)| Row {
        start,
        end: ends.as_ref().map(|ends| ends[row]),
        mode: Mode::FIRST,
        span: sheet.span(row, names.len()),
    };
    let mut rows: Vec<Row> = starts.into_iter().enumerate().map(row).collect();
    for (column, variable) in modes.variables.iter().enumerate() {
        let values = variable.is_switch().then(|| read_numbers(&sheet, column)).transpose()?;
        for (place, row) in rows.iter_mut().enumerate() {
            let cell = &sheet.columns[column].cells[place];
            let digit = match &values {
                Some(values) => variable.digit_of(values[place]),
                None => named_digit(variable, cell),
            };
            row.mode =
                variable.with_digit(row.mode, digit.ok_or_else(|| unknown(variable, cell, sheet.span(place, column)))?);
        }
        // Headers match in any letter case, so switches `a` and `A` could both find one column.
        let span = sheet.span(0, column);
        if let Some(other) = (0..column).find(|&other| sheet.span(0, other) == span) {
            let message = format!("`{}` and `{}` share one column", names[other], names[column]);
            return Err(mistake(message, span, "this one", "give each switch a column with its exact name"));
        }
    }
    Ok(rows)
}

/// Spreadsheets capitalise what is typed, so another letter case will do where only one mode fits it.
fn named_digit(named: &Variable, given: &str) -> Option<usize> {
    named.labels.iter().position(|label| label == given).or_else(|| {
        let given = given.to_lowercase();
        let mut alike = (0..named.labels.len()).filter(|&digit| named.labels[digit].to_lowercase() == given);
        alike.next().filter(|_| alike.next().is_none())
    })
}

fn unknown(variable: &Variable, given: &str, span: Span) -> Diagnostic {
    let labels: Vec<String> = (0..variable.values.len()).map(|digit| variable.label(digit)).collect();
    if variable.is_switch() {
        let message = format!("`{}` cannot be {}", variable.name, clipped(given));
        return mistake(message, span, "not one of its values", format!("its values are {}", quoted_list(&labels)));
    }
    let labels: Vec<&str> = labels.iter().map(String::as_str).collect();
    let message = match given {
        "" => "this row names no mode".into(),
        _ => format!("the model has no mode `{}`", clipped(given)),
    };
    mistake(message, span, "no such mode", did_you_mean(given, &labels, "modes"))
}

/// Raw values keep their place in the text.
#[derive(Deserialize)]
#[serde(expecting = "an object with a `schedule`")]
struct Document<'a> {
    #[serde(borrow)]
    format: Option<&'a RawValue>,
    #[serde(borrow)]
    schedule: Option<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `start` and `end`")]
struct Entry {
    start: f64,
    end: Option<f64>,
    mode: Option<String>,
    switches: Option<Map<String, Value>>,
}

fn json_rows(source: &Source, modes: &Modes) -> Result<Vec<Row>, Diagnostic> {
    const FORM: &str = r#"write each entry as `{"start": 0, "end": 2.5, "mode": "low", "switches": {"pump": 1}}`"#;
    let text = &source.text;
    let span_of = |raw: &RawValue| {
        let start = raw.get().as_ptr().addr() - text.as_ptr().addr();
        Span::new(start, start + raw.get().len())
    };
    let document: Document = serde_json::from_str(text).map_err(|error| {
        let line: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let place = (line + error.column().saturating_sub(1)).min(text.len());
        let help = "give a whole `result.json`, or a CSV file";
        mistake(format!("this is not valid JSON: {}", reason(&error)), Span::new(place, place), "here", help)
    })?;
    if let Some(format) = document.format.filter(|format| format.get().parse() != Ok(FORMAT as f64)) {
        let message = format!("this file has format {}, and this `msd` reads format {FORMAT}", clipped(format.get()));
        return Err(mistake(message, span_of(format), "unknown", "update `msd`, or give the schedule as CSV"));
    }
    let Some(schedule) = document.schedule else {
        return Err(Diagnostic::new(Code::BadSchedule, "this JSON document has no `schedule`")
            .advise("give the result of a `msd run` that found one"));
    };
    let entries: Vec<&RawValue> = serde_json::from_str(schedule.get())
        .map_err(|_| mistake("`schedule` must be a list", span_of(schedule), "not a list", FORM))?;
    let row = |raw: &RawValue| {
        let span = span_of(raw);
        let entry: Entry = serde_json::from_str(raw.get())
            .map_err(|error| mistake(format!("cannot read this entry: {}", reason(&error)), span, "this one", FORM))?;
        Ok(Row { start: entry.start, end: entry.end, mode: mode_of(&entry, modes, span)?, span })
    };
    entries.into_iter().map(row).collect()
}

/// Serde's message without its position.
fn reason(error: &serde_json::Error) -> String {
    let message = error.to_string();
    clipped(message.rsplit_once(" at line ").map_or(&message, |(reason, _)| reason))
}

fn mode_of(entry: &Entry, modes: &Modes, span: Span) -> Result<Mode, Diagnostic> {
    let name = entry.mode.as_deref().unwrap_or("");
    let mut mode = match modes.named() {
        Some(named) => named.with_digit(
            Mode::FIRST,
            named.labels.iter().position(|label| label == name).ok_or_else(|| unknown(named, name, span))?,
        ),
        None if name.is_empty() => Mode::FIRST,
        None => {
            let message = format!("the model has no mode `{}`", clipped(name));
            return Err(mistake(
                message,
                span,
                "in this entry",
                "it has only switches: is this another model's schedule?",
            ));
        }
    };
    let names: Vec<&str> = modes.switches().map(|switch| switch.name.as_str()).collect();
    if let Some(stray) = entry.switches.iter().flat_map(Map::keys).find(|key| !names.contains(&key.as_str())) {
        let message = format!("the model has no switch `{}`", clipped(stray));
        return Err(mistake(message, span, "in this entry", did_you_mean(stray, &names, "switches")));
    }
    for switch in modes.switches() {
        let Some(value) = entry.switches.as_ref().and_then(|values| values.get(&switch.name)) else {
            let help = format!(r#"add `"{}": {}` to its `switches`"#, switch.name, switch.label(0));
            return Err(mistake(format!("this entry gives `{}` no value", switch.name), span, "this one", help));
        };
        let digit = value.as_f64().and_then(|value| switch.digit_of(value));
        mode = switch.with_digit(mode, digit.ok_or_else(|| unknown(switch, &value.to_string(), span))?);
    }
    Ok(mode)
}

/// Puts the rows in order, and checks that they meet.
fn join(mut rows: Vec<Row>, horizon: f64, fit: Fit) -> Result<Fitted, Diagnostic> {
    let tolerance = TIME_TOLERANCE * horizon;
    if let Some(row) = rows.iter().find(|row| row.end.is_some_and(|end| end < row.start)) {
        return Err(mistake("this row ends before it starts", row.span, "this row", "swap its `start` and `end`"));
    }
    rows.retain(|row| row.end != Some(row.start));
    rows.sort_by(|a, b| a.start.total_cmp(&b.start));
    let (Some(first), Some(last)) = (rows.first(), rows.last()) else {
        return Err(Diagnostic::new(Code::BadSchedule, "the schedule is empty")
            .advise(format!("add rows that cover 0 to {}", exact(horizon))));
    };
    if first.start > tolerance {
        let message = format!("the schedule starts at t = {}", exact(first.start));
        return Err(mistake(message, first.span, "the earliest row", "add a row that starts at 0"));
    }
    for (before, row) in rows.iter().zip(&rows[1..]) {
        let (message, help) = match before.end {
            Some(end) if end < row.start - tolerance => (
                format!("the schedule has a gap from t = {} to {}", exact(end), exact(row.start)),
                "add a row for that time, also where everything is off",
            ),
            Some(end) if end > row.start + tolerance => (
                format!("two rows overlap from t = {} to {}", exact(row.start), exact(end.min(row.end.unwrap_or(end)))),
                "let each row start where the one before it ends",
            ),
            None if before.start == row.start => {
                (format!("two rows start at t = {}", exact(row.start)), "delete one of them")
            }
            _ => continue,
        };
        return Err(mistake(message, row.span, "this row", help).at(before.span, "follows this one"));
    }
    if let Some(end) = last.end.filter(|&end| fit == Fit::Cover && end < horizon - tolerance) {
        let message = format!("the schedule ends at t = {}, before the horizon of {}", exact(end), exact(horizon));
        return Err(mistake(message, last.span, "the latest row", format!("let it end at {}", exact(horizon))));
    }
    let reach = last.end.unwrap_or(last.start);
    let cut = (reach > horizon * (1.0 + ROUNDED_END)).then(|| {
        let message = format!("the schedule goes on to t = {}, past the horizon of {}", exact(reach), exact(horizon));
        Diagnostic::new(Code::Unused, message)
            .at(last.span, "the latest row")
            .advise("what lies past the horizon is left out; check that both count time in the same unit")
    });
    Ok((Timeline::from_starts(rows.iter().map(|row| (row.start, row.mode)), horizon), cut))
}
