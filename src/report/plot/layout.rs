//! Where each part of a figure stands, in pixels.

use unicode_width::UnicodeWidthStr;

use super::figure::{Figure, Panel};
use crate::report::text::wrapped;

pub const WIDTH: f64 = 880.0;
pub const RIGHT: f64 = WIDTH - 38.0;
pub const FONT: f64 = 12.0;
/// A generous width for one character.
pub const LETTER: f64 = 7.4;
pub const LABEL_LETTERS: usize = 24;
pub const NOTE: f64 = 17.0;
/// The room above a panel, which holds its label.
const HEADING: f64 = 28.0;
const DATA_HEIGHT: f64 = 62.0;

/// The part of the drawing that one panel's data fills.
#[derive(Clone, Copy)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub bottom: f64,
}

impl Area {
    pub fn x(&self, fraction: f64) -> f64 {
        self.left + fraction * (RIGHT - self.left)
    }

    pub fn y(&self, fraction: f64) -> f64 {
        self.bottom - fraction * (self.bottom - self.top)
    }

    pub fn height(&self) -> f64 {
        self.bottom - self.top
    }

    /// How many ticks its vertical axis has room for.
    pub fn value_ticks(&self) -> usize {
        ((self.height() / 18.0) as usize).min(6)
    }
}

pub struct Layout<'a> {
    pub panels: Vec<(&'a Panel, Area)>,
    /// One for each lane.
    pub lanes: Vec<Area>,
    /// From the first panel or lane to the last.
    pub whole: Area,
    pub notes: Vec<String>,
    pub height: f64,
}

impl<'a> Layout<'a> {
    pub fn of(figure: &'a Figure, top: f64) -> Self {
        let mut bottom = top;
        let mut next = |gap: f64, height: f64| {
            bottom += gap + height;
            Area { left: 0.0, top: bottom - height, bottom }
        };
        let lane = match figure.lanes.len() {
            ..=16 => 20.0,
            17..=150 => 13.0,
            _ => 4.0,
        };
        let tall = |panel: &Panel| match (figure.panels.len(), panel) {
            (1, _) => 230.0,
            (2, _) => 150.0,
            (_, Panel::Curves(curves)) if curves.lines.len() > 1 => 150.0,
            (..=6, _) => 110.0,
            _ => 80.0,
        };
        let mut panels: Vec<(&Panel, Area)> =
            figure.data.iter().map(|panel| (panel, next(HEADING, DATA_HEIGHT))).collect();
        next(if figure.data.is_empty() || figure.lanes.is_empty() { 0.0 } else { 14.0 }, 0.0);
        let mut lanes: Vec<Area> = figure.lanes.iter().map(|_| next(0.0, lane)).collect();
        panels.extend(figure.panels.iter().map(|panel| (panel, next(HEADING, tall(panel)))));

        let widest = |(panel, area): &(&Panel, Area)| match panel {
            Panel::Curves(curves) => curves.axis().ticks(area.value_ticks()).iter().map(|tick| tick.1.len()).max(),
            Panel::Map(map) => map.rows.names.iter().map(|name| name.width()).max(),
        };
        let letters = figure.lanes.iter().map(|lane| lane.label.width()).chain(panels.iter().filter_map(widest)).max();
        let left = 20.0 + LETTER * letters.unwrap_or(0).clamp(4, LABEL_LETTERS) as f64;
        panels.iter_mut().map(|placed| &mut placed.1).chain(&mut lanes).for_each(|area| area.left = left);
        let room = ((RIGHT - left) / (0.9 * LETTER)) as usize;
        let notes: Vec<String> = figure.notes.iter().flat_map(|note| wrapped(note, room)).collect();
        Self {
            panels,
            lanes,
            whole: Area { left, top, bottom },
            height: bottom + 48.0 + NOTE * notes.len() as f64,
            notes,
        }
    }
}
