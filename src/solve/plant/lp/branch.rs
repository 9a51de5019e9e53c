//! Branch and bound, depth first, for a program in which some columns are 0 or 1.

use super::presolve::Reduced;
use super::program::{Program, Range};
use super::simplex::{End, Simplex};

const WHOLE: f64 = 1e-6;

pub struct Limits<'a> {
    /// Only a cost below this is of use.
    pub cutoff: f64,
    /// A gain smaller than this is not looked for.
    pub gain: f64,
    pub nodes: usize,
    pub rows: usize,
    pub is_stopped: &'a dyn Fn() -> bool,
}

#[derive(Default)]
pub struct Found {
    pub values: Option<Vec<f64>>,
    /// Whether nothing better exists.
    pub is_complete: bool,
    /// Pivots, each weighed by the rows.
    pub work: usize,
}

/// A column that was fixed, by a branch or by its reduced cost.
struct Fixing {
    column: usize,
    /// While the other branch is open: its value, its distance from the parent's, and the parent's cost.
    other: Option<(f64, f64, f64)>,
}

pub fn branch_and_bound(whole: &Program, is_whole: &[bool], limits: &Limits) -> Found {
    let mut found = Found { work: 10 * (whole.matrix.entries() + whole.columns.len()), ..Found::default() };
    let Some(reduced) = Reduced::of(whole, is_whole) else { return Found { is_complete: true, ..found } };
    let size = reduced.program.rows.len();
    if size > limits.rows {
        return found;
    }
    let binaries: Vec<usize> = (0..reduced.kept.len()).filter(|&column| is_whole[reduced.kept[column]]).collect();
    let (mut simplex, mut cutoff) = (Simplex::new(&reduced.program), limits.cutoff - reduced.constant - limits.gain);
    // For each column and direction: the rise in cost per unit, summed, and how often it was seen.
    let (mut rises, mut mean) = (vec![[(0.0, 0.0); 2]; reduced.kept.len()], (0.0, 0.0));
    let mut path: Vec<Fixing> = Vec::new();
    let mut branched: Option<(usize, f64, f64, f64)> = None;
    let (most_pivots, mut nodes) = (200 + size / 4, 0);
    found.is_complete = true;
    loop {
        let mut end = End::Unfinished;
        for _ in 0..if nodes == 0 { 40 } else { 2 } {
            if end == End::Unfinished && !(limits.is_stopped)() {
                end = simplex.solve(cutoff, most_pivots);
            }
        }
        nodes += 1;
        found.is_complete &= end != End::Unfinished;
        let cost = simplex.objective();
        if let Some((column, value, distance, before)) = branched.take() {
            let rise = if end == End::Infeasible && cutoff.is_finite() { cutoff - before } else { cost - before };
            for seen in [&mut rises[column][value as usize], &mut mean] {
                *seen = (seen.0 + rise.max(0.0) / distance.max(0.05), seen.1 + 1.0);
            }
        }
        if end == End::Optimal {
            let usual = (mean.0 + 1e-12) / (mean.1 + 1e-12);
            let estimates = |column: usize| {
                let ([down, up], value) =
                    (rises[column].map(|(sum, count)| (sum + 0.2 * usual) / (count + 0.2)), simplex.value(column));
                (down * value + 1e-6 * usual) * (up * (1.0 - value) + 1e-6 * usual)
            };
            let fractional =
                binaries.iter().copied().filter(|&column| (WHOLE..1.0 - WHOLE).contains(&simplex.value(column)));
            if let Some(column) = fractional.max_by(|&a, &b| estimates(a).total_cmp(&estimates(b))) {
                let share = simplex.value(column);
                for &idle in &binaries {
                    if simplex.reduced_cost(idle).abs() > cutoff - cost
                        && is_open(simplex.range(idle))
                        && idle != column
                    {
                        simplex.set_range(idle, [simplex.value(idle).round(); 2]);
                        path.push(Fixing { column: idle, other: None });
                    }
                }
                // Rules let a switch that is on settle more of the others than one that is off.
                let value = f64::from(share > 0.3);
                let distance = (value - share).abs();
                path.push(Fixing { column, other: Some((1.0 - value, 1.0 - distance, cost)) });
                branched = Some((column, value, distance, cost));
                simplex.set_range(column, [value; 2]);
                continue;
            }
            if simplex.polish(most_pivots) == End::Optimal {
                found.values = Some(reduced.restored(&simplex.solution().values));
                cutoff = cost - limits.gain;
            }
        }
        while let Some(last) = path.last_mut() {
            if let Some((value, distance, before)) = last.other.take().filter(|other| other.2 < cutoff) {
                branched = Some((last.column, value, distance, before));
                simplex.set_range(last.column, [value; 2]);
                break;
            }
            simplex.set_range(last.column, [0.0, 1.0]);
            path.pop();
        }
        if path.is_empty() || nodes >= limits.nodes || (limits.is_stopped)() {
            found.is_complete &= path.is_empty();
            found.work += (simplex.pivots + nodes) * (size + 50);
            return found;
        }
    }
}

fn is_open([low, high]: Range) -> bool {
    low < high
}
