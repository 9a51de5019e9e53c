//! Explains the place in a statement where the grammar got no further.

use pest::error::{Error, ErrorVariant, InputLocation};

use super::builder::too_deep;
use super::grammar::Rule;
use super::words::{RESERVED, is_letter, split_word};
use crate::diagnostic::{Code, Diagnostic, Span, clipped};
use crate::symbolic::Unary;

const CONDITIONAL_REQUIREMENT: &str =
    "say when it need not hold, as in `require pump == 0 or x <= 3` or `require t > 4 or x <= 3`, or put it in a mode";

const WHOLE_HORIZON: &str =
    "`max_switches` takes one number, and counts over the whole horizon; to space changes out, use `min_dwell`";
const OWN_UNIT: &str = "times are plain numbers in the model's own unit, that of its rates and horizon: if that is hours, write 20 minutes as `20 / 60`";

/// Units of time. The short ones are common names too.
const TIME_WORDS: [&str; 14] = [
    "ms", "sec", "secs", "second", "seconds", "min", "mins", "minute", "minutes", "hr", "hrs", "hour", "hours", "days",
];
const SHORT_TIME_WORDS: [&str; 5] = ["s", "m", "h", "d", "day"];

/// A statement's text, which hands out the spans of its own slices.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    pub whole: &'a str,
    pub base: usize,
}

impl Text<'_> {
    pub fn span(self, slice: &str) -> Span {
        let start = self.base + (slice.as_ptr() as usize - self.whole.as_ptr() as usize);
        Span::new(start, start + slice.len())
    }
}

/// The text on both sides of that place.
struct Stop<'a> {
    text: Text<'a>,
    before: &'a str,
    rest: &'a str,
    /// The word, number or sign on each side. `found` is empty at the end.
    last: &'a str,
    found: &'a str,
    expected: &'a [Rule],
}

pub fn explain_position(whole: &str, base: usize, error: &Error<Rule>, help: &str) -> Diagnostic {
    let (InputLocation::Pos(place) | InputLocation::Span((place, _))) = error.location;
    let ErrorVariant::ParsingError { positives: expected, .. } = &error.variant else {
        return too_deep(Span::new(base, base + 1));
    };
    let (before, rest) = (whole[..place].trim_end(), whole[place..].trim_start());
    let word_start = before.trim_end_matches(|letter| is_letter(letter) || letter == '.').len();
    let last = &before[word_start.min(before.char_indices().next_back().map_or(0, |(start, _)| start))..];
    let found = &rest[..split_word(rest).0.len().max(rest.chars().next().map_or(0, char::len_utf8))];
    let stop = Stop { text: Text { whole, base }, before, rest, last, found, expected };
    let known = stop.decimal_comma().or_else(|| stop.foreign_help().map(|help| stop.unexpected(help)));
    known.or_else(|| stop.incomplete_if()).or_else(|| stop.missing_operator()).unwrap_or_else(|| {
        match expected.contains(&Rule::number) && last.ends_with(['+', '-', '*', '/', '^']) {
            true => stop.unexpected(&format!("put a number or a name after `{last}`, or remove it")),
            false => stop.unexpected(help),
        }
    })
}

fn is_digit(letter: char) -> bool {
    letter.is_ascii_digit()
}

impl Stop<'_> {
    fn span(&self) -> Span {
        self.text.span(if self.found.is_empty() { self.last } else { self.found })
    }

    fn follows_value(&self) -> bool {
        self.expected.contains(&Rule::times)
    }

    fn decimal_comma(&self) -> Option<Diagnostic> {
        // In `initial` a comma may follow a number, so the grammar stops only behind it.
        let comma = if self.last == "," { self.before.len() - 1 } else { self.text.whole.len() - self.rest.len() };
        let (left, right) = self.text.whole.split_at(comma);
        let whole = &left[left.trim_end_matches(|letter| is_letter(letter) || letter == '.').len()..];
        let right =
            right.strip_prefix(',').filter(|right| whole.starts_with(is_digit) && right.starts_with(is_digit))?;
        let fraction = &right[..right.len() - right.trim_start_matches(is_digit).len()];
        let point = clipped(&format!("{whole}.{fraction}"));
        let help = match fraction.len() == 3 && whole != "0" {
            true => format!("write `{point}`, or `{}` if the comma separates thousands", point.replace('.', "")),
            false => format!("write `{point}`"),
        };
        Some(
            Diagnostic::new(Code::DecimalComma, "numbers are written with a decimal point")
                .at(self.text.span(whole).to(self.text.span(fraction)), "a comma in a number")
                .advise(help),
        )
    }

    /// What to write for a habit from another language.
    fn foreign_help(&self) -> Option<&'static str> {
        let (keyword, follows_value) = (split_word(self.text.whole).0, self.follows_value());
        let is_limit = keyword.starts_with("min_") || keyword.starts_with("max_") || keyword == "switch_cost";
        let is_rule = is_limit || matches!(keyword, "initial" | "previous");
        let is_inside = self.before.matches(['(', '[']).count() > self.before.matches([')', ']']).count();
        let opens_range = self.before[..self.before.len() - self.last.len()].trim_end().ends_with("sum(");
        Some(match self.found {
            "," | "and" if keyword == "forbid" => {
                "write one `forbid` per line, each with one change, as in `forbid low -> high`"
            }
            "," | "and" if is_limit && !is_inside && self.before.split_whitespace().any(|word| word == "for") => {
                "a rule names one mode or switch: write one per line"
            }
            _ if keyword == "sequence" => "list the modes with commas, as in `sequence climb, cruise, land`",
            _ if keyword == "periodic" => "write `periodic` alone for all states, or list some, as in `periodic x, y`",
            _ if keyword == "start" => {
                "put the moment and the zone in quotes, as in `start \"2026-10-25 00:00\" in \"Europe/Berlin\"`"
            }
            "in" if keyword == "max_switches" => WHOLE_HORIZON,
            _ if keyword == "forbid" => "write `forbid low -> high`, or `forbid gear = 1 -> gear = 3`",
            _ if keyword == "table" && self.text.whole.matches('"').count() % 2 == 1 => "close each name with `\"`",
            "=" if is_rule && self.rest.starts_with("==") => "name a switch's value with one `=`, as in `pump = 1`",
            "=" if opens_range => "write a range as `i in 1..n`",
            "=" if follows_value => "compare with `==`, `<=` or `>=`",
            ">" if self.last == "<" => "write `!=`",
            "|" if !follows_value => "write `abs(x)`",
            "&" | "|" | "!" | "~" => "write `and`, `or`, `not` and `!=`",
            ";" if keyword == "switch" => "put commas between the values",
            ";" => "write a matrix as a list of rows: `[[1, 2], [3, 4]]`",
            ":" if is_inside => "write a range as `i in 1..n`, in a `sum` or to the left of `=`",
            "," if follows_value && !is_inside && matches!(keyword, "param" | "state" | "let") => {
                "give each declaration its own line and keyword"
            }
            "," if follows_value && !is_inside && keyword == "require" => "join them with `and`",
            "," if follows_value && !is_inside && self.rest.contains('=') => "end a statement with `;` or a new line",
            "," | "{" if keyword == "param" || keyword == "state" || keyword == "let" => "write a vector as `[1, 2]`",
            "=" if keyword == "final" && matches!(self.last, "cost" | "require") => "remove the `=`",
            "(" if keyword == "initial" => "a state's initial value stands in its declaration: `state x = 2`",
            "for" if is_inside => "put the range first: `sum(i in 1..n, x[i])`, or `let q[i in 1..n] = ...`",
            "if" | "when" | "while" | "until" if keyword == "require" && follows_value => CONDITIONAL_REQUIREMENT,
            "" if keyword == "require" && self.expected.contains(&Rule::else_word) => CONDITIONAL_REQUIREMENT,
            "\\" | "." if self.rest.starts_with("...") || self.rest.starts_with("\\\n") => {
                "remove it: a statement goes on after an operator, or inside brackets"
            }
            "." if self.rest.starts_with("..") => match keyword {
                "horizon" => "time starts at 0: give the final time alone, as in `horizon 10`",
                "switch" => "list every value, as in `{0, 1, 2, 3}`",
                _ => "a range names its index, as in `param w[i in 1..n] = i` or `sum(i in 1..n, x[i])`",
            },
            "?" | "if" if follows_value => "write a choice as `if x > 0 then x else 0`",
            "elseif" | "elif" => "write `else if`",
            "end" | "endif" => "remove it: an `if` ends with its `else` value",
            "in" if keyword == "require" => "write a band as `require 0 <= x <= 1`",
            "for" if keyword == "require" => {
                "put the requirement inside the mode, or write `require pump == 0 or x <= 3`"
            }
            "." if self.rest[1..].starts_with(['*', '/', '^']) => {
                "leave out the `.`; work entry by entry under a range"
            }
            "." if keyword == "table" => "put a file or column name between two `\"`",
            "." if self.rest[1..].starts_with(char::is_alphabetic) => {
                "a name has no `.` in it: write `sqrt(x)` or `tank_level`"
            }
            "²" | "³" => "write a power as `x^2`",
            "√" => "write `sqrt(x)`",
            "°" => "numbers carry no units, and angles are in radians: write `30 * pi / 180`",
            "'" | "′" | "’" if follows_value => {
                "a rate stands only to the left of `=`: name its formula with `let` to use it again; for a transpose, write `dot(x, Q * x)`"
            }
            "'" | "\"" => "put a file or column name between two `\"`",
            found if (found.starts_with('_') || found.starts_with("000")) && self.last.starts_with(is_digit) => {
                "write a number with no separator of thousands"
            }
            _ => return None,
        })
    }

    fn incomplete_if(&self) -> Option<Diagnostic> {
        let wanted = [(Rule::then_word, "then"), (Rule::else_word, "else")];
        let (_, word) = wanted.into_iter().find(|(rule, _)| self.expected.contains(rule))?;
        let side = if self.found.is_empty() { "after" } else { "before" };
        Some(
            Diagnostic::new(Code::IncompleteIf, format!("this `if` has no `{word}`"))
                .at(self.span(), format!("expected `{word}` {side} this"))
                .advise("write it as in `if x > 0 then x else 0`"),
        )
    }

    fn missing_operator(&self) -> Option<Diagnostic> {
        let starts_value = self.found.starts_with(is_letter) && !RESERVED.contains(&self.found) || self.found == "(";
        if !self.follows_value() || !starts_value {
            return None;
        }
        let (left, right) = (clipped(self.last), clipped(self.found));
        let (a, b) = (if left == ")" { "(...)" } else { &left }, if right == "(" { "(...)" } else { &right });
        let help = if Unary::FUNCTIONS.iter().any(|(name, _)| *name == left) {
            format!("put the argument in brackets: `{a}({b})`")
        } else if let Some(help) = self.unit_help() {
            help.into()
        } else if self.before.matches(['[', '{']).count() > self.before.matches([']', '}']).count() {
            format!("write `{a}, {b}` for two entries, or `{a} * {b}` for a product")
        } else {
            format!("write `{a} * {b}` for a product; numbers carry no units, and each statement needs its own line")
        };
        Some(
            Diagnostic::new(Code::MissingOperator, format!("there is no operator between `{left}` and `{right}`"))
                .at(self.text.span(self.last).to(self.span()), "an operator is missing")
                .advise(help),
        )
    }

    /// What to write where the word after a number is a unit, and no factor.
    fn unit_help(&self) -> Option<&'static str> {
        let (keyword, word) = (split_word(self.text.whole).0, &*self.found.to_lowercase());
        let takes_time = matches!(keyword, "min_dwell" | "max_dwell" | "horizon" | "slot" | "previous" | "initial");
        let is_time = TIME_WORDS.contains(&word) || takes_time && SHORT_TIME_WORDS.contains(&word);
        let is_count =
            matches!(word, "per" | "every" | "each" | "a" | "an" | "within" | "times" | "starts" | "switches");
        match keyword {
            _ if self.rest[self.found.len()..].starts_with('(') => None,
            "max_switches" if is_count || is_time => Some(WHOLE_HORIZON),
            "switch_cost" if is_count => {
                Some("the cost is for each change; to price starts alone, write `switch_cost 5 for pump = 1`")
            }
            _ if word == "per" => Some("numbers carry no units: leave the unit out, or divide with `/`"),
            _ => is_time.then_some(OWN_UNIT),
        }
    }

    fn unexpected(&self, help: &str) -> Diagnostic {
        let shown = clipped(self.found)
            .escape_debug()
            .to_string()
            .replace("\\\\", "\\")
            .replace("\\'", "'")
            .replace("\\\"", "\"");
        let message =
            if shown.is_empty() { "this ends too early".into() } else { format!("`{shown}` is not expected here") };
        let label = match (self.expected.contains(&Rule::number), self.found.is_empty()) {
            (true, true) => "expected a value after this",
            (true, false) => "expected a value",
            (false, _) => "here",
        };
        Diagnostic::new(Code::Syntax, message).at(self.span(), label).advise(help)
    }
}
