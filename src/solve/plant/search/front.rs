//! The plans that a beam holds at one edge of a slot, and how they go through the next. The numbers of eight plans
//! share a vector register.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::super::build::automaton::{BARRED, Phase};
use super::merit::{Charge, Merit};
use super::outlook::Outlook;
use super::shortlist::{Entry, Shortlist};
use super::subproblem::{MOST_SWITCHES, Stages, weighed};
use crate::system::lanes::{Register, load};
use crate::system::numeric::{LANES, ROUNDER};

/// A plan's key adds up its whole numbers, each times one of these. No small multiples of them cancel.
const OF_STATES: [f64; 6] = [1.0, 0.618_033_988_7, 0.414_213_562_3, 0.732_050_807_5, 0.645_751_311_0, 0.316_624_790_3];
const OF_RULES: [f64; MOST_SWITCHES] = [0.605_551_275_4, 0.123_105_625_6, 0.358_898_943_5, 0.795_831_523_3];
const OF_CHANGES: f64 = 0.385_164_807_1;

/// Where each switch stands in its rules: its phase, and its tally's count.
type Standing = (Phase, u16);

pub struct Label<const D: usize> {
    pub states: [f64; D],
    pub cost: f64,
    pub promise: f64,
    /// Those that count toward a cap on all switches.
    pub changes: f64,
    pub standings: [Standing; MOST_SWITCHES],
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Labels<const D: usize> {
    states: [Register; D],
    cost: Register,
    promise: Register,
    changes: Register,
    /// Plans with the same key are merged.
    key: Register,
}

impl<const D: usize> Labels<D> {
    const ZERO: Self = {
        let zero = [0.0; LANES];
        Self { states: [zero; D], cost: zero, promise: zero, changes: zero, key: zero }
    };
}

/// What it means to eight plans that one switch takes one value.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Turn {
    price: Register,
    /// Infinite where a rule forbids it.
    rest: Register,
    change: Register,
    key: Register,
    standings: [Standing; LANES],
}

/// What stays the same through a window.
pub struct Setting<'a, const D: usize> {
    pub stages: &'a Stages<D>,
    pub merit: &'a Merit,
    pub outlooks: &'a [Outlook<'a>],
    pub per_grain: [f64; D],
    /// Between 0 and 1. It moves the borders of the grains.
    pub shift: f64,
    /// With a cap on all switches: the changes outside the window, and how the cap is charged.
    pub cap: Option<(f64, Charge)>,
}

pub struct Front<'a, const D: usize> {
    setting: Setting<'a, D>,
    labels: Vec<Labels<D>>,
    standings: Vec<[Standing; MOST_SWITCHES]>,
    /// For each eight labels: each value of each switch; and each combination of values.
    turns: Vec<Turn>,
    children: Vec<Labels<D>>,
    /// For each combination, the places of its values among all switches' values, which number `values`.
    places: Vec<[usize; MOST_SWITCHES]>,
    values: usize,
    shortlist: Shortlist,
    pub work: usize,
}

impl<'a, const D: usize> Front<'a, D> {
    pub fn new(setting: Setting<'a, D>, width: usize) -> Self {
        let (outlooks, combinations) = (setting.outlooks, &setting.stages.combinations);
        let before = |switch: usize| outlooks.iter().take(switch).map(|own| own.automaton.values).sum::<usize>();
        let places = |digits: &[_; MOST_SWITCHES]| std::array::from_fn(|at| before(at) + usize::from(digits[at]));
        let (groups, values) = ((width + width / 2 + 1).div_ceil(LANES), before(MOST_SWITCHES));
        Self {
            labels: vec![Labels::ZERO; groups],
            standings: vec![std::array::from_fn(|at| (outlooks.get(at).map_or(0, |outlook| outlook.first), 0))],
            turns: vec![Turn::default(); groups * values],
            children: vec![Labels::ZERO; groups * combinations.len()],
            places: combinations.iter().map(places).collect(),
            values,
            shortlist: Shortlist::new(width, groups * combinations.len() * LANES, setting.merit.price),
            work: 0,
            setting,
        }
    }

    pub fn labels(&self) -> Vec<Label<D>> {
        let label = |(number, &standings): (usize, _)| {
            let (Labels { states, cost, promise, changes, .. }, lane) = (&self.labels[number / LANES], number % LANES);
            let states = states.each_ref().map(|state| state[lane]);
            Label { states, cost: cost[lane], promise: promise[lane], changes: changes[lane], standings }
        };
        self.standings.iter().enumerate().map(label).collect()
    }

    /// Goes through a slot, and returns the children that are kept. With the combination of the point's `own` plan, that
    /// one stays first, so that others can leave it anywhere.
    pub fn advance(&mut self, slot: usize, own: Option<usize>) -> &[Entry] {
        self.find_turns(slot);
        dispatch!(Level::new(), simd => {
            let best = self.branch(simd, slot, own);
            let (count, groups) = (self.places.len(), self.standings.len().div_ceil(LANES));
            self.shortlist.begin(best);
            for (group, children) in self.children.chunks_exact(count).take(groups).enumerate() {
                for (combination, child) in children.iter().enumerate() {
                    let first = Entry { parent: (group * LANES) as u16, combination: combination as u16 };
                    self.shortlist.offer(simd, first, [&child.promise, &child.key], own == Some(combination) && group == 0);
                }
            }
            self.shortlist.choose(simd, own.map(|own| Entry { parent: 0, combination: own as u16 }));
        });
        self.keep_chosen();
        self.shortlist.chosen()
    }

    fn find_turns(&mut self, slot: usize) {
        let mut place = 0;
        for (at, Outlook { automaton, tally, least, .. }) in self.setting.outlooks.iter().enumerate() {
            let rests = &least[(slot + 1) * automaton.phases() * tally.counts..];
            for (digit, &step) in tally.steps.iter().enumerate() {
                let most = if tally.is_open { usize::MAX } else { tally.counts - 1 };
                for (group, standings) in self.standings.chunks(LANES).enumerate() {
                    let turn = &mut self.turns[group * self.values + place];
                    turn.rest = [f64::INFINITY; LANES];
                    for (lane, standings) in (0..LANES).zip(standings) {
                        let (phase, count) = standings[at % MOST_SWITCHES];
                        let ((phase, is_change, price), count) = (automaton.step(phase, digit), count as usize + step);
                        let is_open = (phase != BARRED) & (count <= most);
                        let count = count.min(tally.counts - 1);
                        let cell = usize::from(is_open) * (phase as usize * tally.counts + count);
                        turn.rest[lane] = rests[cell] + [f64::INFINITY, 0.0][usize::from(is_open)];
                        (turn.price[lane], turn.change[lane]) = (price, f64::from(is_change));
                        (turn.key[lane], turn.standings[lane]) = (f64::from(cell as u32), (phase, count as u16));
                    }
                }
                place += 1;
            }
        }
    }

    /// Finds every child, and returns the best promise but for that of the point's own plan.
    #[inline(always)]
    fn branch<S: Simd>(&mut self, simd: S, slot: usize, own: Option<usize>) -> f64 {
        let (Setting { stages, merit, outlooks, per_grain, shift, cap }, count) = (&self.setting, self.places.len());
        let (stage, choices) = (&stages.stages[slot], &stages.choices[slot * count..][..count]);
        let (zero, endless) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::INFINITY));
        let mut best = endless;
        for (group, labels) in self.labels.iter().enumerate().take(self.standings.len().div_ceil(LANES)) {
            let (turns, children) = (&self.turns[group * self.values..], &mut self.children[group * count..][..count]);
            let (mut before, mut drifted) = ([zero; D], [zero; D]);
            for (before, state) in before.iter_mut().zip(&labels.states) {
                *before = load(simd, state);
            }
            for (drifted, row) in drifted.iter_mut().zip(&stage.step) {
                *drifted = weighed(row, &before, zero);
            }
            let so_far = weighed(&stage.cost, &before, load(simd, &labels.cost));
            for (combination, (child, (choice, places))) in
                children.iter_mut().zip(choices.iter().zip(&self.places)).enumerate()
            {
                let (mut cost, mut rest, mut key, mut changes) =
                    (so_far + choice.cost, zero, zero, load(simd, &labels.changes));
                for (&place, factor) in places.iter().zip(OF_RULES).take(outlooks.len()) {
                    let turn = &turns[place];
                    (cost, rest) = (cost + load(simd, &turn.price), rest + load(simd, &turn.rest));
                    (key, changes) = (load(simd, &turn.key).mul_add(factor, key), changes + load(simd, &turn.change));
                }
                self.work += rest.simd_lt(endless).to_bitmask().count_ones() as usize;
                let mut after = drifted;
                for at in 0..D {
                    after[at] += choice.effect[at];
                    after[at].store_slice(&mut child.states[at]);
                    key = (after[at].mul_add(per_grain[at], *shift) + ROUNDER - ROUNDER).mul_add(OF_STATES[at], key);
                }
                cost += stages.charges(simd, merit, stage, combination, [&before, &after]);
                let mut promise =
                    weighed(&stage.costate, &after, cost + rest) + stages.beyond(simd, &stage.envelope, stage, &after);
                if let Some((others, charge)) = *cap {
                    let row = &merit.rows[merit.rows.len() - 1];
                    promise = changes.mul_add(row.multiplier, promise);
                    promise += if charge == Charge::Exact { row.penalties(changes + others) } else { zero };
                    key = changes.mul_add(OF_CHANGES, key);
                    changes.store_slice(&mut child.changes);
                }
                cost.store_slice(&mut child.cost);
                promise.store_slice(&mut child.promise);
                key.store_slice(&mut child.key);
                if group == 0 && own == Some(combination) {
                    promise += load(simd, &[f64::INFINITY, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
                }
                best = promise.simd_lt(best).select(promise, best);
            }
        }
        best.reduce_min()
    }

    fn keep_chosen(&mut self) {
        let (chosen, switches) = (self.shortlist.chosen(), self.setting.outlooks.len());
        self.standings.resize(chosen.len(), Default::default());
        for (number, (entry, standings)) in chosen.iter().zip(&mut self.standings).enumerate() {
            let (group, lane, combination) =
                (entry.parent as usize / LANES, entry.parent as usize % LANES, entry.combination as usize);
            let (child, labels) =
                (&self.children[group * self.places.len() + combination], &mut self.labels[number / LANES]);
            (0..D).for_each(|at| labels.states[at][number % LANES] = child.states[at][lane]);
            labels.cost[number % LANES] = child.cost[lane];
            labels.promise[number % LANES] = child.promise[lane];
            labels.changes[number % LANES] = child.changes[lane];
            for (standing, &place) in standings.iter_mut().zip(&self.places[combination]).take(switches) {
                *standing = self.turns[group * self.values + place].standings[lane];
            }
        }
    }
}
