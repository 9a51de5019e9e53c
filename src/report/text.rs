//! Text measured in a terminal's columns.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// What the stream that shows some text can do.
#[derive(Clone, Copy)]
pub struct Screen {
    /// None for a pipe or a file.
    pub width: Option<usize>,
    pub has_colour: bool,
}

impl Screen {
    /// `style` is the parameters of an ANSI colour code.
    pub fn paint(self, style: &str, text: &str) -> String {
        if self.has_colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.into() }
    }
}

/// A stand-in for a character that would steer a terminal, reorder a line or spoil XML.
pub fn visible(letter: char) -> char {
    let steers = matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}');
    if steers || letter.is_control() && letter != '\t' { char::REPLACEMENT_CHARACTER } else { letter }
}

/// At most `width` columns, with a mark where more was.
pub fn cut(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.into();
    }
    let mut used = 0;
    let fits = |letter: &char| {
        used += letter.width().unwrap_or(1);
        used < width
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// Like [`cut`], but keeps the end too, where long names tend to differ.
pub fn abridged(name: &str, width: usize) -> String {
    if name.width() <= width {
        return name.into();
    }
    let mut used = 0;
    let fits = |&(_, letter): &(usize, char)| {
        used += letter.width().unwrap_or(1);
        used <= width / 3
    };
    let tail = &name[name.char_indices().rev().take_while(fits).last().map_or(name.len(), |(at, _)| at)..];
    cut(name, width - tail.width()) + tail
}

/// Exactly `width` columns.
pub fn padded(text: &str, width: usize) -> String {
    let text = abridged(text, width);
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// Lines of at most `width` columns, broken between words.
pub fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.width() + word.width() < width => line.extend([" ", word]),
            _ => lines.push(cut(word, width)),
        }
    }
    lines
}

/// Rows of cells in columns, one row a line.
pub fn table(rows: &[Vec<String>], width: usize) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widest = |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max();
    let widths: Vec<usize> = (0..columns).filter_map(widest).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row.iter().zip(&widths).map(|(cell, &width)| padded(cell, width)).collect();
        cut(cells.join("  ").trim_end(), width) + "\n"
    };
    rows.iter().map(line).collect()
}

/// `count` of the numbers below `total`, evenly spread, with the first and the last.
pub fn spread(total: usize, count: usize) -> Vec<usize> {
    let count = count.min(total);
    (0..count).map(|place| place * (total - 1) / (count - 1).max(1)).collect()
}

#[cfg(test)]
mod tests {
    use super::abridged;

    #[test]
    fn an_abridged_name_keeps_both_ends() {
        assert_eq!(abridged("compressor_12", 13), "compressor_12");
        assert_eq!(abridged("compressor_12", 9), "compr…_12");
        assert_eq!(abridged("液位液位液位", 7), "液位…位");
    }
}
