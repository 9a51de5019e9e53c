//! An approximate optimum of a large program, in time that grows only with its entries.
//!
//! This is the primal-dual hybrid gradient method, reflected, anchored as by Halpern, and restarted.

use fearless_simd::{f64x8, prelude::*};

use super::banded::Banded;
use super::program::{ANY, Program, Range, Solution, nearest, shifted, times};
use super::sparse::Matrix;
use crate::system::lanes::{Aligned, Register, load, registers, registers_mut, vectorised};
use crate::system::numeric::LANES;

/// Iterations between two looks at the progress.
const STRIDE: usize = 25;

/// Eight columns, or eight rows.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Unknowns {
    range: [Register; 2],
    anchor: Register,
}

/// The primal side or the dual. Each vector is padded as [`Banded::product`] asks.
struct Side {
    /// It multiplies the other side's numbers.
    matrix: Banded,
    unknowns: Vec<Unknowns>,
    point: Aligned,
    /// The image of `point`, which keeps its bounds. Only a step before a look finds it.
    image: Aligned,
}

pub struct FirstOrder<'a> {
    program: &'a Program,
    /// The columns that are not fixed, and the rows, each with its scale. The columns count from `origin`.
    kept: [Vec<(usize, f64)>; 2],
    origin: Vec<f64>,
    cost: Aligned,
    sides: [Side; 2],
    reflected: Aligned,
    /// The dual step, and the reciprocal of the primal one.
    balance: f64,
    since_restart: usize,
    /// The length of the first step after the restart, and of the one at the last look.
    lengths: [f64; 2],
    pub iterations: usize,
}

fn padded(numbers: impl ExactSizeIterator<Item = f64>) -> Aligned {
    let mut vector = Aligned::default();
    vector.zero(numbers.len().next_multiple_of(LANES) + 2 * LANES);
    vector[LANES..].iter_mut().zip(numbers).for_each(|(place, number)| *place = number);
    vector
}

impl Side {
    /// What fills the last register stays within `spare`.
    fn new(matrix: &Matrix, ranges: impl Iterator<Item = Range>, spare: Range, start: &[f64]) -> Self {
        let blank = Unknowns { range: spare.map(|end| [end; LANES]), anchor: [0.0; LANES] };
        let mut unknowns = vec![blank; start.len().div_ceil(LANES)];
        for (at, (range, &value)) in ranges.zip(start).enumerate() {
            let (Unknowns { range: [low, high], anchor }, lane) = (&mut unknowns[at / LANES], at % LANES);
            (low[lane], high[lane], anchor[lane]) = (range[0], range[1], value);
        }
        let [point, image] = [(); 2].map(|()| padded(start.iter().copied()));
        Self { matrix: Banded::of(matrix), unknowns, point, image }
    }

    /// Returns how far the anchor has moved.
    fn restart(&mut self) -> f64 {
        let mut square = 0.0;
        for (Unknowns { anchor, .. }, image) in self.unknowns.iter_mut().zip(registers(&self.image[LANES..])) {
            square += anchor.iter().zip(image).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
            *anchor = *image;
        }
        self.point.copy_from_slice(&self.image);
        square.sqrt()
    }
}

#[inline(always)]
fn within<S: Simd>(values: f64x8<S>, [low, high]: &[Register; 2]) -> f64x8<S> {
    values.max(load(values.simd, low)).min(load(values.simd, high))
}

/// What a slope could still gain before its value meets a bound.
#[inline(always)]
fn lack<S: Simd>(slopes: f64x8<S>, values: f64x8<S>, [low, high]: &[Register; 2]) -> f64x8<S> {
    let ends = slopes.simd_lt(0.0).select(load(values.simd, high), load(values.simd, low));
    (slopes * (values - ends).abs().min(10.0)).abs()
}

impl<'a> FirstOrder<'a> {
    /// `price` is about what a row's multiplier times its scale may come to. The columns and the rows are taken in the
    /// given `orders`, which should make the matrix banded.
    pub fn new(program: &'a Program, orders: [Vec<usize>; 2], start: &Solution, price: f64) -> Self {
        let origin: Vec<f64> =
            start.values.iter().zip(&program.columns).map(|(&value, &range)| nearest(value, range)).collect();
        let (mut kept, mut places) = (Vec::new(), vec![usize::MAX; origin.len()]);
        for &column in &orders[0] {
            let [low, high] = program.columns[column];
            if low < high {
                places[column] = kept.len();
                kept.push((column, program.scale[column].min(high - low)));
            }
        }
        let (mut rows, order) = (Matrix::default(), &orders[1]);
        for &row in order {
            let entries = program.matrix.row(row).map(|(column, value)| (places[column], value));
            rows.push(entries.filter(|&(place, value)| place != usize::MAX && value != 0.0));
        }
        // With rows that sum to 1, and columns divided by the root of their sums, the norm is at most 1.
        let (mut row_scale, mut sums) = (vec![1.0; order.len()], vec![0.0; kept.len()]);
        for (row, scale) in row_scale.iter_mut().enumerate().filter(|&(row, _)| rows.row(row).len() > 0) {
            let sizes = rows.row(row).map(|(place, value)| (place, value.abs() * kept[place].1));
            let largest = sizes.clone().fold(0.0, |largest: f64, entry| largest.max(entry.1));
            sizes.clone().for_each(|(place, size)| sums[place] += size / largest);
            *scale = 1.0 / (largest * sizes.map(|entry| entry.1).sum::<f64>()).sqrt();
        }
        kept.iter_mut().zip(sums).filter(|entry| entry.1 > 0.0).for_each(|(column, sum)| column.1 /= sum.sqrt());
        rows.scale(&row_scale, &kept.iter().map(|entry| entry.1).collect::<Vec<f64>>());
        let kept = [kept, order.iter().copied().zip(row_scale).collect()];
        let column_range =
            |&(column, scale): &(usize, f64)| times(1.0 / scale, shifted(program.columns[column], -origin[column]));
        let row_range =
            |&(row, scale): &(usize, f64)| times(scale, shifted(program.rows[row], -program.matrix.dot(row, &origin)));
        let multiplier = |&(row, scale): &(usize, f64)| start.multipliers.get(row).map_or(0.0, |given| given / scale);
        let (primal, dual) = (vec![0.0; kept[0].len()], Vec::from_iter(kept[1].iter().map(multiplier)));
        Self {
            program,
            cost: padded(kept[0].iter().map(|&(column, scale)| program.cost[column] * scale)),
            sides: [
                Side::new(&rows.transposed(primal.len()), kept[0].iter().map(column_range), [0.0; 2], &primal),
                Side::new(&rows, kept[1].iter().map(row_range), ANY, &dual),
            ],
            reflected: padded(primal.into_iter()),
            kept,
            origin,
            balance: price,
            since_restart: 0,
            lengths: [f64::INFINITY; 2],
            iterations: 0,
        }
    }

    /// Before a look, it returns the square of each side's distance from its image.
    #[inline(always)]
    fn step<S: Simd>(&mut self, simd: S, is_looked_at: bool) -> [f64; 2] {
        let ([primal, dual], balance, length) = (&mut self.sides, self.balance, 1.0 / self.balance);
        let (pull, mut squares) = (1.0 / (self.since_restart as f64 + 2.0), [f64x8::splat(simd, 0.0); 2]);
        let (costs, reflections) = (registers(&self.cost[LANES..]), registers_mut(&mut self.reflected[LANES..]));
        let (points, multipliers) = (registers_mut(&mut primal.point[LANES..]), &dual.point[..]);
        for (at, (((own, point), cost), reflection)) in
            primal.unknowns.iter().zip(points).zip(costs).zip(reflections).enumerate()
        {
            let (value, slope) = (load(simd, point), primal.matrix.product(simd, at, multipliers) + load(simd, cost));
            let image = within(slope.mul_add(-length, value), &own.range);
            let reflected = image + image - value;
            reflected.store_slice(reflection);
            (load(simd, &own.anchor) - reflected).mul_add(pull, reflected).store_slice(point);
            if is_looked_at {
                image.store_slice(&mut registers_mut(&mut primal.image)[at + 1]);
                squares[0] += (image - value) * (image - value);
            }
        }
        let reflections = &self.reflected[..];
        for (at, (own, point)) in dual.unknowns.iter().zip(registers_mut(&mut dual.point[LANES..])).enumerate() {
            let value = load(simd, point);
            let pushed = value.mul_add(length, dual.matrix.product(simd, at, reflections));
            let image = (pushed - within(pushed, &own.range)) * balance;
            let reflected = image + image - value;
            (load(simd, &own.anchor) - reflected).mul_add(pull, reflected).store_slice(point);
            if is_looked_at {
                image.store_slice(&mut registers_mut(&mut dual.image)[at + 1]);
                squares[1] += (image - value) * (image - value);
            }
        }
        self.since_restart += 1;
        self.iterations += 1;
        [squares[0].reduce_sum(), squares[1].reduce_sum()]
    }

    /// Takes a few steps, and restarts if they have gained enough.
    pub fn advance(&mut self) {
        let mut squares = [0.0; 2];
        for step in 1..=STRIDE {
            squares = vectorised!(simd => self.step(simd, step == STRIDE));
        }
        let length = (self.balance * squares[0] + squares[1] / self.balance).sqrt();
        let [first, last] = self.lengths;
        let is_long = self.since_restart as f64 >= 0.36 * self.iterations as f64;
        self.lengths[1] = length;
        if length <= 0.2 * first || length <= 0.8 * first && length > last || is_long {
            let [primal, dual] = self.sides.each_mut().map(Side::restart);
            if primal > 0.0 && dual > 0.0 {
                self.balance *= (dual / primal / self.balance).sqrt().clamp(0.25, 4.0);
            }
            (self.since_restart, self.lengths) = (0, [length, f64::INFINITY]);
        }
    }

    /// What the point lacks of optimality, as a cost: broken rows at their prices, and the lack of complementarity.
    pub fn error(&self) -> f64 {
        let [primal, dual] = &self.sides;
        vectorised!(simd => {
            let mut sum = f64x8::splat(simd, 0.0);
            let (values, costs) = (registers(&primal.image[LANES..]), registers(&self.cost[LANES..]));
            for (at, own) in primal.unknowns.iter().enumerate() {
                let slopes = primal.matrix.product(simd, at, &dual.image) + load(simd, &costs[at]);
                sum += lack(slopes, load(simd, &values[at]), &own.range);
            }
            for (at, (own, multipliers)) in dual.unknowns.iter().zip(registers(&dual.image[LANES..])).enumerate() {
                let activities = dual.matrix.product(simd, at, &primal.image);
                let broken = activities - within(activities, &own.range);
                sum += lack(-load(simd, multipliers), activities, &own.range).max(broken * broken * self.balance);
            }
            sum.reduce_sum()
        })
    }

    /// The sum of the sizes of the cost's terms.
    pub fn size(&self) -> f64 {
        self.program.cost.iter().zip(self.values()).map(|(cost, value)| (cost * value).abs()).sum()
    }

    fn values(&self) -> Vec<f64> {
        let mut values = self.origin.clone();
        for (&(column, scale), value) in self.kept[0].iter().zip(&self.sides[0].image[LANES..]) {
            values[column] = nearest(values[column] + scale * value, self.program.columns[column]);
        }
        values
    }

    pub fn solution(&self) -> Solution {
        let mut multipliers = vec![0.0; self.program.rows.len()];
        for (&(row, scale), dual) in self.kept[1].iter().zip(&self.sides[1].image[LANES..]) {
            multipliers[row] = dual * scale;
        }
        Solution { values: self.values(), multipliers }
    }
}
