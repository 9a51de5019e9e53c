//! Everything that is decided: the schedule, the free values, where a period starts, and the inputs.

use super::mode::Mode;
use super::modes::Modes;
use super::schedule::Timeline;

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// It ends at the horizon, which may be a decision too.
    pub schedule: Timeline,
    /// As `Problem::initial_state`, with the free values and the periodic states as decided. The inputs' entries are
    /// not read.
    pub initial_state: Vec<f64>,
    pub inputs: Inputs,
}

/// The inputs run in a straight line from each point to the next. A time that stands twice is a jump.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Inputs {
    /// Rising, from 0 to the horizon. Empty if the model has no input.
    pub times: Vec<f64>,
    /// A row for each time, with a number for each input.
    pub values: Vec<f64>,
}

impl Plan {
    pub fn horizon(&self) -> f64 {
        self.schedule.horizon()
    }

    /// The schedule and the inputs from `elapsed` on, cut or stretched at their end to a new horizon.
    pub fn shifted(&self, elapsed: f64, horizon: f64) -> Self {
        let (schedule, inputs) = (self.schedule.shifted(elapsed, horizon), self.inputs.shifted(elapsed, horizon));
        Self { schedule, inputs, initial_state: self.initial_state.clone() }
    }

    /// The same plan for another reading of its model, which numbers its modes afresh.
    pub fn translated(&self, from: &Modes, to: &Modes) -> Self {
        Self { schedule: self.schedule.map(|mode: Mode| to.translated(from, mode)), ..self.clone() }
    }
}

impl Inputs {
    pub fn constant(values: &[f64], horizon: f64) -> Self {
        Self { times: if values.is_empty() { Vec::new() } else { vec![0.0, horizon] }, values: values.repeat(2) }
    }

    /// How many inputs there are.
    pub fn count(&self) -> usize {
        self.values.len().checked_div(self.times.len()).unwrap_or(0)
    }

    pub fn row(&self, point: usize) -> &[f64] {
        &self.values[point * self.count()..][..self.count()]
    }

    /// Adds a line that starts where the last one ends in time. If it goes straight on from that one, the two join.
    pub fn push_line(&mut self, [from, to]: [f64; 2], [first, last]: [&[f64]; 2]) {
        let points = self.times.len();
        if first.is_empty() || to <= from {
            return;
        }
        if points == 0 || self.row(points - 1) != first {
            self.times.push(from);
            self.values.extend_from_slice(first);
        } else if self.row(points - 2) == first && first == last {
            self.times.pop();
            self.values.truncate(self.values.len() - first.len());
        }
        self.times.push(to);
        self.values.extend_from_slice(last);
    }

    /// The point at which the line through `phase` starts.
    pub fn line_at(&self, phase: f64) -> usize {
        self.times.partition_point(|&time| time <= phase).clamp(1, self.times.len().max(2) - 1) - 1
    }

    /// Writes the values at `time`, on the line that holds `phase`. Past the ends they stay as they are.
    pub fn write(&self, time: f64, phase: f64, out: &mut [f64]) {
        if self.times.is_empty() {
            return;
        }
        let line = self.line_at(phase);
        let length = self.times[line + 1] - self.times[line];
        let place = if length > 0.0 { ((time - self.times[line]) / length).clamp(0.0, 1.0) } else { 1.0 };
        for (out, (first, last)) in out.iter_mut().zip(self.row(line).iter().zip(self.row(line + 1))) {
            *out = if place == 1.0 { *last } else { first + place * (last - first) };
        }
    }

    fn shifted(&self, elapsed: f64, horizon: f64) -> Self {
        let inner = self.times.iter().map(|time| time - elapsed).filter(|&time| time > 0.0 && time < horizon);
        let edges: Vec<f64> = [0.0].into_iter().chain(inner).chain([horizon]).collect();
        let (mut shifted, mut ends) = (Self::default(), [(); 2].map(|()| vec![0.0; self.count()]));
        for &[from, to] in edges.array_windows() {
            for (time, end) in [from, to].into_iter().zip(&mut ends) {
                self.write(time + elapsed, 0.5 * (from + to) + elapsed, end);
            }
            shifted.push_line([from, to], [&ends[0], &ends[1]]);
        }
        shifted
    }
}
