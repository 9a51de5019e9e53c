//! The implicit method: Radau IIA of order 5, as in Hairer and Wanner, "Solving Ordinary Differential Equations II",
//! section IV.8. A change of variables splits its three stages into one real and one complex linear system.

use faer::c64;

use super::field::Field;
use super::step::{Attempt, Step, is_finite};
use super::tolerance::Tolerance;
use crate::integrate::implicit::{Factors, Pattern, Scalar};
use crate::system::Entries;
use crate::system::numeric::add_scaled;

const ROOT_SIX: f64 = 2.449_489_742_783_178;
const PLACES: [f64; 3] = [(4.0 - ROOT_SIX) / 10.0, (4.0 + ROOT_SIX) / 10.0, 1.0];
/// The eigenvalues of the inverse of the method's matrix, and the change to their variables and back.
const REAL_SHIFT: f64 = 3.637_834_252_744_496;
const COMPLEX_SHIFT: c64 = c64::new(2.681_082_873_627_752_3, -3.050_430_199_247_411);
const SPLIT: [[f64; 3]; 3] = [
    [4.178_718_591_551_904, 0.327_682_820_761_062_37, 0.523_376_445_499_449_5],
    [-4.178_718_591_551_904, -0.327_682_820_761_062_37, 0.476_623_554_500_550_44],
    [0.502_872_634_945_786_8, -2.571_926_949_855_605, 0.596_039_204_828_224_9],
];
const JOIN: [[f64; 3]; 3] = [
    [0.094_438_762_488_975_24, -0.141_255_295_020_954_2, 0.030_029_194_105_147_42],
    [0.250_213_122_965_333_3, 0.204_129_352_293_799_94, -0.382_942_112_757_261_9],
    [1.0, 1.0, 0.0],
];
const ERROR: [f64; 3] = [(-13.0 - 7.0 * ROOT_SIX) / 3.0, (-13.0 + 7.0 * ROOT_SIX) / 3.0, -1.0 / 3.0];

const MOST_ITERATIONS: usize = 8;
/// Newton's method may leave this share of the tolerance.
const NEWTON_SHARE: f64 = 0.1;
/// Changes below this share of the allowed error estimate that no longer shrink are rounding.
const ROUNDING_SHARE: f64 = 0.01;
/// Factors are kept until some row of their matrix is off by this share.
const STALE: f64 = 2e-3;
/// A step that could grow by less than this keeps its length, and so its factors. Costly ones are kept for longer.
const WORTH_FACTORS: [f64; 2] = [1.2, 2.0];
/// Factors are costly above this many times the work of a solve.
const COSTLY: f64 = 4.0;
/// The cubics of two steps may meet with a bend of this share of the state, so that peaks between steps can be trusted.
const MOST_BEND: f64 = 1e-5;

const NO_CONVERGENCE: Attempt = Attempt { error: f64::INFINITY, growth: 0.4, is_faulty: false };

/// The linear systems of all steps with one pattern.
pub struct Shape {
    pub pattern: Pattern,
    /// The row of each of the pattern's sources.
    rows: Vec<usize>,
    /// The cost's slopes, as a place among the Jacobian's values and a state. No rate depends on the cost.
    cost_row: Vec<(usize, usize)>,
}

impl Shape {
    pub fn new(entries: &Entries, true_states: usize, cost: usize) -> Self {
        let pattern = Pattern::new(entries, true_states);
        let places = entries.iter().enumerate().map(|(place, &(row, column))| (place, row as usize, column as usize));
        let cost_row = places.filter(|&(_, row, column)| row == cost && column < true_states);
        Self {
            rows: pattern.sources.iter().map(|&(source, _)| entries[source as usize].0 as usize).collect(),
            cost_row: cost_row.map(|(place, _, column)| (place, column)).collect(),
            pattern,
        }
    }

    /// Solves `(shift * I - J) x = vector` for a whole extended state.
    fn solve<T: Scalar>(&self, factors: &Factors<T>, shift: T, jacobian: &[f64], vector: &mut [T]) {
        factors.solve(vector);
        let cost = vector.len() - 1;
        for &(place, state) in &self.cost_row {
            let part = vector[state] * T::from(-jacobian[place]);
            vector[cost] -= part;
        }
        vector[self.pattern.size..].iter_mut().for_each(|entry| *entry /= shift);
    }

    /// For each row, the sum of `size` over its entries.
    fn row_sums(&self, sums: &mut Vec<f64>, size: impl Fn(usize) -> f64) {
        sums.clear();
        sums.resize(self.pattern.size, 0.0);
        self.rows.iter().zip(&self.pattern.sources).for_each(|(&row, source)| sums[row] += size(source.0 as usize));
    }
}

pub struct Radau<'a> {
    shape: &'a Shape,
    /// At the step's start, at its end, and as it was factored.
    jacobians: [Vec<f64>; 3],
    knows_start: bool,
    /// The length that the factors are for.
    factored: f64,
    real: Factors<f64>,
    complex: Factors<c64>,
    /// Each row's sum of sizes in the factored Jacobian, and room for another such sum.
    stiffnesses: Vec<f64>,
    sums: Vec<f64>,
    /// How far each stage lies from the step's start; the same for the step before, and its length if there was one.
    rises: [Vec<f64>; 3],
    earlier: [Vec<f64>; 3],
    earlier_length: Option<f64>,
    slopes: [Vec<f64>; 3],
    real_part: Vec<f64>,
    complex_part: Vec<c64>,
    /// The slopes at both ends of the cubic through the stages. Unlike the rates, they do not magnify a stiff state's error.
    pub tangents: [Vec<f64>; 2],
    earlier_tangent: Vec<f64>,
}

/// The weight of each stage's rise in the cubic through them, and in its slope, at a place in the step.
fn cubic_weights(place: f64) -> [(f64, f64); 3] {
    std::array::from_fn(|stage| {
        let (own, a, b) = (PLACES[stage], PLACES[(stage + 1) % 3], PLACES[(stage + 2) % 3]);
        let scale = own * (own - a) * (own - b);
        let slope = (place - a) * (place - b) + place * (2.0 * place - a - b);
        (place * (place - a) * (place - b) / scale, slope / scale)
    })
}

fn combine(out: &mut [f64], weights: [f64; 3], [a, b, c]: &[Vec<f64>; 3]) {
    for (out, ((a, b), c)) in out.iter_mut().zip(a.iter().zip(b).zip(c)) {
        *out = weights[0] * a + weights[1] * b + weights[2] * c;
    }
}

fn times(matrix: &[[f64; 3]; 3], vector: [f64; 3]) -> [f64; 3] {
    let row = |[a, b, c]: [f64; 3]| a * vector[0] + b * vector[1] + c * vector[2];
    [row(matrix[0]), row(matrix[1]), row(matrix[2])]
}

impl<'a> Radau<'a> {
    pub fn new(shape: &'a Shape, width: usize) -> Self {
        let row = |_| vec![0.0; width];
        Self {
            shape,
            jacobians: Default::default(),
            knows_start: false,
            factored: f64::NAN,
            real: Factors::default(),
            complex: Factors::default(),
            stiffnesses: Vec::new(),
            sums: Vec::new(),
            rises: std::array::from_fn(row),
            earlier: std::array::from_fn(row),
            earlier_length: None,
            slopes: std::array::from_fn(row),
            real_part: row(0),
            complex_part: vec![c64::default(); width],
            tangents: std::array::from_fn(row),
            earlier_tangent: row(0),
        }
    }

    /// The rates have jumped, or other steps were taken since.
    pub fn restart(&mut self) {
        (self.knows_start, self.earlier_length) = (false, None);
    }

    /// The step last tried is taken.
    pub fn accept(&mut self, step: &Step) {
        self.jacobians.swap(0, 1);
        std::mem::swap(&mut self.rises, &mut self.earlier);
        self.earlier_tangent.copy_from_slice(&self.tangents[1]);
        self.earlier_length = Some(step.length);
    }

    /// No state decays faster than this.
    pub fn fastest_rate(&self) -> f64 {
        self.stiffnesses.iter().copied().fold(0.0, f64::max)
    }

    pub fn attempt(&mut self, field: &mut Field, step: &mut Step, tolerance: &Tolerance) -> Attempt {
        if !std::mem::replace(&mut self.knows_start, true) {
            field.jacobian(step.start, &step.state, tolerance, &mut self.jacobians[0]);
        }
        // The estimate is of order 3, so it may be well above the error that is wanted.
        let allowed = 0.1 * tolerance.relative.powf(2.0 / 3.0);
        if !self.factor(step.length) {
            return NO_CONVERGENCE;
        }
        self.predict(step);
        if let Err(failed) = self.converge(field, step, tolerance, allowed) {
            self.earlier_length = None;
            return failed;
        }
        step.next.copy_from_slice(&step.state);
        add_scaled(&mut step.next, 1.0, &self.rises[2]);
        field.rates(step.at(1.0), &step.next, &mut step.next_rate);
        if !is_finite(&step.next_rate) {
            return Attempt::FAULTY;
        }
        field.jacobian(step.at(1.0), &step.next, tolerance, &mut self.jacobians[1]);
        if self.has_slackened(step.length) {
            return NO_CONVERGENCE;
        }
        combine(&mut self.real_part, ERROR.map(|weight| weight / step.length), &self.rises);
        add_scaled(&mut self.real_part, 1.0, &step.rate);
        self.shape.solve(&self.real, REAL_SHIFT / step.length, &self.jacobians[2], &mut self.real_part);
        let mut attempt = Attempt::with_error(tolerance.norm(&self.real_part, step.ends()) / allowed, 4.0);
        attempt.growth = attempt.growth.min(self.smooth_growth(step, tolerance));
        let pattern = &self.shape.pattern;
        let worth = WORTH_FACTORS[usize::from(pattern.factor_work > COSTLY * pattern.solve_work)];
        if attempt.error <= 1.0 && (0.95..worth).contains(&attempt.growth) {
            attempt.growth = 1.0;
        }
        attempt
    }

    fn factor(&mut self, length: f64) -> bool {
        let [start, _, factored] = &mut self.jacobians;
        if (length / self.factored - 1.0).abs() < STALE {
            self.shape.row_sums(&mut self.sums, |place| (start[place] - factored[place]).abs());
            if self.sums.iter().zip(&self.stiffnesses).all(|(change, size)| *change <= STALE * (size + 1.0 / length)) {
                return true;
            }
        }
        factored.clone_from(start);
        self.shape.row_sums(&mut self.stiffnesses, |place| start[place].abs());
        let pattern = &self.shape.pattern;
        let is_regular = self.real.factor(pattern, REAL_SHIFT / length, start)
            && self.complex.factor(pattern, COMPLEX_SHIFT / length, start);
        self.factored = if is_regular { length } else { f64::NAN };
        is_regular
    }

    /// Whether a state is far less stiff at the step's end than in the factors, as when a diode has closed. They then
    /// hide both its error and that Newton's method has not moved it.
    fn has_slackened(&mut self, length: f64) -> bool {
        self.shape.row_sums(&mut self.sums, |place| self.jacobians[1][place].abs());
        self.sums.iter().zip(&self.stiffnesses).any(|(end, start)| end + REAL_SHIFT / length < 0.25 * start)
    }

    /// Extends the cubic of the step before. Inputs and free values are known exactly.
    fn predict(&mut self, step: &Step) {
        for (rise, place) in self.rises.iter_mut().zip(PLACES) {
            match self.earlier_length.map(|earlier| step.length / earlier).filter(|&ratio| ratio < 10.0) {
                Some(ratio) => {
                    let mut weights = cubic_weights(1.0 + place * ratio).map(|weight| weight.0);
                    weights[2] -= 1.0;
                    combine(rise, weights, &self.earlier);
                }
                None => rise.fill(0.0),
            }
            let known = self.shape.pattern.size..rise.len() - 1;
            known.for_each(|entry| rise[entry] = place * step.length * step.rate[entry]);
        }
    }

    /// Newton's method on the stages, with the factors that there are.
    fn converge(
        &mut self,
        field: &mut Field,
        step: &mut Step,
        tolerance: &Tolerance,
        allowed: f64,
    ) -> Result<(), Attempt> {
        let (real_shift, complex_shift) = (REAL_SHIFT / step.length, COMPLEX_SHIFT / step.length);
        let (wanted, mut before) = (NEWTON_SHARE * tolerance.relative, f64::NAN);
        for _ in 0..MOST_ITERATIONS {
            for ((rise, slope), place) in self.rises.iter().zip(&mut self.slopes).zip(PLACES) {
                step.next.copy_from_slice(&step.state);
                add_scaled(&mut step.next, 1.0, rise);
                field.rates(step.at(place), &step.next, slope);
                if !is_finite(slope) {
                    return Err(Attempt::FAULTY);
                }
            }
            let of =
                |rows: &[Vec<f64>; 3], entry: usize| times(&SPLIT, [rows[0][entry], rows[1][entry], rows[2][entry]]);
            for (entry, (real, complex)) in self.real_part.iter_mut().zip(&mut self.complex_part).enumerate() {
                let (slope, rise) = (of(&self.slopes, entry), of(&self.rises, entry));
                *real = slope[0] - real_shift * rise[0];
                *complex = c64::new(slope[1], slope[2]) - complex_shift * c64::new(rise[1], rise[2]);
            }
            self.shape.solve(&self.real, real_shift, &self.jacobians[2], &mut self.real_part);
            self.shape.solve(&self.complex, complex_shift, &self.jacobians[2], &mut self.complex_part);
            for (entry, (real, complex)) in self.real_part.iter_mut().zip(&self.complex_part).enumerate() {
                let changes = times(&JOIN, [*real, complex.re, complex.im]);
                self.rises.iter_mut().zip(changes).for_each(|(rise, change)| rise[entry] += change);
                *real = changes[0].abs() + changes[1].abs() + changes[2].abs();
                step.next[entry] += changes[2];
            }
            if !is_finite(&self.real_part) {
                break;
            }
            let change = tolerance.norm(&self.real_part, step.ends());
            let contraction = change / std::mem::replace(&mut before, change);
            let is_rounding = contraction > 0.5 && change <= ROUNDING_SHARE * allowed;
            if change <= wanted || is_rounding || contraction * change <= wanted * (1.0 - contraction) {
                return Ok(());
            }
            if contraction >= 1.0 {
                break;
            }
        }
        Err(NO_CONVERGENCE)
    }

    /// Finds the tangents, and how much a step may grow for its cubic to join the one before smoothly. The error at a
    /// step's end does not show that, since a stiff state is right there however long the step.
    fn smooth_growth(&mut self, step: &Step, tolerance: &Tolerance) -> f64 {
        for (tangent, place) in self.tangents.iter_mut().zip([0.0, 1.0]) {
            combine(tangent, cubic_weights(place).map(|weight| weight.1 / step.length), &self.rises);
        }
        let Some(earlier) = self.earlier_length.filter(|_| !tolerance.is_rough()) else { return f64::INFINITY };
        let bends = self.tangents[0].iter().zip(&self.earlier_tangent).zip(&tolerance.magnitudes);
        let bend = bends.map(|((now, before), size)| (now - before).abs() / size).fold(0.0, f64::max);
        (MOST_BEND / (bend * step.length.min(earlier))).powf(0.25).max(0.5)
    }
}
