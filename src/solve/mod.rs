//! Finds schedules. It sees a system only through its `Dynamics` and its `Problem`, and prints nothing.

mod armijo;
mod auto;
mod blend;
mod corners;
mod crossing;
mod fallback;
mod insertion;
mod mesh;
mod narrow;
mod newton;
mod outcome;
mod plant;
mod relax;
mod request;
mod search;
mod shifted;
mod shortfall;
mod task;
mod threads;
mod tradeoff;
mod trajectory;
mod verify;

pub use outcome::{Outcome, Progress, Proof, Refusal, Status, Tradeoff, TradeoffPoint, Work};
pub use relax::Relaxation;
pub use request::{Observer, Request};
pub use shortfall::Shortfall;

use crate::settings::Method;
use crate::system::Plan;
use task::Task;

pub fn solve(request: Request) -> Result<Outcome, Refusal> {
    let task = Task::new(request);
    match task.settings.method.unwrap_or(Method::Auto) {
        Method::Armijo => armijo::solve(&task),
        Method::Auto => plant::solve(request).unwrap_or_else(|| {
            let outcome = auto::solve(&task)?;
            Ok(Outcome { lower_bound: plant::lower_bound(request, &outcome), ..outcome })
        }),
    }
}

/// A given schedule's verified cost and insertion gradient.
pub fn assess(request: Request, plan: Plan) -> Result<Outcome, Refusal> {
    let task = Task::new(request);
    let simulation = crate::integrate::simulate(task.dynamics, task.problem, &plan, false)?;
    let schedule = plan.schedule.clone();
    let mesh = mesh::Mesh::fitted(&task, &schedule, armijo::FEWEST_STEPS).ok();
    Ok(Outcome { plan, ..task.conclude(Status::Solved, schedule, simulation, mesh.as_ref()) })
}

/// The best schedule found for each number of switches from 0 up.
pub fn tradeoff(request: Request) -> Result<Tradeoff, Refusal> {
    tradeoff::trace(&Task::new(request))
}
