//! From a file's bytes to its wanted columns: CSV, a workbook's sheet, or EnergyPlus weather.

use std::path::Path;
use std::sync::Arc;

use super::request::{Format, Literal, Request, Stamps};
use crate::diagnostic::{Code, Diagnostic, Source, did_you_mean, nearest, quoted_list};
use crate::input::header::{Header, Selector};
use crate::input::records::key;
use crate::input::sheet::Sheet;
use crate::input::stamp::{HOUR, read_stamp};
use crate::input::text::{read_bytes, source_of};
use crate::input::workbook::{Workbook, is_workbook};
use crate::input::zone::Zone;
use crate::limits;

/// The columns of an `.epw` file: name, number, the code for no reading, and whether it sums the hour before.
const WEATHER: [(&str, usize, f64, bool); 7] = [
    ("dry_bulb", 7, 99.9, false),
    ("dew_point", 8, 99.9, false),
    ("humidity", 9, 999.0, false),
    ("global_horizontal", 14, 9999.0, true),
    ("direct_normal", 15, 9999.0, true),
    ("diffuse_horizontal", 16, 9999.0, true),
    ("wind_speed", 22, 999.0, false),
];

/// The sheet has the time's columns, the value's, and those of `where`. The request has the options that the file implies.
pub fn open(bytes: &[u8], name: &str, request: &Request) -> Result<(Sheet, Request), Diagnostic> {
    if is_workbook(bytes) {
        return Ok((select(&sheet_of(bytes, name, request)?, request)?, request.clone()));
    }
    if request.options.sheet.is_some() {
        return Err(Diagnostic::new(Code::BadTable, format!("`{name}` is not a workbook, and has no sheets"))
            .advise(format!("write {}", request.with(&[("sheet", "")]))));
    }
    let source = source_of(bytes, name)?;
    if is_weather(&source) { weather(&source, request) } else { Ok((select(&source, request)?, request.clone())) }
}

/// The names that a table may give for a file's columns. Empty if the file cannot be read.
pub fn column_names(path: &Path) -> Vec<String> {
    let Ok(bytes) = read_bytes(path, limits::DATA_BYTES) else { return Vec::new() };
    let sources: Vec<Arc<Source>> = match is_workbook(&bytes).then(|| Workbook::open(&bytes, "")) {
        Some(Ok(mut book)) => book.names().iter().flat_map(|sheet| book.sheet(sheet)).collect(),
        _ => source_of(&bytes, "").into_iter().collect(),
    };
    let names = |source: &Arc<Source>| match is_weather(source) {
        true => weather_names().into_iter().map(String::from).collect(),
        false => header_names(source, &[]),
    };
    sources.iter().flat_map(names).filter(|name| !name.is_empty()).collect()
}

fn header_names(source: &Source, wanted: &[Selector]) -> Vec<String> {
    Header::find(&source.text, wanted)
        .map_or(Vec::new(), |header| header.names().into_iter().map(String::from).collect())
}

fn select(source: &Arc<Source>, request: &Request) -> Result<Sheet, Diagnostic> {
    Sheet::select(source, &request.selectors()).map_err(|mistake| {
        let is_twice = mistake.message().starts_with("two columns");
        if mistake.kind() != Code::UnknownColumn && !is_twice {
            return mistake;
        }
        let (help, names) =
            (mistake.help().unwrap_or_default().to_string(), header_names(source, &request.selectors()));
        if let Some(form) = other_form(source, &names) {
            let line =
                Request { times: vec![Selector::Number(1)], value: Selector::Number(2), ..request.dated() }.with(&[]);
            return mistake
                .advise(format!("{form}; save it as CSV with rows such as `2026-03-01 06:00,0.25`, and write {line}"));
        }
        let line = with_likely_columns(request, &names).with(&[]);
        mistake.advise(match help.ends_with('?') {
            true => format!("{help} Then write {line}"),
            false if is_twice => format!("{help}, or give its number, as in {line}"),
            false => format!("{help}; write for instance {line}"),
        })
    })
}

/// What a file is, if no choice of columns would make a table of it.
fn other_form(source: &Source, names: &[String]) -> Option<&'static str> {
    let begins = |marks: &[&str]| marks.iter().any(|mark| source.text.trim_start().starts_with(mark));
    let clock_times = names.iter().filter(|name| read_stamp(name).is_some_and(|stamp| stamp.days.is_none())).count();
    let forms = [
        (begins(&["{", "[{", "[\n", "[["]), "the file is JSON"),
        (begins(&["<"]), "the file is XML or a web page"),
        (clock_times > 2, "the file has a column for each time of day, and a table needs a row for each"),
    ];
    forms.into_iter().find(|form| form.0).map(|form| form.1)
}

/// The request with the columns that it probably means.
fn with_likely_columns(request: &Request, names: &[String]) -> Request {
    let has_header = names.iter().any(|name| name.starts_with(char::is_alphabetic));
    let likely = |selector: &Selector, usual: usize| {
        let usual = usual.min(names.len().max(2) - 1);
        let Selector::Name(name) = selector else {
            let exists = matches!(selector, Selector::Number(number) if *number <= names.len());
            return if exists { selector.clone() } else { Selector::Number(usual + 1) };
        };
        let same: Vec<usize> = (0..names.len()).filter(|&place| key(&names[place]) == key(name)).collect();
        let holding = || names.iter().map(String::as_str).find(|other| key(other).contains(&key(name)));
        let guess = nearest(name, names.iter().map(String::as_str)).or_else(holding);
        match (&same[..], guess.or(names.get(usual).map(String::as_str))) {
            ([_], _) => selector.clone(),
            ([first, ..], _) => Selector::Number(first + 1),
            (_, Some(name)) if has_header && !name.is_empty() && !name.contains(['"', '\n']) => {
                Selector::Name(name.into())
            }
            _ => Selector::Number(usual + 1),
        }
    };
    let times = request.times.iter().enumerate().map(|(place, selector)| likely(selector, place)).collect();
    let mut changed = Request { times, value: likely(&request.value, request.times.len()), ..request.clone() };
    let pairs = request.options.filters.iter().map(|(column, value)| format!("{}, {value}", likely(column, 0)));
    let pairs = format!("[{}]", pairs.collect::<Vec<String>>().join(", "));
    changed.written.iter_mut().filter(|written| written.0 == "where").for_each(|written| written.1.clone_from(&pairs));
    changed
}

/// The sheet that is named, or else the one that has the columns.
fn sheet_of(bytes: &[u8], name: &str, request: &Request) -> Result<Arc<Source>, Diagnostic> {
    let mut book = Workbook::open(bytes, name)?;
    let sheets = book.names();
    let naming = |sheet: &str| request.with(&[("sheet", &format!("\"{sheet}\""))]);
    if let Some(wanted) = &request.options.sheet {
        if let Some(sheet) = sheets.iter().find(|sheet| key(sheet) == key(wanted)) {
            return book.sheet(sheet);
        }
        let known: Vec<&str> = sheets.iter().map(String::as_str).collect();
        let likely = nearest(wanted, known.iter().copied()).or(known.first().copied()).unwrap_or_default();
        return Err(Diagnostic::new(Code::BadTable, format!("`{name}` has no sheet `{wanted}`")).advise(format!(
            "the sheets are {}; write for instance {}",
            quoted_list(&known),
            naming(likely)
        )));
    }
    let (mut fitting, mut longest) = (Vec::new(), None::<Arc<Source>>);
    let mut room = limits::WORKBOOK_BYTES;
    for sheet in &sheets {
        // A chart has a sheet of its own, with no cells.
        let source = match book.sheet(sheet) {
            Err(mistake) if mistake.kind() == Code::File && mistake.message().contains("chartsheet") => continue,
            source => source?,
        };
        room = room.checked_sub(source.text.len()).ok_or_else(|| {
            Diagnostic::new(Code::TooLarge, format!("`{name}` is too large to search for the columns"))
                .advise(format!("name the sheet, as in {}", naming(sheet)))
        })?;
        if Header::find(&source.text, &request.selectors()).is_some_and(|header| header.is_complete) {
            fitting.push((sheet.as_str(), source));
        } else if longest.as_ref().is_none_or(|longest| source.text.len() > longest.text.len()) {
            longest = Some(source);
        }
    }
    if let [(first, _), _, ..] = fitting[..] {
        let names: Vec<&str> = fitting.iter().map(|found| found.0).collect();
        let message = format!("the sheets {} of `{name}` all have these columns", quoted_list(&names));
        return Err(Diagnostic::new(Code::AmbiguousData, message).advise(format!("name one, as in {}", naming(first))));
    }
    Ok(fitting.pop().map(|found| found.1).or(longest).unwrap_or_else(|| Source::new(name, "")))
}

fn is_weather(source: &Source) -> bool {
    source.text.starts_with("LOCATION,") && source.text.lines().take(10).any(|line| line.starts_with("DATA PERIODS"))
}

fn weather_names() -> Vec<&'static str> {
    ["time"].into_iter().chain(WEATHER.iter().map(|column| column.0)).collect()
}

fn weather(source: &Arc<Source>, request: &Request) -> Result<(Sheet, Request), Diagnostic> {
    let is_meant = |column: &&(&str, usize, f64, bool)| match &request.value {
        Selector::Name(name) => key(name) == column.0,
        Selector::Number(number) => *number == column.1,
    };
    let column = WEATHER.iter().find(is_meant);
    let is_time = matches!(&request.times[..], [Selector::Name(name)] if key(name) == "time");
    let number = match (&request.value, column) {
        (_, Some(&(_, number, ..))) | (&Selector::Number(number), _) if is_time => number,
        (value, _) => {
            let wanted = if is_time { value } else { &request.times[0] }.to_string().replace('"', "");
            let likely = column.map(|column| column.0).or(nearest(&wanted, weather_names())).unwrap_or(WEATHER[0].0);
            let [time, value] = ["time", likely].map(|name| Selector::Name(name.into()));
            let line = Request { times: vec![time], value, ..request.dated() }.with(&[]);
            return Err(Diagnostic::new(Code::UnknownColumn, format!("`{}` has no column `{wanted}`", source.name))
                .advise(format!(
                    "{}; write for instance {line}",
                    did_you_mean(&wanted, &weather_names(), "columns").trim_end_matches('?')
                )));
        }
    };
    // Counted from the right, since a place's name may hold a comma.
    let location = source.text.lines().next().unwrap_or_default().trim_end_matches([',', ' ']);
    let hours = location.rsplit(',').nth(1).and_then(|hours| hours.trim().parse::<f64>().ok());
    let mut request = request.clone();
    let own = hours.filter(|hours| hours.abs() <= 14.0).map(|hours| Zone::fixed(hours * HOUR));
    request.options.zone = Some(request.options.zone.clone().or(own).ok_or_else(|| {
        Diagnostic::new(Code::BadData, format!("the first line of `{}` gives no zone", source.name))
            .advise(format!("give its standard time, as in {}", request.with_zone("+01:00")))
    })?);
    let options = &mut request.options;
    (options.format, options.is_typical) = (Some(Format::Weather), true);
    options.missing.extend(column.map(|column| Literal::Number(column.2)));
    options.stamps = options.stamps.or(column.filter(|column| column.3 && !request.is_linear).map(|_| Stamps::End));
    let filters = options.filters.iter().map(|filter| filter.0.clone());
    let wanted: Vec<Selector> = (1..=5).chain([number]).map(Selector::Number).chain(filters).collect();
    let mut sheet = Sheet::select(source, &wanted)?;
    sheet.columns[5].name = request.value.to_string().replace('"', "");
    // The lines above the data name no columns.
    sheet.header.has_names = false;
    Ok((sheet, request))
}
