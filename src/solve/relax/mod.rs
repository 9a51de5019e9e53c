//! The relaxation: modes may blend and switching rules are dropped. Its cost is what schedules are measured against,
//! its shares are rounded to them, and its costate guides the search.

mod cell;
mod growth;
mod program;
mod refine;
mod sharpen;
mod spread;
mod start;

pub use cell::Cell;
pub use sharpen::sharpened;
pub use start::{cells_of, relax};

use super::Refusal;
use super::mesh::{Accuracy, Mesh};
use super::newton::{Costates, Duals, Ending, Goal, Merit, Newton, Program, Yardstick};
use super::task::Task;
use super::trajectory::Trajectory;
use program::{Blending, Relaxing};
use refine::Gains;

/// The relaxed cost is sought to this share of the gap, and at least as closely as for the default gap.
const ACCURACY: f64 = 0.06;
/// Costs below this share of the spread between schedules are not told from 0.
const NEGLIGIBLE: f64 = 1e-6;
/// A relaxed cost below this share of the spread is small. It may be about zero, or the spread may be inflated.
const SMALL: f64 = 1e-4;
/// Feedback on a plan takes a sweep for each state, so larger models go without.
const TRACKED_WIDTH: usize = 32;
/// Enough to tell local optima apart.
const ROUGHLY: Accuracy = Accuracy { state: 3e-3, cost: None };

/// For a corner that has been sharpened. Along it each mode's step has an error that no finer mesh removes.
const STABLY: Accuracy = Accuracy { state: f64::INFINITY, cost: None };

#[derive(Clone, Debug)]
pub struct Relaxation {
    pub cells: Vec<Cell>,
    pub merit: Merit,
    /// Whether the solver reached a local optimum.
    pub converged: bool,
    pub mesh: Mesh,
    pub trajectory: Trajectory,
    pub costates: Costates,
    pub duals: Duals,
    pub yardstick: Yardstick,
    /// About how much the cost differs between poor and good schedules.
    pub spread: f64,
    /// Errors grow too much for a plan to stay near the trajectory without feedback.
    pub is_unstable: bool,
    /// What the corners were softened by.
    pub widths: Vec<f64>,
}

/// The error that the relaxed cost may have.
fn allowed_error(task: &Task, cost: f64, spread: f64) -> f64 {
    ACCURACY * task.gap.clamp(1e-6, 1e-3) * cost.abs().max(NEGLIGIBLE * spread)
}

fn descend(
    task: &Task,
    newton: &mut Newton,
    relaxing: &mut Relaxing,
    spread: f64,
    looseness: f64,
    expected: Option<f64>,
) -> Ending {
    let (tolerance, relative) =
        (looseness * allowed_error(task, 0.0, spread), looseness * allowed_error(task, 1.0, 0.0));
    newton.minimise(
        task,
        relaxing,
        Goal {
            tolerance,
            relative,
            hopeless_above: f64::INFINITY,
            patience: 0,
            must_mend: true,
            expected,
            iterations: 80,
        },
    )
}

/// A local optimum on coarse cells, with the mesh that it needed.
struct Coarse<'a> {
    relaxing: Relaxing<'a>,
    mesh: Mesh,
    ending: Ending,
    /// What its tolerance was a share of, if the cost is about zero.
    spread: f64,
}

impl<'a> Coarse<'a> {
    /// The optimiser will exploit the errors of a mesh that is too coarse where it leads, so the mesh follows it.
    fn from(
        task: &'a Task<'a>,
        mesh: &Mesh,
        cells: Vec<Cell>,
        spread: Option<f64>,
        known: Option<&'a Blending>,
    ) -> Self {
        let (mut relaxing, mut mesh, mut newton) = (Relaxing::new(task, mesh, cells), mesh.clone(), Newton::default());
        let spread = spread.unwrap_or(relaxing.now.merit.cost.abs());
        for _ in 0..6 {
            let start = relaxing.now.cells.clone();
            relaxing.known = known;
            let ending = descend(task, &mut newton, &mut relaxing, spread, 3.0, None);
            if relaxing.is_redundant() {
                return Self { relaxing, mesh, ending, spread };
            }
            let (cost, escapes) = (relaxing.now.merit.cost, relaxing.now.trajectory.soars());
            // An integration that blows up can fake a vast gain, which a finer mesh does not repeat.
            let repeats = |finer: Mesh| Relaxing::new(task, &finer, relaxing.now.cells.clone()).now.merit.cost / cost;
            if escapes
                && cost < 0.0
                && mesh.divided(task, 2.0).is_some_and(|finer| !(0.5..2.0).contains(&repeats(finer)))
            {
                break;
            }
            if !cost.is_finite() || task.stop().is_some() || escapes && !ending.converged {
                return Self { relaxing, mesh, ending, spread };
            }
            match mesh.refit(task, &relaxing.now.trajectory, ROUGHLY) {
                Ok(None) => return Self { relaxing, mesh, ending, spread },
                Ok(Some(finer)) => {
                    let (cells, believed) = (relaxing.now.cells.clone(), relaxing.now.merit.cost);
                    relaxing.regrid(&mut newton, [&mesh, &finer], cells, allowed_error(task, believed, spread));
                    if (relaxing.now.merit.cost - believed).abs() > 0.2 * believed.abs() {
                        relaxing = Relaxing::new(task, &finer, start);
                    }
                    mesh = finer;
                }
                Err(_) => break,
            }
        }
        relaxing.now.merit = Merit::BLOWN;
        Self { relaxing, mesh, ending: Ending::default(), spread }
    }

    fn merit(&self) -> Merit {
        self.relaxing.now.merit
    }

    fn is_good(&self) -> bool {
        self.ending.converged && self.merit().is_feasible()
    }
}

/// Refines the mesh and the cells around a coarse solution until the cost settles.
fn settle(
    task: &Task,
    mut mesh: Mesh,
    mut relaxing: Relaxing,
    mut converged: bool,
    spread: f64,
) -> Result<Relaxation, Refusal> {
    let mut newton = Newton::default();
    let most_cells = (40_000_000
        / (task.width().pow(2).min(400 * task.width()) * task.problem.modes.groups.len()).max(1))
    .clamp(64, 4000);
    // What the last split gained, as a share of what was estimated.
    let mut trust = 1.0;
    let mut mesh_checks = 0;
    // The mesh of a warm start was fitted to the earlier trajectory.
    let inherited = task.warm.filter(|(earlier, _)| mesh.steps() >= earlier.mesh.steps());
    let is_fitted = inherited.is_some_and(|(earlier, elapsed)| {
        elapsed == 0.0 && task.widths.is_empty() && earlier.trajectory.resembles(&relaxing.now.trajectory)
    });
    for round in 0..12 {
        relaxing.update_costates();
        let (merit, gains) = (relaxing.now.merit, Gains::of(task, &relaxing));
        task.note("relax", merit.cost, gains.lowest, None);
        if task.stop().is_some() || round == 11 || !merit.is_feasible() && round >= 2 {
            break;
        }
        let allowed = allowed_error(task, merit.cost, spread);
        let accuracy = match inherited.is_some() && !task.widths.is_empty() {
            true => STABLY,
            false => Accuracy {
                state: if task.problem.has_requirements() { 1e-5 } else { 1e-3 },
                cost: Some((0.5 * allowed.max(1e-9 * spread), &relaxing.costates.after)),
            },
        };
        let finer = if mesh_checks == round && round < 5 && !is_fitted {
            mesh.refit(task, &relaxing.now.trajectory, accuracy)?
        } else {
            None
        };
        mesh_checks += usize::from(finer.is_some());
        let mut cells = relaxing.now.cells.clone();
        if !merit.is_feasible() {
            cells = Gains { cells: vec![1.0; cells.len()], lowest: 0.0 }.split(
                &cells,
                0.2 * cells.len() as f64,
                most_cells,
            );
        } else if trust * gains.total() > allowed {
            cells = gains.split(&cells, 0.5 * allowed / trust, most_cells.min(2 * cells.len()));
        }
        if finer.is_none() && cells.len() == relaxing.now.cells.len() {
            break;
        }
        let (earlier, duals) = (relaxing.now.cells.clone(), relaxing.duals.clone());
        relaxing.regrid(&mut newton, [&mesh, finer.as_ref().unwrap_or(&mesh)], cells, allowed);
        let before = relaxing.now.merit;
        let ending = descend(task, &mut newton, &mut relaxing, spread, 0.15, Some(trust * gains.total()));
        // A very unstable system can be thrown off for good. Then the coarser solution stands, as a guide at least.
        if merit.beats(&relaxing.now.merit, 0.05 * merit.cost.abs() + allowed) && merit.is_feasible()
            || !before.cost.is_finite()
        {
            relaxing.duals = duals;
            relaxing.set_cells(&mesh, earlier);
            relaxing.update_costates();
            break;
        }
        (mesh, converged) = (finer.unwrap_or(mesh), ending.converged);
        if before.is_feasible() && relaxing.now.cells.len() > earlier.len() {
            trust = (2.0 * (before.cost - relaxing.now.merit.cost) / gains.total()).clamp(0.1, 2.0);
        }
    }
    let is_unstable = task.width() <= TRACKED_WIDTH && growth::is_unstable(task, &relaxing.now);
    let Relaxing { now, costates, duals, yardstick, .. } = relaxing;
    Ok(Relaxation {
        cells: now.cells,
        merit: now.merit,
        converged,
        mesh,
        trajectory: now.trajectory,
        costates,
        duals,
        yardstick,
        spread,
        is_unstable,
        widths: task.widths.into(),
    })
}

impl Relaxation {
    pub fn allowed_error(&self, task: &Task) -> f64 {
        allowed_error(task, self.merit.cost, self.spread)
    }

    /// Whether the cost is no use as a scale beside this spread. One that is merely small, such as a short transient's
    /// in a long horizon, still is; unless it is small because gains and losses cancel.
    pub fn is_about_zero(&self, spread: f64) -> bool {
        let size = self.merit.cost.abs();
        size <= NEGLIGIBLE * spread || size <= (SMALL * spread).min(0.1 * self.trajectory.gross_cost())
    }

    /// Solves again from other cells, such as those of a schedule that has beaten this relaxation.
    pub fn again(&self, task: &Task, mesh: Mesh, cells: Vec<Cell>) -> Result<Self, Refusal> {
        let coarse = Coarse::from(task, &mesh, cells, Some(self.spread), None);
        if !coarse.merit().cost.is_finite() {
            return Ok(self.clone());
        }
        settle(task, coarse.mesh, coarse.relaxing, coarse.ending.converged, self.spread)
    }
}
