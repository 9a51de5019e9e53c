//! A diagnostic as text, through miette. It sees an excerpt of the source, with long lines cut and no control codes.

use std::fmt::{self, Display};
use std::ops::Range;

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError, MietteSpanContents, Severity, SourceCode,
    SourceSpan, SpanContents,
};

use crate::diagnostic::{Diagnostic, Source};
use crate::report::Screen;
use crate::report::text::visible;
use crate::system::order::Arrange;

/// Characters shown of one source line, where no terminal limits it.
const LINE_LENGTH: usize = 160;
const MESSAGE_LENGTH: usize = 1000;

pub fn render(diagnostic: &Diagnostic, screen: Screen) -> String {
    let room = screen.width.map_or(LINE_LENGTH, |width| width.saturating_sub(10).clamp(16, LINE_LENGTH));
    let excerpt = diagnostic.text().and_then(|source| Excerpt::new(source, diagnostic, room));
    let theme = if screen.has_colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let handler = GraphicalReportHandler::new_themed(theme)
        .with_width(screen.width.unwrap_or(LINE_LENGTH))
        .with_wrap_lines(screen.width.is_some())
        .with_links(false);
    let mut text = String::new();
    if handler.render_report(&mut text, &Shown { diagnostic, excerpt }).is_err() {
        text = printable(&diagnostic.to_string());
    }
    // The code heads its message with no empty line between them.
    format!("{}\n\n", text.replacen("\n\n", "\n", 1).trim_end())
}

/// Text from a file or an argument that can neither steer the terminal nor flood it.
pub fn printable(text: &str) -> String {
    let mut letters = text.chars().map(|letter| if letter == '\n' { letter } else { visible(letter) });
    let mut shown: String = letters.by_ref().take(MESSAGE_LENGTH).collect();
    shown.extend(letters.next().map(|_| '…'));
    shown
}

/// The labelled lines and their neighbours. Lines between them are left empty, so that line numbers hold.
#[derive(Debug)]
struct Excerpt {
    name: String,
    text: String,
    lines_before: usize,
    /// Of the first label in the whole line, in characters from 0.
    column: usize,
    labels: Vec<LabeledSpan>,
}

impl Excerpt {
    fn new(source: &Source, diagnostic: &Diagnostic, room: usize) -> Option<Self> {
        let whole = source.text.trim_end_matches('\n');
        let clamped = |range: Range<usize>| range.start.min(whole.len())..range.end.min(whole.len());
        let ranges: Vec<Range<usize>> =
            diagnostic.labels().iter().map(|label| clamped(source.range(label.0))).collect();
        let line_at = |offset: usize| {
            let start = whole[..offset].rfind('\n').map_or(0, |newline| newline + 1);
            start..whole[offset..].find('\n').map_or(whole.len(), |length| offset + length)
        };
        let mut lines = Vec::new();
        for line in ranges.iter().map(|range| line_at(range.start)) {
            lines.extend(line.start.checked_sub(1).map(line_at));
            lines.extend((line.end < whole.len()).then(|| line_at(line.end + 1)));
            lines.push(line);
        }
        lines.arrange_by_key(|line| line.start);
        lines.dedup();

        let newlines = |range: Range<usize>| whole[range].bytes().filter(|&byte| byte == b'\n').count();
        let mut reached = lines.first()?.start;
        let lines_before = newlines(0..reached);
        let mut text = String::new();
        let mut places = vec![0..0; ranges.len()];
        for line in lines {
            text.extend(std::iter::repeat_n('\n', newlines(reached..line.start)));
            reached = line.start;
            for window in windows(whole, &line, &ranges, room) {
                text.extend((window.start > reached).then_some('…'));
                let shown = |end: usize| whole[window.start..end].chars().map(visible);
                let place = |offset: usize| text.len() + shown(offset).map(char::len_utf8).sum::<usize>();
                for (range, found) in ranges.iter().zip(&mut places) {
                    if (window.start..=window.end).contains(&range.start) {
                        *found = place(range.start)..place(range.end.min(window.end));
                    }
                }
                text.extend(shown(window.end));
                reached = window.end;
            }
            text.extend((reached < line.end).then_some('…'));
        }
        // A label at the very end needs a character to stand under.
        text.push('\n');
        let label = |(number, (place, (_, label))): (usize, (Range<usize>, &(_, String)))| match number {
            0 => LabeledSpan::new_primary_with_span(Some(printable(label)), place),
            _ => LabeledSpan::new_with_span(Some(printable(label)), place),
        };
        let labels = places.into_iter().zip(diagnostic.labels()).enumerate().map(label).collect();
        let column = whole[line_at(ranges[0].start).start..ranges[0].start].chars().count();
        Some(Self { name: printable(&source.name), text, lines_before, column, labels })
    }
}

/// The parts of a line to show, in order and apart: `room` characters around each label, or from its start.
fn windows(whole: &str, line: &Range<usize>, labels: &[Range<usize>], room: usize) -> Vec<Range<usize>> {
    let after = |start: usize| whole[start..line.end].char_indices().nth(room).map_or(line.end, |(at, _)| start + at);
    let around = |label: &Range<usize>| {
        let lead = whole[line.start..label.start].char_indices().rev().take(room / 2).last();
        let start = lead.map_or(line.start, |(at, _)| line.start + at);
        start..after(start)
    };
    let within = labels.iter().filter(|label| (line.start..=line.end).contains(&label.start));
    let mut windows: Vec<Range<usize>> = within.map(around).collect();
    if windows.is_empty() || after(line.start) == line.end {
        return std::iter::once(line.start..after(line.start)).collect();
    }
    windows.arrange_by_key(|window| window.start);
    windows.dedup_by(|next, kept| {
        let joins = next.start <= kept.end;
        kept.end = if joins { next.end } else { kept.end };
        joins
    });
    windows
}

impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        before: usize,
        after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let found = self.text.read_span(span, before, after)?;
        // Miette asks with no context for the heading's position, which it would count in bytes of the cut line.
        let column = match self.labels.iter().position(|label| before == 0 && label.inner() == span) {
            Some(0) => self.column,
            _ => found.column(),
        };
        let line = found.line() + self.lines_before;
        let (data, span) = (found.data(), *found.span());
        Ok(Box::new(MietteSpanContents::new_named(self.name.clone(), data, span, line, column, found.line_count())))
    }
}

#[derive(Debug)]
struct Shown<'a> {
    diagnostic: &'a Diagnostic,
    excerpt: Option<Excerpt>,
}

impl Display for Shown<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&printable(self.diagnostic.message()))
    }
}

impl std::error::Error for Shown<'_> {}

impl miette::Diagnostic for Shown<'_> {
    fn code(&self) -> Option<Box<dyn Display + '_>> {
        let severity = if self.diagnostic.is_error() { "error" } else { "warning" };
        // With no excerpt, nothing else names the file.
        let file = self.diagnostic.file().filter(|_| self.excerpt.is_none());
        let place = file.map_or(String::new(), |file| format!(" in {}", printable(file)));
        Some(Box::new(format!("{severity}[{}]{place}", self.diagnostic.code())))
    }

    fn severity(&self) -> Option<Severity> {
        Some(if self.diagnostic.is_error() { Severity::Error } else { Severity::Warning })
    }

    fn help(&self) -> Option<Box<dyn Display + '_>> {
        Some(Box::new(printable(self.diagnostic.help()?)))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self.excerpt.as_ref()?)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.excerpt.as_ref()?.labels.iter().cloned()))
    }
}
