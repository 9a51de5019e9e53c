//! Convex costs as helper columns. Each takes the mean over a part of a slot, which by Jensen's inequality never
//! overstates the cost.

use super::super::lp::program::{Range, span};
use super::draft::{Affine, Demand, Draft};
use super::plant::{Averaged, Origin};
use crate::system::linear::{Cost, Sum};

/// A square stands as its tangent at a centre, and at this many points on each side, each half as far as the last.
const TANGENTS: usize = 9;
const SQUARE_COLUMNS: usize = 2 * (TANGENTS + 1);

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

/// Adds a cost's convex parts, with `weight` times their means. Their helpers start at the column `first`.
pub fn add_convex(
    draft: &mut Draft,
    cost: &Cost,
    (slot, first, weight): (usize, usize, f64),
    mut mean: impl FnMut(&Sum) -> Affine,
) -> Vec<Pending> {
    let is_running = first < draft.plant.slots() * draft.plant.layout.width;
    let demand = |averaged: Averaged| Demand {
        averaged: is_running.then_some(averaged),
        ..Demand::new(Origin::Definition, slot)
    };
    for (helper, pieces) in (first..).zip(&cost.hinges) {
        (draft.plant.program.columns[helper], draft.plant.program.cost[helper]) = ([0.0, f64::INFINITY], weight);
        for (number, piece) in (0..).zip(pieces) {
            let mut excess = mean(piece);
            excess.entries.push((helper, -1.0));
            draft.require(&excess, demand(Averaged::Hinge((helper - first) as u32, number)));
        }
    }
    let firsts = (first + cost.hinges.len()..).step_by(SQUARE_COLUMNS);
    let each = cost.squares.iter().zip(firsts).zip(0..).map(|((square, first), number)| {
        let demand = Demand { is_equality: true, ..demand(Averaged::Square(number)) };
        Pending { base: mean(&square.base), is_one_sided: square.is_one_sided, weight, first, demand }
    });
    each.collect()
}

impl Pending {
    /// The tangents lie closest around the square's base at `reference`.
    pub fn add(mut self, draft: &mut Draft, ranges: &[Range], reference: &[f64]) {
        let Affine { entries, constant } = &mut self.base;
        let at: f64 = entries.iter().map(|&(column, value)| value * reference[column]).sum();
        let [low, high] = span(entries.iter().map(|&(column, value)| (value, ranges[column])));
        let centre = at + *constant;
        let reach = Some(0.5 * (high - low)).filter(|reach| reach.is_normal()).unwrap_or(1.0 + 4.0 * centre.abs());
        let counted = |point: f64| if self.is_one_sided { point.max(0.0) } else { point };
        let offset = |step: usize| if step == 0 { 0.0 } else { reach * 0.5f64.powi((TANGENTS - step) as i32) };
        // Two tangents meet halfway between the points that count.
        let middle = counted(centre);
        let program = &mut draft.plant.program;
        for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
            let (point, mut reached) = (|step: usize| counted(middle + sign * offset(step)), middle);
            for step in 0..=TANGENTS {
                let (helper, next) =
                    (self.first + side * (TANGENTS + 1) + step, 0.5 * (point(step) + point((step + 1).min(TANGENTS))));
                let length =
                    if step == TANGENTS { f64::INFINITY } else { (next - std::mem::replace(&mut reached, next)).abs() };
                (program.columns[helper], program.cost[helper]) =
                    ([0.0, length], 2.0 * sign * point(step) * self.weight);
                entries.push((helper, -sign));
            }
        }
        draft.plant.constant += self.weight * middle * middle;
        *constant -= middle;
        draft.require(&self.base, self.demand);
    }
}
