//! A text as tokens, each with its place in a statement. Unlike the grammar, this reads any text and keeps comments.

use std::ops::Range;

use crate::syntax::words::{PRIMES, RESERVED, example_of};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    /// A reserved word, or a word that acts as a keyword where it stands.
    Keyword,
    Number,
    Text,
    Prime,
    /// A sign before its one operand.
    Prefix,
    /// `^` and `..`, which stand without spaces.
    Tight,
    Operator,
    Comma,
    Semicolon,
    /// `(`, `[`, and the `{` of a switch's values.
    Open,
    Close,
    BlockOpen,
    BlockClose,
    Comment,
    LineEnd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Block {
    None,
    Mode,
    Solver,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub range: Range<usize>,
    /// The number of the first token of its statement.
    pub statement: usize,
    /// The braces that it stands in.
    pub block: Block,
}

impl Token {
    pub fn text<'t>(&self, whole: &'t str) -> &'t str {
        &whole[self.range.clone()]
    }

    pub fn is_code(&self) -> bool {
        !matches!(self.kind, Kind::Comment | Kind::LineEnd)
    }

    pub fn ends_value(&self) -> bool {
        matches!(self.kind, Kind::Name | Kind::Number | Kind::Text | Kind::Prime | Kind::Close)
    }
}

const MINUSES: [char; 5] = ['-', '−', '–', '‐', '‑'];
const PASTED_SIGNS: &str = "×·⋅∗÷≤⩽≥⩾≠→⟶“”";

fn is_space(letter: char) -> bool {
    letter != '\n' && letter.is_whitespace() || matches!(letter, '\u{200b}' | '\u{feff}')
}

/// Wider than the grammar's letters, so that no name of its is cut in two.
fn is_in_name(letter: char) -> bool {
    let is_sign =
        || is_space(letter) || MINUSES.contains(&letter) || PRIMES.contains(&letter) || PASTED_SIGNS.contains(letter);
    letter.is_ascii_alphanumeric() || letter == '_' || !letter.is_ascii() && !is_sign()
}

fn after_number(text: &str) -> &str {
    let after_digits = |text| str::trim_start_matches(text, |letter: char| letter.is_ascii_digit());
    let rest = after_digits(text);
    let rest = rest.strip_prefix('.').filter(|fraction| !fraction.starts_with('.')).map_or(rest, after_digits);
    let exponent = rest.strip_prefix(['e', 'E']).map(|signed| signed.strip_prefix(['+', '-', '−']).unwrap_or(signed));
    exponent.filter(|digits| after_digits(digits).len() < digits.len()).map_or(rest, after_digits)
}

/// The token that `text` starts with, and what follows it.
fn first_token(text: &str, first: char) -> (Kind, &str) {
    let rest = &text[first.len_utf8()..];
    let line_end = || &rest[rest.find('\n').unwrap_or(rest.len())..];
    let is_digit = |letter: char| letter.is_ascii_digit();
    match first {
        '\n' => (Kind::LineEnd, rest),
        '#' => (Kind::Comment, line_end()),
        '"' | '“' => {
            let end = &rest[rest.find(['"', '“', '”', '\n']).unwrap_or(rest.len())..];
            (Kind::Text, end.strip_prefix(['"', '”']).unwrap_or(end))
        }
        '(' | '[' | '{' => (Kind::Open, rest),
        ')' | ']' | '}' => (Kind::Close, rest),
        ',' => (Kind::Comma, rest),
        ';' => (Kind::Semicolon, rest),
        '^' => (Kind::Tight, rest),
        '.' | '*' if rest.starts_with(first) => (Kind::Tight, &rest[1..]),
        '<' | '>' | '=' | '!' if rest.starts_with('=') => (Kind::Operator, &rest[1..]),
        _ if is_digit(first) || first == '.' && rest.starts_with(is_digit) => (Kind::Number, after_number(text)),
        _ if PRIMES.contains(&first) => (Kind::Prime, rest),
        _ if MINUSES.contains(&first) && rest.starts_with('>') => (Kind::Operator, &rest[1..]),
        _ if is_in_name(first) => (Kind::Name, rest.trim_start_matches(is_in_name)),
        _ => (Kind::Operator, rest),
    }
}

pub fn tokens(text: &str) -> Vec<Token> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start_matches(is_space));
    while let Some(first) = rest.chars().next() {
        let (kind, after) = first_token(rest, first);
        let range = text.len() - rest.len()..text.len() - after.len();
        tokens.push(Token { kind, range, statement: 0, block: Block::None });
        rest = after.trim_start_matches(is_space);
    }
    find_statements(text, &mut tokens);
    tokens
}

/// Whether a line can only be a new statement, as one that opens with `x'` or `state x` is.
fn must_start(text: &str, line: &[Token]) -> bool {
    match line {
        [first, second, ..] if first.kind == Kind::Name => match second.kind {
            Kind::Name => example_of(first.text(text)).is_some() && !RESERVED.contains(&second.text(text)),
            kind => kind == Kind::Prime,
        },
        _ => false,
    }
}

fn find_statements(text: &str, tokens: &mut [Token]) {
    let (mut statement, mut block, mut depth) = (0, Block::None, 0_usize);
    let mut before: Option<usize> = None;
    for place in 0..tokens.len() {
        let (word, kind) = (tokens[place].text(text), tokens[place].kind);
        (tokens[place].statement, tokens[place].block) = (statement, block);
        if !tokens[place].is_code() {
            continue;
        }
        let is_reserved = RESERVED.contains(&word);
        let last = before.map(|before| tokens[before].clone());
        let is_first = last.as_ref().is_none_or(|last| match last.kind {
            Kind::Semicolon | Kind::BlockOpen | Kind::BlockClose => true,
            Kind::Comma if block == Block::Solver && depth == 0 => true,
            _ if before == place.checked_sub(1) => false,
            _ => {
                let is_whole = last.ends_value() || last.kind == Kind::Keyword && !RESERVED.contains(&last.text(text));
                let goes_on =
                    is_reserved && word != "if" || word == "{" || matches!(kind, Kind::Operator | Kind::Tight);
                depth == 0 && is_whole && !goes_on || must_start(text, &tokens[place..])
            }
        });
        if is_first {
            (statement, depth) = (place, 0);
        }
        let head = tokens[statement].text(text);
        let follows_value = !is_first && last.as_ref().is_some_and(Token::ends_value);
        let is_rate = tokens.get(place + 1).is_some_and(|next| {
            next.kind == Kind::Prime || next.text(text) == "[" && next.range.start == tokens[place].range.end
        });
        let may_be_keyword =
            is_first || place == statement + 1 && head == "final" && tokens[statement].kind == Kind::Keyword;
        tokens[place].statement = statement;
        tokens[place].kind = match (kind, word) {
            (Kind::Name, _) if is_reserved => Kind::Keyword,
            (Kind::Name, "near") if follows_value && matches!(head, "input" | "free") => Kind::Keyword,
            (Kind::Name, _) if may_be_keyword && block != Block::Solver && !is_rate && example_of(word).is_some() => {
                Kind::Keyword
            }
            (Kind::Operator, _) if !follows_value && (word == "+" || word.trim_matches(MINUSES).is_empty()) => {
                Kind::Prefix
            }
            (Kind::Open, "{") if head != "switch" => {
                block = if head == "solver" { Block::Solver } else { Block::Mode };
                Kind::BlockOpen
            }
            (Kind::Close, "}") if head != "switch" || depth == 0 => {
                block = Block::None;
                tokens[place].block = block;
                Kind::BlockClose
            }
            _ => kind,
        };
        depth = match tokens[place].kind {
            Kind::Open => depth + 1,
            Kind::Close => depth.saturating_sub(1),
            _ => depth,
        };
        before = Some(place);
    }
}

/// The word or number that touches an offset, or else whichever token holds it.
pub fn token_at(tokens: &[Token], offset: usize) -> Option<usize> {
    let first = tokens.partition_point(|token| token.range.end < offset);
    let touching = || (first..tokens.len()).take_while(|&place| tokens[place].range.start <= offset);
    let is_word = |&place: &usize| matches!(tokens[place].kind, Kind::Name | Kind::Keyword | Kind::Number);
    touching().find(is_word).or_else(|| touching().last())
}
