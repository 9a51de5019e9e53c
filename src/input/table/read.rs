//! Reads one table from its file, in order: rows, values, times, and their place on the model's clock.

use super::cells::Cells;
use super::doubts;
use super::hints::other_zone;
use super::instants::{FileZone, file_zone, instants, settle_offsets};
use super::open::open;
use super::placed::{GapCell, Origin, Placed};
use super::repeat::{Knots, every_day, every_year, in_leap_year, is_one_day};
use super::request::{Request, Stamps};
use super::rows::{keep_data, value_column};
use super::series::{second_block, second_series, telling_apart, with_time_of_day};
use super::steps::{beginnings, holes, odd_steps, usual_step};
use super::times::{Stamped, Times, Written, read_times};
use crate::diagnostic::{Code, Diagnostic, clipped};
use crate::input::clock::Clock;
use crate::input::number::read_quantity;
use crate::input::stamp::{DAY, date_of};
use crate::input::summer::zone_that_repeats;
use crate::input::values::{Values, read_values};
use crate::input::zone::{Shown, Zone, elapsed, local_text};
use crate::system::order::Arrange;

/// `name` is the file's, for messages.
pub fn read_table(bytes: &[u8], name: &str, request: &Request, clock: Option<&Clock>) -> Result<Placed, Diagnostic> {
    let (mut sheet, request) = open(bytes, name, request)?;
    let [time_unit, value_unit] = keep_data(&mut sheet, &request)?;
    let column = value_column(&sheet, &request);
    let cells = Cells::new(&sheet, &request, column);
    let mut doubts = Vec::new();
    let times = read_times(&cells, clock, &mut doubts)?;
    let Values { numbers: values, unit } = read_readings(&cells)?;
    doubts.extend(doubts::code_among_values(&cells, column, &values));
    let names = sheet.columns[..column].iter().map(|column| column.name.as_str());
    let caption = names.chain([&*time_unit]).collect::<Vec<&str>>().join(" ");
    let mut file = File { cells: &cells, values: &values, caption: caption.trim(), clock, doubts };
    let mut placed = match times {
        Times::Plain(times) => file.plain(&times)?,
        Times::Stamped(times) => file.stamped(times)?,
    };
    let summary = &mut placed.summary;
    summary.gaps = values.iter().filter(|value| value.is_nan()).count();
    (summary.file, summary.rows) = (Some(request.file.clone()), values.len() - summary.gaps);
    summary.unit = [unit, value_unit].into_iter().find(|unit| !unit.is_empty()).map(|unit| clipped(&unit));
    if request.options.skips_gaps {
        placed.gaps.clear();
    }
    Ok(Placed { doubts: file.doubts, request: Some(request.clone()), ..placed })
}

fn read_readings(cells: &Cells) -> Result<Values, Diagnostic> {
    let (sheet, request, column) = (cells.sheet, cells.request, cells.columns);
    let is_missing = |cell: &str| request.options.missing.iter().any(|missing| missing.matches(cell));
    read_values(sheet, column, request.options.decimal_mark, is_missing).map_err(|(row, mistake)| {
        let (cell, help) = (&sheet.columns[column].cells[row], mistake.help().unwrap_or_default().to_string());
        let other = (0..sheet.row_count()).find(|&other| read_quantity(&sheet.columns[column].cells[other]).is_some());
        match other.and_then(|other| telling_apart(cells, [other, row])) {
            _ if mistake.kind() != Code::BadData => {
                let line = request.with(&[("decimal", "point")]);
                mistake
                    .advise(format!("{help}; or give the file's decimal mark, as in {line} or with `decimal = comma`"))
            }
            Some(line) => mistake.advise(format!("{help}; if the row is of another series, write {line}")),
            None if read_quantity(cell).is_some() => mistake,
            None => {
                let line = request.with(&[("missing", &format!("\"{}\"", clipped(cell))), ("gaps", "skip")]);
                mistake.advise(format!("{help}; if this means no reading, write {line}"))
            }
        }
    })
}

struct File<'a> {
    cells: &'a Cells<'a>,
    values: &'a [f64],
    /// The names of the time's columns, with their units.
    caption: &'a str,
    clock: Option<&'a Clock>,
    doubts: Vec<Diagnostic>,
}

impl File<'_> {
    fn are_ends(&self) -> bool {
        self.cells.request.options.stamps == Some(Stamps::End)
    }

    /// An option that cannot bear on this file is refused, since it shows that the file is not what was expected.
    fn refuse(&self, option: &str, is_given: bool, reason: &str) -> Result<(), Diagnostic> {
        let message = format!("`{option}` does not fit `{}`, which {reason}", clipped(&self.cells.text(0)));
        let help = format!("write {}", self.cells.request.with(&[(option, "")]));
        if is_given { Err(self.cells.blame(Code::BadTable, 0, message).advise(help)) } else { Ok(()) }
    }

    fn plain(&mut self, times: &[f64]) -> Result<Placed, Diagnostic> {
        let options = &self.cells.request.options;
        self.refuse("zone", options.zone.is_some(), "is a plain number")?;
        self.refuse("year", options.is_typical, "is a plain number")?;
        let order = self.in_order(times, None)?;
        let knots: Vec<f64> = order.iter().map(|&row| times[row]).collect();
        self.finish(&if self.are_ends() { beginnings(&knots) } else { knots }, &order)
    }

    fn stamped(&mut self, mut times: Stamped) -> Result<Placed, Diagnostic> {
        let (cells, request) = (self.cells, self.cells.request);
        let (is_typical, unit) = (request.options.is_typical, request.unit.unwrap_or(1.0));
        self.refuse("year", is_typical && !times.is_dated, "has no date")?;
        self.refuse("stamps", self.are_ends() && times.are_intervals, "is a whole interval")?;
        self.doubts.extend(doubts::part_of_a_day(cells, &times));
        let zone = file_zone(cells, self.caption, self.clock);
        if times.is_dated {
            settle_offsets(cells, &mut times.rows, zone.as_ref(), &mut self.doubts);
        }
        let mut hint = None;
        if let Some(clock) = self.clock {
            let is_assumed = zone.as_ref().is_some_and(|zone| !zone.is_stated) && times.rows[0].offset.is_none();
            hint = is_assumed.then(|| other_zone(cells, self.caption, clock)).flatten();
            self.doubts.extend(hint.clone());
            let may_be_ends = request.options.stamps.is_none() && !request.is_linear && !self.is_weather();
            self.doubts.extend(may_be_ends.then(|| doubts::ends_of_intervals(cells, self.caption, &times)).flatten());
        }
        // A time that the clocks skip is best mended by the zone that the file itself names.
        let better_advised = |mistake: Diagnostic| match hint.as_ref().and_then(Diagnostic::help) {
            Some(help) if mistake.message().ends_with("go forward") => mistake.advise(help),
            _ => mistake,
        };
        let (knots, order, repeats) = self.on_calendar(&times, zone.as_ref()).map_err(better_advised)?;
        let (mut instants, rows): (Vec<f64>, Vec<usize>) = knots.into_iter().unzip();
        // With no `start`, a typical year begins at the file's first row.
        let first = rows.iter().position(|&row| row == 0).filter(|_| is_typical).unwrap_or(0);
        let stamp = instants[first];
        if self.are_ends() {
            instants = beginnings(&instants);
        }
        let (zero, skipped) = self.clock.map_or((instants[first], first), |clock| (clock.start, 0));
        let knots: Vec<f64> = instants[skipped..].iter().map(|&instant| elapsed(zero, instant) / unit).collect();
        let mut placed = self.finish(&knots, &rows[skipped..])?;
        if times.is_dated || repeats.is_some() {
            let stretch = |row: usize| {
                (
                    knots[row] + if request.is_linear || row == 0 { 0.0 } else { knots[row] - knots[row - 1] },
                    knots[row + 1],
                )
            };
            let is_told = |&(from, to): &(f64, f64)| !request.options.skips_gaps || (to - from) * unit > DAY;
            placed.holes = holes(&knots).into_iter().map(stretch).filter(is_told).collect();
        }
        let own = times.rows[rows[first]];
        let zone = own
            .offset
            .map(Zone::fixed)
            .or(zone.map(|zone| zone.zone))
            .filter(|_| times.is_dated || self.clock.is_some());
        let summary = &mut placed.summary;
        (summary.seconds, summary.repeats, summary.is_on_clock) = (Some(unit), repeats, self.clock.is_some());
        summary.zone = zone.as_ref().map(Zone::name);
        let local = own.local() + zero - stamp;
        let origin = Origin {
            cell: cells.text(rows[first]).into(),
            locals: [0].iter().chain(&times.other_readings).map(|&days| local + f64::from(days) * DAY).collect(),
            is_dated: times.is_dated,
            is_typical,
            instant: if is_typical || !times.is_dated {
                local - zone.as_ref().map_or(0.0, |zone| zone.offset(local))
            } else {
                zero
            },
            zone,
            unit,
        };
        let read = || order.iter().copied().filter(|&row| !self.values[row].is_nan());
        let text = |time: f64, row: Option<usize>| match (row, self.clock) {
            (Some(row), _) if is_typical => local_text(in_leap_year(&times.rows[row]).local())[5..].into(),
            (_, Some(clock)) if repeats.is_none() => clock.moment(time),
            _ => origin
                .text_at(time)
                .filter(|_| times.is_dated)
                .or(row.map(|row| cells.text(row).into()))
                .unwrap_or_default(),
        };
        (summary.first, summary.last) = (text(summary.from, read().next()), text(summary.to, read().next_back()));
        if repeats.is_some() {
            let own: Vec<f64> = order
                .iter()
                .map(|&row| if is_typical { in_leap_year(&times.rows[row]) } else { times.rows[row] }.local())
                .collect();
            // A year with no 29 February has one longer step.
            (summary.step, summary.is_even) =
                (usual_step(&own).map(|step| step / unit), odd_steps(&own) <= usize::from(is_typical));
        }
        Ok(Placed { origin: self.clock.is_none().then_some(origin), ..placed })
    }

    fn is_weather(&self) -> bool {
        self.cells.request.options.format == Some(super::request::Format::Weather)
    }

    /// The knots, the file's rows in order, and the period if they repeat.
    fn on_calendar(
        &mut self,
        times: &Stamped,
        zone: Option<&FileZone>,
    ) -> Result<(Knots, Vec<usize>, Option<&'static str>), Diagnostic> {
        let (rows, repeated_in) = (&times.rows[..], zone.map_or(&Zone::UTC, |zone| &zone.zone).clone());
        let as_utc = |row: &Written| row.local() - row.offset.unwrap_or(0.0);
        if self.cells.request.options.is_typical {
            // Of a year that was measured, the hour that came twice is needed once.
            let mut seen = rustc_hash::FxHashSet::default();
            let key = |row: &Written| match row.offset.is_none()
                && matches!(repeated_in.shown(row.local()), Shown::Twice(..))
            {
                true if !seen.insert(row.local().to_bits()) => f64::NAN,
                _ => as_utc(&in_leap_year(row)),
            };
            let order = self.in_order(&rows.iter().map(key).collect::<Vec<f64>>(), None)?;
            // With no `start` the year before the first is laid out first, and is a leap year if the file's is.
            let has_leap_day =
                rows.iter().map(|row| date_of(row.day)).any(|date| (date.month(), date.day()) == (2, 29));
            let start = self.clock.map_or(if has_leap_day { 31.5 } else { 32.5 } * 365.25 * DAY, |clock| clock.start);
            return Ok((every_year(rows, &order, &repeated_in, start), order, Some("year")));
        }
        let instants = if times.is_dated {
            instants(self.cells, rows, self.values, zone)?
        } else {
            rows.iter().map(as_utc).collect()
        };
        let order = self.in_order(&instants, Some(rows).filter(|_| times.is_dated))?;
        if let Some(clock) = self.clock.filter(|_| !times.is_dated) {
            // A row for 24:00 meets the next day's for 00:00, and only the one that names an interval may stand.
            let closes_day = order.len() > 1 && rows[order[order.len() - 1]].seconds - rows[order[0]].seconds == DAY;
            let daily = &order[usize::from(closes_day && self.are_ends())..];
            let repeats = is_one_day(rows, &order).then_some("day");
            return Ok((
                every_day(rows, if repeats.is_some() { daily } else { &order }, &repeated_in, clock.start),
                order,
                repeats,
            ));
        }
        self.doubts
            .extend(times.is_dated.then(|| doubts::lost_hour(self.cells, rows, &instants, &order, zone)).flatten());
        Ok((order.iter().map(|&row| (instants[row], row)).collect(), order, None))
    }

    /// The rows by their times, but for those whose time is NaN. Each time must stand once.
    fn in_order(&mut self, times: &[f64], dated: Option<&[Written]>) -> Result<Vec<usize>, Diagnostic> {
        let mut order: Vec<usize> = (0..times.len()).filter(|&row| !times[row].is_nan()).collect();
        order.arrange_by(|&a, &b| (times[a] + 0.0).total_cmp(&(times[b] + 0.0)));
        // Downloads that overlap repeat their rows, which only an offset tells from an hour that comes twice.
        let is_copy = |a: usize, b: usize| {
            times[a] == times[b]
                && dated.is_some_and(|rows| rows[a].offset.is_some())
                && self.cells.sheet.record(a).iter().eq(&self.cells.sheet.record(b))
        };
        order.dedup_by(|a, b| is_copy(*a, *b));
        if let Some(pair) = order.windows(2).find(|pair| times[pair[0]] == times[pair[1]]) {
            return Err(self.twice([pair[0], pair[1]], dated));
        }
        if order.is_empty() {
            return Err(self.no_reading());
        }
        self.doubts
            .extend(second_series(self.cells, times, &order).or_else(|| second_block(self.cells, times, &order)));
        Ok(order)
    }

    fn twice(&self, rows: [usize; 2], dated: Option<&[Written]>) -> Diagnostic {
        let (cells, request) = (self.cells, self.cells.request);
        let local = dated.map(|dated| dated[rows[1]]).filter(|row| row.offset.is_none()).map(|row| row.local());
        let changing = local.and_then(zone_that_repeats);
        let zone = changing.map(|zone| {
            format!("where the clocks go back, give the zone or each UTC offset, as in {}", request.with_zone(zone))
        });
        let series =
            telling_apart(cells, rows).map(|line| format!("if the file holds several series, keep one, as in {line}"));
        let kept = cells.sheet.rewritten(rows[0], 0, &cells.sheet.columns[0].cells[rows[0]]);
        let other = format!("keep one row for this time, such as `{kept}`; `where` picks one of several series");
        let help =
            [series, zone].into_iter().flatten().reduce(|series, zone| format!("{series}; {zone}")).unwrap_or(other);
        let help = with_time_of_day(cells, rows)
            .map_or(help, |line| format!("if another column has the time of day, write {line}"));
        let message = format!("the time `{}` appears twice", clipped(&cells.text(rows[1])));
        cells.blame(Code::AmbiguousData, rows[1], message).at(cells.sheet.span(rows[0], 0), "first here").advise(help)
    }

    fn no_reading(&self) -> Diagnostic {
        let (sheet, column) = (self.cells.sheet, self.cells.columns);
        let message = format!("no row has a reading in `{}`", clipped(&sheet.columns[column].name));
        let help = format!(
            "check the column and the period of the download; a row needs a number, as in `{}`",
            sheet.rewritten(0, column, "0")
        );
        sheet.blame(Code::BadData, 0, column, message).advise(help)
    }

    fn finish(&self, knots: &[f64], rows: &[usize]) -> Result<Placed, Diagnostic> {
        let (sheet, request, column) = (self.cells.sheet, self.cells.request, self.cells.columns);
        if let Some(place) = (1..knots.len()).find(|&place| {
            knots[place] <= knots[place - 1] || !(knots[place] - knots[place - 1]).is_finite() && self.are_ends()
        }) {
            return Err(self.twice([rows[place - 1], rows[place]], None));
        }
        let values: Vec<f64> = rows.iter().map(|&row| self.values[row]).collect();
        let name: std::sync::Arc<str> = sheet.columns[column].name.as_str().into();
        let cell = |place: usize| {
            let (span, text) = (sheet.span(rows[place], column), sheet.columns[column].cells[rows[place]].clone());
            Some(GapCell { source: sheet.source.clone(), span, text, column: name.clone() })
        };
        Placed::new(&request.name, request.is_linear, knots, &values, cell).ok_or_else(|| self.no_reading())
    }
}
