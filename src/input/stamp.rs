//! One cell as a date, a clock time or both.

use jiff::civil::Date;
use jiff::fmt::strtime;

pub const HOUR: f64 = 3600.0;
pub const DAY: f64 = 86_400.0;
const EPOCH: Date = Date::constant(1970, 1, 1);
/// A date with no year is put in this one, which has every day that a year can have.
pub const LEAP_YEAR: i16 = 2000;
/// Two-digit years from here on are of the last century, as POSIX has it.
const CENTURY_PIVOT: i16 = 69;
/// No way of writing an interval is longer, and the search for its middle is quadratic.
const LONGEST_CELL: usize = 120;

/// English, and then what differs in German, French, Spanish and Dutch.
const MONTHS: [&[&str]; 12] = [
    &["january", "janvier", "enero", "jänner", "januari"],
    &["february", "février", "febrero", "februari"],
    &["march", "märz", "mrz", "mars", "marzo", "maart", "mrt"],
    &["april", "avril", "abril"],
    &["may", "mai", "mayo", "mei"],
    &["june", "juni", "juin", "junio"],
    &["july", "juli", "juillet", "julio"],
    &["august", "août", "agosto", "augustus"],
    &["september", "septembre", "septiembre"],
    &["october", "oktober", "octobre", "octubre"],
    &["november", "novembre", "noviembre"],
    &["december", "dezember", "décembre", "diciembre"],
];

/// Names of offsets from UTC, in hours.
#[rustfmt::skip]
pub const ABBREVIATIONS: [(&str, f64); 40] = [
    ("wet", 0.0), ("west", 1.0), ("bst", 1.0), ("cet", 1.0), ("cest", 2.0), ("mez", 1.0), ("mesz", 2.0), ("eet", 2.0),
    ("eest", 3.0), ("est", -5.0), ("edt", -4.0), ("cst", -6.0), ("cdt", -5.0), ("mst", -7.0), ("mdt", -6.0),
    ("pst", -8.0), ("pdt", -7.0), ("akst", -9.0), ("akdt", -8.0), ("hst", -10.0), ("jst", 9.0), ("awst", 8.0),
    ("acst", 9.5), ("acdt", 10.5), ("aest", 10.0), ("aedt", 11.0), ("nzst", 12.0), ("nzdt", 13.0), ("ast", -4.0),
    ("adt", -3.0), ("nst", -3.5), ("ndt", -2.5), ("brt", -3.0), ("sast", 2.0), ("msk", 3.0), ("ist", 5.5), ("idt", 3.0),
    ("hkt", 8.0), ("sgt", 8.0), ("kst", 9.0),
];

/// What some languages put between a date and its clock time.
const LINKS: [&str; 8] = [" at", " um", " à", " às", " a las", " kl.", " kl", " klo"];
/// How the names of zones begin.
const REGIONS: [&str; 9] =
    ["africa/", "america/", "asia/", "atlantic/", "australia/", "etc/", "europe/", "pacific/", "us/"];

/// The order of the parts of a date such as `01/02/03`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Dmy,
    Mdy,
    Ymd,
}

impl Order {
    pub const ALL: [Self; 3] = [Self::Dmy, Self::Mdy, Self::Ymd];
}

/// Days since 1970 in each [`Order`]. They agree where the form leaves no doubt.
type Days = [Option<i32>; 3];

#[derive(Clone, Copy, Default)]
pub struct Stamp {
    pub days: Option<Days>,
    /// Since midnight.
    pub seconds: f64,
    /// From UTC, in seconds.
    pub offset: Option<f64>,
    /// The offset was a word, as `CEST` is. Some files give it only in the hour that comes twice.
    pub is_named: bool,
    /// The cell held an interval, of which this is the beginning.
    pub is_interval: bool,
}

pub fn day_number(date: Date) -> i32 {
    (date.duration_since(EPOCH).as_hours() / 24) as i32
}

pub fn date_of(day: i32) -> Date {
    EPOCH.saturating_add(jiff::SignedDuration::from_hours(24 * i64::from(day)))
}

pub fn read_stamp(cell: &str) -> Option<Stamp> {
    if cell.len() > LONGEST_CELL || !cell.contains(|letter: char| letter.is_ascii_digit()) {
        return None;
    }
    let cell = cell.to_lowercase().replace(['\u{a0}', '\u{202f}'], " ");
    // Germany calls the two passes of the hour that comes twice 2A and 2B, which the file's order says too.
    let cell = if cell.contains("2a:") || cell.contains("2b:") {
        cell.replace("2a:", "2:").replace("2b:", "2:")
    } else {
        cell
    };
    read_moment(&cell).or_else(|| read_interval(&cell)).or_else(|| read_moment(&clock_last(&cell)?))
}

/// `06:00 01.03.2026` and `sun mar 1 06:00:00 cet 2026`, with the clock time and its zone behind the date.
fn clock_last(cell: &str) -> Option<String> {
    let mut words: Vec<&str> = cell.split_whitespace().collect();
    let first = words.iter().position(|word| word.contains(':'))?;
    let is_clock = |&end: &usize| read_clock(words[first..end].join(" ").trim_end_matches(',')).is_some();
    let end = (first + 1..words.len()).take_while(is_clock).last()?;
    words[first..].rotate_left(end - first);
    Some(words.join(" ").trim_end_matches(',').into())
}

/// A cell in a format of `strftime`'s codes.
pub fn read_formatted(cell: &str, format: &str) -> Option<Stamp> {
    if let Some(format) = format.strip_suffix("%Z") {
        let (time, zone) = cell.split_at(cell.trim_end_matches(char::is_alphabetic).len());
        let (offset, is_named) = read_zone(&zone.to_lowercase())?;
        return Some(Stamp { offset, is_named, ..read_fields(time.trim_end(), format.trim_end())? });
    }
    // A format that spells out the mark of UTC still means UTC.
    let is_utc = ["Z", "UTC", "GMT", "+00:00", "+0000"].iter().any(|mark| format.ends_with(mark));
    read_fields(cell, format).map(|stamp| Stamp { offset: stamp.offset.or(is_utc.then_some(0.0)), ..stamp })
}

fn read_fields(cell: &str, format: &str) -> Option<Stamp> {
    let parse = |text: &str| strtime::parse(format, text).ok();
    // `%H` knows no hour 24.
    let at_midnight = || {
        let mut tries = cell.rmatch_indices("24").map(|(at, _)| format!("{}23{}", &cell[..at], &cell[at + 2..]));
        tries.find_map(|text| parse(&text).filter(|parts| parts.hour() == Some(23)))
    };
    let interval = || parse(cell.split_once(" - ")?.0);
    let (mut parts, late, is_interval) = (parse(cell).map(|parts| (parts, 0.0, false)))
        .or_else(|| Some((at_midnight()?, HOUR, false)))
        .or_else(|| Some((interval()?, 0.0, true)))?;
    if let Some(instant) = parts.timestamp() {
        return Some(from_unix(instant.as_duration().as_secs_f64()));
    }
    let is_dated = parts.year().is_some() || parts.month().is_some() || parts.day().is_some();
    if parts.month().is_some() {
        parts.set_year(parts.year().or(Some(LEAP_YEAR))).ok()?;
        parts.set_day(parts.day().or(Some(1))).ok()?;
    }
    let days = if is_dated { Some([Some(day_number(parts.to_date().ok()?)); 3]) } else { None };
    let time = if parts.hour().is_some() { parts.to_time().ok()? } else { jiff::civil::Time::MIN };
    let seconds = time.duration_since(jiff::civil::Time::MIN).as_secs_f64() + late;
    let offset = parts.offset().map(|offset| f64::from(offset.seconds()));
    Some(Stamp { days, seconds, offset, is_named: false, is_interval })
}

pub fn from_unix(seconds: f64) -> Stamp {
    let days = Some([Some((seconds / DAY).floor() as i32); 3]);
    Stamp { days, seconds: seconds.rem_euclid(DAY), offset: Some(0.0), ..Stamp::default() }
}

fn read_interval(cell: &str) -> Option<Stamp> {
    let marks = [" - ", "–", "—", " to ", " bis ", "~", "/", "-"];
    let mut middles = marks.iter().flat_map(|mark| cell.match_indices(mark));
    middles.find_map(|(at, mark)| {
        let (from, to) = (cell[..at].trim(), cell[at + mark.len()..].trim());
        // `2026-03-01 15-16`
        let are_hours = to.len() == 2 && from.rsplit_once(' ').is_some_and(|(_, hour)| hour.len() == 2);
        let (from, to) = (read_moment(from)?, if are_hours { read_clock(to)? } else { read_moment(to)? });
        Some(Stamp { is_interval: true, offset: from.offset.or(to.offset.filter(|_| to.days.is_none())), ..from })
    })
}

fn read_moment(cell: &str) -> Option<Stamp> {
    let (date, clock) = match split_at_colon(cell) {
        Some(parts) => parts,
        None => match read_date(cell) {
            Some(days) => return Some(Stamp { days: Some(days), ..Stamp::default() }),
            None => split_with_no_colon(cell)?,
        },
    };
    let stamp = read_clock(clock)?;
    let date = without_link(date).trim_end_matches([',', ' ', '_', '-', ':']);
    let date = date.strip_suffix('t').unwrap_or(date);
    if date.is_empty() {
        return Some(stamp);
    }
    let days = read_date(date).or_else(|| read_packed_date(date))?;
    // The day on which summer time ends has a 25th hour.
    (stamp.seconds <= DAY + HOUR).then_some(Stamp { days: Some(days), ..stamp })
}

fn without_link(date: &str) -> &str {
    LINKS.iter().find_map(|link| date.trim_end().strip_suffix(link)).unwrap_or(date)
}

/// The date and the clock time, if the first colon is the clock's.
fn split_at_colon(cell: &str) -> Option<(&str, &str)> {
    let colon = cell.find(':')?;
    let date = cell[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit());
    // `20260301:0610`
    Some(cell.split_at(if date.is_empty() && colon == 8 { colon + 1 } else { date.len() }))
}

/// `2026-03-01T06`, `20260301 0630`, `1.3.2026 06.30`, `6 pm`, `6h30`
fn split_with_no_colon(cell: &str) -> Option<(&str, &str)> {
    let starts = cell.match_indices([' ', 't', '_']).map(|(at, _)| at + 1);
    let mut dated = starts.map(|at| cell.split_at(at)).filter(|(date, clock)| {
        let date = without_link(&date[..date.len() - 1]).trim_end_matches([',', ' ']);
        read_date(date).or_else(|| read_packed_date(date)).is_some() && read_clock(clock).is_some()
    });
    let has_minutes = cell.split_once('h').is_some_and(|(_, minutes)| minutes.len() == 2);
    dated.next().or((cell.ends_with("am") || cell.ends_with("pm") || has_minutes).then_some(("", cell)))
}

fn read_packed_date(text: &str) -> Option<Days> {
    let is_packed = text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit());
    is_packed.then(|| day_of(&text[..4], &text[4..6], &text[6..]))?.map(|day| [Some(day); 3])
}

pub fn month_named(word: &str) -> Option<i8> {
    let is_meant = |names: &&[&str]| word.len() >= 3 && names.iter().any(|name| name.starts_with(word));
    MONTHS.iter().position(is_meant).map(|index| index as i8 + 1)
}

fn day_of(year: &str, month: &str, day: &str) -> Option<i32> {
    let year = match (year.len(), year.parse::<u16>().ok()? as i16) {
        (2, year) => year + if year < CENTURY_PIVOT { 2000 } else { 1900 },
        (4, year) => year,
        _ => return None,
    };
    let month = if month.len() <= 2 { month.parse().ok()? } else { month_named(month)? };
    let day = ["st", "nd", "rd", "th"].iter().find_map(|ending| day.strip_suffix(ending)).unwrap_or(day);
    Some(day_number(Date::new(year, month, day.parse().ok()?).ok()?))
}

fn read_date(text: &str) -> Option<Days> {
    let parts = text.split(['-', '/', '.', ',', ' ', '年', '月', '日']).filter(|part| !part.is_empty());
    let is_word = |part: &str| part.chars().all(char::is_alphabetic);
    let (a, b, c) = match parts.collect::<smallvec::SmallVec<[&str; 4]>>()[..] {
        [a, b, c] => (a, b, c),
        [weekday, a, b, c] if is_word(weekday) => (a, b, c),
        _ => return None,
    };
    let has = |mark: char| text.contains(mark);
    let year_first = || (a.len() == 2 && b.len() == 2 && c.len() == 2).then(|| day_of(a, b, c)).flatten();
    let readings = if a.len() == 4 && !is_word(a) && !a.ends_with(char::is_alphabetic) {
        [day_of(a, b, c); 3]
    } else if is_word(a) {
        [day_of(c, a, b); 3]
    } else if is_word(b) {
        [day_of(c, b, a); 3]
    } else if has('.') {
        [day_of(c, b, a), None, year_first()]
    } else if c.len() == 4 || has('/') || has('-') {
        [day_of(c, b, a), day_of(c, a, b), year_first()]
    } else {
        [None; 3]
    };
    readings.iter().any(Option::is_some).then_some(readings)
}

fn read_clock(text: &str) -> Option<Stamp> {
    let end = text.find(|letter: char| !letter.is_ascii_digit() && !":.,h".contains(letter)).unwrap_or(text.len());
    let clock = text[..end].trim_end_matches('h');
    let (hours, minutes, seconds) = match clock.split_once([':', '.', 'h']) {
        Some((hours, rest)) => match rest.split_once(if clock.contains(':') { ':' } else { '.' }) {
            Some((minutes, seconds)) => (hours, minutes, seconds),
            None => (hours, rest, "0"),
        },
        None if clock.len() <= 2 => (clock, "00", "0"),
        None if clock.len() == 4 => (&clock[..2], &clock[2..], "0"),
        None if clock.len() == 6 => (&clock[..2], &clock[2..4], &clock[4..]),
        None => return None,
    };
    let mut hours = f64::from(hours.parse::<u32>().ok()?);
    let minutes = f64::from(Some(minutes).filter(|part| part.len() == 2)?.parse::<u8>().ok()?);
    let seconds: f64 = seconds.replace(',', ".").parse().ok()?;
    if minutes >= 60.0 || seconds >= 61.0 {
        return None;
    }
    let mut zone = text[end..].trim();
    for (suffix, noon) in [("am", 0.0), ("pm", 12.0), ("a.m.", 0.0), ("p.m.", 12.0)] {
        if let Some(rest) = zone.strip_prefix(suffix).filter(|_| hours <= 12.0) {
            (hours, zone) = (hours % 12.0 + noon, rest.trim());
        }
    }
    let (offset, is_named) = read_zone(zone)?;
    Some(Stamp { days: None, seconds: hours * HOUR + minutes * 60.0 + seconds, offset, is_named, is_interval: false })
}

/// The offset that the text after a clock time gives, and whether that is a word.
fn read_zone(zone: &str) -> Option<(Option<f64>, bool)> {
    // The file's order says all that a mark on the hour that comes twice does. A zone's name holds for the whole file.
    if matches!(zone, "" | "uhr" | "h" | "*" | "dst")
        || zone_name_in(zone) == Some(zone.trim_matches(['(', ')', '[', ']']))
    {
        return Some((None, false));
    }
    // `GMT+0100 (Central European Time)`, `+01:00[Europe/Berlin]`, `+0100 CET`
    let zone = zone.split_once(" (").filter(|parts| parts.0.contains(['+', '-'])).map_or(zone, |parts| parts.0);
    let zone = zone.split_once(['[', ' ']).filter(|_| zone.starts_with(['+', '-', 'z'])).map_or(zone, |parts| parts.0);
    let word = zone.trim_matches(['(', ')']);
    let named = ABBREVIATIONS.iter().find(|(name, _)| *name == word).map(|(_, hours)| hours * HOUR);
    Some((Some(named.or_else(|| read_offset(word))?), named.is_some()))
}

/// The first word that has the form of `Europe/Berlin`.
pub fn zone_name_in(text: &str) -> Option<&str> {
    let is_zone = |word: &&str| {
        REGIONS.iter().any(|region| word.get(..region.len()).is_some_and(|start| start.eq_ignore_ascii_case(region)))
    };
    text.split(|letter: char| !letter.is_ascii_alphanumeric() && !"/_+-".contains(letter)).find(is_zone)
}

/// `z`, `utc`, `+01:00`, `gmt-5`, in seconds.
pub fn read_offset(zone: &str) -> Option<f64> {
    let rest = ["z", "utc", "gmt"].iter().find_map(|name| zone.strip_prefix(name));
    if rest == Some("") {
        return Some(0.0);
    }
    let zone = rest.map_or(zone, str::trim_start);
    let (sign, digits) =
        zone.strip_prefix('+').map(|rest| (1.0, rest)).or(zone.strip_prefix(['-', '−']).map(|rest| (-1.0, rest)))?;
    let digits = digits.replace(':', "");
    let number = digits.parse::<u16>().ok()?;
    let (hours, minutes) = if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    (hours <= 14 && minutes < 60).then(|| sign * f64::from(hours * 60 + minutes) * 60.0)
}
