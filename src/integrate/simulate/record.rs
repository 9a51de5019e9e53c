//! Keeps the trajectory of a simulation, within a bound on memory.

use crate::system::{At, Mode, Sample};

/// Numbers kept for the trajectory, beyond those at switches. Past this it is thinned.
const RECORDED_VALUES: usize = 4 << 20;
const FEWEST_SAMPLES: usize = 64;

#[derive(Default)]
pub struct Record {
    pub samples: Vec<Sample>,
    /// Of the samples, how many start a run.
    runs: usize,
    steps: usize,
    /// How often every other sample has been dropped.
    halvings: u32,
}

impl Record {
    /// Notes the start of a step.
    pub fn note(&mut self, mode: Mode, at: At, state: &[f64], starts_run: bool) {
        self.steps += 1;
        self.runs += usize::from(starts_run);
        let is_later = self.samples.last().is_none_or(|last| at.time > last.at.time);
        if starts_run || is_later && self.steps.trailing_zeros() >= self.halvings {
            self.samples.push(Sample { at, mode, state: state.into() });
        }
        if self.samples.len() > self.runs + (RECORDED_VALUES / (state.len() + 8)).max(FEWEST_SAMPLES) {
            let mut count = 0;
            self.samples.dedup_by(|next, kept| {
                count += usize::from(next.mode == kept.mode);
                count % 2 == 1 && next.mode == kept.mode
            });
            self.halvings += 1;
        }
    }
}
