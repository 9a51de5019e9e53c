//! The method for whole plants: many switches, on slots. `docs/plants.md` describes it.

mod alike;
mod bound;
mod build;
mod choice;
mod clock;
mod convert;
mod lp;
mod mps;
mod part;
mod planner;
mod proof;
mod random;
mod relax;
mod retime;
mod search;
mod stages;
mod survey;
mod window_choice;
mod windows;

pub use mps::{Unexportable, write_mps};

use std::time::Instant;

use super::outcome::{Outcome, Refusal};
use super::request::Request;
use crate::system::Plan;
use crate::system::linear::Linear;
use build::discretise::Grid;
use clock::Clock;
use survey::Survey;

/// A bound this many times the cost below it, as an unstable system gives, tells nothing.
const USELESS: f64 = 100.0;

/// None if the general method suits the problem better.
pub fn solve(request: Request, started: Instant) -> Option<Result<Outcome, Refusal>> {
    let (problem, clock) = (request.problem, Clock::new(request, started));
    let linear = choice::may_suit(problem).then(|| request.dynamics.linear())??;
    let grid = Grid::new(problem, linear, choice::slot(problem, linear)?);
    let found = stages::solve(request, &grid, &clock)?.map(|outcome| certified(request, started, outcome));
    let is_sure = |outcome: &Outcome| outcome.simulation.is_valid() || outcome.was_cut_short || outcome.proof.is_some();
    let is_exact = linear.is_exact && problem.slot.is_some();
    (is_exact || found.as_ref().is_ok_and(is_sure) || !choice::is_small(problem)).then_some(found)
}

/// A valid plan for the general method to start from, where the problem is linear and that is likely to help.
pub fn first_plan(request: Request, started: Instant) -> Option<Plan> {
    let (problem, request) = (request.problem, Request { observer: None, ..request });
    let is_wanted = choice::wants_a_start(problem) && request.warm.is_none();
    let linear =
        is_wanted.then(|| request.dynamics.linear())?.filter(|linear| linear.is_exact && !linear.has_squares())?;
    let grid = Grid::new(problem, linear, choice::slot(problem, linear)?);
    let outcome = stages::solve(request, &grid, &Clock::new(request, started))?.ok()?;
    outcome.simulation.is_valid().then_some(outcome.plan)
}

/// Adds what can be proved of a linear or convex model: a bound if the plan is valid, and else that none exists.
pub fn certified(request: Request, started: Instant, mut outcome: Outcome) -> Outcome {
    let (problem, clock) = (request.problem, Clock::new(request, started));
    let is_wanted =
        problem.slot.is_none() && problem.longest_horizon.is_none() && request.warm.is_none() && !clock.is_up();
    // A bound on slots adds only the price of the rules, and loses more than that to a square.
    let is_open = |linear: &Linear| {
        !outcome.simulation.is_valid() || outcome.lower_bound.is_none() || problem.has_rules() && !linear.has_squares()
    };
    let linear =
        is_wanted.then(|| request.dynamics.linear()).flatten().filter(|linear| linear.is_exact && is_open(linear));
    let grid = linear.and_then(|linear| Some(Grid::relaxed(problem, linear, choice::proving_slot(problem, linear)?)));
    if let Some(survey) = grid.and_then(|grid| Survey::of(&grid, convert::values_of(&grid, &outcome.plan), &clock)) {
        outcome.lower_bound = outcome.lower_bound.into_iter().chain(survey.bound).reduce(f64::max);
        outcome.proof = survey.proof;
    }
    // Within its tolerance, a valid plan may gain a little on the requirements.
    let (is_valid, cost) = (outcome.simulation.is_valid(), outcome.simulation.cost());
    let reach = USELESS * cost.abs().max(outcome.gap_scale.unwrap_or(f64::INFINITY));
    let lower_bound =
        outcome.lower_bound.filter(|bound| is_valid && cost - bound <= reach).map(|bound| bound.min(cost));
    Outcome { lower_bound, proof: outcome.proof.filter(|_| !is_valid), ..outcome }
}
