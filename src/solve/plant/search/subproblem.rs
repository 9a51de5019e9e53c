//! The plant as a few switches see it while all others are held: a small stage for each slot, in changes from the point.

use std::ops::Range as Slots;
use std::sync::Arc;

use fearless_simd::{f64x8, prelude::*};

use super::super::lp::program::{ANY, Range, common, excess, nearest, shifted, times};
use super::super::relax::Prices;
use super::merit::{Charge, Merit, excesses, penalties, penalty};
use super::point::Point;
use crate::system::Digit;

/// At most this many switches are searched together.
pub const MOST_SWITCHES: usize = 4;
/// After the window, stages go on for this many slots. Then only the envelope and a price remain.
const TAIL: usize = 64;

/// What to search.
pub struct Part<'a> {
    pub switches: &'a [usize],
    pub window: Slots<usize>,
    /// The states that are followed, each with the change that tells two plans apart, or infinity.
    pub states: Vec<(usize, f64)>,
    pub charge: Charge,
    /// The share of its multiplier that a row without states is charged at too.
    pub pricing: f64,
}

#[derive(Clone)]
pub struct Stage<const D: usize> {
    pub step: [[f64; D]; D],
    /// On the states at the start.
    pub cost: [f64; D],
    /// These are on the states at the end.
    pub bounds: [Range; D],
    pub weights: [f64; D],
    /// Outside it, some later bound must be broken.
    pub envelope: [Range; D],
    pub costate: [f64; D],
    rows: Slots<usize>,
}

/// One combination of the switches' values, in one slot.
#[derive(Clone, Copy)]
pub struct Choice<const D: usize> {
    pub cost: f64,
    pub effect: [f64; D],
    penalty: f64,
}

/// A row that holds followed states.
struct StateRow<const D: usize> {
    row: usize,
    factors: [[f64; D]; 2],
    /// Where its activity under each choice stands in `Stages::activities`.
    first: usize,
}

pub struct Stages<const D: usize> {
    pub stages: Vec<Stage<D>>,
    pub combinations: Vec<[Digit; MOST_SWITCHES]>,
    /// For each slot of the window, each combination.
    pub choices: Vec<Choice<D>>,
    pub per_scale: [f64; D],
    /// On the states after the last stage.
    pub final_costate: [f64; D],
    rows: Vec<StateRow<D>>,
    activities: Vec<f64>,
    charge: Charge,
}

#[inline(always)]
pub fn dot<const D: usize>(first: &[f64; D], second: &[f64; D]) -> f64 {
    (1..D).fold(first[0] * second[0], |sum, at| sum + first[at] * second[at])
}

/// `sum + factors . states`, for eight plans.
#[inline(always)]
pub fn weighed<S: Simd, const D: usize>(factors: &[f64; D], states: &[f64x8<S>; D], mut sum: f64x8<S>) -> f64x8<S> {
    for (&factor, state) in factors.iter().zip(states) {
        sum = state.mul_add(factor, sum);
    }
    sum
}

impl<const D: usize> Stages<D> {
    pub fn new(point: &Point, prices: &Prices, part: &Part) -> Self {
        let (structure, plant) = (point.structure, point.structure.plant);
        let (program, width, values) = (&plant.program, plant.layout.width, &point.values);
        let mut combinations = vec![[0; MOST_SWITCHES]];
        for (at, &switch) in part.switches.iter().enumerate() {
            let with = |digit: usize| {
                combinations.iter().map(move |&earlier| {
                    std::array::from_fn(|own| if own == at { digit as Digit } else { earlier[own] })
                })
            };
            combinations = (0..plant.switches[switch].values()).flat_map(with).collect();
        }
        let (count, states) = (combinations.len(), &part.states);
        // Each place that the switches set: its value under each combination, and the factors that others hold.
        let mut places: Vec<(usize, Vec<f64>, Vec<usize>)> = Vec::new();
        let indicators = part
            .switches
            .iter()
            .flat_map(|&switch| plant.switches[switch].places.clone())
            .map(|place| (place, vec![place]));
        let is_own = |place: usize| structure.holders[place].iter().any(|switch| part.switches.contains(switch));
        for (place, factors) in
            indicators.chain(plant.layout.products.iter().filter(|product| is_own(product.0)).cloned())
        {
            let (own, held): (Vec<usize>, Vec<usize>) = factors.into_iter().partition(|&factor| is_own(factor));
            let is_set = |digits: &[Digit; MOST_SWITCHES], factor: usize| {
                part.switches.iter().zip(digits).any(|(&switch, &digit)| {
                    digit > 0 && plant.switches[switch].places.start + digit as usize - 1 == factor
                })
            };
            places.push((
                place,
                combinations.iter().map(|digits| f64::from(own.iter().all(|&factor| is_set(digits, factor)))).collect(),
                held,
            ));
        }
        let outside = if part.charge == Charge::Exact { &structure.whole_costs } else { &prices.costates };
        let end = (part.window.end + if states.is_empty() { 0 } else { TAIL }).min(plant.slots());
        let per_scale = std::array::from_fn(|at| states.get(at).map_or(0.0, |state| 1.0 / program.scale[state.0]));
        let (stages, choices) =
            (Vec::with_capacity(end - part.window.start), Vec::with_capacity(part.window.len() * count));
        let mut this = Self {
            stages,
            combinations,
            choices,
            per_scale,
            final_costate: [0.0; D],
            rows: Vec::new(),
            activities: Vec::new(),
            charge: part.charge,
        };
        // For the states and then the places: the effect on the followed states, and on the others.
        let mut effects = vec![([0.0; D], Vec::<(usize, f64)>::new()); states.len() + places.len()];
        let (mut changes, mut met) = (vec![0.0; count], Vec::<StateRow<D>>::new());
        for slot in part.window.start..end {
            let (block, next) = (slot * width, (slot + 1) * width);
            if slot == part.window.start || !Arc::ptr_eq(&plant.steps[slot], &plant.steps[slot - 1]) {
                for (place, (followed, others)) in
                    states.iter().map(|state| state.0).chain(places.iter().map(|place| place.0)).zip(&mut effects)
                {
                    *followed = [0.0; D];
                    others.clear();
                    for (state, value) in plant.steps[slot].columns.row(place) {
                        match states.iter().position(|own| own.0 == state) {
                            Some(at) => followed[at] = value,
                            None => others.extend(
                                (value.abs() * program.scale[place] > 1e-6 * program.scale[state])
                                    .then_some((state, value)),
                            ),
                        }
                    }
                }
            }
            let cost = |place: usize, others: &[(usize, f64)]| {
                others
                    .iter()
                    .fold(program.cost[block + place], |sum, &(state, value)| sum + value * outside[next + state])
            };
            let first_row = this.rows.len();
            let mut stage = Stage {
                step: [[0.0; D]; D],
                cost: [0.0; D],
                bounds: [ANY; D],
                weights: [0.0; D],
                envelope: [ANY; D],
                costate: [0.0; D],
                rows: 0..0,
            };
            let (is_open, first_activity) = (slot < part.window.end, this.activities.len());
            let options = if is_open { count } else { 1 };
            let find = |met: &mut Vec<StateRow<D>>, activities: &mut Vec<f64>, row: usize| {
                met.iter().position(|known| known.row == row).unwrap_or_else(|| {
                    met.push(StateRow { row, factors: [[0.0; D]; 2], first: activities.len() });
                    activities.extend(std::iter::repeat_n(point.activities[row], options));
                    met.len() - 1
                })
            };
            for (at, (&(state, _), (followed, others))) in states.iter().zip(&effects).enumerate() {
                (0..D).for_each(|to| stage.step[to][at] = followed[to]);
                stage.cost[at] = cost(state, others);
                stage.bounds[at] = room(point, next + state, state);
                (stage.weights[at], stage.costate[at]) =
                    (point.merit.weights[next + state].into(), prices.costates[next + state]);
                for (side, column) in [block + state, next + state].into_iter().enumerate() {
                    for (row, value) in
                        structure.columns.row(column).filter(|entry| plant.notes[entry.0].slot as usize == slot)
                    {
                        let place = find(&mut met, &mut this.activities, row);
                        met[place].factors[side][at] = value;
                    }
                }
            }
            let (with_states, first_choice) = (met.len(), this.choices.len());
            if is_open {
                this.choices.extend(std::iter::repeat_n(Choice { cost: 0.0, effect: [0.0; D], penalty: 0.0 }, count));
            }
            for ((place, settings, held), (followed, others)) in
                places.iter().zip(&effects[states.len()..]).filter(|_| is_open)
            {
                let (column, price) = (block + place, cost(*place, others));
                let (factor, bounds) =
                    (held.iter().map(|held| values[block + held]).product::<f64>(), program.columns[column]);
                for ((choice, setting), change) in
                    this.choices[first_choice..].iter_mut().zip(settings).zip(&mut changes)
                {
                    *change = factor * setting - values[column];
                    choice.cost += price * *change;
                    choice.penalty +=
                        penalty(excess(factor * setting, bounds) - 1e-6, 1.0, point.merit.weights[column].into());
                    (0..D).for_each(|at| choice.effect[at] += followed[at] * *change);
                }
                for (row, value) in structure.columns.row(column) {
                    let place = find(&mut met, &mut this.activities, row);
                    this.activities[met[place].first..]
                        .iter_mut()
                        .zip(&changes)
                        .for_each(|(activity, change)| *activity += value * change);
                }
            }
            for row in met.drain(with_states..) {
                for (choice, &activity) in this.choices[first_choice..].iter_mut().zip(&this.activities[row.first..]) {
                    let hard =
                        if part.charge == Charge::Exact { point.merit.rows[row.row].penalty(activity) } else { 0.0 };
                    choice.cost += point.merit.charge(row.row, activity, part.charge) - hard;
                    choice.cost += part.pricing * point.merit.rows[row.row].multiplier * activity;
                    choice.penalty += hard;
                }
            }
            this.choices[first_choice..].iter_mut().for_each(|choice| choice.cost += choice.penalty);
            this.activities.truncate(first_activity + with_states * options);
            this.rows.append(&mut met);
            this.stages.push(Stage { rows: first_row..this.rows.len(), ..stage });
        }
        this.add_envelopes(point, prices, part);
        this
    }

    /// Works back from the horizon, for each state that the other owned ones hardly move.
    fn add_envelopes(&mut self, point: &Point, prices: &Prices, part: &Part) {
        let (plant, count) = (point.structure.plant, self.combinations.len());
        let (end, width) = (part.window.start + self.stages.len(), plant.layout.width);
        for (at, &(state, grain)) in part.states.iter().enumerate() {
            let step = self.stages[self.stages.len() - 1].step[at];
            let pull = part.states.iter().enumerate().filter(|entry| entry.0 != at && entry.1.1.is_finite());
            let pull: f64 = pull.map(|(other, _)| step[other].abs() * self.per_scale[at] / self.per_scale[other]).sum();
            let is_apart = pull < 0.02 && step[at] > 0.3;
            let has_rows = self.rows.iter().any(|row| row.factors[0][at] != 0.0 || row.factors[1][at] != 0.0);
            let is_priced = end < plant.slots() && (!is_apart || has_rows);
            self.final_costate[at] =
                if is_priced { &prices.costates } else { &point.structure.whole_costs }[end * width + state];
            if !is_apart || grain.is_infinite() {
                continue;
            }
            let within = |later: Range, bounds: Range| {
                let both = common(later, bounds);
                if both[0] <= both[1] { both } else { [nearest(0.5 * (both[0] + both[1]), bounds); 2] }
            };
            let mut envelope = ANY;
            for edge in (end + 1..=plant.slots()).rev() {
                envelope = times(1.0 / step[at], within(envelope, room(point, edge * width + state, state)));
            }
            for (slot, stage) in self.stages.iter_mut().enumerate().rev() {
                stage.envelope[at] = within(envelope, stage.bounds[at]);
                let choices = self.choices.get(slot * count..(slot + 1) * count).unwrap_or_default();
                let least = choices.iter().fold(f64::INFINITY, |least, choice| least.min(choice.penalty));
                let effects = choices.iter().filter(|choice| choice.penalty <= least).map(|choice| choice.effect[at]);
                let [low, high] = effects
                    .map(|effect| [effect; 2])
                    .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
                    .unwrap_or_default();
                envelope = times(
                    1.0 / stage.step[at][at].max(0.3),
                    [stage.envelope[at][0] - high, stage.envelope[at][1] - low],
                );
            }
        }
    }

    /// The penalties and the rows of a stage, for its states at both ends.
    #[inline(always)]
    pub fn charge(&self, point: &Point, stage: &Stage<D>, combination: usize, [before, after]: [&[f64; D]; 2]) -> f64 {
        let mut sum = 0.0;
        for (at, &state) in after.iter().enumerate() {
            sum += penalty(excess(state, stage.bounds[at]), self.per_scale[at], stage.weights[at]);
        }
        for row in &self.rows[stage.rows.clone()] {
            let activity =
                self.activities[row.first + combination] + dot(&row.factors[0], before) + dot(&row.factors[1], after);
            sum += point.merit.charge(row.row, activity, self.charge);
        }
        sum
    }

    /// [`Self::charge`] for eight plans.
    #[inline(always)]
    pub fn charges<S: Simd>(
        &self,
        simd: S,
        merit: &Merit,
        stage: &Stage<D>,
        combination: usize,
        [before, after]: [&[f64x8<S>; D]; 2],
    ) -> f64x8<S> {
        let mut sum = self.beyond(simd, &stage.bounds, stage, after);
        for row in &self.rows[stage.rows.clone()] {
            let held = f64x8::splat(simd, self.activities[row.first + combination]);
            let activities = weighed(&row.factors[1], after, weighed(&row.factors[0], before, held));
            sum += merit.charges(row.row, activities, self.charge);
        }
        sum
    }

    /// The penalties on eight plans' states outside some ranges.
    #[inline(always)]
    pub fn beyond<S: Simd>(&self, simd: S, ranges: &[Range; D], stage: &Stage<D>, states: &[f64x8<S>; D]) -> f64x8<S> {
        let mut sum = f64x8::splat(simd, 0.0);
        for (at, &state) in states.iter().enumerate() {
            sum += penalties(excesses(state, ranges[at]), self.per_scale[at], stage.weights[at]);
        }
        sum
    }

    /// What lying outside the envelope will cost later.
    #[inline(always)]
    pub fn doom(&self, stage: &Stage<D>, states: &[f64; D]) -> f64 {
        (0..D).fold(0.0, |sum, at| {
            sum + penalty(excess(states[at], stage.envelope[at]), self.per_scale[at], stage.weights[at])
        })
    }
}

/// By how much a column may change.
#[inline(always)]
fn room(point: &Point, column: usize, place: usize) -> Range {
    let plant = point.structure.plant;
    let ([low, high], tolerance) =
        (shifted(plant.program.columns[column], -point.values[column]), plant.tolerances[place]);
    [low - tolerance, high + tolerance]
}
