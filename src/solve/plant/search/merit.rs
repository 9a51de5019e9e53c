//! What a row's activity costs the search: penalties, augmented prices, and the response of the inputs in it.

use fearless_simd::{f64x8, prelude::*};

use super::super::build::plant::Origin;
use super::super::lp::program::{ANY, Range, common, excess, nearest, shifted, times};
use super::super::relax::Prices;
use super::structure::Structure;
use crate::system::order::Arrange;

/// A breach of one scale costs this many times a slot of a typical switch.
const PENALTY: f64 = 8.0;
/// Any breach at all costs this share of that.
pub const THRESHOLD: f64 = 0.2;
/// An unbounded response is cut off at this many scales.
const FAR: f64 = 1e4;

/// How rows are charged for.
#[derive(Clone, Copy, PartialEq)]
pub enum Charge {
    /// By a penalty where they are broken.
    Exact,
    /// By their multipliers, and a quadratic term of this stiffness in typical prices.
    Augmented(f64),
}

#[derive(Clone)]
pub struct RowMerit {
    pub range: Range,
    pub tolerance: f64,
    pub per_scale: f64,
    pub weight: f64,
    pub multiplier: f64,
    /// Its corners in `Merit::corners`.
    corners: [u32; 2],
}

#[derive(Clone)]
pub struct Merit {
    /// The plant's rows, and last the cap on all changes.
    pub rows: Vec<RowMerit>,
    /// The penalty for a column's bounds.
    pub weights: Vec<f32>,
    pub price: f64,
    /// Of convex, piecewise linear costs: the activity, the cost there, and the slope after it.
    corners: Vec<[f64; 3]>,
}

impl Merit {
    pub fn new(structure: &Structure, prices: &Prices) -> Self {
        let (plant, weight) = (structure.plant, PENALTY * prices.typical);
        let row = |range: Range, tolerance: f64, scale: f64, multiplier: f64| RowMerit {
            range,
            tolerance,
            per_scale: 1.0 / scale,
            weight,
            multiplier,
            corners: [0; 2],
        };
        let own = plant.notes.iter().enumerate().map(|(at, note)| {
            let range = if note.origin == Origin::Product { ANY } else { plant.program.rows[at] };
            row(
                range,
                note.tolerance,
                plant.program.row_scale(at),
                if range == ANY { 0.0 } else { prices.rows.get(at).copied().unwrap_or(0.0) },
            )
        });
        let cap = row([f64::NEG_INFINITY, plant.cap.map_or(f64::INFINITY, |cap| cap.0 as f64)], 0.5, 1.0, prices.toll);
        Self {
            rows: own.chain([cap]).collect(),
            weights: vec![weight as f32; plant.program.columns.len()],
            price: prices.typical,
            corners: Vec::new(),
        }
    }

    /// Lets the continuous columns of each row make up for changes in it, in the order of their prices.
    ///
    /// One that acts elsewhere too is priced by the multipliers there, which is hopeful. It may use the share `trust` of its range.
    pub fn add_responses(
        &mut self,
        structure: &Structure,
        prices: &Prices,
        [values, activities]: [&[f64]; 2],
        trust: f64,
    ) {
        let (plant, program) = (structure.plant, &structure.plant.program);
        for (at, row) in self.rows.iter_mut().enumerate().take(program.rows.len()) {
            let (far, activity, multiplier) = (FAR / row.per_scale, activities[at], row.multiplier);
            let mut pieces: Vec<(f64, Range)> = Vec::new();
            if let Origin::Period(_) = plant.notes[at].origin {
                // The start of a period follows its end, at a price that grows as less is trusted.
                let spread = self.price * row.per_scale * 0.2 / trust.max(0.02);
                pieces.extend([(multiplier - spread, [-far, 0.0]), (multiplier + spread, [0.0, far])]);
            }
            for (column, value) in program
                .matrix
                .row(at)
                .filter(|entry| entry.1 != 0.0 && plant.layout.is_continuous(entry.0 % plant.layout.width))
            {
                let mut room = shifted(program.columns[column], -values[column]);
                let is_alone =
                    structure.columns.row(column).len() == 1 && plant.responses[column % plant.layout.width].is_empty();
                for (other, factor) in structure.columns.row(column).filter(|entry| {
                    entry.0 != at && entry.1 != 0.0 && program.rows[entry.0][0] < program.rows[entry.0][1]
                }) {
                    room = common(room, times(1.0 / factor, shifted(program.rows[other], -activities[other])));
                }
                let room = times(-value * if is_alone { 1.0 } else { trust }, [room[0].min(0.0), room[1].max(0.0)]);
                let slope =
                    if is_alone { -program.cost[column] / value } else { multiplier - prices.reduced[column] / value };
                pieces.push((slope, common(room, [-far, far])));
            }
            if pieces.is_empty() {
                continue;
            }
            pieces.push((0.0, common(shifted(row.range, -activity), [-2.0 * far, 2.0 * far])));
            pieces.arrange_by(|a, b| a.0.total_cmp(&b.0));
            let (first, start) = (self.corners.len(), activity + pieces.iter().map(|piece| piece.1[0]).sum::<f64>());
            let (mut reached, mut cost) = (start, pieces.iter().map(|piece| piece.0 * piece.1[0]).sum::<f64>());
            for (slope, [low, high]) in pieces.into_iter().filter(|piece| piece.1[0] < piece.1[1]) {
                self.corners.push([reached, cost, slope]);
                (reached, cost) = (reached + high - low, cost + slope * (high - low));
            }
            (row.range, row.corners) = ([start, reached], [first as u32, self.corners.len() as u32]);
            // What the response leaves of the multiplier is the price of its limits.
            let slopes = [self.corners.get(first), self.corners[first..].last()]
                .map(|corner| corner.map_or(0.0, |corner| corner[2]));
            row.multiplier -= nearest(multiplier, slopes);
        }
    }

    #[inline(always)]
    pub fn response(&self, row: &RowMerit, activity: f64) -> f64 {
        if row.corners[0] == row.corners[1] {
            return 0.0;
        }
        let corners = &self.corners[row.corners[0] as usize..row.corners[1] as usize];
        let [at, cost, slope] = corners[corners[1..].partition_point(|corner| corner[0] <= activity)];
        cost + slope * (activity - at)
    }

    #[inline(always)]
    pub fn charge(&self, row: usize, activity: f64, charge: Charge) -> f64 {
        let row = &self.rows[row];
        self.response(row, activity)
            + match charge {
                Charge::Exact => row.penalty(activity),
                Charge::Augmented(stiffness) => {
                    let stiffness = stiffness * self.price * row.per_scale * row.per_scale;
                    let beyond = excess(activity + row.multiplier / stiffness, row.range).max(0.0);
                    0.5 * stiffness * beyond * beyond
                }
            }
    }

    /// [`Self::charge`] for eight activities.
    #[inline(always)]
    pub fn charges<S: Simd>(&self, row: usize, activities: f64x8<S>, charge: Charge) -> f64x8<S> {
        let row = &self.rows[row];
        let corners = &self.corners[row.corners[0] as usize..row.corners[1] as usize];
        let mut response = f64x8::splat(activities.simd, if corners.is_empty() { 0.0 } else { f64::NEG_INFINITY });
        for &[at, cost, slope] in corners {
            response = response.max((activities - at).mul_add(slope, cost));
        }
        match charge {
            Charge::Exact => response + row.penalties(activities),
            Charge::Augmented(stiffness) => {
                let stiffness = stiffness * self.price * row.per_scale * row.per_scale;
                let beyond = excesses(activities + row.multiplier / stiffness, row.range).max(0.0);
                (beyond * beyond).mul_add(0.5 * stiffness, response)
            }
        }
    }
}

impl RowMerit {
    #[inline(always)]
    pub fn penalties<S: Simd>(&self, activities: f64x8<S>) -> f64x8<S> {
        penalties(excesses(activities, self.range) - self.tolerance, self.per_scale, self.weight)
    }

    #[inline(always)]
    pub fn penalty(&self, activity: f64) -> f64 {
        penalty(excess(activity, self.range) - self.tolerance, self.per_scale, self.weight)
    }

    /// Moves the multiplier by the share `step` of what the augmented Lagrangian asks.
    pub fn reprice(&mut self, activity: f64, stiffness: f64, step: f64) {
        let stiffness = stiffness * self.per_scale * self.per_scale;
        let pushed = activity + self.multiplier / stiffness;
        self.multiplier += step * (stiffness * (pushed - nearest(pushed, self.range)) - self.multiplier);
    }
}

#[inline(always)]
pub fn penalty(excess: f64, per_scale: f64, weight: f64) -> f64 {
    if excess > 0.0 { weight * (THRESHOLD + excess * per_scale) } else { 0.0 }
}

#[inline(always)]
pub fn penalties<S: Simd>(excesses: f64x8<S>, per_scale: f64, weight: f64) -> f64x8<S> {
    excesses.simd_gt(0.0).select(excesses.mul_add(per_scale, THRESHOLD) * weight, f64x8::splat(excesses.simd, 0.0))
}

#[inline(always)]
pub fn excesses<S: Simd>(values: f64x8<S>, [low, high]: Range) -> f64x8<S> {
    (-values + low).max(values - high)
}
