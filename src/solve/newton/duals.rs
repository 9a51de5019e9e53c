//! The multipliers of one iteration, and the costates that they give the next.

use super::{Quadratic, Step, Yardstick};
use crate::solve::blend::add_scaled;
use crate::solve::mesh::locate;
use crate::solve::task::Task;
use crate::solve::trajectory::Trajectory;
use crate::system::{At, Mode, Sparse};

/// A requirement at one time.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    /// Its place among the path requirements, or after them among the final ones.
    pub requirement: usize,
    pub is_final: bool,
    pub at: At,
    pub mode: Mode,
    /// What the excess is multiplied by: in a row to scale it, and in [`Duals`] to price it.
    pub factor: f64,
    /// The switch that it moves with.
    pub event: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Duals {
    /// In order of time.
    pub path: Vec<Contact>,
    /// The weight of each entry of [`Sparse::End`] but the cost.
    end: Vec<f64>,
    /// Costates under feedback at the blocks' starts. Without them an unstable system's would swamp the Hessian.
    anchor_times: Vec<f64>,
    anchors: Vec<f64>,
}

/// Rows `(p, 1)` for each point. A requirement that binds at a point makes the costate jump there.
#[derive(Clone, Debug, Default)]
pub struct Costates {
    pub before: Vec<f64>,
    pub after: Vec<f64>,
    /// The point that each of `Duals::path` acts at.
    pub points: Vec<usize>,
}

impl Costates {
    /// Writes the row at a time. `trajectory` is the one that they belong to.
    pub fn at(&self, trajectory: &Trajectory, time: f64, out: &mut [f64]) {
        let ((step, place), width) = (locate(&trajectory.times, time), out.len());
        let ends = self.after[step * width..].iter().zip(&self.before[(step + 1) * width..]);
        out.iter_mut().zip(ends).for_each(|(out, (early, late))| *out = early + place * (late - early));
    }
}

impl Duals {
    pub fn take(&mut self, task: &Task, quadratic: &Quadratic, step: &Step) {
        let states = task.problem.states();
        self.path.clear();
        self.end.clear();
        self.end.resize(task.problem.end.len(), 0.0);
        let rows =
            || {
                quadratic.rows.iter().enumerate().filter_map(|(place, row)| {
                    Some((step.multiplier(place), quadratic.contacts[row.contact? as usize]))
                })
            };
        let largest =
            rows().filter(|(_, contact)| !contact.is_final).map(|(multiplier, _)| multiplier).fold(0.0, f64::max);
        for (multiplier, contact) in rows() {
            if contact.is_final {
                self.end[contact.requirement - task.problem.path.len()] += multiplier * contact.factor;
            } else if multiplier > 1e-5 * largest {
                self.path.push(Contact { factor: multiplier * contact.factor, ..contact });
            }
        }
        quadratic.starts[1..].clone_into(&mut self.anchor_times);
        self.anchors.resize(self.anchor_times.len() * states, 0.0);
        quadratic.blocks[1..]
            .iter()
            .zip(self.anchors.chunks_mut(states))
            .for_each(|(block, anchor)| step.costate(block, anchor));
    }

    /// For another trajectory: the requirements' prices carry over, but not the costates.
    pub fn prices(&self) -> Self {
        let path = self.path.iter().map(|contact| Contact { event: None, ..*contact }).collect();
        Self { path, end: self.end.clone(), ..Self::default() }
    }

    /// What it would cost to break every requirement by its whole range, at these prices.
    pub fn total(&self, yardstick: &Yardstick) -> f64 {
        let end =
            self.end.iter().rev().zip(yardstick.factors.iter().rev()).map(|(weight, factor)| weight.abs() / factor);
        self.path.iter().map(|contact| contact.factor / yardstick.factors[contact.requirement]).chain(end).sum()
    }

    /// The weight of each entry of [`Sparse::End`].
    pub fn end_weights(&self, task: &Task) -> Vec<f64> {
        (0..task.problem.end.len()).map(|place| self.end.get(place).copied().unwrap_or(0.0)).chain([1.0]).collect()
    }

    /// `sweep` is the adjoint of a stretch of steps with one entry of `trajectory.modes`.
    pub fn costates(
        &self,
        task: &Task,
        trajectory: &Trajectory,
        out: &mut Costates,
        mut sweep: impl FnMut(Mode, &[f64], &[f64], &mut [f64]),
    ) {
        let (width, steps) = (trajectory.width, trajectory.steps());
        out.before.resize(trajectory.states.len(), 0.0);
        out.points.clear();
        out.points.extend(self.path.iter().map(|contact| trajectory.nearest(contact.at.time)));
        trajectory.final_costate(task, &self.end_weights(task), &mut out.before[steps * width..]);
        let (outputs, entries) = (
            task.problem.path.len(),
            if self.path.is_empty() { &[][..] } else { task.dynamics.jacobian_entries(Sparse::Path) },
        );
        let mut jacobian = vec![0.0; outputs + entries.len()];
        let mut jumps: Vec<(usize, Vec<f64>)> = Vec::new();
        let mut contacts = self.path.iter().zip(&out.points).rev().peekable();
        let mut anchors = self
            .anchor_times
            .iter()
            .map(|&time| trajectory.nearest(time))
            .zip(self.anchors.chunks(width - 1))
            .rev()
            .peekable();
        let mut point = steps;
        loop {
            let costate = &mut out.before[point * width..][..width - 1];
            while let Some((_, anchor)) = anchors.next_if(|(place, _)| *place >= point) {
                costate.copy_from_slice(anchor);
            }
            while let Some((contact, _)) = contacts.next_if(|(_, place)| **place >= point) {
                if jumps.last().is_none_or(|last| last.0 != point) {
                    jumps.push((point, costate.into()));
                }
                task.dynamics.jacobian(Sparse::Path, contact.mode, contact.at, trajectory.state(point), &mut jacobian);
                let own = entries.partition_point(|entry| (entry.0 as usize) < contact.requirement);
                for (entry, slope) in entries[own..]
                    .iter()
                    .zip(&jacobian[outputs + own..])
                    .take_while(|(entry, _)| entry.0 as usize == contact.requirement)
                {
                    add_scaled(&mut costate[entry.1 as usize..], contact.factor, &[*slope]);
                }
            }
            if point == 0 {
                break;
            }
            let stop = anchors.peek().map_or(0, |next| next.0).max(contacts.peek().map_or(0, |next| *next.1));
            trajectory.sweep_back(stop..point, &mut out.before, &mut sweep);
            point = stop;
        }
        out.before.clone_into(&mut out.after);
        jumps.iter().for_each(|(point, costate)| out.after[point * width..][..width - 1].copy_from_slice(costate));
        task.count_sweep(steps);
    }
}
