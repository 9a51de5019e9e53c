//! The short implicit steps that follow a switch, where a cost or a requirement depends on how fast states settle.

use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Ramp {
    /// The steps' ends, counted from the switch. Rising.
    pub offsets: Vec<f64>,
    /// The jumps in time that change some state's rate, and so count as a switch. Rising.
    pub jumps: Vec<f64>,
}

impl Ramp {
    /// Steps as short as those of each list of offsets. None if no list has any.
    pub fn finest(lists: &[Vec<f64>], jumps: impl FnOnce() -> Vec<f64>) -> Option<Arc<Self>> {
        let next = |&from: &f64| {
            let length = |list: &Vec<f64>| {
                let step = list.partition_point(|&offset| offset <= from * (1.0 + 1e-9));
                Some(list.get(step)? - step.checked_sub(1).map_or(0.0, |earlier| list[earlier]))
            };
            lists.iter().filter_map(length).reduce(f64::min).map(|length| from + length)
        };
        let offsets: Vec<f64> = std::iter::successors(next(&0.0), next).collect();
        (!offsets.is_empty()).then(|| Arc::new(Self { offsets, jumps: jumps() }))
    }

    pub fn length(&self) -> f64 {
        self.offsets[self.offsets.len() - 1]
    }

    /// Whether it starts with a much shorter step, or has many more.
    pub fn is_finer_than(&self, other: &Self) -> bool {
        2.0 * self.offsets[0] < other.offsets[0] || 4 * self.offsets.len() > 5 * other.offsets.len()
    }

    pub fn halved(&self) -> Self {
        let steps = [0.0].iter().chain(&self.offsets).zip(&self.offsets);
        let pieces = |(&from, &to): (&f64, &f64)| [0.5 * (from + to), to];
        Self { offsets: steps.flat_map(pieces).collect(), jumps: self.jumps.clone() }
    }

    /// Adds to `times` the points strictly between `from` and `to` that follow a switch and the jumps, in no order.
    pub fn add_points(&self, switch: Option<f64>, [from, to]: [f64; 2], times: &mut Vec<f64>) {
        let first = self.jumps.partition_point(|&jump| jump <= from).saturating_sub(1);
        let jumps = (first..self.jumps.len())
            .map(|jump| (self.jumps[jump], self.jumps.get(jump + 1).map_or(to, |next| next.min(to))));
        for (origin, end) in switch.map(|time| (time, to)).into_iter().chain(jumps.take_while(|jump| jump.0 < to)) {
            let points = self.offsets.iter().map(|offset| origin + offset);
            times.extend(points.take_while(|&time| time < end).filter(|&time| time > from));
        }
    }

    /// Whether a time is one of the points that follow a switch.
    pub fn holds(&self, switch: f64, time: f64) -> bool {
        self.offsets.binary_search_by(|offset| (switch + offset).total_cmp(&time)).is_ok()
    }
}
