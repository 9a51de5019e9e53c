//! The plans that a beam holds at one edge of a slot, and how they go through the next. The numbers of eight plans
//! share a vector register.

use fearless_simd::{f64x8, i64x8, prelude::*};

use super::super::build::automaton::{BARRED, Phase};
use super::merit::{Charge, Merit};
use super::outlook::Outlook;
use super::shortlist::{Children, MIX, Shortlist, Ticket, Whole, whole};
use super::subproblem::{MOST_SWITCHES, Stages, weighed};
use crate::system::lanes::{Register, load, unit, vectorised};
use crate::system::numeric::{LANES, ROUNDER};

/// In a plan's key, each state's grain stands so many bits above the last one's.
const GRAIN_BITS: u32 = 9;
/// The bits of a tag that hold its cell. The next one tells of a change, and the rest look random.
const CELL_BITS: u32 = 24;

pub struct Label<const D: usize> {
    pub states: [f64; D],
    pub cost: f64,
    /// Above the best one's.
    pub promise: f64,
    /// Those that count toward a cap on all switches.
    pub changes: f64,
    pub phases: [Phase; MOST_SWITCHES],
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Labels<const D: usize> {
    states: [Register; D],
    /// Infinite in a lane without a plan.
    cost: Register,
    changes: Register,
    /// Where each switch stands in its rules, as a place in a row of [`Outlook::least`].
    cells: [[u32; LANES]; MOST_SWITCHES],
}

/// Where a value leads a switch from one cell.
#[derive(Clone, Copy)]
struct Step {
    /// Infinite where a rule forbids it.
    price: f64,
    tag: i64,
}

/// What it means to eight plans that one switch takes one value.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Turn {
    price: Register,
    rest: Register,
    tag: Whole,
}

fn cell_of(tag: i64) -> usize {
    tag as usize & ((1 << CELL_BITS) - 1)
}

/// For each cell and value. `at` is the switch's place in its team.
fn steps(Outlook { automaton, tally, .. }: &Outlook, at: usize) -> Vec<Step> {
    let mut steps = Vec::with_capacity(automaton.moves.len() * tally.stride());
    for moves in automaton.moves.chunks_exact(automaton.values) {
        for count in 0..tally.stride() {
            steps.extend(moves.iter().enumerate().map(|(digit, &(phase, is_change, price))| {
                let Some(count) = tally.next(count.min(tally.counts - 1) as u16, digit).filter(|_| phase != BARRED)
                else {
                    return Step { price: f64::INFINITY, tag: 0 };
                };
                let cell = (phase as usize * tally.stride() + count as usize) as i64;
                let mixed = (cell + 1 + ((at as i64) << CELL_BITS)).wrapping_mul(MIX);
                let noise = (mixed ^ mixed >> 29).wrapping_mul(MIX) & -2 << CELL_BITS;
                Step { price, tag: noise | i64::from(is_change) << CELL_BITS | cell }
            }));
        }
    }
    steps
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
    steps: Vec<Vec<Step>>,
    /// The plans at this edge and at the next. So many of the first count.
    labels: [Vec<Labels<D>>; 2],
    count: usize,
    /// For each eight labels: each value of each switch; and each combination of values.
    turns: Vec<Turn>,
    children: Vec<Children>,
    /// For each combination, the places of its values among all switches' values, which number `values`.
    places: Vec<[usize; MOST_SWITCHES]>,
    values: usize,
    shortlist: Shortlist,
    /// The children that were kept, slot after slot.
    pub history: Vec<Ticket>,
    pub work: usize,
}

impl<'a, const D: usize> Front<'a, D> {
    /// It holds a few more plans than `width`, which fill its registers.
    pub fn new(setting: Setting<'a, D>, width: usize) -> Self {
        let (outlooks, combinations) = (setting.outlooks, &setting.stages.combinations);
        let before = |switch: usize| outlooks.iter().take(switch).map(|own| own.automaton.values).sum::<usize>();
        let places = |digits: &[_; MOST_SWITCHES]| std::array::from_fn(|at| before(at) + usize::from(digits[at]));
        let (groups, values) = ((width + width / 8 + 1).div_ceil(LANES), before(MOST_SWITCHES));
        let first_cell = |at: usize| outlooks.get(at).map_or(0, |own| own.first as usize * own.tally.stride()) as u32;
        let first = Labels {
            states: [[0.0; LANES]; D],
            cost: std::array::from_fn(|lane| if lane == 0 { 0.0 } else { f64::INFINITY }),
            changes: [0.0; LANES],
            cells: std::array::from_fn(|at| [first_cell(at); LANES]),
        };
        Self {
            steps: outlooks.iter().enumerate().map(|(at, outlook)| steps(outlook, at)).collect(),
            labels: [(); 2].map(|()| vec![first; groups]),
            count: 1,
            turns: vec![Turn::default(); groups * values],
            children: vec![Children::default(); groups * combinations.len()],
            places: combinations.iter().map(places).collect(),
            values,
            shortlist: Shortlist::new(groups * LANES - 1, groups * combinations.len() * LANES, setting.merit.price),
            history: Vec::with_capacity(setting.stages.choices.len() / combinations.len() * groups * LANES),
            work: 0,
            setting,
        }
    }

    pub fn labels(&self) -> Vec<Label<D>> {
        let label = |(number, ticket): (usize, &Ticket)| {
            let (Labels { states, cost, changes, cells }, lane) = (&self.labels[0][number / LANES], number % LANES);
            let stride = |at: usize| self.setting.outlooks.get(at).map_or(1, |own| own.tally.stride() as u32);
            Label {
                states: states.each_ref().map(|state| state[lane]),
                cost: cost[lane],
                promise: ticket.distance(),
                changes: changes[lane],
                phases: std::array::from_fn(|at| (cells[at][lane] / stride(at)) as Phase),
            }
        };
        self.history[self.history.len() - self.count..].iter().enumerate().map(label).collect()
    }

    /// Goes through a slot. False if no plan is left. With the combination of the point's `own` plan, that one stays
    /// first, so that others can leave it anywhere.
    pub fn advance(&mut self, slot: usize, own: Option<usize>) -> bool {
        let (groups, first) = (self.count.div_ceil(LANES), self.history.len());
        self.find_turns(slot);
        let best = vectorised!(simd => self.branch(simd, slot, own));
        self.history.extend(own.map(Ticket::first));
        let children = &self.children[..groups * self.places.len()];
        self.shortlist.choose(children, self.places.len(), best, &mut self.history);
        self.count = self.history.len() - first;
        self.keep_chosen(slot);
        self.count > 0
    }

    fn find_turns(&mut self, slot: usize) {
        let labels = &self.labels[0][..self.count.div_ceil(LANES)];
        for (labels, mut turns) in labels.iter().zip(self.turns.chunks_exact_mut(self.values)) {
            for ((outlook, steps), cells) in self.setting.outlooks.iter().zip(&self.steps).zip(&labels.cells) {
                let values = outlook.automaton.values;
                let rests = &outlook.least[(slot + 1) * outlook.automaton.phases() * outlook.tally.stride()..];
                let firsts = cells.map(|cell| cell as usize * values);
                for (digit, turn) in turns.split_off_mut(..values).into_iter().flatten().enumerate() {
                    let steps = &steps[digit..];
                    for (lane, &first) in firsts.iter().enumerate() {
                        let Step { price, tag } = steps[first];
                        (turn.price[lane], turn.rest[lane], turn.tag[lane]) = (price, rests[cell_of(tag)], tag);
                    }
                }
            }
        }
    }

    /// Finds every child, and returns the best promise but for that of the point's own plan. The labels are left with the
    /// states that they drift to.
    #[inline(always)]
    fn branch<S: Simd>(&mut self, simd: S, slot: usize, own: Option<usize>) -> f64 {
        let (Setting { stages, merit, outlooks, per_grain, shift, cap }, count) = (&self.setting, self.places.len());
        let (stage, choices) = (&stages.stages[slot], &stages.choices[slot * count..][..count]);
        let (zero, endless) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::INFINITY));
        let (mut best, mut own, mut work) = (endless, own, 0);
        for (group, labels) in self.labels[0][..self.count.div_ceil(LANES)].iter_mut().enumerate() {
            let (turns, children) = (&self.turns[group * self.values..], &mut self.children[group * count..][..count]);
            let (mut before, mut drifted) = ([zero; D], [zero; D]);
            for (before, state) in before.iter_mut().zip(&labels.states) {
                *before = load(simd, state);
            }
            for ((drifted, row), state) in drifted.iter_mut().zip(&stage.step).zip(&mut labels.states) {
                *drifted = weighed(row, &before, zero);
                drifted.store_slice(state);
            }
            let so_far = weighed(&stage.cost, &before, load(simd, &labels.cost));
            for (combination, (child, (choice, places))) in
                children.iter_mut().zip(choices.iter().zip(&self.places)).enumerate()
            {
                let (mut cost, mut rest, mut key) = (so_far + choice.cost, zero, i64x8::splat(simd, 0));
                let mut changes = key;
                for &place in places.iter().take(outlooks.len()) {
                    let (turn, tag) = (&turns[place], whole(simd, &turns[place].tag));
                    (cost, rest) = (cost + load(simd, &turn.price), rest + load(simd, &turn.rest));
                    (key, changes) = (key + tag, changes + (tag & 1 << CELL_BITS));
                }
                key -= changes;
                work += (cost + rest).simd_lt(endless).to_bitmask().count_ones() as usize;
                let mut after = drifted;
                for at in 0..D {
                    after[at] += choice.effect[at];
                    let grain = after[at].mul_add(per_grain[at], *shift) + ROUNDER;
                    key += grain.bitcast::<i64x8<S>>() << ((at as u32 + 1) * GRAIN_BITS);
                }
                cost += stages.charges(simd, merit, stage, combination, [&before, &after]);
                let mut promise =
                    weighed(&stage.costate, &after, cost + rest) + stages.beyond(simd, &stage.envelope, stage, &after);
                if let Some((others, charge)) = *cap {
                    let row = &merit.rows[merit.rows.len() - 1];
                    let added: f64x8<S> = ((changes >> CELL_BITS) + ROUNDER.to_bits() as i64).bitcast();
                    let changes = load(simd, &labels.changes) + (added - ROUNDER);
                    promise = changes.mul_add(row.multiplier, promise);
                    promise += if charge == Charge::Exact { row.penalties(changes + others) } else { zero };
                    key += (changes + ROUNDER).bitcast::<i64x8<S>>() << (2 * CELL_BITS + 2);
                }
                if own == Some(combination) {
                    promise = unit(simd, 0).simd_gt(0.0).select(endless, promise);
                }
                cost.store_slice(&mut child.cost);
                promise.store_slice(&mut child.promise);
                key.store_slice(&mut child.key);
                best = promise.simd_lt(best).select(promise, best);
            }
            own = None;
        }
        self.work += work;
        best.reduce_min()
    }

    fn keep_chosen(&mut self, slot: usize) {
        let (count, Setting { stages, outlooks, cap, .. }) = (self.places.len(), &self.setting);
        let (choices, [parents, next]) = (&stages.choices[slot * count..][..count], &mut self.labels);
        let (parents, children, turns) = (&parents[..], &self.children[..], &self.turns[..]);
        for (tickets, labels) in self.history[self.history.len() - self.count..].chunks(LANES).zip(next) {
            labels.cost = [f64::INFINITY; LANES];
            for (own, ticket) in (0..LANES).zip(tickets) {
                let (group, lane, combination) =
                    (ticket.parent() / LANES, ticket.parent() % LANES, ticket.combination());
                let (parent, effect) = (&parents[group], &choices[combination].effect);
                (0..D).for_each(|at| labels.states[at][own] = parent.states[at][lane] + effect[at]);
                labels.cost[own] = children[group * count + combination].cost[lane];
                let mut changes = 0;
                for (cells, place) in labels.cells.iter_mut().zip(&self.places[combination]).take(outlooks.len()) {
                    let tag = turns[group * self.values + place].tag[lane];
                    (cells[own], changes) = (cell_of(tag) as u32, changes + (tag >> CELL_BITS & 1));
                }
                if cap.is_some() {
                    labels.changes[own] = parent.changes[lane] + changes as f64;
                }
            }
        }
        self.labels.swap(0, 1);
    }
}
