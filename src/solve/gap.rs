//! How far a result is above the relaxed cost, whether that makes it solved, and if not, why.

use super::improve::{Search, searching};
use super::outcome::{Outcome, Shortfall, Status};
use super::relaxation::Relaxation;
use super::round::Rounding;
use super::task::{DEFAULT_GAP, Task};
use crate::system::Timeline;

/// The relaxed cost is no measure if finer stages are expected to lower it by this many gaps. The estimate is a cautious one.
const UNRESOLVED: f64 = 10.0;
/// A gap above this is a poor result unless the ripple explains it.
const WIDE: f64 = 0.1;
/// A schedule with this many runs has been through several ever finer roundings.
const MANY_RUNS: usize = 100;
/// A rounding with this many events follows the relaxation roughly.
const FEW_EVENTS: usize = 16;
/// Half the switches leave between these multiples of the excess, as a ripple's first to fourth power does.
const RIPPLE: [f64; 2] = [1.5, 20.0];

pub fn measure(task: &Task, outcome: &mut Outcome, relaxation: &Relaxation, scale: f64) {
    if relaxation.is_feasible() && (relaxation.converged || task.goes_on()) {
        let own = outcome.simulation.cost() - outcome.simulation.switching_cost;
        let relaxed = if outcome.simulation.is_valid() { relaxation.cost().min(own) } else { relaxation.cost() };
        (outcome.relaxed_cost, outcome.gap_scale) =
            (Some(relaxed), Some(if relaxation.is_zero() { scale } else { relaxed.abs() }));
    }
}

pub fn judge(task: &Task, outcome: &mut Outcome, relaxation: &Relaxation, constant: &Timeline) {
    let is_met = outcome.gap().is_some_and(|gap| gap <= task.gap);
    let is_resolved =
        relaxation.error <= UNRESOLVED * task.gap.max(DEFAULT_GAP) * outcome.gap_scale.unwrap_or(f64::INFINITY);
    if outcome.status == Status::Solved && !task.problem.has_rules() && !(is_met && is_resolved) {
        outcome.status = Status::Stalled;
    }
    outcome.shortfall = match outcome.status {
        Status::Stalled if is_met => Some(Shortfall::Unresolved),
        Status::Stalled => Some(searching(task, relaxation, &relaxation.widths, |search, rounding| {
            cause(search, rounding, outcome, constant)
        })),
        _ => None,
    };
}

fn cause(mut search: Search, rounding: &Rounding, outcome: &Outcome, constant: &Timeline) -> Shortfall {
    let (task, runs) = (search.task, outcome.plan.schedule.runs().len());
    let (is_wide, is_busy) = (outcome.gap().is_none_or(|gap| gap > WIDE), runs >= MANY_RUNS);
    if let Some(scale) = outcome.gap_scale.filter(|_| is_wide && is_busy) {
        search.aim(scale);
        let excess = outcome.simulation.cost() - search.floor;
        let coarser = search.retime(rounding.schedule(runs / 2, 0), None, search.floor + RIPPLE[1] * excess);
        if coarser
            .is_some_and(|coarser| (RIPPLE[0]..RIPPLE[1]).contains(&((coarser.merit.cost - search.floor) / excess)))
        {
            return Shortfall::Ripple;
        }
    }
    // In an unstable system any plain rounding escapes, which explains only a wide miss.
    if (is_wide || !search.relaxation.is_unstable) && !search.has_inputs() {
        let schedules = [
            rounding.schedule(FEW_EVENTS, 0).timeline(&task.problem.modes),
            constant.shifted(0.0, task.problem.horizon),
        ];
        if let Some(failure) =
            schedules.into_iter().find_map(|schedule| task.verify(&task.problem.plan(schedule)).err())
        {
            return Shortfall::Obstacle(failure);
        }
    }
    match (is_wide, is_busy) {
        (true, _) => Shortfall::Wide,
        (false, true) => Shortfall::Ripple,
        (false, false) => Shortfall::Slight,
    }
}
