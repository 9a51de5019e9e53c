//! Matrices whose rows are whole vector registers.

use std::ops::{Deref, DerefMut, Range};

use fearless_simd::{f64x8, prelude::*};

use super::numeric::LANES;

pub type Register = [f64; LANES];

/// Does some work with the widest registers that the processor has. Unlike `fearless_simd::dispatch`, it compiles no copy
/// for SSE4.2, which would be the longest and hardly ever run.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorised {
    (with $token:ident, $simd:pat => $work:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $work)
    }};
    ($simd:pat => $work:expr) => {{
        let level = fearless_simd::Level::new();
        match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
            (Some(token), ..) => vectorised!(with token, $simd => $work),
            (_, Some(token), _) => vectorised!(with token, $simd => $work),
            (.., Some(token)) => vectorised!(with token, $simd => $work),
            _ => unreachable!("every x86-64 processor has SSE2"),
        }
    }};
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! vectorised {
    ($simd:pat => $work:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $work)
    };
}

pub(crate) use vectorised;

/// Numbers that start on a cache line, so that no register lies across two.
#[derive(Default)]
pub struct Aligned {
    room: Vec<f64>,
    first: usize,
}

impl Aligned {
    pub fn clear(&mut self) {
        self.room.truncate(self.first);
    }

    /// New numbers are 0.
    #[inline]
    pub fn resize(&mut self, length: usize) {
        if self.first + length > self.room.capacity() {
            self.move_to(length.max(2 * self.len()));
        }
        self.room.resize(self.first + length, 0.0);
    }

    #[cold]
    fn move_to(&mut self, capacity: usize) {
        let mut room = Vec::<f64>::with_capacity(capacity + LANES);
        let first = room.as_ptr().align_offset(size_of::<Register>()).min(LANES);
        room.resize(first, 0.0);
        room.extend_from_slice(self);
        *self = Self { room, first };
    }

    /// Becomes so many zeros.
    #[inline]
    pub fn zero(&mut self, length: usize) {
        self.clear();
        self.resize(length);
    }

    /// Adds so many zeros, and lends them.
    #[inline]
    pub fn grow(&mut self, more: usize) -> &mut [f64] {
        let length = self.len();
        self.resize(length + more);
        &mut self[length..]
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.room[self.first..]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.room[self.first..]
    }
}

#[inline(always)]
pub fn registers(numbers: &[f64]) -> &[Register] {
    numbers.as_chunks().0
}

#[inline(always)]
pub fn registers_mut(numbers: &mut [f64]) -> &mut [Register] {
    numbers.as_chunks_mut().0
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, numbers: &Register) -> f64x8<S> {
    f64x8::from_slice(simd, numbers)
}

#[inline(always)]
pub fn add_to<S: Simd>(sum: &mut Register, factor: f64, numbers: f64x8<S>) {
    numbers.mul_add(factor, load(numbers.simd, sum)).store_slice(sum);
}

/// A 1 in one lane.
#[inline(always)]
pub fn unit<S: Simd>(simd: S, lane: usize) -> f64x8<S> {
    const UNITS: [f64; 2 * LANES] = {
        let mut units = [0.0; 2 * LANES];
        units[LANES] = 1.0;
        units
    };
    f64x8::from_slice(simd, &UNITS[LANES - lane % LANES..][..LANES])
}

#[inline(always)]
pub fn dot_registers<S: Simd>(simd: S, first: &[Register], second: &[Register]) -> f64 {
    let mut sum = f64x8::splat(simd, 0.0);
    for (first, second) in first.iter().zip(second) {
        sum = load(simd, first).mul_add(load(simd, second), sum);
    }
    sum.reduce_sum()
}

/// Adds to `sums` each row of a matrix times its factor. The rows are as long as `sums`.
#[inline(always)]
pub fn add_rows<S: Simd>(simd: S, sums: &mut [Register], factors: &[f64], rows: &[Register]) {
    let length = sums.len();
    for (place, out) in sums.iter_mut().enumerate() {
        let mut sum = load(simd, out);
        for (row, &factor) in factors.iter().enumerate() {
            sum = load(simd, &rows[row * length + place]).mul_add(factor, sum);
        }
        sum.store_slice(out);
    }
}

/// Adds `left' right` to the lower triangle of a square, whose rows have `length` registers. The rows of those two have
/// only the registers `reach`. Near the diagonal, entries above it change too.
#[inline(always)]
pub fn add_products<S: Simd>(
    simd: S,
    (square, length): (&mut [Register], usize),
    reach: Range<usize>,
    [left, right]: [&[Register]; 2],
) {
    let (count, right) = (reach.len(), &right[..left.len()]);
    for down in 0..count {
        let rows = &mut square[(reach.start + down) * LANES * length..][..LANES * length];
        for across in 0..=down {
            let mut sums = [f64x8::splat(simd, 0.0); LANES];
            for (lane, sum) in sums.iter_mut().enumerate() {
                *sum = load(simd, &rows[lane * length + reach.start + across]);
            }
            let mut first = 0;
            while first + down < left.len() {
                let (factors, numbers) = (&left[first + down], load(simd, &right[first + across]));
                for (sum, &factor) in sums.iter_mut().zip(factors) {
                    *sum = numbers.mul_add(factor, *sum);
                }
                first += count;
            }
            for (lane, sum) in sums.iter().enumerate() {
                sum.store_slice(&mut rows[lane * length + reach.start + across]);
            }
        }
    }
}
