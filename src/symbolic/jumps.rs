//! Finds the times at which a step function of time changes, by bisection on interval bounds.
//!
//! Bounds, unlike samples, cannot miss a narrow pulse.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use rustc_hash::FxHashMap;

use super::{Binary, Depends, Graph, Id, Input, Node, Unary};
use crate::limits;

type Bounds = (f64, f64);

const UNBOUNDED: Bounds = (f64::NEG_INFINITY, f64::INFINITY);
/// Operations spent on bounds that stay loose, as those of `t - t` do, before samples decide instead.
const FRUITLESS_WORK: usize = 3_000_000;

/// Adds the jumps of `step` between 0 and `horizon`, while there is room. `step` must not depend on a state.
///
/// Returns the number of operations that it took. If that is above `budget`, it gave up.
pub fn find_jumps(
    graph: &Graph,
    step: Id,
    controls: &[f64],
    horizon: f64,
    budget: usize,
    jumps: &mut Vec<f64>,
) -> usize {
    if let Node::Locate(table, argument) = graph.node(step)
        && graph.node(argument) == Node::Input(Input::Phase)
    {
        jumps.extend(graph.tables[table as usize].knots.iter().filter(|&&knot| knot > 0.0 && knot < horizon));
        return 0;
    }
    let mut bounder = Bounder::new(graph, step, controls);
    let first_jump = jumps.len();
    let mut fruitless = 0;
    let cuts = [vec![0.0], likely_jumps(graph, step, controls, horizon), vec![horizon]].concat();
    let mut pending: Vec<Bounds> = cuts.windows(2).rev().map(|pair| (pair[0], pair[1])).collect();
    while let Some((from, to)) = pending.pop().filter(|_| jumps.len() <= limits::TIME_JUMPS && bounder.work <= budget) {
        let (low, high) = bounder.over((from, to));
        if low == high || low.is_nan() {
            continue;
        }
        let middle = 0.5 * (from + to);
        let mut ends_differ = || bounder.over((from, from)).0.to_bits() != bounder.over((to, to)).0.to_bits();
        if middle <= from || middle >= to || to < horizon * 1e-14 {
            if ends_differ() {
                // Of two neighbouring floats, the rounder one is the time that was written.
                jumps.push(if from.to_bits().trailing_zeros() > to.to_bits().trailing_zeros() { from } else { to });
                fruitless -= fruitless.min(200 * bounder.steps.len());
            }
        } else if fruitless < FRUITLESS_WORK || to - from > horizon / 4096.0 || ends_differ() {
            fruitless += bounder.steps.len();
            pending.extend([(middle, to), (from, middle)]);
            continue;
        }
        // More jumps than could be kept show early, from how densely they come.
        if jumps.len() - first_jump == 50_000 && 50_000.0 * horizon / to > 4.0 * limits::TIME_JUMPS as f64 {
            jumps.resize(limits::TIME_JUMPS + 1, to);
        }
    }
    bounder.work
}

/// Rising times that closely enclose each row of a table read at `a * t + b`. They only save bisection its first steps.
fn likely_jumps(graph: &Graph, step: Id, controls: &[f64], horizon: f64) -> Vec<f64> {
    let Node::Locate(table, argument) = graph.node(step) else { return Vec::new() };
    let mut bounder = Bounder::new(graph, argument, controls);
    let [start, inner, end] = [0.0, 0.37 * horizon, horizon].map(|time| bounder.over((time, time)).0);
    let mut cuts = Vec::new();
    if start < end && ((inner - start) / (end - start) - 0.37).abs() < 1e-9 {
        for knot in &graph.tables[table as usize].knots {
            let time = (knot - start) / (end - start) * horizon;
            cuts.extend([time * (1.0 - 6e-16), time * (1.0 + 6e-16)]);
        }
        cuts.retain(|&cut| cut > 0.0 && cut < horizon);
        cuts.sort_by(f64::total_cmp);
    }
    cuts
}

struct Bounder<'a> {
    graph: &'a Graph,
    steps: Vec<(usize, Node, [usize; 3])>,
    bounds: Vec<Bounds>,
    work: usize,
}

impl<'a> Bounder<'a> {
    fn new(graph: &'a Graph, root: Id, controls: &[f64]) -> Self {
        let mut bounder = Self { graph, steps: Vec::new(), bounds: Vec::new(), work: 0 };
        let mut slots: FxHashMap<Id, usize> = FxHashMap::default();
        for id in graph.reachable(&[root], |id| graph.depends(id, Depends::ANYTHING)) {
            let node = graph.node(id);
            let mut operands = [0; 3];
            for (slot, operand) in operands.iter_mut().zip(node.operands()) {
                *slot = graph.known(operand).map_or_else(|| slots[&operand], |value| bounder.fixed(value));
            }
            let slot = match node {
                Node::Input(Input::Control(control)) => bounder.fixed(controls[control as usize]),
                _ => {
                    bounder.steps.push((bounder.bounds.len(), node, operands));
                    bounder.fixed(0.0)
                }
            };
            slots.insert(id, slot);
        }
        bounder
    }

    fn fixed(&mut self, value: f64) -> usize {
        self.bounds.push((value, value));
        self.bounds.len() - 1
    }

    fn over(&mut self, time: Bounds) -> Bounds {
        let mut last = (0.0, 0.0);
        self.work += self.steps.len();
        for &(slot, node, operands) in &self.steps {
            let [a, b, c] = operands.map(|slot| self.bounds[slot]);
            let corners = |a: Bounds, b: Bounds| {
                hull([(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)].map(|(a, b)| self.graph.apply(node, [a, b, 0.0])))
            };
            last = match node {
                Node::Input(_) => time,
                Node::Select(..) if a.0 == a.1 => {
                    if a.0 != 0.0 {
                        b
                    } else {
                        c
                    }
                }
                Node::Select(..) => hull([b.0, b.1, c.0, c.1]),
                Node::Locate(..) => hull([a.0, a.1].map(|end| self.graph.apply(node, [end, 0.0, 0.0]))),
                Node::Unary(operator, _) => unary_bounds(operator, a),
                Node::Binary(Binary::Equal, ..) if a.1 < b.0 || b.1 < a.0 => (0.0, 0.0),
                Node::Binary(Binary::Equal, ..) if a.0 != a.1 || b.0 != b.1 => (0.0, 1.0),
                Node::Binary(Binary::Div, ..) if b.0 < 0.0 && b.1 > 0.0 => UNBOUNDED,
                Node::Binary(Binary::Pow, ..) if a.0 < 0.0 && a.1 > 0.0 => UNBOUNDED,
                Node::Binary(Binary::Atan2, ..) if a.0 < 0.0 && a.1 >= 0.0 && b.0 < 0.0 => (-PI, PI),
                Node::Lookup(..) | Node::Slope(..) if a.0 != a.1 => UNBOUNDED,
                _ => corners(a, b),
            };
            self.bounds[slot] = last;
        }
        last
    }
}

fn hull<const N: usize>(values: [f64; N]) -> Bounds {
    match values.iter().filter(|value| value.is_nan()).count() {
        0 => values
            .iter()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| (low.min(value), high.max(value))),
        count if count == N => (f64::NAN, f64::NAN),
        _ => UNBOUNDED,
    }
}

fn unary_bounds(operator: Unary, (from, to): Bounds) -> Bounds {
    let (low, high) = hull([operator.apply(from), operator.apply(to)]);
    let passes =
        |angle: f64, period: f64| from < to && ((from - angle) / period).floor() != ((to - angle) / period).floor();
    let crosses_zero = from < 0.0 && to > 0.0;
    match operator {
        Unary::Sin | Unary::Cos => {
            let peak = if operator == Unary::Sin { FRAC_PI_2 } else { 0.0 };
            (if passes(peak + PI, TAU) { -1.0 } else { low }, if passes(peak, TAU) { 1.0 } else { high })
        }
        Unary::Tan if passes(FRAC_PI_2, PI) => UNBOUNDED,
        Unary::Power(..0) if crosses_zero => UNBOUNDED,
        Unary::Abs | Unary::Cosh | Unary::Power(_) if crosses_zero => hull([low, high, operator.apply(0.0)]),
        _ => (low, high),
    }
}
