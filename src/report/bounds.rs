//! Requirements along a trajectory: as bounds on one state or input where they are that, and else as room to spare.

use rustc_hash::FxHashMap;

use super::result::Report;
use super::trace::{Point, Trace};
use crate::diagnostic::Span;
use crate::symbolic::{Depends, Id};
use crate::system::{Dynamics, Sample, Sparse};

/// Requirements that are drawn. Each takes a derivative to find out its form.
const MOST_ROWS: usize = 2500;
const MOST_SPARES: usize = 3;

/// The tightest bounds on one entry of the state, at each sample. They are NaN while none applies.
#[derive(Clone, Default, PartialEq)]
pub struct Band {
    pub lower: Vec<Point>,
    pub upper: Vec<Point>,
}

#[derive(Default)]
pub struct Bounds {
    /// By place in the state.
    pub bands: FxHashMap<usize, Band>,
    /// What final requirements ask of a place in the state.
    pub targets: Vec<(usize, Point)>,
    /// For other statements, the least that any of their entries has to spare.
    pub spares: Vec<(Span, Vec<Point>)>,
}

/// A requirement that is linear in one state or input, and reads no other.
struct Simple {
    row: usize,
    state: usize,
    /// Of its slope, among the Jacobian's outputs.
    place: usize,
}

impl Bounds {
    pub fn of(report: &Report, trace: &Trace) -> Self {
        let (problem, mut bounds) = (report.problem, Self::default());
        let simple = simple_rows(report, Sparse::Path, problem.path.len());
        let mut is_drawn = vec![false; problem.path.len()];
        simple.iter().for_each(|simple| is_drawn[simple.row] = true);
        let is_other =
            |&row: &usize| !is_drawn[row] && !problem.path[row].is_equality && problem.path[row].bounds_input.is_none();
        let others: Vec<usize> = (0..problem.path.len().min(MOST_ROWS)).filter(is_other).collect();
        let others: Vec<&[usize]> =
            others.chunk_by(|&a, &b| problem.path[a].span == problem.path[b].span).take(MOST_SPARES).collect();
        bounds.spares = others.iter().map(|rows| (problem.path[rows[0]].span, Vec::new())).collect();
        for sample in trace.both_sides(report).filter(|_| !simple.is_empty() || !others.is_empty()) {
            let (out, time) = (jacobian(report, Sparse::Path, &sample), sample.at.time);
            let mut tightest: FxHashMap<usize, (f64, f64)> = FxHashMap::default();
            for simple in &simple {
                let (lower, upper) = tightest.entry(simple.state).or_insert((f64::NAN, f64::NAN));
                let (level, is_equality) = (simple.level(&sample, &out), problem.path[simple.row].is_equality);
                *upper = if out[simple.place] > 0.0 || is_equality { upper.min(level) } else { *upper };
                *lower = if out[simple.place] < 0.0 || is_equality { lower.max(level) } else { *lower };
            }
            for (state, (lower, upper)) in tightest {
                let band = bounds.bands.entry(state).or_default();
                band.lower.push((time, lower));
                band.upper.push((time, upper));
            }
            for (rows, (_, points)) in others.iter().zip(&mut bounds.spares) {
                points.push((time, rows.iter().map(|&row| -out[row]).fold(f64::INFINITY, f64::min)));
            }
        }
        for (place, input) in problem.input_range().zip(&problem.inputs) {
            if input.lower.is_finite() || input.upper.is_finite() {
                let whole = || vec![(0.0, f64::NAN), (problem.horizon, f64::NAN)];
                let band = bounds.bands.entry(place).or_insert_with(|| Band { lower: whole(), upper: whole() });
                band.lower
                    .iter_mut()
                    .filter(|_| input.lower.is_finite())
                    .for_each(|point| point.1 = point.1.max(input.lower));
                band.upper
                    .iter_mut()
                    .filter(|_| input.upper.is_finite())
                    .for_each(|point| point.1 = point.1.min(input.upper));
            }
        }
        let (last, simple) =
            (&trace.samples[trace.samples.len() - 1], simple_rows(report, Sparse::End, problem.end.len()));
        let out = if simple.is_empty() { Vec::new() } else { jacobian(report, Sparse::End, last) };
        bounds.targets = simple.iter().map(|simple| (simple.state, (last.at.time, simple.level(last, &out)))).collect();
        bounds
    }
}

impl Simple {
    /// The value of its state at which it is just met; NaN while it does not apply.
    fn level(&self, sample: &Sample, out: &[f64]) -> f64 {
        Some(sample.state[self.state] - out[self.row] / out[self.place])
            .filter(|level| level.is_finite())
            .unwrap_or(f64::NAN)
    }
}

/// The outputs, and then their slopes.
fn jacobian(report: &Report, function: Sparse, sample: &Sample) -> Vec<f64> {
    let compiled = &*report.model.compiled;
    let mut out =
        vec![0.0; compiled.model.equations.outputs(function).len() + compiled.jacobian_entries(function).len()];
    compiled.jacobian(function, sample.mode, sample.at, &sample.state, &mut out);
    out
}

fn simple_rows(report: &Report, function: Sparse, count: usize) -> Vec<Simple> {
    if count == 0 {
        return Vec::new();
    }
    let (compiled, free) = (&*report.model.compiled, report.problem.free_range());
    let (outputs, mut graph) = (compiled.model.equations.outputs(function), compiled.model.graph.clone());
    let mut sole_state = |row: usize| {
        let mut slopes = graph.state_gradient(&[(Id::ONE, outputs[row])]);
        slopes.retain(|(state, _)| !free.contains(state));
        let &[(state, slope)] = &slopes[..] else { return None };
        (!graph.depends(slope, Depends::TRUE_STATE | Depends::INPUT)).then_some((row, state))
    };
    let wanted: rustc_hash::FxHashSet<(usize, usize)> = (0..count.min(MOST_ROWS)).filter_map(&mut sole_state).collect();
    let entries = compiled.jacobian_entries(function).iter().zip(outputs.len()..);
    let simple = entries.map(|(&(row, state), place)| Simple { row: row as usize, state: state as usize, place });
    simple.filter(|simple| wanted.contains(&(simple.row, simple.state))).collect()
}
