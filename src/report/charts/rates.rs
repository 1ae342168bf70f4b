//! The rates granted to each class.

use plotters::style::Color;

use super::{About, MOST_PANELS, allocator_keys, figure_of, style_of, ys};
use crate::plan::PlannedClass;
use crate::report::figure::{Axis, Figure, Key, Mark, Panel, Style, Symbol, colour};
use crate::report::results::{Results, Scenario};
use crate::report::text;
use crate::report::totals::{Totals, rate_statistics_mbps};

const WINDOW_RGB: u32 = 0xdedede;
/// The share of a category's width that its marks take.
const FILLED: f64 = 0.84;
/// How faint the bar of a published figure is.
const PUBLISHED_OPACITY: f64 = 0.3;

/// The middle of the `index`th of `count` equal slots in the category at `category`.
fn slot(category: usize, index: usize, count: usize) -> f64 {
    category as f64 + FILLED * ((index as f64 + 0.5) / count as f64 - 0.5)
}

/// Widens the panels until each of so many marks has `each_px`. Wide ones get fewer columns.
fn with_room(mut figure: Figure, marks: usize, each_px: f64) -> Figure {
    let width_px = &mut figure.arrangement.plot_px.0;
    *width_px = width_px.max((marks as f64 * each_px / FILLED).min(1100.0));
    if *width_px > 600.0 {
        figure.arrangement.columns = figure.arrangement.columns.div_ceil(2);
    }
    figure
}

fn window_mbps(scenario: &Scenario, class: &PlannedClass) -> (f64, f64) {
    let epsilon_mbps = scenario.plan.epsilon_mbps;
    ((class.target_mbps - epsilon_mbps).max(0.0), class.target_mbps + epsilon_mbps)
}

fn statistics_mbps(totals: &Totals, class: usize) -> Option<[f64; 4]> {
    rate_statistics_mbps(totals.class_rates().nth(class)?.1)
}

pub(super) fn with_windows(results: &Results) -> Option<Figure> {
    let caption = "Each class's mean rate, with a bar from its least to its greatest, all averaged \
        over the allocations. The grey window is the target rate ± ε.";
    let about = About("rates", "Rate by class", caption.into());
    let mut legend = allocator_keys(results, Symbol::Point);
    legend.push(Key::new("admissible window", Symbol::Area(colour(WINDOW_RGB))));
    let panel = |scenario: &Scenario| {
        let classes = &scenario.plan.classes;
        let marks: Vec<Mark> =
            (0..classes.len()).flat_map(|class| window_marks(results, scenario, class)).collect();
        let names = classes.iter().map(|class| class.name.clone());
        Panel {
            title: results.title_of(scenario.plan).to_owned(),
            x: Axis::categories("Class", names),
            y: Axis::covering("Rate (Mbps): min, mean, max", ys(&marks).chain([0.0])).padded(0.02),
            marks,
        }
    };
    let slots = results.scenarios.iter().map(|it| it.allocators.len() * it.plan.classes.len());
    let figure = figure_of(about, legend, (&results.scenarios, MOST_PANELS), panel)?;
    Some(with_room(figure, slots.max()?, 11.0))
}

fn window_marks(results: &Results, scenario: &Scenario, class: usize) -> Vec<Mark> {
    let planned = &scenario.plan.classes[class];
    let ((low, high), target) = (window_mbps(scenario, planned), planned.target_mbps);
    let (left, right) = (class as f64 - 0.5 * FILLED, class as f64 + 0.5 * FILLED);
    let mut marks = vec![
        Mark::rectangle((left, low), (right, high), colour(WINDOW_RGB)),
        Mark::Rule(vec![(left, target), (right, target)], colour(0x888888)),
    ];
    for (index, totals) in scenario.allocators.iter().enumerate() {
        if let Some([mean, max, min, _]) = statistics_mbps(totals, class) {
            let (x, style) =
                (slot(class, index, scenario.allocators.len()), style_of(results, totals));
            marks.extend([
                Mark::Whisker((x, min), (x, max), style.colour),
                Mark::Point((x, mean), style),
            ]);
        }
    }
    marks
}

/// Four bars, one in each category: mean, maximum, minimum and standard deviation.
struct Bars {
    values_mbps: [f64; 4],
    style: Style,
    is_published: bool,
}

/// The paper's figures: a panel for each class of a snapshot, or of what has published figures.
pub(super) fn by_class(results: &Results) -> Option<Figure> {
    let caption = "Each statistic is taken over a class's vehicles within one allocation, and \
        averaged over the allocations.";
    let about = About("class_rates", "Rate statistics of each class", caption.into());
    let published = &results.plan.published;
    let scenarios = results.scenarios.iter().filter(|it| it.plan.snapshot || !published.is_empty());
    let classes: Vec<(&Scenario, usize, Vec<Bars>)> = scenarios
        .flat_map(|it| {
            (0..it.plan.classes.len()).map(move |class| (it, class, bars(results, it, class)))
        })
        .collect();
    let mut legend = allocator_keys(results, Symbol::Point);
    for name in text::distinct(published.iter().map(|it| it.allocator.as_str())) {
        let faint = published_style(results, name).colour.mix(PUBLISHED_OPACITY);
        legend.push(Key::new(format!("{name}, published"), Symbol::Area(faint)));
    }
    let figure = figure_of(about, legend, (&classes, MOST_PANELS), |(scenario, class, bars)| {
        class_panel(results, scenario, &scenario.plan.classes[*class], bars)
    })?;
    Some(with_room(figure, 4 * classes.iter().map(|(.., bars)| bars.len()).max()?, 14.0))
}

/// Published figures take the colour of their allocator, or black if it was not run.
fn published_style(results: &Results, allocator: &str) -> Style {
    let totals = results.totals().find(|totals| totals.name() == allocator);
    totals.map_or(Style::foreign(0), |totals| style_of(results, totals))
}

/// Each allocator's bars with its published ones beside them, then other published ones.
fn bars(results: &Results, scenario: &Scenario, class: usize) -> Vec<Bars> {
    let published =
        || results.plan.published.iter().filter(|it| it.class == scenario.plan.classes[class].name);
    let ours = scenario.allocators.iter().map(|totals| totals.name());
    let mut bars = Vec::new();
    for name in text::distinct(ours.chain(published().map(|it| it.allocator.as_str()))) {
        let style = published_style(results, name);
        let totals = scenario.allocators.iter().find(|totals| totals.name() == name);
        let measured = totals.and_then(|totals| statistics_mbps(totals, class));
        bars.extend(measured.map(|values_mbps| Bars { values_mbps, style, is_published: false }));
        bars.extend(published().filter(|it| it.allocator == name).map(|it| {
            let values_mbps = [it.mean_mbps, it.max_mbps, it.min_mbps, it.std_mbps];
            Bars { values_mbps, style, is_published: true }
        }));
    }
    bars
}

fn class_panel(
    results: &Results,
    scenario: &Scenario,
    class: &PlannedClass,
    all: &[Bars],
) -> Panel {
    let half_width = 0.44 * FILLED / all.len() as f64;
    let mut marks = Vec::new();
    for (index, bars) in all.iter().enumerate() {
        let ink = bars.style.colour.mix(if bars.is_published { PUBLISHED_OPACITY } else { 0.8 });
        for (category, &value) in bars.values_mbps.iter().enumerate() {
            let x = slot(category, index, all.len());
            marks.push(Mark::rectangle((x - half_width, 0.0), (x + half_width, value), ink));
            marks.extend(
                (!bars.is_published).then_some(Mark::Point((x, value), bars.style.sized(3.5))),
            );
            marks.push(Mark::Label((x, value), format!("{value:.2}")));
        }
    }
    let (low, high) = window_mbps(scenario, class);
    let place = match results.scenarios.len() {
        1 => String::new(),
        _ => format!("{}, ", scenario.plan.name),
    };
    let [low, high] = [low, high].map(text::number);
    // The labels stand on the bars.
    let top = 1.3 * ys(&marks).fold(0.0, f64::max);
    Panel {
        title: format!("{place}{}: admissible {low} to {high} Mbps", class.name),
        x: Axis::categories("", ["Mean", "Maximum", "Minimum", "Std. dev."].map(String::from)),
        y: Axis::linear("Rate (Mbps)", 0.0..top),
        marks,
    }
}
