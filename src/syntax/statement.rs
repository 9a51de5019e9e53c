//! Builds statements from the grammar's pairs.

use super::ast::{Choice, Definition, Expr, Limit, Name, Statement, StatementKind, Subscript};
use super::expression::{Built, part, parts};
use super::{Builder, Pair, Rule, mistakes};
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
                Kind::Table { name: self.declared_name(&part(&mut inner)?)?, value: self.value(part(&mut inner)?)? }
            }
            Rule::switch => Kind::Switch {
                name: self.declared_name(&part(&mut inner)?)?,
                values: inner.map(|value| self.value(value)).collect::<Built<_>>()?,
            },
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

    fn definition(&self, pair: Pair) -> Built<Definition> {
        let mut inner = parts(pair);
        let name = self.declared_name(&part(&mut inner)?)?;
        let subscript = |pair: Pair| match pair.as_rule() {
            Rule::range => self.range(pair, 0).map(Subscript::Range),
            _ => self.value(pair).map(Subscript::Single),
        };
        let written = inner.next_if(|next| next.as_rule() == Rule::subscripts);
        let subscripts = written.into_iter().flat_map(Pair::into_inner).map(subscript).collect::<Built<_>>()?;
        Ok(Definition { name, subscripts, value: self.value(part(&mut inner)?)? })
    }

    fn choice(&self, pair: Pair) -> Built<Choice> {
        let span = self.span(&pair);
        let mut inner = parts(pair);
        Ok(Choice {
            name: self.name(&part(&mut inner)?),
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
