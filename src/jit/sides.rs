//! Finds the surfaces on which the rates jump with the state, and rewrites the rates so that each can be held on
//! either side of its surface.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::symbolic::{Binary, Graph, Id, Input, Node, Unary};

/// A table's steps are each a surface, up to this many.
const MOST_STEPS: usize = 64;

pub struct Surfaces {
    /// The rates, which read the sides from the entries after the extended state.
    pub rates: Vec<Id>,
    /// For each surface: what is 0 on it, and its group.
    pub distances: Vec<Id>,
    pub groups: Vec<usize>,
}

struct Rewriter<'a> {
    graph: &'a mut Graph,
    first_side: usize,
    /// Each surface's number, by the two values that are equal on it.
    numbers: FxHashMap<(Id, Id), usize>,
    distances: Vec<Id>,
}

/// A quick look that spares most models the rewriting.
pub fn may_jump(graph: &Graph, rates: &[Id]) -> bool {
    graph.with_state(&rates[..rates.len() - 1]).into_iter().any(|id| {
        matches!(
            graph.node(id),
            Node::Unary(Unary::Sign | Unary::Floor, _)
                | Node::Binary(Binary::Less | Binary::LessEq, ..)
                | Node::Locate(..)
        )
    })
}

/// `rates` ends with the cost's, whose own jumps move no state. None if no other rate jumps.
pub fn surfaces(graph: &mut Graph, rates: &[Id]) -> Option<Surfaces> {
    let moving: FxHashSet<Id> = graph.with_state(&rates[..rates.len() - 1]).into_iter().collect();
    let mut rewriter =
        Rewriter { graph, first_side: rates.len(), numbers: FxHashMap::default(), distances: Vec::new() };
    let nodes = rewriter.graph.with_state(rates);
    let mut copies: FxHashMap<Id, Id> = FxHashMap::default();
    // The cost comes second, so that it finds the surfaces that it shares with the states.
    for may_add in [true, false] {
        for &id in nodes.iter().filter(|id| moving.contains(id) == may_add) {
            let node = rewriter.graph.node(id).map(|operand| copies.get(&operand).copied().unwrap_or(operand));
            let copy = rewriter.held(node, may_add).unwrap_or_else(|| rewriter.graph.build(node));
            copies.insert(id, copy);
        }
    }
    let rates: Vec<Id> = rates.iter().map(|rate| copies.get(rate).copied().unwrap_or(*rate)).collect();
    let Rewriter { graph, distances, .. } = rewriter;
    (!distances.is_empty()).then(|| Surfaces { groups: groups(graph, &rates, distances.len()), rates, distances })
}

impl Rewriter<'_> {
    /// What stands for a node that jumps, or that is defined on one side of a surface only.
    fn held(&mut self, node: Node, may_add: bool) -> Option<Id> {
        match node {
            Node::Unary(Unary::Sign, a) => {
                let (side, natural) = (self.side(a, Id::ZERO, may_add)?, self.graph.build(node));
                Some(self.graph.select(side, side, natural))
            }
            Node::Binary(operator @ (Binary::Less | Binary::LessEq), a, b) => self.comparison(operator, a, b, may_add),
            Node::Unary(Unary::Floor, a) => {
                let half = self.graph.constant(0.5);
                let raised = self.graph.add(a, half);
                let nearest = self.graph.unary(Unary::Floor, raised);
                let is_below = self.comparison(Binary::Less, a, nearest, may_add)?;
                Some(self.graph.sub(nearest, is_below))
            }
            Node::Locate(table, a) => {
                let table = self.graph.tables[table as usize].clone();
                if table.linear || table.knots.len() > MOST_STEPS {
                    return None;
                }
                let passed = table.knots.iter().map(|&knot| {
                    let knot = self.graph.constant(knot);
                    self.comparison(Binary::LessEq, knot, a, may_add)
                });
                let passed = passed.collect::<Option<Vec<Id>>>()?;
                Some(self.graph.sum(passed))
            }
            // Rounding leaves a state that slides along `a = 0` on either side of it.
            Node::Unary(Unary::Sqrt, a) | Node::Binary(Binary::Pow, a, _) => {
                let (side, clipped) = (self.side(a, Id::ZERO, false)?, self.graph.binary(Binary::Max, a, Id::ZERO));
                let guarded = self.graph.select(side, clipped, a);
                Some(self.graph.build(node.map(|operand| if operand == a { guarded } else { operand })))
            }
            _ => None,
        }
    }

    fn comparison(&mut self, operator: Binary, a: Id, b: Id, may_add: bool) -> Option<Id> {
        let (side, natural) = (self.side(b, a, may_add)?, self.graph.binary(operator, a, b));
        let holds = self.graph.binary(Binary::Less, Id::ZERO, side);
        Some(self.graph.select(side, holds, natural))
    }

    /// The sign that `a - b` is held at, or 0. The ways to write one surface, as `v > 0` and `sign(2 * v)`, share a side.
    fn side(&mut self, mut a: Id, mut b: Id, may_add: bool) -> Option<Id> {
        let mut sign = 1.0;
        let factor = |id: Id| self.graph.known(id).filter(|value| value.is_normal()).map(f64::signum);
        while a == Id::ZERO || b == Id::ZERO {
            let (next, turn) = match self.graph.node(a) {
                _ if a == b => return None,
                _ if a == Id::ZERO => ((b, a), Some(-1.0)),
                Node::Unary(Unary::Neg, inner) => ((inner, b), Some(-1.0)),
                Node::Binary(Binary::Sub, left, right) => ((left, right), Some(1.0)),
                Node::Binary(Binary::Mul, fixed, inner) | Node::Binary(Binary::Div, inner, fixed) => {
                    ((inner, b), factor(fixed))
                }
                _ => break,
            };
            let Some(turn) = turn else { break };
            ((a, b), sign) = (next, sign * turn);
        }
        if a < b {
            (a, b, sign) = (b, a, -sign);
        }
        if may_add && !self.numbers.contains_key(&(a, b)) {
            self.numbers.insert((a, b), self.distances.len());
            self.distances.push(self.graph.sub(a, b));
        }
        let entry = self.graph.input(Input::State((self.first_side + self.numbers.get(&(a, b))?) as u32));
        let side = self.graph.unary(Unary::Frozen, entry);
        Some(self.graph.scale(sign, side))
    }
}

/// Surfaces share a group where their sides meet in anything but a sum.
fn groups(graph: &Graph, rates: &[Id], count: usize) -> Vec<usize> {
    let surface = |id: Id| match graph.node(id) {
        Node::Input(Input::State(entry)) => (entry as usize).checked_sub(rates.len()),
        _ => None,
    };
    let mut sided: FxHashSet<Id> = FxHashSet::default();
    let mut nodes = graph.with_state(rates);
    nodes.retain(|&id| {
        (surface(id).is_some() || graph.node(id).operands().iter().any(|operand| sided.contains(operand)))
            && sided.insert(id)
    });
    // Going down, each node below one that is not linear in the sides gets that node's set.
    let mut parents: Vec<usize> = (0..count).collect();
    let mut sets: FxHashMap<Id, usize> = nodes.iter().filter_map(|&id| Some((id, surface(id)?))).collect();
    for &id in nodes.iter().rev() {
        let is_linear = match graph.node(id) {
            Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, a, b) => !(sided.contains(&a) && sided.contains(&b)),
            Node::Binary(Binary::Div, _, other) | Node::Select(other, ..) => !sided.contains(&other),
            _ => false,
        };
        if is_linear && !sets.contains_key(&id) {
            continue;
        }
        let own = *sets.entry(id).or_insert_with(|| {
            parents.push(parents.len());
            parents.len() - 1
        });
        for operand in graph.node(id).operands().into_iter().filter(|operand| sided.contains(operand)) {
            let [a, b] = [own, *sets.entry(operand).or_insert(own)].map(|set| root(&mut parents, set));
            parents[a] = b;
        }
    }
    (0..count).map(|surface| root(&mut parents, surface)).collect()
}

fn root(parents: &mut [usize], mut set: usize) -> usize {
    while parents[set] != set {
        parents[set] = parents[parents[set]];
        set = parents[set];
    }
    set
}
