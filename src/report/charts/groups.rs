//! Reception by class and by flow.

use super::plots::{MOST_PANELS, Plots, interval, joined, prr_label, slot, with_room};
use super::sweep::{self, Quantity};
use super::{ChartKind, ChartShape};
use crate::metrics::statistics::Estimate;
use crate::report::figure::{Axis, Figure};
use crate::report::text;
use crate::report::totals::Totals;
use crate::report::view::{Form, View};

pub(super) const CLASSES: ChartKind = ChartKind {
    name: "classes",
    heading: "Reception by class",
    caption: "The PRR of each class's messages. Bars are 95 % intervals over the runs.",
    make: |view| prr_side_by_side(view, "Class", class_prr),
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const FLOWS: ChartKind = ChartKind {
    name: "flows",
    heading: "Reception by flow",
    caption: "The PRR of each flow's messages, at those to whom they are due. Bars are 95 % \
        intervals over the runs.",
    make: |view| prr_side_by_side(with_flows(view)?, "Flow", flow_prr),
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const FLOW_LATENCY: ChartKind = ChartKind {
    name: "flow_latency",
    heading: "Latency by flow",
    caption: "The mean over each flow's receptions in range. Bars are 95 % intervals over the runs.",
    make: |view| {
        side_by_side(with_flows(view)?, "Flow", flow_latency_ms, f64::INFINITY, |plots| {
            Axis::covering("Mean latency (ms)", plots.ys().chain([0.0])).padded(0.02)
        })
    },
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const SWEEP_CLASSES: ChartKind = ChartKind {
    name: "sweep_classes",
    heading: "Reception by class across the sweep",
    caption: "The PRR of each class's messages. A point is missing where none was due. Bars are \
        95 % intervals over the runs.",
    make: |view| prr_across_sweep(view, class_prr).filter(|_| names(view, class_prr).len() > 1),
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

pub(super) const SWEEP_FLOWS: ChartKind = ChartKind {
    name: "sweep_flows",
    heading: "Reception by flow across the sweep",
    caption: "The PRR of each flow's messages. Bars are 95 % intervals over the runs.",
    make: |view| prr_across_sweep(with_flows(view)?, flow_prr),
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

/// Gives an estimate for each class or flow, with its name.
type ByGroup = for<'a> fn(&'a Totals) -> Vec<(&'a str, Option<Estimate>)>;

fn class_prr<'a>(totals: &'a Totals) -> Vec<(&'a str, Option<Estimate>)> {
    totals.class_outcomes().map(|(class, pooled)| (class.name.as_str(), pooled.prr())).collect()
}

fn flow_prr<'a>(totals: &'a Totals) -> Vec<(&'a str, Option<Estimate>)> {
    let sending = totals.flows().filter(|(_, flow)| flow.made > 0);
    sending.map(|(name, flow)| (name, flow.in_range.prr())).collect()
}

fn flow_latency_ms<'a>(totals: &'a Totals) -> Vec<(&'a str, Option<Estimate>)> {
    let sending = totals.flows().filter(|(_, flow)| flow.made > 0);
    sending.map(|(name, flow)| (name, flow.latency_mean_ms())).collect()
}

/// The view, or `None` if its only flows are those of the classes, which have their own charts.
fn with_flows<'v, 'a>(view: &'v View<'a>) -> Option<&'v View<'a>> {
    view.totals.iter().any(|it| !it.allocator.further_flows.is_empty()).then_some(view)
}

fn names<'a>(view: &View<'a>, figures: ByGroup) -> Vec<&'a str> {
    text::distinct(view.totals.iter().flat_map(|totals| figures(totals)).map(|(name, _)| name))
}

fn prr_axis(view: &View, values: impl Iterator<Item = f64>) -> Axis {
    Axis::shares(prr_label(view.totals.iter().copied().filter(|it| it.messages.is_some())), values)
}

fn prr_side_by_side(view: &View, kind: &str, figures: ByGroup) -> Option<Figure> {
    side_by_side(view, kind, figures, 1.0, |plots| prr_axis(view, plots.ys()))
}

fn side_by_side(
    view: &View,
    kind: &str,
    figures: ByGroup,
    highest: f64,
    y: impl Fn(&Plots) -> Axis,
) -> Option<Figure> {
    let facets = view.facets(Form::Markers, |it| !figures(it).is_empty());
    let names = names(view, figures);
    let labels: Vec<String> = names.iter().map(|name| view.picks.label_or(name, name)).collect();
    let plots = Plots::of_facets(&facets, MOST_PANELS, |plot, facet| {
        for (index, series) in facet.series.iter().enumerate() {
            for (name, estimate) in figures(series.totals()) {
                let category = names.iter().position(|&it| it == name).unwrap_or(0);
                if let Some(estimate) = estimate {
                    let x = slot(category, index, facet.series.len());
                    plot.marker(series, (x, estimate.value), interval(estimate, highest));
                    plot.name_last(&labels[category]);
                }
            }
        }
    });
    let slots = names.len() * facets.panels.iter().map(|facet| facet.series.len()).max()?;
    let y = y(&plots);
    Some(with_room(plots.on(Axis::categories(kind, labels), y)?, slots, 11.0))
}

/// A panel for each class or flow, all on one scale.
fn prr_across_sweep(view: &View, figures: ByGroup) -> Option<Figure> {
    let part = |name: &str| {
        let reading = |it: &Totals| figures(it).into_iter().find(|group| group.0 == name)?.1;
        let quantity = Quantity { reading: &reading, range: [0.0, 1.0], bound: &|_| None };
        let mut figure = sweep::chart(view, &quantity, |plots| prr_axis(view, plots.ys()))?;
        let label = view.picks.label_or(name, name);
        for title in figure.panels.iter_mut().map(|panel| &mut panel.plot.title) {
            *title = if title.is_empty() { label.clone() } else { format!("{label}, {title}") };
        }
        Some(figure)
    };
    let mut figure = joined(names(view, figures).into_iter().filter_map(part).collect())?;
    let marks = figure.panels.iter().flat_map(|panel| &panel.plot.marks);
    let y = prr_axis(view, marks.flat_map(|mark| mark.points()).map(|(_, y)| y));
    figure.panels.iter_mut().for_each(|panel| panel.y = y.clone());
    Some(figure)
}
