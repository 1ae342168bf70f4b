//! Reads a curve, such as a BLER table or a measured PRR, from two columns of a table.

use std::path::Path;

use super::{Column, Layout, Rows, Table, Text, limits};
use crate::{Error, Result};

/// One row of a curve.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct CurvePoint {
    pub line: u64,
    pub x: f64,
    pub y: f64,
}

/// The curve's points in the file's order: one at least, and all finite.
pub(crate) fn read_curve(path: &Path, x: &Column<'_>, y: &Column<'_>) -> Result<Vec<CurvePoint>> {
    let mut text = Text::open(path)?;
    text.limit_to_small_file();
    let layout = Layout { columns: &[*x, *y], required: 2, unnamed: 2, textual: &[] };
    let mut table = Table::new(text, layout)?.without_summaries();
    let mut points = Vec::new();
    while table.next_row()? {
        let text = table.source();
        if points.len() == limits::CURVE_POINTS {
            let cause = format!("the curve passes the limit of {} points", limits::CURVE_POINTS);
            return Err(text.fault(Error::input(cause).help("keep fewer rows")));
        }
        let value = |column| table.number(column).map_err(|error| text.fault(error));
        points.push(CurvePoint { line: text.line(), x: value(0)?, y: value(1)? });
    }
    if points.is_empty() {
        let remedy = format!("add rows of {} and {}", x.meaning, y.meaning);
        let error = Error::input("the table has a header but no rows").help(remedy);
        return Err(table.source().fault(error));
    }
    Ok(points)
}
