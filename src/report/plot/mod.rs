//! Figures: panels stacked over one horizontal axis. `figures` says what each shows, and `draw` makes it SVG.
//!
//! Nothing is told by colour alone. A panel has one curve, a bound is dashed, a value of a switch has its own labelled
//! row, and the heat map's colours grow lighter with the value.

mod axis;
mod canvas;
mod draw;
mod figures;

use serde::Serialize;

use axis::Axis;
pub use figures::{history, insertion_gradient, tradeoff, trajectory};

type Point = (f64, f64);

pub struct Figure {
    /// Names the figure for a screen reader, and heads it where it stands alone.
    title: String,
    axis: Axis,
    axis_label: &'static str,
    /// Drawn above the panels.
    lanes: Vec<Lane>,
    panels: Vec<Panel>,
    notes: Vec<String>,
    /// What hovering shows: a place on the axis, and lines of text.
    readings: Vec<(f64, String)>,
}

/// The stretches in which something is active.
struct Lane {
    label: String,
    stretches: Vec<(f64, f64)>,
    /// Its place in the palette.
    colour: usize,
    /// Whether it tints the curves' background too.
    shades: bool,
}

enum Panel {
    Curve(Curve),
    Map(Map),
}

#[derive(Default)]
struct Curve {
    label: String,
    /// A point that is not finite breaks the line.
    points: Vec<Point>,
    bounds: Vec<Vec<Point>>,
    /// Final requirements.
    targets: Vec<Point>,
    has_dots: bool,
    may_be_logarithmic: bool,
}

/// A long vector over time.
struct Map {
    label: String,
    range: (f64, f64),
    /// From the bottom up: an entry's name, and its values at evenly spaced times.
    rows: Vec<(String, Vec<f64>)>,
    /// Each row's values at the figure's readings.
    readings: Vec<Vec<String>>,
}

pub struct Drawing {
    pub svg: String,
    pub hover: Hover,
}

/// What the report's script needs. Places are fractions of the drawing's width and height.
#[derive(Serialize)]
pub struct Hover {
    readings: Vec<(f64, String)>,
    maps: Vec<MapHover>,
}

#[derive(Serialize)]
struct MapHover {
    top: f64,
    bottom: f64,
    names: Vec<String>,
    values: Vec<Vec<String>>,
}
