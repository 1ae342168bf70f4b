//! The user's `[[figure]]`s: a chart with their choice of data, text, axes and size.

mod check;

pub(crate) use check::check_figures;
pub(super) use check::check_name;
use rayon::prelude::*;

use super::charts::Chart;
use super::figure::{Axis, Datum, Figure, Mark, Panel, PrintSize, Xy, missing_characters};
use super::files::{self, ReportFile};
use super::results::Results;
use super::text;
use super::view::View;
use crate::Result;
use crate::base::escape::inert;
use crate::report::settings::{AxisScale, FigureSettings};

/// Panels stand side by side while each has this share of the width that it would like.
const NARROWEST_PANEL: f64 = 0.58;

/// The figures that these results have data for, and what the user should know about each.
pub(super) fn all(results: &Results) -> Result<(Vec<Chart>, Vec<String>)> {
    let figures = results.plan.figures.par_iter().enumerate().map(|(index, settings)| {
        let mut notes = Vec::new();
        let chart = draw(results, index, settings, &mut notes)?;
        let notes =
            notes.iter().map(|note| text::visible(&format!("figure {}: {note}", settings.name)));
        Ok((chart, notes.collect::<Vec<_>>()))
    });
    let (charts, notes): (Vec<_>, Vec<_>) =
        figures.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    Ok((charts.into_iter().flatten().collect(), notes.concat()))
}

fn draw(
    results: &Results,
    index: usize,
    settings: &FigureSettings,
    notes: &mut Vec<String>,
) -> Result<Option<Chart>> {
    let (kind, picks) = check::resolve(results.plan, index, settings)?;
    let Some(mut figure) = (kind.make)(&View::new(results, settings, picks)) else {
        notes.push(format!(
            "it is not drawn, since these results have no data for the chart {}",
            kind.name
        ));
        return Ok(None);
    };
    restyle(&mut figure, settings);
    notes.extend(set_axis(&mut figure, Side::X, settings));
    notes.extend(set_axis(&mut figure, Side::Y, settings));
    let missing = missing_characters(figure.texts());
    if !missing.is_empty() {
        notes.push(format!(
            "the font of the PDF and the PNG lacks {missing}; change the labels, or use the SVG"
        ));
    }
    if figure.panels.iter().all(|panel| drawn_data(panel).next().is_none()) {
        notes.push("no point lies within its axes".to_owned());
    }
    let chart = Chart::draw(&settings.name, kind, &figure)?;
    if let Some(size) = chart.images.drawing.print_size.filter(|it| it.font_pt < settings.font_pt) {
        notes.push(format!(
            "its text is set at {:.1} pt, since it does not fit at {}; make it larger, show less, or move the legend",
            size.font_pt, settings.font_pt
        ));
    }
    if chart.images.drawing.svg.contains('…') && !figure.texts().any(|text| text.contains('…'))
    {
        notes
            .push("a text is shortened to fit; give a shorter label, or make it larger".to_owned());
    }
    let bytes = chart.points_csv.clone();
    let table = ReportFile { name: files::points_table(&settings.name), bytes };
    Ok(Some(Chart { heading: format!("Figure {}", settings.name), table: Some(table), ..chart }))
}

fn restyle(figure: &mut Figure, settings: &FigureSettings) {
    let &FigureSettings { width_mm, height_mm, font_pt, .. } = settings;
    let size = PrintSize { width_mm, height_mm, font_pt };
    let arrangement = &mut figure.arrangement;
    let with_room = width_mm * size.px_per_mm() / (NARROWEST_PANEL * arrangement.plot_px.0);
    arrangement.columns =
        settings.columns.unwrap_or(arrangement.columns.min(with_room as usize).max(1));
    figure.print_size = Some(size);
    figure.title = settings.title.clone().unwrap_or_default();
    figure.legend_place = settings.legend;
    for Panel { plot, .. } in figure.panels.iter_mut().filter(|_| !settings.intervals) {
        plot.marks.retain(|mark| !matches!(mark, Mark::Band(..) | Mark::Whisker(..)));
        plot.data.iter_mut().for_each(|datum| datum.interval = None);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    X,
    Y,
}

impl Side {
    fn of<T>(self, x: T, y: T) -> T {
        if self == Self::X { x } else { y }
    }
}

/// Gives every panel the label, the range and the scale asked for. Returns a note if it cannot.
fn set_axis(figure: &mut Figure, side: Side, settings: &FigureSettings) -> Option<String> {
    let label = side.of(&settings.x_label, &settings.y_label);
    let (range, scale) =
        side.of((settings.x_range, settings.x_scale), (settings.y_range, settings.y_scale));
    let is_reshaped = range.is_some() || scale.is_some();
    let data = figure.panels.iter().flat_map(|panel| &panel.plot.data);
    let values: Vec<f64> = data.map(|it| it.at).map(|(x, y): Xy| side.of(x, y)).collect();
    let mut note = None;
    for panel in &mut figure.panels {
        let axis = side.of(&mut panel.x, &mut panel.y);
        label.iter().for_each(|label| axis.label.clone_from(label));
        if is_reshaped && axis.has_names() {
            note = Some(format!(
                "its {0} axis has names, so {0}_range and {0}_scale have no effect",
                side.of("x", "y")
            ));
        } else if is_reshaped {
            *axis = reshaped(axis, range, scale, &values);
        }
    }
    note
}

fn reshaped(
    axis: &Axis,
    range: Option<[f64; 2]>,
    scale: Option<AxisScale>,
    values: &[f64],
) -> Axis {
    let stays_logarithmic = axis.is_logarithmic() && range.is_none_or(|[start, _]| start > 0.0);
    let is_logarithmic = scale.map_or(stays_logarithmic, |scale| scale == AxisScale::Log);
    let (label, values) = (axis.label.clone(), values.iter().copied());
    let mut new = match (range, is_logarithmic) {
        (Some([start, end]), true) => Axis::logarithmic_within(label, start..end),
        (Some([start, end]), false) => Axis::linear(label, start..end),
        (None, _) if is_logarithmic == axis.is_logarithmic() => return axis.clone(),
        (None, true) => Axis::logarithmic(label, values).padded(0.02),
        (None, false) => Axis::covering(label, values).padded(0.02),
    };
    new.has_grid = axis.has_grid;
    new
}

fn drawn_data(Panel { x, y, plot }: &Panel) -> impl Iterator<Item = &Datum> {
    plot.data.iter().filter(|datum| x.contains(datum.at.0) && y.contains(datum.at.1))
}

/// The points that lie within the axes, as CSV.
pub(super) fn points(figure: &Figure) -> Vec<u8> {
    let mut rows = vec![["panel", "curve", "x", "y", "low", "high", "value"].map(String::from)];
    for panel in &figure.panels {
        rows.extend(drawn_data(panel).map(|datum| {
            let coordinate =
                |axis: &Axis, at: f64| match datum.category.as_ref().filter(|_| axis.has_names()) {
                    Some(name) => inert(name),
                    None => text::number(at),
                };
            let [low, high, value] =
                [datum.interval.map(|it| it.0), datum.interval.map(|it| it.1), datum.value]
                    .map(|figure| figure.map(text::number).unwrap_or_default());
            let (x, y) = (coordinate(&panel.x, datum.at.0), coordinate(&panel.y, datum.at.1));
            [inert(&panel.plot.title), inert(&datum.curve), x, y, low, high, value]
        }));
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.iter().for_each(|row| writer.write_record(row).expect("every row has the same length"));
    writer.into_inner().expect("writing to memory cannot fail")
}
