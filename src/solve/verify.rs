//! Brings the optimiser's best schedule and the verifying simulation to agree.

use super::search::{Candidate, Rounding, Search};
use super::shifted::Shifted;
use super::task::Task;
use crate::system::{At, Simulation, Sparse, Timeline};

/// A schedule that has been through the verifying simulation.
pub struct Verified {
    pub schedule: Timeline,
    pub simulation: Simulation,
}

impl Verified {
    pub fn of(task: &Task, schedule: Timeline) -> Option<Self> {
        task.verify(&schedule).ok().map(|simulation| Self { schedule, simulation })
    }

    /// Valid before invalid, then cheaper; among the invalid, rules kept and then requirements least broken.
    pub fn better(self, other: Self) -> Self {
        if other.beats(&self) { other } else { self }
    }

    fn beats(&self, other: &Self) -> bool {
        let rank = |Self { simulation, .. }: &Self| {
            let worst = simulation
                .margins()
                .filter(|margin| !margin.is_met())
                .map(|margin| margin.relative_excess())
                .fold(0.0, f64::max);
            (!simulation.keeps_rules(), worst, simulation.cost())
        };
        rank(self) < rank(other)
    }
}

/// Refines the mesh until the verifying simulation agrees with the optimiser.
pub fn verify(search: &mut Search, rounding: &Rounding, mut best: Candidate) -> Option<(Candidate, Verified)> {
    let (task, problem) = (search.task, search.task.problem);
    let mut kept: Option<(Candidate, Verified)> = None;
    if !search.meets_target(&best) || best.plan.events.len() <= 4 || !problem.jumps.is_empty() {
        best = search
            .polish(&best, None, 1e-3 * search.tolerance)
            .filter(|polished| polished.merit.beats(&best.merit, 0.0))
            .unwrap_or(best);
    }
    let (mut idle, mut spare) = (0, None);
    for round in 0..8 {
        best = search.snapped(best);
        let verified = Verified::of(task, best.plan.timeline(&problem.modes, problem.horizon));
        let mut is_settled = false;
        if let Some(verified) = verified {
            let (cost, is_valid) = (verified.simulation.cost(), verified.simulation.is_valid());
            let allowed = if search.meets_target(&best) {
                (search.target - best.merit.cost).max(0.0) + 3.0 * search.tolerance
            } else {
                10.0 * search.tolerance + 1e-3 * (cost - search.floor)
            };
            let agrees =
                cost - best.merit.cost <= allowed && best.merit.cost - cost <= allowed.max(20.0 * search.tolerance);
            is_settled = if best.merit.is_feasible() {
                is_valid && agrees
            } else {
                is_valid || agrees || best.merit.worst > 1e-2
            };
            if !is_valid && best.merit.is_feasible() && round >= 2 {
                let mended = backed_off(search, best.clone(), verified.simulation.clone());
                is_settled = mended
                    .as_ref()
                    .is_some_and(|(_, mended)| mended.simulation.cost() - cost <= 30.0 * search.tolerance);
                spare = mended.or(spare);
            }
            if is_settled && is_valid
                || kept
                    .as_ref()
                    .is_none_or(|(_, kept)| !kept.simulation.is_valid() || is_valid && cost < kept.simulation.cost())
            {
                kept = Some((best.clone(), verified));
            }
        }
        if is_settled || idle >= 3 || task.stop().is_some() {
            break;
        }
        let Some(finer) = search
            .mesh
            .divided(task, 2.0)
            .filter(|finer| finer.steps() < 50_000.max(3 * search.relaxation.mesh.steps()))
        else {
            break;
        };
        let (was_met, polished) = (search.meets_target(&best), search.polish(&best, Some(&finer), search.tolerance));
        search.mesh = finer;
        search.yardstick.tighten(1.5);
        let believed = best.merit.cost;
        let Some(refined) = polished.or_else(|| search.beam(|beam| (beam.cells, beam.width) = (400, 100), 2, None))
        else {
            break;
        };
        best = refined;
        search.note("refine", &best);
        // Where softened corners cause the disagreement, no mesh mends it.
        idle += usize::from(!task.widths.is_empty() && (best.merit.cost - believed).abs() < 0.1 * search.tolerance);
        if was_met && !search.meets_target(&best) {
            let Some(grown) = search.grow(rounding, Some(best), usize::MAX) else { break };
            best = grown;
        }
    }
    kept.into_iter().chain(spare).reduce(|first, second| if second.1.beats(&first.1) { second } else { first })
}

/// Some misses shrink only slowly with the mesh, as where a limit jumps between two of its points. This aims inside the
/// requirements by the amount missed.
fn backed_off(search: &Search, mut best: Candidate, mut found: Simulation) -> Option<(Candidate, Verified)> {
    let (task, problem) = (search.task, search.task.problem);
    let mut shifted =
        Shifted { inner: task.dynamics, path: vec![0.0; problem.path.len()], end: vec![0.0; problem.end.len()] };
    let mut ends = vec![0.0; 2 * problem.end.len() + 1];
    for _ in 0..8 {
        for (shift, margin) in shifted.path.iter_mut().zip(&found.path).filter(|(_, margin)| !margin.is_met()) {
            *shift += 1.3 * margin.excess;
        }
        // A margin does not say to which side an equality is missed.
        task.dynamics.values(Sparse::End, Default::default(), At::end(problem.horizon), &found.final_state, &mut ends);
        for ((shift, margin), miss) in shifted.end.iter_mut().zip(&found.end).zip(&ends) {
            *shift += if margin.is_met() { 0.0 } else { *miss };
        }
        let polish = |task: &Task| Search { task, ..search.clone() }.polish(&best, None, search.tolerance);
        best = task.on(&shifted, polish).filter(|best| best.merit.is_feasible() && task.stop().is_none())?;
        let verified = Verified::of(task, best.plan.timeline(&problem.modes, problem.horizon))?;
        if verified.simulation.is_valid() {
            return Some((best, verified));
        }
        found = verified.simulation;
    }
    None
}
