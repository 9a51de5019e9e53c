//! Finds the separator, the header and the wanted columns of a CSV file.

use std::sync::Arc;

use csv::{Reader, ReaderBuilder, StringRecord};

use crate::diagnostic::{Code, Diagnostic, Source, Span, clipped, did_you_mean};
use crate::limits;

/// How many rows of titles and notes may stand above the header.
const PREAMBLE_ROWS: usize = 200;

/// The wanted columns of a file, without its empty rows.
pub struct Sheet {
    source: Arc<Source>,
    pub separator: u8,
    /// Where each row starts in the text.
    rows: Vec<usize>,
    pub columns: Vec<Column>,
    /// How many columns the header names, wanted or not.
    pub width: usize,
}

pub struct Column {
    pub name: String,
    pub cells: Vec<Box<str>>,
    place: usize,
}

struct Header {
    separator: u8,
    row: usize,
    record: StringRecord,
}

impl Sheet {
    pub fn read(source: &Arc<Source>, wanted: &[&str]) -> Result<Self, Diagnostic> {
        let Some(header) = find_header(&source.text, wanted) else {
            return Err(Diagnostic::new(Code::BadData, format!("`{}` is empty", source.name))
                .advise(format!("its first row should name the columns, as in `{}`", wanted.join(","))));
        };
        let mut sheet = Self {
            source: source.clone(),
            separator: header.separator,
            rows: Vec::new(),
            columns: Vec::new(),
            width: filled_width(&header.record),
        };
        for name in wanted {
            let place = sheet.place_of(name, &header.record)?;
            sheet.columns.push(Column { name: (*name).into(), cells: Vec::new(), place });
        }
        sheet.read_rows(&header)?;
        Ok(sheet)
    }

    fn place_of(&self, name: &str, header: &StringRecord) -> Result<usize, Diagnostic> {
        let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            header.iter().enumerate().filter(|(_, cell)| same(cell)).map(|(place, _)| place).collect()
        };
        let mut places = matching(&|cell| clean(cell) == name);
        if places.is_empty() {
            places = matching(&|cell| key(cell) == key(name));
        }
        let line = self.line(start_of(header));
        let problem = match places[..] {
            [place] => return Ok(place),
            [] => {
                let names: Vec<&str> = header.iter().map(clean).filter(|cell| !cell.is_empty()).collect();
                Diagnostic::new(Code::UnknownColumn, format!("`{}` has no column `{name}`", self.source.name))
                    .advise(did_you_mean(name, &names, "columns"))
            }
            _ => Diagnostic::new(Code::AmbiguousData, format!("two columns are called `{name}`"))
                .advise("rename one of them"),
        };
        Err(problem.at(line, "the header").within(&self.source))
    }

    fn read_rows(&mut self, header: &Header) -> Result<(), Diagnostic> {
        let source = self.source.clone();
        let mut reader = reader(&source.text, header.separator);
        let mut record = StringRecord::new();
        let width = filled_width(&header.record);
        let (mut skipped, mut usual_length) = (0, None);
        while reader.read_record(&mut record).unwrap_or(false) {
            if skipped <= header.row {
                skipped += 1;
                continue;
            }
            let filled = filled_width(&record);
            if filled == 0 || clean(&record[0]).starts_with('#') && filled == 1 {
                continue;
            }
            // A comma in a number pushes the later cells along, which an empty last column would hide.
            let is_pushed = header.separator == b',' && record.len() > header.record.len() && filled == width && {
                let is_digits = |place: usize| record.get(place).is_some_and(|cell| cell.parse::<u64>().is_ok());
                let is_split =
                    |column: &Column| is_digits(column.place + 1) && record[column.place].parse::<i64>().is_ok();
                usual_length.is_some_and(|usual| record.len() > usual) && self.columns.iter().any(is_split)
            };
            usual_length = Some(record.len());
            if filled > width || is_pushed {
                let cells = if is_pushed { record.len() } else { filled };
                let message = format!("this row has {cells} cells, but the header names {width}");
                return Err(Diagnostic::new(Code::AmbiguousData, message)
                    .at(self.line(start_of(&record)), "too many cells")
                    .advise("if a number holds a comma, put it in quotes or write it with a decimal point; otherwise name every column")
                    .within(&source));
            }
            if record.iter().any(|cell| {
                cell.lines().skip(1).any(|line| line.split(header.separator as char).count() >= width.max(2))
            }) {
                return Err(Diagnostic::new(Code::BadData, "a quote in this row swallows the rows below it")
                    .at(self.line(start_of(&record)), "the quote opens here")
                    .advise("close the quote on the same line, or remove it")
                    .within(&source));
            }
            if self.rows.len() == limits::TABLE_ROWS {
                let message = format!("`{}` has more than {} rows", source.name, limits::TABLE_ROWS);
                return Err(
                    Diagnostic::new(Code::TooLarge, message).advise("keep only the rows that the horizon needs")
                );
            }
            self.rows.push(start_of(&record));
            for column in &mut self.columns {
                column.cells.push(clean(record.get(column.place).unwrap_or("")).into());
            }
        }
        if self.rows.is_empty() {
            return Err(Diagnostic::new(Code::BadData, format!("`{}` has no rows below its header", source.name))
                .at(self.line(start_of(&header.record)), "the header")
                .advise("add at least one row of data")
                .within(&source));
        }
        Ok(())
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    fn line(&self, start: usize) -> Span {
        let text = &self.source.text;
        let start = text.len() - text[text.floor_char_boundary(start)..].trim_start_matches('\n').len();
        Span::new(start, text[start..].find('\n').map_or(text.len(), |length| start + length))
    }

    /// Where a cell stands, or its whole line if it is empty.
    pub fn span(&self, row: usize, column: usize) -> Span {
        let line = self.line(self.rows[row]);
        let mut quoted = false;
        let mut start = line.start as usize;
        let splits = |letter: char| {
            quoted ^= letter == '"';
            !quoted && letter == self.separator as char
        };
        for (place, cell) in self.source.text[self.source.range(line)].split(splits).enumerate() {
            if place == self.columns[column].place && !cell.is_empty() {
                return Span::new(start, start + cell.len());
            }
            start += cell.len() + 1;
        }
        line
    }

    /// A diagnostic that shows a cell in the file's own line.
    pub fn blame(&self, code: Code, row: usize, column: usize, message: String) -> Diagnostic {
        let label = format!("in column `{}`", clipped(&self.columns[column].name));
        Diagnostic::new(code, message).at(self.span(row, column), label).within(&self.source)
    }
}

/// The first row that names the most wanted columns; failing that, the first of the widest rows.
fn find_header(text: &str, wanted: &[&str]) -> Option<Header> {
    let keys: Vec<String> = wanted.iter().map(|name| key(name)).collect();
    let mut best: Option<((usize, usize), Header)> = None;
    for separator in *b";\t,|" {
        for (row, record) in reader(text, separator).records().take(PREAMBLE_ROWS).flatten().enumerate() {
            let cells: Vec<String> = record.iter().map(key).collect();
            let found = keys.iter().filter(|key| cells.contains(key)).count();
            let words = cells.iter().filter(|cell| cell.starts_with(char::is_alphabetic)).count();
            let score = (found, if found == keys.len() { 0 } else { words });
            if filled_width(&record) > 0 && best.as_ref().is_none_or(|(best, _)| score > *best) {
                best = Some((score, Header { separator, row, record }));
            }
        }
    }
    best.map(|(_, header)| header)
}

fn reader(text: &str, separator: u8) -> Reader<&[u8]> {
    ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

fn start_of(record: &StringRecord) -> usize {
    record.position().map_or(0, |position| position.byte() as usize)
}

fn filled_width(record: &StringRecord) -> usize {
    (0..record.len()).rev().find(|&place| !clean(&record[place]).is_empty()).map_or(0, |place| place + 1)
}

/// Quotes survive the reader when a space stands before them.
fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(|letter: char| letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}'));
    cell.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).map_or(cell, str::trim)
}

fn key(name: &str) -> String {
    clean(name).trim_start_matches('#').split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}
