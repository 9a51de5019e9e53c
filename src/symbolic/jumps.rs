//! Finds the times at which a step function of time changes, by bisection on interval bounds.
//!
//! Bounds, unlike samples, cannot miss a narrow pulse.

use super::bounds::{Bounder, Bounds};
use super::graph::Graph;
use super::node::{Id, Input, Node};
use crate::limits;

/// Operations spent on bounds that stay loose, as those of `t - t` do, before samples decide instead.
const FRUITLESS_WORK: usize = 3_000_000;

/// Bisection tries the rows of so many tables.
const FEW_TABLES: usize = 4;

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
    let mut bounder = Bounder::in_time(graph, step, controls);
    let timed = |node: Node| match node {
        Node::Locate(table, argument) if graph.node(argument) == Node::Input(Input::Phase) => {
            Some(&graph.tables[table as usize].knots[..])
        }
        _ => None,
    };
    let knots: Vec<&[f64]> = bounder.nodes().filter_map(timed).take(FEW_TABLES).collect();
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
                fruitless -= fruitless.min(200 * bounder.size());
            }
        } else if fruitless < FRUITLESS_WORK || to - from > horizon / 4096.0 || ends_differ() {
            fruitless += bounder.size();
            let cut = knots.iter().find_map(|knots| cut_at_knot(knots, from, to)).unwrap_or(middle);
            pending.extend([(cut, to), (from, cut)]);
            continue;
        }
        // More jumps than could be kept show early, from how densely they come.
        if jumps.len() - first_jump == 50_000 && 50_000.0 * horizon / to > 4.0 * limits::TIME_JUMPS as f64 {
            jumps.resize(limits::TIME_JUMPS + 1, to);
        }
    }
    bounder.work
}

/// A formula of a table most often jumps at a row, which halving would take 50 steps to reach. This is the middle one of
/// the knots after `from` and up to `to`; or the number before `to`, if that is the only one.
fn cut_at_knot(knots: &[f64], from: f64, to: f64) -> Option<f64> {
    let inner = &knots[knots.partition_point(|&knot| knot <= from)..knots.partition_point(|&knot| knot <= to)];
    Some(inner.get(inner.len().checked_sub(1)? / 2)?.min(to.next_down()))
}

/// Rising times that closely enclose each row of a table read at `a * t + b`. They only save bisection its first steps.
fn likely_jumps(graph: &Graph, step: Id, controls: &[f64], horizon: f64) -> Vec<f64> {
    let Node::Locate(table, argument) = graph.node(step) else { return Vec::new() };
    let mut bounder = Bounder::in_time(graph, argument, controls);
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
