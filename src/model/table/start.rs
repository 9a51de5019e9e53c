//! The model's clock, from `start` and the unit that its tables count time in.

use crate::diagnostic::{Code, Diagnostic, Span, clipped, did_you_mean};
use crate::input::{Clock, HOUR, TIME_UNITS, Zone, is_now};
use crate::model::expander::{Expanded, Expander};
use crate::model::scope::Declared;
use crate::syntax::ast::{Expr, ExprKind, StatementKind};

/// The word or the text that an expression is, or nothing.
pub fn word(expr: &Expr) -> &str {
    match &expr.kind {
        ExprKind::Name(word) | ExprKind::Text(word) => word,
        _ => "",
    }
}

fn seconds_in(unit: &Expr) -> Option<f64> {
    TIME_UNITS.iter().find(|(name, _)| *name == word(unit)).map(|unit| unit.1)
}

impl Expander<'_> {
    /// None for a model with no `start`.
    pub(super) fn clock(&mut self) -> Expanded<Option<Clock>> {
        let clock = self.clock.clone().unwrap_or_else(|| self.read_start());
        self.clock.insert(clock).clone()
    }

    fn read_start(&mut self) -> Expanded<Option<Clock>> {
        let (statement, given) = (self.scope.start, self.data.start());
        let Some(moment) = given.or(statement.map(|start| &*start.moment.text)) else { return Ok(None) };
        let unit = self.common_unit()?;
        let mut zone =
            statement.and_then(|start| start.zone.as_ref()).map(|zone| self.zone(&zone.text, zone.span)).transpose()?;
        if let Some(start) = statement {
            let own = Clock::starting(&self.data.settled(&start.moment.text, zone.is_some()), zone, unit);
            let own = own.or_else(|[message, help]| {
                self.fail(Code::BadStart, start.moment.span, [&message, "the moment of time 0", &help])
            })?;
            if given.is_none() {
                return self.on_slot(own, is_now(moment)).map(Some);
            }
            zone = Some(own.zone);
        }
        let moment = if zone.is_none() && self.data.is_start_now() { "now" } else { moment };
        let clock = Clock::starting(moment, zone, unit).map_err(|[message, help]| {
            self.report(Diagnostic::new(Code::BadStart, format!("`--start`: {message}")).advise(help))
        })?;
        self.on_slot(clock, self.data.is_start_now()).map(Some)
    }

    /// Under `slot`, `now` is the slot that has begun, so that slots keep to the clock as prices do.
    fn on_slot(&mut self, clock: Clock, is_now: bool) -> Expanded<Clock> {
        let length = self.scope.statements.iter().find_map(|statement| match &statement.kind {
            StatementKind::Slot(length) if is_now => Some(length),
            _ => None,
        });
        let Some(length) = length else { return Ok(clock) };
        Ok(clock.on_slot(self.constant(length, "`slot`")?))
    }

    /// Hours, unless the tables name another unit.
    fn common_unit(&mut self) -> Expanded<f64> {
        let units = self.scope.declarations.iter().filter_map(|declaration| match declaration.what {
            Declared::Table(Expr { kind: ExprKind::Call(_, arguments), .. }) => {
                arguments.get(3).and_then(|unit| Some((seconds_in(unit)?, unit)))
            }
            _ => None,
        });
        let units: Vec<(f64, &Expr)> = units.collect();
        let Some(&(first, named)) = units.first() else { return Ok(HOUR) };
        match units.iter().find(|unit| unit.0 != first) {
            None => Ok(first),
            Some((_, other)) => {
                let mistake = Diagnostic::new(Code::BadTable, "with `start`, all tables count time in one unit")
                    .at(other.span, "this unit")
                    .at(named.span, "differs from this one");
                Err(self.report(
                    mistake.advise(format!(
                        "it is the model's unit, not the file's step: write `{}` in both",
                        word(named)
                    )),
                ))
            }
        }
    }

    pub(super) fn time_unit(&mut self, unit: &Expr) -> Expanded<f64> {
        seconds_in(unit).map_or_else(
            || {
                let help = did_you_mean(word(unit), &TIME_UNITS.map(|(name, _)| name), "units");
                self.fail(
                    Code::BadTable,
                    unit.span,
                    ["this is not a unit of time", "the unit that the model counts time in", &help],
                )
            },
            Ok,
        )
    }

    pub(super) fn zone(&mut self, name: &str, span: Span) -> Expanded<Zone> {
        Zone::named(name).map_or_else(
            || {
                let help = match Zone::suggestion(name) {
                    Some(zone) => format!("did you mean `\"{zone}\"`?"),
                    None => {
                        "name a region and a city, as in `\"Europe/Berlin\"`, or write `\"UTC\"` or `\"+01:00\"`".into()
                    }
                };
                let is_of_start =
                    self.scope.start.and_then(|start| start.zone.as_ref()).is_some_and(|zone| zone.span == span);
                let code = if is_of_start { Code::BadStart } else { Code::BadTable };
                self.fail(code, span, [&format!("there is no zone `{}`", clipped(name)), "unknown", &help])
            },
            Ok,
        )
    }
}
