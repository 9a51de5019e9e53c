//! One step of the sensitivities for a few states, with each row of a matrix in one vector register.
//!
//! It computes what `wide` does. All kernels are called first, since a call empties the registers.

use fearless_simd::{dispatch, f64x8, prelude::*};

use super::{Leg, Tangent};
use crate::solve::narrow::{NARROW, Slopes, head, moved};
use crate::system::{At, STAGES, Sparse};

/// The blend's derivatives at one stage.
#[derive(Clone, Copy)]
struct Stage<const N: usize> {
    slopes: Slopes<N>,
    /// Of the Hamiltonian, times the time that the stage stands for.
    hessian: [[f64; N]; N],
}

/// At one stage, what a term's weight adds to the rates, and to the Hamiltonian's gradient.
#[derive(Clone, Copy, Default)]
pub(super) struct Push {
    rates: [f64; NARROW],
    gradient: [f64; NARROW],
}

/// `factors . rows`
#[inline(always)]
fn combined<S: Simd, const N: usize>(simd: S, factors: &[f64], rows: &[f64x8<S>; N]) -> f64x8<S> {
    let mut sum = f64x8::splat(simd, 0.0);
    for place in 0..N {
        sum = rows[place].mul_add(factors[place], sum);
    }
    sum
}

impl Tangent<'_> {
    /// Needs a stride of `NARROW`.
    #[inline(never)]
    pub(super) fn narrow_step<const N: usize>(&mut self, leg: Leg) {
        let (length, first_column) = (leg.ends[1] - leg.ends[0], self.columns + 1 - leg.blend.len());
        let mut stages = [Stage { slopes: Slopes::<N>::ZERO, hessian: [[0.0; N]; N] }; STAGES];
        self.sample(leg, &mut stages);
        dispatch!(self.level, simd => self.carry(simd, length, &stages, first_column));
    }

    #[inline(always)]
    fn sample<const N: usize>(&mut self, Leg { ends: [from, to], state, costates, blend }: Leg, out: &mut [Stage<N>]) {
        let (dynamics, length, start) = (self.task.dynamics, to - from, head::<N>(state));
        let ([first, second], early, late) = (&mut *self.dense, &costates[0][..=N], &costates[1][..=N]);
        let (mut rates, mut weights) = ([0.0; N], [0.0; NARROW]);
        self.pushes.clear();
        for (&(place, share), stage) in self.task.integrator.stages().iter().zip(out) {
            let (at, point) = (At::within(from, to, place), moved(&start, place * length, &rates));
            (0..=N).for_each(|row| weights[row] = share * length * (early[row] + place * (late[row] - early[row])));
            let base = Slopes::of(dynamics, blend[0].0, at, &point, first);
            stage.slopes = base;
            for &(mode, weight) in &blend[1..] {
                let (mut change, mut push) = (Slopes::of(dynamics, mode, at, &point, first), Push::default());
                change.add_scaled(-1.0, &base);
                stage.slopes.add_scaled(weight, &change);
                push.rates[..N].copy_from_slice(&change.rates);
                push.rates[N] = change.cost;
                push.gradient[..N].copy_from_slice(&change.pullback(&head(&weights), weights[N]));
                self.pushes.push(push);
            }
            rates = stage.slopes.rates;
            for &(mode, weight) in blend.iter().filter(|term| term.1.abs() > 1e-3 && !self.hessian.is_empty()) {
                dynamics.hessian(Sparse::Rates, mode, at, &point, &weights, &mut second.outputs);
                for row in 0..N {
                    (0..=row).for_each(|column| stage.hessian[row][column] += weight * second.at(row, column));
                }
            }
        }
    }

    #[inline(always)]
    fn carry<S: Simd, const N: usize>(&mut self, simd: S, length: f64, stages: &[Stage<N>], first_column: usize) {
        let (zero, terms) = (f64x8::splat(simd, 0.0), self.columns - first_column);
        let (rows, squares) = (&mut self.now[..(N + 1) * NARROW], &mut self.square[..NARROW * NARROW]);
        // The square's upper half may be anything, so it takes whole rows.
        let (mut now, mut square) = ([zero; N], [zero; NARROW]);
        for row in 0..N {
            now[row] = f64x8::from_slice(simd, &rows[row * NARROW..][..NARROW]);
        }
        let (mut next, mut slope, mut cost) = (now, [zero; N], f64x8::from_slice(simd, &rows[N * NARROW..]));
        for (number, (&(place, share), stage)) in self.task.integrator.stages().iter().zip(stages).enumerate() {
            let mut point = now;
            for row in 0..N {
                point[row] = slope[row].mul_add(place * length, now[row]);
            }
            let mut cost_slope = combined(simd, &stage.slopes.gradient, &point);
            for (slope, factors) in slope.iter_mut().zip(&stage.slopes.jacobian) {
                *slope = combined(simd, factors, &point);
            }
            for (column, push) in (first_column..).zip(&self.pushes[number * terms..][..terms]) {
                let unit = f64x8::from_slice(simd, &UNITS[NARROW - column..][..NARROW]);
                for (slope, &rate) in slope.iter_mut().zip(&push.rates) {
                    *slope = unit.mul_add(rate, *slope);
                }
                cost_slope = unit.mul_add(push.rates[N], cost_slope);
                let cross = combined(simd, &push.gradient, &point);
                add_outer(&mut square, unit, cross);
                add_outer(&mut square, cross, unit);
            }
            for row in 0..N {
                next[row] = slope[row].mul_add(share * length, next[row]);
                let factors: [f64; N] = std::array::from_fn(|other| stage.hessian[row.max(other)][row.min(other)]);
                add_outer(&mut square, point[row], combined(simd, &factors, &point));
            }
            cost = cost_slope.mul_add(share * length, cost);
        }
        for (row, numbers) in next.into_iter().chain([cost]).zip(rows.chunks_exact_mut(NARROW)) {
            row.store_slice(numbers);
        }
        for (row, numbers) in square.into_iter().zip(squares.chunks_exact_mut(NARROW)) {
            (row + f64x8::from_slice(simd, numbers)).store_slice(numbers);
        }
    }
}

/// Every unit vector is a window on this.
const UNITS: [f64; 2 * NARROW] = {
    let mut units = [0.0; 2 * NARROW];
    units[NARROW] = 1.0;
    units
};

#[inline(always)]
fn add_outer<S: Simd>(square: &mut [f64x8<S>; NARROW], column: f64x8<S>, row: f64x8<S>) {
    let factors: [f64; NARROW] = column.into();
    for place in 0..NARROW {
        square[place] = row.mul_add(factors[place], square[place]);
    }
}
