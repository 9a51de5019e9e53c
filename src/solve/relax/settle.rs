//! Refines the mesh and the stages around a coarse solution until its cost settles.

use std::borrow::Cow;

use super::coarse::Coarse;
use super::instability::{error_growth, is_unstable};
use crate::integrate::{Accuracy, Mesh};
use crate::optimise::{Program, Sqp};
use crate::solve::outcome::Refusal;
use crate::solve::refine::Gains;
use crate::solve::relaxation::{Decay, Relaxation, accuracy, cost_size};
use crate::solve::task::Task;
use crate::solve::transcribe::Transcription;

/// Each round may cut a stage in four, so these resolve a transient of a billionth of the horizon. Requirements that
/// are not met after the second number of rounds are given up.
const ROUNDS: [usize; 2] = [20, 2];
/// Refits on end, for one accuracy.
const REFITS: usize = 5;
/// The error of one step in the states: without requirements on them, and with.
const STATE_ERRORS: [f64; 2] = [1e-3, 1e-5];
/// The estimates of those errors and of the cost's are cautious. A large system's steps are dear, so it may exceed them by
/// these factors, and refine only if the verification disagrees.
const LARGE_LOOSENESS: [f64; 2] = [10.0, 30.0];
/// While the stages leave much to gain, the mesh and the optimiser may err by this share of it.
const SHARE_OF_GAIN: f64 = 0.01;
/// In multiples of the relaxation's accuracy.
const LOOSENESS: f64 = 0.15;
/// Stages times the work of each stays below the first number, but there may be from the second to the third.
const STAGE_WORK: [usize; 3] = [40_000_000, 64, 4000];
/// The estimated gains are corrected by what the last split gained, within these factors. With implicit steps they can be
/// far too high, since a fast state's rate is large for the instant after a requirement has made its costate jump.
const LEAST_TRUST: [f64; 2] = [0.1, 1e-6];
const MOST_TRUST: f64 = 2.0;
/// Refining has gone wrong if it raises the cost by this share.
const THROWN_OFF: f64 = 0.05;
/// Feedback on a schedule takes a sweep for each state, so larger models go without.
const REGULATED_WIDTH: usize = 32;

/// What is known before the first round.
#[derive(Clone, Copy)]
pub struct Prior {
    pub spread: f64,
    pub decay: Decay,
    pub mesh: MeshState,
}

#[derive(Clone, Copy, PartialEq)]
pub enum MeshState {
    Rough,
    /// It was fitted to much the same trajectory.
    Fitted,
    /// It was fitted to a wider smoothing. Along a sharp kink each mode's step has an error that no finer mesh removes.
    Sharpened,
}

pub fn settle(
    task: &Task,
    Coarse { mut relaxing, mut ending }: Coarse,
    mut prior: Prior,
) -> Result<Relaxation, Refusal> {
    let stage_work = task.width().pow(2).min(400 * task.width()) * task.problem.modes.groups.len();
    let (most, mut sqp) = ((STAGE_WORK[0] / stage_work).clamp(STAGE_WORK[1], STAGE_WORK[2]), Sqp::default());
    // What the last split gained, as a share of what was estimated; and the error that the mesh was last fitted to.
    let (mut trust, mut fitted_to, mut refits) = (1.0, f64::INFINITY, 0);
    let (mut error, mut was_split) = (0.0, prior.mesh == MeshState::Sharpened);
    for round in 0..=ROUNDS[0] {
        relaxing.program.update_costates();
        let Transcription { now, costates, .. } = &relaxing.program;
        let (merit, gains) = (now.merit, Gains::of(task, now, costates));
        task.note("relax", merit.cost, gains.lowest, None);
        prior.decay.note(&now.trajectory, ending.scale, || error_growth(task, &now.trajectory), was_split);
        error = trust * gains.total();
        let is_over = if merit.is_feasible() { prior.decay.is_over() } else { round >= ROUNDS[1] };
        if is_over || round == ROUNDS[0] || !task.goes_on() {
            break;
        }
        let allowed = accuracy(task.gap) * cost_size(&now.trajectory);
        let tolerance = allowed.max(SHARE_OF_GAIN * error.min(merit.cost.abs()));
        let mut finer = None;
        if prior.mesh != MeshState::Fitted && (tolerance < 0.2 * fitted_to || (1..REFITS).contains(&refits)) {
            finer = refit(task, &relaxing.program, prior.mesh, tolerance)?;
            (fitted_to, refits) = (tolerance, if finer.is_some() { refits + 1 } else { 0 });
        }
        let stages = match merit.is_feasible() {
            false => now
                .stages
                .iter()
                .flat_map(|stage| stage.split(task.problem, if 2 * now.stages.len() <= most { 2 } else { 1 }))
                .collect(),
            true if error > allowed => {
                gains.split(task.problem, &now.stages, 0.5 * allowed / trust, most.min(2 * now.stages.len()))
            }
            true => now.stages.clone(),
        };
        was_split = stages.len() > now.stages.len();
        if finer.is_none() && !was_split {
            break;
        }
        let (earlier, mesh) = (now.clone(), relaxing.program.mesh.clone().into_owned());
        relaxing.regrid(&mut sqp, finer.as_ref().unwrap_or(&mesh), stages, tolerance);
        let before = relaxing.merit();
        let own_ending = relaxing.descend(&mut sqp, LOOSENESS, LOOSENESS * allowed, Some(error));
        // A very unstable system can be thrown off for good. Then the coarser solution stands, as a guide at least.
        // In a stable one, a finer mesh only shows what the coarser one had missed.
        let may_stray = || finer.is_none() || task.width() > REGULATED_WIDTH || is_unstable(task, &earlier.trajectory);
        if merit.is_feasible()
            && merit.beats(&relaxing.merit(), THROWN_OFF * merit.cost.abs() + allowed)
            && (!relaxing.merit().is_feasible() || (was_split || merit.cost.abs() > error) && may_stray())
            || !before.cost.is_finite()
        {
            (relaxing.program.now, relaxing.program.mesh) = (earlier, Cow::Owned(mesh));
            relaxing.program.update_costates();
            break;
        }
        ending = own_ending;
        if before.is_feasible() && was_split {
            let least_trust = LEAST_TRUST[usize::from(task.is_implicit())];
            trust = (2.0 * (before.cost - relaxing.merit().cost) / gains.total()).clamp(least_trust, MOST_TRUST);
        }
    }
    let Transcription { now: iterate, costates, mesh, scaling, .. } = relaxing.program;
    Ok(Relaxation {
        is_unstable: task.width() <= REGULATED_WIDTH && is_unstable(task, &iterate.trajectory),
        iterate,
        costates,
        mesh: mesh.into_owned(),
        scaling: scaling.into_owned(),
        converged: ending.converged,
        curves_downward: ending.met_nonconvexity,
        error,
        decay: prior.decay,
        spread: prior.spread,
        widths: task.widths.into(),
    })
}

fn refit(task: &Task, program: &Transcription, state: MeshState, tolerance: f64) -> Result<Option<Mesh>, Refusal> {
    let looseness = if task.is_large() { LARGE_LOOSENESS } else { [1.0; 2] };
    let accuracy = match state {
        MeshState::Sharpened => Accuracy { state: f64::INFINITY, cost: None },
        _ => Accuracy {
            state: STATE_ERRORS[usize::from(task.problem.has_requirements())] * looseness[0],
            cost: (tolerance > 0.0).then_some((0.5 * tolerance * looseness[1], &program.costates.after)),
        },
    };
    Ok(program.mesh.refit(task, &program.now.trajectory, accuracy)?)
}
