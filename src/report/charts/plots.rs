//! What the charts have in common: marks for a series, and panels that share their axes.

use plotters::style::Color;

use crate::metrics::statistics::Estimate;
use crate::metrics::statistics::losses::RunLosses;
use crate::report::figure::{
    Arrangement, Axis, Datum, Figure, LegendKey, Mark, Marker, Panel, Plot, Resizing, Style,
    Symbol, Xy, colour,
};
use crate::report::settings::LegendPlace;
use crate::report::text;
use crate::report::totals::{Pooled, Totals};
use crate::report::view::{Facet, Facets, Series};

/// More panels than this make an image that nobody can read.
pub(super) const MOST_PANELS: usize = 64;

/// The panels of a chart, before they have axes.
pub(super) struct Plots {
    pub plots: Vec<Plot>,
    pub legend: Vec<Vec<LegendKey>>,
    /// The number of panels, including those that were left out.
    pub wanted: usize,
    pub columns: Option<usize>,
}

impl Plots {
    /// A plot for each of the first `most` facets, which `draw` fills.
    pub fn of_facets(facets: &Facets, most: usize, draw: impl Fn(&mut Plot, &Facet)) -> Self {
        let plot = |facet: &Facet| {
            let mut plot = Plot { title: facet.title.clone(), ..Plot::default() };
            draw(&mut plot, facet);
            plot
        };
        let plots = facets.panels.iter().take(most).map(plot).collect();
        Self {
            plots,
            legend: facets.legend.clone(),
            wanted: facets.panels.len(),
            columns: facets.columns,
        }
    }

    pub fn of_series(facets: &Facets, draw: impl Fn(&mut Plot, &Series)) -> Self {
        Self::of_facets(facets, MOST_PANELS, |plot, facet| {
            facet.series.iter().for_each(|it| draw(plot, it))
        })
    }

    fn points(&self) -> impl Iterator<Item = Xy> {
        self.plots.iter().flat_map(|plot| &plot.marks).flat_map(Mark::points)
    }

    pub fn xs(&self) -> impl Iterator<Item = f64> {
        self.points().map(|(x, _)| x)
    }

    pub fn ys(&self) -> impl Iterator<Item = f64> {
        self.points().map(|(_, y)| y)
    }

    /// The y of the data alone, without their intervals.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.plots.iter().flat_map(|plot| &plot.data).map(|datum| datum.at.1)
    }

    /// Explains the bounds in the legend, if there are any.
    pub fn with_bound_key(mut self) -> Self {
        if self.plots.iter().flat_map(|plot| &plot.data).any(|datum| datum.curve.ends_with(BOUND)) {
            let style = bound_style(Style { colour: colour(0x333333), ..Style::nth(0) });
            self.legend.push(vec![LegendKey::new("No loss: 95 % bound", Symbol::Point(style))]);
        }
        self
    }

    /// The figure with all panels on the same axes; `None` if there are no panels.
    pub fn on(self, x: Axis, y: Axis) -> Option<Figure> {
        self.on_each(|_| (x.clone(), y.clone()))
    }

    /// The figure with separate axes for each panel. `axes` gives a panel's x and y axis by its
    /// index.
    pub fn on_each(self, axes: impl Fn(usize) -> (Axis, Axis)) -> Option<Figure> {
        let shown = self.plots.len();
        let panel = |(index, plot)| {
            let (x, y) = axes(index);
            Panel { x, y, plot }
        };
        let square = Arrangement::square(shown);
        (shown > 0).then(|| Figure {
            title: String::new(),
            legend: self.legend,
            legend_place: LegendPlace::Above,
            panels: self.plots.into_iter().enumerate().map(panel).collect(),
            arrangement: Arrangement { columns: self.columns.unwrap_or(square.columns), ..square },
            footnote: left_out(shown, self.wanted, "panels"),
            print_size: None,
        })
    }
}

/// The panels of several figures of one kind in a single figure, with the fullest of their legends.
pub(super) fn joined(parts: Vec<Figure>) -> Option<Figure> {
    let (count, each) = (parts.len(), parts.iter().map(|part| part.panels.len()).max()?);
    let is_table = each > 1 && each <= 4 && parts.iter().all(|part| part.panels.len() == each);
    let mut figure = parts.into_iter().reduce(|mut all, mut part| {
        all.panels.append(&mut part.panels);
        if part.legend.iter().flatten().count() > all.legend.iter().flatten().count() {
            all.legend = part.legend;
        }
        all
    })?;
    let wanted = figure.panels.len();
    if wanted > MOST_PANELS {
        figure.panels.truncate(MOST_PANELS);
        figure.footnote = left_out(MOST_PANELS, wanted, "panels");
    }
    if count > 1 {
        let square = Arrangement::square(figure.panels.len());
        figure.arrangement = match figure.arrangement.resizing {
            Resizing::SameHeight => {
                Arrangement { columns: square.columns.min(2), ..figure.arrangement }
            }
            _ => Arrangement { columns: if is_table { each } else { square.columns }, ..square },
        };
    }
    Some(figure)
}

/// A footnote on what was left out; empty if all are shown.
pub(super) fn left_out(shown: usize, wanted: usize, what: &str) -> String {
    match shown < wanted {
        true => {
            format!("The first {shown} of {wanted} {what}. The CSV files cover every scenario.")
        }
        false => String::new(),
    }
}

impl Plot {
    /// A curve of shares over its confidence band. A missing estimate leaves a gap.
    pub(super) fn banded_curve(
        &mut self,
        label: &str,
        style: Style,
        points: &[(f64, Option<Estimate>)],
    ) {
        let ends = |y: Estimate| (y.low().max(0.0), y.high().min(1.0));
        for stretch in stretches(points, |_| true) {
            self.marks
                .push(Mark::Curve(stretch.iter().map(|&(x, y)| (x, y.value)).collect(), style));
            stretch
                .iter()
                .for_each(|&(x, y)| self.record(label, (x, y.value), y.ci95.map(|_| ends(y))));
        }
        for stretch in stretches(points, |estimate| estimate.ci95.is_some()) {
            let upper = stretch.iter().map(|&(x, y)| (x, ends(y).1));
            let lower = stretch.iter().rev().map(|&(x, y)| (x, ends(y).0));
            let band = match upper.chain(lower).collect::<Vec<_>>() {
                ends if ends.len() == 2 => Mark::Whisker(ends[0], ends[1], style.colour),
                outline => Mark::Band(outline, style.colour.mix(0.16)),
            };
            // Bands go under every curve.
            self.marks.insert(0, band);
        }
    }

    /// A marker with an upright bar between the ends of its interval.
    pub(super) fn marker(&mut self, series: &Series, at: Xy, interval: Option<(f64, f64)>) {
        let whisker = interval
            .map(|(low, high)| Mark::Whisker((at.0, low), (at.0, high), series.style.colour));
        self.marks.extend(whisker.into_iter().chain([Mark::Point(at, series.style)]));
        self.record(&series.label, at, interval);
    }

    /// Draws the upper bound on the loss, where no loss was seen.
    pub(super) fn bound(&mut self, series: &Series, at: Xy) {
        self.marks.push(Mark::Point(at, bound_style(series.style)));
        self.record(&format!("{}{BOUND}", series.label), at, Some((0.0, at.1)));
    }

    pub(super) fn record(&mut self, curve: &str, at: Xy, interval: Option<(f64, f64)>) {
        self.data.push(Datum { curve: curve.to_owned(), at, interval, ..Datum::default() });
    }

    /// Says where on an axis of names the last datum lies.
    pub(super) fn name_last(&mut self, category: &str) {
        self.data
            .last_mut()
            .into_iter()
            .for_each(|datum| datum.category = Some(category.to_owned()));
    }
}

/// The ends of an estimate's interval, kept between 0 and `highest`.
pub(super) fn interval(estimate: Estimate, highest: f64) -> Option<(f64, f64)> {
    estimate.ci95.map(|_| (estimate.low().max(0.0), estimate.high().min(highest)))
}

/// The ends of the interval of an estimate that may have any sign.
pub(super) fn unbounded_interval(estimate: Estimate) -> Option<(f64, f64)> {
    estimate.ci95.map(|_| (estimate.low(), estimate.high()))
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

pub(super) fn sends(totals: &Totals) -> bool {
    !totals.scenario.snapshot
}

/// `PRR within 300 m`, or without the figure if the scenarios differ in it.
pub(in crate::report) fn prr_label<'a>(totals: impl Iterator<Item = &'a Totals<'a>>) -> String {
    let mut ranges_m: Vec<f64> = totals.map(|it| it.scenario.range_m).collect();
    ranges_m.dedup();
    match ranges_m[..] {
        [range_m] => format!("PRR within {} m", text::number(range_m)),
        _ => "PRR within range".to_owned(),
    }
}

/// 1 − PRR, unless that is 0, which a logarithmic axis cannot show.
pub(super) fn lost_share(prr: Estimate) -> Option<Estimate> {
    (prr.value < 1.0).then_some(Estimate { value: 1.0 - prr.value, ..prr })
}

/// Picks all losses, or those to conflicts.
pub(super) type LossesOf = fn(&Pooled) -> &RunLosses;

/// The share of these losses, unless it is 0, which a logarithmic axis cannot show.
pub(super) fn positive_share(losses: &RunLosses) -> Option<Estimate> {
    losses.share().filter(|share| share.value > 0.0)
}

/// An axis for loss ratios. It leaves out their intervals, which may reach zero.
pub(super) fn loss_axis(label: String, plots: &Plots) -> Axis {
    Axis::logarithmic(label, plots.values()).padded(0.02)
}

/// An arrow down from a value, for a loss that is known only to lie below it.
fn bound_style(style: Style) -> Style {
    Style { marker: Marker::Down, is_hollow: true, radius_px: 3.0, ..style }
}

/// The suffix of a bound's curve name in a figure's points.
const BOUND: &str = ", upper bound";

/// The share of a category's width that its marks take.
pub(super) const FILLED: f64 = 0.84;

/// The middle of the `index`th of `count` equal slots in the category at `category`.
pub(super) fn slot(category: usize, index: usize, count: usize) -> f64 {
    category as f64 + FILLED * ((index as f64 + 0.5) / count as f64 - 0.5)
}

/// Widens the panels until each of the `slots` has `each_px`. Wide ones get fewer columns.
pub(super) fn with_room(mut figure: Figure, slots: usize, each_px: f64) -> Figure {
    let Arrangement { columns, plot_px: (width_px, _), .. } = &mut figure.arrangement;
    *width_px = width_px.max((slots as f64 * each_px / FILLED).min(1100.0));
    if *width_px > 700.0 {
        *columns = columns.div_ceil(2);
    }
    figure
}

/// The names of the classes in these panels, each once.
pub(super) fn class_names<'a>(facets: &Facets<'a>) -> Vec<&'a str> {
    text::distinct(facets.totals().flat_map(Totals::classes).map(|class| class.name.as_str()))
}
