//! The trajectory of a result, recorded by running the verifying simulation once more.

use std::ops::Range;

use super::result::Report;
use crate::diagnostic::{Code, Diagnostic};
use crate::integrate::simulate;
use crate::symbolic::{Depends, Id};
use crate::system::{Dynamics, Sample, Sparse};

pub struct Trace {
    /// From time 0 to the horizon, with one at the start of each run.
    pub samples: Vec<Sample>,
}

/// A requirement that is linear in one state, solved for that state.
pub struct Bound {
    pub state: usize,
    /// NaN while the requirement does not apply.
    pub points: Vec<(f64, f64)>,
}

impl Trace {
    pub fn of(report: &Report) -> Result<Self, Diagnostic> {
        let simulation = simulate(&*report.model.compiled, report.problem, &report.outcome.plan, true);
        simulation.map(|simulation| Self { samples: simulation.samples }).map_err(|_| {
            Diagnostic::new(Code::Fault, "the trajectory of this schedule could not be recorded")
                .advise("give the schedule to `msd simulate`, which says where it fails")
        })
    }

    /// The least and the greatest value of some states.
    pub fn range(&self, states: Range<usize>) -> (f64, f64) {
        let values = self.samples.iter().flat_map(|sample| &sample.state[states.clone()]);
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| (low.min(value), high.max(value)))
    }

    /// On the straight line between the nearest samples.
    pub fn value_at(&self, time: f64, state: usize) -> f64 {
        let next = self.samples.partition_point(|sample| sample.at.time <= time).clamp(1, self.samples.len() - 1);
        let (before, after) = (&self.samples[next - 1], &self.samples[next]);
        let share = (time - before.at.time) / (after.at.time - before.at.time).max(f64::MIN_POSITIVE);
        (1.0 - share) * before.state[state] + share * after.state[state]
    }

    pub fn curve(&self, state: usize) -> Vec<(f64, f64)> {
        self.samples.iter().map(|sample| (sample.at.time, sample.state[state])).collect()
    }

    /// The bounds on `states` among the requirements at all times, or the final ones.
    pub fn bounds(&self, report: &Report, function: Sparse, states: &[usize]) -> Vec<Bound> {
        const MOST: usize = 100;
        let (compiled, problem) = (&*report.model.compiled, report.problem);
        let (count, samples) = match function {
            Sparse::End => (problem.end.len(), &self.samples[self.samples.len() - 1..]),
            _ => (problem.path.len(), &self.samples[..]),
        };
        if count == 0 || states.is_empty() {
            return Vec::new();
        }
        let (outputs, entries) = (compiled.model.equations.outputs(function), compiled.jacobian_entries(function));
        let mut graph = compiled.model.graph.clone();
        let mut is_linear = |row: usize| matches!(graph.state_gradient(&[(Id::ONE, outputs[row])])[..], [(_, slope)] if !graph.depends(slope, Depends::STATE));
        // Each as its place among the entries, its row and its state.
        let entries_of = entries.iter().enumerate().map(|(place, &(row, state))| (place, row as usize, state as usize));
        let linear: Vec<(usize, usize, usize)> = entries_of
            .filter(|&(_, row, state)| row < count && states.contains(&state) && is_linear(row))
            .take(MOST)
            .collect();
        let mut bounds: Vec<Bound> = linear.iter().map(|&(.., state)| Bound { state, points: Vec::new() }).collect();
        let mut out = vec![0.0; outputs.len() + entries.len()];
        for sample in samples.iter().filter(|_| !linear.is_empty()) {
            compiled.jacobian(function, sample.mode, sample.at, &sample.state, &mut out);
            for (bound, &(place, row, state)) in bounds.iter_mut().zip(&linear) {
                let level = sample.state[state] - out[row] / out[outputs.len() + place];
                bound.points.push((sample.at.time, if level.is_finite() { level } else { f64::NAN }));
            }
        }
        bounds
    }
}
