//! Times in a trace: seconds, frames, clock times or dates, kept as whole microseconds.

use crate::input::calendar::{CalendarTime, DateOrder, plain_iso_us};
use crate::input::number::{self, DecimalMark};
use crate::input::{limits, quoted};
use crate::{Error, Result};

/// Later than any time in a trace or a run.
pub(super) const FOREVER_US: i64 = i64::MAX / 4;

pub(super) fn to_us(seconds: f64) -> i64 {
    ((seconds * 1e6).round() as i64).min(FOREVER_US)
}

pub(super) fn to_s(microseconds: i64) -> f64 {
    microseconds as f64 / 1e6
}

/// How one file writes its times.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TimeFormat {
    pub mark: DecimalMark,
    /// The unit of a plain number.
    pub unit_s: f64,
    pub date_order: DateOrder,
}

impl TimeFormat {
    pub const SECONDS: Self =
        Self { mark: DecimalMark::Unknown, unit_s: 1.0, date_order: DateOrder::Auto };

    /// Reads a number of units, `HH:MM:SS`, `D:HH:MM:SS`, or a date with a time of day.
    pub fn parse_us(self, text: &str) -> Result<i64> {
        if let Some(time_us) = plain_iso_us(text).filter(|&it| to_s(it).abs() <= limits::TIME_S) {
            return Ok(time_us);
        }
        let seconds = match text.contains(':').then(|| clock_s(text)) {
            Some(Some(seconds)) => Ok(seconds),
            Some(None) => Err(not_a_time(text)),
            None => number::parse("time", text, self.mark).map(|units| units * self.unit_s),
        };
        let error = match seconds {
            Ok(seconds) if seconds.abs() <= limits::TIME_S => return Ok(to_us(seconds)),
            Ok(_) => too_late(text),
            Err(error) => error,
        };
        match CalendarTime::parse(text) {
            Some(moment) => self.moment_us(text, moment),
            None => Err(error),
        }
    }

    fn moment_us(self, text: &str, moment: CalendarTime) -> Result<i64> {
        if moment.order == DateOrder::Auto && self.date_order == DateOrder::Auto {
            let cause = format!("the order of day and month in {} is ambiguous", quoted(text));
            return Err(Error::input(cause).help(
                "set mobility.date_order to \"day-first\" or \"month-first\", or write dates like 2021-03-04",
            ));
        }
        let time_us = moment.unix_us(self.date_order).ok_or_else(|| not_a_time(text))?;
        if to_s(time_us).abs() <= limits::TIME_S { Ok(time_us) } else { Err(too_late(text)) }
    }
}

fn not_a_time(text: &str) -> Error {
    Error::input(format!("time = {} is not a time", quoted(text)))
        .help("write seconds, HH:MM:SS, D:HH:MM:SS, or a date and time like 2021-03-04 10:00:00")
}

fn too_late(text: &str) -> Error {
    let cause = format!("time = {} passes the limit of {} s", quoted(text), limits::TIME_S);
    Error::input(cause).help("give seconds, or head a table's column time_ms, time_us or time_ns")
}

fn clock_s(text: &str) -> Option<f64> {
    // pandas writes a duration as `0 days 00:00:01`, and Python as `1 day, 0:00:01`.
    if let Some((days, clock)) = text.split_once(" day") {
        let clock = clock.trim_start_matches(['s', ',', ' ', '+']);
        return Some(86_400.0 * f64::from(days.parse::<i32>().ok()?) + unsigned_clock_s(clock)?);
    }
    text.strip_prefix('-').map_or_else(|| unsigned_clock_s(text), |it| Some(-unsigned_clock_s(it)?))
}

fn unsigned_clock_s(text: &str) -> Option<f64> {
    let whole = |part: &str| part.parse::<u32>().ok().map(f64::from);
    let (days, hours, minutes, seconds) = match text.trim().splitn(5, ':').collect::<Vec<_>>()[..] {
        [hours, minutes, seconds] => ("0", hours, minutes, seconds),
        [days, hours, minutes, seconds] => (days, hours, minutes, seconds),
        _ => return None,
    };
    let (minutes, seconds) = (whole(minutes)?, seconds.replace(',', ".").parse::<f64>().ok()?);
    let total_s = ((whole(days)? * 24.0 + whole(hours)?) * 60.0 + minutes) * 60.0 + seconds;
    (minutes < 60.0 && (0.0..=60.0).contains(&seconds)).then_some(total_s)
}
