//! A schedule as the search sees it: a sequence of events, whose times can move.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use crate::system::{Mode, Modes, Timeline};

/// One group goes from one option to another.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub time: f64,
    pub group: usize,
    pub from: usize,
    pub to: usize,
}

/// Each option that one group takes, with the time it starts.
pub type Lane = Vec<(f64, usize)>;

#[derive(Clone, Debug)]
pub struct Plan {
    pub first: Mode,
    /// In order of time.
    pub events: Vec<Event>,
}

impl Event {
    pub fn apply(&self, modes: &Modes, mode: Mode) -> Mode {
        modes.with_option(mode, self.group, self.to)
    }
}

impl Plan {
    /// Equal neighbours join. A time that is out of order is moved up.
    pub fn of_lanes(modes: &Modes, lanes: &[Lane]) -> Self {
        let mut plan = Self { first: modes.of_options(lanes.iter().map(|lane| lane[0].1)), events: Vec::new() };
        for (group, lane) in lanes.iter().enumerate() {
            let mut time: f64 = 0.0;
            for pair in lane.windows(2).filter(|pair| pair[0].1 != pair[1].1) {
                time = time.max(pair[1].0);
                plan.events.push(Event { time, group, from: pair[0].1, to: pair[1].1 });
            }
        }
        plan.sort();
        plan
    }

    /// A combination that is never allowed becomes its group's first option.
    pub fn of(modes: &Modes, schedule: &Timeline) -> Self {
        let lane = |group: usize| {
            schedule.runs().iter().map(|run| (run.start, modes.option_of(group, run.mode).unwrap_or(0))).collect()
        };
        Self::of_lanes(modes, &(0..modes.groups.len()).map(lane).collect::<Vec<Lane>>())
    }

    pub fn sort(&mut self) {
        self.events.sort_by(|a, b| a.time.total_cmp(&b.time));
    }

    pub fn lanes(&self, modes: &Modes) -> Vec<Lane> {
        let mut lanes: Vec<Lane> =
            (0..modes.groups.len()).map(|group| vec![(0.0, modes.option_of(group, self.first).unwrap_or(0))]).collect();
        self.events.iter().for_each(|event| lanes[event.group].push((event.time, event.to)));
        lanes
    }

    pub fn timeline(&self, modes: &Modes, horizon: f64) -> Timeline {
        let later = self.events.iter().scan(self.first, |mode, event| {
            *mode = event.apply(modes, *mode);
            Some((event.time, *mode))
        });
        Timeline::from_starts([(0.0, self.first)].into_iter().chain(later), horizon)
    }

    /// The same for plans with one sequence in each group, and times in the same stretches of length `grain`.
    pub fn fingerprint(&self, grain: f64) -> u64 {
        let mut events: Vec<(usize, usize, u64)> =
            self.events.iter().map(|event| (event.group, event.to, (event.time / grain) as u64)).collect();
        events.sort_by_key(|event| event.0);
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
