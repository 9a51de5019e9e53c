//! Watches how each requirement is kept along a simulation.

use super::peaks::{Peaks, Stride};
use super::step::is_finite;
use crate::system::{At, Dynamics, Failure, Margin, Mode, Plan, Problem, Requirement, Sample, Sparse};

const UNSEEN: Margin = Margin { excess: f64::NEG_INFINITY, time: 0.0, size: 0.0 };

/// An equality can be missed to either side. Minus infinity says that a requirement does not apply.
fn excess(requirement: &Requirement, value: f64) -> f64 {
    if requirement.is_equality && value.is_finite() { value.abs() } else { value }
}

pub struct Margins<'a> {
    dynamics: &'a dyn Dynamics,
    problem: &'a Problem,
    pub path: Vec<Margin>,
    pub end: Vec<Margin>,
    peaks: Peaks<'a>,
    values: Vec<f64>,
}

impl<'a> Margins<'a> {
    pub fn new(dynamics: &'a dyn Dynamics, problem: &'a Problem) -> Self {
        let (path, end) = (vec![UNSEEN; problem.path.len()], vec![UNSEEN; problem.end.len()]);
        let values = vec![0.0; 2 * path.len().max(end.len()) + 1];
        Self { dynamics, problem, path, end, peaks: Peaks::new(dynamics, &problem.path), values }
    }

    /// Notes the requirements at one point.
    pub fn watch(&mut self, mode: Mode, at: At, state: &[f64]) -> Result<(), Failure> {
        let (path, end) = (self.path.len(), self.end.len());
        if path > 0 {
            self.dynamics.values(Sparse::Path, mode, at, state, &mut self.values);
        }
        for (index, (margin, requirement)) in self.path.iter_mut().zip(&self.problem.path).enumerate() {
            let excess = excess(requirement, self.values[index]);
            if excess.is_nan() || excess == f64::INFINITY {
                return Err(Failure::NotFinite(Sparse::Path, Sample { at, mode, state: state.into() }));
            }
            if excess.is_finite() {
                margin.size = margin.size.max(self.values[path + index]);
            }
            if excess > margin.excess {
                (margin.excess, margin.time) = (excess, at.time);
            }
        }
        if end > 0 {
            self.dynamics.values(Sparse::End, mode, at, state, &mut self.values);
        }
        for (margin, side) in self.end.iter_mut().zip(&self.values[end + 1..]).filter(|(_, side)| side.is_finite()) {
            margin.size = margin.size.max(*side);
        }
        Ok(())
    }

    /// Notes the requirements' peaks inside a step.
    pub fn watch_between(&mut self, stride: &Stride) {
        if !self.path.is_empty() {
            self.peaks.watch(stride, &mut self.path);
        }
    }

    /// Notes the final requirements, and returns the final cost.
    pub fn finish(&mut self, end: &Sample) -> Result<f64, Failure> {
        let count = self.end.len();
        self.dynamics.values(Sparse::End, end.mode, end.at, &end.state, &mut self.values);
        if !is_finite(&self.values[..=count]) || !(end.state[self.problem.states()] + self.values[count]).is_finite() {
            return Err(Failure::NotFinite(Sparse::End, end.clone()));
        }
        for (index, (margin, requirement)) in self.end.iter_mut().zip(&self.problem.end).enumerate() {
            let excess = excess(requirement, self.values[index]);
            *margin = Margin { excess, time: end.at.time, size: margin.size.max(self.values[count + 1 + index]) };
        }
        Ok(self.values[count])
    }
}

/// How far each periodic state ends from where it began, beside its largest size.
pub fn of_period(problem: &Problem, end: &[f64], magnitudes: &[f64]) -> Vec<Margin> {
    let margin = |&state: &usize| Margin {
        excess: (end[state] - problem.initial_state[state]).abs(),
        time: problem.horizon,
        size: magnitudes[state],
    };
    problem.periodic().iter().map(margin).collect()
}

/// How each free value and then each input keeps its constant bounds. A straight line is worst at one of its ends.
pub fn of_bounds(problem: &Problem, plan: &Plan) -> Vec<Margin> {
    let mut margins = vec![UNSEEN; problem.free.len() + problem.inputs.len()];
    let points =
        plan.inputs.times.iter().enumerate().map(|(point, &time)| (time, problem.free.len(), plan.inputs.row(point)));
    for (time, first, values) in points.chain([(0.0, 0, &plan.initial_state[problem.free_range()])]) {
        let decisions = problem.free.iter().chain(&problem.inputs).skip(first);
        for ((margin, decision), &value) in margins[first..].iter_mut().zip(decisions).zip(values) {
            margin.size = margin.size.max(value.abs());
            for (bound, excess) in [(decision.lower, decision.lower - value), (decision.upper, value - decision.upper)]
            {
                if excess > margin.excess {
                    (margin.excess, margin.time) = (excess, time);
                }
                if excess > 0.0 {
                    margin.size = margin.size.max(bound.abs());
                }
            }
        }
    }
    margins
}
