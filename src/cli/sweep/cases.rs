//! The cases of a sweep: each row of a file, with every combination of the varied values.

use std::sync::Arc;

use crate::api::{Changes, Model, target_of};
use crate::diagnostic::{Code, Diagnostic, Error, Source, Span, clipped, counted};

/// Each case is solved and printed, so more would be a slip of the hand.
const MOST_CASES: usize = 100_000_000;

/// Values that change together: the rows of the file, or those of one `--vary`.
#[derive(Clone)]
pub struct Axis {
    names: Vec<String>,
    /// An empty value leaves the model's own.
    rows: Vec<Vec<String>>,
}

pub struct Cases {
    /// The last one turns fastest.
    axes: Vec<Axis>,
    pub count: usize,
}

impl Axis {
    /// From `NAME=A,B,C`. A comma in brackets belongs to its value.
    pub fn varied(text: &str) -> Result<Self, String> {
        const FORM: &str = "give a name and its values, as in `--vary target=2,2.5,3`";
        let (name, list) = text.split_once('=').filter(|(name, _)| !name.trim().is_empty()).ok_or(FORM)?;
        let mut depth = 0usize;
        let parts_values = |letter: char| {
            match letter {
                '(' | '[' => depth += 1,
                ')' | ']' => depth = depth.saturating_sub(1),
                _ => {}
            }
            letter == ',' && depth == 0
        };
        let rows: Vec<Vec<String>> = list.split(parts_values).map(|value| vec![value.trim().into()]).collect();
        match rows.iter().any(|row| row[0].is_empty()) {
            true => Err(format!("a value is missing; {FORM}")),
            false => Ok(Self { names: vec![name.trim().into()], rows }),
        }
    }

    /// From CSV with a header of names.
    pub fn read(source: &Arc<Source>) -> Result<Self, Diagnostic> {
        let text = &source.text;
        let head = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
        let separator = [b'\t', b';'].into_iter().find(|&sign| head.contains(char::from(sign))).unwrap_or(b',');
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let mut axis = Self { names: Vec::new(), rows: Vec::new() };
        // Reading text from memory into rows of any length cannot fail.
        for record in reader.records().flatten() {
            let mut cells: Vec<String> = record.iter().map(|cell| value_of(cell.trim(), separator)).collect();
            let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            let mistake = |message: String, help: &str| {
                let from = record.position().map_or(0, |position| position.byte() as usize);
                let line = text[from..].trim_start_matches('\n');
                let span =
                    Span::new(text.len() - line.len(), text.len() - line.len() + line.find('\n').unwrap_or(line.len()));
                Diagnostic::new(Code::BadData, message).at(span, "this row").advise(help).within(source)
            };
            if filled == 0 {
                continue;
            } else if axis.names.is_empty() {
                cells.truncate(filled);
                if cells.iter().any(|name| name.is_empty() || name.contains('=')) {
                    return Err(mistake(
                        "a column is not headed by a name".into(),
                        "head each with a name that `--set` takes",
                    ));
                }
                axis.names = cells;
            } else if filled > axis.names.len() || cells.len() < axis.names.len() {
                let message = format!(
                    "this row has {}, and the header has {}",
                    counted(cells.len(), "cell", "cells"),
                    axis.names.len()
                );
                return Err(mistake(message, "give one for each name, and put a value that holds a comma in quotes"));
            } else {
                cells.truncate(axis.names.len());
                axis.rows.push(cells);
            }
        }
        if axis.rows.is_empty() {
            return Err(Diagnostic::new(Code::BadData, format!("`{}` has no case", source.name))
                .advise("give a row of names, and then a row of values for each case"));
        }
        Ok(axis)
    }
}

/// Where semicolons part the cells, a comma in a number is its decimal sign.
fn value_of(cell: &str, separator: u8) -> String {
    let pointed = cell.replacen(',', ".", 1);
    if separator == b';' && pointed.parse::<f64>().is_ok() { pointed } else { cell.into() }
}

impl Cases {
    pub fn new(axes: Vec<Axis>) -> Result<Self, String> {
        let count = axes.iter().try_fold(1, |count: usize, axis| count.checked_mul(axis.rows.len()));
        let count =
            count.filter(|&count| count <= MOST_CASES).ok_or(format!("these are more than {MOST_CASES} cases"))?;
        let cases = Self { axes, count };
        let mut seen = rustc_hash::FxHashSet::default();
        if let Some(name) = cases.names().find(|name| !seen.insert(target_of(name))) {
            return Err(format!("`{}` is varied twice; list all its values in one place", clipped(name)));
        }
        Ok(cases)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.axes.iter().flat_map(|axis| &axis.names).map(String::as_str)
    }

    /// Each name with its value in one case.
    pub fn case(&self, place: usize) -> impl Iterator<Item = (&str, &str)> {
        let mut stride = self.count;
        let row = move |axis: &'_ Axis| {
            stride /= axis.rows.len();
            place / stride % axis.rows.len()
        };
        let rows = self.axes.iter().zip(self.axes.iter().map(row));
        self.names().zip(rows.flat_map(|(axis, row)| &axis.rows[row]).map(String::as_str))
    }

    pub fn changes(&self, place: usize, is_start_a_moment: bool) -> Changes {
        let mut changes = Changes::default();
        for (name, value) in self.case(place).filter(|(_, value)| !value.is_empty()) {
            match name {
                "start" if is_start_a_moment => changes.start = Some(value.into()),
                _ => changes.set.push(format!("{name}={value}")),
            }
        }
        changes
    }

    /// Refuses a name that the model lacks, with which every case would fail.
    pub fn check_names(&self, model: &Model) -> Result<(), Error> {
        let is_known = |name: &&str| {
            model.declares(name.split('[').next().unwrap_or_default().trim())
                || *name == "start" && model.is_start_a_moment()
        };
        let set: Vec<String> = self.names().filter(|name| !is_known(name)).map(|name| format!("{name}=0")).collect();
        if set.is_empty() { Ok(()) } else { model.changed(&Changes { set, ..Changes::default() }).map(drop) }
    }
}
