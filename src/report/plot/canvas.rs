//! Shapes and text at fractional pixels, through plotters' SVG back end.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Point;
use crate::report::markup::escaped;
use crate::report::text::visible;

/// Plotters has whole coordinates, which would make curves ragged. It draws this much larger, and the view shrinks.
const FINENESS: f64 = 10.0;
/// Plotters divides a font's size by this.
const FONT_FACTOR: f64 = 1.24;

pub struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

/// The SVG of what `paint` draws.
pub fn svg(title: &str, (width, height): Point, paint: impl FnOnce(&Canvas)) -> String {
    let mut text = String::new();
    let (wide, high) = fine((width, height));
    let canvas = Canvas(SVGBackend::with_string(&mut text, (wide as u32, high as u32)).into_drawing_area());
    canvas.rectangle((0.0, 0.0), (width, height), WHITE.into());
    paint(&canvas);
    drop(canvas);
    let body = text.split_once('>').map_or("", |(_, body)| body);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {wide} {high}\" \
         stroke-linejoin=\"round\" role=\"img\" aria-label=\"{}\">{body}",
        escaped(title)
    )
}

fn fine((x, y): Point) -> (i32, i32) {
    ((x * FINENESS).round() as i32, (y * FINENESS).round() as i32)
}

// Drawing into a string cannot fail, so each result is dropped.
impl Canvas<'_> {
    /// Never thinner than a hair, so that the shortest run still shows.
    pub fn rectangle(&self, from: Point, to: Point, colour: RGBAColor) {
        let _ = self.0.draw(&Rectangle::new([fine(from), fine((to.0.max(from.0 + 0.3), to.1))], colour.filled()));
    }

    pub fn line(&self, points: &[Point], colour: RGBColor, width: f64) {
        let mut points: Vec<(i32, i32)> = points.iter().copied().map(fine).collect();
        points.dedup();
        let _ = self.0.draw(&PathElement::new(points, colour.stroke_width((width * FINENESS) as u32)));
    }

    /// Dashes are cut along the horizontal axis; the points go from left to right.
    pub fn dashed(&self, points: &[Point], colour: RGBColor, width: f64) {
        const PERIOD: f64 = 10.0;
        let (Some(first), Some(last)) = (points.first(), points.last()) else { return };
        let at = |x: f64| {
            let next = points.partition_point(|point| point.0 <= x);
            let (a, b) = (points[next.max(1) - 1], points[next.min(points.len() - 1)]);
            (x, if b.0 > a.0 { a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0) } else { a.1 })
        };
        for dash in 0..((last.0 - first.0) / PERIOD).ceil() as usize {
            let from = first.0 + dash as f64 * PERIOD;
            let to = last.0.min(from + 0.6 * PERIOD);
            let inner = points.iter().copied().filter(|point| from < point.0 && point.0 < to);
            self.line(&[at(from)].into_iter().chain(inner).chain([at(to)]).collect::<Vec<Point>>(), colour, width);
        }
    }

    pub fn dot(&self, centre: Point, colour: RGBColor) {
        let _ = self.0.draw(&Circle::new(fine(centre), (2.6 * FINENESS) as i32, colour.filled()));
    }

    pub fn diamond(&self, (x, y): Point, colour: RGBColor) {
        let corners = [(x - 5.5, y), (x, y - 5.5), (x + 5.5, y), (x, y + 5.5)].map(fine);
        let _ = self.0.draw(&Polygon::new(corners, colour.filled()));
    }

    /// Centred on `place` in height. Plotters escapes the markup.
    pub fn text(&self, text: &str, place: Point, anchor: HPos, size: f64, colour: RGBColor) {
        let font = ("sans-serif", size * FINENESS * FONT_FACTOR).into_font();
        let style = font.color(&colour).pos(Pos::new(anchor, VPos::Center));
        let _ = self.0.draw(&Text::new(text.chars().map(visible).collect::<String>(), fine(place), style));
    }
}
