//! Data called as a function. A lookup is split in two so that time can pick the row once for a whole step.

#[derive(Debug)]
pub struct Table {
    pub name: String,
    /// Strictly rising, and never empty.
    pub knots: Vec<f64>,
    pub values: Vec<f64>,
    pub linear: bool,
}

impl Table {
    /// How many knots lie at or before `x`.
    pub fn locate(&self, x: f64) -> f64 {
        // Most data is evenly spaced, and then needs no search. Here and below, a cast by way of `u32` is quicker.
        let (first, gaps) = (self.knots[0], self.knots.len() - 1);
        let guess = ((x - first) * (gaps as f64 / (self.knots[gaps] - first))) as u32 as usize;
        match self.knots.get(guess..) {
            Some(&[from, to, ..]) if from <= x && x < to => guess as f64 + 1.0,
            _ if x.is_nan() => x,
            _ => self.knots.partition_point(|&knot| knot <= x) as f64,
        }
    }

    pub fn slope(&self, row: f64) -> f64 {
        match row as u32 as usize {
            row if self.linear && row > 0 && row < self.knots.len() => {
                (self.values[row] - self.values[row - 1]) / (self.knots[row] - self.knots[row - 1])
            }
            _ => 0.0,
        }
    }

    /// The value at `x` of the piece that `row` names.
    pub fn lookup(&self, row: f64, x: f64) -> f64 {
        let knot = (row as u32 as usize).max(1).min(self.knots.len()) - 1;
        if self.linear {
            self.values[knot] + self.slope(row) * (x - self.knots[knot])
        } else {
            // So that a NaN is passed on.
            self.values[knot] + 0.0 * x
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Table;

    #[test]
    fn the_row_counts_the_knots_up_to_a_point_however_they_are_spaced() {
        let even: Vec<f64> = (0..50).map(|knot| f64::from(knot) * 0.1).collect();
        for knots in [even, vec![3.0], vec![-1.0, 0.0, 0.1, 0.2, 9.0], vec![-1e308, 0.0, 1e308]] {
            let table = Table { name: String::new(), values: knots.clone(), knots: knots.clone(), linear: true };
            let near = knots.iter().flat_map(|&knot| [knot.next_down(), knot, knot.next_up(), knot + 0.05]);
            for x in near.chain([f64::NEG_INFINITY, f64::INFINITY]) {
                assert_eq!(table.locate(x), knots.iter().filter(|&&knot| knot <= x).count() as f64, "{x} in {knots:?}");
            }
            assert!(table.locate(f64::NAN).is_nan());
        }
    }
}
