//! An earlier solution as the starting point of another solve.

use super::solution::Solution;
use crate::system::{At, Decision, Dynamics, Mode, Plan, Problem, Sparse};

/// Whether a plan means the same in both.
pub fn has_decisions_of(earlier: &Problem, problem: &Problem) -> bool {
    let are_alike = |a: &[Decision], b: &[Decision]| a.iter().map(|a| &a.name).eq(b.iter().map(|b| &b.name));
    earlier.modes.has_options_of(&problem.modes)
        && are_alike(&earlier.inputs, &problem.inputs)
        && are_alike(&earlier.free, &problem.free)
}

/// What is left of the earlier plan after `elapsed`. It keeps what was decided, and takes all else from `problem`.
pub fn carried_over(earlier: &Solution, elapsed: f64, dynamics: &dyn Dynamics, problem: &Problem) -> Plan {
    let (plan, mut state, mut horizon) = (&earlier.outcome.plan, problem.initial_state.clone(), problem.horizon);
    if !problem.free.is_empty() {
        let mut chosen = state.clone();
        let earlier_values = &plan.initial_state[earlier.problem.free_range()];
        for ((value, &earlier), free) in chosen[problem.free_range()].iter_mut().zip(earlier_values).zip(&problem.free)
        {
            let is_final_time = problem.longest_horizon.is_some() && earlier == plan.horizon();
            *value = (if is_final_time { earlier - elapsed } else { earlier }).max(free.lower).min(free.upper);
        }
        let mut start = vec![0.0; state.len() + 1];
        dynamics.values(Sparse::Start, Mode::FIRST, At { time: 0.0, phase: 0.0 }, &chosen, &mut start);
        if start.iter().all(|value| value.is_finite()) && start[state.len()] > 0.0 {
            horizon = start[state.len()];
            start.truncate(state.len());
            state = start;
        }
    }
    if earlier.problem.true_states() == problem.true_states() {
        problem.periodic().iter().for_each(|&place| state[place] = plan.initial_state[place]);
    }
    Plan { initial_state: state, ..plan.translated(&earlier.problem.modes, &problem.modes).shifted(elapsed, horizon) }
}
