//! Makes a mesh as fine as accuracy and stability ask.

use super::accuracy::Accuracy;
use super::doubling::Doubling;
use super::mesh::{Mesh, MeshError};
use super::ode::Ode;
use super::ramp::Ramp;
use super::settling::{Settling, is_stiff, kicks};
use super::stepper::Stepper;
use super::trajectory::Trajectory;
use crate::limits;
use crate::system::numeric::{dot, locate};
use crate::system::{At, Coupling, Integrator, Mode, Sparse, Timeline};

/// Accuracy alone shortens no step below the horizon over this.
const FINEST: f64 = 2e5;
/// One refit shortens a step for accuracy at most so many times. Steps above the second share of what is wanted will do.
const SHORTENING: [f64; 2] = [6.0, 0.8];
/// A refit looks at so many steps at most.
const SAMPLES: usize = 256;
/// Implicit steps may pay once stability asks for so many explicit ones, in a small system and in a large one; and for
/// the last number times those that are wanted anyway.
const MANY_STEPS: [f64; 3] = [400.0, 100.0, 3.0];
/// Transients are looked at from this accuracy in the states on, and in so many parts of the horizon unless the system is large.
const TRANSIENTS: (f64, usize) = (1e-3, 3);

/// The length that would bring a step's error, which is `excess` times too large, within bounds.
fn accurate(ode: &Ode, length: f64, excess: f64) -> f64 {
    length * (0.9 * excess.powf(-1.0 / ode.integrator.stages().len().max(2) as f64)).max(1.0 / SHORTENING[0])
}

/// The place where explicit steps must be shortest to stay stable, and how many they are in all.
struct Bottleneck<'a> {
    time: f64,
    state: &'a [f64],
    stable: f64,
    count: f64,
}

impl Bottleneck<'_> {
    /// The explicit `mesh`, unless implicit steps would do better and may be chosen.
    fn judge<T>(&self, ode: &Ode, fewest: usize, mesh: Result<T, MeshError>) -> Result<T, MeshError> {
        let many =
            MANY_STEPS[usize::from(ode.is_large())].max(MANY_STEPS[2] * (fewest + ode.problem.jumps.len()) as f64);
        let is_held_back = || mesh.is_err() || self.count > many && is_stiff(ode, self.time, self.state, self.stable);
        if ode.stiffness.is_watched() && is_held_back() {
            ode.stiffness.report();
            return Err(MeshError::Stiff(self.stable));
        }
        mesh
    }
}

impl Mesh {
    /// At least `fewest` even steps, short enough to be stable at the initial state; or the step that was asked for.
    pub fn initial(ode: &Ode, fewest: usize) -> Result<Self, MeshError> {
        let horizon = ode.problem.horizon;
        if let Some(step) = ode.step {
            let count = horizon / step + ode.problem.jumps.len() as f64;
            if count > limits::STEPS.min(limits::TRAJECTORY_VALUES / ode.width()) as f64 {
                return Err(MeshError::TooManySteps(step));
            }
            return Ok(Self::with_steps(ode, &[0.0, horizon], &[step], fewest));
        }
        let fewest = if ode.integrator == Integrator::Euler { fewest.max(2000) } else { fewest };
        let length = horizon / fewest as f64;
        if ode.is_implicit() {
            return Self::checked(ode, &[0.0, horizon], &[length], fewest);
        }
        let mut probe = Probe::new(ode);
        let start = Trajectory::starting(0.0, &ode.problem.initial_state);
        let scales = probe.scales(&start, length);
        let stable = probe.stable_step(At::within(0.0, length, 0.0), start.state(0), &scales, 24);
        let bottleneck = Bottleneck { time: 0.0, state: start.state(0), stable, count: horizon / stable };
        bottleneck.judge(ode, fewest, Self::checked(ode, &[0.0, horizon], &[length.min(stable)], fewest))
    }

    /// Where explicit steps blow up on a schedule, implicit ones show whether that is because stiffness sets in later.
    pub fn look_for_stiffness(&self, ode: &Ode, schedule: &Timeline) -> Result<(), MeshError> {
        if ode.stiffness.is_watched() {
            let trajectory = Trajectory::of(&Ode { integrator: Integrator::Implicit, ..*ode }, self, schedule);
            if trajectory.cost.is_finite() {
                self.refit(ode, &trajectory, Accuracy { state: f64::INFINITY, cost: None })?;
            }
        }
        Ok(())
    }

    /// A mesh for following one schedule and its neighbours.
    pub fn fitted(ode: &Ode, schedule: &Timeline, fewest: usize) -> Result<Self, MeshError> {
        let mut mesh = Self::initial(ode, fewest)?;
        for _ in 0..6 {
            let trajectory = Trajectory::of(ode, &mesh, schedule);
            if !trajectory.cost.is_finite() {
                mesh.look_for_stiffness(ode, schedule)?;
            }
            // States that hardly matter to the cost, such as the far end of a rod, need not be followed closely.
            let costates = trajectory.cost.is_normal().then(|| trajectory.costates(ode));
            let cost = costates.as_deref().map(|costates| (1e-5 * trajectory.cost.abs(), costates));
            match mesh.refit(ode, &trajectory, Accuracy { state: if cost.is_some() { 1e-3 } else { 1e-6 }, cost })? {
                Some(finer) => mesh = finer,
                None => break,
            }
        }
        Ok(mesh)
    }

    /// A finer mesh, if some step of this one is too long for any mode near `trajectory`.
    pub fn refit(&self, ode: &Ode, trajectory: &Trajectory, accuracy: Accuracy) -> Result<Option<Self>, MeshError> {
        if ode.step.is_some() {
            return Ok(None);
        }
        if ode.is_implicit() {
            return self.refit_implicit(ode, trajectory, accuracy);
        }
        let (horizon, width) = (self.horizon(), trajectory.width);
        let finest = horizon / if ode.integrator == Integrator::Euler { 2e4 } else { FINEST };
        let mut probe = Probe::new(ode);
        let scales = probe.scales(trajectory, horizon / self.steps() as f64);
        let mut lengths: Vec<f64> = self.times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let stride = self.steps().div_ceil(SAMPLES);
        let mut bottleneck = Bottleneck { time: 0.0, state: trajectory.state(0), stable: f64::INFINITY, count: 0.0 };
        let (mut is_enough, mut stable) = (true, f64::INFINITY);
        for (sample, first) in (0..self.steps()).step_by(stride).enumerate() {
            let point = trajectory.times.partition_point(|&time| time <= self.times[first]) - 1;
            let (state, from, length) = (trajectory.state(point), self.times[first], lengths[first]);
            if !state.iter().all(|value| value.is_finite()) {
                break;
            }
            let costate = accuracy.of_step(length / horizon, stride, point, width);
            let excess = probe.error(from, length, state, &scales, accuracy.state, costate);
            if sample % 4 == 0 || excess > 1.0 {
                stable = probe.stable_step(
                    At::within(from, from + length, 0.0),
                    state,
                    &scales,
                    if sample == 0 { 12 } else { 2 },
                );
            }
            bottleneck.count += (self.times[(first + stride).min(self.steps())] - from) / stable;
            if stable < bottleneck.stable {
                bottleneck = Bottleneck { time: from, state, stable, ..bottleneck };
            }
            let wanted = accurate(ode, length, excess).max(finest).min(stable.max(length / 16.0));
            is_enough &= wanted > SHORTENING[1] * length;
            lengths[first..].iter_mut().take(stride).for_each(|length| *length = length.min(wanted));
        }
        ode.count_sweep(3 * probe.modes.len() * self.steps() / stride);
        let finer = (!is_enough).then(|| Self::checked(ode, &self.times, &lengths, self.fewest)).transpose();
        bottleneck.judge(ode, self.fewest, finer)
    }

    /// Implicit steps need only follow the slow motion. What a switch sets off is left to a ramp.
    fn refit_implicit(
        &self,
        ode: &Ode,
        trajectory: &Trajectory,
        accuracy: Accuracy,
    ) -> Result<Option<Self>, MeshError> {
        let own: Vec<f64> = self.times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let (mut lengths, mut ramp) = (own.clone(), self.ramp.clone());
        self.shorten_along(ode, trajectory, accuracy, &mut lengths);
        let (mut settling, mut needed) = (Settling::new(ode, trajectory, accuracy), Vec::new());
        let part = self.steps().div_ceil(if ode.is_large() { 1 } else { TRANSIENTS.1 });
        for (first, lengths) in (0..)
            .step_by(part)
            .zip(lengths.chunks_mut(part))
            .filter(|_| (accuracy.state <= TRANSIENTS.0 || accuracy.cost.is_some()) && trajectory.cost.is_finite())
        {
            let point = trajectory.nearest(self.times[first]).min(trajectory.steps() - 1);
            for kick in kicks(ode, trajectory.state(point)).into_iter().filter(|_| !(ode.is_stopped)()) {
                let transient = settling.follow(point, kick, lengths.iter().copied().fold(0.0, f64::max));
                match transient.lasting {
                    Some(wanted) => lengths
                        .iter_mut()
                        .zip(&own[first..])
                        .for_each(|(length, own)| *length = length.min(wanted.max(own / SHORTENING[0]))),
                    None => needed.push(transient.offsets),
                }
            }
        }
        let finest = self.horizon() / FINEST;
        lengths.iter_mut().zip(&own).for_each(|(length, own)| *length = length.max(finest.min(*own)));
        let mut is_enough = lengths.iter().zip(&own).all(|(length, own)| *length > SHORTENING[1] * own);
        if let Some(new) = Ramp::finest(&needed, || settling.kicking_jumps())
            .filter(|new| ramp.as_ref().is_none_or(|old| new.is_finer_than(old)))
        {
            (ramp, is_enough) = (Some(new), false);
        }
        let finer = (!is_enough).then(|| Self::checked(ode, &self.times, &lengths, self.fewest)).transpose()?;
        Ok(finer.map(|mesh| Self { ramp, ..mesh }))
    }

    /// Shortens each of `lengths` as the longest of the trajectory's own steps there asks.
    fn shorten_along(&self, ode: &Ode, trajectory: &Trajectory, accuracy: Accuracy, lengths: &mut [f64]) {
        let (mut doubling, ranges, stride) = (Doubling::new(ode), trajectory.ranges(), self.steps().div_ceil(SAMPLES));
        let length_of = |step: usize| trajectory.times[step + 1] - trajectory.times[step];
        for (first, lengths) in
            (0..).step_by(stride).zip(lengths.chunks_mut(stride)).take_while(|_| !(ode.is_stopped)())
        {
            let [from, to] =
                [0.25, 0.75].map(|place| locate(&trajectory.times, self.times[first] + place * lengths[0]).0);
            let step = (from..=to).max_by(|&a, &b| length_of(a).total_cmp(&length_of(b))).unwrap_or(from);
            let (ends, state) = ([0, 1].map(|side| trajectory.times[step + side]), trajectory.state(step));
            if !state.iter().all(|value| value.is_finite()) {
                break;
            }
            let mut excess = f64::INFINITY;
            if doubling.take(trajectory.blend(step), ends, state) {
                let cost = accuracy.of_step(length_of(step) / self.horizon(), stride, step + 1, trajectory.width);
                excess = doubling
                    .lasting_excess(&ranges, accuracy.state)
                    .max(cost.map_or(0.0, |(allowed, costate)| doubling.cost_error(costate) / allowed));
            }
            let wanted = accurate(ode, length_of(step), excess);
            lengths.iter_mut().filter(|_| wanted < length_of(step)).for_each(|length| *length = length.min(wanted));
        }
    }
}

/// In a linear system, errors in the states that no cost or requirement reads do not spread to the steps' accuracy. They
/// cancel on their way to those that are read, as along a chain of lags.
fn watched(ode: &Ode) -> Vec<bool> {
    let (states, mut is_read) = (ode.problem.true_states(), vec![true; ode.width()]);
    if ode.dynamics.coupling() == Coupling::Fixed {
        is_read[..states].fill(false);
        let cost = ode
            .dynamics
            .jacobian_entries(Sparse::Rates)
            .iter()
            .filter(|entry| entry.0 as usize == ode.problem.states());
        let others =
            [Sparse::Path, Sparse::End].into_iter().flat_map(|function| ode.dynamics.jacobian_entries(function));
        let read = cost.chain(others).map(|entry| entry.1 as usize).chain(ode.problem.periodic().iter().copied());
        read.for_each(|state| is_read[state] = true);
    }
    is_read
}

/// Tries a few modes at a state, to see how long a step may be there.
struct Probe<'a> {
    ode: &'a Ode<'a>,
    modes: Vec<Mode>,
    stepper: Stepper,
    rows: [Vec<f64>; 2],
    /// For each mode, the direction that has grown fastest so far.
    directions: Vec<Vec<f64>>,
    /// For each entry of the extended state, whether its error counts by itself, and not only through the costate.
    is_watched: Vec<bool>,
}

impl<'a> Probe<'a> {
    fn new(ode: &'a Ode<'a>) -> Self {
        let (modes, states) = (ode.probe_modes(), ode.problem.states());
        let direction: Vec<f64> = (0..states)
            .map(|state| (1.0 + 0.3 * (state as f64).sin()) * if state % 2 == 0 { 1.0 } else { -1.0 })
            .collect();
        Self {
            ode,
            directions: vec![direction; modes.len()],
            is_watched: watched(ode),
            modes,
            stepper: ode.stepper(),
            rows: std::array::from_fn(|_| vec![0.0; 3 * (states + 1)]),
        }
    }

    /// Each state's range, or what one step could move it by if that is more.
    fn scales(&mut self, trajectory: &Trajectory, length: f64) -> Vec<f64> {
        let mut scales = trajectory.ranges();
        for &mode in &self.modes {
            self.ode.dynamics.values(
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
        let (ode, width) = (self.ode, state.len());
        let mut worst: f64 = 0.0;
        for &mode in &self.modes {
            let grids: [&[f64]; 2] = [&[from, from + length], &[from, from + 0.5 * length, from + length]];
            for (times, rows) in grids.into_iter().zip(&mut self.rows) {
                rows[..width].copy_from_slice(state);
                rows[width - 1] = 0.0;
                self.stepper.state(ode.dynamics, mode, ode.integrator, times, rows);
            }
            let (whole, halves) = (&self.rows[0][width..2 * width], &self.rows[1][2 * width..]);
            let (mut weighted, mut unwatched) = (0.0, 0.0);
            for place in 0..width {
                let (error, moved) =
                    ((whole[place] - halves[place]).abs(), (halves[place] - self.rows[1][place]).abs());
                let weight = cost.map_or(0.0, |(_, costate)| costate[place]);
                if self.is_watched[place] {
                    worst = worst.max(error / (relative * (scales[place] + moved)));
                    weighted += error * weight.abs();
                } else {
                    unwatched += (whole[place] - halves[place]) * weight;
                }
            }
            worst = worst.max(cost.map_or(0.0, |(allowed, _)| (weighted + unwatched.abs()) / allowed));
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
            self.ode.dynamics.values(Sparse::Rates, mode, at, state, base);
            let mut growths = [0.0; 2];
            for _ in 0..iterations {
                let nudge = 1e-3 / dot(direction, direction).sqrt();
                (0..states).for_each(|place| point[place] = state[place] + nudge * scale(place) * direction[place]);
                self.ode.dynamics.values(Sparse::Rates, mode, at, point, rate);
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
        // The methods are stable to 2 and 2.785 on the real axis. The rest is a margin for the radius.
        (if self.ode.integrator == Integrator::Euler { 1.5 } else { 2.3 }) / radius
    }
}
