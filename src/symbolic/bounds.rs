//! Interval arithmetic: two numbers between which a formula stays.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use rustc_hash::FxHashMap;

use super::graph::Graph;
use super::node::{Depends, Id, Input, Node};
use super::operator::{Binary, Unary};

pub type Bounds = (f64, f64);

const UNBOUNDED: Bounds = (f64::NEG_INFINITY, f64::INFINITY);

/// Bounds on `root` while each input stays within its own. They may be wider than need be.
pub fn range_of(graph: &Graph, root: Id, of_input: &dyn Fn(Input) -> Bounds) -> Bounds {
    let given = |node: Node| match node {
        Node::Input(input) => Some(of_input(input)),
        Node::Lookup(table, ..) => {
            let values = graph.tables[table as usize].values.iter();
            Some(
                values
                    .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| (low.min(value), high.max(value))),
            )
        }
        _ => None,
    };
    match Bounder::new(graph, root, &given).over(UNBOUNDED) {
        (low, high) if low <= high => (low, high),
        _ => UNBOUNDED,
    }
}

/// One formula, ready to be bounded over many stretches of time.
pub struct Bounder<'a> {
    graph: &'a Graph,
    steps: Vec<(usize, Node, [usize; 3])>,
    bounds: Vec<Bounds>,
    root: usize,
    pub work: usize,
}

impl<'a> Bounder<'a> {
    /// For a formula of time alone, once the switches have these values.
    pub fn in_time(graph: &'a Graph, root: Id, controls: &[f64]) -> Self {
        Self::new(graph, root, &|node| match node {
            Node::Input(Input::Control(control)) => Some((controls[control as usize], controls[control as usize])),
            _ => None,
        })
    }

    fn new(graph: &'a Graph, root: Id, given: &dyn Fn(Node) -> Option<Bounds>) -> Self {
        let mut bounder = Self { graph, steps: Vec::new(), bounds: Vec::new(), root: 0, work: 0 };
        let mut slots: FxHashMap<Id, usize> = FxHashMap::default();
        for id in graph.reachable(&[root], |id| graph.depends(id, Depends::ANYTHING)) {
            let node = graph.node(id);
            let mut operands = [0; 3];
            for (slot, operand) in operands.iter_mut().zip(node.operands()) {
                *slot = graph.known(operand).map_or_else(|| slots[&operand], |value| bounder.fixed((value, value)));
            }
            let given = given(node);
            bounder.steps.extend(given.is_none().then_some((bounder.bounds.len(), node, operands)));
            slots.insert(id, bounder.fixed(given.unwrap_or_default()));
        }
        bounder.root = graph.known(root).map_or_else(|| slots[&root], |value| bounder.fixed((value, value)));
        bounder
    }

    fn fixed(&mut self, bounds: Bounds) -> usize {
        self.bounds.push(bounds);
        self.bounds.len() - 1
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        self.steps.iter().map(|step| step.1)
    }

    /// The operations in one call of [`Self::over`].
    pub fn size(&self) -> usize {
        self.steps.len()
    }

    pub fn over(&mut self, time: Bounds) -> Bounds {
        self.work += self.steps.len();
        for &(slot, node, operands) in &self.steps {
            let [a, b, c] = operands.map(|slot| self.bounds[slot]);
            let corners = |a: Bounds, b: Bounds| {
                hull([(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)].map(|(a, b)| self.graph.apply(node, [a, b, 0.0])))
            };
            let bounds = match node {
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
            self.bounds[slot] = bounds;
        }
        self.bounds[self.root]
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
