//! The cheapest schedule that never switches.

use super::task::Task;
use crate::integrate::{Mesh, Trajectory};
use crate::system::{Mode, Timeline};

/// Up to this many modes, all are tried.
const FEW_MODES: usize = 64;
/// Of more, one group is improved at a time, in so many passes.
const PASSES: usize = 3;

/// Its mode and its cost, with every other decision at its first guess.
pub fn best_constant(task: &Task, mesh: &Mesh) -> (Mode, f64) {
    let modes = &task.problem.modes;
    let cost = |mode: Mode| (mode, Trajectory::of(task, mesh, &Timeline::constant(mode, task.problem.horizon)).cost);
    let cheaper = |best: (Mode, f64), other: (Mode, f64)| if other.1 < best.1 { other } else { best };
    let mut best = cost(modes.first_allowed());
    if modes.count() <= FEW_MODES {
        return modes.allowed().into_iter().filter(|&mode| mode != best.0).map(cost).fold(best, cheaper);
    }
    for _ in 0..PASSES {
        let before = best.0;
        for (group, found) in modes.groups.iter().enumerate() {
            let others = (0..found.options.len()).map(|option| modes.with_option(best.0, group, option));
            best = others.filter(|&mode| mode != best.0 && task.goes_on()).map(cost).fold(best, cheaper);
        }
        if best.0 == before {
            break;
        }
    }
    best
}
