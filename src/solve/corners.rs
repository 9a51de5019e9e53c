//! Newton's method cannot see a kink or a jump in the states, and an optimum often sits on one. So the relaxation is
//! solved with them rounded off, ever more sharply, until its cost settles.

use super::auto::{Groundwork, groundwork};
use super::mesh::Mesh;
use super::relax::{Relaxation, relax};
use super::task::Task;
use super::trajectory::Trajectory;
use super::{Refusal, crossing};
use crate::system::Timeline;

/// The first width, as a share of how far a corner's argument is from 0.
const FIRST_SHARE: f64 = 0.05;
/// Each round divides the widths by this.
const SHARPENING: f64 = 5.0;
const ROUNDS: usize = 9;
/// Sharper jumps than so many rounds give would hide from the test of stability.
const ROUNDS_WITH_JUMPS: usize = 3;
/// A jump on which the state slides gets stiffer as it gets sharper. Sharpening ends past this many steps.
const MOST_STEPS: usize = 1500;

/// For each corner, the mean size of its argument along the finite part of a trajectory.
fn distances(task: &Task, trajectory: &Trajectory) -> Vec<f64> {
    let (mut sums, mut time) = (vec![0.0; task.dynamics.corners()], 0.0);
    let mut arguments = sums.clone();
    for step in 0..trajectory.steps() {
        // A relaxation's trajectory holds cells in place of modes.
        let mode = task.problem.modes.first_allowed();
        task.dynamics.corner_arguments(mode, trajectory.at(step, 1.0), trajectory.state(step + 1), &mut arguments);
        let length = trajectory.times[step + 1] - trajectory.times[step];
        for (sum, argument) in sums.iter_mut().zip(&arguments).filter(|(_, argument)| argument.is_finite()) {
            *sum += length * argument.abs();
        }
        time += length;
    }
    sums.into_iter().map(|sum| sum / time).collect()
}

fn first_widths(task: &Task) -> Result<Vec<f64>, Refusal> {
    let mesh = Mesh::initial(task, 100)?;
    let mut widths = vec![f64::INFINITY; task.dynamics.corners()];
    for mode in task.probe_modes() {
        let trajectory = Trajectory::of(task, &mesh, &Timeline::constant(mode, task.problem.horizon));
        for (width, distance) in widths.iter_mut().zip(distances(task, &trajectory)) {
            *width = if distance.is_normal() { width.min(FIRST_SHARE * distance) } else { *width };
        }
    }
    Ok(widths.into_iter().map(|width| if width.is_finite() { width } else { 1e-9 }).collect())
}

/// As [`groundwork`], with the widths that it ended on in the relaxation.
pub fn sharpening(task: &Task) -> Result<Groundwork, Refusal> {
    let earlier =
        task.warm.map(|(earlier, _)| &earlier.widths).filter(|widths| widths.len() == task.dynamics.corners());
    let widths = earlier.map_or_else(|| first_widths(task), |widths| Ok(widths.clone()))?;
    let mut ground = task.softened(&widths, task.warm, |task| task.while_preparing(|| groundwork(task)))?;
    let rounds = if task.dynamics.has_jumps() { ROUNDS_WITH_JUMPS } else { ROUNDS };
    for _ in 0..if earlier.is_some() { 0 } else { rounds } {
        let Some(wide) = ground.relaxation.as_ref().filter(|_| task.stop().is_none()) else { break };
        let narrower =
            |(width, distance): (&f64, f64)| (width / SHARPENING).min(FIRST_SHARE * distance).max(1e-3 * width);
        let widths: Vec<f64> = wide.widths.iter().zip(distances(task, &wide.trajectory)).map(narrower).collect();
        let narrow = task.softened(&widths, Some((wide, 0.0)), |task| {
            let mut mesh = wide.mesh.split_at(task, &crossing::times(task, wide));
            relax(task, &mut mesh, &ground.constant)
        });
        let holds = |narrow: &Relaxation| narrow.merit.is_feasible() || !wide.merit.is_feasible();
        let Some(narrow) = narrow.ok().flatten().filter(holds).filter(|_| task.stop().is_none()) else { break };
        let left = (wide.merit.cost - narrow.merit.cost).abs() / (SHARPENING - 1.0);
        let is_stiffening = task.dynamics.has_jumps() && narrow.mesh.steps() > MOST_STEPS.max(2 * wide.mesh.steps());
        let is_done = left < 0.5 * narrow.allowed_error(task) || is_stiffening;
        ground.relaxation = Some(narrow);
        if is_done {
            break;
        }
    }
    Ok(ground)
}

/// The widths for the search, in the order to try them. Requirements are verified more closely than the cost, so they
/// need sharper corners; but a sharp jump is the second choice, since a state that slides along it is hard to follow.
pub fn for_search(task: &Task, relaxation: &Relaxation) -> Vec<Vec<f64>> {
    let divisors: &[f64] = match (task.problem.has_requirements(), task.dynamics.has_jumps()) {
        (false, _) => &[1.0],
        (true, false) => &[100.0],
        (true, true) => &[1.0, 300.0],
    };
    divisors.iter().map(|divisor| relaxation.widths.iter().map(|width| width / divisor).collect()).collect()
}
