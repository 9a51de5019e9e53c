//! The sizes that make requirements comparable, whatever their units.

use super::Merit;
use crate::solve::task::Task;
use crate::solve::trajectory::Trajectory;
use crate::system::{At, Sparse};

/// One entry for each path requirement, then for each final one.
#[derive(Clone, Debug, Default)]
pub struct Yardstick {
    /// The reciprocal of how much the excess varies.
    pub factors: Vec<f64>,
    /// How large the sides get. The verification's tolerance is a share of this.
    sizes: Vec<f64>,
}

impl Yardstick {
    pub fn along(task: &Task, trajectory: &Trajectory) -> Self {
        let (path, end) = (task.problem.path.len(), task.problem.end.len());
        let mut bounds = vec![(f64::INFINITY, f64::NEG_INFINITY, 0.0f64); path + end];
        let mut values = vec![0.0; 2 * path.max(end) + 1];
        let modes = if path > 0 { task.probe_modes() } else { Vec::new() };
        let steps = if path + end > 0 { trajectory.steps() } else { 0 };
        for point in (0..steps).step_by(steps.div_ceil(48).max(1)).chain((steps > 0).then_some(steps)) {
            let at = if point < steps { trajectory.at(point, 0.0) } else { At::end(task.problem.horizon) };
            let mut note = |first: usize, count: usize, sides: usize, values: &[f64]| {
                for (place, (low, high, size)) in bounds[first..][..count].iter_mut().enumerate() {
                    if values[place].is_finite() {
                        (*low, *high) = (low.min(values[place]), high.max(values[place]));
                    }
                    *size = size.max(Some(values[sides + place]).filter(|side| side.is_finite()).unwrap_or(0.0));
                }
            };
            for &mode in &modes {
                task.dynamics.values(Sparse::Path, mode, at, trajectory.state(point), &mut values);
                note(0, path, path, &values);
            }
            task.dynamics.values(Sparse::End, Default::default(), at, trajectory.state(point), &mut values);
            note(path, end, end + 1, &values);
        }
        let sizes: Vec<f64> = bounds.iter().map(|&(_, _, size)| if size > 0.0 { size } else { 1.0 }).collect();
        let range = |(&(low, high, _), size): (&(f64, f64, f64), &f64)| {
            if low <= high { (high - low).max(high).max(0.1 * -low).max(1e-3 * size) } else { *size }
        };
        Self { factors: bounds.iter().zip(&sizes).map(|pair| 1.0 / range(pair)).collect(), sizes }
    }

    /// Makes the optimiser meet requirements this many times more closely.
    pub fn tighten(&mut self, times: f64) {
        self.sizes.iter_mut().for_each(|size| *size /= times);
    }

    /// Counts an excess into a merit.
    pub fn count(&self, merit: &mut Merit, requirement: usize, excess: f64) {
        if excess.is_nan() {
            *merit = Merit::BLOWN;
        } else if excess > 0.0 {
            merit.violation += excess * self.factors[requirement];
            merit.worst = merit.worst.max(excess / self.sizes[requirement]);
        }
    }

    /// A trajectory's cost, with its final requirements counted.
    pub fn at_end(&self, task: &Task, trajectory: &Trajectory) -> Merit {
        if !trajectory.cost.is_finite() {
            return Merit::BLOWN;
        }
        let mut merit = Merit { cost: trajectory.cost, violation: 0.0, worst: 0.0 };
        for (place, (requirement, &excess)) in task.problem.end.iter().zip(&trajectory.end).enumerate() {
            self.count(
                &mut merit,
                task.problem.path.len() + place,
                if requirement.is_equality { excess.abs() } else { excess },
            );
        }
        merit
    }
}
