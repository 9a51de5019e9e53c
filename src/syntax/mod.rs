//! Text to a syntax tree with spans. The grammar is `grammar/msd.pest`.

pub mod ast;
mod expression;
mod mistakes;
mod position;
mod scan;
mod statement;

use pest::Parser;

use crate::diagnostic::{Code, Diagnostic, Source, Span};
use ast::{Expr, Statement};

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/msd.pest"]
struct Grammar;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Turns the grammar's pairs into the tree, and gathers mistakes on the way.
struct Builder<'a> {
    text: &'a str,
    base: usize,
    mistakes: Vec<Diagnostic>,
    /// Statements that the scan has already reported.
    reported: Vec<Span>,
}

impl Builder<'_> {
    fn span(&self, pair: &Pair) -> Span {
        let start = self.base + pair.as_span().start();
        Span::new(start, start + pair.as_str().trim_end().len())
    }

    /// Removes the mistakes that an earlier one explains: the uses of a reserved word that was declared, and the `}`
    /// of a mode that lacks its `{`.
    fn drop_echoes(&mut self, source: &Source) {
        let text = |mistake: &Diagnostic| &source.text[source.range(mistake.span().unwrap_or_default())];
        let is_reserved = |mistake: &Diagnostic| mistake.kind() == Code::ReservedName;
        let misused: Vec<&str> = self.mistakes.iter().filter(|mistake| is_reserved(mistake)).map(text).collect();
        let (mut declared, mut lacks_brace) = (Vec::new(), false);
        // Past the limit their number says that the text was not read to its end.
        let is_complete = self.mistakes.len() <= crate::limits::DIAGNOSTICS;
        self.mistakes.retain(|mistake| {
            let is_echo = match text(mistake) {
                "}" => mistake.kind() == Code::UnclosedBracket && std::mem::take(&mut lacks_brace),
                word if is_reserved(mistake) => {
                    declared.push(word);
                    declared[..declared.len() - 1].contains(&word)
                }
                other => {
                    lacks_brace |= split_word(other).0 == "mode" && !other.contains('{');
                    misused.contains(&split_word(other).0)
                }
            };
            !(is_echo && is_complete)
        });
    }
}

/// Every statement of a model. One that cannot be read stays as `Unreadable`, beside its diagnostic.
pub fn parse_model(source: &Source) -> (Vec<Statement>, Vec<Diagnostic>) {
    let scanned = scan::scan(&source.text, source.base);
    let mut builder =
        Builder { text: &scanned.text, base: source.base, mistakes: scanned.mistakes, reported: scanned.reported };
    let mut statements = Vec::new();
    let edges = [&[0], &scanned.cuts[..], &[scanned.text.len()]].concat();
    for piece in edges.windows(2) {
        if scanned.hopeless || builder.mistakes.len() > crate::limits::DIAGNOSTICS {
            break;
        }
        (builder.text, builder.base) = (&scanned.text[piece[0]..piece[1]], source.base + piece[0]);
        match Grammar::parse(Rule::file, builder.text) {
            Ok(file) => statements.extend(builder.statements(file.flat_map(Pair::into_inner))),
            Err(_) => builder.mistakes.push(too_deep(Span::new(builder.base, builder.base))),
        }
    }
    builder.drop_echoes(source);
    statements.extend(scanned.removed.iter().map(|&span| mistakes::salvage(&source.text[source.range(span)], span)));
    (statements, builder.mistakes)
}

/// The expression that stands in some bytes of `source`.
pub fn parse_value(source: &Source, bytes: std::ops::Range<usize>) -> Result<Expr, Diagnostic> {
    let base = source.base + bytes.start;
    let scanned = scan::scan(&source.text[bytes], base);
    if let Some(mistake) = scanned.mistakes.into_iter().next() {
        return Err(mistake);
    }
    let builder = Builder { text: &scanned.text, base, mistakes: Vec::new(), reported: Vec::new() };
    match Grammar::parse(Rule::lone_expression, &scanned.text) {
        Ok(pairs) => match pairs.flat_map(Pair::into_inner).next() {
            Some(pair) => builder.expression(pair, 0),
            None => Err(too_deep(Span::new(base, base))),
        },
        Err(error) => Err(position::explain_position(
            &scanned.text,
            base,
            &error,
            "a value looks like `0.5`, `2 * pi` or `[1, 0]`",
        )),
    }
}

fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::new(Code::TooLarge, format!("this is nested more than {} levels deep", crate::limits::NESTING))
        .at(span, "too deep from here")
        .advise("name the inner parts with `let`")
}

fn is_letter(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// The name or number that `text` starts with, and what follows it, without the space between.
fn split_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_at(text.find(|letter| !is_letter(letter)).unwrap_or(text.len()));
    (word, rest.trim_start_matches(|letter: char| letter.is_whitespace() && letter != '\n'))
}

const PRIMES: [char; 3] = ['\'', '′', '’'];
const RESERVED: [&str; 9] = ["if", "then", "else", "and", "or", "not", "in", "for", "until"];

/// Each statement's keyword, with an example of its use.
const KEYWORDS: [(&str, &str); 19] = [
    ("param", "param k = 0.5"),
    ("state", "state x = 2"),
    ("let", "let flow = sqrt(x)"),
    ("fn", "fn area(r) = pi * r^2"),
    ("mode", "mode open { x' = -x }"),
    ("switch", "switch pump in {0, 1}"),
    ("cost", "cost (x - 1)^2"),
    ("final", "final cost x^2"),
    ("require", "require x <= 3"),
    ("horizon", "horizon 10"),
    ("table", "table price = hold([0, 6], [0.2, 0.4])"),
    ("initial", "initial low until 10, high"),
    ("solver", "solver { gap = 0.01 }"),
    ("min_dwell", "min_dwell 0.5 for pump = 1"),
    ("max_dwell", "max_dwell 4 for pump = 1"),
    ("max_switches", "max_switches 6"),
    ("switch_cost", "switch_cost 0.05 for pump = 1"),
    ("forbid", "forbid low -> high"),
    ("previous", "previous pump = 1 for 0.25"),
];

fn example_of(keyword: &str) -> Option<&'static str> {
    KEYWORDS.iter().find(|(known, _)| *known == keyword).map(|(_, example)| *example)
}
