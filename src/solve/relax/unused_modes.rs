//! Keeps the options that a stage does not use ready to be taken up: the most promising of many, each with its best inputs.

use crate::integrate::Point;
use crate::solve::transcribe::{FEW_OPTIONS, Shape, Share, Transcription, best_inputs};
use crate::system::Sparse;
use crate::system::numeric::dot;

/// Among many options, a share below this is dropped.
const DROPPED: f64 = 1e-6;
/// An option with a share below this counts as idle. Its inputs have too little effect to move under a damped step.
const SLIGHT: f64 = 1e-2;

/// In a group of many options, each stage drops those that it does not use and takes up the best at its two ends.
/// Returns whether there is such a group. Needs current costates.
pub fn renew_options(Transcription { ode, now, costates, .. }: &mut Transcription) -> bool {
    let (modes, trajectory, inputs) = (&ode.problem.modes, &now.trajectory, ode.problem.input_range());
    let (mut rates, mut has_many) = (vec![0.0; trajectory.width], false);
    // Where requirements limit the inputs, only `renew_inputs` knows which options can be used.
    let is_limited = now.stages[0].has_own_inputs(inputs.len()) && !ode.problem.path.is_empty();
    for (group, found) in
        modes.groups.iter().enumerate().filter(|(_, found)| found.options.len() > FEW_OPTIONS && !is_limited)
    {
        has_many = true;
        for (number, stage) in now.stages.iter_mut().enumerate() {
            stage.shares.retain(|share| share.group != group || share.weight > DROPPED);
            let steps = trajectory.steps_of(number);
            for (step, side) in [(steps.start, 0), (steps.end - 1, 1)] {
                let (at, mut state) =
                    (trajectory.at(step, side as f64), Point::from_slice(trajectory.state(step + side)));
                let is_new = |&option: &usize| {
                    found.allows(option, stage.start, stage.end) && stage.place_of(group, option).is_none()
                };
                let hamiltonian = |option: usize| {
                    let mode = modes.with_option(stage.mode, group, option);
                    stage.write_inputs(modes, mode, at.time, &mut state[inputs.clone()]);
                    ode.dynamics.values(Sparse::Rates, mode, at, &state, &mut rates);
                    (dot(&rates, &costates.of_side(side)[(step + side) * trajectory.width..]), option)
                };
                let others = (0..found.options.len()).filter(is_new).map(hamiltonian).filter(|best| best.0.is_finite());
                if let Some((_, option)) = others.min_by(|a, b| a.0.total_cmp(&b.0)) {
                    stage.shares.insert(stage.places(group).end, Share { group, option, weight: 0.0 });
                }
            }
        }
    }
    has_many
}

/// An idle option's inputs have no effect, so the optimiser leaves them where they are. This gives them the values that
/// Pontryagin's principle asks for, and drops an option that no inputs make keep the requirements. With `everywhere`,
/// options in use are given theirs too, for a costate of 0. Returns the fall in cost that the new inputs promise, to first order.
pub fn renew_inputs(Transcription { ode, now, costates, scaling, .. }: &mut Transcription, everywhere: bool) -> f64 {
    let (problem, trajectory, range) = (ode.problem, &now.trajectory, ode.problem.input_range());
    let (group, inputs, width) = (&problem.modes.groups[0], range.len(), trajectory.width);
    let (mut rates, mut promised, none) = (vec![0.0; width], 0.0, vec![0.0; width]);
    for (number, stage) in now.stages.iter_mut().enumerate().filter(|(_, stage)| stage.has_own_inputs(inputs)) {
        let steps = trajectory.steps_of(number);
        let ends = [(steps.start, 0), (steps.end - 1, 1)];
        let (mut usable, mut lowest_used, mut lowest_idle) = (Vec::new(), f64::INFINITY, f64::INFINITY);
        for (option, &mode) in group.options.iter().enumerate() {
            let (weight, mut is_usable, mut hamiltonian) =
                (stage.weight(0, option), group.allows(option, stage.start, stage.end), 0.0);
            for (step, side) in ends.into_iter().filter(|_| group.allows(option, stage.start, stage.end)) {
                let (at, mut state) =
                    (trajectory.at(step, side as f64), Point::from_slice(trajectory.state(step + side)));
                let costate =
                    if everywhere { &none } else { &costates.of_side(side)[(step + side) * width..][..width] };
                let levels = &mut stage.levels
                    [(2 * option + if stage.shape == Shape::Constant { 0 } else { side }) * inputs..][..inputs];
                state[range.clone()].copy_from_slice(levels);
                if everywhere || weight <= SLIGHT {
                    is_usable &= best_inputs(ode, mode, at, costate, [&scaling.units, &scaling.factors], &mut state);
                    levels.copy_from_slice(&state[range.clone()]);
                }
                ode.dynamics.values(Sparse::Rates, mode, at, &state, &mut rates);
                hamiltonian += 0.5 * dot(&rates, costate);
            }
            if is_usable {
                usable.push(Share { group: 0, option, weight });
                let lowest = if weight > SLIGHT { &mut lowest_used } else { &mut lowest_idle };
                *lowest = lowest.min(hamiltonian);
            }
        }
        if !usable.is_empty() {
            promised += Some(stage.length() * (lowest_used - lowest_idle))
                .filter(|gain| gain.is_finite())
                .map_or(0.0, |gain| gain.max(0.0));
            stage.shares = usable.into();
            stage.normalise();
            stage.lead_with_largest(&problem.modes);
        }
    }
    promised
}
