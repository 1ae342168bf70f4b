//! What became of the messages: PRR against distance and time, and the losses by cause.

use super::{
    About, MOST_PANELS, allocator_keys, allocator_title, banded_curves, figure_of, loss_axis,
    lost_share, prr_label, sending, style_of, with_common_y, ys,
};
use crate::metrics::record::Outcome;
use crate::metrics::statistics::Estimate;
use crate::report::figure::{Axis, Figure, Key, Mark, Panel, Style, Symbol, Xy, colour};
use crate::report::results::{Results, Scenario};
use crate::report::text;
use crate::report::totals::{Bin, Totals};

const DISTANCE: &str = "Distance (m)";
const MOST_LOSS_PANELS: usize = 36;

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

pub(super) fn prr(results: &Results) -> Option<Figure> {
    let caption = "The share of messages received at each distance from their sender. Bands are \
        95 % intervals over the runs.";
    let about = About("prr", "Reception against distance", caption.into());
    let axis = |marks: &[Mark]| Axis::shares("Packet reception ratio", ys(marks));
    against_distance(results, about, &sending(results), Some, axis)
}

pub(super) fn loss_ratio(results: &Results) -> Option<Figure> {
    let caption = "1 − PRR on a logarithmic axis, which tells apart allocators that lose little. \
        A curve has a gap where nothing was lost. Bands are 95 % intervals over the runs, and run \
        off the axis where they include zero.";
    let about = About("loss_ratio", "Loss against distance", caption.into());
    let loses =
        |it: &Totals| it.distance_bins().any(|bin| bin.pooled.prr().and_then(lost_share).is_some());
    let mut scenarios = sending(results);
    scenarios.retain(|scenario| scenario.allocators.iter().any(loses));
    let axis = |marks: &[Mark]| loss_axis("Loss ratio, 1 − PRR".into(), marks);
    against_distance(results, about, &scenarios, lost_share, axis)
}

/// What `shown` makes of the allocators' and the overlays' PRR.
fn against_distance(
    results: &Results,
    about: About,
    scenarios: &[&Scenario],
    shown: fn(Estimate) -> Option<Estimate>,
    axis: fn(&[Mark]) -> Axis,
) -> Option<Figure> {
    let overlays = || results.plan.overlays.iter().zip((0..).map(Style::foreign));
    let mut legend = allocator_keys(results, Symbol::Curve);
    legend.extend(overlays().map(|(it, style)| Key::new(&it.label, Symbol::Curve(style))));
    let panel = |scenario: &&Scenario| {
        let end_m = scenario.plan.max_distance_m;
        let mut marks = prr_curves(results, scenario, |it| it.distance_bins().collect(), shown);
        marks.extend(banded_curves(overlays().map(|(overlay, style)| {
            let point = |(x, value)| (x, shown(Estimate { value, ci95: None }));
            (style, up_to(&overlay.points, end_m).into_iter().map(point).collect())
        })));
        Panel {
            title: results.title_of(scenario.plan).to_owned(),
            x: Axis::linear(DISTANCE, 0.0..end_m),
            y: axis(&marks),
            marks,
        }
    };
    figure_of(about, legend, (scenarios, MOST_PANELS), panel).map(with_common_y)
}

pub(super) fn prr_over_time(results: &Results) -> Option<Figure> {
    let caption = "A trend here means that the warm-up was too short, or that the traffic changed.";
    let about = About("prr_time", "Reception over time", caption.into());
    let panel = |&scenario: &&Scenario| {
        let marks = prr_curves(results, scenario, |totals| totals.time_bins().collect(), Some);
        Panel {
            title: results.title_of(scenario.plan).to_owned(),
            x: Axis::linear("Time (s)", scenario.plan.warmup_s..scenario.plan.duration_s),
            y: Axis::shares(prr_label([scenario]), ys(&marks)),
            marks,
        }
    };
    let legend = allocator_keys(results, Symbol::Curve);
    figure_of(about, legend, (&sending(results), MOST_PANELS), panel).map(with_common_y)
}

fn prr_curves(
    results: &Results,
    scenario: &Scenario,
    bins: for<'a> fn(&'a Totals) -> Vec<Bin<'a>>,
    shown: fn(Estimate) -> Option<Estimate>,
) -> Vec<Mark> {
    banded_curves(scenario.allocators.iter().map(|totals| {
        let point = |bin: &Bin| (bin.middle(), bin.pooled.prr().and_then(shown));
        (style_of(results, totals), bins(totals).iter().map(point).collect())
    }))
}

/// The part of a curve that lies before `end`, cut exactly there.
fn up_to(points: &[Xy], end: f64) -> Vec<Xy> {
    let (inside, beyond) = points.split_at(points.partition_point(|&(x, _)| x <= end));
    let cut = inside.last().zip(beyond.first());
    let cut = cut.map(|(a, b)| (end, a.1 + (b.1 - a.1) * (end - a.0) / (b.0 - a.0)));
    inside.iter().copied().chain(cut).collect()
}

pub(super) fn losses(results: &Results) -> Option<Figure> {
    let caption = "Why messages were lost, stacked: the top of each bar is 1 − PRR.";
    let about = About("losses", "Losses by cause", caption.into());
    let key = |cause| Key::new(text::outcome(cause), Symbol::Area(colour(cause_rgb(cause))));
    let (all, columns) = tabulated(results);
    let panel = |totals: &&Totals| {
        let marks = stacked_losses(totals);
        let top = ys(&marks).fold(0.001, f64::max).min(1.0);
        Panel {
            title: allocator_title(results, totals),
            x: Axis::linear(DISTANCE, 0.0..totals.scenario.max_distance_m),
            y: Axis::covering("Share of messages lost", [0.0, top]),
            marks,
        }
    };
    let legend = text::causes().map(key).collect();
    let mut figure = figure_of(about, legend, (&all, MOST_LOSS_PANELS), panel)?;
    figure.arrangement.columns = columns.unwrap_or(figure.arrangement.columns);
    Some(with_common_y(figure))
}

/// Every allocator of every scenario that sends. If they make a table of scenarios by allocators,
/// the fewer of the two are its columns, whose number comes second.
fn tabulated<'a>(results: &'a Results) -> (Vec<&'a Totals<'a>>, Option<usize>) {
    let scenarios = sending(results);
    let mut all: Vec<&Totals> = scenarios.iter().flat_map(|it| &it.allocators).collect();
    let (scenarios, allocators) = (scenarios.len(), results.allocators.len());
    let is_table = all.len() == scenarios * allocators && scenarios.min(allocators) > 1;
    if is_table && scenarios < allocators {
        all.sort_by_key(|totals| results.allocators.iter().position(|&it| it == totals.name()));
    }
    (all, is_table.then_some(scenarios.min(allocators)))
}

fn stacked_losses(totals: &Totals) -> Vec<Mark> {
    let mut marks = Vec::new();
    for bin in totals.distance_bins().filter(|bin| bin.pooled.outcomes.due() > 0) {
        // A panel without losses still has data.
        marks.push(Mark::Rule(vec![(bin.from, 0.0), (bin.to, 0.0)], colour(0x333333)));
        let mut base = 0.0;
        for cause in text::causes() {
            if let Some(share) = bin.pooled.share(cause).filter(|&share| share > 0.0) {
                let top = base + share;
                marks.push(Mark::rectangle(
                    (bin.from, base),
                    (bin.to, top),
                    colour(cause_rgb(cause)),
                ));
                base = top;
            }
        }
    }
    marks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overlay_is_cut_where_the_axis_ends() {
        let points = [(0.0, 1.0), (400.0, 0.75), (600.0, 0.25)];
        assert_eq!(up_to(&points, 500.0), [(0.0, 1.0), (400.0, 0.75), (500.0, 0.5)]);
        assert_eq!(up_to(&points[2..], 500.0), []);
    }
}
