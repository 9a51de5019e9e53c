//! The default method: relax, round and improve, verify, and say how good the result is. `docs/method.md` explains it.

use std::sync::Arc;

use super::duality;
use super::fallback;
use super::gap;
use super::improve::{Found, best_schedule};
use super::outcome::{Outcome, Refusal, Status};
use super::relax::{Relaxed, relax, restart};
use super::task::Task;

/// Times that the relaxation starts again from a schedule that has beaten it.
const RESTARTS: usize = 2;

pub fn solve(task: &Task) -> Result<Outcome, Refusal> {
    task.keep_a_plan_in_hand();

    // Let the modes blend. That cost is the one to come near, and its shares show how.
    let Relaxed { mesh, constant, relaxation } = relax(task)?;
    let Some(mut relaxation) = relaxation else { return fallback::conclude(task, &mesh, None, &constant) };

    // Round the shares, optimise the times and the inputs, improve the sequence, and verify. Bound the cost meanwhile.
    let (mut found, mut lower_bound) =
        task.join(|| best_schedule(task, &relaxation, &constant, None), || duality::lower_bound(task, &relaxation));

    // A schedule is a blend too, so one that beats the relaxation shows that it has a better optimum.
    for _ in 0..RESTARTS {
        let Some(best) = found.best.as_ref().filter(|_| found.beats_relaxation && task.goes_on()) else { break };
        let Some(lower) = restart(task, &relaxation, &best.plan)? else { break };
        (lower_bound, relaxation) = (duality::lower_bound(task, &lower), lower);
        found = best_schedule(task, &relaxation, &constant, found.best);
    }

    // With no valid schedule, return the one that breaks the requirements least.
    let Found { best, scale, .. } = found;
    let mut outcome = match best {
        Some(best) if best.simulation.is_valid() => {
            let runaway = task.problem.runaway(&best.simulation.final_state).filter(|_| best.simulation.cost() < 0.0);
            runaway.map_or(Ok(()), |entry| Err(Refusal::Unbounded(entry)))?;
            task.conclude(task.stop().unwrap_or(Status::Solved), best.plan, best.simulation, Some(&relaxation.mesh))
        }
        invalid => fallback::conclude(task, &relaxation.mesh, invalid, &constant)?,
    };

    // Without rules, `solved` means that the gap is met.
    gap::measure(task, &mut outcome, &relaxation, scale);
    gap::judge(task, &mut outcome, &relaxation, &constant);
    Ok(Outcome { lower_bound, relaxation: Some(Arc::new(relaxation)), ..outcome })
}
