//! What the report's script needs to read a figure and to zoom in on it. Places are in the drawing's pixels.

use serde::Serialize;

use super::figure::{Figure, Panel};
use super::layout::{Layout, RIGHT, WIDTH};
use crate::diagnostic::rounded;

/// Ticks are made for each doubling up to this.
const DEEPEST_TICKS: usize = 64;

#[derive(Serialize)]
pub struct Hover<'a> {
    width: f64,
    left: f64,
    right: f64,
    bottom: f64,
    /// The top and bottom of each panel that has a grid.
    grids: Vec<(f64, f64)>,
    /// Each at its fraction of the axis.
    readings: Vec<(f64, &'a str)>,
    rows: Vec<RowsHover<'a>>,
    lanes: Vec<LaneHover<'a>>,
    /// For a zoom of 1, 2, 4 and so on. Empty where the figure does not zoom.
    ticks: Vec<Vec<(f64, String)>>,
}

#[derive(Serialize)]
struct RowsHover<'a> {
    top: f64,
    bottom: f64,
    names: &'a [String],
    values: Vec<Vec<f64>>,
    /// The values at the bottom and the top, for curves. A map has its rows one above another.
    scale: Option<(f64, f64)>,
}

#[derive(Serialize)]
struct LaneHover<'a> {
    top: f64,
    bottom: f64,
    label: &'a str,
    otherwise: &'a str,
    stretches: Vec<(f64, f64)>,
}

impl<'a> Hover<'a> {
    pub fn of(figure: &'a Figure, layout: &Layout<'a>) -> Self {
        let short = |fraction: f64| (1e7 * fraction).round() / 1e7;
        let place = |at: f64| short(figure.axis.fraction(at));
        let rows = layout.panels.iter().map(|&(panel, area)| {
            let (rows, scale) = match panel {
                Panel::Curves(curves) => (&curves.rows, Some(curves.axis().ends())),
                Panel::Map(map) => (&map.rows, None),
            };
            let shorten =
                |row: &Vec<f64>| row.iter().map(|&value| rounded(value, 4).parse().unwrap_or(value)).collect();
            RowsHover {
                top: area.top,
                bottom: area.bottom,
                names: &rows.names,
                values: rows.readings.iter().map(shorten).collect(),
                scale,
            }
        });
        let lanes = figure.lanes.iter().zip(&layout.lanes).filter_map(|(lane, area)| {
            let stretches = lane.stretches.iter().map(|&(from, to)| (place(from), place(to))).collect();
            Some(LaneHover {
                top: area.top,
                bottom: area.bottom,
                label: &lane.label,
                otherwise: lane.otherwise.as_ref()?,
                stretches,
            })
        });
        let zooms = (0..=DEEPEST_TICKS.ilog2()).filter(|_| figure.is_over_time).map(|doublings| 1 << doublings);
        let has_grid = |placed: &&(&Panel, _)| matches!(placed.0, Panel::Curves(_));
        Self {
            width: WIDTH,
            left: layout.whole.left,
            right: RIGHT,
            bottom: layout.whole.bottom,
            grids: layout.panels.iter().filter(has_grid).map(|(_, area)| (area.top, area.bottom)).collect(),
            readings: figure.readings.iter().map(|(at, text)| (place(*at), text.as_str())).collect(),
            rows: rows.filter(|rows| !rows.names.is_empty()).collect(),
            lanes: lanes.collect(),
            ticks: zooms
                .map(|zoom| figure.ticks(zoom).into_iter().map(|(at, label)| (short(at), label)).collect())
                .collect(),
        }
    }
}
