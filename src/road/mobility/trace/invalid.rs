//! Samples that have no usable value. A few are dropped with a note, and many refuse the file.

use crate::base::limits;
use crate::input::limits as file_limits;
use crate::input::number::{self, DecimalMark};
use crate::{Error, Result};

/// SUMO's coordinates for a vehicle that has no place: -2³⁰, and -2²⁴ in older releases.
const SUMO_MARKS: [f64; 2] = [-1_073_741_824.0, -16_777_216.0];
/// A file is refused if more than one sample in this many is invalid.
const RARE: u64 = 5;

/// What is wrong with an entry of a trace.
#[derive(Debug)]
pub(super) enum Flaw {
    /// The sample has no value, or an impossible one.
    Invalid(Error),
    /// The file is not what it is taken for, so that the rest cannot be trusted either.
    Fatal(Error),
    /// The sample is earlier than the vehicle's last. That is fatal, unless it repeats an earlier
    /// sample.
    Backwards(Error),
}

impl From<Error> for Flaw {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

pub(super) fn coordinate(name: &str, text: &str, mark: DecimalMark) -> Result<f64, Flaw> {
    let value = finite(name, text, mark)?;
    if SUMO_MARKS.contains(&value) {
        let cause = format!("{name} = {value} is SUMO's mark for a vehicle with no position");
        return Err(Flaw::Invalid(Error::input(cause).help("delete these samples")));
    }
    within(name, value, limits::COORDINATE_M)
}

/// Parses a speed or an angle. It may be missing, since it can be derived.
pub(super) fn optional(name: &str, text: &str, mark: DecimalMark) -> Result<Option<f64>, Flaw> {
    if number::is_missing(text) {
        return Ok(None);
    }
    let value = finite(name, text, mark)?;
    if SUMO_MARKS.contains(&value) {
        Ok(None)
    } else {
        within(name, value, file_limits::SPEED_MPS).map(Some)
    }
}

fn finite(name: &str, text: &str, mark: DecimalMark) -> Result<f64, Flaw> {
    number::parse(name, text, mark).map_err(|error| {
        let has_no_value = number::is_missing(text) || number::is_infinite(text);
        if has_no_value { Flaw::Invalid(error) } else { Flaw::Fatal(error) }
    })
}

fn within(name: &str, value: f64, limit: f64) -> Result<f64, Flaw> {
    if value.abs() <= limit {
        return Ok(value);
    }
    Err(Flaw::Invalid(
        Error::input(format!("{name} = {value:e} passes the limit of ±{limit:e}"))
            .help("give positions in metres or degrees, and speeds in m/s"),
    ))
}

/// Counts the samples that are dropped.
#[derive(Debug, Default)]
pub(super) struct Dropped {
    count: u64,
    /// The first dropped sample: in words for a note, and as an error with its place.
    first: Option<(String, Error)>,
}

impl Dropped {
    /// Counts an invalid sample, and returns any other flaw as an error. `locate` gives the entry's
    /// place in words, and puts it on an error.
    pub fn count_or_fail(
        &mut self,
        outcome: Result<(), Flaw>,
        locate: impl FnOnce(Error) -> (String, Error),
    ) -> Result<()> {
        match outcome {
            Ok(()) => {}
            Err(Flaw::Fatal(error) | Flaw::Backwards(error)) => return Err(locate(error).1),
            Err(Flaw::Invalid(error)) => {
                self.count += 1;
                self.first.get_or_insert_with(|| {
                    let message = error.to_string();
                    let (place, error) = locate(error);
                    (format!("{place}: {}", message.lines().next().unwrap_or_default()), error)
                });
            }
        }
        Ok(())
    }

    /// A note if a few were dropped beside the `kept` ones, and an error if many were.
    pub fn verdict(self, kept: u64) -> Result<Option<String>> {
        let (Some((words, error)), count) = (self.first, self.count) else { return Ok(None) };
        let total = kept + count;
        if count * RARE > total {
            return Err(error.during(format!(
                "{count} of the trace's {total} samples cannot be used, which is too many to drop"
            )));
        }
        Ok(Some(match count {
            1 => format!("one invalid sample of the trace is dropped, at {words}"),
            _ => format!(
                "{count} of the trace's {total} samples are invalid and dropped, the first at {words}"
            ),
        }))
    }
}
