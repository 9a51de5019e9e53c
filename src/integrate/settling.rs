//! Follows the transient after a switch with error-controlled implicit steps. That tells whether a system is stiff, and
//! which steps its transients need.

use super::accuracy::Accuracy;
use super::blend::Blend;
use super::doubling::Doubling;
use super::ode::Ode;
use super::trajectory::Trajectory;
use crate::system::{At, Mode, Sparse};

/// A system is stiff if, within so many tries at this accuracy, its steps grow to so many times the stable explicit one.
const STIFFNESS_TRIES: usize = 60;
const STIFFNESS_ACCURACY: f64 = 1e-3;
const STIFF_GAIN: f64 = 8.0;

/// A motion that needs more steps than this, or this share of the horizon, is no transient.
const MOST_STEPS: usize = 512;
const LONGEST: f64 = 0.25;
/// A shorter share of the horizon would be lost in the rounding of times.
const SHORTEST: f64 = 1e-13;
/// Requirements are followed to this share of the accuracy of the states.
const PATH_SHARE: f64 = 0.1;
/// A step is at most this many times as long, or as short, as the one tried before.
const MOST_CHANGE: f64 = 64.0;

/// The steps that one switch needs.
pub struct Transient {
    pub offsets: Vec<f64>,
    /// If the motion does not die out, the step that it goes on needing.
    pub lasting: Option<f64>,
}

/// A few modes, each with a state whose inputs are at one end of their range or the other.
pub fn kicks(ode: &Ode, state: &[f64]) -> Vec<(Mode, Vec<f64>)> {
    let (problem, mut modes) = (ode.problem, ode.probe_modes());
    if ode.is_large() || modes.len() == 1 && !problem.inputs.is_empty() {
        modes = vec![modes[0], modes[modes.len() - 1]];
    }
    let kick = |(number, mode): (usize, Mode)| {
        let mut state = state.to_vec();
        for (value, input) in state[problem.input_range()].iter_mut().zip(&problem.inputs) {
            *value = Some([input.lower, input.upper][number % 2]).filter(|bound| bound.is_finite()).unwrap_or(*value);
        }
        (mode, state)
    };
    modes.into_iter().enumerate().map(kick).collect()
}

fn next_jump(ode: &Ode, time: f64, horizon: f64) -> f64 {
    ode.problem
        .jumps
        .get(ode.problem.jumps.partition_point(|&jump| jump <= time))
        .map_or(horizon, |jump| jump.min(horizon))
}

/// Whether the motions that keep explicit steps below `stable` die out, as an oscillation does not.
pub fn is_stiff(ode: &Ode, time: f64, state: &[f64], stable: f64) -> bool {
    let mut doubling = Doubling::new(ode);
    kicks(ode, state).into_iter().all(|(mode, mut now)| {
        let (blend, mut ranges) = (Blend::pure(mode, time, time), vec![0.0; state.len()]);
        let (mut from, mut length) = (time, stable);
        for _ in 0..STIFFNESS_TRIES {
            if !doubling.take(&blend, [from, from + length], &now) || doubling.state_error(&ranges) > STIFFNESS_ACCURACY
            {
                length *= 0.5;
                continue;
            }
            if length >= STIFF_GAIN * stable {
                return true;
            }
            now.copy_from_slice(doubling.result());
            ranges
                .iter_mut()
                .zip(now.iter().zip(state))
                .for_each(|(range, (now, first))| *range = (now - first).abs().max(*range));
            (from, length) = (from + length, 2.0 * length);
        }
        false
    })
}

/// Finds the steps that lead from a switch at a trajectory's point up to steps of the length `full`.
pub struct Settling<'a> {
    pub ode: &'a Ode<'a>,
    pub doubling: Doubling<'a>,
    pub trajectory: &'a Trajectory,
    pub accuracy: Accuracy<'a>,
    /// Each state's range, and each path requirement's size.
    pub ranges: Vec<f64>,
    sizes: Vec<f64>,
}

impl<'a> Settling<'a> {
    pub fn new(ode: &'a Ode<'a>, trajectory: &'a Trajectory, accuracy: Accuracy<'a>) -> Self {
        // At the edge of a zone an excess has a ridge, which no step is short enough for.
        let count = if ode.dynamics.has_zones() { 0 } else { ode.problem.path.len() };
        let (mut sizes, mut values) = (vec![0.0f64; count], vec![0.0; 2 * count]);
        for step in (0..trajectory.steps()).filter(|_| count > 0) {
            let (mode, at) = (trajectory.blend(step).mode(), trajectory.at(step, 0.0));
            ode.dynamics.values(Sparse::Path, mode, at, trajectory.state(step), &mut values);
            sizes
                .iter_mut()
                .zip(&values[count..])
                .filter(|(_, side)| side.is_finite())
                .for_each(|(size, side)| *size = size.max(*side));
        }
        Self { ode, doubling: Doubling::new(ode), trajectory, accuracy, ranges: trajectory.ranges(), sizes }
    }

    pub fn follow(&mut self, point: usize, (mode, mut state): (Mode, Vec<f64>), full: f64) -> Transient {
        let (start, horizon) = (self.trajectory.times[point], self.trajectory.last_time());
        let (blend, room) = (Blend::pure(mode, start, start), next_jump(self.ode, start, horizon) - start);
        let (mut offsets, mut elapsed, mut length) = (Vec::new(), 0.0, full);
        loop {
            let (from, longest) = (start + elapsed, full.min(room - elapsed));
            let mut excess = self.excess(&blend, [from, from + longest], &state, point);
            if excess <= 1.0 {
                return Transient { offsets, lasting: None };
            }
            if offsets.len() == MOST_STEPS || elapsed > LONGEST * horizon {
                return Transient { offsets, lasting: Some(length) };
            }
            if length >= longest {
                length = changed(longest, excess);
            }
            while excess > 1.0 {
                if length < SHORTEST * horizon {
                    return Transient { offsets, lasting: None };
                }
                excess = self.excess(&blend, [from, from + length], &state, point);
                elapsed += if excess <= 1.0 { length } else { 0.0 };
                length = changed(length, excess);
            }
            offsets.push(elapsed);
            state.copy_from_slice(self.doubling.result());
        }
    }

    /// A step's largest error, over what is allowed.
    fn excess(&mut self, blend: &Blend, ends: [f64; 2], state: &[f64], point: usize) -> f64 {
        if !self.doubling.take(blend, ends, state) {
            return f64::INFINITY;
        }
        let mut excess = self.doubling.lasting_excess(&self.ranges, self.accuracy.state);
        let share = (ends[1] - ends[0]) / self.trajectory.last_time();
        if let Some((allowed, costate)) = self.accuracy.of_step(share, 1, point, state.len()) {
            excess =
                excess.max(self.doubling.cost_error(costate).max(self.doubling.hidden_cost(blend, costate)) / allowed);
        }
        if !self.sizes.is_empty() {
            excess =
                excess.max(self.doubling.hidden_excess(blend, &mut self.sizes) / (PATH_SHARE * self.accuracy.state));
        }
        excess
    }

    /// The jumps in time at which some state's rate jumps.
    pub fn kicking_jumps(&self) -> Vec<f64> {
        let (ode, trajectory, modes) = (self.ode, self.trajectory, self.ode.probe_modes());
        let (mut rates, states) = ([(); 2].map(|()| vec![0.0; ode.width()]), ode.problem.true_states());
        let kicks = |&time: &f64| {
            let point = trajectory.nearest(time);
            let mut differs = |&mode: &Mode| {
                for (rates, step) in rates.iter_mut().zip([point - 1, point]) {
                    ode.dynamics.values(
                        Sparse::Rates,
                        mode,
                        At { time, ..trajectory.at(step, 0.0) },
                        trajectory.state(point),
                        rates,
                    );
                }
                rates[0][..states] != rates[1][..states]
            };
            (1..trajectory.steps()).contains(&point) && modes.iter().any(&mut differs)
        };
        ode.problem.jumps.iter().copied().filter(kicks).collect()
    }
}

/// The length to try after a step with this excess. Lengths are powers of the square root of 2, so factors serve again.
fn changed(length: f64, excess: f64) -> f64 {
    // An error falls with the fourth power of the length, but only with the first while a transient is passed over.
    let factor = if excess > 1.0 { 0.9 * excess.powf(-0.5) } else { excess.powf(-0.25) };
    let halves = (2.0 * (length * factor.clamp(1.0 / MOST_CHANGE, MOST_CHANGE)).log2() + 1e-9).floor();
    (0.5 * halves).exp2()
}
