//! From the times that a file's clock showed to instants: its zone, and the hours that summer time skips and repeats.

use rustc_hash::FxHashMap;

use super::cells::{Cells, Numbering};
use super::request::Stamps;
use super::steps::{odd_steps, usual_step};
use super::times::Written;
use crate::diagnostic::{Code, Diagnostic, clipped};
use crate::input::clock::Clock;
use crate::input::stamp::{DAY, HOUR, read_offset, zone_name_in};
use crate::input::zone::{Shown, Zone, offset_text};

/// What a header calls a zone with summer time.
const PAIRS: [(&str, &str); 5] = [
    ("cet/cest", "Europe/Brussels"),
    ("mez/mesz", "Europe/Berlin"),
    ("eet/eest", "Europe/Athens"),
    ("wet/west", "Europe/Lisbon"),
    ("gmt/bst", "Europe/London"),
];

/// The zone of a file's local times.
pub struct FileZone {
    pub zone: Zone,
    /// False if it is only that of `start`.
    pub is_stated: bool,
}

/// `caption` is the names of the time's columns, with their units.
pub fn file_zone(cells: &Cells, caption: &str, clock: Option<&Clock>) -> Option<FileZone> {
    let named = |text: &str| Zone::named(zone_name_in(text)?);
    let stated = cells.request.options.zone.clone();
    let stated = stated.or_else(|| named(&cells.text(0))).or_else(|| named(caption)).or_else(|| zone_in(caption));
    let stated = stated.map(|zone| FileZone { zone, is_stated: true });
    stated.or(clock.map(|clock| FileZone { zone: clock.zone.clone(), is_stated: false }))
}

/// `HourUTC`, `Date Time, GMT-05:00`, `MTU (CET/CEST)`
fn zone_in(caption: &str) -> Option<Zone> {
    let lower = caption.to_ascii_lowercase();
    if let Some((_, zone)) = PAIRS.iter().find(|(pair, _)| lower.contains(pair)) {
        return Zone::named(zone);
    }
    let stands_out = |&(at, _): &(usize, &str)| {
        let is_apart = !lower[..at].ends_with(char::is_alphabetic) && !lower[at + 3..].starts_with(char::is_alphabetic);
        is_apart || lower[at + 3..].is_empty() || caption[at..].starts_with(char::is_uppercase)
    };
    let (at, _) = lower.match_indices("utc").chain(lower.match_indices("gmt")).find(stands_out)?;
    let rest = lower[at + 3..].trim_start();
    let offset =
        &rest[..rest.find(|letter: char| !letter.is_ascii_digit() && !"+-−:".contains(letter)).unwrap_or(rest.len())];
    Some(read_offset(offset).map_or(Zone::UTC, Zone::fixed))
}

/// Drops the rows' own offsets where they are not to be used: `zone` overrules them, and `CST` is China's too.
pub fn settle_offsets(cells: &Cells, rows: &mut [Written], zone: Option<&FileZone>, doubts: &mut Vec<Diagnostic>) {
    let Some(FileZone { zone, .. }) = zone else { return };
    let differs = |row: &Written| row.offset.is_some_and(|offset| zone.offset(row.local() - offset) != offset);
    let Some(row) = rows.iter().position(differs) else { return };
    let is_own_name = cells.text(row).ends_with(&format!(" {}", zone.abbreviation(rows[row].local())));
    if cells.request.options.zone.is_some() && !is_own_name {
        let message = format!("`{}` has an offset of its own, which `zone` overrules", clipped(&cells.text(row)));
        let help = format!("if the file's offsets are right, write {}", cells.request.with(&[("zone", "")]));
        doubts.push(cells.blame(Code::DoubtfulData, row, message).advise(help));
    }
    if cells.request.options.zone.is_some() || is_own_name {
        rows.iter_mut().for_each(|row| row.offset = None);
    }
}

/// Each row's instant. A row with no reading, in an hour that the clocks skip, gets NaN.
pub fn instants(
    cells: &Cells,
    rows: &[Written],
    values: &[f64],
    zone: Option<&FileZone>,
) -> Result<Vec<f64>, Diagnostic> {
    let Some(FileZone { zone, .. }) = zone else {
        if let Some(row) = rows.iter().position(|row| row.offset.is_some() != rows[0].offset.is_some()) {
            let message = format!("only some rows name their offset from UTC, unlike `{}`", clipped(&cells.text(row)));
            let help = format!("give the zone, as in {}", cells.request.with_zone("Europe/Berlin"));
            return Err(cells.blame(Code::AmbiguousData, row, message).advise(help));
        }
        return Ok(rows.iter().map(|row| row.local() - row.offset.unwrap_or(0.0)).collect());
    };
    let mut best = on_the_clock(rows, values, zone, 0.0);
    let are_ends = cells.request.options.stamps == Some(Stamps::End);
    // Markets call the hour that begins at 01:00 the one that ends at 02:00, whatever the clocks show by then.
    let step = usual_step(&sorted(rows.iter().map(Written::local))).filter(|&step| are_ends && step <= HOUR);
    if let Some(step) = step {
        let faults = |found: &Result<Vec<f64>, usize>| found.as_ref().map_or(usize::MAX, |found| faults(found));
        best = std::cmp::min_by_key(best, on_the_clock(rows, values, zone, step), faults);
    }
    // Others number the periods of a day through, up to 23 or 25 hours.
    let is_long = |row: &Written| row.seconds > DAY || row.seconds == DAY && !are_ends;
    if (matches!(cells.numbering, Some(Numbering::Periods(_))) && best.is_err()) || rows.iter().any(is_long) {
        let counted: Vec<f64> =
            rows.iter().map(|row| zone.shown(f64::from(row.day) * DAY).first() + row.seconds).collect();
        let is_in_order = counted.is_sorted() || counted.iter().rev().is_sorted();
        if is_in_order && best.as_ref().map_or(faults(&counted) < rows.len(), |best| faults(&counted) < faults(best)) {
            return Ok(counted);
        }
    }
    best.map_err(|row| {
        let message =
            format!("there is no `{}` in {}, as the clocks go forward", clipped(&cells.text(row)), zone.name());
        let standard = offset_text(zone.offsets_around(rows[row].local()).0);
        let help = format!(
            "if the file is in UTC, write {}; if it keeps standard time all year, `zone = \"{standard}\"`",
            cells.request.with_zone("UTC")
        );
        cells.blame(Code::BadData, row, message).advise(help)
    })
}

pub fn sorted(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.filter(|time| !time.is_nan()).collect();
    times.sort_by(f64::total_cmp);
    times
}

/// Uneven steps, where an instant that stands twice counts for more than all of them.
fn faults(instants: &[f64]) -> usize {
    let times = sorted(instants.iter().copied());
    odd_steps(&times) + if times.windows(2).any(|pair| pair[0] == pair[1]) { instants.len() } else { 0 }
}

/// Reads each row on the clock that was in force `lead` seconds before it. Fails with a row that the clocks skip.
fn on_the_clock(rows: &[Written], values: &[f64], zone: &Zone, lead: f64) -> Result<Vec<f64>, usize> {
    let (mut instants, mut doubled) = (Vec::with_capacity(rows.len()), Vec::new());
    for (place, row) in rows.iter().enumerate() {
        instants.push(
            match row
                .offset
                .map_or_else(|| zone.shown(row.local() - lead), |offset| Shown::Once(row.local() - lead - offset))
            {
                Shown::Once(instant) => instant + lead,
                Shown::Never(_) if values[place].is_nan() => f64::NAN,
                Shown::Never(_) => return Err(place),
                Shown::Twice(first, second) => {
                    doubled.push((place, second + lead));
                    first + lead
                }
            },
        );
    }
    let falls = rows.windows(2).filter(|pair| pair[1].local() < pair[0].local()).count();
    let rises = rows.windows(2).filter(|pair| pair[1].local() > pair[0].local()).count();
    if falls > rises {
        doubled.reverse();
    }
    // How often each local time stands in the file, and how often it has been met.
    let mut counts: FxHashMap<u64, (usize, usize)> = FxHashMap::default();
    doubled.iter().for_each(|&(_, second)| counts.entry(second.to_bits()).or_default().0 += 1);
    let mut latest = f64::NEG_INFINITY;
    for (place, second) in doubled {
        let (all, met) = counts.entry(second.to_bits()).or_default();
        let is_second = if *all > 1 { *met > 0 } else { (instants[place]..second + HOUR).contains(&latest) };
        *met += 1;
        instants[place] = if is_second { second } else { instants[place] };
        latest = instants[place];
    }
    Ok(instants)
}
