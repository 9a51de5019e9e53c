//! Where the matrix of an implicit step has entries, and an order of its columns that keeps its factors sparse.

use std::sync::{Arc, OnceLock};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::traits::ComplexField;

use super::fill::Fill;
use crate::system::Entries;
use crate::system::order::Arrange;

/// The pattern of `shift * I - J`, where `J` is the slope of the true states' rates in those states.
pub struct Pattern {
    pub size: usize,
    /// By columns: where each starts, and its rows.
    starts: Vec<usize>,
    pub rows: Vec<usize>,
    /// The place of each entry on the diagonal.
    pub diagonal: Vec<usize>,
    /// For each entry of `J`: its place among the Jacobian's values, and its place here.
    pub sources: Vec<(u32, u32)>,
    /// The columns in the order of elimination, and each one's turn.
    order: Vec<usize>,
    turns: Vec<usize>,
    /// About how many multiplications it takes to factor the matrix, and to solve with its factors.
    pub factor_work: f64,
    pub solve_work: f64,
    fill: OnceLock<Option<Arc<Fill>>>,
}

impl Pattern {
    /// Takes the entries in the first `size` rows and columns.
    pub fn new(entries: &Entries, size: usize) -> Self {
        let inside = || (0..).zip(entries).filter(|(_, (row, column))| (*row.max(column) as usize) < size);
        let mut places: Vec<(usize, usize)> = (0..size).map(|state| (state, state)).collect();
        places.extend(inside().map(|(_, &(row, column))| (column as usize, row as usize)));
        places.arrange();
        places.dedup();
        let place = |column: usize, row: usize| places.partition_point(|&other| other < (column, row));
        let mut pattern = Self {
            size,
            starts: (0..=size).map(|column| place(column, 0)).collect(),
            rows: places.iter().map(|&(_, row)| row).collect(),
            diagonal: (0..size).map(|state| place(state, state)).collect(),
            sources: inside()
                .map(|(source, entry)| (source, place(entry.1 as usize, entry.0 as usize) as u32))
                .collect(),
            order: (0..size).collect(),
            turns: (0..size).collect(),
            factor_work: (size as f64).powi(3) / 3.0,
            solve_work: (size as f64).powi(2),
            fill: OnceLock::new(),
        };
        pattern.reorder();
        pattern
    }

    /// By approximate minimum degree. Without the memory for that, the columns keep their own order.
    fn reorder(&mut self) {
        let (mut order, mut turns) = (self.order.clone(), self.turns.clone());
        let mut room = MemBuffer::new(amd::order_scratch::<usize>(self.size, self.rows.len()));
        let control = amd::Control::default();
        if let Ok(count) = amd::order(&mut order, &mut turns, self.symbolic(), control, MemStack::new(&mut room)) {
            (self.order, self.turns) = (order, turns);
            self.factor_work = count.n_mult_subs_lu + count.n_div + self.size as f64;
            self.solve_work = 2.0 * count.n_div + self.size as f64;
        }
    }

    /// The factors' pattern with the pivots on the diagonal.
    pub fn usual_fill(&self) -> Option<&Arc<Fill>> {
        let find = || Fill::of(self.symbolic(), [&self.order, &self.turns], &self.turns).map(Arc::new);
        self.fill.get_or_init(find).as_ref()
    }

    /// The factors' pattern with the largest pivots that these values have.
    pub fn fill_for<T: ComplexField>(&self, matrix: &[T]) -> Option<Arc<Fill>> {
        Fill::pivoted(SparseColMatRef::new(self.symbolic(), matrix), [&self.order, &self.turns]).map(Arc::new)
    }

    fn symbolic(&self) -> SymbolicSparseColMatRef<'_, usize> {
        SymbolicSparseColMatRef::new_checked(self.size, self.size, &self.starts, None, &self.rows)
    }
}
