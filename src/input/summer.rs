//! Which zone's summer time would explain an hour that a file skips or repeats.

use std::sync::LazyLock;

use super::stamp::HOUR;
use super::zone::{Shown, Zone};

/// One zone for each rule of summer time in wide use, the most populous first.
const NAMES: [&str; 12] = [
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
/// A longer stretch with no rows has some other cause.
const LONGEST_HOLE: f64 = 4.0 * HOUR;

static ZONES: LazyLock<[Option<Zone>; 12]> = LazyLock::new(|| NAMES.map(Zone::named));

fn zone_that_shows(local: f64, is_wanted: fn(Shown) -> bool) -> Option<&'static str> {
    let fits = |zone: &Option<Zone>| zone.as_ref().is_some_and(|zone| is_wanted(zone.shown(local)));
    ZONES.iter().position(fits).map(|place| NAMES[place])
}

/// A zone whose clocks show a local time twice. A row that names the end of its interval may stand just after that.
pub fn zone_that_repeats(local: f64) -> Option<&'static str> {
    [local, local - 1.0].into_iter().find_map(|local| zone_that_shows(local, |shown| matches!(shown, Shown::Twice(..))))
}

/// A zone whose clocks skip a whole hour between two local times.
pub fn zone_that_skips_between(before: f64, after: f64) -> Option<&'static str> {
    if after - before <= HOUR || after - before > LONGEST_HOLE {
        return None;
    }
    // The latest hour first: only rows that name the end of their interval stand at the start of a skipped one.
    let mut hours = ((before / HOUR).ceil() as i64..(after / HOUR).floor() as i64).rev();
    hours.find_map(|hour| zone_that_shows(hour as f64 * HOUR, |shown| matches!(shown, Shown::Never(_))))
}
