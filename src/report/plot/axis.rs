//! Where a value lies along an axis, and which values get a tick.

use crate::diagnostic::rounded;
use crate::input::{Clock, DAY, HOUR};

#[derive(Clone, Copy)]
pub struct Axis {
    low: f64,
    high: f64,
    scale: Scale,
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Linear,
    /// Linear, with ticks at whole numbers only.
    Count,
    /// `low` and `high` are powers of ten.
    Logarithmic,
}

impl Axis {
    pub fn time(horizon: f64) -> Self {
        Self { low: 0.0, high: horizon, scale: Scale::Linear }
    }

    pub fn count(first: usize, last: usize) -> Self {
        let margin = 0.5f64.max(0.01 * (last - first) as f64);
        Self { low: first as f64 - margin, high: last as f64 + margin, scale: Scale::Count }
    }

    /// Holds every finite value, with some room at both ends.
    pub fn around(values: impl Iterator<Item = f64>, may_be_logarithmic: bool) -> Self {
        // The limit keeps differences finite.
        let finite = values.filter(|value| value.is_finite()).map(|value| value.clamp(-1e300, 1e300));
        let (low, high) =
            finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let (low, high, scale) = match may_be_logarithmic && low > 0.0 && high > 30.0 * low {
            true => (low.log10(), high.log10(), Scale::Logarithmic),
            false => (low, high, Scale::Linear),
        };
        let size = low.abs().max(high.abs());
        let room = match size {
            _ if size < 1e-290 => 1.0,
            _ if high - low < 1e-8 * size => 0.1 * size,
            _ => 0.07 * (high - low),
        };
        Self { low: low - room, high: high + room, scale }
    }

    pub fn is_logarithmic(&self) -> bool {
        self.scale == Scale::Logarithmic
    }

    pub fn ends(&self) -> (f64, f64) {
        (self.low, self.high)
    }

    /// As [`Self::ticks`], at round local times. Midnight has its date.
    pub fn clock_ticks(&self, clock: &Clock, most: usize) -> Vec<(f64, String)> {
        let rough = self.high * clock.unit / most as f64;
        let sixtieths =
            [1.0, 60.0].into_iter().flat_map(|unit| [1.0, 2.0, 5.0, 10.0, 15.0, 30.0].map(|count| count * unit));
        let hours = [1.0, 2.0, 3.0, 6.0, 12.0].map(|hours| hours * HOUR);
        let days = [1.0, 2.0, 4.0]
            .into_iter()
            .chain((0..20).map(|doublings| f64::from(7 << doublings)))
            .map(|days| days * DAY);
        // Steps of a fraction of a second, or of millennia, are better read as plain numbers.
        let Some(step) =
            sixtieths.chain(hours).chain(days).find(|&step| step >= 0.95 * rough).filter(|_| rough > 0.005)
        else {
            return self.ticks(most);
        };
        let label = |time: f64, is_midnight: bool| {
            let format = match step {
                _ if step > 30.0 * DAY => "%Y-%m-%d",
                _ if is_midnight => "%a %-d %b",
                ..60.0 => "%H:%M:%S",
                _ => "%H:%M",
            };
            clock.formatted(time, format, 1.0)
        };
        let ticks = clock.round_times(self.high, step).into_iter();
        ticks.map(|(time, is_midnight)| (self.fraction(time), label(time, is_midnight))).collect()
    }

    /// From 0 to 1.
    pub fn fraction(&self, value: f64) -> f64 {
        let value = if self.is_logarithmic() { value.log10() } else { value };
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// About `most` round values, each as its fraction and its label. It takes two to show a scale.
    pub fn ticks(&self, most: usize) -> Vec<(f64, String)> {
        let mut finer = (most..=2 * most).map(|most| self.ticks_up_to(most));
        finer.find(|ticks| ticks.len() > 1).unwrap_or_else(|| self.ticks_up_to(most))
    }

    fn ticks_up_to(&self, most: usize) -> Vec<(f64, String)> {
        let least = if self.scale == Scale::Linear { 0.0 } else { 1.0 };
        let rough = ((self.high - self.low) / most as f64).max(least);
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= rough * 0.999).unwrap_or(10.0) * power;
        let first = (self.low / step - 1e-9).ceil();
        let places =
            (0..=most + 1).map(|tick| (first + tick as f64) * step).filter(|&at| at <= self.high + 1e-9 * step);
        let values = places.map(|at| if self.is_logarithmic() { 10f64.powf(at) } else { at });
        let values: Vec<f64> = values.filter(|&value| self.scale != Scale::Count || value >= 0.0).collect();
        // One notation for the whole axis.
        let has_exponents = step >= 1e6 || values.iter().any(|&value| value != 0.0 && value.abs() < 0.99e-4);
        let label = |value: f64| match (rounded(value, 12), has_exponents && value != 0.0) {
            (label, true) => format!("{:e}", label.parse().unwrap_or(value)),
            (label, false) => label,
        };
        values.into_iter().map(|value| (self.fraction(value), label(value))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Axis;

    fn labels(axis: Axis, most: usize) -> Vec<String> {
        axis.ticks(most).into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(Axis::time(0.3), 3), ["0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(Axis::time(1e-4), 2), ["0", "5e-5", "1e-4"]);
        assert_eq!(labels(Axis::time(4e7), 2), ["0", "2e7", "4e7"]);
        assert_eq!(labels(Axis::count(0, 2), 10), ["0", "1", "2"]);
        assert_eq!(labels(Axis::around([-3.1, 3.2].into_iter(), false), 3), ["-2", "0", "2"]);
        assert_eq!(labels(Axis::around([0.5, 2000.0].into_iter(), true), 6), ["1", "10", "100", "1000"]);
    }

    #[test]
    fn any_values_give_distinct_ticks() {
        let ranges = [[0.0, 0.0], [3.0, 3.0], [1e9, 1e9 + 11.0], [-f64::MAX, f64::MAX], [0.0, 5e-324], [f64::NAN; 2]];
        for values in ranges {
            let ticks = Axis::around(values.into_iter(), true).ticks(6);
            assert!(ticks.len() >= 2, "{values:?}");
            assert!(ticks.windows(2).all(|pair| pair[0].0 < pair[1].0 && pair[0].1 != pair[1].1), "{ticks:?}");
        }
    }
}
