//! The search as a whole: from a relaxation to the best verified plan.

use super::search::Search;
use super::verify::Verified;
use crate::integrate::Trajectory;
use crate::solve::relaxation::Relaxation;
use crate::solve::round::Rounding;
use crate::solve::sequence::Rules;
use crate::solve::task::Task;
use crate::solve::transcribe::{Iterate, Schedule};
use crate::system::{Plan, Timeline};

/// Beside a relaxed cost of zero, the gap is a share of this many times the cost of a first rounding.
const FIRST_ROUNDINGS: f64 = 100.0;
/// But of no less than this share of the spread. Costs below the second share of that scale are not told apart.
const LEAST_SCALE: [f64; 2] = [1e-3, 1e-6];
/// Requirements are verified more closely than the cost, so the search has kinks this much sharper; and jumps, in a second try.
const SHARPER: [f64; 2] = [100.0, 300.0];
/// A start that costs this share more than the best plan, by the optimiser's figures, is not worth verifying.
const CLEARLY_WORSE: f64 = 0.2;
/// A plan beats the relaxation if it costs this many tolerances less.
const BEATEN: f64 = 25.0;

pub struct Found {
    pub best: Option<Verified>,
    /// What the gap is a share of.
    pub scale: f64,
    /// Whether the plan shows that the relaxation has a better local optimum, since a schedule is a blend too.
    pub beats_relaxation: bool,
}

/// The widths of the kinks for a search, in the order to try them. A sharp jump is the second choice, since a state
/// that slides along it is hard to follow.
pub fn search_widths(task: &Task, relaxation: &Relaxation) -> Vec<Vec<f64>> {
    let divisors = match (task.problem.has_requirements(), task.dynamics.has_jumps()) {
        (true, true) if relaxation.is_feasible() => vec![1.0, SHARPER[1]],
        (true, false) => vec![SHARPER[0]],
        _ => vec![1.0],
    };
    divisors.iter().map(|divisor| relaxation.widths.iter().map(|width| width / divisor).collect()).collect()
}

/// Does `work` with a search around a relaxation, which sees kinks smoothed over `widths` and no jump in a requirement.
pub fn searching<T>(
    task: &Task,
    relaxation: &Relaxation,
    widths: &[f64],
    work: impl FnOnce(Search, &Rounding) -> T,
) -> T {
    let search =
        |task: &Task| work(Search::new(task, relaxation, Rules::of(task.problem)), &Rounding::new(task, relaxation));
    task.guessing(&relaxation.iterate.start, relaxation.iterate.schedule.horizon, |task| {
        task.smoothed(widths, |task| match task.dynamics.with_continuous_zones() {
            Some(continuous) => task.on(&*continuous, search),
            None => search(task),
        })
    })
}

/// `known` is the plan of an earlier search.
pub fn best_schedule(task: &Task, relaxation: &Relaxation, constant: &Timeline, known: Option<Verified>) -> Found {
    let mut found = Found { best: known, scale: 0.0, beats_relaxation: false };
    for widths in search_widths(task, relaxation) {
        let is_enough = searching(task, relaxation, &widths, |mut search, rounding| {
            let (scale, first) = aim(&mut search, rounding);
            let known = found.best.as_ref().and_then(|known| {
                search.evaluate(Schedule::of(&search.task.problem.modes, &known.plan.schedule), None)
            });
            let own = search.explore(rounding, first, known, constant).and_then(|best| search.verify(rounding, best));
            let best = own.map(|own| own.1).into_iter().chain(found.best.take()).reduce(Verified::better);
            let given = task.start.filter(|start| best.as_ref().is_none_or(|best| might_beat(&search, start, best)));
            let best = best
                .into_iter()
                .chain(given.and_then(|start| Verified::of(task, start.clone())))
                .reduce(Verified::better);
            let valid = best.as_ref().map(|best| &best.simulation).filter(|simulation| simulation.is_valid());
            let lowest =
                if relaxation.is_feasible() { search.floor - BEATEN * search.tolerance } else { f64::INFINITY };
            let beats_relaxation = valid.is_some_and(|valid| valid.cost() - valid.switching_cost <= lowest);
            let is_enough =
                valid.is_some_and(|valid| task.problem.has_rules() || valid.cost() - search.floor <= task.gap * scale);
            found = Found { best, scale, beats_relaxation };
            is_enough
        });
        if is_enough || !task.goes_on() {
            break;
        }
    }
    found
}

/// Sets the search's target, and returns what the gap is a share of, with a first schedule if that took one.
fn aim(search: &mut Search, rounding: &Rounding) -> (f64, Option<Iterate>) {
    let (size, spread) = (search.floor.abs(), search.relaxation.spread);
    if !search.relaxation.is_zero() {
        search.aim(size);
        return (size, None);
    }
    let mut free = Search { rules: Rules::none(search.task.problem), ..search.clone() };
    free.aim(LEAST_SCALE[1] * spread);
    let first = free.first_rounding(rounding);
    let excess = first
        .as_ref()
        .filter(|first| first.merit.is_feasible())
        .map_or(f64::INFINITY, |first| first.merit.cost - search.floor);
    let scale = (FIRST_ROUNDINGS * excess).clamp(LEAST_SCALE[0] * spread, spread);
    // Where the rules already stop the chatter, their best schedule is wanted and not merely a small cost.
    search.aim(if search.rules.limit_chatter() { LEAST_SCALE[1] * scale } else { scale });
    (scale, first.filter(|_| search.rules.are_idle()))
}

fn might_beat(search: &Search, start: &Plan, best: &Verified) -> bool {
    let (cost, own) = (
        Trajectory::of_plan(search.task, &search.mesh.over(search.task, start.horizon()), start).cost,
        best.simulation.cost(),
    );
    !best.simulation.is_valid()
        || !cost.is_finite()
        || cost < own + CLEARLY_WORSE * own.abs() + (search.target - search.floor)
}
