//! Convex costs as helper columns, each for a part of a slot.

use super::super::lp::program::{Range, span};
use super::draft::{Affine, Demand, Draft};
use super::plant::{Averaged, Origin};
use crate::system::linear::{Cost, Sum};

/// A square stands as straight pieces, which are true at a centre and at these shares of the way to each end of its range.
const KNOTS: [f64; 10] = [0.0, 0.005, 0.015, 0.04, 0.1, 0.2, 0.33, 0.5, 0.72, 1.0];
const SQUARE_COLUMNS: usize = 2 * KNOTS.len();

/// To which side a convex cost may err.
#[derive(Clone, Copy, PartialEq)]
pub enum Estimate {
    /// For a bound: means over time, by Jensen's inequality, and a square's tangents.
    Below,
    /// For the search, which would exploit those: a soft bound at the slots' edges, and a square's chords.
    Above,
}

pub fn helper_count(cost: &Cost) -> usize {
    cost.hinges.len() + SQUARE_COLUMNS * cost.squares.len()
}

/// A square that waits for the ranges of the states.
pub struct Pending {
    base: Affine,
    is_one_sided: bool,
    weight: f64,
    first: usize,
    demand: Demand,
}

/// Adds a cost's convex parts, times `weight`. Their helpers start at the column `first`.
///
/// `read` gives a sum's value, and is told whether it is a hinge's.
pub fn add_convex(
    draft: &mut Draft,
    cost: &Cost,
    (slot, first, weight): (usize, usize, f64),
    mut read: impl FnMut(&Sum, bool) -> Affine,
) -> Vec<Pending> {
    let is_running = first < draft.plant.slots() * draft.plant.layout.width;
    let demand = |averaged: Averaged| Demand {
        averaged: is_running.then_some(averaged),
        ..Demand::new(Origin::Definition, slot)
    };
    for (helper, pieces) in (first..).zip(&cost.hinges) {
        (draft.plant.program.columns[helper], draft.plant.program.cost[helper]) = ([0.0, f64::INFINITY], weight);
        for (number, piece) in (0..).zip(pieces) {
            let mut excess = read(piece, true);
            excess.entries.push((helper, -1.0));
            draft.require(&excess, demand(Averaged::Hinge((helper - first) as u32, number)));
        }
    }
    let firsts = (first + cost.hinges.len()..).step_by(SQUARE_COLUMNS);
    let each = cost.squares.iter().zip(firsts).zip(0..).map(|((square, first), number)| {
        let demand = Demand { is_equality: true, ..demand(Averaged::Square(number)) };
        Pending { base: read(&square.base, false), is_one_sided: square.is_one_sided, weight, first, demand }
    });
    each.collect()
}

impl Pending {
    /// The knots lie closest around the square's base at `reference`.
    pub fn add(mut self, draft: &mut Draft, ranges: &[Range], reference: &[f64], estimate: Estimate) {
        let Affine { entries, constant } = &mut self.base;
        let at: f64 = entries.iter().map(|&(column, value)| value * reference[column]).sum();
        let [low, high] = span(entries.iter().map(|&(column, value)| (value, ranges[column])));
        let counted = |point: f64| if self.is_one_sided { point.max(0.0) } else { point };
        let (middle, last, program) = (counted(at + *constant), KNOTS.len() - 1, &mut draft.plant.program);
        for (side, (sign, end)) in [(1.0, high), (-1.0, low)].into_iter().enumerate() {
            let reach = Some(sign * (end + *constant - middle)).filter(|&reach| reach.is_normal() && reach > 0.0);
            let reach = reach.unwrap_or(1.0 + 4.0 * middle.abs());
            let (knot, mut reached) = (|step: usize| counted(middle + sign * reach * KNOTS[step.min(last)]), middle);
            for step in 0..=last {
                let halfway = 0.5 * (knot(step) + knot(step + 1));
                let (parallel, next) = match estimate {
                    Estimate::Below => (knot(step), halfway),
                    Estimate::Above => (halfway, knot(step + 1)),
                };
                let length = if step == last { f64::INFINITY } else { (next - reached).abs() };
                let helper = self.first + side * KNOTS.len() + step;
                (program.columns[helper], program.cost[helper]) = ([0.0, length], 2.0 * sign * parallel * self.weight);
                entries.push((helper, -sign));
                reached = next;
            }
        }
        draft.plant.constant += self.weight * middle * middle;
        *constant -= middle;
        draft.require(&self.base, self.demand);
    }
}
