//! The charts that there are, and which of them an experiment gets without asking.

mod allocation;
mod applications;
mod distributions;
mod groups;
mod loss_map;
mod map;
mod plots;
mod rates;
mod reception;
mod rows;
mod search;
mod sweep;

pub(super) use allocation::{LOSS_LEVELS, USERS_RGB};
pub(super) use plots::prr_label;
use rayon::prelude::*;
pub(super) use reception::cause_rgb;

use super::figure::{Figure, Images};
use super::files::ReportFile;
use super::results::Results;
use super::selection::Picks;
use super::view::View;
use crate::report::settings::FigureSettings;
use crate::{Error, Result};

/// One kind of chart.
pub(super) struct ChartKind {
    /// The stem of the chart's file names, and the value of `figure.chart`.
    pub name: &'static str,
    pub heading: &'static str,
    pub caption: &'static str,
    /// Makes the figure, or gives `None` if the results have no data for it.
    pub make: fn(&View) -> Option<Figure>,
    pub shape: ChartShape,
    /// Whether the chart is about messages, of which a snapshot sends none.
    pub needs_messages: bool,
}

/// What a chart does with an experiment's allocators, scenarios and swept values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ChartShape {
    /// Each is a series or a panel.
    Series,
    /// Each is a series or a panel, except one swept key, which is the x axis.
    AcrossSweep,
    /// Each is a panel.
    Panels,
}

/// The charts drawn for every experiment that they apply to, in the order of the page.
pub(super) const STANDARD: [ChartKind; 34] = [
    rows::SEARCH,
    search::PRR,
    applications::ROWS,
    applications::SWEEP,
    applications::DIFFERENCES,
    reception::PRR,
    reception::LOSS_RATIO,
    reception::CONFLICT_LOSS,
    reception::PRR_BY_VALUE,
    sweep::PRR,
    sweep::LOSS,
    rates::CLASS_RATES,
    rows::DIFFERENCES,
    reception::LOSSES,
    distributions::LATENCY,
    sweep::LATENCY,
    groups::CLASSES,
    groups::SWEEP_CLASSES,
    groups::FLOWS,
    groups::FLOW_LATENCY,
    groups::SWEEP_FLOWS,
    reception::PRR_BORDER,
    loss_map::LOSS_MAP,
    rows::RANGE,
    reception::PRR_TIME,
    distributions::INTER_RECEPTION,
    distributions::INFORMATION_AGE,
    distributions::FAIRNESS,
    distributions::BUSY_RATIO,
    rates::RATES,
    sweep::RATE,
    rows::REASSIGNMENTS,
    allocation::ALLOCATION,
    map::MAP,
];

/// The charts that are drawn only as a `[[figure]]`.
const ON_REQUEST: [ChartKind; 6] = [
    distributions::LATENCY_CCDF,
    sweep::CONFLICT_LOSS,
    sweep::GOODPUT,
    sweep::RANGE,
    sweep::AGE,
    sweep::BUSY_RATIO,
];

/// The charts that `figure.measures` applies to.
pub(super) const OF_MEASURES: [&str; 3] =
    [applications::ROWS.name, applications::SWEEP.name, applications::DIFFERENCES.name];

pub(super) fn kinds() -> impl Iterator<Item = &'static ChartKind> + Clone {
    STANDARD.iter().chain(&ON_REQUEST)
}

/// A finished chart.
pub(super) struct Chart {
    /// The name of the chart's files, without the extension.
    pub stem: String,
    pub heading: String,
    pub caption: &'static str,
    pub images: Images,
    /// The points drawn, as CSV for the page.
    pub points_csv: Vec<u8>,
    /// The points drawn, as a file of their own for a user's figure.
    pub table: Option<ReportFile>,
}

impl Chart {
    pub fn draw(stem: &str, kind: &ChartKind, figure: &Figure) -> Result<Self> {
        let images = figure
            .render()
            .map_err(|cause| Error::failure(format!("cannot draw {stem}.png: {cause}")))?;
        Ok(Self {
            stem: stem.to_owned(),
            heading: kind.heading.to_owned(),
            caption: kind.caption,
            images,
            points_csv: super::print::points(figure),
            table: None,
        })
    }

    pub fn file_names(&self) -> Vec<String> {
        let pdf = self.images.pdf.as_ref().map(|_| "pdf");
        let images = pdf.into_iter().chain(["svg", "png"]).map(|it| format!("{}.{it}", self.stem));
        images.chain(self.table.as_ref().map(|table| table.name.clone())).collect()
    }

    pub fn into_files(self) -> Vec<ReportFile> {
        let (names, Images { drawing, png, pdf }) = (self.file_names(), self.images);
        let contents = pdf
            .into_iter()
            .chain([drawing.svg.into_bytes(), png])
            .chain(self.table.map(|it| it.bytes));
        names.into_iter().zip(contents).map(|(name, bytes)| ReportFile { name, bytes }).collect()
    }
}

/// The standard charts that apply to these results, except those whose name a figure has taken.
pub(super) fn standard(results: &Results) -> Result<Vec<Chart>> {
    let settings = FigureSettings::default();
    let view = View::new(results, &settings, Picks::all(results.plan));
    let is_free = |kind: &&ChartKind| {
        results.plan.figures.iter().all(|it| !it.name.eq_ignore_ascii_case(kind.name))
    };
    // The charts differ much in cost, so each is a task of its own.
    let kinds = STANDARD.par_iter().with_max_len(1).filter(is_free);
    kinds.filter_map(|kind| Some(Chart::draw(kind.name, kind, &(kind.make)(&view)?))).collect()
}
