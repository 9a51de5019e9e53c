//! One variable's rules on slots, as an automaton: its paths are exactly the schedules that keep them.

use fearless_simd::{Level, dispatch};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::diagnostic::Span;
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

    /// Works back through the slots of `costs`, which has an entry for each slot and value. `least` has a row for each
    /// edge, of which the last is given: the least cost from each phase and count on. Each change costs `toll` more.
    pub fn work_back(&self, tally: &Tally, costs: &[f64], toll: f64, least: &mut [f64]) {
        let row = self.phases() * tally.counts;
        for (slot, costs) in costs.chunks_exact(self.values).enumerate().rev() {
            let (before, after) = least[slot * row..].split_at_mut(row);
            if tally.counts == 1 && tally.is_open {
                self.step_back(after, costs, toll, before);
            } else {
                dispatch!(Level::new(), _ => self.step_counts_back(tally, after, costs, toll, before));
            }
        }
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
    fn step_counts_back(&self, tally: &Tally, after: &[f64], costs: &[f64], toll: f64, before: &mut [f64]) {
        before.fill(f64::INFINITY);
        for (least, moves) in before.chunks_exact_mut(tally.counts).zip(self.moves.chunks_exact(self.values)) {
            let options = moves.iter().zip(costs).zip(&tally.steps).filter(|entry| entry.0.0.0 != BARRED);
            for ((&(next, is_change, price), cost), &step) in options {
                let (after, cost) = (
                    &after[next as usize * tally.counts..][..tally.counts],
                    cost + price + if is_change { toll } else { 0.0 },
                );
                let (within, beyond) = least.split_at_mut(tally.counts.saturating_sub(step));
                within
                    .iter_mut()
                    .zip(&after[step.min(tally.counts)..])
                    .for_each(|(least, after)| lower(least, after + cost));
                beyond
                    .iter_mut()
                    .filter(|_| tally.is_open)
                    .for_each(|least| lower(least, after[tally.counts - 1] + cost));
            }
        }
    }

    /// The cheapest path and its cost, where `costs` has an entry for each slot and value. Infinite if there is none.
    pub fn cheapest(&self, tally: &Tally, costs: &[f64], toll: f64) -> (f64, Vec<Digit>) {
        let (slots, row) = (costs.len() / self.values, self.phases() * tally.counts);
        let mut least = vec![0.0; slots * row];
        least.extend(self.accepts.iter().flat_map(|&accepts| tally.ending(if accepts { 0.0 } else { f64::INFINITY })));
        self.work_back(tally, costs, toll, &mut least);
        let (mut phase, mut count) = (0, 0);
        let choose = |(slot, costs): (usize, &[f64])| {
            let option = |digit: usize| {
                let ((next, is_change, price), count) = (self.step(phase, digit), tally.next(count, digit)?);
                let rest = (next != BARRED)
                    .then(|| least[(slot + 1) * row + next as usize * tally.counts + count as usize])?;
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
    pub steps: Vec<usize>,
    pub least: usize,
    /// Counts run from 0 to one less than this. An open tally stays at the last, and any other may not pass it.
    pub counts: usize,
    pub is_open: bool,
}

impl Tally {
    pub fn none(values: usize) -> Self {
        Self { steps: vec![0; values], least: 0, counts: 1, is_open: true }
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

    /// For each count at the end: `cost`, or infinity if it is too low.
    pub fn ending(&self, cost: f64) -> impl Iterator<Item = f64> {
        (0..self.counts).map(move |count| if count < self.least { f64::INFINITY } else { cost })
    }
}
