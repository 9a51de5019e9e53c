//! Minimises a [`Quadratic`] whose rows have become weights, one block at a time from the last.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::quadratic::{Block, Quadratic};
use crate::system::lanes::{Aligned, Register, add_products, add_rows, add_to, dot_registers, load};
use crate::system::lanes::{registers, registers_mut};
use crate::system::numeric::{LANES, dot};

#[derive(Default)]
pub struct Riccati {
    /// For each block a lower triangle: the cost-to-go's Hessian in its states, and a row of gains for each control.
    factors: Aligned,
    /// For each control: what its bounds and the damping add to the Hessian, and then its pivot's reciprocal.
    pivots: Vec<f64>,
    scratch: Aligned,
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
        dispatch!(Level::new(), simd => {
            let mut later = 0;
            for block in quadratic.blocks.iter().rev() {
                // Most blocks of a small model fill one register, and with that constant the loops over them vanish.
                let is_definite = match block.length {
                    1 => self.factor_block(simd, quadratic, block, [1, later], weights),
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
        for output in 0..block.outputs {
            for place in 0..length {
                let mut sum = f64x8::splat(simd, 0.0);
                for other in 0..block.outputs {
                    let entry = to_go[output.max(other) * stride + output.min(other)];
                    sum = load(simd, &map[other * length + place]).mul_add(entry, sum);
                }
                sum.store_slice(&mut product[output * length + place]);
            }
        }
        add_products(simd, (own, length), 0..length, [map, product]);
        eliminate(simd, (own, length), block.states, &mut self.pivots[block.unknowns()])
    }

    /// Writes the minimiser for the linear term `slope`. At each block's states, `slope` becomes the cost-to-go's.
    pub fn solve(&self, quadratic: &Quadratic, slope: &mut [f64], out: &mut [f64]) {
        dispatch!(Level::new(), simd => {
            for block in quadratic.blocks.iter().rev() {
                match block.length {
                    1 => self.pull_back(simd, quadratic, block, 1, slope),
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
        for control in (block.states..block.width.min(LANES * length)).rev() {
            let factor = -own[control / LANES][control % LANES];
            for place in 0..=control / LANES {
                add_to(&mut own[place], factor, load(simd, &factors[control * length + place]));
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

/// Eliminates the unknowns after the states, from the last. Each one's row is left with its gains, and zeros after them.
#[inline(always)]
fn eliminate<S: Simd>(simd: S, (square, length): (&mut [Register], usize), states: usize, pivots: &mut [f64]) -> bool {
    const NUMBERS: Register = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
    for control in (states..pivots.len().min(LANES * length)).rev() {
        let (last, lane) = (control / LANES, control % LANES);
        let (above, row) = square.split_at_mut(control * length);
        let row = &mut row[..=last];
        let pivot = row[last][lane] + pivots[control];
        if !(pivot > 0.0 && pivot.is_finite()) {
            return false;
        }
        pivots[control] = 1.0 / pivot;
        // From the left, so that each register is overwritten once no later one needs its entries.
        for place in 0..=last {
            let mut gains = load(simd, &row[place]) * pivots[control];
            if place == last {
                gains = load(simd, &NUMBERS).simd_lt(lane as f64).select(gains, f64x8::splat(simd, 0.0));
            }
            for (earlier, &entry) in row.as_flattened()[..control].iter().enumerate().skip(place * LANES).rev() {
                add_to(&mut above[earlier * length + place], -entry, gains);
            }
            gains.store_slice(&mut row[place]);
        }
    }
    true
}
