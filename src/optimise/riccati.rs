//! Minimises a [`Quadratic`] whose rows have become weights, one block at a time from the last.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::quadratic::{Block, Quadratic};
use crate::system::numeric::{LANES, add_scaled, dot};

/// For each block a lower triangle: the cost-to-go's Hessian in its states, and for each control a row of feedback
/// gains with the pivot's reciprocal at its end.
#[derive(Default)]
pub struct Riccati {
    factors: Vec<f64>,
    scratch: Vec<f64>,
}

impl Riccati {
    /// False unless the Hessian, with `damping` on the controls and a weight on each row, is positive definite.
    pub fn factor(&mut self, quadratic: &Quadratic, damping: f64, weights: &[f64]) -> bool {
        dispatch!(Level::new(), simd => self.factor_with(simd, quadratic, damping, weights))
    }

    #[inline(always)]
    fn factor_with<S: Simd>(&mut self, simd: S, quadratic: &Quadratic, damping: f64, weights: &[f64]) -> bool {
        quadratic.hessians.clone_into(&mut self.factors);
        self.factors.extend([0.0; LANES]);
        let mut later_width = 0;
        for block in quadratic.blocks.iter().rev() {
            let (width, own) = (block.width, &mut self.factors[block.square..]);
            for (row, &weight) in
                quadratic.rows[block.rows.clone()].iter().zip(weights.get(block.rows.clone()).unwrap_or(&[]))
            {
                let (first, coefficients) = (row.first - block.first, quadratic.coefficients_of(row));
                if let [only] = coefficients {
                    own[first * (width + 1)] += weight * only * only;
                    continue;
                }
                for (place, &coefficient) in
                    coefficients.iter().enumerate().filter(|(_, coefficient)| **coefficient != 0.0)
                {
                    add_scaled(
                        &mut own[(first + place) * width + first..][..=place],
                        weight * coefficient,
                        coefficients,
                    );
                }
            }
            let is_definite = match width <= LANES && block.outputs <= LANES {
                true => eliminate_in_registers(simd, quadratic, block, own, later_width, damping),
                false => eliminate(quadratic, block, own, later_width, damping, &mut self.scratch),
            };
            if !is_definite {
                return false;
            }
            later_width = width;
        }
        true
    }

    /// Writes the minimiser for the linear term `slope`. At each block's states, `slope` becomes the cost-to-go's.
    pub fn solve(&self, quadratic: &Quadratic, slope: &mut [f64], out: &mut [f64]) {
        for block in quadratic.blocks.iter().rev() {
            match block.width {
                LANES => self.pull_back(quadratic, block, LANES, slope),
                width => self.pull_back(quadratic, block, width, slope),
            }
        }
        for block in &quadratic.blocks {
            match block.width {
                LANES => self.push_on(quadratic, block, LANES, slope, out),
                width => self.push_on(quadratic, block, width, slope, out),
            }
        }
    }

    /// `width` is the block's. Most blocks of a small model are full, and with that constant the loops unroll.
    #[inline(always)]
    fn pull_back(&self, quadratic: &Quadratic, block: &Block, width: usize, slope: &mut [f64]) {
        let (own, later) = slope[block.first..].split_at_mut(width);
        let factors = &self.factors[block.square..][..width * width];
        quadratic.map_of(block).zip(&*later).for_each(|(map, &factor)| add_scaled(own, factor, &map[..width]));
        for control in (0..width).rev().take_while(|&control| control >= block.states) {
            let factor = -own[control];
            add_scaled(own, factor, &factors[control * width..][..control]);
        }
    }

    #[inline(always)]
    fn push_on(&self, quadratic: &Quadratic, block: &Block, width: usize, slope: &[f64], out: &mut [f64]) {
        let (own, later) = out[block.first..].split_at_mut(width);
        let (factors, slope) = (&self.factors[block.square..][..width * width], &slope[block.first..][..width]);
        for control in (0..width).filter(|&control| control >= block.states) {
            let (gains, reciprocal) = factors[control * width..].split_at(control);
            own[control] = -slope[control] * reciprocal[0] - dot(gains, own);
        }
        quadratic.map_of(block).zip(later).for_each(|(map, next)| *next = dot(&map[..width], own));
    }

    /// Fills in a block's controls with the best answer to the deviation in its states.
    pub fn feedback(&self, block: &Block, deviation: &mut [f64]) {
        for control in block.states..block.width {
            deviation[control] = -dot(&self.factors[block.square + control * block.width..][..control], deviation);
        }
    }

    /// One entry of the cost-to-go's Hessian times a vector of a block's states.
    pub fn curvature(&self, block: &Block, state: usize, vector: &[f64]) -> f64 {
        let entry = |other: usize| self.factors[block.square + state.max(other) * block.width + state.min(other)];
        (0..block.states).map(|other| entry(other) * vector[other]).sum()
    }
}

/// Adds the next block's cost-to-go to a block's square, and eliminates its controls. `factors` starts with that square.
#[inline(always)]
fn eliminate(
    quadratic: &Quadratic,
    block: &Block,
    factors: &mut [f64],
    later_width: usize,
    damping: f64,
    scratch: &mut Vec<f64>,
) -> bool {
    let width = block.width;
    let (own, later) = factors.split_at_mut(width * width);
    for (output, map) in quadratic.map_of(block).enumerate() {
        scratch.clear();
        scratch.resize(width, 0.0);
        for (other, other_map) in quadratic.map_of(block).enumerate() {
            add_scaled(scratch, later[output.max(other) * later_width + output.min(other)], other_map);
        }
        for (row, &factor) in map.iter().enumerate() {
            add_scaled(&mut own[row * width..][..=row], factor, scratch);
        }
    }
    for control in (block.states..width).rev() {
        let (above, row) = own[..control * width + control + 1].split_at_mut(control * width);
        let pivot = row[control] + damping;
        if !(pivot > 0.0 && pivot.is_finite()) {
            return false;
        }
        row[control] = 1.0 / pivot;
        for earlier in 0..control {
            add_scaled(&mut above[earlier * width..][..=earlier], -row[earlier] * row[control], row);
        }
        let (gains, reciprocal) = row.split_at_mut(control);
        gains.iter_mut().for_each(|gain| *gain *= reciprocal[0]);
    }
    true
}

/// As [`eliminate`], on whole registers. Their lanes past the diagonal hold whatever follows in memory, and are never used.
#[inline(always)]
fn eliminate_in_registers<S: Simd>(
    simd: S,
    quadratic: &Quadratic,
    block: &Block,
    factors: &mut [f64],
    later_width: usize,
    damping: f64,
) -> bool {
    let (width, outputs, zero) = (block.width.min(LANES), block.outputs.min(LANES), f64x8::splat(simd, 0.0));
    let (mut rows, mut maps) = ([zero; LANES], [zero; LANES]);
    for (place, row) in rows[..width].iter_mut().enumerate() {
        *row = f64x8::from_slice(simd, &factors[place * width..][..LANES]);
    }
    for (place, map) in maps[..outputs].iter_mut().enumerate() {
        let numbers = &quadratic.maps[block.map + place * width..];
        *map = match numbers.get(..LANES) {
            Some(numbers) => f64x8::from_slice(simd, numbers),
            None => f64x8::from_fn(simd, |lane| numbers.get(lane).copied().unwrap_or(0.0)),
        };
    }
    let later = &factors[width * width..];
    let following = f64x8::from_slice(simd, &later[..LANES]);
    for (output, map) in quadratic.map_of(block).enumerate() {
        let mut product = zero;
        for (other, other_map) in maps[..outputs].iter().enumerate() {
            product = other_map.mul_add(later[output.max(other) * later_width + output.min(other)], product);
        }
        for (row, &factor) in rows.iter_mut().zip(map) {
            *row = product.mul_add(factor, *row);
        }
    }
    let mut reciprocals = [0.0; LANES];
    for control in (block.states..width).rev() {
        let entries: [f64; LANES] = rows[control].into();
        let pivot = entries[control] + damping;
        if !(pivot > 0.0 && pivot.is_finite()) {
            return false;
        }
        reciprocals[control] = 1.0 / pivot;
        let gains = rows[control] * reciprocals[control];
        for (row, entry) in rows[..control].iter_mut().zip(entries) {
            *row = gains.mul_add(-entry, *row);
        }
        rows[control] = gains;
    }
    for (place, row) in rows[..width].iter().enumerate() {
        row.store_slice(&mut factors[place * width..][..LANES]);
    }
    following.store_slice(&mut factors[width * width..][..LANES]);
    (block.states..width).for_each(|control| factors[control * (width + 1)] = reciprocals[control]);
    true
}
