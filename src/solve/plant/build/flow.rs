//! Integrates the linear equations across one slot: forward for numbers, and backward for sums of columns.

use std::ops::Range;

use super::super::lp::sparse::Accumulator;
use super::plant::Layout;
use crate::system::linear::{Linear, Reader, Sum};

/// A step times the fastest rate. RK4 is then good to 1e-8 in each step.
const ACCURATE: f64 = 0.06;
/// With this many steps in a slot, whatever is faster has died out, and the steps need only be stable.
const ENOUGH_STEPS: f64 = 48.0;
/// Simpson's rule must integrate each number that varies to this share of its size.
const QUADRATURE: f64 = 1e-8;
const MOST_SPLITS: usize = 64;
/// Beyond this many steps in a slot the model is too stiff for this method.
const MOST_STEPS: usize = 4000;

#[derive(Clone, Copy)]
pub struct Stride {
    pub from: f64,
    pub length: f64,
    /// The places in `Flow::samples` of its start, middle and end.
    pub samples: [usize; 3],
}

pub struct Flow<'a> {
    linear: &'a Linear,
    layout: &'a Layout,
    edges: &'a [f64],
    jumps: &'a [f64],
    /// A value for each column, at which tangents are taken.
    reference: &'a [f64],
    reader: Reader<'a>,
    point: Vec<f64>,
    /// The longest step that follows the numbers well.
    longest: f64,
    /// The fastest rate, where it never varies.
    steady_rate: Option<f64>,
    pub samples: Vec<Vec<f64>>,
    pub sampled: usize,
    pub strides: Vec<Stride>,
    /// A sum of columns by their places, and after them a constant.
    sums: [Accumulator; 3],
    vectors: [Vec<f64>; 6],
}

impl<'a> Flow<'a> {
    pub fn new(linear: &'a Linear, layout: &'a Layout, [edges, jumps, reference]: [&'a [f64]; 3]) -> Self {
        let mut flow = Self {
            linear,
            layout,
            edges,
            jumps,
            reference,
            reader: linear.source.reader(),
            point: vec![0.0; linear.terms],
            longest: f64::INFINITY,
            steady_rate: None,
            samples: Vec::new(),
            sampled: 0,
            strides: Vec::new(),
            sums: std::array::from_fn(|_| Accumulator::new(linear.terms + 1)),
            vectors: std::array::from_fn(|_| vec![0.0; linear.terms]),
        };
        if linear
            .rates
            .iter()
            .all(|rate| rate.terms.iter().all(|term| term.0 as usize >= layout.states || !linear.varies(term.1)))
        {
            flow.steady_rate = Some(flow.fastest_rate(&linear.numbers));
        }
        if !linear.is_stepwise {
            let slots = edges.len() - 1;
            flow.longest =
                (0..slots).step_by(slots / 11 + 1).map(|slot| flow.smooth_length(slot)).fold(f64::INFINITY, f64::min);
        }
        flow
    }

    /// The jumps strictly inside a stretch of time.
    pub fn inner(jumps: &[f64], from: f64, to: f64) -> &[f64] {
        let margin = 1e-7 * (to - from);
        &jumps[jumps.partition_point(|&jump| jump <= from + margin)..jumps.partition_point(|&jump| jump < to - margin)]
    }

    fn smooth_length(&mut self, slot: usize) -> f64 {
        let from = self.edges[slot];
        let whole = Self::inner(self.jumps, from, self.edges[slot + 1]).first().unwrap_or(&self.edges[slot + 1]) - from;
        let mut splits = 1;
        while splits < MOST_SPLITS {
            let length = whole / splits as f64;
            self.sampled = 0;
            let start = from + (splits / 2) as f64 * length;
            let [a, b, c, d, e] =
                [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| self.sample(slot, start + share * length, from + 0.5 * whole));
            let is_rough = |number: usize| {
                let [a, b, c, d, e] = [a, b, c, d, e].map(|sample| self.samples[sample][number]);
                (a - 4.0 * b + 6.0 * c - 4.0 * d + e).abs() / 12.0 > QUADRATURE * (a.abs() + c.abs() + e.abs()) + 1e-14
            };
            if !(0..self.linear.numbers.len()).any(is_rough) {
                break;
            }
            splits *= 2;
        }
        if splits == 1 { f64::INFINITY } else { whole / splits as f64 }
    }

    /// About the spectral radius of the rates' absolute Jacobian, which does not depend on the states' units.
    fn fastest_rate(&self, numbers: &[f64]) -> f64 {
        let (states, mut growth) = (self.layout.states, 1.0);
        let mut vector = vec![1.0; states];
        for round in 0..8 {
            let row = |rate: &Sum| {
                let own = rate.terms.iter().take_while(|term| (term.0 as usize) < states);
                own.map(|&(term, number)| numbers[number as usize].abs() * vector[term as usize]).sum()
            };
            vector = self.linear.rates.iter().map(row).collect();
            let largest = vector.iter().copied().fold(1e-300, f64::max);
            vector.iter_mut().for_each(|entry| *entry /= largest);
            growth *= if round >= 2 { largest.powf(1.0 / 6.0) } else { 1.0 };
        }
        growth
    }

    /// Reads the numbers at a time in a slot, or at the end if that is past the last. Returns their place in `samples`.
    pub fn sample(&mut self, slot: usize, time: f64, phase: f64) -> usize {
        if !self.linear.is_exact {
            let next = (slot + 1).min(self.edges.len() - 1);
            let share =
                if next > slot { (time - self.edges[slot]) / (self.edges[next] - self.edges[slot]) } else { 0.0 };
            for (place, value) in self.point.iter_mut().enumerate() {
                let own = self.reference[self.layout.column(slot, place)];
                *value = if place < self.layout.states {
                    own + share * (self.reference[self.layout.column(next, place)] - own)
                } else {
                    own
                };
            }
        }
        if self.sampled == self.samples.len() {
            self.samples.push(self.linear.numbers.clone());
        }
        (self.reader)([time, phase], &self.point, &mut self.samples[self.sampled]);
        self.sampled += 1;
        self.sampled - 1
    }

    /// Makes the strides of a slot. They end at each jump and at each of `breaks`. None if they would be too many.
    pub fn load(&mut self, slot: usize, breaks: impl Iterator<Item = f64>) -> Option<()> {
        let (start, end) = (self.edges[slot], self.edges[slot + 1]);
        let mut times: Vec<f64> =
            [start, end].iter().chain(Self::inner(self.jumps, start, end)).copied().chain(breaks).collect();
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later - *earlier < 1e-7 * (end - start));
        self.sampled = 0;
        self.strides.clear();
        for &[from, to] in times.array_windows() {
            let phase = 0.5 * (from + to);
            let mut last = self.sample(slot, from, phase);
            let reach = (end - start) * self.steady_rate.unwrap_or_else(|| self.fastest_rate(&self.samples[last]));
            let per_slot = (reach / ACCURATE).min(ENOUGH_STEPS).max(reach);
            let count = (per_slot * (to - from) / (end - start)).max((to - from) / self.longest - 1e-6).ceil().max(1.0)
                as usize;
            (self.strides.len().saturating_add(count) <= MOST_STEPS).then_some(())?;
            let length = (to - from) / count as f64;
            for from in (0..count).map(|stride| from + stride as f64 * length) {
                let mut at = |share: f64| {
                    if self.linear.is_stepwise { last } else { self.sample(slot, from + share * length, phase) }
                };
                let samples = [last, at(0.5), at(1.0)];
                last = samples[2];
                self.strides.push(Stride { from, length, samples });
            }
        }
        Some(())
    }

    /// How many strides end by a time.
    pub fn strides_until(&self, time: f64) -> usize {
        self.strides.partition_point(|stride| stride.from + 0.5 * stride.length < time)
    }

    /// Follows the states from `terms` at the slot's start, and shows each stride's terms at its three samples.
    pub fn forward(&mut self, terms: &[f64], mut visit: impl FnMut(&Stride, [&[f64]; 3], &[Vec<f64>])) -> &[f64] {
        let ([start, middle, end, stage, slope, first], states) = (&mut self.vectors, self.layout.states);
        [&mut *start, middle, end, stage].into_iter().for_each(|vector| vector.copy_from_slice(terms));
        for stride in &self.strides {
            start[..states].copy_from_slice(&end[..states]);
            stage[..states].copy_from_slice(&end[..states]);
            for (round, (sample, weight, reach)) in RK4.into_iter().enumerate() {
                let numbers = &self.samples[stride.samples[sample]];
                slope
                    .iter_mut()
                    .zip(&self.linear.rates)
                    .for_each(|(slope, rate)| *slope = stride.length * rate.value(numbers, stage));
                for state in 0..states {
                    end[state] += weight * slope[state];
                    stage[state] = start[state] + reach * slope[state];
                }
                if round == 0 {
                    first[..states].copy_from_slice(&slope[..states]);
                }
            }
            (0..states).for_each(|state| {
                middle[state] = 0.5 * (start[state] + end[state]) + (first[state] - slope[state]) / 8.0
            });
            visit(stride, [start, middle, end], &self.samples);
        }
        &end[..states]
    }

    /// A sum of terms at the end of `strides`, plus the integral of `running` over them, in the slot's columns: the
    /// entries by their places, and a constant.
    pub fn backward(
        &mut self,
        terms: &[(usize, f64)],
        running: Option<&Sum>,
        strides: Range<usize>,
    ) -> (Vec<(usize, f64)>, f64) {
        let ([total, stage, slope], states, constant) = (&mut self.sums, self.layout.states, self.linear.terms);
        terms.iter().for_each(|&(place, value)| total.add(place, value));
        let mut start: Vec<(usize, f64)> = Vec::new();
        for (index, stride) in self.strides[..strides.end].iter().enumerate().rev() {
            start.clear();
            start.extend(total.iter().filter(|entry| entry.0 < states));
            let negligible = 1e-18 * start.iter().fold(0.0, |largest: f64, entry| largest.max(entry.1.abs()));
            start.retain(|entry| entry.1.abs() > negligible);
            for (sample, weight, reach) in RK4 {
                let numbers = &self.samples[stride.samples[2 - sample]];
                start.iter().for_each(|&(state, value)| stage.add(state, value));
                let sums = stage.iter().map(|(state, value)| (&self.linear.rates[state], value));
                for (sum, factor) in sums.chain(running.filter(|_| index >= strides.start).map(|sum| (sum, 1.0))) {
                    sum.terms
                        .iter()
                        .for_each(|&(term, number)| slope.add(term as usize, factor * numbers[number as usize]));
                    slope.add(constant, factor * numbers[sum.constant as usize]);
                }
                stage.clear();
                for (place, value) in slope.iter() {
                    total.add(place, weight * stride.length * value);
                    if place < states && reach > 0.0 {
                        stage.add(place, reach * stride.length * value);
                    }
                }
                slope.clear();
            }
        }
        let mut entries = total.take();
        let constant = entries.pop_if(|entry| entry.0 == constant).map_or(0.0, |entry| entry.1);
        (entries, constant)
    }
}

impl Flow<'_> {
    /// Carries `costate` back from the slot's end, under a running cost that is a sum of weighted sums. Returns what
    /// each term costs in each stride, leaving out the states.
    pub fn running_prices(&self, costate: &[f64], weighted: &[(&Sum, f64)]) -> Vec<Vec<f64>> {
        let (states, terms) = (self.layout.states, self.linear.terms);
        let (mut costate, mut slope, mut prices) = (costate.to_vec(), vec![0.0; terms], Vec::new());
        for stride in self.strides.iter().rev() {
            let (mut stage, mut total) = (costate.clone(), vec![0.0; terms]);
            for (sample, weight, reach) in RK4 {
                let numbers = &self.samples[stride.samples[2 - sample]];
                slope.fill(0.0);
                for (sum, factor) in self.linear.rates.iter().zip(stage.iter().copied()).chain(weighted.iter().copied())
                {
                    sum.terms
                        .iter()
                        .for_each(|&(term, number)| slope[term as usize] += factor * numbers[number as usize]);
                }
                total.iter_mut().zip(&slope).for_each(|(total, slope)| *total += weight * stride.length * slope);
                (0..states).for_each(|state| stage[state] = costate[state] + reach * stride.length * slope[state]);
            }
            costate.iter_mut().zip(&total).for_each(|(costate, change)| *costate += change);
            prices.push(total);
        }
        prices.reverse();
        prices
    }
}

/// For each stage: its sample, its weight, and how far along its slope the next stage lies.
const RK4: [(usize, f64, f64); 4] =
    [(0, 1.0 / 6.0, 0.5), (1, 1.0 / 3.0, 0.5), (1, 1.0 / 3.0, 1.0), (2, 1.0 / 6.0, 0.0)];
