//! Lines up the like parts of neighbouring lines.

use unicode_width::UnicodeWidthStr;

/// A place where lines may be padded to one column. They come in this order on a line.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stop {
    /// The `{` of a mode on one line. These are always lined up, and the others only if their author did so.
    Brace,
    Equals,
    /// The start of what follows this many `;`.
    Statement(usize),
    Comment,
}

/// The text from a stop to the next.
struct Cell {
    stop: Stop,
    written_column: usize,
    was_padded: bool,
    text: String,
}

#[derive(Default)]
pub struct Line {
    text: String,
    /// What is still to be added to the text.
    cells: std::collections::VecDeque<Cell>,
}

impl Line {
    pub fn push(&mut self, text: &str) {
        self.cells.back_mut().map_or(&mut self.text, |cell| &mut cell.text).push_str(text);
    }

    pub fn stop(&mut self, stop: Stop, written_column: usize, was_padded: bool) {
        if !matches!(stop, Stop::Statement(count) if count > ALIGNED_STATEMENTS) {
            self.cells.push_back(Cell { stop, written_column, was_padded, text: String::new() });
        }
    }

    pub fn is_blank(&self) -> bool {
        self.text.is_empty()
    }

    fn at(&self, stop: Stop) -> Option<&Cell> {
        self.cells.front().filter(|cell| cell.stop == stop)
    }
}

/// More statements than this on one line are no table that a person reads.
const ALIGNED_STATEMENTS: usize = 12;

pub fn align(mut lines: Vec<Line>) -> String {
    let stops = [Stop::Brace, Stop::Equals].into_iter().chain((1..=ALIGNED_STATEMENTS).map(Stop::Statement));
    for stop in stops.chain([Stop::Comment]) {
        let belong_together = |above: &Line, below: &Line| {
            let cells = above.at(stop).zip(below.at(stop));
            cells.is_some_and(|(above, below)| stop == Stop::Brace || above.written_column == below.written_column)
        };
        for run in lines.chunk_by_mut(belong_together).filter(|run| run[0].at(stop).is_some()) {
            let is_meant =
                stop == Stop::Brace || run.iter().any(|line| line.at(stop).is_some_and(|cell| cell.was_padded));
            let column = run.iter().map(|line| line.text.width()).max().filter(|_| is_meant).unwrap_or(0);
            for line in run {
                line.text += &" ".repeat(column.saturating_sub(line.text.width()));
                line.text.extend(line.cells.pop_front().map(|cell| cell.text));
            }
        }
    }
    lines.into_iter().map(|line| line.text + "\n").collect()
}
