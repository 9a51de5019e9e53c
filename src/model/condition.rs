//! Requirements on switches and time alone. One on a few switches is listed, as the combinations that it bars and when.
//! A sum over many, such as a shared supply, is a row instead: a requirement like those on states.

use super::checked::{Condition, Equations, Row};
use super::coupling::{Kinks, combinations, couplings, each_combination, set_numbers, variables_of};
use super::expander::{Expanded, Expander};
use super::requirement::{Bound, Origin, Truth};
use super::time_jumps::tidied;
use super::timing::longest;
use crate::diagnostic::{Code, Diagnostic, Span, short};
use crate::limits;
use crate::symbolic::{Binary, Depends, Id, Interpreter, Node, Point, Unary};
use crate::system::{Intervals, Problem, Restriction};

/// A sum is listed up to this many combinations. A list is kept exactly and is quick to search while it is short.
const LISTED_SUM: usize = 16;
/// Short sums that overlap, as `on[i] + on[i + 1] <= 1` do, are listed while their group has at most this many.
const LISTED_CHAIN: usize = 256;
/// How deep in `and`, `or` and `if` inequalities are looked for.
const ROW_DEPTH: usize = 64;

/// A condition, with what decides whether it is listed.
pub struct Listed {
    pub condition: Condition,
    pub variables: Vec<usize>,
    entry: Option<usize>,
    /// Each of its rows is a sum of terms that do not all share their switches.
    is_sum: bool,
}

impl Expander<'_> {
    /// Adds the conditions that are rows to the path requirements, and returns the others.
    pub fn sort_conditions(
        &mut self,
        truths: &[(Span, Truth)],
        equations: &mut Equations,
        problem: &mut Problem,
    ) -> Expanded<Vec<Listed>> {
        let all = truths
            .iter()
            .map(|&(span, truth)| self.examine(span, truth, problem))
            .collect::<Expanded<Vec<Listed>>>()?;
        let modes = &problem.modes;
        let (mut rows, listed): (Vec<Listed>, Vec<Listed>) = all.into_iter().partition(|found| {
            let most = if found.is_sum { LISTED_SUM } else { limits::MODE_COMBINATIONS };
            found.condition.rows.is_some() && combinations(modes, &found.variables) > most
        });
        let meeting = couplings(&self.graph, &[&equations.rates[..], &equations.path].concat(), Kinks::Pass);
        let groups = |with_sums: bool| {
            let own = listed.iter().filter(|found| with_sums || !found.is_sum).map(|found| found.variables.clone());
            modes.coupled(meeting.iter().map(|coupling| coupling.variables.clone()).chain(own))
        };
        let (apart, chains) = (set_numbers(modes, &groups(false)), groups(true));
        let is_long: Vec<bool> = chains.iter().map(|chain| combinations(modes, chain) > LISTED_CHAIN).collect();
        let chain_of = set_numbers(modes, &chains);
        let (links, listed): (Vec<Listed>, Vec<Listed>) =
            listed.into_iter().partition(|Listed { is_sum, variables, .. }| {
                *is_sum
                    && is_long[chain_of[variables[0]]]
                    && variables.iter().any(|&other| apart[other] != apart[variables[0]])
            });
        rows.extend(links);
        for Listed { condition, entry, .. } in rows {
            let origin = Origin { span: condition.span, entry, bounds_input: None };
            condition.rows.into_iter().flatten().for_each(|row| origin.add(row, false, equations, problem));
        }
        Ok(listed)
    }

    fn examine(&mut self, span: Span, truth: Truth, problem: &Problem) -> Expanded<Listed> {
        let (variables, walked) = variables_of(&self.graph, truth.loose);
        self.spend(walked, span)?;
        self.graph.span = span;
        let bounds = self.inequalities(truth.written, ROW_DEPTH);
        let is_switched = |this: &Self, bound: &Bound| this.graph.depends(bound.guard, Depends::CONTROL);
        let is_plain = bounds.as_ref().is_some_and(|bounds| !bounds.iter().any(|bound| is_switched(self, bound)));
        let rows = bounds.map(|bounds| {
            let row = |bound: Bound| {
                let [low, high] = [bound.low, bound.high].map(|side| self.graph.in_motion(side));
                let bound = Bound { low, high, ..bound };
                let bound = if is_switched(self, &bound) { self.unguarded(bound, longest(problem)) } else { bound };
                self.row(bound)
            };
            bounds.into_iter().map(row).collect::<Vec<Row>>()
        });
        let excesses: Vec<Id> = rows.iter().flatten().map(|row| row.excess).collect();
        let largest = couplings(&self.graph, &excesses, Kinks::Join).iter().map(|found| found.variables.len()).max();
        let is_sum = is_plain && largest.unwrap_or(1) < variables.len();
        Ok(Listed { condition: Condition { span, holds: truth.loose, rows }, variables, entry: truth.entry, is_sum })
    }

    /// Bounds that hold together just where `truth` does.
    fn inequalities(&mut self, truth: Id, depth: usize) -> Option<Vec<Bound>> {
        if !self.graph.depends(truth, Depends::CONTROL) {
            return self.graph.known(truth).filter(|&holds| holds != 0.0).map(|_| Vec::new());
        }
        self.spend(1, self.graph.span).ok()?;
        let depth = depth.checked_sub(1)?;
        let only_while = |this: &mut Self, when: Id, bounds: Vec<Bound>| -> Vec<Bound> {
            let narrowed = |bound: Bound| Bound { guard: this.graph.binary(Binary::And, when, bound.guard), ..bound };
            bounds.into_iter().map(narrowed).collect()
        };
        match self.graph.node(truth) {
            Node::Binary(operator @ (Binary::Less | Binary::LessEq | Binary::Equal), low, high) => {
                Some(vec![Bound { guard: Id::ONE, low, high, is_equality: operator == Binary::Equal, entry: None }])
            }
            Node::Binary(Binary::And, a, b) => {
                Some([self.inequalities(a, depth)?, self.inequalities(b, depth)?].concat())
            }
            Node::Binary(Binary::Or, a, b) => {
                // The side with fewer switches says when the other need not hold.
                let [left, right] = [a, b].map(|side| variables_of(&self.graph, side));
                self.spend(left.1 + right.1, self.graph.span).ok()?;
                let (excuse, rest) = if left.0.len() <= right.0.len() { (a, b) } else { (b, a) };
                let (bounds, when) = (self.inequalities(rest, depth)?, self.graph.unary(Unary::Not, excuse));
                Some(only_while(self, when, bounds))
            }
            Node::Select(when, a, b) => {
                let (yes, no) = (self.inequalities(a, depth)?, self.inequalities(b, depth)?);
                if let ([yes], [no]) = (&yes[..], &no[..])
                    && (yes.is_equality, yes.guard) == (no.is_equality, no.guard)
                {
                    let (low, high) =
                        (self.graph.select(when, yes.low, no.low), self.graph.select(when, yes.high, no.high));
                    return Some(vec![Bound { low, high, ..*yes }]);
                }
                let otherwise = self.graph.unary(Unary::Not, when);
                Some([only_while(self, when, yes), only_while(self, otherwise, no)].concat())
            }
            _ => None,
        }
    }

    /// The same inequality as a sum: while its guard is false, the upper side is raised by all that it could lack.
    fn unguarded(&mut self, bound: Bound, horizon: f64) -> Bound {
        let difference = self.graph.sub(bound.low, bound.high);
        let most = self.range(difference, &[], horizon).1.max(0.0);
        if bound.is_equality || !most.is_finite() {
            return bound;
        }
        let most = self.graph.constant(most);
        let relief = self.graph.select(bound.guard, Id::ZERO, most);
        Bound { guard: Id::ONE, high: self.graph.add(bound.high, relief), ..bound }
    }

    pub fn restriction(&mut self, listed: &Listed, problem: &Problem) -> Expanded<Restriction> {
        let (span, condition, variables) = (listed.condition.span, listed.condition.holds, &listed.variables);
        let mut interpreter = Interpreter::new(&self.graph, &[condition]);
        let mut barred = Vec::new();
        for (place, controls) in each_combination(&problem.modes, variables).enumerate() {
            self.spend(8, span)?;
            let mut edges: Vec<f64> = Vec::new();
            if self.graph.depends(condition, Depends::CLOCK) {
                self.jumps_of(condition, &controls, longest(problem), &mut edges)?;
                self.spend(edges.len(), span)?;
            }
            let edges = [&[0.0], &tidied(edges, problem)[..], &[longest(problem)]].concat();
            let mut times: Intervals = Vec::new();
            for piece in edges.windows(2) {
                let middle = 0.5 * (piece[0] + piece[1]);
                interpreter.run(&self.graph, Point { time: middle, phase: middle, state: &[], controls: &controls });
                match times.last_mut() {
                    _ if interpreter.value(&self.graph, condition) != 0.0 => {}
                    Some(last) if last.1 == piece[0] => last.1 = piece[1],
                    _ => times.push((piece[0], piece[1])),
                }
            }
            barred.extend((!times.is_empty()).then_some((place, times)));
        }
        Ok(Restriction { span, variables: variables.clone(), barred })
    }

    pub fn check_something_is_allowed(&mut self, conditions: &[Condition], problem: &Problem) -> Expanded<()> {
        let modes = &problem.modes;
        if let Some((never, condition)) = modes
            .restrictions
            .iter()
            .zip(conditions)
            .find(|(restriction, _)| restriction.variables.is_empty() && !restriction.barred.is_empty())
        {
            let label = format!("false at t = {}", short(never.barred[0].1[0].0));
            let help = match self.graph.depends(condition.holds, Depends::CLOCK) {
                true => {
                    "a requirement holds at all times, and so does each part joined by `and`; for a window, say when it need not hold, as in `require t < 1 or t > 2 or pump == 0`"
                }
                false => {
                    "it, or a part joined by `and`, is false whatever the states and switches do: check the params in it"
                }
            };
            return self.fail(Code::BadRequirement, never.span, ["no schedule can make this true", &label, help]);
        }
        for group in &modes.groups {
            let starts = group
                .barred
                .first()
                .map_or(vec![0.0], |_| group.barred.iter().flatten().map(|barred| barred.0).collect());
            let is_closed = |&time: &f64| {
                !(0..group.options.len()).any(|option| group.allows(option, time, time + problem.resolution()))
            };
            if let Some(time) = starts.into_iter().filter(is_closed).min_by(f64::total_cmp) {
                let own = modes.restrictions.iter().filter(|restriction| {
                    restriction.variables.iter().any(|variable| group.variables.contains(variable))
                });
                let clash = Diagnostic::new(
                    Code::ContradictoryRules,
                    format!("these requirements allow no mode at t = {}", short(time)),
                );
                let clash =
                    own.take(8).fold(clash, |clash, restriction| clash.at(restriction.span, "bars some of them"));
                return Err(self.report(clash.advise("loosen one, so that some combination is allowed at every time")));
            }
        }
        Ok(())
    }
}
