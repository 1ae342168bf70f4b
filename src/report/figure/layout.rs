//! Fits a figure's panels into its size, and draws it.

mod margins;

use std::io;

use margins::{GAP_PX, Margins, x_names};
use plotters::prelude::{ChartBuilder, Color, IntoDrawingArea, SVGBackend};
use plotters::style::text_anchor::HPos;

use super::clipping::PlotArea;
use super::formats::{Drawing, PT_PER_MM};
use super::lettering::{self, LINE_PX, TEXT_PX, TITLE_PX, width_px};
use super::pen::{Pen, UNITS_PER_PX, units};
use super::{Axis, Figure, Panel, PrintSize, Resizing, Xy, colour};
use crate::report::settings::LegendPlace;

/// The margin around the whole figure.
const EDGE_PX: f64 = 3.0;
const TICK_PX: f64 = 4.0;
/// Text is made smaller than asked before a plotting area gets smaller than this.
const SMALLEST_PLOT_PX: Xy = (60.0, 36.0);
/// Unless the height is given, a narrow plotting area keeps this much of it.
const LOWEST_PLOT_PX: f64 = 140.0;
/// Margins and plotting areas depend on each other through wrapped text, and settle in this many
/// rounds.
const ROUNDS: usize = 4;

/// Where everything lies.
struct Composition {
    margins: Margins,
    plot_px: Xy,
    size_px: Xy,
}

pub(super) fn draw(figure: &Figure) -> io::Result<Drawing> {
    let (composition, print_size) = match figure.print_size {
        None => (Composition::natural(figure), None),
        Some(asked) => {
            let (composition, size) = Composition::in_print(figure, asked);
            (composition, Some(size))
        }
    };
    let (width_px, height_px) = composition.size_px;
    let (width, height) = (units(width_px) as u32, units(height_px) as u32);
    let mut svg = String::new();
    {
        let pen = Pen(SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area());
        pen.rectangle((0.0, 0.0), composition.size_px, colour(0xffffff))?;
        composition.draw(&pen, figure)?;
        pen.0.present().map_err(io::Error::other)?;
    }
    let size = match print_size {
        Some(PrintSize { width_mm, height_mm: Some(height_mm), .. }) => {
            format!(r#"width="{width_mm}mm" height="{height_mm}mm""#)
        }
        _ => format!(r#"width="{width_px}" height="{height_px}""#),
    };
    let in_units = format!(r#"width="{width}" height="{height}""#);
    let svg = svg.replacen(&in_units, &format!(r#"{size} stroke-linejoin="round""#), 1);
    // `opacity` would give each shape a layer of its own, which is slow to draw and bloats a PDF.
    let svg = svg
        .replace(r#" opacity="1""#, "")
        .replace("<polygon opacity=", "<polygon fill-opacity=")
        .replace(r#"fill="none" opacity="#, r#"fill="none" stroke-opacity="#);
    Ok(Drawing { svg, width_px, print_size })
}

impl Composition {
    /// The layout in which the plotting areas have the size that the arrangement asks for.
    fn natural(figure: &Figure) -> Self {
        let plot_px = figure.arrangement.plot_px;
        let around = |width_px: f64| {
            let margins = Margins::around(figure, plot_px, width_px);
            let (across, down) = margins.total_px();
            let (columns, rows) = (margins.columns as f64, margins.rows as f64);
            let size_px = ((across + columns * plot_px.0).ceil(), (down + rows * plot_px.1).ceil());
            Self { margins, plot_px, size_px }
        };
        (1..ROUNDS).fold(around(plot_px.0), |last, _| around(last.size_px.0))
    }

    /// The layout at a size in print. That size is always kept, so a figure that is too full gets
    /// smaller text.
    fn in_print(figure: &Figure, mut size: PrintSize) -> (Self, PrintSize) {
        loop {
            let px_per_mm = size.px_per_mm();
            let composition = Self::within(
                figure,
                size.width_mm * px_per_mm,
                size.height_mm.map(|mm| mm * px_per_mm),
            );
            let (width_px, height_px) = composition.plot_px;
            let legend_px = composition.margins.legend_column_px;
            if width_px >= SMALLEST_PLOT_PX.0
                && height_px >= SMALLEST_PLOT_PX.1
                && legend_px <= composition.legend_room_px(figure)
            {
                let height_mm = (100.0 * composition.size_px.1 / px_per_mm).round() / 100.0;
                return (
                    composition,
                    PrintSize { height_mm: size.height_mm.or(Some(height_mm)), ..size },
                );
            }
            size.font_pt *= 0.95;
        }
    }

    fn within(figure: &Figure, width_px: f64, height_px: Option<f64>) -> Self {
        let (natural_px, resizing) = (figure.arrangement.plot_px, figure.arrangement.resizing);
        let aspect = natural_px.0 / natural_px.1;
        let around = |plot_px: Xy| {
            let margins = Margins::around(figure, plot_px, width_px);
            let ((across, down), rows) = (margins.total_px(), margins.rows as f64);
            let width = ((width_px - across) / margins.columns as f64).max(1.0);
            let height = match (height_px, resizing) {
                (Some(height_px), _) => ((height_px - down) / rows).max(1.0),
                (None, Resizing::SameHeight) => {
                    natural_px.1.max(SMALLEST_PLOT_PX.1).max(margins.legend_column_px)
                }
                (None, Resizing::Proportional) => (width / aspect).max(LOWEST_PLOT_PX),
                (None, Resizing::TrueToScale) => width / aspect,
            };
            let plot_px = match resizing {
                Resizing::TrueToScale => (width.min(height * aspect), height.min(width / aspect)),
                _ => (width, height),
            };
            Self {
                margins,
                plot_px,
                size_px: (width_px, height_px.unwrap_or(down + rows * height)),
            }
        };
        (1..ROUNDS).fold(around(natural_px), |last, _| around(last.plot_px))
    }

    /// The height that a legend in one column may have.
    fn legend_room_px(&self, figure: &Figure) -> f64 {
        match figure.legend_place {
            LegendPlace::Right => self.size_px.1 - self.margins.origin().1,
            _ => self.plot_px.1,
        }
    }

    fn plot_area(&self, index: usize) -> PlotArea {
        let (margins, (width, height)) = (&self.margins, self.plot_px);
        let ((left, top), (across, down)) = (margins.origin(), margins.gaps_px());
        let (column, row) = ((index % margins.columns) as f64, (index / margins.columns) as f64);
        // A map that keeps its proportions may leave room at the sides.
        let spare = self.size_px.0 - margins.total_px().0 - margins.columns as f64 * width;
        let (x, y) = (left + 0.5 * spare + column * (width + across), top + row * (height + down));
        PlotArea { top_left: (x, y), bottom_right: (x + width, y + height) }
    }

    /// The rectangle from the first plot to the end of the last row.
    fn all_plots(&self) -> PlotArea {
        let last = self.plot_area(self.margins.rows * self.margins.columns - 1);
        PlotArea { top_left: self.plot_area(0).top_left, ..last }
    }

    fn draw(&self, pen: &Pen, figure: &Figure) -> io::Result<()> {
        let (margins, middle_x) = (&self.margins, 0.5 * self.size_px.0);
        draw_lines(pen, &margins.title, (middle_x, EDGE_PX), TITLE_PX)?;
        for (index, panel) in figure.panels.iter().enumerate() {
            let area = self.plot_area(index);
            self.draw_panel(pen, panel, area, !margins.shares_y || index % margins.columns == 0)?;
            let labelled = |is_shared: bool| match is_shared {
                true => (index == 0).then(|| self.all_plots()),
                false => Some(area),
            };
            if let Some(PlotArea { top_left, bottom_right }) = labelled(margins.shares_x) {
                let top =
                    (0.5 * (top_left.0 + bottom_right.0), bottom_right.1 + margins.x_ticks_px);
                draw_lines(pen, &margins.x_label(panel, self.plot_px), top, TEXT_PX)?;
            }
            if let Some(PlotArea { top_left, bottom_right }) = labelled(margins.shares_y) {
                let (left, middle_y) =
                    (top_left.0 - margins.left_px(), 0.5 * (top_left.1 + bottom_right.1));
                for (line, text) in margins.y_label(panel, self.plot_px).iter().enumerate() {
                    let x = left + (line as f64 + 0.4) * LINE_PX;
                    pen.upright_text(text, (x, middle_y), TEXT_PX, HPos::Center)?;
                }
            }
        }
        self.draw_legend(pen, figure.legend_place)?;
        let footnote_y = self.size_px.1 - EDGE_PX - margins.footnote.len() as f64 * LINE_PX;
        draw_lines(pen, &margins.footnote, (middle_x, footnote_y), TEXT_PX)
    }

    fn draw_legend(&self, pen: &Pen, place: LegendPlace) -> io::Result<()> {
        let (margins, all, first) = (&self.margins, self.all_plots(), self.plot_area(0));
        let (width, height) = margins.legend.size_px;
        let rightmost = self.size_px.0 - EDGE_PX - width;
        let centred =
            (0.5 * (all.top_left.0 + all.bottom_right.0 - width)).max(EDGE_PX).min(rightmost);
        let (left, top) = (first.top_left.0 + GAP_PX, first.top_left.1 + 0.5 * GAP_PX);
        let (right, bottom) =
            (first.bottom_right.0 - GAP_PX - width, first.bottom_right.1 - 0.5 * GAP_PX - height);
        let (corner, is_inside) = match place {
            LegendPlace::None => return Ok(()),
            LegendPlace::Above => {
                ((centred, EDGE_PX + margins.title.len() as f64 * LINE_PX), false)
            }
            LegendPlace::Below => {
                ((centred, all.bottom_right.1 + margins.below_px() + 0.5 * GAP_PX), false)
            }
            LegendPlace::Right => ((rightmost, all.top_left.1), false),
            LegendPlace::TopLeft => ((left, top), true),
            LegendPlace::TopRight => ((right, top), true),
            LegendPlace::BottomLeft => ((left, bottom), true),
            LegendPlace::BottomRight => ((right, bottom), true),
        };
        if is_inside && height > 0.0 {
            let (from, to) =
                ((corner.0 - 3.0, corner.1), (corner.0 + width + 3.0, corner.1 + height));
            pen.rectangle(from, to, colour(0xffffff).mix(0.85))?;
        }
        margins.legend.draw(pen, corner)
    }

    fn draw_names(
        &self,
        pen: &Pen,
        Panel { x, y, .. }: &Panel,
        area: PlotArea,
        labels_y: bool,
    ) -> io::Result<()> {
        let (left, bottom, (width, height)) = (area.top_left.0, area.bottom_right.1, self.plot_px);
        for ((at, _), lines) in x.ticks.iter().zip(x_names(x, width)) {
            draw_lines(pen, &lines, (left + x.fraction(*at) * width, bottom + TICK_PX), TEXT_PX)?;
        }
        for ((at, _), lines) in
            y.ticks.iter().zip(self.margins.y_names(y, height)).filter(|_| labels_y)
        {
            let first_y =
                bottom - y.fraction(*at) * height - 0.5 * (lines.len() as f64 - 1.0) * LINE_PX;
            for (row, line) in lines.iter().enumerate() {
                pen.text(
                    line,
                    (left - 2.0 * TICK_PX, first_y + row as f64 * LINE_PX),
                    TEXT_PX,
                    HPos::Right,
                )?;
            }
        }
        Ok(())
    }

    fn draw_panel(
        &self,
        pen: &Pen,
        panel: &Panel,
        area: PlotArea,
        labels_y: bool,
    ) -> io::Result<()> {
        let (margins, (left, top), (width, height)) = (&self.margins, area.top_left, self.plot_px);
        let title = margins.panel_title(panel, self.plot_px);
        draw_lines(
            pen,
            &title,
            (left + 0.5 * width, top - 3.0 - title.len() as f64 * LINE_PX),
            TEXT_PX,
        )?;

        let x = panel.x.with_room_for_ticks(width, |label| width_px(label, TEXT_PX) + GAP_PX);
        let y = panel.y.with_room_for_ticks(height, |_| LINE_PX);
        let (beside, below) = (units(margins.y_ticks_px), units(margins.x_ticks_px));
        let size = (beside + units(width), units(height) + below);
        let canvas = pen.0.clone().shrink((units(left) - beside, units(top)), size);
        let mut chart = ChartBuilder::on(&canvas)
            .x_label_area_size(below)
            .y_label_area_size(beside)
            .build_cartesian_2d(&x, &y)
            .map_err(io::Error::other)?;

        let x_tick = |value: &f64| number_at(&x, *value);
        let y_tick = |value: &f64| if labels_y { number_at(&y, *value) } else { String::new() };
        let mut mesh = chart.configure_mesh();
        mesh.x_label_formatter(&x_tick)
            .y_label_formatter(&y_tick)
            .label_style(lettering::style(TEXT_PX))
            .set_all_tick_mark_size(units(TICK_PX))
            .axis_style(colour(0x333333).stroke_width(units(1.0) as u32))
            .bold_line_style(colour(0xe2e2e2).stroke_width(units(0.75) as u32));
        if !x.has_grid {
            mesh.disable_x_mesh();
        }
        if !y.has_grid {
            mesh.disable_y_mesh();
        }
        mesh.draw().map_err(io::Error::other)?;
        self.draw_names(pen, panel, area, labels_y)?;

        let place = |at: Xy| {
            let (x, y) = chart.backend_coord(&at);
            (f64::from(x) / UNITS_PER_PX, f64::from(y) / UNITS_PER_PX)
        };
        if panel.plot.marks.is_empty() {
            pen.text("no data", (left + 0.5 * width, top + 0.5 * height), TEXT_PX, HPos::Center)?;
        }
        let drawn = PlotArea {
            top_left: place((x.range.start, y.range.end)),
            bottom_right: place((x.range.end, y.range.start)),
        };
        panel.plot.marks.iter().try_for_each(|mark| pen.mark(mark, place, &drawn))
    }
}

impl PrintSize {
    /// The scale at which the figure's text has its size in print.
    pub fn px_per_mm(self) -> f64 {
        PT_PER_MM * TEXT_PX / self.font_pt
    }
}

/// The label of the tick at this value. It is empty on an axis of names, since names are wrapped,
/// which `plotters` cannot do.
fn number_at(axis: &Axis, value: f64) -> String {
    let tick = axis.ticks.iter().find(|&&(at, _)| at == value && !axis.has_names());
    tick.map(|(_, label)| label.clone()).unwrap_or_default()
}

/// Draws centred lines, downwards from `top`.
fn draw_lines(pen: &Pen, lines: &[String], (x, top): Xy, size_px: f64) -> io::Result<()> {
    lines.iter().enumerate().try_for_each(|(row, line)| {
        pen.text(line, (x, top + (row as f64 + 0.5) * LINE_PX), size_px, HPos::Center)
    })
}
