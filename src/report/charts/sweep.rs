//! PRR, loss and sum rate against each swept value.

use super::{
    About, MOST_PANELS, allocator_keys, figure_of, loss_axis, lost_share, prr_label, style_of,
    with_common_y, ys,
};
use crate::metrics::statistics::Estimate;
use crate::report::figure::{Axis, Figure, Mark, Panel, Symbol, extent};
use crate::report::results::{Measure, Results, Scenario};
use crate::report::text;
use crate::report::totals::Totals;

/// Numbers that span more than this factor get a logarithmic axis.
const LINEAR_FACTOR: f64 = 50.0;

/// Scenarios that differ in nothing but the value of one key.
struct Line<'a> {
    key: usize,
    scenarios: Vec<&'a Scenario<'a>>,
}

const CAPTION: &str = "A panel for each swept key and each setting of the others. Bars are 95 % \
    intervals over the runs.";

/// A figure of one allocator in one scenario.
type Reading = fn(&Totals) -> Option<Estimate>;

pub(super) fn prr(results: &Results) -> Option<Figure> {
    let about = About("sweep_prr", "Reception across the sweep", CAPTION.into());
    let axis = |line: &Line, marks: &[Mark]| Axis::shares(line.prr_label(), ys(marks));
    chart(results, about, &lines(results, Measure::Prr), |it| it.in_range.prr(), axis)
}

pub(super) fn loss_ratio(results: &Results) -> Option<Figure> {
    let caption = format!("{CAPTION} A point is missing where nothing was lost.");
    let about = About("sweep_loss", "Loss across the sweep", caption);
    let reading: Reading = |totals| lost_share(totals.in_range.prr()?);
    let mut lines = lines(results, Measure::Prr);
    lines.retain(|line| {
        line.scenarios.iter().flat_map(|it| &it.allocators).any(|it| reading(it).is_some())
    });
    let axis = |line: &Line, marks: &[Mark]| loss_axis(format!("1 − {}", line.prr_label()), marks);
    chart(results, about, &lines, reading, axis)
}

pub(super) fn sum_rate(results: &Results) -> Option<Figure> {
    let about = About("sweep_rate", "Sum rate across the sweep", CAPTION.into());
    let axis = |_: &Line, marks: &[Mark]| {
        Axis::covering("Sum rate (Mbps)", ys(marks).map(f64::abs).chain([0.0]))
    };
    chart(results, about, &lines(results, Measure::SumRate), |it| it.sum_rate_mbps(), axis)
}

impl Line<'_> {
    fn prr_label(&self) -> String {
        prr_label(self.scenarios.iter().copied())
    }
}

fn chart(
    results: &Results,
    about: About,
    lines: &[Line],
    reading: Reading,
    axis: fn(&Line, &[Mark]) -> Axis,
) -> Option<Figure> {
    let panel = |line: &Line| {
        let (x, marks) = curves(results, line, reading);
        let title = setting(results, line.scenarios[0], line.key);
        Panel { title, x, y: axis(line, &marks), marks }
    };
    let legend = allocator_keys(results, Symbol::Curve);
    figure_of(about, legend, (lines, MOST_PANELS), panel).map(with_common_y)
}

fn lines<'a>(results: &'a Results, measure: Measure) -> Vec<Line<'a>> {
    let has_measure = |scenario: &&Scenario| measure != Measure::Prr || !scenario.plan.snapshot;
    let mut lines: Vec<Line> = Vec::new();
    for key in 0..results.plan.sweep_keys.len() {
        let mut places = std::collections::HashMap::new();
        for scenario in results.scenarios.iter().filter(has_measure) {
            let place = *places.entry(setting(results, scenario, key)).or_insert(lines.len());
            if place == lines.len() {
                lines.push(Line { key, scenarios: Vec::new() });
            }
            lines[place].scenarios.push(scenario);
        }
    }
    // A key with one value makes no curve.
    lines.retain(|line| line.scenarios.len() > 1);
    lines
}

/// All that names a scenario but for the value of `key`.
fn setting(results: &Results, scenario: &Scenario, key: usize) -> String {
    let plan = scenario.plan;
    let group = if plan.group == "default" { &results.plan.name } else { &plan.group };
    let values = results.plan.sweep_keys.iter().zip(&plan.swept).enumerate();
    let others = values.filter(|&(other, _)| other != key);
    others.fold(group.clone(), |text, (_, (name, value))| format!("{text} {name}={value}"))
}

/// The swept key's axis, and a curve over it for each allocator.
fn curves(results: &Results, line: &Line, reading: Reading) -> (Axis, Vec<Mark>) {
    let value = |it: &&Scenario| it.plan.swept.get(line.key).cloned().unwrap_or_default();
    let values = line.scenarios.iter().map(value).collect();
    let (x, places) = swept_axis(&text::key_label(&results.plan.sweep_keys[line.key]), values);
    let mut stations: Vec<(f64, &Scenario)> =
        places.into_iter().zip(line.scenarios.clone()).collect();
    stations.sort_by(|a, b| a.0.total_cmp(&b.0));

    let mut marks = Vec::new();
    for &name in &results.allocators {
        let (mut points, mut style) = (Vec::new(), None);
        for &(x, scenario) in &stations {
            let totals = scenario.allocators.iter().find(|totals| totals.name() == name);
            let Some((totals, y)) = totals.and_then(|it| Some((it, reading(it)?))) else {
                continue;
            };
            let style = *style.insert(style_of(results, totals));
            marks.push(Mark::Whisker((x, y.low()), (x, y.high()), style.colour));
            marks.push(Mark::Point((x, y.value), style));
            points.push((x, y.value));
        }
        marks.extend(style.map(|style| Mark::Curve(points, style)));
    }
    (x, marks)
}

/// An axis for the values, and where each lies on it.
fn swept_axis(label: &str, values: Vec<String>) -> (Axis, Vec<f64>) {
    let number = |value: &String| value.parse().ok().filter(|number: &f64| number.is_finite());
    let Some(numbers) = values.iter().map(number).collect::<Option<Vec<f64>>>() else {
        let places = (0..values.len()).map(|place| place as f64).collect();
        return (Axis::categories(label, values), places);
    };
    let range = extent(numbers.iter().copied()).unwrap_or(0.0..1.0);
    if range.start > 0.0 && range.end > LINEAR_FACTOR * range.start {
        return (Axis::logarithmic(label, numbers.iter().copied()).padded(0.04), numbers);
    }
    let mut axis = Axis::linear(label, range).padded(0.05);
    if numbers.iter().all(|number| number.fract() == 0.0) {
        axis = axis.with_whole_ticks();
    }
    (axis, numbers)
}
