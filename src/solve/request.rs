//! What a solve is asked.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::outcome::{Progress, Status};
use super::relaxation::Relaxation;
use crate::settings::Settings;
use crate::system::{Dynamics, Plan, Problem};

pub type Observer<'a> = &'a (dyn Fn(&Progress) + Sync);

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    /// Takes the place of the problem's own initial schedule.
    pub start: Option<&'a Plan>,
    /// An earlier solve's relaxation, and the time that has passed since.
    pub warm: Option<(&'a Relaxation, f64)>,
    pub observer: Option<Observer<'a>>,
    pub cancel: Option<&'a AtomicBool>,
}

impl Request<'_> {
    /// The status to stop with, once the caller has cancelled or the time since `started` is up.
    pub fn stop(&self, started: Instant) -> Option<Status> {
        if self.cancel.is_some_and(|cancel| cancel.load(std::sync::atomic::Ordering::Relaxed)) {
            return Some(Status::Interrupted);
        }
        self.settings.time_limit.filter(|&limit| started.elapsed().as_secs_f64() >= limit).map(|_| Status::TimeLimit)
    }
}
