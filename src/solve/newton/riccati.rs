//! Minimises a [`Quadratic`] whose rows have become weights, one block at a time from the last.

use super::quadratic::{Block, Quadratic};
use crate::solve::blend::{add_scaled, dot};

/// For each block a lower triangle: the cost-to-go's Hessian in its inputs, and for each control a row of feedback
/// gains with the pivot's reciprocal at its end.
#[derive(Default)]
pub struct Riccati {
    factors: Vec<f64>,
    scratch: Vec<f64>,
}

impl Riccati {
    /// False unless the Hessian, with `damping` on the controls and a weight on each row, is positive definite.
    pub fn factor(&mut self, quadratic: &Quadratic, damping: f64, weights: &[f64]) -> bool {
        quadratic.hessians.clone_into(&mut self.factors);
        let mut later_width = 0;
        for block in quadratic.blocks.iter().rev() {
            let width = block.width;
            let (own, later) = self.factors[block.square..].split_at_mut(width * width);
            self.scratch.resize(self.scratch.len().max(width), 0.0);
            let scratch = &mut self.scratch[..width];
            for (output, map) in quadratic.map_of(block).enumerate() {
                scratch.fill(0.0);
                for (other, other_map) in quadratic.map_of(block).enumerate() {
                    add_scaled(scratch, later[output.max(other) * later_width + output.min(other)], other_map);
                }
                for (row, &factor) in map.iter().enumerate() {
                    add_scaled(&mut own[row * width..][..=row], factor, scratch);
                }
            }
            for (row, &weight) in
                quadratic.rows[block.rows.clone()].iter().zip(weights.get(block.rows.clone()).unwrap_or(&[]))
            {
                let (first, coefficients) = (row.first - block.first, quadratic.coefficients_of(row));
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
            for control in (block.inputs..width).rev() {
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
            later_width = width;
        }
        true
    }

    fn row(&self, block: &Block, row: usize) -> (&[f64], f64) {
        let entries = &self.factors[block.square + row * block.width..][..=row];
        (&entries[..row], entries[row])
    }

    /// Writes the minimiser for the linear term `slope`. At each block's inputs, `slope` becomes the cost-to-go's.
    pub fn solve(&self, quadratic: &Quadratic, slope: &mut [f64], out: &mut [f64]) {
        for block in quadratic.blocks.iter().rev() {
            let (own, later) = slope[block.first..].split_at_mut(block.width);
            quadratic.map_of(block).zip(&*later).for_each(|(map, &factor)| add_scaled(own, factor, map));
            for control in (block.inputs..block.width).rev() {
                let factor = -own[control];
                add_scaled(own, factor, self.row(block, control).0);
            }
        }
        for block in &quadratic.blocks {
            let (own, later) = out[block.first..].split_at_mut(block.width);
            for control in block.inputs..block.width {
                let (gains, reciprocal) = self.row(block, control);
                own[control] = -slope[block.first + control] * reciprocal - dot(gains, own);
            }
            quadratic.map_of(block).zip(later).for_each(|(map, next)| *next = dot(map, own));
        }
    }

    /// Fills in a block's controls with the best answer to the deviation in its inputs.
    pub fn feedback(&self, block: &Block, deviation: &mut [f64]) {
        for control in block.inputs..block.width {
            deviation[control] = -dot(self.row(block, control).0, deviation);
        }
    }

    /// One entry of the cost-to-go's Hessian times a vector of a block's inputs.
    pub fn curvature(&self, block: &Block, input: usize, vector: &[f64]) -> f64 {
        let entry = |other: usize| self.factors[block.square + input.max(other) * block.width + input.min(other)];
        (0..block.inputs).map(|other| entry(other) * vector[other]).sum()
    }
}
