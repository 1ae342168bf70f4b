//! Times in a trace: seconds or SUMO's clock times, kept as whole microseconds.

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

/// Reads `HH:MM:SS`, `D:HH:MM:SS`, or a number of units that are each `unit_s` long.
pub(super) fn parse_us(text: &str, mark: DecimalMark, unit_s: f64) -> Result<i64> {
    let seconds = if text.contains(':') {
        clock_s(text).ok_or_else(|| {
            Error::input(format!("time = {} is not a time", quoted(text)))
                .help("write seconds, HH:MM:SS or D:HH:MM:SS")
        })?
    } else {
        number::parse("time", text, mark)? * unit_s
    };
    if seconds.abs() > limits::TIME_S {
        let cause = format!("time = {} passes the limit of {} s", quoted(text), limits::TIME_S);
        return Err(Error::input(cause).help("give seconds, or head a table's column time_ms"));
    }
    Ok(to_us(seconds))
}

fn clock_s(text: &str) -> Option<f64> {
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
