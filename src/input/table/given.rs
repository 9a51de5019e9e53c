//! Rows that a program gives in place of a table's own.

use super::placed::{Origin, Placed};
use crate::diagnostic::{Code, Diagnostic, short};
use crate::input::clock::Clock;
use crate::input::zone::{Shown, Zone, elapsed, is_in_calendar, local_text};
use crate::system::order::Arrange;

#[derive(Clone, Debug)]
pub struct Given {
    pub times: Vec<f64>,
    /// NaN is no reading.
    pub values: Vec<f64>,
    pub kind: GivenTimes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GivenTimes {
    /// In the model's time.
    Plain,
    /// Seconds since 1970.
    Instants,
    /// What the clocks of `start` show, counted as seconds since 1970 are.
    Local,
}

impl Given {
    /// `unit` is that of the table's statement.
    pub fn place(
        &self,
        name: &str,
        linear: bool,
        unit: Option<f64>,
        clock: Option<&Clock>,
    ) -> Result<Placed, Diagnostic> {
        let fail = |code: Code, what: &str, help: &str| {
            Diagnostic::new(code, format!("the rows given for `{name}` {what}")).advise(help)
        };
        let is_plain = self.kind == GivenTimes::Plain;
        let is_time = |&time: &f64| if is_plain { time.is_finite() } else { is_in_calendar(time) };
        if self.times.len() != self.values.len()
            || !self.times.iter().all(is_time)
            || self.values.iter().any(|value| value.is_infinite())
        {
            return Err(fail(
                Code::BadData,
                "are not pairs of a time and a value",
                "give one finite value for each time",
            ));
        }
        let Some(unit) = unit.or(clock.map(|clock| clock.unit)).or(is_plain.then_some(1.0)) else {
            let help = "give the model a `start`, or give the times as plain numbers";
            return Err(fail(Code::MissingTimeUnit, "have dates, but the model's time has no unit", help));
        };
        let mut rows: Vec<(f64, f64)> = Vec::with_capacity(self.times.len());
        for (&time, &value) in self.times.iter().zip(&self.values) {
            rows.push(match clock.filter(|_| self.kind == GivenTimes::Local).map(|clock| clock.zone.shown(time)) {
                None => (time + 0.0, value),
                Some(Shown::Twice(first, second))
                    if rows.last().is_some_and(|last| (first..second).contains(&last.0)) =>
                {
                    (second, value)
                }
                Some(Shown::Never(_)) => {
                    let what = format!("have `{}`, which the clocks skip", local_text(time));
                    return Err(fail(Code::BadData, &what, "give the times with their zone"));
                }
                Some(shown) => (shown.first(), value),
            });
        }
        rows.arrange_by(|a, b| a.0.total_cmp(&b.0));
        let zero = clock.map_or(rows.first().map_or(0.0, |row| row.0), |clock| clock.start);
        let times: Vec<f64> =
            rows.iter().map(|row| if is_plain { row.0 } else { elapsed(zero, row.0) / unit }).collect();
        let text = |time: f64| match clock {
            _ if is_plain => short(time),
            Some(clock) => clock.moment(time),
            None => local_text(zero + time * unit),
        };
        if let Some(pair) = times.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(fail(
                Code::AmbiguousData,
                &format!("have the time `{}` twice", text(pair[0])),
                "give each time once",
            ));
        }
        let values: Vec<f64> = rows.iter().map(|row| row.1).collect();
        let placed = Placed::new(name, linear, &times, &values, |_| None);
        let mut placed =
            placed.ok_or_else(|| fail(Code::BadData, "have no reading", "give at least one time and value"))?;
        let summary = &mut placed.summary;
        (summary.first, summary.last) = (text(summary.from), text(summary.to));
        (summary.seconds, summary.is_on_clock) = ((!is_plain).then_some(unit), !is_plain && clock.is_some());
        placed.origin = (!is_plain && clock.is_none()).then(|| Origin {
            cell: local_text(zero),
            locals: vec![zero],
            is_dated: true,
            is_typical: false,
            zone: (self.kind == GivenTimes::Instants).then_some(Zone::UTC),
            instant: zero,
            unit,
        });
        Ok(placed)
    }
}
