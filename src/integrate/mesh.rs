//! The optimiser's grid in time. It holds every jump.

use std::borrow::Cow;
use std::sync::Arc;

use super::ode::Ode;
use super::ramp::Ramp;
use crate::limits;
use crate::system::numeric::{between, interpolate, locate};

/// More steps than this, or than the second over the length of a state, and a model is too stiff for explicit steps.
const STIFF_STEPS: usize = 400_000;
const STIFF_VALUES: usize = 16 << 20;
/// A stretch may be longer than a whole number of steps by this share of one, before it gets another.
const OVERRUN: f64 = 0.05;

#[derive(Clone, Debug)]
pub struct Mesh {
    pub times: Vec<f64>,
    /// The steps that were first asked for. So many never count as a sign of stiffness.
    pub(super) fewest: usize,
    /// Its steps may be too long for an explicit method.
    pub is_implicit: bool,
    pub(super) ramp: Option<Arc<Ramp>>,
}

/// Why there is no mesh, with the step that it would need.
#[derive(Clone, Copy, Debug)]
pub enum MeshError {
    /// It would pass the limits on steps or memory.
    TooManySteps(f64),
    /// Stability asks for too many steps.
    Stiff(f64),
}

/// The ends of a horizon, the edges of its windows, and every so many of its jumps.
fn breaks_among(ode: &Ode, horizon: f64, every: usize) -> Vec<f64> {
    let windows =
        ode.problem.modes.groups.iter().flat_map(|group| &group.barred).flatten().flat_map(|&(from, to)| [from, to]);
    let inner = ode.problem.jumps.iter().copied().skip(every - 1).step_by(every).chain(windows);
    let mut times: Vec<f64> = inner.filter(|&time| time < horizon).chain([0.0, horizon]).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// The times that every mesh of a horizon holds.
pub fn breaks(ode: &Ode, horizon: f64) -> Vec<f64> {
    breaks_among(ode, horizon, 1)
}

/// The edges of at least `count` even cells, with one on each edge of a window and on at most `jumps` of the jumps.
pub fn cell_edges(ode: &Ode, count: usize, jumps: usize) -> Vec<f64> {
    let (horizon, mut edges) = (ode.problem.horizon, vec![0.0]);
    for pair in breaks_among(ode, horizon, ode.problem.jumps.len().div_ceil(jumps).max(1)).windows(2) {
        let parts = ((pair[1] - pair[0]) / horizon * count as f64 - 2.0 * OVERRUN).ceil().max(1.0);
        edges.extend((1..=parts as usize).map(|part| between(pair[0], pair[1], part as f64 / parts)));
    }
    edges
}

impl Mesh {
    /// Steps of about `lengths[k]` between `edges[k]` and the next edge, if the limits allow so many.
    pub(super) fn checked(ode: &Ode, edges: &[f64], lengths: &[f64], fewest: usize) -> Result<Self, MeshError> {
        let count: f64 = edges.windows(2).zip(lengths).map(|(pair, length)| (pair[1] - pair[0]) / length).sum();
        let (horizon, jumps) = (edges[edges.len() - 1], ode.problem.jumps.len());
        if count > STIFF_STEPS.min(STIFF_VALUES / ode.width()).max(2 * fewest) as f64 {
            return Err(MeshError::Stiff(horizon / count));
        }
        if (count as usize + jumps) * ode.width() > limits::TRAJECTORY_VALUES {
            return Err(MeshError::TooManySteps(horizon / (count + jumps as f64)));
        }
        Ok(Self::with_steps(ode, edges, lengths, fewest))
    }

    pub(super) fn with_steps(ode: &Ode, edges: &[f64], lengths: &[f64], fewest: usize) -> Self {
        /// Keeps rounding from adding a step.
        const ROUNDING: f64 = 1e-6;
        let mut counts = vec![0.0];
        for (pair, length) in edges.windows(2).zip(lengths) {
            counts.push(counts[counts.len() - 1] + (pair[1] - pair[0]) / length);
        }
        let mut times = vec![0.0];
        for pair in breaks(ode, edges[edges.len() - 1]).windows(2) {
            let [first, last] = [pair[0], pair[1]].map(|time| interpolate(edges, &counts, time));
            let steps = (last - first - ROUNDING).ceil().max(1.0);
            let time = |step: usize| interpolate(&counts, edges, first + (last - first) * step as f64 / steps);
            times.extend((1..steps as usize).map(time).chain([pair[1]]));
        }
        times.dedup();
        Self { times, fewest, is_implicit: ode.is_implicit(), ramp: None }
    }

    pub fn steps(&self) -> usize {
        self.times.len() - 1
    }

    pub fn horizon(&self) -> f64 {
        self.times[self.steps()]
    }

    /// The points strictly between two times.
    pub fn between(&self, from: f64, to: f64) -> &[f64] {
        let later = &self.times[self.times.partition_point(|&time| time <= from)..];
        &later[..later.partition_point(|&time| time < to)]
    }

    /// How many steps lie before `time`, with the fraction of the one that holds it.
    fn position(&self, time: f64) -> f64 {
        let (step, place) = locate(&self.times, time);
        step as f64 + place
    }

    fn time_at(&self, position: f64) -> f64 {
        let step = (position as usize).min(self.steps() - 1);
        between(self.times[step], self.times[step + 1], position - step as f64)
    }

    /// Adds points after `from`, up to `to`, as dense as the mesh but spread evenly between jumps.
    pub fn cover(&self, ode: &Ode, [mut from, to]: [f64; 2], fewest: usize, times: &mut Vec<f64>) {
        let jumps = &ode.problem.jumps[ode.problem.jumps.partition_point(|&jump| jump <= from)..];
        for &end in jumps.iter().take_while(|&&jump| jump < to).chain([&to]) {
            let (first, last) = (self.position(from), self.position(end));
            let steps = (last - first - OVERRUN).ceil().max(fewest as f64);
            times.extend((1..steps as usize).map(|step| self.time_at(first + (last - first) * step as f64 / steps)));
            times.push(end);
            from = end;
        }
    }

    /// This mesh, stretched if it has another horizon.
    pub fn over(&self, ode: &Ode, horizon: f64) -> Cow<'_, Self> {
        if horizon == self.horizon() { Cow::Borrowed(self) } else { Cow::Owned(self.stretched(ode, horizon)) }
    }

    /// The same number of steps over another horizon. Jumps stay where they are.
    pub fn stretched(&self, ode: &Ode, horizon: f64) -> Self {
        if let Some(step) = ode.step {
            return Self::with_steps(ode, &[0.0, horizon], &[step.max(horizon / limits::STEPS as f64)], self.fewest);
        }
        let (fixed, factor) = (breaks(ode, self.horizon()), horizon / self.horizon());
        let moving = self.times.iter().filter(|time| fixed.binary_search_by(|own| own.total_cmp(time)).is_err());
        self.with_times(breaks(ode, horizon)).with_points(moving.map(|time| time * factor).collect())
    }

    /// A mesh as fine as `earlier` was from `elapsed` on, and as this one.
    pub fn like(&self, ode: &Ode, earlier: &Mesh, elapsed: f64) -> Result<Self, MeshError> {
        let length = |pair: &[f64]| {
            let [first, last] = [pair[0], pair[1]].map(|time| earlier.position(time + elapsed));
            (pair[1] - pair[0]) / (last - first).max(1.0)
        };
        let fits = elapsed == 0.0 && self.horizon() == earlier.horizon() && breaks(ode, self.horizon()).len() == 2;
        match ode.step {
            Some(_) => Ok(self.clone()),
            None if fits && earlier.steps() >= self.steps() => Ok(earlier.clone()),
            None => Self::checked(ode, &self.times, &Vec::from_iter(self.times.windows(2).map(length)), self.fewest)
                .map(|mesh| Self { ramp: earlier.ramp.clone().filter(|_| mesh.is_implicit), ..mesh }),
        }
    }

    /// Each step in `parts` pieces, and those after a switch in two. None if the step is fixed, or the limits allow no more.
    pub fn divided(&self, ode: &Ode, parts: f64) -> Option<Self> {
        let lengths: Vec<f64> = self.times.windows(2).map(|pair| (pair[1] - pair[0]) / parts).collect();
        let finer = Self::checked(ode, &self.times, &lengths, self.fewest).ok().filter(|_| ode.step.is_none())?;
        Some(Self { ramp: self.ramp.as_ref().map(|ramp| Arc::new(ramp.halved())), ..finer })
    }

    /// The steps that hold one of `times` in three pieces. The same mesh if the step is fixed.
    pub fn split_at(&self, ode: &Ode, times: &[f64]) -> Self {
        let steps = times.iter().filter(|_| ode.step.is_none()).map(|&time| self.position(time).floor());
        self.with_points(steps.flat_map(|step| [1.0, 2.0].map(|third| self.time_at(step + third / 3.0))).collect())
    }

    /// A mesh with just these times.
    pub fn replaced(&self, times: &[f64]) -> Self {
        Self { times: times.into(), ramp: None, ..*self }
    }

    fn with_times(&self, times: Vec<f64>) -> Self {
        Self { times, ramp: self.ramp.clone(), ..*self }
    }

    /// Points outside the horizon are left out.
    fn with_points(&self, mut times: Vec<f64>) -> Self {
        times.retain(|&time| time > 0.0 && time < self.horizon());
        times.extend(&self.times);
        times.sort_by(f64::total_cmp);
        times.dedup();
        self.with_times(times)
    }
}
