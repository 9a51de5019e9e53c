//! A sparse matrix by rows, whose values are kept elsewhere.

use std::ops::Range;

use crate::system::order::Arrange;

/// Rows with no entry are left out.
pub struct ByRows {
    /// Each row, with its places in `entries`.
    pub rows: Vec<(usize, Range<usize>)>,
    /// Each entry's column, and its place among the values.
    pub entries: Vec<(u32, u32)>,
}

impl ByRows {
    /// From the row, the column and the place of each entry.
    pub fn new(mut all: Vec<(u32, u32, u32)>) -> Self {
        all.arrange();
        let mut end = 0;
        let row = |run: &[(u32, u32, u32)]| {
            end += run.len();
            (run[0].0 as usize, end - run.len()..end)
        };
        let rows = all.chunk_by(|a, b| a.0 == b.0).map(row).collect();
        Self { rows, entries: all.iter().map(|entry| (entry.1, entry.2)).collect() }
    }

    /// From the row and the column of each value.
    pub fn of(entries: &[(usize, usize)], is_kept: impl Fn(usize, usize) -> bool) -> Self {
        let kept = entries.iter().zip(0..).filter(|(entry, _)| is_kept(entry.0, entry.1));
        Self::new(kept.map(|(entry, place)| (entry.0 as u32, entry.1 as u32, place)).collect())
    }
}
