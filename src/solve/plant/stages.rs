//! The method's stages in order: put on slots, relax, search, and settle what the slots and tangents missed.

use super::build::costs::Estimate;
use super::build::discretise::{Cut, Grid};
use super::build::plant::Plant;
use super::clock::Clock;
use super::convert::{plan_of, values_of};
use super::planner::{Candidate, Planner, better};
use super::relax::Relaxation;
use super::retime::Retiming;
use super::search::structure::Structure;
use super::survey::{Survey, round_totals};
use crate::integrate::simulate;
use crate::solve::outcome::{Outcome, Proof, Refusal, Work};
use crate::solve::request::Request;
use crate::solve::task::DEFAULT_GAP;
use crate::system::{Failure, Margin, Plan, Simulation};

/// Rounds of negotiation: in a small plant, and in one with many switches times slots, where one switch upsets less.
const ROUNDS: [usize; 2] = [40, 20];
const MANY_CELLS: usize = 3000;
/// A plan is put right for what its plant missed at most so many times.
const SETTLINGS: usize = 24;
/// After so many of them, a cut asks for room to spare.
const EXACT_CUTS: usize = 3;

pub struct Method<'a> {
    request: Request<'a>,
    grid: &'a Grid<'a>,
    clock: &'a Clock<'a>,
    gap: f64,
    plant: Plant,
    cuts: Vec<Cut>,
    relaxation: Relaxation,
    bound: Option<f64>,
    proof: Option<Proof>,
    best: Best<'a>,
    seed: u64,
}

/// The best plan that has been verified.
struct Best<'a> {
    request: Request<'a>,
    found: Option<(Plan, Simulation)>,
    failure: Option<Failure>,
}

impl Best<'_> {
    /// Simulates a plan, and keeps it if it is the best so far.
    fn verify(&mut self, plan: &Plan, has_samples: bool) -> Option<Simulation> {
        let simulation = simulate(self.request.dynamics, self.request.problem, plan, has_samples);
        let mut simulation = simulation.map_err(|failure| self.failure = Some(failure)).ok()?;
        let rank = |simulation: &Simulation| match simulation.is_valid() {
            true => (0, simulation.cost()),
            false => (
                1 + usize::from(!simulation.keeps_rules()),
                simulation.margins().map(|margin| margin.relative_excess()).sum(),
            ),
        };
        let samples = std::mem::take(&mut simulation.samples);
        if self.found.as_ref().is_none_or(|best| rank(&simulation) < rank(&best.1)) {
            self.found = Some((plan.clone(), simulation.clone()));
        }
        Some(Simulation { samples, ..simulation })
    }
}

/// None if the model cannot be put on these slots. Without `slot`, the bound and the proof are left out.
pub fn solve(request: Request, grid: &Grid, clock: &Clock) -> Option<Result<Outcome, Refusal>> {
    let start =
        request.start.cloned().or_else(|| Some(request.problem.plan(request.problem.initial_schedule.clone()?)));
    let Survey { plant, relaxation, bound, proof } = Survey::of(grid, grid.first_guess(), clock)?;
    clock.note("relax", relaxation.cost);
    let (gap, best) = (request.settings.gap.unwrap_or(DEFAULT_GAP), Best { request, found: None, failure: None });
    let mut method =
        Method { request, grid, clock, gap, plant, cuts: Vec::new(), relaxation, bound, proof, best, seed: 0 };
    if let Some(start) = &start {
        method.best.verify(start, false);
    }
    method.search(start.as_ref())?;
    let is_slotted = request.problem.slot.is_some();
    if let Some((plan, _)) = method.best.found.clone().filter(|_| !is_slotted) {
        let retiming = Retiming {
            grid,
            plant: &method.plant,
            typical: method.relaxation.prices.typical,
            is_stopped: &|| clock.is_up(),
        };
        retiming.run(plan, |plan| method.best.verify(plan, true));
    }
    let Method { relaxation, bound, proof, best: Best { found, failure, .. }, .. } = method;
    let Some((plan, simulation)) = found else { return failure.map(|failure| Err(failure.into())) };
    Some(Ok(Outcome {
        lower_bound: bound.filter(|_| is_slotted),
        proof: proof.filter(|_| is_slotted),
        history: clock.history.take(),
        work: Work { sweeps: relaxation.iterations, steps: clock.work.get(), newton_iterations: 0 },
        ..Outcome::new(clock.status(), plan, simulation, gap)
    }))
}

impl Method<'_> {
    /// Does some planning on the plant as it now stands. `near` places the seams of a ring.
    fn plan<T>(&mut self, near: &[f64], work: impl FnOnce(&mut Planner) -> T) -> Option<T> {
        self.seed += 1;
        let structure = Structure::new(&self.plant, near)?;
        let tallied = (0..self.plant.layout.states).filter(|&state| structure.is_tallied[state]);
        self.relaxation.prices.drop_totals(&self.plant, tallied);
        let mut planner = Planner::new(&structure, &self.relaxation, self.clock, self.seed);
        planner.goal = self.bound.map_or(f64::NEG_INFINITY, |bound| bound + self.gap * bound.abs());
        Some(work(&mut planner))
    }

    /// Builds the plant around `values`, so many times, and brings their states along.
    fn rebuild(&mut self, values: &mut [f64], times: usize) -> Option<()> {
        for _ in 0..times {
            self.plant = self.grid.plant(values, &self.cuts, Estimate::Above)?;
            self.plant.simulate(values);
        }
        if self.grid.problem.slot.is_none() {
            round_totals(&mut self.plant);
        }
        self.relaxation.prices.update(&self.plant, true);
        Some(())
    }

    fn search(&mut self, start: Option<&Plan>) -> Option<()> {
        let (linear, states) = (self.grid.linear, self.plant.layout.states);
        if linear.has_squares() || linear.cost.hinges.iter().flatten().any(|sum| sum.has_states(states)) {
            self.rebuild(&mut self.relaxation.solution.values.clone(), 1)?;
        }
        let (clock, relaxed, is_hopeless) = (self.clock, self.relaxation.solution.values.clone(), self.proof.is_some());
        let given = start.map(|start| values_of(self.grid, start));
        let is_hurried = self.request.settings.time_limit.is_some();
        let rounds = ROUNDS[usize::from(self.plant.switches.len() * self.plant.slots() > MANY_CELLS)];
        let (first, found) = self.plan(&relaxed, |planner| {
            if is_hopeless {
                return (None, planner.sketched());
            }
            let first = is_hurried.then(|| planner.negotiated(planner.raised(1.5), 3));
            let mut best = planner
                .negotiated(planner.raised(1.0), if planner.ceilings().is_empty() { rounds } else { rounds / 4 });
            for other in first.iter().cloned().chain(given.map(|given| planner.dispatched(given))) {
                best = better(other, best);
            }
            best = planner.repaired(best, 1.0);
            for attempt in 1..3 {
                if best.score.breaches > 0 && !clock.is_up() {
                    let again = planner.negotiated(planner.raised(2.0 * attempt as f64), rounds * attempt);
                    best = better(planner.repaired(again, 1.0), best);
                }
            }
            clock.note("round", best.score.cost);
            if !planner.ceilings().is_empty() {
                best = planner.improved(best, 0.1);
                best = planner.lowered(best, rounds / 4);
            }
            (first, planner.improved(best, 1.0))
        })?;
        clock.note("search", found.score.cost);
        if is_hopeless {
            self.offer(plan_of(self.grid, &self.plant, &found.values));
            return Some(());
        }
        for candidate in [found].into_iter().chain(first) {
            if self.settle(candidate) == Some(true) {
                break;
            }
        }
        Some(())
    }

    /// Moves the tangents to a plan and adds rows where it breaks a requirement between edges, and mends it, until it
    /// passes the verification. Returns whether it does.
    fn settle(&mut self, mut candidate: Candidate) -> Option<bool> {
        let (grid, is_curved) = (self.grid, !self.grid.linear.is_exact || self.grid.linear.has_squares());
        let mut polishes = if is_curved { 2 } else { 0 };
        for round in 0..SETTLINGS {
            let mut cuts = if candidate.score.breaches > 0 && !is_curved {
                Vec::new()
            } else {
                grid.breaches(&self.plant, &candidate.values)
            };
            let mut is_settled = cuts.is_empty();
            if !grid.linear.is_exact {
                // Only the next plant can tell whether the last one's tangents were near enough.
                cuts.retain(|cut| {
                    round > 0
                        && cut.time > grid.edges[cut.slot]
                        && cut.time < grid.edges[cut.slot + 1] - 1e-9 * grid.edges[1]
                });
            }
            let is_last = round + 1 == SETTLINGS
                || self.clock.is_overdue()
                || candidate.score.breaches > 0 && (!is_curved || round > 4);
            is_settled &= polishes == 0 || self.clock.is_up();
            if is_settled || is_last {
                let plan = plan_of(grid, &self.plant, &candidate.values);
                let (is_valid, missed) = self.offer(plan);
                if is_valid || is_last || missed.is_empty() && !is_curved {
                    return Some(is_valid);
                }
                cuts = missed;
            }
            let spare = if round < EXACT_CUTS { 0.0 } else { 0.5 };
            self.cuts.extend(cuts.into_iter().map(|cut| Cut { margin: spare * cut.margin, ..cut }));
            let mut values = candidate.values;
            self.rebuild(&mut values, if grid.linear.is_exact { 1 } else { 2 })?;
            let is_polished = polishes > 0 && !self.clock.is_up();
            polishes = if is_polished { polishes - 1 } else { 0 };
            candidate = self.plan(&values.clone(), |planner| {
                planner.is_urgent = true;
                let dispatched = planner.dispatched(values);
                let repaired = planner.repaired(dispatched, 0.3);
                planner.is_urgent = false;
                if is_polished { planner.improved(repaired, 0.3) } else { repaired }
            })?;
            self.clock.note("refine", candidate.score.cost);
        }
        Some(false)
    }

    /// Verifies a plan, and keeps it if it is the best so far. Returns whether it is valid, and where it is not.
    fn offer(&mut self, plan: Plan) -> (bool, Vec<Cut>) {
        let Some(simulation) = self.best.verify(&plan, false) else { return (false, Vec::new()) };
        let grid = self.grid;
        let missed = grid
            .linear
            .path
            .iter()
            .enumerate()
            .map(|(row, found)| (row, simulation.path[found.requirement]))
            .filter(|entry| !entry.1.is_met());
        let cut = |(row, margin): (usize, Margin)| {
            let slot = grid.edges[1..grid.slots()].partition_point(|&edge| edge < margin.time);
            Cut { row, slot, time: margin.time, is_before: true, margin: 2.0 * margin.excess }
        };
        (simulation.is_valid(), missed.map(cut).collect())
    }
}
