//! A quadratic program in blocks. A block's unknowns are its states, which the block before maps to, then its controls.

use std::ops::Range;

use crate::system::numeric::{add_scaled, dot};

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub states: usize,
    pub width: usize,
    pub outputs: usize,
    /// Where its unknowns, its square Hessian and its map start.
    pub first: usize,
    pub square: usize,
    pub map: usize,
    pub rows: Range<usize>,
}

impl Block {
    pub fn unknowns(&self) -> Range<usize> {
        self.first..self.first + self.width
    }

    pub fn controls(&self) -> Range<usize> {
        self.first + self.states..self.first + self.width
    }
}

/// `value + coefficients . unknowns <= 0`, over a range of one block's unknowns.
#[derive(Clone, Debug)]
pub struct Row {
    pub value: f64,
    /// The first unknown, in the numbering of all blocks.
    pub first: usize,
    pub coefficients: Range<usize>,
    /// Other rows are hard, and hold at 0.
    pub elastic: Option<Elastic>,
}

/// Marks a row that may be broken at a price.
#[derive(Clone, Copy, Debug)]
pub struct Elastic {
    /// Several rows may be samples of one constraint.
    pub constraint: u32,
    /// It is the row before with the sign turned, and the two make an equality.
    pub is_mirror: bool,
}

#[derive(Default)]
pub struct Quadratic {
    pub blocks: Vec<Block>,
    pub gradient: Vec<f64>,
    /// Only the lower triangles are filled.
    pub hessians: Vec<f64>,
    pub maps: Vec<f64>,
    pub rows: Vec<Row>,
    pub coefficients: Vec<f64>,
    pub elastic_rows: usize,
    /// Whether the program's violation adds up each constraint's worst row, and not all of its rows.
    pub counts_worst: bool,
}

impl Quadratic {
    pub fn clear(&mut self) {
        self.blocks.clear();
        self.rows.clear();
        self.elastic_rows = 0;
        for numbers in [&mut self.gradient, &mut self.hessians, &mut self.maps, &mut self.coefficients] {
            numbers.clear();
        }
    }

    pub fn open(&mut self, states: usize, controls: usize) {
        let (width, rows) = (states + controls, self.rows.len()..self.rows.len());
        let block = Block {
            states,
            width,
            outputs: 0,
            first: self.gradient.len(),
            square: self.hessians.len(),
            map: self.maps.len(),
            rows,
        };
        self.gradient.resize(block.first + width, 0.0);
        self.hessians.resize(block.square + width * width, 0.0);
        self.blocks.push(block);
    }

    /// Adds a row to the newest block, from its column `first` on.
    pub fn push_row(
        &mut self,
        value: f64,
        first: usize,
        coefficients: impl IntoIterator<Item = f64>,
        elastic: Option<Elastic>,
    ) {
        let Some(block) = self.blocks.last_mut() else { return };
        let start = self.coefficients.len();
        self.coefficients.extend(coefficients);
        self.elastic_rows += usize::from(elastic.is_some());
        self.rows.push(Row {
            value,
            first: block.first + first,
            coefficients: start..self.coefficients.len(),
            elastic,
        });
        block.rows.end += 1;
    }

    /// Adds hard rows that keep a sum of unknowns between two bounds, which may be infinite.
    pub fn push_bounds(&mut self, first: usize, coefficients: &[f64], [lower, upper]: [f64; 2]) {
        /// Keeps an interior where the two bounds meet.
        const ROOM: f64 = 1e-9;
        for (sign, bound) in [(-1.0, lower), (1.0, upper)].into_iter().filter(|side| side.1.is_finite()) {
            self.push_row(-sign * bound - ROOM, first, coefficients.iter().map(|entry| sign * entry), None);
        }
    }

    #[inline]
    pub fn coefficients_of(&self, row: &Row) -> &[f64] {
        &self.coefficients[row.coefficients.clone()]
    }

    /// Adds a multiple of a row's coefficients. Most rows bound a single unknown, and need no loop.
    #[inline(always)]
    pub fn add_row(&self, to: &mut [f64], factor: f64, row: &Row) {
        match self.coefficients_of(row) {
            [only] => to[row.first] += factor * only,
            several => add_scaled(&mut to[row.first..], factor, several),
        }
    }

    /// How much a row's value changes along a direction.
    #[inline(always)]
    pub fn along_row(&self, row: &Row, direction: &[f64]) -> f64 {
        match self.coefficients_of(row) {
            [only] => only * direction[row.first],
            several => dot(several, &direction[row.first..]),
        }
    }

    #[inline(always)]
    pub fn map_of(&self, block: &Block) -> std::slice::ChunksExact<'_, f64> {
        self.maps[block.map..][..block.outputs * block.width].chunks_exact(block.width.max(1))
    }

    /// Writes the cost's gradient at `point`.
    pub fn slope_at(&self, point: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.gradient);
        for block in &self.blocks {
            let (point, out) = (&point[block.unknowns()], &mut out[block.unknowns()]);
            for row in 0..block.width {
                let entries = &self.hessians[block.square + row * block.width..][..=row];
                let mut sum = entries[row] * point[row];
                for ((out, entry), value) in out[..row].iter_mut().zip(entries).zip(point) {
                    *out += entry * point[row];
                    sum += entry * value;
                }
                out[row] += sum;
            }
        }
    }
}
