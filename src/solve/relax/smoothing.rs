//! Newton's method cannot see a kink or a jump in the states, and an optimum often sits on one. So the relaxation is
//! solved with them smoothed, ever more sharply, until its cost settles.

use super::coarse::Coarse;
use super::guess::following;
use super::settle::{MeshState, Prior, settle};
use super::starts::{Relaxed, from_scratch, resume};
use crate::integrate::{Crossing, Mesh, Trajectory};
use crate::solve::outcome::Refusal;
use crate::solve::relaxation::{Relaxation, accuracy, cost_size};
use crate::solve::task::Task;
use crate::system::{Plan, Timeline};

/// The first width, as a share of how far a kink's argument is from 0; and the width where that is not known.
const FIRST_SHARE: f64 = 0.05;
const DEFAULT_WIDTH: f64 = 1e-9;
/// The steps of the trajectories that give the first widths.
const PROBE_STEPS: usize = 100;
/// Each round divides the widths by at least the first number, and at most the second.
const SHARPENING: [f64; 2] = [5.0, 1e3];
const ROUNDS: usize = 9;
/// Sharper jumps than so many rounds give would hide from the test of stability.
const ROUNDS_WITH_JUMPS: usize = 3;
/// A jump on which the state slides gets stiffer as it gets sharper. Sharpening ends past this many steps.
const MOST_STEPS: usize = 1500;
/// A step that crosses a kink is split if it covers more than this many widths.
const LEAP: f64 = 10.0;

pub fn relax(task: &Task) -> Result<Relaxed, Refusal> {
    let kinks = task.dynamics.corners();
    if kinks == 0 {
        return task.while_preparing(|| from_scratch(task));
    }
    let earlier = task.warm.map(|(earlier, _)| &earlier.widths).filter(|widths| widths.len() == kinks);
    let widths = earlier.map_or_else(|| first_widths(task), |widths| Ok(widths.clone()))?;
    let mut relaxed = task.smoothed(&widths, |task| task.while_preparing(|| from_scratch(task)))?;
    let rounds = if task.dynamics.has_jumps() { ROUNDS_WITH_JUMPS } else { ROUNDS };
    for _ in 0..if earlier.is_some() { 0 } else { rounds } {
        let Some(wide) = relaxed.relaxation.as_ref().filter(|_| task.goes_on()) else { break };
        let Some(narrow) = sharpened(task, wide).filter(|_| task.goes_on()) else { break };
        let left = (wide.cost() - narrow.cost()).abs() / (SHARPENING[0] - 1.0);
        let is_stiffening = task.dynamics.has_jumps() && narrow.mesh.steps() > MOST_STEPS.max(2 * wide.mesh.steps());
        let is_settled =
            left < 0.5 * accuracy(task.gap) * cost_size(&narrow.iterate.trajectory) || narrow.decay.is_over();
        relaxed.relaxation = Some(narrow);
        if is_settled || is_stiffening {
            break;
        }
    }
    Ok(relaxed)
}

/// Solves again from a plan that has beaten a relaxation. None if that leads nowhere.
pub fn restart(task: &Task, beaten: &Relaxation, plan: &Plan) -> Result<Option<Relaxation>, Refusal> {
    task.smoothed(&beaten.widths, |task| {
        let coarse = Coarse::from(task, &beaten.mesh, following(task, &beaten.mesh, plan, true), &Default::default());
        let prior = Prior { spread: beaten.spread, decay: beaten.decay, mesh: MeshState::Rough };
        let found = coarse.merit().cost.is_finite().then(|| settle(task, coarse, prior)).transpose()?;
        Ok(found.filter(Relaxation::is_feasible))
    })
}

fn sharpened(task: &Task, wide: &Relaxation) -> Option<Relaxation> {
    let (trajectory, [least, most]) = (&wide.iterate.trajectory, SHARPENING);
    let narrower = |(width, distance): (&f64, f64)| (width / least).min(FIRST_SHARE * distance).max(width / most);
    let widths: Vec<f64> = wide.widths.iter().zip(distances(task, trajectory)).map(narrower).collect();
    task.smoothed(&widths, |task| {
        let mut crossing = Crossing::new(task);
        let leaps = |&step: &usize| {
            let ends = [trajectory.times[step], trajectory.times[step + 1]];
            crossing.locate(task.field(trajectory.blend(step)), ends, &trajectory.states[step * trajectory.width..]);
            crossing.places[0]
                .iter()
                .zip(&crossing.places[1])
                .any(|(from, to)| from * to < 0.0 && (to - from).abs() > LEAP)
        };
        let times: Vec<f64> = (0..trajectory.steps()).filter(leaps).map(|step| trajectory.at(step, 0.5).time).collect();
        let task = &task.cold();
        let narrow = match resume(task, &wide.mesh.split_at(task, &times), wide, 0.0).ok()? {
            Some(narrow) => narrow,
            None => from_scratch(task).ok()?.relaxation?,
        };
        (narrow.is_feasible() || !wide.is_feasible()).then_some(narrow)
    })
}

/// For each kink, the mean size of its argument along the finite part of a trajectory.
fn distances(task: &Task, trajectory: &Trajectory) -> Vec<f64> {
    let mut sums = vec![0.0; task.request.dynamics.corners()];
    let mut arguments = sums.clone();
    for step in 0..trajectory.steps() {
        let (mode, length) = (task.problem.modes.first_allowed(), trajectory.times[step + 1] - trajectory.times[step]);
        task.dynamics.corner_arguments(mode, trajectory.at(step, 1.0), trajectory.state(step + 1), &mut arguments);
        for (sum, argument) in sums.iter_mut().zip(&arguments).filter(|(_, argument)| argument.is_finite()) {
            *sum += length * argument.abs();
        }
    }
    sums.into_iter().map(|sum| sum / trajectory.last_time()).collect()
}

fn first_widths(task: &Task) -> Result<Vec<f64>, Refusal> {
    let (problem, mesh) = (task.problem, Mesh::initial(task, PROBE_STEPS)?);
    let mut widths = vec![f64::INFINITY; task.dynamics.corners()];
    let mut plans: Vec<Plan> =
        task.probe_modes().into_iter().map(|mode| problem.plan(Timeline::constant(mode, problem.horizon))).collect();
    // A kink in an input, as in `abs(u)`, may lie just where the input is first guessed.
    let mut moved = plans[0].clone();
    for (value, input) in moved.inputs.values.iter_mut().zip(problem.inputs.iter().cycle()) {
        *value = if input.upper.is_finite() { input.upper } else { *value + 1.0 };
    }
    plans.extend((!problem.inputs.is_empty()).then_some(moved));
    for plan in plans {
        for (width, distance) in widths.iter_mut().zip(distances(task, &Trajectory::of_plan(task, &mesh, &plan))) {
            *width = if distance.is_normal() { width.min(FIRST_SHARE * distance) } else { *width };
        }
    }
    Ok(widths.into_iter().map(|width| if width.is_finite() { width } else { DEFAULT_WIDTH }).collect())
}
