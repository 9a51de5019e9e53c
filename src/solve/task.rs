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
use super::reserve::Reserve;
use super::threads::Crew;
use super::transcribe::OWN_INPUTS;
use crate::integrate::{Counter, Mesh, Ode, Stiffness, Trajectory, simulate_while};
use crate::optimise::{Ending, Goal, Program, Sqp};
use crate::settings::{Method, Settings};
use crate::system::{At, Dynamics, Failure, Integrator, Plan, Problem, Simulation, Sparse, Timeline};

pub const DEFAULT_GAP: f64 = 1e-3;
/// For the report, the insertion gradient is sampled about this often. A warm solve has no report, and saves the time.
const GRADIENT_SAMPLES: usize = 300;
/// A small model's solve stays on one thread for this long: most end sooner than another thread would be of use.
/// The second is for a batch of more than two, which only a longer solve has.
const ALONE: [Duration; 2] = [Duration::from_millis(5), Duration::from_millis(1)];
/// A verification that has taken this long is told to the observer.
const LONG_VERIFICATION: Duration = Duration::from_millis(250);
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
    /// The optimiser's equations before any smoothing.
    sharp: &'a dyn Dynamics,
    ledger: &'a Ledger,
    reserve: &'a Reserve,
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

/// None too if the initial state has since been set behind a barrier.
fn with_barriers<'a>(Request { dynamics, problem, .. }: Request<'a>) -> Option<&'a dyn Dynamics> {
    dynamics.with_barriers().filter(|barred| {
        let mut rates = vec![0.0; problem.states() + 1];
        barred.values(Sparse::Rates, problem.modes.first_allowed(), At::default(), &problem.initial_state, &mut rates);
        rates[0].is_finite()
    })
}

impl<'a> Task<'a> {
    /// Unless the settings fix the steps, `work` starts with explicit ones, and starts again with implicit ones if
    /// those meet stiffness.
    pub fn run<T>(request: Request, started: Instant, work: impl Fn(&Task) -> T) -> T {
        let (settings, reserve) = (request.settings, &Reserve::new(started, request.settings.time_limit));
        let was_stiff = request.warm.is_some_and(|(earlier, _)| earlier.mesh.is_implicit);
        let chosen = settings.integrator.or(was_stiff.then_some(Integrator::Implicit));
        let stiffness = &Stiffness::new(chosen.is_none() && settings.step.is_none(), with_barriers(request).is_some());
        let first = Self::with(request, (started, reserve), (chosen.unwrap_or(Integrator::Rk4), stiffness), &work);
        if !stiffness.is_met() {
            return first;
        }
        Self::with(request, (started, reserve), (Integrator::Implicit, &Stiffness::default()), &work)
    }

    fn with<T>(
        request: Request,
        (started, reserve): (Instant, &Reserve),
        (integrator, stiffness): (Integrator, &Stiffness),
        work: &impl Fn(&Task) -> T,
    ) -> T {
        let is_stopped = &|| stiffness.is_met() || reserve.is_reached() || request.stop(started).is_some();
        let ledger = &Ledger { started, history: Mutex::default(), counter: Counter::default(), pool: OnceLock::new() };
        let (problem, settings) = (&*regrouped(request.problem), request.settings);
        let own_start = problem.initial_schedule.clone().map(|schedule| problem.plan(schedule));
        let ode = Ode {
            dynamics: with_barriers(request).unwrap_or(request.dynamics),
            problem,
            integrator,
            step: settings.step,
            widths: &[],
            compiles_costates: settings.method == Some(Method::Armijo),
            counter: &ledger.counter,
            stiffness,
            is_stopped,
        };
        let (gap, start) = (settings.gap.unwrap_or(DEFAULT_GAP), request.start.or(own_start.as_ref()));
        work(&Task { ode, settings, gap, start, warm: request.warm, request, sharp: ode.dynamics, ledger, reserve })
    }

    /// Does `work` with the optimiser looking at other equations.
    pub fn on<T>(&self, dynamics: &dyn Dynamics, work: impl FnOnce(&Task) -> T) -> T {
        work(&Task { ode: Ode { dynamics, ..self.ode }, ..*self })
    }

    /// Does `work` on the system with its kinks smoothed over `widths`.
    pub fn smoothed<T>(&self, widths: &[f64], work: impl FnOnce(&Task) -> T) -> T {
        let smooth = self.sharp.softened(widths);
        Task { ode: Ode { widths, ..self.ode }, ..*self }.on(smooth.as_deref().unwrap_or(self.sharp), work)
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
        (self.is_stopped)().then(|| self.request.stop(self.ledger.started).unwrap_or(Status::TimeLimit))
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

    fn crew(&self, items: usize) -> Crew<'_> {
        if items < 2 || self.width() <= SMALL_WIDTH && self.ledger.started.elapsed() < ALONE[usize::from(items > 2)] {
            return Crew::Alone;
        }
        Crew::chosen(self.settings.threads, &self.ledger.pool)
    }

    /// Works on independent items side by side.
    pub fn map<T: Send, U: Send>(&self, items: Vec<T>, work: impl Fn(T) -> U + Sync) -> Vec<U> {
        self.crew(items.len()).map(items, work)
    }

    /// Does `own` on this thread, and `other` beside it.
    pub fn join<T, U: Send>(&self, own: impl FnOnce() -> T, other: impl FnOnce() -> U + Send) -> (T, U) {
        self.crew(2).join(own, other)
    }

    /// Does `work` while another thread compiles the kernels that will be needed.
    pub fn while_preparing<T>(&self, work: impl FnOnce() -> T) -> T {
        match self.crew(2) {
            crew @ (Crew::Helpers(_) | Crew::Peers) if self.warm.is_none() => {
                crew.join(work, || self.dynamics.prepare(self.integrator)).0
            }
            _ => work(),
        }
    }

    pub fn verify(&self, plan: &Plan) -> Result<Simulation, Failure> {
        match self.plan_in_hand().filter(|(known, _)| known == plan) {
            Some((_, simulation)) => Ok(simulation),
            None => self.simulate(plan, &|| true).expect("nothing stops it"),
        }
    }

    /// None if the plan cannot be simulated, or the solve cannot wait for that.
    pub fn verify_in_time(&self, plan: &Plan) -> Option<Simulation> {
        let goes_on = || !self.stiffness.is_met() && !self.reserve.is_spent();
        match self.plan_in_hand().filter(|(known, _)| known == plan) {
            Some((_, simulation)) => Some(simulation),
            None => goes_on().then(|| self.simulate(plan, &goes_on))??.ok(),
        }
    }

    fn simulate(&self, plan: &Plan, goes_on: &dyn Fn() -> bool) -> Option<Result<Simulation, Failure>> {
        let (started, is_told) = (Instant::now(), std::cell::Cell::new(false));
        let watch = |_| {
            if let Some(observer) = self.request.observer
                && started.elapsed() > LONG_VERIFICATION
                && !is_told.replace(true)
            {
                let last = self.ledger.history.lock().unwrap_or_else(PoisonError::into_inner).last().copied();
                let unknown = Progress { stage: "", iteration: 0, cost: f64::INFINITY, optimality: 0.0, flipped: None };
                observer(&Progress { stage: "verify", ..last.unwrap_or(unknown) });
            }
            goes_on()
        };
        // Under a time limit, a report cannot wait for a second simulation.
        let records = self.is_large() && self.settings.time_limit.is_some();
        let result = simulate_while(self.request.dynamics, self.request.problem, plan, records, &watch)?;
        Some(result.inspect(|simulation| self.reserve.note(plan, simulation, started.elapsed())))
    }

    /// Under a time limit, a large system first has a plain plan verified. That shows how long verifying takes.
    pub fn keep_a_plan_in_hand(&self) {
        if self.is_large() && self.settings.time_limit.is_some() {
            let constant =
                || self.problem.plan(Timeline::constant(self.problem.modes.first_allowed(), self.problem.horizon));
            self.verify_in_time(&self.start.cloned().unwrap_or_else(constant));
        }
    }

    /// Under a time limit, the cheapest valid plan that has been verified.
    pub fn plan_in_hand(&self) -> Option<(Plan, Simulation)> {
        self.reserve.in_hand()
    }

    /// The outcome of a verified plan, with its insertion gradient if there is a mesh to find that on.
    pub fn conclude(&self, status: Status, plan: Plan, simulation: Simulation, mesh: Option<&Mesh>) -> Outcome {
        let own_cost = simulation.running_cost + simulation.final_cost;
        let gradient = mesh
            .filter(|_| !self.is_large() || self.goes_on())
            .and_then(|mesh| self.insertion_gradient(&plan, own_cost, mesh));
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
        let finer =
            (parts > 1 && self.warm.is_none() && !self.is_large()).then(|| mesh.divided(self, parts as f64)).flatten();
        let trajectory = finer.as_ref().and_then(follow).filter(agrees).or_else(|| follow(mesh))?;
        Some(InsertionGradient::along(self, &trajectory, &trajectory.costates(self)))
            .filter(|found| found.lowest.is_finite())
    }
}
