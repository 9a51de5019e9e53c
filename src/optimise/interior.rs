//! Mehrotra's predictor-corrector method for a [`Quadratic`]. A constraint's row is elastic, so a step always exists.

use fearless_simd::prelude::*;

use super::pairs::{Pair, Pairs};
use super::quadratic::{Block, Elastic, Quadratic, Row};
use super::riccati::Riccati;
use crate::system::lanes::{Aligned, dot_registers, registers, vectorised};
use crate::system::numeric::{LANES, add_scaled, dot};

const ITERATIONS: usize = 40;
/// Damping that is always there, over the cost's scale. It bounds the step along a direction that changes nothing.
const LEAST_DAMPING: f64 = 1e-13;
/// The least shift that convexifies, over the cost's scale.
const LEAST_SHIFT: f64 = 1e-7;
/// A step goes this share of the way to the boundary.
const TO_BOUNDARY: f64 = 0.995;
/// A row with less slack than this is taken to bind in the next program too.
const ACTIVE: f64 = 1e-2;
/// A multiplier above this share of the penalty shows a row that stays broken. Two rows that leave no room between them,
/// as for an input that a switch holds at 0, each get half of it.
const SATURATED: f64 = 0.75;
/// A solution is accurate once its gap is below this share of the tolerance.
const ACCURATE_GAP: f64 = 0.3;
/// The share of the first residual that may be left, without elastic rows and with: in an accurate solution, and a loose one.
const ACCURATE_RESIDUAL: [f64; 2] = [1e-3, 1e-5];
const LOOSE_RESIDUAL: [f64; 2] = [0.03, 1e-4];
/// The shift falls by the first factor from one factorisation to the next. While that fails it rises by as much, or by
/// the second if the last one needed a shift too, and so shows about how much is needed.
const SHIFTING: [f64; 2] = [30.0, 6.0];
/// An iteration is jammed if so many steps leave this share of its first residual.
const JAM: (usize, f64) = (6, 0.1);
/// A wide start's gap is this share of the penalty on the broken rows.
const WIDE_START: f64 = 0.3;
/// An elastic row's weight, over the cost's scale: in the iteration, where more would drown the Hessian in rounding
/// errors, and in the feedback.
const MOST_WEIGHT: [f64; 2] = [1e9, 3.0];
/// The further shifts that are tried for the feedback, over each unknown's share of the cost's scale.
const GENTLE_SHIFTS: [f64; 3] = [0.0, 0.1, 3.0];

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

/// The solution of a quadratic program, with the room to find it.
#[derive(Default)]
pub struct Solution {
    pub change: Aligned,
    pub was_convexified: bool,
    /// Solved to the tolerance, and not merely to a share of its own gain.
    pub is_accurate: bool,
    /// Some row could not be met, so the multipliers show the penalty and not the problem.
    pub is_saturated: bool,
    riccati: Riccati,
    /// The factors that give the feedback, if `is_gentle`.
    gentle: Riccati,
    is_gentle: bool,
    pairs: Pairs,
    weights: Aligned,
    /// By how much each row is broken at the start.
    breaches: Aligned,
    /// Room for a number for each row. After a direction has been found, how each row's value changes along it.
    along: Aligned,
    slope: Aligned,
    /// At each block's states, the slope of the cost-to-go.
    to_go: Aligned,
    direction: Aligned,
    /// What the last factorisation added to the diagonal.
    shift: f64,
    had_active_rows: bool,
}

/// How an iteration ended.
#[derive(PartialEq)]
enum End {
    Solved,
    Failed,
    /// The rows are broken by too much for its start.
    Jammed,
}

impl Solution {
    pub fn forget(&mut self) {
        (self.shift, self.had_active_rows, self.is_saturated) = (0.0, false, false);
    }

    /// False if the numbers are not finite.
    pub fn solve(&mut self, quadratic: &Quadratic, terms: Terms) -> bool {
        let rows = quadratic.rows.len() + quadratic.bounds.len();
        for vector in [&mut self.change, &mut self.direction, &mut self.to_go, &mut self.slope] {
            vector.zero(quadratic.gradient.len());
        }
        for vector in [&mut self.weights, &mut self.along, &mut self.breaches] {
            vector.zero(rows.next_multiple_of(LANES));
        }
        (self.was_convexified, self.is_accurate, self.is_gentle) = (false, true, false);
        let was_saturated = std::mem::take(&mut self.is_saturated);
        let floor = LEAST_DAMPING * terms.scale / quadratic.unknowns() as f64;
        let terms = Terms { damping: terms.damping + floor, ..terms };
        if rows == 0 {
            let is_factored = self.factor(quadratic, terms);
            self.is_accurate = self.shift == 0.0;
            return is_factored && self.solve_freely(quadratic);
        }
        if !self.had_active_rows && self.riccati.factor(quadratic, terms.damping, &[]) && self.solve_freely(quadratic) {
            return true;
        }
        self.breaches.iter_mut().zip(quadratic.all_rows()).for_each(|(breach, row)| *breach = row.value.max(0.0));
        let mut end = End::Jammed;
        for is_wide in [false, true].into_iter().skip(usize::from(was_saturated && !quadratic.is_local)) {
            if end == End::Jammed {
                self.start(quadratic, terms, is_wide);
                end = vectorised!(simd => self.iterate(simd, quadratic, terms, is_wide));
            }
        }
        self.had_active_rows = (0..rows).any(|row| self.pairs.get(row).slack < ACTIVE);
        self.is_saturated = self.mended(quadratic).1 > SATURATED * terms.penalty;
        self.is_gentle = end == End::Solved && self.soften_feedback(quadratic, terms);
        end == End::Solved
    }

    /// With the rows' full weights, the last controls before an equality would undo at any price what the model missed on
    /// the way there. The next step does that for less. False if the feedback stays as it is.
    fn soften_feedback(&mut self, quadratic: &Quadratic, terms: Terms) -> bool {
        let is_equality = |row: &Row| row.elastic.is_some_and(|row| row.is_mirror);
        if quadratic.is_local || quadratic.blocks.len() == 1 || !quadratic.rows.iter().any(is_equality) {
            return false;
        }
        for (weight, _) in self.weights.iter_mut().zip(&quadratic.rows).filter(|(_, row)| row.elastic.is_some()) {
            *weight = weight.min(MOST_WEIGHT[1] * terms.scale);
        }
        let shifts = GENTLE_SHIFTS.map(|shift| self.shift + shift * terms.scale / quadratic.unknowns() as f64);
        shifts.into_iter().any(|shift| self.gentle.factor(quadratic, terms.damping + shift, &self.weights))
    }

    /// The multipliers start about as large as the expected gain asks. In a wide start they are as large as the penalty
    /// on the broken rows asks, and those rows have their excess at once.
    fn start(&mut self, quadratic: &Quadratic, terms: Terms, is_wide: bool) {
        let rows = (quadratic.rows.len() + quadratic.bounds.len()) as f64;
        let expected = terms.expected.max(terms.tolerance).min(terms.scale);
        let least_slack = 0.2 * (expected / terms.scale).sqrt();
        let at_stake = if is_wide { WIDE_START * terms.penalty * self.breaches.iter().sum::<f64>() } else { 0.0 };
        let barrier = expected.max(at_stake) / rows;
        let pair = |Row { value, elastic }: Row| {
            let (slack, room) = ((-value).max(least_slack), barrier / terms.penalty);
            match elastic {
                None => Pair { value, slack, multiplier: barrier / slack, excess: 0.0 },
                Some(_) if is_wide => {
                    // Both products are the barrier, and the excess less the slack is the value.
                    let small = room + 2.0 * room * room / (value.hypot(2.0 * room) + value.abs());
                    let (slack, excess) = (small + (-value).max(0.0), small + value.max(0.0));
                    Pair { value, slack, multiplier: (barrier / slack).min(0.99 * terms.penalty), excess }
                }
                Some(_) => {
                    let slack = slack.max(value.min(1.0));
                    let multiplier = (barrier / slack).min(0.5 * terms.penalty);
                    Pair { value, slack, multiplier, excess: barrier / (terms.penalty - multiplier) }
                }
            }
        };
        self.pairs.start(terms.penalty, quadratic.all_rows().map(pair));
        self.change.fill(0.0);
    }

    /// Newton's step on the current factors, if it is finite and keeps every row.
    fn solve_freely(&mut self, quadratic: &Quadratic) -> bool {
        self.to_go.copy_from_slice(&quadratic.gradient);
        self.riccati.solve(quadratic, &mut self.to_go, &mut self.direction);
        vectorised!(simd => quadratic.along_rows(simd, &self.direction, &mut self.along));
        let values = || quadratic.all_rows().zip(&*self.along).map(|(row, change)| row.value + change);
        if !values().all(|value| value <= 0.0) || !self.direction.iter().all(|value| value.is_finite()) {
            return false;
        }
        self.pairs.start(0.0, values().map(|value| Pair { value, ..Pair::default() }));
        self.change.copy_from_slice(&self.direction);
        true
    }

    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, quadratic: &Quadratic, terms: Terms, is_wide: bool) -> End {
        let products = (quadratic.rows.len() + quadratic.bounds.len() + quadratic.elastic_rows) as f64;
        let (mut residual, elastic) = (1.0, usize::from(quadratic.elastic_rows > 0));
        let failure = |residual: f64| if residual < 1.0 { End::Solved } else { End::Failed };
        for iteration in 0..ITERATIONS {
            let gap = self.pairs.gap(simd, 0.0);
            let gain = self.pairs.priced(simd, &self.breaches) - self.cost_change_with(simd, quadratic);
            let is_close = gap <= ACCURATE_GAP * terms.tolerance;
            self.is_accurate = is_close && residual <= ACCURATE_RESIDUAL[0];
            if is_close && residual <= ACCURATE_RESIDUAL[elastic]
                || gap <= terms.looseness * gain && residual <= LOOSE_RESIDUAL[elastic]
            {
                break;
            }
            if !is_wide && !quadratic.is_local && elastic > 0 && iteration == JAM.0 && residual > JAM.1 {
                return End::Jammed;
            }
            self.pairs.weigh(simd, MOST_WEIGHT[0] * terms.scale, &mut self.weights);
            if !self.factor(quadratic, terms) {
                return failure(residual);
            }
            for block in &quadratic.blocks {
                add_scaled(&mut self.slope[block.controls()], terms.damping, &self.change[block.controls()]);
            }
            // The predictor, and then the corrector.
            let (mut target, mut correction, mut share) = (0.0, 0.0, 0.0);
            for is_last in [false, true] {
                share = self.direct(simd, quadratic, target, correction);
                if !is_last {
                    let least = if self.shift > 0.0 { 0.05 } else { 1e-4 };
                    let centring = (self.pairs.gap(simd, share.min(1.0)) / gap).powi(3).clamp(least, 1.0);
                    target = (centring * gap).max(0.05 * terms.tolerance) / products;
                    correction = f64::from(share >= 0.1);
                }
            }
            let share = (TO_BOUNDARY * share).min(1.0);
            let size = dot_registers(simd, registers(&self.direction), registers(&self.direction));
            if !(share > 0.0 && size.is_finite()) {
                return failure(residual);
            }
            add_scaled(&mut self.change, share, &self.direction);
            self.pairs.advance(simd, share, &self.along);
            residual *= 1.0 - share;
        }
        End::Solved
    }

    /// Where the model curves downward, shifts the diagonal until it does not. The shift changes the direction only,
    /// so the iteration still ends at a solution of the model itself.
    fn factor(&mut self, quadratic: &Quadratic, terms: Terms) -> bool {
        let least = LEAST_SHIFT * terms.scale / quadratic.unknowns() as f64;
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

    /// Finds Newton's direction, as [`Pairs::aim`] describes it. Returns the share of it at which something reaches 0.
    #[inline(always)]
    fn direct<S: Simd>(&mut self, simd: S, quadratic: &Quadratic, target: f64, correction: f64) -> f64 {
        self.to_go.copy_from_slice(&self.slope);
        self.pairs.aim(simd, target, correction, &mut self.along);
        quadratic.add_all_rows(simd, &mut self.to_go, &self.along);
        self.riccati.solve(quadratic, &mut self.to_go, &mut self.direction);
        quadratic.along_rows(simd, &self.direction, &mut self.along);
        self.pairs.complete(simd, &self.along)
    }

    pub fn cost_change(&mut self, quadratic: &Quadratic) -> f64 {
        vectorised!(simd => self.cost_change_with(simd, quadratic))
    }

    /// It leaves the cost's gradient in `slope`.
    #[inline(always)]
    fn cost_change_with<S: Simd>(&mut self, simd: S, quadratic: &Quadratic) -> f64 {
        quadratic.slope_at(simd, &self.change, &mut self.slope);
        let [change, first, last] = [&self.change, &quadratic.gradient, &self.slope].map(|numbers| registers(numbers));
        0.5 * (dot_registers(simd, first, change) + dot_registers(simd, last, change))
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
            let (was, is) = (row.value.max(0.0), self.pairs.get(place).value.max(0.0));
            let own = if is_mirror { 0.0 } else { self.multiplier(quadratic, place).abs() };
            (*before, *after, *price) = match quadratic.is_local {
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
        let mirrored = if has_mirror { self.pairs.get(row + 1).multiplier } else { 0.0 };
        self.pairs.get(row).multiplier - mirrored
    }

    /// Writes the costate at the start of a block.
    pub fn costate(&self, block: &Block, out: &mut [f64]) {
        let (to_go, direction) = (&self.to_go[block.unknowns()], &self.direction[block.unknowns()]);
        for (state, out) in out.iter_mut().enumerate() {
            *out = to_go[state] + self.riccati.curvature(block, state, direction);
        }
    }

    /// Given how far a block's states are from the nominal ones, fills in its controls' changes.
    pub fn controls(&self, block: &Block, share: f64, unknowns: &mut [f64]) {
        let planned = &self.change[block.unknowns()];
        add_scaled(&mut unknowns[..block.states], -share, planned);
        if self.is_gentle { &self.gentle } else { &self.riccati }.feedback(block, unknowns);
        add_scaled(unknowns, share, planned);
    }
}
