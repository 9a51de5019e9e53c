//! The pivots of a sparse LU factorisation and where its factors have entries, as faer finds them.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::lu::simplicial::{
    SimplicialLu, factorize_simplicial_numeric_lu, factorize_simplicial_numeric_lu_scratch,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::traits::ComplexField;

/// The entries of a triangle off its diagonal. Rows and columns come in their turn, and are named by their unknown.
pub struct Triangle {
    column_starts: Vec<usize>,
    /// By columns, as the values are: each entry's row.
    pub rows: Vec<u32>,
    row_starts: Vec<usize>,
    /// By rows: each entry's column, and its place among the values.
    columns: Vec<(u32, u32)>,
}

impl Triangle {
    fn of(factor: SymbolicSparseColMatRef<usize>, order: &[usize]) -> Self {
        let (mut column_starts, mut rows, mut row_starts) = (vec![0], Vec::new(), vec![0; order.len() + 1]);
        for turn in 0..order.len() {
            rows.extend(factor.row_idx_of_col(turn).filter(|&row| row != turn).map(|row| row as u32));
            rows[column_starts[turn]..].sort_unstable();
            column_starts.push(rows.len());
        }
        rows.iter().for_each(|&row| row_starts[row as usize + 1] += 1);
        (0..order.len()).for_each(|turn| row_starts[turn + 1] += row_starts[turn]);
        let (mut columns, mut next) = (vec![(0, 0); rows.len()], row_starts.clone());
        for (&unknown, &[first, end]) in order.iter().zip(column_starts.array_windows()) {
            for (place, row) in (first as u32..).zip(&mut rows[first..end]) {
                columns[next[*row as usize]] = (unknown as u32, place);
                next[*row as usize] += 1;
                *row = order[*row as usize] as u32;
            }
        }
        Self { column_starts, rows, row_starts, columns }
    }

    #[inline(always)]
    pub fn column(&self, turn: usize) -> Range<usize> {
        self.column_starts[turn]..self.column_starts[turn + 1]
    }

    #[inline(always)]
    pub fn row(&self, turn: usize) -> &[(u32, u32)] {
        &self.columns[self.row_starts[turn]..self.row_starts[turn + 1]]
    }
}

pub struct Fill {
    pub lower: Triangle,
    pub upper: Triangle,
    /// For each equation, the unknown whose pivot it holds.
    pub homes: Vec<usize>,
    /// Exchanges that take each equation there. None are needed while the pivots lie on the diagonal.
    pub swaps: Vec<(usize, usize)>,
}

impl Fill {
    /// The columns are taken in `order`, whose inverse is `turns`. None without the memory for the factors.
    pub fn of<T: ComplexField>(matrix: SparseColMatRef<usize, T>, order: &[usize], turns: &[usize]) -> Option<Self> {
        let size = order.len();
        let (mut equations, mut pivots, mut factors) = (vec![0; size], vec![0; size], SimplicialLu::new());
        let mut room = MemBuffer::new(factorize_simplicial_numeric_lu_scratch::<usize, T>(size, size));
        let (columns, stack) = (PermRef::new_checked(order, turns, size), MemStack::new(&mut room));
        factorize_simplicial_numeric_lu(&mut equations, &mut pivots, &mut factors, matrix, columns, stack).ok()?;
        let homes: Vec<usize> = pivots.iter().map(|&turn| order[turn]).collect();
        let (mut left, mut swaps) = (homes.clone(), Vec::new());
        for place in 0..size {
            while left[place] != place {
                let home = left[place];
                swaps.push((place, home));
                left.swap(place, home);
            }
        }
        let [lower, upper] = [factors.l_factor_unsorted(), factors.u_factor_unsorted()];
        Some(Self {
            lower: Triangle::of(lower.symbolic(), order),
            upper: Triangle::of(upper.symbolic(), order),
            homes,
            swaps,
        })
    }
}
