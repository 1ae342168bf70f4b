//! Draws lines, markers, areas and text at places on the canvas.

use std::io;

use plotters::coord::Shift;
use plotters::prelude::{Color, DrawingArea, PathElement, Polygon, SVGBackend};
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{FontTransform, RGBAColor};

use super::clipping::{PlotArea, between};
use super::lettering::{self, SMALL_PX, width_px};
use super::{Mark, Style, Xy, colour};

/// `plotters` counts in integers, so it is given a finer grid than pixels.
pub(super) const UNITS_PER_PX: f64 = 8.0;
pub(super) const ASIDE_GAP_PX: f64 = 8.0;
const CURVE_PX: f64 = 1.75;
const RULE_PX: f64 = 1.0;
const WHISKER_PX: f64 = 1.25;
const WHISKER_BAR_PX: f64 = 3.0;
/// The distance between the markers on a curve, where its points are closer than that.
const MARKER_SPACING_PX: f64 = 55.0;
/// Points of a curve that are closer than this to the one before cannot be seen.
const DETAIL_PX: f64 = 0.5;

/// Draws at places given in pixels from the figure's top left corner.
pub(super) struct Pen<'a>(pub DrawingArea<SVGBackend<'a>, Shift>);

impl Pen<'_> {
    /// Draws a mark. `place` turns the units of the mark's axes into pixels. What lies outside
    /// `area` is cut off.
    pub fn mark(&self, mark: &Mark, place: impl Fn(Xy) -> Xy, area: &PlotArea) -> io::Result<()> {
        let points: Vec<Xy> = mark.points().into_iter().map(place).collect();
        match mark {
            Mark::Curve(_, style) => self.curve(points, *style, area),
            Mark::Rule(_, colour) => {
                area.line(&points).iter().try_for_each(|part| self.line(part, *colour, RULE_PX))
            }
            Mark::Whisker(.., colour) => self.whisker(points[0], points[1], *colour, area),
            Mark::Band(_, colour) | Mark::Area(_, colour) => {
                self.area(&area.polygon(points), *colour)
            }
            Mark::Aside(_, text) => {
                let start = (area.bottom_right.0 + ASIDE_GAP_PX, points[0].1);
                self.text(text, start, SMALL_PX, HPos::Left)
            }
            Mark::Point(..) | Mark::Label(..) if !area.contains(points[0]) => Ok(()),
            Mark::Point(_, style) => self.marker(points[0], *style),
            Mark::Label(.., text) => {
                let (x, y) = between(points[0], points[1], 0.5);
                match width_px(text, SMALL_PX) <= distance(points[0], points[1]) {
                    true => self.text(text, (x, y - 0.7 * SMALL_PX), SMALL_PX, HPos::Center),
                    false => self.upright_text(text, (x, y - 3.0), SMALL_PX, HPos::Left),
                }
            }
        }
    }

    fn curve(&self, mut points: Vec<Xy>, style: Style, area: &PlotArea) -> io::Result<()> {
        if points.is_empty() {
            return Ok(());
        }
        points.dedup_by(|next, kept| distance(*kept, *next) < DETAIL_PX);
        area.line(&points).iter().try_for_each(|part| self.dashed(part, style))?;
        points.retain(|&at| area.contains(at));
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

    /// Draws an error bar. An end that is cut off gets no crossbar.
    fn whisker(&self, from: Xy, to: Xy, colour: RGBAColor, area: &PlotArea) -> io::Result<()> {
        let length = distance(from, to);
        let Some(shown) = area.segment(from, to).filter(|_| length >= DETAIL_PX) else {
            return Ok(());
        };
        let scale = WHISKER_BAR_PX / length;
        let (dx, dy) = ((to.1 - from.1) * scale, (from.0 - to.0) * scale);
        let ends = [from, to].into_iter().filter(|&end| area.contains(end));
        let bars = ends.map(|(x, y)| [(x - dx, y - dy), (x + dx, y + dy)]);
        bars.chain([shown]).try_for_each(|line| self.line(&line, colour, WHISKER_PX))
    }

    fn line(&self, points: &[Xy], colour: RGBAColor, width_px: f64) -> io::Result<()> {
        let path = PathElement::new(on_grid(points), colour.stroke_width(units(width_px) as u32));
        self.0.draw(&path).map_err(io::Error::other)
    }

    fn area(&self, corners: &[Xy], colour: RGBAColor) -> io::Result<()> {
        if corners.is_empty() {
            return Ok(());
        }
        self.0.draw(&Polygon::new(on_grid(corners), colour)).map_err(io::Error::other)
    }

    pub fn rectangle(&self, from: Xy, to: Xy, colour: RGBAColor) -> io::Result<()> {
        self.area(&[from, (to.0, from.1), to, (from.0, to.1)], colour)
    }

    /// One line of text, centred on `y`.
    pub fn text(&self, text: &str, (x, y): Xy, size_px: f64, align: HPos) -> io::Result<()> {
        let style = lettering::style(size_px).pos(Pos::new(align, VPos::Center));
        self.0.draw_text(text, &style, (units(x), units(y))).map_err(io::Error::other)
    }

    /// One line of text that reads upwards, centred on `x`.
    pub fn upright_text(
        &self,
        text: &str,
        (x, y): Xy,
        size_px: f64,
        align: HPos,
    ) -> io::Result<()> {
        let style = lettering::style(size_px).pos(Pos::new(align, VPos::Center));
        let style = style.transform(FontTransform::Rotate270);
        self.0.draw_text(text, &style, (units(x), units(y))).map_err(io::Error::other)
    }
}

pub(super) fn units(px: f64) -> i32 {
    (px * UNITS_PER_PX).round() as i32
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
            at = between(at, to, left / distance(at, to));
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
