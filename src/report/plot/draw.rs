//! Lays a figure out and draws it.

use plotters::style::text_anchor::HPos::{Center, Left, Right};
use plotters::style::{Color, RGBColor};
use unicode_width::UnicodeWidthStr;

use super::canvas::{self, Canvas};
use super::{Axis, Curve, Drawing, Figure, Hover, Lane, Map, MapHover, Panel, Point};
use crate::diagnostic::rounded;
use crate::report::text::{abridged, cut, spread, wrapped};

const WIDTH: f64 = 880.0;
const RIGHT: f64 = WIDTH - 28.0;
const LANE: f64 = 20.0;
/// The room above a panel, which holds its label.
const HEADING: f64 = 28.0;
const NOTE: f64 = 17.0;
const FONT: f64 = 12.0;
/// A generous width for one character.
const LETTER: f64 = 7.4;
const LABEL_LETTERS: usize = 24;
const VALUE_TICKS: usize = 6;

const INK: RGBColor = RGBColor(30, 34, 40);
const FAINT_INK: RGBColor = RGBColor(88, 95, 105);
const FRAME: RGBColor = RGBColor(150, 156, 164);
const CURVE: RGBColor = RGBColor(10, 60, 120);
const BOUND: RGBColor = RGBColor(190, 60, 0);
/// The first is for a resting value, which shades nothing.
const PALETTE: [RGBColor; 6] = [
    RGBColor(130, 137, 146),
    RGBColor(226, 150, 10),
    RGBColor(60, 150, 215),
    RGBColor(0, 140, 105),
    RGBColor(190, 105, 160),
    RGBColor(90, 70, 30),
];
/// The heat map's colours, from dark to light.
const RAMP: [[f64; 3]; 5] =
    [[22.0, 24.0, 78.0], [36.0, 88.0, 142.0], [52.0, 150.0, 140.0], [160.0, 204.0, 104.0], [252.0, 240.0, 150.0]];
const SHADES: usize = 40;

/// The part of the drawing that one panel's data fills.
#[derive(Clone, Copy)]
struct Area {
    left: f64,
    top: f64,
    bottom: f64,
}

impl Area {
    fn x(&self, fraction: f64) -> f64 {
        self.left + fraction * (RIGHT - self.left)
    }

    fn y(&self, fraction: f64) -> f64 {
        self.bottom - fraction * (self.bottom - self.top)
    }

    fn frame(&self, canvas: &Canvas) {
        let Self { left, top, bottom } = *self;
        canvas.line(&[(left, top), (RIGHT, top), (RIGHT, bottom), (left, bottom), (left, top)], FRAME, 0.8);
    }
}

impl Curve {
    fn axis(&self) -> Axis {
        let points = self.points.iter().chain(self.bounds.iter().flatten()).chain(&self.targets);
        Axis::around(points.map(|point| point.1), self.may_be_logarithmic)
    }
}

impl Figure {
    pub fn draw(self, has_title: bool) -> Drawing {
        let left = self.left_margin();
        let top = if has_title { 42.0 } else { 8.0 };
        let lanes = Area { left, top, bottom: top + LANE * self.lanes.len() as f64 };
        let tall = match self.panels.len() {
            1 => 230.0,
            2 => 150.0,
            _ => 110.0,
        };
        let area = |place: usize| {
            let top = lanes.bottom + HEADING + place as f64 * (tall + HEADING);
            Area { left, top, bottom: top + tall }
        };
        let last = area(self.panels.len().max(1) - 1);
        let room = ((RIGHT - left) / (0.9 * LETTER)) as usize;
        let notes: Vec<String> = self.notes.iter().flat_map(|note| wrapped(note, room)).collect();
        let height = last.bottom + 48.0 + NOTE * notes.len() as f64;

        let svg = canvas::svg(&self.title, (WIDTH, height), |canvas| {
            if has_title {
                let room = ((RIGHT - left) / (1.15 * LETTER)) as usize;
                canvas.text(&cut(&self.title, room), (left, 21.0), Left, 15.0, INK);
            }
            self.draw_lanes(canvas, lanes);
            for (place, panel) in self.panels.iter().enumerate() {
                match panel {
                    Panel::Curve(curve) => self.draw_curve(canvas, area(place), curve),
                    Panel::Map(map) => draw_map(canvas, area(place), map),
                }
            }
            for (fraction, label) in self.ticks() {
                let x = last.x(fraction);
                canvas.line(&[(x, last.bottom), (x, last.bottom + 4.0)], FRAME, 0.8);
                canvas.text(&label, (x, last.bottom + 14.0), Center, FONT, INK);
            }
            canvas.text(self.axis_label, (last.x(0.5), last.bottom + 32.0), Center, FONT + 1.0, INK);
            for (line, note) in notes.iter().enumerate() {
                canvas.text(note, (left, last.bottom + 52.0 + NOTE * line as f64), Left, FONT, FAINT_INK);
            }
        });

        let map_hover = |(place, panel): (usize, Panel)| match panel {
            Panel::Curve(_) => None,
            Panel::Map(map) => Some(MapHover {
                top: area(place).top / height,
                bottom: area(place).bottom / height,
                names: map.rows.into_iter().map(|row| row.0).collect(),
                values: map.readings,
            }),
        };
        let placed = |(at, text): (f64, String)| ((1e5 * last.x(self.axis.fraction(at)) / WIDTH).round() / 1e5, text);
        let readings = self.readings.into_iter().map(placed).collect();
        Drawing {
            svg,
            hover: Hover { readings, maps: self.panels.into_iter().enumerate().filter_map(map_hover).collect() },
        }
    }

    fn ticks(&self) -> Vec<(f64, String)> {
        self.axis.ticks(12)
    }

    fn left_margin(&self) -> f64 {
        let widest = |panel: &Panel| match panel {
            Panel::Curve(curve) => curve.axis().ticks(VALUE_TICKS).iter().map(|tick| tick.1.len()).max(),
            Panel::Map(map) => map.rows.iter().map(|row| row.0.width()).max(),
        };
        let letters =
            self.lanes.iter().map(|lane| lane.label.width()).chain(self.panels.iter().filter_map(widest)).max();
        20.0 + LETTER * letters.unwrap_or(0).clamp(4, LABEL_LETTERS) as f64
    }

    /// A lane's stretches from left to right, each with its strength. Those too close to tell apart are one, as strong
    /// as the share of it that they fill, so that chatter does not look like one long run.
    fn spans(&self, lane: &Lane, area: Area) -> impl Iterator<Item = (f64, f64, f64)> {
        let x = |at: f64| area.x(self.axis.fraction(at));
        let span = |&(from, to): &(f64, f64)| (x(from), x(to), x(to) - x(from));
        let mut spans: Vec<(f64, f64, f64)> = lane.stretches.iter().map(span).collect();
        spans.dedup_by(|next, kept| {
            let joins = next.0 - kept.1 < 0.5 && next.1 - kept.0 < 2.0;
            *kept = if joins { (kept.0, next.1, kept.2 + next.2) } else { *kept };
            joins
        });
        let strength = |filled: f64, width: f64| if width > 0.0 { (filled / width).clamp(0.2, 1.0) } else { 1.0 };
        spans
            .into_iter()
            .map(move |(from, to, filled)| (from, to, (100.0 * strength(filled, to - from)).round() / 100.0))
    }

    fn draw_lanes(&self, canvas: &Canvas, area: Area) {
        for (row, lane) in self.lanes.iter().enumerate() {
            let (top, bottom) = (area.top + LANE * row as f64 + 2.0, area.top + LANE * (row + 1) as f64 - 2.0);
            canvas.text(
                &abridged(&lane.label, LABEL_LETTERS),
                (area.left - 8.0, 0.5 * (top + bottom)),
                Right,
                FONT,
                INK,
            );
            canvas.rectangle((area.left, top), (RIGHT, bottom), INK.mix(0.05));
            for (from, to, strength) in self.spans(lane, area) {
                canvas.rectangle((from, top), (to, bottom), colour_of(lane).mix(strength));
            }
        }
    }

    fn draw_curve(&self, canvas: &Canvas, area: Area, curve: &Curve) {
        for lane in self.lanes.iter().filter(|lane| lane.shades) {
            for (from, to, strength) in self.spans(lane, area) {
                canvas.rectangle((from, area.top), (to, area.bottom), colour_of(lane).mix(0.2 * strength));
            }
        }
        let axis = curve.axis();
        for (fraction, _) in self.ticks() {
            canvas.rectangle((area.x(fraction) - 0.4, area.top), (area.x(fraction) + 0.4, area.bottom), INK.mix(0.1));
        }
        for (fraction, label) in axis.ticks(VALUE_TICKS) {
            let y = area.y(fraction);
            canvas.rectangle((area.left, y - 0.4), (RIGHT, y + 0.4), INK.mix(0.1));
            canvas.text(&label, (area.left - 8.0, y), Right, FONT, INK);
        }
        area.frame(canvas);
        let label = cut(&curve.label, 70) + if axis.is_logarithmic() { " (logarithmic)" } else { "" };
        canvas.text(&label, (area.left, area.top - 11.0), Left, FONT + 1.0, INK);

        let place = |&(x, y): &Point| (area.x(self.axis.fraction(x)), area.y(axis.fraction(y)));
        let pieces = |points: &[Point]| -> Vec<Vec<Point>> {
            let pieces = points.split(|point| !point.1.is_finite()).filter(|piece| !piece.is_empty());
            pieces.map(|piece| thinned(&piece.iter().map(place).collect::<Vec<Point>>())).collect()
        };
        for piece in curve.bounds.iter().flat_map(|bound| pieces(bound)) {
            canvas.dashed(&piece, BOUND, 1.5);
        }
        for piece in pieces(&curve.points) {
            canvas.line(&piece, CURVE, 1.7);
            if curve.has_dots || piece.len() == 1 {
                piece.iter().for_each(|&point| canvas.dot(point, CURVE));
            }
        }
        for target in curve.targets.iter().filter(|target| target.1.is_finite()) {
            canvas.diamond(place(target), BOUND);
        }
    }
}

fn colour_of(lane: &Lane) -> RGBColor {
    PALETTE[if lane.colour == 0 { 0 } else { 1 + (lane.colour - 1) % (PALETTE.len() - 1) }]
}

/// Keeps the ends and the extremes of each pixel's column, so that no peak is lost.
fn thinned(points: &[Point]) -> Vec<Point> {
    let mut kept = Vec::new();
    for column in points.chunk_by(|a, b| a.0.floor() == b.0.floor()) {
        let order = |a: &usize, b: &usize| column[*a].1.total_cmp(&column[*b].1);
        let (all, last) = (0..column.len(), column.len() - 1);
        let mut places = vec![0, all.clone().min_by(order).unwrap_or(0), all.max_by(order).unwrap_or(0), last];
        places.sort_unstable();
        places.dedup();
        kept.extend(places.into_iter().map(|place| column[place]));
    }
    kept
}

fn draw_map(canvas: &Canvas, area: Area, map: &Map) {
    let (low, high) = map.range;
    let shade = |value: f64| (((value - low) / (high - low) * SHADES as f64) as usize).min(SHADES - 1);
    let share = |place: usize, count: usize| place as f64 / count as f64;
    for (row, (_, values)) in map.rows.iter().enumerate() {
        let (mut column, bottom) = (0, area.y(share(row, map.rows.len())));
        // Each cell reaches under the next ones, which leaves no seams.
        let top = (area.y(share(row + 1, map.rows.len())) - 1.0).max(area.top);
        for alike in values.chunk_by(|a, b| shade(*a) == shade(*b)) {
            let from = area.x(share(column, values.len()));
            column += alike.len();
            let to = (area.x(share(column, values.len())) + 1.0).min(RIGHT);
            canvas.rectangle((from, top), (to, bottom), ramp(shade(alike[0])).into());
        }
    }
    area.frame(canvas);
    for row in spread(map.rows.len(), 4) {
        let y = area.y((row as f64 + 0.5) / map.rows.len() as f64);
        canvas.text(&abridged(&map.rows[row].0, LABEL_LETTERS), (area.left - 8.0, y), Right, FONT, INK);
    }
    let (middle, greatest) = (area.top - 11.0, rounded(high, 4));
    canvas.text(&cut(&map.label, 40), (area.left, middle), Left, FONT + 1.0, INK);
    let start = RIGHT - LETTER * greatest.len() as f64 - 4.0 - 4.0 * SHADES as f64;
    for shade in 0..SHADES {
        let x = start + 4.0 * shade as f64;
        canvas.rectangle((x, middle - 5.0), (x + 4.8, middle + 5.0), ramp(shade).into());
    }
    canvas.text(&rounded(low, 4), (start - 6.0, middle), Right, FONT, INK);
    canvas.text(&greatest, (start + 4.0 * SHADES as f64 + 6.0, middle), Left, FONT, INK);
}

fn ramp(shade: usize) -> RGBColor {
    let place = (shade as f64 + 0.5) / SHADES as f64 * (RAMP.len() - 1) as f64;
    let (from, to) = (RAMP[place as usize], RAMP[place as usize + 1]);
    let channel = |channel: usize| (from[channel] + place.fract() * (to[channel] - from[channel])) as u8;
    RGBColor(channel(0), channel(1), channel(2))
}
