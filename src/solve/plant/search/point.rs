//! The plan that a search stands at. A change follows only what it touches, and can be taken back.

use super::super::lp::program::excess;
use super::super::lp::sparse::Accumulator;
use super::merit::{Merit, penalty};
use super::structure::Structure;
use crate::system::Digit;
use crate::system::order::Arrange;

/// A state's change is followed while it exceeds this share of its tolerance. `refresh` clears what that leaves.
const FOLLOWED: f64 = 1e-3;
/// A column that passes a bound by less than this share of its tolerance does so by rounding.
const ROUNDING: f64 = 0.01;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Score {
    pub cost: f64,
    pub penalty: f64,
    pub breaches: usize,
}

impl Score {
    pub fn total(&self) -> f64 {
        self.cost + self.penalty
    }

    /// Fewer breaches do not count until there is none.
    pub fn beats(&self, other: &Self, by: f64) -> bool {
        match (self.breaches, other.breaches) {
            (0, 1..) => true,
            (1.., 0) => false,
            _ => self.total() < other.total() - by,
        }
    }

    #[inline(always)]
    fn charge(&mut self, before: f64, after: f64) {
        self.penalty += after - before;
        self.breaches = self.breaches + usize::from(after > 0.0) - usize::from(before > 0.0);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Breach {
    Row(usize),
    Column(usize),
}

/// A switch's schedule. It has no price while it is blended, or breaks its rules.
#[derive(Clone, Default)]
pub struct Lane {
    pub digits: Vec<Digit>,
    /// Its changes, and what they cost.
    pub price: Option<(usize, f64)>,
}

#[derive(Clone)]
pub struct Point<'a> {
    pub structure: &'a Structure<'a>,
    pub merit: Merit,
    pub values: Vec<f64>,
    /// Of the merit's rows.
    pub activities: Vec<f64>,
    pub lanes: Vec<Lane>,
    pub score: Score,
    /// What the changes since the last `keep` broke or left broken, among other things.
    pub touched: Vec<Breach>,
    pub work: usize,
    kept_score: Score,
    old_values: Vec<(usize, f64)>,
    old_activities: Vec<(usize, f64)>,
    old_lanes: Vec<(usize, Lane)>,
    moves: [Accumulator; 2],
}

impl<'a> Point<'a> {
    pub fn new(structure: &'a Structure<'a>, merit: Merit, values: Vec<f64>) -> Self {
        let moves = [(); 2].map(|()| Accumulator::new(structure.plant.layout.states));
        let (activities, lanes, touched, old_values, old_activities, old_lanes) = Default::default();
        let (score, kept_score) = Default::default();
        let mut point = Self {
            structure,
            merit,
            values,
            activities,
            lanes,
            score,
            touched,
            work: 0,
            kept_score,
            old_values,
            old_activities,
            old_lanes,
            moves,
        };
        point.reset();
        point
    }

    /// Reads the schedules from `values`, and works out the rest.
    pub fn reset(&mut self) {
        let plant = self.structure.plant;
        let lane = |switch: usize| {
            let (own, blocks) =
                (&plant.switches[switch], (0..plant.slots()).map(|slot| plant.block(&self.values, slot)));
            let digits: Vec<Digit> = blocks.clone().map(|block| own.digit(block)).collect();
            let is_whole = blocks.flat_map(|block| own.shares(block)).all(|share| share == 0.0 || share == 1.0);
            Lane { price: self.price(switch, &digits).filter(|_| is_whole), digits }
        };
        self.lanes = (0..plant.switches.len()).map(lane).collect();
        self.refresh();
    }

    /// On a ring, the seam may have moved since the automaton was made: rows keep the rules then.
    fn price(&self, switch: usize, digits: &[Digit]) -> Option<(usize, f64)> {
        let automaton = &self.structure.automata[switch];
        let (last, changes, cost) = automaton.follow(0, digits)?;
        automaton.accepts[last as usize].then_some((changes, cost))
    }

    /// Simulates and scores the plan afresh.
    pub fn refresh(&mut self) {
        let (plant, program) = (self.structure.plant, &self.structure.plant.program);
        plant.simulate(&mut self.values);
        let (changes, switching) =
            self.lanes.iter().filter_map(|lane| lane.price).fold((0, 0.0), |sum, own| (sum.0 + own.0, sum.1 + own.1));
        self.activities =
            (0..program.rows.len()).map(|row| program.matrix.dot(row, &self.values)).chain([changes as f64]).collect();
        let running: f64 = program.cost.iter().zip(&self.values).map(|(cost, value)| cost * value).sum();
        let mut score = Score { cost: plant.constant + switching + running, ..Score::default() };
        for (row, &activity) in self.merit.rows.iter().zip(&self.activities) {
            score.cost += self.merit.response(row, activity);
            score.charge(0.0, row.penalty(activity));
        }
        for block in (0..self.values.len()).step_by(plant.layout.width) {
            (0..plant.layout.width).for_each(|place| score.charge(0.0, self.bound_penalty(block + place, place)));
        }
        self.work += self.values.len();
        self.score = score;
        self.keep();
    }

    #[inline(always)]
    fn bound_penalty(&self, column: usize, place: usize) -> f64 {
        let plant = self.structure.plant;
        match excess(self.values[column], plant.program.columns[column]) - plant.tolerances[place] {
            ..=0.0 => 0.0,
            beyond => penalty(beyond.min(1e100), 1.0 / plant.program.scale[place], self.merit.weights[column].into()),
        }
    }

    pub fn is_broken(&self, breach: Breach) -> bool {
        match breach {
            Breach::Row(row) => self.merit.rows[row].penalty(self.activities[row]) > 0.0,
            Breach::Column(column) => self.bound_penalty(column, column % self.structure.plant.layout.width) > 0.0,
        }
    }

    pub fn slot_of(&self, breach: Breach) -> usize {
        let plant = self.structure.plant;
        let slot = match breach {
            Breach::Row(row) => plant.notes.get(row).map_or(usize::MAX, |note| note.slot as usize),
            Breach::Column(column) => (column / plant.layout.width)
                .saturating_sub(usize::from(column % plant.layout.width < plant.layout.states)),
        };
        slot.min(plant.slots() - 1)
    }

    /// In the order of time.
    pub fn breaches(&self) -> Vec<Breach> {
        let all = (0..self.activities.len()).map(Breach::Row).chain((0..self.values.len()).map(Breach::Column));
        let mut broken: Vec<Breach> = all.filter(|&breach| self.is_broken(breach)).take(self.score.breaches).collect();
        broken.arrange_by_key(|&breach| self.slot_of(breach));
        broken
    }

    /// Makes a breach dearer. The score is stale until `refresh`.
    pub fn stress(&mut self, breach: Breach, factor: f64) {
        match breach {
            Breach::Row(row) => self.merit.rows[row].weight *= factor,
            Breach::Column(column) => {
                self.merit.weights[column] = (self.merit.weights[column] * factor as f32).min(1e30)
            }
        }
    }

    /// Goes to where another point with the same merit stands.
    pub fn follow(&mut self, other: &Self) {
        self.values.clone_from(&other.values);
        self.activities.clone_from(&other.activities);
        for (lane, other) in self.lanes.iter_mut().zip(&other.lanes) {
            lane.digits.clone_from(&other.digits);
            lane.price = other.price;
        }
        (self.score, self.work) = (other.score, other.work);
        self.keep();
    }

    /// The switches that have been assigned since the last `keep`, and the slots within which that changed something.
    pub fn changed(&self) -> Option<(Vec<usize>, std::ops::Range<usize>)> {
        let differing = self.old_lanes.iter().flat_map(|(switch, old)| {
            let pairs = old.digits.iter().zip(&self.lanes[*switch].digits);
            pairs.enumerate().filter(|(_, (old, new))| old != new).map(|entry| entry.0)
        });
        let slots = differing.map(|slot| slot..slot + 1).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;
        let mut switches: Vec<usize> = self.old_lanes.iter().map(|lane| lane.0).collect();
        switches.sort_unstable();
        switches.dedup();
        Some((switches, slots))
    }

    /// Whether a plan that was valid at the last `keep` now passes a further bound. The tolerance is not there to gain by.
    pub fn spends_tolerance(&self) -> bool {
        let plant = self.structure.plant;
        let is_past = |column: usize, value: f64| {
            let excess = excess(value, plant.program.columns[column]);
            excess > 0.0 && excess > ROUNDING * plant.tolerances[column % plant.layout.width]
        };
        self.kept_score.breaches == 0
            && self
                .old_values
                .iter()
                .any(|&(column, old)| is_past(column, self.values[column]) && !is_past(column, old))
    }

    pub fn keep(&mut self) {
        self.kept_score = self.score;
        self.old_values.clear();
        self.old_activities.clear();
        self.old_lanes.clear();
        self.touched.clear();
    }

    /// Goes back to the last `keep`.
    pub fn undo(&mut self) {
        self.old_values.drain(..).rev().for_each(|(column, value)| self.values[column] = value);
        self.old_activities.drain(..).rev().for_each(|(row, activity)| self.activities[row] = activity);
        self.old_lanes.drain(..).rev().for_each(|(switch, lane)| self.lanes[switch] = lane);
        self.touched.clear();
        self.score = self.kept_score;
    }

    /// Gives some switches new digits from a slot on. With `only`, no other states follow until `refresh`.
    pub fn assign(&mut self, switches: &[usize], first: usize, digits: &[Vec<Digit>], only: Option<&[usize]>) {
        let (plant, mut changes) = (self.structure.plant, Vec::new());
        for (&switch, digits) in switches.iter().zip(digits) {
            self.old_lanes.push((switch, self.lanes[switch].clone()));
            self.lanes[switch].digits[first..first + digits.len()].copy_from_slice(digits);
            let price = self.price(switch, &self.lanes[switch].digits);
            let [before, after] =
                [std::mem::replace(&mut self.lanes[switch].price, price), price].map(Option::unwrap_or_default);
            self.score.cost += after.1 - before.1;
            self.move_row(self.activities.len() - 1, after.0 as f64 - before.0 as f64);
            for (slot, &digit) in (first..).zip(digits) {
                let own = plant.switches[switch].places.clone().enumerate();
                let wanted =
                    own.map(|(at, place)| (slot * plant.layout.width + place, f64::from(at + 1 == digit as usize)));
                changes.extend(wanted.filter(|&(column, value)| self.values[column] != value));
            }
        }
        self.set(changes, only);
    }

    /// Sets columns of indicators or inputs. The products of indicators and the states follow.
    pub fn set(&mut self, mut changes: Vec<(usize, f64)>, only: Option<&[usize]>) {
        let (plant, layout) = (self.structure.plant, &self.structure.plant.layout);
        changes.sort_unstable_by_key(|change| change.0);
        let (mut changes, [mut now, mut next]) = (changes.into_iter().peekable(), std::mem::take(&mut self.moves));
        let mut slot = changes.peek().map_or(usize::MAX, |change| change.0 / layout.width);
        while slot <= plant.slots() && (changes.peek().is_some() || !now.is_empty()) {
            let (block, step) = (slot * layout.width, plant.steps.get(slot));
            let mut shift = |point: &mut Self, place: usize, value: f64| {
                let change = point.move_column(block + place, place, value);
                step.into_iter().for_each(|step| {
                    step.columns.row(place).for_each(|(state, factor)| next.add(state, factor * change))
                });
            };
            for (state, change) in now.iter() {
                if change.abs() > FOLLOWED * plant.tolerances[state] && only.is_none_or(|only| only.contains(&state)) {
                    shift(self, state, self.values[block + state] + change);
                }
            }
            let mut has_changed = false;
            while let Some((column, value)) = changes.next_if(|change| change.0 < block + layout.width) {
                shift(self, column - block, value);
                has_changed = true;
            }
            for (place, factors) in
                layout.products.iter().filter(|product| has_changed && step.is_some() && layout.is_discrete(product.0))
            {
                shift(self, *place, factors.iter().map(|factor| self.values[block + factor]).product());
            }
            now.clear();
            std::mem::swap(&mut now, &mut next);
            slot += 1;
        }
        self.moves = [now, next];
    }

    #[inline(always)]
    fn move_column(&mut self, column: usize, place: usize, value: f64) -> f64 {
        let (structure, before) = (self.structure, self.bound_penalty(column, place));
        let old = std::mem::replace(&mut self.values[column], value);
        self.old_values.push((column, old));
        let after = self.bound_penalty(column, place);
        if before + after > 0.0 {
            self.score.charge(before, after);
            self.touched.push(Breach::Column(column));
        }
        self.score.cost += structure.plant.program.cost[column] * (value - old);
        structure.columns.row(column).for_each(|(row, factor)| self.move_row(row, factor * (value - old)));
        self.work += 2;
        value - old
    }

    fn move_row(&mut self, at: usize, change: f64) {
        let (row, old) = (&self.merit.rows[at], self.activities[at]);
        self.old_activities.push((at, old));
        self.activities[at] += change;
        self.score.cost += self.merit.response(row, old + change) - self.merit.response(row, old);
        let after = row.penalty(old + change);
        self.score.charge(row.penalty(old), after);
        self.touched.extend((after > 0.0).then_some(Breach::Row(at)));
    }
}
