//! A projected gradient step on the inputs, whose length passes Armijo's test.

use crate::integrate::{Mesh, Trajectory};
use crate::solve::task::Task;
use crate::system::numeric::{dot, locate};
use crate::system::{Decision, Inputs, Plan};

/// The inputs run in about so many straight lines, and may jump at about as many jumps in time.
const LINES: usize = 100;
/// The search gives up on a step that moves no input by this share of its range.
const LEAST_MOVE: f64 = 1e-12;

/// The points that the inputs run through, and what the last step has taught.
pub struct InputDescent {
    points: Inputs,
    /// The cost's slope in each value, and how long a time that value stands for.
    slopes: Vec<f64>,
    spans: Vec<f64>,
    /// The last step's changes, and the slopes before it.
    earlier: Option<(Vec<f64>, Vec<f64>)>,
    length: f64,
}

impl InputDescent {
    /// Starts from the `given` inputs, moved into their bounds.
    pub fn new(task: &Task, mesh: &Mesh, given: &Inputs) -> Self {
        let (problem, mut points) = (task.problem, Inputs::default());
        let (stride, has_few_jumps) = (mesh.steps().div_ceil(LINES), problem.jumps.len() <= LINES);
        for (point, &time) in mesh.times.iter().enumerate().filter(|_| !problem.inputs.is_empty()) {
            let is_inner = point > 0 && point < mesh.steps();
            let jumps = is_inner && has_few_jumps && problem.is_jump(time);
            let [before, after] = [point.max(1) - 1, point.min(mesh.steps() - 1)]
                .map(|step| 0.5 * (mesh.times[step] + mesh.times[step + 1]));
            for phase in
                jumps.then_some(before).into_iter().chain((jumps || !is_inner || point % stride == 0).then_some(after))
            {
                let mut values = problem.initial_state[problem.input_range()].to_vec();
                given.write(time, phase, &mut values);
                points.times.push(time);
                points.values.extend(
                    values.iter().zip(&problem.inputs).map(|(value, input)| value.max(input.lower).min(input.upper)),
                );
            }
        }
        let span = |point: usize| {
            0.5 * (points.times[(point + 1).min(points.times.len() - 1)] - points.times[point.max(1) - 1])
        };
        let spans = (0..points.values.len()).map(|place| span(place / problem.inputs.len())).collect();
        Self { slopes: vec![0.0; points.values.len()], spans, points, earlier: None, length: f64::INFINITY }
    }

    pub fn inputs(&self) -> Inputs {
        self.points.clone()
    }

    /// The same inputs, with no point inside a stretch where they are constant.
    pub fn joined(&self) -> Inputs {
        let (points, mut joined) = (&self.points, Inputs::default());
        for (line, &ends) in points.times.array_windows().enumerate() {
            joined.push_line(ends, [points.row(line), points.row(line + 1)]);
        }
        joined
    }

    /// Each value's bounds, and the change that counts as its whole range.
    fn ranges(&self, task: &Task) -> Vec<(f64, f64, f64)> {
        let range = |(number, input): (usize, &Decision)| {
            let own = self.points.values.iter().skip(number).step_by(task.problem.inputs.len());
            let size = || own.fold(1.0, |size: f64, value| size.max(value.abs()));
            (
                input.lower,
                input.upper,
                Some(input.upper - input.lower).filter(|range| range.is_finite()).unwrap_or_else(size),
            )
        };
        task.problem.inputs.iter().enumerate().map(range).collect::<Vec<_>>().repeat(self.points.times.len())
    }

    /// Finds the slopes from the costates. Returns what the best inputs would gain if the cost were linear in them.
    pub fn differentiate(&mut self, task: &Task, trajectory: &Trajectory, costates: &[f64]) -> f64 {
        let (inputs, width) = (task.problem.inputs.len(), trajectory.width);
        self.slopes.fill(0.0);
        for step in (0..trajectory.steps()).filter(|_| inputs > 0) {
            let (line, place) = locate(&self.points.times, trajectory.at(step, 0.5).time);
            for (input, entry) in task.problem.input_range().enumerate() {
                let slope = costates[step * width + entry] - costates[(step + 1) * width + entry];
                self.slopes[line * inputs + input] += (1.0 - place) * slope;
                self.slopes[(line + 1) * inputs + input] += place * slope;
            }
        }
        let each = self.slopes.iter().zip(&self.points.values).zip(self.ranges(task));
        each.map(|((&slope, value), (low, high, range))| {
            slope.abs() * range.min(if slope > 0.0 { value - low } else { high - value })
        })
        .sum()
    }

    /// Shortens the step by `beta` until it gains `alpha` of what its slope promises. False if none does.
    pub fn step(
        &mut self,
        task: &Task,
        mesh: &Mesh,
        [alpha, beta]: [f64; 2],
        plan: &mut Plan,
        trajectory: &mut Trajectory,
    ) -> bool {
        let ranges = self.ranges(task);
        let metric: Vec<f64> = ranges.iter().zip(&self.spans).map(|(range, span)| range.2 * range.2 / span).collect();
        let speeds =
            self.slopes.iter().zip(&metric).zip(&ranges).map(|((slope, metric), range)| slope.abs() * metric / range.2);
        let fastest = speeds.fold(0.0, f64::max);
        // Barzilai and Borwein's length suits the curvature along the last step.
        let suited = self.earlier.take().map(|(changes, slopes)| {
            let size: f64 = changes
                .iter()
                .zip(&metric)
                .filter(|(change, _)| **change != 0.0)
                .map(|(change, metric)| change * change / metric)
                .sum();
            size / (dot(&changes, &self.slopes) - dot(&changes, &slopes))
        });
        let longer = Some(self.length / beta).filter(|length| length.is_finite());
        let mut length =
            suited.filter(|length| length.is_normal() && *length > 0.0).or(longer).unwrap_or(1.0 / fastest);
        let mut trial = plan.clone();
        while length * fastest > LEAST_MOVE && length.is_finite() && task.goes_on() {
            for (place, value) in trial.inputs.values.iter_mut().enumerate() {
                let moved = self.points.values[place] - length * metric[place] * self.slopes[place];
                *value = moved.max(ranges[place].0).min(ranges[place].1);
            }
            let changes: Vec<f64> =
                trial.inputs.values.iter().zip(&self.points.values).map(|(new, old)| new - old).collect();
            let promised = dot(&changes, &self.slopes);
            if promised >= 0.0 {
                break;
            }
            let followed = Trajectory::of_plan(task, mesh, &trial);
            if followed.cost - trajectory.cost <= alpha * promised {
                (self.points, self.length, self.earlier) =
                    (trial.inputs.clone(), length, Some((changes, self.slopes.clone())));
                (*plan, *trajectory) = (trial, followed);
                return true;
            }
            length *= beta;
        }
        false
    }
}
