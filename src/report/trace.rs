//! The trajectory of a result, as the verifying simulation records it, and the data that it met.

use std::ops::Range;

use super::result::Report;
use crate::diagnostic::{Code, Diagnostic};
use crate::integrate::simulate;
use crate::symbolic::{Id, Interpreter, Point as GraphPoint};
use crate::system::order::Arrange;
use crate::system::{At, Sample};

pub type Point = (f64, f64);

pub struct Trace {
    /// From time 0 to the horizon, with one at the start of each run.
    pub samples: Vec<Sample>,
}

/// A table as the model reads it over time.
pub struct TableReader<'a> {
    pub name: &'a str,
    report: &'a Report<'a>,
    table: usize,
    argument: Id,
    interpreter: Interpreter,
}

impl Trace {
    pub fn of(report: &Report) -> Result<Self, Diagnostic> {
        if !report.outcome.simulation.samples.is_empty() {
            return Ok(Self { samples: report.outcome.simulation.samples.clone() });
        }
        let simulation = simulate(&*report.model.compiled, report.problem, &report.outcome.plan, true);
        simulation.map(|simulation| Self { samples: simulation.samples }).map_err(|_| {
            Diagnostic::new(Code::Fault, "the trajectory of this schedule could not be recorded")
                .advise("give the schedule to `msd simulate`, which says where it fails")
        })
    }

    /// The least and the greatest value of some states or inputs. An input may reach its own just before a jump.
    pub fn range(&self, report: &Report, places: Range<usize>) -> (f64, f64) {
        let (inputs, first) =
            (&report.outcome.plan.inputs, places.start.checked_sub(report.problem.input_range().start));
        let points =
            first.into_iter().flat_map(|first| (0..inputs.times.len()).map(move |point| &inputs.row(point)[first..]));
        let rows = self.samples.iter().map(|sample| &sample.state[places.start..]).chain(points);
        let values = rows.flat_map(|row| &row[..places.len()]);
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| (low.min(value), high.max(value)))
    }

    /// On the straight line between the nearest samples.
    pub fn value_at(&self, time: f64, state: usize) -> f64 {
        let next = self.samples.partition_point(|sample| sample.at.time <= time).clamp(1, self.samples.len() - 1);
        let (before, after) = (&self.samples[next - 1], &self.samples[next]);
        let share = (time - before.at.time) / (after.at.time - before.at.time).max(f64::MIN_POSITIVE);
        (1.0 - share) * before.state[state] + share * after.state[state]
    }

    pub fn curve(&self, state: usize) -> Vec<Point> {
        self.samples.iter().map(|sample| (sample.at.time, sample.state[state])).collect()
    }

    /// The samples, and where something jumps also the moment just before.
    pub fn both_sides<'a>(&'a self, report: &'a Report) -> impl Iterator<Item = Sample> {
        let (problem, inputs) = (report.problem, &report.outcome.plan.inputs);
        let before = move |pair: &[Sample]| {
            let (time, mut state) = (pair[1].at.time, pair[1].state.clone());
            let phase = 0.5 * (pair[0].at.time + time);
            inputs.write(time, phase, &mut state[problem.input_range()]);
            let jumps = pair[0].mode != pair[1].mode || problem.is_jump(time) || state != pair[1].state;
            jumps.then_some(Sample { at: At { time, phase }, mode: pair[0].mode, state })
        };
        let later = self.samples.windows(2).flat_map(move |pair| before(pair).into_iter().chain([pair[1].clone()]));
        self.samples[..1].iter().cloned().chain(later)
    }
}

impl<'a> TableReader<'a> {
    /// Each table that is read along time, at the first such argument.
    pub fn all(report: &'a Report<'a>) -> Vec<Self> {
        let checked = report.model.checked();
        let mut reads = checked.dataset.over_time.clone();
        reads.arrange_by_key(|read| read.0);
        reads.dedup_by_key(|read| read.0);
        let reader = |(table, argument): (u32, Id)| {
            let (table, interpreter) = (table as usize, Interpreter::new(&checked.graph, &[argument]));
            Self { name: &checked.graph.tables[table].name, report, table, argument, interpreter }
        };
        reads.into_iter().map(reader).collect()
    }

    pub fn unit(&self) -> Option<&'a str> {
        self.report.model.checked().dataset.tables[self.table].unit.as_deref()
    }

    /// At a jump, the phase says which side is meant.
    pub fn value(&mut self, At { time, phase }: At) -> f64 {
        let graph = &self.report.model.checked().graph;
        let mut argument = |time: f64| {
            self.interpreter.run(graph, GraphPoint { time, phase, ..GraphPoint::default() });
            self.interpreter.value(graph, self.argument)
        };
        let (table, side) = (&graph.tables[self.table], argument(phase));
        table.lookup(table.locate(side), argument(time))
    }

    /// With both ends of each stretch between the model's jumps and the trajectory's samples.
    pub fn curve(&mut self, trace: &Trace) -> Vec<Point> {
        let mut times: Vec<f64> = trace
            .samples
            .iter()
            .map(|sample| sample.at.time)
            .chain(self.report.problem.jumps.iter().copied())
            .collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let ends =
            times.array_windows().flat_map(|&[from, to]| [from, to].map(|time| At { time, phase: 0.5 * (from + to) }));
        let mut points: Vec<Point> = ends.map(|at| (at.time, self.value(at))).collect();
        points.dedup();
        points
    }
}
