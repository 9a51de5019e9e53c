//! A quadratic program in blocks. A block's unknowns are its states, which the block before maps to, then its controls.
//!
//! Each block's part of a vector, and each row of its matrices, is padded with zeros to whole vector registers.

use std::ops::Range;

use fearless_simd::prelude::*;
use smallvec::SmallVec;

use crate::system::lanes::{Aligned, Register, add_rows, dot_registers, registers, registers_mut};
use crate::system::numeric::{LANES, add_scaled};

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub states: usize,
    pub width: usize,
    /// The registers that hold so many numbers.
    pub(super) length: usize,
    pub(super) outputs: usize,
    /// The registers at which its unknowns, its square Hessian and its map start.
    pub(super) first: usize,
    pub(super) square: usize,
    pub(super) map: usize,
    pub(super) bands: Range<usize>,
}

impl Block {
    pub(super) fn unknowns(&self) -> Range<usize> {
        self.first * LANES..self.first * LANES + self.width
    }

    pub fn controls(&self) -> Range<usize> {
        self.first * LANES + self.states..self.first * LANES + self.width
    }
}

/// `value + coefficients . unknowns <= 0`, on one block's unknowns.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub value: f64,
    /// Other rows are hard, and hold at 0.
    pub elastic: Option<Elastic>,
}

/// Rows in a run whose coefficients lie in the same registers of their block.
pub(super) struct Band {
    pub rows: Range<usize>,
    pub reach: Range<usize>,
    /// The register at which the coefficients start.
    first: usize,
}

/// A hard row on a single control.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    pub value: f64,
    pub unknown: usize,
    pub coefficient: f64,
}

/// Marks a row that may be broken at a price.
#[derive(Clone, Copy, Debug)]
pub struct Elastic {
    /// Several rows may be samples of one constraint.
    pub constraint: u32,
    /// It is the row before with the sign turned, and the two make an equality.
    pub is_mirror: bool,
}

/// Where a vector has an entry for each row, those of the bounds come last.
#[derive(Default)]
pub struct Quadratic {
    pub blocks: Vec<Block>,
    /// The program starts near its solution, with few controls to spare. What speeds a start from afar would mislead it.
    /// Its violation adds up each constraint's worst row, and not all of its rows.
    pub is_local: bool,
    pub(super) gradient: Aligned,
    pub(super) hessians: Aligned,
    pub(super) maps: Aligned,
    pub(super) rows: Vec<Row>,
    pub(super) bands: Vec<Band>,
    pub(super) bounds: Vec<Bound>,
    pub(super) elastic_rows: usize,
    coefficients: Aligned,
}

impl Quadratic {
    pub fn clear(&mut self) {
        self.blocks.clear();
        self.rows.clear();
        self.bands.clear();
        self.bounds.clear();
        self.elastic_rows = 0;
        for numbers in [&mut self.gradient, &mut self.hessians, &mut self.maps, &mut self.coefficients] {
            numbers.clear();
        }
    }

    /// Adds a block. All that follows is written to the newest.
    pub fn open(&mut self, states: usize, controls: usize) {
        let (width, bands) = (states + controls, self.bands.len()..self.bands.len());
        let [first, square, map] = [&self.gradient, &self.hessians, &self.maps].map(|numbers| numbers.len() / LANES);
        let length = width.div_ceil(LANES).max(1);
        self.gradient.grow(length * LANES);
        self.hessians.grow((length * LANES).pow(2));
        self.blocks.push(Block { states, width, length, outputs: 0, first, square, map, bands });
    }

    fn newest(&mut self) -> &mut Block {
        self.blocks.last_mut().expect("a block has been opened")
    }

    pub fn gradient_mut(&mut self) -> &mut [f64] {
        let unknowns = self.newest().unknowns();
        &mut self.gradient[unknowns]
    }

    /// Adds to a row of the Hessian from its column `first` up to the diagonal at most, and to the same column.
    pub fn add_hessian(&mut self, row: usize, first: usize, entries: &[f64]) {
        let Block { square, length, .. } = *self.newest();
        let (hessian, stride) = (&mut self.hessians[square * LANES..], length * LANES);
        for (column, entry) in (first..).zip(entries) {
            hessian[row * stride + column] += entry;
            hessian[column * stride + row] = hessian[row * stride + column];
        }
    }

    /// Adds a row of zeros to the map, for the next block's next state, and lends it.
    pub fn push_output(&mut self) -> &mut [f64] {
        self.newest().outputs += 1;
        let Block { length, width, .. } = *self.newest();
        &mut self.maps.grow(length * LANES)[..width]
    }

    /// Adds the row `value + factor * coefficients . unknowns <= 0`, which starts at the column `first`. Returns the
    /// number by which an elastic one is known.
    pub fn push_row(
        &mut self,
        value: f64,
        (first, factor): (usize, f64),
        coefficients: &[f64],
        elastic: Option<Elastic>,
    ) -> usize {
        let (block, number) = (self.newest().clone(), self.rows.len());
        if let ([only], None, true) = (coefficients, elastic, first >= block.states) {
            self.bounds.push(Bound { value, unknown: block.first * LANES + first, coefficient: factor * only });
            return number;
        }
        let reach = first / LANES..(first + coefficients.len().max(1)).div_ceil(LANES);
        match self.bands[block.bands].last_mut().filter(|band| band.reach == reach) {
            Some(band) => band.rows.end += 1,
            None => {
                let first = self.coefficients.len() / LANES;
                self.bands.push(Band { rows: number..number + 1, reach: reach.clone(), first });
                self.newest().bands.end += 1;
            }
        }
        let row = &mut self.coefficients.grow(reach.len() * LANES)[first % LANES..];
        row.iter_mut().zip(coefficients).for_each(|(entry, coefficient)| *entry = factor * coefficient);
        self.elastic_rows += usize::from(elastic.is_some());
        self.rows.push(Row { value, elastic });
        number
    }

    /// Adds hard rows that keep a sum of unknowns between two bounds, which may be infinite.
    pub fn push_bounds(&mut self, first: usize, coefficients: &[f64], [lower, upper]: [f64; 2]) {
        /// Keeps an interior where the two bounds meet.
        const ROOM: f64 = 1e-9;
        for (sign, bound) in [(-1.0, lower), (1.0, upper)].into_iter().filter(|side| side.1.is_finite()) {
            self.push_row(-sign * bound - ROOM, (first, sign), coefficients, None);
        }
    }

    /// Keeps some shares at 0 or above, and what they leave of 1 too. That rest comes first in `shares`, and has no unknown.
    pub fn push_shares(&mut self, first: usize, mut shares: impl ExactSizeIterator<Item = f64>) {
        let Some(rest) = shares.next() else { return };
        self.push_row(-rest, (first, 1.0), &SmallVec::<[f64; LANES]>::from_elem(1.0, shares.len()), None);
        for (column, share) in (first..).zip(shares) {
            self.push_row(-share, (column, -1.0), &[1.0], None);
        }
    }

    pub(super) fn unknowns(&self) -> usize {
        self.blocks.iter().map(|block| block.width).sum::<usize>().max(1)
    }

    /// The rows, and then the bounds as rows.
    pub(super) fn all_rows(&self) -> impl Iterator<Item = Row> {
        self.rows.iter().copied().chain(self.bounds.iter().map(|bound| Row { value: bound.value, elastic: None }))
    }

    #[inline(always)]
    pub(super) fn coefficients_of(&self, band: &Band) -> &[Register] {
        &registers(&self.coefficients)[band.first..][..band.rows.len() * band.reach.len()]
    }

    #[inline(always)]
    pub(super) fn map_of(&self, block: &Block, length: usize) -> &[Register] {
        &registers(&self.maps)[block.map..][..block.outputs * length]
    }

    /// Adds each row's coefficients times its factor.
    #[inline(always)]
    pub(super) fn add_all_rows<S: Simd>(&self, simd: S, to: &mut [f64], factors: &[f64]) {
        for block in &self.blocks {
            for band in &self.bands[block.bands.clone()] {
                let sums = &mut registers_mut(to)[block.first..][band.reach.clone()];
                add_rows(simd, sums, &factors[band.rows.clone()], self.coefficients_of(band));
            }
        }
        for (bound, factor) in self.bounds.iter().zip(&factors[self.rows.len()..]) {
            to[bound.unknown] += factor * bound.coefficient;
        }
    }

    /// Writes how much each row's value changes along a direction.
    #[inline(always)]
    pub(super) fn along_rows<S: Simd>(&self, simd: S, direction: &[f64], out: &mut [f64]) {
        for (bound, out) in self.bounds.iter().zip(&mut out[self.rows.len()..]) {
            *out = bound.coefficient * direction[bound.unknown];
        }
        for block in &self.blocks {
            for band in &self.bands[block.bands.clone()] {
                let (own, rows) =
                    (&registers(direction)[block.first..][band.reach.clone()], self.coefficients_of(band));
                for (row, out) in out[band.rows.clone()].iter_mut().enumerate() {
                    *out = dot_registers(simd, own, &rows[row * own.len()..]);
                }
            }
        }
    }

    /// Writes the cost's gradient at `point`.
    #[inline(always)]
    pub(super) fn slope_at<S: Simd>(&self, simd: S, point: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.gradient);
        for block in &self.blocks {
            let sums = &mut registers_mut(out)[block.first..][..block.length];
            add_rows(simd, sums, &point[block.unknowns()], &registers(&self.hessians)[block.square..]);
        }
    }

    /// The cost's slope and curvature in each control, added up.
    pub fn cost_scale(&self) -> f64 {
        let (mut slope, mut scale) = (self.gradient.to_vec(), 0.0);
        for block in self.blocks.iter().rev() {
            let stride = block.length * LANES;
            let (own, later) = slope[block.first * LANES..].split_at_mut(stride);
            for (map, &factor) in self.map_of(block, block.length).as_flattened().chunks_exact(stride).zip(&*later) {
                add_scaled(own, factor, map);
            }
            let curvature = |control: usize| self.hessians[block.square * LANES + control * (stride + 1)].abs();
            scale += (block.states..block.width).map(|control| own[control].abs() + curvature(control)).sum::<f64>();
        }
        scale
    }
}
