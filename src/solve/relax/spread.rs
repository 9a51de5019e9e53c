//! How much the cost differs between poor and good schedules. It stands in for the cost's size where that is about zero.

use crate::integrate::Stepper;
use crate::solve::task::Task;
use crate::solve::trajectory::Trajectory;
use crate::system::{At, Sparse};

const SLICES: usize = 32;

/// What holding one mode adds to a trajectory's cost, if it starts from the trajectory again in each short slice and
/// the sum is scaled to one long slice. Unlike a constant schedule's excess, it does not explode in an unstable system.
pub fn local_spread(task: &Task, trajectory: &Trajectory) -> Option<f64> {
    let (problem, width) = (task.problem, trajectory.width);
    let (modes, mut stepper) = (task.probe_modes(), Stepper::new(problem.states()));
    let (mut rows, mut end) = (Vec::new(), trajectory.end.clone());
    let mut edges: Vec<usize> =
        (0..=SLICES).map(|slice| trajectory.nearest(problem.horizon * slice as f64 / SLICES as f64)).collect();
    edges.dedup();
    let mut sum = 0.0;
    for pair in edges.windows(2) {
        let times = &trajectory.times[pair[0]..=pair[1]];
        let excess = |&mode: &crate::system::Mode| {
            trajectory.state(pair[0]).clone_into(&mut rows);
            rows.resize(times.len() * width, 0.0);
            stepper.state(task.dynamics, mode, task.integrator, times, &mut rows);
            let last = &rows[rows.len() - width..];
            if pair[1] < trajectory.steps() {
                return (last[width - 1] - trajectory.state(pair[1])[width - 1]).abs();
            }
            task.dynamics.values(Sparse::End, Default::default(), At::end(problem.horizon), last, &mut end);
            (last[width - 1] + end[problem.end.len()] - trajectory.cost).abs()
        };
        sum += modes.iter().map(excess).filter(|excess| excess.is_finite()).fold(0.0, f64::max);
    }
    task.count_sweep(modes.len() * trajectory.steps());
    Some(sum * ((edges.len() - 1) as f64).powi(2)).filter(|spread| spread.is_normal())
}
