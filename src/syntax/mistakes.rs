//! Says, in the engineer's words, why the grammar could not read a statement.

use pest::Parser;
use pest::error::{Error, ErrorVariant, InputLocation};

use super::ast::{Statement, StatementKind};
use super::{Grammar, KEYWORDS, PRIMES, RESERVED, Rule, example_of, is_letter, split_word, too_deep};
use crate::diagnostic::{Code, Diagnostic, Span, clipped, nearest};

/// Words from other languages, and ours for the same thing.
const SYNONYMS: [(&str, &str); 13] = [
    ("parameter", "param"),
    ("const", "param"),
    ("constant", "param"),
    ("var", "state"),
    ("variable", "state"),
    ("function", "fn"),
    ("def", "fn"),
    ("input", "switch"),
    ("control", "switch"),
    ("minimize", "cost"),
    ("minimise", "cost"),
    ("constraint", "require"),
    ("terminal", "final"),
];

fn intended_keyword(word: &str) -> Option<&'static str> {
    let synonym = SYNONYMS.iter().find(|(foreign, _)| foreign.eq_ignore_ascii_case(word));
    synonym.map(|(_, ours)| *ours).or_else(|| nearest(word, KEYWORDS.iter().map(|(keyword, _)| *keyword)))
}

/// Keeps the words that an unreadable statement may have declared: on each line, those before `=`.
pub fn salvage(text: &str, span: Span) -> Statement {
    let mut words: Vec<Box<str>> = Vec::new();
    for line in text.split(['\n', ';', '{']) {
        let head = line.split(['=', '#']).next().unwrap_or(line);
        for (place, word) in head.split(|letter| !is_letter(letter)).filter(|word| !word.is_empty()).take(3).enumerate()
        {
            words.push(word.into());
            words.extend(word.strip_prefix('d').filter(|_| head.contains('/')).map(Box::from));
            words.extend((place < 2 && words.len() < 1000).then(|| intended_keyword(word)).flatten().map(Box::from));
        }
    }
    Statement { kind: StatementKind::Unreadable { words }, span }
}

/// A statement's text, which hands out the spans of its own slices.
#[derive(Clone, Copy)]
struct Text<'a> {
    whole: &'a str,
    base: usize,
}

impl Text<'_> {
    fn span(self, slice: &str) -> Span {
        let start = self.base + (slice.as_ptr() as usize - self.whole.as_ptr() as usize);
        Span::new(start, start + slice.len())
    }
}

pub fn explain(statement: &str, span: Span) -> Diagnostic {
    let text = Text { whole: statement, base: span.start as usize };
    let keyword = split_word(statement).0;
    let example = example_of(keyword).unwrap_or("x' = -x");
    let help = format!("a statement of this kind looks like `{example}`");
    let by_start = if example_of(keyword).is_some() { after_keyword(text, example) } else { without_keyword(text) };
    by_start.unwrap_or_else(|| match Grammar::parse(Rule::lone_statement, statement) {
        Err(error) if !matches!(keyword, "mode" | "solver") => explain_position(statement, text.base, &error, &help),
        _ => Diagnostic::new(Code::Syntax, format!("cannot read this `{keyword}`"))
            .at(text.span(statement.lines().next().unwrap_or(statement)), "here")
            .advise(help),
    })
}

/// What follows a name and its subscripts.
fn after_subscripts(rest: &str) -> &str {
    let mut depth = 0;
    for (place, letter) in rest.char_indices() {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        if depth <= 0 {
            return if letter == ']' { rest[place + 1..].trim_start() } else { rest };
        }
    }
    rest
}

fn missing_equals(text: Text, name: &str, example: &str) -> Diagnostic {
    Diagnostic::new(Code::MissingEquals, format!("`{}` needs `=` and a value", clipped(name)))
        .at(text.span(name), "expected one `=` after this")
        .advise(format!("write it as in `{example}`"))
}

fn starts_with_equals(text: &str) -> bool {
    text.trim_start().starts_with('=') && !text.trim_start().starts_with("==")
}

fn after_keyword(text: Text, example: &str) -> Option<Diagnostic> {
    let (keyword, rest) = split_word(text.whole);
    let (name, after_name) = split_word(rest);
    let declares = matches!(keyword, "param" | "state" | "let" | "fn" | "table" | "mode" | "switch");
    if declares && RESERVED.contains(&name) {
        return Some(
            Diagnostic::new(Code::ReservedName, format!("`{name}` is a reserved word, and cannot be a name"))
                .at(text.span(name), "reserved")
                .advise(format!("choose another name, such as `{name}_`")),
        );
    }
    if keyword == "final" && !matches!(name, "cost" | "require") {
        return Some(
            Diagnostic::new(Code::UnknownKeyword, "`final` goes with `cost` or `require`")
                .at(text.span(if name.is_empty() { keyword } else { name }), "here")
                .advise("write `final cost x^2` or `final require x == 1`"),
        );
    }
    if rest.starts_with(['=', ':']) {
        return Some(
            Diagnostic::new(Code::Syntax, format!("`{keyword}` takes no `{}` after it", &rest[..1]))
                .at(text.span(&rest[..1]), "remove this")
                .advise(format!("write it as in `{example}`")),
        );
    }
    if keyword == "switch"
        && !name.is_empty()
        && !(split_word(after_name).0 == "in" && split_word(after_name).1.starts_with('{'))
    {
        return Some(
            Diagnostic::new(Code::Syntax, "a switch lists its values in braces")
                .at(text.span(rest), "here")
                .advise(format!("write `switch {name} in {{0, 1}}`")),
        );
    }
    let defines =
        matches!(keyword, "param" | "state" | "let" | "table") && name.starts_with(|first: char| !first.is_numeric());
    (defines && !starts_with_equals(after_subscripts(after_name))).then(|| missing_equals(text, name, example))
}

fn without_keyword(text: Text) -> Option<Diagnostic> {
    let (word, rest) = split_word(text.whole);
    let head = text.whole.split('=').next().unwrap_or(text.whole).trim_end();
    let compact: String = head.chars().filter(|letter| !letter.is_whitespace() && !"()".contains(*letter)).collect();
    let leibniz = compact.strip_prefix("d/dt").or_else(|| compact.strip_prefix('d')?.strip_suffix("/dt"));
    let operator =
        ["der", "diff", "dot", "D"].contains(&word).then(|| &compact[word.len()..]).filter(|_| rest.starts_with('('));
    if let Some(state) = leibniz.or(operator).map(clipped) {
        return Some(
            Diagnostic::new(Code::DerivativeNotation, "a rate is written with `'`")
                .at(text.span(head), format!("write `{state}'`"))
                .advise(format!("write `{state}' = ...`")),
        );
    }
    let word = Some(word).filter(|word| word.starts_with(|first: char| !first.is_numeric()))?;
    let after = after_subscripts(rest);
    let primes = after.chars().take_while(|letter| PRIMES.contains(letter)).count();
    let name = clipped(word);
    Some(
        if primes > 1 || after.starts_with(['″', '"']) && starts_with_equals(after.trim_start_matches(['″', '"'])) {
            Diagnostic::new(Code::SecondDerivative, "only first derivatives can be written")
                .at(text.span(head), "a higher derivative")
                .advise(format!("add a state for the speed: `state v = 0`, `{name}' = v` and `v' = ...`"))
        } else if primes == 1 {
            if starts_with_equals(after.trim_start_matches(PRIMES)) {
                return None;
            }
            missing_equals(
                text,
                &text.whole[..text.whole.len() - after.trim_start_matches(PRIMES).len()],
                &format!("{name}' = -{name}"),
            )
        } else if starts_with_equals(after) || rest.starts_with('(') && head.ends_with(')') && head != text.whole {
            let head_text = clipped(head);
            let help = match rest.starts_with('(') {
                true => {
                    format!("write `fn {head_text} = ...` for a function, or `state {name} = ...` for an initial value")
                }
                false => format!(
                    "write `{head_text}' = ...` for a rate, `let {head_text} = ...` for a named expression or `param {head_text} = ...` for a constant"
                ),
            };
            Diagnostic::new(Code::BareAssignment, format!("`{head_text} = ...` does not say what `{name}` is"))
                .at(text.span(head), "needs `'`, or a keyword before it")
                .advise(help)
        } else {
            let help = match intended_keyword(word) {
            Some(keyword) => format!("did you mean `{keyword}`?"),
            None if word.starts_with("maxim") => "a cost is minimised: to maximise `profit`, write `cost -profit`".into(),
            None => "a statement is a rate, such as `x' = -x`, or starts with a keyword such as `param`, `state`, `let`, `mode`, `switch`, `cost`, `require` or `horizon`".into(),
        };
            Diagnostic::new(Code::UnknownKeyword, format!("`{name}` does not start a statement"))
                .at(text.span(word), "not a keyword")
                .advise(help)
        },
    )
}

/// Explains the place where the grammar got no further.
pub fn explain_position(whole: &str, base: usize, error: &Error<Rule>, help: &str) -> Diagnostic {
    let text = Text { whole, base };
    let (InputLocation::Pos(place) | InputLocation::Span((place, _))) = error.location;
    let ErrorVariant::ParsingError { positives: expected, .. } = &error.variant else {
        return too_deep(Span::new(base, base + 1));
    };
    let (before, rest) = (whole[..place].trim_end(), whole[place..].trim_start());
    let last_word = &before[before.trim_end_matches(|letter| is_letter(letter) || letter == '.').len()..];
    let next_word = split_word(rest).0;
    let found = if next_word.is_empty() { &rest[..rest.chars().next().map_or(0, char::len_utf8)] } else { next_word };
    let last_letter = &before[before.char_indices().next_back().map_or(0, |(start, _)| start)..];
    let span = text.span(if found.is_empty() { last_letter } else { found });
    let after_value = expected.contains(&Rule::times);
    let starts_value = !next_word.is_empty() && !RESERVED.contains(&next_word) || found == "(";

    if after_value
        && found == ","
        && last_word.starts_with(|first: char| first.is_ascii_digit())
        && rest[1..].starts_with(|next: char| next.is_ascii_digit())
    {
        let fraction =
            &rest[1..rest[1..].find(|next: char| !next.is_ascii_digit()).map_or(rest.len(), |length| length + 1)];
        let mended = clipped(&format!("{last_word}.{fraction}"));
        return Diagnostic::new(Code::DecimalComma, "numbers are written with a decimal point")
            .at(text.span(last_word).to(text.span(fraction)), "a comma in a number")
            .advise(format!("write `{mended}`, and leave out any separator of thousands"));
    }
    for (rule, word) in [(Rule::then_word, "then"), (Rule::else_word, "else")] {
        if expected.contains(&rule) && found != "=" {
            return Diagnostic::new(Code::IncompleteIf, format!("this `if` has no `{word}`"))
                .at(span, format!("expected `{word}` {} this", if found.is_empty() { "after" } else { "before" }))
                .advise("write it as in `if x > 0 then x else 0`");
        }
    }
    if after_value && starts_value {
        let left = if last_word.is_empty() { last_letter } else { last_word };
        let (left_text, right_text) = (clipped(left), clipped(found));
        let help = match before.matches('[').count() > before.matches(']').count() {
            true => format!(
                "write `{left_text}, {right_text}` for two entries, or `{left_text} * {right_text}` for a product"
            ),
            false => format!(
                "write `{left_text} * {right_text}` for a product; numbers carry no units, and each statement needs its own line"
            ),
        };
        return Diagnostic::new(
            Code::MissingOperator,
            format!("there is no operator between `{left_text}` and `{right_text}`"),
        )
        .at(text.span(left).to(span), "an operator is missing")
        .advise(help);
    }
    let help = match found {
        "=" if after_value => "compare with `==`, `<=` or `>=`",
        "&" | "|" | "!" | "~" => "write `and`, `or`, `not` and `!=`",
        ";" => "write a matrix as a list of rows: `[[1, 2], [3, 4]]`",
        ":" => "write a range as `i in 1..n`",
        "²" | "³" => "write a power as `x^2`",
        "'" | "′" | "’" if after_value => {
            "a rate stands only to the left of `=`: name its formula with `let` to use it again"
        }
        "'" | "\"" => "put a file or column name between two `\"`",
        _ => help,
    };
    let message = match found {
        "" => "this ends too early".into(),
        _ => format!(
            "`{}` is not expected here",
            clipped(found).escape_debug().to_string().replace("\\'", "'").replace("\\\"", "\"")
        ),
    };
    let label = match (expected.contains(&Rule::number), found.is_empty()) {
        (true, true) => "expected a value after this",
        (true, false) => "expected a value",
        (false, _) => "here",
    };
    Diagnostic::new(Code::Syntax, message).at(span, label).advise(help)
}
