//! A cost that no schedule of a convex problem can beat, from the relaxation's multipliers (weak duality).
//!
//! The Lagrangian is convex, so it lies above its tangent at the relaxed trajectory. Along that tangent a schedule gains
//! at most what the best mode lowers the Hamiltonian by, at each instant.

use std::borrow::Cow;

use super::relaxation::{Relaxation, accuracy, cost_size};
use super::task::{DEFAULT_GAP, Task};
use super::transcribe::{Iterate, Timing, Transcription, stage_at};
use crate::system::linear::{Cost, Linear, Sum};
use crate::system::{At, Sparse};

/// The Hamiltonian is read in about this many parts of each stage, and in at least two.
const PARTS: usize = 4;
/// The gain counts this many times, for what it does between the readings.
const CAUTION: f64 = 1.5;
/// Twice the share of its size by which a valid schedule may break a requirement.
const LENIENCE: f64 = 2e-5;

/// None unless the problem is convex in its states and shares together, and decides nothing else.
pub fn lower_bound(task: &Task, relaxation: &Relaxation) -> Option<f64> {
    let problem = task.problem;
    let is_plain =
        problem.true_states() == problem.states() && problem.period.is_none() && relaxation.widths.is_empty();
    (is_plain && relaxation.is_feasible() && task.goes_on() && is_convex(task.dynamics.linear()?, problem.states()))
        .then_some(())?;
    let mut program = finer(task, relaxation);
    let lagrangian = program.now.merit.cost + priced_excesses(task, &mut program);
    program.update_costates();
    let mesh_error = (program.now.merit.cost - relaxation.cost()).abs()
        + accuracy(DEFAULT_GAP) * cost_size(&relaxation.iterate.trajectory);
    Some(lagrangian - CAUTION * greatest_gain(task, &program) - mesh_error).filter(|bound| bound.is_finite())
}

/// Whether the slopes in the states are the same in every mode, and no requirement looks at the mode.
fn is_convex(linear: &Linear, states: usize) -> bool {
    let is_of_states = |sum: &Sum| sum.terms.iter().all(|term| (term.0 as usize) < states);
    let is_apart = |cost: &Cost| {
        cost.hinges.iter().flatten().all(|sum| !sum.has_states(states))
            && cost.squares.iter().all(|square| is_of_states(&square.base) || !square.base.has_states(states))
    };
    linear.is_exact
        && is_apart(&linear.cost)
        && is_apart(&linear.final_cost)
        && linear.path.iter().all(|row| row.guard.is_none() && is_of_states(&row.excess))
}

/// The same shares on shorter stages, with the constraints' prices and no costates from the optimiser.
fn finer<'a>(task: &Task<'a>, Relaxation { iterate, mesh, scaling, .. }: &'a Relaxation) -> Transcription<'a> {
    let parts = (PARTS * iterate.stages.len()).div_ceil(iterate.trajectory.steps()).max(2);
    let stages = iterate.stages.iter().flat_map(|stage| stage.split(task.problem, parts)).collect();
    let iterate = Iterate::new(iterate.start.clone(), iterate.schedule.clone(), stages, iterate.multipliers.prices());
    Transcription::new(task.ode, Cow::Borrowed(mesh), Some(scaling), iterate, Timing::new(0))
}

/// Moves each multiplier onto a point of the trajectory, and gives it a valid sign.
fn priced_excesses(task: &Task, Transcription { now, scaling, .. }: &mut Transcription) -> f64 {
    let (problem, trajectory, mut total) = (task.problem, &now.trajectory, 0.0);
    let mut excesses = vec![0.0; 2 * problem.path.len()];
    for contact in &mut now.multipliers.path {
        let point = trajectory.nearest(contact.at.time);
        let time = trajectory.times[point];
        if (time - contact.at.time).abs() > problem.resolution() {
            contact.at = At { time, phase: time };
        }
        contact.factor = contact.factor.max(0.0);
        task.dynamics.values(Sparse::Path, contact.mode, contact.at, trajectory.state(point), &mut excesses);
        total += contact.factor * (excesses[contact.constraint] - LENIENCE * scaling.sizes[contact.constraint]);
    }
    let ends = problem.end.iter().zip(&trajectory.end).zip(&scaling.sizes[problem.path.len()..]);
    for (weight, ((requirement, excess), size)) in now.multipliers.end.iter_mut().zip(ends) {
        *weight = if requirement.is_equality { *weight } else { weight.max(0.0) };
        total += *weight * excess - weight.abs() * LENIENCE * size;
    }
    total
}

/// The integral of the blend's Hamiltonian above the least that any mode has.
fn greatest_gain(task: &Task, Transcription { now, costates, .. }: &Transcription) -> f64 {
    let (modes, trajectory) = (&task.problem.modes, &now.trajectory);
    let (mut rates, mut total) = (vec![0.0; trajectory.width], 0.0);
    for (step, &[from, to]) in trajectory.times.array_windows().enumerate() {
        let middle = 0.5 * (from + to);
        let (stage, field) = (stage_at(&now.stages, middle), task.field(trajectory.blend(step)));
        for ((group, found), side) in modes.groups.iter().enumerate().flat_map(|group| [(group, 0), (group, 1)]) {
            let (mut blended, mut least) = (0.0, f64::INFINITY);
            for option in 0..found.options.len() {
                let (mode, weight) = (modes.with_option(stage.mode, group, option), stage.weight(group, option));
                let own = trajectory.hamiltonian(field, (mode, 0), (step, side), costates.of_side(side), &mut rates);
                blended += weight * own;
                least = if weight > 0.0 || found.allows(option, middle, middle) { least.min(own) } else { least };
            }
            total += 0.5 * (to - from) * (blended - least);
        }
    }
    total
}
