//! What one step depends on, and the sparse matrices of its blend's derivatives in that.
//!
//! A stage's *variables* are the state's entries, time, the inputs of each further line, and the weight of each further
//! term. A step's *columns* are the entries that are not inputs, each input of each line at both ends, those weights,
//! and, as the last two, the step's start and its length.

use std::ops::Range;

use crate::integrate::explicit::by_rows::ByRows;
use crate::system::{Dynamics, Sparse};

/// The numbers of columns that code is made for. A step with more goes by itself.
const COLUMNS: [usize; 7] = [2, 3, 4, 6, 8, 12, 16];

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Shape {
    pub states: usize,
    /// The first so many entries have a rate.
    pub true_states: usize,
    pub terms: usize,
    /// Without second derivatives the columns are just the state's entries, and the next three are 0, 1 and false.
    pub is_curved: bool,
    pub inputs: usize,
    pub lines: usize,
    pub is_moving: bool,
}

pub struct Layout {
    pub shape: Shape,
    pub columns: usize,
    /// Whether there is a column for the step's start.
    pub is_timed: bool,
    /// A row for each true state and for the cost. Its values are the entries of the blend's Jacobian, those of each
    /// further line, and then, term by term, what each further term changes the rates by.
    pub first: ByRows,
    /// The lower triangle. Its values are the like entries of the Hessian, then each further term's [`Self::crosses`].
    pub second: ByRows,
    /// For each entry of the kernels' Jacobian and Hessian: its place among those of an input, if it is one of them.
    pub ranks: [Vec<Option<u32>>; 2],
    /// How many are.
    pub ranked: [usize; 2],
}

impl Shape {
    pub fn carried(&self) -> usize {
        self.states - self.inputs
    }

    pub fn weights(&self) -> usize {
        if self.is_curved { self.terms - 1 } else { 0 }
    }

    /// Whether a variable is an input that each line has for itself.
    #[inline(always)]
    pub fn is_own(&self, variable: usize) -> bool {
        self.lines > 1 && (self.carried()..self.states).contains(&variable)
    }

    /// A variable as a line sees it.
    pub fn on_line(&self, variable: usize, line: usize) -> usize {
        if line > 0 && self.is_own(variable) { variable + 1 + line * self.inputs } else { variable }
    }

    pub fn first_weight(&self) -> usize {
        self.states + 1 + (self.lines - 1) * self.inputs
    }

    /// Of the first weight.
    pub fn weight_column(&self) -> usize {
        self.carried() + 2 * self.lines * self.inputs
    }

    /// For each variable after the true states: the columns that it depends on.
    pub fn supports(self, columns: usize) -> impl Iterator<Item = Range<usize>> {
        let line = move |line: usize| {
            (0..self.inputs)
                .map(move |input| self.carried() + 2 * (line * self.inputs + input))
                .map(|first| first..first + 2)
        };
        let unit = |column: usize| column..column + 1;
        (self.true_states..self.carried())
            .map(unit)
            .chain(line(0))
            .chain(std::iter::once(columns - 2..columns))
            .chain((1..self.lines).flat_map(line))
            .chain((self.weight_column()..).take(self.weights()).map(unit))
    }
}

impl Layout {
    /// None if there are too many columns.
    pub fn new(dynamics: &dyn Dynamics, shape: Shape) -> Option<Self> {
        let Shape { states, true_states, lines, .. } = shape;
        let jacobian = dynamics.jacobian_entries(Sparse::Rates);
        let is_timed = shape.is_moving && jacobian.iter().any(|entry| entry.1 as usize == states);
        let needed = shape.weight_column() + shape.weights() + usize::from(shape.is_moving) + usize::from(is_timed);
        let columns = COLUMNS.into_iter().find(|&columns| columns >= needed)?;
        let hessian = if shape.is_curved { dynamics.hessian_entries(Sparse::Rates) } else { &[] };

        let (mut ranks, mut ranked, mut lists) = ([Vec::new(), Vec::new()], [0; 2], [Vec::new(), Vec::new()]);
        for (which, entries) in [jacobian, hessian].into_iter().enumerate() {
            let is_own = |&(row, column): &(usize, usize)| shape.is_own(column) || which == 1 && shape.is_own(row);
            let entries = entries.iter().map(|&(row, column)| (row as usize, column as usize));
            for entry in entries.clone() {
                ranks[which].push(is_own(&entry).then_some(ranked[which] as u32));
                ranked[which] += usize::from(is_own(&entry));
            }
            for line in 0..lines {
                let row_of = |row: usize| if which == 0 { row.min(true_states) } else { shape.on_line(row, line) };
                let own = entries.clone().filter(|entry| line == 0 || is_own(entry));
                lists[which].extend(own.map(|(row, column)| (row_of(row), shape.on_line(column, line))));
            }
        }
        let [first, second] = &mut lists;
        for (term, weight) in (1..).zip(shape.first_weight()..).take(shape.weights()) {
            first.extend((0..=true_states).map(|row| (row, weight)));
            second.extend((0..=states).map(|variable| (weight, shape.on_line(variable, term))));
            second.extend((0..states).filter(|&variable| shape.is_own(variable)).map(|input| (weight, input)));
        }
        let is_read = |variable: usize| variable != states || is_timed;
        let first = ByRows::of(first, |_, column| is_read(column));
        let second = ByRows::of(second, |row, column| is_read(row) && is_read(column));
        Some(Self { shape, columns, is_timed, first, second, ranks, ranked })
    }

    /// How many values a matrix has before those of the weights.
    pub fn entries(&self, which: usize) -> usize {
        self.ranks[which].len() + (self.shape.lines - 1) * self.ranked[which]
    }

    /// Where a term's entry is added among them.
    #[inline(always)]
    pub fn place(&self, which: usize, entry: usize, term: usize) -> usize {
        match self.ranks[which][entry] {
            Some(rank) if term > 0 => self.ranks[which].len() + (term - 1) * self.ranked[which] + rank as usize,
            _ => entry,
        }
    }

    /// How many second derivatives a weight has: with the state and time, and then with the first line's own inputs.
    pub fn crosses(&self) -> usize {
        self.shape.states + 1 + if self.shape.lines > 1 { self.shape.inputs } else { 0 }
    }
}
