//! Why a valid schedule misses the gap, so that the warning gives the advice that helps.

use super::Outcome;
use super::relax::Relaxation;
use super::search::{Rounding, Rules, Search};
use super::task::Task;
use crate::system::{Failure, Timeline};

/// A gap above this is a poor result unless the ripple explains it.
const WIDE: f64 = 0.1;
/// A schedule with this many runs has been through several ever finer roundings.
const MANY_RUNS: usize = 100;

#[derive(Clone, Debug)]
pub enum Shortfall {
    /// The miss is small, and has no known cause.
    Slight,
    /// The excess falls with more switches, and the gap would take too many.
    Ripple,
    /// The miss is large, and has no known cause.
    Wide,
    /// A schedule that follows the relaxation cannot be simulated.
    Obstacle(Failure),
}

pub fn of(task: &Task, relaxation: &Relaxation, outcome: &Outcome, constant: &Timeline) -> Shortfall {
    let (rounding, is_wide) = (Rounding::new(task, relaxation), outcome.gap().is_none_or(|gap| gap > WIDE));
    let is_busy = outcome.plan.schedule.runs().len() >= MANY_RUNS;
    if is_wide && is_busy && falls_with_switches(task, relaxation, &rounding, outcome) {
        return Shortfall::Ripple;
    }
    // In an unstable system any plain rounding escapes, which explains only a wide miss.
    if is_wide || !relaxation.is_unstable {
        let follower = rounding.plan(task, 16, 0).timeline(&task.problem.modes, task.problem.horizon);
        if let Some(failure) = [&follower, constant].into_iter().find_map(|schedule| task.verify(schedule).err()) {
            return Shortfall::Obstacle(failure);
        }
    }
    match (is_wide, is_busy) {
        (true, _) => Shortfall::Wide,
        (false, true) => Shortfall::Ripple,
        (false, false) => Shortfall::Slight,
    }
}

/// Whether half the switches leave a few times the excess, as a ripple's first to fourth power does.
fn falls_with_switches(task: &Task, relaxation: &Relaxation, rounding: &Rounding, outcome: &Outcome) -> bool {
    let Some(scale) = outcome.gap_scale else { return false };
    let mut search = Search::new(task, relaxation, Rules::new(task.problem, &task.problem.rules));
    search.aim(scale);
    let excess = outcome.simulation.cost() - search.floor;
    let coarser = rounding.plan(task, outcome.plan.schedule.runs().len() / 2, 0);
    search
        .retime(coarser, None, search.floor + 20.0 * excess)
        .is_some_and(|coarser| (1.5..20.0).contains(&((coarser.merit.cost - search.floor) / excess)))
}
