//! A plant under construction: adds rows, and turns those of one column into bounds.

use super::super::lp::program::{Range, span, times};
use super::plant::{Averaged, Origin, Plant, RowNote};

/// A requirement is met within this share of a constant side, which is half of what the verification allows.
const TOLERANCE: f64 = 5e-6;
/// Stands in for the largest excess of a guarded row where that has no bound, as a multiple of the row's size.
const UNBOUNDED: f64 = 1e4;

/// A sum of columns and a constant.
#[derive(Clone, Default, PartialEq)]
pub struct Affine {
    pub entries: Vec<(usize, f64)>,
    pub constant: f64,
}

/// What a row stands for.
#[derive(Clone, Copy)]
pub struct Demand {
    pub origin: Origin,
    pub slot: usize,
    pub is_equality: bool,
    /// Of a constant side.
    pub size: f64,
    pub averaged: Option<Averaged>,
}

impl Demand {
    pub fn new(origin: Origin, slot: usize) -> Self {
        Self { origin, slot, is_equality: false, size: 0.0, averaged: None }
    }

    pub fn tolerance(&self) -> f64 {
        TOLERANCE * self.size
    }
}

pub struct Draft {
    pub plant: Plant,
    /// Rows that wait for the ranges of the states, each with its guard.
    guarded: Vec<(Affine, Affine, Demand)>,
}

impl Draft {
    pub fn new(plant: Plant) -> Self {
        Self { plant, guarded: Vec::new() }
    }

    pub fn narrow(&mut self, column: usize, [low, high]: Range, origin: Origin) {
        let (range, origins) = (&mut self.plant.program.columns[column], &mut self.plant.origins[column]);
        if low > range[0] {
            (range[0], origins[0]) = (low, origin);
        }
        if high < range[1] {
            (range[1], origins[1]) = (high, origin);
        }
    }

    /// Asks that `excess` be at most 0, or exactly 0.
    pub fn require(&mut self, excess: &Affine, demand: Demand) {
        let range = [if demand.is_equality { -excess.constant } else { f64::NEG_INFINITY }, -excess.constant];
        self.require_within(&excess.entries, range, demand);
    }

    pub fn require_within(&mut self, entries: &[(usize, f64)], range: Range, demand: Demand) {
        let width = self.plant.layout.width;
        match *entries {
            [(column, value)] if value != 0.0 => {
                self.narrow(column, times(1.0 / value, range), demand.origin);
                let tolerance = &mut self.plant.tolerances[column % width];
                *tolerance = tolerance.min(demand.tolerance() / value.abs());
            }
            [] | [_] if range[0] <= demand.tolerance() && range[1] >= -demand.tolerance() => {}
            _ => {
                // A coefficient may be infinite only in a row that is idle.
                let finite = entries.iter().map(|&(column, value)| {
                    (column, if range[1] == f64::INFINITY && !value.is_finite() { 0.0 } else { value })
                });
                self.plant.program.add_row(finite, range);
                self.plant.notes.push(RowNote {
                    origin: demand.origin,
                    slot: demand.slot as u32,
                    averaged: demand.averaged,
                    tolerance: demand.tolerance(),
                });
            }
        }
    }

    /// The same, but only while `guard` is 1.
    pub fn require_while(&mut self, excess: Affine, guard: Option<Affine>, demand: Demand) {
        match guard {
            None => self.require(&excess, demand),
            Some(guard) if !guard.entries.is_empty() => self.guarded.push((excess, guard, demand)),
            Some(guard) if guard.constant > 0.5 => self.require(&excess, demand),
            Some(_) => {}
        }
    }

    /// Adds each guarded row as `excess <= largest * (1 - guard)`.
    pub fn add_guarded(&mut self, ranges: &[Range]) {
        for (excess, guard, demand) in std::mem::take(&mut self.guarded) {
            for sign in [1.0, -1.0].into_iter().take(1 + usize::from(demand.is_equality)) {
                let mut entries: Vec<(usize, f64)> =
                    excess.entries.iter().map(|&(column, value)| (column, sign * value)).collect();
                let mut largest = (span(entries.iter().map(|&(column, value)| (value, ranges[column])))[1]
                    + sign * excess.constant)
                    .max(0.0);
                if !largest.is_finite() {
                    largest = UNBOUNDED * (1.0 + excess.constant.abs());
                    self.plant.is_exact = false;
                }
                entries.extend(guard.entries.iter().map(|&(column, value)| (column, 1.001 * largest * value)));
                let constant = sign * excess.constant + 1.001 * largest * (guard.constant - 1.0);
                self.require(&Affine { entries: merged(entries), constant }, Demand { is_equality: false, ..demand });
            }
        }
    }
}

/// Sorted, with each column once.
pub fn merged(mut entries: Vec<(usize, f64)>) -> Vec<(usize, f64)> {
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|later, earlier| {
        earlier.1 += if later.0 == earlier.0 { later.1 } else { 0.0 };
        later.0 == earlier.0
    });
    entries
}
