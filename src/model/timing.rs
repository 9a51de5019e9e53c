//! The frame of time: `horizon`, `slot`, `periodic` and `sequence`, and the state at time 0.

use super::checked::Equations;
use super::expander::{Expanded, Expander, Reported};
use super::scope::{Declared, declared_twice};
use crate::diagnostic::{Code, Diagnostic, Span, did_you_mean, short};
use crate::limits;
use crate::symbolic::{Bounds, Depends, Id, Input, Interpreter, Node, Point};
use crate::syntax::ast::{Choice, Expr, Name, StatementKind as Kind};
use crate::system::{Period, Problem, Sequence, Slot};

/// The horizons within which times keep their precision through every product and quotient.
const HORIZONS: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

/// A time that the horizon never passes.
pub fn longest(problem: &Problem) -> f64 {
    problem.longest_horizon.unwrap_or(problem.horizon)
}

impl<'a> Expander<'a> {
    /// Each statement that `pick` takes. There should be one at most.
    fn sole<T>(&mut self, what: &str, pick: impl Fn(&'a Kind) -> Option<T>) -> Vec<(T, Span)> {
        let statements = self.scope.statements.iter();
        let found: Vec<(T, Span)> = statements.filter_map(|found| Some((pick(&found.kind)?, found.span))).collect();
        for [first, second] in found.array_windows() {
            self.report(declared_twice(what, first.1, second.1));
        }
        found
    }

    /// Gives the states and the horizon their values, at the free values' guesses. A horizon with a mistake is NaN.
    pub fn start(&mut self, ranges: &[Bounds], equations: &mut Equations, problem: &mut Problem) {
        let written = self.sole("the horizon", |kind| if let Kind::Horizon(value) = kind { Some(value) } else { None });
        if written.is_empty() && !self.may_have("horizon") {
            self.report(
                Diagnostic::new(Code::BadHorizon, "the model has no horizon")
                    .advise("add the final time, as in `horizon 10`"),
            );
        }
        let mut horizon = (self.graph.constant(f64::NAN), Span::default());
        for (value, _) in written {
            let id = self.settled(value, "the horizon").and_then(|time| self.single(time, value.span, "the horizon"));
            horizon = id.map_or(horizon, |id| (id, value.span));
        }
        equations.start = self.start.clone();
        for (place, &guess) in problem.initial_state.iter().enumerate().skip(self.start.len()) {
            let is_free = problem.free_range().contains(&place);
            equations.start.push(if is_free {
                self.graph.input(Input::State(place as u32))
            } else {
                self.graph.constant(guess)
            });
        }
        equations.start.push(horizon.0);

        let mut open = equations.start.clone();
        open.retain(|&id| self.graph.known(id).is_none());
        let mut interpreter = Interpreter::new(&self.graph, &open);
        // After a mistake some free values may have no place.
        if !self.has_errors() {
            interpreter.run(&self.graph, Point { state: &problem.initial_state, ..Point::default() });
            self.check_guess(&interpreter, &open);
        }
        for (value, &id) in problem.initial_state.iter_mut().zip(&self.start) {
            *value = interpreter.value(&self.graph, id);
        }
        problem.horizon = interpreter.value(&self.graph, horizon.0);
        if !problem.horizon.is_nan() {
            let range = self.range(horizon.0, ranges, 0.0);
            problem.longest_horizon = self.graph.depends(horizon.0, Depends::FREE).then_some(range.1);
            if self.check_horizon(problem, range, horizon.1).is_err() {
                (problem.horizon, problem.longest_horizon) = (f64::NAN, None);
            }
        }
    }

    fn check_horizon(&mut self, problem: &Problem, (low, high): Bounds, span: Span) -> Expanded<()> {
        let is_free = problem.longest_horizon.is_some();
        let bound_it = "make the final time itself a free value with bounds, as in `free T in [1, 10]` and `horizon T`";
        let give_it = if is_free { bound_it } else { "time starts at 0: give the final time, as in `horizon 10`" };
        let (message, label) = match problem.horizon {
            _ if is_free && high > *HORIZONS.end() => {
                ("a free horizon needs an upper bound", "this may grow without end".into())
            }
            _ if is_free && low < 0.0 => ("the horizon must be above 0", format!("this may fall to {}", short(low))),
            time if HORIZONS.contains(&time) => return Ok(()),
            time if time <= 0.0 => ("the horizon must be above 0", format!("this is {}", short(time))),
            time => ("the horizon must lie between 1e-100 and 1e100", format!("this is {}", short(time))),
        };
        self.fail(Code::BadHorizon, span, [message, &label, give_it])
    }

    /// Fills in the slot, the period and the sequence.
    pub fn frame(&mut self, problem: &mut Problem) {
        for (length, span) in
            self.sole("`slot`", |kind| if let Kind::Slot(length) = kind { Some(length) } else { None })
        {
            problem.slot = self.slot(length, longest(problem)).ok().map(|length| Slot { length, span });
        }
        for (names, span) in
            self.sole("`sequence`", |kind| if let Kind::Sequence(names) = kind { Some(names) } else { None })
        {
            let modes: Vec<Expanded<usize>> = names.iter().map(|name| self.stage(name)).collect();
            problem.sequence = modes.into_iter().collect::<Expanded<_>>().ok().map(|modes| Sequence { modes, span });
        }
        for statement in self.scope.statements {
            let Kind::Periodic(members) = &statement.kind else { continue };
            let period = problem.period.get_or_insert(Period { states: Vec::new(), span: statement.span });
            if members.is_empty() && self.spend(self.start.len(), statement.span).is_ok() {
                period.states = (0..self.start.len()).collect();
            }
            for member in members {
                let _ = self.periodic_states(member, &mut period.states);
            }
        }
        if let Some(period) = &mut problem.period {
            period.states.sort_unstable();
            period.states.dedup();
        }
    }

    fn slot(&mut self, written: &'a Expr, horizon: f64) -> Expanded<f64> {
        let length = self.constant(written, "`slot`")?;
        let label = format!("this is {}", short(length));
        if length <= 0.0 {
            let help = "give the length of one slot, as in `slot 0.25`, or remove the statement";
            return self.fail(Code::BadValue, written.span, ["`slot` must be a number above 0", &label, help]);
        }
        if horizon / length > limits::STEPS as f64 {
            let message = format!("the horizon has more than {} slots", limits::STEPS);
            let help = "use longer slots, or remove `slot` to switch at any time";
            return self.fail(Code::TooLarge, written.span, [&message, &label, help]);
        }
        Ok(length)
    }

    fn stage(&mut self, name: &Name) -> Expanded<usize> {
        let (scope, text) = (self.scope, &*name.text);
        if let Some(&mode) = scope.mode_numbers.get(text) {
            return Ok(mode);
        }
        if scope.doubtful.contains(text) {
            return Err(Reported);
        }
        self.spend(scope.modes.len(), name.span)?;
        let modes: Vec<&str> = scope.modes.iter().map(|mode| &*mode.name.text).collect();
        let help = match scope.globals.get(text).map(|found| found.what) {
            Some(Declared::Switch(_)) => {
                format!("`{text}` is a switch: order its values with `forbid`, or write a `mode` for each stage")
            }
            _ if modes.is_empty() => format!("declare each stage, as in `mode {text} {{ x' = ... }}`"),
            _ => did_you_mean(text, &modes, "modes"),
        };
        self.fail(Code::UnknownMode, name.span, [&format!("there is no mode `{text}`"), "not one of them", &help])
    }

    fn periodic_states(&mut self, member: &'a Choice, states: &mut Vec<usize>) -> Expanded<()> {
        let (scope, name) = (self.scope, &*member.name.text);
        let state = match scope.globals.get(name) {
            Some(&declaration) if matches!(declaration.what, Declared::State(_)) => self.defined(declaration)?,
            _ if scope.doubtful.contains(name) => return Err(Reported),
            other => {
                let known: Vec<&str> = scope.declared("state").map(|found| &*found.name.text).collect();
                self.spend(known.len(), member.span)?;
                let (code, message, label) = match other {
                    Some(_) => (Code::WrongKind, format!("`{name}` is not a state"), "only a state can be periodic"),
                    None => (Code::UnknownName, format!("unknown state `{name}`"), "not declared"),
                };
                return self.fail(code, member.name.span, [&message, label, &did_you_mean(name, &known, "states")]);
            }
        };
        self.each_part(member.name.span, (0, state.shape), &member.subscripts, &mut |this, (offset, shape)| {
            if let Node::Input(Input::State(first)) = this.graph.node(state.entry(offset)) {
                states.extend(first as usize..first as usize + shape.count());
            }
            this.spend(shape.count(), member.span)
        })
    }

    /// With a free horizon, the time at the end is a function of the free values.
    pub fn end_at_horizon(&mut self, equations: &mut Equations) {
        let horizon: Option<Id> = equations.start.last().copied().filter(|&id| self.graph.depends(id, Depends::FREE));
        for outputs in horizon.map(|_| [&mut equations.end, &mut equations.end_sides]).into_iter().flatten() {
            *outputs = self.graph.substitute(outputs, Depends::CLOCK, |_| horizon);
        }
    }
}
