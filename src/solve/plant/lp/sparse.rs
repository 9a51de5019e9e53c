//! Sparse rows, and a vector that remembers where it is not zero.

#[derive(Clone, Debug)]
pub struct Matrix {
    starts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Default for Matrix {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }
}

impl Matrix {
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.values.len()
    }

    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.columns.clear();
        self.values.clear();
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = (usize, f64)>) {
        for (column, value) in row {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len() as u32);
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let range = self.starts[row] as usize..self.starts[row + 1] as usize;
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&column, &value)| (column as usize, value))
    }

    #[inline(always)]
    pub fn dot(&self, row: usize, vector: &[f64]) -> f64 {
        self.row(row).fold(0.0, |sum, (column, value)| sum + value * vector[column])
    }

    /// Adds a multiple of a row to a vector.
    #[inline(always)]
    pub fn add_to(&self, row: usize, factor: f64, vector: &mut [f64]) {
        self.row(row).for_each(|(column, value)| vector[column] += factor * value);
    }

    pub fn transposed(&self, columns: usize) -> Self {
        let mut starts = vec![0u32; columns + 2];
        self.columns.iter().for_each(|&column| starts[column as usize + 2] += 1);
        (2..starts.len()).for_each(|place| starts[place] += starts[place - 1]);
        let (mut rows, mut values) = (vec![0; self.entries()], vec![0.0; self.entries()]);
        for row in 0..self.rows() {
            for (column, value) in self.row(row) {
                let place = starts[column + 1] as usize;
                (rows[place], values[place]) = (row as u32, value);
                starts[column + 1] += 1;
            }
        }
        starts.pop();
        Self { starts, columns: rows, values }
    }

    pub fn scale(&mut self, rows: &[f64], columns: &[f64]) {
        for (ends, factor) in self.starts.windows(2).zip(rows) {
            for place in ends[0] as usize..ends[1] as usize {
                self.values[place] *= factor * columns[self.columns[place] as usize];
            }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Accumulator {
    values: Vec<f64>,
    is_listed: Vec<bool>,
    places: Vec<u32>,
}

impl Accumulator {
    pub fn new(length: usize) -> Self {
        Self { values: vec![0.0; length], is_listed: vec![false; length], places: Vec::new() }
    }

    #[inline(always)]
    pub fn add(&mut self, place: usize, value: f64) {
        if !self.is_listed[place] {
            self.is_listed[place] = true;
            self.places.push(place as u32);
        }
        self.values[place] += value;
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.places.iter().map(|&place| (place as usize, self.values[place as usize]))
    }

    pub fn clear(&mut self) {
        for place in self.places.drain(..) {
            (self.values[place as usize], self.is_listed[place as usize]) = (0.0, false);
        }
    }

    /// The entries in order. The accumulator is left empty.
    pub fn take(&mut self) -> Vec<(usize, f64)> {
        self.places.sort_unstable();
        let entries = self.iter().collect();
        self.clear();
        entries
    }
}
