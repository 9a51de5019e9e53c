//! Whether the relaxation can be expected to have one optimum only.

use crate::integrate::Ode;
use crate::system::{At, Mode, Sparse};

/// Whether the rates seem linear in the state, the inputs and the modes together. It compares Jacobians at two points.
pub fn is_linear(ode: &Ode) -> bool {
    let (problem, entries, width) = (ode.problem, ode.dynamics.jacobian_entries(Sparse::Rates), ode.width());
    let jacobian = |mode: Mode, state: &[f64]| {
        let mut values = vec![0.0; width + entries.len()];
        ode.dynamics.jacobian(Sparse::Rates, mode, At::within(0.0, problem.horizon, 0.5), state, &mut values);
        values.split_off(width)
    };
    let (modes, here) = (ode.probe_modes(), &problem.initial_state);
    // Any second point will do that is unlikely to be special.
    let elsewhere: Vec<f64> = here.iter().map(|value| 1.37 * value + 0.61).collect();
    let agree = |a: &[f64], b: &[f64], rows: usize| {
        let counts = |&(row, column): &(u32, u32)| (row as usize) < rows && (column as usize) < problem.states();
        entries.iter().zip(a.iter().zip(b)).all(|(entry, (a, b))| a == b || !counts(entry))
    };
    let base = jacobian(modes[0], &elsewhere);
    problem.longest_horizon.is_none()
        && agree(&base, &jacobian(modes[0], here), problem.states())
        && modes[1..].iter().all(|&mode| agree(&base, &jacobian(mode, &elsewhere), width))
}
