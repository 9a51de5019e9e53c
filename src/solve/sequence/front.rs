//! The partial schedules that a beam search holds at one time.

use super::rules::Dwell;
use crate::system::Mode;

#[derive(Clone, Copy)]
pub struct Node {
    pub first: Mode,
    pub mode: Mode,
    pub changes: u32,
    /// Switching costs and penalties so far.
    pub price: f64,
    pub score: f64,
    /// The last change before `latest`, in the trail.
    pub trail: u32,
    /// The time of a change that is not in the trail yet.
    pub latest: Option<f64>,
}

/// Each node has a row in every vector.
#[derive(Default)]
pub struct Front {
    pub nodes: Vec<Node>,
    pub states: Vec<f64>,
    pub dwells: Vec<Dwell>,
    pub counts: Vec<u32>,
}

impl Front {
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.states.clear();
        self.dwells.clear();
        self.counts.clear();
    }

    pub fn push_from(&mut self, other: &Front, node: usize) {
        fn copy<T: Copy>(to: &mut Vec<T>, from: &[T], node: usize, nodes: usize) {
            let length = from.len() / nodes;
            to.extend_from_slice(&from[node * length..][..length]);
        }
        self.nodes.push(other.nodes[node]);
        copy(&mut self.states, &other.states, node, other.nodes.len());
        copy(&mut self.dwells, &other.dwells, node, other.nodes.len());
        copy(&mut self.counts, &other.counts, node, other.nodes.len());
    }

    pub fn pop(&mut self) {
        let nodes = self.nodes.len();
        self.nodes.pop();
        self.states.truncate(self.states.len() / nodes * (nodes - 1));
        self.dwells.truncate(self.dwells.len() / nodes * (nodes - 1));
        self.counts.truncate(self.counts.len() / nodes * (nodes - 1));
    }
}
