//! Starts that have every stage of a `sequence`. A beam may leave out a stage that pays only at the right times.

use super::search::Search;
use crate::solve::transcribe::{Iterate, Schedule};
use crate::system::Timeline;

/// The changes come early, evenly, and late: at these powers of even shares of the horizon.
const SKEWS: [f64; 3] = [2.5, 1.0, 0.4];

impl Search<'_> {
    /// The better of `best` and those starts, retimed.
    pub fn with_whole_sequences(&self, best: Option<Iterate>) -> Option<Iterate> {
        let Some(order) = self.rules.order else { return best };
        let skewed = SKEWS.map(|power| {
            let starts = (0..order.len()).map(|stage| (stage as f64 / order.len() as f64).powf(power));
            self.in_order(order, starts, best.as_ref())
        });
        let mut starts = [<[usize]>::first, <[usize]>::last].map(|pick| self.relaxed_starts(order, pick)).to_vec();
        starts.dedup();
        let relaxed = starts.into_iter().map(|starts| self.in_order(order, starts, best.as_ref())).collect();
        // These take their horizon and their inputs from the relaxation too, so a poor `best` cannot mislead them.
        let (skewed, relaxed) =
            self.task.join(|| self.best_of(skewed.into(), best.as_ref()), || self.best_of(relaxed, None));
        self.better(self.better(skewed, best), relaxed)
    }

    /// In shares of the horizon, where each stage starts if each mode lasts as long in all as in the relaxation.
    /// `pick` chooses which of a mode's stages gets that time.
    fn relaxed_starts(&self, order: &[usize], pick: fn(&[usize]) -> Option<&usize>) -> Vec<f64> {
        /// Of the horizon, so that retiming can still take the stage up.
        const SHORTEST: f64 = 0.01;
        let (modes, relaxed) = (&self.task.problem.modes, &self.relaxation.iterate);
        let mut totals = vec![0.0; modes.variables[0].values.len()];
        for stage in &relaxed.stages {
            for share in stage.shares.iter().filter(|share| modes.groups[share.group].variables.contains(&0)) {
                let digit = modes.variables[0].digit(modes.groups[share.group].options[share.option]);
                totals[digit] += share.weight * stage.length() / relaxed.schedule.horizon;
            }
        }
        let mut lengths = vec![SHORTEST; order.len()];
        for (digit, total) in totals.into_iter().enumerate() {
            let stages: Vec<usize> = (0..order.len()).filter(|&stage| order[stage] == digit).collect();
            pick(&stages).inspect(|&&stage| lengths[stage] += total);
        }
        let total: f64 = lengths.iter().sum();
        lengths.into_iter().scan(0.0, |start, length| Some(std::mem::replace(start, *start + length / total))).collect()
    }

    /// The stages from these shares of the horizon on. Other variables follow `best`.
    fn in_order(&self, order: &[usize], starts: impl IntoIterator<Item = f64>, best: Option<&Iterate>) -> Schedule {
        let modes = &self.task.problem.modes;
        let horizon = best.map_or(self.task.problem.horizon, |best| best.schedule.horizon);
        let base =
            best.map_or(Timeline::constant(modes.first_allowed(), horizon), |best| best.schedule.timeline(modes));
        let named =
            Timeline::from_starts(starts.into_iter().map(|share| share * horizon).zip(order.iter().copied()), horizon);
        let mut times: Vec<f64> =
            named.runs().iter().map(|run| run.start).chain(base.runs().iter().map(|run| run.start)).collect();
        times.sort_by(f64::total_cmp);
        let mode = |time: f64| (time, modes.variables[0].with_digit(base.mode_at(time), named.mode_at(time)));
        Schedule::of(modes, &Timeline::from_starts(times.into_iter().map(mode), horizon))
    }
}
