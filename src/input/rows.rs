//! What tables in text and in Parquet have in common.

use std::path::Path;

use super::number::DecimalMark;
use super::parquet::ParquetTable;
use super::{Layout, Table, Text};
use crate::{Error, Result};

/// A cursor over a table's rows. Columns are asked for by their index in the [`Layout`].
pub(crate) trait Rows {
    /// Moves to the next row, past empty rows and comments. Returns false at the end of the file.
    fn next_row(&mut self) -> Result<bool>;

    fn has_header(&self) -> bool;

    /// Which of the column's names its heading matched, if the table has the column.
    fn name(&self, column: usize) -> Option<&str>;

    /// The row's text in this column; empty if the table lacks the column.
    fn text(&self, column: usize) -> &str;

    fn decimal_mark(&self) -> DecimalMark;

    /// Where the row is, such as `line 7`.
    fn whereabouts(&self) -> String;

    /// Places an error at the row.
    fn fault(&self, error: Error) -> Error;

    /// Says which rows of totals or means have been passed over. `table` names the table.
    fn note_on_summaries(&self, _table: &str) -> Option<String> {
        None
    }
}

/// Opens a table of either form, before its first row. Rows of totals are passed over.
pub(crate) fn open_rows(path: &Path, layout: Layout<'_>) -> Result<Box<dyn Rows>> {
    Ok(if super::is_parquet(path) {
        Box::new(ParquetTable::open(path, layout)?)
    } else {
        Box::new(Table::new(Text::open(path)?, layout)?.without_summaries())
    })
}
