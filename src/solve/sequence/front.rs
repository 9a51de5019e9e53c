//! The partial schedules that a beam search holds at one time.

use super::rules::Dwell;
use crate::system::Mode;
use crate::system::numeric::copy_short;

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

/// Each node has a row in every other vector, which may have room for more.
#[derive(Default)]
pub struct Front {
    pub nodes: Vec<Node>,
    pub states: Vec<f64>,
    pub dwells: Vec<Dwell>,
    pub counts: Vec<u32>,
    /// The length of a row in each of those three.
    pub rows: [usize; 3],
    room: usize,
}

impl Front {
    /// Without nodes.
    pub fn new(rows: [usize; 3]) -> Self {
        Self { rows, ..Self::default() }
    }

    #[inline(always)]
    pub fn push(&mut self, node: Node, state: &[f64], dwells: &[Dwell], counts: &[u32]) {
        let place = self.nodes.len();
        if place == self.room {
            self.make_room();
        }
        self.nodes.push(node);
        copy_short(&mut self.states[place * state.len()..][..state.len()], state);
        copy_short(&mut self.dwells[place * dwells.len()..][..dwells.len()], dwells);
        copy_short(&mut self.counts[place * counts.len()..][..counts.len()], counts);
    }

    #[cold]
    fn make_room(&mut self) {
        self.room = (2 * self.room).max(16);
        self.states.resize(self.room * self.rows[0], 0.0);
        self.dwells.resize(self.room * self.rows[1], Dwell { free_from: 0.0, due: 0.0 });
        self.counts.resize(self.room * self.rows[2], 0);
    }

    #[inline(always)]
    pub fn state(&self, node: usize) -> &[f64] {
        &self.states[node * self.rows[0]..][..self.rows[0]]
    }

    #[inline(always)]
    pub fn dwells(&self, node: usize) -> &[Dwell] {
        &self.dwells[node * self.rows[1]..][..self.rows[1]]
    }

    #[inline(always)]
    pub fn counts(&self, node: usize) -> &[u32] {
        &self.counts[node * self.rows[2]..][..self.rows[2]]
    }
}
