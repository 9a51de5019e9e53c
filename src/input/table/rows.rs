//! Which rows of a file are the table's: not its units, its notes or its totals, nor what `where` leaves out.

use rustc_hash::FxHashSet;

use super::request::{Format, Request};
use crate::diagnostic::{Code, Diagnostic, clipped, nearest, quoted_list};
use crate::input::number::{is_no_reading, is_spreadsheet_error, read_quantity};
use crate::input::records::{clean, key};
use crate::input::sheet::Sheet;
use crate::input::stamp::{month_named, read_formatted, read_stamp};

/// Loggers put the units under the names, and under those how each value was sampled.
const UNIT_ROWS: usize = 3;
/// How a row begins that sums up the others, and may name a time, as `Maximum at 12:00` does.
const SUMMARIES: [&str; 7] = ["total", "sum", "max", "min", "peak", "highest", "lowest"];

/// Leaves the rows of data, and gives what the rows of units say of the time and of the value.
pub fn keep_data(sheet: &mut Sheet, request: &Request) -> Result<[String; 2], Diagnostic> {
    let value = value_column(sheet, request);
    if value == 2 {
        fill_dates_down(sheet);
    }
    let rows = Rows { sheet, request, value };
    let first = (0..sheet.row_count().min(UNIT_ROWS)).take_while(|&row| rows.is_units(row)).count();
    let mut end =
        (first + 1..sheet.row_count()).find(|&row| rows.heads_another_table(row)).unwrap_or(sheet.row_count());
    while end > first + 1 && rows.is_note(first, end - 1) {
        end -= 1;
    }
    let caption =
        |column: usize| sheet.columns[column].cells[..first].first().map_or(String::new(), |cell| cell.to_string());
    let captions = [caption(0), caption(value)];
    let is_void =
        |row: usize| request.options.skips_gaps && (0..=value).all(|column| is_no_reading(rows.cell(row, column)));
    let keep: Vec<bool> = (0..sheet.row_count()).map(|row| (first..end).contains(&row) && !is_void(row)).collect();
    sheet.retain(&keep);
    sheet.check_rows()?;
    let filters = &request.options.filters;
    for place in 0..filters.len() {
        let column = value + 1 + place;
        let (own, cells) = (sheet.columns[column].place, &sheet.columns[column].cells);
        if !cells.iter().any(|cell| filters[place].1.matches(cell)) {
            return Err(no_match(sheet, request, place, column));
        }
        // No cell holds two values, so pairs with one column are alternatives.
        let alike: Vec<usize> =
            (0..filters.len()).filter(|other| sheet.columns[value + 1 + other].place == own).collect();
        let keep: Vec<bool> =
            cells.iter().map(|cell| alike.iter().any(|&other| filters[other].1.matches(cell))).collect();
        sheet.retain(&keep);
    }
    Ok(captions)
}

/// A spreadsheet may give a date only beside the first of its clock times.
fn fill_dates_down(sheet: &mut Sheet) {
    let [dates, times, ..] = &mut sheet.columns[..] else { return };
    for row in 1..dates.cells.len() {
        let is_clock = || read_stamp(&times.cells[row]).is_some_and(|stamp| stamp.days.is_none());
        if dates.cells[row].is_empty() && is_clock() {
            dates.cells[row] = dates.cells[row - 1].clone();
        }
    }
}

/// The time's columns come before it, and those of `where` after it.
pub fn value_column(sheet: &Sheet, request: &Request) -> usize {
    sheet.columns.len() - 1 - request.options.filters.len()
}

fn no_match(sheet: &Sheet, request: &Request, filter: usize, column: usize) -> Diagnostic {
    let mut seen = FxHashSet::default();
    let found: Vec<&str> =
        sheet.columns[column].cells.iter().map(|cell| &**cell).filter(|cell| seen.insert(*cell)).collect();
    let wanted = request.options.filters[filter].1.to_string().replace('"', "");
    let likely = nearest(&wanted, found.iter().copied()).unwrap_or(found[0]);
    let pair = |(place, (column, value)): (usize, &(_, super::request::Literal))| match place == filter {
        true => format!("{column}, \"{}\"", clipped(likely)),
        false => format!("{column}, {value}"),
    };
    let pairs: Vec<String> = request.options.filters.iter().enumerate().map(pair).collect();
    let line = request.with(&[("where", &format!("[{}]", pairs.join(", ")))]);
    let message = format!("no row has `{}` in column `{}`", clipped(&wanted), sheet.columns[column].name);
    let mistake = sheet.blame(Code::BadData, 0, column, message);
    mistake.advise(format!("it holds {}; write for instance {line}", quoted_list(&found)))
}

struct Rows<'a> {
    sheet: &'a Sheet,
    request: &'a Request,
    value: usize,
}

impl Rows<'_> {
    fn cell(&self, row: usize, column: usize) -> &str {
        &self.sheet.columns[column].cells[row]
    }

    /// Whether the time is, or may have been meant as, a time.
    fn has_time(&self, row: usize) -> bool {
        let cell = self.cell(row, 0);
        let is_formatted = match &self.request.options.format {
            Some(Format::Pattern(format)) => read_formatted(cell, format).is_some(),
            _ => false,
        };
        let lower = cell.to_lowercase();
        let mut words = lower.split(|letter: char| !letter.is_alphabetic());
        let has_prose = words.any(|word| word.chars().count() >= 3 && month_named(word).is_none());
        let has_digit = cell.contains(|letter: char| letter.is_ascii_digit());
        let has_clock = cell.as_bytes().windows(3).any(|three| matches!(three, [b'0'..=b'9', b':', b'0'..=b'9']));
        // A spreadsheet shows `########` for a date that is too wide.
        let looks_like_time = has_clock && !SUMMARIES.iter().any(|word| lower.starts_with(word))
            || cell.starts_with(|first: char| first.is_ascii_digit())
            || cell.starts_with("###");
        is_formatted
            || read_stamp(cell).is_some()
            || is_spreadsheet_error(cell)
            || has_digit && !has_prose
            || looks_like_time && self.number(row).is_some()
    }

    fn number(&self, row: usize) -> Option<f64> {
        read_quantity(self.cell(row, self.value)).map(|(reading, _)| reading.value())
    }

    fn is_units(&self, row: usize) -> bool {
        let is_number = crate::input::number::read_cell(self.cell(row, self.value)).is_some();
        // The US Geological Survey gives each column's width and type, as `20d` for a date and `14n` for a number.
        let is_type = |column: usize, kind: char| {
            self.cell(row, column).strip_suffix(kind).is_some_and(|width| width.parse::<u8>().is_ok())
        };
        !self.has_time(row) && !is_number && !is_spreadsheet_error(self.cell(row, self.value))
            || is_type(0, 'd') && is_type(self.value, 'n')
    }

    /// A forecast by the hour may be followed by one by the day, under a header of its own.
    fn heads_another_table(&self, row: usize) -> bool {
        self.sheet.follows_gap(row) && key(self.cell(row, 0)) == key(&self.sheet.columns[0].name)
    }

    /// A number with no time beside it is a total only if something shows that.
    fn is_note(&self, first: usize, row: usize) -> bool {
        if self.has_time(row) || is_spreadsheet_error(self.cell(row, self.value)) && self.cell(row, 0).is_empty() {
            return false;
        }
        let Some(number) = self.number(row).filter(|_| is_no_reading(self.cell(row, 0))) else { return true };
        let (record, above) = (self.sheet.record(row), self.sheet.record(first));
        let is_word = |cell: &str| clean(cell).starts_with(char::is_alphabetic);
        let has_label =
            record.iter().enumerate().any(|(place, cell)| is_word(cell) && !above.get(place).is_some_and(is_word));
        let is_total = || {
            let (sum, count) = (first..row)
                .filter_map(|row| self.number(row))
                .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
            count > 1.0 && (sum - number).abs() <= 1e-3 * sum.abs()
        };
        self.sheet.follows_gap(row) || has_label || is_total()
    }
}
