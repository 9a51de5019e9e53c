//! The inputs of a plan: points joined by straight lines, or a value for each row of a schedule.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;

use super::document::{Document, mistake};
use super::times::{Fit, Frame, TIME_TOLERANCE, columns_among};
use crate::diagnostic::{Code, Diagnostic, Source, Span, counted};
use crate::input::sheet::Sheet;
use crate::input::values::read_numbers;
use crate::system::order::Arrange;
use crate::system::{Inputs, Problem};

/// As they stand in a file.
pub struct Points {
    inputs: Inputs,
    /// Where each one's time stands.
    spans: Vec<Span>,
}

/// An input called like one of the fixed columns has `input` before its name.
pub fn input_column(name: &str) -> String {
    let is_fixed = ["time", "local_time", "start", "end"].iter().any(|fixed| name.eq_ignore_ascii_case(fixed));
    if is_fixed { format!("input {name}") } else { name.into() }
}

pub fn input_columns(problem: &Problem) -> Vec<String> {
    problem.inputs.iter().map(|input| input_column(&input.name)).collect()
}

fn by_rows(columns: &[Vec<f64>], rows: impl Iterator<Item = usize>) -> Vec<f64> {
    rows.flat_map(|row| columns.iter().map(move |column| column[row])).collect()
}

/// With a column `time` the rows are points. With a column `start` each row's values hold until the next row.
pub fn csv_points(source: &Arc<Source>, problem: &Problem, frame: Frame) -> Result<Points, Diagnostic> {
    let names = input_columns(problem);
    let found = columns_among(source, &names, &["time", "local_time", "start", "start_time"]);
    let is_held = found.first().is_some_and(|first| first.starts_with("start"));
    let times = found.iter().copied().filter(|name| name.starts_with("start") == is_held);
    let times: Vec<&str> = if found.is_empty() { vec!["time"] } else { times.collect() };
    let sheet =
        Sheet::read(source, &names.iter().map(String::as_str).chain(times.iter().copied()).collect::<Vec<&str>>())?;
    let columns = (0..names.len()).map(|column| read_numbers(&sheet, column)).collect::<Result<Vec<_>, _>>()?;
    let (mut when, span) = (frame.read(&sheet, &[names.len()])?, |row: usize| sheet.span(row, names.len()));
    if times.len() > 1 && frame.clock.is_some() {
        let shift = frame.shift(&when, &frame.read(&sheet, &[names.len() + 1])?, span)?;
        when.iter_mut().for_each(|time| *time += shift);
    }
    let mut rows: Vec<usize> = (0..when.len()).collect();
    if !is_held {
        let inputs = Inputs { times: when, values: by_rows(&columns, rows.iter().copied()) };
        return Ok(Points { inputs, spans: rows.into_iter().map(span).collect() });
    }
    rows.arrange_by(|&a, &b| when[a].total_cmp(&when[b]));
    let ends = rows[1..].iter().map(|&row| when[row]).chain([f64::MAX]);
    let times = rows.iter().zip(ends).flat_map(|(&row, end)| [when[row], end]).collect();
    let twice = || rows.iter().flat_map(|&row| [row; 2]);
    Ok(Points { inputs: Inputs { times, values: by_rows(&columns, twice()) }, spans: twice().map(span).collect() })
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `times` and `values`")]
struct Lines {
    times: Vec<f64>,
    values: BTreeMap<String, Vec<f64>>,
}

/// None if the document has no inputs. `shift` is added to their times.
pub fn json_points(document: &Document, problem: &Problem, shift: f64) -> Result<Option<Points>, Diagnostic> {
    const FORM: &str = r#"write `"inputs": {"times": [0, 10], "values": {"u": [0.5, 1]}}`"#;
    let Some(part) = document.inputs else { return Ok(None) };
    let (mut lines, span): (Lines, Span) = (document.parse(part, "`inputs`", FORM)?, document.span(part));
    if lines.values.is_empty() {
        return Ok(None);
    }
    let mut columns = Vec::new();
    for input in &problem.inputs {
        let column =
            lines.values.remove(&input.name).filter(|column| column.len() == lines.times.len() && !column.is_empty());
        let message = || {
            format!(
                "`{}` needs {}, one for each time",
                input.name,
                counted(lines.times.len().max(2), "value", "values")
            )
        };
        columns.push(column.ok_or_else(|| mistake(message(), span, "in these inputs", FORM))?);
    }
    if let Some(stray) = lines.values.keys().next() {
        let message = format!("the model has no input `{}`", crate::diagnostic::clipped(stray));
        return Err(mistake(message, span, "in these inputs", "is this another model's result?"));
    }
    let (values, spans) = (by_rows(&columns, 0..lines.times.len()), vec![span; lines.times.len()]);
    Ok(Some(Points { inputs: Inputs { times: lines.times.iter().map(|time| time + shift).collect(), values }, spans }))
}

impl Points {
    /// From 0 to the horizon. Points that fit already stay exactly as they are.
    pub fn fitted(self, horizon: f64, frame: Frame) -> Result<Inputs, Diagnostic> {
        let (Self { mut inputs, spans }, tolerance) = (self, TIME_TOLERANCE * horizon);
        let (times, last) = (&mut inputs.times, spans.len() - 1);
        if let Some(point) = (1..=last).find(|&point| times[point] < times[point - 1]) {
            let message =
                format!("the inputs go back from {} to {}", frame.when(times[point - 1]), frame.until(times[point]));
            return Err(mistake(
                message,
                spans[point],
                "this point",
                "put the points in order; a time that stands twice is a jump",
            ));
        }
        if frame.fit == Fit::Cover && (times[0] > tolerance || times[last] < horizon - tolerance) {
            let message = format!(
                "the inputs run from {} to {}, and do not cover the horizon",
                frame.when(times[0]),
                frame.until(times[last])
            );
            let help = format!("give points from {} to {}", frame.when(0.0), frame.until(horizon));
            let label =
                if times[0] > tolerance { (spans[0], "the first point") } else { (spans[last], "the last point") };
            return Err(Diagnostic::new(Code::BadSchedule, message).at(label.0, label.1).advise(help));
        }
        if last == 0 {
            return Ok(Inputs::constant(&inputs.values, horizon));
        }
        let is_sound =
            times[0] < times[1] && times[last - 1] < times[last] && times.windows(3).all(|three| three[0] < three[2]);
        if is_sound && times[0] == 0.0 && times[last] == horizon {
            return Ok(inputs);
        }
        let inner = times.iter().copied().filter(|&time| time > tolerance && time < horizon - tolerance);
        let edges: Vec<f64> = [0.0].into_iter().chain(inner).chain([horizon]).collect();
        let (mut fitted, mut ends) = (Inputs::default(), [(); 2].map(|()| vec![0.0; inputs.count()]));
        for &[from, to] in edges.array_windows() {
            [from, to].into_iter().zip(&mut ends).for_each(|(time, end)| inputs.write(time, 0.5 * (from + to), end));
            fitted.push_line([from, to], [&ends[0], &ends[1]]);
        }
        Ok(fitted)
    }
}
