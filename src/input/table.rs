//! Reads a table row by row, however it was saved.

use super::fields::Fields;
use super::header::{Header, Layout, Place, is_comment};
use super::number::{self, DecimalMark};
use super::summaries::is_summary;
use super::{Rows, Text, limits};
use crate::{Error, Result};

/// A table in text.
pub(crate) struct Table {
    text: Text,
    header: Header,
    mark: DecimalMark,
    starts_with_text: bool,
    has_names: bool,
    skips_summaries: bool,
    /// The line of the first summary that was passed over, and how many there were.
    summaries: Option<(u64, u64)>,
    /// Whether most rows at the top look like summaries, so that their label is a name.
    has_summary_names: bool,
    line: String,
    fields: Fields,
}

impl Table {
    /// Reads up to the first row.
    pub fn new(mut text: Text, layout: Layout<'_>) -> Result<Self> {
        let path = text.path().to_owned();
        let preview = text.preview()?;
        let header = Header::find(&path, preview, layout)?;
        let mark = decimal_mark(preview, &header, layout);
        let has_names = !layout.textual.is_empty();
        let has_summary_names = has_summary_names(preview, &header, has_names);
        let mut line = String::new();
        for _ in 0..header.lines {
            text.next_line(&mut line)?;
        }
        let mut textual =
            layout.textual.iter().filter_map(|&column| header.places[column].as_ref());
        let starts_with_text = textual.any(|place| place.field == 0);
        Ok(Self {
            text,
            header,
            mark,
            starts_with_text,
            has_names,
            skips_summaries: false,
            summaries: None,
            has_summary_names,
            line,
            fields: Fields::default(),
        })
    }

    /// Passes over rows that are labelled `Total`, `Mean` or the like.
    pub fn without_summaries(self) -> Self {
        Self { skips_summaries: !self.has_summary_names, ..self }
    }

    /// The file, positioned at the current row.
    pub fn source(&self) -> &Text {
        &self.text
    }

    /// The row's finite number in a column that the table has.
    pub fn number(&self, column: usize) -> Result<f64> {
        let text = self.text(column);
        let value = number::parse(self.name(column).unwrap_or_default(), text, self.mark)?;
        let is_percent = self.place(column).is_some_and(|place| place.is_percent);
        Ok(if is_percent && !text.ends_with('%') { value / 100.0 } else { value })
    }

    fn place(&self, column: usize) -> Option<&Place> {
        self.header.places[column].as_ref()
    }

    /// Whether the line is a row that only looks like a comment, such as one that begins with the
    /// name `#12`, or with a spreadsheet's `#N/A`.
    fn is_row_that_starts_like_a_comment(&self) -> bool {
        let fields = Fields::of(&self.line, self.header.separator);
        let first = fields.get(0).trim_start_matches(['#', '%', '/']);
        let is_one_value = !first.is_empty() && !first.contains(' ');
        // A number behind the mark is a row that was commented out, unless names come first.
        is_one_value
            && (self.starts_with_text || !number::is_number(first))
            && fields.len() >= self.header.width
            && fields.iter().skip(1).any(number::is_number)
    }

    fn split_row(&mut self) -> Result<()> {
        let mut lines = 1;
        while !self.header.split(&self.line, &mut self.fields) {
            self.line.push('\n');
            lines += 1;
            if lines > limits::ROW_LINES || !self.text.append_line(&mut self.line)? {
                let cause =
                    format!("a quote in this row is not closed within {} lines", limits::ROW_LINES);
                return Err(self.text.fault(Error::input(cause).help("close it, or delete it")));
            }
        }
        Ok(())
    }

    fn check_width(&self) -> Result<()> {
        let (found, width) = (self.fields.len(), self.header.width);
        let (cause, remedy) = if found > limits::COLUMNS {
            let cause = format!("this row passes the limit of {} columns", limits::COLUMNS);
            (cause, "check that this is the right file")
        } else if found < width {
            let cause = format!("this row has only {found} of the table's {width} fields");
            (cause, "complete or delete the row; if it is the last, the file may be cut short")
        } else if self.fields.filled() > self.header.full_width {
            let cause = format!("this row has {found} fields, but the table has {width}");
            (cause, "put quotes round a value that holds the separator, such as a decimal comma")
        } else {
            return Ok(());
        };
        Err(Error::input(cause).help(remedy))
    }
}

impl Rows for Table {
    fn next_row(&mut self) -> Result<bool> {
        while self.text.next_line(&mut self.line)? {
            if is_comment(&self.line) && !self.is_row_that_starts_like_a_comment() {
                continue;
            }
            self.split_row()?;
            if self.skips_summaries && is_summary(&self.fields, self.has_names) {
                self.summaries.get_or_insert((self.text.line(), 0)).1 += 1;
            } else if self.fields.filled() > 0 {
                return self.check_width().map(|()| true).map_err(|error| self.text.fault(error));
            }
        }
        Ok(false)
    }

    fn text(&self, column: usize) -> &str {
        self.place(column).map_or("", |place| self.fields.get(place.field))
    }

    fn has_header(&self) -> bool {
        self.header.is_named
    }

    fn name(&self, column: usize) -> Option<&str> {
        self.place(column).map(|place| place.name.as_str())
    }

    fn decimal_mark(&self) -> DecimalMark {
        self.mark
    }

    fn whereabouts(&self) -> String {
        format!("line {}", self.text.line())
    }

    fn fault(&self, error: Error) -> Error {
        self.text.fault(error)
    }

    fn note_on_summaries(&self, table: &str) -> Option<String> {
        self.summaries.map(|(line, count)| match count {
            1 => format!("line {line} of {table} is a total or a mean, and is left out"),
            _ => format!(
                "{count} rows of {table} are totals or means, and are left out, from line {line} on"
            ),
        })
    }
}

fn has_summary_names(preview: &str, header: &Header, has_names: bool) -> bool {
    let rows = preview.lines().skip(header.lines).filter(|line| !line.trim().is_empty());
    let (mut fields, mut surplus) = (Fields::default(), 0);
    for row in rows.take(100) {
        header.split(row, &mut fields);
        surplus += if is_summary(&fields, has_names) { 1 } else { -1 };
    }
    surplus > 1
}

/// The decimal mark of the first number that can be read in one way only.
fn decimal_mark(preview: &str, header: &Header, layout: Layout<'_>) -> DecimalMark {
    let numeric = |(index, _): &(usize, _)| !layout.textual.contains(index);
    let mut rows = preview.lines().skip(header.lines).filter(|line| !is_comment(line));
    let shown = rows.find_map(|line| {
        let mut fields = Fields::default();
        header.split(line, &mut fields);
        let mut places =
            header.places.iter().enumerate().filter(numeric).flat_map(|(_, place)| place);
        places.find_map(|place| DecimalMark::shown_by(fields.get(place.field)))
    });
    shown.unwrap_or(DecimalMark::Unknown)
}
