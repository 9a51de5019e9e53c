//! What a file says of its zone outside its times: in its header, its notes or another column.

use super::cells::Cells;
use crate::diagnostic::{Code, Diagnostic, clipped};
use crate::input::clock::Clock;
use crate::input::records::clean;
use crate::input::stamp::{ABBREVIATIONS, HOUR, read_stamp, zone_name_in};
use crate::input::zone::{Zone, offset_text};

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
/// North America's markets call their clocks "prevailing time".
const PREVAILING: [(&str, &str); 4] = [
    ("ept", "America/New_York"),
    ("cpt", "America/Chicago"),
    ("mpt", "America/Denver"),
    ("ppt", "America/Los_Angeles"),
];
/// Australia's market keeps Brisbane's time all year.
const BRISBANE: f64 = 10.0 * HOUR;

/// A sign of another zone, that zone, and the offset that is meant if it has no summer time.
struct Hint {
    sign: String,
    zone: String,
    fixed: Option<String>,
}

struct Reader<'a> {
    cells: &'a Cells<'a>,
    clock: &'a Clock,
    /// Both in lower case.
    caption: String,
    notes: String,
    /// The offsets of the zone of `start`.
    winter: f64,
    summer: f64,
}

/// A warning for a file that is read in the zone of `start`, though it names another.
pub fn other_zone(cells: &Cells, caption: &str, clock: &Clock) -> Option<Diagnostic> {
    let (winter, summer) = clock.zone.offsets_around(clock.start);
    let (caption, notes) = (caption.to_lowercase(), cells.sheet.preamble().to_lowercase());
    let reader = Reader { cells, clock, caption, notes, winter, summer };
    let Hint { sign, zone, fixed } = reader
        .abbreviation("the header", &reader.caption)
        .or_else(|| reader.elsewhere())
        .or_else(|| reader.custom())?;
    let message = format!("`{}` is read as a time in {}, but {sign}", clipped(&cells.text(0)), clock.zone.name());
    let otherwise = fixed.map_or(String::new(), |fixed| format!(", or `zone = \"{fixed}\"` if it has no summer time"));
    let help = format!("give the file's zone, as in {}{otherwise}", cells.request.with_zone(&zone));
    Some(cells.blame(Code::DoubtfulData, 0, message).advise(help))
}

fn has(text: &str, wanted: &str) -> bool {
    text.split(|letter: char| !letter.is_alphabetic()).any(|word| word == wanted)
}

impl Reader<'_> {
    /// None if the clocks of this zone show the same as those of `start`.
    fn hint(&self, sign: impl Into<String>, zone: &str) -> Option<Hint> {
        let zone =
            Zone::named(zone).filter(|zone| zone.offsets_around(self.clock.start) != (self.winter, self.summer))?;
        Some(Hint { sign: sign.into(), zone: zone.iana_name().map_or_else(|| zone.name(), String::from), fixed: None })
    }

    fn utc(&self, sign: &str) -> Option<Hint> {
        self.hint(sign, "UTC").map(|hint| Hint { zone: "UTC".into(), ..hint })
    }

    /// `CET` or `EPT` in a text.
    fn abbreviation(&self, place: &str, text: &str) -> Option<Hint> {
        let sign = |name: &str| format!("{place} says {}", name.to_uppercase());
        if let Some((name, zone)) = PREVAILING.iter().find(|(name, _)| has(text, name)) {
            return self.hint(sign(name), zone);
        }
        let region = |name: &str| REGIONS.iter().find(|region| region.0 == name).map(|region| region.1);
        // London's summer time has the offset of CET, but is not what CET means.
        let is_other = |(name, hours): &&(&str, f64)| {
            has(text, name)
                && hours * HOUR != self.winter
                && (hours * HOUR != self.summer || region(name).is_some())
                && !self.clock.zone.abbreviation(self.clock.start).eq_ignore_ascii_case(name)
        };
        let (name, hours) = ABBREVIATIONS.iter().find(is_other)?;
        let fixed = offset_text(hours * HOUR);
        let zone = region(name).map_or(fixed.clone(), String::from);
        Some(Hint { sign: sign(name), zone, fixed: region(name).map(|_| fixed) })
    }

    /// The other columns and the notes, which say nothing of a column that calls itself local.
    fn elsewhere(&self) -> Option<Hint> {
        let (sheet, record) = (self.cells.sheet, self.cells.sheet.record(0));
        if self.caption.contains("local") {
            return None;
        }
        for (cell, name) in record.iter().map(clean).zip(sheet.header.names()) {
            let (name, word) = (name.to_lowercase(), cell.to_lowercase());
            let names_zone = name.contains("zone") || has(&name, "tz");
            let hint = match &*word {
                "utc" | "gmt" => self.utc("another column says UTC"),
                _ if names_zone && zone_name_in(cell).is_some() => {
                    self.hint(format!("another column says {cell}"), cell)
                }
                _ if names_zone && word.len() <= "cest".len() && (name.contains("time") || !name.contains("zone")) => {
                    self.abbreviation("another column", &word)
                }
                _ if name.contains("local") && self.is_other_time(cell) => {
                    self.utc("another column has the local times")
                }
                _ => None,
            };
            if hint.is_some() {
                return hint;
            }
        }
        if let Some(zone) = zone_name_in(sheet.preamble()) {
            return self.hint(format!("the notes say {zone}"), zone);
        }
        let names_utc = ["utc", "gmt", "ut", "pvgis"].iter().any(|word| has(&self.notes, word));
        self.utc("the file looks to be in UTC").filter(|_| names_utc && !has(&self.notes, "local"))
    }

    /// Whether a cell of the first row shows another time of day than that row's own time does.
    fn is_other_time(&self, cell: &str) -> bool {
        read_stamp(cell)
            .zip(self.cells.stamp(0))
            .is_some_and(|(other, own)| other.seconds != own.seconds && other.days.is_some())
    }

    /// What the makers of some kinds of file never write down.
    fn custom(&self) -> Option<Hint> {
        let is_standard = self.cells.request.options.is_typical || has(&self.notes, "lst") || has(&self.caption, "lst");
        match &*self.caption {
            "mess_datum" => self.utc("the file looks to be in UTC"),
            "settlementdate" if self.winter > BRISBANE - HOUR => {
                self.hint("Australia's market keeps one time all year", &offset_text(BRISBANE))
            }
            _ if is_standard => {
                self.hint("such a file usually keeps standard time all year", &offset_text(self.winter))
            }
            _ => None,
        }
    }
}
