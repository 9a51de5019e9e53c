//! Moves a plan's changes off the grid, by a sequence of linear programs in a shrinking trust region.
//!
//! The slopes come from the plant on its slots, and the residuals from the verifying simulation.

mod events;
mod limits;
mod peaks;

use super::build::discretise::Grid;
use super::build::plant::Plant;
use super::lp::branch::{Limits, branch_and_bound};
use super::lp::program::Program;
use super::lp::sparse::{Accumulator, Matrix};
use crate::system::{Plan, Simulation};
use events::{Event, Events};
use peaks::Peak;

/// How far an event may move in each round, in slots. The last rounds only remove what the slopes missed.
const TRUST: [f64; 10] = [1.0, 1.0, 0.5, 0.2, 0.05, 0.02, 0.01, 0.005, 0.005, 0.005];
/// From this round on, the first valid plan ends the work.
const SETTLING: usize = 3;
/// Beyond these the simplex method takes longer than the search did.
const MOST_EVENTS: usize = 2500;
const MOST_ROWS: usize = 6000;
/// An effect below this share of a state's scale is left to the next round.
const NEGLIGIBLE: f64 = 2e-3;
/// A breach of one scale costs this many typical slots.
const PENALTY: f64 = 100.0;

pub struct Retiming<'a> {
    pub grid: &'a Grid<'a>,
    pub plant: &'a Plant,
    /// About what one slot of one switch is worth.
    pub typical: f64,
    pub is_stopped: &'a dyn Fn() -> bool,
}

impl Retiming<'_> {
    /// Shows each plan to `verify`, which simulates it with samples.
    pub fn run(&self, mut plan: Plan, mut verify: impl FnMut(&Plan) -> Option<Simulation>) -> Option<()> {
        let (grid, plant, slot) = (self.grid, self.plant, self.grid.edges[1]);
        let mut events = Events::of(grid.problem, &plan.schedule);
        let is_linear = grid.layout.width == grid.linear.terms;
        (is_linear && !plant.is_ring && (1..=MOST_EVENTS).contains(&events.all.len())).then_some(())?;
        let (limits, is_tied) = limits::of(grid, plant, &plan)?;
        let is_held: Vec<bool> =
            plant.switches.iter().map(|switch| is_tied[switch.places.clone()].contains(&true)).collect();
        events.all.iter().any(|event| !is_held[event.switch]).then_some(())?;
        let mut costs = plant.program.cost.clone();
        plant.pull_back(&mut costs);
        let mut simulation = verify(&plan)?;
        for (round, trust) in TRUST.into_iter().enumerate() {
            (!(self.is_stopped)() && (round <= SETTLING || !simulation.is_valid())).then_some(())?;
            let mut program = Program::default();
            for event in &events.all {
                self.add_event(&mut program, event, &costs, if is_held[event.switch] { 0.0 } else { trust * slot });
            }
            events.keep_dwells(&mut program, grid.problem, slot, trust * slot);
            limits.iter().for_each(|limit| limit.keep(&mut program, grid, plant, &events, trust * slot));
            self.add_peaks(&mut program, &events, &peaks::of(grid, plant, &simulation, 4.0 * trust.max(0.1)));
            let limits =
                Limits { cutoff: f64::INFINITY, gain: 0.0, nodes: 1, rows: MOST_ROWS, is_stopped: self.is_stopped };
            let moves = branch_and_bound(&program, &vec![false; program.columns.len()], &limits).values?;
            events.all.iter_mut().zip(moves.chunks_exact(2)).for_each(|(event, both)| event.time += both[0] + both[1]);
            events.snap(slot);
            plan.schedule = events.schedule(grid.problem);
            simulation = verify(&plan)?;
        }
        Some(())
    }

    /// The slots just before and just after a time.
    fn slots_at(&self, time: f64) -> [usize; 2] {
        let inner = &self.grid.edges[1..self.grid.slots()];
        [inner.partition_point(|&edge| edge < time), inner.partition_point(|&edge| edge <= time)]
    }

    /// What a delay does to the indicators in its slot, for each unit of time.
    fn effect(&self, event: &Event) -> impl Iterator<Item = (usize, f64)> {
        let (first, rate) = (self.plant.switches[event.switch].places.start, 1.0 / self.grid.edges[1]);
        event
            .digits
            .into_iter()
            .zip([rate, -rate])
            .filter_map(move |(digit, rate)| Some((first + digit.checked_sub(1)?, rate)))
    }

    /// Its advance and its delay, which stay in the slots beside it.
    fn add_event(&self, program: &mut Program, event: &Event, costs: &[f64], reach: f64) {
        let ([before, after], edges) = (self.slots_at(event.time), &self.grid.edges);
        let mut slopes = [before, after].map(|slot| {
            self.effect(event).map(|(place, rate)| rate * costs[slot * self.grid.layout.width + place]).sum::<f64>()
        });
        let mut ranges =
            [[(edges[before] - event.time).max(-reach), 0.0], [0.0, (edges[after + 1] - event.time).min(reach)]];
        if slopes[0] > slopes[1] {
            // Taking both ways would seem to gain. Only the better stays open, unless they differ little.
            match slopes[0] - slopes[1] > 0.05 * self.typical / edges[1] && slopes[0] > 0.0 && slopes[1] < 0.0 {
                true => ranges[usize::from(slopes[0] > -slopes[1])] = [0.0; 2],
                false => slopes = [0.5 * (slopes[0] + slopes[1]); 2],
            }
        }
        // Without a gain, an event stays.
        let inertia = 1e-4 * self.typical / edges[1];
        program.add_column(ranges[0], slopes[0] - inertia, edges[1]);
        program.add_column(ranges[1], slopes[1] + inertia, edges[1]);
    }

    fn add_peaks(&self, program: &mut Program, events: &Events, peaks: &[Peak]) {
        let slopes = self.slopes(events, peaks).transposed(peaks.len());
        for (at, peak) in peaks.iter().enumerate() {
            // A corner moves with the event that makes it.
            let is_beside = |&(event, _): &(usize, f64)| events.all[event].time == peak.time;
            let maker = slopes
                .row(at)
                .filter(is_beside)
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .filter(|entry| entry.1 > 0.05 * peak.scale / self.grid.edges[1]);
            let has_others = slopes.row(at).filter(is_beside).count() > usize::from(maker.is_some());
            // Other events at that time count only if they come earlier.
            for counts_others in [false, true].into_iter().take(1 + usize::from(has_others)) {
                let entries = slopes.row(at).filter_map(|entry| match peak.rise {
                    Some(rise) if Some(entry) == maker => Some((entry.0, rise)),
                    _ => (counts_others || !is_beside(&entry)).then_some(entry),
                });
                let mut entries: Vec<(usize, f64)> =
                    entries.flat_map(|(event, slope)| [(2 * event, slope), (2 * event + 1, slope)]).collect();
                for sign in [-1.0, 1.0].into_iter().filter(|sign| peak.is_equality || sign * peak.excess < 0.0) {
                    entries.push((
                        program.add_column([0.0, peak.excess.abs()], PENALTY * self.typical / peak.scale, peak.scale),
                        sign,
                    ));
                }
                program
                    .add_row(entries, [if peak.is_equality { -peak.excess } else { f64::NEG_INFINITY }, -peak.excess]);
            }
        }
    }

    /// For each event, how fast its delay raises each peak.
    fn slopes(&self, events: &Events, peaks: &[Peak]) -> Matrix {
        let (plant, edges, states) = (self.plant, &self.grid.edges, self.grid.layout.states);
        let mut watchers: Vec<Vec<(usize, f64)>> = vec![Vec::new(); plant.slots() * states];
        for (at, peak) in peaks.iter().enumerate() {
            let slot = self.slots_at(peak.time)[1];
            peak.states.iter().for_each(|&(state, value)| watchers[slot * states + state].push((at, value)));
        }
        let ([mut now, mut next], mut sums, mut slopes) =
            ([(); 2].map(|()| Accumulator::new(states)), Accumulator::new(peaks.len()), Matrix::default());
        for event in &events.all {
            let first = self.slots_at(event.time)[1];
            for (place, rate) in self.effect(event) {
                plant.steps[first].columns.row(place).for_each(|(state, value)| now.add(state, rate * value));
            }
            // `now` holds the states' changes at the end of the slot.
            for slot in first..plant.slots() {
                for (state, change) in now.iter() {
                    let share =
                        |at: usize, slot: usize| (peaks[at].time - edges[slot]) / (edges[slot + 1] - edges[slot]);
                    let size = change.abs() * edges[1] / plant.program.scale[state];
                    for &(at, value) in watchers[slot * states + state].iter().filter(|_| size > NEGLIGIBLE) {
                        sums.add(
                            at,
                            value
                                * change
                                * if slot > first { share(at, slot) } else { f64::from(peaks[at].time >= event.time) },
                        );
                    }
                    if let Some(step) = plant.steps.get(slot + 1).filter(|_| size > 0.01 * NEGLIGIBLE) {
                        for &(at, value) in watchers[(slot + 1) * states + state].iter().filter(|_| size > NEGLIGIBLE) {
                            sums.add(at, value * change * (1.0 - share(at, slot + 1)));
                        }
                        step.columns.row(state).for_each(|(other, factor)| next.add(other, factor * change));
                    }
                }
                now.clear();
                std::mem::swap(&mut now, &mut next);
            }
            now.clear();
            slopes.push(sums.take().into_iter().filter(|entry| entry.1 != 0.0));
        }
        slopes
    }
}
