//! The last resort where jumps come ever faster, as when a bounce dies out or a table has too many steps to watch.

use super::step::Step;

/// No step is accurate then. Steps of this share of the horizon follow the motion to about that relative error.
const STEP: f64 = 1e-6;
/// So many tries on end that are as short, with so many crossings among them, are no single event.
const TRIES: usize = 400;
const CROSSINGS: usize = 100;
/// A try of so many such steps ends the chatter.
const CALM: f64 = 30.0;
/// In chatter no state moves in one step by more than this share of its size. In an unstable integration it does.
const MOST_MOVE: f64 = 100.0 * STEP;

pub struct Chatter {
    pub length: f64,
    tries: usize,
    /// The count of crossings when the tries began.
    first_crossing: usize,
    pub is_on: bool,
}

impl Chatter {
    pub fn new(horizon: f64) -> Self {
        Self { length: STEP * horizon, tries: 0, first_crossing: 0, is_on: false }
    }

    /// Counts a try, and says whether to take it whatever its error. `crossings` is None where they are not watched.
    pub fn excuses(&mut self, step: &Step, crossings: Option<usize>, magnitudes: &[f64]) -> bool {
        let is_short = step.length < 1.5 * self.length;
        self.tries += usize::from(is_short);
        if step.length > CALM * self.length {
            (self.tries, self.first_crossing) = (0, crossings.unwrap_or(0));
        }
        self.is_on = self.tries > TRIES && crossings.is_none_or(|count| count > self.first_crossing + CROSSINGS);
        let moves = step.next.iter().zip(&step.state).map(|(next, now)| (next - now).abs());
        self.is_on && is_short && moves.zip(magnitudes).all(|(moved, size)| moved <= MOST_MOVE * size)
    }
}
