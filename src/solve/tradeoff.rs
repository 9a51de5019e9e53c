//! The best cost for each number of switches.

use super::auto;
use super::search::{Candidate, Rounding, Rules, Search};
use super::task::Task;
use super::verify::{Verified, verify};
use super::{Outcome, Refusal, Status, Tradeoff, TradeoffPoint, corners};
use crate::diagnostic::Span;
use crate::system::{Rule, RuleKind, Scope};

/// Up to this many switches each count gets a full search, or twice as many where rounding is weak. Beyond it,
/// the neighbouring counts give good starts.
const SEARCHED: usize = 12;
/// Up to this many, each count still gets a few moves, and some a full search.
const MOVED: usize = 60;

pub fn trace(task: &Task) -> Result<Tradeoff, Refusal> {
    let whole = auto::solve(task)?;
    let widths =
        whole.relaxation.as_ref().map_or(Vec::new(), |relaxation| corners::for_search(task, relaxation).swap_remove(0));
    task.for_search(&widths, |task| up_to(task, whole))
}

/// The curve up to the switches of the `whole` problem's solution.
fn up_to(task: &Task, whole: Outcome) -> Result<Tradeoff, Refusal> {
    let (problem, relaxed_cost) = (task.problem, whole.relaxed_cost);
    let Some(relaxation) = whole.relaxation.clone().filter(|_| whole.simulation.is_valid()) else {
        let last = whole
            .simulation
            .is_valid()
            .then(|| TradeoffPoint { switches: problem.changes(&whole.plan.schedule), best: Some(whole.clone()) });
        return Ok(Tradeoff { status: whole.status, relaxed_cost, points: last.into_iter().collect() });
    };
    let (rounding, most) = (Rounding::new(task, &relaxation), problem.changes(&whole.plan.schedule));
    let scale = whole.gap_scale.unwrap_or(whole.simulation.cost().abs());
    let mut points: Vec<TradeoffPoint> = Vec::new();
    let mut earlier: Vec<Candidate> = Vec::new();
    for switches in 0..=most {
        let cap = Rule { kind: RuleKind::MaxSwitches(switches), scope: Scope::All, span: Span::default() };
        let mut search = Search::new(task, &relaxation, Rules::new(problem, &[&problem.rules[..], &[cap]].concat()));
        search.aim(scale);
        // Each count wants its lowest cost, not merely one within the gap.
        search.target = search.floor;
        let found = best_within(&search, &rounding, switches, &earlier);
        // What the optimiser knows to break a requirement is not worth refining.
        let found = found.filter(|best| best.merit.worst < 1e-3).and_then(|best| verify(&mut search, &rounding, best));
        earlier.extend(found.as_ref().map(|found| found.0.clone()));
        let conclude = |verified: Verified| {
            let mut outcome = task.conclude(Status::Solved, verified.schedule, verified.simulation, None);
            auto::report_gap(task, &mut outcome, &relaxation, scale);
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
                && (problem.rules.is_empty() || best.simulation.cost() <= near_whole)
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
    Ok(Tradeoff { status: task.stop().unwrap_or(whole.status), relaxed_cost, points })
}

fn best_within(search: &Search, rounding: &Rounding, switches: usize, earlier: &[Candidate]) -> Option<Candidate> {
    let problem = search.task.problem;
    // Rounding finds good sequences unless rules, requirements or jumps get in its way.
    let is_plain = problem.rules.is_empty() && !problem.has_requirements() && problem.jumps.is_empty();
    let mut ladder = std::iter::successors(Some(SEARCHED), |rung| Some(rung + rung / 5).filter(|&next| next <= MOVED));
    let is_searched =
        switches <= SEARCHED || !is_plain && (switches <= 2 * SEARCHED || ladder.any(|rung| rung == switches));
    let grown = earlier.iter().rev().take(2).filter_map(|fewer| search.with_insertions(fewer, 1));
    let plans = grown.chain([0, 1].map(|variant| rounding.plan(search.task, switches, variant))).collect();
    let kept = earlier.last().and_then(|fewer| search.evaluate(fewer.plan.clone()));
    let best = search.better(search.best_of(plans, kept.as_ref()), kept);
    match best {
        _ if is_searched => auto::under_rules(search, rounding, best, 1.0),
        Some(best) if best.merit.is_feasible() => {
            Some(search.descend(best, if search.task.width() > 12 || switches > MOVED { 0 } else { 8 }))
        }
        best => auto::under_rules(search, rounding, best, 0.25),
    }
}
