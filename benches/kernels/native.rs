//! Three of the models written in Rust, in their last mode, with RK4 and its exact adjoint.

use std::array::from_fn;

/// `W` counts the states and the cost.
pub trait Native<const W: usize>: Default {
    const TEXT: &str;

    /// `f`, then `L`.
    fn rate(&self, x: &[f64; W]) -> [f64; W];

    /// The gradient of `weights . rate`.
    fn pullback(&self, x: &[f64; W], weights: &[f64; W]) -> [f64; W];
}

/// `a * b + c`. Rust fuses only when asked, and asking is slow where the processor is not known to have it.
#[inline(always)]
fn fused(a: f64, b: f64, c: f64) -> f64 {
    if cfg!(any(target_feature = "fma", target_arch = "aarch64")) { a.mul_add(b, c) } else { a * b + c }
}

#[inline(always)]
fn moved<const W: usize>(from: &[f64; W], length: f64, slope: &[f64; W]) -> [f64; W] {
    from_fn(|i| fused(length, slope[i], from[i]))
}

pub fn sweep_state<const W: usize>(model: &impl Native<W>, times: &[f64], states: &mut [[f64; W]]) {
    let mut x = states[0];
    for (ends, row) in times.windows(2).zip(&mut states[1..]) {
        let h = ends[1] - ends[0];
        let k1 = model.rate(&x);
        let k2 = model.rate(&moved(&x, 0.5 * h, &k1));
        let k3 = model.rate(&moved(&x, 0.5 * h, &k2));
        let k4 = model.rate(&moved(&x, h, &k3));
        let sixth = h * (1.0 / 6.0);
        x = from_fn(|i| fused(sixth, k4[i], fused(sixth, fused(2.0, k2[i] + k3[i], k1[i]), x[i])));
        *row = x;
    }
}

pub fn sweep_costate<const W: usize>(
    model: &impl Native<W>,
    times: &[f64],
    states: &[[f64; W]],
    costates: &mut [[f64; W]],
) {
    let Some((&mut mut p, earlier)) = costates.split_last_mut() else { return };
    for ((ends, x), row) in times.windows(2).zip(states).zip(earlier).rev() {
        let h = ends[1] - ends[0];
        let x2 = moved(x, 0.5 * h, &model.rate(x));
        let x3 = moved(x, 0.5 * h, &model.rate(&x2));
        let x4 = moved(x, h, &model.rate(&x3));
        let (outer, inner) = (from_fn(|i| h * (1.0 / 6.0) * p[i]), from_fn(|i| h * (1.0 / 3.0) * p[i]));
        let g4 = model.pullback(&x4, &outer);
        let g3 = model.pullback(&x3, &moved(&inner, h, &g4));
        let g2 = model.pullback(&x2, &moved(&inner, 0.5 * h, &g3));
        let g1 = model.pullback(x, &moved(&outer, 0.5 * h, &g2));
        p = from_fn(|i| p[i] + g4[i] + g3[i] + g2[i] + g1[i]);
        *row = p;
    }
}

#[derive(Default)]
pub struct Fishing;

impl Native<3> for Fishing {
    const TEXT: &str = include_str!("../../models/fishing.msd");

    #[inline(always)]
    fn rate(&self, &[prey, predator, _]: &[f64; 3]) -> [f64; 3] {
        let (eaten, off) = (prey * predator, [prey - 1.0, predator - 1.0]);
        [fused(0.6, prey, -eaten), fused(-1.2, predator, eaten), fused(off[0], off[0], off[1] * off[1])]
    }

    #[inline(always)]
    fn pullback(&self, &[prey, predator, _]: &[f64; 3], &[a, b, cost]: &[f64; 3]) -> [f64; 3] {
        [
            fused(a, 0.6 - predator, fused(b, predator, 2.0 * cost * (prey - 1.0))),
            fused(b, prey - 1.2, fused(-a, prey, 2.0 * cost * (predator - 1.0))),
            0.0,
        ]
    }
}

#[derive(Default)]
pub struct DoubleTank;

impl Native<3> for DoubleTank {
    const TEXT: &str = include_str!("../../models/double_tank.msd");

    #[inline(always)]
    fn rate(&self, &[upper, lower, _]: &[f64; 3]) -> [f64; 3] {
        [2.0 - upper.sqrt(), upper.sqrt() - lower.sqrt(), 2.0 * (lower - 3.0).powi(2)]
    }

    #[inline(always)]
    fn pullback(&self, &[upper, lower, _]: &[f64; 3], &[a, b, cost]: &[f64; 3]) -> [f64; 3] {
        [(b - a) * (0.5 / upper.sqrt()), fused(-b, 0.5 / lower.sqrt(), 4.0 * cost * (lower - 3.0)), 0.0]
    }
}

const CELLS: usize = 40;
const DX: f64 = 1.0 / (CELLS + 1) as f64;

pub struct HeatedRod {
    heat: [f64; CELLS + 1],
}

impl Default for HeatedRod {
    fn default() -> Self {
        let glow = |cell: usize, centre: f64| (-(((cell + 1) as f64 * DX - centre) / 0.08).powi(2)).exp();
        Self { heat: from_fn(|cell| glow(cell, 0.2) + glow(cell, 0.5) + glow(cell, 0.8)) }
    }
}

/// Diffusion of `u`, plus `source`. The matrix is symmetric, so this serves the costate too.
#[inline(always)]
fn diffused(u: &[f64; CELLS + 1], source: impl Fn(usize) -> f64) -> [f64; CELLS + 1] {
    let cell = |i: usize, neighbours: f64| fused(0.01 / (DX * DX), fused(-2.0, u[i], neighbours), source(i));
    let mut out = [0.0; CELLS + 1];
    (out[0], out[CELLS - 1]) = (cell(0, u[1]), cell(CELLS - 1, u[CELLS - 2]));
    for i in 1..CELLS - 1 {
        out[i] = cell(i, u[i - 1] + u[i + 1]);
    }
    out
}

impl Native<{ CELLS + 1 }> for HeatedRod {
    const TEXT: &str = include_str!("../../models/heated_rod.msd");

    #[inline(always)]
    fn rate(&self, u: &[f64; CELLS + 1]) -> [f64; CELLS + 1] {
        let mut rate = diffused(u, |i| self.heat[i]);
        // Four sums, since the compiler may not reorder one.
        let add = |sums: [f64; 4], cells: &[f64; 4]| from_fn(|i| fused(cells[i] - 0.5, cells[i] - 0.5, sums[i]));
        rate[CELLS] = DX * u[..CELLS].as_chunks().0.iter().fold([0.0; 4], add).iter().sum::<f64>();
        rate
    }

    #[inline(always)]
    fn pullback(&self, u: &[f64; CELLS + 1], weights: &[f64; CELLS + 1]) -> [f64; CELLS + 1] {
        diffused(weights, |i| 2.0 * DX * weights[CELLS] * (u[i] - 0.5))
    }
}
