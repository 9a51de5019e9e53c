//! The insertion gradient: how fast the cost changes if another mode is put in for an instant.

use super::transcribe::{Stage, stage_at};
use crate::integrate::{Ode, Point, Trajectory};
use crate::system::numeric::dot;
use crate::system::{Mode, Modes, Run, Sparse};

/// A sliver left by rounding could not change the cost, but would hold D and so the whole iteration. It is shorter than
/// this share of the horizon.
const SLIVER: f64 = 1e-9;

/// A mode one change away from the active one.
struct Neighbour {
    group: usize,
    option: usize,
    mode: Mode,
    /// At a step's two ends.
    hamiltonians: [f64; 2],
}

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
    /// Groups add up, so the best mode takes the best option of each. Where none gains, it is the one that loses least.
    fn best(modes: &Modes, run: Run, own: [f64; 2], neighbours: &[Neighbour]) -> Self {
        let (mut best, mut least_bad) = (Self { run, slopes: [0.0; 2] }, None::<Self>);
        let low = |slopes: &[f64; 2]| slopes[0].min(slopes[1]);
        for group in neighbours.chunk_by(|a, b| a.group == b.group) {
            let allowed =
                group.iter().filter(|other| modes.groups[other.group].allows(other.option, run.start, run.end));
            let options = allowed.map(|other| (other, [0, 1].map(|side| other.hamiltonians[side] - own[side])));
            let finite = options.filter(|(_, slopes)| (slopes[0] + slopes[1]).is_finite());
            let Some((other, slopes)) = finite.min_by(|a, b| low(&a.1).total_cmp(&low(&b.1))) else { continue };
            if low(&slopes) < 0.0 {
                best.run.mode = modes.with_option(best.run.mode, other.group, other.option);
                best.slopes = [best.slopes[0] + slopes[0], best.slopes[1] + slopes[1]];
            } else if least_bad.is_none_or(|kept| low(&slopes) < low(&kept.slopes)) {
                least_bad = Some(Self { run: Run { mode: other.mode, ..run }, slopes });
            }
        }
        least_bad.filter(|_| best.run.mode == run.mode).unwrap_or(best)
    }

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
    /// Another mode keeps the trajectory's inputs.
    pub fn along(ode: &Ode, trajectory: &Trajectory, costates: &[f64]) -> Self {
        Self::of_groups(ode, trajectory, costates, None, None)
    }

    /// For changes in one group only, or in all. Another mode takes its inputs from `policy`, if there is one.
    pub fn of_groups(
        ode: &Ode,
        trajectory: &Trajectory,
        costates: &[f64],
        only: Option<usize>,
        policy: Option<&[Stage]>,
    ) -> Self {
        let (problem, modes, width) = (ode.problem, &ode.problem.modes, trajectory.width);
        let (mut rates, mut own, mut neighbours) = (vec![0.0; width], [0.0; 2], Vec::new());
        let mut pieces: Vec<Piece> = Vec::with_capacity(trajectory.steps());
        let mut jumps = problem.jumps.iter().peekable();
        for step in 0..trajectory.steps() {
            let field = ode.field(trajectory.blend(step));
            let run = Run { start: trajectory.times[step], end: trajectory.times[step + 1], mode: field.blend.mode() };
            let mut is_fresh = trajectory.is_edge(step, 0);
            if is_fresh {
                neighbours.clear();
                for (group, found) in
                    modes.groups.iter().enumerate().filter(|(group, _)| only.is_none_or(|only| only == *group))
                {
                    let neighbour = |option: usize| Neighbour {
                        group,
                        option,
                        mode: modes.with_option(run.mode, group, option),
                        hamiltonians: [0.0; 2],
                    };
                    neighbours.extend((0..found.options.len()).map(neighbour).filter(|other| other.mode != run.mode));
                }
            }
            while jumps.next_if(|&&jump| jump <= run.start).is_some() {
                is_fresh = true;
            }
            let mut hamiltonian = |mode: Mode, side: usize| {
                let Some(stages) = policy.filter(|_| mode != run.mode) else {
                    return trajectory.hamiltonian(field, (mode, 0), (step, side), costates, &mut rates);
                };
                let (at, mut state) =
                    (trajectory.at(step, side as f64), Point::from_slice(trajectory.state(step + side)));
                stage_at(stages, at.phase).write_inputs(modes, mode, at.time, &mut state[problem.input_range()]);
                ode.dynamics.values(Sparse::Rates, mode, at, &state, &mut rates);
                dot(&costates[(step + side) * width..][..width], &rates)
            };
            let mut update = |mode: Mode, ends: &mut [f64; 2]| {
                *ends = [if is_fresh { hamiltonian(mode, 0) } else { ends[1] }, hamiltonian(mode, 1)];
            };
            update(run.mode, &mut own);
            neighbours.iter_mut().for_each(|other| update(other.mode, &mut other.hamiltonians));
            pieces.push(Piece::best(modes, run, own, &neighbours));
        }
        let counted = pieces.iter().filter(|piece| piece.run.length() > SLIVER * trajectory.last_time());
        Self { lowest: counted.flat_map(|piece| piece.slopes).fold(0.0, f64::min), pieces }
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
