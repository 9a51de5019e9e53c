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
    let is_quick = modes.count() <= FEW_MODES && !task.is_large();
    let cheapest = |best: (Mode, f64), mut others: Vec<Mode>| {
        others.retain(|&mode| mode != best.0);
        task.map(others, |mode| (is_quick || task.goes_on()).then(|| cost(mode)))
            .into_iter()
            .flatten()
            .fold(best, cheaper)
    };
    if modes.count() <= FEW_MODES {
        return cheapest(best, modes.allowed());
    }
    for _ in 0..PASSES {
        let before = best.0;
        for (group, found) in modes.groups.iter().enumerate() {
            let others = (0..found.options.len()).map(|option| modes.with_option(best.0, group, option));
            best = cheapest(best, others.collect());
        }
        if best.0 == before {
            break;
        }
    }
    best
}
