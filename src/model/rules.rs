//! Switching rules, `previous` and `initial`.

use rustc_hash::FxHashMap;

use super::choice::{Setting, has_range};
use super::expander::{Expanded, Expander, Reported};
use super::scope::declared_twice;
use super::value::Shape;
use crate::diagnostic::{Code, Diagnostic, Span, short};
use crate::syntax::ast::{Choice, Expr, Limit, StatementKind as Kind};
use crate::system::{Mode, Previous, Problem, Rule, RuleKind, Scope, Timeline};

/// How far a number may be from a whole one through rounding, as `0.3 / 0.1` is.
const ROUNDING: f64 = 1e-9;

/// A kind of number in a rule: its name, the range that it must lie in, and a test of that.
type Amount = (&'static str, &'static str, fn(f64) -> bool);

const FROM_ZERO: &str = "a number from 0 up";
const TIME_SERVED: Amount = ("the time already served", FROM_ZERO, |time| time >= 0.0);

fn amount_of(limit: Limit) -> Amount {
    match limit {
        Limit::MinDwell => ("`min_dwell`", FROM_ZERO, |time| time >= 0.0),
        Limit::MaxDwell => ("`max_dwell`", "a number above 0", |time| time > 0.0),
        Limit::SwitchCost => ("`switch_cost`", FROM_ZERO, |price| price >= 0.0),
        Limit::MaxSwitches => ("`max_switches`", "a whole number from 0 up", |count| {
            count >= 0.0 && (count - count.round()).abs() < ROUNDING
        }),
    }
}

impl<'a> Expander<'a> {
    /// Fills in the rules, `previous` and `initial`. The horizon is NaN if it has a mistake.
    pub fn rules(&mut self, problem: &mut Problem) {
        problem.previous = vec![None; problem.modes.variables.len()];
        let mut first_initial: Option<Span> = None;
        for statement in self.scope.statements {
            let span = statement.span;
            match &statement.kind {
                Kind::Limit { limit, amount, scope } => drop(self.limit(*limit, amount, scope.as_ref(), span, problem)),
                Kind::Forbid(from, to) => problem.rules.extend(self.forbid(from, to, span).into_iter().flatten()),
                Kind::Previous(choices, duration) => drop(self.previous(choices, duration.as_ref(), span, problem)),
                Kind::Initial(stretches) => {
                    if let Some(first) = first_initial.replace(span) {
                        self.report(declared_twice("`initial`", first, span));
                    }
                    problem.initial_schedule = self.initial(stretches, problem).ok();
                }
                _ => {}
            }
        }
        self.round_dwells(problem);
        self.compare_dwells(problem);
    }

    fn amounts(&mut self, written: &'a Expr, (what, range, holds): Amount, shape: Shape) -> Expanded<Vec<f64>> {
        let amounts = self.each_constant(written, what, shape)?;
        match amounts.iter().find(|&&amount| !holds(amount)) {
            None => Ok(amounts),
            Some(&amount) => {
                let help = format!("give {range}, or remove the statement");
                let label = format!("this is {}", short(amount));
                self.fail(Code::BadValue, written.span, [&format!("{what} must be {range}"), &label, &help])
            }
        }
    }

    /// Finds the mistakes in an amount whose rule names nothing that could be found.
    fn check_amount(&mut self, written: &'a Expr, amount: Amount, choices: &[Choice]) {
        if !choices.iter().any(has_range)
            && let Ok(value) = self.constants(written, amount.0)
        {
            let _ = self.amounts(written, amount, value.shape);
        }
    }

    fn limit(
        &mut self,
        limit: Limit,
        written: &'a Expr,
        choice: Option<&'a Choice>,
        span: Span,
        problem: &mut Problem,
    ) -> Expanded<()> {
        let kind = |amount: f64| match limit {
            Limit::MinDwell => RuleKind::MinDwell(amount),
            Limit::MaxDwell => RuleKind::MaxDwell(amount),
            Limit::SwitchCost => RuleKind::SwitchCost(amount),
            Limit::MaxSwitches => RuleKind::MaxSwitches(amount.round() as usize),
        };
        let mut add = |this: &mut Self, scopes: &[Scope], shape: Shape| {
            let amounts = this.amounts(written, amount_of(limit), shape)?;
            problem.rules.extend(scopes.iter().zip(amounts).map(|(&scope, amount)| Rule {
                kind: kind(amount),
                scope,
                span,
            }));
            Ok(())
        };
        match choice {
            None => add(self, &[Scope::All], Shape::Scalar),
            Some(choice) => self
                .each_scope(choice, &mut add)
                .inspect_err(|_| self.check_amount(written, amount_of(limit), std::slice::from_ref(choice))),
        }
    }

    /// What some choices set, each with its time if there is one. No variable may be set twice.
    fn values_of(&mut self, choices: &'a [Choice], time: Option<&'a Expr>) -> Expanded<Vec<(Setting, Option<f64>)>> {
        let (mut values, mut setters, mut failed) = (Vec::new(), FxHashMap::default(), false);
        for choice in choices {
            let mut add = |this: &mut Self, settings: &[Setting], shape: Shape| {
                let times = time.map(|time| this.amounts(time, TIME_SERVED, shape)).transpose()?;
                for (place, &setting) in settings.iter().enumerate() {
                    if let Some(first) = setters.insert(setting.0, choice.span) {
                        let what = format!("the value of `{}`", this.modes.variables[setting.0].name);
                        return Err(this.report(declared_twice(&what, first, choice.span)));
                    }
                    values.push((setting, times.as_ref().map(|times| times[place])));
                }
                Ok(())
            };
            failed |= self.each_setting(choice, &mut add).is_err();
        }
        if failed {
            time.into_iter().for_each(|time| self.check_amount(time, TIME_SERVED, choices));
            return Err(Reported);
        }
        Ok(values)
    }

    fn forbid(&mut self, from: &'a Choice, to: &'a Choice, span: Span) -> Expanded<Vec<Rule>> {
        // In `gear[i in 1..n] = 1 -> gear[i] = 3` the right side reads the range of the left.
        let shares_range = has_range(from) && !has_range(to);
        let (mut before, mut after) = (Vec::new(), Vec::new());
        let left = self.each_setting(from, &mut |this, settings, _| {
            before.extend(settings);
            after.extend(if shares_range { this.settings(to)? } else { Vec::new() });
            Ok(())
        });
        if !shares_range {
            after = self.settings(to)?;
        }
        left?;
        let is_change = |(before, after): (&Setting, &Setting)| before.0 == after.0 && before.1 != after.1;
        if before.len() != after.len() || !before.iter().zip(&after).all(is_change) {
            let help = "write `forbid low -> high` or `forbid gear = 1 -> gear = 3`; to bar a combination, write `require a + b <= 1`";
            return self.fail(
                Code::BadValue,
                span,
                ["`forbid` takes two different modes, or two values of one switch", "this is not such a change", help],
            );
        }
        let rule = |(before, after): (Setting, Setting)| Rule {
            kind: RuleKind::NotAfter(before.1),
            scope: Scope::Value(after.0, after.1),
            span,
        };
        Ok(before.into_iter().zip(after).map(rule).collect())
    }

    fn previous(
        &mut self,
        choices: &'a [Choice],
        duration: Option<&'a Expr>,
        span: Span,
        problem: &mut Problem,
    ) -> Expanded<()> {
        let values = self.values_of(choices, duration)?;
        if let Some(period) = &problem.period {
            let clash = Diagnostic::new(Code::ContradictoryRules, "a periodic schedule has no `previous`")
                .at(span, "says what came before time 0")
                .at(period.span, "but here that is the schedule's own end")
                .advise("remove one of them; `final require x == 2` returns a state to its start without a ring");
            return Err(self.report(clash));
        }
        for ((variable, digit), duration) in values {
            if let Some(first) = problem.previous[variable].replace(Previous { digit, duration, span }) {
                let what = format!("`previous` for `{}`", problem.modes.variables[variable].name);
                self.report(declared_twice(&what, first.span, span));
            }
        }
        Ok(())
    }

    fn initial(&mut self, stretches: &'a [(Vec<Choice>, Option<Expr>)], problem: &Problem) -> Expanded<Timeline> {
        let (mut start, mut mode) = (0.0, problem.resuming(Mode::FIRST));
        let mut starts = Vec::new();
        let values: Vec<_> = stretches.iter().map(|(choices, _)| self.values_of(choices, None)).collect();
        for (place, ((choices, until), values)) in stretches.iter().zip(values).enumerate() {
            mode = problem.modes.changed(mode, values?.into_iter().map(|(setting, _)| setting));
            starts.push((start, mode));
            let help = "write it as in `initial low until 10, high until 15, low`";
            match until {
                Some(time) => match self.constant(time, "a time")? {
                    end if end > start => start = end,
                    _ => {
                        return self.fail(
                            Code::BadValue,
                            time.span,
                            ["the times in `initial` must rise from 0", &format!("not after {}", short(start)), help],
                        );
                    }
                },
                None if place + 1 < stretches.len() => {
                    return self.fail(
                        Code::BadValue,
                        choices[0].span,
                        ["only the last part of `initial` may go without `until`", "until when?", help],
                    );
                }
                None => {}
            }
        }
        Ok(Timeline::from_starts(starts, problem.horizon))
    }

    /// With a slot, a `min_dwell` rounds up to whole slots and a `max_dwell` down.
    fn round_dwells(&mut self, problem: &mut Problem) {
        let Some(slot) = problem.slot else { return };
        for rule in &mut problem.rules {
            match &mut rule.kind {
                RuleKind::MinDwell(time) => *time = (*time / slot.length - ROUNDING).ceil().max(0.0) * slot.length,
                RuleKind::MaxDwell(time) if *time / slot.length + ROUNDING < 1.0 => {
                    let clash = Diagnostic::new(Code::ContradictoryRules, "no run can be shorter than one slot")
                        .at(rule.span, format!("at most {}", short(*time)))
                        .at(slot.span, format!("a slot lasts {}", short(slot.length)))
                        .advise("raise `max_dwell`, or shorten the slot");
                    self.report(clash);
                }
                RuleKind::MaxDwell(time) => *time = (*time / slot.length + ROUNDING).floor() * slot.length,
                _ => {}
            }
        }
    }

    fn compare_dwells(&mut self, problem: &Problem) {
        let variable_of = |scope: Scope| match scope {
            Scope::All => None,
            Scope::Variable(variable) | Scope::Value(variable, _) => Some(variable),
        };
        let shared = |a: Scope, b: Scope| match (a, b) {
            (Scope::Value(variable, digit), other) | (other, Scope::Value(variable, digit)) => {
                other.covers(variable, digit)
            }
            _ => a == Scope::All || b == Scope::All || a == b,
        };
        let all: Vec<&Rule> = problem.rules.iter().filter(|rule| matches!(rule.kind, RuleKind::MinDwell(_))).collect();
        let mut by_variable: FxHashMap<Option<usize>, Vec<&Rule>> = FxHashMap::default();
        all.iter().for_each(|&rule| by_variable.entry(variable_of(rule.scope)).or_default().push(rule));
        let of = |variable: Option<usize>| by_variable.get(&variable).map_or(&[][..], Vec::as_slice);
        for most in &problem.rules {
            let RuleKind::MaxDwell(longest) = most.kind else { continue };
            let rivals =
                variable_of(most.scope).map_or([&all[..], &[]], |variable| [of(Some(variable)), of(None)]).concat();
            if self.spend(rivals.len(), most.span).is_err() {
                return;
            }
            let clashes = |least: &&Rule| matches!(least.kind, RuleKind::MinDwell(shortest) if shortest > longest * (1.0 + 1e-12));
            if let Some(least) = rivals.into_iter().filter(clashes).find(|least| shared(least.scope, most.scope)) {
                let clash = Diagnostic::new(Code::ContradictoryRules, "a run cannot be both this long and this short")
                    .at(most.span, "at most this long")
                    .at(least.span, "at least this long")
                    .advise("lower `min_dwell`, raise `max_dwell`, or narrow one of them with `for`");
                let rounded = problem.slot.iter();
                self.report(rounded.fold(clash, |clash, slot| clash.at(slot.span, "both are rounded to whole slots")));
            }
        }
    }
}
