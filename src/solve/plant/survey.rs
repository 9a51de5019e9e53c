//! The first look at a grid: its plant, the relaxation of that, and what the relaxation's prices prove.

use super::bound::lagrangian;
use super::build::costs::Estimate;
use super::build::discretise::Grid;
use super::build::plant::Plant;
use super::clock::Clock;
use super::lp::program::Solution;
use super::proof;
use super::relax::{Effort, Relaxation, relax};
use super::search::structure::Structure;
use crate::solve::outcome::Proof;

/// A nonlinear model's relaxation is solved so many times, each at the tangents of the last.
const RELAXATIONS: usize = 4;
/// Each is solved to this share of its cost.
const ACCURACY: f64 = 2e-3;
/// Where no plan exists, a rough relaxation will do to show what breaks.
const HOPELESS_ITERATIONS: usize = 100;
/// Below this many switches times slots, the rules' rows are cheap enough to relax too.
const FEW_CELLS: usize = 300;

/// Of the first-order method. A larger plant's prices are steadier, and each iteration is dearer.
fn iterations(cells: usize) -> usize {
    (1500.0 * (4000.0 / cells as f64).powf(0.3).min(1.5)) as usize
}

pub struct Survey {
    pub plant: Plant,
    pub relaxation: Relaxation,
    /// These two hold for the plans that the grid stands for.
    pub bound: Option<f64>,
    pub proof: Option<Proof>,
}

impl Survey {
    /// The first tangents are taken at `guess`. None if the model cannot be put on these slots.
    pub fn of(grid: &Grid, guess: Vec<f64>, clock: &Clock) -> Option<Self> {
        let mut start = Solution { values: guess, multipliers: Vec::new() };
        let rounds = if !grid.linear.is_exact { RELAXATIONS } else { 1 + usize::from(grid.linear.has_squares()) };
        let (mut plant, mut round) = (grid.plant(&start.values, &[], Estimate::Below)?, 1);
        if grid.problem.slot.is_none() && !grid.is_relaxed {
            round_totals(&mut plant);
        }
        let mut proof =
            plant.is_exact.then(|| proof::plain(grid, &plant).or_else(|| proof::from_rules(&plant))).flatten();
        let has_gates = Structure::new(&plant, &start.values)?.is_gate.contains(&true);
        let is_stopped = || clock.is_up() || clock.share_used() > 0.3 && !grid.is_relaxed;
        let cells = plant.switches.len() * plant.slots();
        let effort = Effort {
            accuracy: ACCURACY,
            iterations: if proof.is_some() { HOPELESS_ITERATIONS } else { iterations(cells) / rounds.min(2) },
            has_rules: has_gates || plant.cap.is_some() || cells < FEW_CELLS,
            holds_switches: false,
            is_stopped: &is_stopped,
        };
        let (relaxation, milp) = loop {
            let (relaxation, milp) = relax(&plant, &start, &effort);
            let next = if round < rounds && !clock.is_up() {
                grid.plant(&relaxation.solution.values, &[], Estimate::Below)
            } else {
                None
            };
            let Some(next) = next else { break (relaxation, milp) };
            (plant, start, round) = (next, relaxation.solution, round + 1);
        };
        let bound = plant.is_exact.then(|| lagrangian(grid, &plant, &relaxation.prices, true).value);
        if plant.is_exact && proof.is_none() {
            let own =
                (bound == Some(f64::INFINITY) || relaxation.ray.is_some()).then_some(&relaxation.solution.multipliers);
            proof = relaxation.ray.iter().chain(own).find_map(|ray| proof::from_ray(grid, &plant, &milp, ray));
        }
        Some(Self { plant, relaxation, bound: bound.filter(|bound| bound.is_finite()), proof })
    }
}

/// Raises each total that falls between whole slots to the next. Retiming takes the excess off again.
pub fn round_totals(plant: &mut Plant) {
    for state in 0..plant.layout.states {
        if let Some(Proof::WholeSlots { above, .. }) = proof::between_slots(plant, state) {
            let last = plant.slots() * plant.layout.width + state;
            plant.program.columns[last] = [above; 2];
        }
    }
}
