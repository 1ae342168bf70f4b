//! Sets a figure's legend, panels and footnote, each with the room that its text needs.

use std::io;

use plotters::prelude::{ChartBuilder, Color, IntoDrawingArea};
use plotters::style::text_anchor::HPos;

use super::canvas::{self, UNITS_PER_PX, units};
use super::lettering::{self, SMALL_PX, TEXT_PX, TITLE_PX, fitted, width_px, wrapped};
use super::pen::{ASIDE_GAP_PX, Pen};
use super::{Axis, Figure, Images, Key, Mark, Panel, Symbol, Xy, colour};

const MARGIN_PX: f64 = 8.0;
const LINE_PX: f64 = 19.0;
const TICK_PX: f64 = 4.0;
/// Under a plot: tick labels and the axis label.
const BELOW_PX: f64 = 44.0;
/// Right of a plot: half of the last tick label.
const RIGHT_PX: f64 = 20.0;
const LONGEST_Y_TICK_PX: f64 = 170.0;
const TITLE_LINES: usize = 3;
const SYMBOL_PX: f64 = 34.0;

/// Where the parts of every panel lie. All of a figure's panels share it, so that they align.
struct Cell {
    left_px: f64,
    right_px: f64,
    above_px: f64,
    plot_px: (f64, f64),
}

pub(super) fn render(figure: &Figure) -> io::Result<Images> {
    let cell = Cell::of(figure);
    let (columns, (cell_width, cell_height)) = (figure.arrangement.columns, cell.size_px());
    let rows = figure.panels.len().div_ceil(columns);
    let inner_px = columns as f64 * cell_width;
    let legend = legend_rows(&figure.legend, inner_px);
    let footnote = wrapped(figure.footnote.as_deref().unwrap_or(""), TEXT_PX, inner_px, 3);
    let top_px = MARGIN_PX + legend.len() as f64 * LINE_PX;
    let bottom_px = top_px + rows as f64 * cell_height;
    let size_px = (inner_px + 2.0 * MARGIN_PX, bottom_px + footnote.len() as f64 * LINE_PX);

    canvas::paint(size_px, |canvas| {
        let pen = Pen(canvas.into_drawing_area());
        for (row, keys) in legend.iter().enumerate() {
            draw_keys(&pen, keys, (0.5 * size_px.0, MARGIN_PX + (row as f64 + 0.5) * LINE_PX))?;
        }
        for (index, panel) in figure.panels.iter().enumerate() {
            let (column, row) = ((index % columns) as f64, (index / columns) as f64);
            cell.draw(&pen, panel, (MARGIN_PX + column * cell_width, top_px + row * cell_height))?;
        }
        draw_lines(&pen, &footnote, (0.5 * size_px.0, bottom_px - 4.0), TEXT_PX)?;
        pen.0.present().map_err(io::Error::other)
    })
}

impl Cell {
    fn of(figure: &Figure) -> Self {
        let left_px = |Panel { y, .. }: &Panel| {
            let widths = y.ticks.iter().map(|(_, label)| width_px(label, TEXT_PX));
            let label_px = if y.label.is_empty() { 0.0 } else { LINE_PX + 3.0 };
            widths.fold(0.0, f64::max).min(LONGEST_Y_TICK_PX) + 2.0 * TICK_PX + label_px
        };
        let left_px = figure.panels.iter().map(left_px).fold(0.0, f64::max);
        let right_px = |mark: &Mark| match mark {
            Mark::Aside(_, text) => width_px(text, SMALL_PX) + 3.0 * ASIDE_GAP_PX,
            _ => 0.0,
        };
        let marks = figure.panels.iter().flat_map(|panel| &panel.marks);
        let right_px = marks.map(right_px).fold(RIGHT_PX, f64::max);
        let mut cell =
            Self { left_px, right_px, above_px: 0.0, plot_px: figure.arrangement.plot_px };
        let lines = figure.panels.iter().map(|panel| cell.title(panel).len()).max().unwrap_or(0);
        cell.above_px = MARGIN_PX + lines as f64 * LINE_PX + 3.0;
        cell
    }

    fn size_px(&self) -> (f64, f64) {
        let (width, height) = self.plot_px;
        (self.left_px + width + self.right_px, self.above_px + height + BELOW_PX + MARGIN_PX)
    }

    fn title(&self, panel: &Panel) -> Vec<String> {
        wrapped(&panel.title, TITLE_PX, self.plot_px.0 + 2.0 * RIGHT_PX, TITLE_LINES)
    }

    fn draw(&self, pen: &Pen, panel: &Panel, (x, y): Xy) -> io::Result<()> {
        let (middle_x, plot_y) = (x + self.left_px + 0.5 * self.plot_px.0, y + self.above_px);
        let title = self.title(panel);
        draw_lines(pen, &title, (middle_x, plot_y - 3.0 - title.len() as f64 * LINE_PX), TITLE_PX)?;
        self.draw_plot(pen, panel, (x, plot_y))?;
        if panel.marks.is_empty() {
            let middle = (middle_x, plot_y + 0.5 * self.plot_px.1);
            pen.text("no data", middle, TITLE_PX, HPos::Center)?;
        }
        Ok(())
    }

    fn draw_plot(&self, pen: &Pen, panel: &Panel, (x, y): Xy) -> io::Result<()> {
        let (width, height) = self.plot_px;
        let size = (units(self.left_px + width), units(height + BELOW_PX));
        let area = pen.0.clone().shrink((units(x), units(y)), size);
        let mut chart = ChartBuilder::on(&area)
            .x_label_area_size(units(BELOW_PX))
            .y_label_area_size(units(self.left_px))
            .build_cartesian_2d(&panel.x, &panel.y)
            .map_err(io::Error::other)?;

        let slot_px = width / panel.x.ticks.len().max(1) as f64;
        let x_room_px = if panel.x.has_grid { width } else { slot_px - 4.0 };
        let x_tick = |value: &f64| tick_label(&panel.x, *value, x_room_px);
        let y_tick = |value: &f64| tick_label(&panel.y, *value, LONGEST_Y_TICK_PX);
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(fitted(&panel.x.label, TEXT_PX, width + 2.0 * RIGHT_PX))
            .y_desc(fitted(&panel.y.label, TEXT_PX, height + 2.0 * LINE_PX))
            .x_label_formatter(&x_tick)
            .y_label_formatter(&y_tick)
            .label_style(lettering::style(TEXT_PX))
            .axis_desc_style(lettering::style(TEXT_PX))
            .set_all_tick_mark_size(units(TICK_PX))
            .axis_style(colour(0x333333).stroke_width(units(1.0) as u32))
            .bold_line_style(colour(0xe2e2e2).stroke_width(units(0.75) as u32));
        if !panel.x.has_grid {
            mesh.disable_x_mesh();
        }
        if !panel.y.has_grid {
            mesh.disable_y_mesh();
        }
        mesh.draw().map_err(io::Error::other)?;

        let place = |at: Xy| {
            let (x, y) = chart.backend_coord(&at);
            (f64::from(x) / UNITS_PER_PX, f64::from(y) / UNITS_PER_PX)
        };
        panel.marks.iter().try_for_each(|mark| pen.mark(mark, place))
    }
}

fn tick_label(axis: &Axis, value: f64, room_px: f64) -> String {
    let tick = axis.ticks.iter().find(|&&(at, _)| at == value);
    tick.map(|(_, label)| fitted(label, TEXT_PX, room_px)).unwrap_or_default()
}

/// Centred lines, downwards from `top`.
fn draw_lines(pen: &Pen, lines: &[String], (x, top): Xy, size_px: f64) -> io::Result<()> {
    lines.iter().enumerate().try_for_each(|(row, line)| {
        pen.text(line, (x, top + (row as f64 + 0.5) * LINE_PX), size_px, HPos::Center)
    })
}

fn symbol_px(key: &Key) -> f64 {
    if matches!(key.symbol, Symbol::Curve(_)) { SYMBOL_PX } else { 14.0 }
}

fn key_px(key: &Key) -> f64 {
    symbol_px(key) + width_px(&key.label, TEXT_PX) + 20.0
}

/// The fewest rows that hold the keys, about equally full.
fn legend_rows(keys: &[Key], room_px: f64) -> Vec<Vec<Key>> {
    let fit = |it: &Key| Key::new(fitted(&it.label, TEXT_PX, room_px - 2.0 * SYMBOL_PX), it.symbol);
    let rows = |percent: u32| filled(keys.iter().map(fit), 0.01 * f64::from(percent) * room_px);
    let fewest = rows(100);
    (50..100).step_by(5).map(rows).find(|rows| rows.len() == fewest.len()).unwrap_or(fewest)
}

/// Fills one row after another with keys.
fn filled(keys: impl Iterator<Item = Key>, room_px: f64) -> Vec<Vec<Key>> {
    let mut rows: Vec<Vec<Key>> = Vec::new();
    for key in keys {
        match rows.last_mut() {
            Some(row) if row.iter().chain([&key]).map(key_px).sum::<f64>() <= room_px => {
                row.push(key);
            }
            _ => rows.push(vec![key]),
        }
    }
    rows
}

fn draw_keys(pen: &Pen, keys: &[Key], (middle_x, y): Xy) -> io::Result<()> {
    let mut x = middle_x - 0.5 * keys.iter().map(key_px).sum::<f64>() + 7.0;
    for key in keys {
        let end = x + symbol_px(key);
        if let Symbol::Curve(style) = key.symbol {
            pen.dashed(&[(x, y), (end, y)], style)?;
        }
        match key.symbol {
            Symbol::Curve(style) | Symbol::Point(style) => pen.marker((0.5 * (x + end), y), style),
            Symbol::Area(colour) => {
                pen.area(&[(x, y - 6.0), (end, y - 6.0), (end, y + 6.0), (x, y + 6.0)], colour)
            }
        }?;
        pen.text(&key.label, (end + 5.0, y), TEXT_PX, HPos::Left)?;
        x += key_px(key);
    }
    Ok(())
}
