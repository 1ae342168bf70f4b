//! Distributions over messages and vehicles, pooled over the runs.

use super::{
    About, MOST_PANELS, allocator_keys, figure_of, prr_label, sending, style_of, with_common_y, xs,
    ys,
};
use crate::metrics::statistics::Histogram;
use crate::report::figure::{Axis, Figure, Mark, Panel, Symbol, Xy};
use crate::report::results::{Results, Scenario};
use crate::report::totals::{HistogramOf, Totals};

pub(super) fn inter_reception(results: &Results) -> Option<Figure> {
    let caption = "How often the gap between two messages from one sender in range is longer \
        than a given time. A long tail means that the same vehicles stay unheard.";
    let about = About("inter_reception", "Inter-reception time", caption.into());
    tails(results, about, "Inter-reception time (ms)", |totals| &totals.inter_reception_ms)
}

pub(super) fn information_age(results: &Results) -> Option<Figure> {
    let caption = "How often the newest message held from a sender in range is older than a \
        given time.";
    let about = About("information_age", "Information age", caption.into());
    tails(results, about, "Information age (ms)", |totals| &totals.information_age_ms)
}

pub(super) fn fairness(results: &Results) -> Option<Figure> {
    let caption = "The share of senders whose own PRR is at most a given value. A steep curve \
        means that all fare alike.";
    let about = About("fairness", "Fairness across vehicles", caption.into());
    of_curves(results, about, |scenario| {
        let marks = curves(results, scenario, |totals| rising(&totals.sender_prr_permille, 1e-3));
        let x = Axis::shares(format!("A sender's {}", prr_label([scenario])), xs(&marks));
        (x, Axis::shares("Cumulative share of senders", [0.0]), marks)
    })
}

pub(super) fn busy_ratio(results: &Results) -> Option<Figure> {
    let caption = "The share of the grid that a vehicle finds busy, over vehicles and windows.";
    let about = About("busy_ratio", "Channel busy ratio", caption.into());
    of_curves(results, about, |scenario| {
        let marks = curves(results, scenario, |totals| rising(&totals.busy_percent, 1e-2));
        let x = Axis::covering("Channel busy ratio", xs(&marks).chain([0.0, 0.05])).padded(0.02);
        (x, Axis::shares("Cumulative share", [0.0]), marks)
    })
}

fn tails(results: &Results, about: About, label: &str, times_ms: HistogramOf) -> Option<Figure> {
    let figure = of_curves(results, about, |scenario| {
        let steps = scenario.allocators.iter().flat_map(|totals| times_ms(totals).steps());
        // The tail is what lies beyond one window, so much shorter times are of no interest.
        let start_ms = 0.5 * scenario.plan.subframes as f64;
        let end_ms = steps.map(|step| step.value as f64).fold(4.0 * start_ms, f64::max);
        let x = Axis::logarithmic(label, [start_ms, end_ms]).cut_to(start_ms, end_ms);
        let marks = curves(results, scenario, |totals| falling(times_ms(totals), x.range.start));
        let y = Axis::logarithmic("Share that is longer", ys(&marks).chain([0.01, 1.0]));
        (x, y.padded(0.02), marks)
    });
    figure.map(with_common_y)
}

fn of_curves(
    results: &Results,
    about: About,
    plot: impl Fn(&Scenario) -> (Axis, Axis, Vec<Mark>),
) -> Option<Figure> {
    let legend = allocator_keys(results, Symbol::Curve);
    figure_of(about, legend, (&sending(results), MOST_PANELS), |scenario| {
        let (x, y, marks) = plot(scenario);
        Panel { title: results.title_of(scenario.plan).to_owned(), x, y, marks }
    })
}

fn curves(
    results: &Results,
    scenario: &Scenario,
    points: impl Fn(&Totals) -> Vec<Xy>,
) -> Vec<Mark> {
    let series = scenario.allocators.iter().map(|it| (points(it), style_of(results, it)));
    series.filter(|(points, _)| !points.is_empty()).map(|it| Mark::Curve(it.0, it.1)).collect()
}

/// The staircase of the share at or below each value, which is counted in `unit`s.
fn rising(histogram: &Histogram, unit: f64) -> Vec<Xy> {
    staircase(0.0, histogram.steps().map(|step| (step.value as f64 * unit, step.share_at_most)))
}

/// The staircase of the share above each value, from `start` on.
fn falling(histogram: &Histogram, start: f64) -> Vec<Xy> {
    let steps = || histogram.steps().map(|step| (step.value as f64, step.share_above));
    let level = steps().take_while(|&(x, _)| x <= start).last().map_or(1.0, |(_, share)| share);
    let first = (histogram.total() > 0).then_some((start, level));
    first.into_iter().chain(staircase(level, steps().filter(|&(x, _)| x > start))).collect()
}

fn staircase(mut level: f64, steps: impl Iterator<Item = Xy>) -> Vec<Xy> {
    steps.flat_map(|(x, next)| [(x, std::mem::replace(&mut level, next)), (x, next)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tail_drops_at_each_value_and_begins_at_the_share_beyond_its_start() {
        let mut histogram = Histogram::default();
        histogram.add([(5, 2), (100, 1), (200, 1)]);
        let expected = [(10.0, 0.5), (100.0, 0.5), (100.0, 0.25), (200.0, 0.25), (200.0, 0.0)];
        assert_eq!(falling(&histogram, 10.0), expected);
    }
}
