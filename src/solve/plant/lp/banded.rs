//! A matrix for many products with a vector, as short strips along its diagonals.
//!
//! Where each row is the one before it moved by a column, eight rows take the time of one.

use fearless_simd::{f64x8, prelude::*};
use rustc_hash::FxHashMap;

use super::sparse::Matrix;
use crate::system::lanes::{Register, load};
use crate::system::numeric::LANES;

pub struct Banded {
    /// For each eight rows, where their strips end.
    ends: Vec<u32>,
    /// Each has its first place in a padded vector, and the place of its values.
    strips: Vec<(u32, u32)>,
    values: Vec<Register>,
}

impl Banded {
    pub fn of(matrix: &Matrix) -> Self {
        let mut banded = Self { ends: Vec::new(), strips: Vec::new(), values: Vec::new() };
        let (mut known, mut entries) = (FxHashMap::default(), Vec::new());
        for first in (0..matrix.rows()).step_by(LANES) {
            entries.clear();
            for (lane, row) in (first..matrix.rows()).take(LANES).enumerate() {
                entries.extend(matrix.row(row).map(|(column, value)| (column + LANES - lane, lane, value)));
            }
            entries.sort_unstable_by_key(|entry| entry.0);
            for strip in entries.chunk_by(|a, b| a.0 == b.0) {
                let mut values = [0.0; LANES];
                strip.iter().for_each(|&(_, lane, value)| values[lane] += value);
                let place = *known.entry(values.map(f64::to_bits)).or_insert_with(|| {
                    banded.values.push(values);
                    banded.values.len() as u32 - 1
                });
                banded.strips.push((strip[0].0 as u32, place));
            }
            banded.ends.push(banded.strips.len() as u32);
        }
        banded
    }

    /// The product of the rows of one register. `padded` has a register of zeros before its numbers and one after them.
    #[inline(always)]
    pub fn product<S: Simd>(&self, simd: S, register: usize, padded: &[f64]) -> f64x8<S> {
        let first = register.checked_sub(1).map_or(0, |before| self.ends[before]);
        let mut sum = f64x8::splat(simd, 0.0);
        for &(start, values) in &self.strips[first as usize..self.ends[register] as usize] {
            let numbers = f64x8::from_slice(simd, &padded[start as usize..][..LANES]);
            sum = load(simd, &self.values[values as usize]).mul_add(numbers, sum);
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::system::lanes::vectorised;

    const COLUMNS: usize = 21;

    proptest! {
        #[test]
        fn products_are_those_of_the_matrix(
            rows in prop::collection::vec(prop::collection::vec((0..COLUMNS, -4..5), 0..5), 1..30),
            vector in prop::collection::vec((-9..10).prop_map(f64::from), COLUMNS),
        ) {
            let mut matrix = Matrix::default();
            rows.iter().for_each(|row| matrix.push(row.iter().map(|&(column, value)| (column, f64::from(value)))));
            let (banded, padded) = (Banded::of(&matrix), [&[0.0; LANES][..], &vector, &[0.0; LANES]].concat());
            for row in 0..matrix.rows() {
                let product = vectorised!(simd => banded.product(simd, row / LANES, &padded)[row % LANES]);
                prop_assert_eq!(product, matrix.dot(row, &vector));
            }
        }
    }
}
