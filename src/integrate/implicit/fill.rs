//! The pivots of a sparse LU factorisation and where its factors have entries, as faer finds them.
//!
//! The pattern is made symmetric, so the columns of L and the rows of U are laid out alike. Neighbouring columns with the
//! same rows form a supernode, whose numbers are a dense panel.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::lu::simplicial::{
    SimplicialLu, factorize_simplicial_numeric_lu, factorize_simplicial_numeric_lu_scratch,
};
use faer::sparse::{SparseColMat, SparseColMatRef, SymbolicSparseColMatRef, Triplet};
use faer::traits::ComplexField;
use rustc_hash::FxHashSet;

use crate::system::numeric::LANES;

/// A supernode has at least so many columns, and so many rows with its own. Smaller ones are quicker column by column.
const SMALLEST_NODE: [usize; 2] = [3, 12];

/// A supernode, or a single column.
pub struct Node {
    pub columns: usize,
    /// Its places in [`Fill::rows`]. The first are those of its own columns.
    pub rows: Range<usize>,
    /// The numbers in each column of its panel, which start at `first`. A supernode's fill whole registers.
    pub height: usize,
    pub first: usize,
}

/// Where a node's update to the column of one of its rows goes.
#[derive(Clone, Copy)]
pub struct Target {
    /// The column's first number.
    pub column: usize,
    /// From here, [`Fill::places`] has the place in that column of this row and of each later one.
    pub places: usize,
}

#[derive(Default)]
pub struct Fill {
    /// In the order of elimination.
    pub nodes: Vec<Node>,
    /// Unknowns, each with its target.
    pub rows: Vec<u32>,
    pub targets: Vec<Target>,
    pub places: Vec<u32>,
    /// The numbers in each triangle, and in the highest column.
    pub size: usize,
    pub height: usize,
    /// The matrix's entries on and below the diagonal, and those above: each one's place there, and in its triangle.
    pub entries: [Vec<(usize, usize)>; 2],
    pub is_symmetric: bool,
    /// Exchanges that take each equation to the unknown whose pivot it holds.
    pub swaps: Vec<(usize, usize)>,
}

/// The columns in the order of elimination, and each one's turn.
pub type Order<'a> = [&'a [usize]; 2];

/// With each equation's turn.
fn factored<T: ComplexField>(
    matrix: SparseColMatRef<usize, T>,
    [order, turns]: Order,
) -> Option<(SimplicialLu<usize, T>, Vec<usize>)> {
    let size = order.len();
    let (mut equations, mut pivots, mut factors) = (vec![0; size], vec![0; size], SimplicialLu::new());
    let mut room = MemBuffer::new(factorize_simplicial_numeric_lu_scratch::<usize, T>(size, size));
    let (columns, stack) = (PermRef::new_checked(order, turns, size), MemStack::new(&mut room));
    factorize_simplicial_numeric_lu(&mut equations, &mut pivots, &mut factors, matrix, columns, stack).ok()?;
    Some((factors, pivots))
}

/// For each turn, the sorted turns of its column's rows in L, from the diagonal on. `entries` are in turns too.
fn columns_of(entries: &[(usize, usize)], size: usize) -> Option<Vec<Vec<u32>>> {
    // The pivots of a matrix that is all but diagonal lie on its diagonal.
    let both = entries.iter().flat_map(|&(row, column)| [(row, column, 1.0), (column, row, 1.0)]);
    let all = both.chain((0..size).map(|turn| (turn, turn, 4.0 * size as f64)));
    let triplets = Vec::from_iter(all.map(|(row, column, value)| Triplet::new(row, column, value)));
    let (matrix, order) = (SparseColMat::try_new_from_triplets(size, size, &triplets).ok()?, Vec::from_iter(0..size));
    let factors = factored(matrix.as_ref(), [&order; 2])?.0;
    let column = |turn: usize| {
        let mut rows = Vec::from_iter(factors.l_factor_unsorted().row_idx_of_col(turn).map(|row| row as u32));
        rows.sort_unstable();
        rows
    };
    Some((0..size).map(column).collect())
}

impl Fill {
    /// With the largest pivots that these values have. None without the memory for the factors, as for the next.
    pub fn pivoted<T: ComplexField>(matrix: SparseColMatRef<usize, T>, order: Order) -> Option<Self> {
        Self::of(matrix.symbolic(), order, &factored(matrix, order)?.1)
    }

    /// `pivots` has each equation's turn.
    pub fn of(matrix: SymbolicSparseColMatRef<usize>, [order, turns]: Order, pivots: &[usize]) -> Option<Self> {
        let of_column = |column: usize| matrix.row_idx_of_col(column).map(move |row| (pivots[row], turns[column]));
        let entries: Vec<(usize, usize)> = (0..order.len()).flat_map(of_column).collect();
        let mut fill = Self::default();
        let owners = fill.gather(&columns_of(&entries, order.len())?);
        let Self { nodes, rows, targets, places, entries: halves, .. } = &mut fill;
        let start = |turn: usize| {
            let node = &nodes[owners[turn]];
            node.first + (turn - rows[node.rows.start] as usize) * node.height
        };
        let place = |row: usize, column: usize| {
            rows[nodes[owners[column]].rows.clone()].partition_point(|&other| (other as usize) < row)
        };
        for own in nodes.iter().map(|node| &rows[node.rows.clone()]) {
            let mut later = own;
            for run in own.chunk_by(|&a, &b| owners[a as usize] == owners[b as usize]) {
                let target = |(places, &row): (usize, &u32)| Target { column: start(row as usize), places };
                targets.extend((places.len()..).zip(run).map(target));
                places.extend(later.iter().map(|&row| place(row as usize, run[0] as usize) as u32));
                later = &later[run.len()..];
            }
        }
        for (number, &(row, column)) in entries.iter().enumerate() {
            let (low, high) = (row.min(column), row.max(column));
            halves[usize::from(row < column)].push((number, start(low) + place(high, low)));
        }
        let lower: FxHashSet<usize> = fill.entries[0].iter().map(|entry| entry.1).collect();
        fill.is_symmetric = entries.iter().filter(|(row, column)| row > column).count() == fill.entries[1].len()
            && fill.entries[1].iter().all(|entry| lower.contains(&entry.1));
        fill.rows.iter_mut().for_each(|row| *row = order[*row as usize] as u32);
        let mut homes: Vec<usize> = pivots.iter().map(|&turn| order[turn]).collect();
        for place in 0..homes.len() {
            while homes[place] != place {
                let home = homes[place];
                fill.swaps.push((place, home));
                homes.swap(place, home);
            }
        }
        Some(fill)
    }

    /// Makes the nodes, with their rows as turns. Returns each turn's node.
    fn gather(&mut self, columns: &[Vec<u32>]) -> Vec<usize> {
        let mut owners = Vec::new();
        for run in columns.chunk_by(|a, b| a.len() == b.len() + 1 && a[1] == b[0]) {
            let is_wide = run.len() >= SMALLEST_NODE[0] && run[0].len() >= SMALLEST_NODE[1];
            for own in run.chunks(if is_wide { run.len() } else { 1 }) {
                let (rows, first) = (self.rows.len()..self.rows.len() + own[0].len(), self.size);
                let height = rows.len().next_multiple_of(if is_wide { LANES } else { 1 });
                (self.size, self.height) = (first + own.len() * height, self.height.max(height));
                self.rows.extend(&own[0]);
                owners.resize(owners.len() + own.len(), self.nodes.len());
                self.nodes.push(Node { columns: own.len(), rows, height, first });
            }
        }
        owners
    }
}
