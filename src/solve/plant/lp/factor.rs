//! A simplex basis as sparse triangular factors, kept up to date in product form.
//!
//! Each basic column is known by its pivot row, so one numbering serves both sides of a solve.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::scan::{TINY, list_entries};
use super::sparse::{Accumulator, Matrix};

/// A pivot is at least this share of the largest entry that could be one.
const THRESHOLD: f64 = 0.1;
const SMALLEST_PIVOT: f64 = 1e-9;
const UNSET: usize = usize::MAX;
const WORD: usize = u64::BITS as usize;

/// Elementary steps, each with its pivot row and the reciprocal of its pivot.
#[derive(Default)]
struct Steps {
    pivots: Vec<(usize, f64)>,
    entries: Matrix,
}

impl Steps {
    fn clear(&mut self) {
        self.pivots.clear();
        self.entries.clear();
    }

    fn push(&mut self, row: usize, pivot: f64, entries: impl Iterator<Item = (usize, f64)>) {
        self.pivots.push((row, 1.0 / pivot));
        self.entries.push(entries);
    }

    fn eliminate(&self, vector: &mut [f64]) {
        for (step, &(row, reciprocal)) in self.pivots.iter().enumerate() {
            if vector[row].abs() > TINY {
                vector[row] *= reciprocal;
                self.entries.add_to(step, -vector[row], vector);
            }
        }
    }

    fn eliminate_transposed(&self, vector: &mut [f64]) {
        for (step, &(row, reciprocal)) in self.pivots.iter().enumerate().rev() {
            vector[row] = (vector[row] - self.entries.dot(step, vector)) * reciprocal;
        }
    }
}

#[derive(Default)]
pub struct Factors {
    lower: Steps,
    upper: Steps,
    /// For each row, the entries of `upper` in it, by their steps.
    upper_rows: Matrix,
    /// For each row, its step of `upper`. Unset where its own slack is basic.
    upper_steps: Vec<usize>,
    updates: Steps,
    /// During a solve: where the vector had entries, and a bit for each step of `upper` that may have work to do.
    places: Vec<u32>,
    due: Vec<u64>,
}

impl Factors {
    /// `columns` holds the structural columns; `columns.rows() + row` is a row's slack. Puts each of `basis` at its
    /// pivot row, and a slack in place of any that depends on the others.
    pub fn factor(&mut self, columns: &Matrix, basis: &mut [usize]) {
        let (structurals, size) = (columns.rows(), basis.len());
        [&mut self.lower, &mut self.upper, &mut self.updates].into_iter().for_each(Steps::clear);
        let (mut placed, mut wanted) = (vec![UNSET; size], Vec::new());
        for &column in &*basis {
            match column.checked_sub(structurals) {
                Some(row) => placed[row] = column,
                None => wanted.push(column),
            }
        }
        wanted.sort_unstable();
        let mut open = Matrix::default();
        wanted.iter().for_each(|&column| open.push(columns.row(column).filter(|&(row, _)| placed[row] == UNSET)));
        let (order, mut counts) = singletons_first(&open, size);
        let (mut work, mut pending) = (Accumulator::new(size), BinaryHeap::new());
        let (mut lower_step, mut dense) = (vec![UNSET; size], vec![0.0; size]);
        for (place, chosen) in order {
            let mut add = |row: usize, value: f64, dense: &mut [f64], pending: &mut BinaryHeap<Reverse<usize>>| {
                if dense[row] == 0.0 && lower_step[row] != UNSET {
                    pending.push(Reverse(lower_step[row]));
                }
                work.add(row, 0.0);
                dense[row] += value;
            };
            columns.row(wanted[place]).for_each(|(row, value)| add(row, value, &mut dense, &mut pending));
            let mut last = UNSET;
            while let Some(Reverse(step)) = pending.pop() {
                let amount = dense[self.lower.pivots[step].0];
                if std::mem::replace(&mut last, step) != step && amount.abs() > TINY {
                    self.lower
                        .entries
                        .row(step)
                        .for_each(|(row, value)| add(row, -amount * value, &mut dense, &mut pending));
                }
            }
            open.row(place).for_each(|(row, _)| counts[row] = counts[row].saturating_sub(1));
            let entries = || work.iter().map(|(row, _)| (row, dense[row])).filter(|entry| entry.1.abs() > TINY);
            let candidates = || entries().filter(|&(row, _)| placed[row] == UNSET);
            let largest = candidates().fold(0.0, |largest: f64, entry| largest.max(entry.1.abs()));
            let pivot =
                candidates().find(|&(row, value)| row == chosen && value.abs() >= 1e-3 * largest).or_else(|| {
                    candidates()
                        .filter(|entry| entry.1.abs() >= THRESHOLD * largest)
                        .min_by_key(|&(row, _)| counts[row])
                });
            if let Some((row, pivot)) = pivot.filter(|_| largest > SMALLEST_PIVOT) {
                self.upper.push(row, pivot, entries().filter(|&(row, _)| placed[row] != UNSET));
                if candidates().nth(1).is_some() {
                    lower_step[row] = self.lower.pivots.len();
                    let below = candidates().filter(|entry| entry.0 != row);
                    self.lower.push(row, 1.0, below.map(|(row, value)| (row, value / pivot)));
                }
                placed[row] = wanted[place];
            }
            work.iter().for_each(|(row, _)| dense[row] = 0.0);
            work.clear();
        }
        for (row, column) in basis.iter_mut().enumerate() {
            *column = if placed[row] == UNSET { structurals + row } else { placed[row] };
        }
        self.upper_steps = vec![UNSET; size];
        self.upper.pivots.iter().enumerate().for_each(|(step, &(row, _))| self.upper_steps[row] = step);
        self.due = vec![0; self.upper.pivots.len().div_ceil(WORD)];
        self.upper_rows = self.upper.entries.transposed(size);
    }

    /// Whether the updates now cost more than factoring again would.
    pub fn is_stale(&self) -> bool {
        let (count, size) = (self.updates.pivots.len(), self.upper.entries.entries() + self.upper_rows.rows());
        count > 150 || count > 30 && self.updates.entries.entries() > 3 * size
    }

    pub fn is_fresh(&self) -> bool {
        self.updates.pivots.is_empty()
    }

    pub fn solve(&mut self, vector: &mut [f64]) {
        self.lower.eliminate(vector);
        list_entries(vector, &mut self.places);
        let (due, steps) = (&mut self.due[..], &self.upper_steps[..]);
        self.places.iter().for_each(|&row| mark(due, steps[row as usize]));
        for word in (0..due.len()).rev() {
            while let Some(bit) = due[word].checked_ilog2() {
                due[word] ^= 1 << bit;
                let step = word * WORD + bit as usize;
                let (row, reciprocal) = self.upper.pivots[step];
                if vector[row].abs() > TINY {
                    let amount = vector[row] * reciprocal;
                    vector[row] = amount;
                    for (row, value) in self.upper.entries.row(step) {
                        vector[row] -= amount * value;
                        mark(due, steps[row]);
                    }
                }
            }
        }
        self.updates.eliminate(vector);
    }

    pub fn solve_transposed(&mut self, vector: &mut [f64]) {
        self.updates.eliminate_transposed(vector);
        list_entries(vector, &mut self.places);
        let (due, pivots) = (&mut self.due[..], &self.upper.pivots[..]);
        let pass_on = |row: usize, vector: &mut [f64], due: &mut [u64]| {
            let amount = vector[row];
            for (step, value) in self.upper_rows.row(row) {
                vector[pivots[step].0] -= amount * value;
                mark(due, step);
            }
        };
        for &row in &self.places {
            match self.upper_steps[row as usize] {
                UNSET => pass_on(row as usize, vector, due),
                step => mark(due, step),
            }
        }
        for word in 0..due.len() {
            while due[word] != 0 {
                let (row, reciprocal) = pivots[word * WORD + due[word].trailing_zeros() as usize];
                due[word] &= due[word] - 1;
                if vector[row].abs() > TINY {
                    vector[row] *= reciprocal;
                    pass_on(row, vector, due);
                }
            }
        }
        self.lower.eliminate_transposed(vector);
    }

    /// Replaces the basic column of `row` by one whose solve gave `entries`.
    pub fn update(&mut self, row: usize, pivot: f64, entries: impl Iterator<Item = (usize, f64)>) {
        self.updates.push(row, pivot, entries.filter(|entry| entry.0 != row));
    }
}

/// Sets the bit of a step, unless that is unset.
#[inline(always)]
fn mark(due: &mut [u64], step: usize) {
    if let Some(word) = due.get_mut(step / WORD) {
        *word |= 1 << (step % WORD);
    }
}

/// An order of elimination, with the pivot row of each column that makes no fill; and each row's count of entries.
fn singletons_first(columns: &Matrix, size: usize) -> (Vec<(usize, usize)>, Vec<usize>) {
    let rows = columns.transposed(size);
    let (mut order, mut is_taken) = (Vec::new(), [vec![false; columns.rows()], vec![false; size]]);
    for (side, own, other) in [(0, columns, &rows), (1, &rows, columns)] {
        let open = |line: usize| own.row(line).filter(|&(cross, _)| !is_taken[1 - side][cross]).count();
        let mut counts: Vec<usize> = (0..own.rows()).map(open).collect();
        let mut singles: Vec<usize> = (0..own.rows()).filter(|&line| counts[line] == 1).collect();
        while let Some(line) = singles.pop() {
            let cross = own.row(line).find(|&(cross, _)| !is_taken[1 - side][cross]).filter(|_| !is_taken[side][line]);
            let Some((cross, _)) = cross else { continue };
            (is_taken[side][line], is_taken[1 - side][cross]) = (true, true);
            order.push(if side == 0 { (line, cross) } else { (cross, line) });
            for (next, _) in other.row(cross) {
                counts[next] -= 1;
                singles.extend((counts[next] == 1).then_some(next));
            }
        }
    }
    order.extend((0..columns.rows()).filter(|&column| !is_taken[0][column]).map(|column| (column, UNSET)));
    (order, (0..size).map(|row| rows.row(row).len()).collect())
}
