//! The sizes that make requirements and unknowns comparable, whatever their units.

use super::inputs::InputBounds;
use crate::integrate::{Ode, Point, Trajectory};
use crate::optimise::Merit;
use crate::system::{At, Mode, Simulation, Sparse};

/// The trajectory is looked at in about so many points.
const SAMPLES: usize = 48;
/// What hardly varies is measured against this share of its size.
const LEAST_RANGE: f64 = 1e-3;
/// Below this share of the expected size, what the optimiser tolerates is more than the verification does.
const SHRUNK: f64 = 0.1;

/// The constraints are the path requirements, then the final ones, then one for each periodic state.
#[derive(Clone, Debug, Default)]
pub struct Scaling {
    /// For each constraint, the reciprocal of how much its excess varies.
    pub factors: Vec<f64>,
    /// How large each constraint's sides get. The verification's tolerance is a share of this.
    pub sizes: Vec<f64>,
    /// For each entry of the state, the change that an unknown of 1 stands for. Empty where none is decided.
    pub units: Vec<f64>,
}

impl Scaling {
    pub fn along(ode: &Ode, trajectory: &Trajectory) -> Self {
        let (problem, steps) = (ode.problem, trajectory.steps());
        let (path, end) = (problem.path.len(), problem.end.len());
        let mut bounds = vec![(f64::INFINITY, f64::NEG_INFINITY, 0.0f64); path + end];
        let mut values = vec![0.0; 2 * path.max(end) + 1];
        let modes = if path > 0 { ode.probe_modes() } else { Vec::new() };
        for point in (0..steps).step_by(steps.div_ceil(SAMPLES)).chain([steps]).filter(|_| path + end > 0) {
            let at = if point < steps { trajectory.at(point, 0.0) } else { At::end(trajectory.last_time()) };
            let mut note = |first: usize, count: usize, sides: usize, values: &[f64]| {
                for (place, (low, high, size)) in bounds[first..][..count].iter_mut().enumerate() {
                    if values[place].is_finite() {
                        (*low, *high) = (low.min(values[place]), high.max(values[place]));
                    }
                    *size = size.max(Some(values[sides + place]).filter(|side| side.is_finite()).unwrap_or(0.0));
                }
            };
            for &mode in &modes {
                ode.dynamics.values(Sparse::Path, mode, at, trajectory.state(point), &mut values);
                note(0, path, path, &values);
            }
            ode.dynamics.values(Sparse::End, Mode::FIRST, at, trajectory.state(point), &mut values);
            note(path, end, end + 1, &values);
        }
        let is_decided = problem.true_states() < problem.states() || problem.period.is_some();
        let extents = if is_decided { trajectory.extents() } else { Vec::new() };
        bounds.extend(problem.periodic().iter().map(|&state| (0.0, extents[state].0, extents[state].1)));
        let sizes: Vec<f64> = bounds.iter().map(|&(_, _, size)| if size > 0.0 { size } else { 1.0 }).collect();
        let range = |(&(low, high, _), size): (&(f64, f64, f64), &f64)| {
            if low <= high { (high - low).max(high).max(0.1 * -low).max(LEAST_RANGE * size) } else { *size }
        };
        let factors = bounds.iter().zip(&sizes).map(|pair| 1.0 / range(pair)).collect();
        Self { factors, sizes, units: if is_decided { units(ode, trajectory, &extents) } else { Vec::new() } }
    }

    /// Makes the optimiser meet the constraints this many times more closely.
    pub fn tighten(&mut self, times: f64) {
        self.sizes.iter_mut().for_each(|size| *size /= times);
    }

    /// Takes over the size of each broken constraint that is far smaller along a verified plan, as where a store is best
    /// left empty. Returns whether there is one.
    pub fn shrink_to(&mut self, simulation: &Simulation) -> bool {
        let mut has_shrunk = false;
        for ((size, factor), margin) in self.sizes.iter_mut().zip(&mut self.factors).zip(simulation.margins()) {
            if !margin.is_met() && margin.size < SHRUNK * *size {
                // The whole ratio would drown the other rows in rounding errors.
                *factor *= (*size / margin.size).sqrt();
                (*size, has_shrunk) = (margin.size, true);
            }
        }
        has_shrunk
    }

    /// Counts an excess into a merit.
    pub fn count(&self, merit: &mut Merit, constraint: usize, excess: f64) {
        if excess.is_nan() {
            *merit = Merit::BLOWN;
        } else if excess > 0.0 {
            merit.violation += excess * self.factors[constraint];
            merit.worst = merit.worst.max(excess / self.sizes[constraint]);
        }
    }

    /// A trajectory's cost, with the constraints on its end counted.
    pub fn at_end(&self, ode: &Ode, trajectory: &Trajectory) -> Merit {
        if !trajectory.cost.is_finite() {
            return Merit::BLOWN;
        }
        let mut merit = Merit { cost: trajectory.cost, violation: 0.0, worst: 0.0 };
        for (place, (excess, is_equality)) in end_excesses(ode, trajectory).enumerate() {
            self.count(&mut merit, ode.problem.path.len() + place, if is_equality { excess.abs() } else { excess });
        }
        merit
    }
}

/// The excess of each final requirement and of each periodic state, and whether it must be 0.
pub fn end_excesses(ode: &Ode, trajectory: &Trajectory) -> impl Iterator<Item = (f64, bool)> {
    let required = ode.problem.end.iter().zip(&trajectory.end).map(|(found, &excess)| (excess, found.is_equality));
    let drift = |&state: &usize| (trajectory.state(trajectory.steps())[state] - trajectory.state(0)[state], true);
    required.chain(ode.problem.periodic().iter().map(drift))
}

/// A state's extent. A decision's range, or its size if that is endless.
fn units(ode: &Ode, trajectory: &Trajectory, extents: &[(f64, f64)]) -> Vec<f64> {
    let problem = ode.problem;
    let mut ranges: Point = problem.free.iter().map(|free| free.upper - free.lower).collect();
    let (mut bounds, mut widest) = (InputBounds::new(ode), vec![0.0f64; problem.inputs.len()]);
    for mode in ode.probe_modes() {
        for step in [0, trajectory.steps() / 2] {
            let found = bounds.at(ode, mode, trajectory.at(step, 0.0), trajectory.initial_state());
            widest.iter_mut().zip(found).for_each(|(widest, (low, high))| *widest = widest.max(high - low));
        }
    }
    ranges.extend(widest);
    let own = extents[..problem.true_states()].iter().map(|&(range, size)| range.max(0.1 * size));
    let decided = ranges.iter().zip(&extents[problem.true_states()..]).map(|(&range, &(_, size))| match range {
        _ if range.is_normal() => range,
        _ => size.max(1.0),
    });
    own.chain(decided).map(|unit| if unit.is_normal() { unit } else { 1.0 }).collect()
}
