//! A `plotters` back end that draws the SVG and the PNG in one pass.
//!
//! The bitmap back end of `plotters` has whole-pixel coordinates and jagged wide lines, so the
//! PNG is drawn with `tiny-skia`.

use std::io;

use plotters::prelude::SVGBackend;
use plotters_backend::text_anchor::{HPos, VPos};
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingBackend, DrawingErrorKind,
    FontTransform,
};
use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Rect, Stroke, Transform};

use super::{Images, lettering};

/// `plotters` counts in integers, so it is given a finer grid than pixels.
pub(super) const UNITS_PER_PX: f64 = 4.0;

/// A figure's PNG has up to this many dots to a CSS pixel: 240 dpi, or 370 in a paper's column.
const FINEST_DOTS_PER_PX: f64 = 2.5;
/// Larger figures get fewer, down to one, so as to stay near this many dots in all.
const DOTS: f64 = 2e6;

type Drawn = Result<(), DrawingErrorKind<io::Error>>;

pub(super) struct Canvas<'a> {
    svg: SVGBackend<'a>,
    pixmap: &'a mut Pixmap,
    to_dots: Transform,
}

pub(super) fn units(px: f64) -> i32 {
    (px * UNITS_PER_PX).round() as i32
}

/// Both images of what `draw` puts on a white canvas of this size.
pub(super) fn paint(
    (width_px, height_px): (f64, f64),
    draw: impl FnOnce(Canvas) -> io::Result<()>,
) -> io::Result<Images> {
    let (width_px, height_px) = (width_px.ceil(), height_px.ceil());
    let dots_per_px = (DOTS / (width_px * height_px)).sqrt().clamp(1.0, FINEST_DOTS_PER_PX);
    let dots = |px: f64| (px * dots_per_px) as u32;
    let mut pixmap = Pixmap::new(dots(width_px), dots(height_px))
        .ok_or_else(|| io::Error::other("it would be too large"))?;
    pixmap.data_mut().fill(u8::MAX);

    let mut text = String::new();
    let (width, height) = (units(width_px), units(height_px));
    let mut svg = SVGBackend::with_string(&mut text, (width as u32, height as u32));
    let white = BackendColor { alpha: 1.0, rgb: (255, 255, 255) };
    svg.draw_rect((0, 0), (width, height), &white, true).map_err(io::Error::other)?;
    let scale = (dots_per_px / UNITS_PER_PX) as f32;
    draw(Canvas { svg, pixmap: &mut pixmap, to_dots: Transform::from_scale(scale, scale) })?;

    let in_units = format!(r#"width="{width}" height="{height}""#);
    let in_px = format!(r#"width="{width_px}" height="{height_px}" stroke-linejoin="round""#);
    let svg = text.replacen(&in_units, &in_px, 1);
    Ok(Images { svg, png: encode(&pixmap, dots_per_px)?, width_px })
}

fn encode(pixmap: &Pixmap, dots_per_px: f64) -> io::Result<Vec<u8>> {
    const PX_PER_M: f64 = 96.0 / 0.0254;
    let dots_per_m = (dots_per_px * PX_PER_M).round() as u32;
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, pixmap.width(), pixmap.height());
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fastest);
    let unit = png::Unit::Meter;
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: dots_per_m, yppu: dots_per_m, unit }));
    let mut writer = encoder.write_header()?;
    // Every dot is opaque, so its premultiplied colour is its colour.
    writer.write_image_data(pixmap.data())?;
    writer.finish()?;
    Ok(bytes)
}

fn ink(BackendColor { alpha, rgb: (red, green, blue) }: BackendColor) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (alpha * 255.0).round() as u8);
    paint
}

fn path_through(points: &[BackendCoord]) -> Option<Path> {
    let (&(x, y), rest) = points.split_first()?;
    let mut path = PathBuilder::new();
    path.move_to(x as f32, y as f32);
    rest.iter().for_each(|&(x, y)| path.line_to(x as f32, y as f32));
    path.finish()
}

/// The rectangle that these points outline, if it is one along the axes.
fn upright_rectangle(points: &[BackendCoord]) -> Option<Rect> {
    let &[a, b, c, d] = points else { return None };
    let corners = [a, c].map(|(x, y)| tiny_skia::Point::from_xy(x as f32, y as f32));
    Rect::from_points(&corners).filter(|_| b == (c.0, a.1) && d == (a.0, c.1))
}

/// Two edges, on whole dots. Wide shapes keep their edges, and lines their common thickness.
fn snapped(from: f32, to: f32) -> (f32, f32) {
    let (start, thickness) = (from.round(), (to - from - 0.01).round().max(1.0));
    (start, if thickness <= 4.0 { start + thickness } else { to.round() })
}

impl Canvas<'_> {
    fn fill(&mut self, path: Option<Path>, colour: BackendColor, transform: Transform) {
        if let Some(path) = path {
            self.pixmap.fill_path(&path, &ink(colour), FillRule::Winding, transform, None);
        }
    }

    /// Rectangles are most of what is drawn, and far quicker than general paths.
    fn fill_rectangle(&mut self, rectangle: Option<Rect>, colour: BackendColor) {
        if let Some(dots) = rectangle.and_then(|it| it.transform(self.to_dots)) {
            let (left, right) = snapped(dots.left(), dots.right());
            let (top, bottom) = snapped(dots.top(), dots.bottom());
            let whole = Rect::from_ltrb(left, top, right, bottom);
            let paint = Paint { anti_alias: false, ..ink(colour) };
            whole.inspect(|&it| self.pixmap.fill_rect(it, &paint, Transform::identity(), None));
        }
    }
}

impl DrawingBackend for Canvas<'_> {
    type ErrorType = io::Error;

    fn get_size(&self) -> (u32, u32) {
        self.svg.get_size()
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        self.svg.present()
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, colour: BackendColor) -> Drawn {
        self.fill_rectangle(Rect::from_xywh(x as f32, y as f32, 1.0, 1.0), colour);
        self.svg.draw_pixel((x, y), colour)
    }

    fn draw_line<S: BackendStyle>(&mut self, a: BackendCoord, b: BackendCoord, style: &S) -> Drawn {
        self.draw_path([a, b], style)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        points: I,
        style: &S,
    ) -> Drawn {
        let points: Vec<_> = points.into_iter().collect();
        let width = style.stroke_width() as f32;
        match (&points[..], path_through(&points)) {
            (&[a, b], Some(path)) if (a.0 == b.0) != (a.1 == b.1) => {
                let (x, y) = if a.0 == b.0 { (0.5 * width, 0.0) } else { (0.0, 0.5 * width) };
                self.fill_rectangle(path.bounds().outset(x, y), style.color());
            }
            (_, Some(path)) => {
                let stroke = Stroke { width, line_join: LineJoin::Round, ..Stroke::default() };
                self.pixmap.stroke_path(&path, &ink(style.color()), &stroke, self.to_dots, None);
            }
            (_, None) => {}
        }
        self.svg.draw_path(points, style)
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        corners: I,
        style: &S,
    ) -> Drawn {
        let corners: Vec<_> = corners.into_iter().collect();
        match upright_rectangle(&corners) {
            None => self.fill(path_through(&corners), style.color(), self.to_dots),
            rectangle => self.fill_rectangle(rectangle, style.color()),
        }
        self.svg.fill_polygon(corners, style)
    }

    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, at: BackendCoord) -> Drawn {
        let x_em = match style.anchor().h_pos {
            HPos::Left => 0.0,
            HPos::Center => -0.5,
            HPos::Right => -1.0,
        } * lettering::width_px(text, 1.0);
        // The offsets that the SVG back end writes, with an ex of 0.55 em.
        let y_em = match style.anchor().v_pos {
            VPos::Top => 0.76,
            VPos::Center => 0.27,
            VPos::Bottom => -0.27,
        };
        let turn_deg = match style.transform() {
            FontTransform::None => 0.0,
            FontTransform::Rotate90 => 90.0,
            FontTransform::Rotate180 => 180.0,
            FontTransform::Rotate270 => 270.0,
        };
        let em = (style.size() / lettering::SIZE_PER_EM) as f32;
        let placed = self.to_dots.pre_translate(at.0 as f32, at.1 as f32).pre_rotate(turn_deg);
        let transform = placed.pre_scale(em, em).pre_translate(x_em as f32, y_em);
        self.fill(lettering::outline(text), style.color(), transform);
        self.svg.draw_text(text, style, at)
    }
}
