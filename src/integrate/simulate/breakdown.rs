//! Tells why a simulation cannot go on: a pole, a value that is not finite, or steps that would be too many.

use super::step::Step;
use crate::limits;
use crate::system::{At, Failure, Mode, Problem, Sample, Sparse};

/// A state that moves by this share of its size in the shortest step has met a pole.
const POLE: f64 = 1e-6;
/// A state has escaped beyond this size, or when it grows by so many times its size in one horizon.
const HUGE: f64 = 1e60;
const SOARING: f64 = 1e9;
/// The pace is judged after each stretch of so many tries. It is hopeless when it needs this many times the limit.
const STRETCH: usize = 20_000;
const HOPELESS: f64 = 20.0;
/// A model with more states than this may take fewer steps in proportion.
const ORDINARY_WIDTH: usize = 100;

/// For each entry of the state, its largest move in a step that was taken although it missed the tolerance. Such steps
/// pass a mild singularity, but they would also leap over a pole.
pub struct Doubts(Vec<(f64, At, Mode)>);

impl Doubts {
    pub fn new(width: usize) -> Self {
        Self(vec![Default::default(); width])
    }

    pub fn note(&mut self, step: &Step, mode: Mode) {
        for (doubt, (next, now)) in self.0.iter_mut().zip(step.next.iter().zip(&step.state)) {
            if (next - now).abs() > doubt.0 {
                *doubt = ((next - now).abs(), step.start, mode);
            }
        }
    }

    pub fn pole(&self, state: &[f64], magnitudes: &[f64]) -> Option<Failure> {
        let entry = (0..state.len()).find(|&entry| self.0[entry].0 > POLE * magnitudes[entry])?;
        let (_, at, mode) = self.0[entry];
        Some(Failure::Escapes(entry, Sample { at, mode, state: state.into() }))
    }
}

#[derive(Default)]
pub struct Pace {
    tries: usize,
    /// The time reached at the last look at the pace.
    checkpoint: f64,
}

impl Pace {
    /// Counts a try. Returns the mean step if at that pace the horizon is out of reach.
    pub fn is_too_slow(&mut self, problem: &Problem, time: f64) -> Option<f64> {
        self.tries += 1;
        if !self.tries.is_multiple_of(STRETCH) {
            return None;
        }
        let pace = (time - std::mem::replace(&mut self.checkpoint, time)) / STRETCH as f64;
        let most = limits::SIMULATION_STEPS;
        let allowed = most.min((most * ORDINARY_WIDTH / (problem.states() + 1)).max(5 * STRETCH));
        let is_hopeless = self.tries > STRETCH && problem.horizon - time > HOPELESS * pace * allowed as f64;
        (is_hopeless || self.tries >= allowed).then_some(pace)
    }
}

/// Why even the shortest step fails. `fault` is the first point since the last jump with rates that are not finite.
pub fn explain(problem: &Problem, step: &Step, mode: Mode, magnitudes: &[f64], fault: Option<Sample>) -> Failure {
    let (states, sample) = (0..problem.true_states(), Sample { at: step.start, mode, state: step.state.clone() });
    let growth = |state: usize| step.rate[state] / step.state[state] * problem.horizon;
    let fastest =
        states.clone().filter(|&state| growth(state).is_finite()).max_by(|&a, &b| growth(a).total_cmp(&growth(b)));
    let is_huge = |state: &usize| step.state[*state].abs() > HUGE;
    let is_soaring = |state: &usize| growth(*state) > SOARING && step.state[*state].abs() >= magnitudes[*state];
    match (states.clone().find(is_huge).or(fastest.filter(is_soaring)), fault) {
        (Some(state), _) => Failure::Escapes(state, sample),
        (None, Some(fault)) => Failure::NotFinite(Sparse::Rates, fault),
        (None, None) => Failure::Stiff(step.length, sample),
    }
}
