//! The sheets of an `.xlsx`, `.xls` or `.ods` workbook, each as CSV text with a line for each row.

use std::io::{self, Cursor, Read};
use std::sync::Arc;

use calamine::{Data, ExcelDateTime, Ods, Reader, Sheets, Xls, Xlsx};
use zip::ZipArchive;

use super::stamp::DAY;
use super::zone::civil;
use crate::diagnostic::{Code, Diagnostic, Source, clipped};
use crate::limits;

const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";

pub struct Workbook<'a> {
    name: &'a str,
    sheets: Sheets<Cursor<&'a [u8]>>,
}

/// By its first bytes, since exports call CSV files `.xls` too.
pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)
}

impl<'a> Workbook<'a> {
    pub fn open(bytes: &'a [u8], name: &'a str) -> Result<Self, Diagnostic> {
        let cursor = Cursor::new(bytes);
        let sheets = if bytes.starts_with(COMPOUND_FILE) {
            Sheets::Xls(Xls::new(cursor).map_err(|error| damaged(name, error))?)
        } else if is_open_document(bytes, name)? {
            Sheets::Ods(Ods::new(cursor).map_err(|error| damaged(name, error))?)
        } else {
            Sheets::Xlsx(Xlsx::new(cursor).map_err(|error| damaged(name, error))?)
        };
        Ok(Self { name, sheets })
    }

    pub fn names(&self) -> Vec<String> {
        self.sheets.sheet_names()
    }

    pub fn sheet(&mut self, sheet: &str) -> Result<Arc<Source>, Diagnostic> {
        let (name, mut text) = (self.name, Text::default());
        if let Sheets::Xlsx(book) = &mut self.sheets {
            // Cell by cell, since one stray cell far away would make a whole range enormous.
            let mut cells = book.worksheet_cells_reader(sheet).map_err(|error| damaged(name, error))?;
            while let Some(cell) = cells.next_cell().map_err(|error| damaged(name, error))? {
                text.add(cell.get_position(), &cell.get_value().clone().into(), name)?;
            }
        } else {
            let range = self.sheets.worksheet_range(sheet).map_err(|error| damaged(name, error))?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, cell) in range.used_cells() {
                text.add((top.saturating_add(row as u32), left.saturating_add(column as u32)), cell, name)?;
            }
        }
        Ok(Source::new(format!("{name} ({})", clipped(sheet)), text.text))
    }
}

/// Unpacks every part into nothing first, since the sizes that an archive states may be false.
fn is_open_document(bytes: &[u8], name: &str) -> Result<bool, Diagnostic> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(name, error))?;
    let mut room = limits::WORKBOOK_BYTES as u64;
    if archive.decompressed_size().is_some_and(|stated| stated > u128::from(room)) {
        return Err(too_large(name));
    }
    for part in 0..archive.len() {
        let part = archive.by_index(part).map_err(|error| damaged(name, error))?;
        let size = io::copy(&mut part.take(room + 1), &mut io::sink()).map_err(|error| damaged(name, error))?;
        room = room.checked_sub(size).ok_or_else(|| too_large(name))?;
    }
    let Ok(mut part) = archive.by_name("content.xml") else { return Ok(false) };
    let mut content = Vec::new();
    part.read_to_end(&mut content).map_err(|error| damaged(name, error))?;
    if repeated_size(&String::from_utf8_lossy(&content)) > limits::WORKBOOK_BYTES as f64 {
        Err(too_large(name))
    } else {
        Ok(true)
    }
}

/// The bytes that an `.ods` file's sheets take once its repeated rows and cells are written out, as the reader does.
fn repeated_size(content: &str) -> f64 {
    const CELL: f64 = size_of::<Data>() as f64;
    let count = |tag: &str, attribute: &str| {
        let value = tag.split_once(attribute).and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
        value.and_then(|value| value.parse::<u64>().ok()).map_or(1.0, |count| count as f64)
    };
    let (mut total, mut rows, mut columns, mut row_repeats, mut copies) = (0.0, 0.0, 0.0, 1.0, 0.0);
    // The last row and column that hold something. Empty ones beyond them are not written out.
    let mut corner: (f64, f64) = (0.0, 0.0);
    for (tag, text) in content.split('<').map(|part| part.split_once('>').unwrap_or((part, ""))) {
        match tag.split([' ', '\n', '\r', '\t', '/']).next().unwrap_or(tag) {
            "table:table" => (total, rows, corner) = (total + CELL * corner.0 * corner.1, 0.0, (0.0, 0.0)),
            "table:table-row" => {
                row_repeats = count(tag, "number-rows-repeated");
                (rows, columns) = (rows + row_repeats, 0.0);
            }
            "table:table-cell" | "table:covered-table-cell" => {
                let (repeats, is_filled) =
                    (count(tag, "number-columns-repeated"), tag.contains("value") || tag.contains("formula"));
                (columns, copies) = (columns + repeats, if is_filled { row_repeats * repeats } else { 0.0 });
                corner = if is_filled { (rows, corner.1.max(columns)) } else { corner };
                total += (copies - 1.0).max(0.0) * tag.len() as f64;
            }
            "text:s" => total += copies * count(tag, "text:c"),
            _ => {}
        }
        total += copies * text.len() as f64;
    }
    total + CELL * corner.0 * corner.1
}

fn damaged(name: &str, error: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(Code::File, format!("cannot read `{name}` as a workbook: {}", clipped(&error.to_string())))
        .advise("save it again as `.xlsx`, with no password, or as CSV; unpack a `.zip` first")
}

fn too_large(name: &str) -> Diagnostic {
    Diagnostic::new(Code::TooLarge, format!("`{name}` unpacks to more than {} MiB", limits::WORKBOOK_BYTES >> 20))
        .advise("save only the sheet and the rows that the model needs")
}

#[derive(Default)]
struct Text {
    text: String,
    /// The row and column that the text has reached.
    reached: Option<(u32, u32)>,
}

impl Text {
    fn add(&mut self, (row, column): (u32, u32), cell: &Data, name: &str) -> Result<(), Diagnostic> {
        if *cell == Data::Empty {
            return Ok(());
        }
        if self.reached.is_some_and(|reached| (row, column) <= reached) {
            return Err(damaged(name, "its cells are out of order"));
        }
        let (last_row, last_column) = self.reached.replace((row, column)).unwrap_or_default();
        let (lines, commas) =
            ((row - last_row) as usize, (column - if row == last_row { last_column } else { 0 }) as usize);
        if self.text.len() + lines + commas > limits::WORKBOOK_BYTES || row as usize > limits::TABLE_ROWS {
            return Err(too_large(name));
        }
        self.text.extend(std::iter::repeat_n('\n', lines).chain(std::iter::repeat_n(',', commas)));
        self.text += &cell_text(cell);
        Ok(())
    }
}

fn cell_text(cell: &Data) -> String {
    match cell {
        Data::Float(number) => {
            let text = crate::diagnostic::exact(*number);
            // `1.234` could be taken for thousands.
            if text.split_once('.').is_some_and(|(_, rest)| rest.len() == 3 && !rest.contains('e')) {
                text + "0"
            } else {
                text
            }
        }
        Data::DateTime(moment) => moment_text(moment),
        Data::DurationIso(text) => {
            text.parse::<jiff::SignedDuration>().map_or_else(|_| quoted(text), |time| clock_text(time.as_secs_f64()))
        }
        other => quoted(&other.to_string()),
    }
}

fn quoted(text: &str) -> String {
    let text = text.replace(['\n', '\r', '\t', '\0'], " ");
    if text.contains([',', ';', '|', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// Times that were filled down by adding 1/24 are off by milliseconds, so they are rounded where that is all.
fn settled(seconds: f64) -> f64 {
    const DRIFT: f64 = 0.1;
    let minute = (seconds / 60.0).round() * 60.0;
    if (seconds - minute).abs() < DRIFT { minute } else { (1e3 * seconds).round() / 1e3 }
}

fn moment_text(moment: &ExcelDateTime) -> String {
    /// Day numbers below this are clock times that go on past midnight. The last is that of the year 9999.
    const DATES: std::ops::Range<f64> = 32.0..2_950_000.0;
    let days = moment.as_f64();
    if moment.is_duration() || !DATES.contains(&days) {
        return clock_text(days * DAY);
    }
    let (year, month, day, ..) = moment.to_ymd_hms_milli();
    let date = jiff::civil::Date::new(year as i16, month as i8, day as i8).unwrap_or_default();
    let (_, _, _, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let seconds = (f64::from(hour) * 60.0 + f64::from(minute)) * 60.0 + f64::from(second) + f64::from(milli) / 1e3;
    let local = f64::from(super::stamp::day_number(date)) * DAY + settled(seconds);
    civil(local).strftime("%Y-%m-%d %H:%M:%S%.f").to_string()
}

fn clock_text(seconds: f64) -> String {
    let seconds = settled(seconds);
    let minutes = (seconds / 60.0).floor();
    format!("{:02}:{:02}:{:06.3}", (minutes / 60.0).floor(), minutes % 60.0, seconds - 60.0 * minutes)
        .replace(".000", "")
}
