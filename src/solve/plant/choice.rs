//! Which problems this method takes, and on what slots.

use crate::system::linear::Linear;
use crate::system::{Problem, RuleKind};

/// Without `slot`, the general method is the better up to this many switches, on a horizon of up to this many jumps for each.
const FEW_SWITCHES: usize = 5;
const FEW_CELLS: usize = 500;
/// On slots, the general method is the better for a nonlinear model of up to this many switches times slots.
const FEW_NONLINEAR_CELLS: usize = 200;
/// With more states than this for each switch, a model is a field: its steps are dense, and the general method's are not.
const FEW_STATES: usize = 30;
/// A grid has between these numbers of slots, unless data or dwell ask for more.
const GRID_SLOTS: [usize; 2] = [96, 400];
/// More columns than this would not fit in memory.
pub const MOST_COLUMNS: usize = 12_000_000;

/// Whether the problem is worth reading as linear rows at all.
pub fn may_suit(problem: &Problem) -> bool {
    let switches = problem.modes.variables.len();
    let is_large = switches > FEW_SWITCHES || switches > 1 && switches * problem.jumps.len() > FEW_CELLS;
    problem.longest_horizon.is_none() && (problem.slot.is_some() || problem.modes.unlisted.is_some() || is_large)
}

/// Whether a problem that is left to the general method has choices that a grid finds better: several switches that
/// compete for the same hours under rules.
pub fn wants_a_start(problem: &Problem) -> bool {
    problem.modes.variables.len() > 1
        && problem.has_rules()
        && !problem.jumps.is_empty()
        && problem.longest_horizon.is_none()
        && !may_suit(problem)
}

/// Whether the general method could take the problem in reasonable time.
pub fn is_small(problem: &Problem) -> bool {
    problem.modes.unlisted.is_none() && problem.modes.variables.len() <= 12 && problem.states() <= 30
}

/// The length of a slot, or None if the general method suits the problem better.
pub fn slot(problem: &Problem, linear: &Linear) -> Option<f64> {
    let slot = problem.slot.map_or_else(|| grid(problem, linear), |slot| slot.length);
    let (slots, switches) = ((problem.horizon / slot).ceil(), problem.modes.variables.len());
    let is_few = match problem.slot {
        Some(_) => !linear.is_exact && switches as f64 * slots <= FEW_NONLINEAR_CELLS as f64,
        // Without data or rules the best schedule switches as fast as it can, which no grid resolves.
        None => problem.jumps.is_empty() && problem.rules.is_empty(),
    };
    let is_field = problem.true_states() > FEW_STATES * switches.max(1) && problem.modes.unlisted.is_none();
    (!(is_few && is_small(problem) || is_field) && slots * linear.terms.max(1) as f64 <= MOST_COLUMNS as f64)
        .then_some(slot)
}

/// The slot on which a model without one is bounded. None if that would take longer than solving it did.
pub fn proving_slot(problem: &Problem, linear: &Linear) -> Option<f64> {
    let slot = grid(problem, linear);
    let is_dense = problem.true_states() > FEW_STATES * problem.modes.variables.len().max(1);
    (!is_dense && problem.horizon / slot * linear.terms.max(1) as f64 <= MOST_COLUMNS as f64).then_some(slot)
}

/// The coarsest even grid that is fine enough, and on which most jumps, dwells and totals fall.
fn grid(problem: &Problem, linear: &Linear) -> f64 {
    let dwells = problem.rules.iter().filter_map(|rule| match rule.kind {
        RuleKind::MinDwell(time) | RuleKind::MaxDwell(time) => Some(time),
        _ => None,
    });
    let dwells: Vec<f64> = dwells.filter(|&time| time > 0.0 && time < problem.horizon).collect();
    let number = |place: u32| linear.numbers[place as usize];
    let totals = linear.end.iter().filter_map(|row| {
        let [(state, factor)] = row.excess.terms[..] else { return None };
        let [(_, rate)] = linear.rates.get(state as usize)?.terms[..] else { return None };
        Some((-number(row.excess.constant) / number(factor) - problem.initial_state[state as usize]) / number(rate))
    });
    let totals: Vec<f64> = totals.filter(|total| total.is_finite()).collect();
    let shortest = dwells.iter().fold(problem.horizon, |shortest, &time| shortest.min(time));
    let least = GRID_SLOTS[0].max(problem.jumps.len() + 1).max((problem.horizon / shortest).min(4000.0) as usize);
    let misfit = |slots: usize| {
        let share_off = |times: &[f64]| {
            let is_off = |time: &&f64| (*time / problem.horizon * slots as f64 + 1e-6).fract().abs() > 2e-6;
            let sample = times.iter().step_by(times.len() / 64 + 1);
            sample.clone().filter(is_off).count() as f64 / sample.count().max(1) as f64
        };
        2.0 * share_off(&problem.jumps)
            + share_off(&totals)
            + 0.5 * share_off(&dwells)
            + 0.1 * slots as f64 / least as f64
    };
    let slots = (least..=GRID_SLOTS[1].max(3 * least).min(5 * least)).min_by(|&a, &b| misfit(a).total_cmp(&misfit(b)));
    problem.horizon / slots.unwrap_or(least) as f64
}
