//! The relaxed problem on given cells, as a program for Newton's method.

use std::ops::Range;

use super::cell::{Cell, FEW_OPTIONS, Share};
use crate::integrate::Stepper;
use crate::solve::blend::Flow;
use crate::solve::mesh::Mesh;
use crate::solve::newton::{
    Contact, Costates, Duals, Merit, Newton, Program, Quadratic, Step, Tangent, Yardstick, block_room,
};
use crate::solve::task::Task;
use crate::solve::trajectory::Trajectory;
use crate::system::{At, Mode, Sparse};

/// A requirement further than this share of its range from binding gets no row.
const MARGIN: f64 = 0.6;
/// Operations that the rows of one factorisation may take.
const ROW_WORK: usize = 30_000_000;

/// Cells with their trajectory, whose `modes` hold each step's cell.
#[derive(Clone)]
pub struct Blending {
    pub cells: Vec<Cell>,
    pub trajectory: Trajectory,
    pub merit: Merit,
}

pub struct Relaxing<'a> {
    task: &'a Task<'a>,
    pub yardstick: Yardstick,
    pub now: Blending,
    trial: Blending,
    pub duals: Duals,
    pub costates: Costates,
    /// A local optimum that another start has found.
    pub known: Option<&'a Blending>,
    /// The first step of each cell, then the number of steps.
    firsts: Vec<usize>,
    /// The cells of each block.
    blocks: Vec<Range<usize>>,
    tangent: Tangent<'a>,
    stepper: Stepper,
    scratch: Vec<f64>,
}

/// One place where the path requirements are taken.
#[derive(Clone, Copy)]
struct Station {
    point: usize,
    at: At,
    mode: Mode,
    /// The place in the cell of the share whose requirements are meant. None means those that no mode changes.
    share: Option<usize>,
}

impl<'a> Relaxing<'a> {
    pub fn new(task: &'a Task<'a>, mesh: &Mesh, cells: Vec<Cell>) -> Self {
        let now = Blending { cells: Vec::new(), trajectory: Trajectory::start(task), merit: Merit::BLOWN };
        let (stepper, scratch) =
            (Stepper::new(task.problem.states()), vec![0.0; task.width().max(2 * task.problem.path.len())]);
        let (yardstick, duals, costates, firsts, blocks) = Default::default();
        let mut relaxing = Self {
            task,
            yardstick,
            trial: now.clone(),
            now,
            duals,
            costates,
            firsts,
            blocks,
            known: None,
            tangent: Tangent::new(task),
            stepper,
            scratch,
        };
        relaxing.set_cells(mesh, cells);
        relaxing
    }

    /// Gives the trial the steps of `parts`, which are its cells or pieces of them.
    fn lay_steps(&mut self, mesh: &Mesh, parts: &[Cell]) {
        let trajectory = &mut self.trial.trajectory;
        trajectory.times.truncate(1);
        trajectory.modes.clear();
        self.firsts = vec![0];
        for part in parts {
            let place = self.firsts.len() - 1;
            mesh.cover(self.task, part.start, part.end, &mut trajectory.times);
            trajectory.modes.resize(trajectory.steps(), Mode::numbered(place));
            self.firsts.extend((part.end >= self.trial.cells[place].end).then_some(trajectory.steps()));
        }
        trajectory.states.resize(trajectory.times.len() * trajectory.width, 0.0);
    }

    /// Moves to pieces of the current cells, on another mesh. If the same shares lead far astray there, as in an unstable
    /// system, feedback corrects them.
    pub fn regrid(&mut self, newton: &mut Newton, meshes: [&Mesh; 2], mut parts: Vec<Cell>, tolerance: f64) {
        let (cells, before) = (self.now.cells.clone(), self.now.merit);
        self.set_cells(meshes[1], parts.clone());
        let after = self.now.merit;
        if (after.cost - before.cost).abs() <= 0.01 * before.cost.abs() + tolerance
            && after.worst <= before.worst + 0.05
        {
            return;
        }
        let unsteered = parts.clone();
        self.set_cells(meshes[0], cells);
        let steered = newton.steer(self, tolerance, |relaxing| relaxing.lay_steps(meshes[1], &parts));
        for part in &mut parts {
            part.shares = self.now.cells[self.now.cells.partition_point(|cell| cell.end <= part.start)].shares.clone();
        }
        self.set_cells(
            meshes[1],
            if after.beats(&steered, 0.0) && after.worst <= steered.worst { unsteered } else { parts },
        );
    }

    pub fn set_cells(&mut self, mesh: &Mesh, cells: Vec<Cell>) {
        self.trial.cells.clone_from(&cells);
        self.lay_steps(mesh, &cells);
        self.follow(0..self.trial.cells.len());
        self.trial.trajectory.finish(self.task);
        self.yardstick = Yardstick::along(self.task, &self.trial.trajectory);
        self.measure();
        self.now.clone_from(&self.trial);
    }

    fn follow(&mut self, cells: Range<usize>) {
        let (task, trajectory) = (self.task, &mut self.trial.trajectory);
        for place in cells {
            let (first, last) = (self.firsts[place], self.firsts[place + 1]);
            let mut blend = self.trial.cells[place].blend(&task.problem.modes);
            blend.retain(|term| term.1 != 0.0);
            let (times, states) = (&trajectory.times[first..=last], &mut trajectory.states[first * trajectory.width..]);
            Flow::of(task, &blend).sweep_state(times, states, &mut self.stepper);
        }
    }

    /// The stations of one step: its end, and its start where a new cell or a jump may have changed things.
    fn stations(task: &Task, trajectory: &Trajectory, cell: &Cell, step: usize, stations: &mut Vec<Station>) {
        let (problem, base) = (task.problem, cell.base(&task.problem.modes));
        stations.clear();
        let follows_jump = problem.is_jump(trajectory.times[step]);
        for side in 0..2 {
            let station = Station { point: step + side, at: trajectory.at(step, side as f64), mode: base, share: None };
            stations.extend((side == 1 || follows_jump).then_some(station));
            let is_fresh = side == 1 || follows_jump || trajectory.times[step] == cell.start;
            for (place, share) in cell.shares.iter().enumerate().filter(|_| is_fresh) {
                if problem.path.iter().any(|requirement| requirement.groups.first().copied() == Some(share.group)) {
                    stations.push(Station {
                        mode: problem.modes.with_option(base, share.group, share.option),
                        share: Some(place),
                        ..station
                    });
                }
            }
        }
    }

    /// Calls `visit` with each path requirement and its excess, times the weight of the option that it belongs to.
    fn each_excess(task: &Task, blending: &Blending, values: &mut [f64], mut visit: impl FnMut(usize, f64)) {
        let mut stations = Vec::new();
        for (step, &cell) in blending.trajectory.modes.iter().enumerate().filter(|_| !task.problem.path.is_empty()) {
            let cell = &blending.cells[cell.index()];
            Self::stations(task, &blending.trajectory, cell, step, &mut stations);
            for station in &stations {
                task.dynamics.values(
                    Sparse::Path,
                    station.mode,
                    station.at,
                    blending.trajectory.state(station.point),
                    values,
                );
                let share = station.share.map(|place| cell.shares[place]);
                for (place, requirement) in task.problem.path.iter().enumerate() {
                    if requirement.groups.first().copied() == share.map(|share| share.group)
                        && values[place] != f64::NEG_INFINITY
                    {
                        visit(place, values[place] * share.map_or(1.0, |share| share.weight));
                    }
                }
            }
        }
    }

    fn measure(&mut self) {
        self.task.count_sweep(self.trial.trajectory.steps());
        let mut merit = self.yardstick.at_end(self.task, &self.trial.trajectory);
        Self::each_excess(self.task, &self.trial, &mut self.scratch, |requirement, excess| {
            self.yardstick.count(&mut merit, requirement, excess)
        });
        self.trial.merit = merit;
    }

    pub fn update_costates(&mut self) {
        let (task, now) = (self.task, &self.now);
        self.duals.costates(task, &now.trajectory, &mut self.costates, |cell, times, states, costates| {
            let mut blend = now.cells[cell.index()].blend(&task.problem.modes);
            blend.retain(|term| term.1.abs() > 1e-7);
            Flow::of(task, &blend).sweep_costate(times, states, costates, &mut self.stepper);
        });
    }

    /// In a group of many options, each cell drops those that it does not use and takes up the best at its two ends.
    fn renew_options(&mut self) {
        let (task, trajectory) = (self.task, &self.now.trajectory);
        let modes = &task.problem.modes;
        for (group, found) in modes.groups.iter().enumerate().filter(|(_, found)| found.options.len() > FEW_OPTIONS) {
            for (place, cell) in self.now.cells.iter_mut().enumerate() {
                cell.shares.retain(|share| share.group != group || share.weight > 1e-6);
                let base = cell.base(modes);
                for (step, side, costates) in [
                    (self.firsts[place], 0, &self.costates.after),
                    (self.firsts[place + 1] - 1, 1, &self.costates.before),
                ] {
                    let is_new = |&option: &usize| {
                        found.allows(option, cell.start, cell.end)
                            && !cell.shares[cell.places(group)].iter().any(|share| share.option == option)
                    };
                    let hamiltonian = |option: usize| {
                        let mode = modes.with_option(base, group, option);
                        (trajectory.hamiltonian(task, mode, (step, side), costates, &mut self.scratch), option)
                    };
                    let best = (0..found.options.len())
                        .filter(is_new)
                        .map(hamiltonian)
                        .filter(|best| best.0.is_finite())
                        .min_by(|a, b| a.0.total_cmp(&b.0));
                    if let Some((_, option)) = best {
                        cell.shares.insert(cell.places(group).end, Share { group, option, weight: 0.0 });
                    }
                }
            }
        }
    }

    fn cut_into_blocks(&mut self) {
        let cells = &self.now.cells;
        let room = block_room(self.task.problem.states(), cells.iter().map(Cell::controls).sum());
        self.blocks.clear();
        let mut held = 0;
        for (place, cell) in cells.iter().enumerate() {
            match self.blocks.last_mut() {
                Some(block) if held + cell.controls() <= room || held == 0 => block.end += 1,
                _ => {
                    self.blocks.push(place..place + 1);
                    held = 0;
                }
            }
            held += cell.controls();
        }
    }

    /// The lowest scaled excess that gets a row.
    fn lowest_row(&mut self) -> f64 {
        let cells = self.blocks.iter().map(|block| block.len()).max().unwrap_or(1);
        let room = (ROW_WORK / (self.task.width().min(300) + cells * self.now.cells[0].controls()).pow(2)).max(400);
        if self.task.problem.path.len() * self.now.trajectory.steps() <= room {
            return -MARGIN;
        }
        let mut values: Vec<f64> = Vec::new();
        Self::each_excess(self.task, &self.now, &mut self.scratch, |requirement, excess| {
            values.push(excess * self.yardstick.factors[requirement])
        });
        if values.len() <= room {
            -MARGIN
        } else {
            values.select_nth_unstable_by(room, |a, b| b.total_cmp(a)).1.max(-MARGIN)
        }
    }

    fn push_path_rows(&mut self, quadratic: &mut Quadratic, cell: usize, station: Station, lowest: f64) {
        let (cell, tangent) = (&self.now.cells[cell], &mut self.tangent);
        let excesses =
            tangent.linearise(Sparse::Path, station.mode, station.at, self.now.trajectory.state(station.point));
        self.scratch[..excesses.len()].copy_from_slice(excesses);
        let share = station.share.map(|place| cell.shares[place]);
        for (requirement, found) in self.task.problem.path.iter().enumerate() {
            let (excess, factor) = (self.scratch[requirement], self.yardstick.factors[requirement]);
            if found.groups.first().copied() != share.map(|share| share.group) || excess * factor < lowest {
                continue;
            }
            tangent.gradient_of(Sparse::Path, requirement);
            let mut contact =
                Contact { requirement, is_final: false, at: station.at, mode: station.mode, factor, event: None };
            let Some((place, share)) = station.share.zip(share) else {
                tangent.push_row(quadratic, excess, contact);
                continue;
            };
            // The row is weight * excess <= 0. Where the excess is below 0, giving up the option is no way to meet it.
            let places = cell.places(share.group);
            let column = |place: usize| tangent.columns - cell.controls() + place - share.group - 1;
            let columns = if place == places.start {
                column(place + 1)..column(places.end)
            } else {
                column(place)..column(place + 1)
            };
            let mut row: Vec<f64> =
                tangent.row[..tangent.columns].iter().map(|slope| slope * share.weight * factor).collect();
            row[columns]
                .iter_mut()
                .for_each(|entry| *entry += excess.max(0.0) * factor * if place == places.start { -1.0 } else { 1.0 });
            contact.factor *= share.weight;
            if excess > 0.0 || share.weight > 1e-4 {
                quadratic.push_row(excess * contact.factor, 0, row, Some(contact));
            }
        }
    }
}

impl Program for Relaxing<'_> {
    const COUNTS_WORST: bool = false;

    fn merit(&self) -> Merit {
        self.now.merit
    }

    fn is_redundant(&self) -> bool {
        self.known.is_some_and(|known| {
            let excess = self.now.merit.cost - known.merit.cost;
            excess.abs() <= 0.02 * known.merit.cost.abs() && known.trajectory.resembles(&self.now.trajectory)
        })
    }

    fn linearise(&mut self, quadratic: &mut Quadratic) {
        let (task, width) = (self.task, self.task.width());
        self.now.cells.iter_mut().for_each(Cell::lead_with_largest);
        self.update_costates();
        self.renew_options();
        self.cut_into_blocks();
        let lowest = self.lowest_row();
        quadratic.clear();
        let (mut stations, mut contacts) = (Vec::new(), 0);
        for number in 0..self.blocks.len() {
            let block = self.blocks[number].clone();
            if number > 0 {
                self.tangent.close(quadratic, Some(&[]));
            }
            self.tangent.open(
                quadratic,
                self.now.cells[block.start].start,
                0,
                self.now.cells[block.clone()].iter().map(Cell::controls).sum(),
            );
            for place in block {
                for shares in self.now.cells[place].groups().filter(|shares| shares.len() > 1) {
                    quadratic.push_row(-shares[0].weight, self.tangent.columns, shares[1..].iter().map(|_| 1.0), None);
                    for share in &shares[1..] {
                        quadratic.push_row(-share.weight, self.tangent.columns, [-1.0], None);
                        self.tangent.columns += 1;
                    }
                }
                let blend = self.now.cells[place].blend(&task.problem.modes);
                for step in self.firsts[place]..self.firsts[place + 1] {
                    if !task.problem.path.is_empty() {
                        Self::stations(task, &self.now.trajectory, &self.now.cells[place], step, &mut stations);
                    }
                    stations
                        .iter()
                        .filter(|station| station.point == step)
                        .for_each(|&station| self.push_path_rows(quadratic, place, station, lowest));
                    let trajectory = &self.now.trajectory;
                    let costates = [
                        &self.costates.after[step * width..][..width],
                        &self.costates.before[(step + 1) * width..][..width],
                    ];
                    self.tangent.step(
                        [trajectory.times[step], trajectory.times[step + 1]],
                        trajectory.state(step),
                        costates,
                        &blend,
                    );
                    let reached = self.costates.points.partition_point(|&point| point <= step + 1).max(contacts);
                    self.tangent.add_contacts(&self.duals.path[contacts..reached], trajectory.state(step + 1));
                    contacts = reached;
                    stations
                        .iter()
                        .filter(|station| station.point > step)
                        .for_each(|&station| self.push_path_rows(quadratic, place, station, lowest));
                }
            }
        }
        let trajectory = &self.now.trajectory;
        self.tangent.finish(
            quadratic,
            trajectory.state(trajectory.steps()),
            &self.duals.end_weights(task),
            &self.yardstick,
        );
        task.count_sweep(trajectory.steps());
    }

    fn attempt(&mut self, quadratic: &Quadratic, step: &Step, share: f64) -> Merit {
        self.trial.cells.clone_from(&self.now.cells);
        let mut unknowns: Vec<f64> = Vec::new();
        for (number, block) in quadratic.blocks.iter().enumerate() {
            let cells = self.blocks[number].clone();
            let (point, nominal) = (self.firsts[cells.start], self.now.trajectory.nearest(quadratic.starts[number]));
            unknowns.clear();
            unknowns.extend(
                self.trial
                    .trajectory
                    .state(point)
                    .iter()
                    .zip(self.now.trajectory.state(nominal))
                    .map(|(new, old)| new - old)
                    .take(block.inputs),
            );
            unknowns.resize(block.width, 0.0);
            step.controls(block, share, &mut unknowns);
            let mut changes = unknowns[block.inputs..].iter().copied();
            self.trial.cells[cells.clone()].iter_mut().for_each(|cell| cell.shift(&mut changes));
            self.follow(cells);
        }
        self.trial.trajectory.finish(self.task);
        self.measure();
        self.trial.merit
    }

    fn conclude(&mut self, quadratic: &Quadratic, step: &Step, moved: bool) {
        self.duals.take(self.task, quadratic, step);
        if moved {
            std::mem::swap(&mut self.now, &mut self.trial);
        }
    }
}
