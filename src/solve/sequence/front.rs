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
    /// The length of a row in each of those three.
    rows: [usize; 3],
}

impl Front {
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.states.clear();
        self.dwells.clear();
        self.counts.clear();
    }

    /// Without nodes, for rows as long as those of `other`.
    pub fn like(other: &Front) -> Self {
        let row = |length: usize| length / other.nodes.len().max(1);
        Self { rows: [other.states.len(), other.dwells.len(), other.counts.len()].map(row), ..Self::default() }
    }

    #[inline]
    pub fn push_from(&mut self, other: &Front, node: usize) {
        /// Rows are short, so a loop is quicker than a call.
        #[inline(always)]
        fn copy<T: Copy>(to: &mut Vec<T>, from: &[T], node: usize, row: usize) {
            from[node * row..][..row].iter().for_each(|&entry| to.push(entry));
        }
        self.nodes.push(other.nodes[node]);
        copy(&mut self.states, &other.states, node, self.rows[0]);
        copy(&mut self.dwells, &other.dwells, node, self.rows[1]);
        copy(&mut self.counts, &other.counts, node, self.rows[2]);
    }

    pub fn pop(&mut self) {
        self.nodes.pop();
        self.states.truncate(self.nodes.len() * self.rows[0]);
        self.dwells.truncate(self.nodes.len() * self.rows[1]);
        self.counts.truncate(self.nodes.len() * self.rows[2]);
    }
}
