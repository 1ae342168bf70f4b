//! Sets a legend's keys in aligned columns.

use std::io;

use plotters::style::text_anchor::HPos;

use super::lettering::{LINE_PX, TEXT_PX, fitted, width_px};
use super::pen::Pen;
use super::{LegendKey, Symbol, Xy};

/// Long enough to show a pattern of dashes on both sides of a marker.
const CURVE_PX: f64 = 36.0;
const SYMBOL_PX: f64 = 13.0;
const BEFORE_LABEL_PX: f64 = 5.0;
const BETWEEN_KEYS_PX: f64 = 14.0;

#[derive(Default)]
pub(super) struct Legend {
    /// Each key with the middle of its left edge, from the legend's top left corner.
    keys: Vec<(Xy, LegendKey)>,
    pub size_px: (f64, f64),
}

impl Legend {
    /// Lays the keys out in as few lines as the room allows.
    pub fn in_rows(groups: &[Vec<LegendKey>], room_px: f64) -> Self {
        let all = groups.concat();
        let one_line = Self::grid(&all, all.len(), room_px);
        if one_line.size_px.0 <= room_px {
            return one_line;
        }
        let block = |keys: &Vec<LegendKey>| {
            let grids = (2..keys.len()).map(|rows| keys.len().div_ceil(rows));
            let mut grids =
                [keys.len()].into_iter().chain(grids).map(|it| Self::grid(keys, it, room_px));
            grids.find(|it| it.size_px.0 <= room_px).unwrap_or_else(|| Self::grid(keys, 1, room_px))
        };
        let blocks: Vec<Self> = groups.iter().map(block).collect();
        let width_px = blocks.iter().map(|block| block.size_px.0).fold(0.0, f64::max);
        let mut legend = Self { keys: Vec::new(), size_px: (width_px, 0.0) };
        for Self { keys, size_px } in blocks {
            let (left, top) = (0.5 * (width_px - size_px.0), legend.size_px.1);
            legend.keys.extend(keys.into_iter().map(|((x, y), key)| ((left + x, top + y), key)));
            legend.size_px.1 += size_px.1;
        }
        legend
    }

    pub fn in_column(groups: &[Vec<LegendKey>], room_px: f64) -> Self {
        Self::grid(&groups.concat(), 1, room_px)
    }

    /// Lays the keys out in columns. A label is shortened only if its key alone is wider than the
    /// room.
    fn grid(keys: &[LegendKey], columns: usize, room_px: f64) -> Self {
        let mut legend = Self::default();
        for column in 0..columns.min(keys.len()) {
            let left = if column == 0 { 0.0 } else { legend.size_px.0 + BETWEEN_KEYS_PX };
            for (row, key) in keys.iter().skip(column).step_by(columns).enumerate() {
                let indent_px = symbol_px(key.symbol) + BEFORE_LABEL_PX;
                let label = fitted(&key.label, TEXT_PX, room_px - indent_px);
                let (right, bottom) =
                    (left + indent_px + width_px(&label, TEXT_PX), (row + 1) as f64 * LINE_PX);
                legend.size_px = (legend.size_px.0.max(right), legend.size_px.1.max(bottom));
                legend
                    .keys
                    .push(((left, bottom - 0.5 * LINE_PX), LegendKey::new(label, key.symbol)));
            }
        }
        legend
    }

    pub fn draw(&self, pen: &Pen, (left, top): Xy) -> io::Result<()> {
        for ((x, y), key) in &self.keys {
            let (x, y) = (left + x, top + y);
            let end = x + symbol_px(key.symbol);
            if let Symbol::Curve(style) | Symbol::Dashes(style) = key.symbol {
                pen.dashed(&[(x, y), (end, y)], style)?;
            }
            match key.symbol {
                Symbol::Curve(style) | Symbol::Point(style) => {
                    pen.marker((0.5 * (x + end), y), style)?
                }
                Symbol::Area(colour) => pen.rectangle((x, y - 5.5), (end, y + 5.5), colour)?,
                Symbol::Dashes(_) => {}
            }
            pen.text(&key.label, (end + BEFORE_LABEL_PX, y), TEXT_PX, HPos::Left)?;
        }
        Ok(())
    }
}

fn symbol_px(symbol: Symbol) -> f64 {
    if matches!(symbol, Symbol::Curve(_) | Symbol::Dashes(_)) { CURVE_PX } else { SYMBOL_PX }
}
