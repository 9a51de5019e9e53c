//! A table on the model's time, with what is known of where it came from.

use std::path::PathBuf;
use std::sync::Arc;

use super::request::Request;
use crate::diagnostic::{Diagnostic, Source, Span};
use crate::input::clock::Clock;
use crate::input::stamp::DAY;
use crate::input::zone::{Zone, local_text};
use crate::symbolic::{Id, Table};

pub struct Placed {
    pub table: Arc<Table>,
    pub summary: Summary,
    pub origin: Option<Origin>,
    pub gaps: Vec<Gap>,
    /// Stretches among evenly spaced dated rows that have none.
    pub holes: Vec<(f64, f64)>,
    pub doubts: Vec<Diagnostic>,
    /// None for a table that no file gave.
    pub request: Option<Request>,
}

/// The stretch on which rows with no reading bear.
pub struct Gap {
    pub from: f64,
    pub to: f64,
    /// The time of the first of them.
    pub time: f64,
    pub cell: Option<GapCell>,
}

pub struct GapCell {
    pub source: Arc<Source>,
    pub span: Span,
    pub text: Box<str>,
    pub column: Arc<str>,
}

/// What time 0 stands for in a table of clock times or dates that no `start` placed.
pub struct Origin {
    pub cell: String,
    /// What its clock showed, in seconds since 1970 or since midnight, in each way that the cell can be read.
    pub locals: Vec<f64>,
    pub is_dated: bool,
    /// Its year means nothing.
    pub is_typical: bool,
    /// The file's zone, where it is known.
    pub zone: Option<Zone>,
    /// Time 0 in that zone, or else its local time.
    pub instant: f64,
    pub unit: f64,
}

impl Origin {
    /// How the file would write a time: a bare clock time is rounded up to a minute. None where its dates are unsure.
    pub fn text_at(&self, time: f64) -> Option<String> {
        let instant = self.instant + time * self.unit;
        let local = instant + self.zone.as_ref().map_or(0.0, |zone| zone.offset(instant));
        let minutes = (local / 60.0 - 1e-6).ceil() as u64;
        let text = if self.is_dated { local_text(local) } else { format!("{:02}:{:02}", minutes / 60, minutes % 60) };
        (self.locals.len() == 1).then_some(text)
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        let period = if self.is_dated && other.is_dated { f64::INFINITY } else { DAY };
        if period > DAY && (self.is_typical || other.is_typical) {
            let of_year = |origin: &Self| local_text(origin.locals[0])[4..].to_string();
            return of_year(self) == of_year(other);
        }
        let is_same = |a: f64, b: f64| (a - b) % period == 0.0;
        match (&self.zone, &other.zone) {
            (Some(_), Some(_)) if self.locals.len() == 1 && other.locals.len() == 1 => {
                is_same(self.instant, other.instant)
            }
            _ => self.locals.iter().any(|&own| other.locals.iter().any(|&local| is_same(own, local))),
        }
    }
}

/// What `msd check` shows of a table.
#[derive(Clone, Default, serde::Serialize)]
pub struct Summary {
    pub name: String,
    pub file: Option<String>,
    /// Those with a reading.
    pub rows: usize,
    pub gaps: usize,
    /// The earliest and the latest row, for a reader.
    pub first: String,
    pub last: String,
    /// The same in the model's time.
    pub from: f64,
    pub to: f64,
    /// The usual step in the model's time, and whether all are that.
    pub step: Option<f64>,
    pub is_even: bool,
    pub least: f64,
    pub greatest: f64,
    pub unit: Option<String>,
    /// The zone that its times were read in.
    pub zone: Option<String>,
    /// `day` or `year`.
    pub repeats: Option<&'static str>,
    /// Whether `start` placed it.
    pub is_on_clock: bool,
    /// Seconds in one unit of its times, if they were clock times or dates.
    #[serde(skip)]
    pub seconds: Option<f64>,
}

/// What a checked model knows of its data.
#[derive(Clone, Default)]
pub struct Dataset {
    pub clock: Option<Clock>,
    /// In the order of the graph's tables.
    pub tables: Vec<Summary>,
    /// Each table's number and an argument that it is read at, where that follows time alone.
    pub over_time: Vec<(u32, Id)>,
    pub files: Vec<PathBuf>,
}

impl Placed {
    /// `times` rise, and a NaN among `values` is no reading. None if there is no other.
    pub fn new(
        name: &str,
        linear: bool,
        times: &[f64],
        values: &[f64],
        mut cell: impl FnMut(usize) -> Option<GapCell>,
    ) -> Option<Self> {
        let read = || (0..times.len()).filter(|&row| !values[row].is_nan());
        let (knots, levels): (Vec<f64>, Vec<f64>) = read().map(|row| (times[row], values[row])).unzip();
        let summary = Summary {
            name: name.into(),
            rows: knots.len(),
            gaps: times.len() - knots.len(),
            first: crate::diagnostic::short(*knots.first()?),
            last: crate::diagnostic::short(*knots.last()?),
            from: *knots.first()?,
            to: *knots.last()?,
            step: super::steps::usual_step(times),
            is_even: super::steps::odd_steps(times) == 0,
            least: levels.iter().copied().fold(f64::INFINITY, f64::min),
            greatest: levels.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            ..Summary::default()
        };
        let begins_gap = |&row: &usize| values[row].is_nan() && (row == 0 || !values[row - 1].is_nan());
        let gap = |row: usize| {
            let next = knots.partition_point(|&knot| knot < times[row]);
            let from = if row == 0 { f64::NEG_INFINITY } else { times[row - usize::from(linear)] };
            Gap { from, to: knots.get(next).copied().unwrap_or(f64::INFINITY), time: times[row], cell: cell(row) }
        };
        let gaps = (0..times.len()).filter(begins_gap).map(gap).collect();
        let table = Arc::new(Table { name: name.into(), knots, values: levels, linear });
        Some(Self { table, summary, origin: None, gaps, holes: Vec::new(), doubts: Vec::new(), request: None })
    }
}
