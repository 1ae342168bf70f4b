//! A row's time: its unit, and its date if that has a column of its own.

use std::borrow::Cow;

use super::columns::{DATE, TIME, TraceTable};
use crate::input::calendar::{CalendarTime, DateOrder};
use crate::input::{Rows, number};
use crate::road::mobility::trace::TraceSettings;
use crate::road::mobility::trace::time::TimeFormat;
use crate::road::mobility::trace::tracks::Tracks;
use crate::{Error, Result};

/// The longest time of day: timetables count a night's hours on past 24. A larger time includes its
/// own date.
const LONGEST_DAY_US: i64 = 2 * 86_400_000_000;
/// Headings of a column that some programs fill with seconds, and others with a count.
const STEP_NAMES: [&str; 4] = ["timestep", "step", "step_id", "tick"];

pub(super) struct Clock {
    format: TimeFormat,
    /// Whether the column `date` holds days, to which a time in plain numbers is added.
    pub adds_days: bool,
    first_day_us: Option<i64>,
    has_added_other_days: bool,
}

impl Clock {
    pub fn new(
        table: TraceTable<'_>,
        settings: &TraceSettings,
        tracks: &mut Tracks,
    ) -> Result<Self> {
        let mut rows = table.open()?;
        let name = rows.name(TIME).unwrap_or_default();
        let unit_s = time_unit_s(name, settings, &mut tracks.notes)
            .map_err(|error| error.at(table.path.display()))?;
        tracks.step_heading = STEP_NAMES.into_iter().find(|&it| it == name);
        let date_order = match settings.date_order {
            DateOrder::Auto => shown_date_order(table)?,
            chosen => chosen,
        };
        let format = TimeFormat { mark: rows.decimal_mark(), unit_s, date_order };
        let adds_days = rows.name(DATE) != rows.name(TIME)
            && rows.next_row()?
            && is_whole_day(&*rows)
            && CalendarTime::parse(&midnight(&*rows)).is_some();
        Ok(Self { format, adds_days, first_day_us: None, has_added_other_days: false })
    }

    pub fn note(&self) -> Option<String> {
        self.has_added_other_days.then(|| {
            "the trace's times are taken to count from the midnight of their date; if they run on \
             across days, delete the column of dates"
                .into()
        })
    }

    pub fn time_us(&mut self, row: &dyn Rows) -> Result<i64> {
        let time_us = self.format.parse_us(&time_text(row))?;
        if !self.adds_days || time_us.abs() > LONGEST_DAY_US {
            return Ok(time_us);
        }
        // The order of day and month decides only which days come first.
        let order = match self.format.date_order {
            DateOrder::Auto => DateOrder::DayFirst,
            known => known,
        };
        let day_us = TimeFormat { date_order: order, ..self.format }.parse_us(&midnight(row))?;
        // Count from the first day, so that a trace of one day keeps its own numbers in messages.
        let later_us = day_us - *self.first_day_us.get_or_insert(day_us);
        self.has_added_other_days |= later_us != 0;
        Ok(time_us + later_us)
    }
}

/// The unit, in seconds, of a plain number in the column of this name.
fn time_unit_s(name: &str, settings: &TraceSettings, notes: &mut Vec<String>) -> Result<f64> {
    let stated_s = match name.rsplit_once('_').map_or(name, |(_, unit)| unit) {
        "s" | "sec" | "seconds" => Some(1.0),
        "ms" => Some(1e-3),
        "us" => Some(1e-6),
        "ns" => Some(1e-9),
        _ => None,
    };
    match (settings.frame_rate_hz, stated_s) {
        (None, _) if name.starts_with("frame") => Err(Error::input(format!(
            "the column {name} counts frames, and their rate is not known"
        ))
        .help("set mobility.frame_rate_hz to the frames in a second, such as 25")),
        (None, _) => Ok(stated_s.unwrap_or(1.0)),
        (Some(rate_hz), None) => {
            if !name.starts_with("frame") && !STEP_NAMES.contains(&name) {
                notes.push(format!(
                    "the trace's column {name} is read as frames, {rate_hz} to a second"
                ));
            }
            Ok(1.0 / rate_hz)
        }
        (Some(_), Some(unit_s)) => {
            notes.push(format!(
                "mobility.frame_rate_hz has no effect, since the trace has a column {name}"
            ));
            Ok(unit_s)
        }
    }
}

/// The row's date, without the time of day that pandas and spreadsheets put after it.
fn day(row: &dyn Rows) -> &str {
    let date = row.text(DATE);
    date.split_once(':').map_or(date, |(before, _)| {
        before.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches(['T', ' '])
    })
}

/// Whether the row's date has no time of day, or only zeros.
fn is_whole_day(row: &dyn Rows) -> bool {
    let clock = row.text(DATE)[day(row).len()..].trim_start_matches(['T', ' ']);
    let after_zeros = clock.trim_start_matches(['0', ':', '.']);
    !after_zeros.starts_with(|c: char| c.is_ascii_digit()) || clock == "12:00:00 AM"
}

fn midnight(row: &dyn Rows) -> String {
    format!("{} 00:00", day(row))
}

/// The row's time, after its date if it is a time of day.
fn time_text(row: &dyn Rows) -> Cow<'_, str> {
    let (date, time) = (row.text(DATE), row.text(TIME));
    let is_time_of_day = || time.split_once(':').is_some_and(|(hours, _)| hours.len() <= 2);
    if date.is_empty() || date == time || !is_time_of_day() {
        time.into()
    } else {
        format!("{} {time}", day(row)).into()
    }
}

/// The order of day and month in the first date that can be read in one way only.
fn shown_date_order(table: TraceTable<'_>) -> Result<DateOrder> {
    let mut rows = table.open()?;
    while rows.next_row()? {
        let row = &*rows;
        match CalendarTime::parse(&time_text(row)).or_else(|| CalendarTime::parse(&midnight(row))) {
            Some(moment) if moment.order != DateOrder::Auto => return Ok(moment.order),
            None if !number::is_missing(row.text(TIME)) && !super::repeats_header(row) => break,
            _ => {}
        }
    }
    Ok(DateOrder::Auto)
}
