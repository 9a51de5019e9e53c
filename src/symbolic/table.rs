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
        if x.is_nan() { x } else { self.knots.partition_point(|&knot| knot <= x) as f64 }
    }

    pub fn slope(&self, row: f64) -> f64 {
        match row as usize {
            row if self.linear && row > 0 && row < self.knots.len() => {
                (self.values[row] - self.values[row - 1]) / (self.knots[row] - self.knots[row - 1])
            }
            _ => 0.0,
        }
    }

    /// The value at `x` of the piece that `row` names.
    pub fn lookup(&self, row: f64, x: f64) -> f64 {
        let knot = (row as usize).clamp(1, self.knots.len()) - 1;
        self.values[knot] + self.slope(row) * (x - self.knots[knot])
    }
}
