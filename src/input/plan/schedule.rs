//! A schedule from a result's JSON or from CSV.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::document::{Document, mistake};
use super::times::{Fit, Frame, TIME_TOLERANCE, columns_among};
use crate::diagnostic::{Code, Diagnostic, Source, Span, clipped, did_you_mean, quoted_list};
use crate::input::sheet::Sheet;
use crate::input::values::read_numbers;
use crate::system::order::Arrange;
use crate::system::{Mode, Modes, Timeline, Variable};

/// An end that was typed with a few digits may pass the horizon by this fraction with no warning.
const ROUNDED_END: f64 = 1e-4;
const TIME_COLUMNS: [&str; 4] = ["start", "end", "start_time", "end_time"];

struct Row {
    start: f64,
    /// None lasts until the next row.
    end: Option<f64>,
    mode: Mode,
    span: Span,
}

pub struct Rows {
    rows: Vec<Row>,
    /// What their local times have added to their numbers.
    pub shift: f64,
}

impl Rows {
    fn new(mut rows: Vec<Row>, shift: f64) -> Self {
        for row in &mut rows {
            (row.start, row.end) = (row.start + shift, row.end.map(|end| end + shift));
        }
        Self { rows, shift }
    }

    pub fn end(&self) -> Option<f64> {
        self.rows.iter().filter_map(|row| row.end).reduce(f64::max)
    }
}

/// A variable's column in a schedule. A switch called like one of the fixed columns has `switch` before its name.
pub fn schedule_column(switch: &str, has_named_modes: bool) -> String {
    let is_called = |name: &&str| switch.eq_ignore_ascii_case(name);
    let is_fixed = TIME_COLUMNS.iter().any(is_called) || has_named_modes && is_called(&"mode");
    if is_fixed { format!("switch {switch}") } else { switch.into() }
}

/// `inputs` are the names of further columns that may stand beside the schedule's own.
pub fn csv_rows(source: &Arc<Source>, modes: &Modes, inputs: &[String], frame: Frame) -> Result<Rows, Diagnostic> {
    let column = |variable: &Variable| match variable.is_switch() {
        true => schedule_column(&variable.name, modes.named().is_some()),
        false => "mode".into(),
    };
    let names: Vec<String> = modes.variables.iter().map(column).collect();
    let found = columns_among(source, &names, &TIME_COLUMNS);
    let pair = |[start, end]: [&'static str; 2]| {
        [start].into_iter().chain(found.contains(&end).then_some(end)).collect::<Vec<&str>>()
    };
    let (numbers, locals) = (pair(["start", "end"]), pair(["start_time", "end_time"]));
    let (times, checks) = match (found.contains(&"start"), found.contains(&"start_time")) {
        (false, true) => (locals, Vec::new()),
        (true, true) if frame.clock.is_some() => (numbers.clone(), locals[..locals.len().min(numbers.len())].to_vec()),
        _ => (numbers, Vec::new()),
    };
    let read = |times: &[&str]| {
        let wanted: Vec<&str> = names.iter().map(String::as_str).chain(times.iter().chain(&checks).copied()).collect();
        Sheet::read(source, &wanted).map_err(|missing| match missing.kind() {
            Code::UnknownColumn => {
                let help = missing.help().map_or(String::new(), |help| format!("; {help}"));
                let header: Vec<&str> = ["start", "end"].into_iter().chain(names.iter().map(String::as_str)).collect();
                missing.advise(format!("this model's schedule needs {}{help}", quoted_list(&header)))
            }
            _ => missing,
        })
    };
    let mut sheet = read(&times)?;
    let known = names.len()
        + found.len()
        + columns_among(source, &names, &Vec::from_iter(inputs.iter().map(String::as_str))).len();
    if times.len() == 1 && sheet.width > known {
        // Any other column might be `end` under another name, and its gaps would go unseen.
        sheet = read(&[times[0], if times[0] == "start" { "end" } else { "end_time" }])?;
    }
    let columns: Vec<usize> = (names.len()..sheet.columns.len()).collect();
    let (own, checked) = columns.split_at(times.len());
    let (when, mut shift) = (frame.read(&sheet, own)?, 0.0);
    if !checked.is_empty() {
        let numbers: Vec<f64> = when.chunks(own.len()).flat_map(|row| &row[..checked.len()]).copied().collect();
        let span = |place: usize| sheet.span(place / checked.len(), checked[place % checked.len()]);
        shift = frame.shift(&numbers, &frame.read(&sheet, checked)?, span)?;
    }
    let mut digits = vec![Vec::with_capacity(names.len()); sheet.row_count()];
    for (column, variable) in modes.variables.iter().enumerate() {
        let values = variable.is_switch().then(|| read_numbers(&sheet, column)).transpose()?;
        for (row, digits) in digits.iter_mut().enumerate() {
            let cell = &sheet.columns[column].cells[row];
            let digit = match &values {
                Some(values) => variable.digit_of(values[row]),
                None => named_digit(variable, cell),
            };
            digits.push(digit.ok_or_else(|| unknown(variable, cell, sheet.span(row, column)))?);
        }
        // Headers match in any letter case, so switches `a` and `A` could both find one column.
        if let Some(other) = (0..column).find(|&other| sheet.columns[other].place == sheet.columns[column].place) {
            let message = format!("`{}` and `{}` share one column", names[other], names[column]);
            return Err(mistake(
                message,
                sheet.span(0, column),
                "this one",
                "give each switch a column with its exact name",
            ));
        }
    }
    let row = |(row, (when, digits)): (usize, (&[f64], Vec<usize>))| Row {
        start: when[0],
        end: when.get(1).copied(),
        mode: modes.changed(Mode::FIRST, digits.into_iter().enumerate()),
        span: sheet.span(row, names.len()),
    };
    Ok(Rows::new(when.chunks(own.len()).zip(digits).enumerate().map(row).collect(), shift))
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

#[derive(Deserialize)]
#[serde(expecting = "an object with `start` and `end`")]
struct Entry {
    start: Option<f64>,
    end: Option<f64>,
    start_time: Option<String>,
    end_time: Option<String>,
    mode: Option<String>,
    switches: Option<Map<String, Value>>,
}

pub fn json_rows(document: &Document, modes: &Modes, frame: Frame) -> Result<Rows, Diagnostic> {
    const FORM: &str = r#"write each entry as `{"start": 0, "end": 2.5, "mode": "low", "switches": {"pump": 1}}`"#;
    let Some(schedule) = document.schedule else {
        return Err(Diagnostic::new(Code::BadSchedule, "this JSON document has no `schedule`")
            .advise("give the result of a `msd run` that found one"));
    };
    let entries: Vec<&RawValue> = serde_json::from_str(schedule.get())
        .map_err(|_| mistake("`schedule` must be a list", document.span(schedule), "not a list", FORM))?;
    let (mut rows, mut texts) = (Vec::new(), Vec::new());
    for raw in entries {
        let (entry, span): (Entry, Span) = (document.parse(raw, "this entry", FORM)?, document.span(raw));
        if entry.start.is_none() && entry.start_time.is_none() {
            return Err(mistake("cannot read this entry: missing field `start`", span, "this one", FORM));
        }
        let mode = mode_of(&entry, modes, span)?;
        let locals = [(entry.start_time, entry.start, false), (entry.end_time, entry.end, true)];
        let is_needed = |number: Option<f64>| frame.clock.is_some() || number.is_none();
        texts.extend(
            locals
                .into_iter()
                .filter(|local| is_needed(local.1))
                .filter_map(|(text, number, is_end)| Some((rows.len(), text?, number, is_end))),
        );
        rows.push(Row { start: entry.start.unwrap_or(f64::NAN), end: entry.end, mode, span });
    }
    let locals = frame.local_times(texts.iter().map(|(_, text, _, is_end)| (text.as_str(), *is_end)));
    let locals = locals.map_err(|(place, wrong)| wrong.at(rows[texts[place].0].span, "in this entry"))?;
    let both: Vec<usize> = (0..texts.len()).filter(|&place| texts[place].2.is_some()).collect();
    let (numbers, stated): (Vec<f64>, Vec<f64>) =
        both.iter().filter_map(|&place| Some((texts[place].2?, locals[place]))).unzip();
    let shift = frame.shift(&numbers, &stated, |place| rows[texts[both[place]].0].span)?;
    let mut rows = Rows::new(rows, shift);
    for (&(row, _, number, is_end), local) in texts.iter().zip(locals) {
        match (number, is_end) {
            (Some(_), _) => {}
            (None, true) => rows.rows[row].end = Some(local),
            (None, false) => rows.rows[row].start = local,
        }
    }
    Ok(rows)
}

fn mode_of(entry: &Entry, modes: &Modes, span: Span) -> Result<Mode, Diagnostic> {
    let name = entry.mode.as_deref().unwrap_or("");
    let mut digits = Vec::with_capacity(modes.variables.len());
    match modes.named() {
        Some(named) => {
            digits.push(named.labels.iter().position(|label| label == name).ok_or_else(|| unknown(named, name, span))?)
        }
        None if name.is_empty() => {}
        None => {
            let help = "it names no modes: is this another model's schedule?";
            return Err(mistake(format!("the model has no mode `{}`", clipped(name)), span, "in this entry", help));
        }
    }
    let names: Vec<&str> = modes.switches().map(|switch| switch.name.as_str()).collect();
    let given = entry.switches.iter().filter(|given| !given.keys().eq(&names)).flat_map(Map::keys);
    if let Some(stray) = given.into_iter().find(|key| !names.contains(&key.as_str())) {
        let message = format!("the model has no switch `{}`", clipped(stray));
        return Err(mistake(message, span, "in this entry", did_you_mean(stray, &names, "switches")));
    }
    for switch in modes.switches() {
        let Some(value) = entry.switches.as_ref().and_then(|values| values.get(&switch.name)) else {
            let help = format!(r#"add `"{}": {}` to its `switches`"#, switch.name, switch.label(0));
            return Err(mistake(format!("this entry gives `{}` no value", switch.name), span, "this one", help));
        };
        let digit = value.as_f64().and_then(|value| switch.digit_of(value));
        digits.push(digit.ok_or_else(|| unknown(switch, &value.to_string(), span))?);
    }
    Ok(modes.changed(Mode::FIRST, digits.into_iter().enumerate()))
}

/// Puts the rows in order, and checks that they meet. Warns if some are cut off.
pub fn join(rows: Rows, horizon: f64, frame: Frame) -> Result<(Timeline, Option<Diagnostic>), Diagnostic> {
    let (mut rows, tolerance) = (rows.rows, TIME_TOLERANCE * horizon);
    let (when, until) = (|time: f64| frame.when(time), |time: f64| frame.until(time));
    if let Some(row) = rows.iter().find(|row| row.end.is_some_and(|end| end < row.start)) {
        return Err(mistake("this row ends before it starts", row.span, "this row", "swap its `start` and `end`"));
    }
    rows.retain(|row| row.end != Some(row.start));
    rows.arrange_by(|a, b| a.start.total_cmp(&b.start));
    let (Some(first), Some(last)) = (rows.first(), rows.last()) else {
        return Err(Diagnostic::new(Code::BadSchedule, "the schedule is empty").advise(format!(
            "add rows that cover {} to {}",
            until(0.0),
            until(horizon)
        )));
    };
    if first.start > tolerance {
        let message = format!("the schedule starts at {}", when(first.start));
        return Err(mistake(
            message,
            first.span,
            "the earliest row",
            format!("add a row that starts at {}", until(0.0)),
        ));
    }
    for (before, row) in rows.iter().zip(&rows[1..]) {
        let (message, help) = match before.end {
            Some(end) if end < row.start - tolerance => (
                format!("the schedule has a gap from {} to {}", when(end), until(row.start)),
                "add a row for that time, also where everything is off",
            ),
            Some(end) if end > row.start + tolerance => (
                format!("two rows overlap from {} to {}", when(row.start), until(end.min(row.end.unwrap_or(end)))),
                "let each row start where the one before it ends",
            ),
            None if before.start == row.start => {
                (format!("two rows start at {}", when(row.start)), "delete one of them")
            }
            _ => continue,
        };
        return Err(mistake(message, row.span, "this row", help).at(before.span, "follows this one"));
    }
    if let Some(end) = last.end.filter(|&end| frame.fit == Fit::Cover && end < horizon - tolerance) {
        let message = format!("the schedule ends at {}, before the horizon of {}", when(end), until(horizon));
        return Err(mistake(message, last.span, "the latest row", format!("let it end at {}", until(horizon))));
    }
    let reach = last.end.unwrap_or(last.start);
    let cut = (reach > horizon * (1.0 + ROUNDED_END)).then(|| {
        let message = format!("the schedule goes on to {}, past the horizon of {}", when(reach), until(horizon));
        Diagnostic::new(Code::Unused, message)
            .at(last.span, "the latest row")
            .advise("what lies past the horizon is left out; check that both count time in the same unit")
    });
    Ok((Timeline::from_starts(rows.iter().map(|row| (row.start, row.mode)), horizon), cut))
}
