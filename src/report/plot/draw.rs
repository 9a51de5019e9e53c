//! Draws a figure: its title, its lanes, its axis and its notes.

use plotters::style::text_anchor::HPos::{Center, Left, Right};
use plotters::style::{Color, RGBColor};

use super::canvas::{self, FRAME, INK, Layers};
use super::figure::{Figure, Lane, Panel};
use super::hover::Hover;
use super::layout::{Area, FONT, LABEL_LETTERS, LETTER, Layout, NOTE, RIGHT, WIDTH};
use super::panel::Painter;
use crate::report::text::{abridged, cut};

const FAINT_INK: RGBColor = RGBColor(88, 95, 105);
/// The first is for a resting value, which shades nothing.
const PALETTE: [RGBColor; 6] = [
    RGBColor(130, 137, 146),
    RGBColor(226, 150, 10),
    RGBColor(60, 150, 215),
    RGBColor(0, 140, 105),
    RGBColor(190, 105, 160),
    RGBColor(90, 70, 30),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Medium {
    /// A picture of its own, with its title.
    File,
    /// Part of a page, where it can be zoomed and read.
    Page,
}

pub struct Drawing {
    pub svg: String,
    /// For a page's script, as JSON.
    pub hover: Option<String>,
}

pub fn draw(figure: &Figure, medium: Medium) -> Drawing {
    let layout = Layout::of(figure, if medium == Medium::File { 36.0 } else { 4.0 });
    // The narrowest thing that is told apart, in pixels.
    let grain = if medium == Medium::Page && figure.is_over_time { 0.05 } else { 1.0 };
    let (whole, ticks) = (layout.whole, figure.ticks(1));
    let svg = canvas::svg(&figure.title, (WIDTH, layout.height), |layers| {
        if medium == Medium::File {
            let room = ((RIGHT - whole.left) / (1.15 * LETTER)) as usize;
            layers.fixed.text(&cut(&figure.title, room), (whole.left, 19.0), Left, 15.0, INK);
        }
        draw_lanes(layers, figure, &layout.lanes, grain);
        for &(panel, area) in &layout.panels {
            let painter = Painter { layers, area, axis: figure.axis, grain };
            match panel {
                Panel::Map(map) => painter.map(map),
                Panel::Curves(curves) => {
                    for lane in figure.lanes.iter().filter(|lane| lane.shades) {
                        fill(layers, figure, lane, area, grain, 0.2);
                    }
                    for x in ticks.iter().map(|tick| area.x(tick.0)) {
                        layers.ticks.rectangle((x - 0.4, area.top), (x + 0.4, area.bottom), INK.mix(0.1));
                    }
                    painter.curves(curves);
                }
            }
        }
        for (fraction, label) in &ticks {
            let x = whole.x(*fraction);
            layers.ticks.line(&[(x, whole.bottom), (x, whole.bottom + 4.0)], FRAME, 0.8);
            layers.ticks.text(label, (x, whole.bottom + 14.0), Center, FONT, INK);
        }
        layers.fixed.text(&figure.axis_label, (whole.x(0.5), whole.bottom + 32.0), Center, FONT + 1.0, INK);
        for (line, note) in layout.notes.iter().enumerate() {
            layers.fixed.text(note, (whole.left, whole.bottom + 52.0 + NOTE * line as f64), Left, FONT, FAINT_INK);
        }
    });
    let hover =
        (medium == Medium::Page).then(|| serde_json::to_string(&Hover::of(figure, &layout)).unwrap_or_default());
    Drawing { svg, hover }
}

fn draw_lanes(layers: &Layers, figure: &Figure, areas: &[Area], grain: f64) {
    for (row, (lane, area)) in figure.lanes.iter().zip(areas).enumerate() {
        let size = FONT.min(area.height() - 2.5).max(10.5);
        // Lanes that are thinner than a line of text are named now and then.
        if row % (size / area.height() + 0.1).ceil() as usize == 0 {
            layers.fixed.text(&abridged(&lane.label, LABEL_LETTERS), (area.left - 8.0, area.y(0.5)), Right, size, INK);
        }
        let inner = Area { top: area.y(0.9), bottom: area.y(0.1), ..*area };
        layers.moving.rectangle((area.left, inner.top), (RIGHT, inner.bottom), INK.mix(0.05));
        fill(layers, figure, lane, inner, grain, 1.0);
    }
}

/// Paints a lane's stretches over an area. Those too close to tell apart are one, as strong as the share of it that
/// they fill, so that chatter does not look like one long run. Even the shortest shows.
fn fill(layers: &Layers, figure: &Figure, lane: &Lane, area: Area, grain: f64, opacity: f64) {
    let x = |at: f64| area.x(figure.axis.fraction(at));
    let mut spans: Vec<(f64, f64, f64)> =
        lane.stretches.iter().map(|&(from, to)| (x(from), x(to), x(to) - x(from))).collect();
    spans.dedup_by(|next, kept| {
        let joins = next.0 - kept.1 < 0.5 * grain && next.1 - kept.0 < 2.0 * grain;
        *kept = if joins { (kept.0, next.1, kept.2 + next.2) } else { *kept };
        joins
    });
    let colour = PALETTE[if lane.colour == 0 { 0 } else { 1 + (lane.colour - 1) % (PALETTE.len() - 1) }];
    for (from, to, filled) in spans {
        let strength = if to > from { (filled / (to - from)).clamp(0.2, 1.0) } else { 1.0 };
        let colour = colour.mix((100.0 * opacity * strength).round() / 100.0);
        layers.moving.rectangle((from, area.top), (to.max(from + 0.3 * grain), area.bottom), colour);
    }
}
