//! An approximate optimum of a large program, in time that grows only with its entries.
//!
//! This is the primal-dual hybrid gradient method, reflected, anchored as by Halpern, and restarted.

use super::program::{Program, Range, Solution, excess, nearest, shifted, times};
use super::sparse::{Matrix, Sliced};

/// Iterations between two looks at the progress.
const STRIDE: usize = 25;

pub struct FirstOrder<'a> {
    program: &'a Program,
    /// The columns that are not fixed, each with its scale. They count from `origin`.
    kept: Vec<(usize, f64)>,
    origin: Vec<f64>,
    row_scale: Vec<f64>,
    rows: Sliced,
    columns: Sliced,
    cost: Vec<f64>,
    /// Each of these has the primal side, then the dual.
    ranges: [Vec<Range>; 2],
    point: [Vec<f64>; 2],
    anchor: [Vec<f64>; 2],
    /// The image of `point`, which keeps its bounds.
    image: [Vec<f64>; 2],
    reflected: Vec<f64>,
    /// The dual step, and the reciprocal of the primal one.
    balance: f64,
    since_restart: usize,
    /// The length of the first step after the restart, and of the one at the last look.
    lengths: [f64; 2],
    pub iterations: usize,
}

fn distance(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

impl<'a> FirstOrder<'a> {
    /// `price` is about what a row's multiplier times its scale may come to.
    pub fn new(program: &'a Program, start: &Solution, price: f64) -> Self {
        let origin: Vec<f64> =
            start.values.iter().zip(&program.columns).map(|(&value, &range)| nearest(value, range)).collect();
        let (mut kept, mut places) = (Vec::new(), vec![usize::MAX; origin.len()]);
        for (column, range) in program.columns.iter().enumerate().filter(|(_, range)| range[0] < range[1]) {
            places[column] = kept.len();
            kept.push((column, program.scale[column].min(range[1] - range[0])));
        }
        let (mut rows, size) = (Matrix::default(), program.rows.len());
        for row in 0..size {
            let entries = program.matrix.row(row).map(|(column, value)| (places[column], value));
            rows.push(entries.filter(|&(place, value)| place != usize::MAX && value != 0.0));
        }
        // With rows that sum to 1, and columns divided by the root of their sums, the norm is at most 1.
        let (mut row_scale, mut sums) = (vec![1.0; size], vec![0.0; kept.len()]);
        for (row, scale) in row_scale.iter_mut().enumerate().filter(|&(row, _)| rows.row(row).len() > 0) {
            let sizes = rows.row(row).map(|(place, value)| (place, value.abs() * kept[place].1));
            let largest = sizes.clone().fold(0.0, |largest: f64, entry| largest.max(entry.1));
            sizes.clone().for_each(|(place, size)| sums[place] += size / largest);
            *scale = 1.0 / (largest * sizes.map(|entry| entry.1).sum::<f64>()).sqrt();
        }
        kept.iter_mut().zip(sums).filter(|entry| entry.1 > 0.0).for_each(|(column, sum)| column.1 /= sum.sqrt());
        rows.scale(&row_scale, &kept.iter().map(|entry| entry.1).collect::<Vec<f64>>());
        let column_range =
            |&(column, scale): &(usize, f64)| times(1.0 / scale, shifted(program.columns[column], -origin[column]));
        let row_range =
            |row: usize| times(row_scale[row], shifted(program.rows[row], -program.matrix.dot(row, &origin)));
        let dual =
            (0..size).map(|row| start.multipliers.get(row).map_or(0.0, |multiplier| multiplier / row_scale[row]));
        let point = [vec![0.0; kept.len()], dual.collect()];
        Self {
            program,
            columns: Sliced::of(&rows.transposed(kept.len())),
            rows: Sliced::of(&rows),
            cost: kept.iter().map(|&(column, scale)| program.cost[column] * scale).collect(),
            ranges: [kept.iter().map(column_range).collect(), (0..size).map(row_range).collect()],
            reflected: point[0].clone(),
            anchor: point.clone(),
            image: point.clone(),
            point,
            kept,
            origin,
            row_scale,
            balance: price,
            since_restart: 0,
            lengths: [f64::INFINITY; 2],
            iterations: 0,
        }
    }

    fn step(&mut self) {
        let ([primal, dual], [primal_image, dual_image]) = (&mut self.point, &mut self.image);
        let (balance, length) = (self.balance, 1.0 / self.balance);
        let pull = 1.0 / (self.since_restart as f64 + 2.0);
        // Each image first holds its side's product.
        self.columns.multiply(dual, primal_image);
        let known = self.cost.iter().zip(&self.ranges[0]).zip(&self.anchor[0]);
        for (((value, image), reflected), ((cost, &range), anchor)) in
            primal.iter_mut().zip(primal_image).zip(&mut self.reflected).zip(known)
        {
            *image = nearest(*value - length * (cost + *image), range);
            *reflected = 2.0 * *image - *value;
            *value = *reflected + pull * (anchor - *reflected);
        }
        self.rows.multiply(&self.reflected, dual_image);
        for ((value, image), (&range, anchor)) in
            dual.iter_mut().zip(dual_image).zip(self.ranges[1].iter().zip(&self.anchor[1]))
        {
            let pushed = *value * length + *image;
            *image = balance * (pushed - nearest(pushed, range));
            let reflected = 2.0 * *image - *value;
            *value = reflected + pull * (anchor - reflected);
        }
        self.since_restart += 1;
        self.iterations += 1;
    }

    /// Takes a few steps, and restarts if they have gained enough.
    pub fn advance(&mut self) {
        (1..STRIDE).for_each(|_| self.step());
        let before = self.point.clone();
        self.step();
        let [primal, dual] = [0, 1].map(|side| distance(&before[side], &self.image[side]));
        let length = (self.balance * primal * primal + dual * dual / self.balance).sqrt();
        let [first, last] = self.lengths;
        let is_long = self.since_restart as f64 >= 0.36 * self.iterations as f64;
        self.lengths[1] = length;
        if length <= 0.2 * first || length <= 0.8 * first && length > last || is_long {
            let [primal, dual] = [0, 1].map(|side| distance(&self.anchor[side], &self.image[side]));
            if primal > 0.0 && dual > 0.0 {
                self.balance *= (dual / primal / self.balance).sqrt().clamp(0.25, 4.0);
            }
            self.anchor.clone_from(&self.image);
            self.point.clone_from(&self.image);
            (self.since_restart, self.lengths) = (0, [length, f64::INFINITY]);
        }
    }

    /// What the point lacks of optimality, as a cost: broken rows at their prices, and the lack of complementarity.
    pub fn error(&self) -> f64 {
        let [primal, dual] = &self.image;
        let (mut slopes, mut activities) = (vec![0.0; primal.len()], vec![0.0; dual.len()]);
        self.columns.multiply(dual, &mut slopes);
        self.rows.multiply(primal, &mut activities);
        let lack = |slope: f64, value: f64, range: Range| {
            (slope * (value - range[usize::from(slope < 0.0)]).clamp(-10.0, 10.0)).abs()
        };
        let columns = (0..primal.len()).map(|at| lack(self.cost[at] + slopes[at], primal[at], self.ranges[0][at]));
        let rows = (0..dual.len()).map(|row| {
            let (activity, range) = (activities[row], self.ranges[1][row]);
            let broken = excess(activity, range).max(0.0);
            lack(-dual[row], activity, range).max(self.balance * broken * broken)
        });
        columns.sum::<f64>() + rows.sum::<f64>()
    }

    pub fn solution(&self) -> Solution {
        let mut values = self.origin.clone();
        for (&(column, scale), value) in self.kept.iter().zip(&self.image[0]) {
            values[column] = nearest(values[column] + scale * value, self.program.columns[column]);
        }
        Solution {
            values,
            multipliers: self.image[1].iter().zip(&self.row_scale).map(|(dual, scale)| dual * scale).collect(),
        }
    }
}
