//! Estimates which stages would gain most from finer shares or inputs, and splits those.

use super::transcribe::{Costates, Edge, Iterate, Stage};
use crate::integrate::Ode;
use crate::system::Problem;

/// A share below this is not in use.
pub const IDLE: f64 = 1e-3;
/// A share is taken to want to move at least this far.
const LEAST_MOVE: f64 = 0.02;
/// One refinement cuts a stage into at most this many parts.
const MOST_PARTS: f64 = 4.0;

pub struct Gains {
    /// For each stage, about how much the cost would fall if it were divided finely.
    pub stages: Vec<f64>,
    /// The most negative insertion gradient among the shares.
    pub lowest: f64,
}

impl Gains {
    pub fn of(ode: &Ode, iterate: &Iterate, costates: &Costates) -> Self {
        let mut gains = Self { stages: vec![0.0; iterate.stages.len()], lowest: 0.0 };
        for (number, stage) in iterate.stages.iter().enumerate().filter(|(_, stage)| stage.length() > 0.0) {
            if stage.free_weights() > 0 {
                gains.add_shares(ode, iterate, costates, number);
            }
            if !ode.problem.inputs.is_empty() {
                gains.stages[number] += of_inputs(ode, iterate, costates, number);
            }
            if ode.problem.slot.is_some_and(|slot| stage.length() < 1.5 * slot.length) {
                gains.stages[number] = 0.0;
            }
        }
        gains
    }

    /// A share gains where its option's Hamiltonian dips below the reference's.
    fn add_shares(
        &mut self,
        ode: &Ode,
        Iterate { stages, trajectory, .. }: &Iterate,
        costates: &Costates,
        number: usize,
    ) {
        let (stage, steps, field) =
            (&stages[number], trajectory.steps_of(number), ode.field(&trajectory.blends[number]));
        let mut rates = vec![0.0; trajectory.width];
        let mut hamiltonians = |term: usize| -> Vec<[f64; 2]> {
            let mut at = |step: usize, side: usize| {
                trajectory.hamiltonian(
                    field,
                    (field.blend.terms[term].0, term),
                    (step, side),
                    costates.of_side(side),
                    &mut rates,
                )
            };
            steps.clone().map(|step| [at(step, 0), at(step, 1)]).collect()
        };
        let (reference, length) = (hamiltonians(0), |step: usize| trajectory.times[step + 1] - trajectory.times[step]);
        let others = stage.groups().flat_map(|shares| shares[1..].iter().map(|share| (share, shares[0].weight)));
        for (term, (share, reference_weight)) in (1..).zip(others) {
            let own = hamiltonians(term);
            let slopes = || {
                steps
                    .clone()
                    .zip(own.iter().zip(&reference))
                    .map(|(step, (own, base))| (length(step), [own[0] - base[0], own[1] - base[1]]))
            };
            let mean = slopes().map(|(length, [a, b])| 0.5 * length * (a + b)).sum::<f64>() / stage.length();
            // A share that is in use has mean slope 0, up to errors that splitting would not mend.
            let level = if share.weight > IDLE { mean } else { mean.min(0.0) };
            let below: f64 = slopes().map(|(length, [a, b])| length * negative_mean(a - level, b - level)).sum();
            // How far the weight can move either way, and how far it seems to want to.
            let room = if share.weight > IDLE { 2.0 * share.weight.min(reference_weight) } else { 1.0 };
            let neighbours = stages[number.saturating_sub(1)..stages.len().min(number + 2)].iter();
            let varies = neighbours.map(|other| (other.weight(share.group, share.option) - share.weight).abs());
            self.stages[number] += below * room.min(varies.fold(0.0, f64::max) + LEAST_MOVE);
            let ends = slopes().flat_map(|(_, ends)| ends);
            self.lowest = ends.fold(self.lowest, |lowest, slope| lowest.min(slope).min(-slope * share.weight));
        }
    }

    pub fn total(&self) -> f64 {
        self.stages.iter().sum()
    }

    /// The stages with the worst ones split, at most `most` in all, so that about `allowed` is left to gain.
    pub fn split(&self, problem: &Problem, stages: &[Stage], allowed: f64, most: usize) -> Vec<Stage> {
        // Gains fall with the square of the number of parts, so the best number goes with their cube root.
        let roots: Vec<f64> = self.stages.iter().map(|gain| gain.cbrt().min(f64::MAX.cbrt())).collect();
        let mut density = (roots.iter().sum::<f64>() / allowed).sqrt();
        let parts = |root: f64, density: f64| ((root * density + 0.6).clamp(1.0, MOST_PARTS) as usize).max(1);
        while roots.iter().map(|&root| parts(root, density)).sum::<usize>() > most.max(stages.len()) {
            density = density.min(f64::MAX) * 0.8;
        }
        stages.iter().zip(&roots).flat_map(|(stage, &root)| stage.split(problem, parts(root, density))).collect()
    }
}

/// An input gains by the Hamiltonian's slope in it, times how far it is from the curve that its neighbours suggest.
fn of_inputs(ode: &Ode, Iterate { stages, trajectory, .. }: &Iterate, costates: &Costates, number: usize) -> f64 {
    /// A line misses a parabola by this share of its length times the change in slope.
    const SAG: f64 = 1.0 / 12.0;
    /// Of slope times miss times length, the share that removing such a miss gains at each end.
    const YIELD: f64 = 0.05;
    let (problem, stage, steps) = (ode.problem, &stages[number], trajectory.steps_of(number));
    let (inputs, width, field) = (problem.inputs.len(), trajectory.width, ode.field(&trajectory.blends[number]));
    let (mut slopes, mut gain) = (vec![0.0; width], 0.0);
    for (side, step, other) in [(0, steps.start, number.wrapping_sub(1)), (1, steps.end - 1, number + 1)] {
        let at = trajectory.at(step, side as f64);
        let is_smooth = |other: &&Stage| {
            [*other, stage][side].edge == Edge::Between && !problem.is_jump(at.time) && other.length() > 0.0
        };
        let (other, costate) =
            (stages.get(other).filter(is_smooth), &costates.of_side(side)[(step + side) * width..][..width]);
        for (term, line) in stage.lines(inputs).enumerate() {
            let weight_in = |stage: &Stage| if stage.has_own_inputs(inputs) { stage.weight(0, line) } else { 1.0 };
            field.seen_by(term, at.time, trajectory.state(step + side), |state| {
                ode.dynamics.pullback(field.blend.terms[term].0, at, state, costate, &mut slopes);
            });
            for (input, slope) in slopes[problem.input_range()].iter().enumerate() {
                let ends = |stage: &Stage| [0, 1].map(|side| stage.levels[(2 * line + side) * inputs + input]);
                let (own, rise) = (ends(stage), |ends: [f64; 2]| ends[1] - ends[0]);
                let miss = other.filter(|other| weight_in(other) > IDLE).map_or(SAG * rise(own).abs(), |other| {
                    let bend = (rise(own) / stage.length() - rise(ends(other)) / other.length()).abs();
                    (own[side] - ends(other)[1 - side]).abs() + SAG * bend * stage.length().min(other.length())
                });
                gain += YIELD * weight_in(stage) * stage.length() * miss * slope.abs();
            }
        }
    }
    if gain.is_finite() { gain } else { 0.0 }
}

/// The mean size of the negative part of a line from `a` to `b`.
fn negative_mean(a: f64, b: f64) -> f64 {
    match (a.min(b), a.max(b)) {
        (low, high) if high <= 0.0 => -0.5 * (low + high),
        (low, high) if low < 0.0 => 0.5 * low * low / (high - low),
        _ => 0.0,
    }
}
