//! What became of the messages: PRR by distance, time and place, and the losses by cause.

use super::plots::{
    LossesOf, MOST_PANELS, Plots, loss_axis, lost_share, positive_share, prr_label, sends,
};
use super::{ChartKind, ChartShape};
use crate::metrics::record::Outcome;
use crate::metrics::statistics::Estimate;
use crate::report::figure::{
    Axis, Figure, LegendKey, Mark, Plot, Style, Symbol, Xy, colour, extent,
};
use crate::report::selection::Dimension;
use crate::report::text;
use crate::report::totals::{Bin, Totals};
use crate::report::view::{Facets, Form, Series, View};

const DISTANCE: &str = "Distance (m)";
const MOST_LOSS_PANELS: usize = 36;
/// A sweep of up to this many values gets a chart with them in one panel.
const MOST_VALUES_TOGETHER: usize = 5;
/// With more curves than this in that panel, each allocator gets its own.
const MOST_CURVES_TOGETHER: usize = 10;

pub(super) const PRR: ChartKind = ChartKind {
    name: "prr",
    heading: "Reception against distance",
    caption: "The share of messages received at each distance from their sender. Bands are 95 % \
        intervals over the runs.",
    make: prr,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const LOSS_RATIO: ChartKind = ChartKind {
    name: "loss_ratio",
    heading: "Loss against distance",
    caption: "1 − PRR on a logarithmic axis, which tells apart allocators that lose little. Where \
        nothing was lost, a small hollow triangle marks the 95 % upper bound. Bands are 95 % intervals over the runs, \
        and run off the axis where they include zero.",
    make: loss_ratio,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const CONFLICT_LOSS: ChartKind = ChartKind {
    name: "conflict_loss",
    heading: "Loss to conflicts against distance",
    caption: "The share lost to half duplex or interference. It leaves out weak signals, which no \
        allocator can help and which hide the differences in a town. It also leaves out messages \
        that were never sent, so read it beside the PRR.",
    make: conflict_loss,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const PRR_BY_VALUE: ChartKind = ChartKind {
    name: "prr_by_value",
    heading: "Reception against distance, for each swept value",
    caption: "The values of one swept key together. Bands are 95 % intervals over the runs.",
    make: prr_by_value,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const PRR_TIME: ChartKind = ChartKind {
    name: "prr_time",
    heading: "Reception over time",
    caption: "A trend here means that the warm-up was too short, or that the traffic changed.",
    make: prr_over_time,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const PRR_BORDER: ChartKind = ChartKind {
    name: "prr_border",
    heading: "Reception against the distance from a cell's border",
    caption: "Messages by how far their sender was from the nearest border between two cells. Near \
        a border, vehicles change cell, and may be out of every site's reach. Only a dip beyond \
        that of a central allocator is what cells lose by planning apart.",
    make: prr_near_border,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const LOSSES: ChartKind = ChartKind {
    name: "losses",
    heading: "Losses by cause",
    caption: "Why messages were lost, stacked: the top of each bar is 1 − PRR.",
    make: losses,
    shape: ChartShape::Panels,
    needs_messages: true,
};

/// A colour for each cause of loss. They differ in lightness too, for grey print.
pub(in crate::report) fn cause_rgb(cause: Outcome) -> u32 {
    match cause {
        Outcome::Received | Outcome::Unserved => 0x000000,
        Outcome::HalfDuplex => 0x8fd3f8,
        Outcome::WeakSignal => 0x9a9a9a,
        Outcome::Collision => 0xc24e00,
        Outcome::HiddenNode => 0x332288,
    }
}

fn prr(view: &View) -> Option<Figure> {
    let (plots, x) = against_distance(view, &view.facets(Form::Lines, sends), Some);
    let y = Axis::shares("Packet reception ratio", plots.values());
    plots.on(x, y)
}

fn loss_ratio(view: &View) -> Option<Figure> {
    let facets = view.facets(Form::Lines, sends);
    let (plots, x) = against_distance(view, &facets, lost_share);
    let plots = with_bounds(plots, &facets, |pooled| &pooled.losses.all);
    plots.values().next()?;
    let y = loss_axis("Loss ratio, 1 − PRR".into(), &plots);
    plots.on(x, y)
}

fn conflict_loss(view: &View) -> Option<Figure> {
    let facets = view.facets(Form::Lines, sends);
    let plots = Plots::of_series(&facets, |plot, series| {
        let bins = series.totals().distance_bins();
        let points: Vec<_> =
            bins.map(|bin| (bin.middle(), positive_share(&bin.pooled.losses.conflicts))).collect();
        plot.banded_curve(&series.label, series.style, &points);
    });
    let plots = with_bounds(plots, &facets, |pooled| &pooled.losses.conflicts);
    plots.values().next()?;
    let y = loss_axis("Share lost to conflicts".into(), &plots);
    plots.on(distance_axis(&facets), y)
}

/// Marks the bound in each bin of distance that lost nothing.
fn with_bounds(mut plots: Plots, facets: &Facets, losses: LossesOf) -> Plots {
    for (plot, facet) in plots.plots.iter_mut().zip(&facets.panels) {
        for series in &facet.series {
            let totals = series.totals();
            for bin in totals.distance_bins() {
                let bound = totals.lossless_bound(losses(bin.pooled));
                bound.into_iter().for_each(|bound| plot.bound(series, (bin.middle(), bound)));
            }
        }
    }
    plots.with_bound_key()
}

fn prr_by_value(view: &View) -> Option<Figure> {
    let mut picks = view.picks.clone();
    let mut swept = (0..view.results.plan.sweep_keys.len()).map(Dimension::Swept);
    let key = swept.find(|&key| {
        (2..=MOST_VALUES_TOGETHER).contains(&picks.count(key)) && !picks.panels.contains(&key)
    })?;
    if picks.count(key) * picks.count(Dimension::Allocator) > MOST_CURVES_TOGETHER {
        picks.panels.push(Dimension::Allocator);
    }
    picks.curves.push(key);
    prr(&View::new(view.results, view.figure, picks))
}

/// The curves of the allocators' and the overlays' PRR, each transformed by `shown`, and the axis
/// of distance.
fn against_distance(
    view: &View,
    facets: &Facets,
    shown: fn(Estimate) -> Option<Estimate>,
) -> (Plots, Axis) {
    let is_wanted =
        |label| view.figure.overlays.as_ref().is_none_or(|wanted| wanted.contains(label));
    let overlays = view.results.plan.overlays.iter().filter(|it| is_wanted(&it.label));
    let overlays = overlays.zip((0..).map(Style::foreign));
    let x = distance_axis(facets);
    let end_m = view.figure.x_range.map_or(x.range.end, |[_, end_m]| end_m);
    let mut plots = Plots::of_facets(facets, MOST_PANELS, |plot, facet| {
        facet.series.iter().for_each(|it| prr_curve(plot, it, it.totals().distance_bins(), shown));
        for (overlay, style) in overlays.clone() {
            let point = |(x, value)| (x, shown(Estimate { value, ci95: None }));
            let points: Vec<_> = up_to(&overlay.points, end_m).into_iter().map(point).collect();
            plot.banded_curve(&overlay.label, style, &points);
        }
    });
    plots.legend.push(
        overlays.map(|(it, style)| LegendKey::new(&it.label, Symbol::Curve(style))).collect(),
    );
    (plots, x)
}

fn distance_axis(facets: &Facets) -> Axis {
    Axis::linear(
        DISTANCE,
        0.0..facets.totals().map(|it| it.scenario.max_distance_m).fold(0.0, f64::max),
    )
}

fn prr_curve<'a>(
    plot: &mut Plot,
    series: &Series,
    bins: impl Iterator<Item = Bin<'a>>,
    shown: fn(Estimate) -> Option<Estimate>,
) {
    let points: Vec<_> = bins.map(|bin| (bin.middle(), bin.pooled.prr().and_then(shown))).collect();
    plot.banded_curve(&series.label, series.style, &points);
}

/// The part of a curve that reaches up to `end`, with the first point beyond it.
fn up_to(points: &[Xy], end: f64) -> Vec<Xy> {
    let inside = points.partition_point(|&(x, _)| x < end);
    points.iter().copied().take(if inside == 0 { 0 } else { inside + 1 }).collect()
}

fn prr_over_time(view: &View) -> Option<Figure> {
    let facets = view.facets(Form::Lines, sends);
    let plots =
        Plots::of_series(&facets, |plot, it| prr_curve(plot, it, it.totals().time_bins(), Some));
    let times_s =
        extent(facets.totals().flat_map(|it| [it.scenario.warmup_s, it.scenario.duration_s]))?;
    let y = Axis::shares(prr_label(facets.totals()), plots.values());
    plots.on(Axis::linear("Time (s)", times_s), y)
}

fn prr_near_border(view: &View) -> Option<Figure> {
    let facets =
        view.facets(Form::Lines, |it| it.border_bins().any(|bin| bin.pooled.prr().is_some()));
    let plots =
        Plots::of_series(&facets, |plot, it| prr_curve(plot, it, it.totals().border_bins(), Some));
    let x = Axis::covering("Sender's distance from a cell border (m)", plots.xs().chain([0.0]));
    let y = Axis::shares(prr_label(facets.totals()), plots.values());
    plots.on(x, y)
}

fn losses(view: &View) -> Option<Figure> {
    let facets = view.facets(Form::Single, sends);
    let mut plots = Plots::of_facets(&facets, MOST_LOSS_PANELS, |plot, facet| {
        stack_losses(plot, facet.series[0].totals())
    });
    let key = |cause| LegendKey::new(text::outcome(cause), Symbol::Area(colour(cause_rgb(cause))));
    plots.legend = vec![text::causes().map(key).collect()];
    let y =
        Axis::covering("Share of messages lost", [0.0, plots.ys().fold(0.001, f64::max).min(1.0)]);
    let mut figure = plots.on(distance_axis(&facets), y)?;
    if figure.panels.len() > 6 {
        figure.arrangement.plot_px = (260.0, 140.0);
    }
    Some(figure)
}

fn stack_losses(plot: &mut Plot, totals: &Totals) {
    for bin in totals.distance_bins().filter(|bin| bin.pooled.outcomes.due() > 0) {
        // A panel without losses still has data.
        plot.marks.push(Mark::Rule(vec![(bin.from, 0.0), (bin.to, 0.0)], colour(0x333333)));
        let mut base = 0.0;
        for cause in text::causes() {
            let share = bin.pooled.share(cause).unwrap_or(0.0);
            plot.record(&text::outcome(cause), (bin.middle(), share), None);
            if share > 0.0 {
                plot.marks.push(Mark::rectangle(
                    (bin.from, base),
                    (bin.to, base + share),
                    colour(cause_rgb(cause)),
                ));
                base += share;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overlay_reaches_the_end_of_the_axis_and_no_further_than_it_must() {
        let points = [(0.0, 1.0), (400.0, 0.75), (600.0, 0.25), (800.0, 0.0)];
        assert_eq!(up_to(&points, 500.0), points[..3]);
        assert_eq!(up_to(&points[2..], 500.0), []);
    }
}
