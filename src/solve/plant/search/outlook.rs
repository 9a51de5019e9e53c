//! What one switch's rules let the rest of a window cost, at the relaxation's prices.

use super::super::build::automaton::{Automaton, BARRED, Phase, Tally};
use super::point::Point;
use super::subproblem::{Part, Stages, dot};
use crate::system::Digit;

/// One switch's rules around the window.
pub struct Outlook<'a> {
    pub automaton: &'a Automaton,
    pub tally: Tally,
    pub first: Phase,
    /// For each edge of the window, each phase and each count, the least cost of the rest.
    pub least: Vec<f64>,
    /// For each phase at the window's end: the changes after it, and their cost.
    pub tail: Vec<Option<(usize, f64)>>,
    pub earlier_changes: usize,
}

impl<'a> Outlook<'a> {
    pub fn new<const D: usize>(
        point: &'a Point,
        part: &Part,
        stages: &Stages<D>,
        at: usize,
        toll: f64,
    ) -> Option<Self> {
        let (automaton, digits) =
            (&point.structure.automata[part.switches[at]], &point.lanes[part.switches[at]].digits);
        let (first, earlier_changes, _) = automaton.follow(0, &digits[..part.window.start])?;
        let tally = point.structure.tallies[part.switches[at]]
            .left_by(digits[..part.window.start].iter().chain(&digits[part.window.end..]))?;
        let (phases, length, later) = (automaton.phases(), part.window.len(), &digits[part.window.end..]);
        // Most phases soon join the one before them, and need not be followed further.
        let (near, far) = later.split_at(later.len().min(32));
        let mut known: Option<(Phase, Option<_>)> = None;
        let finish = |phase: usize| {
            let (middle, changes, cost) = automaton.follow(phase as Phase, near)?;
            let rest =
                known.filter(|known| known.0 == middle).map_or_else(|| automaton.follow(middle, far), |known| known.1);
            known = Some((middle, rest));
            rest.filter(|rest| automaton.accepts[rest.0 as usize]).map(|rest| (changes + rest.1, cost + rest.2))
        };
        let tail: Vec<Option<(usize, f64)>> = (0..phases).map(finish).collect();
        let mut costs = vec![f64::INFINITY; length * automaton.values];
        for (slot, choices) in stages.choices.chunks_exact(stages.combinations.len()).enumerate() {
            for (choice, digits) in choices.iter().zip(&stages.combinations) {
                let cost = &mut costs[slot * automaton.values + digits[at] as usize];
                *cost = cost.min(choice.cost + dot(&stages.stages[slot].costate, &choice.effect));
            }
        }
        let endings =
            tail.iter().map(|tail| tail.map_or(f64::INFINITY, |(changes, cost)| cost + toll * changes as f64));
        let least = automaton.work_back(&tally, &costs, toll, endings);
        Some(Self { automaton, tally, first, least, tail, earlier_changes })
    }

    /// The best digits of a lone switch with no state, whose outlook is exact. None unless they gain `tie` on its `own`.
    /// Between equal costs it takes the higher value if it `is_eager`.
    pub fn follow<const D: usize>(
        &self,
        stages: &Stages<D>,
        own: Option<&[Digit]>,
        tie: f64,
        is_eager: bool,
    ) -> Option<Vec<Digit>> {
        let (automaton, stride) = (self.automaton, self.tally.stride());
        let (mut phase, mut count, mut digits, mut gain) = (self.first, 0, Vec::new(), 0.0);
        let (mut own_standing, leaning) =
            ((self.first, 0), if is_eager { -tie } else { tie } / stages.choices.len() as f64);
        for (slot, choices) in stages.choices.chunks_exact(automaton.values).enumerate() {
            let rests = &self.least[(slot + 1) * automaton.phases() * stride..];
            // Where a digit leads, what it costs now, and the least that the rest then costs.
            let take = |(phase, count): (Phase, u16), digit: usize| {
                let (next, _, price) = automaton.step(phase, digit);
                let count = self.tally.next(count, digit).filter(|_| next != BARRED)?;
                Some(((next, count), price + choices[digit].cost, rests[next as usize * stride + count as usize]))
            };
            let rank = |(digit, (_, cost, rest)): &(usize, (_, f64, f64))| cost + rest + leaning * *digit as f64;
            let options = (0..automaton.values).filter_map(|digit| Some((digit, take((phase, count), digit)?)));
            let (digit, (standing, cost, rest)) = options.min_by(|a, b| rank(a).total_cmp(&rank(b)))?;
            (cost + rest).is_finite().then_some(())?;
            (phase, count) = standing;
            digits.push(digit as Digit);
            match own.and_then(|own| take(own_standing, own[slot] as usize)) {
                Some((standing, own_cost, own_rest)) => {
                    own_standing = standing;
                    gain += own_cost - cost + if slot + 1 == own?.len() { own_rest - rest } else { 0.0 };
                }
                None => gain = f64::INFINITY,
            }
        }
        (gain > tie).then_some(digits)
    }
}
