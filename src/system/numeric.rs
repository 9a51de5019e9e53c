//! Small operations on vectors of numbers.

/// The numbers in one vector register, as `f64x8` holds them.
pub const LANES: usize = 8;
/// Added to a number below 2^51, this leaves the nearest whole number in its last bits.
pub const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

#[inline(always)]
pub fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += factor * from);
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// Makes a vector so many zeros, in the memory that it has.
pub fn zeroed(vector: &mut Vec<f64>, length: usize) {
    vector.clear();
    vector.resize(length, 0.0);
}

/// The number a fraction of the way from one to another. It is exact at both ends, and where the two are equal.
#[inline(always)]
pub fn between(from: f64, to: f64, fraction: f64) -> f64 {
    if fraction == 1.0 { to } else { from + fraction * (to - from) }
}

/// The piece between rising `points` that holds `value`, or the nearest, and the fraction of the way through it.
pub fn locate(points: &[f64], value: f64) -> (usize, f64) {
    let piece = points.partition_point(|&point| point <= value).clamp(1, points.len() - 1) - 1;
    let length = points[piece + 1] - points[piece];
    (piece, if length > 0.0 { (value - points[piece]) / length } else { 0.0 })
}

/// Reads at `value` the broken line through the points `(from, to)`.
pub fn interpolate(from: &[f64], to: &[f64], value: f64) -> f64 {
    let (piece, place) = locate(from, value);
    between(to[piece], to[piece + 1], place)
}

/// Copies a row that is most often too short to be worth a call.
#[inline(always)]
pub fn copy_short<T: Copy>(to: &mut [T], from: &[T]) {
    match (to, from) {
        ([], []) => {}
        ([a], &[x]) => *a = x,
        ([a, b], &[x, y]) => (*a, *b) = (x, y),
        ([a, b, c], &[x, y, z]) => (*a, *b, *c) = (x, y, z),
        ([a, b, c, d], &[x, y, z, w]) => (*a, *b, *c, *d) = (x, y, z, w),
        (to, from) => to.copy_from_slice(from),
    }
}
