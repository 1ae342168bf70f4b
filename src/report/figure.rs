//! A figure as data (panels, axes, marks and a legend), and its rendering as SVG and PNG.
//!
//! Lengths are in CSS pixels. What each chart shows is decided in `charts`.

mod axis;
mod canvas;
mod layout;
mod lettering;
mod pen;
mod style;

pub(super) use axis::{Axis, extent};
use plotters::style::RGBAColor;
pub(super) use style::{Marker, Style, colour};

use crate::{Error, Result};

/// A place in a panel, in the units of its axes.
pub(super) type Xy = (f64, f64);

pub(super) struct Figure {
    /// The file name, without its extension.
    pub stem: &'static str,
    /// For the page. In a paper the author writes the caption, so the image holds neither.
    pub heading: &'static str,
    pub caption: String,
    /// Set above the panels, where it can hide nothing.
    pub legend: Vec<Key>,
    pub panels: Vec<Panel>,
    pub arrangement: Arrangement,
    /// A line under the panels, to say what was left out.
    pub footnote: Option<String>,
}

/// How the panels are laid out.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arrangement {
    pub columns: usize,
    /// The size of each panel's plotting area.
    pub plot_px: (f64, f64),
}

pub(super) struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// Later ones cover earlier ones. A panel without any says that it has no data.
    pub marks: Vec<Mark>,
}

pub(super) enum Mark {
    /// A dashed line, with markers on some of its points.
    Curve(Vec<Xy>, Style),
    /// A thin solid line.
    Rule(Vec<Xy>, RGBAColor),
    /// A line with a bar across each end.
    Whisker(Xy, Xy, RGBAColor),
    Area(Vec<Xy>, RGBAColor),
    Point(Xy, Style),
    /// Text that reads upwards, from above a point and its marker.
    Label(Xy, String),
    /// Text to the right of the plot, at this y.
    Aside(f64, String),
}

/// An entry of the legend.
pub(super) struct Key {
    pub label: String,
    pub symbol: Symbol,
}

#[derive(Clone, Copy)]
pub(super) enum Symbol {
    Curve(Style),
    Point(Style),
    Area(RGBAColor),
}

pub(super) struct Images {
    pub svg: String,
    pub png: Vec<u8>,
    pub width_px: f64,
}

impl Figure {
    pub fn render(&self) -> Result<Images> {
        layout::render(self)
            .map_err(|cause| Error::failure(format!("cannot draw {}.png: {cause}", self.stem)))
    }
}

impl Arrangement {
    /// Nearly as many columns as rows. A lone panel suits one column of a paper.
    pub fn square(panels: usize) -> Self {
        let columns = if panels <= 3 { panels } else { (panels as f64).sqrt().ceil() as usize };
        let plot_px = if panels <= 1 { (440.0, 270.0) } else { (310.0, 210.0) };
        Self { columns: columns.max(1), plot_px }
    }
}

impl Mark {
    pub fn rectangle(from: Xy, to: Xy, colour: RGBAColor) -> Self {
        Self::Area(vec![from, (to.0, from.1), to, (from.0, to.1)], colour)
    }

    /// The places that an axis must cover to show this mark.
    pub fn points(&self) -> Vec<Xy> {
        match self {
            Self::Curve(points, _) | Self::Rule(points, _) | Self::Area(points, _) => {
                points.clone()
            }
            Self::Whisker(from, to, _) => vec![*from, *to],
            Self::Point(at, _) | Self::Label(at, _) => vec![*at],
            Self::Aside(y, _) => vec![(f64::INFINITY, *y)],
        }
    }
}

impl Key {
    pub fn new(label: impl Into<String>, symbol: Symbol) -> Self {
        Self { label: label.into(), symbol }
    }
}
