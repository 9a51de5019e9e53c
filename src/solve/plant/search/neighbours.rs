//! The moves that lead from a valid plan to a nearby one.

use std::ops::Range;

use super::super::random::Random;
use super::merit::Charge;
use super::moves::{NARROW, Search};

/// A push meets about this stiffness in typical prices, within a factor of four. It doubles along the chain.
const PUSH: f64 = 0.1;
/// So many switches give way to a push, and fewer than the second number first push on in their turn.
const CHAIN: [usize; 2] = [5, 3];
/// In a rebuild, a row is charged at up to this many times its multiplier.
const MOST_PRICING: f64 = 1.2;

#[derive(Clone, Copy, Debug)]
pub enum Move {
    /// So many switches together.
    Team(usize),
    /// One switch takes what it wants at the prices, and those in its way respond.
    Push,
    /// Up to so many switches that run at about the same time are cleared, and choose again in a random order.
    Rebuild(usize),
}

impl Search<'_> {
    /// Makes a move in a random window of about `length` slots, whether or not it gains.
    pub fn try_move(&mut self, kind: Move, length: usize, sizes: &mut Random) {
        let Some(first) = self.random.pick(&self.movable) else { return };
        let length = (length as f64 * (0.6 + 0.8 * sizes.share())) as usize;
        let window = self.random.window(length, self.slots());
        match kind {
            Move::Team(size) => {
                let mut team = self.team(first, size);
                for _ in 0..4 * size {
                    if let Some(other) = self.random.pick(&self.movable).filter(|_| team.len() < size) {
                        self.enlist(&mut team, other);
                    }
                }
                let width = (2 * NARROW) << (team.len() - 1 + sizes.below(2));
                self.respond(&team, window, Charge::Exact, width);
            }
            Move::Push => {
                let stiffness = PUSH * 4f64.powf(2.0 * self.random.share() - 1.0);
                self.push(first, window, stiffness);
            }
            Move::Rebuild(most) => self.rebuild(first, window, most),
        }
    }

    fn rebuild(&mut self, first: usize, window: Range<usize>, most: usize) {
        let structure = self.point.structure;
        // A total can go anywhere, so its switch is cleared throughout. Others share the window.
        let is_tallied = |switch: usize| structure.tallies[switch].counts > 1;
        let (slots, lanes) = (self.slots(), &self.point.lanes);
        let span = |switch: usize| if is_tallied(switch) { 0..slots } else { window.clone() };
        let running: Vec<usize> = span(first).filter(|&slot| lanes[first].digits[slot] > 0).collect();
        let Some(slot) = self.random.pick(&running) else { return };
        let reach = 2 << self.random.below(4);
        let is_near = |&other: &usize| {
            other != first
                && lanes[other].digits[slot.saturating_sub(reach)..slots.min(slot + reach)]
                    .iter()
                    .any(|&digit| digit > 0)
        };
        let mut team: Vec<usize> = self.movable.iter().copied().filter(is_near).collect();
        self.random.shuffle(&mut team);
        team.truncate(1 + self.random.below(most - 1));
        let stranger = self.random.pick(&self.movable).filter(|other| *other != first && !team.contains(other));
        team.extend(stranger.filter(|_| self.random.below(2) == 0).into_iter().chain([first]));
        self.random.shuffle(&mut team);

        // Cutting a run at the window's edge could break a rule, so only whole runs are cleared.
        let mut spans = Vec::new();
        for &switch in &team {
            let (digits, span) = (&self.point.lanes[switch].digits, span(switch));
            let start = digits[..span.start].iter().rposition(|&digit| digit == 0).map_or(0, |slot| slot + 1);
            let end = digits[span.end..].iter().position(|&digit| digit == 0).map_or(slots, |more| span.end + more);
            self.point.assign(&[switch], start, &[vec![0; end - start]], None);
            spans.push(start..end);
        }
        // Those who choose first pay a share of the rows' prices for the room that they take from the others.
        let share = MOST_PRICING * self.random.share();
        for (place, (&switch, span)) in team.iter().zip(spans).enumerate() {
            self.pricing = if place + 1 < team.len() { share } else { 0.0 };
            self.respond(&[switch], span, Charge::Exact, NARROW);
        }
    }

    fn push(&mut self, first: usize, window: Range<usize>, stiffness: f64) {
        let (before, width) = (self.point.score, NARROW);
        if !self.respond(&[first], window.clone(), Charge::Augmented(stiffness), width) {
            return;
        }
        let window = window.start.saturating_sub(8)..(window.end + 8).min(self.slots());
        let mut moved = vec![first];
        let depth = self.random.below(CHAIN[1]);
        for link in 0..CHAIN[0] + 2 * depth {
            let broken: Vec<_> =
                self.point.touched.iter().copied().filter(|&breach| self.point.is_broken(breach)).collect();
            let Some(breach) = self.random.pick(&broken) else { break };
            let (helpers, slot) = (self.helpers(breach), self.point.slot_of(breach));
            let Some(&helper) = helpers.iter().find(|helper| !moved.contains(helper)).or(helpers.first()) else {
                break;
            };
            moved.push(helper);
            self.respond(
                &[helper],
                window.start..window.end.max((slot + 1).min(window.end + window.len())),
                if link < depth { Charge::Augmented(stiffness * 2f64.powi(link as i32 + 1)) } else { Charge::Exact },
                width,
            );
        }
        if !self.point.score.beats(&before, 0.0) && self.point.score.cost < before.cost + self.point.merit.price {
            self.respond(&[first], window, Charge::Exact, width);
        }
    }
}
