//! Requirements that hold only in a zone of the states, as `v <= if s > 900 then 14 else 25` does.
//!
//! Their excess jumps, so the retiming cannot tell how a switch moves it. `min(s - 900, v - 14)` is above 0 in just the
//! same places, and is continuous.

use rustc_hash::FxHashMap;

use crate::symbolic::{Binary, Depends, Graph, Id, Node, Unary};

/// Conditions taken out of one requirement. Any more stay as jumps.
const MOST_SPLITS: usize = 32;
/// The depth inside a condition that does not depend on the states.
const FAR: f64 = 1e30;

/// Whether some excess jumps or has a ridge.
pub fn are_present(graph: &Graph, path: &[Id]) -> bool {
    graph.with_state(path).into_iter().any(|id| {
        matches!(graph.node(id), Node::Binary(Binary::Min | Binary::Less | Binary::LessEq, ..) | Node::Locate(..))
    })
}

pub fn continuous(graph: &mut Graph, excess: Id) -> Id {
    split(graph, excess, &mut MOST_SPLITS.clone())
}

fn split(graph: &mut Graph, excess: Id, allowed: &mut usize) -> Id {
    let condition = graph.with_state(&[excess]).into_iter().rev().find_map(|id| match graph.node(id) {
        Node::Select(condition, ..) if graph.depends(condition, Depends::STATE) => Some(condition),
        _ => None,
    });
    let Some(condition) = condition.filter(|_| *allowed > 0) else { return excess };
    *allowed -= 1;
    let inside = depth(graph, condition);
    let [holding, failing] = [(true, inside), (false, graph.neg(inside))].map(|(holds, depth)| {
        let branch = assuming(graph, excess, condition, holds);
        let branch = split(graph, branch, allowed);
        // A branch may not be defined outside its zone.
        let branch = graph.unary(Unary::Finite, branch);
        graph.binary(Binary::Min, depth, branch)
    });
    graph.binary(Binary::Max, holding, failing)
}

fn assuming(graph: &mut Graph, excess: Id, condition: Id, holds: bool) -> Id {
    let mut copies: FxHashMap<Id, Id> = FxHashMap::default();
    for id in graph.with_state(&[excess]) {
        let node = graph.node(id).map(|operand| copies.get(&operand).copied().unwrap_or(operand));
        let copy = if id == condition { graph.constant(f64::from(holds)) } else { graph.build(node) };
        copies.insert(id, copy);
    }
    copies[&excess]
}

/// Above 0 where a condition holds, and below 0 where it fails.
fn depth(graph: &mut Graph, condition: Id) -> Id {
    let mut depths: FxHashMap<Id, Id> = FxHashMap::default();
    let of = |graph: &mut Graph, depths: &FxHashMap<Id, Id>, id: Id| {
        depths.get(&id).copied().unwrap_or_else(|| {
            let [inside, outside] = [FAR, -FAR].map(|far| graph.constant(far));
            graph.select(id, inside, outside)
        })
    };
    for id in graph.with_state(&[condition]) {
        let found = match graph.node(id) {
            Node::Binary(Binary::Less | Binary::LessEq, a, b) => graph.sub(b, a),
            Node::Binary(operator @ (Binary::And | Binary::Or), a, b) => {
                let [a, b] = [a, b].map(|side| of(graph, &depths, side));
                graph.binary(if operator == Binary::And { Binary::Min } else { Binary::Max }, a, b)
            }
            Node::Unary(Unary::Not, a) => {
                let a = of(graph, &depths, a);
                graph.neg(a)
            }
            _ => continue,
        };
        depths.insert(id, found);
    }
    of(graph, &depths, condition)
}
