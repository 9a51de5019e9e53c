//! How closely floating point can keep a requirement whose sides stay at zero.
//!
//! The tolerance is a share of the sides' size. Where a state's rate is the difference of equal terms, that size is
//! itself rounding error, and no plan could meet it.

use crate::system::{At, Dynamics, Entries, Margin, Plan, Problem, Simulation, Sparse};

/// The rounding error of a rate, as a share of its terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Only sides below this share of the largest entry of the state can be rounding.
const VANISHING: f64 = 1e-9;

/// Gives each broken requirement that is no larger than rounding a size at which rounding is tolerated. `magnitudes` has
/// each entry's largest size.
pub fn allow_for(dynamics: &dyn Dynamics, problem: &Problem, plan: &Plan, magnitudes: &[f64], found: &mut Simulation) {
    let largest = magnitudes[..problem.states()].iter().copied().fold(0.0, f64::max);
    let vanishes = |margin: &Margin| !margin.is_met() && margin.size <= VANISHING * largest;
    if !found.margins().any(vanishes) {
        return;
    }
    let (at, state) = (At::end(problem.horizon), found.final_state.clone());
    let slopes = |function: Sparse, outputs: usize| {
        let entries = dynamics.jacobian_entries(function);
        let mut values = vec![0.0; outputs + entries.len()];
        dynamics.jacobian(function, plan.schedule.mode_at(at.time), at, &state, &mut values);
        (entries, values.split_off(outputs))
    };
    let (entries, rates) = slopes(Sparse::Rates, state.len() + 1);
    let mut errors = row_sums(entries, &rates, magnitudes, state.len() + 1);
    errors.iter_mut().for_each(|error| *error *= ROUNDING * problem.horizon);
    // A state that decays forgets its errors.
    for (&(row, _), slope) in entries.iter().zip(&rates).filter(|(entry, _)| entry.0 == entry.1) {
        errors[row as usize] /= (slope.abs() * problem.horizon).max(1.0);
    }
    let of_requirements = |function: Sparse, outputs: usize| {
        let (entries, slopes) = slopes(function, outputs);
        row_sums(entries, &slopes, &errors, outputs)
    };
    let floors = [
        of_requirements(Sparse::Path, problem.path.len()),
        of_requirements(Sparse::End, problem.end.len() + 1),
        problem.periodic().iter().map(|&state| errors[state]).collect(),
    ];
    for (margins, floors) in [&mut found.path, &mut found.end, &mut found.period].into_iter().zip(floors) {
        margins.iter_mut().zip(floors).filter(|pair| vanishes(pair.0)).for_each(|(margin, floor)| margin.allow(floor));
    }
}

/// For each row of a sparse matrix, the sizes of its finite products with `sizes`, added up.
fn row_sums(entries: &Entries, values: &[f64], sizes: &[f64], rows: usize) -> Vec<f64> {
    let mut sums = vec![0.0; rows];
    for (&(row, column), value) in entries.iter().zip(values).filter(|(_, value)| value.is_finite()) {
        sums[row as usize] += value.abs() * sizes[column as usize];
    }
    sums
}
