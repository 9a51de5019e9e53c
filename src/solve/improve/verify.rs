//! Brings the optimiser's best schedule and the verifying simulation to agree.

use super::back_off::Shifted;
use super::search::Search;
use crate::solve::round::Rounding;
use crate::solve::task::Task;
use crate::solve::transcribe::Iterate;
use crate::system::{At, Mode, Plan, Simulation, Sparse};

/// Halvings of the mesh, up to this many steps or three times the relaxation's. It ends after so many that change nothing.
const ROUNDS: usize = 8;
const MOST_STEPS: usize = 50_000;
const MOST_IDLE: usize = 3;
/// Each round meets the requirements this many times more closely.
const TIGHTENING: f64 = 1.5;
/// Few events, or decisions that are read as numbers, are polished to this share of the tolerance.
const POLISH: (usize, f64) = (4, 1e-3);
/// With more events than this, the ripple blurs the decisions more than polishing would move them.
const CHATTER: usize = 100;
/// In tolerances, how far the verified cost may be above the optimiser's within the target and outside it; how far
/// below; and how much aiming inside the requirements may cost.
const AGREEMENT: [f64; 4] = [3.0, 10.0, 20.0, 30.0];
/// Outside the target it may be above by this share of the excess too.
const SHARE_OF_EXCESS: f64 = 1e-3;
/// No mesh mends a requirement that the optimiser breaks by this share.
const HOPELESS: f64 = 1e-2;
/// From this round on, requirements are shifted by this many times their miss.
const BACK_OFF: (usize, f64) = (2, 1.3);

/// A plan that has been through the verifying simulation.
pub struct Verified {
    pub plan: Plan,
    pub simulation: Simulation,
}

impl Verified {
    pub fn of(task: &Task, plan: Plan) -> Option<Self> {
        task.verify_in_time(&plan).map(|simulation| Self { plan, simulation })
    }

    pub fn better(self, other: Self) -> Self {
        if other.beats(&self) { other } else { self }
    }

    /// Valid before invalid, then cheaper; among the invalid, rules kept and then requirements least broken.
    pub fn beats(&self, other: &Self) -> bool {
        let rank = |Self { simulation, .. }: &Self| {
            let broken = simulation.margins().filter(|margin| !margin.is_met());
            (
                !simulation.keeps_rules(),
                broken.map(|margin| margin.relative_excess()).fold(0.0, f64::max),
                simulation.cost(),
            )
        };
        rank(self) < rank(other)
    }
}

impl Search<'_> {
    /// Refines the mesh until the verifying simulation agrees with the optimiser.
    pub fn verify(&mut self, rounding: &Rounding, best: Iterate) -> Option<(Iterate, Verified)> {
        let (task, mut best) = (self.task, self.finish(best));
        let (mut kept, mut spare, mut idle) = (None::<(Iterate, Verified)>, None, 0);
        for round in 0..ROUNDS {
            best = self.tidied(if self.has_inputs() { best } else { self.snapped(best) });
            let (mut is_settled, mut has_shrunk) = (false, false);
            if let Some(verified) = Verified::of(task, best.plan(task)) {
                let (cost, is_valid) = (verified.simulation.cost(), verified.simulation.is_valid());
                is_settled = self.is_settled(&best, cost, is_valid);
                has_shrunk = best.merit.is_feasible() && self.scaling.shrink_to(&verified.simulation);
                if !is_valid && best.merit.is_feasible() && round >= BACK_OFF.0 && !has_shrunk {
                    let mended = self.backed_off(best.clone(), verified.simulation.clone());
                    is_settled = mended
                        .as_ref()
                        .is_some_and(|(_, mended)| mended.simulation.cost() - cost <= AGREEMENT[3] * self.tolerance);
                    spare = mended.or(spare);
                }
                let is_better = |(_, kept): &(_, Verified)| {
                    !kept.simulation.is_valid() || is_valid && cost < kept.simulation.cost()
                };
                if is_settled && is_valid || kept.as_ref().is_none_or(is_better) {
                    kept = Some((best.clone(), verified));
                }
            }
            if has_shrunk && let Some(closer) = self.polish(&best, None, self.tolerance) {
                best = closer;
                continue;
            }
            let believed = best.merit.cost;
            let Some(refined) = (!is_settled && idle < MOST_IDLE && task.goes_on())
                .then(|| self.on_finer_mesh(rounding, best))
                .flatten()
            else {
                break;
            };
            // Where smoothed kinks cause the disagreement, no mesh mends it.
            idle +=
                usize::from(!task.widths.is_empty() && (refined.merit.cost - believed).abs() < 0.1 * self.tolerance);
            best = refined;
        }
        kept.into_iter().chain(spare).reduce(|first, second| if second.1.beats(&first.1) { second } else { first })
    }

    fn finish(&self, mut best: Iterate) -> Iterate {
        let problem = self.task.problem;
        if self.has_inputs() {
            best = self.finish_inputs(self.snapped(best));
        }
        let is_read_closely = best.schedule.events.len() <= POLISH.0
            || !problem.jumps.is_empty()
            || problem.true_states() < problem.states() && best.schedule.events.len() <= CHATTER;
        let polished =
            (is_read_closely || !self.meets_target(&best)).then(|| self.polish(&best, None, POLISH.1 * self.tolerance));
        polished.flatten().filter(|polished| polished.merit.beats(&best.merit, 0.0)).unwrap_or(best)
    }

    fn is_settled(&self, best: &Iterate, cost: f64, is_valid: bool) -> bool {
        let allowed = match self.meets_target(best) {
            true => self.target - best.merit.cost + AGREEMENT[0] * self.tolerance,
            false => AGREEMENT[1] * self.tolerance + SHARE_OF_EXCESS * (cost - self.floor),
        };
        let agrees = (-allowed.max(AGREEMENT[2] * self.tolerance)..=allowed).contains(&(cost - best.merit.cost));
        if best.merit.is_feasible() { is_valid && agrees } else { is_valid || agrees || best.merit.worst > HOPELESS }
    }

    /// Halves the mesh, and brings the candidate along. If it then misses the target, it gets more switches.
    fn on_finer_mesh(&mut self, rounding: &Rounding, best: Iterate) -> Option<Iterate> {
        let finer = self
            .mesh
            .divided(self.task, 2.0)
            .filter(|finer| finer.steps() < MOST_STEPS.max(3 * self.relaxation.mesh.steps()))?;
        let polished = self.polish(&best, Some(&finer), self.tolerance);
        self.mesh = finer;
        self.scaling.tighten(TIGHTENING);
        let refined = self.with_balances_kept(polished.or_else(|| self.best_of_beam(&self.beam(0.5), 2, None))?);
        self.note("refine", &refined);
        let may_grow = self.meets_target(&best) && !self.meets_target(&refined) && self.task.problem.modes.can_switch();
        if may_grow {
            self.grow(rounding, Some(refined), usize::MAX).map(|grown| self.finish_inputs(grown))
        } else {
            Some(refined)
        }
    }

    /// Some misses shrink only slowly with the mesh, as where a limit jumps between two of its points. This aims inside
    /// the requirements by the amount missed.
    fn backed_off(&self, mut best: Iterate, mut found: Simulation) -> Option<(Iterate, Verified)> {
        let (task, problem) = (self.task, self.task.problem);
        let mut shifted =
            Shifted { inner: task.dynamics, path: vec![0.0; problem.path.len()], end: vec![0.0; problem.end.len()] };
        let mut ends = vec![0.0; 2 * problem.end.len() + 1];
        for _ in 0..ROUNDS {
            for ((shift, margin), requirement) in shifted.path.iter_mut().zip(&found.path).zip(&problem.path) {
                *shift += if margin.is_met() || requirement.is_equality { 0.0 } else { BACK_OFF.1 * margin.excess };
            }
            // A margin does not say to which side an equality is missed.
            task.dynamics.values(
                Sparse::End,
                Mode::FIRST,
                At::end(best.schedule.horizon),
                &found.final_state,
                &mut ends,
            );
            for ((shift, margin), miss) in shifted.end.iter_mut().zip(&found.end).zip(&ends) {
                *shift += if margin.is_met() { 0.0 } else { *miss };
            }
            let polish = |task: &Task| Search { task, ..self.clone() }.polish(&best, None, self.tolerance);
            best = task.on(&shifted, polish).filter(|best| best.merit.is_feasible() && task.goes_on())?;
            let verified = Verified::of(task, best.plan(task))?;
            if verified.simulation.is_valid() {
                return Some((best, verified));
            }
            found = verified.simulation;
        }
        None
    }
}
