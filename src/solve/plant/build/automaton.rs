//! One variable's rules on slots, as an automaton: its paths are exactly the schedules that keep them.

use fearless_simd::{f64x8, prelude::*};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::diagnostic::Span;
use crate::system::lanes::{load, registers, registers_mut, vectorised};
use crate::system::numeric::LANES;
use crate::system::{Digit, Problem, RuleKind, Scope};

pub type Phase = u16;
/// There is no such transition. It also limits the number of phases.
pub const BARRED: Phase = Phase::MAX;
const UNLIMITED: usize = usize::MAX;
/// Forgives rounding where a length is counted in slots.
const ROUNDING: f64 = 1e-7;

/// A number of slots or changes, and the rule that states it.
pub type Limit = Option<(usize, Span)>;

/// What the rules ask of one variable. A cap on all variables together is not among them.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    /// For each value.
    pub shortest: Vec<Limit>,
    pub longest: Vec<Limit>,
    pub prices: Vec<f64>,
    /// On the starts of one value, or of all.
    pub caps: Vec<(Option<usize>, usize, Span)>,
    pub forbidden: Vec<(usize, usize, Span)>,
    pub sequence: Option<(Vec<usize>, Span)>,
    /// The value before time 0, with the slots for which it must and may go on.
    pub previous: Option<(usize, Limit, Limit)>,
}

impl Rules {
    /// For every variable. Those that are `is_relaxed` are kept by any valid schedule when it is read once in each slot,
    /// at even distances: its dwells round down, and a short run may go unseen.
    pub fn all(problem: &Problem, slot: f64, slots: usize, is_relaxed: bool) -> Vec<Self> {
        let blank = |count: usize| Self {
            shortest: vec![None; count],
            longest: vec![None; count],
            prices: vec![0.0; count],
            ..Self::default()
        };
        let mut all: Vec<Self> = problem.modes.variables.iter().map(|variable| blank(variable.values.len())).collect();
        for (rules, previous) in all.iter_mut().zip(&problem.previous) {
            rules.previous = previous.map(|previous| (previous.digit, None, None));
        }
        for rule in &problem.rules {
            let (variables, value) = match rule.scope {
                Scope::All => (0..all.len(), None),
                Scope::Variable(variable) => (variable..variable + 1, None),
                Scope::Value(variable, digit) => (variable..variable + 1, Some(digit)),
            };
            for variable in variables {
                let (rules, span) = (&mut all[variable], rule.span);
                let served = problem.previous[variable].and_then(|previous| previous.duration);
                let whole = |time: f64| if is_relaxed { time / slot + ROUNDING } else { (time / slot - ROUNDING).ceil() } as usize;
                let raise = |limit: &mut Limit, time: f64| *limit = (*limit).max(Some((whole(time), span)));
                let lower = |limit: &mut Limit, time: f64| {
                    let own = ((time / slot + ROUNDING) as usize, span);
                    *limit = Some(limit.map_or(own, |other| other.min(own)));
                };
                for digit in (0..rules.prices.len()).filter(|&digit| value.is_none_or(|value| value == digit)) {
                    let before = rules.previous.as_mut().filter(|previous| previous.0 == digit);
                    match rule.kind {
                        RuleKind::MinDwell(least) => {
                            raise(&mut rules.shortest[digit], least);
                            before
                                .zip(served)
                                .into_iter()
                                .for_each(|(before, served)| raise(&mut before.1, least - served));
                        }
                        RuleKind::MaxDwell(_) | RuleKind::NotAfter(_) if is_relaxed => {}
                        RuleKind::MaxDwell(most) => {
                            if most < problem.horizon || problem.period.is_some() {
                                lower(&mut rules.longest[digit], most);
                            }
                            before.into_iter().for_each(|before| lower(&mut before.2, most - served.unwrap_or(0.0)));
                        }
                        RuleKind::SwitchCost(price) => rules.prices[digit] += price,
                        RuleKind::NotAfter(from) => rules.forbidden.push((from, digit, span)),
                        RuleKind::MaxSwitches(_) => {}
                    }
                }
                if let RuleKind::MaxSwitches(most) = rule.kind
                    && most < slots
                    && (rule.scope != Scope::All || problem.modes.variables.len() == 1)
                {
                    rules.caps.push((value, most, span));
                }
            }
        }
        if let Some((rules, sequence)) = all.first_mut().zip(problem.sequence.as_ref()) {
            rules.sequence = Some((sequence.modes.clone(), sequence.span));
        }
        all
    }
}

/// Where a schedule begins.
#[derive(Clone, Copy, PartialEq)]
pub enum Seam {
    /// At time 0, after `previous` if there is one.
    Start,
    /// Somewhere on a ring, with nothing asked of the first run or the last. Every valid ring is a path.
    Open,
    /// On a ring, in a run of this value that has lasted long enough. Every accepted path is a valid ring.
    Closed(usize),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Memory {
    digit: Option<usize>,
    /// The further slots for which the run must go on, and may.
    must: usize,
    may: usize,
    counts: SmallVec<[u32; 2]>,
    /// How much of the sequence is used up.
    position: usize,
}

/// Phase 0 holds before the first slot.
#[derive(Clone, Debug)]
pub struct Automaton {
    pub values: usize,
    /// For each phase and value: the next phase, whether that is a change, and its price.
    pub moves: Vec<(Phase, bool, f64)>,
    pub accepts: Vec<bool>,
}

impl Automaton {
    /// None if it would have too many phases.
    pub fn new(rules: &Rules, seam: Seam, slots: usize) -> Option<Self> {
        let (values, amount) =
            (rules.prices.len(), |limit: Limit, default: usize| limit.map_or(default, |limit| limit.0));
        let mut first = Memory {
            digit: None,
            must: 0,
            may: UNLIMITED,
            counts: rules.caps.iter().map(|_| 0).collect(),
            position: 0,
        };
        match (seam, rules.previous) {
            (Seam::Closed(digit), _) => {
                (first.digit, first.may) =
                    (Some(digit), rules.longest[digit].map_or(UNLIMITED, |limit| limit.0.min(slots) / 2))
            }
            (Seam::Start, Some((digit, must, may))) => {
                let may = may.filter(|limit| limit.0 < slots);
                (first.digit, first.must, first.may) =
                    (Some(digit), amount(must, 0).min(slots), amount(may, UNLIMITED));
            }
            _ => {}
        }
        let next = |from: &Memory, digit: usize| {
            let (mut to, stays) = (from.clone(), from.digit == Some(digit));
            if !stays {
                if from.must > 0 || rules.forbidden.iter().any(|rule| Some(rule.0) == from.digit && rule.1 == digit) {
                    return None;
                }
                let is_bound = seam != Seam::Open || from.digit.is_some();
                to.must = if is_bound { amount(rules.shortest[digit], 0).min(slots) } else { 0 };
                (to.digit, to.may) = (Some(digit), rules.longest[digit].map_or(UNLIMITED, |limit| limit.0.min(slots)));
                for (count, &(value, most, _)) in to.counts.iter_mut().zip(&rules.caps) {
                    *count += u32::from(from.digit.is_some() && value.is_none_or(|value| value == digit));
                    (*count as usize <= most).then_some(())?;
                }
            }
            if let Some((order, _)) = rules.sequence.as_ref().filter(|_| !stays || from.position == 0) {
                to.position += 1 + order[from.position..].iter().position(|&mode| mode == digit)?;
            }
            to.must = to.must.saturating_sub(1);
            to.may = if to.may == UNLIMITED { UNLIMITED } else { to.may.checked_sub(1)? };
            Some(to)
        };
        let (mut phases, mut numbers, mut moves) = (vec![first.clone()], FxHashMap::default(), Vec::new());
        numbers.insert(first.clone(), 0);
        while let Some(from) = phases.get(moves.len() / values).cloned() {
            for digit in 0..values {
                let to = next(&from, digit).map_or(BARRED, |to| {
                    *numbers.entry(to.clone()).or_insert_with(|| {
                        phases.push(to);
                        (phases.len() - 1) as Phase
                    })
                });
                let is_change = from.digit.is_some_and(|before| before != digit);
                moves.push((to, is_change, if is_change { rules.prices[digit] } else { 0.0 }));
            }
            (phases.len() + values < BARRED as usize).then_some(())?;
        }
        let closes = |last: &Memory| last.digit == first.digit && last.must == 0 && last.may >= first.may;
        let accepts = phases.iter().map(|last| !matches!(seam, Seam::Closed(_)) || closes(last)).collect();
        Some(Self { values, moves, accepts })
    }

    pub fn phases(&self) -> usize {
        self.accepts.len()
    }

    #[inline(always)]
    pub fn step(&self, phase: Phase, digit: usize) -> (Phase, bool, f64) {
        self.moves[phase as usize * self.values + digit]
    }

    /// The phase that some slots lead to, with their changes and what those cost. None if they break a rule.
    pub fn follow(&self, phase: Phase, digits: &[Digit]) -> Option<(Phase, usize, f64)> {
        digits.iter().try_fold((phase, 0, 0.0), |(phase, changes, cost), &digit| {
            let (next, is_change, price) = self.step(phase, digit as usize);
            (next != BARRED).then_some((next, changes + usize::from(is_change), cost + price))
        })
    }

    /// Works back through the slots of `costs`, which has an entry for each slot and value, from the cost of ending in
    /// each phase. Each change costs `toll` more. Returns the least cost from each edge, phase and count on.
    pub fn work_back(&self, tally: &Tally, costs: &[f64], toll: f64, endings: impl Iterator<Item = f64>) -> Vec<f64> {
        let (row, slots) = (self.phases() * tally.stride(), costs.chunks_exact(self.values).enumerate().rev());
        let mut least = vec![0.0; (slots.len() + 1) * row + LANES];
        for (cells, cost) in least[slots.len() * row..].chunks_exact_mut(tally.stride()).zip(endings) {
            let is_met = |count: usize| count >= tally.least && (count < tally.counts || tally.is_open);
            (0..).zip(cells).for_each(|(count, cell)| *cell = if is_met(count) { cost } else { f64::INFINITY });
        }
        if tally.stride() == 1 {
            for (slot, costs) in slots {
                let (before, after) = least[slot * row..].split_at_mut(row);
                self.step_back(after, costs, toll, before);
            }
        } else {
            vectorised!(simd => for (slot, costs) in slots {
                let (before, after) = least[slot * row..].split_at_mut(row);
                self.step_counts_back(simd, tally, after, (costs, toll), before);
            });
        }
        least
    }

    #[inline(always)]
    fn step_back(&self, after: &[f64], costs: &[f64], toll: f64, before: &mut [f64]) {
        for (least, moves) in before.iter_mut().zip(self.moves.chunks_exact(self.values)) {
            *least = f64::INFINITY;
            for (&(next, is_change, price), cost) in moves.iter().zip(costs).filter(|entry| entry.0.0 != BARRED) {
                lower(least, after[next as usize] + cost + price + if is_change { toll } else { 0.0 });
            }
        }
    }

    #[inline(always)]
    fn step_counts_back<S: Simd>(
        &self,
        simd: S,
        tally: &Tally,
        after: &[f64],
        (costs, toll): (&[f64], f64),
        before: &mut [f64],
    ) {
        let (stride, used, endless) = (tally.stride(), tally.counts.div_ceil(LANES), f64x8::splat(simd, f64::INFINITY));
        let is_past =
            load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]).simd_gt(((tally.counts - 1) % LANES) as f64);
        for (least, moves) in before.chunks_exact_mut(stride).zip(self.moves.chunks_exact(self.values)) {
            let ((counts, spare), mut is_first) = (registers_mut(least).split_at_mut(used), true);
            let mut past = f64::INFINITY;
            for ((&(next, is_change, price), cost), &step) in moves.iter().zip(costs).zip(&tally.steps) {
                if next == BARRED {
                    continue;
                }
                let (after, cost) =
                    (&after[next as usize * stride..], cost + price + if is_change { toll } else { 0.0 });
                for (least, later) in counts.iter_mut().zip(registers(&after[step..])) {
                    let so_far = if is_first { endless } else { load(simd, least) };
                    so_far.min(load(simd, later) + cost).store_slice(least);
                }
                lower(&mut past, after[tally.counts] + cost);
                is_first = false;
            }
            if is_first {
                counts.fill([f64::INFINITY; LANES]);
            }
            is_past.select(f64x8::splat(simd, past), load(simd, &counts[used - 1])).store_slice(&mut counts[used - 1]);
            spare.fill([past; LANES]);
        }
    }

    /// The cheapest path and its cost, where `costs` has an entry for each slot and value. Infinite if there is none.
    pub fn cheapest(&self, tally: &Tally, costs: &[f64], toll: f64) -> (f64, Vec<Digit>) {
        let endings = self.accepts.iter().map(|&accepts| if accepts { 0.0 } else { f64::INFINITY });
        let (least, stride) = (self.work_back(tally, costs, toll, endings), tally.stride());
        let row = self.phases() * stride;
        let (mut phase, mut count) = (0, 0);
        let choose = |(slot, costs): (usize, &[f64])| {
            let option = |digit: usize| {
                let ((next, is_change, price), count) = (self.step(phase, digit), tally.next(count, digit)?);
                let rest =
                    (next != BARRED).then(|| least[(slot + 1) * row + next as usize * stride + count as usize])?;
                Some((rest + costs[digit] + price + f64::from(is_change) * toll, digit, next, count))
            };
            let best = (0..self.values).filter_map(option).min_by(|a, b| a.0.total_cmp(&b.0));
            best.inspect(|best| (phase, count) = (best.2, best.3)).map_or(0, |best| best.1 as Digit)
        };
        let digits = costs.chunks_exact(self.values).enumerate().map(choose).collect();
        (least[0], digits)
    }
}

/// Unlike `f64::min`, this becomes one vector instruction.
#[inline(always)]
fn lower(least: &mut f64, other: f64) {
    *least = if other < *least { other } else { *least };
}

/// A count that a schedule must end within, such as its slots of running.
#[derive(Clone, Debug)]
pub struct Tally {
    /// What a slot of each value adds.
    pub steps: SmallVec<[usize; 4]>,
    longest_step: usize,
    pub least: usize,
    /// Counts run from 0 to one less than this. An open tally stays at the last, and any other may not pass it.
    pub counts: usize,
    pub is_open: bool,
}

impl Tally {
    pub fn none(values: usize) -> Self {
        Self::new(std::iter::repeat_n(0, values), 0, 1, true)
    }

    pub fn new(steps: impl Iterator<Item = usize>, least: usize, counts: usize, is_open: bool) -> Self {
        let steps = SmallVec::from_iter(steps);
        Self { longest_step: steps.iter().copied().fold(1, usize::max), steps, least, counts, is_open }
    }

    /// What is left to ask of some slots, when the others have these digits. None if they already count too much.
    pub fn left_by<'a>(&self, others: impl Iterator<Item = &'a Digit>) -> Option<Self> {
        let used: usize = if self.counts == 1 { 0 } else { others.map(|&digit| self.steps[digit as usize]).sum() };
        let (least, counts) = (self.least.saturating_sub(used), self.counts.saturating_sub(used));
        (self.is_open || counts > 0).then(|| Self { least, counts: counts.max(1), ..self.clone() })
    }

    #[inline(always)]
    pub fn next(&self, count: u16, digit: usize) -> Option<u16> {
        let next = count as usize + self.steps[digit];
        (next < self.counts || self.is_open).then_some(next.min(self.counts - 1) as u16)
    }

    /// The cells of one phase in a table of costs: whole registers, with room for a step past the last count.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        match (self.counts, self.is_open) {
            (1, true) => 1,
            _ => (self.counts + self.longest_step).next_multiple_of(LANES),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SLOTS: usize = 6;
    const VALUES: usize = 3;

    proptest! {
        #[test]
        fn the_cheapest_path_under_a_tally_is_the_best_of_all_schedules(
            costs in prop::collection::vec((-9..10).prop_map(f64::from), SLOTS * VALUES),
            steps in prop::array::uniform3(0..6usize),
            (least, spare, is_open, dwell) in (0..20usize, 0..6usize, any::<bool>(), 1..4usize),
        ) {
            let shortest = vec![Some((dwell, Span::default())); VALUES];
            let rules = Rules { shortest, longest: vec![None; VALUES], prices: vec![1.0; VALUES], ..Rules::default() };
            let automaton = Automaton::new(&rules, Seam::Start, SLOTS).unwrap();
            let counts = least + 1 + if is_open { 0 } else { spare };
            let tally = Tally::new(steps.iter().map(|&step| step.min(counts)), least, counts, is_open);
            let cost = |digits: &[Digit]| {
                let count: usize = digits.iter().map(|&digit| steps[digit as usize]).sum();
                let running: f64 = (0..SLOTS).map(|slot| costs[slot * VALUES + digits[slot] as usize]).sum();
                let path = automaton.follow(0, digits).filter(|_| count >= least && (is_open || count < counts));
                path.map_or(f64::INFINITY, |(_, changes, price)| running + price + 0.5 * changes as f64)
            };
            let schedule = |number: usize| {
                Vec::from_iter((0..SLOTS as u32).map(|slot| (number / VALUES.pow(slot) % VALUES) as Digit))
            };
            let best = (0..VALUES.pow(SLOTS as u32)).map(|number| cost(&schedule(number))).fold(f64::INFINITY, f64::min);
            let (found, digits) = automaton.cheapest(&tally, &costs, 0.5);
            prop_assert_eq!(found, best);
            prop_assert!(best.is_infinite() || cost(&digits) == best);
        }
    }
}
