//! Shapes and text at fractional pixels, in layers, through plotters' SVG back end.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::report::markup::escaped;
use crate::report::text::visible;
use crate::report::trace::Point;

/// Plotters has whole coordinates, which would make curves ragged, the more so in a zoom. It draws this much larger,
/// and the view shrinks.
const FINENESS: f64 = 100.0;
/// Plotters divides a font's size by this.
const FONT_FACTOR: f64 = 1.24;

pub const INK: RGBColor = RGBColor(30, 34, 40);
pub const FRAME: RGBColor = RGBColor(150, 156, 164);

pub struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

/// From the bottom up. A zoom stretches the first two, and replaces the ticks.
pub struct Layers<'a> {
    pub moving: Canvas<'a>,
    pub dashed: Canvas<'a>,
    pub ticks: Canvas<'a>,
    pub fixed: Canvas<'a>,
    /// What belongs to the right end of the axis.
    pub ending: Canvas<'a>,
}

/// The SVG of what `paint` draws.
pub fn svg(title: &str, (width, height): Point, paint: impl FnOnce(&Layers)) -> String {
    let (wide, high) = fine((width, height));
    let mut texts = [(); 5].map(|()| String::new());
    let [moving, dashed, ticks, fixed, ending] = texts
        .each_mut()
        .map(|text| Canvas(SVGBackend::with_string(text, (wide as u32, high as u32)).into_drawing_area()));
    paint(&Layers { moving, dashed, ticks, fixed, ending });
    let [moving, dashed, ticks, fixed, ending] = texts
        .each_ref()
        .map(|text| text.split_once('>').map_or("", |(_, body)| body.trim_end().trim_end_matches("</svg>")));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {wide} {high}\" \
         stroke-linejoin=\"round\" role=\"img\" aria-label=\"{}\">\n<rect width=\"{wide}\" height=\"{high}\" fill=\"#FFFFFF\"/>\n\
         <g class=\"moving\">{moving}<g class=\"dashed\" stroke-dasharray=\"{} {}\">{dashed}</g></g>\n\
         <g class=\"ticks\">{ticks}</g>\n<g>{fixed}</g>\n<g class=\"ending\">{ending}</g>\n</svg>\n",
        escaped(title),
        6.0 * FINENESS,
        4.0 * FINENESS,
    )
}

fn fine((x, y): Point) -> (i32, i32) {
    ((x * FINENESS).round() as i32, (y * FINENESS).round() as i32)
}

/// Without the points that lie level between their neighbours.
fn corners(points: &[Point]) -> Vec<(i32, i32)> {
    let mut kept: Vec<(i32, i32)> = Vec::new();
    for point in points.iter().copied().map(fine) {
        if matches!(kept[..], [.., a, b] if a.1 == b.1 && b.1 == point.1 && (a.0 < b.0) == (b.0 < point.0)) {
            kept.pop();
        }
        kept.extend((kept.last() != Some(&point)).then_some(point));
    }
    kept
}

// Drawing into a string cannot fail, so each result is dropped.
impl Canvas<'_> {
    pub fn rectangle(&self, from: Point, to: Point, colour: RGBAColor) {
        let _ = self.0.draw(&Rectangle::new([fine(from), fine(to)], colour.filled()));
    }

    pub fn line(&self, points: &[Point], colour: impl Color, width: f64) {
        let _ = self.0.draw(&PathElement::new(corners(points), colour.stroke_width((width * FINENESS) as u32)));
    }

    pub fn polygon(&self, points: &[Point], colour: impl Color) {
        let _ = self.0.draw(&Polygon::new(corners(points), colour.filled()));
    }

    pub fn dot(&self, centre: Point, colour: RGBColor) {
        let _ = self.0.draw(&Circle::new(fine(centre), (2.6 * FINENESS) as i32, colour.filled()));
    }

    /// Centred on `place` in height. Plotters escapes the markup.
    pub fn text(&self, text: &str, place: Point, anchor: HPos, size: f64, colour: RGBColor) {
        let font = ("sans-serif", size * FINENESS * FONT_FACTOR).into_font();
        let style = font.color(&colour).pos(Pos::new(anchor, VPos::Center));
        let _ = self.0.draw(&Text::new(text.chars().map(visible).collect::<String>(), fine(place), style));
    }
}
