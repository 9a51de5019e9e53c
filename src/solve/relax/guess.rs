//! Points for the relaxation to start from.

use crate::integrate::{Mesh, breaks, cell_edges};
use crate::solve::relaxation::Relaxation;
use crate::solve::task::{SMALL_WIDTH, Task};
use crate::solve::transcribe::{Edge, InputBounds, Iterate, Schedule, Stage, initial_point, stage_at};
use crate::system::numeric::between;
use crate::system::{At, Mode, Plan};

/// The first stages number between these two, for a small model; and each has about the third number of steps.
const FIRST_STAGES: [usize; 3] = [24, 96, 4];
/// Jumps in time get edges, within the first number over the square of the state's length, and the second in all.
const JUMP_EDGES: [usize; 2] = [60_000, 1000];
/// An earlier edge within this share of the horizon of a jump gives way to it.
const NEAR: f64 = 1e-6;
/// A positive range whose ends differ by more than this factor is sampled in its logarithm.
const WIDE_RANGE: f64 = 8.0;

pub fn first_edges(task: &Task, mesh: &Mesh) -> Vec<f64> {
    let [fewest, most, steps] = FIRST_STAGES;
    let count = (mesh.steps() / steps).clamp(fewest, if task.width() > SMALL_WIDTH { fewest } else { most });
    cell_edges(task, count, (JUMP_EDGES[0] / task.width().pow(2)).clamp(fewest, JUMP_EDGES[1]))
}

/// An iterate at the problem's first guess, with `weight(from, to, group, option)` for each share.
fn blended(task: &Task, edges: &[f64], weight: impl Fn(f64, f64, usize, usize) -> f64) -> Iterate {
    let problem = task.problem;
    let edges = problem.slot.map_or(edges.into(), |slot| slot.edges_near(edges));
    let windows = problem.modes.groups.iter().flat_map(|group| &group.barred).flatten();
    let fixed: Vec<f64> =
        windows.filter(|_| problem.longest_horizon.is_some()).flat_map(|&(from, to)| [from, to]).collect();
    let stage = |&[from, to]: &[f64; 2]| {
        let edge = if fixed.contains(&to) || to == edges[edges.len() - 1] { Edge::Fixed } else { Edge::Between };
        Stage { edge, ..Stage::blended(problem, from, to, |group, option| weight(from, to, group, option)) }
    };
    let schedule = Schedule { horizon: problem.horizon, ..Schedule::default() };
    Iterate::new(
        problem.initial_state.clone(),
        schedule,
        edges.array_windows().map(stage).collect(),
        Default::default(),
    )
}

/// Sets each line of inputs: `write(at, mode, inputs)`.
fn set_inputs(task: &Task, iterate: &mut Iterate, mut write: impl FnMut(At, Mode, &mut [f64])) {
    let (inputs, options) = (task.problem.inputs.len(), &task.problem.modes.groups[0].options);
    for stage in iterate.stages.iter_mut().filter(|_| inputs > 0) {
        let is_own = stage.has_own_inputs(inputs);
        for (place, levels) in stage.levels.chunks_mut(inputs).enumerate() {
            write(
                At::within(stage.start, stage.end, (place % 2) as f64),
                if is_own { options[place / 2] } else { stage.mode },
                levels,
            );
        }
    }
}

pub fn even(task: &Task, edges: &[f64]) -> Iterate {
    blended(task, edges, |_, _, _, _| 1.0)
}

/// A plan's decisions, with the shares that its schedule gives each option. If `is_exact`, each switch is an edge.
pub fn following(task: &Task, mesh: &Mesh, plan: &Plan, is_exact: bool) -> Iterate {
    let (modes, runs) = (&task.problem.modes, plan.schedule.runs());
    task.guessing(&plan.initial_state, plan.horizon(), |task| {
        let mut edges = first_edges(task, mesh);
        edges.extend(runs.iter().filter(|_| is_exact).map(|run| run.start));
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let mut iterate = blended(task, &edges, |from, to, group, option| {
            let within = runs[runs.partition_point(|run| run.end <= from)..].iter().take_while(|run| run.start < to);
            within
                .filter(|run| modes.option_of(group, run.mode) == Some(option))
                .map(|run| run.end.min(to) - run.start.max(from))
                .sum()
        });
        set_inputs(task, &mut iterate, |at, _, inputs| plan.inputs.write(at.time, at.phase, inputs));
        iterate
    })
}

/// A number from 0 to 1 that looks random, by the SplitMix64 finaliser.
fn scatter(seed: u64) -> f64 {
    let mut bits = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// A number some `share` of the way through a range. An open end is taken a few times the guess away.
fn within((lower, upper): (f64, f64), guess: f64, share: f64) -> f64 {
    let reach = 2.0 * guess.abs().max(1.0);
    let [low, high] =
        [(lower, -reach), (upper, reach)].map(|(bound, step)| if bound.is_finite() { bound } else { guess + step });
    if low > 0.0 && high > WIDE_RANGE * low {
        between(low.ln(), high.ln(), share).exp()
    } else {
        between(low, high, share)
    }
}

/// Free values spread over their ranges, and nearly pure shares and constant inputs in a few stretches.
pub fn scattered(task: &Task, mesh: &Mesh, seed: u64) -> Option<Iterate> {
    /// Steps of this size spread any number of points evenly round a circle.
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let (problem, mut start) = (task.problem, task.problem.initial_state.clone());
    for (number, (free, entry)) in (0..).zip(problem.free.iter().zip(problem.free_range())) {
        let share = (GOLDEN * seed as f64 + if number == 0 { 0.2 } else { scatter(seed << 8 | number) }).fract();
        start[entry] = within((free.lower, free.upper), start[entry], share);
    }
    let horizon = Some(initial_point(task, &mut start)).filter(|horizon| *horizon > 0.0 && horizon.is_finite())?;
    let stretch = |time: f64| seed << 32 | ((time / horizon * (2 + seed % 5) as f64 + scatter(seed)) as u64) << 16;
    task.guessing(&start, horizon, |task| {
        let mut iterate = blended(task, &first_edges(task, mesh), |from, _, group, option| {
            let pick = scatter(stretch(from) | group as u64) * problem.modes.groups[group].options.len() as f64;
            f64::from(option == pick as usize)
        });
        let mut bounds = InputBounds::new(task);
        set_inputs(task, &mut iterate, |at, mode, inputs| {
            for (number, (input, &range)) in (1..).zip(inputs.iter_mut().zip(bounds.at(task, mode, at, &start))) {
                *input = within(range, *input, scatter(!stretch(at.phase) - number));
            }
        });
        Some(iterate)
    })
}

/// Takes the shares and the inputs halfway to even ones and to the first guess.
pub fn temper(task: &Task, iterate: &mut Iterate) {
    let guess = &task.problem.initial_state[task.problem.input_range()];
    for stage in &mut iterate.stages {
        let even = task.problem.modes.groups.len() as f64 / stage.shares.len() as f64;
        stage.shares.iter_mut().for_each(|share| share.weight += even);
        stage.normalise();
        stage.levels.iter_mut().zip(guess.iter().cycle()).for_each(|(level, guess)| *level = 0.5 * (*level + guess));
    }
}

/// An earlier relaxation's decisions, moved back by the time that has passed.
pub fn carried_over(
    task: &Task,
    mesh: &Mesh,
    Relaxation { iterate: earlier, .. }: &Relaxation,
    elapsed: f64,
) -> Option<Iterate> {
    let (problem, mut start) = (task.problem, task.problem.initial_state.clone());
    let decided = task.start.filter(|_| elapsed > 0.0).map_or(&earlier.start, |plan| &plan.initial_state);
    if decided.len() == start.len() {
        problem.periodic().iter().for_each(|&state| start[state] = decided[state]);
        problem
            .free
            .iter()
            .zip(problem.free_range())
            .for_each(|(free, entry)| start[entry] = decided[entry].max(free.lower).min(free.upper));
    }
    let horizon = Some(initial_point(task, &mut start)).filter(|horizon| *horizon > 0.0 && horizon.is_finite())?;
    task.guessing(&start, horizon, |task| {
        let (fixed, mut edges, near) = (breaks(task, horizon), first_edges(task, mesh), NEAR * horizon);
        edges.retain(|edge| {
            *edge > earlier.schedule.horizon - elapsed || fixed.binary_search_by(|time| time.total_cmp(edge)).is_ok()
        });
        let is_apart = |time: &f64| {
            fixed.get(fixed.partition_point(|&edge| edge < time - near)).is_some_and(|&edge| edge > time + near)
        };
        edges
            .extend(earlier.stages.iter().map(|stage| stage.end - elapsed).filter(|&time| time > 0.0).filter(is_apart));
        edges.sort_by(f64::total_cmp);
        edges.dedup_by(|next, kept| *next - *kept < problem.resolution());
        let source = |time: f64| stage_at(&earlier.stages, time + elapsed);
        let mut iterate =
            blended(task, &edges, |from, to, group, option| source(0.5 * (from + to)).weight(group, option));
        set_inputs(task, &mut iterate, |at, mode, inputs| {
            source(at.phase).write_inputs(&problem.modes, mode, at.time + elapsed, inputs)
        });
        Some(iterate)
    })
}
