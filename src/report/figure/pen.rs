//! Draws lines, markers, areas and text at places on the canvas.

use std::io;

use plotters::coord::Shift;
use plotters::prelude::{Color, DrawingArea, PathElement, Polygon};
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{FontTransform, RGBAColor};

use super::canvas::{Canvas, units};
use super::lettering::{self, SMALL_PX};
use super::{Mark, Style, Xy, colour};

pub(super) const ASIDE_GAP_PX: f64 = 8.0;
const CURVE_PX: f64 = 1.75;
const RULE_PX: f64 = 1.0;
const WHISKER_PX: f64 = 1.5;
const WHISKER_BAR_PX: f64 = 3.0;
/// The distance between the markers on a curve, where its points are closer than that.
const MARKER_SPACING_PX: f64 = 55.0;
/// Points of a curve that are closer than this to the one before cannot be seen.
const DETAIL_PX: f64 = 0.5;

/// Takes places in pixels from the figure's top left corner.
pub(super) struct Pen<'a>(pub DrawingArea<Canvas<'a>, Shift>);

impl Pen<'_> {
    /// `place` turns the units of the mark's axes into pixels.
    pub fn mark(&self, mark: &Mark, place: impl Fn(Xy) -> Xy) -> io::Result<()> {
        let points: Vec<Xy> = mark.points().into_iter().map(place).collect();
        match mark {
            Mark::Curve(_, style) => self.curve(points, *style),
            Mark::Rule(_, colour) => self.line(&points, *colour, RULE_PX),
            Mark::Whisker(.., colour) => self.whisker(points[0], points[1], *colour),
            Mark::Area(_, colour) => self.area(&points, *colour),
            Mark::Point(_, style) => self.marker(points[0], *style),
            Mark::Label(_, text) => self.upright_text(text, (points[0].0, points[0].1 - 9.0)),
            Mark::Aside(_, text) => {
                self.text(text, (points[0].0 + ASIDE_GAP_PX, points[0].1), SMALL_PX, HPos::Left)
            }
        }
    }

    fn curve(&self, mut points: Vec<Xy>, style: Style) -> io::Result<()> {
        points.dedup_by(|next, kept| distance(*kept, *next) < DETAIL_PX);
        self.dashed(&points, style)?;
        spaced(&points, style.stagger).into_iter().try_for_each(|at| self.marker(at, style))
    }

    pub fn dashed(&self, points: &[Xy], style: Style) -> io::Result<()> {
        let dashes = dashes(points, style.dashes_px);
        dashes.iter().try_for_each(|dash| self.line(dash, style.colour, CURVE_PX))
    }

    pub fn marker(&self, (x, y): Xy, style: Style) -> io::Result<()> {
        let corner = |(dx, dy): Xy| (x + dx * style.radius_px, y + dy * style.radius_px);
        let mut corners: Vec<Xy> = style.marker.outline().into_iter().map(corner).collect();
        if !style.is_hollow {
            return self.area(&corners, style.colour);
        }
        self.area(&corners, colour(0xffffff))?;
        corners.extend_from_within(..2);
        self.line(&corners, style.colour, 1.25)
    }

    fn whisker(&self, from: Xy, to: Xy, colour: RGBAColor) -> io::Result<()> {
        let length = distance(from, to);
        if length < DETAIL_PX {
            return Ok(());
        }
        let scale = WHISKER_BAR_PX / length;
        let (dx, dy) = ((to.1 - from.1) * scale, (from.0 - to.0) * scale);
        let bar = |(x, y): Xy| [(x - dx, y - dy), (x + dx, y + dy)];
        [[from, to], bar(from), bar(to)].iter().try_for_each(|it| self.line(it, colour, WHISKER_PX))
    }

    fn line(&self, points: &[Xy], colour: RGBAColor, width_px: f64) -> io::Result<()> {
        let path = PathElement::new(on_grid(points), colour.stroke_width(units(width_px) as u32));
        self.0.draw(&path).map_err(io::Error::other)
    }

    pub fn area(&self, corners: &[Xy], colour: RGBAColor) -> io::Result<()> {
        self.0.draw(&Polygon::new(on_grid(corners), colour)).map_err(io::Error::other)
    }

    /// One line of text, centred on `y`.
    pub fn text(&self, text: &str, (x, y): Xy, size_px: f64, align: HPos) -> io::Result<()> {
        let style = lettering::style(size_px).pos(Pos::new(align, VPos::Center));
        self.0.draw_text(text, &style, (units(x), units(y))).map_err(io::Error::other)
    }

    fn upright_text(&self, text: &str, (x, y): Xy) -> io::Result<()> {
        let style = lettering::style(SMALL_PX).pos(Pos::new(HPos::Left, VPos::Center));
        let style = style.transform(FontTransform::Rotate270);
        self.0.draw_text(text, &style, (units(x), units(y))).map_err(io::Error::other)
    }
}

fn on_grid(points: &[Xy]) -> Vec<(i32, i32)> {
    points.iter().map(|&(x, y)| (units(x), units(y))).collect()
}

fn distance(a: Xy, b: Xy) -> f64 {
    (b.0 - a.0).hypot(b.1 - a.1)
}

/// The points of a curve that get a marker: all if they are far apart, and always one.
fn spaced(points: &[Xy], stagger: f64) -> Vec<Xy> {
    if points.len() <= 2 {
        return points.to_vec();
    }
    let mut marked = Vec::new();
    let (mut previous, mut wait_px) = (points[0], stagger * MARKER_SPACING_PX);
    for (index, &point) in points.iter().enumerate() {
        wait_px -= distance(previous, point);
        previous = point;
        let is_sparse = index == 0 && distance(point, points[1]) > MARKER_SPACING_PX;
        if wait_px <= 0.0 || is_sparse {
            marked.push(point);
            wait_px = MARKER_SPACING_PX;
        }
    }
    if marked.is_empty() { vec![points[points.len() / 2]] } else { marked }
}

/// Cuts a line into the pieces that a pattern of drawn and skipped lengths leaves of it.
fn dashes(points: &[Xy], pattern: &[f64]) -> Vec<Vec<Xy>> {
    let (Some(&first), [first_length, ..]) = (points.first(), pattern) else {
        return vec![points.to_vec()];
    };
    let mut pieces = Vec::new();
    let (mut piece, mut at, mut left) = (vec![first], first, *first_length);
    for &to in &points[1..] {
        while distance(at, to) > left {
            let part = left / distance(at, to);
            at = (at.0 + part * (to.0 - at.0), at.1 + part * (to.1 - at.1));
            piece.push(at);
            pieces.push(std::mem::replace(&mut piece, vec![at]));
            left = pattern[pieces.len() % pattern.len()];
        }
        left -= distance(at, to);
        at = to;
        piece.push(to);
    }
    pieces.into_iter().chain([piece]).step_by(2).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dash_goes_round_a_corner() {
        let pieces = dashes(&[(0.0, 0.0), (8.0, 0.0), (8.0, 4.0)], &[4.0, 2.0]);
        let expected = [vec![(0.0, 0.0), (4.0, 0.0)], vec![(6.0, 0.0), (8.0, 0.0), (8.0, 2.0)]];
        assert_eq!(pieces, expected);
    }
}
