//! LU factors of `shift * I - J`. All matrices of a system share one fill, unless one needs pivots of its own.

use std::ops::{Div, Mul, SubAssign};
use std::sync::Arc;

use faer::c64;
use faer::traits::ComplexField;
use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::fill::{Fill, Triangle};
use super::pattern::Pattern;

/// Where the motions decay, no pivot on the diagonal is below the shift, whatever the states' units. One below this
/// share of it is not trusted.
const SMALLEST_PIVOT: f64 = 1e-3;

const LANES: usize = 8;

/// A real or a complex number.
pub trait Scalar: ComplexField + Copy + From<f64> + SubAssign + Mul<Output = Self> + Div<Output = Self> {
    fn size(self) -> f64;
}

impl Scalar for f64 {
    fn size(self) -> f64 {
        self.abs()
    }
}

impl Scalar for c64 {
    fn size(self) -> f64 {
        self.re.abs() + self.im.abs()
    }
}

#[derive(Clone, Default)]
pub struct Factors<T> {
    /// None until a matrix has been factored.
    fill: Option<Arc<Fill>>,
    lower: Vec<T>,
    upper: Vec<T>,
    reciprocals: Vec<T>,
    matrix: Vec<T>,
    column: Vec<T>,
}

/// Takes a multiple of a triangle's column from a vector.
#[inline(always)]
fn eliminate<T: Scalar>(triangle: &Triangle, values: &[T], turn: usize, factor: T, vector: &mut [T]) {
    let places = triangle.column(turn);
    for (&row, &value) in triangle.rows[places.clone()].iter().zip(&values[places]) {
        vector[row as usize] -= value * factor;
    }
}

impl<T: Scalar> Factors<T> {
    /// `jacobian` holds the values of the entries that `pattern` was made from. False if the matrix is singular.
    pub fn factor(&mut self, pattern: &Pattern, shift: T, jacobian: &[f64]) -> bool {
        self.matrix.clear();
        self.matrix.resize(pattern.rows.len(), T::from(0.0));
        pattern.diagonal.iter().for_each(|&place| self.matrix[place] = shift);
        for &(source, place) in &pattern.sources {
            self.matrix[place as usize] -= T::from(jacobian[source as usize]);
        }
        pattern.usual_fill().is_some_and(|fill| self.fill_in(pattern, fill, SMALLEST_PIVOT * shift.size()))
            || self.matrix.iter().all(|entry| entry.size().is_finite())
                && pattern.fill_for(&self.matrix).is_some_and(|fill| self.fill_in(pattern, &fill, 0.0))
    }

    /// Finds the factors' values column by column. False at a pivot that is not above `smallest`.
    fn fill_in(&mut self, pattern: &Pattern, fill: &Arc<Fill>, smallest: f64) -> bool {
        let zero = T::from(0.0);
        if !self.fill.as_ref().is_some_and(|own| Arc::ptr_eq(own, fill)) {
            self.fill = Some(fill.clone());
            self.lower.resize(fill.lower.rows.len(), zero);
            self.upper.resize(fill.upper.rows.len(), zero);
            self.reciprocals.resize(pattern.size, zero);
        }
        self.column.clear();
        self.column.resize(pattern.size, zero);
        let column = &mut self.column[..];
        for (turn, &unknown) in pattern.order.iter().enumerate() {
            for place in pattern.starts[unknown]..pattern.starts[unknown + 1] {
                column[fill.homes[pattern.rows[place]]] = self.matrix[place];
            }
            for place in fill.upper.column(turn) {
                let row = fill.upper.rows[place] as usize;
                self.upper[place] = std::mem::replace(&mut column[row], zero);
                eliminate(&fill.lower, &self.lower, pattern.turns[row], self.upper[place], column);
            }
            let pivot = std::mem::replace(&mut column[unknown], zero);
            if !(pivot.size() > smallest && pivot.size().is_finite()) {
                return false;
            }
            let reciprocal = T::from(1.0) / pivot;
            self.reciprocals[turn] = reciprocal;
            for place in fill.lower.column(turn) {
                self.lower[place] = std::mem::replace(&mut column[fill.lower.rows[place] as usize], zero) * reciprocal;
            }
        }
        true
    }

    /// Replaces the first entries of `vector`, a right-hand side, by the solution.
    #[inline]
    pub fn solve(&self, pattern: &Pattern, vector: &mut [T]) {
        let Some(fill) = self.fill.as_deref() else { return };
        fill.swaps.iter().for_each(|&(a, b)| vector.swap(a, b));
        for (turn, &unknown) in pattern.order.iter().enumerate() {
            eliminate(&fill.lower, &self.lower, turn, vector[unknown], vector);
        }
        for (turn, &unknown) in pattern.order.iter().enumerate().rev() {
            vector[unknown] *= self.reciprocals[turn];
            eliminate(&fill.upper, &self.upper, turn, vector[unknown], vector);
        }
    }
}

impl Factors<f64> {
    /// As [`Self::solve`], for the transposed matrix.
    pub fn solve_transposed(&self, pattern: &Pattern, vector: &mut [f64]) {
        let Some(fill) = self.fill.as_deref() else { return };
        let dot = |triangle: &Triangle, values: &[f64], turn: usize, vector: &[f64]| -> f64 {
            let entries = triangle.rows[triangle.column(turn)].iter().zip(&values[triangle.column(turn)]);
            entries.map(|(&row, value)| value * vector[row as usize]).sum()
        };
        for (turn, &unknown) in pattern.order.iter().enumerate() {
            vector[unknown] = (vector[unknown] - dot(&fill.upper, &self.upper, turn, vector)) * self.reciprocals[turn];
        }
        for (turn, &unknown) in pattern.order.iter().enumerate().rev() {
            vector[unknown] -= dot(&fill.lower, &self.lower, turn, vector);
        }
        fill.swaps.iter().rev().for_each(|&(a, b)| vector.swap(a, b));
    }

    /// As [`Self::solve`] for each of the first `used` columns of a matrix, whose rows are whole vectors of `stride`.
    pub fn solve_columns(&self, pattern: &Pattern, matrix: &mut [f64], stride: usize, used: usize) {
        let Some(fill) = self.fill.as_deref() else { return };
        for &(a, b) in &fill.swaps {
            (0..used).for_each(|column| matrix.swap(a * stride + column, b * stride + column));
        }
        let (rows, stride, used) = (matrix.as_chunks_mut().0, stride / LANES, used.div_ceil(LANES));
        dispatch!(Level::new(), simd => for first in (0..used).step_by(3) {
            match used - first {
                1 => self.solve_vectors::<_, 1>(simd, pattern, fill, &mut rows[first..], stride),
                2 => self.solve_vectors::<_, 2>(simd, pattern, fill, &mut rows[first..], stride),
                _ => self.solve_vectors::<_, 3>(simd, pattern, fill, &mut rows[first..], stride),
            }
        });
    }

    /// Row by row, so that the sums stay in registers.
    #[inline(always)]
    fn solve_vectors<S: Simd, const N: usize>(
        &self,
        simd: S,
        pattern: &Pattern,
        fill: &Fill,
        rows: &mut [[f64; LANES]],
        stride: usize,
    ) {
        for step in 0..2 * pattern.size {
            let (turn, triangle, values) = match step < pattern.size {
                true => (step, &fill.lower, &self.lower),
                false => (2 * pattern.size - 1 - step, &fill.upper, &self.upper),
            };
            let (own, mut sums) = (pattern.order[turn] * stride, [f64x8::splat(simd, 0.0); N]);
            for &(column, place) in triangle.row(turn) {
                let (other, value) = (&rows[column as usize * stride..][..N], values[place as usize]);
                for lane in 0..N {
                    sums[lane] = f64x8::from_slice(simd, &other[lane]).mul_add(value, sums[lane]);
                }
            }
            let scale = if step < pattern.size { 1.0 } else { self.reciprocals[turn] };
            for (vector, sum) in rows[own..][..N].iter_mut().zip(sums) {
                ((f64x8::from_slice(simd, vector) - sum) * scale).store_slice(vector);
            }
        }
    }
}
