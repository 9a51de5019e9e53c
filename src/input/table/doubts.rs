//! Signs that a file means something other than what was read. Each is a warning that names the option for it.

use super::cells::{Cells, Numbering};
use super::instants::FileZone;
use super::steps::usual_step;
use super::times::{Stamped, Written};
use crate::diagnostic::{Code, Diagnostic, clipped, exact, short};
use crate::input::stamp::{DAY, HOUR};
use crate::input::summer::zone_that_skips_between;
use crate::input::zone::duration_text;

/// What weather services and loggers write where there is no reading.
const CODES: [f64; 23] = [
    -99.0, -99.9, -99.99, -127.0, -999.0, -999.9, -999.99, -6999.0, -7999.0, -9999.0, -9999.9, -9900.0, -99999.0,
    -32767.0, -32768.0, 99.9, 999.0, 999.9, 9999.0, 9999.9, 32767.0, 65535.0, 99999.0,
];
/// Gridded weather fills its gaps with numbers beyond this.
const FILL: f64 = 1e20;

/// A code for no reading that lies far from all the readings.
pub fn code_among_values(cells: &Cells, column: usize, values: &[f64]) -> Option<Diagnostic> {
    let is_code = |value: f64| CODES.contains(&value) || value.abs() >= FILL;
    let readings = || values.iter().copied().filter(|&value| !value.is_nan() && !is_code(value));
    let range = readings().reduce(f64::min).zip(readings().reduce(f64::max));
    // A price may be -99 or -127, but then others are large too.
    let is_far = |code: f64| match (range, code < 0.0) {
        (None, _) => code <= -999.0 && code > -FILL,
        (Some((least, greatest)), true) => least > 0.6 * code && (code <= -999.0 || greatest < -code),
        (Some((_, greatest)), false) => greatest < if code < FILL { 0.3 } else { 1e-9 } * code,
    };
    let row = values.iter().position(|&value| is_code(value) && is_far(value))?;
    let (cell, code) = (&cells.sheet.columns[column].cells[row], exact(values[row]));
    let others = range.map_or("there is no other".into(), |(least, greatest)| {
        format!("the others lie from {} to {}", short(least), short(greatest))
    });
    let message = format!("`{cell}` is read as a value, but {others}");
    let known = cells.request.options.missing.iter().map(|known| format!("{known}, ")).collect::<String>();
    let missing = if known.is_empty() { code } else { format!("[{known}{code}]") };
    let help =
        format!("if it means no reading, write {}", cells.request.with(&[("missing", &missing), ("gaps", "skip")]));
    Some(cells.sheet.blame(Code::DoubtfulData, row, column, message).advise(help))
}

/// An hour with no rows, where summer time explains it. `order` has the rows by their `instants`.
pub fn lost_hour(
    cells: &Cells,
    rows: &[Written],
    instants: &[f64],
    order: &[usize],
    zone: Option<&FileZone>,
) -> Option<Diagnostic> {
    let step =
        usual_step(&order.iter().map(|&row| instants[row]).collect::<Vec<f64>>()).filter(|&step| step <= HOUR)?;
    // A logger's steps are uneven, so up to three of them may lie around the hour.
    let lengths = HOUR.max(1.5 * step)..=HOUR + 3.0 * step;
    let is_hole =
        |pair: &&[usize]| rows[pair[0]].offset.is_none() && lengths.contains(&(instants[pair[1]] - instants[pair[0]]));
    order.windows(2).filter(is_hole).find_map(|pair| {
        let (before, after, text) = (rows[pair[0]].local(), rows[pair[1]].local(), clipped(&cells.text(pair[1])));
        let length = instants[pair[1]] - instants[pair[0]];
        let (message, help) = if length > after - before + 1.0 {
            let zone = zone?.zone.name();
            let message = format!("the clocks of {zone} go back before `{text}`, but no hour stands twice");
            (
                message,
                format!("if the file's clock does not change, give its zone, as in {}", cells.request.with_zone("UTC")),
            )
        } else {
            let is_explained = zone.is_some_and(|zone| zone.is_stated) || length < after - before - 1.0;
            let likely = zone_that_skips_between(before, after).filter(|_| !is_explained)?;
            let message = format!(
                "an hour is skipped before `{text}`, as when summer time begins, so later rows are read an hour late"
            );
            (message, format!("give the file's zone, as in {}", cells.request.with_zone(likely)))
        };
        Some(cells.blame(Code::DoubtfulData, pair[1], message).advise(help))
    })
}

/// Periods that are numbered short of a whole day, so that their length is a guess.
pub fn part_of_a_day(cells: &Cells, times: &Stamped) -> Option<Diagnostic> {
    let Some(Numbering::Periods(length)) = cells.numbering else { return None };
    let last = (0..times.rows.len()).max_by(|&a, &b| times.rows[a].seconds.total_cmp(&times.rows[b].seconds))?;
    (length < HOUR && times.rows[last].seconds + length < DAY - HOUR).then(|| {
        let (text, length) = (clipped(&cells.text(last)), duration_text(length));
        let message = format!("the periods are read as {length} each, but the last, `{text}`, does not end a day");
        let help = format!(
            "download whole days, or give clock times, as in `{}`",
            cells.sheet.rewritten(last, cells.columns - 1, "HH:MM")
        );
        cells.blame(Code::DoubtfulData, last, message).advise(help)
    })
}

/// Rows that are read as beginning at their time, but look as if they end there.
pub fn ends_of_intervals(cells: &Cells, caption: &str, times: &Stamped) -> Option<Diagnostic> {
    let lower = caption.to_lowercase();
    let mut words = lower.split(|letter: char| !letter.is_alphabetic());
    let is_named = words
        .any(|word| ["end", "ending", "he", "bis", "to", "until", "ende", "hourending", "endtime"].contains(&word));
    let never_midnight = times.rows.iter().all(|row| row.seconds > 0.0);
    let is_numbered = matches!(cells.numbering, Some(Numbering::Periods(length) | Numbering::WithinHour { length, .. }) if length < HOUR);
    let counts_from_one =
        times.is_dated && never_midnight && (is_numbered || times.rows.iter().any(|row| row.seconds == DAY));
    // Whole days of intervals run from one step after midnight to midnight.
    let fills_days = matches!(times.rows[..], [first, second, .., last] if times.is_dated && last.seconds == 0.0 && first.seconds > 0.0 && second.seconds == 2.0 * first.seconds);
    (!times.are_intervals && (is_named || counts_from_one || fills_days)).then(|| {
        let message = format!(
            "`{}` is read as the beginning of its row's interval, but looks like its end",
            clipped(&cells.text(0))
        );
        let help =
            format!("write {}, or `stamps = start` if it is the beginning", cells.request.with(&[("stamps", "end")]));
        cells.blame(Code::DoubtfulData, 0, message).advise(help)
    })
}
