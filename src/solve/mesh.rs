//! The optimiser's grid in time. It holds every jump, and is as fine as accuracy and stability ask.

use super::Refusal;
use super::blend::dot;
use super::task::Task;
use super::trajectory::Trajectory;
use crate::integrate::Stepper;
use crate::limits;
use crate::system::{At, Integrator, Mode, Sparse, Timeline};

/// Accuracy alone shortens no step below the horizon over this.
const FINEST: f64 = 2e5;
/// More steps than this, times the length of a state, and a model counts as too stiff for explicit steps.
const STIFF_VALUES: usize = 16 << 20;
const STIFF_STEPS: usize = 400_000;

#[derive(Clone, Debug)]
pub struct Mesh {
    pub times: Vec<f64>,
    fewest: usize,
}

/// The error that a mesh may leave.
#[derive(Clone, Copy)]
pub struct Accuracy<'a> {
    /// In one step, as a fraction of each state's range.
    pub state: f64,
    /// Over the horizon, in the cost, with the costates that turn errors in the states into cost.
    pub cost: Option<(f64, &'a [f64])>,
}

/// The horizon's ends, the edges of its windows, and some of its jumps.
fn breaks_among(task: &Task, jumps: impl Iterator<Item = f64>) -> Vec<f64> {
    let windows =
        task.problem.modes.groups.iter().flat_map(|group| &group.barred).flatten().flat_map(|&(from, to)| [from, to]);
    let mut times: Vec<f64> = jumps.chain(windows).chain([0.0, task.problem.horizon]).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

pub fn breaks(task: &Task) -> Vec<f64> {
    breaks_among(task, task.problem.jumps.iter().copied())
}

/// The edges of at least `count` even cells, with one on each edge of a window and on at most `jumps` of the jumps.
pub fn cell_edges(task: &Task, count: usize, jumps: usize) -> Vec<f64> {
    let every = task.problem.jumps.len().div_ceil(jumps).max(1);
    let mut edges = vec![0.0];
    for pair in breaks_among(task, task.problem.jumps.iter().copied().skip(every - 1).step_by(every)).windows(2) {
        let parts = ((pair[1] - pair[0]) / task.problem.horizon * count as f64 - 0.1).ceil().max(1.0);
        edges.extend((1..parts as usize).map(|part| pair[0] + (pair[1] - pair[0]) * part as f64 / parts));
        edges.push(pair[1]);
    }
    edges
}

impl Mesh {
    /// At least `fewest` even steps, short enough to be stable at the initial state; or the step that was asked for.
    pub fn initial(task: &Task, fewest: usize) -> Result<Self, Refusal> {
        let horizon = task.problem.horizon;
        if let Some(step) = task.settings.step {
            let count = horizon / step + task.problem.jumps.len() as f64;
            if count > limits::STEPS.min(limits::TRAJECTORY_VALUES / task.width()) as f64 {
                return Err(Refusal::TooManySteps(step));
            }
            return Ok(Self::with_steps(task, &[0.0, horizon], &[step], fewest));
        }
        let fewest = if task.integrator == Integrator::Euler { fewest.max(2000) } else { fewest };
        let mut probe = Probe::new(task);
        let start = Trajectory::start(task);
        let length = horizon / fewest as f64;
        let scales = probe.scales(&start, length);
        let stable = probe.stable_step(At::within(0.0, length, 0.0), start.state(0), &scales, 24);
        Self::checked(task, &[0.0, horizon], &[length.min(stable)], fewest)
    }

    /// A mesh for following one schedule and its neighbours.
    pub fn fitted(task: &Task, schedule: &Timeline, fewest: usize) -> Result<Self, Refusal> {
        let mut mesh = Self::initial(task, fewest)?;
        for _ in 0..6 {
            let trajectory = Trajectory::of(task, &mesh, schedule);
            // States that hardly matter to the cost, such as the far end of a rod, need not be followed closely.
            let costates = trajectory.cost.is_normal().then(|| trajectory.costates(task));
            let cost = costates.as_deref().map(|costates| (1e-5 * trajectory.cost.abs(), costates));
            match mesh.refit(task, &trajectory, Accuracy { state: if cost.is_some() { 1e-3 } else { 1e-6 }, cost })? {
                Some(finer) => mesh = finer,
                None => break,
            }
        }
        Ok(mesh)
    }

    fn checked(task: &Task, edges: &[f64], lengths: &[f64], fewest: usize) -> Result<Self, Refusal> {
        let count: f64 = edges.windows(2).zip(lengths).map(|(pair, length)| (pair[1] - pair[0]) / length).sum();
        if count > STIFF_STEPS.min(STIFF_VALUES / task.width()).max(2 * fewest) as f64 {
            return Err(Refusal::Stiff(task.problem.horizon / count));
        }
        if (count as usize + task.problem.jumps.len()) * task.width() > limits::TRAJECTORY_VALUES {
            return Err(Refusal::TooManySteps(task.problem.horizon / (count + task.problem.jumps.len() as f64)));
        }
        Ok(Self::with_steps(task, edges, lengths, fewest))
    }

    /// Steps of about `lengths[k]` between `edges[k]` and the next edge.
    fn with_steps(task: &Task, edges: &[f64], lengths: &[f64], fewest: usize) -> Self {
        let mut counts = vec![0.0];
        for (pair, length) in edges.windows(2).zip(lengths) {
            counts.push(counts[counts.len() - 1] + (pair[1] - pair[0]) / length);
        }
        let mut times = vec![0.0];
        for pair in breaks(task).windows(2) {
            let [first, last] = [pair[0], pair[1]].map(|time| interpolate(edges, &counts, time));
            let steps = (last - first - 1e-6).ceil().max(1.0);
            times.extend(
                (1..steps as usize)
                    .map(|step| interpolate(&counts, edges, first + (last - first) * step as f64 / steps)),
            );
            times.push(pair[1]);
        }
        times.dedup();
        Self { times, fewest }
    }

    pub fn steps(&self) -> usize {
        self.times.len() - 1
    }

    /// The points strictly between two times.
    pub fn between(&self, from: f64, to: f64) -> &[f64] {
        let later = &self.times[self.times.partition_point(|&time| time <= from)..];
        &later[..later.partition_point(|&time| time < to)]
    }

    /// How many steps lie before `time`, with the fraction of the one that holds it.
    pub fn position(&self, time: f64) -> f64 {
        let (step, place) = locate(&self.times, time);
        step as f64 + place
    }

    pub fn time_at(&self, position: f64) -> f64 {
        let step = (position as usize).min(self.steps() - 1);
        self.times[step] + (position - step as f64) * (self.times[step + 1] - self.times[step])
    }

    /// Adds points after `from`, up to `to`, as dense as the mesh but spread evenly between jumps.
    pub fn cover(&self, task: &Task, mut from: f64, to: f64, times: &mut Vec<f64>) {
        let jumps = &task.problem.jumps[task.problem.jumps.partition_point(|&jump| jump <= from)..];
        for &end in jumps.iter().take_while(|&&jump| jump < to).chain([&to]) {
            let (first, last) = (self.position(from), self.position(end));
            let steps = (last - first - 0.05).ceil().max(1.0);
            times.extend((1..steps as usize).map(|step| self.time_at(first + (last - first) * step as f64 / steps)));
            times.push(end);
            from = end;
        }
    }

    /// A mesh as fine as `earlier` was from `elapsed` on, and as this one.
    pub fn like(&self, task: &Task, earlier: &Mesh, elapsed: f64) -> Result<Self, Refusal> {
        let length = |pair: &[f64]| {
            let [first, last] = [pair[0], pair[1]].map(|time| earlier.position(time + elapsed));
            (pair[1] - pair[0]) / (last - first).max(1.0)
        };
        match task.settings.step {
            Some(_) => Ok(self.clone()),
            None if elapsed == 0.0
                && self.times.last() == earlier.times.last()
                && breaks(task).len() == 2
                && earlier.steps() >= self.steps() =>
            {
                Ok(earlier.clone())
            }
            None => {
                Self::checked(task, &self.times, &self.times.windows(2).map(length).collect::<Vec<f64>>(), self.fewest)
            }
        }
    }

    /// Each step in `parts` pieces. None if the step is fixed, or the limits allow no more.
    pub fn divided(&self, task: &Task, parts: f64) -> Option<Self> {
        let lengths: Vec<f64> = self.times.windows(2).map(|pair| (pair[1] - pair[0]) / parts).collect();
        Self::checked(task, &self.times, &lengths, self.fewest).ok().filter(|_| task.settings.step.is_none())
    }

    /// The steps that hold one of `times` in three pieces. The same mesh if the step is fixed.
    pub fn split_at(&self, task: &Task, times: &[f64]) -> Self {
        let steps = times.iter().filter(|_| task.settings.step.is_none()).map(|&time| self.position(time).floor());
        let thirds = steps.flat_map(|step| [1.0, 2.0].map(|third| self.time_at(step + third / 3.0)));
        self.with_points(thirds.collect())
    }

    /// Points outside the horizon are left out.
    pub fn with_points(&self, mut times: Vec<f64>) -> Self {
        times.retain(|&time| time > 0.0 && time < self.times[self.steps()]);
        times.extend(&self.times);
        times.sort_by(f64::total_cmp);
        times.dedup();
        Self { times, fewest: self.fewest }
    }

    /// A finer mesh, if some step of this one is too long for any mode near `trajectory`.
    pub fn refit(&self, task: &Task, trajectory: &Trajectory, accuracy: Accuracy) -> Result<Option<Self>, Refusal> {
        if task.settings.step.is_some() {
            return Ok(None);
        }
        let (horizon, width) = (task.problem.horizon, trajectory.width);
        let finest = horizon / if task.integrator == Integrator::Euler { 2e4 } else { FINEST };
        let mut probe = Probe::new(task);
        let scales = probe.scales(trajectory, horizon / self.steps() as f64);
        let mut lengths: Vec<f64> = self.times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let stride = self.steps().div_ceil(256);
        let (mut is_enough, mut stable) = (true, f64::INFINITY);
        for (sample, first) in (0..self.steps()).step_by(stride).enumerate() {
            let point = trajectory.times.partition_point(|&time| time <= self.times[first]) - 1;
            let (state, from, length) = (trajectory.state(point), self.times[first], lengths[first]);
            if !state.iter().all(|value| value.is_finite()) {
                break;
            }
            let costate = accuracy.cost.map(|(allowed, costates)| {
                (allowed * (length / horizon).max(0.02 / stride as f64), &costates[point * width..][..width])
            });
            let excess = probe.error(from, length, state, &scales, accuracy.state, costate);
            if sample % 4 == 0 || excess > 1.0 {
                stable = probe.stable_step(
                    At::within(from, from + length, 0.0),
                    state,
                    &scales,
                    if sample == 0 { 12 } else { 2 },
                );
            }
            let accurate =
                length * (0.9 * excess.powf(-1.0 / task.integrator.stages().len().max(2) as f64)).max(1.0 / 6.0);
            let wanted = accurate.max(finest).min(stable.max(length / 16.0));
            is_enough &= wanted > 0.8 * length;
            lengths[first..].iter_mut().take(stride).for_each(|length| *length = length.min(wanted));
        }
        task.count_sweep(3 * probe.modes.len() * self.steps() / stride);
        if is_enough { Ok(None) } else { Self::checked(task, &self.times, &lengths, self.fewest).map(Some) }
    }
}

/// The piece between rising `points` that holds `value`, or the nearest, and the fraction of the way through it.
pub fn locate(points: &[f64], value: f64) -> (usize, f64) {
    let piece = points.partition_point(|&point| point <= value).clamp(1, points.len() - 1) - 1;
    (piece, (value - points[piece]) / (points[piece + 1] - points[piece]))
}

fn interpolate(from: &[f64], to: &[f64], value: f64) -> f64 {
    let (piece, place) = locate(from, value);
    to[piece] + place * (to[piece + 1] - to[piece])
}

/// Tries a few modes at a state, to see how long a step may be there.
struct Probe<'a> {
    task: &'a Task<'a>,
    modes: Vec<Mode>,
    stepper: Stepper,
    rows: [Vec<f64>; 2],
    /// For each mode, the direction that has grown fastest so far.
    directions: Vec<Vec<f64>>,
}

impl<'a> Probe<'a> {
    fn new(task: &'a Task<'a>) -> Self {
        let (modes, states) = (task.probe_modes(), task.problem.states());
        let direction: Vec<f64> = (0..states)
            .map(|state| (1.0 + 0.3 * (state as f64).sin()) * if state % 2 == 0 { 1.0 } else { -1.0 })
            .collect();
        Self {
            task,
            directions: vec![direction; modes.len()],
            modes,
            stepper: Stepper::new(states),
            rows: std::array::from_fn(|_| vec![0.0; 3 * (states + 1)]),
        }
    }

    /// Each state's range, or what one step could move it by if that is more.
    fn scales(&mut self, trajectory: &Trajectory, length: f64) -> Vec<f64> {
        let mut scales: Vec<f64> =
            trajectory.extents().into_iter().map(|(range, size)| range.max(1e-3 * size)).collect();
        for &mode in &self.modes {
            self.task.dynamics.values(
                Sparse::Rates,
                mode,
                At::within(0.0, length, 0.0),
                trajectory.state(0),
                &mut self.rows[0],
            );
            for (scale, rate) in scales.iter_mut().zip(&self.rows[0]).filter(|(scale, _)| **scale == 0.0) {
                *scale = scale.max((rate * length).abs());
            }
        }
        scales
    }

    /// The error of one step against two half steps, over what is allowed.
    fn error(
        &mut self,
        from: f64,
        length: f64,
        state: &[f64],
        scales: &[f64],
        relative: f64,
        cost: Option<(f64, &[f64])>,
    ) -> f64 {
        let (task, width) = (self.task, state.len());
        let mut worst: f64 = 0.0;
        for &mode in &self.modes {
            let grids: [&[f64]; 2] = [&[from, from + length], &[from, from + 0.5 * length, from + length]];
            for (times, rows) in grids.into_iter().zip(&mut self.rows) {
                rows[..width].copy_from_slice(state);
                rows[width - 1] = 0.0;
                self.stepper.state(task.dynamics, mode, task.integrator, times, rows);
            }
            let (whole, halves) = (&self.rows[0][width..2 * width], &self.rows[1][2 * width..]);
            let mut weighted = 0.0;
            for place in 0..width {
                let (error, moved) =
                    ((whole[place] - halves[place]).abs(), (halves[place] - self.rows[1][place]).abs());
                worst = worst.max(error / (relative * (scales[place] + moved)));
                weighted += cost.map_or(0.0, |(_, costate)| error * costate[place].abs());
            }
            worst = worst.max(cost.map_or(0.0, |(allowed, _)| weighted / allowed));
        }
        worst
    }

    /// The longest stable step, from a power iteration on the rates. Its nudges are of finite size, so that the infinite
    /// slope of `sqrt` at 0 does not pass for stiffness.
    fn stable_step(&mut self, at: At, state: &[f64], scales: &[f64], iterations: usize) -> f64 {
        let states = state.len() - 1;
        let mut radius: f64 = 0.0;
        let [base, nudged] = &mut self.rows;
        let (point, rate) = nudged.split_at_mut(states + 1);
        let fallback = scales[..states].iter().copied().filter(|&scale| scale > 0.0).fold(1.0, f64::min);
        let scale = |place: usize| if scales[place] > 0.0 { scales[place] } else { 1e-3 * fallback };
        for (&mode, direction) in self.modes.iter().zip(&mut self.directions) {
            self.task.dynamics.values(Sparse::Rates, mode, at, state, base);
            let mut growths = [0.0; 2];
            for _ in 0..iterations {
                let nudge = 1e-3 / dot(direction, direction).sqrt();
                (0..states).for_each(|place| point[place] = state[place] + nudge * scale(place) * direction[place]);
                self.task.dynamics.values(Sparse::Rates, mode, at, point, rate);
                (0..states).for_each(|place| rate[place] = (rate[place] - base[place]) / (1e-3 * scale(place)));
                let growth = dot(&rate[..states], &rate[..states]).sqrt();
                // An oscillation's growth alternates, so two rounds are averaged.
                growths = [growths[1], if growth.is_normal() { growth } else { 0.0 }];
                if !growth.is_normal() {
                    break;
                }
                direction.iter_mut().zip(&*rate).for_each(|(direction, rate)| *direction = rate / growth);
            }
            radius = radius.max(growths[0].sqrt() * growths[1].sqrt());
        }
        (if self.task.integrator == Integrator::Euler { 1.5 } else { 2.3 }) / radius
    }
}
