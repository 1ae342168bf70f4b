//! Which charts an experiment gets, and what they have in common.

mod allocation;
mod distributions;
mod map;
mod rates;
mod reception;
mod rivals;
mod sweep;

pub(super) use allocation::USERS_RGB;
use plotters::style::Color;
use rayon::prelude::*;
pub(super) use reception::cause_rgb;

use super::figure::{Arrangement, Axis, Figure, Images, Key, Mark, Panel, Style, Symbol};
use super::files::File;
use super::results::{Results, Scenario};
use super::text;
use super::totals::Totals;
use crate::Result;
use crate::metrics::statistics::Estimate;

/// More panels than this make an image that nobody can read.
const MOST_PANELS: usize = 64;

/// A finished chart.
pub(super) struct Chart {
    pub stem: &'static str,
    pub heading: &'static str,
    pub caption: String,
    pub images: Images,
}

impl Chart {
    pub fn into_files(self) -> [File; 2] {
        let file = |extension, bytes| File { name: format!("{}.{extension}", self.stem), bytes };
        [file("png", self.images.png), file("svg", self.images.svg.into_bytes())]
    }
}

/// Every chart that applies to these results, in the order of the page.
pub(super) fn all(results: &Results) -> Result<Vec<Chart>> {
    let makers: [fn(&Results) -> Option<Figure>; _] = [
        reception::prr,
        reception::loss_ratio,
        sweep::prr,
        sweep::loss_ratio,
        rates::by_class,
        rivals::differences,
        reception::losses,
        rates::with_windows,
        sweep::sum_rate,
        rivals::range,
        reception::prr_over_time,
        distributions::inter_reception,
        distributions::information_age,
        distributions::fairness,
        distributions::busy_ratio,
        rivals::reassignments,
        allocation::chart,
        map::chart,
    ];
    // The charts differ much in cost, so each is a task of its own.
    let figures = makers.par_iter().with_max_len(1).filter_map(|make| make(results));
    let draw = |figure: Figure| {
        let images = figure.render()?;
        Ok(Chart { stem: figure.stem, heading: figure.heading, caption: figure.caption, images })
    };
    figures.map(draw).collect()
}

/// A chart's file name, heading and caption.
struct About(&'static str, &'static str, String);

/// A figure of the first `most` items' panels, in a square; none if there are no items.
fn figure_of<T>(
    About(stem, heading, caption): About,
    legend: Vec<Key>,
    (items, most): (&[T], usize),
    panel: impl Fn(&T) -> Panel,
) -> Option<Figure> {
    let panels: Vec<Panel> = items.iter().take(most).map(panel).collect();
    let footnote = (items.len() > most).then(|| {
        format!("The first {most} of {} panels. The CSV files cover every scenario.", items.len())
    });
    let arrangement = Arrangement::square(panels.len());
    (!panels.is_empty()).then_some(Figure {
        stem,
        heading,
        caption,
        legend,
        panels,
        arrangement,
        footnote,
    })
}

/// The scenarios that send messages.
fn sending<'a>(results: &'a Results) -> Vec<&'a Scenario<'a>> {
    results.scenarios.iter().filter(|scenario| !scenario.plan.snapshot).collect()
}

/// An allocator looks the same in every chart of an experiment.
fn style_of(results: &Results, totals: &Totals) -> Style {
    Style::nth(results.allocators.iter().position(|&name| name == totals.name()).unwrap_or(0))
}

fn allocator_keys(results: &Results, symbol: fn(Style) -> Symbol) -> Vec<Key> {
    let key = |(index, name): (usize, &&str)| Key::new(*name, symbol(Style::nth(index)));
    results.allocators.iter().enumerate().map(key).collect()
}

/// The title of a panel that shows one allocator.
fn allocator_title(results: &Results, totals: &Totals) -> String {
    match results.scenarios.len() {
        1 => totals.name().to_owned(),
        _ => format!("{}: {}", totals.name(), totals.scenario.name),
    }
}

/// `PRR within 300 m`, or without the figure if the scenarios differ in it.
fn prr_label<'a>(scenarios: impl IntoIterator<Item = &'a Scenario<'a>>) -> String {
    let mut ranges_m: Vec<f64> = scenarios.into_iter().map(|it| it.plan.range_m).collect();
    ranges_m.dedup();
    match ranges_m[..] {
        [range_m] => format!("PRR within {} m", text::number(range_m)),
        _ => "PRR within range".to_owned(),
    }
}

/// 1 − PRR, if a logarithmic axis has a place for it.
fn lost_share(prr: Estimate) -> Option<Estimate> {
    (prr.value < 1.0).then_some(Estimate { value: 1.0 - prr.value, ..prr })
}

/// An axis for these marks' loss ratios. It leaves out their intervals, which may reach zero.
fn loss_axis(label: String, marks: &[Mark]) -> Axis {
    let curves = marks.iter().filter(|mark| matches!(mark, Mark::Curve(..)));
    let ratios = curves.flat_map(Mark::points).map(|(_, y)| y);
    Axis::logarithmic(label, ratios.chain([1.0])).padded(0.02)
}

/// Each series of shares as a curve over its confidence band. A missing estimate leaves a gap.
fn banded_curves(series: impl Iterator<Item = (Style, Vec<(f64, Option<Estimate>)>)>) -> Vec<Mark> {
    let (mut bands, mut curves) = (Vec::new(), Vec::new());
    for (style, points) in series {
        for stretch in stretches(&points, |_| true) {
            curves.push(Mark::Curve(stretch.iter().map(|&(x, y)| (x, y.value)).collect(), style));
        }
        for stretch in stretches(&points, |estimate| estimate.ci95.is_some()) {
            let upper = stretch.iter().map(|&(x, y)| (x, y.high().min(1.0)));
            let lower = stretch.iter().rev().map(|&(x, y)| (x, y.low().max(0.0)));
            bands.push(match upper.chain(lower).collect::<Vec<_>>() {
                ends if ends.len() == 2 => Mark::Whisker(ends[0], ends[1], style.colour),
                outline => Mark::Area(outline, style.colour.mix(0.18)),
            });
        }
    }
    bands.into_iter().chain(curves).collect()
}

/// The unbroken stretches of points that have a fitting estimate.
fn stretches(
    points: &[(f64, Option<Estimate>)],
    fits: fn(&Estimate) -> bool,
) -> impl Iterator<Item = Vec<(f64, Estimate)>> {
    let parts = points.split(move |(_, y)| !y.as_ref().is_some_and(fits));
    let known = |part: &[(f64, Option<Estimate>)]| {
        part.iter().filter_map(|&(x, y)| Some((x, y?))).collect::<Vec<_>>()
    };
    parts.filter(|part| !part.is_empty()).map(known)
}

fn xs(marks: &[Mark]) -> impl Iterator<Item = f64> {
    marks.iter().flat_map(Mark::points).map(|(x, _)| x)
}

fn ys(marks: &[Mark]) -> impl Iterator<Item = f64> {
    marks.iter().flat_map(Mark::points).map(|(_, y)| y)
}

/// Widens every panel's y axis to the widest, so that the panels can be compared by eye.
/// The axes must have one end in common.
fn with_common_y(mut figure: Figure) -> Figure {
    let axes = figure.panels.iter().filter(|it| !it.marks.is_empty()).map(|panel| &panel.y);
    if let Some(widest) = axes.max_by(|a, b| a.span().total_cmp(&b.span())).cloned() {
        for panel in &mut figure.panels {
            panel.y = widest.clone().labelled(std::mem::take(&mut panel.y.label));
        }
    }
    figure
}
