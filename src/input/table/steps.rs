//! The spacing of rising times.

/// Steps that differ by less than this share are alike: loggers jitter.
const JITTER: f64 = 0.01;

fn is_alike(a: f64, b: f64) -> bool {
    (a - b).abs() <= JITTER * a.max(b)
}

fn steps(times: &[f64]) -> impl Iterator<Item = f64> {
    times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0)
}

/// The median step, the shorter of two. None for a single time.
pub fn usual_step(times: &[f64]) -> Option<f64> {
    let mut steps: Vec<f64> = steps(times).collect();
    let middle = steps.len().checked_sub(1)? / 2;
    Some(*steps.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// How many steps are unlike the usual one.
pub fn odd_steps(times: &[f64]) -> usize {
    usual_step(times).map_or(0, |usual| steps(times).filter(|&step| !is_alike(step, usual)).count())
}

/// Each row after which rows are missing: among steps that are mostly alike, a longer one that stands alone.
pub fn holes(times: &[f64]) -> Vec<usize> {
    let steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let beside = |row: usize| [row.wrapping_sub(1), row + 1].into_iter().filter_map(|other| steps.get(other).copied());
    let usual = usual_step(times);
    let stands_alone = |&row: &usize| !beside(row).chain(usual).any(|other| is_alike(other, steps[row]));
    let alone: Vec<usize> = (0..steps.len()).filter(stands_alone).collect();
    if 4 * alone.len() > steps.len() {
        return Vec::new();
    }
    alone.into_iter().filter(|&row| beside(row).all(|other| steps[row] > 1.5 * other)).collect()
}

/// Where each interval begins, given where each ends.
pub fn beginnings(ends: &[f64]) -> Vec<f64> {
    let mut times: Vec<f64> = [ends[0]].into_iter().chain(ends[..ends.len() - 1].iter().copied()).collect();
    let length =
        |row: usize| if row + 1 < ends.len() { ends[row + 1] - ends[row] } else { ends[row - 1] - ends[row - 2] };
    let holes = holes(ends);
    for &row in &holes {
        times[row + 1] = ends[row + 1] - length(row + 1);
    }
    if ends.len() > 1 {
        times[0] -= length(usize::from(holes.first() == Some(&0)));
    }
    times
}

#[cfg(test)]
mod tests {
    use super::{beginnings, holes};

    #[test]
    fn a_change_of_step_is_no_hole_and_a_missing_row_is() {
        assert_eq!(holes(&[0.0, 4.0, 8.0, 12.0, 13.0, 14.0, 15.0]), [0; 0]);
        assert_eq!(holes(&[0.0, 6.0, 17.0, 22.0, 24.0]), [0; 0]);
        assert_eq!(holes(&[0.0, 1.0, 2.0, 4.0, 5.0, 6.0]), [2]);
        assert_eq!(holes(&[0.0, 1.0, 3.0, 4.0, 5.0]), [1]);
    }

    #[test]
    fn an_interval_begins_where_the_last_one_ended_unless_rows_are_missing() {
        assert_eq!(beginnings(&[4.0, 8.0, 12.0, 13.0, 14.0]), [0.0, 4.0, 8.0, 12.0, 13.0]);
        assert_eq!(beginnings(&[1.0, 2.0, 3.0, 6.0, 7.0, 8.0]), [0.0, 1.0, 2.0, 5.0, 6.0, 7.0]);
    }
}
