//! Keeps a time limit although verifying takes time: the search ends early enough, and a verified plan is kept in hand.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::system::{Plan, Simulation};

/// What is left after the search takes about so many times the longest verification so far: a schedule with more
/// switches is verified, and perhaps recorded.
const VERIFICATIONS: f64 = 3.0;
/// A verification may run past the limit by this share of it, or by the second number of seconds.
const GRACE: [f64; 2] = [0.05, 0.5];

pub struct Reserve {
    started: Instant,
    limit: Option<f64>,
    longest_microseconds: AtomicU64,
    /// The cheapest valid plan so far. Kept only under a limit.
    in_hand: Mutex<Option<(Plan, Simulation)>>,
}

impl Reserve {
    pub fn new(started: Instant, limit: Option<f64>) -> Self {
        Self { started, limit, longest_microseconds: AtomicU64::new(0), in_hand: Mutex::default() }
    }

    /// Whether the search must end for its result to be verified in time.
    pub fn is_reached(&self) -> bool {
        let needed = VERIFICATIONS * 1e-6 * self.longest_microseconds.load(Relaxed) as f64;
        self.is_past(-needed)
    }

    /// Whether the plan in hand must do.
    pub fn is_spent(&self) -> bool {
        self.is_past(0.0) && self.in_hand.lock().unwrap_or_else(PoisonError::into_inner).is_some()
    }

    /// Whether the limit and its grace, moved by some seconds, have passed.
    fn is_past(&self, shift: f64) -> bool {
        self.limit.is_some_and(|limit| {
            self.started.elapsed().as_secs_f64() >= limit + (GRACE[0] * limit).max(GRACE[1]) + shift
        })
    }

    pub fn note(&self, plan: &Plan, simulation: &Simulation, taken: Duration) {
        self.longest_microseconds.fetch_max(taken.as_micros() as u64, Relaxed);
        if self.limit.is_some() && simulation.is_valid() {
            let mut in_hand = self.in_hand.lock().unwrap_or_else(PoisonError::into_inner);
            if in_hand.as_ref().is_none_or(|(_, kept)| simulation.cost() < kept.cost()) {
                *in_hand = Some((plan.clone(), simulation.clone()));
            }
        }
    }

    pub fn in_hand(&self) -> Option<(Plan, Simulation)> {
        self.in_hand.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
