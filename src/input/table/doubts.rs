//! Signs that a file means something other than what was read. Each is a warning that names the option for it.

use super::cells::{Cells, Numbering};
use super::instants::FileZone;
use super::steps::usual_step;
use super::times::{Stamped, Written};
use crate::diagnostic::{Code, Diagnostic, clipped, exact, short};
use crate::input::clock::Clock;
use crate::input::stamp::{ABBREVIATIONS, DAY, HOUR};
use crate::input::zone::{Shown, Zone, offset_text};

/// What weather services and loggers write where there is no reading.
const CODES: [f64; 16] = [
    -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9900.0, -99999.0, -32768.0, 999.0, 999.9, 9999.0,
    9999.9, 99999.0,
];
/// One zone for each rule of summer time in wide use, the most populous first.
const SUMMER_TIMES: [&str; 12] = [
    "Europe/Berlin",
    "America/New_York",
    "Europe/London",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "Africa/Cairo",
    "Asia/Jerusalem",
    "Asia/Beirut",
    "America/Havana",
    "America/Sao_Paulo",
];

/// Markets write the name of a region's winter time, and usually mean its clocks all year.
const REGIONS: [(&str, &str); 8] = [
    ("wet", "Europe/Lisbon"),
    ("cet", "Europe/Brussels"),
    ("mez", "Europe/Berlin"),
    ("eet", "Europe/Athens"),
    ("est", "America/New_York"),
    ("cst", "America/Chicago"),
    ("mst", "America/Denver"),
    ("pst", "America/Los_Angeles"),
];

/// A code for no reading that lies far from all the readings.
pub fn code_among_values(cells: &Cells, column: usize, values: &[f64]) -> Option<Diagnostic> {
    let readings = || values.iter().copied().filter(|value| !value.is_nan() && !CODES.contains(value));
    let (least, greatest) = (readings().reduce(f64::min)?, readings().reduce(f64::max)?);
    let is_far = |code: f64| match code < 0.0 {
        true => least > 0.6 * code && (code < -100.0 || greatest < -code),
        false => greatest < 0.3 * code,
    };
    let row = values.iter().position(|&value| CODES.contains(&value) && is_far(value))?;
    let (cell, code) = (&cells.sheet.columns[column].cells[row], exact(values[row]));
    let message =
        format!("`{cell}` is read as a value, but the others lie from {} to {}", short(least), short(greatest));
    let known = cells.request.options.missing.iter().map(|known| format!("{known}, ")).collect::<String>();
    let missing = if known.is_empty() { code } else { format!("[{known}{code}]") };
    let help =
        format!("if it means no reading, write {}", cells.request.with(&[("missing", &missing), ("gaps", "skip")]));
    Some(cells.sheet.blame(Code::DoubtfulData, row, column, message).advise(help))
}

/// A zone whose clocks skip a local time, or show it twice.
pub fn zone_that_changes_at(local: f64) -> Option<&'static str> {
    let changes = |name: &&str| Zone::named(name).is_some_and(|zone| !matches!(zone.shown(local), Shown::Once(_)));
    SUMMER_TIMES.into_iter().find(changes)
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
    let is_hole =
        |pair: &&[usize]| rows[pair[0]].offset.is_none() && instants[pair[1]] - instants[pair[0]] == step + HOUR;
    order.windows(2).filter(is_hole).find_map(|pair| {
        let (before, after, text) = (rows[pair[0]].local(), rows[pair[1]].local(), clipped(&cells.text(pair[1])));
        let (message, help) = if after - before == step {
            let zone = zone?.zone.name();
            let message = format!("the clocks of {zone} go back before `{text}`, but no hour stands twice");
            (
                message,
                format!("if the file's clock does not change, give its zone, as in {}", cells.request.with_zone("UTC")),
            )
        } else {
            // The second is for rows that name the end of their interval.
            let likely = [before + step, before].into_iter().find_map(zone_that_changes_at)?;
            let message = format!(
                "an hour is skipped before `{text}`, as when summer time begins, so later rows are read an hour late"
            );
            (message, format!("give the file's zone, as in {}", cells.request.with_zone(likely)))
        };
        Some(cells.blame(Code::DoubtfulData, pair[1], message).advise(help))
    })
}

/// A file that is read in the zone of `start`, though its header or its notes name another.
pub fn other_zone(cells: &Cells, caption: &str, clock: &Clock) -> Option<Diagnostic> {
    let (winter, summer) = clock.zone.offsets_around(clock.start);
    let (caption, notes) = (caption.to_lowercase(), cells.sheet.preamble().to_lowercase());
    let has = |text: &str, wanted: &str| text.split(|letter: char| !letter.is_alphabetic()).any(|word| word == wanted);
    let region = |name: &str| REGIONS.iter().find(|region| region.0 == name).map(|region| region.1);
    // London's summer time has the offset of CET, but is not what CET means.
    let is_other = |(name, hours): &&(&str, f64)| {
        has(&caption, name) && hours * HOUR != winter && (hours * HOUR != summer || region(name).is_some())
    };
    let names_utc = ["utc", "gmt", "ut", "pvgis"].iter().any(|word| has(&notes, word)) || caption == "mess_datum";
    let is_own =
        notes.contains(&clock.zone.name().to_lowercase()) || has(&notes, "local") || (winter, summer) == (0.0, 0.0);
    let is_standard = cells.request.options.is_typical || has(&notes, "lst") || has(&caption, "lst");
    let mut otherwise = String::new();
    let (sign, zone) = match ABBREVIATIONS.iter().find(is_other) {
        Some((name, hours)) => {
            let fixed = offset_text(hours * HOUR);
            otherwise.extend(region(name).map(|_| format!(", or `zone = \"{fixed}\"` if it has no summer time")));
            (format!("the header says {}", name.to_uppercase()), region(name).map_or(fixed, String::from))
        }
        None if names_utc && !is_own => ("the file looks to be in UTC".into(), "UTC".into()),
        None if caption == "settlementdate"
            && winter > 9.0 * HOUR
            && (winter, summer) != (10.0 * HOUR, 10.0 * HOUR) =>
        {
            ("Australia's market keeps one time all year".into(), offset_text(10.0 * HOUR))
        }
        None if is_standard && winter != summer => {
            ("such a file usually keeps standard time all year".into(), offset_text(winter))
        }
        None => return None,
    };
    let message = format!("`{}` is read as a time in {}, but {sign}", clipped(&cells.text(0)), clock.zone.name());
    Some(
        cells
            .blame(Code::DoubtfulData, 0, message)
            .advise(format!("give the file's zone, as in {}{otherwise}", cells.request.with_zone(&zone))),
    )
}

/// Rows that are read as beginning at their time, but look as if they end there.
pub fn ends_of_intervals(cells: &Cells, caption: &str, times: &Stamped) -> Option<Diagnostic> {
    let lower = caption.to_lowercase();
    let mut words = lower.split(|letter: char| !letter.is_alphabetic());
    let is_named = words
        .any(|word| ["end", "ending", "he", "bis", "to", "until", "ende", "hourending", "endtime"].contains(&word));
    let never_midnight = times.rows.iter().all(|row| row.seconds > 0.0);
    let is_numbered = matches!(cells.numbering, Some(Numbering::Periods(length)) if length < HOUR);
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
