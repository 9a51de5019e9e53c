//! Makes a program smaller by removing what is fixed, idle or defined by one other column.

use super::program::{Program, Range, common, nearest, shifted, span, times};

/// Ranges may cross by this share of their scale.
const SLACK: f64 = 1e-8;

pub struct Reduced {
    pub program: Program,
    /// The place of each column in the whole program.
    pub kept: Vec<usize>,
    /// What the removed columns cost.
    pub constant: f64,
    values: Vec<f64>,
    /// Each is a column, which is a constant plus a factor times another column.
    substitutions: Vec<(usize, f64, f64, usize)>,
}

impl Reduced {
    /// None if the program is infeasible. Columns that are `is_whole` take whole values.
    pub fn of(whole: &Program, is_whole: &[bool]) -> Option<Self> {
        let (matrix, mut ranges, mut cost) = (&whole.matrix, whole.columns.clone(), whole.cost.clone());
        let columns = matrix.transposed(ranges.len());
        let mut counts: Vec<usize> = (0..ranges.len()).map(|column| columns.row(column).len()).collect();
        let (mut is_live, mut is_queued) = (vec![true; whole.rows.len()], vec![true; whole.rows.len()]);
        let (mut queue, mut substitutions, mut constant) = (Vec::from_iter(0..whole.rows.len()), Vec::new(), 0.0);
        let (mut open, mut narrowed) = (Vec::<(usize, f64)>::new(), Vec::<(usize, Range)>::new());
        while let Some(row) = queue.pop() {
            is_queued[row] = false;
            open.clear();
            let mut range = whole.rows[row];
            for (column, value) in matrix.row(row) {
                match ranges[column] {
                    [low, high] if low < high && value != 0.0 => open.push((column, value)),
                    [low, _] if value != 0.0 => range = shifted(range, -value * low),
                    _ => {}
                }
            }
            let [least, most] = span(open.iter().map(|&(column, value)| (value, ranges[column])));
            let breach = (least - range[1]).max(range[0] - most);
            let is_loose = |column: usize| counts[column] == 1 && !is_whole[column] && range[0] == range[1];
            match open[..] {
                _ if breach > 0.0 && breach > SLACK * whole.row_scale(row) => return None,
                [] => {}
                [(column, value)] => narrowed.push((column, times(1.0 / value, range))),
                _ if least >= range[0] && most <= range[1] => {}
                _ if least >= range[1] || most <= range[0] => narrowed.extend(open.iter().map(|&(column, value)| {
                    (column, [ranges[column][usize::from((value > 0.0) != (least >= range[1]))]; 2])
                })),
                [(other, along), (column, value)] | [(column, value), (other, along)] if is_loose(column) => {
                    let (offset, factor) = (range[0] / value, -along / value);
                    narrowed.push((other, times(1.0 / factor, shifted(ranges[column], -offset))));
                    (cost[other], constant) = (cost[other] + cost[column] * factor, constant + cost[column] * offset);
                    (cost[column], ranges[column]) = (0.0, [0.0; 2]);
                    substitutions.push((column, offset, factor, other));
                }
                _ => continue,
            }
            is_live[row] = false;
            open.iter().for_each(|&(column, _)| counts[column] -= 1);
            for (column, wanted) in narrowed.drain(..) {
                let wanted =
                    if is_whole[column] { [(wanted[0] - 1e-7).ceil(), (wanted[1] + 1e-7).floor()] } else { wanted };
                let [low, high] = common(ranges[column], wanted);
                if low > high + 10.0 * SLACK * whole.scale[column] {
                    return None;
                }
                let is_point = high - low <= 0.1 * SLACK * whole.scale[column];
                ranges[column] = if is_point { [nearest(low, ranges[column]); 2] } else { [low, high] };
                if is_point || counts[column] == 1 {
                    let waiting = columns.row(column).map(|entry| entry.0);
                    queue.extend(waiting.filter(|&row| is_live[row] && !std::mem::replace(&mut is_queued[row], true)));
                }
            }
        }
        let (mut program, mut kept, mut values) = (Program::default(), Vec::new(), vec![0.0; ranges.len()]);
        let mut places = vec![usize::MAX; ranges.len()];
        for (column, &range) in ranges.iter().enumerate() {
            let best = if cost[column] == 0.0 { nearest(0.0, range) } else { range[usize::from(cost[column] < 0.0)] };
            if range[0] < range[1] && (counts[column] > 0 || !best.is_finite()) {
                places[column] = program.add_column(range, cost[column], whole.scale[column]);
                kept.push(column);
            } else {
                values[column] = best;
                constant += cost[column] * best;
            }
        }
        let mut row_places = vec![usize::MAX; whole.rows.len()];
        for row in (0..whole.rows.len()).filter(|&row| is_live[row]) {
            let entries = matrix.row(row).filter(|&(column, value)| places[column] != usize::MAX && value != 0.0);
            let range = shifted(whole.rows[row], -matrix.dot(row, &values));
            row_places[row] = program.add_row(entries.map(|(column, value)| (places[column], value)), range);
        }
        let definitions = whole.definitions.iter().map(|&(row, column)| (row_places[row], places[column]));
        program.definitions = definitions.filter(|&(row, column)| row.max(column) != usize::MAX).collect();
        Some(Self { program, kept, constant, values, substitutions })
    }

    /// The whole program's values, from those of the small one.
    pub fn restored(&self, small: &[f64]) -> Vec<f64> {
        let mut values = self.values.clone();
        self.kept.iter().zip(small).for_each(|(&column, &value)| values[column] = value);
        for &(column, offset, factor, other) in self.substitutions.iter().rev() {
            values[column] = offset + factor * values[other];
        }
        values
    }
}
