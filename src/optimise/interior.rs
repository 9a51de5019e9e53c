//! Mehrotra's predictor-corrector method for a [`Quadratic`]. A constraint's row is elastic, so a step always exists.

use super::quadratic::{Block, Elastic, Quadratic};
use super::riccati::Riccati;
use crate::system::numeric::{add_scaled, dot};

const ITERATIONS: usize = 40;
/// Damping that is always there, over the cost's scale. It bounds the step along a direction that changes nothing.
const LEAST_DAMPING: f64 = 1e-13;
/// The least shift that convexifies, over the cost's scale.
const LEAST_SHIFT: f64 = 1e-7;
/// A step goes this share of the way to the boundary.
const TO_BOUNDARY: f64 = 0.995;
/// A row with less slack than this is taken to bind in the next program too.
const ACTIVE: f64 = 1e-2;
/// A solution is accurate once its gap is below this share of the tolerance.
const ACCURATE_GAP: f64 = 0.3;
/// The share of the first residual that may be left, without elastic rows and with: in an accurate solution, and a loose one.
const ACCURATE_RESIDUAL: [f64; 2] = [1e-3, 1e-5];
const LOOSE_RESIDUAL: [f64; 2] = [0.03, 1e-4];
/// The shift falls by the first factor from one factorisation to the next. While that fails it rises by as much, or by
/// the second if the last one needed a shift too, and so shows about how much is needed.
const SHIFTING: [f64; 2] = [30.0, 6.0];

/// All in units of cost.
#[derive(Clone, Copy)]
pub struct Terms {
    /// On the square of each control's change.
    pub damping: f64,
    /// On each elastic row's excess.
    pub penalty: f64,
    /// About how much the controls can change the cost.
    pub scale: f64,
    /// About how much this step will.
    pub expected: f64,
    pub tolerance: f64,
    /// A share of the step's own gain that may be left.
    pub looseness: f64,
}

impl Terms {
    /// For an exact solution, with no damping.
    pub fn new(scale: f64, penalty: f64, tolerance: f64) -> Self {
        Self { damping: 0.0, penalty, scale, expected: scale, tolerance, looseness: 0.0 }
    }
}

/// One row's slack and multiplier, and if it is elastic its excess; or the changes in them.
#[derive(Clone, Copy, Default)]
struct Pair {
    slack: f64,
    multiplier: f64,
    excess: f64,
}

/// The solution of a quadratic program, with the room to find it.
#[derive(Default)]
pub struct Solution {
    pub change: Vec<f64>,
    pub was_convexified: bool,
    /// Solved to the tolerance, and not merely to a share of its own gain.
    pub is_accurate: bool,
    riccati: Riccati,
    pairs: Vec<Pair>,
    moves: Vec<Pair>,
    weights: Vec<f64>,
    /// Each row's value at `change`.
    values: Vec<f64>,
    slope: Vec<f64>,
    /// At each block's states, the slope of the cost-to-go.
    to_go: Vec<f64>,
    direction: Vec<f64>,
    /// What the last factorisation added to the diagonal.
    shift: f64,
    had_active_rows: bool,
}

impl Solution {
    pub fn forget(&mut self) {
        (self.shift, self.had_active_rows) = (0.0, false);
    }

    /// The cost's slope and curvature in each control, added up.
    pub fn cost_scale(&mut self, quadratic: &Quadratic) -> f64 {
        quadratic.gradient.clone_into(&mut self.slope);
        let mut scale = 0.0;
        for block in quadratic.blocks.iter().rev() {
            let (own, later) = self.slope[block.first..].split_at_mut(block.width);
            quadratic.map_of(block).zip(&*later).for_each(|(map, &factor)| add_scaled(own, factor, map));
            let curvature = |control: usize| quadratic.hessians[block.square + control * (block.width + 1)].abs();
            scale += (block.states..block.width).map(|control| own[control].abs() + curvature(control)).sum::<f64>();
        }
        scale
    }

    /// False if the numbers are not finite.
    pub fn solve(&mut self, quadratic: &Quadratic, terms: Terms) -> bool {
        let (unknowns, rows) = (quadratic.gradient.len(), quadratic.rows.len());
        for (vector, length) in [
            (&mut self.change, unknowns),
            (&mut self.direction, unknowns),
            (&mut self.to_go, unknowns),
            (&mut self.slope, unknowns),
            (&mut self.weights, rows),
        ] {
            vector.clear();
            vector.resize(length, 0.0);
        }
        self.values.clear();
        self.values.extend(quadratic.rows.iter().map(|row| row.value));
        self.pairs.clear();
        (self.was_convexified, self.is_accurate) = (false, true);
        let floor = LEAST_DAMPING * terms.scale / unknowns.max(1) as f64;
        let terms = Terms { damping: terms.damping + floor, ..terms };
        if rows == 0 {
            let is_factored = self.factor(quadratic, terms);
            self.is_accurate = self.shift == 0.0;
            return is_factored && self.solve_freely(quadratic);
        }
        if !self.had_active_rows && self.riccati.factor(quadratic, terms.damping, &[]) && self.solve_freely(quadratic) {
            return true;
        }
        let barrier = terms.expected.max(terms.tolerance).min(terms.scale) / rows as f64;
        let least_slack = 0.2 * (barrier * rows as f64 / terms.scale).sqrt();
        self.pairs.extend(quadratic.rows.iter().map(|row| {
            let slack = (-row.value).max(least_slack).max(if row.elastic.is_some() { row.value.min(1.0) } else { 0.0 });
            let multiplier = (barrier / slack).min(0.5 * terms.penalty);
            Pair { slack, multiplier, excess: row.elastic.map_or(0.0, |_| barrier / (terms.penalty - multiplier)) }
        }));
        self.moves.resize(rows, Pair::default());
        let solved = self.iterate(quadratic, terms);
        self.had_active_rows = self.pairs.iter().any(|pair| pair.slack < ACTIVE);
        solved
    }

    /// Newton's step on the current factors, if it is finite and keeps every row.
    fn solve_freely(&mut self, quadratic: &Quadratic) -> bool {
        self.to_go.copy_from_slice(&quadratic.gradient);
        self.riccati.solve(quadratic, &mut self.to_go, &mut self.direction);
        let value =
            |place: usize| quadratic.rows[place].value + quadratic.along_row(&quadratic.rows[place], &self.direction);
        if !(0..self.values.len()).all(|place| value(place) <= 0.0)
            || !self.direction.iter().all(|value| value.is_finite())
        {
            return false;
        }
        self.values.iter_mut().enumerate().for_each(|(place, slot)| *slot = value(place));
        self.change.copy_from_slice(&self.direction);
        self.pairs.resize(self.values.len(), Pair::default());
        true
    }

    fn iterate(&mut self, quadratic: &Quadratic, terms: Terms) -> bool {
        let products = (quadratic.rows.len() + quadratic.elastic_rows) as f64;
        let gap_after = |pairs: &[Pair], moves: &[Pair], share: f64| -> f64 {
            let product = |(pair, change): (&Pair, &Pair)| {
                let multiplier = pair.multiplier + share * change.multiplier;
                (pair.slack + share * change.slack) * multiplier
                    + (pair.excess + share * change.excess) * (terms.penalty - multiplier)
            };
            pairs.iter().zip(moves).map(product).sum()
        };
        let mut residual = 1.0;
        for _ in 0..ITERATIONS {
            quadratic.slope_at(&self.change, &mut self.slope);
            let gap = gap_after(&self.pairs, &self.pairs, 0.0);
            let mending: f64 =
                quadratic.rows.iter().zip(&self.pairs).map(|(row, pair)| row.value.max(0.0) * pair.multiplier).sum();
            let gain = mending - 0.5 * (dot(&self.slope, &self.change) + dot(&quadratic.gradient, &self.change));
            self.is_accurate = gap <= ACCURATE_GAP * terms.tolerance && residual <= ACCURATE_RESIDUAL[0];
            let elastic = usize::from(quadratic.elastic_rows > 0);
            if self.is_accurate && residual <= ACCURATE_RESIDUAL[elastic]
                || gap <= terms.looseness * gain && residual <= LOOSE_RESIDUAL[elastic]
            {
                break;
            }
            for block in &quadratic.blocks {
                add_scaled(&mut self.slope[block.controls()], terms.damping, &self.change[block.controls()]);
            }
            for (weight, pair) in self.weights.iter_mut().zip(&self.pairs) {
                *weight = pair.multiplier
                    / (pair.slack
                        + if pair.excess > 0.0 {
                            pair.excess * pair.multiplier / (terms.penalty - pair.multiplier)
                        } else {
                            0.0
                        });
            }
            if !self.factor(quadratic, terms) {
                return residual < 1.0;
            }
            self.moves.fill(Pair::default());
            let share = self.direct(quadratic, terms.penalty, 0.0).min(1.0);
            let centring = (gap_after(&self.pairs, &self.moves, share) / gap)
                .powi(3)
                .clamp(if self.shift > 0.0 { 0.05 } else { 1e-4 }, 1.0);
            if share < 0.1 {
                self.moves.fill(Pair::default());
            }
            let share = (TO_BOUNDARY
                * self.direct(quadratic, terms.penalty, (centring * gap).max(0.05 * terms.tolerance) / products))
            .min(1.0);
            if !(share > 0.0 && self.direction.iter().all(|value| value.is_finite())) {
                return residual < 1.0;
            }
            add_scaled(&mut self.change, share, &self.direction);
            for ((pair, change), (value, row)) in
                self.pairs.iter_mut().zip(&self.moves).zip(self.values.iter_mut().zip(&quadratic.rows))
            {
                *pair = Pair {
                    slack: pair.slack + share * change.slack,
                    multiplier: pair.multiplier + share * change.multiplier,
                    excess: pair.excess + share * change.excess,
                };
                *value += share * quadratic.along_row(row, &self.direction);
            }
            residual *= 1.0 - share;
        }
        true
    }

    /// Where the model curves downward, shifts the diagonal until it does not. The shift changes the direction only,
    /// so the iteration still ends at a solution of the model itself.
    fn factor(&mut self, quadratic: &Quadratic, terms: Terms) -> bool {
        let least = LEAST_SHIFT * terms.scale / quadratic.gradient.len() as f64;
        let [fast, slow] = SHIFTING;
        let mut shift = if self.shift > fast * least { self.shift / fast } else { 0.0 };
        for attempt in 0..40 {
            if self.riccati.factor(quadratic, terms.damping + shift, &self.weights) {
                self.was_convexified |= attempt > 0;
                self.shift = shift;
                return true;
            }
            shift = if self.shift > 0.0 { (slow * shift).max(least) } else { (fast * shift).max(100.0 * least) };
        }
        false
    }

    /// Finds the Newton direction toward complementarity `target`, corrected by the products in `moves`. Returns the
    /// share of it at which something reaches 0.
    fn direct(&mut self, quadratic: &Quadratic, penalty: f64, target: f64) -> f64 {
        self.to_go.copy_from_slice(&self.slope);
        for (place, row) in quadratic.rows.iter().enumerate() {
            let (pair, change) = (self.pairs[place], &mut self.moves[place]);
            let slack = (target - change.slack * change.multiplier) / pair.multiplier - pair.slack;
            let excess = row.elastic.map_or(0.0, |_| {
                (target + change.excess * change.multiplier) / (penalty - pair.multiplier) - pair.excess
            });
            let multiplier = self.weights[place] * (slack - excess - (pair.excess - self.values[place] - pair.slack));
            *change = Pair { slack, multiplier, excess };
            quadratic.add_row(&mut self.to_go, pair.multiplier + multiplier, row);
        }
        self.riccati.solve(quadratic, &mut self.to_go, &mut self.direction);
        // Unlike `f64::max`, this adds one instruction to the chain from row to row.
        let (mut fastest, larger) = (0.0, |kept: f64, other: f64| if other > kept { other } else { kept });
        for (place, row) in quadratic.rows.iter().enumerate() {
            let (pair, change) = (self.pairs[place], &mut self.moves[place]);
            change.multiplier += self.weights[place] * quadratic.along_row(row, &self.direction);
            let relative = change.multiplier / pair.multiplier;
            change.slack -= pair.slack * relative;
            fastest = larger(larger(fastest, -relative), -change.slack / pair.slack);
            if row.elastic.is_some() {
                let relative = change.multiplier / (penalty - pair.multiplier);
                change.excess += pair.excess * relative;
                fastest = larger(larger(fastest, relative), -change.excess / pair.excess);
            }
        }
        1.0 / fastest
    }

    pub fn cost_change(&mut self, quadratic: &Quadratic) -> f64 {
        quadratic.slope_at(&self.change, &mut self.slope);
        0.5 * (dot(&self.slope, &self.change) + dot(&quadratic.gradient, &self.change))
    }

    pub fn square_length(&self, quadratic: &Quadratic) -> f64 {
        quadratic.blocks.iter().map(|block| dot(&self.change[block.controls()], &self.change[block.controls()])).sum()
    }

    /// By how much the model expects the violation to fall, and the largest multiplier that prices it.
    pub fn mended(&self, quadratic: &Quadratic) -> (f64, f64) {
        let mut totals: Vec<[f64; 3]> = Vec::new();
        for (place, row) in quadratic.rows.iter().enumerate() {
            let Some(Elastic { constraint, is_mirror }) = row.elastic else { continue };
            totals.resize(totals.len().max(constraint as usize + 1), [0.0; 3]);
            let [before, after, price] = &mut totals[constraint as usize];
            let (was, is) = (row.value.max(0.0), self.values[place].max(0.0));
            let own = if is_mirror { 0.0 } else { self.multiplier(quadratic, place).abs() };
            (*before, *after, *price) = match quadratic.counts_worst {
                true => (before.max(was), after.max(is), *price + own),
                false => (*before + was, *after + is, price.max(own)),
            };
        }
        (totals.iter().map(|total| total[0] - total[1]).sum(), totals.iter().map(|total| total[2]).fold(0.0, f64::max))
    }

    /// An equality's two rows push against each other, so the first one's multiplier is their difference.
    pub fn multiplier(&self, quadratic: &Quadratic, row: usize) -> f64 {
        let has_mirror =
            quadratic.rows.get(row + 1).is_some_and(|next| next.elastic.is_some_and(|next| next.is_mirror));
        self.pairs[row].multiplier - if has_mirror { self.pairs[row + 1].multiplier } else { 0.0 }
    }

    /// Writes the costate at the start of a block.
    pub fn costate(&self, block: &Block, out: &mut [f64]) {
        for (state, out) in out.iter_mut().enumerate() {
            *out = self.to_go[block.first + state]
                + self.riccati.curvature(block, state, &self.direction[block.unknowns()]);
        }
    }

    /// Given how far a block's states are from the nominal ones, fills in its controls' changes.
    pub fn controls(&self, block: &Block, share: f64, unknowns: &mut [f64]) {
        let planned = &self.change[block.unknowns()];
        add_scaled(&mut unknowns[..block.states], -share, planned);
        self.riccati.feedback(block, unknowns);
        add_scaled(unknowns, share, planned);
    }
}
