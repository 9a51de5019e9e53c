//! What a plan can gain by changing inside the slots, beyond what its means over them show.
//!
//! With the rows at their prices, each term has a price at every instant. The plant knows only its mean over a slot.

use super::super::lp::program::{Range, common, span, times};
use super::discretise::Grid;
use super::flow::Flow;
use super::plant::{Averaged, Plant};
use crate::system::linear::Sum;

/// A price is read in at least this many parts of a slot.
const PARTS: usize = 4;
/// For what it does inside those.
const CAUTION: f64 = 1.25;
/// A price that strays by less than this share of its size is even, but for rounding.
const EVEN: f64 = 1e-11;

impl Grid<'_> {
    /// `multipliers` are those of the plant's rows, and `costates` has each state's at each edge.
    pub fn gain_inside(&self, plant: &Plant, [multipliers, costates]: [&[f64]; 2], has_cost: bool) -> Option<f64> {
        let (linear, layout, reference) = (self.linear, &self.layout, self.first_guess());
        let mut priced: Vec<Vec<(&Sum, f64)>> =
            vec![Vec::from_iter(has_cost.then_some((&linear.cost.affine, 1.0))); self.slots()];
        for (note, &multiplier) in plant.notes.iter().zip(multipliers).filter(|entry| *entry.1 != 0.0) {
            let sum = note.averaged.map(|averaged| match averaged {
                Averaged::Path(row) => &linear.path[row as usize].excess,
                Averaged::Hinge(hinge, piece) => &linear.cost.hinges[hinge as usize][piece as usize],
                Averaged::Square(square) => &linear.cost.squares[square as usize].base,
            });
            priced[note.slot as usize].extend(sum.map(|sum| (sum, multiplier / self.edges[1])));
        }
        let (mut flow, mut gain) = (self.flow(&reference), 0.0);
        for (slot, (weighted, &[from, to])) in priced.iter().zip(self.edges.array_windows()).enumerate() {
            flow.load(slot, (1..PARTS).map(|part| from + (to - from) * part as f64 / PARTS as f64))?;
            let prices = flow.running_prices(&plant.block(costates, slot + 1)[..layout.states], weighted);
            let ranges = self.instant_ranges(plant, &flow, slot);
            for (place, [low, high]) in ranges.into_iter().enumerate().skip(layout.inputs.start) {
                let mean = prices.iter().map(|prices| prices[place]).sum::<f64>() / (to - from);
                let strays = prices
                    .iter()
                    .zip(&flow.strides)
                    .map(|(prices, stride)| (prices[place] - mean * stride.length).abs());
                let stray = 0.5 * CAUTION * strays.sum::<f64>();
                let is_even = (high - low).is_infinite()
                    && stray <= EVEN * plant.program.cost[slot * layout.width + place].abs().max(mean.abs());
                gain += if is_even || stray == 0.0 { 0.0 } else { stray * (high - low).max(0.0) };
            }
        }
        Some(gain)
    }

    /// Where each term lies at every instant of the slot that `flow` holds.
    fn instant_ranges(&self, plant: &Plant, flow: &Flow, slot: usize) -> Vec<Range> {
        let (layout, mut ranges) = (&self.layout, vec![[0.0, 1.0]; self.linear.terms]);
        for (place, decision) in (layout.states..).zip(self.problem.free.iter().chain(&self.problem.inputs)) {
            ranges[place] = [decision.lower, decision.upper];
        }
        for (place, factors) in &layout.products {
            ranges[*place] = [ranges[factors[0]][0].min(0.0), ranges[factors[0]][1].max(0.0)];
        }
        for place in
            layout.indicators.clone().filter(|place| plant.program.columns[slot * layout.width + place][1] <= 0.0)
        {
            ranges[place] = [0.0; 2];
        }
        for row in self.linear.path.iter().filter(|row| row.guard.is_none() && !row.excess.has_states(layout.states)) {
            for &(input, own) in row.excess.terms.iter().filter(|term| layout.inputs.contains(&(term.0 as usize))) {
                if (ranges[input as usize][1] - ranges[input as usize][0]).is_finite() {
                    continue;
                }
                let is_equality = self.problem.path[row.requirement].is_equality;
                let allowed = flow.samples[..flow.sampled].iter().map(|numbers| {
                    let others = row.excess.terms.iter().filter(|term| term.0 != input);
                    let rest = span(others.map(|&(term, number)| (-numbers[number as usize], ranges[term as usize])));
                    let [low, high] = rest.map(|end| end - numbers[row.excess.constant as usize]);
                    times(1.0 / numbers[own as usize], [if is_equality { low } else { f64::NEG_INFINITY }, high])
                });
                let widest = allowed.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
                let is_idle = flow.samples[..flow.sampled].iter().any(|numbers| numbers[own as usize] == 0.0);
                widest
                    .filter(|_| !is_idle)
                    .into_iter()
                    .for_each(|widest| ranges[input as usize] = common(ranges[input as usize], widest));
            }
        }
        ranges
    }
}
