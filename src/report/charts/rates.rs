//! The rates granted to each class.

use plotters::style::{Color, RGBAColor};

use super::plots::{FILLED, MOST_PANELS, Plots, class_names, sends, slot, with_room};
use super::{ChartKind, ChartShape};
use crate::report::figure::{Axis, Figure, LegendKey, Mark, Plot, Symbol, colour};
use crate::report::plan::PlannedClass;
use crate::report::settings::PublishedRates;
use crate::report::text;
use crate::report::totals::{Totals, rate_statistics_mbps};
use crate::report::view::{Facet, Form, View};

const WINDOW_RGB: u32 = 0xdedede;
/// How faint the bar of a published figure is.
const PUBLISHED_OPACITY: f64 = 0.35;
/// The categories of the paper's figures.
const STATISTICS: [&str; 4] = ["Average", "Maximum", "Minimum", "Std. dev."];

pub(super) const RATES: ChartKind = ChartKind {
    name: "rates",
    heading: "Granted rate by class",
    caption: "Each class's mean rate, with a bar from its least to its greatest, all averaged \
        over the allocations. The grey band is the rate window, the target rate ± ε.",
    make: with_windows,
    shape: ChartShape::Series,
    needs_messages: false,
};

pub(super) const CLASS_RATES: ChartKind = ChartKind {
    name: "class_rates",
    heading: "Rate statistics of each class",
    caption: "Each statistic is taken over a class's vehicles within one allocation, and \
        averaged over the allocations.",
    make: by_class,
    shape: ChartShape::Series,
    needs_messages: false,
};

fn window_mbps(totals: &Totals, class: &PlannedClass) -> (f64, f64) {
    let epsilon_mbps = totals.scenario.epsilon_mbps;
    ((class.target_mbps - epsilon_mbps).max(0.0), class.target_mbps + epsilon_mbps)
}

/// A class's mean, greatest and least rate, and their standard deviation.
fn statistics_mbps(totals: &Totals, class: &str) -> Option<[f64; 4]> {
    rate_statistics_mbps(totals.class_rates().find(|(it, _)| it.name == class)?.1)
}

fn has_rates(totals: &Totals) -> bool {
    totals.class_rates().any(|(_, rates)| rates.allocations > 0)
}

fn with_windows(view: &View) -> Option<Figure> {
    let facets = view.facets(Form::Markers, has_rates);
    let names = class_names(&facets);
    let labels: Vec<String> = names.iter().map(|name| view.picks.label_or(name, name)).collect();
    let mut plots = Plots::of_facets(&facets, MOST_PANELS, |plot, facet| {
        let half_slot = 0.5 * FILLED / facet.series.len() as f64;
        for (index, series) in facet.series.iter().enumerate() {
            for class in series.totals().classes() {
                let category = names.iter().position(|&name| name == class.name).unwrap_or(0);
                let x = slot(category, index, facet.series.len());
                // A variant may have a target of its own, so each series has its own piece of the
                // rate window.
                let ((low, high), (left, right)) = (
                    window_mbps(series.totals(), class),
                    (x - 1.02 * half_slot, x + 1.02 * half_slot),
                );
                let target = Mark::Rule(
                    vec![(left, class.target_mbps), (right, class.target_mbps)],
                    colour(0x888888),
                );
                plot.marks
                    .insert(0, Mark::rectangle((left, low), (right, high), colour(WINDOW_RGB)));
                plot.marks.push(target);
                if let Some([mean, max, min, _]) = statistics_mbps(series.totals(), &class.name) {
                    plot.marker(series, (x, mean), Some((min, max)));
                    plot.name_last(&labels[category]);
                }
            }
        }
    });
    plots.legend.push(vec![LegendKey::new("rate window", Symbol::Area(colour(WINDOW_RGB)))]);
    let label = if facets.totals().any(sends) { "Granted rate (Mbps)" } else { "Rate (Mbps)" };
    let y = Axis::covering(label, plots.ys().chain([0.0])).padded(0.02);
    let slots = names.len() * facets.panels.iter().map(|facet| facet.series.len()).max()?;
    Some(with_room(plots.on(Axis::categories("Class", labels), y)?, slots, 11.0))
}

/// A bar in each of the [`STATISTICS`].
struct Bars {
    label: String,
    ink: RGBAColor,
    values_mbps: [f64; 4],
}

/// The paper's figures: a panel for each class of a snapshot, or of what has published figures.
/// Where there are such figures, only their allocators are shown, unless a figure names others.
fn by_class(view: &View) -> Option<Figure> {
    let published = &view.results.plan.published;
    let is_published = |totals: &Totals| published.iter().any(|it| it.allocator == totals.name());
    let shows_all =
        !view.figure.allocators.is_empty() || !view.totals.iter().any(|it| is_published(it));
    let facets = view.facets(Form::Markers, |it| {
        has_rates(it) && (!sends(it) || !published.is_empty()) && (shows_all || is_published(it))
    });
    let classes = facets
        .panels
        .iter()
        .flat_map(|facet| facet.series[0].totals().classes().iter().map(move |it| (facet, it)));
    let mut plots = Plots {
        plots: Vec::new(),
        legend: vec![Vec::new()],
        wanted: classes.clone().count(),
        columns: None,
    };
    let mut most_bars = 0;
    for (facet, class) in classes.take(MOST_PANELS) {
        let all = bars(view, facet, &class.name);
        for bars in &all {
            if plots.legend[0].iter().all(|key| key.label != bars.label) {
                plots.legend[0].push(LegendKey::new(&bars.label, Symbol::Area(bars.ink)));
            }
        }
        let [low, high] =
            <[f64; 2]>::from(window_mbps(facet.series[0].totals(), class)).map(text::number);
        let name = [facet.title.clone(), view.picks.label_or(&class.name, &class.name)];
        let name = name.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ");
        plots.plots.push(class_plot(format!("{name}: admissible {low} to {high} Mbps"), &all));
        most_bars = most_bars.max(all.len());
    }
    // Leave room for the numbers above the bars.
    let y = Axis::linear("Rate (Mbps)", 0.0..1.25 * plots.ys().fold(0.0, f64::max));
    let mut figure = plots.on(Axis::categories("", STATISTICS.map(String::from)), y)?;
    figure.arrangement.plot_px.1 = 170.0;
    Some(with_room(figure, STATISTICS.len() * most_bars, if most_bars <= 4 { 33.0 } else { 15.0 }))
}

/// Each allocator's published bars with its own beside them, then those of allocators not run.
fn bars(view: &View, facet: &Facet, class: &str) -> Vec<Bars> {
    let published = view.results.plan.published.iter().filter(|it| it.class == class);
    let theirs = |it: &PublishedRates, label: &str, ink: RGBAColor| Bars {
        label: format!("{label}, published"),
        ink: ink.mix(PUBLISHED_OPACITY),
        values_mbps: [it.mean_mbps, it.max_mbps, it.min_mbps, it.std_mbps],
    };
    let mut bars = Vec::new();
    for series in &facet.series {
        let (totals, ink, before) = (series.totals(), series.style.colour, bars.len());
        bars.extend(
            published
                .clone()
                .filter(|it| it.allocator == totals.name())
                .map(|it| theirs(it, &series.label, ink)),
        );
        let label =
            format!("{}{}", series.label, if bars.len() > before { ", simulated" } else { "" });
        bars.extend(statistics_mbps(totals, class).map(|values_mbps| Bars {
            label,
            ink,
            values_mbps,
        }));
    }
    let others =
        published.filter(|it| view.results.totals().all(|totals| totals.name() != it.allocator));
    bars.extend(
        others.map(|it| theirs(it, &it.allocator, view.results.looks.style(&it.allocator).colour)),
    );
    bars
}

fn class_plot(title: String, all: &[Bars]) -> Plot {
    let mut plot = Plot { title, ..Plot::default() };
    let half_slot = 0.5 * FILLED / all.len() as f64;
    for (index, bars) in all.iter().enumerate() {
        for (category, &value) in bars.values_mbps.iter().enumerate() {
            let x = slot(category, index, all.len());
            plot.marks.extend([
                Mark::rectangle((x - 0.9 * half_slot, 0.0), (x + 0.9 * half_slot, value), bars.ink),
                Mark::Label((x - half_slot, value), (x + half_slot, value), format!("{value:.2}")),
            ]);
            plot.record(&bars.label, (x, value), None);
            plot.name_last(STATISTICS[category]);
        }
    }
    plot
}
