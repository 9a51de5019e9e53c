//! Finds schedules. It sees a system only through its `Dynamics` and its `Problem`, and prints nothing.
//!
//! `auto` is the default method, and reads best first. `docs/architecture.md` has the layers.

mod armijo;
mod auto;
mod constant;
mod duality;
mod fallback;
mod gap;
mod improve;
mod insertion;
mod outcome;
mod plant;
mod refine;
mod relax;
mod relaxation;
mod request;
mod reserve;
mod round;
mod sequence;
mod task;
mod threads;
mod tradeoff;
mod transcribe;

use std::time::Instant;

pub use outcome::{Outcome, Progress, Proof, Refusal, Shortfall, Status, Tradeoff, TradeoffPoint};
pub use plant::{Unexportable, write_mps};
pub use request::{Observer, Request};

use crate::integrate::Mesh;
use crate::settings::Method;
use crate::system::Plan;
use task::Task;

/// A large system's insertion gradient is sampled at least this often.
const LARGE_STEPS: usize = 32;

pub fn solve(request: Request) -> Result<Outcome, Refusal> {
    let started = Instant::now();
    if request.settings.method == Some(Method::Armijo) {
        return generally(request, started, armijo::solve);
    }
    plant::solve(request, started).unwrap_or_else(|| {
        // A linear model that is no plant can still borrow a start and a bound from that method.
        let first = plant::first_plan(request, started);
        let outcome = generally(Request { start: first.as_ref().or(request.start), ..request }, started, auto::solve)?;
        Ok(plant::certified(request, started, outcome))
    })
}

/// A given plan's verified cost and insertion gradient.
pub fn assess(request: Request, plan: Plan) -> Result<Outcome, Refusal> {
    Task::run(request, Instant::now(), |task| {
        let fewest = if task.is_large() { LARGE_STEPS } else { armijo::FEWEST_STEPS };
        let fitted = |task: &Task| Mesh::fitted(task, &plan.schedule, fewest).ok();
        let is_listed = request.problem.modes.unlisted.is_none();
        let mesh = is_listed.then(|| task.guessing(&plan.initial_state, plan.horizon(), fitted)).flatten();
        if task.stiffness.is_met() {
            return Err(Refusal::Stiff(plan.horizon()));
        }
        Ok(task.conclude(Status::Solved, plan.clone(), task.verify(&plan)?, mesh.as_ref()))
    })
}

/// The best schedule found for each number of switches from 0 up.
pub fn tradeoff(request: Request) -> Result<Tradeoff, Refusal> {
    generally(request, Instant::now(), tradeoff::trace)
}

/// Runs a method that weighs the groups of switches one at a time.
fn generally<T>(request: Request, started: Instant, method: fn(&Task) -> Result<T, Refusal>) -> Result<T, Refusal> {
    request
        .problem
        .modes
        .unlisted
        .map_or_else(|| Task::run(request, started, method), |span| Err(Refusal::Unlisted(span)))
}
