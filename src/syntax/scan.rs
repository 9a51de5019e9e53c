//! The pass before the grammar: comments, line ends inside brackets, and brackets that do not match.

use super::builder::too_deep;
use super::words::{PRIMES, RESERVED, example_of, is_letter, split_word};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::limits;

/// A long text is parsed in pieces of about this size, since the grammar needs many times the memory of its input.
const PIECE_BYTES: usize = 1 << 16;

#[derive(Default)]
pub struct Scanned {
    /// The text with blanks for what the grammar should not see. Every byte keeps its place.
    pub text: String,
    pub mistakes: Vec<Diagnostic>,
    /// Places whose statement needs no second diagnostic.
    pub reported: Vec<Span>,
    /// Statements that were blanked whole.
    pub removed: Vec<Span>,
    /// Places that no statement reaches across.
    pub cuts: Vec<usize>,
    pub hopeless: bool,
}

struct Scanner<'a> {
    text: &'a str,
    base: usize,
    bytes: Vec<u8>,
    /// Where each open `(` or `[` stands.
    brackets: Vec<usize>,
    braces: Vec<usize>,
    statement_start: usize,
    /// Set once the current statement has a diagnostic.
    spoiled: bool,
    /// How many `+` and `-` have come in a row.
    signs: usize,
    result: Scanned,
}

pub fn scan(text: &str, base: usize) -> Scanned {
    let mut scanner = Scanner {
        text,
        base,
        bytes: text.into(),
        brackets: Vec::new(),
        braces: Vec::new(),
        statement_start: 0,
        spoiled: false,
        signs: 0,
        result: Scanned::default(),
    };
    let mut place = 0;
    while place < text.len() && !scanner.result.hopeless {
        place = scanner.step(place);
        scanner.result.hopeless |= scanner.result.mistakes.len() > limits::DIAGNOSTICS;
    }
    if !scanner.result.hopeless {
        scanner.end_statement(text.len());
        scanner.report_open_braces();
        scanner.result.hopeless = scanner.result.mistakes.len() > limits::DIAGNOSTICS;
    }
    Scanned { text: String::from_utf8_lossy(&scanner.bytes).into_owned(), ..scanner.result }
}

impl Scanner<'_> {
    /// Reads what starts at `place`, and returns where to go on.
    fn step(&mut self, place: usize) -> usize {
        let rest = &self.text[place..];
        let line_end = || rest.find('\n').map_or(self.text.len(), |length| place + length);
        let Some(letter) = rest.chars().next() else { return self.text.len() };
        let next = place + letter.len_utf8();
        self.signs = match letter {
            '+' | '-' | '−' | '–' => self.signs + 1,
            _ if letter.is_whitespace() => self.signs,
            _ => 0,
        };
        match letter {
            '#' => return self.blank(place, line_end()),
            '%' => return self.foreign_comment(place, "%", line_end()),
            '/' if rest.starts_with("//") => return self.foreign_comment(place, "//", line_end()),
            '/' if rest.starts_with("/*") => {
                let end = rest.find("*/").map_or_else(line_end, |length| place + length + 2);
                return self.foreign_comment(place, "/*", end);
            }
            '"' | '“' => {
                let closer =
                    self.text[next..].char_indices().find(|(_, letter)| matches!(letter, '"' | '“' | '”' | '\n'));
                if let Some((length, quote @ ('"' | '”'))) = closer {
                    return next + length + quote.len_utf8();
                }
            }
            '(' | '[' => self.brackets.push(place),
            ')' | ']' => self.close_bracket(place, letter),
            '{' => {
                self.end_statement(place);
                self.braces.push(place);
            }
            '}' => {
                self.end_statement(place);
                self.braces.pop();
            }
            '\n' | ';' if self.brackets.is_empty() || starts_statement(&self.text[next..]) => {
                self.end_statement(place);
                self.try_cut(next);
            }
            '\n' => self.bytes[place] = b' ',
            _ => {}
        }
        if self.brackets.len() + self.braces.len() + self.signs.saturating_sub(1) > limits::NESTING {
            self.result.mistakes.push(too_deep(self.span(place, next)));
            self.result.hopeless = true;
        }
        next
    }

    fn span(&self, start: usize, end: usize) -> Span {
        Span::new(self.base + start, self.base + end)
    }

    fn blank(&mut self, start: usize, end: usize) -> usize {
        self.bytes[start..end].fill(b' ');
        end
    }

    fn foreign_comment(&mut self, place: usize, mark: &str, end: usize) -> usize {
        let span = self.span(place, place + mark.len());
        let follows_value =
            self.text[..place].trim_end_matches([' ', '\t']).ends_with(|last| is_letter(last) || last == ')');
        let help = match mark == "%" && follows_value {
            true => {
                "start a comment with `#`; for a remainder write `mod(a, b)`, and for a percentage a fraction such as `0.05`"
            }
            false => "start a comment with `#`",
        };
        let message = format!("`{mark}` does not start a comment");
        self.result.mistakes.push(Diagnostic::new(Code::CommentStyle, message).at(span, "write `#` here").advise(help));
        self.result.reported.push(span);
        self.spoiled = true;
        self.blank(place, end)
    }

    fn close_bracket(&mut self, place: usize, closer: char) {
        let span = self.span(place, place + 1);
        let mistake = match self.brackets.pop() {
            Some(opener) if closer_of(self.bytes[opener]) == closer => return,
            Some(opener) => self.unclosed(opener).at(span, format!("this `{closer}` does not match it")),
            None => Diagnostic::new(Code::UnclosedBracket, format!("this `{closer}` closes nothing"))
                .at(span, "nothing is open here")
                .advise("remove it, or add the opening bracket"),
        };
        if !self.spoiled {
            self.result.reported.push(span);
        }
        self.report(mistake);
    }

    fn report(&mut self, mistake: Diagnostic) {
        if !std::mem::replace(&mut self.spoiled, true) {
            self.result.mistakes.push(mistake);
        }
    }

    fn unclosed(&self, opener: usize) -> Diagnostic {
        let (open, close) = (char::from(self.bytes[opener]), closer_of(self.bytes[opener]));
        Diagnostic::new(Code::UnclosedBracket, format!("this `{open}` is never closed"))
            .at(self.span(opener, opener + 1), "opened here")
            .advise(format!("add `{close}` where it should end"))
    }

    fn end_statement(&mut self, end: usize) {
        if let Some(&opener) = self.brackets.last() {
            self.report(self.unclosed(opener));
            self.result.removed.push(self.span(self.statement_start, end));
            self.blank(self.statement_start, end);
            self.brackets.clear();
        }
        self.statement_start = end + 1;
        self.spoiled = false;
    }

    /// Nothing joins a line that ends in a value to one that starts with a word.
    fn try_cut(&mut self, place: usize) {
        if place - self.result.cuts.last().unwrap_or(&0) < PIECE_BYTES || !self.braces.is_empty() {
            return;
        }
        let is_plain = |word: &[u8]| !word.is_empty() && !RESERVED.iter().any(|reserved| reserved.as_bytes() == word);
        if is_plain(split_word(self.text[place..].trim_start_matches([' ', '\t'])).0.as_bytes()) {
            let before = self.bytes[..place].trim_ascii_end();
            let last = before.rsplit(|byte| !byte.is_ascii_alphanumeric()).next().unwrap_or_default();
            if is_plain(last) || before.last().is_some_and(|byte| b")]};".contains(byte)) {
                self.result.cuts.push(place);
            }
        }
    }

    /// Sets aside each open brace's statement, up to a line that no mode could hold.
    fn report_open_braces(&mut self) {
        let mut end = 0;
        for opener in std::mem::take(&mut self.braces).into_iter().take(limits::DIAGNOSTICS + 1) {
            self.result.mistakes.push(self.unclosed(opener));
            if opener < end {
                continue;
            }
            let start = self.text[..opener].rfind('\n').map_or(0, |newline| newline + 1);
            let mut line_ends = self.text[opener..].match_indices('\n').map(|(length, _)| opener + length);
            end = line_ends.find(|&end| starts_outer_statement(&self.text[end + 1..])).unwrap_or(self.text.len());
            self.result.removed.push(self.span(start, end));
            self.blank(start, end);
        }
    }
}

fn starts_outer_statement(line: &str) -> bool {
    let word = split_word(line.trim_start_matches([' ', '\t'])).0;
    example_of(word).is_some() && !matches!(word, "let" | "cost" | "require") && starts_statement(line)
}

fn closer_of(opener: u8) -> char {
    match opener {
        b'(' => ')',
        b'[' => ']',
        _ => '}',
    }
}

/// True where a line cannot be the rest of an expression: `x' …`, `x[1]' …` or `state x …`.
fn starts_statement(line: &str) -> bool {
    let (word, mut rest) = split_word(line.trim_start_matches([' ', '\t']));
    if word.is_empty() {
        return false;
    }
    if rest.starts_with('[') {
        rest = rest.find([']', '\n']).map_or(rest, |end| &rest[end + 1..]);
        return rest.starts_with(PRIMES);
    }
    let second = split_word(rest).0;
    rest.starts_with(PRIMES) || example_of(word).is_some() && !second.is_empty() && !RESERVED.contains(&second)
}
