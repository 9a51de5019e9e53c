//! Places as the protocol counts them: lines from 0, and UTF-16 units within a line. And its names for files.

use std::ops::Range;
use std::path::{Path, PathBuf};

use lsp_types::{Position, Uri};

use crate::diagnostic::Span;

pub fn bytes_of(span: Span) -> Range<usize> {
    span.start as usize..span.end as usize
}

/// Where each line of a text starts. A line ends in `\n`, `\r\n` or `\r`.
pub struct Lines(Vec<usize>);

impl Lines {
    pub fn of(text: &str) -> Self {
        let ends = text.match_indices(['\n', '\r']).filter(|&(place, _)| !text[place..].starts_with("\r\n"));
        Self([0].into_iter().chain(ends.map(|(place, _)| place + 1)).collect())
    }

    /// A position past the end of its line stands for that end, and one within a character for its start.
    pub fn offset(&self, text: &str, position: Position) -> usize {
        let Some(&start) = self.0.get(position.line as usize) else { return text.len() };
        let mut units = 0;
        let is_past = |letter: char| {
            units += letter.len_utf16();
            units > position.character as usize || matches!(letter, '\n' | '\r')
        };
        text[start..].find(is_past).map_or(text.len(), |length| start + length)
    }

    pub fn position(&self, text: &str, offset: usize) -> Position {
        let offset = text.floor_char_boundary(offset);
        let line = self.0.partition_point(|&start| start <= offset) - 1;
        let before = &text[self.0[line]..offset];
        let units = if before.is_ascii() { before.len() } else { before.encode_utf16().count() };
        Position::new(line as u32, units as u32)
    }

    pub fn range(&self, text: &str, bytes: Range<usize>) -> lsp_types::Range {
        lsp_types::Range::new(self.position(text, bytes.start), self.position(text, bytes.end))
    }
}

/// None for a text that is no file, such as one not yet saved.
pub fn path_of(uri: &Uri) -> Option<PathBuf> {
    let path = uri.path().as_estr().decode().into_string_lossy();
    // A drive is written as `/C:/`.
    let path = if cfg!(windows) { path.trim_start_matches('/') } else { &path };
    uri.as_str().starts_with("file:").then(|| path.into())
}

pub fn uri_of(path: &Path) -> Option<Uri> {
    let path = std::path::absolute(path).ok()?;
    let escaped = |byte: u8| match byte {
        b'\\' if cfg!(windows) => "/".into(),
        _ if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let path: String = path.to_str()?.bytes().map(escaped).collect();
    format!("file:///{}", path.trim_start_matches('/')).parse().ok()
}
