//! One solve in progress: the equations as the optimiser sees them, the clock, the history and the counts of work.

use std::borrow::Cow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rayon::ThreadPool;

use super::insertion::InsertionGradient;
use super::outcome::{Outcome, Progress, Status, Work};
use super::relaxation::Relaxation;
use super::request::Request;
use super::threads::{self, Crew};
use super::transcribe::OWN_INPUTS;
use crate::integrate::{Counter, Mesh, Ode, Trajectory, simulate};
use crate::optimise::{Ending, Goal, Program, Sqp};
use crate::settings::{Method, Settings};
use crate::system::{Dynamics, Failure, Integrator, Plan, Problem, Simulation};

pub const DEFAULT_GAP: f64 = 1e-3;
/// For the report, the insertion gradient is sampled about this often. A warm solve has no report, and saves the time.
const GRADIENT_SAMPLES: usize = 300;
/// A small model's solve stays on one thread for this long: most end sooner than another thread would be of use.
const ALONE: Duration = Duration::from_millis(5);
/// The longest extended state of a small model.
pub const SMALL_WIDTH: usize = 12;

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub ode: Ode<'a>,
    pub settings: &'a Settings,
    pub gap: f64,
    /// The caller's plan, or else the problem's own initial schedule.
    pub start: Option<&'a Plan>,
    /// An earlier relaxation, and the time that has passed since.
    pub warm: Option<(&'a Relaxation, f64)>,
    /// Its equations and its problem are the exact ones, by which plans are verified.
    pub request: Request<'a>,
    ledger: &'a Ledger,
}

/// What all copies of a task have in common.
struct Ledger {
    started: Instant,
    history: Mutex<Vec<Progress>>,
    counter: Counter,
    pool: OnceLock<Option<ThreadPool>>,
}

impl<'a> std::ops::Deref for Task<'a> {
    type Target = Ode<'a>;

    fn deref(&self) -> &Ode<'a> {
        &self.ode
    }
}

/// The problem with at least one group, and with only one where each mode can then have inputs of its own.
fn regrouped(problem: &Problem) -> Cow<'_, Problem> {
    let (groups, has_own_inputs) =
        (problem.modes.groups.len(), !problem.inputs.is_empty() && problem.modes.count() <= OWN_INPUTS);
    if groups == 1 || groups > 1 && !has_own_inputs {
        return Cow::Borrowed(problem);
    }
    let mut problem = problem.clone();
    problem.modes.form_one_group(problem.longest_horizon.unwrap_or(problem.horizon));
    problem.path.iter_mut().filter(|found| !found.groups.is_empty()).for_each(|found| found.groups = vec![0]);
    Cow::Owned(problem)
}

impl<'a> Task<'a> {
    pub fn run<T>(request: Request, started: Instant, work: impl FnOnce(&Task) -> T) -> T {
        let ledger = &Ledger { started, history: Mutex::default(), counter: Counter::default(), pool: OnceLock::new() };
        let (problem, settings) = (&*regrouped(request.problem), request.settings);
        let own_start = problem.initial_schedule.clone().map(|schedule| problem.plan(schedule));
        let ode = Ode {
            dynamics: request.dynamics,
            problem,
            integrator: settings.integrator.unwrap_or(Integrator::Rk4),
            step: settings.step,
            widths: &[],
            compiles_costates: problem.has_rules() || settings.method == Some(Method::Armijo),
            counter: &ledger.counter,
        };
        let (gap, start) = (settings.gap.unwrap_or(DEFAULT_GAP), request.start.or(own_start.as_ref()));
        work(&Task { ode, settings, gap, start, warm: request.warm, request, ledger })
    }

    /// Does `work` with the optimiser looking at other equations.
    pub fn on<T>(&self, dynamics: &dyn Dynamics, work: impl FnOnce(&Task) -> T) -> T {
        work(&Task { ode: Ode { dynamics, ..self.ode }, ..*self })
    }

    /// Does `work` on the system with its kinks smoothed over `widths`.
    pub fn smoothed<T>(&self, widths: &[f64], work: impl FnOnce(&Task) -> T) -> T {
        let smooth = self.request.dynamics.softened(widths);
        Task { ode: Ode { widths, ..self.ode }, ..*self }.on(smooth.as_deref().unwrap_or(self.request.dynamics), work)
    }

    /// Does `work` with other first guesses of the free values, the periodic states and the horizon.
    pub fn guessing<T>(&self, start: &[f64], horizon: f64, work: impl FnOnce(&Task) -> T) -> T {
        work(&Task { ode: Ode { problem: &self.problem.guessing(start, horizon), ..self.ode }, ..*self })
    }

    /// Without the earlier relaxation.
    pub fn cold(&self) -> Self {
        Self { warm: None, ..*self }
    }

    /// The status to stop with, once the caller has cancelled or the time is up.
    pub fn stop(&self) -> Option<Status> {
        self.request.stop(self.ledger.started)
    }

    pub fn goes_on(&self) -> bool {
        self.stop().is_none()
    }

    /// Only the thread that leads the solve calls this, so the history does not depend on the threads.
    pub fn note(&self, stage: &'static str, cost: f64, optimality: f64, flipped: Option<f64>) {
        let mut history = self.ledger.history.lock().unwrap_or_else(PoisonError::into_inner);
        let progress = Progress { stage, iteration: history.len(), cost, optimality, flipped };
        history.push(progress);
        self.request.observer.inspect(|observer| observer(&progress));
    }

    /// Runs the optimiser, and counts its work.
    pub fn minimise(&self, sqp: &mut Sqp, program: &mut impl Program, goal: Goal) -> Ending {
        let ending = sqp.minimise(program, goal);
        self.counter.iterations.fetch_add(ending.iterations, Relaxed);
        ending
    }

    fn crew(&self) -> Crew<'_> {
        if self.width() <= SMALL_WIDTH && self.ledger.started.elapsed() < ALONE {
            return Crew::Alone;
        }
        let own = |threads: usize| Crew::of(self.ledger.pool.get_or_init(|| threads::helpers(threads)));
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

    pub fn verify(&self, plan: &Plan) -> Result<Simulation, Failure> {
        simulate(self.request.dynamics, self.request.problem, plan, false)
    }

    /// The outcome of a verified plan, with its insertion gradient if there is a mesh to find that on.
    pub fn conclude(&self, status: Status, plan: Plan, simulation: Simulation, mesh: Option<&Mesh>) -> Outcome {
        let own_cost = simulation.running_cost + simulation.final_cost;
        let gradient = mesh.and_then(|mesh| self.insertion_gradient(&plan, own_cost, mesh));
        let count = |count: &AtomicUsize| count.load(Relaxed);
        let Counter { sweeps, steps, iterations, .. } = self.counter;
        Outcome {
            optimality: gradient.as_ref().map(|gradient| gradient.lowest),
            insertion_gradient: gradient.map_or(Vec::new(), |gradient| gradient.curve()),
            history: self.ledger.history.lock().unwrap_or_else(PoisonError::into_inner).clone(),
            work: Work { sweeps: count(sweeps), steps: count(steps), newton_iterations: count(iterations) },
            ..Outcome::new(status, plan, simulation, self.gap)
        }
    }

    fn insertion_gradient(&self, plan: &Plan, cost: f64, mesh: &Mesh) -> Option<InsertionGradient> {
        let mesh = &*mesh.over(self, plan.horizon());
        let follow = |mesh: &Mesh| Some(Trajectory::of_plan(self, mesh, plan)).filter(|found| found.cost.is_finite());
        // An unstable system goes elsewhere on a mesh that its schedule was not timed on.
        let agrees = |trajectory: &Trajectory| (trajectory.cost - cost).abs() <= DEFAULT_GAP * cost.abs();
        let parts = GRADIENT_SAMPLES / mesh.steps();
        let finer = (parts > 1 && self.warm.is_none()).then(|| mesh.divided(self, parts as f64)).flatten();
        let trajectory = finer.as_ref().and_then(follow).filter(agrees).or_else(|| follow(mesh))?;
        Some(InsertionGradient::along(self, &trajectory, &trajectory.costates(self)))
            .filter(|found| found.lowest.is_finite())
    }
}
