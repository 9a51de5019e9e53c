//! The model's clock: which moment each of its times is, and what the local clocks then show.

use super::stamp::{DAY, HOUR, Stamp, read_stamp};
use super::zone::{Shown, Zone, civil, elapsed, is_in_calendar, local_text, offset_text};
use crate::diagnostic::{clipped, short};
use crate::system::order::Arrange;

/// Each unit that a model may count its time in, with its length in seconds.
pub const TIME_UNITS: [(&str, f64); 4] = [("seconds", 1.0), ("minutes", 60.0), ("hours", 3600.0), ("days", 86400.0)];

#[derive(Clone, Debug, PartialEq)]
pub struct Clock {
    /// Time 0, in seconds since 1970.
    pub start: f64,
    pub zone: Zone,
    /// Seconds in one unit of the model's time.
    pub unit: f64,
}

/// What is wrong with a moment, and how to mend it.
pub type BadMoment = [String; 2];

impl Clock {
    /// An offset in `moment` fixes the instant, and stands for the zone where there is none.
    pub fn starting(moment: &str, zone: Option<Zone>, unit: f64) -> Result<Self, BadMoment> {
        let moment = if is_now(moment) { None } else { Some(moment.trim()) };
        let no_zone = |text: &str| {
            [
                format!("`{}` has no zone", clipped(text)),
                format!("write `start \"{text}\" in \"Europe/Berlin\"`, with your zone"),
            ]
        };
        let Some(text) = moment else {
            return Ok(Self { start: this_minute(), zone: zone.ok_or_else(|| no_zone("now"))?, unit });
        };
        let (local, offset) = local_and_offset(text)?;
        let zone = zone.or(offset.map(Zone::fixed)).ok_or_else(|| no_zone(text))?;
        let written = |instant: f64| {
            let offset = zone.offset(instant);
            format!("`{}{}`", local_text(instant + offset), offset_text(offset))
        };
        let start = match (offset, zone.shown(local)) {
            (Some(offset), _) => local - offset,
            (None, Shown::Once(instant)) => instant,
            (None, Shown::Twice(first, second)) => {
                let help = format!("write {} for the first, or {} for the second", written(first), written(second));
                return Err([format!("`{text}` comes twice in {}, as the clocks go back", zone.name()), help]);
            }
            (None, Shown::Never(change)) => {
                let message = format!("there is no `{text}` in {}, as the clocks go forward", zone.name());
                return Err([message, format!("the next moment is {}", written(change))]);
            }
        };
        Ok(Self { start, zone, unit })
    }

    /// From the beginning of the slot that time 0 lies in, if slots of this length fill the local day.
    pub fn on_slot(self, length: f64) -> Self {
        let (seconds, local) = (elapsed(0.0, length * self.unit), self.start + self.zone.offset(self.start));
        if DAY % seconds == 0.0 { Self { start: self.start - local.rem_euclid(seconds), ..self } } else { self }
    }

    pub fn unix_seconds(&self, time: f64) -> f64 {
        self.start + (1e6 * time * self.unit).round() / 1e6
    }

    /// The model's time at an instant.
    pub fn time_of(&self, instant: f64) -> f64 {
        elapsed(self.start, instant) / self.unit
    }

    /// None for a fixed offset.
    pub fn zone_name(&self) -> Option<&str> {
        self.zone.iana_name()
    }

    pub fn offset_seconds(&self, time: f64) -> i32 {
        self.zone.offset(self.unix_seconds(time)) as i32
    }

    /// `2026-10-25T02:00:00+01:00`, with microseconds where there are some.
    pub fn rfc3339(&self, time: f64) -> String {
        let offset = f64::from(self.offset_seconds(time) / 60 * 60);
        let local = civil(self.unix_seconds(time) + offset);
        let format = if local.subsec_nanosecond() == 0 { "%Y-%m-%dT%H:%M:%S" } else { "%Y-%m-%dT%H:%M:%S%.6f" };
        format!("{}{}", local.strftime(format), offset_text(offset))
    }

    /// `2026-10-25 06:00`, with seconds where there are some.
    pub fn moment(&self, time: f64) -> String {
        let instant = self.unix_seconds(time).round();
        local_text(instant + self.zone.offset(instant)) + &self.which(instant)
    }

    /// In a format of `strftime`'s codes, to the nearest multiple of `grain` seconds.
    pub fn formatted(&self, time: f64, format: &str, grain: f64) -> String {
        let instant = (self.unix_seconds(time) / grain).round() * grain;
        civil(instant + self.zone.offset(instant)).strftime(format).to_string() + &self.which(instant)
    }

    /// The times up to `horizon` at which the clocks show a multiple of `step` seconds, and whether that is midnight.
    pub fn round_times(&self, horizon: f64, step: f64) -> Vec<(f64, bool)> {
        let [first, last] = [0.0, horizon].map(|time| self.unix_seconds(time)).map(|at| at + self.zone.offset(at));
        // Around an hour that comes twice, the clocks show times beyond those of the two ends.
        let turns = ((first - HOUR) / step).floor() as i64..=((last + HOUR) / step).ceil() as i64;
        let mut times = Vec::new();
        for local in turns.map(|turn| turn as f64 * step).filter(|&local| is_in_calendar(local)) {
            let instants = match self.zone.shown(local) {
                Shown::Twice(first, second) if step <= HOUR => vec![first, second],
                Shown::Never(_) if step <= HOUR => Vec::new(),
                shown => vec![shown.first()],
            };
            times.extend(instants.into_iter().map(|instant| (self.time_of(instant), local % DAY == 0.0)));
        }
        times.retain(|(time, _)| (0.0..=horizon * (1.0 + 1e-9)).contains(time));
        times.arrange_by(|a, b| a.0.total_cmp(&b.0));
        times
    }

    /// Tells apart the two passes of the hour that comes twice.
    fn which(&self, instant: f64) -> String {
        match self.zone.shown(instant + self.zone.offset(instant)) {
            Shown::Twice(..) => format!(" {}", self.zone.abbreviation(instant)),
            _ => String::new(),
        }
    }

    pub fn unit_name(&self) -> &'static str {
        TIME_UNITS.iter().find(|(_, seconds)| *seconds == self.unit).map_or("hours", |(name, _)| name)
    }
}

/// A time in a message: `t = 2.5`, or on a clock `2026-10-25 06:00`.
pub fn when(clock: Option<&Clock>, time: f64) -> String {
    clock.map_or_else(|| format!("t = {}", short(time)), |clock| clock.moment(time))
}

pub fn is_now(moment: &str) -> bool {
    moment.trim().eq_ignore_ascii_case("now")
}

/// A plan for `now` starts on the minute that has begun.
pub fn this_minute() -> f64 {
    (jiff::Timestamp::now().as_second() / 60 * 60) as f64
}

fn local_and_offset(text: &str) -> Result<(f64, Option<f64>), BadMoment> {
    let help = || "write year, month and day in this order, as in `2026-10-25 06:00`, or `now`".to_string();
    let Some(Stamp { days: Some(days), seconds, offset, is_interval: false, .. }) = read_stamp(text) else {
        return Err([format!("`{}` is not a moment", clipped(text)), help()]);
    };
    let mut readings = days.into_iter().flatten();
    match readings.next() {
        Some(day) if readings.all(|other| other == day) => Ok((f64::from(day) * DAY + seconds, offset)),
        _ => Err([format!("`{text}` could be more than one date"), help()]),
    }
}
