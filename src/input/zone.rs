//! Time zones, with instants and local times both as seconds since 1970.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone, TimeZoneDatabase};

use super::stamp::{DAY, HOUR, read_offset};
use crate::diagnostic::nearest;

/// The years 1 to 9998, so that any offset leaves a date that can be written.
const SECONDS: std::ops::RangeInclusive<f64> = -62_135_510_400.0..=253_370_764_800.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Zone(TimeZone);

/// When a zone's clocks show a local time.
#[derive(Clone, Copy)]
pub enum Shown {
    Once(f64),
    Twice(f64, f64),
    /// The clocks skip it, at this instant.
    Never(f64),
}

impl Shown {
    pub fn first(self) -> f64 {
        match self {
            Self::Once(instant) | Self::Twice(instant, _) | Self::Never(instant) => instant,
        }
    }
}

impl Zone {
    pub const UTC: Self = Self(TimeZone::UTC);

    pub fn fixed(offset: f64) -> Self {
        Self(TimeZone::fixed(Offset::from_seconds(offset as i32).unwrap_or(Offset::UTC)))
    }

    /// A name such as `Europe/Berlin`, or an offset. The zones are built in, so every machine has the same.
    pub fn named(name: &str) -> Option<Self> {
        let known = TimeZoneDatabase::bundled().get(name.trim()).ok().filter(|zone| !zone.is_unknown());
        read_offset(&name.trim().to_lowercase()).map(Self::fixed).or(known.map(Self))
    }

    /// The zone that an unknown name may mean.
    pub fn suggestion(name: &str) -> Option<String> {
        let database = TimeZoneDatabase::bundled();
        let names: Vec<String> = database.available().map(|name| name.to_string()).collect();
        let city = |name: &str| name.rsplit('/').next().unwrap_or(name).replace(' ', "_").to_lowercase();
        let same_city = names.iter().find(|known| city(known) == city(name)).map(String::as_str);
        same_city.or_else(|| nearest(name, names.iter().map(String::as_str))).map(String::from)
    }

    pub fn iana_name(&self) -> Option<&str> {
        self.0.iana_name()
    }

    /// As a model would write it.
    pub fn name(&self) -> String {
        self.iana_name().map_or_else(|| offset_text(self.offset(0.0)), String::from)
    }

    pub fn offset(&self, instant: f64) -> f64 {
        f64::from(self.0.to_offset(timestamp(instant.floor())).seconds())
    }

    pub fn abbreviation(&self, instant: f64) -> String {
        self.0.to_offset_info(timestamp(instant)).abbreviation().into()
    }

    /// The offsets of winter and of summer, in the year around an instant.
    pub fn offsets_around(&self, instant: f64) -> (f64, f64) {
        let offsets = [-1.0, 0.0, 1.0, 2.0].map(|quarter| self.offset(instant + quarter * 91.0 * DAY));
        (offsets.into_iter().fold(f64::MAX, f64::min), offsets.into_iter().fold(f64::MIN, f64::max))
    }

    pub fn shown(&self, local: f64) -> Shown {
        let at = |offset: Offset| local - f64::from(offset.seconds());
        match self.0.to_ambiguous_timestamp(civil(local)).offset() {
            AmbiguousOffset::Unambiguous { offset } => Shown::Once(at(offset)),
            AmbiguousOffset::Fold { before, after } => Shown::Twice(at(before), at(after)),
            AmbiguousOffset::Gap { before, after } => {
                let change = self.0.following(timestamp(at(after))).next();
                Shown::Never(change.map_or(at(before), |change| change.timestamp().as_second() as f64))
            }
        }
    }
}

/// To the microsecond, which is all that seconds since 1970 hold.
fn timestamp(seconds: f64) -> Timestamp {
    let seconds = seconds.clamp(*SECONDS.start(), *SECONDS.end());
    let micros = seconds.floor() as i64 * 1_000_000 + (1e6 * (seconds - seconds.floor())).round() as i64;
    Timestamp::from_microsecond(micros).unwrap_or(Timestamp::UNIX_EPOCH)
}

pub fn is_in_calendar(seconds: f64) -> bool {
    SECONDS.contains(&seconds)
}

pub fn civil(local: f64) -> DateTime {
    Offset::UTC.to_datetime(timestamp(local))
}

/// `2026-03-01 06:00`, with seconds where there are some.
pub fn local_text(local: f64) -> String {
    let time = civil(local.round());
    time.strftime(if time.second() == 0 { "%Y-%m-%d %H:%M" } else { "%Y-%m-%d %H:%M:%S" }).to_string()
}

/// `+01:00`
pub fn offset_text(offset: f64) -> String {
    let minutes = (offset.abs() / 60.0).round() as u32;
    format!("{}{:02}:{:02}", if offset < 0.0 { '-' } else { '+' }, minutes / 60, minutes % 60)
}

/// `15 min`, `1 h`, `2 days`
pub fn duration_text(seconds: f64) -> String {
    let units = [(DAY, "day", "days"), (HOUR, "h", "h"), (60.0, "min", "min")];
    let whole = units.into_iter().find(|(length, ..)| seconds >= *length && seconds % length == 0.0);
    let (length, one, many) = whole.unwrap_or((1.0, "s", "s"));
    format!("{} {}", crate::diagnostic::short(seconds / length), if seconds == length { one } else { many })
}

/// The difference of two instants, without the noise below a microsecond.
pub fn elapsed(from: f64, to: f64) -> f64 {
    (1e6 * (to - from)).round() / 1e6
}
