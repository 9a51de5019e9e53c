//! Puts a linear model on slots, and finds where a plan breaks a requirement between their edges.

use std::sync::Arc;

use super::super::lp::program::{ANY, Program, nearest};
use super::super::lp::sparse::Matrix;
use super::automaton::Rules;
use super::costs::{Estimate, add_convex, helper_count};
use super::draft::{Affine, Demand, Draft, merged};
use super::flow::Flow;
use super::plant::{Averaged, Layout, Origin, Plant, Step, Switch};
use super::{discrete, scale, total};
use crate::system::linear::{Linear, Row, Sum};
use crate::system::{Problem, Requirement, RuleKind, Scope};

/// An entry of a step is dropped below this share of its row.
const NEGLIGIBLE: f64 = 1e-12;
/// A convex cost is taken over at most this many parts of a slot.
const MOST_PARTS: usize = 6;
/// No row is held more tightly than this share of its scale.
const LEAST_TOLERANCE: f64 = 2e-7;

/// A path row that must also hold at a time inside a slot.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    pub row: usize,
    pub slot: usize,
    pub time: f64,
    /// Whether just before that time is meant, or just after.
    pub is_before: bool,
    /// To spare.
    pub margin: f64,
}

/// A model and its slots.
pub struct Grid<'a> {
    pub problem: &'a Problem,
    pub linear: &'a Linear,
    pub edges: Vec<f64>,
    pub layout: Layout,
    /// Whether its rows must hold for blends of the modes in each slot, as for schedules that change anywhere.
    pub is_relaxed: bool,
    parts: usize,
}

impl<'a> Grid<'a> {
    /// For plans that change only at the edges of its slots.
    pub fn new(problem: &'a Problem, linear: &'a Linear, slot: f64) -> Self {
        let fits = |&parts: &usize| {
            problem.jumps.iter().map(|jump| jump / slot * parts as f64).all(|at| (at - at.round()).abs() < 1e-6)
        };
        Self::with_parts(problem, linear, slot, (1..=MOST_PARTS).find(fits).unwrap_or(2))
    }

    /// For the means over each slot of plans that change anywhere.
    pub fn relaxed(problem: &'a Problem, linear: &'a Linear, slot: f64) -> Self {
        Self { is_relaxed: true, ..Self::with_parts(problem, linear, slot, 1) }
    }

    fn with_parts(problem: &'a Problem, linear: &'a Linear, slot: f64, parts: usize) -> Self {
        let slots = ((problem.horizon / slot - 1e-7).ceil() as usize).max(1);
        let edges: Vec<f64> = (0..slots).map(|edge| edge as f64 * slot).chain([problem.horizon]).collect();
        let factors = linear.products.iter().map(|factors| factors.iter().map(|&factor| factor as usize).collect());
        let layout = Layout {
            states: problem.true_states(),
            free: problem.free_range(),
            inputs: problem.input_range(),
            indicators: problem.states()..linear.first_product(),
            products: (linear.first_product()..).zip(factors).collect(),
            width: linear.terms + (parts * helper_count(&linear.cost)).max(helper_count(&linear.final_cost)),
        };
        Self { problem, linear, edges, layout, is_relaxed: false, parts }
    }

    pub fn slots(&self) -> usize {
        self.edges.len() - 1
    }

    /// A value for each column: the states stay where they start, and each switch is an even blend.
    pub fn first_guess(&self) -> Vec<f64> {
        let mut block = self.problem.initial_state.clone();
        for count in self.problem.modes.variables.iter().map(|variable| variable.values.len()) {
            block.extend(std::iter::repeat_n(1.0 / count as f64, count - 1));
        }
        for (_, factors) in &self.layout.products {
            block.push(factors.iter().map(|&factor| block[factor]).product());
        }
        block.resize(self.layout.width, 0.0);
        block.repeat(self.slots() + 1)
    }

    pub fn flow<'b>(&'b self, reference: &'b [f64]) -> Flow<'b> {
        Flow::new(self.linear, &self.layout, [&self.edges, &self.problem.jumps, reference])
    }

    /// The plant with its tangents at `reference`. None if it is too stiff, or some number is not finite.
    ///
    /// Its rows are the same for any reference, and those of `cuts` come last.
    pub fn plant(&self, reference: &[f64], cuts: &[Cut], estimate: Estimate) -> Option<Plant> {
        let (linear, layout, slots) = (self.linear, &self.layout, self.slots());
        let (mut draft, mut flow, mut squares) = (Draft::new(self.blank()), self.flow(reference), Vec::new());
        let sizes: Vec<f64> = self.problem.initial_state.iter().map(|value| value.abs().max(1.0)).collect();
        let is_steady = linear.rates.iter().all(|rate| linear.is_steady(rate));
        let has_drift = linear.rates.iter().any(|rate| linear.numbers[rate.constant as usize] != 0.0);
        let (zeros, mut last_rows) = (vec![0.0; linear.terms], vec![None; linear.path.len()]);
        for slot in 0..slots {
            let (from, length) = (self.edges[slot], self.edges[slot + 1] - self.edges[slot]);
            let part_edge = |part: usize| from + length * part as f64 / self.parts as f64;
            let parts = if helper_count(&linear.cost) > 0 { self.parts } else { 0 };
            flow.load(slot, (1..parts).map(part_edge))?;
            let is_full = (length / self.edges[1] - 1.0).abs() < 1e-9;
            let step = draft.plant.steps.last().filter(|_| is_steady && is_full).cloned();
            draft.plant.steps.push(step.unwrap_or_else(|| Arc::new(self.step(&mut flow, &sizes))));
            draft.plant.drift.extend_from_slice(if has_drift {
                flow.forward(&zeros, |_, _, _| {})
            } else {
                &zeros[..layout.states]
            });
            let (entries, constant) = flow.backward(&[], Some(&linear.cost.affine), 0..flow.strides.len());
            self.add_cost(&mut draft, &self.placed(slot, entries, constant));
            for part in 0..parts {
                let strides = flow.strides_until(part_edge(part))..flow.strides_until(part_edge(part + 1));
                let (first, weight) =
                    (slot * layout.width + linear.terms + part * helper_count(&linear.cost), length / parts as f64);
                squares.extend(add_convex(&mut draft, &linear.cost, (slot, first, weight), |sum, is_hinge| {
                    let is_of_states = sum.terms.iter().all(|term| (term.0 as usize) < layout.free.end);
                    if estimate == Estimate::Above
                        && is_hinge
                        && is_of_states
                        && sum.has_states(layout.states)
                        && part + 1 == parts
                    {
                        return self.sampled(sum, &flow.samples[flow.sampled - 1], [slot + 1, slot]);
                    }
                    let (entries, constant) = flow.backward(&[], Some(sum), strides.clone());
                    self.placed(
                        slot,
                        entries.into_iter().map(|(place, value)| (place, value / weight)),
                        constant / weight,
                    )
                }));
            }
            for (row, last) in last_rows.iter_mut().enumerate() {
                self.add_path_row(&mut draft, &mut flow, (slot, row), last);
            }
        }
        let sample = flow.sample(slots, self.problem.horizon, self.problem.horizon);
        let at_end = |sum: &Sum| self.sampled(sum, &flow.samples[sample], [slots; 2]);
        self.add_cost(&mut draft, &at_end(&linear.final_cost.affine));
        squares.extend(add_convex(
            &mut draft,
            &linear.final_cost,
            (slots - 1, slots * layout.width + linear.terms, 1.0),
            |sum, _| at_end(sum),
        ));
        for row in &linear.end {
            draft.require_while(
                at_end(&row.excess),
                row.guard.as_ref().map(at_end),
                demand(&self.problem.end, row, slots - 1),
            );
        }
        self.add_start(&mut draft, &mut flow);
        discrete::add_products(&mut draft, self.problem);
        discrete::add_restrictions(&mut draft, self.problem, self.is_relaxed);
        let has_guards = linear.path.iter().any(|row| row.guard.is_some());
        let ranges = if has_guards || !squares.is_empty() { draft.plant.reachable() } else { Vec::new() };
        squares.into_iter().for_each(|square| square.add(&mut draft, &ranges, reference, estimate));
        draft.plant.is_exact &= estimate == Estimate::Below;
        draft.add_guarded(&ranges);
        for cut in cuts {
            self.add_cut(&mut draft, &mut flow, cut)?;
            draft.add_guarded(&ranges);
        }
        finished(draft.plant, &sizes, self.is_relaxed)
    }

    fn blank(&self) -> Plant {
        let (problem, layout, slots) = (self.problem, &self.layout, self.slots());
        let mut block = vec![[0.0; 2]; layout.width];
        block[..layout.states].fill(ANY);
        let (last, mut origins) = (block.clone(), vec![[Origin::Definition; 2]; layout.width]);
        block[layout.indicators.clone()].fill([0.0, 1.0]);
        for (place, decision) in (layout.states..).zip(problem.free.iter().chain(&problem.inputs)) {
            (block[place], origins[place]) = ([decision.lower, decision.upper], [Origin::Statement(decision.span); 2]);
        }
        let first = block.clone();
        block[layout.free.clone()].fill([0.0; 2]);
        let columns = [first, block.repeat(slots - 1), last].concat();
        let rules = Rules::all(problem, self.edges[1], slots, self.is_relaxed).into_iter().zip(&self.linear.indicators);
        let switch = |(rules, &first): (Rules, &usize)| Switch { places: first..first + rules.prices.len() - 1, rules };
        let caps = problem.rules.iter().filter_map(|rule| match (rule.kind, rule.scope) {
            (RuleKind::MaxSwitches(most), Scope::All) if problem.modes.variables.len() > 1 => Some((most, rule.span)),
            _ => None,
        });
        Plant {
            edges: self.edges.clone(),
            layout: layout.clone(),
            switches: rules.map(switch).collect(),
            cap: caps.min(),
            is_ring: problem.period.is_some(),
            steps: Vec::new(),
            drift: Vec::new(),
            program: Program { cost: vec![0.0; columns.len()], columns, ..Program::default() },
            constant: 0.0,
            notes: Vec::new(),
            origins: origins.repeat(slots + 1),
            tolerances: vec![f64::INFINITY; layout.width],
            responses: Vec::new(),
            is_total: Vec::new(),
            is_exact: self.linear.is_exact,
        }
    }

    fn step(&self, flow: &mut Flow, sizes: &[f64]) -> Step {
        let mut rows = Matrix::default();
        for state in 0..self.layout.states {
            let (entries, _) = flow.backward(&[(state, 1.0)], None, 0..flow.strides.len());
            let size = |&(place, value): &(usize, f64)| value.abs() * sizes.get(place).unwrap_or(&1.0);
            let negligible = NEGLIGIBLE * entries.iter().map(size).sum::<f64>();
            rows.push(entries.iter().copied().filter(|entry| size(entry) > negligible || !negligible.is_finite()));
        }
        Step { columns: rows.transposed(self.layout.width), rows }
    }

    fn placed(&self, slot: usize, entries: impl IntoIterator<Item = (usize, f64)>, constant: f64) -> Affine {
        Affine {
            entries: entries.into_iter().map(|(place, value)| (self.layout.column(slot, place), value)).collect(),
            constant,
        }
    }

    /// A sum with its states at the start of one slot, and its other terms in another.
    fn sampled(&self, sum: &Sum, numbers: &[f64], [edge, slot]: [usize; 2]) -> Affine {
        let entry = |&(term, number): &(u32, u32)| {
            (
                self.layout.column(if (term as usize) < self.layout.states { edge } else { slot }, term as usize),
                numbers[number as usize],
            )
        };
        Affine { entries: sum.terms.iter().map(entry).collect(), constant: numbers[sum.constant as usize] }
    }

    fn add_cost(&self, draft: &mut Draft, cost: &Affine) {
        cost.entries.iter().for_each(|&(column, value)| draft.plant.program.cost[column] += value);
        draft.plant.constant += cost.constant;
    }

    /// `last` is the row as it stood at the end of the slot before, which need not be stated again.
    fn add_path_row(
        &self,
        draft: &mut Draft,
        flow: &mut Flow,
        (slot, number): (usize, usize),
        last: &mut Option<Affine>,
    ) {
        let row = &self.linear.path[number];
        let (linear, demand) = (self.linear, demand(&self.problem.path, row, slot));
        let sides = |sample: usize, edge: usize| {
            let read = |sum: &Sum| self.sampled(sum, &flow.samples[sample], [edge, slot]);
            (read(&row.excess), row.guard.as_ref().map(read))
        };
        let terms = &row.excess.terms;
        let only_states = terms.iter().all(|term| (term.0 as usize) < self.layout.free.end)
            && row.guard.as_ref().is_none_or(|guard| guard.terms.is_empty());
        let is_fixed = linear.is_steady(&row.excess) && row.guard.is_none();
        if let ([(term, number)], true, true) =
            (&terms[..], only_states, is_fixed && !linear.varies(row.excess.constant) && slot > 0)
        {
            // The usual bound on a state, without the cost of building a row.
            let entry = (self.layout.column(slot + 1, *term as usize), linear.numbers[*number as usize]);
            draft.require_within(&[entry], [f64::NEG_INFINITY, -linear.numbers[row.excess.constant as usize]], demand);
        } else if self.is_relaxed && !only_states {
            if row.guard.is_none() {
                let (entries, constant) = flow.backward(&[], Some(&row.excess), 0..flow.strides.len());
                let length = self.edges[slot + 1] - self.edges[slot];
                let mean = self.placed(
                    slot,
                    entries.into_iter().map(|(place, value)| (place, value / length)),
                    constant / length,
                );
                draft.require(&mean, Demand { averaged: Some(Averaged::Path(number as u32)), ..demand });
            }
        } else if row.excess.has_states(self.layout.states) {
            let (start, end) = (sides(0, slot), sides(flow.sampled - 1, slot + 1));
            let is_repeat = only_states
                && row.guard.is_none()
                && last.as_ref().is_some_and(|last| {
                    !linear.is_exact && !self.problem.is_jump(self.edges[slot]) || linear.is_exact && *last == start.0
                });
            *last = Some(end.0.clone());
            [start, end]
                .into_iter()
                .skip(usize::from(is_repeat))
                .for_each(|(excess, guard)| draft.require_while(excess, guard, demand));
        } else if is_fixed {
            let limits = flow.samples[..flow.sampled].iter().map(|numbers| -numbers[row.excess.constant as usize]);
            let low =
                if demand.is_equality { limits.clone().fold(f64::NEG_INFINITY, f64::max) } else { f64::NEG_INFINITY };
            draft.require_within(&sides(0, slot).0.entries, [low, limits.fold(f64::INFINITY, f64::min)], demand);
        } else {
            let mut all: Vec<_> = flow
                .strides
                .iter()
                .flat_map(|stride| [stride.samples[0], stride.samples[2]])
                .map(|sample| sides(sample, slot))
                .collect();
            all.dedup();
            if !linear.is_exact {
                all.truncate(1);
            }
            all.into_iter().for_each(|(excess, guard)| draft.require_while(excess, guard, demand));
        }
    }

    fn add_start(&self, draft: &mut Draft, flow: &mut Flow) {
        let sample = flow.sample(0, 0.0, 0.0);
        let mut equal = |mut excess: Affine, state: usize, origin: Origin, slot: usize| {
            excess.entries.insert(0, (state, -1.0));
            draft.require(&excess, Demand { is_equality: true, ..Demand::new(origin, slot) });
        };
        for state in 0..self.layout.states {
            match (&self.problem.period, self.linear.start.get(state)) {
                (Some(period), _) if period.states.contains(&state) => {
                    equal(
                        self.placed(self.slots(), [(state, 1.0)], 0.0),
                        state,
                        Origin::Period(period.span),
                        self.slots() - 1,
                    );
                }
                (_, Some(start)) if !start.terms.is_empty() => {
                    equal(self.sampled(start, &flow.samples[sample], [0; 2]), state, Origin::Definition, 0)
                }
                _ => {}
            }
        }
        let is_given = |&state: &usize| {
            !self.problem.periodic().contains(&state)
                && self.linear.start.get(state).is_none_or(|start| start.terms.is_empty())
        };
        for state in (0..self.layout.states).filter(is_given) {
            // A start that breaks a bound leaves an empty range, unless it does so within the tolerance.
            let (value, plant) = (self.problem.initial_state[state], &mut draft.plant);
            if (nearest(value, plant.program.columns[state]) - value).abs() <= 2.0 * plant.tolerances[state] {
                plant.program.columns[state] = ANY;
            }
            draft.narrow(state, [value; 2], Origin::Definition);
        }
    }

    fn add_cut(&self, draft: &mut Draft, flow: &mut Flow, cut: &Cut) -> Option<()> {
        let row = &self.linear.path[cut.row];
        flow.load(cut.slot, [cut.time].into_iter())?;
        let passed = flow.strides_until(cut.time);
        let is_before = cut.is_before && passed > 0 || passed == flow.strides.len();
        let numbers = flow.samples
            [if is_before { flow.strides[passed - 1].samples[2] } else { flow.strides[passed].samples[0] }]
        .clone();
        let terms: Vec<(usize, f64)> =
            row.excess.terms.iter().map(|&(term, number)| (term as usize, numbers[number as usize])).collect();
        let (mut entries, constant) = flow.backward(&terms, None, 0..passed);
        let largest = entries.iter().fold(0.0, |largest: f64, entry| largest.max(entry.1.abs()));
        entries.retain(|entry| entry.1.abs() >= 1e-10 * largest);
        let mut excess = self.placed(cut.slot, entries, constant + numbers[row.excess.constant as usize] + cut.margin);
        excess.entries = merged(excess.entries);
        let guard = row.guard.as_ref().map(|guard| self.sampled(guard, &numbers, [cut.slot; 2]));
        draft.require_while(excess, guard, demand(&self.problem.path, row, cut.slot));
        draft.plant.is_exact &= cut.margin == 0.0;
        Some(())
    }

    /// Where each row is broken most in each slot, if it is. The margin is by how much.
    pub fn breaches(&self, plant: &Plant, values: &[f64]) -> Vec<Cut> {
        let (linear, layout) = (self.linear, &self.layout);
        let moves = |row: &Row| {
            row.excess.has_states(layout.states)
                || !linear.is_stepwise && (!linear.is_steady(&row.excess) || linear.varies(row.excess.constant))
        };
        let tolerance = |row: &Row| {
            let largest = row
                .excess
                .terms
                .iter()
                .map(|&(term, number)| linear.numbers[number as usize].abs() * plant.program.scale[term as usize]);
            1.5 * demand(&self.problem.path, row, 0).tolerance().max(LEAST_TOLERANCE * largest.fold(1e-3, f64::max))
        };
        let watched: Vec<(usize, &Row, f64)> = linear
            .path
            .iter()
            .enumerate()
            .filter(|entry| moves(entry.1))
            .map(|(place, row)| (place, row, tolerance(row)))
            .collect();
        let (mut flow, mut cuts, mut worst) = (self.flow(values), Vec::new(), vec![None::<Cut>; watched.len()]);
        for slot in 0..if watched.is_empty() { 0 } else { self.slots() } {
            if flow.load(slot, std::iter::empty()).is_none() {
                break;
            }
            let terms: Vec<f64> = (0..linear.terms).map(|place| values[layout.column(slot, place)]).collect();
            flow.forward(&terms, |stride, points, samples| {
                for (&(place, row, tolerance), worst) in watched.iter().zip(&mut worst) {
                    let [a, b, c] = [0, 1, 2].map(|at| row.excess.value(&samples[stride.samples[at]], points[at]));
                    let (slope, bend) = (4.0 * b - 3.0 * a - c, 2.0 * (a + c) - 4.0 * b);
                    let share = if bend < 0.0 { (-0.5 * slope / bend).clamp(0.0, 1.0) } else { f64::from(c > a) };
                    let margin = a + share * (slope + share * bend);
                    let applies = || {
                        row.guard.as_ref().is_none_or(|guard| guard.value(&samples[stride.samples[1]], points[1]) > 0.5)
                    };
                    if margin > worst.map_or(tolerance, |worst| worst.margin) && applies() {
                        *worst = Some(Cut {
                            row: place,
                            slot,
                            time: stride.from + share * stride.length,
                            is_before: share > 0.5,
                            margin,
                        });
                    }
                }
            });
            cuts.extend(worst.iter_mut().filter_map(Option::take));
        }
        cuts
    }
}

fn demand(requirements: &[Requirement], row: &Row, slot: usize) -> Demand {
    let requirement = &requirements[row.requirement];
    Demand {
        origin: Origin::Statement(requirement.span),
        slot,
        is_equality: requirement.is_equality,
        size: row.size,
        averaged: None,
    }
}

/// Gives the plant its scales and tolerances. None if some number is not finite.
fn finished(mut plant: Plant, sizes: &[f64], is_relaxed: bool) -> Option<Plant> {
    let program = &plant.program;
    let is_finite = |matrix: &Matrix| (0..matrix.rows()).all(|row| matrix.row(row).all(|entry| entry.1.is_finite()));
    let is_sound = program.cost.iter().chain(&plant.drift).chain([&plant.constant]).all(|number| number.is_finite())
        && program.rows.iter().all(|range| range[0] < f64::INFINITY && range[1] > f64::NEG_INFINITY)
        && is_finite(&program.matrix)
        && plant.steps.chunk_by(Arc::ptr_eq).all(|like| is_finite(&like[0].rows));
    is_sound.then_some(())?;
    scale::measure(&mut plant, sizes);
    plant.is_total = total::are_totals(&plant);
    let Plant { program, notes, tolerances, layout, .. } = &mut plant;
    for (tolerance, scale) in tolerances.iter_mut().zip(&program.scale) {
        *tolerance = (LEAST_TOLERANCE * scale).max(if tolerance.is_finite() { *tolerance } else { 0.0 });
    }
    for (row, note) in notes.iter_mut().enumerate() {
        note.tolerance = note.tolerance.max(LEAST_TOLERANCE * program.row_scale(row));
        let range = &mut program.rows[row];
        range[0] = if range[0] - range[1] <= note.tolerance { range[0].min(range[1]) } else { range[0] };
    }
    for (column, range) in program.columns.iter_mut().enumerate().filter(|(_, range)| **range != [0.0, 1.0]) {
        let tolerance = tolerances[column % layout.width];
        if layout.indicators.contains(&(column % layout.width)) && !is_relaxed {
            *range = [(range[0] - tolerance).ceil().max(0.0), (range[1] + tolerance).floor()];
        }
        range[0] = if range[0] - range[1] <= tolerance { range[0].min(range[1]) } else { range[0] };
    }
    Some(plant)
}
