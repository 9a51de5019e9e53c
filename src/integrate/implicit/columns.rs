//! Solves with the factors for many right-hand sides at once, a vector register of them at a time.

use fearless_simd::{f64x8, prelude::*};

use super::factors::Factors;
use super::fill::{Fill, Node};
use crate::system::lanes::{Aligned, Register, add_to, load, registers_mut, vectorised};
use crate::system::numeric::LANES;

/// The right-hand sides: a row of `stride` registers for each unknown, of which the first `used` count.
struct Sides<'a> {
    rows: &'a mut [Register],
    stride: usize,
    used: usize,
}

impl Factors<f64> {
    /// As [`Self::solve`] for each of the first `used` columns of a matrix, whose rows have `stride` numbers.
    pub fn solve_columns(&self, matrix: &mut [f64], [stride, used]: [usize; 2], room: &mut Aligned) {
        let Some(fill) = self.fill.as_deref() else { return };
        for &(a, b) in &fill.swaps {
            (0..used).for_each(|column| matrix.swap(a * stride + column, b * stride + column));
        }
        room.resize(fill.height * LANES);
        let (rows, room) = (registers_mut(matrix), registers_mut(room));
        vectorised!(simd => match [stride / LANES, used.div_ceil(LANES)] {
            [stride, 1] => self.solve_sides(simd, fill, Sides { rows, stride, used: 1 }, room),
            [stride, used] => self.solve_sides(simd, fill, Sides { rows, stride, used }, room),
        });
    }

    #[inline(always)]
    fn solve_sides<S: Simd>(&self, simd: S, fill: &Fill, mut sides: Sides, room: &mut [Register]) {
        let [lower, upper] = self.triangles(fill);
        for node in &fill.nodes {
            sides.forward(simd, node, &fill.rows[node.rows.clone()], &lower[node.first..], room);
        }
        for node in fill.nodes.iter().rev() {
            sides.backward(simd, node, &fill.rows[node.rows.clone()], [&upper[node.first..], &self.reciprocals], room);
        }
    }
}

impl Sides<'_> {
    #[inline(always)]
    fn at(&mut self, row: u32, register: usize) -> &mut Register {
        &mut self.rows[row as usize * self.stride + register]
    }

    #[inline(always)]
    fn forward<S: Simd>(&mut self, simd: S, node: &Node, rows: &[u32], panel: &[f64], known: &mut [Register]) {
        for register in 0..self.used {
            if node.columns == 1 {
                let own = load(simd, self.at(rows[0], register));
                for (&row, &number) in rows[1..].iter().zip(&panel[1..]) {
                    add_to(self.at(row, register), -number, own);
                }
                continue;
            }
            let (panel, length, known) =
                (panel.as_chunks::<LANES>().0, node.height / LANES, &mut known[..node.columns]);
            for (place, rows) in rows.chunks(LANES).enumerate() {
                let mut sums = [f64x8::splat(simd, 0.0); LANES];
                for (column, own) in known.iter().enumerate().take(place * LANES) {
                    let (own, numbers) = (load(simd, own), &panel[column * length + place]);
                    for lane in 0..LANES {
                        sums[lane] = own.mul_add(numbers[lane], sums[lane]);
                    }
                }
                for lane in 0..LANES {
                    let Some(&row) = rows.get(lane) else { break };
                    let own = load(simd, self.at(row, register)) - sums[lane];
                    own.store_slice(self.at(row, register));
                    if let Some(known) = known.get_mut(place * LANES + lane) {
                        own.store_slice(known);
                        let numbers = &panel[(place * LANES + lane) * length + place];
                        for later in 1..LANES {
                            sums[later] = own.mul_add(numbers[later], sums[later]);
                        }
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn backward<S: Simd>(
        &mut self,
        simd: S,
        node: &Node,
        rows: &[u32],
        [panel, reciprocals]: [&[f64]; 2],
        known: &mut [Register],
    ) {
        /// So many sums go side by side, since each addition waits for the one before.
        const SUMS: usize = 4;
        for register in 0..self.used {
            if node.columns == 1 {
                let mut own = load(simd, self.at(rows[0], register)) * reciprocals[rows[0] as usize];
                for (&row, &number) in rows[1..].iter().zip(&panel[1..rows.len()]).rev() {
                    own = load(simd, self.at(row, register)).mul_add(-number, own);
                }
                own.store_slice(self.at(rows[0], register));
                continue;
            }
            let known = &mut known[..node.height];
            for (place, known) in known.iter_mut().enumerate() {
                *known = rows.get(place).map_or([0.0; LANES], |&row| *self.at(row, register));
            }
            for column in (0..node.columns).rev() {
                // Up to the diagonal, the panel holds zeros.
                let (first, mut sums) = ((column + 1) / SUMS * SUMS, [f64x8::splat(simd, 0.0); SUMS]);
                let numbers = panel[column * node.height..][first..node.height].as_chunks::<SUMS>().0;
                for (numbers, known) in numbers.iter().zip(known[first..].as_chunks::<SUMS>().0).rev() {
                    for lane in 0..SUMS {
                        sums[lane] = load(simd, &known[lane]).mul_add(numbers[lane], sums[lane]);
                    }
                }
                let sum = sums[0] + sums[1] + (sums[2] + sums[3]);
                let own = load(simd, &known[column]) * reciprocals[rows[column] as usize] - sum;
                own.store_slice(&mut known[column]);
                own.store_slice(self.at(rows[column], register));
            }
        }
    }
}
