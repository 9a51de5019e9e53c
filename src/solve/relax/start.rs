//! Where the relaxation starts. It has local optima, so it starts from several points on coarse cells.

use super::cell::Cell;
use super::program::Relaxing;
use super::refine::Gains;
use super::spread::local_spread;
use super::{Coarse, ROUGHLY, Relaxation, SMALL, allowed_error, descend, settle};
use crate::solve::Refusal;
use crate::solve::mesh::{Mesh, breaks, cell_edges};
use crate::solve::newton::{Newton, Program};
use crate::solve::search::{Beam, Rules};
use crate::solve::task::Task;
use crate::system::{Modes, Timeline};

const FIRST_CELLS: usize = 24;
/// Further starts, when the first ones do not agree.
const EXTRA_STARTS: u64 = 8;
/// The pieces in which one start takes on the horizon.
const LENGTHENINGS: usize = 12;

fn first_edges(task: &Task, mesh: &Mesh) -> Vec<f64> {
    let count = (mesh.steps() / 4).clamp(FIRST_CELLS, if task.width() > 12 { FIRST_CELLS } else { 4 * FIRST_CELLS });
    cell_edges(task, count, (60_000 / task.width().pow(2)).clamp(FIRST_CELLS, 1000))
}

/// Cells with the shares that a schedule gives each option.
fn averaged(modes: &Modes, edges: &[f64], schedule: &Timeline) -> Vec<Cell> {
    let cell = |pair: &[f64]| {
        let runs = &schedule.runs()[schedule.runs().partition_point(|run| run.end <= pair[0])..];
        let runs = &runs[..runs.partition_point(|run| run.start < pair[1])];
        Cell::new(modes, pair[0], pair[1], |group, option| {
            let own = runs.iter().filter(|run| modes.option_of(group, run.mode) == Some(option));
            own.map(|run| run.end.min(pair[1]) - run.start.max(pair[0])).sum()
        })
    };
    edges.windows(2).map(cell).collect()
}

/// Cells that follow a schedule exactly.
pub fn cells_of(task: &Task, mesh: &Mesh, schedule: &Timeline) -> Vec<Cell> {
    let mut edges = first_edges(task, mesh);
    edges.extend(schedule.runs().iter().map(|run| run.start));
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    averaged(&task.problem.modes, &edges, schedule)
}

/// A number from 0 to 1 that looks random, by the SplitMix64 finaliser.
fn scatter(seed: u64) -> f64 {
    let mut bits = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// Nearly pure shares in a few stretches.
fn scattered(task: &Task, edges: &[f64], seed: u64) -> Vec<Cell> {
    let (modes, stretches) = (&task.problem.modes, (2 + seed % 5) as f64);
    let cell = |pair: &[f64]| {
        let stretch = (pair[0] / task.problem.horizon * stretches + scatter(seed)) as u64;
        Cell::new(modes, pair[0], pair[1], |group, option| {
            let pick = scatter(seed << 32 | stretch << 16 | group as u64) * modes.groups[group].options.len() as f64;
            f64::from(option == pick as usize)
        })
    };
    edges.windows(2).map(cell).collect()
}

/// An earlier relaxation's cells, moved back by the time that has passed.
fn carried_over(task: &Task, mesh: &Mesh, earlier: &Relaxation, elapsed: f64) -> Vec<Cell> {
    let (problem, mut edges) = (task.problem, first_edges(task, mesh));
    let fixed = breaks(task);
    let reach = earlier.cells[earlier.cells.len() - 1].end - elapsed;
    edges.retain(|edge| *edge > reach || fixed.binary_search_by(|time| time.total_cmp(edge)).is_ok());
    let is_apart = |time: &f64| {
        fixed
            .get(fixed.partition_point(|&edge| edge < time - 1e-6 * problem.horizon))
            .is_some_and(|&edge| edge > time + 1e-6 * problem.horizon)
    };
    edges.extend(earlier.cells.iter().map(|cell| cell.end - elapsed).filter(|&time| time > 0.0).filter(is_apart));
    edges.sort_by(f64::total_cmp);
    edges.dedup_by(|next, kept| *next - *kept < problem.resolution());
    let cell = |pair: &[f64]| {
        let place = earlier
            .cells
            .partition_point(|cell| cell.end - elapsed < 0.5 * (pair[0] + pair[1]))
            .min(earlier.cells.len() - 1);
        Cell::new(&problem.modes, pair[0], pair[1], |group, option| earlier.cells[place].weight(group, option))
    };
    edges.windows(2).map(cell).collect()
}

/// Solves over ever more of the horizon, each time from the last solution. A start that is fixed beforehand lets an
/// unstable system fall, and the optimum nearest to that is a fallen one.
fn lengthened<'a>(task: &'a Task<'a>, mesh: &Mesh, even: &[Cell]) -> Option<Coarse<'a>> {
    let (mut coarse, mut cells) = (None::<Coarse>, Vec::new());
    for more in even.chunks(even.len().div_ceil(LENGTHENINGS)) {
        cells.extend_from_slice(more);
        let longer = Coarse::from(task, coarse.as_ref().map_or(mesh, |coarse| &coarse.mesh), cells, None, None);
        if !longer.merit().cost.is_finite() || task.stop().is_some() {
            return None;
        }
        cells = longer.relaxing.now.cells.clone();
        coarse = Some(longer);
    }
    coarse
}

/// None if no start has a finite trajectory. `constant` is the best constant schedule, with its cost.
pub fn relax(task: &Task, mesh: &mut Mesh, constant: &(Timeline, f64)) -> Result<Option<Relaxation>, Refusal> {
    let modes = &task.problem.modes;
    if let Some((earlier, elapsed)) = task.warm {
        let mesh = mesh.like(task, &earlier.mesh, elapsed)?;
        let mut relaxing = Relaxing::new(task, &mesh, carried_over(task, &mesh, earlier, elapsed));
        let expected = Some(100.0 * allowed_error(task, earlier.merit.cost, earlier.spread));
        let ending = descend(task, &mut Newton::default(), &mut relaxing, earlier.spread, 0.3, expected);
        if ending.converged && relaxing.now.merit.is_feasible() {
            return settle(task, mesh, relaxing, true, earlier.spread).map(Some);
        }
    }

    let mut edges = first_edges(task, mesh);
    let even = |edges: &[f64]| {
        edges.windows(2).map(|pair| Cell::new(modes, pair[0], pair[1], |_, _| 1.0)).collect::<Vec<Cell>>()
    };
    let mut first = Relaxing::new(task, mesh, even(&edges));
    // Along a trajectory that escapes, the mesh would be fitted to where no good schedule goes.
    for _ in 0..4 {
        let is_tame = task.stop().is_none() && first.now.merit.cost.is_finite() && !first.now.trajectory.soars();
        let finer = if is_tame { mesh.refit(task, &first.now.trajectory, ROUGHLY)? } else { None };
        let Some(finer) = finer else { break };
        (edges, *mesh) = (first_edges(task, &finer), finer);
        first.set_cells(mesh, even(&edges));
    }
    let mesh = &*mesh;
    let costs = [first.now.merit.cost, constant.1].into_iter().filter(|cost| cost.is_finite());
    let spread = costs.map(f64::abs).filter(|&size| size > 0.0).reduce(f64::min);
    if first.now.merit.cost.is_finite() {
        first.update_costates();
        task.note("relax", first.now.merit.cost, Gains::of(task, &first).lowest, None);
    }

    let first = tamed(task, Coarse::from(task, mesh, first.now.cells, spread, None));
    let known = first.is_good().then(|| first.relaxing.now.clone());
    let mut solved: Vec<Coarse> = vec![first];
    let solve = |cells: Vec<Cell>| {
        let coarse = Coarse::from(task, mesh, cells, spread, known.as_ref());
        (!coarse.relaxing.is_redundant()).then(|| tamed(task, coarse))
    };
    let greedy = |cells: usize, width: usize| {
        let found = Beam::new(task, Some(mesh), Rules::new(task.problem, &[]), cells, width).run().ok()?;
        Some(cells_of(task, mesh, found.first()?))
    };

    if (!solved[0].is_good() || solved[0].ending.met_nonconvexity || !task.is_linear()) && task.stop().is_none() {
        let given = task
            .start
            .map(|start| averaged(modes, &edges, start))
            .or(constant.1.is_finite().then(|| averaged(modes, &edges, &constant.0)));
        let starts = [given, greedy(edges.len() - 1, 12)];
        solved.extend(task.map(starts.into_iter().flatten().collect(), solve).into_iter().flatten());
    }
    let best = |solved: &[Coarse]| {
        (0..solved.len())
            .fold(0, |best, place| if solved[place].merit().beats(&solved[best].merit(), 0.0) { place } else { best })
    };
    let leader = solved[best(&solved)].merit();
    let apart = 100.0 * allowed_error(task, leader.cost, 1e3 * solved[best(&solved)].spread);
    if solved.iter().any(|other| !other.is_good() || leader.beats(&other.merit(), apart)) && task.stop().is_none() {
        let count = if task.width() > 24 { 2 } else { EXTRA_STARTS };
        let searched = [(4, 32), (16, 48)].into_iter().filter_map(|(fineness, width)| {
            (fineness == 4 || !solved.iter().any(Coarse::is_good))
                .then(|| greedy(fineness * (edges.len() - 1), width))?
        });
        let starts = (0..count).map(|seed| scattered(task, &edges, seed)).chain(searched).collect();
        solved.extend(task.map(starts, solve).into_iter().flatten());
        solved.extend((task.width() <= 24).then(|| lengthened(task, mesh, &even(&edges))).flatten());
    }
    let Coarse { relaxing, mesh, ending, spread } = solved.swap_remove(best(&solved));
    let cost = relaxing.now.merit.cost;
    if !cost.is_finite() {
        return Ok(None);
    }
    let sizes = [constant.1 - cost, spread, cost.abs()];
    let mut spread = sizes.into_iter().find(|size| size.is_normal() && *size > 0.0).unwrap_or(1.0);
    if cost.abs() < SMALL * spread {
        spread = local_spread(task, &relaxing.now.trajectory).map_or(spread, |local| local.min(spread));
    }
    settle(task, mesh, relaxing, ending.converged, spread).map(Some)
}

/// In an unstable system the starts cost vastly more than the optimum, and a tolerance taken from them stops too early.
fn tamed<'a>(task: &'a Task<'a>, mut coarse: Coarse<'a>) -> Coarse<'a> {
    for _ in 0..4 {
        let seems_zero = coarse.merit().cost.abs() < SMALL * coarse.spread;
        let local = seems_zero.then(|| local_spread(task, &coarse.relaxing.now.trajectory)).flatten();
        let Some(local) = local.filter(|&local| local < 0.01 * coarse.spread) else { break };
        coarse = Coarse::from(task, &coarse.mesh, coarse.relaxing.now.cells, Some(local), None);
    }
    coarse
}
