//! A column of times: plain numbers, clock times or dates.

use jiff::civil::Date;

use super::{Sheet, read_numbers};
use crate::diagnostic::{Code, Diagnostic, clipped};

/// Each unit that a model may count its time in, with its length in seconds.
pub const TIME_UNITS: [(&str, f64); 4] = [("seconds", 1.0), ("minutes", 60.0), ("hours", 3600.0), ("days", 86400.0)];

/// Spreadsheets' day numbers from 1970 on, and Unix times, lie above this.
const CODED_DATES: f64 = 25_568.0;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A cell's date as read day first and month first; the two agree where its form leaves no doubt.
#[derive(Clone, Copy)]
struct Stamp {
    days: Option<[Option<i64>; 2]>,
    seconds: f64,
    offset: Option<f64>,
}

/// The clock time or date that a column's time 0 stands for.
#[derive(Clone)]
pub struct Origin {
    pub cell: Box<str>,
    stamp: Stamp,
    unit: f64,
}

impl Origin {
    /// `None` if the earliest row's `cell` is a plain number.
    pub fn new(cell: &str, unit: Option<f64>) -> Option<Self> {
        Some(Self { cell: cell.into(), stamp: read_stamp(cell)?, unit: unit? })
    }

    /// How to write a time in a column of bare clock times, rounded up to a minute.
    pub fn clock_at(&self, time: f64) -> Option<String> {
        let minutes = ((self.stamp.seconds + time * self.unit) / 60.0 - 1e-6).ceil() as u64;
        let is_bare = self.stamp.days.is_none() && self.stamp.offset.is_none();
        is_bare.then(|| format!("{:02}:{:02}", minutes / 60, minutes % 60))
    }
}

/// Clock times and dates come back in `unit`, counted from the earliest.
pub fn read_times(sheet: &Sheet, column: usize, unit: Option<f64>) -> Result<Vec<f64>, Diagnostic> {
    let cells = &sheet.columns[column].cells;
    let Some(first) = read_stamp(&cells[0]) else {
        if cells[0].contains(':') {
            return Err(sheet
                .blame(Code::BadData, 0, column, format!("`{}` is not a time", clipped(&cells[0])))
                .advise("give the time at which the row starts, as in `06:00` or `2026-03-01 06:00+01:00`"));
        }
        let times = read_numbers(sheet, column)?;
        if unit.is_some() && times.iter().all(|&time| time > CODED_DATES) {
            let message = format!("`{}` could be a plain time, or a date stored as a number", clipped(&cells[0]));
            return Err(sheet.blame(Code::AmbiguousData, 0, column, message).advise(
                "save dates as text, as in `2026-03-01 06:00`; if these are plain times, leave the unit out of the `table`",
            ));
        }
        let is_padded = |cell: &str| cell.len() > 3 && cell.starts_with('0') && cell.as_bytes()[1].is_ascii_digit();
        if let Some(row) = unit.and(cells.iter().position(|cell| is_padded(cell))) {
            let message = format!("`{}` could be a number or a clock time", clipped(&cells[row]));
            return Err(sheet
                .blame(Code::AmbiguousData, row, column, message)
                .advise("write clock times with a colon, as in `06:30`; if these are plain times, leave the unit out of the `table`"));
        }
        return Ok(times);
    };
    let Some(unit) = unit else {
        return Err(sheet
            .blame(
                Code::MissingTimeUnit,
                0,
                column,
                format!("`{}` is a clock time or a date, but the model's time has no unit", cells[0]),
            )
            .advise("give each time as a plain number, in the model's own unit"));
    };
    let mut stamps = Vec::with_capacity(cells.len());
    for (row, cell) in cells.iter().enumerate() {
        let same_form = |stamp: &Stamp| {
            stamp.days.is_some() == first.days.is_some() && stamp.offset.is_some() == first.offset.is_some()
        };
        stamps.push(read_stamp(cell).filter(same_form).ok_or_else(|| {
            let message = match cell.is_empty() {
                true => "this row's time is empty".into(),
                false => format!("`{}` is not a time like the first row's `{}`", clipped(cell), cells[0]),
            };
            sheet
                .blame(Code::BadData, row, column, message)
                .advise("write every time in the same form, or delete the row")
        })?);
    }
    // `06:00-07:00` has the form of a time with an offset from UTC.
    let ends_at_next = |pair: &[Stamp]| pair[0].offset == Some(-pair[1].seconds) && pair[1].offset != pair[0].offset;
    if stamps.len() > 1 && stamps.windows(2).all(ends_at_next) {
        return Err(sheet
            .blame(Code::AmbiguousData, 0, column, format!("`{}` could be a stretch of time or a UTC offset", cells[0]))
            .advise("keep only the time at which each row starts"));
    }
    let seconds = match (elapsed(&stamps, 0), elapsed(&stamps, 1)) {
        (Ok(day_first), Ok(month_first)) if day_first != month_first => {
            let row = day_first.iter().zip(&month_first).position(|(a, b)| a != b).unwrap_or(0);
            return Err(sheet
                .blame(
                    Code::AmbiguousData,
                    row,
                    column,
                    format!("`{}` could have the day or the month first", cells[row]),
                )
                .advise("write dates as year-month-day, as in `2026-03-01`"));
        }
        (Ok(seconds), _) | (_, Ok(seconds)) => seconds,
        (Err(one), Err(other)) => {
            let row = one.max(other);
            return Err(sheet
                .blame(
                    Code::BadData,
                    row,
                    column,
                    format!("`{}` is not a date, in the order that the other rows use", cells[row]),
                )
                .advise("write dates as year-month-day, as in `2026-03-01`"));
        }
    };
    if let (None, Some(row)) = (first.days, midnight_crossing(&seconds)) {
        return Err(sheet
            .blame(
                Code::AmbiguousData,
                row,
                column,
                format!("`{}` could be on the next day, or a row out of order", cells[row]),
            )
            .advise("add the date to each time, or count on past midnight: `24:00`, `25:00`"));
    }
    Ok(seconds.iter().map(|seconds| seconds / unit).collect())
}

/// Seconds since the earliest row, or the first row that has no date in this `order`.
fn elapsed(stamps: &[Stamp], order: usize) -> Result<Vec<f64>, usize> {
    let day = |row: usize| stamps[row].days.map_or(Ok(0), |days| days[order].ok_or(row));
    let first_day = day(0)?;
    let since_first = |row: usize| {
        Ok((day(row)? - first_day) as f64 * 86400.0 + stamps[row].seconds - stamps[row].offset.unwrap_or(0.0))
    };
    let seconds = (0..stamps.len()).map(since_first).collect::<Result<Vec<f64>, usize>>()?;
    let earliest = seconds.iter().copied().fold(f64::INFINITY, f64::min);
    Ok(seconds.iter().map(|seconds| seconds - earliest).collect())
}

/// The row where clock times that otherwise rise start again.
fn midnight_crossing(seconds: &[f64]) -> Option<usize> {
    let mut falls = (1..seconds.len()).filter(|&row| seconds[row] < seconds[row - 1]);
    let row = falls.next()?;
    (falls.next().is_none() && seconds[seconds.len() - 1] <= seconds[0]).then_some(row)
}

fn read_stamp(cell: &str) -> Option<Stamp> {
    let Some(colon) = cell.find(':') else {
        return Some(Stamp { days: Some(read_date(cell)?), seconds: 0.0, offset: None });
    };
    let date = cell[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit());
    let (seconds, offset) = read_clock(&cell[date.len()..].to_ascii_lowercase())?;
    let date = date.trim_end_matches(['T', ',', ' ', '\u{a0}']);
    let days = if date.is_empty() { None } else { Some(read_date(date).filter(|_| seconds <= 86400.0)?) };
    Some(Stamp { days, seconds, offset })
}

fn read_date(text: &str) -> Option<[Option<i64>; 2]> {
    let parts: Vec<&str> = text.split(['-', '/', '.', ',', ' ']).filter(|part| !part.is_empty()).collect();
    let [a, b, c] = parts[..] else { return None };
    let named = |word: &str| {
        let word = word.to_ascii_lowercase();
        MONTHS.iter().position(|month| word.len() >= 3 && month.starts_with(&word)).map(|index| index as i8 + 1)
    };
    let day_number = |year: &str, month: &str, day: &str| {
        let century = match year.len() {
            2 => 2000,
            4 => 0,
            _ => return None,
        };
        let month = Some(month).filter(|month| month.len() <= 2 || named(month).is_some())?;
        let date =
            Date::new(century + year.parse::<i16>().ok()?, named(month).or(month.parse().ok())?, day.parse().ok()?)
                .ok()?;
        Some(date.duration_since(Date::ZERO).as_hours() / 24)
    };
    let readings = if a.len() == 4 && named(a).is_none() {
        [day_number(a, b, c); 2]
    } else if named(a).is_some() {
        [day_number(c, a, b); 2]
    } else if named(b).is_some() || text.contains('.') {
        [day_number(c, b, a); 2]
    } else if c.len() == 4 || text.contains('/') {
        [day_number(c, b, a), day_number(c, a, b)]
    } else {
        [None; 2]
    };
    readings.iter().any(Option::is_some).then_some(readings)
}

/// Seconds since midnight, and the offset from UTC in seconds.
fn read_clock(text: &str) -> Option<(f64, Option<f64>)> {
    let end = text.find(|letter: char| !letter.is_ascii_digit() && !":.,".contains(letter)).unwrap_or(text.len());
    let mut parts = text[..end].split(':');
    let mut hours = f64::from(parts.next()?.parse::<u32>().ok()?);
    let minutes = f64::from(parts.next().filter(|part| part.len() == 2)?.parse::<u8>().ok()?);
    let seconds: f64 = parts.next().map_or(Some(0.0), |part| part.replace(',', ".").parse().ok())?;
    if parts.next().is_some() || minutes >= 60.0 || seconds >= 61.0 {
        return None;
    }
    let mut zone = text[end..].trim();
    for (suffix, noon) in [("am", 0.0), ("pm", 12.0)] {
        if let Some(rest) = zone.strip_prefix(suffix).filter(|_| hours <= 12.0) {
            (hours, zone) = (hours % 12.0 + noon, rest.trim());
        }
    }
    let offset = if zone.is_empty() { None } else { Some(read_offset(zone)?) };
    Some((hours * 3600.0 + minutes * 60.0 + seconds, offset))
}

fn read_offset(zone: &str) -> Option<f64> {
    let zone = ["z", "utc", "gmt"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    if zone.is_empty() {
        return Some(0.0);
    }
    let (sign, digits) =
        zone.strip_prefix('+').map(|rest| (1.0, rest)).or(zone.strip_prefix(['-', '−']).map(|rest| (-1.0, rest)))?;
    let digits = digits.replace(':', "");
    let number = digits.parse::<u16>().ok()?;
    let (hours, minutes) = if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    (hours <= 14 && minutes < 60).then(|| sign * f64::from(hours * 60 + minutes) * 60.0)
}
