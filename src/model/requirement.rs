//! Splits `require` statements into inequalities on the states, and conditions on switches and time alone.

use rustc_hash::FxHashMap;

use super::checked::{Equations, Row};
use super::expander::{Expanded, Expander};
use super::value::Shape;
use crate::diagnostic::{Code, Span};
use crate::symbolic::{Binary, Depends, Id, Input, Node, Unary};
use crate::syntax::ast::{Expr, StatementKind as Kind};
use crate::system::{Problem, Requirement};

/// `low <= high`, or `low == high`, while `guard` holds.
#[derive(Clone, Copy)]
pub struct Bound {
    pub guard: Id,
    pub low: Id,
    pub high: Id,
    pub is_equality: bool,
    pub entry: Option<usize>,
}

/// Where a requirement comes from.
#[derive(Clone, Copy)]
pub struct Origin {
    pub span: Span,
    pub entry: Option<usize>,
    pub bounds_input: Option<usize>,
}

impl Origin {
    pub fn add(self, row: Row, at_end: bool, equations: &mut Equations, problem: &mut Problem) {
        let (outputs, sides, list) = match at_end {
            true => (&mut equations.end, &mut equations.end_sides, &mut problem.end),
            false => (&mut equations.path, &mut equations.path_sides, &mut problem.path),
        };
        let (Self { span, entry, bounds_input }, Row { excess, side, is_equality, reads_state }) = (self, row);
        outputs.push(excess);
        sides.push(side);
        list.push(Requirement { span, entry, is_equality, reads_state, groups: Vec::new(), bounds_input });
    }
}

/// What must hold of the switches and the time.
#[derive(Clone, Copy)]
pub struct Truth {
    pub written: Id,
    /// The same, allowing for rounding.
    pub loose: Id,
    pub entry: Option<usize>,
}

#[derive(Default)]
struct Parts {
    bounds: Vec<Bound>,
    conditions: Vec<Truth>,
}

impl<'a> Expander<'a> {
    /// Adds the bounds to the equations and the problem, and returns the conditions.
    pub fn requirements(&mut self, equations: &mut Equations, problem: &mut Problem) -> Vec<(Span, Truth)> {
        let (scope, is_end_free) = (self.scope, problem.longest_horizon.is_some());
        let mut conditions = Vec::new();
        let local = (0..scope.modes.len())
            .flat_map(|mode| scope.body(mode).iter().map(move |statement| (statement, Some(mode))));
        for (statement, only) in scope.statements.iter().map(|statement| (statement, None)).chain(local) {
            let Kind::Require { at_end, condition } = &statement.kind else { continue };
            let modes = only.map_or(0..scope.variants(), |mode| mode..mode + 1);
            let parts =
                modes.clone().map(|mode| self.in_mode(mode, |this| this.parts(condition, *at_end, is_end_free)));
            let Ok(parts) = parts.collect::<Expanded<Vec<Parts>>>() else { continue };
            self.graph.span = statement.span;
            let parts = if only.is_none() { self.merged(parts) } else { self.each_in_its_mode(modes.zip(parts)) };
            for bound in parts.bounds {
                let row = self.row(bound);
                if *at_end && self.graph.depends(row.excess, Depends::CONTROL) {
                    self.report_switched_end(condition.span, "a final requirement");
                }
                // What free values alone decide holds at all times if it holds at the end.
                let is_steady = !self.graph.depends(row.excess, Depends::CHANGING);
                let origin = Origin { span: statement.span, entry: bound.entry, bounds_input: None };
                origin.add(row, *at_end || is_steady, equations, problem);
            }
            conditions.extend(parts.conditions.into_iter().map(|condition| (statement.span, condition)));
        }
        conditions
    }

    /// An input has no value at one instant that would matter to anything else.
    pub fn refuse_final_input(&mut self, entries: &[Id], written: &'a Expr, what: &str) -> Expanded<()> {
        if !entries.iter().any(|&entry| self.graph.depends(entry, Depends::INPUT)) {
            return Ok(());
        }
        let (span, label) = self.bringer(written, Depends::INPUT, "an input");
        let help = "an input may jump at the last instant at no cost: make it a state, and let a new input be its rate";
        self.fail(Code::FinalInput, span, [&format!("{what} cannot depend on an input"), &label, help])
    }

    pub fn report_switched_end(&mut self, span: Span, what: &str) {
        let help = "it may use states, params and `t`; to bar a value near the end, write `require pump <= if t > 23 then 0 else 1`";
        let _ = self.fail::<()>(
            Code::Unsupported,
            span,
            [&format!("{what} cannot depend on a switch or the mode"), "this does", help],
        );
    }

    pub fn row(&mut self, bound: Bound) -> Row {
        let (difference, idle) = (self.graph.sub(bound.low, bound.high), self.graph.constant(f64::NEG_INFINITY));
        let [low, high] = [bound.low, bound.high].map(|side| self.graph.unary(Unary::Abs, side));
        let excess = self.graph.select(bound.guard, difference, idle);
        let (side, reads_state) =
            (self.graph.binary(Binary::Max, low, high), self.graph.depends(excess, Depends::TRUE_STATE));
        Row { excess, side, is_equality: bound.is_equality, reads_state }
    }

    /// One set of parts for all modes, where the modes agree on their form.
    fn merged(&mut self, parts: Vec<Parts>) -> Parts {
        let form = |parts: &Parts| {
            (parts.conditions.len(), parts.bounds.iter().map(|bound| bound.is_equality).collect::<Vec<bool>>())
        };
        if parts.iter().any(|other| form(other) != form(&parts[0])) {
            return self.each_in_its_mode(parts.into_iter().enumerate());
        }
        let mut memo = FxHashMap::default();
        let mut merge =
            |pick: &dyn Fn(&Parts) -> Id| self.graph.merge(&parts.iter().map(pick).collect::<Vec<Id>>(), &mut memo);
        let conditions = (0..parts[0].conditions.len()).map(|place| Truth {
            written: merge(&|parts| parts.conditions[place].written),
            loose: merge(&|parts| parts.conditions[place].loose),
            ..parts[0].conditions[place]
        });
        let conditions = conditions.collect();
        let bounds = (0..parts[0].bounds.len()).map(|place| Bound {
            guard: merge(&|parts| parts.bounds[place].guard),
            low: merge(&|parts| parts.bounds[place].low),
            high: merge(&|parts| parts.bounds[place].high),
            ..parts[0].bounds[place]
        });
        Parts { bounds: bounds.collect(), conditions }
    }

    fn each_in_its_mode(&mut self, parts: impl Iterator<Item = (usize, Parts)>) -> Parts {
        let mut all = Parts::default();
        for (mode, parts) in parts {
            let (control, number) = (self.graph.input(Input::Control(0)), self.graph.constant(mode as f64));
            let active = self.graph.binary(Binary::Equal, control, number);
            all.bounds.extend(
                parts
                    .bounds
                    .into_iter()
                    .map(|bound| Bound { guard: self.graph.binary(Binary::And, active, bound.guard), ..bound }),
            );
            all.conditions.extend(parts.conditions.into_iter().map(|condition| self.only_while(active, condition)));
        }
        all
    }

    fn only_while(&mut self, guard: Id, truth: Truth) -> Truth {
        let [written, loose] = [truth.written, truth.loose].map(|holds| self.graph.select(guard, holds, Id::ONE));
        Truth { written, loose, ..truth }
    }

    fn parts(&mut self, condition: &'a Expr, at_end: bool, is_end_free: bool) -> Expanded<Parts> {
        let value = self.truths(condition)?;
        if at_end {
            self.refuse_final_input(value.entries(), condition, "a final requirement")?;
        }
        // The time at the end is a decision too, where the horizon is free.
        let decided = if at_end && is_end_free { Depends::STATE | Depends::CLOCK } else { Depends::STATE };
        let mut parts = Parts::default();
        let entry = |place: usize| (value.shape != Shape::Scalar).then_some(place + 1);
        let mut pending: Vec<(Id, Id, Option<usize>)> =
            value.entries().iter().enumerate().rev().map(|(place, &truth)| (Id::ONE, truth, entry(place))).collect();
        while let Some((guard, truth, entry)) = pending.pop() {
            self.spend(1, condition.span)?;
            let is_given = |id: Id| !self.graph.depends(id, decided);
            let may_be_equal = at_end
                || self.graph.depends(truth, Depends::INPUT)
                || !self.graph.depends(truth, Depends::TRUE_STATE | Depends::CLOCK);
            let mut branch = |this: &mut Self, when: Id, holds: bool, truth: Id| {
                let when = if holds { when } else { this.graph.unary(Unary::Not, when) };
                pending.push((this.graph.binary(Binary::And, guard, when), truth, entry));
            };
            match self.graph.node(truth) {
                Node::Binary(Binary::And, a, b) => pending.extend([(guard, b, entry), (guard, a, entry)]),
                _ if is_given(truth) && at_end && self.graph.depends(truth, Depends::CONTROL) => {
                    self.report_switched_end(condition.span, "a final requirement");
                }
                _ if is_given(truth) && at_end => {
                    parts.bounds.push(Bound { guard, low: Id::ONE, high: truth, is_equality: false, entry })
                }
                _ if is_given(truth) => {
                    let loose = self.loosened(truth, condition.span)?;
                    parts.conditions.push(self.only_while(guard, Truth { written: truth, loose, entry }));
                }
                Node::Binary(Binary::Less | Binary::LessEq, low, high) => {
                    parts.bounds.push(Bound { guard, low, high, is_equality: false, entry })
                }
                Node::Unary(Unary::Not, inner)
                    if let Node::Binary(Binary::Less | Binary::LessEq, high, low) = self.graph.node(inner) =>
                {
                    parts.bounds.push(Bound { guard, low, high, is_equality: false, entry })
                }
                Node::Binary(Binary::Equal, high, low) if may_be_equal => {
                    parts.bounds.push(Bound { guard, low, high, is_equality: true, entry })
                }
                Node::Binary(Binary::Or, a, b) if is_given(a) => branch(self, a, false, b),
                Node::Binary(Binary::Or, a, b) if is_given(b) => branch(self, b, false, a),
                Node::Select(when, a, b) if is_given(when) => {
                    branch(self, when, false, b);
                    branch(self, when, true, a);
                }
                Node::Binary(Binary::Equal, ..) => {
                    let help = "allow a band, as in `require 0.9 <= x <= 1.1`, or write `final require` if it is meant for the end; a balance needs an `input` in it";
                    let message = match self.graph.depends(truth, Depends::TRUE_STATE) {
                        true => "switching cannot hold a state at one value all the time",
                        false => "a free value cannot follow what changes over time",
                    };
                    return self.fail(Code::BadRequirement, condition.span, [message, "an equality", help]);
                }
                _ => {
                    let help = "use `<=` and `>=`, joined by `and`; for one bound or the other, write `min(a, b) <= 0`";
                    return self.fail(
                        Code::BadRequirement,
                        condition.span,
                        ["a requirement on states must be a bound", "this is not one", help],
                    );
                }
            }
        }
        Ok(parts)
    }

    /// In a requirement `<` means `<=`, and rounding does not bar `0.1 * a + 0.2 * b <= 0.3`.
    fn loosened(&mut self, truth: Id, span: Span) -> Expanded<Id> {
        self.spend(1, span)?;
        Ok(match self.graph.node(truth) {
            Node::Binary(operator @ (Binary::Less | Binary::LessEq | Binary::Equal), a, b) => {
                let Row { excess: difference, side: size, .. } =
                    self.row(Bound { guard: Id::ONE, low: a, high: b, is_equality: false, entry: None });
                let excess =
                    if operator == Binary::Equal { self.graph.unary(Unary::Abs, difference) } else { difference };
                let slack = self.graph.scale(1e-12, size);
                match self.graph.depends(truth, Depends::CLOCK) && operator != Binary::Equal {
                    true => self.graph.binary(Binary::LessEq, a, b),
                    false => self.graph.binary(Binary::LessEq, excess, slack),
                }
            }
            Node::Select(when, a, b) => {
                let (a, b) = (self.loosened(a, span)?, self.loosened(b, span)?);
                self.graph.select(when, a, b)
            }
            _ => truth,
        })
    }
}
