//! Finds a file's separator, its header and the row where its data begin.

use std::fmt;

use csv::StringRecord;

use super::number::{is_no_reading, read_cell, read_quantity};
use super::records::{clean, filled_width, key, reader, start_of};
use super::stamp::read_stamp;

/// How many rows of titles and notes may stand above the header.
pub const PREAMBLE_ROWS: usize = 200;
const SEPARATORS: [u8; 4] = *b";\t,|";

/// How a model names a column.
#[derive(Clone, Debug, PartialEq)]
pub enum Selector {
    Name(String),
    /// From 1.
    Number(usize),
}

impl fmt::Display for Selector {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => write!(out, "\"{name}\""),
            Self::Number(number) => write!(out, "{number}"),
        }
    }
}

pub struct Header {
    pub separator: u8,
    /// How many records stand above the data.
    pub rows: usize,
    /// The first row of data, in a file that has no header.
    pub record: StringRecord,
    pub has_names: bool,
    /// Whether it has every wanted column.
    pub is_complete: bool,
    /// False if columns that are given by number hold no reading.
    pub has_readings: bool,
}

impl Header {
    /// None for an empty file.
    pub fn find(text: &str, wanted: &[Selector]) -> Option<Self> {
        let name = |selector: &Selector| if let Selector::Name(name) = selector { Some(key(name)) } else { None };
        let keys: Vec<String> = wanted.iter().filter_map(name).collect();
        if keys.is_empty() { by_data(text, wanted).or_else(|| by_names(text, &keys)) } else { by_names(text, &keys) }
    }

    pub fn names(&self) -> Vec<&str> {
        self.record.iter().map(clean).filter(|_| self.has_names).collect()
    }
}

/// The first row that names the most wanted columns; failing that, the first of the rows with the most words.
fn by_names(text: &str, keys: &[String]) -> Option<Header> {
    let mut best: Option<((usize, usize, bool), Header)> = None;
    for separator in SEPARATORS {
        for (row, record) in reader(text, separator).records().take(PREAMBLE_ROWS).flatten().enumerate() {
            let cells: Vec<String> = record.iter().map(key).collect();
            let found = keys.iter().filter(|key| cells.contains(key)).count();
            let is_complete = found == keys.len() && found > 0;
            let words = cells.iter().filter(|cell| cell.starts_with(char::is_alphabetic)).count();
            let score = if is_complete { (found, 0, true) } else { (found, words, filled_width(&record) > 1) };
            if filled_width(&record) > 0 && best.as_ref().is_none_or(|(best, _)| score > *best) {
                best = Some((
                    score,
                    Header { separator, rows: row + 1, record, has_names: true, is_complete, has_readings: true },
                ));
            }
        }
    }
    best.map(|(_, header)| header)
}

/// For columns that are all given by number, the time's first: the data begin with the first row of the usual shape.
fn by_data(text: &str, wanted: &[Selector]) -> Option<Header> {
    let place = |selector: &Selector| if let Selector::Number(number) = selector { Some(number - 1) } else { None };
    let places: Vec<usize> = wanted.iter().filter_map(place).collect();
    let time = *places.first()?;
    // Whether a row's time is a date, and how many of its other wanted cells are readings.
    let shape = |record: &StringRecord| {
        let cell = clean(record.get(time)?);
        let is_stamp = read_stamp(cell).is_some();
        let others = places[1..].iter().filter_map(|&place| record.get(place)).map(clean);
        let readings = others.filter(|cell| read_quantity(cell).is_some() || is_no_reading(cell)).count();
        (is_stamp || read_cell(cell).is_some()).then_some((is_stamp, readings))
    };
    let candidate = |separator: u8| {
        let records: Vec<StringRecord> = reader(text, separator).records().take(2 * PREAMBLE_ROWS).flatten().collect();
        let shapes: Vec<Option<(bool, usize)>> = records.iter().map(shape).collect();
        let is_dated = shapes.iter().flatten().any(|shape| shape.0);
        let is_data = |row: &usize| shapes[*row].is_some_and(|shape| shape.0 == is_dated);
        let score: usize = (0..records.len()).filter(is_data).filter_map(|row| Some(shapes[row]?.1)).sum();
        // A note that begins with a number is set apart from the data by a header.
        let is_headed = |row: &usize| {
            let next = records[row + 1..].iter().zip(&shapes[row + 1..]).find(|(next, _)| filled_width(next) > 0);
            next.is_some_and(|(next, shape)| shape.is_none() && filled_width(next) != filled_width(&records[*row]))
                && (row + 1..records.len()).any(|later| is_data(&later))
        };
        let first = (0..records.len()).filter(is_data).find(|row| !is_headed(row))?;
        let is_header = |record: &&StringRecord| filled_width(record) >= filled_width(&records[first]);
        // A row of units stands right under the names, with no empty line between them.
        let is_apart = first > 0 && text.as_bytes().get(start_of(&records[first - 1])) == Some(&b'\n');
        let above = records[..first].iter().rev().take_while(is_header).take(if is_apart { 1 } else { 2 }).last();
        let (record, has_names) = (above.unwrap_or(&records[first]).clone(), above.is_some());
        let is_complete = places.iter().all(|&place| place < record.len());
        Some((score, Header { separator, rows: first, record, has_names, is_complete, has_readings: score > 0 }))
    };
    // Of equals the last wins, and the first separator should.
    SEPARATORS.into_iter().rev().filter_map(candidate).max_by_key(|found| found.0).map(|found| found.1)
}
