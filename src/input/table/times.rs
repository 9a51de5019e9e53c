//! A column of times: plain numbers, clock times or dates. Where a date could be read in two ways, the other rows decide.

use super::cells::{Cells, SERIAL_1970, likely_format};
use super::request::Format;
use super::steps::{odd_steps, usual_step};
use crate::diagnostic::{Code, Diagnostic, clipped};
use crate::input::clock::{Clock, TIME_UNITS};
use crate::input::number::read_quantity;
use crate::input::stamp::{DAY, HOUR, Order, Stamp};
use crate::input::summer::{zone_that_repeats, zone_that_skips_between};
use crate::input::values::read_values;
use crate::input::zone::local_text;

/// A reading of two-digit years is plainly wrong if it spreads the rows this many times wider than another.
const PLAINLY_WIDER: f64 = 20.0;

/// A time as its file's clock showed it.
#[derive(Clone, Copy)]
pub struct Written {
    /// Since 1970; 0 for a bare clock time.
    pub day: i32,
    pub seconds: f64,
    pub offset: Option<f64>,
}

impl Written {
    pub fn local(&self) -> f64 {
        f64::from(self.day) * DAY + self.seconds
    }
}

pub enum Times {
    Plain(Vec<f64>),
    Stamped(Stamped),
}

pub struct Stamped {
    pub rows: Vec<Written>,
    pub is_dated: bool,
    pub are_intervals: bool,
    /// Days by which the dates may be off, where nothing depends on the order of day and month.
    pub other_readings: Vec<i32>,
}

pub fn read_times(cells: &Cells, clock: Option<&Clock>, doubts: &mut Vec<Diagnostic>) -> Result<Times, Diagnostic> {
    let (request, count) = (cells.request, cells.sheet.row_count());
    let Some(first) = cells.stamp(0) else {
        let is_plain =
            request.options.format.is_none() && cells.columns == 1 && read_quantity(&cells.text(0)).is_some();
        return if is_plain { plain_times(cells).map(Times::Plain) } else { Err(cells.unreadable(0, None)) };
    };
    if request.unit.is_none() {
        let message = format!("`{}` is a clock time or a date, but the model's time has no unit", cells.text(0));
        let line = request.dated().with(&[]);
        let help = format!("add the unit that the model counts time in (seconds, minutes, hours or days): {line}");
        return Err(cells.blame(Code::MissingTimeUnit, 0, message).advise(help));
    }
    if cells.lacks_year() && !request.options.is_typical {
        let mistake = cells.blame(Code::AmbiguousData, 0, format!("`{}` has no year", clipped(&cells.text(0))));
        return Err(
            mistake.advise(format!("if it is meant for any year, write {}", request.with(&[("year", "typical")])))
        );
    }
    let stamp = |row: usize| {
        let stamp = cells.stamp(row).filter(|stamp| stamp.days.is_some() == first.days.is_some());
        stamp.ok_or_else(|| cells.unreadable(row, Some(0)))
    };
    let mut stamps = (0..count).map(stamp).collect::<Result<Vec<Stamp>, Diagnostic>>()?;
    tell_intervals_from_offsets(&mut stamps);
    if !stamps.iter().any(|stamp| stamp.is_named)
        && let Some(row) = stamps.iter().position(|stamp| stamp.offset.is_some() != stamps[0].offset.is_some())
    {
        return Err(cells.unreadable(row, Some(0)));
    }
    let (rows, other_readings) = in_one_order(cells, &stamps, clock, doubts)?;
    if let Some(row) = midnight_crossing(&rows).filter(|_| first.days.is_none()) {
        let message = format!("`{}` could be on the next day, or a row out of order", cells.text(row));
        let minutes = (rows[row].seconds + DAY) as u64 / 60;
        let line = cells.sheet.rewritten(row, 0, &format!("{}:{:02}", minutes / 60, minutes % 60));
        let help = format!("add the date to each time, or count on past midnight, as in `{line}`");
        return Err(cells.blame(Code::AmbiguousData, row, message).advise(help));
    }
    let are_intervals = stamps.iter().any(|stamp| stamp.is_interval);
    Ok(Times::Stamped(Stamped { rows, is_dated: first.days.is_some(), are_intervals, other_readings }))
}

fn plain_times(cells: &Cells) -> Result<Vec<f64>, Diagnostic> {
    let (request, texts) = (cells.request, &cells.sheet.columns[0].cells);
    let read = read_values(cells.sheet, 0, request.options.decimal_mark, |_| false).map_err(|unread| unread.1)?;
    if let Some(row) = read.numbers.iter().position(|time| time.is_nan()) {
        return Err(cells.unreadable(row, None));
    }
    let Some(unit) = request.unit else { return Ok(read.numbers) };
    let is_padded = |cell: &str| cell.len() > 3 && cell.starts_with('0') && cell.as_bytes()[1].is_ascii_digit();
    let doubt = match read.numbers.iter().all(|&time| time >= SERIAL_1970) {
        true => Some((0, "a plain time, or a date stored as a number")),
        false => texts.iter().position(|cell| is_padded(cell)).map(|row| (row, "a number or a clock time")),
    };
    if let Some((row, what)) = doubt {
        let line = request.with(&[("format", &likely_format(&texts[row]))]);
        let mistake = cells.blame(Code::AmbiguousData, row, format!("`{}` could be {what}", clipped(&texts[row])));
        return Err(
            mistake.advise(format!("write {line}; if these are plain times, leave the unit out of the `table`"))
        );
    }
    let is_own = |(name, _): &&(&str, f64)| {
        let own = read.unit.to_lowercase();
        !own.is_empty() && (name.starts_with(&own) || *name == "hours" && own.starts_with("hr"))
    };
    match TIME_UNITS.iter().find(is_own) {
        Some((_, own)) => Ok(read.numbers.iter().map(|time| time * own / unit).collect()),
        None if read.unit.is_empty() => Ok(read.numbers),
        None => Err(cells.unreadable(0, None)),
    }
}

/// `06:00-07:00` has the form of a time with an offset from UTC.
fn tell_intervals_from_offsets(stamps: &mut [Stamp]) {
    let meets = |a: &Stamp, b: &Stamp| a.offset == Some(-b.seconds) && a.offset != b.offset;
    let could_end = |stamp: &Stamp| stamp.offset.is_some_and(|offset| -offset > stamp.seconds);
    let are_intervals = stamps.iter().any(|stamp| stamp.is_interval && stamp.offset.is_none())
        || stamps.iter().all(|stamp| could_end(stamp) || stamp.offset == Some(0.0))
            && stamps.windows(2).any(|pair| meets(&pair[0], &pair[1]) || meets(&pair[1], &pair[0]));
    for stamp in stamps.iter_mut().filter(|stamp| are_intervals && !stamp.is_interval && !stamp.is_named) {
        (stamp.offset, stamp.is_interval) = (None, true);
    }
}

/// The row where clock times that otherwise rise start again.
fn midnight_crossing(rows: &[Written]) -> Option<usize> {
    let seconds = |row: usize| rows[row].seconds - rows[row].offset.unwrap_or(0.0);
    let mut falls = (1..rows.len()).filter(|&row| seconds(row) < seconds(row - 1));
    let row = falls.next()?;
    (falls.next().is_none() && seconds(rows.len() - 1) <= seconds(0)).then_some(row)
}

/// The dates in one order of their parts.
struct Reading {
    order: Order,
    rows: Vec<Written>,
    sorted: Vec<f64>,
}

impl Reading {
    fn span(&self) -> f64 {
        self.sorted[self.sorted.len() - 1] - self.sorted[0]
    }

    fn has_spacing_of(&self, other: &Self) -> bool {
        let shift = self.rows[0].day - other.rows[0].day;
        self.rows.iter().zip(&other.rows).all(|(own, other)| own.day - other.day == shift)
    }

    /// Whether an hour is skipped or repeated on a day when some zone's clocks do that.
    fn meets_summer_time(&self) -> bool {
        let is_change = |&[before, after]: &[f64; 2]| match before == after {
            true => zone_that_repeats(before).is_some(),
            false => zone_that_skips_between(before, after).is_some(),
        };
        usual_step(&self.sorted).is_some_and(|step| step <= 2.0 * HOUR) && self.sorted.array_windows().any(is_change)
    }

    /// Rows less than a day apart that run on through midnight.
    fn is_unbroken(&self) -> bool {
        usual_step(&self.sorted).is_some_and(|step| step < DAY)
            && (odd_steps(&self.sorted) == 0 || self.sorted.windows(2).all(|pair| pair[1] - pair[0] <= DAY))
    }
}

fn in_one_order(
    cells: &Cells,
    stamps: &[Stamp],
    clock: Option<&Clock>,
    doubts: &mut Vec<Diagnostic>,
) -> Result<(Vec<Written>, Vec<i32>), Diagnostic> {
    let (mut readings, mut furthest) = (Vec::<Reading>::new(), 0);
    for order in Order::ALL {
        let day = |stamp: &Stamp| stamp.days.map_or(Some(0), |days| days[order as usize]);
        let written = |stamp: &Stamp| Some(Written { day: day(stamp)?, seconds: stamp.seconds, offset: stamp.offset });
        let is_known = |known: &Reading| known.rows.iter().zip(stamps).all(|(row, stamp)| Some(row.day) == day(stamp));
        if readings.iter().any(is_known) {
            continue;
        }
        let rows: Vec<Written> = stamps.iter().map_while(written).collect();
        furthest = furthest.max(rows.len());
        if rows.len() == stamps.len() {
            let mut sorted: Vec<f64> = rows.iter().map(Written::local).collect();
            sorted.sort_by(f64::total_cmp);
            readings.push(Reading { order, rows, sorted });
        }
    }
    if readings.is_empty() {
        let message = format!("`{}` is not a date, in the order that the other rows use", cells.text(furthest));
        let line = cells.sheet.rewritten(furthest, 0, &cells.sheet.columns[0].cells[0]);
        return Err(cells
            .blame(Code::BadData, furthest, message)
            .advise(format!("write every date in one order, as in `{line}`")));
    }
    let usual = readings.iter().find(|reading| reading.order != Order::Ymd).map(|reading| reading.sorted[0]);
    let mut prefer = |test: &dyn Fn(&Reading) -> bool| {
        if readings.iter().any(test) {
            readings.retain(test);
        }
    };
    let stated = stated_order(&cells.sheet.columns[0].name);
    prefer(&|reading| Some(reading.order) == stated);
    prefer(&Reading::is_unbroken);
    if let Some(clock) = clock.filter(|_| !cells.request.options.is_typical) {
        prefer(&|reading| (-DAY..=reading.span() + 2.0 * DAY).contains(&(clock.start - reading.sorted[0])));
    }
    if let [others @ .., last] = &readings[..]
        && last.order == Order::Ymd
        && !others.is_empty()
    {
        let is_wider = |a: &Reading, b: &Reading| a.span() > PLAINLY_WIDER * b.span().max(DAY);
        if others.iter().all(|other| is_wider(other, last)) {
            readings.drain(..readings.len() - 1);
        } else if others.iter().any(|other| is_wider(last, other)) {
            readings.pop();
        }
    }
    let formats = |readings: &[Reading]| {
        let lines =
            readings.iter().map(|reading| cells.request.with(&[("format", &format_in(&cells.text(0), reading.order))]));
        lines.collect::<Vec<String>>().join(" or ")
    };
    let matters = clock.is_some() || readings.iter().any(|reading| !reading.has_spacing_of(&readings[0]));
    if readings.len() > 1 && matters {
        let (a, b) = (&readings[0].rows, &readings[1].rows);
        let row = (0..a.len()).find(|&row| a[row].day - a[0].day != b[row].day - b[0].day).unwrap_or(0);
        let what =
            if readings[1].order == Order::Ymd { "the year first or last" } else { "the day or the month first" };
        let mistake = cells.blame(Code::AmbiguousData, row, format!("`{}` could have {what}", cells.text(row)));
        return Err(mistake.advise(format!("write {}", formats(&readings))));
    }
    // Those that are left agree on the steps, unless the clocks change on one reading's days.
    if readings.len() > 1 {
        readings.sort_by_cached_key(|reading| !reading.meets_summer_time());
    }
    if readings[0].order == Order::Ymd
        && usual.is_some()
        && stated.is_none()
        && cells.request.options.format != Some(Format::Weather)
    {
        let date = local_text(f64::from(readings[0].rows[0].day) * DAY).replace(" 00:00", "");
        let message = format!("`{}` has a two-digit year, and is read as {date}", cells.text(0));
        let help = format!("if that is right, write {}; otherwise give the `format` that is", formats(&readings[..1]));
        doubts.push(cells.blame(Code::DoubtfulData, 0, message).advise(help));
    }
    let others = readings[1..].iter().map(|other| other.rows[0].day - readings[0].rows[0].day).collect();
    Ok((readings.swap_remove(0).rows, others))
}

/// From a header such as `Date (MM/DD/YYYY)`.
fn stated_order(name: &str) -> Option<Order> {
    let name = name.to_lowercase();
    let (day, month, year) = (name.find("dd")?, name.find("mm")?, name.find("yy")?);
    Some(match (year < month, day < month) {
        (true, _) => Order::Ymd,
        (_, true) => Order::Dmy,
        _ => Order::Mdy,
    })
}

/// A cell's own form, with `strftime`'s codes in place of its numbers.
fn format_in(cell: &str, order: Order) -> String {
    let (date, clock) = cell.split_once(" - ").map_or(cell, |parts| parts.0).split_once(' ').unwrap_or((cell, ""));
    let mark = date.chars().find(|letter| !letter.is_ascii_digit()).unwrap_or('/');
    let year = if date.split(mark).any(|part| part.trim_end_matches(',').len() == 4) { "%Y" } else { "%y" };
    let parts = [["%d", "%m", year], ["%m", "%d", year], [year, "%m", "%d"]][order as usize];
    let mut format = parts.join(&mark.to_string()) + if date.ends_with(',') { "," } else { "" };
    if !clock.is_empty() {
        let has_half = clock.to_lowercase().ends_with('m');
        format += if has_half { " %I" } else { " %H" };
        format += ["", ":%M", ":%M:%S"][clock.matches(':').count().min(2)];
        format += if has_half { " %p" } else { "" };
    }
    format!("\"{format}\"")
}
