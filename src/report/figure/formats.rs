//! Turns a figure's SVG into PNG and PDF, with the embedded typeface and no other.

use std::io;
use std::sync::{Arc, LazyLock};

use krilla::Document;
use krilla::geom::Size;
use krilla::page::PageSettings;
use krilla_svg::{SurfaceExt, SvgSettings};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Options, Tree, fontdb};

use super::PrintSize;

const MM_PER_INCH: f64 = 25.4;
pub(super) const PT_PER_MM: f64 = 72.0 / MM_PER_INCH;
const CSS_DPI: f64 = 96.0;

/// The resolution of a PNG, and the number of dots above which it gets a lower one.
const ON_SCREEN: (f64, f64) = (192.0, 1.5e6);
/// The resolution and the limit on dots in print. Journals ask for 600 dpi in line art.
const IN_PRINT: (f64, f64) = (600.0, 3e7);

static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    fonts.load_font_source(fontdb::Source::Binary(Arc::new(dejavu::sans::regular())));
    Arc::new(fonts)
});

/// A figure as `plotters` drew it.
pub(in crate::report) struct Drawing {
    pub svg: String,
    pub width_px: f64,
    /// The size in print, with the height and the font size that the layout settled on.
    pub print_size: Option<PrintSize>,
}

pub(in crate::report) struct Images {
    pub drawing: Drawing,
    pub png: Vec<u8>,
    pub pdf: Option<Vec<u8>>,
}

pub(super) fn convert(drawing: Drawing) -> io::Result<Images> {
    let options = Options { fontdb: Arc::clone(&FONTS), ..Options::default() };
    let tree = Tree::from_str(&drawing.svg, &options).map_err(io::Error::other)?;
    let is_for_print = drawing.print_size.is_some();
    let png = png(&tree, if is_for_print { IN_PRINT } else { ON_SCREEN })?;
    Ok(Images { drawing, png, pdf: is_for_print.then(|| pdf(&tree)).transpose()? })
}

fn size_inches(tree: &Tree) -> [f64; 2] {
    [tree.size().width(), tree.size().height()].map(|px| f64::from(px) / CSS_DPI)
}

fn png(tree: &Tree, (finest_dpi, most_dots): (f64, f64)) -> io::Result<Vec<u8>> {
    let inches = size_inches(tree);
    let dpi = (most_dots / (inches[0] * inches[1])).sqrt().clamp(CSS_DPI, finest_dpi);
    let [width, height] = inches.map(|length| (length * dpi).round() as u32);
    let mut pixmap =
        Pixmap::new(width, height).ok_or_else(|| io::Error::other("it is too large"))?;
    pixmap.data_mut().fill(u8::MAX);
    let scale = (dpi / CSS_DPI) as f32;
    resvg::render(tree, Transform::from_scale(scale, scale), &mut pixmap.as_mut());

    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fastest);
    let (dots_per_m, unit) = ((1e3 * dpi / MM_PER_INCH).round() as u32, png::Unit::Meter);
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: dots_per_m, yppu: dots_per_m, unit }));
    let mut writer = encoder.write_header()?;
    // Every dot is opaque, so its premultiplied colour is its colour.
    writer.write_image_data(pixmap.data())?;
    writer.finish()?;
    Ok(bytes)
}

/// One page of the figure's size. Its text stays text, in an embedded subset of the typeface.
fn pdf(tree: &Tree) -> io::Result<Vec<u8>> {
    let [width_pt, height_pt] = size_inches(tree).map(|inches| (72.0 * inches) as f32);
    let size = Size::from_wh(width_pt, height_pt).ok_or_else(|| io::Error::other("it is empty"))?;
    let mut document = Document::new();
    let mut page = document.start_page_with(PageSettings::new(size));
    let mut surface = page.surface();
    surface.draw_svg(tree, size, SvgSettings::default());
    surface.finish();
    page.finish();
    document.finish().map_err(|error| io::Error::other(format!("{error:?}")))
}
