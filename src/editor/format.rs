//! Lays out a model. Only white space changes, and lines break where their author broke them.

use std::sync::Arc;

use unicode_width::UnicodeWidthStr;

use super::align::{Line, Stop, align};
use super::tokens::{Block, Kind, Token, tokens};
use crate::diagnostic::{Code, Diagnostic, Error, Source};
use crate::limits;
use crate::model::with_deep_stack;
use crate::syntax::parse_model;
use crate::system::order::Arrange;

const INDENT: usize = 4;

/// The text laid out, or its syntax errors. Other mistakes do not stand in the way.
pub fn format(source: &Arc<Source>) -> Result<String, Error> {
    let statements = count_statements(source)?;
    let before = tokens(&source.text);
    let text = lay_out(&source.text, &before);
    // The grammar has the last word, should it read some text otherwise than the tokens do.
    let is_same = words(&source.text, &before).eq(words(&text, &tokens(&text)))
        && count_statements(&Source::new("", &*text)).is_ok_and(|count| count == statements);
    if !is_same {
        let message = format!("`{}` cannot be laid out without changing its meaning", source.name);
        return Err(Diagnostic::new(Code::Unsupported, message).advise("it was left as it is").into());
    }
    Ok(text)
}

/// A text whose lines end as the first line of `original` does.
pub fn with_line_ends_of(original: &str, text: String) -> String {
    match original.find(['\r', '\n']).map(|end| &original[end..]) {
        Some(rest) if rest.starts_with("\r\n") => text.replace('\n', "\r\n"),
        _ => text,
    }
}

fn words<'t>(text: &'t str, tokens: &'t [Token]) -> impl Iterator<Item = &'t str> {
    tokens.iter().filter(|token| token.kind != Kind::LineEnd).map(|token| token.text(text).trim_end())
}

fn count_statements(source: &Arc<Source>) -> Result<usize, Error> {
    let (count, mut mistakes) = with_deep_stack(|| {
        let (statements, mistakes) = parse_model(source);
        (statements.len(), mistakes)
    })?;
    mistakes.arrange_by_key(Diagnostic::span);
    mistakes.truncate(limits::DIAGNOSTICS);
    match mistakes.is_empty() {
        true => Ok(count),
        false => Err(Error { diagnostics: mistakes.into_iter().map(|mistake| mistake.within(source)).collect() }),
    }
}

/// A bracket that is open.
#[derive(Clone, Copy)]
struct Bracket {
    /// The indent of the lines inside it, and of a line that starts by closing it.
    inside: usize,
    closing: usize,
}

fn lay_out(text: &str, tokens: &[Token]) -> String {
    let (mut lines, mut open) = (Vec::<Line>::new(), Vec::<Bracket>::new());
    let (mut first, mut next_code) = (0, 0);
    for row in tokens.split(|token| token.kind == Kind::LineEnd) {
        // A comment is indented as the code below it is.
        next_code = (next_code.max(first)..tokens.len()).find(|&place| tokens[place].is_code()).unwrap_or(tokens.len());
        if !row.is_empty() {
            let indent = tokens.get(next_code).map_or(0, |code| {
                let is_own = next_code == first;
                let outer =
                    if code.block != Block::None || code.kind == Kind::BlockClose && !is_own { INDENT } else { 0 };
                match open.last() {
                    Some(bracket) if code.kind == Kind::Close && is_own => bracket.closing,
                    Some(bracket) => bracket.inside,
                    None if code.statement == next_code || matches!(code.kind, Kind::BlockOpen | Kind::BlockClose) => {
                        outer
                    }
                    None => outer + INDENT,
                }
            });
            lines.push(line(text, row, indent, row[0].statement == first, &mut open));
        } else if lines.last().is_some_and(|last| !last.is_blank()) {
            lines.push(Line::default());
        }
        first += row.len() + 1;
    }
    lines.pop_if(|last| last.is_blank());
    align(lines)
}

fn line(text: &str, row: &[Token], indent: usize, starts_statement: bool, open: &mut Vec<Bracket>) -> Line {
    let line_start = text[..row[0].range.start].rfind('\n').map_or(0, |end| end + 1);
    let mut line = Line::default();
    line.push(&" ".repeat(indent));
    let (mut column, mut written_column, mut read) = (indent, 0, line_start);
    let is_mode = row[0].kind == Kind::Keyword && row[0].text(text) == "mode";
    // Padding would move a bracket from under the lines that follow it.
    let is_closed = row.iter().filter(|token| token.kind == Kind::Open).count()
        == row.iter().filter(|token| token.kind == Kind::Close).count();
    let (mut semicolons, mut has_equals) = (0, false);
    for (place, token) in row.iter().enumerate() {
        let word = token.text(text).trim_end();
        let written_gap = text[read..token.range.start].width();
        written_column += written_gap;
        if let Some(last) = place.checked_sub(1).map(|last| &row[last]) {
            let stop = match token.kind {
                Kind::Comment => Some(Stop::Comment),
                _ if !starts_statement || !is_closed => None,
                Kind::BlockOpen if is_mode && place == 2 && row.iter().any(|token| token.kind == Kind::BlockClose) => {
                    Some(Stop::Brace)
                }
                _ if last.kind == Kind::Semicolon => {
                    semicolons += 1;
                    Some(Stop::Statement(semicolons))
                }
                _ if word == "=" && !is_mode && semicolons == 0 && !std::mem::replace(&mut has_equals, true) => {
                    Some(Stop::Equals)
                }
                _ => None,
            };
            let gap = gap(text, last, token);
            line.push(gap);
            column += gap.len();
            stop.into_iter().for_each(|stop| line.stop(stop, written_column, written_gap > 1));
        }
        line.push(word);
        (column, written_column, read) = (column + word.width(), written_column + word.width(), token.range.end);
        match token.kind {
            // The rows of a matrix stand under the first.
            Kind::Open if word == "[" && row.get(place + 1).is_some_and(Token::is_code) => {
                open.push(Bracket { inside: column, closing: column - 1 })
            }
            Kind::Open => open.push(Bracket { inside: indent + INDENT, closing: indent }),
            Kind::Close => drop(open.pop()),
            _ => {}
        }
    }
    line
}

/// The space between two tokens of a line.
fn gap(text: &str, left: &Token, right: &Token) -> &'static str {
    let is_spaced = match (left.kind, right.kind) {
        (_, Kind::Comment) => return "  ",
        // `2. ..3` is not `2...3`.
        (Kind::Number, Kind::Tight) => left.text(text).ends_with('.') && right.text(text) == "..",
        (Kind::BlockOpen, Kind::BlockClose) | (Kind::Open | Kind::Prefix | Kind::Tight, _) => false,
        (_, Kind::Close | Kind::Comma | Kind::Semicolon | Kind::Prime | Kind::Tight) => false,
        (_, Kind::Open) => !left.ends_value(),
        _ => true,
    };
    if is_spaced { " " } else { "" }
}
