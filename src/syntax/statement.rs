//! Builds statements from the grammar's pairs.

use std::iter::Peekable;

use super::ast::{
    Choice, Decision, Definition, Expr, ExprKind, Limit, Name, Start, Statement, StatementKind, Subscript, Switch,
};
use super::builder::Builder;
use super::expression::{Built, part, parts};
use super::grammar::{Pair, Rule};
use super::mistakes;
use crate::diagnostic::{Code, Diagnostic};
use crate::limits;

impl Builder<'_> {
    pub(super) fn statements<'a>(&mut self, pairs: impl Iterator<Item = Pair<'a>>) -> Vec<Statement> {
        let mut statements = Vec::new();
        for pair in pairs.filter(|pair| pair.as_rule() != Rule::EOI) {
            let (span, text) = (self.span(&pair), pair.as_str());
            let reach = span.start as usize..=span.start as usize + text.len();
            if self.mistakes.len() > limits::DIAGNOSTICS {
                break;
            }
            match self.statement(pair) {
                Ok(kind) => statements.push(Statement { kind, span }),
                Err(mistake) => {
                    if !self.reported.iter().any(|place| reach.contains(&(place.start as usize))) {
                        self.mistakes.push(mistake);
                    }
                    statements.push(mistakes::salvage(text, span));
                }
            }
        }
        statements
    }

    fn statement(&mut self, pair: Pair) -> Built<StatementKind> {
        use StatementKind as Kind;
        let mut inner = parts(pair.clone());
        let at_end = inner.next_if(|first| first.as_rule() == Rule::final_word).is_some();
        Ok(match pair.as_rule() {
            Rule::param => Kind::Param(self.definition(pair)?),
            Rule::state => Kind::State(self.definition(pair)?),
            Rule::binding => Kind::Let(self.definition(pair)?),
            Rule::rate => Kind::Rate(self.definition(pair)?),
            Rule::function => {
                let name = self.declared_name(&part(&mut inner)?)?;
                let mut parameters = Vec::new();
                while let Some(parameter) = inner.next_if(|next| next.as_rule() == Rule::name) {
                    parameters.push(self.name(&parameter));
                }
                Kind::Function { name, parameters, body: self.value(part(&mut inner)?)? }
            }
            Rule::table => {
                Kind::Table { name: self.declared_name(&part(&mut inner)?)?, value: self.table(part(&mut inner)?)? }
            }
            Rule::switch => Kind::Switch(Switch {
                name: self.declared_name(&part(&mut inner)?)?,
                subscripts: self.subscripts(&mut inner)?,
                values: inner.map(|value| self.value(value)).collect::<Built<_>>()?,
            }),
            Rule::input => Kind::Input(self.decision(pair)?),
            Rule::free => Kind::Free(self.decision(pair)?),
            Rule::slot => Kind::Slot(self.value(part(&mut inner)?)?),
            Rule::start => Kind::Start(Start {
                moment: self.quoted(&part(&mut inner)?),
                zone: inner.next().map(|zone| self.quoted(&zone)),
            }),
            Rule::sequence => Kind::Sequence(inner.map(|mode| self.name(&mode)).collect()),
            Rule::periodic => Kind::Periodic(inner.map(|state| self.choice(state)).collect::<Built<_>>()?),
            Rule::mode => Kind::Mode {
                name: self.declared_name(&part(&mut inner)?)?,
                body: self.statements(pair.into_inner().skip(2)),
            },
            Rule::cost => Kind::Cost { at_end, value: self.value(part(&mut inner)?)? },
            Rule::require => Kind::Require { at_end, condition: self.value(part(&mut inner)?)? },
            Rule::horizon => Kind::Horizon(self.value(part(&mut inner)?)?),
            Rule::initial => Kind::Initial(inner.map(|stretch| self.timed_choices(stretch)).collect::<Built<_>>()?),
            Rule::previous => self.timed_choices(pair).map(|(choices, time)| Kind::Previous(choices, time))?,
            Rule::solver => {
                Kind::Solver(pair.into_inner().skip(1).map(|setting| self.setting(setting)).collect::<Built<_>>()?)
            }
            Rule::forbid => Kind::Forbid(self.choice(part(&mut inner)?)?, self.choice(part(&mut inner)?)?),
            Rule::limit => Kind::Limit {
                limit: match part(&mut inner)?.as_str() {
                    "min_dwell" => Limit::MinDwell,
                    "max_dwell" => Limit::MaxDwell,
                    "max_switches" => Limit::MaxSwitches,
                    _ => Limit::SwitchCost,
                },
                amount: self.value(part(&mut inner)?)?,
                scope: inner.next().map(|scope| self.choice(scope)).transpose()?,
            },
            _ => return Err(mistakes::explain(pair.as_str().trim_end(), self.span(&pair))),
        })
    }

    fn value(&self, pair: Pair) -> Built<Expr> {
        self.expression(pair, 0)
    }

    fn subscripts<'a>(&self, parts: &mut Peekable<impl Iterator<Item = Pair<'a>>>) -> Built<Vec<Subscript>> {
        let subscript = |pair: Pair| match pair.as_rule() {
            Rule::range => self.range(pair, 0).map(Subscript::Range),
            _ => self.value(pair).map(Subscript::Single),
        };
        let written = parts.next_if(|next| next.as_rule() == Rule::subscripts);
        written.into_iter().flat_map(Pair::into_inner).map(subscript).collect()
    }

    fn definition(&self, pair: Pair) -> Built<Definition> {
        let mut inner = parts(pair);
        Ok(Definition {
            name: self.declared_name(&part(&mut inner)?)?,
            subscripts: self.subscripts(&mut inner)?,
            value: self.value(part(&mut inner)?)?,
        })
    }

    fn decision(&self, pair: Pair) -> Built<Decision> {
        let mut inner = parts(pair);
        let (name, subscripts) = (self.declared_name(&part(&mut inner)?)?, self.subscripts(&mut inner)?);
        let bounds = match inner.next_if(|next| next.as_rule() == Rule::bounds).map(parts) {
            Some(mut ends) => Some(Box::new([self.value(part(&mut ends)?)?, self.value(part(&mut ends)?)?])),
            None => None,
        };
        Ok(Decision { name, subscripts, bounds, near: inner.next().map(|guess| self.value(guess)).transpose()? })
    }

    /// What follows a table's `=`. Its call alone may have options among the arguments.
    fn table(&self, pair: Pair) -> Built<Expr> {
        if pair.as_rule() != Rule::table_call {
            return self.value(pair);
        }
        let span = self.span(&pair);
        let mut inner = parts(pair);
        let kind = self.name(&part(&mut inner)?);
        let argument = |pair: Pair| {
            if pair.as_rule() != Rule::option {
                return self.value(pair);
            }
            let span = self.span(&pair);
            let mut inner = parts(pair);
            let (name, value) = (self.name(&part(&mut inner)?), self.value(part(&mut inner)?)?);
            Ok(Expr { kind: ExprKind::Option(Box::new(name), Box::new(value)), span })
        };
        Ok(Expr { kind: ExprKind::Call(Box::new(kind), inner.map(argument).collect::<Built<_>>()?), span })
    }

    fn choice(&self, pair: Pair) -> Built<Choice> {
        let span = self.span(&pair);
        let mut inner = parts(pair);
        Ok(Choice {
            name: self.name(&part(&mut inner)?),
            subscripts: self.subscripts(&mut inner)?,
            value: inner.next().map(|value| self.value(value)).transpose()?,
            span,
        })
    }

    fn timed_choices(&self, pair: Pair) -> Built<(Vec<Choice>, Option<Expr>)> {
        let mut inner = parts(pair);
        let choices = parts(part(&mut inner)?).map(|choice| self.choice(choice)).collect::<Built<_>>()?;
        Ok((choices, inner.next().map(|time| self.value(time)).transpose()?))
    }

    fn setting(&self, pair: Pair) -> Built<(Name, Expr)> {
        if pair.as_rule() != Rule::setting {
            return Err(Diagnostic::new(Code::BadSetting, "this is not a setting")
                .at(self.span(&pair), "expected `name = value`")
                .advise("write a flag's name with `_` for `-`, as in `solver { time_limit = 2; gap = 0.01 }`"));
        }
        let mut inner = parts(pair);
        Ok((self.name(&part(&mut inner)?), self.value(part(&mut inner)?)?))
    }
}
