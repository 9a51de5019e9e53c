//! Finds the kinks and jumps that a model has in its states, and rounds them off for Newton's method.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::Equations;
use crate::symbolic::{Binary, Graph, Id, Node, Unary};

/// Widths are parameters numbered from here, so that each width runs the same machine code.
const FIRST_WIDTH: usize = 1 << 31;

/// A table with more knots than this is smooth enough as it is.
const MOST_KNOTS: usize = 16;

#[derive(Clone, Copy)]
pub struct Corner {
    node: Id,
    /// Which of its knots, if the node reads a table.
    knot: usize,
}

/// The rates, then the final cost. Requirements stay as they are.
fn roots(equations: &Equations) -> Vec<Id> {
    equations.rates.iter().chain(equations.end.last()).copied().collect()
}

/// Whether a state's rate jumps with the state, so that the state may slide along the jump.
pub fn has_jumps(graph: &Graph, equations: &Equations) -> bool {
    let jumps = |id: Id| match graph.node(id) {
        Node::Lookup(table, ..) => !graph.tables[table as usize].linear,
        node => is_jump(node),
    };
    graph.with_state(&equations.rates[..equations.rates.len() - 1]).into_iter().any(jumps)
}

fn is_jump(node: Node) -> bool {
    matches!(node, Node::Unary(Unary::Sign, _) | Node::Binary(Binary::Less | Binary::LessEq, ..))
}

/// The corners that need softening, with those of one node together.
pub fn corners(graph: &Graph, equations: &Equations) -> Vec<Corner> {
    let roots = roots(equations);
    // The nodes whose kink would show in a root's slope.
    let mut exposed: FxHashSet<Id> = roots.iter().copied().collect();
    let mut found = Vec::new();
    for id in graph.with_state(&roots).into_iter().rev() {
        let node = graph.node(id);
        let is_kink = matches!(node, Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..));
        let count = match node {
            Node::Lookup(table, ..) => {
                Some(graph.tables[table as usize].knots.len()).filter(|&knots| knots <= MOST_KNOTS)
            }
            _ => (is_jump(node) || is_kink && exposed.contains(&id)).then_some(1),
        };
        found.extend((0..count.unwrap_or(0)).map(|knot| Corner { node: id, knot }));
        let passes_on = matches!(node, Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Mul | Binary::Div, ..));
        if exposed.contains(&id) || !passes_on {
            exposed.extend(node.operands().into_iter().filter(|&operand| !hides(graph, node, operand)));
        }
    }

    found
}

/// Whether `user` leaves no kink of its operand, as in `max(x, 0)^2` and `v * abs(v)`, or makes it a guard, as in
/// `sqrt(max(x, 0))`.
fn hides(graph: &Graph, user: Node, operand: Id) -> bool {
    match (user, graph.node(operand)) {
        (Node::Unary(Unary::Sqrt | Unary::Log | Unary::Log10, _) | Node::Binary(Binary::Pow, ..), _) => true,
        (Node::Unary(Unary::Power(2..), _), Node::Binary(Binary::Min | Binary::Max, first, _)) => first == Id::ZERO,
        (Node::Unary(Unary::Power(2..), _), Node::Unary(Unary::Abs, _)) => true,
        (Node::Binary(Binary::Mul, a, b), Node::Unary(Unary::Abs, inner)) => {
            let other = if a == operand { b } else { a };
            other == inner || matches!(graph.node(other), Node::Binary(Binary::Mul, c, d) if c == inner || d == inner)
        }
        _ => false,
    }
}

/// What is 0 at a corner.
pub fn argument(graph: &mut Graph, corner: Corner) -> Id {
    distance(graph, graph.node(corner.node), corner.knot)
}

fn distance(graph: &mut Graph, node: Node, knot: usize) -> Id {
    match node {
        Node::Binary(_, a, b) => graph.sub(b, a),
        Node::Lookup(table, _, a) => {
            let knot = graph.constant(graph.tables[table as usize].knots[knot]);
            graph.sub(a, knot)
        }
        _ => node.operands()[0],
    }
}

/// The equations with each corner spread over its width.
pub fn softened(graph: &mut Graph, equations: &Equations, corners: &[Corner], sizes: &[f64]) -> Equations {
    let mut widths = Widths::default();
    for (number, (corner, &size)) in corners.iter().zip(sizes).enumerate() {
        widths.entry(corner.node).or_default().push(graph.param(FIRST_WIDTH + number, size));
    }
    let mut soft = Equations { rates: rewritten(graph, &equations.rates, &widths, false), ..equations.clone() };
    if let Some(cost) = soft.end.last_mut() {
        *cost = rewritten(graph, &[*cost], &widths, true)[0];
    }
    soft
}

/// For each node with corners, the width of each.
type Widths = FxHashMap<Id, Vec<Id>>;

fn rewritten(graph: &mut Graph, roots: &[Id], widths: &Widths, is_final: bool) -> Vec<Id> {
    let mut copies: FxHashMap<Id, Id> = FxHashMap::default();
    // Truth values that now lie between 0 and 1.
    let mut graded: FxHashSet<Id> = FxHashSet::default();
    for id in graph.with_state(roots) {
        let is_graded = graph.node(id).operands().iter().any(|operand| graded.contains(operand));
        let node = graph.node(id).map(|operand| copies.get(&operand).copied().unwrap_or(operand));
        let copy = match (widths.get(&id), node) {
            (Some(widths), Node::Lookup(table, ..)) => soft_lookup(graph, node, table, widths),
            (Some(widths), _) => rounded_off(graph, node, widths[0], is_final),
            (None, Node::Unary(Unary::Not, a)) if is_graded => graph.sub(Id::ONE, a),
            (None, Node::Binary(Binary::And, a, b)) if is_graded => graph.mul(a, b),
            (None, Node::Binary(Binary::Or, a, b)) if is_graded => mix(graph, a, Id::ONE, b),
            (None, Node::Select(share, a, b)) if graded.contains(&graph.node(id).operands()[0]) => {
                let condition = graph.node(id).operands()[0];
                let comparison = graph.node(condition).map(|operand| copies.get(&operand).copied().unwrap_or(operand));
                let fillet =
                    widths.get(&condition).map_or(Id::ZERO, |widths| fillet(graph, comparison, widths[0], [a, b]));
                let [a, b] = [a, b].map(|branch| graph.unary(Unary::Finite, branch));
                let mixed = mix(graph, share, a, b);
                graph.add(mixed, fillet)
            }
            _ => graph.build(node),
        };
        let is_comparison = matches!(node, Node::Binary(Binary::Less | Binary::LessEq, ..));
        let is_logic = matches!(node, Node::Unary(Unary::Not, _) | Node::Binary(Binary::And | Binary::Or, ..));
        graded.extend((is_comparison || is_logic && is_graded).then_some(id));
        copies.insert(id, copy);
    }
    roots.iter().map(|root| copies.get(root).copied().unwrap_or(*root)).collect()
}

/// `share` of `a` and the rest of `b`.
fn mix(graph: &mut Graph, share: Id, a: Id, b: Id) -> Id {
    let rest = graph.sub(Id::ONE, share);
    graph.dot(&[share, rest], &[a, b])
}

/// Where an `if`'s branches meet in a kink, their mix dips below both. Adding this makes it the same as a softened `max`.
fn fillet(graph: &mut Graph, comparison: Node, width: Id, [taken, other]: [Id; 2]) -> Id {
    let (distance, difference) = (distance(graph, comparison, 0), graph.sub(taken, other));
    let Some(&(state, across)) = graph.state_gradient(&[(Id::ONE, distance)]).first() else { return Id::ZERO };
    let slopes = graph.state_gradient(&[(Id::ONE, difference)]);
    let Some(&(_, bend)) = slopes.iter().find(|slope| slope.0 == state) else { return Id::ZERO };
    let ratio = graph.div(bend, across);
    let (ratio, (_, place)) = (graph.unary(Unary::Finite, ratio), soft_sign(graph, distance, width));
    let (ratio, bump) = (graph.unary(Unary::Frozen, ratio), bump(graph, place, width));
    let twice = graph.mul(ratio, bump);
    graph.scale(0.5, twice)
}

/// A table as its first value plus a softened step or bend at each knot.
fn soft_lookup(graph: &mut Graph, lookup: Node, table: u32, widths: &[Id]) -> Id {
    let table = graph.tables[table as usize].clone();
    let mut terms = vec![graph.constant(table.values[0])];
    for (knot, &width) in widths.iter().enumerate() {
        let distance = distance(graph, lookup, knot);
        let (change, base, shape) = match table.linear {
            true => {
                (table.slope(knot as f64 + 1.0) - table.slope(knot as f64), distance, soft_abs(graph, distance, width))
            }
            false => (table.values[knot] - table.values[knot.max(1) - 1], Id::ONE, soft_sign(graph, distance, width).0),
        };
        let twice = graph.add(base, shape);
        terms.push(graph.scale(0.5 * change, twice));
    }
    graph.sum(terms)
}

fn rounded_off(graph: &mut Graph, corner: Node, width: Id, is_final: bool) -> Id {
    let distance = distance(graph, corner, 0);
    let shape = match (is_jump(corner), is_final) {
        (true, _) => soft_sign(graph, distance, width).0,
        (false, false) => soft_abs(graph, distance, width),
        (false, true) => final_abs(graph, distance, width),
    };
    let twice = match corner {
        Node::Binary(Binary::Max, a, b) => graph.sum(vec![a, b, shape]),
        Node::Binary(Binary::Min, a, b) => {
            let sum = graph.add(a, b);
            graph.sub(sum, shape)
        }
        Node::Binary(..) => graph.add(Id::ONE, shape),
        _ => return shape,
    };
    graph.scale(0.5, twice)
}

/// A cubic inside the width, and exactly -1 or 1 outside it, where a branch that is not taken may be anything. Then the
/// place in the width, from -1 to 1.
fn soft_sign(graph: &mut Graph, distance: Id, width: Id) -> (Id, Id) {
    let (place, lowest) = (graph.div(distance, width), graph.constant(-1.0));
    let place = graph.binary(Binary::Min, place, Id::ONE);
    let place = graph.binary(Binary::Max, place, lowest);
    let (cube, factors) = (graph.unary(Unary::Power(3), place), [1.5, -0.5].map(|factor| graph.constant(factor)));
    (graph.dot(&factors, &[place, cube]), place)
}

/// The integral of [`soft_sign`] that is exact outside the width.
fn soft_abs(graph: &mut Graph, distance: Id, width: Id) -> Id {
    let (sign, place) = soft_sign(graph, distance, width);
    let (sharp, bump) = (graph.mul(distance, sign), bump(graph, place, width));
    graph.add(sharp, bump)
}

fn bump(graph: &mut Graph, place: Id, width: Id) -> Id {
    let square = graph.unary(Unary::Power(2), place);
    let inside = graph.sub(Id::ONE, square);
    let (shape, height) = (graph.unary(Unary::Power(2), inside), graph.scale(0.375, width));
    graph.mul(height, shape)
}

/// `sqrt(distance^2 + width^2)`, with the curvature of the parabola that lies above it. So a step from far away lands on
/// a kink in the final cost, and not beyond.
fn final_abs(graph: &mut Graph, distance: Id, width: Id) -> Id {
    let [distance, width] = [distance, width].map(|side| graph.unary(Unary::Power(2), side));
    let square = graph.add(distance, width);
    let root = graph.unary(Unary::Sqrt, square);
    let frozen = graph.unary(Unary::Frozen, root);
    let ratio = graph.div(square, frozen);
    let twice = graph.add(ratio, frozen);
    graph.scale(0.5, twice)
}
