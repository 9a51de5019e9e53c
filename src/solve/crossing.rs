//! Steps that shorten to cross a softened corner, so that its slope and curvature are sampled however narrow it is.

use super::relax::Relaxation;
use super::task::Task;
use super::trajectory::Trajectory;
use crate::integrate::Stepper;
use crate::system::Mode;

/// A corner's places run from -1 to 1. A step aims to cover this much of them, and may cover a little more.
const STRIDE: f64 = 0.5;
const LONGEST_STRIDE: f64 = 0.7;
/// Tries within one step of the mesh. After them the rest is taken whole.
const TRIES: usize = 80;

pub struct Crossing<'a> {
    task: &'a Task<'a>,
    mode: Mode,
    /// Each corner's argument over its width, at a step's two ends.
    places: [Vec<f64>; 2],
}

impl<'a> Crossing<'a> {
    pub fn new(task: &'a Task<'a>, mode: Mode) -> Self {
        Self { task, mode, places: std::array::from_fn(|_| vec![0.0; task.widths.len()]) }
    }

    fn locate_ends(&mut self, trajectory: &Trajectory, step: usize) {
        for (side, places) in self.places.iter_mut().enumerate() {
            let (at, state) = (trajectory.at(step, side as f64), trajectory.state(step + side));
            self.task.dynamics.corner_arguments(self.mode, at, state, places);
            places.iter_mut().zip(self.task.widths).for_each(|(place, width)| *place /= width);
        }
    }

    /// The share of a step that should have been taken, if it covers too much of some corner.
    fn excess(&mut self, trajectory: &Trajectory, step: usize) -> Option<f64> {
        self.locate_ends(trajectory, step);
        let share = |(&from, &to): (&f64, &f64)| {
            let [from, to] = [from, to].map(|place| place * (to - from).signum());
            // From afar it comes closer by degrees, since a long step's inner stages may lie beyond its end.
            let (aim, furthest) = match from < -1.0 - STRIDE {
                true => ((from / 8.0).min(-1.2), (from / 25.0).min(-1.0)),
                false => (from + STRIDE, from + LONGEST_STRIDE),
            };
            (from < 1.0 && to > furthest).then(|| (aim - from) / (to - from))
        };
        self.places[0].iter().zip(&self.places[1]).filter_map(share).filter(|share| share.is_finite()).reduce(f64::min)
    }

    /// Takes a trajectory on to `end`, which is at most one step of the mesh away.
    pub fn advance(&mut self, trajectory: &mut Trajectory, end: f64, stepper: &mut Stepper) {
        let (task, width) = (self.task, trajectory.width);
        let mut to = end;
        for tries in 0.. {
            let (step, from) = (trajectory.steps(), trajectory.times[trajectory.steps()]);
            trajectory.times.push(to);
            trajectory.states.resize((step + 2) * width, 0.0);
            let (times, states) = (&trajectory.times[step..], &mut trajectory.states[step * width..]);
            stepper.state(task.dynamics, self.mode, task.integrator, times, states);
            let sooner = self.excess(trajectory, step).map(|share| from + share * (to - from));
            if let Some(sooner) = sooner.filter(|&sooner| sooner > from && sooner < to && tries < TRIES) {
                trajectory.times.pop();
                to = sooner;
                continue;
            }
            trajectory.modes.push(self.mode);
            if to == end {
                return;
            }
            to = end;
        }
    }
}

/// The middle of each step in which a relaxation passes over most of a corner.
pub fn times(task: &Task, relaxation: &Relaxation) -> Vec<f64> {
    let (trajectory, modes) = (&relaxation.trajectory, &task.problem.modes);
    let mut crossing = Crossing::new(task, modes.first_allowed());
    let crosses = |&step: &usize| {
        crossing.mode = relaxation.cells[trajectory.modes[step].index()].base(modes);
        crossing.locate_ends(trajectory, step);
        crossing.places[0].iter().zip(&crossing.places[1]).any(|(from, to)| from * to < 0.0 && (to - from).abs() > 10.0)
    };
    (0..trajectory.steps()).filter(crosses).map(|step| trajectory.at(step, 0.5).time).collect()
}
