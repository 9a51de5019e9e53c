//! The default method: relax, round, retime, descend in schedule space, verify. `docs/method.md` explains it.

use std::sync::Arc;

use super::armijo::best_constant;
use super::mesh::Mesh;
use super::relax::{Relaxation, cells_of, relax};
use super::search::{Beam, Candidate, MANY_EVENTS, Plan, Rounding, Rules, Search};
use super::task::Task;
use super::verify::{Verified, verify};
use super::{Outcome, Refusal, Status};
use super::{corners, fallback, shortfall};
use crate::system::{Sparse, Timeline};

/// The first mesh has at least this many steps.
const FEWEST_STEPS: usize = 24;

/// A requirement that starts at some state is only seen from the steps next to it.
const STEPS_WITH_ZONES: usize = 400;
/// A schedule is far from the relaxation when this share of its cost lies above it.
const FAR: f64 = 0.02;

/// What every search starts from.
pub struct Groundwork {
    pub mesh: Mesh,
    /// The best constant schedule, and its cost.
    pub constant: (Timeline, f64),
    /// None if every start blew up.
    pub relaxation: Option<Relaxation>,
}

pub fn groundwork(task: &Task) -> Result<Groundwork, Refusal> {
    let mut mesh = Mesh::initial(task, if task.dynamics.has_zones() { STEPS_WITH_ZONES } else { FEWEST_STEPS })?;
    if ![Sparse::Rates, Sparse::Path, Sparse::End].into_iter().all(|function| task.dynamics.has_derivatives(function)) {
        return Err(Refusal::DerivativesTooLarge);
    }
    let constant_on = |mesh: &Mesh| {
        let (mode, cost) = best_constant(task, mesh);
        (Timeline::constant(mode, task.problem.horizon), cost)
    };
    let mut constant = constant_on(&mesh);
    let mut relaxation = relax(task, &mut mesh, &constant)?;
    // Stiffness that sets in later looks like a blow-up, until the mesh follows it.
    for round in 0.. {
        if relaxation.is_some() || task.stop().is_some() || round == 3 && task.verify(&constant.0).is_err() {
            break;
        }
        mesh = match mesh.divided(task, if round < 3 { 6.0 } else { 3.0 }) {
            Some(finer) => finer,
            None if round >= 3 => return Err(Refusal::Stiff(task.problem.horizon / mesh.steps() as f64)),
            None => break,
        };
        constant = constant_on(&mesh);
        relaxation = relax(task, &mut mesh, &constant)?;
    }
    Ok(Groundwork { mesh, constant, relaxation })
}

pub fn solve(task: &Task) -> Result<Outcome, Refusal> {
    let Groundwork { mesh, constant, relaxation } = match task.dynamics.corners() {
        0 => task.while_preparing(|| groundwork(task))?,
        _ => corners::sharpening(task)?,
    };
    let Some(relaxation) = relaxation else {
        return fallback::conclude(task, &mesh, None, &constant.0);
    };
    let search = |widths: &[f64], relaxation: Relaxation| {
        task.for_search(widths, |task| from_relaxation(task, relaxation, &constant.0))
    };
    let choices = corners::for_search(task, &relaxation);
    let second = choices.get(1).filter(|_| relaxation.merit.is_feasible()).map(|widths| (widths, relaxation.clone()));
    let outcome = search(&choices[0], relaxation)?;
    let Some((widths, relaxation)) = second.filter(|_| matches!(outcome.status, Status::Infeasible | Status::Stalled))
    else {
        return Ok(outcome);
    };
    let is_better = |other: &Outcome| {
        other.simulation.is_valid()
            && (!outcome.simulation.is_valid() || other.simulation.cost() < outcome.simulation.cost())
    };
    Ok(search(widths, relaxation).ok().filter(is_better).unwrap_or(outcome))
}

fn from_relaxation(task: &Task, mut relaxation: Relaxation, constant: &Timeline) -> Result<Outcome, Refusal> {
    let (mut found, mut scale) = (None::<(Candidate, Verified)>, 0.0);
    for round in 0..3 {
        let mut search = Search::new(task, &relaxation, Rules::new(task.problem, &task.problem.rules));
        let rounding = Rounding::new(task, &relaxation);
        let (own_scale, first) = aim(&mut search, &rounding);
        let earlier = found.as_ref().and_then(|(earlier, _)| search.evaluate(earlier.plan.clone()));
        let best = explore(&search, &rounding, first, earlier, constant);
        scale = own_scale;
        found = best.and_then(|best| verify(&mut search, &rounding, best)).or(found);
        // A schedule is a blend too, so one that beats the relaxation shows a better local optimum.
        let Some((_, verified)) = found.as_ref().filter(|(_, verified)| verified.simulation.is_valid() && round < 2)
        else {
            break;
        };
        let cost = verified.simulation.cost() - verified.simulation.switching_cost;
        if relaxation.merit.is_feasible() && cost > relaxation.merit.cost - 10.0 * search.tolerance
            || task.stop().is_some()
        {
            break;
        }
        let other = relaxation.again(task, search.mesh.clone(), cells_of(task, &search.mesh, &verified.schedule))?;
        if !other.merit.is_feasible() {
            break;
        }
        relaxation = other;
    }

    let given =
        task.start.filter(|start| found.as_ref().is_none_or(|(_, best)| might_beat(task, &relaxation, start, best)));
    let verified = found
        .map(|found| found.1)
        .into_iter()
        .chain(given.and_then(|start| Verified::of(task, start.clone())))
        .reduce(Verified::better);
    let mut outcome = match verified {
        Some(best) if best.simulation.is_valid() => {
            task.conclude(task.stop().unwrap_or(Status::Solved), best.schedule, best.simulation, Some(&relaxation.mesh))
        }
        invalid => fallback::conclude(task, &relaxation.mesh, invalid, constant)?,
    };
    report_gap(task, &mut outcome, &relaxation, scale);
    if outcome.status == Status::Solved
        && task.problem.rules.is_empty()
        && outcome.gap().is_none_or(|gap| gap > task.gap)
    {
        outcome.status = Status::Stalled;
    }
    if outcome.status == Status::Stalled {
        outcome.shortfall = Some(shortfall::of(task, &relaxation, &outcome, constant));
    }
    outcome.relaxation = Some(Arc::new(relaxation));
    Ok(outcome)
}

pub fn report_gap(task: &Task, outcome: &mut Outcome, relaxation: &Relaxation, scale: f64) {
    if relaxation.merit.is_feasible() && (relaxation.converged || task.stop().is_none()) {
        let own = outcome.simulation.cost() - outcome.simulation.switching_cost;
        let relaxed =
            if outcome.simulation.is_valid() { relaxation.merit.cost.min(own) } else { relaxation.merit.cost };
        outcome.relaxed_cost = Some(relaxed);
        outcome.gap_scale = Some(if scale == relaxation.merit.cost.abs() { relaxed.abs() } else { scale });
    }
}

/// Saves verifying a start that is clearly worse.
fn might_beat(task: &Task, relaxation: &Relaxation, start: &Timeline, best: &Verified) -> bool {
    let (cost, own) = (super::trajectory::Trajectory::of(task, &relaxation.mesh, start).cost, best.simulation.cost());
    !best.simulation.is_valid() || !cost.is_finite() || cost < own + 0.2 * own.abs() + 1e-3 * relaxation.spread
}

/// Sets the search's target, and returns what the gap is a share of, with a first schedule if that took one.
///
/// The scale is the relaxed cost's size. Where that is about zero it is the spread between schedules, or 100 times the
/// excess of a schedule with a handful of switches if that is less.
fn aim(search: &mut Search, rounding: &Rounding) -> (f64, Option<Candidate>) {
    let (size, spread) = (search.floor.abs(), search.relaxation.spread);
    if !search.relaxation.is_about_zero(spread) {
        search.aim(size);
        return (size, None);
    }
    let mut free = Search::new(search.task, search.relaxation, Rules::new(search.task.problem, &[]));
    free.aim(size.max(1e-6 * spread));
    let first = free.first_rounding(rounding);
    let excess = first
        .as_ref()
        .filter(|first| first.merit.is_feasible())
        .map_or(f64::INFINITY, |first| first.merit.cost - search.floor);
    let spread = spread.min(100.0 * excess.max(1e-5 * spread));
    let scale = if search.relaxation.is_about_zero(spread) { spread } else { size };
    // Where the rules already stop the chatter, their best schedule is wanted and not merely a small cost.
    search.aim(if search.rules.limit_chatter() { size.max(1e-6 * scale) } else { scale });
    (scale, first.filter(|_| search.rules.are_idle()))
}

/// The best schedule by the optimiser's own figures.
fn explore(
    search: &Search,
    rounding: &Rounding,
    first: Option<Candidate>,
    earlier: Option<Candidate>,
    constant: &Timeline,
) -> Option<Candidate> {
    let (task, modes) = (search.task, &search.task.problem.modes);
    let is_done =
        |best: &Option<Candidate>| best.as_ref().is_some_and(|best| search.meets_target(best)) || task.stop().is_some();
    let mut best = search.evaluate(Plan::of(modes, constant));
    // Stopped early, the relaxation so far is still worth a plain rounding.
    if task.stop().is_some() {
        best = search.better(best, search.evaluate(rounding.plan(task, 32 * modes.groups.len(), 0)));
    }
    if is_done(&best) {
        return best;
    }
    // Without rules, rounding does better than a start that is far from the target.
    let is_worth_retiming = |given: &Candidate| {
        !search.rules.are_idle()
            || task.warm.is_some()
            || given.merit.cost - search.floor < 10.0 * (search.target - search.floor)
    };
    let given = task.start.and_then(|start| search.evaluate(Plan::of(modes, start))).filter(is_worth_retiming);
    let is_warm = task.warm.is_some();
    let given = given.and_then(|given| match is_warm && search.rules.are_idle() {
        true => search.resume(given.plan),
        false => search.retime(given.plan, None, f64::INFINITY),
    });
    given.iter().for_each(|given| search.note("search", given));
    if is_warm && is_done(&given) {
        return given;
    }
    best = search.better(search.better(best, given), earlier);
    if search.rules.are_idle() {
        let first = first.or_else(|| search.first_rounding(rounding));
        best = search.better(
            best,
            search.grow(rounding, first, if search.relaxation.merit.is_feasible() { usize::MAX } else { 40 }),
        );
        if is_done(&best) {
            return best;
        }
    }
    best = under_rules(search, rounding, best, if task.warm.is_some() { 0.25 } else { 1.0 });
    let may_grow = |best: &Candidate| best.merit.is_feasible() && best.plan.events.len() <= MANY_EVENTS;
    if search.rules.are_idle() && !is_done(&best) && best.as_ref().is_some_and(may_grow) {
        return search.grow(rounding, best, usize::MAX);
    }
    best.map(|best| if search.meets_target(&best) { search.prune(best, Some(rounding), None) } else { best })
}

/// Searches over sequences. `effort` scales the beam's width and the number of moves.
pub fn under_rules(
    search: &Search,
    rounding: &Rounding,
    mut best: Option<Candidate>,
    effort: f64,
) -> Option<Candidate> {
    let (task, problem) = (search.task, search.task.problem);
    // Large systems get less of everything, since each step costs more.
    let effort = effort * (12.0 / task.width() as f64).min(1.0);
    let dwells = search.rules.all().map(|value| value.least).filter(|&least| least > 0.0);
    let by_dwell = dwells.reduce(f64::min).map_or(0.0, |least| (4.0 * problem.horizon / least).min(2400.0));
    let cells = (by_dwell as usize).max(160).max((4 * problem.jumps.len()).min(4000));
    let width = ((300.0 * effort) as usize).min(600_000 / cells.max(search.mesh.steps())).max(16);
    let surcharge = if search.rules.are_idle() { 0.1 * (search.target - search.floor) } else { 0.1 * search.tolerance };
    let count = ((10.0 * effort) as usize).max(2);
    best = search.beam(|beam| (beam.cells, beam.width, beam.surcharge) = (cells, width, surcharge), count, best);
    if !best.as_ref().is_some_and(|best| best.merit.is_feasible()) {
        let wider = if search.relaxation.merit.is_feasible() { 3 } else { 1 };
        best = search.beam(
            |beam| (beam.cells, beam.width, beam.strictness) = (wider * cells, wider * width, 30.0),
            2 * count,
            best,
        );
    }
    if best.is_none() {
        let schedules = fallback::keeping_rules(task, search.rules.clone()).unwrap_or_default();
        best =
            search.best_of(schedules.iter().take(4).map(|schedule| Plan::of(&problem.modes, schedule)).collect(), None);
    }

    // The beam's times lie on a grid, which hides sequences that need fine timing; rounding finds those.
    let events = best.as_ref().map_or(8, |best| best.plan.events.len());
    if events > MANY_EVENTS && search.rules.are_idle() {
        return best;
    }
    let counts = [events, events + 2, events.saturating_sub(2)].into_iter().take(if effort < 0.5 { 1 } else { 3 });
    let rounded = counts.flat_map(|events| [0, 1].map(|variant| rounding.plan(task, events, variant))).collect();
    best = search.better(search.best_of(rounded, best.as_ref()), best);
    // The beam ranks by a slope alone, so in an unstable system its number of switches is no guide.
    if search.relaxation.is_unstable && !search.rules.are_idle() && effort >= 0.5 {
        let ladder = std::iter::successors(Some(8), |events| Some(events * 3 / 2).filter(|&next| next <= MANY_EVENTS));
        let mut rounded: Vec<Plan> = ladder.map(|events| rounding.plan(task, events, 0)).collect();
        rounded.dedup_by_key(|plan| plan.events.len());
        best = search.better(search.best_of(rounded, best.as_ref()), best);
    }
    let is_open = |best: &Candidate| best.merit.is_feasible() && !search.meets_target(best) && !search.rules.are_idle();
    // With none, every plan so far has blown up, and one with more switches may not.
    if best.as_ref().map_or(!search.rules.are_idle(), is_open) {
        best = search.better(best.clone(), search.grow(rounding, best, usize::MAX));
    }
    let descend = |best: Candidate| {
        let moves = 64.0 * effort * (100.0 / best.plan.events.len() as f64).min(1.0);
        search.descend(best, moves as usize + 4)
    };
    let mut best = descend(best?);
    // Far from the relaxation its costate ranks badly, and the best schedule's own does better.
    for _ in 0..if effort < 0.5 { 0 } else { 3 } {
        if !is_open(&best) || best.merit.cost - search.floor < FAR * best.merit.cost.abs() {
            break;
        }
        let costates = search.costates(&best);
        let lead = Some((&best.trajectory, &costates));
        let shape = |beam: &mut _| *beam = Beam { cells, width, surcharge, lead, ..Beam::clone(beam) };
        match search.beam(shape, count / 2, Some(best.clone())) {
            Some(found) if found.merit.beats(&best.merit, 10.0 * search.tolerance) => best = descend(found),
            _ => break,
        }
    }
    Some(best)
}
