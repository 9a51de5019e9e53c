//! Each row's time as it is written, from one column or several.

use std::borrow::Cow;

use super::request::{Format, Request};
use crate::diagnostic::{Code, Diagnostic, clipped};
use crate::input::number::read_cell;
use crate::input::sheet::Sheet;
use crate::input::stamp::{DAY, HOUR, LEAP_YEAR, Stamp, from_unix, read_formatted, read_stamp};
use crate::input::zone::is_in_calendar;

/// A spreadsheet's number for 1 January 1970.
pub const SERIAL_1970: f64 = 25_569.0;
/// Seconds since 1970 stay below this until the year 5138, so larger numbers count thousandths or less.
const UNIX_SECONDS: f64 = 1e11;

/// The time's columns of a sheet, read as one.
pub struct Cells<'a> {
    pub sheet: &'a Sheet,
    pub request: &'a Request,
    pub columns: usize,
    /// How a last column of plain numbers tells the time of day.
    pub numbering: Option<Numbering>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Numbering {
    /// Each number counts this many seconds: hours, or a market's half and quarter hours.
    Periods(f64),
    /// `630` is 06:30.
    Packed,
    /// Each number counts this many seconds within the hour of the column before, and hours count from `first_hour`.
    WithinHour { length: f64, first_hour: f64 },
}

impl<'a> Cells<'a> {
    pub fn new(sheet: &'a Sheet, request: &'a Request, columns: usize) -> Self {
        let numbers = || counts(sheet, columns - 1);
        let numbering = (columns == 2 || columns == 4 && !is_month(sheet)).then(numbers).flatten().map(|numbers| {
            match numbers.iter().max() {
                // Britain's are half hours, however few of them a file has.
                Some(..=50)
                    if sheet.columns[columns - 1]
                        .name
                        .replace([' ', '_'], "")
                        .eq_ignore_ascii_case("settlementperiod") =>
                {
                    Numbering::Periods(HOUR / 2.0)
                }
                // A day is an hour shorter or longer when the clocks change.
                Some(26..=50) => Numbering::Periods(HOUR / 2.0),
                Some(&(51..=100)) if numbers.iter().any(|number| number % 5 != 0) => Numbering::Periods(HOUR / 4.0),
                Some(&most) if most >= 100 && numbers.iter().all(|number| number % 100 < 60) => Numbering::Packed,
                Some(101..=300) => Numbering::Periods(HOUR / 12.0),
                _ => Numbering::Periods(HOUR),
            }
        });
        Self { sheet, request, columns, numbering: numbering.or_else(|| (columns == 3).then(|| within_hours(sheet))?) }
    }

    fn cell(&self, row: usize, column: usize) -> &'a str {
        &self.sheet.columns[column].cells[row]
    }

    pub fn text(&self, row: usize) -> Cow<'a, str> {
        match self.columns {
            1 => self.cell(row, 0).into(),
            _ => (0..self.columns)
                .map(|column| self.cell(row, column))
                .collect::<Vec<&str>>()
                .join(" ")
                .trim()
                .to_string()
                .into(),
        }
    }

    /// Whether the first of the columns is a month.
    pub fn lacks_year(&self) -> bool {
        match &self.request.options.format {
            Some(Format::Pattern(format)) => {
                let has = |codes: &[&str]| codes.iter().any(|code| format.contains(code));
                has(&["%m", "%b", "%B", "%-m"]) && !has(&["%Y", "%y", "%G"])
            }
            Some(_) => false,
            None => self.columns > 2 && is_month(self.sheet),
        }
    }

    /// None where a row's cells are no time.
    pub fn stamp(&self, row: usize) -> Option<Stamp> {
        let number = || read_cell(&self.text(row)).map(|reading| reading.value());
        match &self.request.options.format {
            Some(Format::Pattern(format)) => read_formatted(&self.text(row), format),
            Some(Format::Unix) => {
                let mut seconds = std::iter::successors(number(), |seconds| Some(seconds / 1e3)).take(4);
                seconds
                    .find(|seconds| seconds.abs() < UNIX_SECONDS)
                    .filter(|&seconds| is_in_calendar(seconds))
                    .map(from_unix)
            }
            Some(Format::Serial) => {
                let seconds =
                    Some(((number()? - SERIAL_1970) * DAY).round()).filter(|&seconds| is_in_calendar(seconds))?;
                Some(Stamp { offset: None, ..from_unix(seconds) })
            }
            Some(Format::Weather) => {
                let stamp = self.in_parts(row)?;
                // The minute counts within the hour that ends, and is 0 or 60 where rows are hourly.
                Some(Stamp { seconds: stamp.seconds - if self.whole(row, 4)? == 0.0 { 0.0 } else { HOUR }, ..stamp })
            }
            None if self.columns == 1 => read_stamp(self.cell(row, 0)),
            None => self.beside_date(row).or_else(|| self.in_parts(row)).or_else(|| self.joined(row)),
        }
    }

    fn whole(&self, row: usize, column: usize) -> Option<f64> {
        let number = if column < self.columns { read_cell(unmarked(self.cell(row, column)))?.value() } else { 0.0 };
        (number.fract() == 0.0 && (0.0..10_000.0).contains(&number)).then_some(number)
    }

    /// The time of day in the columns from `first` on: a clock time, or an hour and perhaps a minute and a second.
    fn time_of_day(&self, row: usize, first: usize) -> Option<Stamp> {
        let at = |seconds: f64| (seconds <= DAY + HOUR).then(|| Stamp { seconds, ..Stamp::default() });
        if first + 1 == self.columns {
            let cell = self.cell(row, first);
            // `00 - 01`, as a market names its hours.
            let hours = || {
                let (from, to) = cell.split_once(['-', '–'])?;
                let from = to.trim().parse::<u8>().and(from.trim().parse::<u8>()).ok()?;
                Some(Stamp { is_interval: true, ..at(f64::from(from) * HOUR)? })
            };
            if let Some(stamp) = read_stamp(cell).filter(|stamp| stamp.days.is_none()).or_else(hours) {
                return Some(stamp);
            }
        }
        let [hour, minute, second] = [0, 1, 2].map(|place| self.whole(row, first + place));
        match self.numbering {
            Some(Numbering::Periods(length)) => at(hour? * length),
            Some(Numbering::Packed) => at((hour? / 100.0).floor() * HOUR + hour? % 100.0 * 60.0),
            Some(Numbering::WithinHour { length, first_hour }) => at((hour? - first_hour) * HOUR + minute? * length),
            None if minute? <= 60.0 && second? <= 60.0 && self.columns <= first + 3 => {
                at(hour? * HOUR + minute? * 60.0 + second?)
            }
            None => None,
        }
    }

    fn beside_date(&self, row: usize) -> Option<Stamp> {
        let cell = self.cell(row, 0);
        let date = read_stamp(cell).or_else(|| read_stamp(&format!("{cell} 00:00")));
        let days = date.filter(|date| date.seconds == 0.0)?.days?;
        Some(Stamp { days: Some(days), ..self.time_of_day(row, 1)? })
    }

    /// As one cell, which takes in a column of zones, and a clock time before its date.
    fn joined(&self, row: usize) -> Option<Stamp> {
        let is_whole = (0..self.columns).all(|column| !self.cell(row, column).is_empty());
        read_stamp(&self.text(row)).filter(|stamp| is_whole && stamp.days.is_some() && self.text(row).contains(':'))
    }

    /// Year, month, day and the time of day.
    fn in_parts(&self, row: usize) -> Option<Stamp> {
        let month = usize::from(!self.lacks_year());
        let year = match self.whole(row, 0).filter(|_| month == 1 && !self.request.options.is_typical) {
            Some(year) => year as i16,
            None => (month == 0 || self.request.options.is_typical).then_some(LEAP_YEAR)?,
        };
        let (day, month_cell) =
            (self.whole(row, month + 1).filter(|_| month + 1 < self.columns)?, self.cell(row, month));
        let year = if year < 100 { year + if year < 69 { 2000 } else { 1900 } } else { year };
        let days = read_stamp(&format!("{year:04}-{month_cell}-{day}"))?.days;
        Some(Stamp { days, ..self.time_of_day(row, month + 2)? })
    }

    pub fn blame(&self, code: Code, row: usize, message: String) -> Diagnostic {
        self.sheet.blame(code, row, 0, message)
    }

    /// For a row whose time cannot be read, or is not like that of the row `model`.
    pub fn unreadable(&self, row: usize, model: Option<usize>) -> Diagnostic {
        let (text, request) = (clipped(&self.text(row)), self.request.dated());
        let mended = || self.sheet.rewritten(row, 0, model.map_or("TIME", |model| self.cell(model, 0)));
        let (message, help) = match (model, &request.options.format) {
            _ if text.is_empty() => (
                "this row's time is empty".into(),
                format!("delete the row, or give it its time, as in `{}`", mended()),
            ),
            _ if crate::input::number::is_no_reading(&text) => (
                format!("`{text}` is not a time"),
                format!(
                    "give the row its time, as in `{}`; if it has no reading either, write {}",
                    mended(),
                    request.with(&[("gaps", "skip")])
                ),
            ),
            (Some(model), _) => (
                format!("`{text}` is not a time like the first row's `{}`", clipped(&self.text(model))),
                format!("write every time in the same form, as in `{}`, or delete the row", mended()),
            ),
            (None, Some(_)) => (
                format!("`{text}` is not a time in this `format`"),
                format!(
                    "the format must match the whole cell, as in {}",
                    request.with(&[("format", &likely_format(&text))])
                ),
            ),
            (None, None) => (
                format!("`{text}` is not a time"),
                format!(
                    "write it as `2026-03-01 06:00`, or say how it is written, as in {}",
                    request.with(&[("format", &likely_format(&text))])
                ),
            ),
        };
        self.blame(Code::BadData, row, message).advise(help)
    }
}

/// Markets write `02X` or `02*` for the hour that comes twice, which the file's order says too.
fn unmarked(hour: &str) -> &str {
    hour.trim_end_matches(['X', '*'])
}

/// None unless every cell of a column is a whole number.
fn counts(sheet: &Sheet, column: usize) -> Option<Vec<u32>> {
    sheet.columns[column].cells.iter().map(|cell| unmarked(cell).parse().ok()).collect()
}

/// A date, an hour, and a third column that numbers the intervals of that hour from 1.
fn within_hours(sheet: &Sheet) -> Option<Numbering> {
    let name = sheet.columns[2].name.to_lowercase();
    ["interval", "period", "quarter"].iter().find(|word| name.contains(*word))?;
    let (hours, intervals) = (counts(sheet, 1)?, counts(sheet, 2)?);
    let count =
        intervals.iter().copied().max().filter(|count| [2, 4, 6, 12].contains(count) && !intervals.contains(&0))?;
    Some(Numbering::WithinHour { length: HOUR / f64::from(count), first_hour: f64::from(!hours.contains(&0)) })
}

/// Whether the first column is that of the month.
fn is_month(sheet: &Sheet) -> bool {
    let name = sheet.columns[0].name.to_lowercase();
    name.starts_with("mo") || name == "mm"
}

/// The `format` that a cell suggests.
pub fn likely_format(cell: &str) -> String {
    let packed =
        ["%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y-%m", "%m/%d %H:%M", "%m/%d %H:%M:%S", "%Y %j %H"];
    let is_century = cell.starts_with("19") || cell.starts_with("20") || cell.contains('/');
    let fits = |format: &&str| {
        let length = format.len() + 2 * usize::from(format.contains("%Y"));
        is_century && (cell.len() == length || format.contains(' ')) && read_formatted(cell, format).is_some()
    };
    match (packed.into_iter().find(fits), read_cell(cell).map(|reading| reading.value())) {
        (Some(format), _) => format!("\"{format}\""),
        (_, Some(number)) if number > 1e8 => "unix".into(),
        (_, Some(number)) if number >= SERIAL_1970 => "serial".into(),
        (_, Some(_)) => "\"%H%M\"".into(),
        _ => "\"%d/%m/%Y %H:%M\"".into(),
    }
}
