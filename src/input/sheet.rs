//! The wanted columns of a CSV file, with each cell's place in the text.

use std::sync::Arc;

use csv::StringRecord;

use super::header::{Header, PREAMBLE_ROWS, Selector};
use super::number::{is_spreadsheet_error, read_cell};
use super::records::{clean, filled_width, has_open_quote, inner_lines, key, line_at, reader, start_of, with_tabs};
use super::stamp::read_stamp;
use crate::diagnostic::{Code, Diagnostic, Source, Span, clipped, counted, did_you_mean};
use crate::limits;

/// Without its empty rows, its comments and any repeats of its header.
pub struct Sheet {
    pub source: Arc<Source>,
    pub separator: u8,
    pub header: Header,
    rows: Vec<Row>,
    pub columns: Vec<Column>,
    /// How many columns the header names, wanted or not.
    pub width: usize,
}

#[derive(Clone, Copy)]
struct Row {
    /// In the text.
    start: u32,
    /// How many cells it has, if they are too many.
    excess: Option<u32>,
    follows_gap: bool,
}

pub struct Column {
    pub name: String,
    pub cells: Vec<Box<str>>,
    /// Among the file's columns, from 0.
    pub place: usize,
}

impl Sheet {
    /// Columns by name, of a file in which every row is data.
    pub fn read(source: &Arc<Source>, wanted: &[&str]) -> Result<Self, Diagnostic> {
        let wanted: Vec<Selector> = wanted.iter().map(|name| Selector::Name((*name).into())).collect();
        let sheet = Self::select(source, &wanted)?;
        sheet.check_rows().map(|()| sheet)
    }

    /// [`Self::check_rows`] is still to be called, once rows that are not data are gone.
    pub fn select(source: &Arc<Source>, wanted: &[Selector]) -> Result<Self, Diagnostic> {
        let Some(header) = Header::find(&source.text, wanted) else {
            let names: Vec<String> = wanted.iter().map(|name| name.to_string().replace('"', "")).collect();
            return Err(Diagnostic::new(Code::BadData, format!("`{}` is empty", source.name))
                .advise(format!("its first row should name the columns, as in `{}`", names.join(","))));
        };
        let spaced = (!header.is_complete).then(|| Source::new(&source.name, with_tabs(&source.text)));
        let spaced = spaced.and_then(|source| Some((Header::find(&source.text, wanted)?, source)));
        let is_table = |(header, _): &(Header, _)| header.is_complete && header.has_readings && wanted.len() > 1;
        let (header, source) = spaced.filter(is_table).unwrap_or((header, source.clone()));
        let width = if header.has_names { filled_width(&header.record) } else { header.record.len() };
        let mut sheet =
            Self { source, separator: header.separator, header, rows: Vec::new(), columns: Vec::new(), width };
        if !sheet.header.is_complete {
            let text = &sheet.source.text;
            let mut above = reader(text, sheet.separator).into_records().take(PREAMBLE_ROWS).flatten();
            if let Some(record) = above.find(|record| has_open_quote(text, record, sheet.separator)) {
                return Err(sheet.open_quote(&record));
            }
        }
        for selector in wanted {
            let place = sheet.place_of(selector)?;
            let name = match (selector, sheet.header.names().get(place)) {
                (Selector::Name(name), _) => name.clone(),
                (_, Some(name)) if !name.is_empty() => (*name).into(),
                _ => selector.to_string(),
            };
            sheet.columns.push(Column { name, cells: Vec::new(), place });
        }
        sheet.read_rows()?;
        Ok(sheet)
    }

    fn place_of(&self, selector: &Selector) -> Result<usize, Diagnostic> {
        let (header, file) = (&self.header.record, &self.source.name);
        let name = match selector {
            Selector::Number(number) if *number <= header.len() => return Ok(number - 1),
            Selector::Number(number) => {
                let missing = Diagnostic::new(Code::UnknownColumn, format!("`{file}` has no column {number}"));
                return Err(
                    self.at_header(missing.advise(format!("it has {}", counted(header.len(), "column", "columns"))))
                );
            }
            Selector::Name(name) => name,
        };
        let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            header.iter().enumerate().filter(|(_, cell)| same(cell)).map(|(place, _)| place).collect()
        };
        let mut places = matching(&|cell| clean(cell) == name);
        if places.is_empty() {
            places = matching(&|cell| key(cell) == key(name));
        }
        Err(self.at_header(match places[..] {
            [place] => return Ok(place),
            [] => {
                let names: Vec<&str> = header.iter().map(clean).filter(|cell| !cell.is_empty()).collect();
                Diagnostic::new(Code::UnknownColumn, format!("`{file}` has no column `{name}`"))
                    .advise(did_you_mean(name, &names, "columns"))
            }
            _ => Diagnostic::new(Code::AmbiguousData, format!("two columns are called `{name}`"))
                .advise("rename one of them"),
        }))
    }

    fn read_rows(&mut self) -> Result<(), Diagnostic> {
        let source = self.source.clone();
        let mut reader = reader(&source.text, self.separator);
        let mut record = StringRecord::new();
        let (mut count, mut usual_length, mut follows_gap) = (0, None, false);
        while reader.read_record(&mut record).unwrap_or(false) {
            count += 1;
            if count >= self.header.rows && self.swallows_rows(&record) {
                return Err(self.open_quote(&record));
            }
            let (filled, first) = (filled_width(&record), clean(record.get(0).unwrap_or("")));
            let is_comment = filled == 1 && first.starts_with('#') && !is_spreadsheet_error(first);
            let is_repeat = self.header.has_names && record.iter().eq(self.header.record.iter());
            follows_gap |= filled == 0 || source.text.as_bytes().get(start_of(&record)) == Some(&b'\n');
            if count <= self.header.rows || filled == 0 || is_comment || is_repeat {
                continue;
            }
            if self.rows.len() == limits::TABLE_ROWS {
                let message = format!("`{}` has more than {} rows", source.name, limits::TABLE_ROWS);
                return Err(
                    Diagnostic::new(Code::TooLarge, message).advise("keep only the rows that the horizon needs")
                );
            }
            let is_pushed = filled == self.width && usual_length.is_some_and(|usual| self.is_pushed(&record, usual));
            usual_length = Some(record.len());
            let excess =
                if is_pushed { Some(record.len()) } else { Some(filled).filter(|&filled| filled > self.width) };
            let excess = excess.map(|cells| cells as u32);
            self.rows.push(Row {
                start: start_of(&record) as u32,
                excess,
                follows_gap: std::mem::take(&mut follows_gap),
            });
            for column in &mut self.columns {
                column.cells.push(clean(record.get(column.place).unwrap_or("")).into());
            }
        }
        Ok(())
    }

    /// A comma in a number pushes the later cells along, which an empty last column would hide.
    fn is_pushed(&self, record: &StringRecord, usual_length: usize) -> bool {
        let is_digits = |place: usize| record.get(place).is_some_and(|cell| cell.parse::<u64>().is_ok());
        let is_split = |column: &Column| is_digits(column.place + 1) && record[column.place].parse::<i64>().is_ok();
        self.separator == b','
            && record.len() > self.header.record.len().max(usual_length)
            && self.columns.iter().any(is_split)
    }

    /// Two stray quotes make one sound cell, so a cell's further lines must not look like rows either.
    fn swallows_rows(&self, record: &StringRecord) -> bool {
        let is_row = |line: &str| {
            let cells: Vec<&str> = line.split(char::from(self.separator)).map(clean).collect();
            let is_like_own = |column: &&Column| {
                let own_is_stamp = record.get(column.place).is_some_and(|own| read_stamp(clean(own)).is_some());
                let cell = cells.get(column.place).copied().unwrap_or("");
                read_stamp(cell).is_some() || !own_is_stamp && read_cell(cell).is_some()
            };
            self.columns.iter().filter(is_like_own).count() >= self.columns.len().min(2)
        };
        has_open_quote(&self.source.text, record, self.separator) || inner_lines(record).any(is_row)
    }

    fn open_quote(&self, record: &StringRecord) -> Diagnostic {
        let line = line_at(&self.source.text, start_of(record));
        let text = &self.source.text[self.source.range(line)];
        let mended = text.rsplit_once('"').map_or(text.into(), |(before, after)| format!("{before}{after}"));
        Diagnostic::new(Code::BadData, "a quote in this row swallows the rows below it")
            .at(line, "the quote opens here")
            .advise(format!("close the quote on the same line, or write the row as `{}`", clipped(&mended)))
            .within(&self.source)
    }

    /// That there are rows, and none with more cells than the header has.
    pub fn check_rows(&self) -> Result<(), Diagnostic> {
        if let Some((row, cells)) = self.rows.iter().enumerate().find_map(|(row, found)| Some((row, found.excess?))) {
            let above = if self.header.has_names { "the header names" } else { "the first has" };
            let (line, place) = (self.line(row), self.columns.iter().map(|column| column.place).max().unwrap_or(0));
            let mut parts: Vec<&str> =
                self.source.text[self.source.range(line)].split(char::from(self.separator)).collect();
            let end = (place + 1 + (cells as usize).saturating_sub(self.width)).min(parts.len());
            let separator = char::from(self.separator).to_string();
            let joined = format!("\"{}\"", parts[place.min(end)..end].join(&separator));
            parts.splice(place.min(end)..end, [&*joined]);
            return Err(Diagnostic::new(Code::AmbiguousData, format!("this row has {cells} cells, but {above} {}", self.width))
                .at(line, "too many cells")
                .advise(format!(
                    "if a number holds a comma, put it in quotes, as in `{}`, or write it with a decimal point; otherwise name every column",
                    clipped(&parts.join(&separator))
                ))
                .within(&self.source));
        }
        if self.rows.is_empty() {
            let empty = Diagnostic::new(Code::BadData, format!("`{}` has no rows below its header", self.source.name));
            let example = vec!["0"; self.width].join(&char::from(self.separator).to_string());
            return Err(
                self.at_header(empty.advise(format!("add at least one row of data, such as `{}`", clipped(&example))))
            );
        }
        Ok(())
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// Whether an empty row stands above this one.
    pub fn follows_gap(&self, row: usize) -> bool {
        self.rows[row].follows_gap
    }

    pub fn retain(&mut self, keep: &[bool]) {
        fn kept<T>(items: &mut Vec<T>, keep: &[bool]) {
            let mut keep = keep.iter();
            items.retain(|_| keep.next() == Some(&true));
        }
        kept(&mut self.rows, keep);
        self.columns.iter_mut().for_each(|column| kept(&mut column.cells, keep));
    }

    /// Every cell of a row, wanted or not.
    pub fn record(&self, row: usize) -> StringRecord {
        let text = &self.source.text[self.line(row).start as usize..];
        reader(text, self.separator).into_records().flatten().next().unwrap_or_default()
    }

    /// Reads the text once more, for the cells that were not wanted.
    pub fn visit_records(&self, mut visit: impl FnMut(usize, &StringRecord)) {
        let (mut reader, mut record, mut row) = (reader(&self.source.text, self.separator), StringRecord::new(), 0);
        while row < self.rows.len() && reader.read_record(&mut record).unwrap_or(false) {
            if start_of(&record) == self.rows[row].start as usize {
                visit(row, &record);
                row += 1;
            }
        }
    }

    /// The titles and notes above the header.
    pub fn preamble(&self) -> &str {
        &self.source.text[..self.source.text.floor_char_boundary(start_of(&self.header.record))]
    }

    fn line(&self, row: usize) -> Span {
        line_at(&self.source.text, self.rows[row].start as usize)
    }

    fn cell_span(&self, row: usize, column: usize) -> Option<Span> {
        let line = self.line(row);
        let mut quoted = false;
        let mut start = line.start as usize;
        let splits = |letter: char| {
            quoted ^= letter == '"';
            !quoted && letter == self.separator as char
        };
        for (place, cell) in self.source.text[self.source.range(line)].split(splits).enumerate() {
            if place == self.columns[column].place {
                return Some(Span::new(start, start + cell.len()));
            }
            start += cell.len() + 1;
        }
        None
    }

    /// Where a cell stands, or its whole line if it is empty.
    pub fn span(&self, row: usize, column: usize) -> Span {
        self.cell_span(row, column).filter(|span| span.start < span.end).unwrap_or_else(|| self.line(row))
    }

    /// A row's line with another text in one cell, for a message.
    pub fn rewritten(&self, row: usize, column: usize, cell: &str) -> String {
        let (text, line, separator) =
            (&self.source.text, self.source.range(self.line(row)), char::from(self.separator));
        let cell = if cell.contains(separator) { format!("\"{cell}\"") } else { cell.into() };
        clipped(&match self.cell_span(row, column).map(|span| self.source.range(span)) {
            Some(old) => format!("{}{cell}{}", &text[line.start..old.start], &text[old.end..line.end]),
            None => format!("{}{separator}{cell}", &text[line]),
        })
    }

    /// A diagnostic that shows a cell in the file's own line.
    pub fn blame(&self, code: Code, row: usize, column: usize, message: String) -> Diagnostic {
        let label = format!("in column `{}`", clipped(&self.columns[column].name));
        Diagnostic::new(code, message).at(self.span(row, column), label).within(&self.source)
    }

    pub fn at_header(&self, diagnostic: Diagnostic) -> Diagnostic {
        let label = if self.header.has_names { "the header" } else { "the first row" };
        diagnostic.at(line_at(&self.source.text, start_of(&self.header.record)), label).within(&self.source)
    }
}
