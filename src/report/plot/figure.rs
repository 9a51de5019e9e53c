//! What a figure holds, before it is laid out.

use super::axis::Axis;
use crate::input::Clock;
use crate::report::bounds::Band;
use crate::report::trace::Point;

/// A page slows down with more places to point at.
pub const MOST_READINGS: usize = 3000;

pub struct Figure {
    /// Names the figure for a screen reader, and heads it where it stands alone.
    pub(super) title: String,
    pub(super) axis: Axis,
    pub(super) axis_label: String,
    /// Whether the axis is time, and then its clock if it has one.
    pub is_over_time: bool,
    pub(super) clock: Option<Clock>,
    /// From the top down: the data, the lanes and the panels.
    pub(super) data: Vec<Panel>,
    pub(super) lanes: Vec<Lane>,
    pub(super) panels: Vec<Panel>,
    pub(super) notes: Vec<String>,
    /// What hovering shows: a place on the axis, and lines of text.
    pub(super) readings: Vec<(f64, String)>,
}

/// The stretches in which something is active.
pub struct Lane {
    pub label: String,
    pub stretches: Vec<(f64, f64)>,
    /// Its place in the palette.
    pub colour: usize,
    /// Whether it tints the curves' background too.
    pub shades: bool,
    /// What hovering shows outside the stretches, in a figure whose readings leave the lanes out.
    pub otherwise: Option<String>,
}

pub enum Panel {
    Curves(Curves),
    Map(Map),
}

#[derive(Default)]
pub struct Curves {
    pub label: String,
    /// A point that is not finite breaks a line.
    pub lines: Vec<Vec<Point>>,
    /// Where there are several lines.
    pub rows: Rows,
    /// What the requirements allow.
    pub bands: Vec<Band>,
    /// Drawn dashed.
    pub level: Option<f64>,
    /// Final requirements.
    pub targets: Vec<Point>,
    pub has_dots: bool,
    pub may_be_logarithmic: bool,
}

/// The entries of a panel that has many: their names, and their values at the figure's readings.
#[derive(Default)]
pub struct Rows {
    pub names: Vec<String>,
    pub readings: Vec<Vec<f64>>,
}

/// A long vector over time.
pub struct Map {
    pub label: String,
    pub range: (f64, f64),
    /// From the bottom up: each entry's values at evenly spaced times.
    pub cells: Vec<Vec<f64>>,
    pub rows: Rows,
}

impl Figure {
    pub(super) fn new(title: String, axis: Axis, axis_label: &str) -> Self {
        Self {
            title,
            axis,
            axis_label: axis_label.into(),
            is_over_time: false,
            clock: None,
            data: Vec::new(),
            lanes: Vec::new(),
            panels: Vec::new(),
            notes: Vec::new(),
            readings: Vec::new(),
        }
    }

    /// Each as its fraction of the axis and its label, as many as suit an axis that is `zoom` times as long.
    pub(super) fn ticks(&self, zoom: usize) -> Vec<(f64, String)> {
        match &self.clock {
            Some(clock) => self.axis.clock_ticks(clock, 9 * zoom),
            None => self.axis.ticks(12 * zoom),
        }
    }
}

impl Curves {
    pub fn of(label: impl Into<String>, points: Vec<Point>) -> Self {
        Self { label: label.into(), lines: vec![points], ..Self::default() }
    }

    /// A bound far from the curves is left off the axis, which would flatten them.
    pub fn axis(&self) -> Axis {
        const FAR: f64 = 8.0;
        let values =
            || self.lines.iter().flatten().chain(&self.targets).map(|point| point.1).filter(|value| value.is_finite());
        let (low, high) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
        let is_near = |bound: &f64| {
            high <= low + 1e-3 * low.abs().max(1e-3)
                || (low - FAR * (high - low)..high + FAR * (high - low)).contains(bound)
        };
        let bounds = self
            .bands
            .iter()
            .flat_map(|band| band.lower.iter().chain(&band.upper))
            .map(|point| point.1)
            .filter(is_near);
        Axis::around(values().chain(bounds).chain(self.level), self.may_be_logarithmic)
    }
}
