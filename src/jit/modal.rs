//! Works out a kernel's modal pool: what depends on the switches alone. A plant does this for every slot.

use rustc_hash::FxHashMap;

use super::tape::Pool;
use crate::symbolic::{Depends, Graph, Id, Input, Node};

pub struct ModalPool {
    /// A number for each node that is needed. Those that depend on a switch are still to be found.
    numbers: Vec<f64>,
    /// Each such node in turn: its own place among the numbers, and those of its operands.
    steps: Vec<(u32, Node, [u32; 3])>,
    /// Each entry's place, and whether the reciprocal is meant.
    entries: Vec<(u32, bool)>,
}

impl ModalPool {
    pub fn new(graph: &Graph, pool: &Pool) -> Self {
        let (mut numbers, mut places) = (Vec::new(), FxHashMap::<Id, u32>::default());
        let mut place = |id: Id| {
            *places.entry(id).or_insert_with(|| {
                numbers.push(graph.known(id).unwrap_or(f64::NAN));
                numbers.len() as u32 - 1
            })
        };
        let roots: Vec<Id> = pool.iter().map(|entry| entry.0).collect();
        let step = |id: Id| {
            let operands = graph.node(id).operands();
            (place(id), graph.node(id), [0, 1, 2].map(|which| operands.get(which).map_or(0, |&operand| place(operand))))
        };
        let steps = graph.reachable(&roots, |id| graph.depends(id, Depends::CONTROL)).into_iter().map(step).collect();
        let entries = pool.iter().map(|&(id, is_reciprocal)| (place(id), is_reciprocal)).collect();
        Self { numbers, steps, entries }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Of `graph` only the tables are read.
    pub fn values(&self, graph: &Graph, controls: &[f64]) -> Box<[f64]> {
        let mut numbers = self.numbers.clone();
        for &(place, node, [a, b, c]) in &self.steps {
            numbers[place as usize] = match node {
                Node::Input(Input::Control(control)) => controls[control as usize],
                Node::Binary(operator, ..) => operator.apply(numbers[a as usize], numbers[b as usize]),
                _ => graph.apply(node, [numbers[a as usize], numbers[b as usize], numbers[c as usize]]),
            };
        }
        let entry = |&(place, is_reciprocal): &(u32, bool)| match is_reciprocal {
            true => 1.0 / numbers[place as usize],
            false => numbers[place as usize],
        };
        self.entries.iter().map(entry).collect()
    }
}
