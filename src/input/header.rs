//! Finds a table's separator and columns, below any title, with or without a header.

use std::path::Path;

use super::calendar::CalendarTime;
use super::fields::{BLANKS, Fields};
use super::number::is_number;
use super::{quoted, sumo};
use crate::{Error, Result};

/// How far down the header or the first row may be.
const TITLE_LINES: usize = 200;
const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', BLANKS];
const COMMENT_MARKS: [char; 2] = ['#', '%'];

/// A column that a reader wants.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Column<'a> {
    /// The headings that it may have, the preferred one first. Letter case, spaces and
    /// punctuation do not count, so `SINR (dB)` is `sinr_db`.
    pub names: &'a [&'a str],
    /// What it holds, for messages.
    pub meaning: &'a str,
}

/// The columns that a reader wants, in the order in which a table with no header has them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout<'a> {
    pub columns: &'a [Column<'a>],
    /// How many columns, from the first, must be there.
    pub required: usize,
    /// The most columns that a table with no header may have.
    pub unnamed: usize,
    /// The indices of the columns that hold text. The others hold numbers.
    pub textual: &'a [usize],
}

/// Where a wanted column is.
#[derive(Debug, Clone)]
pub(super) struct Place {
    pub field: usize,
    /// Which of the column's names its heading matched.
    pub name: String,
    pub is_percent: bool,
}

/// What the top of a table says about the rest.
#[derive(Debug)]
pub(super) struct Header {
    pub separator: char,
    /// Whether the separator is a tab, and blanks would split the first rows just as well.
    pub takes_blanks: bool,
    /// The number of lines above the first row.
    pub lines: usize,
    pub is_named: bool,
    /// The number of fields in a row.
    pub width: usize,
    /// `width` plus the columns at the end that have no heading.
    pub full_width: usize,
    /// Where each column of the layout is, if the table has it.
    pub places: Vec<Option<Place>>,
}

pub(super) fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with(COMMENT_MARKS) || line.starts_with("//") || line.starts_with("```")
}

impl Header {
    pub fn find(path: &Path, preview: &str, layout: Layout<'_>) -> Result<Self> {
        let mut header = Self::find_with(path, preview, layout, true)?;
        if header.separator != '\t' {
            return Ok(header);
        }
        header.takes_blanks = header.fits(preview, BLANKS);
        if !header.takes_blanks && !header.fits(preview, '\t') {
            // The header, or the first row, mixes tabs and spaces too.
            let by_blanks = Self::find_with(path, preview, layout, false);
            return Ok(by_blanks
                .ok()
                .filter(|other| other.fits(preview, BLANKS))
                .unwrap_or(header));
        }
        Ok(header)
    }

    /// Splits a row into `fields`. Returns false if the row ends inside quotes.
    pub fn split(&self, row: &str, fields: &mut Fields) -> bool {
        if self.separator == BLANKS {
            return fields.split_at_blanks(row, self.width);
        }
        (self.takes_blanks && fields.split_at_blanks(row, self.width) && fields.len() == self.width)
            || fields.split(row, self.separator)
    }

    /// Whether each row of the preview has the header's width, when it is split at this separator.
    fn fits(&self, preview: &str, separator: char) -> bool {
        let rows = preview.lines().skip(self.lines);
        let mut fields = Fields::default();
        rows.filter(|row| !is_comment(row) && !row.trim().is_empty()).all(|row| {
            if separator == BLANKS {
                fields.split_at_blanks(row, self.width) && fields.len() == self.width
            } else {
                fields.split(row, separator);
                fields.len() >= self.width && fields.filled() <= self.full_width
            }
        })
    }

    fn find_with(path: &Path, preview: &str, layout: Layout<'_>, by_tabs: bool) -> Result<Self> {
        let untabbed = if by_tabs { preview.into() } else { preview.replace('\t', " ") };
        let lines: Vec<&str> = untabbed.lines().take(TITLE_LINES).collect();
        let at = |index: usize| move |error: Error| error.at_line(path, index as u64 + 1);
        let is_row = |line: &&str| !is_comment(line) && row_shape(line, layout).is_some();
        let top = lines.iter().position(is_row).unwrap_or(lines.len());
        // A plain header is preferred to one in a comment.
        for commented in [false, true] {
            for index in (0..top).filter(|&index| is_comment(lines[index]) == commented) {
                if let Some(mut header) = Self::named(lines[index], layout).map_err(at(index))? {
                    header.lines = index + 1;
                    let below = lines.get(index + 1).unwrap_or(&"");
                    header.take_units(below, layout).map_err(at(index + 1))?;
                    return Ok(header);
                }
            }
        }
        Self::unnamed(&lines, layout).map_err(|(index, error)| at(index)(error))
    }

    /// Reads this line as a header, if it names every required column.
    fn named(line: &str, layout: Layout<'_>) -> Result<Option<Self>> {
        let line = if is_comment(line) { line.trim_start_matches(['#', '%', '/']) } else { line };
        for separator in SEPARATORS {
            let headings = headings(line, separator);
            let places: Vec<_> = layout.columns.iter().map(|c| locate(c, &headings)).collect();
            if places[..layout.required].iter().all(Option::is_some) {
                refuse_repeats(&places, &headings)?;
                let width = headings.len();
                let full_width =
                    if separator == BLANKS { width } else { Fields::of(line, separator).len() };
                return Ok(Some(Self {
                    separator,
                    takes_blanks: false,
                    lines: 0,
                    is_named: true,
                    width,
                    full_width,
                    places,
                }));
            }
        }
        Ok(None)
    }

    /// Reads a row of units below the header, if this line is one.
    fn take_units(&mut self, line: &str, layout: Layout<'_>) -> Result<()> {
        let units = Fields::of(line, self.separator);
        let is_value = |unit: &str| is_number(unit) || unit.contains(|c: char| c.is_ascii_digit());
        if is_comment(line) || units.filled() == 0 || units.iter().any(is_value) {
            return Ok(());
        }
        for (index, column) in layout.columns.iter().enumerate() {
            let Some(place) = &mut self.places[index] else { continue };
            let unit = units.get(place.field);
            place.is_percent |= unit.contains('%');
            let (name, suffix) = (simplified(&place.name), simplified(unit));
            let is_stated = |name: &str| name.rsplit('_').next() == Some(&suffix);
            if layout.textual.contains(&index) || suffix.is_empty() || is_stated(&place.name) {
                continue;
            }
            let with_unit = name + &suffix;
            let known = column.names.iter().find(|name| simplified(name) == with_unit);
            place.name = known.map(|name| (*name).to_owned()).ok_or_else(|| {
                Error::input(format!(
                    "{} is not a number or a known unit of {}",
                    quoted(unit),
                    place.name
                ))
                .help(format!("give {}, and delete the row of units", column.meaning))
            })?;
        }
        self.lines += 1;
        Ok(())
    }

    /// Takes the columns in order from the first row of numbers. Fails with the line's index.
    fn unnamed(lines: &[&str], layout: Layout<'_>) -> Result<Self, (usize, Error)> {
        let content = || lines.iter().enumerate().filter(|(_, line)| !is_comment(line));
        let first_row = content().find_map(|(index, line)| Some((index, row_shape(line, layout)?)));
        let Some((index, (separator, width))) = first_row else {
            let first = content().find(|(_, line)| !line.trim().is_empty());
            return Err(first.map_or_else(
                || (0, Error::input("the file has no rows").help(wanted(layout))),
                |(index, line)| (index, unknown_header(line, layout)),
            ));
        };
        // Headings that are not known may mean another order or other units.
        let mut above = content().take_while(|&(other, _)| other < index);
        let is_header = |line| match Fields::of(line, separator).filled() {
            filled if separator == BLANKS => filled == width,
            filled => filled >= layout.required,
        };
        if let Some((index, line)) = above.find(|(_, line)| is_header(line)) {
            return Err((index, unknown_header(line, layout)));
        }
        if width > layout.unnamed {
            let cause =
                format!("the table has {width} columns, and no header that says which is which");
            return Err((index, Error::input(cause).help(wanted(layout))));
        }
        let place = |(field, column): (usize, &Column<'_>)| {
            let name = column.names[0].to_owned();
            (field < width).then_some(Place { field, name, is_percent: false })
        };
        let places = layout.columns.iter().enumerate().map(place).collect();
        Ok(Self {
            separator,
            takes_blanks: false,
            lines: index,
            is_named: false,
            width,
            full_width: width,
            places,
        })
    }
}

/// Where the layout's columns are among headings that need no splitting.
pub(super) fn places_among(headings: &[String], layout: Layout<'_>) -> Result<Vec<Option<Place>>> {
    let places: Vec<_> = layout.columns.iter().map(|column| locate(column, headings)).collect();
    if places[..layout.required].iter().any(Option::is_none) {
        return Err(unknown_header(&headings.join(", "), layout));
    }
    refuse_repeats(&places, headings).map(|()| places)
}

/// The separator and the width, if the line is a row of values.
fn row_shape(line: &str, layout: Layout<'_>) -> Option<(char, usize)> {
    // Blanks are tried before commas, which may be decimal commas.
    ['\t', ';', '|', BLANKS, ','].into_iter().find_map(|separator| {
        let mut fields = Fields::of(line, separator);
        if separator == BLANKS {
            fields.split_at_blanks(line, layout.required);
        }
        let is_value = |index| {
            let field = fields.get(index);
            layout.textual.contains(&index)
                || field.split(':').all(is_number)
                || CalendarTime::parse(field).is_some()
        };
        let is_row = (0..layout.required).all(is_value);
        is_row.then(|| (separator, fields.filled()))
    })
}

/// Splits a header line. Between blanks, a unit in brackets belongs to the heading before it.
fn headings(line: &str, separator: char) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for field in Fields::of(line, separator).iter() {
        match headings.last_mut() {
            Some(last) if separator == BLANKS && field.starts_with(['(', '[']) => *last += field,
            _ => headings.push(field.to_owned()),
        }
    }
    headings
}

fn simplified(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether the heading is a spelling of this name.
pub(crate) fn heads(heading: &str, name: &str) -> bool {
    simplified(sumo::short_heading(heading)) == simplified(name)
}

fn locate(column: &Column<'_>, headings: &[String]) -> Option<Place> {
    let simple: Vec<_> =
        headings.iter().map(|heading| simplified(sumo::short_heading(heading))).collect();
    column.names.iter().find_map(|&name| {
        let wanted = simplified(name);
        let field = simple.iter().position(|heading| *heading == wanted)?;
        Some(Place { field, name: name.to_owned(), is_percent: headings[field].contains('%') })
    })
}

fn refuse_repeats(places: &[Option<Place>], headings: &[String]) -> Result<()> {
    for Place { name, .. } in places.iter().flatten() {
        let wanted = simplified(name);
        if headings.iter().filter(|heading| simplified(heading) == wanted).count() > 1 {
            return Err(Error::input(format!("two columns are headed {name}"))
                .help("rename or delete one of them"));
        }
    }
    Ok(())
}

fn unknown_header(line: &str, layout: Layout<'_>) -> Error {
    let splits = SEPARATORS.map(|separator| headings(line, separator));
    let required = &layout.columns[..layout.required];
    let is_missing =
        |column: &&Column<'_>| splits.iter().all(|split| locate(column, split).is_none());
    let missing = required.iter().find(is_missing).unwrap_or(&required[0]);
    Error::input(format!("the header {} has no column for {}", quoted(line), missing.meaning))
        .help(wanted(layout))
}

fn wanted(layout: Layout<'_>) -> String {
    let names: Vec<_> = layout.columns[..layout.required].iter().map(|c| c.names[0]).collect();
    format!("head the columns {}, in any order", names.join(", "))
}
