//! Where different shares give the same rates, picks those with the least ripple.
//!
//! A third each of -1, 0 and 1 is as good as 0 to the relaxation, but it would be rounded to needless switches.

use super::{Cell, Relaxation};
use crate::solve::blend::{add_scaled, dot};
use crate::solve::newton::{Quadratic, Step, Terms};
use crate::solve::task::Task;
use crate::system::Sparse;

/// Smaller shares are left over from the interior-point method.
const TRACE: f64 = 2e-3;
/// What a change in the rates costs, against ripple.
const FIDELITY: f64 = 1e4;

pub fn sharpened(task: &Task, relaxation: &Relaxation) -> Vec<Cell> {
    let (modes, trajectory) = (&task.problem.modes, &relaxation.trajectory);
    let extents = trajectory.extents();
    let (mut quadratic, mut step) = (Quadratic::default(), Step::default());
    let mut cells = relaxation.cells.clone();
    for cell in &mut cells {
        cell.lead_with_largest();
        cell.shares.retain(|share| share.weight > TRACE);
        cell.normalise();
        if cell.controls() < 2 {
            continue;
        }
        let point = trajectory.nearest(0.5 * (cell.start + cell.end)).min(trajectory.steps() - 1);
        let rates_of = |mode: crate::system::Mode| {
            let mut rates = vec![0.0; trajectory.width];
            task.dynamics.values(Sparse::Rates, mode, trajectory.at(point, 0.0), trajectory.state(point), &mut rates);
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
        let (blend, base) = (cell.blend(modes), rates_of(cell.base(modes)));
        let columns: Vec<Vec<f64>> = blend[1..].iter().map(|term| less(rates_of(term.0), &base)).collect();
        let size = columns.iter().map(|column| dot(column, column)).fold(0.0, f64::max);
        if !size.is_finite() || are_independent(&columns) {
            continue;
        }
        quadratic.clear();
        quadratic.open(0.0, 0, columns.len());
        let mut column = 0;
        for shares in cell.groups().filter(|shares| shares.len() > 1) {
            // Ripple is measured from the group's first option, and ties are broken alike in every cell.
            let origin = less(rates_of(modes.with_option(blend[0].0, shares[0].group, 0)), &base);
            let ripple = |apart: &[f64], option: usize| {
                dot(apart, apart) / size.max(1e-300) * (1.0 + 0.02 * shares[0].group as f64)
                    + 1e-3 * option as f64 / modes.groups[shares[0].group].options.len() as f64
            };
            quadratic.push_row(-shares[0].weight, column, shares[1..].iter().map(|_| 1.0), None);
            for share in &shares[1..] {
                quadratic.push_row(-share.weight, column, [-1.0], None);
                quadratic.gradient[column] =
                    ripple(&less(columns[column].clone(), &origin), share.option) - ripple(&origin, shares[0].option);
                (0..=column).for_each(|other| {
                    quadratic.hessians[column * columns.len() + other] =
                        FIDELITY * dot(&columns[column], &columns[other]) / size.max(1e-300)
                });
                column += 1;
            }
        }
        step.swing(&quadratic);
        if step.solve(
            &quadratic,
            Terms { damping: 0.0, penalty: 1e3, swing: 1.0, expected: 1.0, tolerance: 1e-7, looseness: 0.0 },
        ) {
            cell.shift(&mut step.change.iter().copied());
            cell.lead_with_largest();
            cell.shares.retain(|share| share.weight > TRACE);
            cell.normalise();
        }
    }
    cells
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
