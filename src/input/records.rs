//! The rows and cells of CSV text, and the quotes that swallow them.

use csv::{Reader, ReaderBuilder, StringRecord};

use crate::diagnostic::Span;

pub fn reader(text: &str, separator: u8) -> Reader<&[u8]> {
    ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// Any empty lines above a record count as its own.
pub fn start_of(record: &StringRecord) -> usize {
    record.position().map_or(0, |position| position.byte() as usize)
}

/// The first line from `start` on that is not empty.
pub fn line_at(text: &str, start: usize) -> Span {
    let start = text.len() - text[text.floor_char_boundary(start)..].trim_start_matches('\n').len();
    Span::new(start, text[start..].find('\n').map_or(text.len(), |length| start + length))
}

pub fn filled_width(record: &StringRecord) -> usize {
    (0..record.len()).rev().find(|&place| !clean(&record[place]).is_empty()).map_or(0, |place| place + 1)
}

/// Quotes survive the reader when a space stands before them, and so does the `="…"` that keeps a cell text.
pub fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(|letter: char| letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}'));
    let opened = cell.strip_prefix('"').or_else(|| cell.strip_prefix("=\""));
    opened.and_then(|inner| inner.strip_suffix('"')).map_or(cell, str::trim)
}

/// A name without what does not matter in it.
pub fn key(name: &str) -> String {
    clean(name).trim_start_matches('#').split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// The lines after the first of each cell that has several.
pub fn inner_lines(record: &StringRecord) -> impl Iterator<Item = &str> {
    record.iter().flat_map(|cell| cell.lines().skip(1)).filter(|line| !line.trim().is_empty())
}

/// Whether a record takes in further lines by a quote that is never closed, or closed in the middle of a later cell.
pub fn has_open_quote(text: &str, record: &StringRecord, separator: u8) -> bool {
    if inner_lines(record).next().is_none() {
        return false;
    }
    let mut rest = text[text.floor_char_boundary(start_of(record))..].trim_start_matches('\n');
    let ends = [char::from(separator), '\n'];
    loop {
        if let Some(mut inner) = rest.strip_prefix('"') {
            let opened = inner;
            loop {
                let Some((_, after)) = inner.split_once('"') else { return true };
                match after.strip_prefix('"') {
                    Some(more) => inner = more,
                    None => break rest = after.trim_start_matches(' '),
                }
            }
            if !rest.is_empty() && !rest.starts_with(ends) && opened[..opened.len() - rest.len()].contains('\n') {
                return true;
            }
        }
        match rest.find(ends) {
            Some(end) if rest.as_bytes()[end] == separator => rest = &rest[end + 1..],
            _ => return false,
        }
    }
}

/// Text whose columns are set apart by spaces, with a tab at the start of each gap. Every cell stays in its place.
pub fn with_tabs(text: &str) -> String {
    let mut before = '\n';
    let tabbed = text.chars().map(|letter| {
        let is_first_space = letter == ' ' && !before.is_whitespace();
        before = letter;
        if is_first_space { '\t' } else { letter }
    });
    tabbed.collect()
}
