//! The errors of an implicit step, from taking it whole and in two halves.

use super::blend::{Blend, Field};
use super::implicit::Implicit;
use super::ode::Ode;
use super::scheme::Scheme;
use crate::system::numeric::dot;
use crate::system::{At, Sparse};

/// An error in the states counts only as far as it outlives so many dampings, which take about seven steps.
const DAMPINGS: usize = 32;
/// No state's range counts as less than this share of the widest. The far end of a chain has hardly moved at first.
const LEAST_RANGE: f64 = 1e-6;

pub struct Doubling<'a> {
    ode: &'a Ode<'a>,
    scheme: Implicit,
    ends: [f64; 2],
    /// Extended states: at the start and after the whole step; at the start and after each half.
    whole: Vec<f64>,
    halves: Vec<f64>,
    errors: Vec<f64>,
}

/// How far the cubic with these values and rates at the ends of a step misses the value in its middle.
fn cubic_miss(length: f64, [(first, rise), (last, end_rise)]: [(f64, f64); 2], middle: f64) -> f64 {
    (0.5 * (first + last) + 0.125 * length * (rise - end_rise) - middle).abs()
}

impl<'a> Doubling<'a> {
    pub fn new(ode: &'a Ode<'a>) -> Self {
        let rows = |count: usize| vec![0.0; count * ode.width()];
        Self { ode, scheme: ode.implicit(), ends: [0.0; 2], whole: rows(2), halves: rows(3), errors: Vec::new() }
    }

    /// False if the result is not finite.
    pub fn take(&mut self, blend: &Blend, [from, to]: [f64; 2], state: &[f64]) -> bool {
        let (field, states) = (self.ode.field(blend), self.ode.problem.states());
        self.ends = [from, to];
        for (times, rows) in [(&[from, 0.5 * (from + to), to][..], &mut self.halves), (&[from, to], &mut self.whole)] {
            rows[..states].copy_from_slice(&state[..states]);
            self.scheme.sweep_state(field, times, rows);
        }
        self.ode.count_steps(3);
        self.whole.iter().chain(&self.halves).all(|value| value.is_finite())
    }

    /// The extended state after the whole step.
    pub fn result(&self) -> &[f64] {
        &self.whole[self.ode.width()..]
    }

    fn half(&self, point: usize) -> &[f64] {
        &self.halves[point * self.ode.width()..][..self.ode.width()]
    }

    /// The largest error in a true state, over its range and how far it has moved.
    pub fn state_error(&mut self, ranges: &[f64]) -> f64 {
        let (width, states) = (self.ode.width(), self.ode.problem.true_states());
        self.errors.clear();
        self.errors.extend(self.whole[width..][..states].iter().zip(&self.halves[2 * width..]).map(|(a, b)| a - b));
        self.largest_error(ranges)
    }

    fn largest_error(&self, ranges: &[f64]) -> f64 {
        let moves = self.half(0).iter().zip(self.half(2)).map(|(from, to)| (to - from).abs());
        let scales = ranges[..self.errors.len()].iter().zip(moves).map(|(range, moved)| range + moved);
        let least = LEAST_RANGE * scales.clone().fold(0.0, f64::max);
        self.errors.iter().zip(scales).map(|(error, scale)| error.abs() / scale.max(least)).fold(0.0, f64::max)
    }

    /// The part of that error which does not die out at once, over what is allowed.
    pub fn lasting_excess(&mut self, ranges: &[f64], allowed: f64) -> f64 {
        /// An excess below this changes no step.
        const HARMLESS: f64 = 0.3;
        let mut excess = self.state_error(ranges) / allowed;
        for _ in 0..DAMPINGS {
            if excess < HARMLESS {
                break;
            }
            self.scheme.damp(&mut self.errors);
            excess = excess.min(self.largest_error(ranges) / allowed);
        }
        excess
    }

    /// The error in the cost, that to come included. Errors in a fast state and in the slow ones that it feeds cancel.
    pub fn cost_error(&self, costate: &[f64]) -> f64 {
        let errors = self.result().iter().zip(self.half(2)).map(|(whole, halves)| whole - halves);
        errors.zip(costate).map(|(error, weight)| error * weight).sum::<f64>().abs()
    }

    fn rates(&self, Field { blend, .. }: Field, side: usize) -> (At, &[f64], Vec<f64>) {
        let (at, width) = (At::within(self.ends[0], self.ends[1], side as f64), self.ode.width());
        let (state, mut rates) = (&self.whole[side * width..][..width], vec![0.0; width]);
        self.ode.dynamics.values(Sparse::Rates, blend.mode(), at, state, &mut rates);
        (at, state, rates)
    }

    /// What the step's ends fail to tell of the cost inside it. Unlike [`Self::cost_error`], this shows a transient
    /// that even half a step passes over.
    pub fn hidden_cost(&self, blend: &Blend, costate: &[f64]) -> f64 {
        let gain = |state: &[f64]| {
            state.iter().zip(self.half(0)).zip(costate).map(|((to, from), weight)| (to - from) * weight).sum()
        };
        let ends = [0, 1]
            .map(|side| self.rates(self.ode.field(blend), side))
            .map(|(_, state, rates)| (gain(state), dot(&rates, costate)));
        cubic_miss(self.ends[1] - self.ends[0], ends, gain(self.half(1)))
    }

    /// The same for the path requirements, over their `sizes`, which grow to hold what is met here.
    pub fn hidden_excess(&self, blend: &Blend, sizes: &mut [f64]) -> f64 {
        let (dynamics, count, [from, to]) = (self.ode.dynamics, sizes.len(), self.ends);
        let [first, last] = [0, 1].map(|side| {
            let ((at, state, rates), mut motion) = (self.rates(self.ode.field(blend), side), vec![0.0; 2 * count]);
            dynamics.path_motion(blend.mode(), at, state, &rates, &mut motion);
            motion
        });
        let mut middle = vec![0.0; 2 * count];
        dynamics.values(Sparse::Path, blend.mode(), At::within(from, to, 0.5), self.half(1), &mut middle);
        let misses = sizes.iter_mut().enumerate().map(|(place, size)| {
            *size = size.max(Some(middle[count + place]).filter(|side| side.is_finite()).unwrap_or(0.0));
            cubic_miss(to - from, [&first, &last].map(|end| (end[place], end[count + place])), middle[place]) / *size
        });
        misses.filter(|miss| miss.is_finite()).fold(0.0, f64::max)
    }
}
