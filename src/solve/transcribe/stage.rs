//! A stretch of time with fixed shares of the modes, and inputs on straight lines.

use std::ops::Range;

use smallvec::SmallVec;

use crate::integrate::Blend;
use crate::system::numeric::between;
use crate::system::{Mode, Modes, Problem};

/// A group with more options than this keeps only the promising ones in a stage.
pub const FEW_OPTIONS: usize = 8;
/// Up to this many modes, each has inputs of its own in a blend. More share theirs.
pub const OWN_INPUTS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub group: usize,
    pub option: usize,
    pub weight: f64,
}

/// How a stage's end moves. The last stage ends with the horizon.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edge {
    Fixed,
    /// It is this event of the schedule, and its time is unknown.
    Event(usize),
    /// It keeps its place between the nearest edges of the other kinds.
    Between,
}

/// How the inputs run through a stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Constant,
    Line,
    /// A line from where the stage before ends.
    Joined,
}

#[derive(Clone, Debug)]
pub struct Stage {
    pub start: f64,
    pub end: f64,
    pub edge: Edge,
    /// The mode with every group's reference.
    pub mode: Mode,
    /// By group; or none, if the mode is given. A group's first share is its reference: it takes what the others leave.
    pub shares: SmallVec<[Share; 3]>,
    pub shape: Shape,
    /// The inputs at the start and then at the end. Where each option has its own, one such line for each option.
    pub levels: Vec<f64>,
}

/// The stage that holds a time, or the nearest.
pub fn stage_at(stages: &[Stage], time: f64) -> &Stage {
    &stages[stages.partition_point(|stage| stage.end <= time).min(stages.len() - 1)]
}

impl Stage {
    pub fn pure(mode: Mode, start: f64, end: f64, edge: Edge) -> Self {
        Self { start, end, edge, mode, shares: SmallVec::new(), shape: Shape::Line, levels: Vec::new() }
    }

    /// Shares in proportion to `weight(group, option)` among the options allowed here, or even ones if all are 0. The
    /// inputs are at their first guess.
    pub fn blended(problem: &Problem, start: f64, end: f64, weight: impl Fn(usize, usize) -> f64) -> Self {
        let (modes, mut stage) = (&problem.modes, Self::pure(Mode::FIRST, start, end, Edge::Between));
        for (group, found) in modes.groups.iter().enumerate() {
            let allowed = (0..found.options.len()).filter(|&option| found.allows(option, start, end));
            let mut shares: Vec<Share> =
                allowed.map(|option| Share { group, option, weight: weight(group, option) }).collect();
            if shares.is_empty() {
                shares.push(Share { group, option: 0, weight: 1.0 });
            }
            if shares.len() > FEW_OPTIONS && shares.iter().all(|share| share.weight == shares[0].weight) {
                let (kept, last) = (FEW_OPTIONS / 2, shares.len() - 1);
                shares = (0..kept).map(|place| shares[place * last / (kept - 1)]).collect();
            } else if shares.len() > FEW_OPTIONS {
                shares.retain(|share| share.weight > 0.0);
            }
            stage.shares.extend(shares);
        }
        let lines = match &modes.groups[..] {
            [only] if only.options.len() <= OWN_INPUTS => only.options.len(),
            _ => 1,
        };
        stage.levels = problem.initial_state[problem.input_range()].repeat(2 * lines);
        stage.shape = if problem.slot.is_some() { Shape::Constant } else { Shape::Line };
        stage.normalise();
        stage.lead_with_largest(modes);
        stage
    }

    pub fn length(&self) -> f64 {
        self.end - self.start
    }

    pub fn middle(&self) -> f64 {
        0.5 * (self.start + self.end)
    }

    pub fn groups(&self) -> impl Iterator<Item = &[Share]> {
        self.shares.chunk_by(|a, b| a.group == b.group)
    }

    fn groups_mut(&mut self) -> impl Iterator<Item = &mut [Share]> {
        self.shares.chunk_by_mut(|a, b| a.group == b.group)
    }

    /// The places of one group's shares.
    pub fn places(&self, group: usize) -> Range<usize> {
        self.shares.partition_point(|share| share.group < group)
            ..self.shares.partition_point(|share| share.group <= group)
    }

    pub fn place_of(&self, group: usize, option: usize) -> Option<usize> {
        self.places(group).find(|&place| self.shares[place].option == option)
    }

    pub fn weight(&self, group: usize, option: usize) -> f64 {
        self.place_of(group, option).map_or(0.0, |place| self.shares[place].weight)
    }

    /// How many weights are unknown. The blend has one term more.
    pub fn free_weights(&self) -> usize {
        self.shares.last().map_or(0, |last| self.shares.len() - last.group - 1)
    }

    /// The term of the blend in which a share's option is active.
    pub fn term_of(&self, place: usize) -> usize {
        let group = self.shares[place].group;
        if self.places(group).start == place { 0 } else { place - group }
    }

    pub fn normalise(&mut self) {
        for shares in self.groups_mut() {
            shares.iter_mut().for_each(|share| share.weight = share.weight.max(0.0));
            let (total, count): (f64, f64) = (shares.iter().map(|share| share.weight).sum(), shares.len() as f64);
            for share in shares {
                share.weight = if total.is_normal() { share.weight / total } else { 1.0 / count };
            }
        }
    }

    pub fn lead_with_largest(&mut self, modes: &Modes) {
        for shares in self.groups_mut() {
            let larger =
                |best: usize, place: usize| if shares[place].weight > shares[best].weight { place } else { best };
            shares.swap(0, (0..shares.len()).fold(0, larger));
        }
        self.mode = modes.of_options(self.groups().map(|shares| shares[0].option));
    }

    /// Adds a change to each free weight, in the order of the blend's terms.
    pub fn shift(&mut self, changes: &[f64]) {
        let mut changes = changes.iter();
        for shares in self.groups_mut() {
            for (place, change) in (1..shares.len()).zip(&mut changes) {
                shares[place].weight += change;
                shares[0].weight -= change;
            }
        }
        self.normalise();
    }

    pub fn has_own_inputs(&self, inputs: usize) -> bool {
        self.levels.len() > 2 * inputs
    }

    /// The lines in `levels` that the blend follows, in the order of its terms.
    pub fn lines(&self, inputs: usize) -> impl Iterator<Item = usize> {
        let own = &self.shares[..if self.has_own_inputs(inputs) { self.shares.len() } else { 0 }];
        own.iter().map(|share| share.option).chain((own.is_empty() && inputs > 0).then_some(0))
    }

    /// The place among [`Self::lines`] of another stage's line.
    pub fn line_like(&self, other: &Self, line: usize, inputs: usize) -> Option<usize> {
        let wanted = other.lines(inputs).nth(line)?;
        self.lines(inputs).position(|own| own == wanted)
    }

    /// Writes the inputs that go with a mode at a time.
    pub fn write_inputs(&self, modes: &Modes, mode: Mode, time: f64, out: &mut [f64]) {
        let line = if self.has_own_inputs(out.len()) { modes.option_of(0, mode).unwrap_or(0) } else { 0 };
        self.write_line(line, time, out);
    }

    fn write_line(&self, line: usize, time: f64, out: &mut [f64]) {
        let place = if time >= self.end { 1.0 } else { ((time - self.start) / self.length()).max(0.0) };
        let (first, last) = self.levels[2 * line * out.len()..].split_at(out.len());
        out.iter_mut()
            .zip(first.iter().zip(last))
            .for_each(|(out, (&first, &last))| *out = between(first, last, place));
    }

    /// The stage in so many even pieces, or in fewer where they must be whole slots. They keep its shares and inputs.
    pub fn split(&self, problem: &Problem, parts: usize) -> impl Iterator<Item = Self> {
        let edge = move |part: usize| match between(self.start, self.end, part as f64 / parts as f64) {
            time if part == 0 || part == parts => time,
            time => problem.slot.map_or(time, |slot| slot.nearest(time).max(self.start).min(self.end)),
        };
        let pieces = (0..parts).map(move |part| [edge(part), edge(part + 1)]);
        pieces.filter(move |[start, end]| start < end || parts == 1).map(|[start, end]| self.part(problem, start, end))
    }

    /// The stage from one time to another.
    pub fn part(&self, problem: &Problem, start: f64, end: f64) -> Self {
        let mut part =
            Self { start, end, edge: if end < self.end { Edge::Between } else { self.edge }, ..self.clone() };
        for (place, levels) in part.levels.chunks_mut(problem.inputs.len().max(1)).enumerate() {
            self.write_line(place / 2, [start, end][place % 2], levels);
        }
        part
    }

    /// The reference mode, then for each free weight that mode with the one option changed.
    pub fn blend(&self, problem: &Problem) -> Blend {
        let mut blend = Blend::pure(self.mode, self.start, self.end);
        for share in self.groups().flat_map(|shares| &shares[1..]) {
            blend.terms.push((problem.modes.with_option(self.mode, share.group, share.option), share.weight));
            blend.terms[0].1 -= share.weight;
        }
        blend.inputs = problem.inputs.len();
        for line in self.lines(blend.inputs) {
            blend.lines.extend_from_slice(&self.levels[2 * line * blend.inputs..][..2 * blend.inputs]);
        }
        blend
    }
}
