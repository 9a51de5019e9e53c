//! One solve in progress: the problem, the clock, the history and the counts of work.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rayon::ThreadPool;

use super::blend::Flow;
use super::insertion::InsertionGradient;
use super::mesh::Mesh;
pub use super::request::Request;
use super::threads::{self, Crew};
use super::trajectory::Trajectory;
use super::{Outcome, Progress, Relaxation, Status, Work};
use crate::integrate::{Stepper, simulate};
use crate::settings::Method;
use crate::system::{At, Dynamics, Failure, Integrator, Mode, Problem, Simulation, Sparse, Timeline};

/// For the report, the insertion gradient is sampled about this often. A warm solve has no report, and saves the time.
const GRADIENT_SAMPLES: usize = 300;

/// A small model's solve stays on one thread for this long: most end sooner than another thread would be of use.
const ALONE: Duration = Duration::from_millis(5);
const SMALL_WIDTH: usize = 12;

pub struct Task<'a> {
    request: Request<'a>,
    pub start: Option<&'a Timeline>,
    pub integrator: Integrator,
    pub gap: f64,
    /// What `dynamics` has its corners softened by. Empty where it is `exact`.
    pub widths: &'a [f64],
    exact: &'a dyn Dynamics,
    started: Instant,
    shared: Arc<Shared>,
}

/// What a task has in common with its softened copies.
#[derive(Default)]
struct Shared {
    history: Mutex<Vec<Progress>>,
    counts: [AtomicUsize; 3],
    pool: OnceLock<Option<ThreadPool>>,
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
            request,
            start: request.start.map(|plan| &plan.schedule).or(request.problem.initial_schedule.as_ref()),
            integrator: request.settings.integrator.unwrap_or(Integrator::Rk4),
            gap: request.settings.gap.unwrap_or(1e-3),
            started: Instant::now(),
            widths: &[],
            exact: request.dynamics,
            shared: Arc::default(),
        }
    }

    /// Does `work` on the system with its corners softened by `widths`. Verification stays exact.
    pub fn softened<T>(&self, widths: &[f64], warm: Option<(&Relaxation, f64)>, work: impl FnOnce(&Task) -> T) -> T {
        let soft = self.exact.softened(widths);
        let request = Request { dynamics: soft.as_deref().unwrap_or(self.exact), warm, ..self.request };
        work(&Task { request, widths, shared: self.shared.clone(), ..*self })
    }

    /// Does `work` on the system as the search sees it: softened by `widths`, and with no jump in a requirement.
    pub fn for_search<T>(&self, widths: &[f64], work: impl FnOnce(&Task) -> T) -> T {
        self.softened(widths, self.warm, |task| match task.dynamics.with_continuous_zones() {
            Some(continuous) => task.on(&*continuous, work),
            None => work(task),
        })
    }

    /// Does `work` with the optimiser looking at other equations.
    pub fn on<T>(&self, dynamics: &dyn Dynamics, work: impl FnOnce(&Task) -> T) -> T {
        work(&Task { request: Request { dynamics, ..self.request }, shared: self.shared.clone(), ..*self })
    }

    /// The length of an extended state.
    pub fn width(&self) -> usize {
        self.problem.states() + 1
    }

    /// The status to stop with, once the caller has cancelled or the time is up.
    pub fn stop(&self) -> Option<Status> {
        self.request.stop(self.started)
    }

    /// Only the thread that leads the solve calls this, so the history does not depend on the threads.
    pub fn note(&self, stage: &'static str, cost: f64, optimality: f64, flipped: Option<f64>) {
        let mut history = self.shared.history.lock().unwrap_or_else(PoisonError::into_inner);
        let progress = Progress { stage, iteration: history.len(), cost, optimality, flipped };
        history.push(progress);
        self.observer.inspect(|observer| observer(&progress));
    }

    pub fn count(&self, work: Work) {
        for (count, amount) in self.shared.counts.iter().zip([work.sweeps, work.steps, work.newton_iterations]) {
            count.fetch_add(amount, Relaxed);
        }
    }

    pub fn count_sweep(&self, steps: usize) {
        self.count(Work { sweeps: 1, steps, ..Work::default() });
    }

    pub fn work(&self) -> Work {
        let [sweeps, steps, newton_iterations] = self.shared.counts.each_ref().map(|count| count.load(Relaxed));
        Work { sweeps, steps, newton_iterations }
    }

    /// Without rules the default method sweeps back too few steps to repay compiling that sweep whole.
    pub fn sweep_costate(
        &self,
        mode: Mode,
        times: &[f64],
        states: &[f64],
        costates: &mut [f64],
        stepper: &mut Stepper,
    ) {
        match self.problem.rules.is_empty() && self.settings.method != Some(Method::Armijo) {
            true => Flow::of(self, &[(mode, 1.0)]).sweep_costate(times, states, costates, stepper),
            false => stepper.costate(self.dynamics, mode, self.integrator, times, states, costates),
        }
    }

    /// A few modes that stand for all: the first and last option of each group together, and some between.
    pub fn probe_modes(&self) -> Vec<Mode> {
        let groups = &self.problem.modes.groups;
        let count = groups.iter().map(|group| group.options.len()).max().unwrap_or(1).clamp(2, 6);
        let mode = |probe: usize| {
            self.problem.modes.of_options(groups.iter().map(|group| probe * (group.options.len() - 1) / (count - 1)))
        };
        let mut modes: Vec<Mode> = (0..count).map(mode).collect();
        modes.dedup();
        modes
    }

    /// Whether the rates seem linear in the state and the modes together, so that a convex cost has one optimum.
    pub fn is_linear(&self) -> bool {
        let (entries, width) = (self.dynamics.jacobian_entries(Sparse::Rates), self.width());
        let jacobian = |mode: Mode, state: &[f64]| {
            let mut values = vec![0.0; width + entries.len()];
            self.dynamics.jacobian(Sparse::Rates, mode, At::within(0.0, self.problem.horizon, 0.5), state, &mut values);
            values.split_off(width)
        };
        let (modes, here) = (self.probe_modes(), &self.problem.initial_state);
        let there: Vec<f64> = here.iter().map(|value| 1.37 * value + 0.61).collect();
        let agree = |a: &[f64], b: &[f64], rows: usize| {
            (0..entries.len()).all(|place| {
                a[place] == b[place] || entries[place].0 as usize >= rows || entries[place].1 as usize == width - 1
            })
        };
        let base = jacobian(modes[0], &there);
        agree(&base, &jacobian(modes[0], here), width - 1)
            && modes[1..].iter().all(|&mode| agree(&base, &jacobian(mode, &there), width))
    }

    fn crew(&self) -> Crew<'_> {
        if self.width() <= SMALL_WIDTH && self.started.elapsed() < ALONE {
            return Crew::Alone;
        }
        let own = |threads: usize| Crew::of(self.shared.pool.get_or_init(|| threads::helpers(threads)));
        self.settings.threads.map_or_else(Crew::usual, own)
    }

    /// Works on independent items side by side.
    pub fn map<T: Send, U: Send>(&self, items: Vec<T>, work: impl Fn(T) -> U + Sync) -> Vec<U> {
        if items.len() > 1 { self.crew() } else { Crew::Alone }.map(items, work)
    }

    /// Does `work` while another thread compiles the kernels that will be needed.
    pub fn while_preparing<T>(&self, work: impl FnOnce() -> T) -> T {
        match self.crew() {
            crew @ (Crew::Helpers(_) | Crew::Peers) if self.warm.is_none() => {
                crew.beside(|| self.dynamics.prepare(self.integrator), work)
            }
            _ => work(),
        }
    }

    pub fn verify(&self, schedule: &Timeline) -> Result<Simulation, Failure> {
        simulate(self.exact, self.problem, &self.problem.plan(schedule.clone()), false)
    }

    pub fn conclude(&self, status: Status, schedule: Timeline, simulation: Simulation, mesh: Option<&Mesh>) -> Outcome {
        let follow =
            |mesh: &Mesh| Some(Trajectory::of(self, mesh, &schedule)).filter(|trajectory| trajectory.cost.is_finite());
        // An unstable system goes elsewhere on a mesh that its schedule was not timed on.
        let own = simulation.running_cost + simulation.final_cost;
        let agrees = |trajectory: &Trajectory| (trajectory.cost - own).abs() <= 1e-3 * own.abs();
        let trajectory = mesh.and_then(|mesh| {
            let parts = GRADIENT_SAMPLES / mesh.steps();
            let finer = (parts > 1 && self.warm.is_none()).then(|| mesh.divided(self, parts as f64)).flatten();
            finer.as_ref().and_then(follow).filter(agrees).or_else(|| follow(mesh))
        });
        let gradient =
            trajectory.map(|trajectory| InsertionGradient::along(self, &trajectory, &trajectory.costates(self)));
        let gradient = gradient.filter(|gradient| gradient.lowest.is_finite());
        Outcome {
            status: if simulation.is_valid() || status == Status::Interrupted { status } else { Status::Infeasible },
            was_cut_short: matches!(status, Status::TimeLimit | Status::Interrupted),
            plan: self.problem.plan(schedule),
            lower_bound: None,
            simulation,
            relaxed_cost: None,
            gap_scale: None,
            wanted_gap: self.gap,
            optimality: gradient.as_ref().map(|gradient| gradient.lowest),
            insertion_gradient: gradient.map_or(Vec::new(), |gradient| gradient.curve()),
            history: self.shared.history.lock().unwrap_or_else(PoisonError::into_inner).clone(),
            work: self.work(),
            contradiction: None,
            proof: None,
            shortfall: None,
            relaxation: None,
        }
    }
}
