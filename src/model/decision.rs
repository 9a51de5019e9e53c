//! Free values and continuous inputs: their places in the state, their bounds and their first guesses.

use rustc_hash::FxHashMap;

use super::checked::Equations;
use super::expander::{Expanded, Expander};
use super::requirement::{Bound, Origin};
use super::scope::Declared;
use super::value::{Shape, Value};
use crate::diagnostic::{Code, Diagnostic, Span, short};
use crate::limits;
use crate::symbolic::{Bounds, Depends, Id, Input, Node, range_of};
use crate::syntax::ast::{self, Expr, ExprKind};
use crate::system::{Decision, Problem};

/// A declaration, with the node of each entry. One that `--set` has fixed is no longer to be decided.
pub struct Placed<'a> {
    written: &'a ast::Decision,
    value: Value,
    /// The places of the entries that are still open.
    open: Vec<usize>,
}

impl<'a> Expander<'a> {
    /// A node for each entry. The states are not yet counted, so each stands past them until [`Self::place_decisions`].
    pub fn decision(&mut self, decision: &'a ast::Decision, kind: Depends) -> Expanded<Value> {
        let (name, shape) = (&decision.name, self.shape_of(&decision.subscripts)?);
        let first = limits::STATES + self.decided;
        self.decided += shape.count();
        self.room_for_states(Shape::Vector(0), name)?;
        self.graph.span = name.span;
        let mut entries: Vec<Id> =
            (first..first + shape.count()).map(|number| self.graph.state(number, kind)).collect();
        for set in self.overrides.get(&*name.text).cloned().unwrap_or_default() {
            if set.indices.is_empty() {
                let frame = (name, &decision.subscripts[..], shape);
                let value = self.for_entries(frame, &set.value, &mut |this| this.settled(&set.value, "a param"))?;
                entries = (0..shape.count()).map(|place| value.entry(place)).collect();
            } else {
                self.set_entries(set, shape, &mut entries, "a param")?;
            }
        }
        Ok(self.as_param(name, shape, entries))
    }

    /// Puts the free values and then the inputs behind the states, in the order of the text.
    pub fn place_decisions(&mut self, fixed: &mut Vec<(String, f64)>) -> Vec<Placed<'a>> {
        let mut placed = Vec::new();
        for declaration in self.scope.declared("free").chain(self.scope.declared("input")) {
            let (Declared::Free(written) | Declared::Input(written)) = declaration.what else { continue };
            let Ok(value) = self.defined(declaration) else { continue };
            let mut open = Vec::new();
            for (place, &entry) in value.entries().iter().enumerate() {
                let name = value.shape.entry_name(&written.name.text, place);
                let is_unplaced = matches!(self.graph.node(entry), Node::Input(Input::State(number)) if number as usize >= limits::STATES);
                if is_unplaced && self.graph.span_of(entry) == written.name.span {
                    self.graph.renumber(entry, self.names.states.len());
                    self.names.states.push(name);
                    open.push(place);
                } else {
                    fixed.extend(self.graph.known(entry).map(|number| (name, number)));
                }
            }
            placed.push(Placed { written, value, open });
        }
        placed
    }

    /// Fills in the decisions and their guesses. A bound that is not constant becomes a requirement.
    pub fn bound_decisions(
        &mut self,
        placed: &[Placed<'a>],
        equations: &mut Equations,
        problem: &mut Problem,
    ) -> Vec<Bounds> {
        let mut ranges = vec![(f64::NEG_INFINITY, f64::INFINITY); self.names.states.len()];
        problem.initial_state = vec![0.0; self.start.len()];
        for Placed { written, value, open } in placed {
            let is_input = self.any_depends(value, Depends::INPUT);
            let ends = [0, 1].map(|side| self.end_of(written, value.shape, side, is_input));
            let frame = (&written.name, &written.subscripts[..], value.shape);
            let near = written.near.as_ref().and_then(|near| {
                Some((near.span, self.for_entries(frame, near, &mut |this| this.constants(near, "a guess")).ok()?))
            });
            for &place in open {
                let number = problem.initial_state.len();
                let name = self.names.states[number].clone();
                let [low, high] = [0, 1].map(|side| ends[side].as_ref().map(|end| end.entry(place)));
                let reach = |end: Id| self.range(end, &ranges, f64::INFINITY);
                let range = (
                    low.map_or(f64::NEG_INFINITY, |low| reach(low).0),
                    high.map_or(f64::INFINITY, |high| reach(high).1),
                );
                let hint = near.as_ref().map(|(span, near)| (*span, self.known(near.entry(place))));
                self.check_range(written, &name, range, hint);
                ranges[number] = range;
                problem.initial_state.push(hint.map_or_else(|| guess(range), |hint| hint.1));

                let own = value.entry(place);
                let entry = (value.shape != Shape::Scalar).then_some(place + 1);
                let sides = written.bounds.iter().flat_map(|bounds| bounds.iter());
                for (written, pair) in sides.zip([low.zip(Some(own)), Some(own).zip(high)]) {
                    let is_open = |id: Id| self.graph.known(id).is_none();
                    let Some((low, high)) = pair.filter(|&(low, high)| is_open(low) && is_open(high)) else { continue };
                    self.graph.span = written.span;
                    let row = self.row(Bound { guard: Id::ONE, low, high, is_equality: false, entry });
                    let origin =
                        Origin { span: written.span, entry, bounds_input: is_input.then_some(problem.inputs.len()) };
                    origin.add(row, !is_input, equations, problem);
                }
                let constant = |end: Option<Id>, none: f64| end.and_then(|end| self.graph.known(end)).unwrap_or(none);
                (if is_input { &mut problem.inputs } else { &mut problem.free }).push(Decision {
                    name,
                    span: written.name.span,
                    lower: constant(low, f64::NEG_INFINITY),
                    upper: constant(high, f64::INFINITY),
                });
            }
        }
        ranges
    }

    /// The lower or the upper bound of each entry, for all modes at once. None where it is infinite or has a mistake.
    fn end_of(&mut self, decision: &'a ast::Decision, shape: Shape, side: usize, is_input: bool) -> Option<Value> {
        let written = &decision.bounds.as_ref()?[side];
        let frame = (&decision.name, &decision.subscripts[..], shape);
        if self.is_infinite(written, side == 0) {
            return None;
        }
        if !is_input {
            return self.for_entries(frame, written, &mut |this| this.settled(written, "a free value's bound")).ok();
        }
        let modes = 0..self.scope.variants();
        let in_mode = |mode: usize| {
            self.in_mode(mode, |this| this.for_entries(frame, written, &mut |this| this.numbers(written)))
        };
        let each = modes.map(in_mode).collect::<Expanded<Vec<Value>>>().ok()?;
        self.spend(each.len() * shape.count(), written.span).ok()?;
        let mut memo = FxHashMap::default();
        let column = |place: usize| each.iter().map(|value| value.entry(place)).collect::<Vec<Id>>();
        let merged = Value::new(shape, (0..shape.count()).map(|place| self.graph.merge(&column(place), &mut memo)));
        match merged.entries().iter().find(|&&end| self.graph.known(end).is_some_and(|end| !end.is_finite())) {
            Some(&end) => {
                self.report_not_finite(end, written.span, "an input's bound");
                None
            }
            None => Some(merged),
        }
    }

    /// `inf` or `-inf`, unless the model declares that name.
    fn is_infinite(&self, bound: &Expr, is_negative: bool) -> bool {
        match &bound.kind {
            ExprKind::Negate(inner) => is_negative && self.is_infinite(inner, false),
            ExprKind::Name(name) => !is_negative && &**name == "inf" && !self.scope.globals.contains_key("inf"),
            _ => false,
        }
    }

    /// Bounds on a formula over every setting of the switches and every time up to `horizon`. `ranges` has those of
    /// the state's entries, and may be empty.
    pub fn range(&self, root: Id, ranges: &[Bounds], horizon: f64) -> Bounds {
        range_of(&self.graph, root, &|input| match input {
            Input::Control(variable) => {
                let values = self.modes.variables[variable as usize].values.iter().copied();
                (values.clone().fold(f64::INFINITY, f64::min), values.fold(f64::NEG_INFINITY, f64::max))
            }
            Input::State(state) => ranges.get(state as usize).copied().unwrap_or((f64::NEG_INFINITY, f64::INFINITY)),
            _ => (0.0, horizon),
        })
    }

    fn check_range(&mut self, written: &ast::Decision, name: &str, (low, high): Bounds, hint: Option<(Span, f64)>) {
        let Some([lower, upper]) = written.bounds.as_deref().filter(|_| !self.has_faulty_switch) else { return };
        if low > high {
            let empty = Diagnostic::new(Code::EmptyBounds, format!("no value of `{name}` lies within its bounds"))
                .at(lower.span, format!("at least {}", short(low)))
                .at(upper.span, format!("at most {}", short(high)))
                .advise("write the lower bound first, and check the params in both");
            self.report(empty);
        } else if let Some((span, near)) = hint.filter(|hint| !(low..=high).contains(&hint.1)) {
            let help = format!("give a number from {} to {}, or leave `near` out", short(low), short(high));
            let message = format!("the guess for `{name}` lies outside its bounds");
            let _ = self.fail::<()>(Code::BadValue, span, [&message, &format!("this is {}", short(near)), &help]);
        }
    }
}

/// The middle of a range. Of one that is open: 0 if that is inside, else a little way in from its end.
fn guess((low, high): Bounds) -> f64 {
    match (low.is_finite(), high.is_finite()) {
        (true, true) => 0.5 * low + 0.5 * high,
        (true, false) if low >= 0.0 => (low + low.max(1.0)).min(f64::MAX),
        (false, true) if high <= 0.0 => (high + high.min(-1.0)).max(f64::MIN),
        _ => 0.0,
    }
}
