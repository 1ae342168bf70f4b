//! One figure for each allocator, with its interval, in rows under each other.

use std::ops::RangeInclusive;

use super::{About, MOST_PANELS, figure_of, prr_label, sending, style_of, xs};
use crate::metrics::statistics::Estimate;
use crate::report::figure::{Arrangement, Axis, Figure, Mark, Panel, colour};
use crate::report::results::{Measure, Results, Scenario};
use crate::report::text;
use crate::report::totals::Totals;

const ROW_PX: f64 = 24.0;

struct Row<'a> {
    totals: &'a Totals<'a>,
    label: String,
    estimate: Option<Estimate>,
}

impl<'a> Row<'a> {
    fn new(totals: &'a Totals, estimate: Option<Estimate>) -> Self {
        Self { totals, label: totals.name().to_owned(), estimate }
    }
}

pub(super) fn differences(results: &Results) -> Option<Figure> {
    let caption = "Each allocator minus the best one, run by run on the same traffic and channel. \
        Where the 95 % interval reaches zero, these runs do not tell the two apart.";
    let about = About("differences", "Paired differences", caption.into());
    let contests: Vec<_> = results.scenarios.iter().filter(|it| it.allocators.len() > 1).collect();
    figure_of_rows(about, &contests, |scenario| {
        let (ranking, measure) = (scenario.ranking(), scenario.criterion());
        let best = ranking[0];
        let row = |&totals| Row::new(totals, measure.difference(totals, best).mean());
        let label = match measure {
            Measure::Prr => format!("{}, minus {}", prr_label([scenario]), best.name()),
            Measure::SumRate => format!("Sum rate, minus {} (Mbps)", best.name()),
        };
        let rows = ranking[1..].iter().map(row).collect();
        let mut panel = panel(results, scenario, label, rows, measure.decimals());
        if !panel.marks.is_empty() {
            let ends = [panel.y.range.start, panel.y.range.end];
            panel.marks.insert(0, Mark::Rule(ends.map(|y| (0.0, y)).to_vec(), colour(0x333333)));
        }
        panel
    })
}

pub(super) fn range(results: &Results) -> Option<Figure> {
    let caption = "The distance at which the PRR first falls below 90 %, with its 95 % interval. \
        ≥ marks an allocator whose data end before that.";
    let about = About("range", "Range at 90 % PRR", caption.into());
    figure_of_rows(about, &sending(results), |scenario| {
        let rows = scenario.allocators.iter().map(|totals| {
            let reach = totals.range90();
            let mut row = Row::new(totals, reach.as_ref().map(|reach| reach.distance_m));
            if reach.is_some_and(|reach| reach.is_lower_bound) {
                row.label += " ≥";
            }
            row
        });
        panel(results, scenario, "Range at 90 % PRR (m)".into(), rows.collect(), 0..=1)
    })
}

pub(super) fn reassignments(results: &Results) -> Option<Figure> {
    let caption = "How often a vehicle's grant is replaced by a different one, which in mode 3 \
        costs a control message.";
    let about = About("reassignments", "Reassignments", caption.into());
    figure_of_rows(about, &sending(results), |scenario| {
        let rows =
            scenario.allocators.iter().map(|it| Row::new(it, it.reassignments_per_vehicle_s()));
        panel(results, scenario, "Reassignments per vehicle (1/s)".into(), rows.collect(), 2..=3)
    })
}

/// A figure whose panels are as tall as their rows need.
fn figure_of_rows<'a>(
    about: About,
    scenarios: &[&'a Scenario<'a>],
    panel: impl Fn(&'a Scenario<'a>) -> Panel,
) -> Option<Figure> {
    let mut figure = figure_of(about, Vec::new(), (scenarios, MOST_PANELS), |&it| panel(it))?;
    let rows = figure.panels.iter().map(|panel| panel.y.ticks.len()).fold(3, usize::max);
    let Arrangement { columns, plot_px } = &mut figure.arrangement;
    *plot_px = (310.0, rows as f64 * ROW_PX);
    // With their labels and figures the panels are wide and low.
    *columns = columns.div_ceil(2);
    Some(figure)
}

fn panel(
    results: &Results,
    scenario: &Scenario,
    label: String,
    rows: Vec<Row>,
    decimals: RangeInclusive<usize>,
) -> Panel {
    let mut marks = Vec::new();
    // One poor allocator sets the scale, on which the rest look alike, so the figures are printed.
    let figures = text::estimates(rows.iter().map(|row| row.estimate), decimals);
    for ((y, row), figure) in (0..).map(f64::from).zip(&rows).zip(figures) {
        if let Some(it) = row.estimate {
            let style = style_of(results, row.totals);
            marks.push(Mark::Whisker((it.low(), y), (it.high(), y), style.colour));
            marks.push(Mark::Point((it.value, y), style.sized(4.5)));
            marks.push(Mark::Aside(y, figure.trim_end().to_owned()));
        }
    }
    let mut y = Axis::categories("", rows.into_iter().map(|row| row.label)).reversed();
    y.has_grid = true;
    let x = Axis::covering(label, xs(&marks).chain([0.0])).padded(0.03);
    Panel { title: results.title_of(scenario.plan).to_owned(), x, y, marks }
}
