//! Forward dynamic programming over the sequence of modes, kept to a beam of partial schedules.
//!
//! A partial schedule is ranked by its cost so far plus the relaxed costate times its state: the first-order estimate
//! of the cost to go. A change may fall inside a cell, just when a dwell is served, so every schedule keeps the rules.

use super::front::{Front, Node};
use super::rollout::{Leg, Rollout};
use super::rules::Rules;
use super::thin::Thinner;
use crate::integrate::{Mesh, Trajectory, cell_edges};
use crate::solve::relaxation::Relaxation;
use crate::solve::task::Task;
use crate::solve::transcribe::{Costates, FEW_OPTIONS, stage_at};
use crate::system::order::Arrange;
use crate::system::{Digits, Mode, Problem, Timeline};

/// Up to this many combinations, a node may go to any of them. Beyond it, one group changes at a time.
const FEW_MODES: usize = 16;
/// Up to this many combinations, all are listed to start from.
const LISTED_MODES: usize = 4096;
/// The narrowest beam still starts from this many modes.
const FIRST_NODES: usize = 64;
/// The shortest greatest dwell spans at least the first number of cells, within the second in all.
const CELLS: [usize; 2] = [3, 40_000];
/// Two times in a cell differ if they are this share of it apart.
const APART: f64 = 0.05;
/// No caller looks at more schedules than this.
const MOST_RESULTS: usize = 600;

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

/// The children of one cell, before they are taken through it.
struct Brood {
    front: Front,
    /// Up to each change that falls inside the cell, and then on to the cell's end.
    legs: [Vec<Leg>; 2],
}

/// A few schedules that keep the rules, whatever they do to the states; or the time past which none was found.
pub fn keeping_rules(task: &Task, rules: &Rules) -> Result<Vec<Timeline>, f64> {
    /// Cells and width, for a quick try and then a thorough one; and how many schedules are returned.
    const TRIES: [(usize, usize); 2] = [(120, 64), (1200, 256)];
    const FEW: usize = 4;
    let run = |(cells, width): (usize, usize)| {
        Beam { must_finish: true, ..Beam::new(task, None, rules.clone(), cells, width) }.run()
    };
    Ok(run(TRIES[0]).or_else(|_| run(TRIES[1]))?.into_iter().take(FEW).collect())
}

/// The relaxation leaves a mode out where no inputs make it keep the requirements.
fn can_balance(problem: &Problem, guide: &Relaxation, mode: Mode, time: f64) -> bool {
    if problem.inputs.is_empty() || problem.path.is_empty() || problem.modes.count() > FEW_OPTIONS {
        return true;
    }
    let option = problem.modes.option_of(0, mode);
    stage_at(&guide.iterate.stages, time).shares.iter().any(|share| Some(share.option) == option)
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
        let (problem, horizon) = (self.task.problem, self.task.problem.horizon);
        let shortest = self.rules.all().map(|value| value.most).fold(f64::INFINITY, f64::min);
        let cells = self.cells.max(((CELLS[0] as f64 * horizon / shortest).ceil() as usize).min(CELLS[1]));
        let mut edges = cell_edges(self.task, cells, cells);
        if let Some(slot) = problem.slot.filter(|_| self.rules.slot.is_some()) {
            edges = slot.edges_near(&edges);
        }
        edges
    }

    /// Whole schedules, the most promising first; or the time at which no partial schedule was left.
    pub fn run(&self) -> Result<Vec<Timeline>, f64> {
        let (task, problem) = (self.task, self.task.problem);
        let mut rollout = self.mesh.map(|mesh| Rollout::new(task, mesh, self.guide, self.strictness));
        let lead = self.lead.or(self.guide.map(|guide| (&guide.iterate.trajectory, &guide.costates)));
        let mut front = self.first_front();
        let (mut parents, mut thinner) = (Vec::from_iter(0..front.nodes.len() as u32), Thinner::default());
        let mut brood = Brood { front: Front::new(front.rows), legs: Default::default() };
        let (mut trail, mut modes, mut targets) = (Vec::<(f64, Mode, u32)>::new(), Vec::new(), Vec::new());
        let listed = (problem.modes.count() <= FEW_MODES).then(|| problem.modes.allowed());
        for &[from, to] in self.edges().array_windows() {
            if !self.must_finish && !task.goes_on() {
                return Err(from);
            }
            let open = |modes: &[Mode], targets: &mut Vec<_>| {
                targets.clear();
                let open = modes.iter().filter(|&&mode| self.is_open(mode, from, to));
                targets.extend(open.map(|&mode| (mode, problem.modes.digits(mode))));
            };
            listed.as_ref().inspect(|listed| open(listed, &mut targets));
            brood.front.nodes.clear();
            brood.legs.iter_mut().for_each(Vec::clear);
            for parent in parents.iter().map(|&parent| parent as usize) {
                let node = &mut front.nodes[parent];
                if let Some(time) = node.latest.take() {
                    trail.push((time, node.mode, node.trail));
                    node.trail = trail.len() as u32 - 1;
                }
                if listed.is_none() {
                    self.targets(&front, parent, (from, to), &mut modes);
                    open(&modes, &mut targets);
                }
                self.branch(&front, parent, &targets, (from, to), &mut brood);
            }
            if let Some(rollout) = &mut rollout {
                rollout.enter_cell(from, to);
                lead.inspect(|(trajectory, costates)| costates.at(trajectory, to, &mut rollout.costate));
                rollout.costate[problem.input_range()].fill(0.0);
                brood.legs.iter().for_each(|legs| rollout.follow(legs, &mut brood.front));
                rollout.score(&mut brood.front);
            }
            std::mem::swap(&mut front, &mut brood.front);
            if !front.nodes.iter().any(|node| node.score.is_finite()) {
                return Err(from);
            }
            if to < problem.horizon {
                thinner.choose(&self.rules, self.width, &front, to, &mut parents);
            }
        }
        rollout.iter().for_each(|rollout| task.count_steps(rollout.steps));
        let nodes = 0..front.nodes.len();
        let score = |node: usize| Some((self.final_score(&mut front, node, &mut rollout)?, front.nodes[node]));
        let mut ranked: Vec<(f64, Node)> = nodes.filter_map(score).collect();
        ranked.arrange_by(|a, b| a.0.total_cmp(&b.0).then(a.1.changes.cmp(&b.1.changes)));
        let timeline = |(_, node): &(f64, Node)| {
            let earlier = std::iter::successors(trail.get(node.trail as usize), |change| trail.get(change.2 as usize));
            let starts =
                node.latest.map(|time| (time, node.mode)).into_iter().chain(earlier.map(|change| (change.0, change.1)));
            Timeline::from_starts(Vec::from_iter(starts).into_iter().rev(), problem.horizon)
        };
        if ranked.is_empty() {
            Err(problem.horizon)
        } else {
            Ok(ranked.iter().take(MOST_RESULTS).map(timeline).collect())
        }
    }

    /// Each group's option in `wanted`, unless what was active before time 0 is known.
    fn resumed_options(&self, wanted: Mode) -> impl Iterator<Item = usize> {
        let (modes, resumed) = (&self.task.problem.modes, self.task.problem.resuming(wanted));
        (0..modes.groups.len())
            .map(move |group| modes.option_of(group, resumed).or(modes.option_of(group, wanted)).unwrap_or(0))
    }

    /// A mode, and those that differ from it in one group.
    fn near(&self, mode: Mode) -> Vec<Mode> {
        let modes = &self.task.problem.modes;
        let changed = |group: usize| {
            (0..modes.groups[group].options.len()).map(move |option| modes.with_option(mode, group, option))
        };
        (0..modes.groups.len()).flat_map(changed).filter(|&other| other != mode).chain([mode]).collect()
    }

    fn first_front(&self) -> Front {
        let (problem, modes) = (self.task.problem, &self.task.problem.modes);
        let state = self.mesh.map_or(Vec::new(), |_| [&problem.initial_state[..], &[0.0]].concat());
        let mut front = Front::new([state.len(), modes.variables.len(), self.rules.counts()]);
        // Of very many, those nearest to the relaxation's first choice.
        let wanted = self.guide.map_or(modes.first_allowed(), |guide| guide.iterate.stages[0].mode);
        let mut starts: Vec<Mode> = match modes.count_allowed() <= LISTED_MODES {
            true => modes.allowed(),
            false => self.near(modes.of_options(self.resumed_options(wanted))),
        };
        starts.sort_by_cached_key(|&mode| modes.changes(mode, wanted));
        for mode in starts {
            let (mut dwells, mut counts) = (Vec::new(), vec![0; self.rules.counts()]);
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
                let node = Node { first: mode, mode, changes, price, score: 0.0, trail: u32::MAX, latest: Some(0.0) };
                front.push(node, &state, &dwells, &counts);
            }
            if front.nodes.len() >= self.width.max(FIRST_NODES) {
                break;
            }
        }
        front
    }

    /// The modes that a node tries in a cell, where there are too many to try all.
    fn targets(&self, front: &Front, parent: usize, (from, to): (f64, f64), targets: &mut Vec<Mode>) {
        let (modes, mode) = (&self.task.problem.modes, front.nodes[parent].mode);
        targets.clear();
        // Groups that cannot stay as they are move first, to the nearest option that will do.
        let dwells = front.dwells(parent);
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
        let guide = self.guide.map(|guide| stage_at(&guide.iterate.stages, from));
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
        targets.extend(guide.map(|cell| cell.mode));
        targets.arrange_by(|&a, &b| modes.order(a, b));
        targets.dedup();
    }

    /// Whether the windows allow a mode throughout a cell.
    fn allows(&self, mode: Mode, from: f64, to: f64) -> bool {
        let (modes, tolerance) = (&self.task.problem.modes, self.task.problem.resolution());
        let group_allows = |group: usize| {
            modes.option_of(group, mode).is_some_and(|option| modes.groups[group].allows(option, from, to))
        };
        // Two windows that meet may leave a sliver between them, in which nothing is allowed.
        modes.restrictions.is_empty() || to - from < tolerance || (0..modes.groups.len()).all(group_allows)
    }

    fn is_open(&self, mode: Mode, from: f64, to: f64) -> bool {
        self.allows(mode, from, to)
            && self.guide.is_none_or(|guide| can_balance(self.task.problem, guide, mode, 0.5 * (from + to)))
    }

    /// Adds the children that end a cell in each target: one that changes as early as it may, and one as late as it must.
    #[inline]
    fn branch(
        &self,
        front: &Front,
        parent: usize,
        targets: &[(Mode, Digits)],
        (from, to): (f64, f64),
        brood: &mut Brood,
    ) {
        let (node, tolerance) = (front.nodes[parent], self.task.problem.resolution());
        let (state, dwells, counts) = (front.state(parent), front.dwells(parent), front.counts(parent));
        let digits = self.task.problem.modes.digits(node.mode);
        'targets: for &(mode, target) in targets {
            let (mut earliest, mut latest, stays) = (from, to, mode == node.mode);
            for (variable, dwell) in dwells.iter().enumerate() {
                if target.of(variable) != digits.of(variable) {
                    earliest = if dwell.free_from > earliest { dwell.free_from } else { earliest };
                    latest = if dwell.due < latest { dwell.due } else { latest };
                } else if dwell.due < to - tolerance {
                    continue 'targets;
                }
            }
            if earliest > latest + tolerance || earliest >= to - tolerance.min(0.5 * (to - from)) && !stays {
                continue;
            }
            let earliest = if earliest < from + tolerance { from } else { earliest };
            let mut add = |time: f64| {
                if time != from && !self.allows(node.mode, from, to) {
                    return;
                }
                let child = brood.front.nodes.len() as u32;
                brood.front.push(Node { mode, score: node.changes.into(), ..node }, state, dwells, counts);
                if !stays && self.change(&mut brood.front, [digits, target], time, to).is_none() {
                    brood.front.nodes.pop();
                    return;
                }
                if time > from {
                    brood.legs[0].push(Leg { node: child, mode: node.mode, from, to: time });
                }
                brood.legs[1].push(Leg { node: child, mode, from: time, to });
            };
            // At time 0 every mode has a node of its own.
            if earliest > 0.0 || stays {
                add(earliest);
            }
            if latest < to - tolerance && latest > earliest + APART * (to - from) {
                add(latest);
            }
        }
    }

    /// Makes the newest node change from some digits to others, in a cell that ends at `end`. None if it may not.
    #[inline]
    fn change(&self, front: &mut Front, [before, after]: [Digits; 2], time: f64, end: f64) -> Option<()> {
        let (place, [_, variables, counts]) = (front.nodes.len() - 1, front.rows);
        let node = &mut front.nodes[place];
        for variable in (0..variables).filter(|&variable| before.of(variable) != after.of(variable)) {
            let [old, new] = [before.of(variable), after.of(variable)];
            node.price +=
                self.surcharge + self.rules.change(variable, old, new, &mut front.counts[place * counts..])?;
            let dwell = self.rules.dwell(variable, new, time);
            (dwell.due >= end - self.task.problem.resolution()).then_some(())?;
            front.dwells[place * variables + variable] = dwell;
            (node.changes, node.latest) = (node.changes + 1, Some(time));
        }
        node.score = node.changes.into();
        Some(())
    }

    /// None if it is not finite, or if on a ring the last mode cannot lead to the first.
    fn final_score(&self, front: &mut Front, place: usize, rollout: &mut Option<Rollout>) -> Option<f64> {
        let (problem, width, mut node) = (self.task.problem, self.task.width(), front.nodes[place]);
        node.score.is_finite().then_some(())?;
        let variables = problem.modes.variables.iter().zip(&front.dwells[place * problem.modes.variables.len()..]);
        for (number, (variable, dwell)) in variables.enumerate().filter(|_| problem.period.is_some()) {
            let [last, first] = [node.mode, node.first].map(|mode| variable.digit(mode));
            if last != first {
                node.price += self.rules.change_at_start(
                    number,
                    last,
                    first,
                    &mut front.counts[place * self.rules.counts()..],
                )?;
                (dwell.free_from <= problem.horizon + problem.resolution()).then_some(())?;
            }
        }
        let score = rollout
            .as_mut()
            .map_or(node.score, |rollout| node.price + rollout.final_score(&front.states[place * width..][..width]));
        score.is_finite().then_some(score)
    }
}
