//! Finds the cells whose shares would gain most from changing within them, and splits those.

use super::cell::Cell;
use super::program::Relaxing;

use crate::solve::task::Task;

pub struct Gains {
    /// For each cell, about how much the cost would fall if it were divided finely.
    pub cells: Vec<f64>,
    /// The most negative insertion gradient.
    pub lowest: f64,
}

impl Gains {
    /// Needs current costates.
    pub fn of(task: &Task, relaxing: &Relaxing) -> Self {
        let (modes, trajectory, costates) = (&task.problem.modes, &relaxing.now.trajectory, &relaxing.costates);
        let (width, cells) = (trajectory.width, &relaxing.now.cells);
        let mut gains = Self { cells: vec![0.0; cells.len()], lowest: 0.0 };
        let mut rates = vec![0.0; width];
        // For each term of the blend: its Hamiltonian less the base's at each step's two ends.
        let mut ends: Vec<[f64; 2]> = Vec::new();
        let mut step = 0;
        for (place, cell) in cells.iter().enumerate() {
            let (blend, first) = (cell.blend(modes), step);
            ends.clear();
            while trajectory.modes.get(step).is_some_and(|cell| cell.index() == place) {
                let mut hamiltonians = |mode: crate::system::Mode| {
                    [(0, &costates.after), (1, &costates.before)]
                        .map(|(side, costates)| trajectory.hamiltonian(task, mode, (step, side), costates, &mut rates))
                };
                let base = hamiltonians(blend[0].0);
                ends.extend(
                    blend[1..].iter().map(|term| hamiltonians(term.0)).map(|own| [own[0] - base[0], own[1] - base[1]]),
                );
                step += 1;
            }
            let mut term = 0;
            for shares in cell.groups() {
                let neighbours = [place.saturating_sub(1), (place + 1).min(cells.len() - 1)].map(|other| &cells[other]);
                for share in &shares[1..] {
                    let slopes = || {
                        (first..step).map(|own| {
                            (
                                trajectory.times[own + 1] - trajectory.times[own],
                                ends[(own - first) * (blend.len() - 1) + term],
                            )
                        })
                    };
                    let mean = slopes().map(|(length, [a, b])| 0.5 * length * (a + b)).sum::<f64>() / cell.length();
                    // A share that is in use has mean slope 0, up to errors that splitting would not mend.
                    let level = if share.weight > 1e-3 { mean } else { mean.min(0.0) };
                    let below: f64 =
                        slopes().map(|(length, [a, b])| length * negative_mean(a - level, b - level)).sum();
                    // How far the weight can move either way, and how far it seems to want to.
                    let room = if share.weight > 1e-3 { 2.0 * share.weight.min(shares[0].weight) } else { 1.0 };
                    let varies = neighbours
                        .iter()
                        .map(|other| (other.weight(share.group, share.option) - share.weight).abs())
                        .fold(0.0, f64::max);
                    gains.cells[place] += below * room.min(varies + 0.02);
                    gains.lowest = slopes()
                        .flat_map(|(_, ends)| ends)
                        .fold(gains.lowest, |lowest, slope| lowest.min(slope).min(-slope * share.weight));
                    term += 1;
                }
            }
        }
        gains
    }

    pub fn total(&self) -> f64 {
        self.cells.iter().sum()
    }

    /// The cells with the worst ones split, at most `most` in all, so that about `allowed` is left to gain.
    pub fn split(&self, cells: &[Cell], allowed: f64, most: usize) -> Vec<Cell> {
        // Gains fall with the square of the number of parts, so the best number goes with their cube root.
        let roots: Vec<f64> = self.cells.iter().map(|gain| gain.cbrt().min(1e100)).collect();
        let mut density = (roots.iter().sum::<f64>() / allowed).sqrt();
        let parts = |root: f64, density: f64| (root * density + 0.6).clamp(1.0, 4.0) as usize;
        while roots.iter().map(|&root| parts(root, density)).sum::<usize>() > most.max(cells.len()) {
            density = density.min(f64::MAX) * 0.8;
        }
        let divide = |(cell, &root): (&Cell, &f64)| {
            let (count, cell) = (parts(root, density).max(1), cell.clone());
            let edge = move |part: usize, cell: &Cell| {
                if part == count { cell.end } else { cell.start + cell.length() * part as f64 / count as f64 }
            };
            (0..count).map(move |part| Cell { start: edge(part, &cell), end: edge(part + 1, &cell), ..cell.clone() })
        };
        cells.iter().zip(&roots).flat_map(divide).collect()
    }
}

/// The mean size of the negative part of a line from `a` to `b`.
fn negative_mean(a: f64, b: f64) -> f64 {
    match (a.min(b), a.max(b)) {
        (low, high) if high <= 0.0 => -0.5 * (low + high),
        (low, high) if low < 0.0 => 0.5 * low * low / (high - low),
        _ => 0.0,
    }
}
