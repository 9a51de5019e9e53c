//! One solve in progress: the problem, the clock, the history and the counts of work.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use super::insertion::InsertionGradient;
use super::mesh::Mesh;
use super::trajectory::Trajectory;
use super::{Outcome, Progress, Relaxation, Status, Work};
use crate::settings::Settings;
use crate::system::{Dynamics, Failure, Integrator, Mode, Problem, Simulation, Timeline, simulate};

pub type Observer<'a> = &'a (dyn Fn(&Progress) + Sync);

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    /// Takes the place of the problem's own initial schedule.
    pub start: Option<&'a Timeline>,
    /// An earlier solve's relaxation, and the time that has passed since.
    pub warm: Option<(&'a Relaxation, f64)>,
    pub observer: Option<Observer<'a>>,
    pub cancel: Option<&'a AtomicBool>,
}

pub struct Task<'a> {
    request: Request<'a>,
    pub integrator: Integrator,
    pub gap: f64,
    started: Instant,
    history: Mutex<Vec<Progress>>,
    counts: [AtomicUsize; 3],
}

impl<'a> std::ops::Deref for Task<'a> {
    type Target = Request<'a>;

    fn deref(&self) -> &Request<'a> {
        &self.request
    }
}

impl<'a> Task<'a> {
    pub fn new(request: Request<'a>) -> Self {
        Self {
            request: Request { start: request.start.or(request.problem.initial_schedule.as_ref()), ..request },
            integrator: request.settings.integrator.unwrap_or(Integrator::Rk4),
            gap: request.settings.gap.unwrap_or(1e-3),
            started: Instant::now(),
            history: Mutex::default(),
            counts: Default::default(),
        }
    }

    /// The length of an extended state.
    pub fn width(&self) -> usize {
        self.problem.states() + 1
    }

    /// The status to stop with, once the caller has cancelled or the time is up.
    pub fn stop(&self) -> Option<Status> {
        if self.cancel.is_some_and(|cancel| cancel.load(Relaxed)) {
            return Some(Status::Interrupted);
        }
        self.settings
            .time_limit
            .filter(|&limit| self.started.elapsed().as_secs_f64() >= limit)
            .map(|_| Status::TimeLimit)
    }

    /// Only the thread that leads the solve calls this, so the history does not depend on the threads.
    pub fn note(&self, stage: &'static str, cost: f64, optimality: f64, flipped: Option<f64>) {
        let mut history = self.history.lock().unwrap_or_else(PoisonError::into_inner);
        let progress = Progress { stage, iteration: history.len(), cost, optimality, flipped };
        history.push(progress);
        self.observer.inspect(|observer| observer(&progress));
    }

    pub fn count(&self, work: Work) {
        for (count, amount) in self.counts.iter().zip([work.sweeps, work.steps, work.newton_iterations]) {
            count.fetch_add(amount, Relaxed);
        }
    }

    pub fn count_sweep(&self, steps: usize) {
        self.count(Work { sweeps: 1, steps, ..Work::default() });
    }

    pub fn work(&self) -> Work {
        let [sweeps, steps, newton_iterations] = self.counts.each_ref().map(|count| count.load(Relaxed));
        Work { sweeps, steps, newton_iterations }
    }

    /// A few modes that stand for all: the first and last option of each group together, and some between.
    pub fn probe_modes(&self) -> Vec<Mode> {
        let groups = &self.problem.modes.groups;
        let count = groups.iter().map(|group| group.options.len()).max().unwrap_or(1).clamp(2, 6);
        let mode = |probe: usize| {
            groups.iter().map(|group| group.options[probe * (group.options.len() - 1) / (count - 1)]).sum()
        };
        let mut modes: Vec<Mode> = (0..count).map(mode).collect();
        modes.dedup();
        modes
    }

    pub fn verify(&self, schedule: &Timeline) -> Result<Simulation, Failure> {
        simulate(self.dynamics, self.problem, schedule, false)
    }

    pub fn conclude(&self, status: Status, schedule: Timeline, simulation: Simulation, mesh: Option<&Mesh>) -> Outcome {
        let trajectory =
            mesh.map(|mesh| Trajectory::of(self, mesh, &schedule)).filter(|trajectory| trajectory.cost.is_finite());
        let gradient =
            trajectory.map(|trajectory| InsertionGradient::along(self, &trajectory, &trajectory.costates(self)));
        let gradient = gradient.filter(|gradient| gradient.lowest.is_finite());
        Outcome {
            status: if simulation.is_valid() || status == Status::Interrupted { status } else { Status::Infeasible },
            was_cut_short: matches!(status, Status::TimeLimit | Status::Interrupted),
            schedule,
            simulation,
            relaxed_cost: None,
            gap_scale: None,
            wanted_gap: self.gap,
            optimality: gradient.as_ref().map(|gradient| gradient.lowest),
            insertion_gradient: gradient.map_or(Vec::new(), |gradient| gradient.curve()),
            history: self.history.lock().unwrap_or_else(PoisonError::into_inner).clone(),
            work: self.work(),
            contradiction: None,
            relaxation: None,
        }
    }
}
