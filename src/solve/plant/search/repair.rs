//! Removes breaches one by one. Those that stay grow dearer, until it pays to move them somewhere that has room.

use super::merit::Charge;
use super::moves::Search;
use super::point::Breach;

/// The slots before a breach that are searched at first. Half as many after it are too.
const REACH: usize = 16;
/// So many switches try to mend a breach, and one more in each round.
const HELPERS: usize = 3;

impl Search<'_> {
    /// Ends at the least broken point that it met.
    pub fn repair(&mut self, rounds: usize, budget: usize) {
        let (limit, weights) = (self.point.work + budget, self.point.merit.clone());
        let mut best = (self.point.score.breaches, self.point.values.clone());
        let mut round = 0;
        while self.point.score.breaches > 0 && round < rounds && self.point.work < limit && !(self.is_stopped)() {
            let breaches = self.point.breaches();
            let mut tried = vec![0; self.point.structure.plant.layout.width];
            for &breach in &breaches {
                // A state that stays out of its band is one breach.
                let (slot, place) = (
                    self.point.slot_of(breach),
                    match breach {
                        Breach::Column(column) => Some(column % tried.len()),
                        Breach::Row(_) => None,
                    },
                );
                if self.point.is_broken(breach)
                    && place.is_none_or(|place| tried[place] <= slot)
                    && !(self.is_stopped)()
                {
                    self.mend(breach, round);
                    place.into_iter().for_each(|place| tried[place] = slot + REACH / 2);
                }
            }
            breaches
                .into_iter()
                .for_each(|breach| self.point.stress(breach, if self.point.is_broken(breach) { 2.0 } else { 1.2 }));
            self.point.refresh();
            if self.point.score.breaches <= best.0 {
                best = (self.point.score.breaches, self.point.values.clone());
            }
            round += 1;
        }
        (self.point.merit, self.point.values) = (weights, best.1);
        self.point.reset();
    }

    fn mend(&mut self, breach: Breach, round: usize) {
        let (helpers, slot) = (self.helpers(breach), self.point.slot_of(breach));
        let reach = REACH << self.random.below(2 + round.min(8) / 2);
        let is_total = slot + 1 == self.slots() && round > 0;
        let window = if is_total { 0 } else { slot.saturating_sub(reach) }..(slot + 1 + reach / 2).min(self.slots());
        // Of the first few that can mend it, the one that does so most cheaply.
        let (before, mut best) = (self.point.score.total(), None);
        for &helper in helpers.iter().take(HELPERS + round) {
            let mut team = self.team(helper, 1 + round.min(2));
            if round > 2
                && let Some(other) = self.random.pick(&self.movable)
            {
                self.enlist(&mut team, other);
            }
            if self.respond(&team, window.clone(), Charge::Exact, 16 * team.len() * team.len())
                && self.point.score.total() < best.as_ref().map_or(before, |best: &(f64, _, _)| best.0)
            {
                let digits: Vec<_> = team.iter().map(|&member| self.point.lanes[member].digits.clone()).collect();
                best = Some((self.point.score.total(), team, digits));
            }
            self.point.undo();
        }
        if let Some((_, team, digits)) = best {
            self.point.assign(&team, 0, &digits, None);
            self.point.keep();
        }
    }
}
