//! The PRR at each value that a search has tried.

use super::plots::{MOST_PANELS, Plots, interval, unbounded_interval};
use super::{ChartKind, ChartShape};
use crate::report::figure::{Axis, Figure, Mark, colour, extent};
use crate::report::plan::PlannedSearch;
use crate::report::search::measure_label;
use crate::report::view::{Form, View};

/// Values that span more than this factor get a logarithmic axis.
const LINEAR_FACTOR: f64 = 20.0;

pub(super) const PRR: ChartKind = ChartKind {
    name: "search_prr",
    heading: "The values that the search tried",
    caption: "The PRR, or the searched measure, at each value tried, which are closest near the crossing. The \
        level line is the target. Bars are 95 % intervals over the runs.",
    make: prr,
    shape: ChartShape::Series,
    needs_messages: true,
};

fn prr(view: &View) -> Option<Figure> {
    let PlannedSearch { key, measure, .. } = view.results.plan.search()?;
    let bar = |it| if measure.is_some() { unbounded_interval(it) } else { interval(it, 1.0) };
    let facets = view.facets(Form::Lines, |it| it.searched_curve().is_some());
    let plots = Plots::of_facets(&facets, MOST_PANELS, |plot, facet| {
        for series in &facet.series {
            let totals = series.totals();
            let Some((curve, search)) =
                totals.searched_curve().zip(totals.scenario.search.as_ref())
            else {
                continue;
            };
            let target = search.range.map(|end| (end, search.target));
            plot.marks.insert(0, Mark::Rule(target.into(), colour(0x333333)));
            let line = curve.points().map(|(value, prr)| (value, prr.value));
            plot.marks.push(Mark::Curve(line.collect(), series.style));
            for (value, prr) in curve.points() {
                plot.marker(series, (value, prr.value), bar(prr));
            }
        }
    });
    let (label, range) = (view.picks.key_label(key), extent(plots.xs())?);
    let x = match range.start > 0.0 && range.end > LINEAR_FACTOR * range.start {
        true => Axis::logarithmic_within(label, range),
        false => Axis::linear(label, range),
    };
    let y = match measure {
        Some(_) => Axis::covering(measure_label(facets.totals()), plots.ys()).padded(0.02),
        None => Axis::shares(measure_label(facets.totals()), plots.ys()),
    };
    plots.on(x.padded(0.04), y)
}
