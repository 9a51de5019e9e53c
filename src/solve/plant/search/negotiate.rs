//! The switches bargain over the rows that they share: the method of multipliers, with one switch responding at a time.
//!
//! While the quadratic term is soft, a switch can take another's place at the price of the row. As it stiffens, the
//! schedules settle into each other.

use super::merit::Charge;
use super::moves::{NARROW, Search};

/// The quadratic term's stiffness in the first round and in the last, in typical prices.
pub const STIFFENING: [f64; 2] = [0.03, 2.0];
/// Up to so many switches that share a state respond together.
const TEAM: usize = 3;
/// A multiplier takes this share of its step. A whole one would drive all switches away at once.
const STEP: f64 = 0.3;

impl Search<'_> {
    /// `hurry` tells what share of the time is used up.
    pub fn negotiate(&mut self, rounds: usize, [first, last]: [f64; 2], hurry: &dyn Fn() -> f64) {
        let (structure, mut order) = (self.point.structure, self.movable.clone());
        let is_shared = self.point.merit.rows.iter().any(|row| row.range[0].is_finite() || row.range[1].is_finite());
        let (mut round, rounds) = (0, if is_shared { rounds } else { rounds.min(2) });
        self.is_rough = true;
        while round < rounds {
            let progress = ((round + 1) as f64 / rounds as f64).max(hurry());
            let stiffness = first * (last / first).powf(progress.min(1.0));
            self.random.shuffle(&mut order);
            let mut has_moved = vec![false; structure.plant.switches.len()];
            for &switch in &order {
                let is_blended = |search: &Self, switch: usize| search.point.lanes[switch].price.is_none();
                if has_moved[switch] || (self.is_stopped)() && !is_blended(self, switch) {
                    continue;
                }
                let team = self.team(switch, TEAM);
                team.iter().for_each(|&member| has_moved[member] = true);
                let width = if (self.is_stopped)() { 2 } else { NARROW << (team.len() - 1).min(2) };
                self.respond(&team, 0..self.slots(), Charge::Augmented(stiffness), width);
                self.point.keep();
            }
            self.point.refresh();
            let price = self.point.merit.price;
            for (row, &activity) in self.point.merit.rows.iter_mut().zip(&self.point.activities) {
                row.reprice(activity, stiffness * price, STEP);
            }
            round = if progress >= 1.0 || (self.is_stopped)() { rounds } else { round + 1 };
        }
        self.is_rough = false;
    }
}
