//! A schedule: modes with real-valued switching times. The paper's sigma.

use super::mode::Mode;
use super::modes::Variable;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run<T = Mode> {
    pub start: f64,
    pub end: f64,
    /// A mode; or, in the view of one variable, its digit.
    pub mode: T,
}

impl<T> Run<T> {
    pub fn length(&self) -> f64 {
        self.end - self.start
    }
}

/// Covers 0 to the horizon with no gap, no empty run and no two equal neighbours.
#[derive(Clone, Debug, PartialEq)]
pub struct Timeline<T = Mode>(Vec<Run<T>>);

impl<T: Copy + Default + PartialEq> Timeline<T> {
    pub fn constant(mode: T, horizon: f64) -> Self {
        Self(vec![Run { start: 0.0, end: horizon, mode }])
    }

    /// Each mode holds from its time until the next one's. The first holds from 0 and the last to the horizon.
    pub fn from_starts(starts: impl IntoIterator<Item = (f64, T)>, horizon: f64) -> Self {
        let mut runs: Vec<Run<T>> = Vec::new();
        for (start, mode) in starts {
            let Some(last) = runs.last().copied() else {
                runs.push(Run { start: 0.0, end: horizon, mode });
                continue;
            };
            if start >= horizon {
                break;
            }
            if start <= last.start {
                runs.pop();
            }
            let start = start.max(last.start);
            match runs.last_mut() {
                Some(before) if before.mode == mode => before.end = horizon,
                before => {
                    before.into_iter().for_each(|before| before.end = start);
                    runs.push(Run { start, end: horizon, mode });
                }
            }
        }
        if runs.is_empty() { Self::constant(T::default(), horizon) } else { Self(runs) }
    }

    pub fn runs(&self) -> &[Run<T>] {
        &self.0
    }

    pub fn horizon(&self) -> f64 {
        self.0[self.0.len() - 1].end
    }

    /// The mode from `time` on.
    pub fn mode_at(&self, time: f64) -> T {
        self.0[self.0.partition_point(|run| run.start <= time).max(1) - 1].mode
    }

    pub fn map<U: Copy + Default + PartialEq>(&self, mut change: impl FnMut(T) -> U) -> Timeline<U> {
        Timeline::from_starts(self.0.iter().map(|run| (run.start, change(run.mode))), self.horizon())
    }

    /// The schedule from `elapsed` on, cut or stretched at its end to a new horizon.
    pub fn shifted(&self, elapsed: f64, horizon: f64) -> Self {
        Self::from_starts(self.0.iter().map(|run| (run.start - elapsed, run.mode)), horizon)
    }

    /// This schedule with other modes during `patches`, which are in order and do not overlap.
    pub fn patched(&self, patches: &[Run<T>]) -> Self {
        let mut starts: Vec<(f64, T)> = Vec::with_capacity(self.0.len() + 2 * patches.len());
        let mut own = self.0.iter().peekable();
        for patch in patches {
            while let Some(run) = own.next_if(|run| run.start <= patch.end) {
                starts.extend((run.start <= patch.start).then_some((run.start, run.mode)));
            }
            starts.extend([(patch.start, patch.mode), (patch.end, self.mode_at(patch.end))]);
        }
        starts.extend(own.map(|run| (run.start, run.mode)));
        Self::from_starts(starts, self.horizon())
    }
}

impl Timeline {
    /// The runs of one variable, with its digit for the mode.
    pub fn of(&self, variable: &Variable) -> Timeline<usize> {
        self.map(|mode| variable.digit(mode))
    }
}
