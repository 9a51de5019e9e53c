//! Gives a schedule's inputs their last form: as fine as the cost and the balances ask, and then as few lines as will do.

use super::line_fit::{NEW, fitted};
use super::retiming::Retiming;
use super::search::{Search, TIE};
use crate::integrate::{Point, Trajectory};
use crate::solve::refine::Gains;
use crate::solve::transcribe::{Edge, Event, InputBounds, Iterate, Shape, initial_point};
use crate::system::{At, Sparse};

/// Rounds of splitting, and the most stages that they may make.
const ROUNDS: usize = 8;
const MOST_STAGES: usize = 20_000;
/// Inside a stage a balance may be off by this share of its size: most of what the verification allows.
const IMBALANCE: f64 = 7e-6;
/// Lines are merged within these shares of an input's range, the roughest that costs no more than so many tolerances.
const ROUGHNESS: [f64; 3] = [0.02, 4e-3, 8e-4];
const PRICE: f64 = 5.0;
/// Splitting ends once it promises no more than so many tolerances.
const WORTH_SPLITTING: f64 = 3.0;
/// An input's range counts as at least this share of its size.
const LEAST_RANGE: f64 = 0.05;
/// A level within one of these shares of its unit of a bound, or of the level before, is set to it if that does no harm.
const SNAPS: [f64; 3] = [1e-3, 1e-5, 1e-7];

impl Search<'_> {
    pub fn finish_inputs(&self, mut best: Iterate) -> Iterate {
        if !self.has_inputs() || self.rules.slot.is_some() {
            return best;
        }
        best = self.with_balances_kept(self.refined(best));
        let is_as_good = |simple: &Iterate| {
            !best.merit.beats(&simple.merit, PRICE * self.tolerance)
                && self.meets_target(simple) >= self.meets_target(&best)
                && self.balance_parts(simple).iter().all(|&parts| parts == 1)
        };
        let tries = ROUGHNESS.into_iter().filter(|_| best.merit.is_feasible() && self.task.goes_on());
        let mut simple =
            tries.filter_map(|roughness| self.polish(&self.merged(&best, roughness)?, None, TIE * self.tolerance));
        simple.find(is_as_good).unwrap_or_else(|| best.clone())
    }

    /// Splits the stages whose inputs would gain by it.
    fn refined(&self, mut best: Iterate) -> Iterate {
        let allowed = WORTH_SPLITTING * self.tolerance;
        for _ in (0..ROUNDS).take_while(|_| self.task.goes_on()) {
            let (gains, most) =
                (Gains::of(self.task, &best, &best.costates(self.task)), MOST_STAGES.min(2 * best.stages.len()));
            let stages = gains.split(self.task.problem, &best.stages, 0.5 * allowed, most);
            let is_worth_it = gains.total() > allowed && stages.len() > best.stages.len() && best.merit.is_feasible();
            let finer = is_worth_it
                .then(|| self.polish(&Iterate { stages, ..best.clone() }, None, TIE * self.tolerance))
                .flatten();
            match finer.filter(|finer| finer.merit.beats(&best.merit, TIE * self.tolerance)) {
                Some(finer) => best = finer,
                None => break,
            }
        }
        best
    }

    /// The optimiser keeps a balance at the ends of each line. This makes them short enough to keep it in between.
    pub fn with_balances_kept(&self, mut best: Iterate) -> Iterate {
        for _ in (0..ROUNDS).take_while(|_| self.task.goes_on()) {
            let parts = self.balance_parts(&best);
            if !(best.stages.len() + 1..=MOST_STAGES).contains(&parts.iter().sum()) || !best.merit.is_feasible() {
                break;
            }
            let stages = best
                .stages
                .iter()
                .zip(parts)
                .flat_map(|(stage, parts)| stage.split(self.task.problem, parts))
                .collect();
            let Some(finer) = self.polish(&Iterate { stages, ..best.clone() }, None, self.tolerance) else { break };
            best = finer;
        }
        best
    }

    /// For each stage, the pieces that it needs. A line's error falls with the square of its length.
    fn balance_parts(&self, candidate: &Iterate) -> Vec<usize> {
        const PROBES: usize = 4;
        let (problem, mut parts) = (self.task.problem, vec![1; candidate.stages.len()]);
        if !problem.path.iter().any(|found| found.is_equality) || self.rules.slot.is_some() {
            return parts;
        }
        let (trajectory, mut values) = (&candidate.trajectory, vec![0.0; 2 * problem.path.len()]);
        let (mut stepper, mesh) = (self.task.stepper(), self.mesh.over(self.task, candidate.schedule.horizon));
        for (number, stage) in candidate.stages.iter().enumerate() {
            let start = &trajectory.state(trajectory.steps_of(number).start)[..problem.states()];
            let mut probe = Trajectory::starting(stage.start, start);
            for piece in stage.split(problem, PROBES).take(PROBES - 1) {
                probe.advance(self.task, &mesh, piece.blend(problem), &mut stepper);
                self.task.dynamics.values(
                    Sparse::Path,
                    stage.mode,
                    At::within(piece.start, piece.end, 1.0),
                    probe.state(probe.steps()),
                    &mut values,
                );
                let balances = problem
                    .path
                    .iter()
                    .zip(values.iter().zip(&self.scaling.sizes))
                    .filter(|(found, _)| found.is_equality);
                for excess in balances
                    .map(|(_, (excess, size))| excess.abs() / (IMBALANCE * size))
                    .filter(|excess| excess.is_finite() && *excess > 1.0)
                {
                    parts[number] = parts[number].max((1.2 * excess.sqrt()).ceil().min(MOST_STAGES as f64) as usize);
                }
            }
        }
        parts
    }

    /// The inputs as few lines that join, with a time of its own for each jump. None if that saves nothing.
    fn merged(&self, candidate: &Iterate, roughness: f64) -> Option<Iterate> {
        let (modes, inputs) = (&self.task.problem.modes, self.task.problem.inputs.len());
        let allowed = |input: usize| {
            let levels =
                || candidate.stages.iter().flat_map(|stage| stage.levels.iter().skip(input).step_by(inputs).copied());
            let (low, high) = (levels().fold(f64::INFINITY, f64::min), levels().fold(f64::NEG_INFINITY, f64::max));
            roughness
                * (high - low)
                    .max(LEAST_RANGE * high.abs())
                    .max(SNAPS[1] * self.scaling.units[self.task.problem.input_range().start + input])
        };
        let (allowed, mut merged): (Point, _) = ((0..inputs).map(allowed).collect(), candidate.clone());
        merged.stages.clear();
        for run in candidate.stages.split_inclusive(|stage| stage.edge != Edge::Between) {
            merged.stages.extend(fitted(run, &allowed));
        }
        // Each jump is an event that leaves the mode as it is.
        let mut events = candidate.schedule.events.iter().copied().enumerate().peekable();
        merged.schedule.events.clear();
        for stage in &mut merged.stages {
            let own = if let Edge::Event(event) = stage.edge { event } else { 0 };
            let is_due = |&(number, event): &(usize, Event)| {
                if stage.edge == Edge::Event(own) && own != NEW { number <= own } else { event.time < stage.end }
            };
            while let Some((_, event)) = events.next_if(is_due) {
                merged.schedule.events.push(event);
            }
            if own == NEW {
                let option = modes.option_of(0, stage.mode)?;
                merged.schedule.events.push(Event { time: stage.end, group: 0, from: option, to: option });
            }
            if let Edge::Event(event) = &mut stage.edge {
                *event = merged.schedule.events.len() - 1;
            }
        }
        merged.schedule.events.extend(events.map(|(_, event)| event));
        (merged.stages.len() < candidate.stages.len() || merged.stages.iter().any(|stage| stage.shape != Shape::Line))
            .then_some(merged)
    }

    /// Takes out the traces of the interior-point method, so that a bound is the bound, a constant is constant and
    /// zero is zero.
    pub fn tidied(&self, best: Iterate) -> Iterate {
        let problem = self.task.problem;
        let mut tidy = SNAPS.into_iter().filter(|_| problem.true_states() < problem.states()).filter_map(|share| {
            let found = Retiming::resume(self, self.snapped_within(&best, share))?.candidate()?;
            (!best.merit.beats(&found.merit, TIE * self.tolerance)).then_some(found)
        });
        tidy.next().unwrap_or_else(|| best.clone())
    }

    fn snapped_within(&self, candidate: &Iterate, share: f64) -> Iterate {
        let (problem, units, mut tidy) = (self.task.problem, &self.scaling.units, candidate.clone());
        let snap = |value: &mut f64, entry: usize, near: [f64; 3]| {
            *value = near
                .into_iter()
                .chain([0.0])
                .find(|near| (*value - near).abs() <= share * units[entry])
                .unwrap_or(*value);
        };
        for (free, entry) in problem.free.iter().zip(problem.free_range()).filter(|_| problem.longest_horizon.is_none())
        {
            snap(&mut tidy.start[entry], entry, [free.lower, free.upper, f64::NAN]);
        }
        initial_point(self.task, &mut tidy.start);
        let (mut bounds, mut before) = (InputBounds::new(self.task), vec![f64::NAN; problem.inputs.len()]);
        for stage in tidy.stages.iter_mut().filter(|_| self.has_inputs()) {
            for (side, levels) in stage.levels.chunks_mut(before.len()).enumerate() {
                let bounds =
                    bounds.at(self.task, stage.mode, At::within(stage.start, stage.end, side as f64), &tidy.start);
                for (input, entry) in problem.input_range().enumerate() {
                    snap(&mut levels[input], entry, [bounds[input].0, bounds[input].1, before[input]]);
                }
                before.copy_from_slice(levels);
            }
        }
        tidy
    }
}
