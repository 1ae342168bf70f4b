//! Splits one row of a table into its fields.
//!
//! The `csv` crate has no separator for runs of blanks, and takes no space before a quote.

use std::ops::Range;

use super::calendar::CalendarTime;
use super::limits;

/// Stands for any run of spaces and tabs.
pub(super) const BLANKS: char = ' ';

/// A row's fields, unquoted and trimmed.
#[derive(Debug, Clone, Default)]
pub(super) struct Fields {
    text: String,
    spans: Vec<Range<usize>>,
}

impl Fields {
    pub fn of(row: &str, separator: char) -> Self {
        let mut fields = Self::default();
        fields.split(row, separator);
        fields
    }

    /// Replaces the fields, stopping just past the limit on columns. False if the row ends inside
    /// quotes, so that it goes on in the next line.
    pub fn split(&mut self, row: &str, separator: char) -> bool {
        self.text.clear();
        self.spans.clear();
        let separates = |c: char| c == separator || (separator == BLANKS && c == '\t');
        let is_padding = |c: char| c.is_whitespace() && (separator == BLANKS || c != separator);
        let mut rest = Some(row.trim_end_matches(is_padding));
        while let Some(field) = rest.filter(|_| self.spans.len() <= limits::COLUMNS) {
            let start = self.text.len();
            let mut field = field.trim_start_matches(is_padding);
            if let Some(inside) = field.strip_prefix('"') {
                let Some(after) = self.unquote(inside) else { return false };
                field = after;
            }
            let (bare, next) =
                field.split_once(separates).map_or((field, None), |(a, b)| (a, Some(b)));
            self.text.push_str(bare);
            self.spans.push(start..self.text.len());
            rest = next;
        }
        true
    }

    /// Splits at blanks, but keeps a date and its time of day together, if that leaves no fewer
    /// fields than `width`.
    pub fn split_at_blanks(&mut self, row: &str, width: usize) -> bool {
        let is_whole = self.split(row, BLANKS);
        if self.len() > width && row.contains(':') {
            // The second pass joins AM, PM or a zone.
            for _ in 0..2 {
                let joined = |index: usize| format!("{} {}", self.get(index - 1), self.get(index));
                let is_moment = |&index: &usize| CalendarTime::parse(&joined(index)).is_some();
                let Some(index) = (1..self.len()).find(is_moment).filter(|_| self.len() > width)
                else {
                    break;
                };
                let (start, moment) = (self.text.len(), joined(index));
                self.text.push_str(&moment);
                self.spans[index - 1] = start..self.text.len();
                self.spans.remove(index);
            }
        }
        is_whole
    }

    /// Copies up to the closing quote, and returns what follows it.
    fn unquote<'a>(&mut self, mut inside: &'a str) -> Option<&'a str> {
        loop {
            let (part, after) = inside.split_once('"')?;
            self.text.push_str(part);
            let Some(more) = after.strip_prefix('"') else { return Some(after) };
            self.text.push('"');
            inside = more;
        }
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// The number of fields up to the last that is not empty.
    pub fn filled(&self) -> usize {
        (0..self.len()).rfind(|&index| !self.get(index).is_empty()).map_or(0, |last| last + 1)
    }

    /// The field at this index; empty past the last field.
    pub fn get(&self, index: usize) -> &str {
        self.spans.get(index).map_or("", |span| self.text[span.clone()].trim())
    }

    /// The fields up to the last that is not empty.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.filled()).map(|index| self.get(index))
    }
}
