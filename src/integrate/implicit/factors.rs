//! The factors `L D U` of `shift * I - J`. All matrices of a system share one fill, unless one needs pivots of its own.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, SubAssign};
use std::sync::Arc;

use faer::c64;
use faer::traits::ComplexField;
use smallvec::SmallVec;

use super::fill::{Fill, Node};
use super::pattern::Pattern;
use crate::system::lanes::vectorised;
use crate::system::numeric::LANES;

/// Where the motions decay, no pivot on the diagonal is below the shift, whatever the states' units. One below this
/// share of it is not trusted.
const SMALLEST_PIVOT: f64 = 1e-3;

/// A real or a complex number.
pub trait Scalar:
    ComplexField + Copy + From<f64> + SubAssign + Add<Output = Self> + Mul<Output = Self> + Div<Output = Self>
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

#[derive(Default)]
pub struct Factors<T> {
    /// None until a matrix has been factored.
    pub(super) fill: Option<Arc<Fill>>,
    /// The panels of L, and then those of U unless the matrix is symmetric. They hold zeros up to the diagonal.
    values: Vec<T>,
    /// Of D, for each unknown.
    pub(super) reciprocals: Vec<T>,
    matrix: Vec<T>,
}

/// Room for a column of a panel.
type Column<T> = SmallVec<[T; 8 * LANES]>;

/// `sum + factor * numbers`
#[inline(always)]
fn moved<T: Scalar>(sum: [T; LANES], factor: T, numbers: &[T; LANES]) -> [T; LANES] {
    from_fn(|lane| sum[lane] + factor * numbers[lane])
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
        self.reciprocals.resize(pattern.size, T::from(0.0));
        pattern.usual_fill().is_some_and(|fill| self.fill_in(fill, SMALLEST_PIVOT * shift.size()))
            || self.matrix.iter().all(|entry| entry.size().is_finite())
                && pattern.fill_for(&self.matrix).is_some_and(|fill| self.fill_in(&fill, 0.0))
    }

    /// How many numbers it holds.
    pub fn numbers(&self) -> usize {
        self.values.len() + self.reciprocals.len() + self.matrix.len()
    }

    /// Finds the factors' values node by node. False at a pivot that is not above `smallest`.
    fn fill_in(&mut self, fill: &Arc<Fill>, smallest: f64) -> bool {
        if !self.fill.as_ref().is_some_and(|own| Arc::ptr_eq(own, fill)) {
            self.fill = Some(fill.clone());
        }
        let ([lower, upper], values) = (&fill.entries, &mut self.values);
        values.clear();
        values.resize(fill.size, T::from(0.0));
        lower.iter().for_each(|&(entry, place)| values[place] = self.matrix[entry]);
        if !(fill.is_symmetric && upper.iter().all(|&(entry, place)| values[place] == self.matrix[entry])) {
            values.resize(2 * fill.size, T::from(0.0));
            upper.iter().for_each(|&(entry, place)| values[fill.size + place] = self.matrix[entry]);
        }
        fill.nodes.iter().all(|node| match node.columns {
            1 => self.eliminate_column(fill, node, smallest),
            _ => vectorised!(_ => self.eliminate_panel(fill, node, smallest)),
        })
    }

    /// Where the panels of L and of U start.
    #[inline(always)]
    fn sides(&self, fill: &Fill) -> [usize; 2] {
        [0, self.values.len() - fill.size]
    }

    /// Divides a finished column and its row by their pivot, and returns that.
    #[inline(always)]
    fn divide(&mut self, fill: &Fill, node: &Node, column: usize, smallest: f64) -> Option<T> {
        let (first, sides) = (node.first + column * node.height, self.sides(fill));
        let pivot =
            Some(self.values[first + column]).filter(|pivot| pivot.size() > smallest && pivot.size().is_finite())?;
        let reciprocal = T::from(1.0) / pivot;
        self.reciprocals[fill.rows[node.rows.start + column] as usize] = reciprocal;
        for side in &sides[..1 + usize::from(sides[1] > 0)] {
            let numbers = &mut self.values[side + first..][column..node.rows.len()];
            numbers[0] = T::from(0.0);
            numbers[1..].iter_mut().for_each(|number| *number *= reciprocal);
        }
        Some(pivot)
    }

    #[inline(always)]
    fn eliminate_column(&mut self, fill: &Fill, node: &Node, smallest: f64) -> bool {
        let Some(pivot) = self.divide(fill, node, 0, smallest) else { return false };
        let (upper, values) = (self.sides(fill)[1], &mut self.values[..]);
        for (row, target) in fill.targets[node.rows.clone()].iter().enumerate().skip(1) {
            let [down, across] = [upper, 0].map(|side| pivot * values[side + node.first + row]);
            for (source, &place) in (node.first + row..).zip(&fill.places[target.places..][..node.height - row]) {
                let (place, change) = (target.column + place as usize, values[source] * down);
                values[place] -= change;
                if upper > 0 {
                    let change = values[upper + source] * across;
                    values[upper + place] -= change;
                }
            }
        }
        true
    }

    /// The column of each of the node's rows gets the update from the node's earlier columns, in one pass.
    #[inline(always)]
    fn eliminate_panel(&mut self, fill: &Fill, node: &Node, smallest: f64) -> bool {
        let (sides, length, zero) = (self.sides(fill), node.height / LANES, T::from(0.0));
        let (mut pivots, mut factors, mut sums) = (Column::new(), Column::new(), Column::from_elem(zero, node.height));
        for (row, target) in fill.targets[node.rows.clone()].iter().enumerate() {
            for side in 0..1 + usize::from(sides[1] > 0) {
                let other = self.values[sides[1 - side] + node.first + row..].iter().step_by(node.height);
                factors.clear();
                factors.extend(pivots.iter().zip(other).map(|(&pivot, &number)| pivot * number));
                let panel = self.values[sides[side] + node.first..][..node.columns * node.height].as_chunks().0;
                for (place, out) in sums.as_chunks_mut().0.iter_mut().enumerate().skip(row / LANES) {
                    let mut sum = [zero; LANES];
                    for (column, &factor) in factors.iter().enumerate() {
                        sum = moved(sum, factor, &panel[column * length + place]);
                    }
                    *out = sum;
                }
                let column = &mut self.values[sides[side] + target.column..];
                for (&sum, &place) in sums[row..node.rows.len()].iter().zip(&fill.places[target.places..]) {
                    column[place as usize] -= sum;
                }
            }
            if row < node.columns {
                let Some(pivot) = self.divide(fill, node, row, smallest) else { return false };
                pivots.push(pivot);
            }
        }
        true
    }

    /// The panels of L and of U.
    #[inline(always)]
    pub(super) fn triangles(&self, fill: &Fill) -> [&[T]; 2] {
        self.sides(fill).map(|side| &self.values[side..])
    }

    /// Replaces the first entries of `vector`, a right-hand side, by the solution.
    #[inline]
    pub fn solve(&self, vector: &mut [T]) {
        let Some(fill) = self.fill.as_deref() else { return };
        fill.swaps.iter().for_each(|&(a, b)| vector.swap(a, b));
        self.substitute(fill, self.triangles(fill), vector);
    }

    /// As [`Self::solve`], for the transposed matrix.
    pub fn solve_transposed(&self, vector: &mut [T]) {
        let Some(fill) = self.fill.as_deref() else { return };
        let [lower, upper] = self.triangles(fill);
        self.substitute(fill, [upper, lower], vector);
        fill.swaps.iter().rev().for_each(|&(a, b)| vector.swap(a, b));
    }

    fn substitute(&self, fill: &Fill, [lower, upper]: [&[T]; 2], vector: &mut [T]) {
        let mut room = Column::new();
        for node in &fill.nodes {
            let (rows, panel) = (&fill.rows[node.rows.clone()], &lower[node.first..]);
            if node.columns > 1 {
                vectorised!(_ => forward(node, rows, panel, vector, &mut room));
                continue;
            }
            let own = vector[rows[0] as usize];
            rows[1..].iter().zip(&panel[1..]).for_each(|(&row, &number)| vector[row as usize] -= number * own);
        }
        for node in fill.nodes.iter().rev() {
            let (rows, panel) = (&fill.rows[node.rows.clone()], &upper[node.first..]);
            if node.columns > 1 {
                vectorised!(_ => backward(node, rows, [panel, &self.reciprocals], vector, &mut room));
                continue;
            }
            let mut own = vector[rows[0] as usize] * self.reciprocals[rows[0] as usize];
            // The nearest row has only just been found, so it comes last.
            rows[1..]
                .iter()
                .zip(&panel[1..rows.len()])
                .rev()
                .for_each(|(&row, &number)| own -= number * vector[row as usize]);
            vector[rows[0] as usize] = own;
        }
    }
}

#[inline(always)]
fn forward<T: Scalar>(node: &Node, rows: &[u32], panel: &[T], vector: &mut [T], known: &mut Column<T>) {
    let (panel, length) = (panel.as_chunks::<LANES>().0, node.height / LANES);
    known.resize(node.columns.max(known.len()), T::from(0.0));
    let known = &mut known[..node.columns];
    for (place, rows) in rows.chunks(LANES).enumerate() {
        let mut sums = [T::from(0.0); LANES];
        for (column, &factor) in known.iter().enumerate().take(place * LANES) {
            sums = moved(sums, factor, &panel[column * length + place]);
        }
        for (lane, &row) in rows.iter().enumerate() {
            vector[row as usize] -= sums[lane];
            if let Some(known) = known.get_mut(place * LANES + lane) {
                *known = vector[row as usize];
                sums = moved(sums, *known, &panel[(place * LANES + lane) * length + place]);
            }
        }
    }
}

#[inline(always)]
fn backward<T: Scalar>(
    node: &Node,
    rows: &[u32],
    [panel, reciprocals]: [&[T]; 2],
    vector: &mut [T],
    known: &mut Column<T>,
) {
    let zero = T::from(0.0);
    known.resize(node.height.max(known.len()), zero);
    let known = &mut known[..node.height];
    known[rows.len()..].fill(zero);
    known.iter_mut().zip(rows).for_each(|(known, &row)| *known = vector[row as usize]);
    for column in (0..node.columns).rev() {
        // The rows in the diagonal's register go one at a time, so that the rest need not wait for them.
        let (numbers, later) = (&panel[column * node.height..][..node.height], (column + 1).next_multiple_of(LANES));
        let mut sums = [zero; LANES];
        for (numbers, known) in
            numbers[later..].as_chunks::<LANES>().0.iter().zip(known[later..].as_chunks::<LANES>().0)
        {
            sums = from_fn(|lane| sums[lane] + numbers[lane] * known[lane]);
        }
        let halves: [T; LANES / 2] = from_fn(|lane| sums[lane] + sums[lane + LANES / 2]);
        let mut own = known[column] * reciprocals[rows[column] as usize];
        own -= halves[0] + halves[2] + (halves[1] + halves[3]);
        (column + 1..later).rev().for_each(|row| own -= numbers[row] * known[row]);
        (known[column], vector[rows[column] as usize]) = (own, own);
    }
}
