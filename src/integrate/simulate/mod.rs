//! The verifying simulation. It controls its error, takes implicit steps where the system is stiff, slides along jumps
//! in the states, and shares no grid with the optimiser.

mod breakdown;
mod chatter;
mod dormand_prince;
mod field;
mod filippov;
mod margins;
mod method;
mod pass;
mod peaks;
mod pieces;
mod radau;
mod record;
mod rounding;
mod step;
mod surfaces;
mod tolerance;

use std::cell::Cell;

pub use peaks::hermite_peak;

use crate::system::{Dynamics, Failure, Plan, Problem, Simulation};
use pass::{Course, Halt, Pass};
use tolerance::FLOOR;

/// The relative error of one step in each pass. The last two run only where the first two disagree.
const ROUGH: f64 = 1e-6;
const FINE: f64 = 1e-9;
const FINEST: [f64; 2] = [1e-13, 4e-13];
/// Final states that differ by this share between the first two passes show that the system amplifies errors.
const AMPLIFIED: f64 = 1e-4;
const COST_ACCURACY: f64 = 1e-6;
/// The rough pass's part of the work.
const ROUGH_SHARE: f64 = 0.4;

pub fn simulate(dynamics: &dyn Dynamics, problem: &Problem, plan: &Plan, record: bool) -> Result<Simulation, Failure> {
    simulate_while(dynamics, problem, plan, record, &|_| true).expect("nothing stops it")
}

/// As [`simulate`], but every millisecond or so `goes_on` is told the share that is done. None if it stopped the
/// simulation before there was a result. Stopped later, the result comes with an `uncertainty`.
pub fn simulate_while(
    dynamics: &dyn Dynamics,
    problem: &Problem,
    plan: &Plan,
    record: bool,
    goes_on: &dyn Fn(f64) -> bool,
) -> Option<Result<Simulation, Failure>> {
    let problem = &*problem.decided(plan);
    let course = Course { dynamics, problem, plan, pieces: pieces::pieces(problem, plan), shapes: Default::default() };
    match passes(&course, record, goes_on) {
        Ok(simulation) => Some(Ok(simulation)),
        Err(Halt::Failed(failure)) => Some(Err(failure)),
        Err(Halt::Stopped) => None,
    }
}

fn passes(course: &Course, record: bool, goes_on: &dyn Fn(f64) -> bool) -> Result<Simulation, Halt> {
    let part = Cell::new((0.0, ROUGH_SHARE));
    let goes_on = |share: f64| goes_on(part.get().0 + share * part.get().1);
    // A rough pass learns each state's magnitude, and how much the system amplifies errors.
    let mut rough = Pass::new(course, ROUGH, None, &goes_on);
    let has_ended = match rough.follow() {
        Err(halt @ (Halt::Stopped | Halt::Failed(Failure::Stiff(..)))) => return Err(halt),
        result => result.is_ok(),
    };
    let sizes: Vec<f64> = rough.tolerance.magnitudes.iter().map(|&size| if has_ended { size } else { 0.0 }).collect();
    part.set((ROUGH_SHARE, 1.0 - ROUGH_SHARE));
    let mut fine = Pass::new(course, FINE, Some(&sizes), &goes_on);
    let first = fine.simulate(record)?;
    let (cost, unseen) = (course.problem.states(), rough.tolerance.unseen());
    let apart = |entry: usize| (fine.step.state[entry] - rough.step.state[entry]).abs();
    let differs = |entry: usize| {
        let floor = (FLOOR * sizes[entry]).max(if entry == cost { 0.0 } else { unseen });
        apart(entry) > AMPLIFIED * (fine.step.state[entry].abs() + floor)
    };
    if has_ended && !(0..=cost).any(differs) {
        return Ok(first);
    }
    part.set((1.0, 0.0));
    let closer = |tolerance: f64, record: bool| Pass::new(course, tolerance, Some(&sizes), &goes_on).simulate(record);
    let allowed = COST_ACCURACY * (fine.tolerance.magnitudes[cost] + first.final_cost.abs());
    let (mut best, doubt) = match closer(FINEST[0], record) {
        Ok(best) if (best.cost() - first.cost()).abs() <= allowed => (best, 0.0),
        Ok(best) => {
            let doubt = closer(FINEST[1], false).map_or(first.cost(), |other| other.cost()) - best.cost();
            (best, doubt.abs())
        }
        Err(Halt::Stopped) => (first, apart(cost)),
        Err(Halt::Failed(_)) => (first, 0.0),
    };
    best.uncertainty = Some(doubt).filter(|&doubt| doubt > allowed);
    Ok(best)
}
