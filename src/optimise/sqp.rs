//! Sequential quadratic programming, with a line search on an exact penalty function and Levenberg-Marquardt damping.

use super::interior::{Solution, Terms};
use super::quadratic::Quadratic;

/// A constraint counts as met within this share of its size: a tenth of what the verification allows.
const FEASIBLE: f64 = 1e-6;
/// The price of breaking a constraint by its whole range, over the cost's scale. It is raised once by the same factor.
const PENALTY: f64 = 1e3;
/// The merit function's least weight on violation, over the cost's scale.
const LEAST_WEIGHT: f64 = 1e-3;
/// The cost's scale is taken as at least this many tolerances, and the tolerance as at least the second share of it.
const SCALE_BOUNDS: [f64; 2] = [1e3, 1e-22];
/// The scale counts the multipliers, and the penalty that bounds them is a multiple of it. So that the two cannot drive
/// each other up, it grows by at most these factors: after a multiplier was at that bound, and while a constraint is broken.
const SCALE_GROWTH: [f64; 2] = [1.5, 4.0];
/// The weight on violation halves in each iteration, and stays within this many times what is needed.
const SPARE_WEIGHT: f64 = 30.0;
/// A quadratic program is solved until this share of its own gain is left.
const LOOSENESS: f64 = 0.03;
/// Armijo's constant: the share of the promised gain that a trial must give.
const SUFFICIENT: f64 = 1e-3;
/// The line search shortens a step by the first factor, down to the second share of it.
const BACKTRACKING: [f64; 2] = [0.35, 0.01];
/// A step that moves an unknown by more than the first number must keep its promise within the second share. An unknown
/// with no bounds, such as an angle, could otherwise land anywhere that happens to be better.
const LONG_STEP: [f64; 2] = [2.0, 0.3];
/// One that does not is cut to that length at once, but to no less than this share.
const SHORTEST_CUT: f64 = 1e-6;
/// Near a curved constraint a good step can raise the merit function, by a breach that the next step mends (the Maratos
/// effect). From the best point so far, one may lose so many times its promise and break a constraint by this share.
const RISE: [f64; 2] = [3.0, 0.05];
/// The iteration ends after so many steps on end that fail, or that gain next to nothing.
const MOST_FAILURES: usize = 4;
const MOST_SLOW_STEPS: usize = 6;
/// A step toward feasibility gains next to nothing if it leaves this share of the violation.
const SLOW_MENDING: f64 = 0.98;
/// After a full step that kept so much of its promise, the damping falls to such a share: very well, and well enough.
const EASING: [(f64, f64); 2] = [(0.7, 0.15), (0.25, 0.6)];
/// A step that is damped, cut or convexified may leave this many times its promise still to gain.
const UNDERSTATEMENT: f64 = 10.0;
/// Damping hides a flat valley, however well the step keeps its promise, from the first share of the cost's scale or the
/// second of what would halve the step.
const HOLDING: [f64; 2] = [0.1, 0.2];

#[derive(Clone, Copy, Debug, Default)]
pub struct Merit {
    /// Infinite if the program cannot be evaluated.
    pub cost: f64,
    /// What the penalty multiplies.
    pub violation: f64,
    /// The largest excess of a constraint, over its size.
    pub worst: f64,
}

impl Merit {
    pub const BLOWN: Self = Self { cost: f64::INFINITY, violation: f64::INFINITY, worst: f64::INFINITY };

    pub fn is_feasible(&self) -> bool {
        self.worst <= FEASIBLE
    }

    /// Feasible before infeasible; then by cost, or by violation.
    pub fn beats(&self, other: &Self, by: f64) -> bool {
        match (self.is_feasible(), other.is_feasible()) {
            (true, true) => self.cost < other.cost - by,
            (false, false) => {
                self.worst < other.worst * (1.0 - SUFFICIENT)
                    || self.worst <= other.worst && self.cost < other.cost - by
            }
            (is_feasible, _) => is_feasible,
        }
    }
}

pub trait Program {
    fn merit(&self) -> Merit;

    /// Writes the quadratic model at the current point into an empty `quadratic`.
    fn linearise(&mut self, quadratic: &mut Quadratic);

    /// Follows a share of the model's solution, under its feedback.
    fn attempt(&mut self, quadratic: &Quadratic, solution: &Solution, share: f64) -> Merit;

    /// The largest change that the last attempt made in an unknown that has no bounds.
    fn reach(&self) -> f64 {
        0.0
    }

    /// Takes the solution's multipliers and, if `moved`, the last attempt.
    fn conclude(&mut self, quadratic: &Quadratic, solution: &Solution, moved: bool);

    /// Whether to stop at once, as when the time is up.
    fn is_abandoned(&self) -> bool {
        false
    }

    /// Called when no step helps. True if the program has changed and is worth another try.
    fn reconsider(&mut self) -> bool {
        false
    }
}

#[derive(Clone, Copy)]
pub struct Goal {
    /// Converged once a step promises less than this, or than `relative` times the cost.
    pub tolerance: f64,
    pub relative: f64,
    /// Stop early once the cost clearly will not fall below this.
    pub cutoff: f64,
    /// But not within this many iterations.
    pub patience: usize,
    /// Even then, go on until the constraints are met.
    pub must_mend: bool,
    /// Stop at a feasible point that costs no more than this.
    pub enough: f64,
    /// A guess at the first step's gain, if the start is known to be near.
    pub expected: Option<f64>,
    pub iterations: usize,
}

impl Goal {
    pub fn new(tolerance: f64, relative: f64, iterations: usize) -> Self {
        Self {
            tolerance,
            relative,
            cutoff: f64::INFINITY,
            patience: 0,
            must_mend: true,
            enough: f64::NEG_INFINITY,
            expected: None,
            iterations,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Ending {
    pub converged: bool,
    /// Some quadratic model curved downward, so there may be other local optima.
    pub met_nonconvexity: bool,
    pub iterations: usize,
    /// About how much the controls can change the cost, at the last point.
    pub scale: f64,
}

/// What a quadratic model's solution promises, and what the line search made of it.
struct Move {
    /// In the merit function.
    promised: f64,
    gained: f64,
    /// Of the full step.
    share: f64,
    /// It promises no more than the tolerance, and mends nothing.
    is_small: bool,
}

#[derive(Default)]
pub struct Sqp {
    quadratic: Quadratic,
    solution: Solution,
    /// The merit function's weight on violation.
    weight: f64,
    /// Of the best point so far.
    best: Merit,
}

impl Sqp {
    /// Solves the model at the current point, makes a `change` to the program, and follows the feedback alone.
    pub fn steer<P: Program>(&mut self, program: &mut P, tolerance: f64, change: impl FnOnce(&mut P)) -> Merit {
        let scale = self.linearise(program).max(SCALE_BOUNDS[0] * tolerance);
        let terms = Terms { expected: 100.0 * tolerance, ..Terms::new(scale, PENALTY * scale, 10.0 * tolerance) };
        if !self.solution.solve(&self.quadratic, terms) {
            return Merit::BLOWN;
        }
        change(program);
        let merit = program.attempt(&self.quadratic, &self.solution, 0.0);
        program.conclude(&self.quadratic, &self.solution, merit.cost.is_finite());
        merit
    }

    pub fn minimise(&mut self, program: &mut impl Program, goal: Goal) -> Ending {
        let mut ending = Ending::default();
        let (mut damping, mut penalty, mut expected) = (0.0, PENALTY, goal.expected);
        let (mut failures, mut slow_steps, mut last_scale, mut most_scale) = (0, 0, 0.0, f64::INFINITY);
        self.best = Merit::BLOWN;
        self.solution.forget();
        self.weight = 0.0;
        while ending.iterations < goal.iterations && !program.is_abandoned() && program.merit().cost.is_finite() {
            ending.iterations += 1;
            let (before, scale) = (program.merit(), self.linearise(program).min(most_scale));
            // Damping that suited large multipliers would freeze the iteration once they have fallen.
            damping *= if scale < last_scale { scale / last_scale } else { 1.0 };
            last_scale = scale;
            let tolerance = goal.tolerance.max(goal.relative * before.cost.abs()).max(SCALE_BOUNDS[1] * scale);
            ending.scale = scale;
            // Where the cost is flat, any scale serves to meet the constraints.
            let scale = Some(scale.max(SCALE_BOUNDS[0] * tolerance)).filter(|&scale| scale != 0.0).unwrap_or(1.0);
            let terms = Terms::new(scale, penalty * scale, tolerance.max(SCALE_BOUNDS[1] * scale));
            let terms = Terms { damping, expected: expected.unwrap_or(scale), looseness: LOOSENESS, ..terms };
            if !scale.is_finite() || program.is_abandoned() || !self.solution.solve(&self.quadratic, terms) {
                break;
            }
            ending.met_nonconvexity |= self.solution.was_convexified;

            let step = self.search_line(program, terms);
            program.conclude(&self.quadratic, &self.solution, step.gained > 0.0);
            let (after, size) = (program.merit(), step.promised.abs().max(tolerance));
            let is_saturated = self.solution.is_saturated;
            most_scale = match (is_saturated, after.is_feasible()) {
                (true, _) => SCALE_GROWTH[0] * scale,
                (false, false) => SCALE_GROWTH[1] * scale,
                (false, true) => f64::INFINITY,
            };
            expected = Some(size * if step.share == 1.0 { 0.3 } else { 1.0 });
            // Damping that would cost about the promised gain over this step halves the next one.
            let halving = size / self.solution.square_length(&self.quadratic).max(f64::MIN_POSITIVE);
            let was_damped = damping > (0.5 * halving).min(scale);
            let was_held = !self.quadratic.is_local && damping > (HOLDING[0] * scale).min(HOLDING[1] * halving);
            damping = step.next_damping(damping, halving);

            failures = if step.gained > 0.0 { 0 } else { failures + 1 };
            let is_slow = if before.is_feasible() {
                step.gained < tolerance
            } else {
                after.violation > SLOW_MENDING * before.violation
            };
            slow_steps = if is_slow { slow_steps + 1 } else { 0 };
            let is_exact = step.share == 1.0
                && !was_held
                && damping < 0.1 * halving
                && (step.gained - step.promised).abs() < 0.3 * tolerance
                && self.solution.is_accurate
                && (before.is_feasible() || damping < 0.1 * halving * tolerance / size)
                && (tolerance <= goal.tolerance || after.cost.abs() > SUFFICIENT * before.cost.abs());
            let is_done =
                step.is_small && step.promised > -10.0 * tolerance && !was_damped || is_exact && after.is_feasible();
            if is_done || failures >= MOST_FAILURES || slow_steps >= MOST_SLOW_STEPS {
                if !after.is_feasible() && is_saturated && penalty == PENALTY {
                    penalty *= PENALTY;
                } else if !program.reconsider() {
                    ending.converged = is_done || after.is_feasible();
                    break;
                }
                (failures, slow_steps) = (failures.min(MOST_FAILURES - 1), slow_steps.min(MOST_SLOW_STEPS - 2));
                damping *= if is_done { 1.0 } else { 0.01 };
            }
            let understates = was_damped || step.share < 1.0 || self.solution.was_convexified;
            let to_come = step.promised.abs() * if understates { UNDERSTATEMENT } else { 1.0 };
            let may_stop = ending.iterations > goal.patience && (!goal.must_mend || program.merit().is_feasible());
            let is_enough = program.merit().is_feasible() && program.merit().cost <= goal.enough;
            if is_enough || may_stop && program.merit().cost - to_come > goal.cutoff {
                break;
            }
        }
        ending
    }

    /// Returns the cost's scale.
    fn linearise(&mut self, program: &mut impl Program) -> f64 {
        self.quadratic.clear();
        program.linearise(&mut self.quadratic);
        self.quadratic.cost_scale()
    }

    /// Sets the merit function's weight so that the step descends, and backtracks along it.
    fn search_line(&mut self, program: &mut impl Program, terms: Terms) -> Move {
        let before = program.merit();
        let (change, (mended, multiplier)) =
            (self.solution.cost_change(&self.quadratic), self.solution.mended(&self.quadratic));
        let needed = if mended > SUFFICIENT * before.violation { 2.0 * change / mended } else { 0.0 };
        // Where constraints repeat each other their multipliers are arbitrary, and a weight to match would stifle each step.
        let price =
            if multiplier > 0.9 * terms.penalty { 1.5 * multiplier } else { (1.5 * multiplier).min(terms.scale) };
        let least = price.max(needed.min(PENALTY * terms.penalty)).max(LEAST_WEIGHT * terms.scale);
        self.weight = least.max((0.5 * self.weight).min(SPARE_WEIGHT * least));
        let value = |merit: Merit| merit.cost + self.weight * merit.violation;
        let promised = self.weight * mended - change;
        let is_mending = !before.is_feasible() && mended > 0.01 * before.violation;
        let is_small = promised <= terms.tolerance && !is_mending;
        let (mut share, mut least) = (1.0, BACKTRACKING[1]);
        let is_best = value(before) < value(self.best) || !self.best.cost.is_finite();
        self.best = if is_best { before } else { self.best };
        let may_rise = is_best && !is_small && !self.quadratic.is_local && !self.solution.is_saturated;
        while promised > 0.0 && share > least {
            let trial = program.attempt(&self.quadratic, &self.solution, share);
            let gained = value(before) - value(trial);
            let spoils = is_small && before.is_feasible() && !trial.is_feasible();
            let is_lucky = program.reach() > LONG_STEP[0] && (gained / (share * promised) - 1.0).abs() > LONG_STEP[1];
            if is_lucky && share == 1.0 && !is_small && program.reach().is_finite() {
                share = (LONG_STEP[0] / program.reach()).clamp(SHORTEST_CUT, BACKTRACKING[0]);
                least *= share;
                continue;
            }
            if gained > SUFFICIENT * share * promised && !spoils && !is_lucky {
                return Move { promised, gained, share, is_small };
            }
            let is_curved = trial.cost - multiplier * trial.violation < before.cost + change && trial.worst < RISE[1];
            if may_rise && share == 1.0 && is_curved && !is_lucky && -gained < RISE[0] * promised {
                return Move { promised, gained: 0.5 * promised, share, is_small };
            }
            share *= if is_small { 0.0 } else { BACKTRACKING[0] };
        }
        Move { promised, gained: f64::NEG_INFINITY, share, is_small }
    }
}

impl Move {
    /// As in a trust region: less after a step that kept its promise, more after one that was cut or failed.
    fn next_damping(&self, damping: f64, halving: f64) -> f64 {
        match (self.gained > 0.0, self.share == 1.0) {
            (true, true) if self.gained > EASING[0].0 * self.promised => EASING[0].1 * damping,
            (true, true) if self.gained > EASING[1].0 * self.promised => EASING[1].1 * damping,
            (true, _) => (2.0 * damping).max(halving / self.share),
            _ if self.is_small => 0.1 * damping,
            _ => (10.0 * damping).max(30.0 * halving),
        }
    }
}
