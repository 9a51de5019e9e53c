//! Forward dynamic programming over the sequence of modes, kept to a beam of partial schedules.
//!
//! A partial schedule is ranked by its cost so far plus the relaxed costate times its state: the first-order estimate
//! of the cost to go. A change may fall inside a cell, just when a dwell is served, so every schedule keeps the rules.

use super::rules::{Dwell, Rules};
use super::thin::Thinner;
use crate::integrate::Stepper;
use crate::solve::Work;
use crate::solve::blend::dot;
use crate::solve::mesh::{Mesh, cell_edges};
use crate::solve::newton::{Costates, Yardstick};
use crate::solve::relax::Relaxation;
use crate::solve::task::Task;
use crate::solve::trajectory::Trajectory;
use crate::system::{At, Mode, Sparse, Timeline};

/// Up to this many combinations, a node may go to any of them. Beyond it, one group changes at a time.
const FEW_MODES: usize = 16;
const MOST_CELLS: usize = 40_000;

#[derive(Clone, Copy)]
pub struct Node {
    pub mode: Mode,
    pub changes: u32,
    /// Switching costs and penalties so far.
    price: f64,
    pub score: f64,
    /// The last change before `latest`, in the trail.
    trail: u32,
    /// The time of a change that is not in the trail yet.
    latest: Option<f64>,
}

/// Partial schedules that reach one time. Each has a row in every vector.
#[derive(Default)]
pub struct Front {
    pub nodes: Vec<Node>,
    pub states: Vec<f64>,
    pub dwells: Vec<Dwell>,
    pub counts: Vec<u32>,
}

/// Why no partial schedule was left, and when.
pub struct DeadEnd {
    pub time: f64,
}

#[derive(Clone)]
pub struct Beam<'a> {
    pub task: &'a Task<'a>,
    /// None leaves the dynamics out, to see whether the rules can be kept at all.
    pub mesh: Option<&'a Mesh>,
    pub rules: Rules<'a>,
    pub guide: Option<&'a Relaxation>,
    /// A schedule's costates, to rank by in place of the guide's.
    pub lead: Option<(&'a Trajectory, &'a Costates)>,
    pub cells: usize,
    pub width: usize,
    /// Added to the score for each change.
    pub surcharge: f64,
    /// Multiplies the penalty on broken requirements.
    pub strictness: f64,
    /// Whether it runs on after the time is up.
    pub must_finish: bool,
}

/// Room for following one node through one cell.
struct Walk {
    times: Vec<f64>,
    part: Vec<f64>,
    rows: Vec<f64>,
    values: Vec<f64>,
    costate: Vec<f64>,
    stepper: Stepper,
    yardstick: Yardstick,
    /// The price of breaking a requirement by its whole range.
    fine: f64,
    steps: usize,
}

impl<'a> Beam<'a> {
    pub fn new(task: &'a Task<'a>, mesh: Option<&'a Mesh>, rules: Rules<'a>, cells: usize, width: usize) -> Self {
        Self {
            task,
            mesh,
            rules,
            guide: None,
            lead: None,
            cells,
            width,
            surcharge: 0.0,
            strictness: 1.0,
            must_finish: false,
        }
    }

    fn edges(&self) -> Vec<f64> {
        let horizon = self.task.problem.horizon;
        let shortest = self.rules.all().map(|value| value.most).fold(f64::INFINITY, f64::min);
        let cells = self.cells.max(((3.0 * horizon / shortest).ceil() as usize).min(MOST_CELLS));
        cell_edges(self.task, cells, cells)
    }

    fn walk(&self) -> Walk {
        let (task, problem) = (self.task, self.task.problem);
        let probe = |mesh: &Mesh| {
            Trajectory::of(task, mesh, &Timeline::constant(problem.modes.first_allowed(), problem.horizon))
        };
        let (yardstick, fine) = match (self.guide, self.mesh.filter(|_| problem.has_requirements()).map(probe)) {
            (Some(guide), _) => (
                guide.yardstick.clone(),
                guide.duals.total(&guide.yardstick)
                    + 0.1 * guide.spread.min(10.0 * guide.merit.cost.abs().max(0.01 * guide.spread)),
            ),
            (None, Some(probe)) => {
                (Yardstick::along(task, &probe), Some(probe.cost.abs()).filter(|cost| cost.is_normal()).unwrap_or(1.0))
            }
            (None, None) => (Yardstick::default(), 0.0),
        };
        let mut costate = vec![0.0; task.width()];
        costate[problem.states()] = 1.0;
        let (values, stepper) =
            (vec![0.0; 2 * problem.path.len().max(problem.end.len()) + 1], Stepper::new(problem.states()));
        Walk {
            times: Vec::new(),
            part: Vec::new(),
            rows: Vec::new(),
            values,
            costate,
            stepper,
            yardstick,
            fine: fine * self.strictness,
            steps: 0,
        }
    }

    /// Whole schedules, the most promising first.
    pub fn run(&self) -> Result<Vec<Timeline>, DeadEnd> {
        let (task, problem) = (self.task, self.task.problem);
        let (mut walk, mut thinner) = (self.walk(), Thinner::default());
        let (mut front, mut next) = (self.first_front(), Front::default());
        let mut trail: Vec<(f64, Mode, u32)> = Vec::new();
        let mut targets: Vec<Mode> = Vec::new();
        let edges = self.edges();
        for pair in edges.windows(2) {
            let (from, to) = (pair[0], pair[1]);
            if !self.must_finish && task.stop().is_some() {
                return Err(DeadEnd { time: from });
            }
            for node in &mut front.nodes {
                if let Some(time) = node.latest.take() {
                    trail.push((time, node.mode, node.trail));
                    node.trail = trail.len() as u32 - 1;
                }
            }
            walk.times = vec![from];
            self.mesh.inspect(|mesh| mesh.cover(task, from, to, &mut walk.times));
            if let Some((trajectory, costates)) =
                self.lead.or(self.guide.map(|guide| (&guide.trajectory, &guide.costates)))
            {
                costates.at(trajectory, to, &mut walk.costate);
            }
            next.clear();
            for parent in 0..front.nodes.len() {
                self.targets(&front, parent, (from, to), &mut targets);
                targets.iter().for_each(|&mode| self.branch(&front, parent, mode, (from, to), &mut walk, &mut next));
            }
            if next.nodes.is_empty() {
                return Err(DeadEnd { time: from });
            }
            if to == problem.horizon {
                std::mem::swap(&mut front, &mut next);
                break;
            }
            front.clear();
            thinner.choose(self, &next, to).iter().for_each(|&(_, node)| front.push_from(&next, node as usize));
        }
        task.count(Work { steps: walk.steps, ..Work::default() });

        let mut ranked: Vec<(f64, Node)> =
            (0..front.nodes.len()).map(|node| (self.final_score(&front, node, &mut walk), front.nodes[node])).collect();
        ranked.retain(|(score, _)| score.is_finite());
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.changes.cmp(&b.1.changes)));
        let timeline = |(_, node): &(f64, Node)| {
            let earlier = std::iter::successors(trail.get(node.trail as usize), |change| trail.get(change.2 as usize));
            let starts: Vec<(f64, Mode)> = node
                .latest
                .map(|time| (time, node.mode))
                .into_iter()
                .chain(earlier.map(|change| (change.0, change.1)))
                .collect();
            Timeline::from_starts(starts.into_iter().rev(), problem.horizon)
        };
        if ranked.is_empty() {
            Err(DeadEnd { time: problem.horizon })
        } else {
            Ok(ranked.iter().take(600).map(timeline).collect())
        }
    }

    fn first_front(&self) -> Front {
        let (problem, mut front) = (self.task.problem, Front::default());
        let modes = &problem.modes;
        let mut starts: Vec<Mode> = modes.allowed();
        // Of very many, those nearest to the relaxation's first choice.
        let wanted = self.guide.map_or(modes.first_allowed(), |guide| guide.cells[0].base(modes));
        starts.sort_by_cached_key(|&mode| modes.changes(mode, wanted));
        for mode in starts {
            let (mut dwells, mut counts) = (Vec::new(), vec![0; self.rules.caps.len()]);
            let is_open = (0..modes.groups.len()).all(|group| {
                modes
                    .option_of(group, mode)
                    .is_some_and(|option| modes.groups[group].allows(option, 0.0, problem.resolution()))
            });
            if let Some(price) = self
                .rules
                .begin(mode, &mut dwells, &mut counts)
                .filter(|_| is_open && dwells.iter().all(|dwell| dwell.due > 0.0))
            {
                let changes = modes.changes(problem.resuming(mode), mode) as u32;
                front.nodes.push(Node { mode, changes, price, score: 0.0, trail: u32::MAX, latest: Some(0.0) });
                front.states.extend(problem.initial_state.iter().chain(&[0.0]).take(if self.mesh.is_some() {
                    usize::MAX
                } else {
                    0
                }));
                front.dwells.append(&mut dwells);
                front.counts.append(&mut counts);
            }
            if front.nodes.len() >= self.width.max(64) {
                break;
            }
        }
        front
    }

    /// The modes that a node tries in a cell.
    fn targets(&self, front: &Front, parent: usize, (from, to): (f64, f64), targets: &mut Vec<Mode>) {
        let (modes, mode) = (&self.task.problem.modes, front.nodes[parent].mode);
        targets.clear();
        if modes.count() <= FEW_MODES {
            return targets.extend(modes.allowed());
        }
        // Groups that cannot stay as they are move first, to the nearest option that will do.
        let dwells = &front.dwells[parent * modes.variables.len()..];
        let mut base = mode;
        for (group, found) in modes.groups.iter().enumerate() {
            let is_due = |variable: usize| dwells[variable].due < to - self.task.problem.resolution();
            let will_do = |&option: &usize| {
                let changes = |variable: usize| {
                    modes.variables[variable].digit(found.options[option]) != modes.variables[variable].digit(mode)
                };
                found.allows(option, from, to)
                    && found.variables.iter().all(|&variable| {
                        if changes(variable) { dwells[variable].free_from < to } else { !is_due(variable) }
                    })
            };
            if !modes.option_of(group, mode).as_ref().is_some_and(will_do) {
                let nearest = (0..found.options.len())
                    .filter(will_do)
                    .min_by_key(|&option| modes.changes(mode, modes.with_option(mode, group, option)));
                base = nearest.map_or(base, |option| modes.with_option(base, group, option));
            }
        }
        targets.push(base);
        let guide = self
            .guide
            .map(|guide| &guide.cells[guide.cells.partition_point(|cell| cell.end <= from).min(guide.cells.len() - 1)]);
        for (group, found) in modes.groups.iter().enumerate() {
            let stride = found.options.len().div_ceil(2 * FEW_MODES);
            targets.extend(
                (0..found.options.len())
                    .skip((parent + (to / (to - from)) as usize) % stride)
                    .step_by(stride)
                    .map(|option| modes.with_option(base, group, option)),
            );
            targets.extend(
                guide
                    .iter()
                    .flat_map(|cell| &cell.shares[cell.places(group)])
                    .map(|share| modes.with_option(base, group, share.option)),
            );
        }
        targets.extend(guide.map(|cell| cell.base(modes)));
        targets.sort_unstable_by(|&a, &b| modes.order(a, b));
        targets.dedup();
    }

    /// Adds the children that end a cell in `mode`: one that changes as early as it may, and one as late as it must.
    fn branch(
        &self,
        front: &Front,
        parent: usize,
        mode: Mode,
        (from, to): (f64, f64),
        walk: &mut Walk,
        next: &mut Front,
    ) {
        let (problem, node) = (self.task.problem, front.nodes[parent]);
        let (modes, tolerance) = (&problem.modes, problem.resolution());
        let (mut earliest, mut latest) = (from, to);
        for (variable, dwell) in modes.variables.iter().zip(&front.dwells[parent * modes.variables.len()..]) {
            if mode != node.mode && variable.digit(mode) != variable.digit(node.mode) {
                (earliest, latest) = (earliest.max(dwell.free_from), latest.min(dwell.due));
            } else if dwell.due < to - tolerance {
                return;
            }
        }
        let allows = |mode: Mode| {
            let group_allows = |group: usize| {
                modes.option_of(group, mode).is_some_and(|option| modes.groups[group].allows(option, from, to))
            };
            // Two windows that meet may leave a sliver between them, in which nothing is allowed.
            modes.restrictions.is_empty() || to - from < tolerance || (0..modes.groups.len()).all(group_allows)
        };
        if earliest > latest + tolerance
            || earliest >= to - tolerance.min(0.5 * (to - from)) && mode != node.mode
            || !allows(mode)
        {
            return;
        }
        let earliest = if earliest < from + tolerance { from } else { earliest };
        let late = (latest < to - tolerance && latest > earliest + 0.05 * (to - from)).then_some(latest);
        // At time 0 every mode has a node of its own.
        let early = (earliest > 0.0 || mode == node.mode).then_some(earliest);
        for time in early.into_iter().chain(late).filter(|&time| time == from || allows(node.mode)) {
            next.push_from(front, parent);
            if self.grow(next, mode, time, to, walk).is_none() {
                next.pop();
            }
        }
    }

    /// Takes the newest node through the cell, changing to `mode` at `time`.
    fn grow(&self, next: &mut Front, mode: Mode, time: f64, to: f64, walk: &mut Walk) -> Option<()> {
        let (problem, place) = (self.task.problem, next.nodes.len() - 1);
        let (node, variables) = (&mut next.nodes[place], &problem.modes.variables);
        let before = std::mem::replace(&mut node.mode, mode);
        for (number, variable) in variables
            .iter()
            .enumerate()
            .filter(|(_, variable)| before != mode && variable.digit(before) != variable.digit(mode))
        {
            let counts = &mut next.counts[place * self.rules.caps.len()..];
            node.price +=
                self.surcharge + self.rules.change(number, variable.digit(before), variable.digit(mode), counts)?;
            let dwell = Some(self.rules.dwell(number, variable.digit(mode), time))
                .filter(|dwell| dwell.due >= to - problem.resolution())?;
            next.dwells[place * variables.len() + number] = dwell;
            (node.changes, node.latest) = (node.changes + 1, Some(time));
        }
        if self.mesh.is_none() {
            node.score = node.changes.into();
            return Some(());
        }
        let state = &mut next.states[place * self.task.width()..];
        if time > walk.times[0] {
            node.price += self.follow(before, walk.times[0], time, state, walk);
        }
        node.price += self.follow(mode, time, to, state, walk);
        node.score = node.price + dot(&walk.costate, state);
        node.score.is_finite().then_some(())
    }

    /// Moves a state through part of a cell, and returns the penalty for the requirements that it breaks.
    fn follow(&self, mode: Mode, from: f64, to: f64, state: &mut [f64], walk: &mut Walk) -> f64 {
        let (task, width) = (self.task, state.len());
        walk.part.clear();
        walk.part.push(from);
        walk.part.extend(walk.times.iter().filter(|&&time| time > from && time < to));
        walk.part.push(to);
        walk.rows.resize(walk.rows.len().max(walk.part.len() * width), 0.0);
        walk.rows[..width].copy_from_slice(state);
        walk.stepper.state(task.dynamics, mode, task.integrator, &walk.part, &mut walk.rows);
        state.copy_from_slice(&walk.rows[(walk.part.len() - 1) * width..][..width]);
        walk.steps += walk.part.len() - 1;
        if task.problem.path.is_empty() {
            return 0.0;
        }
        task.dynamics.values(Sparse::Path, mode, At::within(from, to, 1.0), state, &mut walk.values);
        let excesses = walk
            .values
            .iter()
            .zip(&walk.yardstick.factors)
            .take(task.problem.path.len())
            .map(|(excess, factor)| (excess * factor).max(0.0));
        excesses.map(|excess| 30.0 * excess + 3000.0 * excess * excess).sum::<f64>() * walk.fine * (to - from)
            / task.problem.horizon
    }

    /// Retiming mends small misses of a final requirement, at the relaxation's price.
    fn final_score(&self, front: &Front, node: usize, walk: &mut Walk) -> f64 {
        let (problem, width) = (self.task.problem, self.task.width());
        if self.mesh.is_none() {
            return front.nodes[node].score;
        }
        let state = &front.states[node * width..][..width];
        self.task.dynamics.values(Sparse::End, Default::default(), At::end(problem.horizon), state, &mut walk.values);
        let prices = self.guide.map(|guide| guide.duals.end_weights(self.task));
        let penalty = |place: usize| {
            let (excess, factor) = (walk.values[place], walk.yardstick.factors[problem.path.len() + place]);
            let miss = factor * if problem.end[place].is_equality { excess.abs() } else { excess.max(0.0) };
            let priced = prices.as_ref().map_or(0.0, |prices| prices[place] * excess.max(-0.02 / factor));
            priced + walk.fine * (0.3 * miss + 30.0 * miss * miss)
        };
        front.nodes[node].price
            + state[width - 1]
            + walk.values[problem.end.len()]
            + (0..problem.end.len()).map(penalty).sum::<f64>()
    }
}

impl Front {
    fn clear(&mut self) {
        self.nodes.clear();
        self.states.clear();
        self.dwells.clear();
        self.counts.clear();
    }

    fn push_from(&mut self, other: &Front, node: usize) {
        fn copy<T: Copy>(to: &mut Vec<T>, from: &[T], node: usize, nodes: usize) {
            let length = from.len() / nodes;
            to.extend_from_slice(&from[node * length..][..length]);
        }
        self.nodes.push(other.nodes[node]);
        copy(&mut self.states, &other.states, node, other.nodes.len());
        copy(&mut self.dwells, &other.dwells, node, other.nodes.len());
        copy(&mut self.counts, &other.counts, node, other.nodes.len());
    }

    fn pop(&mut self) {
        let nodes = self.nodes.len();
        self.nodes.pop();
        self.states.truncate(self.states.len() / nodes * (nodes - 1));
        self.dwells.truncate(self.dwells.len() / nodes * (nodes - 1));
        self.counts.truncate(self.counts.len() / nodes * (nodes - 1));
    }
}
