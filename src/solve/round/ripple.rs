//! Where different shares give the same rates, picks those with the least ripple.
//!
//! A third each of -1, 0 and 1 is as good as 0 to the relaxation, but it would be rounded to needless switches.

use crate::integrate::{Ode, Point};
use crate::optimise::{Quadratic, Solution, Terms};
use crate::solve::transcribe::{Iterate, Stage};
use crate::system::numeric::{add_scaled, dot};
use crate::system::{Mode, Sparse};

/// Smaller shares are left over from the interior-point method.
const TRACE: f64 = 2e-3;
/// What a change in the rates costs, against ripple.
const FIDELITY: f64 = 1e4;
/// Ties are broken alike in every stage: by this share for each group, and by the second across a group's options.
const TIES: [f64; 2] = [0.02, 1e-3];
/// In units of the largest ripple.
const TOLERANCE: f64 = 1e-7;

pub fn with_least_ripple(ode: &Ode, relaxed: &Iterate) -> Vec<Stage> {
    let (modes, trajectory) = (&ode.problem.modes, &relaxed.trajectory);
    let extents = trajectory.extents();
    let (mut quadratic, mut solution) = (Quadratic::default(), Solution::default());
    let mut stages = relaxed.stages.clone();
    for stage in &mut stages {
        stage.lead_with_largest(modes);
        stage.shares.retain(|share| share.weight > TRACE);
        stage.normalise();
        if stage.free_weights() < 2 {
            continue;
        }
        let point = trajectory.nearest(stage.middle()).min(trajectory.steps() - 1);
        let rates_of = |mode: Mode| {
            let mut rates = vec![0.0; trajectory.width];
            let mut state = Point::from_slice(trajectory.state(point));
            stage.write_inputs(modes, mode, stage.middle(), &mut state[ode.problem.input_range()]);
            ode.dynamics.values(Sparse::Rates, mode, trajectory.at(point, 0.0), &state, &mut rates);
            rates
                .iter()
                .zip(&extents)
                .map(|(rate, (range, size))| rate / (range + 1e-3 * size).max(1e-100))
                .collect::<Vec<f64>>()
        };
        let less = |mut rates: Vec<f64>, other: &[f64]| {
            add_scaled(&mut rates, -1.0, other);
            rates
        };
        let (blend, base) = (stage.blend(ode.problem).terms, rates_of(stage.mode));
        let columns: Vec<Vec<f64>> = blend[1..].iter().map(|term| less(rates_of(term.0), &base)).collect();
        let size = columns.iter().map(|column| dot(column, column)).fold(0.0, f64::max);
        if !size.is_finite() || are_independent(&columns) {
            continue;
        }
        quadratic.clear();
        quadratic.open(0, columns.len());
        let mut column = 0;
        for shares in stage.groups().filter(|shares| shares.len() > 1) {
            // Ripple is measured from the group's first option.
            let origin = less(rates_of(modes.with_option(blend[0].0, shares[0].group, 0)), &base);
            let ripple = |apart: &[f64], option: usize| {
                dot(apart, apart) / size.max(f64::MIN_POSITIVE) * (1.0 + TIES[0] * shares[0].group as f64)
                    + TIES[1] * option as f64 / modes.groups[shares[0].group].options.len() as f64
            };
            quadratic.push_shares(column, shares.iter().map(|share| share.weight));
            for share in &shares[1..] {
                quadratic.gradient_mut()[column] =
                    ripple(&less(columns[column].clone(), &origin), share.option) - ripple(&origin, shares[0].option);
                for other in 0..=column {
                    let entry = FIDELITY * dot(&columns[column], &columns[other]) / size.max(f64::MIN_POSITIVE);
                    quadratic.add_hessian(column, other, &[entry]);
                }
                column += 1;
            }
        }
        if solution.solve(&quadratic, Terms::new(1.0, 1.0, TOLERANCE)) {
            stage.shift(&solution.change);
            stage.lead_with_largest(modes);
            stage.shares.retain(|share| share.weight > TRACE);
            stage.normalise();
        }
    }
    stages
}

/// By Gram and Schmidt's process.
fn are_independent(columns: &[Vec<f64>]) -> bool {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for column in columns {
        let mut rest = column.clone();
        for earlier in &basis {
            let share = dot(&rest, earlier) / dot(earlier, earlier);
            add_scaled(&mut rest, -share, earlier);
        }
        if dot(&rest, &rest) <= 1e-10 * dot(column, column) {
            return false;
        }
        basis.push(rest);
    }
    true
}
