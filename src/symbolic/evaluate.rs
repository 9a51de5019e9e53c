//! A plain interpreter. It folds constants for each mode, traces faults, and is the tests' reference.

use rustc_hash::FxHashMap;

use super::graph::Graph;
use super::node::{Depends, Id, Input, Node};

#[derive(Clone, Copy, Default)]
pub struct Point<'a> {
    pub time: f64,
    pub phase: f64,
    pub state: &'a [f64],
    pub controls: &'a [f64],
}

/// The operations under some roots, ready to run many times.
pub struct Interpreter {
    /// Each varying node, with the slots of its operands.
    steps: Vec<(usize, Node, [usize; 3])>,
    slots: FxHashMap<Id, usize>,
    values: Vec<f64>,
}

impl Interpreter {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        let mut interpreter = Self { steps: Vec::new(), slots: FxHashMap::default(), values: Vec::new() };
        for id in graph.reachable(roots, |id| graph.depends(id, Depends::ANYTHING)) {
            let node = graph.node(id);
            let mut operands = [0; 3];
            for (slot, operand) in operands.iter_mut().zip(node.operands()) {
                *slot = interpreter.slot(graph, operand);
            }
            let slot = interpreter.slot(graph, id);
            interpreter.steps.push((slot, node, operands));
        }
        for &root in roots {
            interpreter.slot(graph, root);
        }
        interpreter
    }

    fn slot(&mut self, graph: &Graph, id: Id) -> usize {
        *self.slots.entry(id).or_insert_with(|| {
            self.values.push(graph.known(id).unwrap_or(f64::NAN));
            self.values.len() - 1
        })
    }

    pub fn run(&mut self, graph: &Graph, point: Point) {
        for &(slot, node, operands) in &self.steps {
            self.values[slot] = match node {
                Node::Input(Input::Time) => point.time,
                Node::Input(Input::Phase) => point.phase,
                Node::Input(Input::State(state)) => point.state[state as usize],
                Node::Input(Input::Control(control)) => point.controls[control as usize],
                _ => graph.apply(node, operands.map(|slot| self.values[slot])),
            };
        }
    }

    /// The value in the last run of a root, or of a node under one.
    pub fn value(&self, graph: &Graph, id: Id) -> f64 {
        graph.known(id).unwrap_or_else(|| self.slots.get(&id).map_or(f64::NAN, |&slot| self.values[slot]))
    }

    /// The way from `root` down to the node where the last run first stopped being finite. Empty if `root` is finite.
    pub fn trail(&self, graph: &Graph, root: Id) -> Vec<Id> {
        let failed = |id: &Id| !self.value(graph, *id).is_finite();
        let source = |&id: &Id| match graph.node(id) {
            Node::Select(condition, a, b) => Some(if self.value(graph, condition) != 0.0 { a } else { b }),
            node => node.operands().into_iter().find(failed),
        };
        std::iter::successors(Some(root).filter(failed), source).collect()
    }
}
