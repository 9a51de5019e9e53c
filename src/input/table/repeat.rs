//! A typical year or a day of clock times, laid on the calendar again and again.

use jiff::civil::Date;

use super::times::Written;
use crate::input::stamp::{DAY, LEAP_YEAR, date_of, day_number};
use crate::input::zone::{Shown, Zone};
use crate::system::order::Arrange;

/// How far a day is repeated. Past that the table is short, as any other can be.
const DAYS: i32 = 370;
/// A day of many rows is repeated less far, but for at least a week.
const MOST_ROWS: usize = 100_000;
/// The years of a typical one that are laid out after the one of time 0.
const YEARS: i16 = 2;

/// An instant, and the row that stands there.
pub type Knots = Vec<(f64, usize)>;

/// The same date in a year that has every date.
pub fn in_leap_year(row: &Written) -> Written {
    let date = date_of(row.day);
    Written { day: Date::new(LEAP_YEAR, date.month(), date.day()).map_or(row.day, day_number), ..*row }
}

/// `order` has the rows by their time of year. A 29 February that the file lacks is another 28th.
pub fn every_year(rows: &[Written], order: &[usize], zone: &Zone, start: f64) -> Knots {
    let dates: Vec<Date> = order.iter().map(|&row| date_of(rows[row].day)).collect();
    let has_leap_day = dates.iter().any(|date| (date.month(), date.day()) == (2, 29));
    let (this_year, mut knots) = (date_of((start / DAY).floor() as i32).year(), Vec::new());
    for year in this_year - 1..=this_year + YEARS {
        for (&row, date) in order.iter().zip(&dates) {
            let is_doubled = !has_leap_day && (date.month(), date.day()) == (2, 28);
            for day in date.day()..=date.day() + i8::from(is_doubled) {
                if let Ok(date) = Date::new(year, date.month(), day) {
                    add(&mut knots, Written { day: day_number(date), ..rows[row] }, row, zone);
                }
            }
        }
    }
    in_order(knots)
}

/// Clock times that span more than a day are laid out once, from the day of time 0.
pub fn every_day(rows: &[Written], order: &[usize], zone: &Zone, start: f64) -> Knots {
    let today = ((start + zone.offset(start)) / DAY).floor() as i32;
    let reach = ((MOST_ROWS / rows.len()) as i32).clamp(7, DAYS);
    let mut knots = Vec::new();
    for day in if is_one_day(rows, order) { today - 2..=today + reach } else { today..=today } {
        order.iter().for_each(|&row| add(&mut knots, Written { day, ..rows[row] }, row, zone));
    }
    in_order(knots)
}

pub fn is_one_day(rows: &[Written], order: &[usize]) -> bool {
    rows[order[order.len() - 1]].seconds - rows[order[0]].seconds <= DAY
}

fn add(knots: &mut Knots, time: Written, row: usize, zone: &Zone) {
    match time.offset.map_or_else(|| zone.shown(time.local()), |offset| Shown::Once(time.local() - offset)) {
        Shown::Twice(first, second) => knots.extend([(first, row), (second, row)]),
        shown => knots.push((shown.first(), row)),
    }
}

/// Of rows that meet at one instant, as those of a skipped hour do, the last stands.
fn in_order(mut knots: Knots) -> Knots {
    knots.arrange_by(|a, b| a.0.total_cmp(&b.0));
    knots.dedup_by(|later, kept| {
        kept.1 = if later.0 == kept.0 { later.1 } else { kept.1 };
        later.0 == kept.0
    });
    knots
}
