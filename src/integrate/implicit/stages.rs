//! Solves for the stages of one implicit step. The result depends on that step alone, never on those before it.

use std::sync::Arc;

use smallvec::SmallVec;

use super::matrix::{Family, Matrix};
use super::memory::Solved;
use super::tableau::{ACCURATE, CAUTIOUS, STAGES, Tableau};
use crate::integrate::blend::Field;
use crate::system::numeric::add_scaled;
use crate::system::{At, Coupling, Mode, Sparse};

/// A step of length 0 is taken as this long, which changes no state.
const SHORTEST: f64 = 1e-100;
/// So many of a length's last bits are dropped, so that even steps share their factors in spite of rounding.
const DROPPED_BITS: u32 = 12;

/// Newton's method is done when it would move no state by more than this share of its size.
const CONVERGED: f64 = 1e-11;
/// Changes below this share that no longer shrink are rounding.
const ROUNDING: f64 = 1e-7;
/// No state's size counts as less than this share of the largest.
const LEAST_SIZE: f64 = 1e-7;
const MOST_ITERATIONS: usize = 24;
const MOST_HALVINGS: usize = 60;
/// Costly factors serve Newton's method until some row of their matrix is off by this share.
const STALE: f64 = 0.05;
/// A state's rate counts as having fallen where it is less than this share of what it was.
const FALLEN: f64 = 0.25;

pub struct Stages {
    pub family: Arc<Family>,
    /// These four are of the last step.
    pub tableau: &'static Tableau,
    pub length: f64,
    pub shift: f64,
    /// The extended states at its start and at each stage. Only the true states move.
    pub points: [Vec<f64>; STAGES + 1],
    /// Unless the coupling varies, it is that of every stage.
    pub matrix: Matrix,
    /// The values of the Jacobian's entries, with 0 for those outside the matrix; and the terms that they are of.
    jacobian: Vec<f64>,
    terms: SmallVec<[(Mode, f64); 3]>,
    /// How fast each state decays at the first stage.
    first_decays: Vec<f64>,
    base: Vec<f64>,
    /// How large a state could get at the rates of the stage's guess. An iterate that has run wild is no measure of size.
    reach: f64,
    rates: Vec<f64>,
    change: Vec<f64>,
    scratch: Vec<f64>,
}

impl Stages {
    pub fn new(family: Arc<Family>, states: usize) -> Self {
        let row = || vec![0.0; states + 1];
        Self {
            tableau: &ACCURATE,
            length: 0.0,
            shift: 0.0,
            points: std::array::from_fn(|_| row()),
            matrix: Matrix::default(),
            jacobian: vec![0.0; family.entries.len()],
            terms: SmallVec::new(),
            first_decays: vec![0.0; family.pattern.size],
            base: vec![0.0; family.pattern.size],
            reach: 0.0,
            rates: row(),
            change: vec![0.0; family.pattern.size],
            scratch: vec![0.0; states + 1 + family.entries.len()],
            family,
        }
    }

    /// False if neither method finds its stages.
    #[inline]
    pub fn solve(&mut self, field: Field, ends: [f64; 2], state: &[f64]) -> bool {
        self.points[0].copy_from_slice(state);
        state[..self.base.len()].iter().all(|entry| entry.is_finite())
            && (self.solve_with(&ACCURATE, field, ends, true) || self.solve_with(&CAUTIOUS, field, ends, false))
    }

    /// Takes up a step that has been solved before.
    pub fn recall(&mut self, field: Field, ends: [f64; 2], solved: &Solved) -> bool {
        self.points.clone_from(&solved.points);
        self.begin(solved.tableau, field, ends)
    }

    /// False if a Jacobian that does not vary gives a singular matrix.
    #[inline]
    fn begin(&mut self, tableau: &'static Tableau, field: Field, [from, to]: [f64; 2]) -> bool {
        let (length, half) = ((to - from).max(SHORTEST), 1 << (DROPPED_BITS - 1));
        self.length = f64::from_bits((length.to_bits() + half) >> DROPPED_BITS << DROPPED_BITS);
        (self.tableau, self.shift) = (tableau, 1.0 / (tableau.diagonal * self.length));
        self.family.coupling == Coupling::Varying || {
            self.hold_jacobian(field, At::within(from, to, 0.0));
            self.matrix.factor(&self.family, self.shift, &self.jacobian)
        }
    }

    #[inline]
    fn solve_with(
        &mut self,
        tableau: &'static Tableau,
        field: Field,
        [from, to]: [f64; 2],
        may_overshoot: bool,
    ) -> bool {
        let coupling = self.family.coupling;
        self.begin(tableau, field, [from, to])
            && (0..STAGES).all(|stage| {
                let (at, start) = (At::within(from, to, tableau.places[stage]), &self.points[0]);
                // As rises from the start, so that a state at rest stays exactly where it is.
                for (entry, base) in self.base.iter_mut().enumerate() {
                    let rise =
                        |source: usize| tableau.mixes[stage][source] * (self.points[source][entry] - start[entry]);
                    *base = start[entry] + (1..=stage).map(rise).sum::<f64>();
                }
                match coupling {
                    Coupling::Varying => {
                        self.solve_curved(field, at, stage)
                            && !(may_overshoot && self.has_overshot(field, At::within(from, to, 0.0), stage))
                    }
                    _ => self.solve_affine(field, at, stage),
                }
            })
    }

    /// The running cost of the step that was just solved.
    #[inline]
    pub fn cost(&mut self, field: Field, [from, to]: [f64; 2]) -> f64 {
        let stage_cost = |stage: usize| {
            let at = At::within(from, to, self.tableau.places[stage]);
            field.rate(at, &self.points[stage + 1], &mut self.rates, &mut self.scratch[..=field.states]);
            self.tableau.shares[stage] * self.rates[field.states]
        };
        (to - from) * (0..STAGES).map(stage_cost).sum::<f64>()
    }

    /// Finds a Jacobian that does not change within a mode, unless it is known.
    #[inline]
    fn hold_jacobian(&mut self, field: Field, at: At) {
        let any_one = [(field.blend.mode(), 1.0)];
        match self.family.coupling {
            Coupling::Fixed if self.terms.is_empty() => self.terms = any_one[..].into(),
            Coupling::Modal if self.terms != field.blend.terms => self.terms.clone_from(&field.blend.terms),
            _ => return,
        }
        self.evaluate(field, at, 0);
    }

    /// The rates and the Jacobian of `terms` at one of the points. A slope that is not finite counts as 0.
    fn evaluate(&mut self, field: Field, at: At, point: usize) {
        self.rates.fill(0.0);
        self.jacobian.fill(0.0);
        for (term, &(mode, weight)) in self.terms.iter().enumerate().filter(|(_, term)| term.1 != 0.0) {
            field.seen_by(term, at.time, &self.points[point], |state| {
                field.dynamics.jacobian(Sparse::Rates, mode, at, state, &mut self.scratch);
            });
            let (rates, slopes) = self.scratch.split_at(self.rates.len());
            add_scaled(&mut self.rates, weight, rates);
            for source in self.family.pattern.sources.iter().map(|source| source.0 as usize) {
                self.jacobian[source] += if slopes[source].is_finite() { weight * slopes[source] } else { 0.0 };
            }
        }
    }

    /// Starts a stage from the one before.
    #[inline]
    fn guess(&mut self, stage: usize) {
        let (earlier, own) = self.points.split_at_mut(stage + 1);
        own[0].copy_from_slice(&earlier[stage]);
    }

    /// Newton's step from a stage's point, given the rates there.
    #[inline]
    fn correct(&mut self, stage: usize) {
        let known = self.rates.iter().zip(&self.base).zip(&self.points[stage + 1]);
        for (change, ((rate, base), point)) in self.change.iter_mut().zip(known) {
            *change = rate + self.shift * (base - point);
        }
        self.matrix.factors().solve(&mut self.change);
    }

    #[inline]
    fn solve_affine(&mut self, field: Field, at: At, stage: usize) -> bool {
        self.guess(stage);
        field.rate(at, &self.points[stage + 1], &mut self.rates, &mut self.scratch[..=field.states]);
        self.correct(stage);
        add_scaled(&mut self.points[stage + 1], 1.0, &self.change);
        true
    }

    /// A stage has a second solution where a state runs away faster than the step, as at the unstable root of a reaction
    /// that feeds itself. That one is taken only if no other is found.
    fn solve_curved(&mut self, field: Field, at: At, stage: usize) -> bool {
        let is_solved = self.iterate(field, at, stage, false);
        let repels = self.family.diagonal.iter().any(|&(_, source)| self.jacobian[source] > self.shift);
        is_solved && !repels
            || self.iterate(field, at, stage, true)
            || is_solved && self.iterate(field, at, stage, false)
    }

    /// Newton's method. Whole steps cross a diode's kink at once, and damped ones keep an exponential in check.
    fn iterate(&mut self, field: Field, at: At, stage: usize, is_damped: bool) -> bool {
        self.guess(stage);
        self.terms.clone_from(&field.blend.terms);
        let mut before = f64::NAN;
        for iteration in 0..MOST_ITERATIONS {
            self.evaluate(field, at, stage + 1);
            if iteration == 0 {
                let reaches =
                    self.base.iter().zip(&self.rates).map(|(base, rate)| base.abs() + self.length * rate.abs());
                self.reach = 2.0 * reaches.fold(0.0, f64::max);
            }
            for &(_, source) in self.family.diagonal.iter().filter(|_| is_damped) {
                // Growth faster than the step would turn Newton's step against the motion.
                self.jacobian[source] = if self.jacobian[source] > self.shift { 0.0 } else { self.jacobian[source] };
            }
            let is_kept = self.family.is_costly() && !is_damped && stage + iteration > 0 && !self.is_stale();
            if !is_kept && !self.matrix.factor(&self.family, self.shift, &self.jacobian) {
                return false;
            }
            self.correct(stage);
            if !self.change.iter().all(|change| change.is_finite()) {
                return false;
            }
            let size = self
                .change
                .iter()
                .zip(self.sizes(stage))
                .fold(0.0, |most: f64, (change, size)| most.max(change.abs() / size));
            let is_done =
                size <= CONVERGED || size <= ROUNDING && (size > 0.5 * before || size * size <= CONVERGED * before);
            if is_done || !is_damped {
                add_scaled(&mut self.points[stage + 1], 1.0, &self.change);
            } else {
                self.search(field, at, stage);
            }
            if is_done {
                return true;
            }
            before = size;
        }
        false
    }

    /// Whether a state has leapt to where it settles, and then on to where nothing pulls it back, as behind a diode.
    fn has_overshot(&mut self, field: Field, start: At, stage: usize) -> bool {
        let mut has_rates = false;
        for &(state, source) in &self.family.diagonal {
            let decay = -self.jacobian[source];
            if stage == 0 {
                self.first_decays[state] = decay;
            } else if decay.max(0.0) + self.shift < FALLEN * self.first_decays[state] {
                if !std::mem::replace(&mut has_rates, true) {
                    field.rate(start, &self.points[0], &mut self.rates, &mut self.scratch[..=field.states]);
                }
                if self.shift * (self.points[1][state] - self.points[0][state]).abs() < FALLEN * self.rates[state].abs()
                {
                    return true;
                }
            }
        }
        false
    }

    /// What each true state's change is measured against.
    fn sizes(&self, stage: usize) -> impl Iterator<Item = f64> {
        let own = self.points[stage + 1].iter().zip(&self.base).map(|(point, base)| point.abs() + base.abs());
        let least = LEAST_SIZE * own.clone().fold(0.0, f64::max).min(self.reach) + f64::MIN_POSITIVE;
        own.map(move |size| size + least)
    }

    fn is_stale(&self) -> bool {
        let (mut now, mut factored) = (self.jacobian.iter(), self.matrix.jacobian().iter());
        self.family.entries.chunk_by(|a, b| a.0 == b.0).any(|row| {
            let pairs = row.iter().zip(now.by_ref().zip(factored.by_ref()));
            let (change, size) = pairs.fold((0.0, self.shift), |(change, size), (_, (now, factored))| {
                (change + (now - factored).abs(), size + factored.abs())
            });
            change > STALE * size
        })
    }

    /// Moves along Newton's step, by bisection, to where the next would be much shorter in that direction.
    fn search(&mut self, field: Field, at: At, stage: usize) {
        let (start, direction) = (self.points[stage + 1].clone(), self.change.clone());
        let weight = |(size, change): (f64, &f64)| change / (size + change.abs()) / (size + change.abs());
        let weights: Vec<f64> = self.sizes(stage).zip(&direction).map(weight).collect();
        // A state that is driven by one that has gone too far must not outvote it, so none counts for more than at first.
        let along = |change: &[f64]| -> f64 {
            let terms = change.iter().zip(&direction).zip(&weights);
            terms.map(|((now, first), weight)| if now * weight > first * weight { first } else { now } * weight).sum()
        };
        let (whole, mut low, mut high, mut share) = (along(&direction), 0.0, 1.0, 1.0);
        for _ in 0..MOST_HALVINGS {
            self.points[stage + 1].copy_from_slice(&start);
            add_scaled(&mut self.points[stage + 1], share, &direction);
            field.rate(at, &self.points[stage + 1], &mut self.rates, &mut self.scratch[..=field.states]);
            self.correct(stage);
            match along(&self.change) / whole {
                left if left > 0.5 && share < 1.0 => low = share,
                left if left >= -0.5 => return,
                _ => high = share,
            }
            share = 0.5 * (low + high);
        }
        self.points[stage + 1].copy_from_slice(&start);
        add_scaled(&mut self.points[stage + 1], low, &direction);
    }
}
