//! The best cost for each number of switches.

use std::collections::VecDeque;

use super::auto;
use super::gap;
use super::improve::{Search, Verified, search_widths, searching};
use super::outcome::{Outcome, Refusal, Status, Tradeoff, TradeoffPoint};
use super::round::Rounding;
use super::sequence::Rules;
use super::task::{SMALL_WIDTH, Task};
use super::transcribe::Iterate;
use crate::diagnostic::Span;
use crate::system::{Problem, Rule, RuleKind, Scope, Timeline};

/// Up to this many switches each count gets a full search, or twice as many where rounding is weak. Beyond it,
/// the neighbouring counts give good starts.
const SEARCHED: usize = 12;
/// Up to this many, each count still gets a few moves, and some a full search.
const MOVED: usize = 60;
/// The beams of so many counts run side by side.
const BEAMS_AT_ONCE: usize = 4;
/// So many moves; and the effort of a search where the neighbouring counts give no valid start.
const MOVES: usize = 8;
const LIGHT_EFFORT: f64 = 0.25;
/// What the optimiser knows to break a requirement by this share is not worth refining.
const HOPELESS: f64 = 1e-3;

pub fn trace(task: &Task) -> Result<Tradeoff, Refusal> {
    let whole = auto::solve(task)?;
    let Some(relaxation) = whole.relaxation.clone().filter(|_| whole.simulation.is_valid()) else {
        let (status, relaxed_cost, switches) =
            (whole.status, whole.relaxed_cost, task.problem.changes(&whole.plan.schedule));
        let last = whole.simulation.is_valid().then_some(TradeoffPoint { switches, best: Some(whole) });
        return Ok(Tradeoff { status, relaxed_cost, points: last.into_iter().collect() });
    };
    let widths = search_widths(task, &relaxation).swap_remove(0);
    Ok(searching(task, &relaxation, &widths, |search, rounding| up_to(&search, rounding, &whole)))
}

/// The curve up to the switches of the `whole` problem's solution.
fn up_to(uncapped: &Search, rounding: &Rounding, whole: &Outcome) -> Tradeoff {
    let (task, problem, relaxation) = (uncapped.task, uncapped.task.problem, uncapped.relaxation);
    let most = problem.changes(&whole.plan.schedule);
    let scale = whole.gap_scale.unwrap_or(whole.simulation.cost().abs());
    let mut points: Vec<TradeoffPoint> = Vec::new();
    let mut earlier: Vec<Iterate> = Vec::new();
    let capped = |switches: usize| {
        let cap = Rule { kind: RuleKind::MaxSwitches(switches), scope: Scope::All, span: Span::default() };
        let mut search = Search::new(task, relaxation, Rules::with(problem, &[&problem.rules[..], &[cap]].concat()));
        search.aim(scale);
        // Each count wants its lowest cost, not merely one within the gap.
        Search { target: search.floor, ..search }
    };
    let mut beams = VecDeque::new();
    for switches in 0..=most {
        if beams.is_empty() {
            let beam = |switches: usize| is_searched(problem, switches).then(|| capped(switches).first_beam(1.0));
            beams = task.map((switches..=most).take(BEAMS_AT_ONCE).collect(), beam).into();
        }
        let mut search = capped(switches);
        let found = best_within(&search, rounding, switches, &earlier, beams.pop_front().flatten());
        let found = found.filter(|best| best.merit.worst < HOPELESS).and_then(|best| search.verify(rounding, best));
        earlier.extend(found.as_ref().map(|found| found.0.clone()));
        let conclude = |verified: Verified| {
            let mut outcome = task.conclude(Status::Solved, verified.plan, verified.simulation, None);
            gap::measure(task, &mut outcome, relaxation, scale);
            Outcome { history: Vec::new(), ..outcome }
        };
        let own = found.map(|found| found.1).filter(|verified| verified.simulation.is_valid()).map(conclude);
        let known = points
            .last()
            .and_then(|point| point.best.clone())
            .into_iter()
            .chain((switches == most).then(|| whole.clone()));
        let best = known
            .chain(own)
            .reduce(|best, other| if other.simulation.cost() < best.simulation.cost() { other } else { best });
        // Under rules, a gap to a relaxed cost of about zero can be met far above their best cost.
        let near_whole = whole.simulation.cost() + task.gap * whole.simulation.cost().abs();
        let is_met = best.as_ref().is_some_and(|best| {
            best.gap().is_some_and(|gap| gap <= task.gap)
                && (!problem.has_rules() || best.simulation.cost() <= near_whole)
        });
        // A schedule with switches to spare serves the lower counts too.
        for found in best.iter() {
            for point in points.iter_mut().skip(problem.changes(&found.plan.schedule)) {
                if point.best.as_ref().is_none_or(|own| found.simulation.cost() < own.simulation.cost()) {
                    point.best = Some(found.clone());
                }
            }
        }
        points.push(TradeoffPoint { switches, best });
        if is_met || task.stop().is_some() {
            break;
        }
    }
    Tradeoff { status: task.stop().unwrap_or(whole.status), relaxed_cost: whole.relaxed_cost, points }
}

fn is_searched(problem: &Problem, switches: usize) -> bool {
    // Rounding finds good sequences unless rules, requirements or jumps get in its way.
    let is_plain = !problem.has_rules() && !problem.has_requirements() && problem.jumps.is_empty();
    let mut ladder = std::iter::successors(Some(SEARCHED), |rung| Some(rung + rung / 5).filter(|&next| next <= MOVED));
    switches <= SEARCHED || !is_plain && (switches <= 2 * SEARCHED || ladder.any(|rung| rung == switches))
}

/// A count that gets a full search comes with its `beam`.
fn best_within(
    search: &Search,
    rounding: &Rounding,
    switches: usize,
    earlier: &[Iterate],
    beam: Option<Vec<Timeline>>,
) -> Option<Iterate> {
    let grown = earlier.iter().rev().take(2).filter_map(|fewer| search.with_insertions(fewer, 1));
    let schedules = grown.chain([0, 1].map(|variant| rounding.schedule(switches, variant))).collect();
    let kept = earlier.last().and_then(|fewer| search.polish(fewer, None, search.tolerance));
    let best = search.better(search.best_of(schedules, kept.as_ref()), kept);
    if let Some(found) = beam {
        return search.search_on(rounding, &found, best, 1.0);
    }
    match best {
        Some(best) if best.merit.is_feasible() => {
            Some(search.descend(best, if search.task.width() > SMALL_WIDTH || switches > MOVED { 0 } else { MOVES }))
        }
        best => search.search_sequences(rounding, best, LIGHT_EFFORT),
    }
}
