//! A problem on slots, as data: a linear step for each slot, rows for the requirements, and each switch's rules.
//!
//! Each slot has the same columns: the terms of [`Linear`](crate::system::linear::Linear), with the states at the slot's
//! start, and then helpers for convex costs. One more block holds the final state. A free value has its column in the
//! first block alone.

use std::ops::Range;
use std::sync::Arc;

use super::super::lp::program::{self, Program, common, span};
use super::super::lp::sparse::Matrix;
use super::automaton::Rules;
use crate::diagnostic::Span;
use crate::system::Digit;

/// Why a row or a bound is there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    /// It defines a column.
    Definition,
    /// It ties a product of indicators to its factors.
    Product,
    /// It closes the period.
    Period(Span),
    Statement(Span),
}

impl Origin {
    pub fn span(self) -> Option<Span> {
        match self {
            Self::Period(span) | Self::Statement(span) => Some(span),
            _ => None,
        }
    }
}

/// The sum of the linear model whose mean over a slot a row holds.
#[derive(Clone, Copy, Debug)]
pub enum Averaged {
    Path(u32),
    /// With the piece.
    Hinge(u32, u16),
    Square(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct RowNote {
    pub origin: Origin,
    pub slot: u32,
    pub averaged: Option<Averaged>,
    /// It is met when broken by no more than this.
    pub tolerance: f64,
}

/// The places of the columns within a block.
#[derive(Clone, Debug)]
pub struct Layout {
    pub states: usize,
    pub free: Range<usize>,
    pub inputs: Range<usize>,
    pub indicators: Range<usize>,
    /// Each product's place, with its factors.
    pub products: Vec<(usize, Vec<usize>)>,
    pub width: usize,
}

impl Layout {
    #[inline(always)]
    pub fn column(&self, slot: usize, place: usize) -> usize {
        if self.free.contains(&place) { place } else { slot * self.width + place }
    }

    /// Whether switches alone decide it.
    pub fn is_discrete(&self, place: usize) -> bool {
        let product = place.checked_sub(self.indicators.end).and_then(|product| self.products.get(product));
        self.indicators.contains(&product.map_or(place, |product| product.1[0]))
    }

    /// Whether it is an input, or helps one or a cost.
    pub fn is_continuous(&self, place: usize) -> bool {
        place >= self.inputs.start && !self.is_discrete(place)
    }
}

#[derive(Clone, Debug)]
pub struct Switch {
    /// The places of the indicators of all its values but the first.
    pub places: Range<usize>,
    pub rules: Rules,
}

impl Switch {
    pub fn values(&self) -> usize {
        self.places.len() + 1
    }

    /// The share of each value in a block of columns.
    pub fn shares<'a>(&self, block: &'a [f64]) -> impl Iterator<Item = f64> + use<'a> {
        let later = &block[self.places.clone()];
        [1.0 - later.iter().sum::<f64>()].into_iter().chain(later.iter().copied())
    }

    /// The value with the largest share.
    pub fn digit(&self, block: &[f64]) -> Digit {
        self.shares(block).enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |entry| entry.0 as Digit)
    }
}

/// The states at a slot's end from its block of columns, leaving out the drift.
#[derive(Debug)]
pub struct Step {
    pub rows: Matrix,
    pub columns: Matrix,
}

#[derive(Clone, Debug)]
pub struct Plant {
    pub edges: Vec<f64>,
    pub layout: Layout,
    pub switches: Vec<Switch>,
    /// On the changes of all switches together.
    pub cap: Option<(usize, Span)>,
    pub is_ring: bool,
    pub steps: Vec<Arc<Step>>,
    /// For each slot and state.
    pub drift: Vec<f64>,
    /// All but the steps and the rules.
    pub program: Program,
    pub constant: f64,
    pub notes: Vec<RowNote>,
    /// For both bounds of each column.
    pub origins: Vec<[Origin; 2]>,
    /// For the bounds at each place.
    pub tolerances: Vec<f64>,
    /// For each place: the states that one slot of it moves, each with its largest move.
    pub responses: Vec<Vec<(usize, f64)>>,
    /// For each state: whether it only adds up, and is read at the end.
    pub is_total: Vec<bool>,
    /// Whether every valid plan on these slots keeps its rows, at no less than its cost.
    pub is_exact: bool,
}

impl Plant {
    pub fn slots(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn block<'a>(&self, values: &'a [f64], slot: usize) -> &'a [f64] {
        &values[slot * self.layout.width..][..self.layout.width]
    }

    /// The entries of a state's step, by their columns.
    pub fn step_entries(&self, slot: usize, state: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.steps[slot].rows.row(state).map(move |(place, value)| (self.layout.column(slot, place), value))
    }

    /// Sets the products of indicators and all later states from the rest.
    pub fn simulate(&self, values: &mut [f64]) {
        let Layout { states, width, ref products, ref indicators, .. } = self.layout;
        for slot in 0..self.slots() {
            for (place, factors) in products.iter().filter(|product| indicators.contains(&product.1[0])) {
                values[slot * width + place] = factors.iter().map(|factor| values[slot * width + factor]).product();
            }
            for state in 0..states {
                let moved: f64 = self.step_entries(slot, state).map(|(column, value)| value * values[column]).sum();
                values[(slot + 1) * width + state] = moved + self.drift[slot * states + state];
            }
        }
    }

    /// Turns a cost for each column into its whole effect, through the states that it moves. For a state that is the costate.
    pub fn pull_back(&self, costs: &mut [f64]) {
        for slot in (0..self.slots()).rev() {
            for state in 0..self.layout.states {
                let costate = costs[(slot + 1) * self.layout.width + state];
                if costate != 0.0 {
                    self.step_entries(slot, state).for_each(|(column, value)| costs[column] += value * costate);
                }
            }
        }
    }

    /// Each column's bounds, with the states' narrowed to what can be reached.
    pub fn reachable(&self) -> Vec<program::Range> {
        let (mut ranges, Layout { states, width, .. }) = (self.program.columns.clone(), &self.layout);
        for (slot, state) in (0..self.slots()).flat_map(|slot| (0..*states).map(move |state| (slot, state))) {
            let moved = span(self.step_entries(slot, state).map(|(column, value)| (value, ranges[column])));
            let (column, reach) =
                ((slot + 1) * width + state, program::shifted(moved, self.drift[slot * states + state]));
            ranges[column] = common(ranges[column], reach).map(|end| program::nearest(end, reach));
        }
        ranges
    }

    /// Whether anything is decided beside the schedule and the helpers of costs.
    pub fn has_decisions(&self) -> bool {
        self.layout.inputs.end > self.layout.states || self.is_ring
    }
}
