//! The relaxation has local optima, so it starts from several points and settles the best.

use std::ops::Range;
use std::sync::Arc;

use super::coarse::{Coarse, ROUGHLY};
use super::guess::{carried_over, even, first_edges, following, scattered};
use super::linearity::is_linear;
use super::program::Relaxing;
use super::settle::{MeshState, Prior, settle};
use crate::integrate::Mesh;
use crate::optimise::Sqp;
use crate::solve::constant::best_constant;
use crate::solve::outcome::Refusal;
use crate::solve::refine::Gains;
use crate::solve::relaxation::{Relaxation, accuracy, cost_size};
use crate::solve::sequence::{Beam, Rules};
use crate::solve::task::Task;
use crate::solve::transcribe::{Edge, Iterate};
use crate::system::{Plan, Sparse, Timeline};

/// The first mesh's steps. A requirement that starts at some state is only seen from the steps next to it.
const FIRST_STEPS: usize = 24;
const STEPS_WITH_ZONES: usize = 400;
/// Times that the mesh is fitted to the first start.
const FIRST_FITS: usize = 4;
/// While every start blows up, the mesh is divided by the first number, for so many rounds; then by the last.
const RETRIES: (f64, usize, f64) = (6.0, 3, 3.0);
/// Scattered starts: at once where there are inputs or free values, and in all once the starts disagree.
const SCATTERED: [u64; 2] = [3, 8];
/// With inputs or free values, once so many optima are known these starts follow. Boender and Rinnooy Kan's estimate
/// (1987) of the optima still unseen then falls to about a half.
const MORE_SCATTERED: [(usize, Range<u64>); 2] = [(2, 8..16), (3, 16..32)];
/// A start is stuck if it breaks a requirement by this share. One that is nearer has only run out of iterations.
const STUCK: f64 = 1e-3;
/// The stuck starts count as one more optimum once they number this share of the scattered ones.
const MOSTLY: f64 = 0.7;
/// Beyond this length of the state there are only so many.
const LARGE: (usize, u64) = (24, 2);
/// Two optima differ if their costs do by this many times the relaxation's accuracy.
const DISTINCT: f64 = 100.0;
/// Coarse stages blur the optima where finer ones would gain this share of the cost.
const BLURRED: f64 = 0.3;
/// Cells for each stage, and the width, of the beam searches that give starts. The last is for when all else fails.
const GREEDY: [(usize, usize); 3] = [(1, 12), (4, 32), (16, 48)];
/// The pieces in which one start takes on the horizon.
const LENGTHENINGS: usize = 12;
/// A relaxation that has not converged gets up to so many more descents, while each gains this share of the cost.
const CARRYING_ON: (usize, f64) = (6, 0.01);
/// A free horizon has collapsed below this share of its first guess.
const COLLAPSED: f64 = 0.2;
/// A warm start is solved to this share of the relaxation's accuracy.
const WARM_LOOSENESS: f64 = 0.3;

/// What every search starts from.
pub struct Relaxed {
    pub mesh: Mesh,
    /// The best constant schedule.
    pub constant: Timeline,
    /// None if every start blew up.
    pub relaxation: Option<Relaxation>,
}

pub fn from_scratch(task: &Task) -> Result<Relaxed, Refusal> {
    let mut mesh = Mesh::initial(task, if task.dynamics.has_zones() { STEPS_WITH_ZONES } else { FIRST_STEPS })?;
    if ![Sparse::Rates, Sparse::Path, Sparse::End].into_iter().all(|function| task.dynamics.has_derivatives(function)) {
        return Err(Refusal::DerivativesTooLarge);
    }
    // Stiffness that sets in later looks like a blow-up, until the mesh follows it.
    for round in 0.. {
        let (mode, cost) = best_constant(task, &mesh);
        let constant = task.problem.plan(Timeline::constant(mode, task.problem.horizon));
        if round > 0 || !cost.is_finite() {
            mesh.look_for_stiffness(task, &constant.schedule)?;
        }
        let relaxation = match task.warm.map(|(earlier, elapsed)| resume(task, &mesh, earlier, elapsed)).transpose()? {
            Some(Some(warm)) => Some(warm),
            _ => multistart(task, &mut mesh, &constant, cost)?,
        };
        let is_over = relaxation.is_some() || !task.goes_on() || round == RETRIES.1 && task.verify(&constant).is_err();
        match (!is_over).then(|| mesh.divided(task, if round < RETRIES.1 { RETRIES.0 } else { RETRIES.2 })).flatten() {
            Some(finer) => mesh = finer,
            None if is_over || round < RETRIES.1 => {
                return Ok(Relaxed { mesh, constant: constant.schedule, relaxation });
            }
            None => break,
        }
    }
    task.stiffness.report();
    Err(Refusal::Stiff(task.problem.horizon / mesh.steps() as f64))
}

/// From an earlier relaxation, on a mesh as fine as its own and as `mesh`. None if that leads to no feasible optimum.
pub fn resume(task: &Task, mesh: &Mesh, earlier: &Relaxation, elapsed: f64) -> Result<Option<Relaxation>, Refusal> {
    let Some(start) = carried_over(task, mesh, earlier, elapsed) else { return Ok(None) };
    let mesh = mesh.over(task, start.schedule.horizon).like(task, &earlier.mesh, elapsed)?;
    let mut relaxing = Relaxing::new(task, &mesh, start);
    let allowed = accuracy(task.gap) * cost_size(&earlier.iterate.trajectory);
    let ending = relaxing.descend(&mut Sqp::default(), WARM_LOOSENESS, 0.0, Some(DISTINCT * allowed));
    let (before, now) = (&earlier.iterate.trajectory, &relaxing.program.now.trajectory);
    let state = match mesh.steps() >= earlier.mesh.steps() {
        true if !task.widths.is_empty() => MeshState::Sharpened,
        true if elapsed == 0.0 && before.width == now.width && before.resembles(now, task.problem.true_states()) => {
            MeshState::Fitted
        }
        _ => MeshState::Rough,
    };
    let (coarse, prior) =
        (Coarse { relaxing, ending }, Prior { spread: earlier.spread, decay: earlier.decay, mesh: state });
    coarse.is_good().then(|| settle(task, coarse, prior)).transpose()
}

/// None if no start has a finite trajectory. It fits the mesh to the first start.
fn multistart(
    task: &Task,
    mesh: &mut Mesh,
    constant: &Plan,
    constant_cost: f64,
) -> Result<Option<Relaxation>, Refusal> {
    let first = first_start(task, mesh)?;
    let (mesh, problem) = (&*mesh, task.problem);
    let first = Coarse::from(task, mesh, first, &Arc::default());
    let is_only = first.is_good() && !first.ending.met_nonconvexity && is_linear(task);
    let (mut solved, mut tried) = (vec![first], Vec::new());
    let solve_all = |solved: &mut Vec<_>, starts: Vec<Iterate>| {
        let good = solved.iter().filter(|found: &&Coarse| found.is_good());
        let known: Arc<[Iterate]> = good.map(|found| found.relaxing.program.now.clone()).collect();
        // Far from its target, a start misses that by least with no time to move, and is then stuck.
        let has_collapsed = |found: &Coarse| {
            let horizon = found.relaxing.program.now.schedule.horizon;
            !found.merit().is_feasible() && horizon < COLLAPSED * problem.horizon
        };
        let holds = solved.iter().any(has_collapsed);
        let solve = |start: Iterate| {
            Some(Coarse::holding(task, mesh, start, &known, holds)).filter(|found| !found.relaxing.is_redundant())
        };
        solved.extend(task.map(starts, solve).into_iter().flatten());
    };
    let (is_decided, is_large) = (problem.true_states() < problem.states(), task.width() > LARGE.0);
    let [early, all] = SCATTERED.map(|count| if is_large { count.min(LARGE.1) } else { count });
    let early = if is_decided { early } else { 0 };
    if !is_only && task.goes_on() {
        let given = task.start.or((constant_cost.is_finite() && problem.modes.can_switch()).then_some(constant));
        tried.extend(given.filter(|_| task.start.is_none()).map(|plan| plan.schedule.clone()));
        let first = greedy(task, mesh, GREEDY[0], &mut tried);
        let starts = given.map(|plan| following(task, mesh, plan, false)).into_iter().chain(first);
        solve_all(&mut solved, starts.chain((0..early).filter_map(|seed| scattered(task, mesh, seed))).collect());
    }
    if (distinct_optima(task, &solved) > 1 || !solved.iter().all(Coarse::is_good)) && task.goes_on() {
        let beams = &GREEDY[1..if solved.iter().any(Coarse::is_good) { 2 } else { 3 }];
        let starts = (early..all).filter_map(|seed| scattered(task, mesh, seed));
        solve_all(
            &mut solved,
            starts.chain(beams.iter().filter_map(|&beam| greedy(task, mesh, beam, &mut tried))).collect(),
        );
        solved.extend((!is_large).then(|| lengthened(task, mesh)).flatten());
    }
    for (optima, seeds) in MORE_SCATTERED.into_iter().filter(|_| is_decided && !is_large) {
        let is_stuck = |found: &&Coarse| found.merit().worst > STUCK;
        let stuck = solved.iter().filter(is_stuck).count();
        let is_lost = stuck == solved.len() && solved.iter().any(|found| !found.ending.converged);
        // Where most starts get stuck, few have shown an optimum at all.
        let is_mostly_stuck = stuck as f64 > MOSTLY * seeds.start as f64;
        if (is_lost || distinct_optima(task, &solved) + usize::from(is_mostly_stuck) >= optima) && task.goes_on() {
            solve_all(&mut solved, seeds.filter_map(|seed| scattered(task, mesh, seed)).collect());
        }
    }
    let coarse = solved.swap_remove(best(&solved));
    let cost = coarse.merit().cost;
    if let Some(entry) = coarse.relaxing.runaway() {
        return Err(Refusal::Unbounded(entry));
    }
    // In an unstable system a constant schedule's excess explodes. The program's scale does not.
    let spreads = [constant_cost - cost, DISTINCT * coarse.ending.scale]
        .into_iter()
        .filter(|size| size.is_normal() && *size > 0.0);
    let spread = spreads.reduce(f64::min).unwrap_or(if cost.is_normal() { cost.abs() } else { 1.0 });
    let prior = Prior { spread, decay: Default::default(), mesh: MeshState::Rough };
    cost.is_finite().then(|| carried_on(task, settle(task, coarse, prior)?, prior)).transpose()
}

/// In an unstable system a descent gains steadily but slowly. It may run out of iterations so far from its optimum that
/// refining throws it off.
fn carried_on(task: &Task, mut relaxation: Relaxation, prior: Prior) -> Result<Relaxation, Refusal> {
    for _ in 0..CARRYING_ON.0 {
        if relaxation.converged || !relaxation.is_feasible() || !task.goes_on() {
            break;
        }
        let further = Coarse::from(task, &relaxation.mesh, relaxation.iterate.clone(), &Arc::default());
        if !further.merit().beats(&relaxation.iterate.merit, CARRYING_ON.1 * relaxation.cost().abs()) {
            break;
        }
        relaxation = settle(task, further, prior)?;
    }
    Ok(relaxation)
}

fn best(solved: &[Coarse]) -> usize {
    (0..solved.len())
        .fold(0, |best, place| if solved[place].merit().beats(&solved[best].merit(), 0.0) { place } else { best })
}

fn distinct_optima(task: &Task, solved: &[Coarse]) -> usize {
    let (leader, accuracy) = (&solved[best(solved)], accuracy(task.gap));
    let apart = DISTINCT * accuracy * leader.merit().cost.abs().max(accuracy * leader.ending.scale);
    let mut costs: Vec<f64> = solved.iter().filter(|found| found.is_good()).map(|found| found.merit().cost).collect();
    costs.sort_by(f64::total_cmp);
    let count = costs.chunk_by(|lower, higher| higher - lower <= apart).count();
    // Where finer stages would gain much of the cost, the starts differ only in how they cope with coarse ones.
    let now = &leader.relaxing.program.now;
    let is_blurred = || Gains::of(task, now, &now.costates(task)).total() > BLURRED * now.merit.cost.abs();
    if count > 2 && is_blurred() { 1 } else { count }
}

/// Even shares, with a mesh that suits their trajectory.
fn first_start(task: &Task, mesh: &mut Mesh) -> Result<Iterate, Refusal> {
    let mut first = Relaxing::new(task, mesh, even(task, &first_edges(task, mesh))).program;
    for _ in 0..FIRST_FITS {
        // Along a trajectory that escapes, the mesh would be fitted to where no good schedule goes.
        let is_tame = task.goes_on()
            && first.now.merit.cost.is_finite()
            && !first.now.trajectory.escapes(task.problem.true_states());
        let Some(finer) = is_tame.then(|| mesh.refit(task, &first.now.trajectory, ROUGHLY)).transpose()?.flatten()
        else {
            break;
        };
        *mesh = finer;
        first = Relaxing::new(task, mesh, even(task, &first_edges(task, mesh))).program;
    }
    if first.now.merit.cost.is_finite() {
        first.update_costates();
        task.note("relax", first.now.merit.cost, Gains::of(task, &first.now, &first.costates).lowest, None);
    }
    Ok(first.now)
}

/// The schedule that a beam search finds with no guide, unless it has been `tried`.
fn greedy(task: &Task, mesh: &Mesh, (fineness, width): (usize, usize), tried: &mut Vec<Timeline>) -> Option<Iterate> {
    let cells = fineness * (first_edges(task, mesh).len() - 1);
    let beam = task
        .problem
        .modes
        .can_switch()
        .then(|| Beam::new(task, Some(mesh), Rules::none(task.problem), cells, width))?;
    let schedule = Some(beam.run().ok()?.swap_remove(0)).filter(|schedule| !tried.contains(schedule))?;
    tried.push(schedule.clone());
    Some(following(task, mesh, &task.problem.plan(schedule), true))
}

/// Solves over ever more of the horizon, each time from the last solution. A start that is fixed beforehand lets an
/// unstable system fall, and the optimum nearest to that is a fallen one.
fn lengthened<'a>(task: &'a Task<'a>, mesh: &Mesh) -> Option<Coarse<'a>> {
    let mut start = even(task, &first_edges(task, mesh));
    let (stages, mut coarse) = (std::mem::take(&mut start.stages), None::<Coarse>);
    for more in stages.chunks(stages.len().div_ceil(LENGTHENINGS)).filter(|_| task.problem.longest_horizon.is_none()) {
        start.stages.last_mut().into_iter().for_each(|stage| stage.edge = Edge::Between);
        start.stages.extend_from_slice(more);
        start.multipliers = Default::default();
        let longer = Coarse::from(
            task,
            coarse.as_ref().map_or(mesh, |coarse| &coarse.relaxing.program.mesh),
            start,
            &Arc::default(),
        );
        if !longer.merit().cost.is_finite() || !task.goes_on() {
            return None;
        }
        start = longer.relaxing.program.now.clone();
        coarse = Some(longer);
    }
    coarse
}
