//! A table that scrolls under its first column, fits a printed page, and can be saved.

use unicode_width::UnicodeWidthStr;

use super::escape;

/// Generous widths, in ems, of a character and of the padding of a cell.
const CHARACTER_EMS: f64 = 0.66;
const PADDING_EMS: f64 = 1.0;

#[derive(Clone, Default)]
pub(super) struct Cell {
    /// Spaces at its end keep a column's figures in line.
    pub text: String,
    /// Figures are set flush right, and never broken.
    pub is_figure: bool,
    pub is_best: bool,
}

impl Cell {
    pub fn words(text: &str) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    pub fn figure(text: &str) -> Self {
        Self { is_figure: true, ..Self::words(text) }
    }

    fn html(&self, tag: &str) -> String {
        let classes = [(self.is_figure, "figure"), (self.is_best, "best")];
        let classes: Vec<_> = classes.iter().filter(|it| it.0).map(|it| it.1).collect();
        let class = if classes.is_empty() {
            String::new()
        } else {
            format!(" class=\"{}\"", classes.join(" "))
        };
        // In proportional type, only a figure space pads by the width of a digit.
        let bare = self.text.trim_end();
        let padding = "&numsp;".repeat(self.text.len() - bare.len());
        format!("<{tag}{class}>{}{padding}</{tag}>", escape(bare))
    }

    /// The cell's width in characters, once its text is broken at every space where it may be.
    fn least_width(&self, is_heading: bool) -> usize {
        let longest_word = || self.text.split(' ').map(str::width).max().unwrap_or(0);
        if self.is_figure && !is_heading { self.text.width() } else { longest_word() }
    }
}

/// A table as HTML. The first row holds the headings. `name` is the table's id, and the name of its
/// CSV file.
pub(super) fn html(name: &str, rows: &[Vec<Cell>]) -> String {
    let Some((headings, body)) = rows.split_first() else { return String::new() };
    let column_ems = |column: usize| {
        let widths =
            rows.iter().enumerate().map(|(row, cells)| cells[column].least_width(row == 0));
        PADDING_EMS + CHARACTER_EMS * widths.max().unwrap_or(0) as f64
    };
    let row = |tag, cells: &[Cell]| {
        format!("<tr>{}</tr>\n", cells.iter().map(|cell| cell.html(tag)).collect::<String>())
    };
    format!(
        "<div class=\"table\" tabindex=\"0\"><table id=\"{name}\" style=\"--ems: {:.0}\">\n\
         <thead>{}</thead>\n<tbody>\n{}</tbody>\n</table></div>\n",
        (0..headings.len()).map(column_ems).sum::<f64>().ceil(),
        row("th", headings),
        body.iter().map(|cells| row("td", cells)).collect::<String>(),
    )
}
