//! Steps forward for the state, and their exact adjoint backward for the costate, for any number of states.

use fearless_simd::prelude::*;

use crate::integrate::blend::Field;
use crate::system::lanes::load;
use crate::system::numeric::LANES;
use crate::system::{At, STAGES};

/// As many as the costate's sweep needs.
const ROWS: usize = 6 + STAGES;

/// Room for the stages of a step, so that sweeps do not allocate.
#[derive(Clone)]
pub struct Sweeps {
    width: usize,
    /// Empty until it is needed. Its rows are padded to whole vectors, and start on a cache line.
    room: Vec<f64>,
}

type Row = [[f64; LANES]];

impl Sweeps {
    pub fn new(states: usize) -> Self {
        Self { width: states + 1, room: Vec::new() }
    }

    #[inline(always)]
    fn rows(&mut self) -> [&mut Row; ROWS] {
        let vectors = self.width.div_ceil(LANES);
        self.room.resize((ROWS * vectors + 1) * LANES, 0.0);
        let first = self.room.as_ptr().align_offset(size_of::<[f64; LANES]>()).min(LANES);
        let mut rest = self.room[first..].as_chunks_mut().0;
        std::array::from_fn(|_| rest.split_off_mut(..vectors).expect("there is room for every row"))
    }

    #[inline(always)]
    pub fn forward<S: Simd>(&mut self, simd: S, field: Field, times: &[f64], states: &mut [f64]) {
        let (width, vectors, stages) = (self.width, self.width.div_ceil(LANES), field.integrator.stages());
        let [mut start, mut end, point, slope, scratch, ..] = self.rows();
        start.as_flattened_mut()[..width].copy_from_slice(&states[..width]);
        for (ends, row) in times.windows(2).zip(states[width..times.len() * width].chunks_exact_mut(width)) {
            let length = ends[1] - ends[0];
            for (stage, &(place, weight)) in stages.iter().enumerate() {
                let (at, state) = (At::within(ends[0], ends[1], place), if stage > 0 { &*point } else { &*start });
                field.rate(
                    at,
                    state.as_flattened(),
                    &mut slope.as_flattened_mut()[..width],
                    scratch.as_flattened_mut(),
                );
                let ahead = stages.get(stage + 1).map_or(0.0, |next| next.0 * length);
                for vector in 0..vectors {
                    let (slope, from) = (load(simd, &slope[vector]), load(simd, &start[vector]));
                    let sum = if stage > 0 { load(simd, &end[vector]) } else { from };
                    slope.mul_add(ahead, from).store_slice(&mut point[vector]);
                    slope.mul_add(weight * length, sum).store_slice(&mut end[vector]);
                }
            }
            row.copy_from_slice(&end.as_flattened()[..width]);
            std::mem::swap(&mut start, &mut end);
        }
    }

    #[inline(always)]
    pub fn backward<S: Simd>(&mut self, simd: S, field: Field, times: &[f64], states: &[f64], costates: &mut [f64]) {
        let (width, vectors, stages) = (self.width, self.width.div_ceil(LANES), field.integrator.stages());
        let [mut later, mut earlier, weights, slope, pulled, scratch, mut points @ ..] = self.rows();
        let scratch = scratch.as_flattened_mut();
        pulled.fill([0.0; LANES]);
        later.as_flattened_mut()[..width].copy_from_slice(&costates[(times.len() - 1) * width..][..width]);
        for (step, ends) in times.windows(2).enumerate().rev() {
            let length = ends[1] - ends[0];
            let at = |stage: usize| At::within(ends[0], ends[1], stages[stage].0);
            points[0].as_flattened_mut()[..width].copy_from_slice(&states[step * width..][..width]);
            for (stage, &(place, _)) in stages.iter().enumerate().skip(1) {
                let (before, after) = points.split_at_mut(stage);
                field.rate(
                    at(stage - 1),
                    before[stage - 1].as_flattened(),
                    &mut slope.as_flattened_mut()[..width],
                    scratch,
                );
                for ((point, start), slope) in after[0].iter_mut().zip(&*before[0]).zip(&*slope) {
                    load(simd, slope).mul_add(place * length, load(simd, start)).store_slice(point);
                }
            }
            for (weight, costate) in weights.iter_mut().zip(&*later) {
                (load(simd, costate) * (stages[stages.len() - 1].1 * length)).store_slice(weight);
            }
            for stage in (0..stages.len()).rev() {
                // The cost's own entry of `pulled` stays 0.
                let out = &mut pulled.as_flattened_mut()[..width - 1];
                field.pullback(at(stage), points[stage].as_flattened(), weights.as_flattened(), out, scratch);
                let (own, passed) = (stages[stage.saturating_sub(1)].1 * length, stages[stage].0 * length);
                for vector in 0..vectors {
                    let (pulled, from) = (load(simd, &pulled[vector]), load(simd, &later[vector]));
                    let sum = if stage + 1 < stages.len() { load(simd, &earlier[vector]) } else { from };
                    pulled.mul_add(passed, from * own).store_slice(&mut weights[vector]);
                    (sum + pulled).store_slice(&mut earlier[vector]);
                }
            }
            costates[step * width..][..width].copy_from_slice(&earlier.as_flattened()[..width]);
            std::mem::swap(&mut later, &mut earlier);
        }
    }
}
