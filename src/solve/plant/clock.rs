//! A solve's time, work and history.

use std::cell::{Cell, RefCell};
use std::sync::OnceLock;
use std::time::Instant;

use rayon::ThreadPool;

use crate::solve::outcome::{Progress, Status};
use crate::solve::request::Request;
use crate::solve::threads::Crew;

/// The search stops after this share of the time limit, which leaves the rest to verify its plan.
const SEARCH_SHARE: f64 = 0.85;
/// Work that keeps a plan valid may go on for this long after the search has been stopped, or for half of the time so far.
const GRACE_SECONDS: f64 = 0.3;

pub struct Clock<'a> {
    request: Request<'a>,
    started: Instant,
    /// Why the search was stopped, and after how many seconds.
    stop: Cell<Option<(Status, f64)>>,
    pool: OnceLock<Option<ThreadPool>>,
    pub work: Cell<usize>,
    pub history: RefCell<Vec<Progress>>,
}

impl<'a> Clock<'a> {
    pub fn new(request: Request<'a>, started: Instant) -> Self {
        Self {
            request,
            started,
            stop: Cell::new(None),
            pool: OnceLock::new(),
            work: Cell::new(0),
            history: RefCell::default(),
        }
    }

    pub fn crew(&self) -> Crew<'_> {
        Crew::chosen(self.request.settings.threads, &self.pool)
    }

    /// Of the time for the search. Without a limit it stays 0.
    pub fn share_used(&self) -> f64 {
        self.request
            .settings
            .time_limit
            .map_or(0.0, |limit| self.started.elapsed().as_secs_f64() / (SEARCH_SHARE * limit))
    }

    pub fn is_up(&self) -> bool {
        if self.stop.get().is_none() {
            let status = self.request.stop(self.started).or((self.share_used() >= 1.0).then_some(Status::TimeLimit));
            self.stop.set(status.map(|status| (status, self.started.elapsed().as_secs_f64())));
        }
        self.stop.get().is_some()
    }

    pub fn is_overdue(&self) -> bool {
        self.is_up()
            && self
                .stop
                .get()
                .is_some_and(|(_, at)| self.started.elapsed().as_secs_f64() > at + GRACE_SECONDS.max(0.5 * at))
    }

    pub fn status(&self) -> Status {
        self.stop.get().map_or(Status::Solved, |stop| stop.0)
    }

    pub fn count(&self, work: usize) {
        self.work.set(self.work.get() + work);
    }

    pub fn note(&self, stage: &'static str, cost: f64) {
        let progress =
            Progress { stage, iteration: self.history.borrow().len(), cost, optimality: f64::NAN, flipped: None };
        self.request.observer.inspect(|observe| observe(&progress));
        self.history.borrow_mut().push(progress);
    }
}
