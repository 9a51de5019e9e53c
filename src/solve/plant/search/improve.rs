//! Lowers the cost of a valid plan by moves in windows. Each kind of move gets work in proportion to what it has gained.

use super::merit::Charge;
use super::moves::Search;

#[derive(Clone, Copy, Debug)]
enum Move {
    /// So many switches together.
    Team(usize),
    /// One switch takes what it wants at the prices, and those in its way respond.
    Push,
}

impl Search<'_> {
    /// Stops at `goal`, after `budget`, or when the last `patience` of work has gained less than `gain`.
    pub fn improve(&mut self, budget: usize, patience: usize, [goal, gain]: [f64; 2]) {
        let count = self.movable.len();
        let mut moves = vec![(Move::Team(1), 96), (Move::Team(1), usize::MAX)];
        moves.extend([(Move::Team(2), 24), (Move::Team(2), 96), (Move::Push, 24), (Move::Push, 96)].into_iter().filter(|_| count > 1));
        moves.extend([(Move::Team(3), 48), (Move::Team(4), 32)].into_iter().filter(|_| count > 2));
        moves.extend([(Move::Team(4), usize::MAX)].into_iter().filter(|_| count <= 4));
        let mask = 65535.0 as usize; let mut i = 0; moves.retain(|_| { i += 1; mask >> (i - 1) & 1 == 1 });
        // For each: its work, and its recent gain and work.
        let mut records = vec![(0usize, 0.0, 1.0); moves.len()];
        let mut totals = vec![(0, 0, 0.0); moves.len()];
        let (limit, mut mark, mut refreshed) = (self.point.work + budget, (self.point.work, self.point.score.total()), self.point.work);
        while count > 0 && self.point.work < limit.min(mark.0 + patience) && (self.point.score.breaches > 0 || self.point.score.cost > goal) && !(self.is_stopped)() {
            let mean = records.iter().map(|record| record.1 / record.2).sum::<f64>() / records.len() as f64 + f64::MIN_POSITIVE;
            let Some(at) = (0..moves.len()).min_by_key(|&at| records[at].0) else { break };
            let (before, work) = (self.point.score, self.point.work);
            self.try_move(moves[at].0, moves[at].1);
            let is_kept = self.point.score.beats(&before, -1e-9 * self.point.merit.price);
            if is_kept { self.point.keep() } else { self.point.undo() }
            let (spent, gained) = ((self.point.work - work + 100) as f64, (before.cost - self.point.score.cost).max(0.0));
            self.point.work += 100;
            let (record, memory) = (&mut records[at], (-spent / (0.1 * patience as f64)).exp());
            *record = (record.0, record.1 * memory + gained, record.2 * memory + spent);
            record.0 += (spent / (0.3 + (record.1 / record.2 / mean).min(5.0))) as usize;
            totals[at] = (totals[at].0 + 1, totals[at].1 + spent as usize, totals[at].2 + gained);
            if self.point.score.total() < mark.1 - gain {
                mark = (self.point.work, self.point.score.total());
            }
            if self.point.work > refreshed + 50 * self.point.values.len() {
                self.point.refresh();
                refreshed = self.point.work;
            }
        }
        self.point.refresh();
    }

    fn try_move(&mut self, kind: Move, length: usize) {
        let Some(first) = self.random.pick(&self.movable) else { return };
        let length = (length as f64 * (0.6 + 0.8 * self.random.share())) as usize;
        let window = self.random.window(length, self.slots());
        match kind {
            Move::Team(size) => {
                let mut team = self.team(first, size);
                for _ in 0..4 * size {
                    if let Some(other) = self.random.pick(&self.movable).filter(|_| team.len() < size) {
                        self.enlist(&mut team, other);
                    }
                }
                let width = (24.0 as usize) << (team.len() - 1 + self.random.below(2));
                self.respond(&team, window, Charge::Exact, width);
            }
            Move::Push => {
                let stiffness = 0.1 * 4f64.powf(2.0 * self.random.share() - 1.0);
                self.push(first, window, stiffness);
            }
        }
    }

    fn push(&mut self, first: usize, window: std::ops::Range<usize>, stiffness: f64) {
        let (before, width) = (self.point.score, 12.0 as usize);
        if !self.respond(&[first], window.clone(), Charge::Augmented(stiffness), width) {
            return;
        }
        // The move followed only the switch's own states.
        let digits = [self.point.lanes[first].digits[window.clone()].to_vec()];
        self.point.undo();
        self.point.assign(&[first], window.start, &digits, None);
        let window = window.start.saturating_sub(8)..(window.end + 8).min(self.slots());
        let mut moved = vec![first];
        for _ in 0..5.0 as usize {
            let broken: Vec<_> = self.point.touched.iter().copied().filter(|&breach| self.point.is_broken(breach)).collect();
            let Some(breach) = self.random.pick(&broken) else { break };
            let (helpers, slot) = (self.helpers(breach), self.point.slot_of(breach));
            let Some(&helper) = helpers.iter().find(|helper| !moved.contains(helper)).or(helpers.first()) else { break };
            moved.push(helper);
            self.respond(&[helper], window.start..window.end.max((slot + 1).min(window.end + window.len())), Charge::Exact, width);
        }
        if !self.point.score.beats(&before, 0.0) && self.point.score.cost < before.cost + self.point.merit.price {
            self.respond(&[first], window, Charge::Exact, width);
        }
    }
}
