//! LU factors of `shift * I - J`. faer finds the pivots and the fill, which later matrices keep while that is stable.

use std::ops::{Div, Mul, Neg, SubAssign};

use faer::c64;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::lu::simplicial::{
    SimplicialLu, factorize_simplicial_numeric_lu, factorize_simplicial_numeric_lu_scratch,
};
use faer::traits::ComplexField;

use super::pattern::Pattern;

/// Earlier pivots are kept while no entry below one is more than this many times its size.
const MOST_GROWTH: f64 = 1e3;

/// A real or a complex number.
pub trait Scalar:
    ComplexField + Copy + From<f64> + SubAssign + Mul<Output = Self> + Div<Output = Self> + Neg<Output = Self>
{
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

/// A triangle without its diagonal, by columns. Each row is named by the unknown that its pivot belongs to.
#[derive(Clone, Default)]
struct Triangle<T> {
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> Triangle<T> {
    fn of(factor: SparseColMatRef<usize, T>, order: &[usize]) -> Self {
        let mut triangle = Self { starts: vec![0], rows: Vec::new(), values: Vec::new() };
        let mut entries: Vec<(usize, T)> = Vec::new();
        for turn in 0..order.len() {
            entries.clear();
            entries.extend(factor.row_idx_of_col(turn).zip(factor.val_of_col(turn).iter().copied()));
            entries.retain(|entry| entry.0 != turn);
            entries.sort_unstable_by_key(|entry| entry.0);
            triangle.rows.extend(entries.iter().map(|entry| order[entry.0] as u32));
            triangle.values.extend(entries.iter().map(|entry| entry.1));
            triangle.starts.push(triangle.rows.len());
        }
        triangle
    }

    #[inline(always)]
    fn column(&self, turn: usize) -> impl Iterator<Item = (usize, T)> {
        let places = self.starts[turn]..self.starts[turn + 1];
        self.rows[places.clone()].iter().zip(&self.values[places]).map(|(&row, &value)| (row as usize, value))
    }

    #[inline(always)]
    fn eliminate(&self, turn: usize, factor: T, vector: &mut [T]) {
        for (row, value) in self.column(turn) {
            vector[row] -= value * factor;
        }
    }
}

#[derive(Clone, Default)]
pub struct Factors<T> {
    lower: Triangle<T>,
    upper: Triangle<T>,
    reciprocals: Vec<T>,
    /// For each equation, the unknown whose pivot it holds.
    homes: Vec<usize>,
    /// Exchanges that take each equation there. None are needed while the pivots lie on the diagonal.
    swaps: Vec<(usize, usize)>,
    matrix: Vec<T>,
    column: Vec<T>,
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
        self.reciprocals.len() == pattern.size && self.refactor(pattern) || self.pivot(pattern)
    }

    fn pivot(&mut self, pattern: &Pattern) -> bool {
        let size = pattern.size;
        let (mut equations, mut turns, mut factors) = (vec![0; size], vec![0; size], SimplicialLu::new());
        let mut room = MemBuffer::new(factorize_simplicial_numeric_lu_scratch::<usize, T>(size, size));
        let matrix = SparseColMatRef::new(pattern.symbolic(), &self.matrix);
        let (order, stack) = (PermRef::new_checked(&pattern.order, &pattern.turns, size), MemStack::new(&mut room));
        self.reciprocals.clear();
        if factorize_simplicial_numeric_lu(&mut equations, &mut turns, &mut factors, matrix, order, stack).is_err() {
            return false;
        }
        let upper = factors.u_factor_unsorted();
        self.lower = Triangle::of(factors.l_factor_unsorted(), &pattern.order);
        self.upper = Triangle::of(upper, &pattern.order);
        for turn in 0..size {
            let pivots = upper.row_idx_of_col(turn).zip(upper.val_of_col(turn)).filter(|(row, _)| *row == turn);
            self.reciprocals.extend(pivots.map(|(_, &pivot)| T::from(1.0) / pivot));
        }
        self.homes = turns.iter().map(|&turn| pattern.order[turn]).collect();
        self.swaps.clear();
        let mut homes = self.homes.clone();
        for place in 0..size {
            while homes[place] != place {
                let home = homes[place];
                self.swaps.push((place, home));
                homes.swap(place, home);
            }
        }
        self.reciprocals.iter().all(|reciprocal| reciprocal.size().is_finite())
    }

    /// New values for the same pivots and fill. False if that would lose accuracy.
    fn refactor(&mut self, pattern: &Pattern) -> bool {
        let zero = T::from(0.0);
        self.column.clear();
        self.column.resize(pattern.size, zero);
        let column = &mut self.column[..];
        for (turn, &unknown) in pattern.order.iter().enumerate() {
            for place in pattern.starts[unknown]..pattern.starts[unknown + 1] {
                column[self.homes[pattern.rows[place]]] = self.matrix[place];
            }
            for place in self.upper.starts[turn]..self.upper.starts[turn + 1] {
                let row = self.upper.rows[place] as usize;
                let value = std::mem::replace(&mut column[row], zero);
                self.upper.values[place] = value;
                self.lower.eliminate(pattern.turns[row], value, column);
            }
            let reciprocal = T::from(1.0) / std::mem::replace(&mut column[unknown], zero);
            self.reciprocals[turn] = reciprocal;
            let mut is_stable = reciprocal.size().is_finite();
            for place in self.lower.starts[turn]..self.lower.starts[turn + 1] {
                let value = std::mem::replace(&mut column[self.lower.rows[place] as usize], zero) * reciprocal;
                self.lower.values[place] = value;
                is_stable &= value.size() <= MOST_GROWTH;
            }
            if !is_stable {
                return false;
            }
        }
        true
    }

    /// Replaces the first entries of `vector`, a right-hand side, by the solution.
    pub fn solve(&self, pattern: &Pattern, vector: &mut [T]) {
        self.swaps.iter().for_each(|&(a, b)| vector.swap(a, b));
        for (turn, &unknown) in pattern.order.iter().enumerate() {
            self.lower.eliminate(turn, vector[unknown], vector);
        }
        for (turn, &unknown) in pattern.order.iter().enumerate().rev() {
            vector[unknown] = vector[unknown] * self.reciprocals[turn];
            self.upper.eliminate(turn, vector[unknown], vector);
        }
    }
}
