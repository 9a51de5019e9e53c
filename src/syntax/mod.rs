//! Text to a syntax tree with spans. The grammar is `grammar/msd.pest`.

pub mod ast;
mod builder;
mod expression;
mod grammar;
mod mistakes;
mod position;
mod scan;
mod statement;
pub mod words;

use pest::Parser;

use crate::diagnostic::{Diagnostic, Source, Span};
use ast::{Expr, Statement};
use builder::{Builder, too_deep};
use grammar::{Grammar, Pair, Rule};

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
