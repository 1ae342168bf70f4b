//! Distributions over messages and vehicles, pooled over the runs.

use super::plots::{Plots, prr_label, sends};
use super::{ChartKind, ChartShape};
use crate::metrics::statistics::Histogram;
use crate::report::figure::{Axis, Figure, Mark, Plot, Xy};
use crate::report::totals::Totals;
use crate::report::view::{Form, Series, View};

/// The lowest share on a CCDF's axis, since anything rarer is a handful of events.
const RAREST_SHARE: f64 = 1e-6;

pub(super) const LATENCY: ChartKind = ChartKind {
    name: "latency",
    heading: "Latency",
    caption: "From a message's birth to the end of the first copy received, in range. Lost \
        messages have none, so read it beside the PRR.",
    make: latency,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const LATENCY_CCDF: ChartKind = ChartKind {
    name: "latency_ccdf",
    heading: "The tail of the latency",
    caption: "The share of the receptions in range that took longer than a given time.",
    make: |view| ccdf(view, "Latency (ms)", latency_ms),
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const INTER_RECEPTION: ChartKind = ChartKind {
    name: "inter_reception",
    heading: "Inter-reception time",
    caption: "How often the gap between two messages from one sender in range is longer than a \
        given time. A long tail means that the same vehicles stay unheard.",
    make: |view| ccdf(view, "Inter-reception time (ms)", |it| Some((&it.inter_reception_ms, 1.0))),
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const INFORMATION_AGE: ChartKind = ChartKind {
    name: "information_age",
    heading: "Information age",
    caption: "How often the newest message held from a sender in range is older than a given \
        time.",
    make: |view| ccdf(view, "Information age (ms)", |it| Some((&it.information_age_ms, 1.0))),
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const FAIRNESS: ChartKind = ChartKind {
    name: "fairness",
    heading: "Fairness across vehicles",
    caption: "The share of senders whose own PRR is at most a given value. A steep curve means \
        that all fare alike.",
    make: fairness,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const BUSY_RATIO: ChartKind = ChartKind {
    name: "busy_ratio",
    heading: "Channel busy ratio",
    caption: "The share of the channel that a vehicle finds busy, over vehicles and time.",
    make: busy_ratio,
    shape: ChartShape::Series,
    needs_messages: true,
};

/// Picks a histogram, and the size of the unit in which it counts.
type TimeCounts = for<'a> fn(&'a Totals) -> Option<(&'a Histogram, f64)>;

fn latency_ms<'a>(totals: &'a Totals) -> Option<(&'a Histogram, f64)> {
    Some((&totals.messages.as_ref()?.latency_us, 1e-3))
}

fn latency(view: &View) -> Option<Figure> {
    // A few stragglers would squeeze the rest against the axis.
    let nearly_all = |totals: &&Totals| {
        latency_ms(totals).and_then(|(it, unit)| Some(it.quantile(0.999)? as f64 * unit))
    };
    let x = Axis::covering("Latency (ms)", view.totals.iter().filter_map(nearly_all).chain([0.0]));
    cdf(view, latency_ms).on(x.padded(0.02), cdf_axis())
}

fn fairness(view: &View) -> Option<Figure> {
    let plots = cdf(view, |totals| Some((&totals.sender_prr_permille, 1e-3)));
    let label = format!(
        "{}, of each sender",
        prr_label(view.totals.iter().copied().filter(|it| sends(it)))
    );
    let x = Axis::shares(label, plots.xs());
    plots.on(x, cdf_axis())
}

fn busy_ratio(view: &View) -> Option<Figure> {
    let plots = cdf(view, |totals| Some((&totals.busy_percent, 1e-2)));
    let x = Axis::covering("Channel busy ratio", plots.xs().chain([0.0, 0.05])).padded(0.02);
    plots.on(x, cdf_axis())
}

fn cdf_axis() -> Axis {
    Axis::shares("CDF", [0.0])
}

fn cdf(view: &View, counts: TimeCounts) -> Plots {
    let facets = view.facets(Form::Lines, |it| sends(it) && counts(it).is_some());
    Plots::of_series(&facets, |plot, series| {
        let Some((histogram, unit)) = counts(series.totals()) else { return };
        let steps = histogram.steps().map(|step| (step.value as f64 * unit, step.share_at_most));
        add_staircase(plot, series, None, 0.0, steps.collect());
    })
}

fn ccdf(view: &View, label: &str, counts: TimeCounts) -> Option<Figure> {
    let facets = view.facets(Form::Lines, |it| sends(it) && counts(it).is_some());
    let quantiles = |share| {
        let histograms = facets.totals().filter_map(counts);
        histograms.filter_map(move |(it, unit)| Some((it.quantile(share)? as f64).max(1.0) * unit))
    };
    // The tail lies beyond the usual time, so much shorter times are of no interest.
    let start = 0.5 * quantiles(0.5).reduce(f64::min).unwrap_or(100.0);
    let end = 1.1 * quantiles(1.0).fold(4.0 * start, f64::max);
    let plots = Plots::of_series(&facets, |plot, series| {
        let Some((histogram, unit)) = counts(series.totals()) else { return };
        let steps = histogram.steps().map(|step| (step.value as f64 * unit, step.share_above));
        add_staircase(plot, series, Some(start), 1.0, steps.collect());
    });
    let shares = plots.values().filter(|&share| share > 0.0).map(|share| share.max(RAREST_SHARE));
    let y = Axis::logarithmic("CCDF", shares.chain([0.01, 1.0])).padded(0.02);
    plots.on(Axis::logarithmic_within(label, start..end), y)
}

/// Draws a staircase curve. Each step is a value and the share from there on. `level` is the share
/// before the first, and is drawn from `start` if that comes earlier.
fn add_staircase(plot: &mut Plot, series: &Series, start: Option<f64>, level: f64, steps: Vec<Xy>) {
    let Some(&(first, _)) = steps.first() else { return };
    steps.iter().for_each(|&step| plot.record(&series.label, step, None));
    let lead = start.filter(|&start| start < first).map(|start| (start, level));
    plot.marks
        .push(Mark::Curve(lead.into_iter().chain(staircase(level, steps)).collect(), series.style));
}

fn staircase(mut level: f64, steps: Vec<Xy>) -> impl Iterator<Item = Xy> {
    steps
        .into_iter()
        .flat_map(move |(x, next)| [(x, std::mem::replace(&mut level, next)), (x, next)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tail_holds_its_level_up_to_each_value_and_drops_there() {
        let corners: Vec<Xy> = staircase(1.0, vec![(100.0, 0.25), (200.0, 0.0)]).collect();
        assert_eq!(corners, [(100.0, 1.0), (100.0, 0.25), (200.0, 0.25), (200.0, 0.0)]);
    }
}
