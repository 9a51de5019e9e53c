//! A schedule as the optimiser sees it: a sequence of events, whose times can move.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::stage::{Edge, Stage};
use super::timing::Timing;
use crate::system::order::Arrange;
use crate::system::{Mode, Modes, Timeline};

/// One group goes from one option to another. Where the two are the same, only the inputs jump.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub time: f64,
    pub group: usize,
    pub from: usize,
    pub to: usize,
}

/// Each option that one group takes, with the time it starts.
pub type Lane = Vec<(f64, usize)>;

#[derive(Clone, Debug, Default)]
pub struct Schedule {
    pub first: Mode,
    /// In order of time.
    pub events: Vec<Event>,
    pub horizon: f64,
}

impl Event {
    pub fn apply(&self, modes: &Modes, mode: Mode) -> Mode {
        modes.with_option(mode, self.group, self.to)
    }
}

impl Schedule {
    /// Equal neighbours join. A time that is out of order is moved up.
    pub fn of_lanes(modes: &Modes, lanes: &[Lane], horizon: f64) -> Self {
        let mut schedule =
            Self { first: modes.of_options(lanes.iter().map(|lane| lane[0].1)), events: Vec::new(), horizon };
        for (group, lane) in lanes.iter().enumerate() {
            let mut time: f64 = 0.0;
            for pair in lane.windows(2).filter(|pair| pair[0].1 != pair[1].1) {
                time = time.max(pair[1].0);
                schedule.events.push(Event { time, group, from: pair[0].1, to: pair[1].1 });
            }
        }
        schedule.sort();
        schedule
    }

    /// A combination that is never allowed becomes its group's first option.
    pub fn of(modes: &Modes, timeline: &Timeline) -> Self {
        let lane = |group: usize| {
            timeline.runs().iter().map(|run| (run.start, modes.option_of(group, run.mode).unwrap_or(0))).collect()
        };
        Self::of_lanes(modes, &(0..modes.groups.len()).map(lane).collect::<Vec<Lane>>(), timeline.horizon())
    }

    pub fn sort(&mut self) {
        self.events.arrange_by(|a, b| a.time.total_cmp(&b.time));
    }

    pub fn times(&self) -> Vec<f64> {
        self.events.iter().map(|event| event.time).collect()
    }

    pub fn set_times(&mut self, times: &[f64]) {
        self.events.iter_mut().zip(times).for_each(|(event, &time)| event.time = time);
    }

    /// Moves the events to the nearest valid times, on slots if asked. False if that changed their order.
    pub fn keep(&mut self, timing: &Timing, is_on_slots: bool) -> bool {
        let mut times = self.times();
        timing.project(&mut times, is_on_slots);
        self.set_times(&times);
        self.sort();
        times.is_sorted()
    }

    /// Scales every time to another horizon.
    pub fn stretch(&mut self, horizon: f64) {
        let factor = horizon / std::mem::replace(&mut self.horizon, horizon);
        self.events.iter_mut().for_each(|event| event.time *= factor);
    }

    /// About the length of a run.
    pub fn typical_run(&self, modes: &Modes) -> f64 {
        self.horizon / (self.events.len() / modes.groups.len() + 1) as f64
    }

    pub fn lanes(&self, modes: &Modes) -> Vec<Lane> {
        let mut lanes: Vec<Lane> =
            (0..modes.groups.len()).map(|group| vec![(0.0, modes.option_of(group, self.first).unwrap_or(0))]).collect();
        self.events.iter().for_each(|event| lanes[event.group].push((event.time, event.to)));
        lanes
    }

    /// A stage up to each event, and one after the last. They have no inputs yet.
    pub fn stages(&self, modes: &Modes) -> Vec<Stage> {
        let (mut stages, mut mode, mut start) = (Vec::with_capacity(self.events.len() + 1), self.first, 0.0);
        for (number, event) in self.events.iter().enumerate() {
            stages.push(Stage::pure(mode, start, event.time, Edge::Event(number)));
            (mode, start) = (event.apply(modes, mode), event.time);
        }
        stages.push(Stage::pure(mode, start, self.horizon, Edge::Fixed));
        stages
    }

    pub fn timeline(&self, modes: &Modes) -> Timeline {
        Timeline::from_starts(self.stages(modes).iter().map(|stage| (stage.start, stage.mode)), self.horizon)
    }

    /// Times closer than this lead to the same optimum: a little less than a run.
    pub fn grain(&self) -> f64 {
        self.horizon / (self.events.len() + 4) as f64
    }

    /// The same for schedules with one sequence in each group, and times in the same stretches of length `grain`.
    pub fn fingerprint(&self, grain: f64) -> u64 {
        let mut events: Vec<(usize, usize, u64)> =
            self.events.iter().map(|event| (event.group, event.to, (event.time / grain) as u64)).collect();
        events.arrange_by_key(|event| event.0);
        let mut hasher = FxHasher::default();
        (self.first, events).hash(&mut hasher);
        hasher.finish()
    }
}

/// The lane without one of its runs. Its time goes to its neighbours.
pub fn without_run(lane: &Lane, run: usize) -> Lane {
    let mut lane = lane.clone();
    let (start, _) = lane.remove(run);
    if let Some(next) = lane.get_mut(run) {
        next.0 = if run == 0 { 0.0 } else { 0.5 * (start + next.0) };
    }
    lane.dedup_by_key(|run| run.1);
    lane
}
