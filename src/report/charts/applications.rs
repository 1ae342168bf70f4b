//! What the applications measure, with a panel for each measure.

use super::plots::joined;
use super::rows::{self, RowValue};
use super::sweep::{self, Quantity};
use super::{ChartKind, ChartShape};
use crate::report::figure::{Axis, Figure};
use crate::report::measures;
use crate::report::results::Measure;
use crate::report::view::{Form, View};

pub(super) const ROWS: ChartKind = ChartKind {
    name: "applications",
    heading: "What the applications measure",
    caption: "The mean over the runs, with its 95 % interval.",
    make: |view| for_each_measure(view, in_rows),
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const SWEEP: ChartKind = ChartKind {
    name: "sweep_applications",
    heading: "What the applications measure, across the sweep",
    caption: "Bars are 95 % intervals over the runs.",
    make: |view| for_each_measure(view, across_sweep),
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

pub(super) const DIFFERENCES: ChartKind = ChartKind {
    name: "application_differences",
    heading: "Paired differences in what the applications measure",
    caption: "Each allocator minus its scenario's best, run by run. Paired runs share their start \
        and their draws, and then part. Where the 95 % interval reaches zero, these runs do not \
        tell the two apart.",
    make: |view| for_each_measure(view, differences),
    shape: ChartShape::Series,
    needs_messages: true,
};

/// Joins a figure for each measure into one. `part` draws one measure, given its name and its
/// label.
fn for_each_measure(
    view: &View,
    part: fn(&View, &str, String) -> Option<Figure>,
) -> Option<Figure> {
    let names = match &view.figure.measures[..] {
        [] => measures::of_applications(view.totals.iter().copied()),
        asked => asked.iter().map(String::as_str).collect(),
    };
    let has_data = |name: &&&str| view.totals.iter().any(|it| it.measure(name).is_some());
    let draw = |name: &&str| {
        let label = view.picks.label_or(name, &measures::label(name, &names));
        let mut figure = part(view, name, label.clone())?;
        // The figure's table of points tells the measures apart by the curve.
        for datum in figure.panels.iter_mut().flat_map(|panel| &mut panel.plot.data) {
            if names.len() > 1 {
                datum.curve = format!("{}: {label}", datum.curve);
            }
        }
        Some(figure)
    };
    joined(names.iter().filter(has_data).filter_map(draw).collect())
}

/// Whether any run's value is negative. If none is, intervals are cut at 0.
fn is_signed(view: &View, measure: &str) -> bool {
    let runs = view.totals.iter().flat_map(|totals| &totals.runs);
    runs.filter_map(|run| run.measure(measure)).any(|value| value < 0.0)
}

fn in_rows(view: &View, measure: &str, label: String) -> Option<Figure> {
    let facets = view.facets(Form::Rows, |it| it.measure(measure).is_some());
    let value = if is_signed(view, measure) { RowValue::Signed } else { RowValue::Measured };
    rows::chart(&facets, label, Measure::Named(measure).decimals(), |it| {
        it.measure(measure).map_or(RowValue::Missing, value)
    })
}

fn across_sweep(view: &View, measure: &str, label: String) -> Option<Figure> {
    let least = if is_signed(view, measure) { f64::NEG_INFINITY } else { 0.0 };
    let quantity = Quantity {
        reading: &|it| it.measure(measure),
        range: [least, f64::INFINITY],
        bound: &|_| None,
    };
    sweep::chart(view, &quantity, |plots| {
        Axis::covering(&label, plots.ys().chain([0.0])).padded(0.02)
    })
}

fn differences(view: &View, measure: &str, label: String) -> Option<Figure> {
    let better = view.totals.iter().find_map(|it| it.allocator.better(measure));
    let other = if better.is_some() { "the best" } else { "the baseline" };
    rows::differences_in(view, Measure::Named(measure), better, format!("{label}, minus {other}"))
}
