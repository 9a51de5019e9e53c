//! Whether small errors grow so much along a trajectory that a schedule needs feedback to stay near it.

use crate::integrate::{Ode, Trajectory};

/// Newton's method copes by itself with less growth than this.
const UNSTABLE: f64 = 100.0;
/// An oscillation passes through 0, so sizes are compared between this many stretches and not between points.
const STRETCHES: usize = 8;

pub fn is_unstable(ode: &Ode, trajectory: &Trajectory) -> bool {
    error_growth(ode, trajectory) > UNSTABLE
}

/// Sweeps back a costate that no cost drives. It grows as errors do forward in time. Each state's entry is compared
/// with itself, so units do not matter.
pub fn error_growth(ode: &Ode, trajectory: &Trajectory) -> f64 {
    let (width, steps, states) = (trajectory.width, trajectory.steps(), ode.problem.true_states());
    let mut costates = vec![0.0; trajectory.states.len()];
    // Uneven, so that no symmetry hides a direction.
    (0..states).for_each(|state| costates[steps * width + state] = 2.0 + (state as f64).sin());
    trajectory.pass(ode, &mut ode.stepper()).sweep_back(0..steps, &mut costates);
    ode.count_sweep(steps);
    let of_state = |state: usize| {
        let size = |rows: &[f64]| rows.chunks(width).fold(0.0, |size: f64, row| size.max(row[state].abs()));
        let mut least = f64::INFINITY;
        costates.rchunks(width * (steps + 1).div_ceil(STRETCHES)).map(size).fold(1.0, |growth: f64, size| {
            least = least.min(size);
            growth.max(size / least)
        })
    };
    (0..states).map(of_state).fold(1.0, f64::max)
}
