//! Orders of a plant's columns and rows in which each is followed by its like in the next slot.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHasher};

use super::build::milp::Milp;
use super::build::plant::Plant;
use super::lp::program::Program;

/// The columns, and the rows. `program` has those of `milp`.
pub fn orders(plant: &Plant, milp: &Milp, program: &Program) -> [Vec<usize>; 2] {
    let (own, width) = (plant.program.columns.len(), plant.layout.width);
    let mut kinds = Vec::from_iter((0..own).map(|column| column % width));
    let mut next = width;
    for &(_, count) in milp.starts.iter().flatten() {
        kinds.extend((0..plant.slots() * count).map(|start| next + start % count));
        next += count;
    }
    // Rows are alike if they hold the same kinds of column, and as many such rows come before them in their slots.
    let (mut earlier, mut numbers) = (FxHashMap::default(), FxHashMap::default());
    let kind_of_row = |row: usize| {
        let (mut hasher, slot) = (FxHasher::default(), milp.notes[row].slot);
        program.matrix.row(row).for_each(|(column, _)| kinds[column].hash(&mut hasher));
        let (last, rank) = earlier.entry(hasher.finish()).or_insert((slot, 0));
        (*last, *rank) = (slot, if *last == slot { *rank + 1 } else { 1 });
        let count = numbers.len();
        *numbers.entry((hasher.finish(), *rank)).or_insert(count)
    };
    let rows = Vec::from_iter((0..program.rows.len()).map(kind_of_row));
    [kinds, rows].map(|kinds| {
        let mut members = vec![Vec::new(); kinds.iter().max().map_or(0, |last| last + 1)];
        kinds.iter().enumerate().for_each(|(member, &kind)| members[kind].push(member));
        members.concat()
    })
}
