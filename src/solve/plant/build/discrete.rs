//! The rows that hold only switches: barred combinations, and the meaning of products.

use rustc_hash::FxHashMap;

use super::draft::{Affine, Demand, Draft, merged};
use super::plant::{Origin, Switch};
use crate::diagnostic::Span;
use crate::system::{Intervals, Problem, Restriction};

/// Ties each product to its factors. For one with an input these are McCormick's rows.
pub fn add_products(draft: &mut Draft, problem: &Problem) {
    let layout = draft.plant.layout.clone();
    for (slot, (place, factors)) in
        (0..draft.plant.slots()).flat_map(|slot| layout.products.iter().map(move |product| (slot, product)))
    {
        let decision = problem.free.iter().chain(&problem.inputs).nth(factors[0] - layout.states);
        let [low, high] = decision.map_or([0.0, 1.0], |decision| [decision.lower, decision.upper]);
        let (product, first) = (layout.column(slot, *place), layout.column(slot, factors[0]));
        let others: Vec<usize> = factors[1..].iter().map(|&factor| layout.column(slot, factor)).collect();
        let demand = Demand::new(if decision.is_some() { Origin::Definition } else { Origin::Product }, slot);
        draft.plant.program.columns[product] = [low.min(0.0), high.max(0.0)];
        for (sign, near, far) in [(1.0, low, high), (-1.0, -high, -low)] {
            // With a single gate, the ends need not be widened to hold 0.
            let [near, far] = if others.len() == 1 { [near, far] } else { [near.min(0.0), far.max(0.0)] };
            for &gate in others.iter().filter(|_| far != 0.0) {
                draft.require(&Affine { entries: vec![(gate, -far), (product, sign)], constant: 0.0 }, demand);
            }
            let entries = [(first, -sign), (product, sign)].into_iter().chain(others.iter().map(|&gate| (gate, -near)));
            let entries = merged(entries.filter(|entry| entry.1 != 0.0).collect());
            draft.require(&Affine { entries, constant: near * others.len() as f64 }, demand);
        }
    }
}

pub fn add_restrictions(draft: &mut Draft, problem: &Problem, is_relaxed: bool) {
    for barred in barred_sums(problem, &draft.plant.switches) {
        for slot in 0..draft.plant.slots() {
            if barred.covers([draft.plant.edges[slot], draft.plant.edges[slot + 1]], is_relaxed) {
                let entries = barred
                    .excess
                    .entries
                    .iter()
                    .map(|&(place, value)| (slot * draft.plant.layout.width + place, value));
                let excess = Affine { entries: entries.collect(), ..barred.excess };
                draft.require(&excess, Demand::new(Origin::Statement(barred.span), slot));
            }
        }
    }
}

/// A combination that is barred at times.
pub struct Barred<'a> {
    /// Of indicators by their places. It is 1 in that combination, and at most 0 in any other.
    pub excess: Affine,
    times: &'a Intervals,
    span: Span,
}

impl Barred<'_> {
    /// Whether it is barred in any of a slot, or in all of it.
    pub fn covers(&self, [from, to]: [f64; 2], is_all: bool) -> bool {
        let margin = 1e-10 * to;
        let next = self.times.get(self.times.partition_point(|time| time.1 <= from + margin));
        next.is_some_and(
            |time| if is_all { time.0 <= from + margin && time.1 >= to - margin } else { time.0 < to - margin },
        )
    }
}

pub fn barred_sums<'a>(problem: &'a Problem, switches: &[Switch]) -> Vec<Barred<'a>> {
    let mut all = Vec::new();
    for restriction in &problem.modes.restrictions {
        for (digits, times) in patterns(problem, restriction) {
            let (mut entries, mut constant) = (Vec::new(), 1.0);
            for (&variable, digit) in restriction.variables.iter().zip(digits) {
                let places = switches[variable].places.clone();
                match digit {
                    Some(0) => entries.extend(places.map(|place| (place, -1.0))),
                    Some(digit) => {
                        entries.push((places.start + digit - 1, 1.0));
                        constant -= 1.0;
                    }
                    None => {}
                }
            }
            all.push(Barred { excess: Affine { entries: merged(entries), constant }, times, span: restriction.span });
        }
    }
    all
}

/// The barred combinations, each with the variables left out that make no difference to it.
fn patterns<'a>(problem: &Problem, restriction: &'a Restriction) -> Vec<(Vec<Option<usize>>, &'a Intervals)> {
    let sizes: Vec<usize> =
        restriction.variables.iter().map(|&variable| problem.modes.variables[variable].values.len()).collect();
    let barred: FxHashMap<usize, &Intervals> =
        restriction.barred.iter().map(|(place, times)| (*place, times)).collect();
    let (mut is_covered, mut patterns) = (rustc_hash::FxHashSet::default(), Vec::new());
    for (place, times) in &restriction.barred {
        if is_covered.contains(place) {
            continue;
        }
        let (mut members, mut digits, mut stride) = (vec![*place], Vec::new(), 1);
        for &size in &sizes {
            let digit = place / stride % size;
            let wider =
                (0..size).flat_map(|other| members.iter().map(move |member| member + other * stride - digit * stride));
            let is_idle = wider.clone().all(|member| barred.get(&member) == Some(&times));
            if is_idle {
                members = wider.collect();
            }
            digits.push((!is_idle).then_some(digit));
            stride *= size;
        }
        is_covered.extend(members);
        patterns.push((digits, times));
    }
    patterns
}
