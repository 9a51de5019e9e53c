//! The insertion gradient: how fast the cost changes if another mode is put in for an instant.

use super::task::Task;
use super::trajectory::Trajectory;
use crate::system::{Mode, Run};

/// The best other mode during one step, with the paper's D at the step's ends.
#[derive(Clone, Copy)]
pub struct Piece {
    pub run: Run,
    pub slopes: [f64; 2],
}

pub struct InsertionGradient {
    pub pieces: Vec<Piece>,
    /// The paper's D for the whole schedule. Never above 0.
    pub lowest: f64,
}

impl Piece {
    /// The part of the step where the gradient, taken as linear, is at most `level`.
    pub fn below(&self, level: f64) -> Option<Run> {
        let (run, [first, last]) = (self.run, self.slopes);
        let crossing = run.start + (level - first) / (last - first) * run.length();
        match (first <= level, last <= level) {
            (true, true) => Some(run),
            (true, false) => Some(Run { end: crossing.min(run.end), ..run }),
            (false, true) => Some(Run { start: crossing.max(run.start), ..run }),
            (false, false) => None,
        }
    }
}

impl InsertionGradient {
    pub fn along(task: &Task, trajectory: &Trajectory, costates: &[f64]) -> Self {
        Self::of_groups(task, trajectory, costates, None)
    }

    /// For changes in one group only, or in all.
    pub fn of_groups(task: &Task, trajectory: &Trajectory, costates: &[f64], only: Option<usize>) -> Self {
        let (modes, width) = (&task.problem.modes, trajectory.width);
        let mut rates = vec![0.0; width];
        let mut pieces: Vec<Piece> = Vec::with_capacity(trajectory.steps());
        // The modes one change away from the active one, by group, and each one's Hamiltonian at a step's two ends.
        let mut neighbours: Vec<(usize, usize, Mode, [f64; 2])> = Vec::new();
        let mut own = [0.0; 2];
        let mut jumps = task.problem.jumps.iter().peekable();
        for (step, &active) in trajectory.modes.iter().enumerate() {
            let (start, end) = (trajectory.times[step], trajectory.times[step + 1]);
            let mut is_fresh = step == 0 || trajectory.modes[step - 1] != active;
            if is_fresh {
                neighbours.clear();
                for (group, found) in
                    modes.groups.iter().enumerate().filter(|(group, _)| only.is_none_or(|only| only == *group))
                {
                    let others = (0..found.options.len())
                        .map(|option| (group, option, modes.with_option(active, group, option), [0.0; 2]));
                    neighbours.extend(others.filter(|other| other.2 != active));
                }
            }
            while jumps.next_if(|&&jump| jump <= start).is_some() {
                is_fresh = true;
            }
            let mut update = |mode: Mode, ends: &mut [f64; 2]| {
                let mut hamiltonian =
                    |side: usize| trajectory.hamiltonian(task, mode, (step, side), costates, &mut rates);
                *ends = [if is_fresh { hamiltonian(0) } else { ends[1] }, hamiltonian(1)];
            };
            update(active, &mut own);
            neighbours.iter_mut().for_each(|(_, _, mode, ends)| update(*mode, ends));

            // Groups add up, so the best mode takes the best option of each.
            let mut piece = Piece { run: Run { start, end, mode: active }, slopes: [0.0; 2] };
            let mut least_bad: Option<(Mode, [f64; 2])> = None;
            let low = |slopes: &[f64; 2]| slopes[0].min(slopes[1]);
            for group in neighbours.chunk_by(|a, b| a.0 == b.0) {
                let allowed = group.iter().filter(|other| modes.groups[other.0].allows(other.1, start, end));
                let options = allowed.map(|&(_, _, mode, ends)| (mode, [ends[0] - own[0], ends[1] - own[1]]));
                match options
                    .filter(|(_, slopes)| (slopes[0] + slopes[1]).is_finite())
                    .min_by(|a, b| low(&a.1).total_cmp(&low(&b.1)))
                {
                    Some((mode, slopes)) if low(&slopes) < 0.0 => {
                        piece.run.mode = modes.with_option(
                            piece.run.mode,
                            group[0].0,
                            modes.option_of(group[0].0, mode).unwrap_or(0),
                        );
                        piece.slopes = [piece.slopes[0] + slopes[0], piece.slopes[1] + slopes[1]];
                    }
                    best => {
                        least_bad =
                            least_bad.filter(|kept| best.is_none_or(|best| low(&kept.1) <= low(&best.1))).or(best)
                    }
                }
            }
            if let Some((mode, slopes)) = least_bad.filter(|_| piece.run.mode == active) {
                (piece.run.mode, piece.slopes) = (mode, slopes);
            }
            pieces.push(piece);
        }
        // A sliver left by rounding could not change the cost, but would hold D and so the whole iteration.
        let lowest = pieces
            .iter()
            .filter(|piece| piece.run.length() > 1e3 * task.problem.resolution())
            .flat_map(|piece| piece.slopes)
            .fold(0.0, f64::min);
        Self { pieces, lowest }
    }

    /// The parts of the horizon where the gradient is at most `level`, in order.
    pub fn below(&self, level: f64) -> impl Iterator<Item = Run> {
        self.pieces.iter().filter_map(move |piece| piece.below(level))
    }

    /// As (time, value). Staying in the active mode is a choice too, so no value is above 0.
    pub fn curve(&self) -> Vec<(f64, f64)> {
        let ends =
            |piece: &Piece| [(piece.run.start, piece.slopes[0].min(0.0)), (piece.run.end, piece.slopes[1].min(0.0))];
        let mut curve: Vec<(f64, f64)> = self.pieces.iter().flat_map(ends).collect();
        curve.dedup();
        curve
    }
}
