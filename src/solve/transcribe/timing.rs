//! Bounds on a schedule's times and on their differences, and the nearest times that keep them.

use super::stage::{Edge, Stage};

/// No run is shorter than this share of the horizon, so one that a rule needs between two others stays there.
pub const SHORTEST_RUN: f64 = 1e-7;
/// Times are equal within this share of the horizon.
const RESOLUTION: f64 = 1e-11;
/// Passes over the links after which times that still move are chasing each other.
const MOST_PASSES: usize = 50;

/// `least <= later - earlier <= most`
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub earlier: usize,
    pub later: usize,
    pub least: f64,
    pub most: f64,
}

/// Bounds on the last run: `least <= horizon - event <= most`. On a ring it goes on until the event `first`.
#[derive(Clone, Copy, Debug)]
pub struct Tail {
    pub event: usize,
    pub first: Option<usize>,
    pub least: f64,
    pub most: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Timing {
    /// Each event's own bounds.
    pub bounds: Vec<(f64, f64)>,
    /// In the order of their later events.
    pub links: Vec<Link>,
    pub tails: Vec<Tail>,
    /// The horizon's bounds.
    pub horizons: (f64, f64),
    /// The length of a slot, whose multiples the times must be.
    pub slot: Option<f64>,
    /// The schedule's switching cost.
    pub price: f64,
    /// For the last horizon: the tails that join two events, and each event's earliest and latest time in all.
    rings: Vec<Link>,
    earliest: Vec<f64>,
    latest: Vec<f64>,
    tolerance: f64,
}

impl Timing {
    pub fn new(events: usize) -> Self {
        Self { bounds: vec![(0.0, f64::INFINITY); events], horizons: (0.0, f64::INFINITY), ..Self::default() }
    }

    pub fn bound(&mut self, event: usize, low: f64, high: f64) {
        let bounds = &mut self.bounds[event];
        *bounds = (bounds.0.max(low), bounds.1.min(high));
    }

    pub fn bound_horizon(&mut self, low: f64, high: f64) {
        self.horizons = (self.horizons.0.max(low), self.horizons.1.min(high));
    }

    /// `least <= horizon - event <= most`
    pub fn end_between(&mut self, event: usize, least: f64, most: f64) {
        match self.tails.iter_mut().find(|tail| tail.event == event && tail.first.is_none()) {
            Some(same) => (same.least, same.most) = (same.least.max(least), same.most.min(most)),
            None => self.tails.push(Tail { event, first: None, least, most }),
        }
    }

    pub fn link(&mut self, link: Link) {
        let place = self.links.partition_point(|other| other.later <= link.later);
        let mut alike = self.links[..place].iter_mut().rev().take_while(|other| other.later == link.later);
        match alike.find(|other| other.earlier == link.earlier) {
            Some(same) => (same.least, same.most) = (same.least.max(link.least), same.most.min(link.most)),
            None => self.links.insert(place, link),
        }
    }

    /// Keeps events from passing each other and the fixed edges, and holds those that are no edge where they are.
    pub fn keep_order(&mut self, stages: &[Stage], times: &[f64]) {
        let (inner, shortest) = (&stages[..stages.len() - 1], SHORTEST_RUN * stages[stages.len() - 1].end);
        let (mut before, mut is_held) = ((Edge::Fixed, 0.0), vec![true; times.len()]);
        for stage in inner.iter().filter(|stage| stage.edge != Edge::Between) {
            match (before.0, stage.edge) {
                (Edge::Event(earlier), Edge::Event(later)) => {
                    self.link(Link { earlier, later, least: shortest, most: f64::INFINITY });
                }
                (Edge::Event(event), _) => self.bound(event, 0.0, stage.end - shortest),
                (_, Edge::Event(event)) => self.bound(event, before.1 + shortest, f64::INFINITY),
                _ => {}
            }
            if let Edge::Event(event) = stage.edge {
                is_held[event] = false;
            }
            before = (stage.edge, stage.end);
        }
        match before {
            (Edge::Event(event), _) => self.end_between(event, shortest, f64::INFINITY),
            (_, time) => self.bound_horizon(time + shortest, f64::INFINITY),
        }
        (0..times.len())
            .filter(|&event| is_held[event])
            .for_each(|event| self.bound(event, times[event], times[event]));
    }

    /// Works out the earliest and latest times for a horizon. False if there are none.
    pub fn tighten(&mut self, horizon: f64) -> bool {
        self.tolerance = RESOLUTION * horizon;
        let (mut earliest, mut latest): (Vec<f64>, Vec<f64>) =
            self.bounds.iter().map(|&(low, high)| (low, high.min(horizon))).unzip();
        self.rings.clear();
        for &Tail { event, first, least, most } in &self.tails {
            let (low, high) = (horizon - most, horizon - least);
            match first {
                Some(earlier) => self.rings.push(Link { earlier, later: event, least: low, most: high }),
                None => (earliest[event], latest[event]) = (earliest[event].max(low), latest[event].min(high)),
            }
        }
        if let Some(slot) = self.slot {
            earliest.iter_mut().for_each(|time| *time = ((*time - self.tolerance) / slot).ceil() * slot);
            latest.iter_mut().for_each(|time| *time = ((*time + self.tolerance) / slot).floor() * slot);
        }
        let settles = self.push(&mut earliest, true) && self.push(&mut latest, false);
        (self.earliest, self.latest) = (earliest, latest);
        let is_ordered = |(low, high): (&f64, &f64)| *low <= high + self.tolerance;
        settles
            && self.earliest.iter().zip(&self.latest).all(is_ordered)
            && [(&self.horizons.0, &horizon), (&horizon, &self.horizons.1)].into_iter().all(is_ordered)
    }

    /// Moves times in one direction, as little as the links allow. False if they chase each other without end.
    fn push(&self, times: &mut [f64], later: bool) -> bool {
        let slack = 1e-3 * self.tolerance;
        for _ in 0..times.len().min(MOST_PASSES) + 2 {
            let mut has_moved = false;
            for link in self.links.iter().chain(&self.rings).chain(self.links.iter().rev()) {
                let apart = times[link.later] - times[link.earlier];
                let (event, time) = match (apart < link.least - slack, apart > link.most + slack, later) {
                    (true, _, true) => (link.later, times[link.earlier] + link.least),
                    (true, _, false) => (link.earlier, times[link.later] - link.least),
                    (_, true, true) => (link.earlier, times[link.later] - link.most),
                    (_, true, false) => (link.later, times[link.earlier] + link.most),
                    _ => continue,
                };
                (times[event], has_moved) = (time, true);
            }
            if !has_moved {
                return true;
            }
        }
        false
    }

    /// Valid times near these: the mean of those found by moving only later and by moving only earlier. On slots that
    /// mean is rounded down, which keeps every bound on a difference of whole slots.
    pub fn project(&self, times: &mut [f64], is_on_slots: bool) {
        let slot = self.slot.filter(|_| is_on_slots);
        for (event, time) in times.iter_mut().enumerate() {
            let near = slot.map_or(*time, |slot| (*time / slot).round() * slot);
            *time = near.max(self.earliest[event]).min(self.latest[event]);
        }
        let mut sooner = times.to_vec();
        self.push(times, true);
        self.push(&mut sooner, false);
        for (time, sooner) in times.iter_mut().zip(sooner) {
            let mean = 0.5 * (*time + sooner);
            *time = slot.map_or(mean, |slot| (mean / slot + 0.25).floor() * slot);
        }
    }

    /// The nearest time for an event that suits the events before it and leaves room for those after.
    pub fn clamp(&self, event: usize, wanted: f64, time_of: impl Fn(usize) -> f64) -> f64 {
        let links = self.links[self.links.partition_point(|link| link.later < event)..].iter();
        let linked = links.take_while(|link| link.later == event).fold(wanted, |time, link| {
            time.max(time_of(link.earlier) + link.least).min(time_of(link.earlier) + link.most)
        });
        linked.max(self.earliest[event]).min(self.latest[event])
    }
}
