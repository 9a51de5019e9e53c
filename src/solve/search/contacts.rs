//! Where a schedule comes closest to its path requirements: at switches, at jumps, and at peaks between grid points.

use super::retime::Candidate;
use crate::integrate::hermite_peak;
use crate::solve::blend::add_scaled;
use crate::solve::newton::{Contact, Merit, Quadratic, Tangent, Yardstick};
use crate::solve::task::Task;
use crate::solve::trajectory::Trajectory;
use crate::system::{At, Mode, Sparse};

/// A peak further than this share of its range from binding gets no row.
const MARGIN: f64 = 0.5;

/// For each step and each of its ends: each requirement's excess, then its rate of change.
#[derive(Clone, Debug, Default)]
pub struct Motion {
    requirements: usize,
    has_zones: bool,
    values: Vec<f64>,
}

impl Motion {
    /// Adds each requirement's worst excess to `merit`.
    pub fn measure(&mut self, task: &Task, trajectory: &Trajectory, yardstick: &Yardstick, merit: &mut Merit) {
        let count = task.problem.path.len();
        if count == 0 || !merit.cost.is_finite() {
            return;
        }
        (self.requirements, self.has_zones) = (count, task.dynamics.has_zones());
        self.values.resize(4 * count * trajectory.steps(), 0.0);
        let (mut rates, mut worst) = (vec![0.0; trajectory.width], vec![f64::NEG_INFINITY; count]);
        for (step, &mode) in trajectory.modes.iter().enumerate() {
            for side in 0..2 {
                let place = (2 * step + side) * 2 * count;
                if side == 0 && !is_corner(task, trajectory, step) {
                    self.values.copy_within(place - 2 * count..place, place);
                    continue;
                }
                let (at, state) = (trajectory.at(step, side as f64), trajectory.state(step + side));
                task.dynamics.values(Sparse::Rates, mode, at, state, &mut rates);
                task.dynamics.path_motion(mode, at, state, &rates, &mut self.values[place..]);
            }
            for (requirement, worst) in worst.iter_mut().enumerate() {
                let [start, end] = self.ends(trajectory, step, requirement);
                *worst = if (start.0 + end.0).is_nan() { f64::INFINITY } else { worst.max(start.0).max(end.0) };
                *worst = worst.max(self.peak(start, end).map_or(f64::NEG_INFINITY, |peak| peak.1));
            }
        }
        worst.into_iter().enumerate().for_each(|(requirement, excess)| yardstick.count(merit, requirement, excess));
    }

    /// A peak's place in its step and its height. At the edge of a zone it is a ridge, where the ends' tangents meet;
    /// then the place is the weight that mixes their gradients into the ridge's.
    fn peak(&self, start: (f64, f64), end: (f64, f64)) -> Option<(f64, f64)> {
        if !self.has_zones {
            return hermite_peak(start, end);
        }
        let meeting = (end.0 - end.1 - start.0) / (start.1 - end.1);
        let is_ridge = start.1 > 0.0 && end.1 < 0.0 && (0.0..=1.0).contains(&meeting);
        is_ridge.then(|| (start.1 / (start.1 - end.1), start.0 + meeting * start.1))
    }

    /// The excess and its rise over a whole step, at the step's two ends.
    fn ends(&self, trajectory: &Trajectory, step: usize, requirement: usize) -> [(f64, f64); 2] {
        let length = trajectory.times[step + 1] - trajectory.times[step];
        [0, 1]
            .map(|side| (2 * step + side) * 2 * self.requirements + requirement)
            .map(|place| (self.values[place], length * self.values[place + self.requirements]))
    }

    /// The rows at an event, which move with it. The tangent has just taken the event's column.
    pub fn push_event_rows(
        task: &Task,
        tangent: &mut Tangent,
        quadratic: &mut Quadratic,
        yardstick: &Yardstick,
        event: EventSite,
    ) {
        let (count, column) = (task.problem.path.len(), tangent.columns - 1);
        if count == 0 {
            return;
        }
        let mut rates = vec![0.0; task.width()];
        let motions = event.modes.map(|mode| {
            let mut motion = vec![0.0; 2 * count];
            task.dynamics.values(Sparse::Rates, mode, event.at, event.state, &mut rates);
            task.dynamics.path_motion(mode, event.at, event.state, &rates, &mut motion);
            motion
        });
        for (side, motion) in motions.iter().enumerate() {
            let mode = event.modes[side];
            tangent.linearise(Sparse::Path, mode, event.at, event.state);
            for (requirement, &factor) in yardstick.factors[..count].iter().enumerate() {
                let changes = task.problem.path[requirement].groups.first().copied() == Some(event.group);
                let is_valley = motions[0][count + requirement] < 0.0 && motions[1][count + requirement] > 0.0;
                if motion[requirement] * factor < -MARGIN || !changes && (side == 1 || is_valley) {
                    continue;
                }
                let excess = tangent.gradient_of(Sparse::Path, requirement);
                let before = if side == 0 { 0.0 } else { tangent.row[column] };
                tangent.row[column] = before + event.unit * motion[count + requirement];
                tangent.push_row(
                    quadratic,
                    excess,
                    Contact { requirement, is_final: false, at: event.at, mode, factor, event: Some(event.number) },
                );
            }
        }
    }

    /// Takes the tangent through one step by `advance`, with the rows of that step that stay at their time.
    pub fn step_with_rows(
        task: &Task,
        tangent: &mut Tangent,
        quadratic: &mut Quadratic,
        yardstick: &Yardstick,
        (now, step): (&Candidate, usize),
        advance: impl FnOnce(&mut Tangent),
    ) {
        let (trajectory, motion) = (&now.trajectory, &now.motion);
        if task.problem.path.is_empty() {
            return advance(tangent);
        }
        let mode = trajectory.modes[step];
        let is_jump = |point: usize| task.problem.is_jump(trajectory.times[point]);
        let (after_jump, before_jump) =
            (step == 0 || is_jump(step), step + 1 == trajectory.steps() || is_jump(step + 1));
        // Each requirement with the place in the step where it gets a row, and its excess there.
        let mut sites: Vec<(usize, f64, f64)> = Vec::new();
        for (requirement, &factor) in yardstick.factors[..motion.requirements].iter().enumerate() {
            let [start, end] = motion.ends(trajectory, step, requirement);
            let turns = !before_jump
                && trajectory.modes[step + 1] == mode
                && end.1 >= 0.0
                && motion.ends(trajectory, step + 1, requirement)[0].1 <= 0.0;
            let is_new = after_jump
                && (step == 0 || motion.ends(trajectory, step - 1, requirement)[1].0 < start.0 - 1e-12 / factor);
            let found = [
                is_new.then_some((0.0, start.0)),
                motion.peak(start, end),
                (before_jump || turns || motion.has_zones && end.1 < 0.0 && start.1 >= 0.0).then_some((1.0, end.0)),
            ];
            sites.extend(
                found
                    .into_iter()
                    .flatten()
                    .filter(|site| site.1 * factor >= -MARGIN)
                    .map(|(place, excess)| (requirement, place, excess)),
            );
        }
        if sites.is_empty() {
            return advance(tangent);
        }
        tangent.linearise(Sparse::Path, mode, trajectory.at(step, 0.0), trajectory.state(step));
        let mut gradient = |&(requirement, ..): &(usize, f64, f64)| {
            tangent.gradient_of(Sparse::Path, requirement);
            tangent.row.clone()
        };
        let earlier: Vec<Vec<f64>> = sites.iter().map(&mut gradient).collect();
        advance(tangent);
        tangent.linearise(Sparse::Path, mode, trajectory.at(step, 1.0), trajectory.state(step + 1));
        for (&(requirement, place, excess), earlier) in sites.iter().zip(&earlier) {
            let at = trajectory.at(step, place);
            tangent.gradient_of(Sparse::Path, requirement);
            add_scaled(&mut tangent.row, -1.0, earlier);
            // A smooth peak slides as the schedule changes, which curves its height upward.
            let [start, end] = motion.ends(trajectory, step, requirement);
            if place > 0.0 && place < 1.0 && start.1 > end.1 && !motion.has_zones {
                let length = trajectory.times[step + 1] - trajectory.times[step];
                let path =
                    &now.duals.path[now.duals.path.partition_point(|contact| contact.at.time < at.time - length)..];
                let near = path
                    .iter()
                    .take_while(|contact| contact.at.time <= at.time + length)
                    .filter(|contact| contact.requirement == requirement);
                tangent.add_row_squared(near.map(|contact| contact.factor).sum::<f64>() / (start.1 - end.1));
            }
            tangent.row.iter_mut().zip(earlier).for_each(|(slope, earlier)| *slope = earlier + place * *slope);
            tangent.push_row(
                quadratic,
                excess,
                Contact { requirement, is_final: false, at, mode, factor: yardstick.factors[requirement], event: None },
            );
        }
    }
}

#[derive(Clone, Copy)]
pub struct EventSite<'a> {
    pub number: usize,
    pub group: usize,
    /// Before and after.
    pub modes: [Mode; 2],
    pub at: At,
    pub state: &'a [f64],
    /// The time that its unknown's 1 stands for.
    pub unit: f64,
}

/// Whether the rates may change abruptly where a step starts.
fn is_corner(task: &Task, trajectory: &Trajectory, step: usize) -> bool {
    step == 0 || trajectory.modes[step - 1] != trajectory.modes[step] || task.problem.is_jump(trajectory.times[step])
}
