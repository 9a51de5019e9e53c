//! A local optimum of the relaxation on coarse stages.

use std::sync::Arc;

use super::guess::temper;
use super::program::Relaxing;
use crate::integrate::{Accuracy, Mesh};
use crate::optimise::{Ending, Merit, Program, Sqp};
use crate::solve::relaxation::accuracy;
use crate::solve::task::Task;
use crate::solve::transcribe::Iterate;

/// Enough to tell local optima apart: for the mesh, and in multiples of the relaxation's accuracy.
pub const ROUGHLY: Accuracy = Accuracy { state: 3e-3, cost: None };
const LOOSENESS: f64 = 3.0;
/// Times that the mesh may follow the solution. Where the solution crosses a jump the mesh may never rest, so after
/// those it stands if the last time changed its cost by less than this share.
const REFITS: (usize, f64) = (6, 0.01);
/// Once an optimum is known, a start that escapes is taken halfway to the even one, up to so many times.
const TEMPERINGS: usize = 3;
/// If a finer mesh changes the cost by this share, the solution exploited the old one's errors and is thrown away.
const EXPLOITED: f64 = 0.2;
/// An infeasible start that needs this many times the steps of a known optimum has run into a singularity.
const LOST: usize = 2;

pub struct Coarse<'a> {
    pub relaxing: Relaxing<'a>,
    pub ending: Ending,
}

impl<'a> Coarse<'a> {
    /// The optimiser will exploit the errors of a mesh that is too coarse where it leads, so the mesh follows it.
    pub fn from(task: &'a Task<'a>, mesh: &Mesh, start: Iterate, known: &Arc<[Iterate]>) -> Self {
        Self::holding(task, mesh, start, known, false)
    }

    /// The same, and if it `holds_horizon`, that is shortened only once the requirements are met.
    pub fn holding(
        task: &'a Task<'a>,
        mesh: &Mesh,
        start: Iterate,
        known: &Arc<[Iterate]>,
        holds_horizon: bool,
    ) -> Self {
        let (mut relaxing, mut sqp) = (Relaxing::new(task, mesh, start), Sqp::default());
        for _ in 0..TEMPERINGS {
            let now = &mut relaxing.program.now;
            if !known.is_empty() && (!now.merit.cost.is_finite() || now.trajectory.escapes(task.problem.true_states()))
            {
                temper(task, now);
                relaxing = Relaxing::new(task, mesh, now.clone());
            }
        }
        relaxing.mend_inputs();
        let mut last_cost = f64::INFINITY;
        for round in 1..=REFITS.0 {
            let start = relaxing.program.now.clone();
            (relaxing.known, relaxing.holds_horizon) = (known.clone(), holds_horizon && round == 1);
            let ending = relaxing.descend(&mut sqp, LOOSENESS, 0.0, None);
            let (now, mesh) = (&relaxing.program.now, &relaxing.program.mesh);
            if relaxing.is_abandoned() || !now.merit.cost.is_finite() {
                return Self { relaxing, ending };
            }
            let (cost, escapes) = (now.merit.cost, now.trajectory.escapes(task.problem.true_states()));
            // An integration that blows up can fake a vast gain, which a finer mesh does not repeat.
            let repeats =
                |finer: Mesh| (0.5..2.0).contains(&(Relaxing::new(task, &finer, now.clone()).merit().cost / cost));
            if escapes && cost < 0.0 && !mesh.divided(task, 2.0).is_none_or(repeats) {
                break;
            }
            let is_lost = |finer: &Mesh| {
                !now.merit.is_feasible()
                    && known.first().is_some_and(|known| finer.steps() > LOST * known.trajectory.steps())
            };
            let is_steady = (std::mem::replace(&mut last_cost, cost) - cost).abs() < REFITS.1 * cost.abs();
            if round == REFITS.0 && is_steady && !escapes {
                return Self { relaxing, ending };
            }
            let finer = match mesh.refit(task, &now.trajectory, ROUGHLY) {
                _ if escapes && !ending.converged => return Self { relaxing, ending },
                Ok(None) => return Self { relaxing, ending },
                Ok(Some(finer)) if is_lost(&finer) => break,
                Ok(Some(finer)) => finer,
                Err(_) => break,
            };
            relaxing.regrid(&mut sqp, &finer, now.stages.clone(), accuracy(task.gap) * cost.abs());
            if (relaxing.merit().cost - cost).abs() > EXPLOITED * cost.abs() {
                relaxing = Relaxing::new(task, &finer, start);
            }
        }
        relaxing.program.now.merit = Merit::BLOWN;
        Self { relaxing, ending: Ending::default() }
    }

    pub fn merit(&self) -> Merit {
        self.relaxing.merit()
    }

    pub fn is_good(&self) -> bool {
        self.ending.converged && self.merit().is_feasible()
    }
}
