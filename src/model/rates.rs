//! Gathers each mode's rates, running cost and `let` values.

use rustc_hash::FxHashSet;

use super::checked::{GivenRate, Variant};
use super::expander::{Expanded, Expander, Reported};
use super::scope::Declared;
use super::value::Shape;
use crate::diagnostic::{Code, Diagnostic, Span, nearest, quoted_list};
use crate::symbolic::{Id, Input, Node};
use crate::syntax::ast::{Definition, Statement, StatementKind as Kind};

/// The rates of one mode so far.
struct Rates<'a> {
    values: Vec<Option<Id>>,
    /// For each state, the statement that gave its rate at the level being read: in the mode, or at the top.
    givers: Vec<Option<Span>>,
    /// States with a faulty rate statement, which may be the one that seems to be missing.
    excused: FxHashSet<&'a str>,
}

impl<'a> Expander<'a> {
    pub fn variants(&mut self) -> Vec<Variant> {
        let scope = self.scope;
        let mut missing: Vec<Vec<usize>> = vec![Vec::new(); self.start.len()];
        let shared: Vec<&Statement> = scope
            .statements
            .iter()
            .filter(|found| matches!(found.kind, Kind::Rate(_) | Kind::Cost { .. } | Kind::Let(_)))
            .collect();
        let mut variants = Vec::new();
        for mode in 0..scope.variants() {
            if self
                .spend(
                    self.names.states.len() + shared.len(),
                    scope.modes.get(mode).map_or(Span::default(), |mode| mode.name.span),
                )
                .is_err()
            {
                break;
            }
            let own: Vec<&Statement> = scope.body(mode).iter().collect();
            variants.push(self.in_mode(mode, |this| this.variant([&own, &shared], &mut missing)));
        }
        self.report_missing(&missing);
        variants
    }

    fn variant(&mut self, levels: [&[&'a Statement]; 2], missing: &mut [Vec<usize>]) -> Variant {
        let states = self.start.len();
        let mut rates = Rates { values: vec![None; states], givers: Vec::new(), excused: FxHashSet::default() };
        let (lets, mut costs) = (self.lets(levels), Vec::new());
        for statements in levels {
            rates.givers = vec![None; states];
            for statement in statements {
                match &statement.kind {
                    Kind::Rate(rate) if self.rate(rate, &mut rates).is_err() => {
                        rates.excused.extend([&*rate.name.text])
                    }
                    Kind::Cost { at_end: false, value } => costs.extend(self.scalar(value, "a cost")),
                    _ => {}
                }
            }
        }
        for (state, name) in
            self.names.states[..states].iter().enumerate().filter(|(state, _)| rates.values[*state].is_none())
        {
            let name = name.split('[').next().unwrap_or(name);
            if !rates.excused.contains(name) && !self.scope.doubtful.contains(name) {
                missing[state].extend(self.context.mode);
            }
        }
        let mut rates: Vec<Id> = rates.values.into_iter().map(|rate| rate.unwrap_or(Id::ZERO)).collect();
        rates.resize(self.names.states.len(), Id::ZERO);
        rates.push(self.graph.sum(costs));
        let body = levels[0].iter().map(|statement| statement.span).reduce(Span::to).unwrap_or_default();
        Variant { rates, lets, body }
    }

    /// Each entry of each `let`. Taking them in the order of the text keeps a long chain of them from nesting.
    fn lets(&mut self, [own, shared]: [&[&'a Statement]; 2]) -> Vec<(String, Id)> {
        let (mut lets, mut seen) = (Vec::new(), FxHashSet::default());
        for statement in shared.iter().chain(own) {
            if let Kind::Let(Definition { name, .. }) = &statement.kind
                && let Some(declaration) =
                    self.scope.find(&name.text, self.context.mode).filter(|_| seen.insert(&name.text))
                && let Ok(value) = self.defined(declaration)
                && self.spend(value.entries().len(), name.span).is_ok()
            {
                let entries = value.entries().iter().enumerate();
                lets.extend(entries.map(|(place, &id)| (value.shape.entry_name(&name.text, place), id)));
            }
        }
        lets
    }

    fn rate(&mut self, rate: &'a Definition, rates: &mut Rates<'a>) -> Expanded<()> {
        let (scope, name) = (self.scope, &rate.name);
        let state = match scope.find(&name.text, self.context.mode) {
            Some(declaration) if matches!(declaration.what, Declared::State(_)) => self.defined(declaration),
            _ if scope.doubtful.contains(&*name.text) => Err(Reported),
            Some(other) => {
                let (message, label) = (
                    format!("`{}` is not a state, so it has no rate", name.text),
                    match other.what {
                        Declared::Input(_) => "this is an input".into(),
                        what => format!("this is a {}", what.noun()),
                    },
                );
                self.fail(
                    Code::WrongKind,
                    name.span,
                    [&message, &label, &format!("declare it as `state {} = ...`", name.text)],
                )
            }
            None => {
                let states = scope.declarations.iter().filter(|found| matches!(found.what, Declared::State(_)));
                let states: Vec<&str> = states.map(|found| &*found.name.text).collect();
                self.spend(states.len(), name.span)?;
                let meant = nearest(&name.text, states.iter().copied());
                rates.excused.extend(meant);
                let help = match self.entry_meant(&name.text).or(meant.map(String::from)) {
                    Some(meant) => format!("did you mean `{meant}`?"),
                    None => format!("declare it with its initial value: `state {} = 0`", name.text),
                };
                self.fail(
                    Code::UnknownName,
                    name.span,
                    [&format!("unknown state `{}`", name.text), "not declared", &help],
                )
            }
        }?;
        self.each_part(name.span, (0, state.shape), &rate.subscripts, &mut |this, (offset, shape)| match this
            .graph
            .node(state.entry(offset))
        {
            Node::Input(Input::State(first)) => this.assign_part(rate, first as usize, shape, rates),
            _ => Err(Reported),
        })
    }

    fn assign_part(&mut self, rate: &'a Definition, first: usize, shape: Shape, rates: &mut Rates) -> Expanded<()> {
        let states = first..first + shape.count();
        for state in states.clone() {
            if let Some(earlier) = rates.givers[state].replace(rate.name.span) {
                // The rates of a mode that could not be read have fallen to the top level.
                if self.scope.doubtful.contains("mode") {
                    return Err(Reported);
                }
                let twice = Diagnostic::new(Code::TwoRates, format!("`{}` has two rates", self.names.states[state]))
                    .at(rate.name.span, "a second rate")
                    .at(earlier, "the first")
                    .advise("add the terms up in one rate, or put each in its mode's braces: `mode on { x' = ... }`");
                return Err(self.report(twice));
            }
        }
        if rates.values[states.clone()].iter().all(Option::is_some) {
            return Ok(());
        }
        self.expanded.insert(rate.value.span);
        let value = self.numbers(&rate.value)?;
        if value.shape != shape && value.shape != Shape::Scalar {
            let mistake = Diagnostic::new(Code::SizeMismatch, "this rate has another size than its state")
                .at(rate.value.span, value.shape.to_string())
                .at(rate.name.span, shape.to_string())
                .advise("give one rate for each entry of the state");
            return Err(self.report(mistake));
        }
        for (place, slot) in rates.values[states].iter_mut().enumerate().filter(|(_, slot)| slot.is_none()) {
            let (value, mode) = (*slot.insert(value.entry(place)), self.context.mode.unwrap_or(0));
            self.given_rates.push(GivenRate { name: rate.name.span, mode, state: first + place, value });
        }
        Ok(())
    }

    /// One diagnostic for each declared state: `missing` has the modes in which each entry lacks a rate.
    fn report_missing(&mut self, missing: &[Vec<usize>]) {
        let scope = self.scope;
        for (state, modes) in missing.iter().enumerate().filter(|(_, modes)| !modes.is_empty()) {
            let name = &self.names.states[state];
            let Some(declaration) = scope.globals.get(name.split('[').next().unwrap_or(name)) else { continue };
            let lacking: Vec<&str> =
                modes.iter().take(50).filter_map(|&mode| Some(&*scope.modes.get(mode)?.name.text)).collect();
            let mistake = if modes.len() == scope.variants() {
                Diagnostic::new(Code::MissingRate, format!("`{name}` has no rate"))
                    .at(declaration.name.span, "declared here")
                    .advise(format!("add `{name}' = ...`; if it never changes, make it a `param`"))
            } else {
                let noun = if lacking.len() == 1 { "mode" } else { "modes" };
                Diagnostic::new(Code::MissingRate, format!("`{name}` has no rate in {noun} {}", quoted_list(&lacking)))
                    .at(scope.modes[modes[0]].name.span, format!("no `{name}'` in this mode"))
                    .at(declaration.name.span, "declared here")
                    .advise(format!(
                        "add `{name}' = ...` to the mode, or at the top level for every mode without its own"
                    ))
            };
            let is_same_state = |earlier: &Diagnostic| {
                earlier.kind() == Code::MissingRate && earlier.labels().last() == mistake.labels().last()
            };
            if !self.is_exhausted()
                && self.diagnostics.len() <= crate::limits::DIAGNOSTICS
                && !self.diagnostics.iter().any(is_same_state)
            {
                self.diagnostics.push(mistake);
            }
        }
    }
}
