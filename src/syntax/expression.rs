//! Applies precedence to the grammar's flat expressions.

use std::iter::Peekable;

use pest::iterators::Pairs;

use super::ast::{Comparison, Expr, ExprKind, Name, Operator, Range};
use super::builder::{Builder, too_deep};
use super::grammar::{Pair, Rule};
use super::words::spelling;
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::limits;

type Tokens<'a> = Peekable<Pairs<'a, Rule>>;
pub(super) type Built<T> = Result<T, Diagnostic>;

const NOT: u8 = 3;
const SIGN: u8 = 7;

fn infix(rule: Rule) -> Option<(Operator, u8)> {
    let compare = |comparison: Comparison| (Operator::Compare(comparison), 4);
    Some(match rule {
        Rule::or_word => (Operator::Or, 1),
        Rule::and_word => (Operator::And, 2),
        Rule::below => compare(Comparison::Below),
        Rule::at_most => compare(Comparison::AtMost),
        Rule::above => compare(Comparison::Above),
        Rule::at_least => compare(Comparison::AtLeast),
        Rule::equal => compare(Comparison::Equal),
        Rule::unequal => compare(Comparison::Unequal),
        Rule::plus => (Operator::Add, 5),
        Rule::minus => (Operator::Subtract, 5),
        Rule::times => (Operator::Multiply, 6),
        Rule::divide => (Operator::Divide, 6),
        Rule::power => (Operator::Power, 8),
        _ => return None,
    })
}

/// The next part of a rule, which the grammar guarantees.
pub(super) fn part<'a>(parts: &mut impl Iterator<Item = Pair<'a>>) -> Built<Pair<'a>> {
    parts.next().ok_or_else(|| Diagnostic::new(Code::Syntax, "a statement ends too early"))
}

/// The parts of a rule that carry meaning: all but its keywords.
pub(super) fn parts(pair: Pair<'_>) -> Peekable<impl Iterator<Item = Pair<'_>>> {
    use Rule::*;
    let is_content = |inner: &Pair| {
        let rule = inner.as_rule();
        matches!(rule, name | text | expression | arithmetic | range | subscripts | bounds | table_call | option)
            || matches!(rule, choice | choices | member | stretch | final_word | limit_word)
    };
    pair.into_inner().filter(is_content).peekable()
}

impl Builder<'_> {
    pub(super) fn expression(&self, pair: Pair, depth: usize) -> Built<Expr> {
        self.chain(&mut pair.into_inner().peekable(), 0, depth)
    }

    /// An operand with every following operator that binds at least as tightly as `loosest`.
    fn chain(&self, tokens: &mut Tokens, loosest: u8, depth: usize) -> Built<Expr> {
        let next_operator = |tokens: &mut Tokens| tokens.peek().and_then(|token| infix(token.as_rule()));
        let mut left = self.operand(tokens, depth)?;
        while let Some((_, level)) = next_operator(tokens).filter(|&(_, level)| level >= loosest) {
            let mut rest: Vec<(Operator, Expr)> = Vec::with_capacity(1);
            let mut span = left.span;
            while let Some((operator, _)) = next_operator(tokens).filter(|&(_, next)| next == level) {
                tokens.next();
                let right = match operator {
                    Operator::Power => self.chain(tokens, level, depth + 1)?,
                    _ => self.chain(tokens, level + 1, depth)?,
                };
                span = span.to(right.span);
                rest.push((operator, right));
            }
            left = Expr { kind: ExprKind::Chain(Box::new(left), rest), span };
        }
        Ok(left)
    }

    fn operand(&self, tokens: &mut Tokens, mut depth: usize) -> Built<Expr> {
        let token = part(tokens)?;
        let mut span = self.span(&token);
        if depth > limits::NESTING {
            return Err(too_deep(span));
        }
        let mut prefixed = |level: u8| -> Built<Box<Expr>> {
            let inner = self.chain(tokens, level, depth + 1)?;
            span = span.to(inner.span);
            Ok(Box::new(inner))
        };
        let kind = match token.as_rule() {
            Rule::plus => prefixed(SIGN)?.kind,
            Rule::minus => ExprKind::Negate(prefixed(SIGN)?),
            Rule::not_word => ExprKind::Not(prefixed(NOT)?),
            Rule::number => ExprKind::Number(number(token.as_str(), span)?),
            Rule::text => ExprKind::Text(self.quoted(&token).text),
            Rule::list => ExprKind::List(self.expressions(token, depth)?),
            Rule::conditional => {
                let mut inner = parts(token);
                let mut next = || self.expression(part(&mut inner)?, depth + 1);
                ExprKind::If(Box::new([next()?, next()?, next()?]))
            }
            Rule::name => match tokens.next_if(|next| next.as_rule() == Rule::arguments) {
                Some(arguments) => {
                    span = span.to(self.span(&arguments));
                    self.call(self.name(&token), arguments, depth)?
                }
                None => ExprKind::Name(self.name(&token).text),
            },
            _ => {
                span = self.with_brackets(&token);
                self.expression(token, depth + 1)?.kind
            }
        };
        let mut operand = Expr { kind, span };
        while let Some(index) = tokens.next_if(|next| next.as_rule() == Rule::index) {
            self.refuse_false_index(&operand, self.span(&index))?;
            span = span.to(self.span(&index));
            depth += 1;
            operand = Expr { kind: ExprKind::Index(Box::new(operand), self.expressions(index, depth)?), span };
        }
        Ok(operand)
    }

    /// `5 [kW]` and `[[1, 2] [3, 4]]` have the form of an index, but never mean one.
    fn refuse_false_index(&self, before: &Expr, index: Span) -> Built<()> {
        let help = match before.kind {
            ExprKind::Number(_) => "write `*` or `,` between them; a unit goes in a comment, as in `5 # kW`",
            ExprKind::List(_) if before.span.end < index.start => "put a comma between the rows: `[[1, 2], [3, 4]]`",
            _ => return Ok(()),
        };
        Err(Diagnostic::new(Code::MissingOperator, "there is no operator or comma before this `[`")
            .at(index, "stands directly after a value")
            .advise(help))
    }

    fn with_brackets(&self, inner: &Pair) -> Span {
        let (start, end) = (inner.as_span().start(), inner.as_span().end());
        let open = self.text[..start].rfind('(').unwrap_or(start);
        let close = self.text[end..].find(')').map_or(end, |length| end + length + 1);
        Span::new(self.base + open, self.base + close)
    }

    fn expressions(&self, pair: Pair, depth: usize) -> Built<Vec<Expr>> {
        pair.into_inner().map(|inner| self.expression(inner, depth + 1)).collect()
    }

    fn call(&self, name: Name, arguments: Pair, depth: usize) -> Built<ExprKind> {
        let mut inner = arguments.clone().into_inner();
        let Some(range) = inner.next().filter(|first| first.as_rule() == Rule::range) else {
            return Ok(ExprKind::Call(Box::new(name), self.expressions(arguments, depth)?));
        };
        match (&*name.text, inner.next(), inner.next()) {
            ("sum", Some(term), None) => {
                Ok(ExprKind::Sum(Box::new(self.range(range, depth + 1)?), Box::new(self.expression(term, depth + 1)?)))
            }
            (other, ..) => {
                let message =
                    if other == "sum" { "`sum` takes a range and one term" } else { "only `sum` takes a range" };
                Err(Diagnostic::new(Code::ArgumentCount, message)
                    .at(name.span.to(self.span(&arguments)), "here")
                    .advise("write it as in `sum(i in 1..n, x[i]^2)`"))
            }
        }
    }

    pub(super) fn range(&self, pair: Pair, depth: usize) -> Built<Range> {
        let mut inner = parts(pair);
        Ok(Range {
            variable: self.declared_name(&part(&mut inner)?)?,
            from: self.expression(part(&mut inner)?, depth)?,
            to: self.expression(part(&mut inner)?, depth)?,
        })
    }

    pub(super) fn name(&self, pair: &Pair) -> Name {
        Name { text: spelling(pair.as_str()), span: self.span(pair) }
    }

    pub(super) fn quoted(&self, pair: &Pair) -> Name {
        Name { text: pair.as_str().trim_matches(['"', '“', '”']).into(), span: self.span(pair) }
    }

    pub(super) fn declared_name(&self, pair: &Pair) -> Built<Name> {
        let name = self.name(pair);
        if &*name.text == "t" {
            return Err(Diagnostic::new(Code::ReservedName, "`t` is the time, and cannot be declared")
                .at(name.span, "reserved")
                .advise("choose another name, such as `T` or `temp`"));
        }
        Ok(name)
    }
}

fn number(text: &str, span: Span) -> Built<f64> {
    let value = text.parse::<f64>().or_else(|_| text.replace('−', "-").parse());
    value.ok().filter(|value| value.is_finite()).ok_or_else(|| {
        Diagnostic::new(Code::NotFinite, "this number is too large")
            .at(span, "above 1.8e308")
            .advise("change the units")
    })
}
