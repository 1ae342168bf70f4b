//! A CSV file in which users' names stay text and a ratio of nothing is an empty cell.

use crate::base::escape::inert;
use crate::metrics::statistics::Estimate;
use crate::report::files::ReportFile;
use crate::report::text;
use crate::report::totals::Totals;

/// A table whose rows each begin with a scenario and an allocator.
pub(super) struct Sheet {
    stem: &'static str,
    writer: csv::Writer<Vec<u8>>,
}

/// The cells of one row, in order.
pub(super) struct SheetRow(Vec<String>);

impl Sheet {
    /// Starts a sheet. `columns` are the headings after `scenario,allocator`, with commas between
    /// them.
    pub fn new(stem: &'static str, columns: &str) -> Self {
        Self::with_more(stem, columns, &[])
    }

    /// Like [`Sheet::new`], with `more` columns at the end, whose names may hold commas.
    pub fn with_more(stem: &'static str, columns: &str, more: &[String]) -> Self {
        let mut sheet = Self { stem, writer: csv::Writer::from_writer(Vec::new()) };
        let names = ["scenario", "allocator"].into_iter().chain(columns.split(','));
        sheet.push(SheetRow(Vec::new()).texts(names.chain(more.iter().map(String::as_str))));
        sheet
    }

    pub fn push(&mut self, row: SheetRow) {
        self.writer.write_record(row.0).expect("every row has the header's length");
    }

    pub fn finish(self) -> ReportFile {
        let bytes = self.writer.into_inner().expect("writing to memory cannot fail");
        ReportFile { name: format!("{}.csv", self.stem), bytes }
    }
}

impl SheetRow {
    pub fn of(totals: &Totals) -> Self {
        Self(Vec::new()).texts([totals.scenario.name.as_str(), totals.name()])
    }

    pub fn texts<'a>(mut self, texts: impl IntoIterator<Item = &'a str>) -> Self {
        self.0.extend(texts.into_iter().map(inert));
        self
    }

    pub fn counts(mut self, counts: impl IntoIterator<Item = impl Into<Option<u64>>>) -> Self {
        let cell = |count: Option<u64>| count.map(|it| it.to_string()).unwrap_or_default();
        self.0.extend(counts.into_iter().map(Into::into).map(cell));
        self
    }

    pub fn figures(mut self, figures: impl IntoIterator<Item = impl Into<Option<f64>>>) -> Self {
        let cell = |figure: Option<f64>| figure.map(text::number).unwrap_or_default();
        self.0.extend(figures.into_iter().map(Into::into).map(cell));
        self
    }

    /// Two cells: the figure, and the half-width of its interval.
    pub fn estimate(self, estimate: Option<Estimate>) -> Self {
        self.figures([estimate.map(|it| it.value), estimate.and_then(|it| it.ci95)])
    }
}
