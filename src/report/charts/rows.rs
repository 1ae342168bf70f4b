//! One value for each allocator and scenario, with its interval, in rows under each other.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use super::plots::{MOST_PANELS, Plots, left_out, prr_label, sends};
use super::{ChartKind, ChartShape};
use crate::application::measure::Better;
use crate::metrics::statistics::Estimate;
use crate::report::figure::{
    Arrangement, Axis, Figure, Mark, Marker, Plot, Resizing, Style, colour, extent,
};
use crate::report::results::Measure;
use crate::report::search::{Finding, target_label};
use crate::report::text;
use crate::report::totals::Totals;
use crate::report::view::{Facet, Facets, Form, Series, View};

const MOST_ROWS: usize = 120;
/// The height of a row that has a name of its own, and of one in a group.
const NAMED_ROW_PX: f64 = 22.0;
const GROUPED_ROW_PX: f64 = 13.5;
/// The gap between two groups, in rows.
const GROUP_GAP: f64 = 0.8;

pub(super) const DIFFERENCES: ChartKind = ChartKind {
    name: "differences",
    heading: "Paired differences",
    caption: "Each allocator minus its scenario's best, run by run on the same traffic and \
        channel. Where the 95 % interval reaches zero, these runs do not tell the two \
        apart.",
    make: differences,
    shape: ChartShape::Series,
    needs_messages: false,
};

pub(super) const SEARCH: ChartKind = ChartKind {
    name: "search",
    heading: "Where the target is reached",
    caption: "The value that the search found for each allocator, with its 95 % interval. > and < \
        mark one whose crossing lies beyond the range.",
    make: search,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const RANGE: ChartKind = ChartKind {
    name: "range",
    heading: "Range at 90 % PRR",
    caption: "The distance at which the PRR first falls below 90 %, with its 95 % interval. ≥ \
        marks an allocator whose data end before that.",
    make: range,
    shape: ChartShape::Series,
    needs_messages: true,
};

pub(super) const REASSIGNMENTS: ChartKind = ChartKind {
    name: "reassignments",
    heading: "Reassignments",
    caption: "How often a vehicle's grant is replaced by a different one, which in mode 3 costs \
        a control message.",
    make: reassignments,
    shape: ChartShape::Series,
    needs_messages: true,
};

/// What a row shows.
#[derive(Clone, Copy)]
pub(super) enum RowValue {
    Missing,
    Measured(Estimate),
    /// A difference, or another figure whose interval may reach below zero.
    Signed(Estimate),
    AtLeast(Estimate),
    /// The allocator that the others are compared with.
    Best,
    /// The allocator that the others are compared with, where it is not known which is best.
    Baseline,
    Found(Finding),
}

impl RowValue {
    fn estimate(self) -> Option<Estimate> {
        match self {
            Self::Measured(estimate) | Self::Signed(estimate) | Self::AtLeast(estimate) => {
                Some(estimate)
            }
            Self::Missing | Self::Best | Self::Baseline | Self::Found(_) => None,
        }
    }
}

fn differences(view: &View) -> Option<Figure> {
    let measure =
        if view.totals.iter().any(|it| sends(it)) { Measure::Prr } else { Measure::SumRate };
    let label = match measure {
        Measure::Prr => {
            let sending = view.totals.iter().copied().filter(|it| sends(it));
            format!("{}, minus the best", prr_label(sending))
        }
        _ => "Sum rate, minus the best (Mbps)".to_owned(),
    };
    differences_in(view, measure, Some(Better::More), label)
}

/// Each allocator minus its scenario's best, or minus its first if neither way is better.
pub(super) fn differences_in(
    view: &View,
    measure: Measure,
    better: Option<Better>,
    label: String,
) -> Option<Figure> {
    let sign = better.map_or(0.0, Better::sign);
    let score = |totals: &Totals| measure.of(totals).map_or(f64::MIN, |it| sign * it.value + 0.0);
    let contests =
        view.totals.chunk_by(|a, b| a.scenario.name == b.scenario.name).filter(|it| it.len() > 1);
    let winners =
        contests.filter_map(|all| all.iter().rev().max_by(|a, b| score(a).total_cmp(&score(b))));
    let best: HashMap<&str, &Totals> = winners.map(|it| (it.scenario.name.as_str(), *it)).collect();
    let best_of = |totals: &Totals| best.get(totals.scenario.name.as_str()).copied();
    let facets = view.facets(Form::Rows, |it| {
        best_of(it).is_some() && sends(it) == (measure != Measure::SumRate)
    });
    let figure = chart(&facets, label, measure.decimals(), |totals| match best_of(totals) {
        Some(best) if best.name() == totals.name() && measure.of(best).is_some() => {
            better.map_or(RowValue::Baseline, |_| RowValue::Best)
        }
        best => best
            .and_then(|it| measure.difference(totals, it).mean())
            .map_or(RowValue::Missing, RowValue::Signed),
    })?;
    Some(with_note_on_messages(figure, &facets))
}

fn search(view: &View) -> Option<Figure> {
    let facets = view.facets(Form::Rows, |totals| totals.finding().is_some());
    let key = view.picks.key_label(&view.results.plan.search()?.key);
    let label = format!("{key} {}", target_label(facets.totals()));
    let figure =
        chart(&facets, label, 0..=0, |it| it.finding().map_or(RowValue::Missing, RowValue::Found))?;
    Some(with_note_on_messages(figure, &facets))
}

fn with_note_on_messages(mut figure: Figure, facets: &Facets) -> Figure {
    if facets.totals().any(|totals| !totals.scenario.differing_keys.is_empty()) {
        figure.footnote =
            format!("The allocators' messages differ. {}", figure.footnote).trim().into();
    }
    figure
}

fn range(view: &View) -> Option<Figure> {
    let facets = view.facets(Form::Rows, sends);
    chart(&facets, "Range at 90 % PRR (m)".into(), 0..=1, |totals| match totals.range90() {
        Some(reach) if reach.is_lower_bound => RowValue::AtLeast(reach.distance_m),
        Some(reach) => RowValue::Measured(reach.distance_m),
        None => RowValue::Missing,
    })
}

fn reassignments(view: &View) -> Option<Figure> {
    let facets = view.facets(Form::Rows, |totals| totals.reassignments_per_vehicle_s().is_some());
    chart(&facets, "Reassignments per vehicle (1/s)".into(), 2..=3, |totals| {
        totals.reassignments_per_vehicle_s().map_or(RowValue::Missing, RowValue::Measured)
    })
}

pub(super) fn chart(
    facets: &Facets,
    label: String,
    decimals: RangeInclusive<usize>,
    value: impl Fn(&Totals) -> RowValue,
) -> Option<Figure> {
    // Rows that differ in both the allocator and the scenario are grouped by the scenario.
    let is_grouped = facets
        .panels
        .iter()
        .flat_map(|it| &it.series)
        .any(|it| !it.setting.is_empty() && it.setting != it.label);
    let mut plots = Plots::of_facets(facets, MOST_PANELS, |plot, facet| {
        add_rows(plot, facet, &row_places(facet, is_grouped), &value, decimals.clone());
    });
    if !is_grouped {
        plots.legend.clear();
    }
    let x = Axis::linear(label, extent(plots.xs().chain([0.0]))?).padded(0.04);
    let mut figure =
        plots.on_each(|index| (x.clone(), row_axis(&facets.panels[index], is_grouped)))?;
    let rows = figure.panels.iter().map(|it| it.y.range.start - it.y.range.end).fold(2.0, f64::max);
    if is_grouped {
        figure
            .panels
            .iter_mut()
            .zip(&facets.panels)
            .for_each(|(panel, facet)| part_groups(&mut panel.plot, facet, &x));
    }
    let height_px = rows * if is_grouped { GROUPED_ROW_PX } else { NAMED_ROW_PX };
    let columns = figure.arrangement.columns.min(2);
    figure.arrangement =
        Arrangement { columns, plot_px: (330.0, height_px), resizing: Resizing::SameHeight };
    let wanted = facets.panels.iter().map(|facet| facet.series.len()).max()?;
    if figure.footnote.is_empty() {
        figure.footnote = left_out(MOST_ROWS, wanted, "rows");
    }
    Some(figure)
}

/// The y of each series that is shown.
fn row_places(facet: &Facet, is_grouped: bool) -> Vec<f64> {
    let mut places = vec![0.0];
    for pair in facet.series.windows(2).take(MOST_ROWS - 1) {
        let gap = if is_grouped && pair[0].setting != pair[1].setting { GROUP_GAP } else { 0.0 };
        places.push(places[places.len() - 1] + 1.0 + gap);
    }
    places
}

fn row_axis(facet: &Facet, is_grouped: bool) -> Axis {
    let places = row_places(facet, is_grouped);
    let names = facet.series.iter().map(|it| if is_grouped { &it.setting } else { &it.label });
    let rows: Vec<(f64, &String)> = places.iter().copied().zip(names).collect();
    let groups = rows.chunk_by(|a, b| is_grouped && a.1 == b.1);
    let ticks = groups.map(|rows| (0.5 * (rows[0].0 + rows[rows.len() - 1].0), rows[0].1.clone()));
    let mut axis =
        Axis::named("", -0.7..places[places.len() - 1] + 0.7, ticks.collect()).reversed();
    axis.has_grid = !is_grouped;
    axis
}

/// Draws a line between each two groups.
fn part_groups(plot: &mut Plot, facet: &Facet, x: &Axis) {
    for pair in
        row_places(facet, true).windows(2).filter(|pair| pair[1] - pair[0] > 1.0 + 0.5 * GROUP_GAP)
    {
        let y = 0.5 * (pair[0] + pair[1]);
        plot.marks
            .insert(0, Mark::Rule(vec![(x.range.start, y), (x.range.end, y)], colour(0xb0b0b0)));
    }
}

/// Draws the rows, and prints their values too, since one poor allocator may set a scale on which
/// the rest look alike.
fn add_rows(
    plot: &mut Plot,
    facet: &Facet,
    places: &[f64],
    value: impl Fn(&Totals) -> RowValue,
    decimals: RangeInclusive<usize>,
) {
    let values: Vec<RowValue> =
        facet.series.iter().take(places.len()).map(|it| value(it.totals())).collect();
    let printed = text::estimates(values.iter().map(|it| it.estimate()), decimals);
    for (((series, &y), value), printed) in facet.series.iter().zip(places).zip(values).zip(printed)
    {
        let (estimate, printed) = match value {
            RowValue::Missing => continue,
            RowValue::Found(finding) => {
                add_finding(plot, series, y, finding);
                continue;
            }
            RowValue::Measured(it) | RowValue::Signed(it) => (it, printed.trim_end().to_owned()),
            RowValue::AtLeast(it) => (it, format!("≥ {}", printed.trim_end())),
            RowValue::Best => (Estimate { value: 0.0, ci95: None }, "best".to_owned()),
            RowValue::Baseline => (Estimate { value: 0.0, ci95: None }, "baseline".to_owned()),
        };
        let low = if matches!(value, RowValue::Signed(_)) {
            estimate.low()
        } else {
            estimate.low().max(0.0)
        };
        plot.marks.extend([
            Mark::Whisker((low, y), (estimate.high(), y), series.style.colour),
            Mark::Point((estimate.value, y), series.style),
            Mark::Aside(y, printed),
        ]);
        plot.record(
            &series.label,
            (estimate.value, y),
            estimate.ci95.map(|_| (low, estimate.high())),
        );
        plot.name_last(row_name(series));
    }
}

fn row_name<'a>(series: &'a Series) -> &'a str {
    if series.setting.is_empty() { &series.label } else { &series.setting }
}

/// Draws what a search found. An interval that is open runs to the end of the range. A crossing
/// beyond the range is an arrow at that end, and no datum.
fn add_finding(plot: &mut Plot, series: &Series, y: f64, finding: Finding) {
    plot.marks.push(Mark::Aside(y, finding.text()));
    let scenario = series.totals().scenario;
    match (finding, &scenario.search) {
        (Finding::Crosses(it), Some(search)) => {
            let ends = (it.low.unwrap_or(search.range[0]), it.high.unwrap_or(search.range[1]));
            let interval = (scenario.runs > 1).then_some(ends);
            let colour = series.style.colour;
            plot.marks
                .extend(interval.map(|(low, high)| Mark::Whisker((low, y), (high, y), colour)));
            plot.marks.push(Mark::Point((it.value, y), series.style));
            plot.record(&series.label, (it.value, y), interval);
            plot.name_last(row_name(series));
        }
        (Finding::Stays { nearest_end: Some(end), .. }, _) => {
            let marker = if end.is_high { Marker::Right } else { Marker::Left };
            plot.marks.push(Mark::Point(
                (end.value, y),
                Style { marker, is_hollow: true, ..series.style },
            ));
        }
        _ => {}
    }
}
