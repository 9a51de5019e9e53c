//! Sequential quadratic programming along a trajectory. The relaxation and the retiming both run on it.
//!
//! Time is cut into blocks. Each block's quadratic model comes from forward sensitivities (`tangent`), an
//! interior-point method (`interior`) keeps its inequalities, and a Riccati recursion (`riccati`) joins the blocks. The
//! recursion's feedback steers each trial, which keeps unstable systems finite.

mod duals;
mod interior;
mod quadratic;
mod riccati;
mod tangent;
mod yardstick;

pub use duals::{Contact, Costates, Duals};
pub use interior::{Step, Terms};
pub use quadratic::Quadratic;
pub use tangent::{Tangent, block_room};
pub use yardstick::Yardstick;

use super::Work;
use super::task::Task;

/// A requirement counts as met within this share of its size: a tenth of what the verification allows.
const FEASIBLE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct Merit {
    /// Infinite if the trajectory blows up.
    pub cost: f64,
    /// What the penalty multiplies.
    pub violation: f64,
    /// The largest excess of a requirement, over its size.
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
                self.worst < other.worst * (1.0 - 1e-3) || self.worst <= other.worst && self.cost < other.cost - by
            }
            (is_feasible, _) => is_feasible,
        }
    }
}

pub trait Program {
    /// Whether `Merit::violation` adds up each requirement's worst row, and not all of its rows.
    const COUNTS_WORST: bool;

    fn merit(&self) -> Merit;

    fn linearise(&mut self, quadratic: &mut Quadratic);

    /// Follows a share of the step under its feedback.
    fn attempt(&mut self, quadratic: &Quadratic, step: &Step, share: f64) -> Merit;

    /// Takes the step's multipliers and, if `moved`, the last attempt.
    fn conclude(&mut self, quadratic: &Quadratic, step: &Step, moved: bool);

    /// Whether it is on the way to an optimum that is already known.
    fn is_redundant(&self) -> bool {
        false
    }

    /// Called when no step helps. True if the program has changed its view and is worth another try.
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
    pub hopeless_above: f64,
    /// But not within this many iterations.
    pub patience: usize,
    /// Even then, go on until the requirements are met.
    pub must_mend: bool,
    /// A guess at the first step's gain, if the start is known to be near.
    pub expected: Option<f64>,
    pub iterations: usize,
}

#[derive(Clone, Copy, Default)]
pub struct Ending {
    pub converged: bool,
    /// Some quadratic model curved downward, so there may be other local optima.
    pub met_nonconvexity: bool,
}

#[derive(Default)]
pub struct Newton {
    quadratic: Quadratic,
    step: Step,
}

impl Newton {
    /// Solves the model at the current point, so that the program can be moved under its feedback.
    pub fn steer<P: Program>(&mut self, program: &mut P, tolerance: f64, change: impl FnOnce(&mut P)) -> Merit {
        program.linearise(&mut self.quadratic);
        let swing = self.step.swing(&self.quadratic).max(1e3 * tolerance);
        let terms = Terms {
            damping: 0.0,
            penalty: 1e3 * swing,
            swing,
            expected: 100.0 * tolerance,
            tolerance: 10.0 * tolerance,
            looseness: 0.0,
        };
        if !self.step.solve(&self.quadratic, terms) {
            return Merit::BLOWN;
        }
        change(program);
        let merit = program.attempt(&self.quadratic, &self.step, 0.0);
        program.conclude(&self.quadratic, &self.step, true);
        merit
    }

    pub fn minimise<P: Program>(&mut self, task: &Task, program: &mut P, goal: Goal) -> Ending {
        let Self { quadratic, step } = self;
        let mut ending = Ending::default();
        let (mut damping, mut weight, mut boost) = (0.0, 0.0, 1e3);
        let (mut expected, mut failures, mut crawls) = (goal.expected, 0, 0);
        step.forget();
        for iteration in 0..goal.iterations {
            let current = program.merit();
            if task.stop().is_some() || program.is_redundant() || !current.cost.is_finite() {
                break;
            }
            task.count(Work { newton_iterations: 1, ..Work::default() });
            program.linearise(quadratic);
            let swing = step.swing(quadratic);
            let tolerance = goal.tolerance.max(goal.relative * current.cost.abs()).max(1e-14 * swing);
            let swing = swing.max(1e3 * tolerance);
            let terms = Terms {
                damping,
                penalty: boost * swing,
                swing,
                expected: expected.unwrap_or(swing),
                tolerance,
                looseness: 0.03,
            };
            if !swing.is_finite() || !step.solve(quadratic, terms) {
                break;
            }
            ending.met_nonconvexity |= step.was_convexified;

            let (change, (violation, multiplier)) =
                (step.cost_change(quadratic), step.violation(quadratic, P::COUNTS_WORST, current.violation));
            let mended = current.violation - violation;
            let needed = if mended > 1e-3 * current.violation { 2.0 * change / mended } else { 0.0 };
            weight = (1.5 * multiplier).max(needed.min(1e3 * terms.penalty)).max(0.5 * weight).max(1e-3 * swing);
            let value = |merit: Merit| merit.cost + weight * merit.violation;
            let promised = weight * mended - change;
            let is_mending = !current.is_feasible() && mended > 0.01 * current.violation;
            let is_small = promised <= tolerance && !is_mending;

            let (mut share, mut gained) = (1.0, f64::NEG_INFINITY);
            while promised > 0.0 && share > 0.01 {
                let trial = program.attempt(quadratic, step, share);
                gained = value(current) - value(trial);
                let spoils = is_small && current.is_feasible() && !trial.is_feasible();
                if gained > 1e-3 * share * promised && !spoils {
                    break;
                }
                (share, gained) = (if is_small { 0.0 } else { 0.35 * share }, f64::NEG_INFINITY);
            }
            let moved = gained > 0.0;
            program.conclude(quadratic, step, moved);
            expected = Some(promised.abs().max(tolerance) * if share == 1.0 { 0.3 } else { 1.0 });

            // Damping that would cost about the promised gain over this step halves the next one.
            let halving = promised.abs().max(tolerance) / step.square_length(quadratic).max(1e-300);
            let was_damped = damping > 0.5 * halving;
            damping = match (moved, share == 1.0) {
                (true, true) if gained > 0.7 * promised => damping * 0.15,
                (true, true) if gained > 0.25 * promised => damping * 0.6,
                (true, _) => (2.0 * damping).max(halving / share),
                _ if is_small => 0.1 * damping,
                _ => (10.0 * damping).max(30.0 * halving),
            };
            failures = if moved { 0 } else { failures + 1 };
            let is_slow = if current.is_feasible() {
                gained < tolerance
            } else {
                program.merit().violation > 0.98 * current.violation
            };
            crawls = if is_slow { crawls + 1 } else { 0 };
            let is_exact = share == 1.0
                && damping < 0.1 * halving
                && (gained - promised).abs() < 0.3 * tolerance
                && step.is_accurate;
            let is_done =
                is_small && promised > -10.0 * tolerance && !was_damped || is_exact && program.merit().is_feasible();
            if is_done || failures >= 4 || crawls >= 6 {
                if !program.merit().is_feasible() && multiplier > 0.5 * terms.penalty && boost < 1e6 {
                    boost *= 1e3;
                } else if !program.reconsider() {
                    ending.converged = is_done || program.merit().is_feasible();
                    break;
                }
                (failures, crawls, damping) =
                    (failures.min(3), crawls.min(4), if is_done { damping } else { 0.01 * damping });
            }
            let cost = program.merit().cost;
            let to_come = if was_damped || share < 1.0 || step.was_convexified { 10.0 } else { 1.0 } * promised.abs();
            let may_stop = iteration >= goal.patience && (!goal.must_mend || program.merit().is_feasible());
            if may_stop && cost - to_come > goal.hopeless_above {
                break;
            }
        }
        ending
    }
}
