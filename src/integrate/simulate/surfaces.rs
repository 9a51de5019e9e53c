//! The surfaces on which the rates jump with the state: steps close in on one, and then cross it or slide along it.

use super::filippov::Filippov;
use super::tolerance::Tolerance;
use crate::system::{At, Dynamics, Entries, Mode, Sided, Sparse};

/// The state is on a surface within this share of the tolerance.
const BAND: f64 = 0.01;
/// A state that slides along a curved surface is put back on it from up to so many bands away.
const DRIFT: f64 = 1e5;
/// A step goes this share of the way to a surface, so that the rates are only taken on the side that the state is on.
const APPROACH: f64 = 0.99;

/// The distance from each surface at one point, with its slopes.
struct Linear<'a> {
    entries: &'a Entries,
    /// Where each surface's entries start.
    starts: Vec<usize>,
    /// The distances, then the entries.
    values: Vec<f64>,
    /// The column of the slope in time.
    time: usize,
}

impl Linear<'_> {
    fn slopes(&self, surface: usize) -> impl Iterator<Item = (usize, f64)> {
        let (places, values) = (self.starts[surface]..self.starts[surface + 1], &self.values[self.starts.len() - 1..]);
        places.map(|place| (self.entries[place].1 as usize, values[place]))
    }

    /// How fast the distance grows at these rates.
    fn speed(&self, surface: usize, rates: &[f64], with_time: bool) -> f64 {
        let rate = |column: usize| if column == self.time { f64::from(with_time) } else { rates[column] };
        self.slopes(surface).map(|(column, slope)| slope * rate(column)).sum()
    }
}

/// A surface, seen from the start of a step.
#[derive(Clone, Copy, Default)]
struct Bearing {
    distance: f64,
    /// Within this distance the state is on it.
    band: f64,
    /// The time until the state arrives at its present speed, if it is coming closer.
    arrival: Option<f64>,
    /// The state that is moved to keep to it.
    lever: usize,
}

pub struct Surfaces<'a> {
    dynamics: &'a dyn Dynamics,
    groups: &'a [usize],
    true_states: usize,
    /// An extended state, then the side that each surface is held on while the state crosses it.
    point: Vec<f64>,
    width: usize,
    linear: Linear<'a>,
    bearings: Vec<Bearing>,
    sliding: Filippov,
    /// Some surface is held, or slid along.
    pub is_touching: bool,
    pub crossings: usize,
}

impl<'a> Surfaces<'a> {
    pub fn new(sided: &'a Sided, true_states: usize, width: usize) -> Self {
        let (count, entries) = (sided.groups.len(), sided.dynamics.jacobian_entries(Sparse::Path));
        let starts = (0..=count).map(|row| entries.partition_point(|entry| (entry.0 as usize) < row)).collect();
        Self {
            dynamics: &*sided.dynamics,
            groups: &sided.groups,
            true_states,
            point: vec![0.0; width + count],
            width,
            linear: Linear { entries, starts, values: vec![0.0; count + entries.len()], time: width - 1 },
            bearings: vec![Bearing::default(); count],
            sliding: Filippov::default(),
            is_touching: false,
            crossings: 0,
        }
    }

    fn linearise(&mut self, mode: Mode, at: At, state: &[f64]) {
        self.point[..self.width].copy_from_slice(state);
        self.dynamics.jacobian(Sparse::Path, mode, at, &self.point, &mut self.linear.values);
    }

    /// The rates while the state touches a surface. `finish` completes the model's own.
    pub fn rates(&mut self, mode: Mode, at: At, state: &[f64], out: &mut [f64], finish: &impl Fn(&mut [f64])) {
        let dynamics = self.dynamics;
        let rates = |point: &[f64], out: &mut [f64]| {
            dynamics.values(Sparse::Rates, mode, at, point, out);
            finish(out);
        };
        self.linearise(mode, at, state);
        let linear = &self.linear;
        let speed = |surface: usize, rates: &[f64], with_time: bool| linear.speed(surface, rates, with_time);
        self.sliding.mean_rates(&mut self.point, out, rates, speed);
        // Rounding must not move a state that is stuck.
        for (&surface, &share) in self.sliding.contacts.iter().zip(&self.sliding.shares) {
            if share > 0.0 && share < 1.0 {
                self.take_off(surface, linear.speed(surface, out, true), out);
            }
        }
    }

    /// Changes a surface's lever in `vector` so that the distance changes by `-amount`.
    fn take_off(&self, surface: usize, amount: f64, vector: &mut [f64]) {
        let is_lever = |&(column, slope): &(usize, f64)| {
            column == self.bearings[surface].lever && column < self.true_states && slope.is_normal()
        };
        if let Some((lever, slope)) = self.linear.slopes(surface).find(is_lever) {
            vector[lever] -= amount / slope;
        }
    }

    /// At the start of a step: finds the surfaces that the state is on, and whether it crosses each or slides along it.
    /// `rate` is used as room. True if the rates are to be taken anew.
    pub fn settle(
        &mut self,
        (mode, at): (Mode, At),
        state: &mut [f64],
        rate: &mut [f64],
        tolerance: &Tolerance,
        finish: &impl Fn(&mut [f64]),
    ) -> Change {
        self.linearise(mode, at, state);
        for surface in 0..self.bearings.len() {
            let bearing = self.bearing(surface, at, state, tolerance);
            self.crossings += usize::from(bearing.distance * self.bearings[surface].distance < 0.0);
            self.bearings[surface] = bearing;
        }
        let is_within =
            |surface: usize, bands: f64| self.bearings[surface].distance.abs() <= bands * self.bearings[surface].band;
        let mut near: Vec<usize> = (0..self.bearings.len()).filter(|&surface| is_within(surface, 1.0)).collect();
        for (&surface, &share) in self.sliding.contacts.iter().zip(&self.sliding.shares) {
            let has_drifted = share > 0.0 && share < 1.0 && is_within(surface, DRIFT) && !is_within(surface, 1.0);
            near.extend(has_drifted.then_some(surface));
        }
        if near.is_empty() && !self.is_touching {
            return Change::None;
        }
        near.sort_unstable();
        let before = (self.sliding.contacts.clone(), self.point[self.width..].to_vec());
        self.point[self.width..].fill(0.0);
        self.sliding.set(near.into_iter(), self.groups);
        self.rates(mode, at, state, rate, finish);
        let mut slid = Vec::new();
        for (&surface, &[lower, upper]) in self.sliding.contacts.iter().zip(&self.sliding.speeds) {
            if lower >= 0.0 && upper <= 0.0 && lower > upper {
                self.take_off(surface, self.bearings[surface].distance, state);
                slid.push(surface);
            } else if lower.min(upper) > 0.0 || lower.max(upper) < 0.0 {
                self.point[self.width + surface] = lower.signum();
            }
        }
        self.sliding.set(slid.into_iter(), self.groups);
        let sides = &self.point[self.width..];
        self.is_touching = !self.sliding.contacts.is_empty() || sides.iter().any(|&side| side != 0.0);
        if before.0 == self.sliding.contacts && before.1 == sides { Change::Slight } else { Change::Jump }
    }

    fn bearing(&self, surface: usize, at: At, state: &[f64], tolerance: &Tolerance) -> Bearing {
        let (mut bearing, mut most) = (Bearing { distance: self.linear.values[surface], ..Bearing::default() }, 0.0);
        for (column, slope) in self.linear.slopes(surface) {
            let part = match column == self.linear.time {
                true => slope.abs() * 4.0 * f64::EPSILON * at.time,
                false => slope.abs() * BAND * tolerance.relative * tolerance.scale(column, state[column]),
            };
            bearing.band += part;
            if column < self.true_states && part > most {
                (bearing.lever, most) = (column, part);
            }
        }
        bearing
    }

    /// After [`Self::settle`]: the longest step that stays short of every surface ahead.
    pub fn room(&mut self, rate: &[f64]) -> f64 {
        for (surface, bearing) in self.bearings.iter_mut().enumerate() {
            let time = -bearing.distance / self.linear.speed(surface, rate, true);
            bearing.arrival = (time > 0.0 && bearing.distance.abs() > bearing.band).then_some(time);
        }
        self.sliding.contacts.iter().for_each(|&surface| self.bearings[surface].arrival = None);
        APPROACH * self.bearings.iter().filter_map(|bearing| bearing.arrival).fold(f64::INFINITY, f64::min)
    }

    /// If a step ends beyond a surface, the share of it to try instead.
    pub fn overshoot(&mut self, mode: Mode, end: At, next: &[f64]) -> Option<f64> {
        self.linearise(mode, end, next);
        let ends = self.bearings.iter().zip(&self.linear.values).zip(&self.point[self.width..]);
        let shares = ends.filter_map(|((start, &distance), &held)| match start.arrival {
            Some(_) if distance * start.distance.signum() < -start.band => {
                Some((0.9 * start.distance / (start.distance - distance)).max(0.1))
            }
            _ => (distance * held < -start.band).then_some(0.5),
        });
        shares.reduce(f64::min)
    }
}

/// What [`Surfaces::settle`] did to the rates.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    None,
    /// They are to be taken anew, but go on smoothly.
    Slight,
    Jump,
}
