//! Finds what is written for one instant alone, such as `t == 2`. A step sees only the stretches between jumps, so the
//! solver would pass over it.
//!
//! Wherever a comparison on time turns, the formula is read as it stands just before, at and just after that instant.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::checked::{Condition, Equations};
use super::coupling::{combinations, each_combination, samples, variables_of};
use super::expander::Expander;
use super::timing::longest;
use crate::diagnostic::{Code, Diagnostic, Span, short};
use crate::symbolic::{Binary, Depends, Graph, Id, Input, Node, Unary, find_jumps};
use crate::system::Problem;

/// The operations that the search may take, shared among a model's formulas.
const WORK: usize = 20_000_000;
/// The least share of one formula.
const LEAST_WORK: usize = 20_000;
/// So many combinations are all tried within that share.
const FEW_COMBINATIONS: usize = 64;
/// More than these tell nothing new of a sum of many switches.
const TRIED_COMBINATIONS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// The excess of a bound on the states. It is minus infinity while the bound does not apply.
    Bound(Span),
    /// What must hold of the switches and the time.
    Condition(Span),
    Rate,
}

/// A node's values around an instant.
#[derive(Clone, Copy, Default)]
struct Reading {
    /// A moment before and after it.
    near: [f64; 2],
    /// At the instant, with each jump still on its earlier side, and already on its later side.
    sides: [f64; 2],
    at: f64,
    /// This is a comparison whose operands meet at the instant.
    is_tied: bool,
}

impl Reading {
    fn steady(value: f64) -> Self {
        Self { near: [value; 2], sides: [value; 2], at: value, is_tied: false }
    }

    fn is_spike(self) -> bool {
        self.sides[0] == self.sides[1] && self.at != self.sides[0]
    }
}

impl Expander<'_> {
    pub fn check_instants(&mut self, equations: &Equations, conditions: &[Condition], problem: &Problem) {
        let bounds = equations.path.iter().zip(&problem.path).map(|(&id, bound)| (id, Role::Bound(bound.span)));
        let mut formulas: Vec<(Id, Role)> = bounds
            .chain(conditions.iter().map(|condition| (condition.holds, Role::Condition(condition.span))))
            .chain(equations.rates.iter().map(|&id| (id, Role::Rate)))
            .collect();
        let roots: Vec<Id> = formulas.iter().map(|formula| formula.0).collect();
        let mut timed: FxHashSet<Id> = FxHashSet::default();
        for id in self.graph.reachable(&roots, |id| self.graph.depends(id, Depends::CLOCK)) {
            if compared(&self.graph, id).is_some() || self.graph.node(id).operands().iter().any(|id| timed.contains(id))
            {
                timed.insert(id);
            }
        }
        formulas.retain(|formula| timed.contains(&formula.0));
        let share = (WORK / formulas.len().max(1)).max(LEAST_WORK);
        let mut work = 0;
        for (root, role) in formulas {
            if work > 2 * WORK {
                break;
            }
            let limit = work + share;
            if let Some((culprit, time)) = self.find_instant(root, role, problem, &mut work, limit) {
                self.report(lone_instant(self.graph.span_of(culprit), role, time, longest(problem)));
            }
        }
    }

    /// `t` as a comparison reads it. None in a later plan, whose ends touch a window by chance and not by mistake.
    fn written_clock(&mut self) -> Option<Id> {
        let phase = self.graph.input(Input::Phase);
        match self.running.nodes {
            None => Some(phase),
            Some((now, _)) => (self.graph.known(now) == Some(0.0)).then(|| self.graph.binary(Binary::Add, phase, now)),
        }
    }

    /// The first comparison that sets one instant of `root` apart, and that instant.
    fn find_instant(
        &mut self,
        root: Id,
        role: Role,
        problem: &Problem,
        work: &mut usize,
        limit: usize,
    ) -> Option<(Id, f64)> {
        let nodes = self.graph.reachable(&[root], |id| self.graph.depends(id, Depends::CLOCK | Depends::CONTROL));
        *work += nodes.len();
        let mut turning = Vec::new();
        for &id in &nodes {
            match (self.graph.node(id), compared(&self.graph, id)) {
                // No float need make the operands of `==` equal, but their order still turns.
                (Node::Binary(Binary::Equal, ..), Some([a, b])) => {
                    self.graph.span = self.graph.span_of(id);
                    turning.extend([(a, b), (b, a)].map(|(a, b)| self.graph.binary(Binary::Less, a, b)));
                }
                (_, operands) => turning.extend(operands.map(|_| id)),
            }
        }
        let clock = self.written_clock();
        let graph = &self.graph;
        let mut readings = FxHashMap::default();
        let (modes, variables) = (&problem.modes, variables_of(graph, root).0);
        // Where the work cannot reach every combination, it should at least see each switch move.
        let samples =
            samples(modes).take(if combinations(modes, &variables) > FEW_COMBINATIONS { usize::MAX } else { 0 });
        for controls in samples.chain(each_combination(modes, &variables).take(TRIED_COMBINATIONS)) {
            let mut times = vec![0.0, longest(problem)];
            for &step in &turning {
                let budget = limit.saturating_sub(*work) / (2 * turning.len());
                *work += find_jumps(graph, step, &controls, longest(problem), budget, &mut times);
            }
            times.sort_by(f64::total_cmp);
            times.dedup();
            for time in times {
                *work += 5 * nodes.len();
                if *work > limit {
                    return None;
                }
                read(graph, &nodes, &controls, time, problem.resolution(), &mut readings);
                if let Some(culprit) = culprit(graph, &nodes, &readings, role, time, clock, problem) {
                    return Some((culprit, time));
                }
            }
        }
        None
    }
}

/// The operands of a comparison that time moves and no state does.
fn compared(graph: &Graph, id: Id) -> Option<[Id; 2]> {
    match graph.node(id) {
        _ if graph.depends(id, Depends::STATE) || !graph.depends(id, Depends::CLOCK) => None,
        Node::Binary(Binary::Less | Binary::LessEq | Binary::Equal, a, b) => Some([a, b]),
        Node::Unary(Unary::Sign, a) => Some([a, Id::ZERO]),
        _ => None,
    }
}

/// A number that stands for something unknown, so that different formulas on the states get different values.
fn stand_in(key: impl std::hash::Hash) -> f64 {
    1.0 + f64::from(FxBuildHasher.hash_one(key) as u32) / f64::from(u32::MAX)
}

fn read(graph: &Graph, nodes: &[Id], controls: &[f64], time: f64, moment: f64, readings: &mut FxHashMap<Id, Reading>) {
    for &id in nodes {
        let node = graph.node(id);
        let of = |id: Id| {
            readings.get(&id).copied().unwrap_or_else(|| Reading::steady(graph.known(id).unwrap_or(stand_in(id))))
        };
        let operands = node.operands();
        let operands: [Reading; 3] =
            std::array::from_fn(|place| operands.get(place).map_or_else(Reading::default, |&id| of(id)));
        let is_plain = !graph.depends(id, Depends::STATE)
            || matches!(node, Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) | Node::Unary(Unary::Neg, _))
            || matches!(node, Node::Select(condition, ..) if !graph.depends(condition, Depends::STATE));
        let apply = |pick: &dyn Fn(Reading) -> f64| match operands.map(pick) {
            values if is_plain => graph.apply(node, values),
            values if values.iter().any(|value| value.is_nan()) => f64::NAN,
            values => stand_in((node.map(|_| Id::ZERO), values.map(|value| (value + 0.0).to_bits()))),
        };
        let near = [0, 1].map(|side| apply(&|operand| operand.near[side]));
        let sides = [0, 1].map(|side| apply(&|operand| operand.sides[side]));
        let plain = Reading { near, sides, at: apply(&|operand| operand.at), is_tied: false };
        let reading = match node {
            Node::Input(Input::Control(control)) => Reading::steady(controls[control as usize]),
            Node::Input(_) => Reading { near: [time - moment, time + moment], ..Reading::steady(time) },
            _ if compared(graph, id).is_some() => {
                let [a, b, _] = operands;
                // Rounding leaves the operands apart, but by far less than a moment moves them.
                let moved = (a.near[0] - b.near[0]).abs().min((a.near[1] - b.near[1]).abs());
                let is_slight = moved <= 1e-6 * (1.0 + time + a.at.abs());
                let is_tied = a.at == b.at || is_slight && (a.at - b.at).abs() <= 0.25 * moved;
                Reading { near, sides: near, at: if is_tied { graph.apply(node, [0.0; 3]) } else { plain.at }, is_tied }
            }
            // On its edge, each of these has the higher value, whichever way the time was rounded.
            Node::Unary(Unary::Floor, _) | Node::Locate(..) if is_plain && near[0] != near[1] => {
                Reading { sides: near, at: near[0].max(near[1]), ..plain }
            }
            _ => plain,
        };
        readings.insert(id, reading);
    }
}

/// The comparison to blame, if the last of `nodes` asks something of this instant alone.
fn culprit(
    graph: &Graph,
    nodes: &[Id],
    readings: &FxHashMap<Id, Reading>,
    role: Role,
    time: f64,
    clock: Option<Id>,
    problem: &Problem,
) -> Option<Id> {
    let root = readings[nodes.last()?];
    // `if t == 0 then 1 else sin(t) / t` only fills a gap.
    if root.sides.iter().any(|side| side.is_nan()) {
        return None;
    }
    let is_bound = matches!(role, Role::Bound(_));
    let mut tied = nodes.iter().copied().filter(|id| readings[id].is_tied);
    if root.sides.contains(&root.at) {
        // A window that only touches the horizon, as `t >= 4` does at `horizon 4`. One that repeats may be cut so.
        let is_cut = match time {
            0.0 => root.sides[1] == f64::NEG_INFINITY && root.at > root.sides[1],
            _ => time == longest(problem) && root.at > root.sides[0],
        };
        let is_direct = |id: &Id| graph.node(*id).operands().iter().any(|&id| Some(id) == clock);
        return tied.find(is_direct).filter(|_| is_bound && is_cut);
    }
    let is_truth =
        |id: Id| compared(graph, id).is_some() || matches!(graph.node(id), Node::Binary(Binary::And | Binary::Or, ..));
    let spike = nodes
        .iter()
        .copied()
        .find(|&id| is_truth(id) && !graph.depends(id, Depends::STATE) && readings[&id].is_spike());
    let asks_nothing = if is_bound { root.at == f64::NEG_INFINITY } else { root.at != 0.0 };
    match role {
        Role::Rate => spike,
        // Two open windows that meet leave out an instant, and nothing is lost by that.
        _ if asks_nothing => spike.filter(|&id| matches!(graph.node(id), Node::Binary(Binary::Equal, ..))),
        _ => spike.or_else(|| tied.next().filter(|_| root.is_spike() && (!is_bound || root.at > root.sides[0]))),
    }
}

fn lone_instant(span: Span, role: Role, time: f64, horizon: f64) -> Diagnostic {
    let width = 10f64.powf((horizon / 39.0).log10().floor());
    let [from, to] = if time + width > horizon { [time - width, time] } else { [time, time + width] }.map(short);
    let label = format!("this singles out t = {}", short(time));
    let (Role::Bound(statement) | Role::Condition(statement)) = role else {
        return Diagnostic::new(Code::Unused, "one instant has no effect on a rate or a cost").at(span, label).advise(
            format!(
                "give it a short window, as in `if {from} <= t <= {to} then ...`; a cost at the end is a `final cost`"
            ),
        );
    };
    let help = match role {
        Role::Bound(_) if time == horizon => {
            format!("write `final require ...` for the end, or give it a short window: `require t < {from} or ...`")
        }
        _ => format!(
            "give it a short window: `require t < {from} or t > {to} or ...`, or `if {from} <= t <= {to} then ...`"
        ),
    };
    let refusal =
        Diagnostic::new(Code::BadRequirement, "a requirement cannot be kept at one instant alone").at(span, label);
    let is_inside = statement.start <= span.start && span.end <= statement.end;
    if is_inside { refusal } else { refusal.at(statement, "in this requirement") }.advise(help)
}
