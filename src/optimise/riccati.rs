//! Minimises a [`Quadratic`] whose rows have become weights, one block at a time from the last.

use std::ops::Range;

use fearless_simd::{f64x8, prelude::*};

use super::quadratic::{Block, Quadratic};
use crate::system::lanes::{Aligned, Register, add_products, add_rows, dot_registers, load, vectorised};
use crate::system::lanes::{registers, registers_mut};
use crate::system::numeric::{LANES, dot};

/// `$work` for each lane from the last, written out so that the lane is a constant and vectors can stay in registers.
macro_rules! each_lane_back {
    ($lane:ident => $work:expr) => {
        each_lane_back!($lane, $work, 7 6 5 4 3 2 1 0)
    };
    ($lane:ident, $work:expr, $($number:literal)*) => {
        $({
            let $lane: usize = $number;
            $work;
        })*
    };
}

#[derive(Default)]
pub struct Riccati {
    /// For each block a lower triangle: the cost-to-go's Hessian in its states, and a row of gains for each control.
    factors: Aligned,
    /// For each control: what its bounds and the damping add to the Hessian, and then its pivot's reciprocal.
    pivots: Vec<f64>,
    scratch: Aligned,
    /// Room for a row of the next block's cost-to-go.
    row: Vec<f64>,
}

impl Riccati {
    /// False unless the Hessian, with `damping` on the controls and a weight on each row, is positive definite. With no
    /// weights, the rows are left out.
    pub fn factor(&mut self, quadratic: &Quadratic, damping: f64, weights: &[f64]) -> bool {
        self.factors.resize(quadratic.hessians.len());
        self.pivots.clear();
        self.pivots.resize(quadratic.gradient.len(), damping);
        for (bound, weight) in quadratic.bounds.iter().zip(weights.get(quadratic.rows.len()..).unwrap_or(&[])) {
            self.pivots[bound.unknown] += weight * bound.coefficient * bound.coefficient;
        }
        vectorised!(simd => {
            let mut later = 0;
            for block in quadratic.blocks.iter().rev() {
                // Most blocks of a small model fill a register or two, and with that constant the loops over them vanish.
                let is_definite = match block.length {
                    1 => self.factor_block(simd, quadratic, block, [1, later], weights),
                    2 => self.factor_block(simd, quadratic, block, [2, later], weights),
                    length => self.factor_block(simd, quadratic, block, [length, later], weights),
                };
                if !is_definite {
                    return false;
                }
                later = block.length;
            }
            true
        })
    }

    /// `length` is that of the block's rows, and `later_length` that of the next block's.
    #[inline(always)]
    fn factor_block<S: Simd>(
        &mut self,
        simd: S,
        quadratic: &Quadratic,
        block: &Block,
        [length, later_length]: [usize; 2],
        weights: &[f64],
    ) -> bool {
        let (own, later) = registers_mut(&mut self.factors)[block.square..].split_at_mut(LANES * length * length);
        own.copy_from_slice(&registers(&quadratic.hessians)[block.square..][..LANES * length * length]);
        for band in &quadratic.bands[if weights.is_empty() { 0..0 } else { block.bands.clone() }] {
            let (rows, reach) = (quadratic.coefficients_of(band), if length == 1 { 0..1 } else { band.reach.clone() });
            let weighted = room(&mut self.scratch, rows.len());
            for (row, &weight) in weights[band.rows.clone()].iter().enumerate() {
                for place in row * reach.len()..(row + 1) * reach.len() {
                    (load(simd, &rows[place]) * weight).store_slice(&mut weighted[place]);
                }
            }
            add_products(simd, (own, length), reach, [rows, weighted]);
        }
        let (map, to_go, stride) = (quadratic.map_of(block, length), later.as_flattened(), later_length * LANES);
        let product = room(&mut self.scratch, map.len());
        self.row.resize(self.row.len().max(block.outputs), 0.0);
        for (output, sums) in product.chunks_exact_mut(length).enumerate() {
            let row = &mut self.row[..block.outputs];
            for (other, entry) in row.iter_mut().enumerate() {
                *entry = to_go[output.max(other) * stride + output.min(other)];
            }
            for (place, out) in sums.iter_mut().enumerate() {
                let mut sum = f64x8::splat(simd, 0.0);
                for (numbers, &entry) in map.chunks_exact(length).zip(&*row) {
                    sum = load(simd, &numbers[place]).mul_add(entry, sum);
                }
                sum.store_slice(out);
            }
        }
        add_products(simd, (own, length), 0..length, [map, product]);
        let pivots = &mut registers_mut(&mut self.pivots)[block.first..][..length];
        for last in (block.states / LANES..length).rev() {
            let lanes = block.states.saturating_sub(last * LANES)..(block.width - last * LANES).min(LANES);
            if !eliminate(simd, (own, length), (last, lanes), &mut pivots[last], &mut self.scratch) {
                return false;
            }
        }
        true
    }

    /// Writes the minimiser for the linear term `slope`. At each block's states, `slope` becomes the cost-to-go's.
    pub fn solve(&self, quadratic: &Quadratic, slope: &mut [f64], out: &mut [f64]) {
        vectorised!(simd => {
            for block in quadratic.blocks.iter().rev() {
                match block.length {
                    1 => self.pull_back(simd, quadratic, block, 1, slope),
                    2 => self.pull_back(simd, quadratic, block, 2, slope),
                    length => self.pull_back(simd, quadratic, block, length, slope),
                }
            }
            for block in &quadratic.blocks {
                match block.length {
                    1 => self.push_on(simd, quadratic, block, 1, slope, out),
                    length => self.push_on(simd, quadratic, block, length, slope, out),
                }
            }
        });
    }

    #[inline(always)]
    fn pull_back<S: Simd>(&self, simd: S, quadratic: &Quadratic, block: &Block, length: usize, slope: &mut [f64]) {
        let (own, later) = registers_mut(slope)[block.first..].split_at_mut(length);
        let factors = &registers(&self.factors)[block.square..][..LANES * length * length];
        add_rows(simd, own, &later.as_flattened()[..block.outputs], quadratic.map_of(block, length));
        for last in (block.states / LANES..length).rev() {
            let (rows, mut sum) = (&factors[last * LANES * length..][..LANES * length], load(simd, &own[last]));
            let is_control = |lane: &usize| (block.states..block.width).contains(&(last * LANES + lane));
            each_lane_back!(lane => if is_control(&lane) {
                sum = load(simd, &rows[lane * length + last]).mul_add(-Register::from(sum)[lane], sum);
            });
            let (solved, earlier) = (Register::from(sum), &mut own[..=last]);
            earlier[last] = solved;
            for (place, out) in earlier[..last].iter_mut().enumerate() {
                let mut sum = load(simd, out);
                for lane in (0..LANES).rev().filter(is_control) {
                    sum = load(simd, &rows[lane * length + place]).mul_add(-solved[lane], sum);
                }
                sum.store_slice(out);
            }
        }
    }

    #[inline(always)]
    fn push_on<S: Simd>(
        &self,
        simd: S,
        quadratic: &Quadratic,
        block: &Block,
        length: usize,
        slope: &[f64],
        out: &mut [f64],
    ) {
        let (own, later) = registers_mut(out)[block.first..].split_at_mut(length);
        let factors = &registers(&self.factors)[block.square..][..LANES * length * length];
        for place in block.states / LANES..length {
            let [slope, pivots] = [slope, &self.pivots].map(|numbers| &registers(numbers)[block.first + place]);
            let (earlier, mut values) = (&own[..place], own[place]);
            // Each control waits for the one before, which is quickest one number at a time.
            for lane in 0..LANES {
                let control = place * LANES + lane;
                if (block.states..block.width).contains(&control) {
                    let gains = &factors[control * length..][..=place];
                    let known = if place > 0 { dot_registers(simd, earlier, gains) } else { 0.0 };
                    values[lane] = -slope[lane] * pivots[lane] - known - dot(&gains[place][..lane], &values);
                }
            }
            own[place] = values;
        }
        let map = quadratic.map_of(block, length);
        for (output, next) in later.as_flattened_mut()[..block.outputs].iter_mut().enumerate() {
            let row = &map[output * length..][..length];
            *next = if length == 1 { dot(&row[0], &own[0]) } else { dot_registers(simd, row, own) };
        }
    }

    fn row(&self, block: &Block, row: usize) -> &[f64] {
        &self.factors[(block.square + row * block.length) * LANES..]
    }

    /// Fills in a block's controls with the best answer to the deviation in its states.
    pub fn feedback(&self, block: &Block, deviation: &mut [f64]) {
        for control in block.states..block.width {
            deviation[control] = -dot(&self.row(block, control)[..control], deviation);
        }
    }

    /// One entry of the cost-to-go's Hessian times a vector of a block's states.
    pub fn curvature(&self, block: &Block, state: usize, vector: &[f64]) -> f64 {
        (0..block.states).map(|other| self.row(block, state.max(other))[state.min(other)] * vector[other]).sum()
    }
}

#[inline(always)]
fn room(scratch: &mut Aligned, length: usize) -> &mut [Register] {
    if scratch.len() < length * LANES {
        scratch.resize(length * LANES);
    }
    &mut registers_mut(scratch)[..length]
}

/// Eliminates some `lanes` of the unknowns in the register `last`, from the last of them. Each one's row is left with its
/// gains, and zeros after them.
#[inline(always)]
fn eliminate<S: Simd>(
    simd: S,
    (square, length): (&mut [Register], usize),
    (last, lanes): (usize, Range<usize>),
    pivots: &mut Register,
    scratch: &mut Aligned,
) -> bool {
    const NUMBERS: Register = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
    let (zero, own) = (f64x8::splat(simd, 0.0), &mut square[last * LANES * length..][..LANES * length]);
    // The part on the diagonal stays in registers, since each pivot waits for the one before.
    let (mut rows, mut entries) = ([zero; LANES], [[0.0; LANES]; LANES]);
    each_lane_back!(lane => rows[lane] = load(simd, &own[lane * length + last]));
    each_lane_back!(lane => if lanes.contains(&lane) {
        entries[lane] = rows[lane].into();
        let pivot = entries[lane][lane] + pivots[lane];
        if !(pivot > 0.0 && pivot < f64::INFINITY) {
            return false;
        }
        pivots[lane] = 1.0 / pivot;
        rows[lane] = load(simd, &NUMBERS).simd_lt(lane as f64).select(rows[lane], zero) * pivots[lane];
        each_lane_back!(earlier => if earlier < lane {
            rows[earlier] = rows[lane].mul_add(-entries[lane][earlier], rows[earlier]);
        });
    });
    each_lane_back!(lane => rows[lane].store_slice(&mut own[lane * length + last]));
    if last == 0 {
        return true;
    }
    let (left, right) = room(scratch, 2 * lanes.len() * last).split_at_mut(lanes.len() * last);
    for place in 0..last {
        each_lane_back!(lane => rows[lane] = load(simd, &own[lane * length + place]));
        each_lane_back!(lane => if lanes.contains(&lane) {
            let at = (lane - lanes.start) * last + place;
            (-rows[lane]).store_slice(&mut left[at]);
            rows[lane] *= pivots[lane];
            rows[lane].store_slice(&mut right[at]);
            each_lane_back!(earlier => if earlier < lane {
                rows[earlier] = rows[lane].mul_add(-entries[lane][earlier], rows[earlier]);
            });
        });
        each_lane_back!(lane => rows[lane].store_slice(&mut own[lane * length + place]));
    }
    add_products(simd, (square, length), 0..last, [left, right]);
    true
}
