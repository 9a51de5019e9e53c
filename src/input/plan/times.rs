//! The times in a plan: numbers, or local times on the model's clock.

use std::sync::Arc;

use super::document::mistake;
use crate::diagnostic::{Diagnostic, Source, Span, clipped, exact};
use crate::input::clock::Clock;
use crate::input::header::{Header, Selector};
use crate::input::records::key;
use crate::input::sheet::Sheet;
use crate::input::stamp::{DAY, read_stamp};
use crate::input::values::read_numbers;
use crate::input::zone::Shown;

/// Times meet if they are within this fraction of the horizon, which forgives rounding in a file.
pub const TIME_TOLERANCE: f64 = 1e-9;
/// A number and a local time agree to within this many seconds.
const AGREEMENT: f64 = 1.0;

/// What to do with a plan that ends before the horizon. A longer one is always cut.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    /// Refuse it.
    Cover,
    /// Let its last row go on, and guess what it does not give.
    Stretch,
}

#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub clock: Option<&'a Clock>,
    pub fit: Fit,
}

/// Which of `optional` the header names that has all of `needed`.
pub fn columns_among<'a>(source: &Arc<Source>, needed: &[String], optional: &[&'a str]) -> Vec<&'a str> {
    let all = needed.iter().map(String::as_str).chain(optional.iter().copied());
    let wanted: Vec<Selector> = all.map(|name| Selector::Name(name.into())).collect();
    let keys: Vec<String> = Header::find(&source.text, &wanted).iter().flat_map(Header::names).map(key).collect();
    optional.iter().copied().filter(|name| keys.contains(&key(name))).collect()
}

impl Frame<'_> {
    /// `t = 2.5`, or the local time.
    pub fn when(&self, time: f64) -> String {
        self.clock.map_or_else(|| format!("t = {}", exact(time)), |clock| clock.moment(time))
    }

    /// The same after `to`, where `t =` has been said.
    pub fn until(&self, time: f64) -> String {
        self.clock.map_or_else(|| exact(time), |clock| clock.moment(time))
    }

    /// Some columns' times, row by row.
    pub fn read(&self, sheet: &Sheet, columns: &[usize]) -> Result<Vec<f64>, Diagnostic> {
        let cells = || (0..sheet.row_count()).flat_map(|row| columns.iter().map(move |&column| (row, column)));
        if read_stamp(&sheet.columns[columns[0]].cells[0]).is_some() {
            let texts = cells().map(|(row, column)| (&*sheet.columns[column].cells[row], column != columns[0]));
            return self.local_times(texts).map_err(|(place, wrong)| {
                let (row, column) = (place / columns.len(), columns[place % columns.len()]);
                wrong.at(sheet.span(row, column), "this one")
            });
        }
        let numbers = columns.iter().map(|&column| read_numbers(sheet, column)).collect::<Result<Vec<_>, _>>()?;
        Ok((0..sheet.row_count()).flat_map(|row| numbers.iter().map(move |column| column[row])).collect())
    }

    /// Each text comes with whether it ends a row. What a text leaves open, its day or its pass through the hour
    /// that comes twice, is the first that fits after the text before it.
    pub fn local_times<'t>(
        &self,
        texts: impl Iterator<Item = (&'t str, bool)>,
    ) -> Result<Vec<f64>, (usize, Diagnostic)> {
        let mut times = Vec::new();
        let mut latest: Option<f64> = None;
        for (place, (text, is_end)) in texts.enumerate() {
            let fail = |what: &str, help: &str| {
                let wrong =
                    Diagnostic::new(crate::diagnostic::Code::BadSchedule, format!("`{}` {what}", clipped(text)));
                (place, wrong.advise(help))
            };
            let clock = self.clock.ok_or_else(|| {
                fail(
                    "is a clock time, but the model has no `start`",
                    "add one, as in `start \"2026-10-25 00:00\" in \"Europe/Berlin\"`, or give plain numbers",
                )
            })?;
            let stamp = read_stamp(text).ok_or_else(|| fail("is not a time", "write it as `2026-10-25 06:00`"))?;
            let near = latest.unwrap_or(clock.start);
            let today = ((near + clock.zone.offset(near)) / DAY).floor() as i32;
            // Of the ways to read a date, a plan means the one nearest to its start.
            let day = stamp.days.and_then(|days| days.into_iter().flatten().min_by_key(|day| day.abs_diff(today)));
            let mut instants = Vec::new();
            for day in day.map_or(today - 1 - (stamp.seconds / DAY) as i32..=today + 1, |day| day..=day) {
                let local = f64::from(day) * DAY + stamp.seconds;
                match stamp.offset.map_or_else(|| clock.zone.shown(local), |offset| Shown::Once(local - offset)) {
                    Shown::Twice(first, second) => instants.extend([first, second]),
                    // The skipped hour's first moment is the one at which the clocks change.
                    Shown::Never(change)
                        if local != change + clock.zone.offset(change - 1.0) && stamp.days.is_some() =>
                    {
                        let what = format!("does not exist in {}, as the clocks go forward", clock.zone.name());
                        return Err(fail(&what, "give a time before or after that hour"));
                    }
                    shown => instants.push(shown.first()),
                }
            }
            let fitting = match latest {
                Some(latest) => instants.iter().find(|&&instant| instant > latest || instant == latest && !is_end),
                None => instants.iter().rfind(|&&instant| instant <= clock.start),
            };
            latest = fitting.or(instants.first()).copied();
            times.push(clock.time_of(latest.unwrap_or(near)));
        }
        Ok(times)
    }

    /// How much later than its numbers a plan lies by its local times, which is not 0 if it was made for another start.
    /// The numbers are kept since they are exact.
    pub fn shift(&self, numbers: &[f64], locals: &[f64], span: impl Fn(usize) -> Span) -> Result<f64, Diagnostic> {
        let (Some(clock), Some(first), Some(last)) = (self.clock, locals.first(), locals.last()) else {
            return Ok(0.0);
        };
        let (shift, slack) = (first - numbers[0], AGREEMENT / clock.unit);
        if let Some(place) = (0..numbers.len()).find(|&place| (locals[place] - numbers[place] - shift).abs() > slack) {
            let message = format!(
                "the time {} and its local time, {}, disagree",
                exact(numbers[place]),
                clock.moment(locals[place])
            );
            return Err(mistake(
                message,
                span(place),
                "here",
                "change both, or delete the numbers or the local times everywhere",
            ));
        }
        // Yesterday's plan is still a fair guess for today.
        let is_elsewhere = self.fit == Fit::Stretch && (*first > slack || *last <= 0.0);
        Ok(if shift.abs() <= slack || is_elsewhere { 0.0 } else { shift })
    }
}
