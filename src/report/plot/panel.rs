//! Draws one panel: curves within their bands, or a heat map.

use plotters::style::text_anchor::HPos::{Left, Right};
use plotters::style::{Color, RGBColor};
use unicode_width::UnicodeWidthStr;

use super::axis::Axis;
use super::canvas::{FRAME, INK, Layers};
use super::figure::{Curves, Map};
use super::layout::{Area, FONT, LABEL_LETTERS, LETTER, RIGHT};
use crate::diagnostic::rounded;
use crate::report::bounds::Band;
use crate::report::text::{abridged, cut, spread};
use crate::report::trace::Point;

/// A panel with no more curves than colours names each.
const CURVES: [RGBColor; 6] = [
    RGBColor(10, 60, 120),
    RGBColor(175, 100, 0),
    RGBColor(0, 120, 90),
    RGBColor(160, 70, 130),
    RGBColor(40, 130, 200),
    RGBColor(70, 70, 70),
];
const BOUND: RGBColor = RGBColor(190, 60, 0);
const ALLOWED: RGBColor = RGBColor(40, 160, 90);
/// The heat map's colours, from dark to light.
const RAMP: [[f64; 3]; 5] =
    [[22.0, 24.0, 78.0], [36.0, 88.0, 142.0], [52.0, 150.0, 140.0], [160.0, 204.0, 104.0], [252.0, 240.0, 150.0]];
const SHADES: usize = 40;
/// The columns that a panel's curves share, so that a hundred of them do not make a page slow.
const COLUMNS: f64 = 100_000.0;

pub struct Painter<'a, 'b> {
    pub layers: &'a Layers<'b>,
    pub area: Area,
    /// The horizontal one.
    pub axis: Axis,
    /// The narrowest thing that is told apart, in pixels.
    pub grain: f64,
}

impl Painter<'_, '_> {
    fn frame(&self, label: &str) {
        let Area { left, top, bottom } = self.area;
        self.layers.fixed.line(&[(left, top), (RIGHT, top), (RIGHT, bottom), (left, bottom), (left, top)], FRAME, 0.8);
        self.layers.fixed.text(label, (left, top - 11.0), Left, FONT + 1.0, INK);
    }

    pub fn curves(&self, curves: &Curves) {
        let (Layers { moving, dashed, fixed, ending, .. }, area, axis) = (self.layers, self.area, curves.axis());
        for (fraction, label) in axis.ticks(area.value_ticks()) {
            let y = area.y(fraction);
            moving.rectangle((area.left, y - 0.4), (RIGHT, y + 0.4), INK.mix(0.1));
            fixed.text(&label, (area.left - 8.0, y), Right, FONT, INK);
        }
        let label = cut(&curves.label, 80) + if axis.is_logarithmic() { " (logarithmic)" } else { "" };
        self.frame(&label);
        let grain = self.grain.max(curves.lines.len() as f64 * (RIGHT - area.left) / COLUMNS);
        let place = |&(x, y): &Point| (area.x(self.axis.fraction(x)), area.y(axis.fraction(y)));
        let placed = |points: &[Point]| thinned(&points.iter().map(place).collect::<Vec<Point>>(), grain);
        let pieces = |points: &[Point]| -> Vec<Vec<Point>> {
            points.split(|point| !point.1.is_finite()).filter(|piece| !piece.is_empty()).map(placed).collect()
        };
        for band in &curves.bands {
            let [lower, upper] = edges(band, axis.ends()).map(|edge| placed(&edge));
            let outline: Vec<Point> = lower.into_iter().chain(upper.into_iter().rev()).collect();
            moving.polygon(&outline, ALLOWED.mix((13.0 / curves.bands.len() as f64).ceil() / 100.0));
            let (low, high) = axis.ends();
            for edge in [&band.lower, &band.upper] {
                let seen: Vec<Point> =
                    edge.iter().map(|&(x, y)| (x, if (low..=high).contains(&y) { y } else { f64::NAN })).collect();
                pieces(&seen).iter().for_each(|piece| dashed.line(piece, BOUND, 1.2));
            }
        }
        if let Some(level) = curves.level {
            dashed.line(&[f64::MIN, f64::MAX].map(|x| place(&(x, level))), BOUND, 1.5);
        }
        let is_crowd = curves.lines.len() > CURVES.len();
        for (line, &colour) in curves.lines.iter().zip(CURVES.iter().cycle()) {
            for piece in pieces(line) {
                moving.line(&piece, colour.mix(if is_crowd { 0.55 } else { 1.0 }), if is_crowd { 0.9 } else { 1.7 });
                if curves.has_dots || piece.len() == 1 {
                    piece.iter().for_each(|&point| moving.dot(point, colour));
                }
            }
        }
        let mut right = RIGHT;
        let names = curves.rows.names.iter().zip(CURVES).rev().filter(|_| !is_crowd);
        for (name, colour) in names.map(|(name, colour)| (abridged(name, 12), colour)) {
            fixed.text(&name, (right, area.top - 11.0), Right, FONT, colour);
            right -= LETTER * name.width() as f64 + 8.0;
        }
        let mut targets: Vec<Point> = curves.targets.iter().filter(|target| target.1.is_finite()).map(place).collect();
        targets.dedup();
        for (x, y) in targets {
            ending.polygon(&[(x - 5.5, y), (x, y - 5.5), (x + 5.5, y), (x, y + 5.5)], BOUND);
        }
    }

    pub fn map(&self, map: &Map) {
        let (Layers { moving, fixed, .. }, area, (low, high)) = (self.layers, self.area, map.range);
        let shade = |value: f64| (((value - low) / (high - low) * SHADES as f64) as usize).min(SHADES - 1);
        let share = |place: usize, count: usize| place as f64 / count as f64;
        for (row, values) in map.cells.iter().enumerate() {
            let (mut column, bottom) = (0, area.y(share(row, map.cells.len())));
            // Each cell reaches under the next ones, which leaves no seams.
            let top = (area.y(share(row + 1, map.cells.len())) - 1.0).max(area.top);
            for alike in values.chunk_by(|a, b| shade(*a) == shade(*b)) {
                let from = area.x(share(column, values.len()));
                column += alike.len();
                let to = (area.x(share(column, values.len())) + 1.0).min(RIGHT);
                moving.rectangle((from, top), (to, bottom), ramp(shade(alike[0])).into());
            }
        }
        self.frame(&cut(&map.label, 40));
        for row in spread(map.cells.len(), 4) {
            let y = area.y((row as f64 + 0.5) / map.cells.len() as f64);
            fixed.text(&abridged(&map.rows.names[row], LABEL_LETTERS), (area.left - 8.0, y), Right, FONT, INK);
        }
        let (middle, greatest) = (area.top - 11.0, rounded(high, 4));
        let start = RIGHT - LETTER * greatest.len() as f64 - 4.0 - 4.0 * SHADES as f64;
        for shade in 0..SHADES {
            let x = start + 4.0 * shade as f64;
            fixed.rectangle((x, middle - 5.0), (x + 4.8, middle + 5.0), ramp(shade).into());
        }
        fixed.text(&rounded(low, 4), (start - 6.0, middle), Right, FONT, INK);
        fixed.text(&greatest, (start + 4.0 * SHADES as f64 + 6.0, middle), Left, FONT, INK);
    }
}

/// A band's lower and upper edge. An open side reaches the panel's edge, and where both are open there is no band.
fn edges(band: &Band, (bottom, top): (f64, f64)) -> [Vec<Point>; 2] {
    let both = band.lower.iter().zip(&band.upper).map(|(&(time, lower), &(_, upper))| {
        let upper = if upper.is_nan() && lower.is_nan() { bottom } else { upper.min(top) };
        ((time, lower.max(bottom)), (time, upper.max(lower)))
    });
    <(Vec<Point>, Vec<Point>)>::from_iter(both).into()
}

/// Keeps the ends and the extremes of each column `grain` wide, so that no peak is lost.
fn thinned(points: &[Point], grain: f64) -> Vec<Point> {
    let mut kept = Vec::new();
    for column in points.chunk_by(|a, b| (a.0 / grain).floor() == (b.0 / grain).floor()) {
        let order = |a: &usize, b: &usize| column[*a].1.total_cmp(&column[*b].1);
        let (all, last) = (0..column.len(), column.len() - 1);
        let mut places = vec![0, all.clone().min_by(order).unwrap_or(0), all.max_by(order).unwrap_or(0), last];
        places.sort_unstable();
        places.dedup();
        kept.extend(places.into_iter().map(|place| column[place]));
    }
    kept
}

fn ramp(shade: usize) -> RGBColor {
    let place = (shade as f64 + 0.5) / SHADES as f64 * (RAMP.len() - 1) as f64;
    let (from, to) = (RAMP[place as usize], RAMP[place as usize + 1]);
    let channel = |channel: usize| (from[channel] + place.fract() * (to[channel] - from[channel])) as u8;
    RGBColor(channel(0), channel(1), channel(2))
}
