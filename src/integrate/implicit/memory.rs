//! The steps of the last sweeps. The costate's sweep and the derivatives go over the same steps as the state's did.
//!
//! A step is found again only by exactly the same numbers, so no result depends on what is kept.

use rustc_hash::FxHashMap;

use super::tableau::{STAGES, Tableau};
use crate::integrate::blend::Blend;

/// All kept steps together hold at most so many numbers.
const KEPT_NUMBERS: usize = 30_000_000;

pub struct Solved {
    pub blend: Blend,
    pub tableau: &'static Tableau,
    pub points: [Vec<f64>; STAGES + 1],
    /// The costate at its end, and the adjoints for that.
    pub adjoints: Option<(Vec<f64>, [Vec<f64>; STAGES])>,
}

#[derive(Default)]
pub struct Memory(FxHashMap<[u64; 2], Solved>);

impl Memory {
    pub fn keep(&mut self, ends: [f64; 2], solved: Solved) {
        if ends[0] == 0.0 {
            self.0.clear();
        }
        if 2 * solved.points.len() * solved.points[0].len() * self.0.len() < KEPT_NUMBERS {
            self.0.insert(ends.map(f64::to_bits), solved);
        }
    }

    pub fn find(&mut self, blend: &Blend, ends: [f64; 2], state: &[f64]) -> Option<&mut Solved> {
        self.0.get_mut(&ends.map(f64::to_bits)).filter(|kept| kept.blend == *blend && kept.points[0] == state)
    }
}
