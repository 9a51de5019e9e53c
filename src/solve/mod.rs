//! Finds schedules. It sees a system only through its `Dynamics` and its `Problem`, and prints nothing.
//!
//! `auto` is the default method, and reads best first. `docs/architecture.md` has the layers.

mod armijo;
mod auto;
mod constant;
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
mod round;
mod sequence;
mod task;
mod threads;
mod tradeoff;
mod transcribe;

use std::time::Instant;

pub use outcome::{Outcome, Progress, Proof, Refusal, Shortfall, Status, Tradeoff, TradeoffPoint};
pub use request::{Observer, Request};

use crate::integrate::Mesh;
use crate::settings::Method;
use crate::system::Plan;
use task::Task;

pub fn solve(request: Request) -> Result<Outcome, Refusal> {
    let started = Instant::now();
    if request.settings.method == Some(Method::Armijo) {
        return generally(request, started, armijo::solve);
    }
    plant::solve(request).unwrap_or_else(|| {
        let outcome = generally(request, started, auto::solve)?;
        Ok(Outcome { lower_bound: plant::lower_bound(request, &outcome), ..outcome })
    })
}

/// A given plan's verified cost and insertion gradient.
pub fn assess(request: Request, plan: Plan) -> Result<Outcome, Refusal> {
    Task::run(request, Instant::now(), |task| {
        let simulation = task.verify(&plan)?;
        let fitted = |task: &Task| Mesh::fitted(task, &plan.schedule, armijo::FEWEST_STEPS).ok();
        let mesh = request
            .problem
            .modes
            .unlisted
            .is_none()
            .then(|| task.guessing(&plan.initial_state, plan.horizon(), fitted));
        Ok(task.conclude(Status::Solved, plan, simulation, mesh.flatten().as_ref()))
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
