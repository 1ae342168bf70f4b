//! A figure as data (panels, axes, marks and a legend), and its rendering.
//!
//! `plotters` draws it as SVG, from which the PNG and the PDF are made. Lengths are in pixels of
//! that SVG, in which text is 13 high. What each chart shows is decided in `charts`.

mod axis;
mod clipping;
mod formats;
mod layout;
mod legend;
mod lettering;
mod pen;
mod style;

pub(super) use axis::{Axis, extent};
pub(super) use formats::Images;
pub(super) use lettering::missing_characters;
use plotters::style::RGBAColor;
pub(super) use style::{DASHES_PX, Marker, Style, colour};

use crate::report::settings::LegendPlace;

/// A place in a panel, in the units of its axes.
pub(super) type Xy = (f64, f64);

pub(super) struct Figure {
    /// The title above the whole figure. Most figures have none, since a paper gives them a
    /// caption.
    pub title: String,
    /// Groups of keys. Unless all fit on one line, each group begins a line.
    pub legend: Vec<Vec<LegendKey>>,
    pub legend_place: LegendPlace,
    pub panels: Vec<Panel>,
    pub arrangement: Arrangement,
    /// A line under the panels, to say what was left out.
    pub footnote: String,
    /// If `None`, the figure is as large as its arrangement asks.
    pub print_size: Option<PrintSize>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct PrintSize {
    pub width_mm: f64,
    /// If `None`, the height follows from the width.
    pub height_mm: Option<f64>,
    pub font_pt: f64,
}

/// How the panels are laid out.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arrangement {
    pub columns: usize,
    /// The size of each panel's plotting area.
    pub plot_px: (f64, f64),
    pub resizing: Resizing,
}

/// What a plotting area keeps when the figure is given a size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Resizing {
    /// Keeps its proportions, unless a height is given.
    Proportional,
    /// Keeps its height, unless one is given: it has rows of text or of resources.
    SameHeight,
    /// Always keeps its proportions: a metre is as long in x as in y.
    TrueToScale,
}

pub(super) struct Panel {
    pub x: Axis,
    pub y: Axis,
    pub plot: Plot,
}

/// What a panel shows, before its axes are known.
#[derive(Default)]
pub(super) struct Plot {
    pub title: String,
    /// Later marks cover earlier ones. A panel without marks says that it has no data.
    pub marks: Vec<Mark>,
    /// The data that the marks stand for.
    pub data: Vec<Datum>,
}

/// One row of a figure's CSV file.
#[derive(Default)]
pub(super) struct Datum {
    pub curve: String,
    pub at: Xy,
    /// The name that replaces the coordinate on an axis of names.
    pub category: Option<String>,
    /// The ends of the point's band or error bar.
    pub interval: Option<(f64, f64)>,
    /// The value that the point's colour stands for.
    pub value: Option<f64>,
}

pub(super) enum Mark {
    /// A dashed line, with markers on some of its points.
    Curve(Vec<Xy>, Style),
    /// A thin solid line.
    Rule(Vec<Xy>, RGBAColor),
    /// An interval, as a line with a bar across each end.
    Whisker(Xy, Xy, RGBAColor),
    /// The intervals along a curve, as an outline.
    Band(Vec<Xy>, RGBAColor),
    Area(Vec<Xy>, RGBAColor),
    Point(Xy, Style),
    /// Text above the line between two places. It reads upwards if it is longer than that line.
    Label(Xy, Xy, String),
    /// Text to the right of the plot, at this y.
    Aside(f64, String),
}

#[derive(Clone)]
pub(super) struct LegendKey {
    pub label: String,
    pub symbol: Symbol,
}

#[derive(Clone, Copy)]
pub(super) enum Symbol {
    Curve(Style),
    /// A curve without its marker.
    Dashes(Style),
    Point(Style),
    Area(RGBAColor),
}

impl Figure {
    /// The SVG and the PNG, and for a figure with a size in print the PDF too.
    pub fn render(&self) -> std::io::Result<Images> {
        formats::convert(layout::draw(self)?)
    }

    /// The figure's title, legend, panel titles, axis labels and ticks.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        let keys = self.legend.iter().flatten().map(|key| &key.label);
        let panels = self.panels.iter().flat_map(|Panel { x, y, plot }| {
            let ticks = x.ticks.iter().chain(&y.ticks).map(|(_, label)| label);
            ticks.chain([&x.label, &y.label, &plot.title])
        });
        keys.chain(panels).chain([&self.title]).map(String::as_str)
    }
}

impl Arrangement {
    /// An arrangement with nearly as many columns as rows.
    pub fn square(panels: usize) -> Self {
        let columns = if panels <= 3 { panels } else { (panels as f64).sqrt().ceil() as usize };
        let plot_px = if panels <= 1 { (440.0, 280.0) } else { (320.0, 220.0) };
        Self { columns: columns.max(1), plot_px, resizing: Resizing::Proportional }
    }
}

impl Mark {
    pub fn rectangle(from: Xy, to: Xy, colour: RGBAColor) -> Self {
        Self::Area(vec![from, (to.0, from.1), to, (from.0, to.1)], colour)
    }

    /// The places that an axis must cover to show this mark.
    pub fn points(&self) -> Vec<Xy> {
        match self {
            Self::Curve(points, _)
            | Self::Rule(points, _)
            | Self::Band(points, _)
            | Self::Area(points, _) => points.clone(),
            Self::Whisker(from, to, _) | Self::Label(from, to, _) => vec![*from, *to],
            Self::Point(at, _) => vec![*at],
            Self::Aside(y, _) => vec![(f64::INFINITY, *y)],
        }
    }
}

impl LegendKey {
    pub fn new(label: impl Into<String>, symbol: Symbol) -> Self {
        Self { label: label.into(), symbol }
    }
}
