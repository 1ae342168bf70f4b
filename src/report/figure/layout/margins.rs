//! The room that a figure's text needs around its plotting areas.

use super::{EDGE_PX, TICK_PX};
use crate::report::figure::legend::Legend;
use crate::report::figure::lettering::{LINE_PX, SMALL_PX, TEXT_PX, TITLE_PX, width_px, wrapped};
use crate::report::figure::pen::ASIDE_GAP_PX;
use crate::report::figure::{Axis, Figure, Mark, Panel, Xy};
use crate::report::settings::LegendPlace;

/// A name on the y axis, or a legend at the side, takes at most this share of the width.
const WIDEST_SHARE: f64 = 0.45;
const WRAPPED_NAME_PX: f64 = 170.0;
/// The gap between two panels, and between a legend and the panels.
pub(super) const GAP_PX: f64 = 8.0;
/// The most lines of a title, and of a footnote.
const MOST_LINES: usize = 3;

/// All of a figure's panels have the same margins, so that they align.
pub(super) struct Margins {
    pub columns: usize,
    pub rows: usize,
    /// Whether all panels have the same x axis, which is then labelled once.
    pub shares_x: bool,
    /// Whether all panels have the same y axis. Only the first column then has tick labels.
    pub shares_y: bool,
    pub title: Vec<String>,
    pub footnote: Vec<String>,
    pub legend: Legend,
    /// The height of a legend that stands beside or inside the panels; else 0.
    pub legend_column_px: f64,
    pub panel_title_lines: usize,
    pub x_label_lines: usize,
    pub y_label_lines: usize,
    /// The room left of a plot, for the ticks and their labels.
    pub y_ticks_px: f64,
    /// The room below a plot, for the ticks and their labels.
    pub x_ticks_px: f64,
    /// The room right of a plot, for the last tick label or for figures at the side.
    pub right_px: f64,
    /// How far the first tick label of the x axis reaches beyond the left edge of a plot.
    first_tick_px: f64,
    /// What the legend adds above, below and to the right of the panels.
    legend_px: [f64; 3],
    /// The width of the figure within its edges.
    room_px: f64,
}

impl Margins {
    /// The margins for plotting areas of this size, in a figure of about this width.
    pub fn around(figure: &Figure, plot_px: Xy, width_px: f64) -> Self {
        let (panels, room_px) = (&figure.panels, width_px - 2.0 * EDGE_PX);
        let columns = figure.arrangement.columns.clamp(1, panels.len().max(1));
        let legend = match figure.legend_place {
            LegendPlace::None => Legend::default(),
            LegendPlace::Above | LegendPlace::Below => Legend::in_rows(&figure.legend, room_px),
            LegendPlace::Right => Legend::in_column(&figure.legend, WIDEST_SHARE * room_px),
            _ => Legend::in_column(&figure.legend, plot_px.0 - 3.0 * GAP_PX),
        };
        let beside = |place, length_px: f64| {
            if figure.legend_place == place && length_px > 0.0 {
                length_px + 0.5 * GAP_PX
            } else {
                0.0
            }
        };
        let widest =
            |width_px: &dyn Fn(&Panel) -> f64| panels.iter().map(width_px).fold(0.0, f64::max);
        let mut margins = Self {
            columns,
            rows: panels.len().div_ceil(columns),
            shares_x: panels.iter().all(|panel| panel.x == panels[0].x),
            shares_y: panels.iter().all(|panel| panel.y == panels[0].y),
            title: wrapped(&figure.title, TITLE_PX, room_px, MOST_LINES),
            footnote: wrapped(&figure.footnote, TEXT_PX, room_px, MOST_LINES),
            legend_column_px: match figure.legend_place {
                LegendPlace::Above | LegendPlace::Below => 0.0,
                _ => legend.size_px.1,
            },
            panel_title_lines: MOST_LINES,
            x_label_lines: 2,
            y_label_lines: 2,
            y_ticks_px: 0.0,
            room_px,
            x_ticks_px: 0.0,
            right_px: widest(&|panel| overhang_px(panel, plot_px.0)),
            first_tick_px: widest(&|panel| {
                beyond_edge_px(&panel.x, |fraction| fraction * plot_px.0)
            }),
            legend_px: [
                beside(LegendPlace::Above, legend.size_px.1),
                beside(LegendPlace::Below, legend.size_px.1),
                beside(LegendPlace::Right, legend.size_px.0),
            ],
            legend,
        };
        let most = |lines: &dyn Fn(&Panel) -> usize| panels.iter().map(lines).max().unwrap_or(0);
        let tick_lines =
            most(&|it| x_names(&it.x, plot_px.0).iter().map(Vec::len).fold(1, usize::max));
        let y_labels_px = |Panel { y, .. }: &Panel| match y.has_names() {
            true => widest_px(margins.y_names(y, plot_px.1).iter().flatten()),
            false => widest_px(y.ticks.iter().map(|(_, label)| label)),
        };
        margins.y_ticks_px = widest(&y_labels_px) + 2.0 * TICK_PX;
        margins.x_ticks_px = TICK_PX + tick_lines as f64 * LINE_PX;
        margins.panel_title_lines = most(&|panel| margins.panel_title(panel, plot_px).len());
        margins.x_label_lines = most(&|panel| margins.x_label(panel, plot_px).len());
        margins.y_label_lines = most(&|panel| margins.y_label(panel, plot_px).len());
        margins
    }

    pub fn panel_title(&self, panel: &Panel, plot_px: Xy) -> Vec<String> {
        wrapped(&panel.plot.title, TEXT_PX, plot_px.0 + GAP_PX, self.panel_title_lines)
    }

    pub fn x_label(&self, panel: &Panel, plot_px: Xy) -> Vec<String> {
        let overhang_px = 2.0 * self.right_px.min(self.y_ticks_px);
        let spanned = if self.shares_x { self.columns } else { 1 };
        wrapped(
            &panel.x.label,
            TEXT_PX,
            spanned as f64 * plot_px.0 + overhang_px,
            self.x_label_lines,
        )
    }

    pub fn y_label(&self, panel: &Panel, plot_px: Xy) -> Vec<String> {
        let spanned = if self.shares_y { self.rows } else { 1 };
        wrapped(&panel.y.label, TEXT_PX, spanned as f64 * plot_px.1 + LINE_PX, self.y_label_lines)
    }

    /// The lines of each name on a y axis of names, which wrap where they stand far enough apart.
    pub fn y_names(&self, axis: &Axis, length_px: f64) -> Vec<Vec<String>> {
        let lines = (length_px / axis.ticks.len().max(1) as f64 / LINE_PX) as usize;
        let room_px = (WIDEST_SHARE * self.room_px).min(if lines > 1 {
            WRAPPED_NAME_PX
        } else {
            f64::INFINITY
        });
        let names = axis.ticks.iter().filter(|_| axis.has_names());
        names.map(|(_, name)| wrapped(name, TEXT_PX, room_px, lines.clamp(1, MOST_LINES))).collect()
    }

    /// The margin left of a plot that shows its y axis in full.
    pub fn left_px(&self) -> f64 {
        self.y_ticks_px + self.y_label_lines as f64 * LINE_PX + 2.0
    }

    /// The margin above a plot. Without a title, half of the top tick label stands there.
    pub fn above_px(&self) -> f64 {
        (self.panel_title_lines as f64 * LINE_PX + 3.0).max(0.5 * TEXT_PX)
    }

    /// The margin below a plot that shows its x axis in full.
    pub fn below_px(&self) -> f64 {
        self.x_ticks_px + self.x_label_lines as f64 * LINE_PX
    }

    /// The top left corner of the first plot.
    pub fn origin(&self) -> Xy {
        let title_px = self.title.len() as f64 * LINE_PX;
        (EDGE_PX + self.left_px(), EDGE_PX + title_px + self.legend_px[0] + self.above_px())
    }

    /// The gaps between neighbouring plots, across and down.
    pub fn gaps_px(&self) -> Xy {
        let left_px = if self.shares_y { self.first_tick_px } else { self.left_px() };
        let below_px = if self.shares_x { self.x_ticks_px } else { self.below_px() };
        (self.right_px + GAP_PX + left_px, below_px + GAP_PX + self.above_px())
    }

    /// The figure's width and height without its plotting areas.
    pub fn total_px(&self) -> Xy {
        let ((left, top), (across, down)) = (self.origin(), self.gaps_px());
        let right = self.right_px + self.legend_px[2] + EDGE_PX;
        let bottom =
            self.below_px() + self.legend_px[1] + self.footnote.len() as f64 * LINE_PX + EDGE_PX;
        (
            left + (self.columns - 1) as f64 * across + right,
            top + self.rows.saturating_sub(1) as f64 * down + bottom,
        )
    }
}

/// The lines of each name on an x axis of names; none on an axis of numbers.
pub(super) fn x_names(axis: &Axis, length_px: f64) -> Vec<Vec<String>> {
    let room_px = length_px / axis.ticks.len().max(1) as f64 - TICK_PX;
    let names = axis.ticks.iter().filter(|_| axis.has_names());
    names.map(|(_, name)| wrapped(name, TEXT_PX, room_px, MOST_LINES)).collect()
}

fn widest_px<'a>(lines: impl Iterator<Item = &'a String>) -> f64 {
    lines.map(|line| width_px(line, TEXT_PX)).fold(0.0, f64::max)
}

/// How far a panel's text reaches beyond the right edge of its plot.
fn overhang_px(Panel { x, plot, .. }: &Panel, length_px: f64) -> f64 {
    let asides = plot.marks.iter().filter_map(|mark| match mark {
        Mark::Aside(_, text) => Some(ASIDE_GAP_PX + width_px(text, SMALL_PX)),
        _ => None,
    });
    asides.fold(beyond_edge_px(x, |fraction| (1.0 - fraction) * length_px), f64::max)
}

/// How far the numbers on an x axis reach beyond one edge of the plot, or a tick's length if that
/// is more. `inside_px` gives the distance from that edge of a fraction of the axis.
fn beyond_edge_px(x: &Axis, inside_px: impl Fn(f64) -> f64) -> f64 {
    let numbers = x.ticks.iter().filter(|_| !x.has_names());
    numbers
        .map(|(at, label)| 0.5 * width_px(label, TEXT_PX) - inside_px(x.fraction(*at)))
        .fold(TICK_PX, f64::max)
}
