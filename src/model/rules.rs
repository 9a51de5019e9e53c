//! Switches, switching rules, `previous` and `initial`.

use super::expander::{Expanded, Expander, Reported};
use super::scope::{Declared, declared_twice};
use crate::diagnostic::{Code, Diagnostic, Span, did_you_mean, exact, quoted_list, short};
use crate::limits;
use crate::syntax::ast::{Choice, Expr, Limit, StatementKind as Kind};
use crate::system::{Modes, Previous, Problem, Rule, RuleKind, Scope, Timeline};

impl<'a> Expander<'a> {
    pub fn modes(&mut self) -> Expanded<Modes> {
        let scope = self.scope;
        let mut modes = Modes::default();
        let mut last = Span::default();
        if let Some(mode) = scope.modes.last() {
            let labels: Vec<String> = scope.modes.iter().map(|mode| mode.name.text.to_string()).collect();
            modes.push("mode", (0..labels.len()).map(|number| number as f64).collect(), labels);
            last = mode.name.span;
        }
        let mut failed = false;
        for &(name, written) in &scope.switches {
            if modes.count() > limits::MODE_COMBINATIONS || modes.variables.len() > limits::SWITCHES {
                break;
            }
            let values = self.switch_values(written).inspect_err(|_| failed = true).unwrap_or(vec![0.0]);
            modes.push(&name.text, values, Vec::new());
            last = name.span;
        }
        if modes.count() > limits::MODE_COMBINATIONS || modes.variables.len() > limits::SWITCHES {
            let message = format!(
                "the modes and switches have more than {} combinations, or there are more than {} switches",
                limits::MODE_COMBINATIONS,
                limits::SWITCHES
            );
            let help = "let one switch count identical units, as in `switch pumps in {0, 1, 2, 3}`";
            return self.fail(Code::TooLarge, last, [&message, "the limit is passed here", help]);
        }
        if failed {
            return Err(Reported);
        }
        if modes.count() == 1 && !scope.doubtful.contains("mode") && !scope.doubtful.contains("switch") {
            let lone = Diagnostic::new(Code::SingleMode, "there is only one mode, so nothing to schedule")
                .advise("declare two or more modes, as in `mode on { ... }` and `mode off { ... }`, or add `switch pump in {0, 1}`");
            self.report(if modes.variables.is_empty() { lone } else { lone.at(last, "the only choice") });
        }
        self.names.controls = modes.variables.iter().map(|variable| variable.name.clone()).collect();
        Ok(modes)
    }

    fn switch_values(&mut self, written: &'a [Expr]) -> Expanded<Vec<f64>> {
        let values =
            self.all(written, |this, value| this.constant(value, "a switch's value").map(|value| value + 0.0))?;
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        match order.windows(2).find(|pair| values[pair[0]] == values[pair[1]]) {
            Some(pair) => Err(self.report(declared_twice(
                &format!("the value {}", exact(values[pair[0]])),
                written[pair[0]].span,
                written[pair[1]].span,
            ))),
            None => Ok(values),
        }
    }

    /// Fills in the rules, `previous` and `initial`. The horizon is NaN if it has a mistake.
    pub fn rules(&mut self, problem: &mut Problem) {
        problem.previous = vec![None; problem.modes.variables.len()];
        let mut first_initial: Option<Span> = None;
        for statement in self.scope.statements {
            let span = statement.span;
            match &statement.kind {
                Kind::Limit { limit, amount, scope } => {
                    let kind = self.limit(*limit, amount);
                    let scope = scope.as_ref().map_or(Ok(Scope::All), |choice| self.rule_scope(choice, &problem.modes));
                    problem.rules.extend(kind.and_then(|kind| Ok(Rule { kind, scope: scope?, span })));
                }
                Kind::Forbid(from, to) => problem.rules.extend(self.forbid(from, to, span, &problem.modes)),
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
        self.compare_dwells(problem);
    }

    fn amount(&mut self, amount: &'a Expr, what: &'static str, range: &str, holds: fn(f64) -> bool) -> Expanded<f64> {
        match self.constant(amount, what)? {
            value if holds(value) => Ok(value),
            value => {
                let help = format!("give {range}, or remove the statement");
                self.fail(
                    Code::BadValue,
                    amount.span,
                    [&format!("{what} must be {range}"), &format!("this is {}", short(value)), &help],
                )
            }
        }
    }

    fn limit(&mut self, limit: Limit, amount: &'a Expr) -> Expanded<RuleKind> {
        let from_zero = "a number from 0 up";
        match limit {
            Limit::MinDwell => {
                self.amount(amount, "`min_dwell`", from_zero, |time| time >= 0.0).map(RuleKind::MinDwell)
            }
            Limit::MaxDwell => {
                self.amount(amount, "`max_dwell`", "a number above 0", |time| time > 0.0).map(RuleKind::MaxDwell)
            }
            Limit::SwitchCost => {
                self.amount(amount, "`switch_cost`", from_zero, |price| price >= 0.0).map(RuleKind::SwitchCost)
            }
            Limit::MaxSwitches => self
                .amount(amount, "`max_switches`", "a whole number from 0 up", |count| {
                    count >= 0.0 && (count - count.round()).abs() < 1e-9
                })
                .map(|count| RuleKind::MaxSwitches(count.round() as usize)),
        }
    }

    fn rule_scope(&mut self, choice: &'a Choice, modes: &Modes) -> Expanded<Scope> {
        let (scope, name) = (self.scope, &*choice.name.text);
        match (scope.globals.get(name).map(|found| found.what), scope.mode_numbers.get(name), &choice.value) {
            (Some(Declared::Switch(switch)), _, None) => Ok(Scope::Variable(scope.variable_of(switch))),
            (Some(Declared::Switch(switch)), _, Some(written)) => {
                let (number, value) = (scope.variable_of(switch), self.constant(written, "a switch's value")?);
                let variable = &modes.variables[number];
                variable.digit_of(value).map(|digit| Ok(Scope::Value(number, digit))).unwrap_or_else(|| {
                    let values: Vec<String> = variable.values.iter().map(|&value| exact(value)).collect();
                    let message = format!("`{name}` never has the value {}", short(value));
                    self.fail(
                        Code::UnknownMode,
                        written.span,
                        [&message, "not one of its values", &format!("its values are {}", quoted_list(&values))],
                    )
                })
            }
            (_, Some(&mode), None) => Ok(Scope::Value(0, mode)),
            (_, Some(_), Some(_)) => self.fail(
                Code::UnknownMode,
                choice.span,
                [&format!("`{name}` is a mode, so it takes no value"), "here", &format!("write `{name}` alone")],
            ),
            _ if scope.doubtful.contains(name) => Err(Reported),
            _ => {
                let names =
                    scope.modes.iter().map(|mode| mode.name).chain(scope.switches.iter().map(|switch| switch.0));
                let names: Vec<&str> = names.map(|name| &*name.text).collect();
                self.spend(names.len(), choice.span)?;
                let message = format!("there is no mode or switch `{name}`");
                let mut help = did_you_mean(name, &names, "modes and switches");
                if scope.globals.get(name).is_some_and(|found| matches!(found.what, Declared::State(_))) {
                    help = format!("`{name}` is a state, which starts at the value in `state {name} = ...`; {help}");
                }
                self.fail(Code::UnknownMode, choice.name.span, [&message, "not one of them", &help])
            }
        }
    }

    /// A variable and one of its digits.
    fn one_value(&mut self, choice: &'a Choice, modes: &Modes) -> Expanded<(usize, usize)> {
        match self.rule_scope(choice, modes)? {
            Scope::Value(variable, digit) => Ok((variable, digit)),
            _ => {
                let name = &choice.name.text;
                self.fail(
                    Code::UnknownMode,
                    choice.span,
                    [&format!("`{name}` needs a value here"), "which value?", &format!("write it as in `{name} = 1`")],
                )
            }
        }
    }

    fn values_of(&mut self, choices: &'a [Choice], modes: &Modes) -> Expanded<Vec<(usize, usize)>> {
        let values: Vec<Expanded<(usize, usize)>> =
            choices.iter().map(|choice| self.one_value(choice, modes)).collect();
        let values = values.into_iter().collect::<Expanded<Vec<(usize, usize)>>>()?;
        for (place, &(variable, _)) in values.iter().enumerate() {
            if let Some(first) = values[..place].iter().position(|earlier| earlier.0 == variable) {
                let what = format!("the value of `{}`", modes.variables[variable].name);
                return Err(self.report(declared_twice(&what, choices[first].span, choices[place].span)));
            }
        }
        Ok(values)
    }

    fn forbid(&mut self, from: &'a Choice, to: &'a Choice, span: Span, modes: &Modes) -> Expanded<Rule> {
        let (before, after) = (self.one_value(from, modes), self.one_value(to, modes));
        let (before, after) = (before?, after?);
        if before.0 != after.0 || before.1 == after.1 {
            let help = "write `forbid low -> high` or `forbid gear = 1 -> gear = 3`; to bar a combination, write `require a + b <= 1`";
            return self.fail(
                Code::BadValue,
                span,
                ["`forbid` takes two different modes, or two values of one switch", "this is not such a change", help],
            );
        }
        Ok(Rule { kind: RuleKind::NotAfter(before.1), scope: Scope::Value(after.0, after.1), span })
    }

    fn previous(
        &mut self,
        choices: &'a [Choice],
        duration: Option<&'a Expr>,
        span: Span,
        problem: &mut Problem,
    ) -> Expanded<()> {
        let duration =
            duration.map(|time| self.amount(time, "the time already served", "a number from 0 up", |time| time >= 0.0));
        for (variable, digit) in self.values_of(choices, &problem.modes)? {
            if let Some(first) =
                problem.previous[variable].replace(Previous { digit, duration: duration.transpose()?, span })
            {
                self.report(declared_twice(
                    &format!("`previous` for `{}`", problem.modes.variables[variable].name),
                    first.span,
                    span,
                ));
            }
        }
        Ok(())
    }

    fn initial(&mut self, stretches: &'a [(Vec<Choice>, Option<Expr>)], problem: &Problem) -> Expanded<Timeline> {
        let (mut start, mut mode) = (0.0, problem.resuming(Default::default()));
        let mut starts = Vec::new();
        let values: Vec<_> = stretches.iter().map(|(choices, _)| self.values_of(choices, &problem.modes)).collect();
        for (place, ((choices, until), values)) in stretches.iter().zip(values).enumerate() {
            for (variable, digit) in values? {
                mode = problem.modes.variables[variable].with_digit(mode, digit);
            }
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

    fn compare_dwells(&mut self, problem: &Problem) {
        let shared = |a: Scope, b: Scope| match (a, b) {
            (Scope::Value(variable, digit), other) | (other, Scope::Value(variable, digit)) => {
                other.covers(variable, digit)
            }
            _ => a == Scope::All || b == Scope::All || a == b,
        };
        for most in &problem.rules {
            let RuleKind::MaxDwell(longest) = most.kind else { continue };
            if self.spend(problem.rules.len(), most.span).is_err() {
                return;
            }
            let clashes = |least: &&Rule| matches!(least.kind, RuleKind::MinDwell(shortest) if shortest > longest * (1.0 + 1e-12));
            if let Some(least) = problem.rules.iter().filter(clashes).find(|least| shared(least.scope, most.scope)) {
                let clash = Diagnostic::new(Code::ContradictoryRules, "a run cannot be both this long and this short")
                    .at(most.span, "at most this long")
                    .at(least.span, "at least this long")
                    .advise("lower `min_dwell`, raise `max_dwell`, or narrow one of them with `for`");
                self.report(clash);
            }
        }
    }
}
