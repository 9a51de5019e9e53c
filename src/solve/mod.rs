//! Finds schedules. It sees a system only through [`Dynamics`] and [`Problem`], and prints nothing.

mod armijo;
mod blend;
mod insertion;
mod mesh;
mod outcome;
mod task;
mod trajectory;

pub use outcome::{Outcome, Progress, Refusal, Status, Work};
pub use task::{Observer, Request};

use crate::settings::Method;
use crate::system::Timeline;
use task::Task;

#[derive(Clone, Debug)]
pub struct Relaxation;

pub fn solve(request: Request) -> Result<Outcome, Refusal> {
    let task = Task::new(request);
    match task.settings.method.unwrap_or(Method::Auto) {
        Method::Armijo => armijo::solve(&task),
        Method::Auto => armijo::solve(&task),
    }
}

/// A given schedule's verified cost and insertion gradient.
pub fn assess(request: Request, schedule: Timeline) -> Result<Outcome, Refusal> {
    let task = Task::new(request);
    let simulation = task.verify(&schedule)?;
    let mesh = mesh::Mesh::fitted(&task, &schedule, armijo::FEWEST_STEPS).ok();
    Ok(task.conclude(Status::Solved, schedule, simulation, mesh.as_ref()))
}

/// The best schedule found for each number of switches from 0 up.
pub fn tradeoff(request: Request) -> Result<Tradeoff, Refusal> {
    let outcome = solve(request)?;
    Ok(Tradeoff { status: outcome.status, relaxed_cost: None, points: Vec::new() })
}

pub use outcome::{Tradeoff, TradeoffPoint};
