//! The lines of ns-2 movement and activity files.

use std::path::Path;

use crate::base::space::Point;
use crate::input::number::DecimalMark;
use crate::input::{Text, quoted};
use crate::road::mobility::trace::invalid::{self, Dropped, Flaw};
use crate::road::mobility::trace::time::TimeFormat;
use crate::{Error, Result};

/// What a line tells a node to do.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Action {
    /// `set X_ value`, or `Y_` for axis 1.
    Place {
        axis: usize,
        value: f64,
    },
    Setdest {
        point: Point,
        speed_mps: f64,
    },
    Start,
    Stop,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Statement<'a> {
    /// The time from `$ns_ at time "..."`, if the line is scheduled.
    pub time_us: Option<i64>,
    pub node: &'a str,
    pub action: Action,
}

/// Calls `visit` for each statement about a node, and places any error at its line.
pub(super) fn for_each(
    path: &Path,
    dropped: &mut Dropped,
    mut visit: impl FnMut(Statement<'_>) -> Result<()>,
) -> Result<()> {
    let (mut text, mut line) = (Text::open(path)?, String::new());
    while text.next_line(&mut line)? {
        let outcome = parse(&line).and_then(|statement| Ok(statement.map_or(Ok(()), &mut visit)?));
        dropped
            .count_or_fail(outcome, |error| (format!("line {}", text.line()), text.fault(error)))?;
    }
    Ok(())
}

fn parse(line: &str) -> Result<Option<Statement<'_>>, Flaw> {
    let line = line.trim();
    if line.is_empty() || ["#", "set ", "```"].iter().any(|start| line.starts_with(start)) {
        return Ok(None);
    }
    let unknown = || {
        Error::input(format!("{} is not an ns-2 statement, or is cut short", quoted(line)))
            .help("write it like $ns_ at 1.0 \"$node_(0) setdest 10.0 20.0 5.0\"")
    };
    let (time, command) = split_schedule(line).ok_or_else(unknown)?;
    let time_us = time.map(|time| TimeFormat::SECONDS.parse_us(time)).transpose()?;
    // Skip ns-2's General Operations Director, which its own generator addresses too.
    if command.starts_with("$god") {
        return Ok(None);
    }
    let (_, rest) =
        command.split_once('(').filter(|_| command.starts_with('$')).ok_or_else(unknown)?;
    let (node, words) = rest.rsplit_once(')').ok_or_else(unknown)?;
    let mut words = words.split_whitespace();
    let action = match [(); 5].map(|()| words.next().unwrap_or_default()) {
        ["set", "X_", x, "", _] => Action::Place { axis: 0, value: coordinate("X_", x)? },
        ["set", "Y_", y, "", _] => Action::Place { axis: 1, value: coordinate("Y_", y)? },
        ["set", "Z_", z, "", _] => return coordinate("Z_", z).map(|_| None),
        ["random-motion", "0", "", ..] => return Ok(None),
        ["setdest", x, y, speed, ""] if !speed.is_empty() => {
            let point = [coordinate("x", x)?, coordinate("y", y)?];
            let speed_mps =
                invalid::optional("speed", speed, DecimalMark::Unknown)?.ok_or_else(|| {
                    Flaw::Invalid(
                        Error::input(format!("speed = {} is not a finite number", quoted(speed)))
                            .help("give a speed in m/s"),
                    )
                })?;
            Action::Setdest { point, speed_mps: speed_mps.abs() }
        }
        ["start", "", ..] => Action::Start,
        ["stop", "", ..] => Action::Stop,
        _ => return Err(unknown().into()),
    };
    Ok(Some(Statement { time_us, node: node.trim(), action }))
}

/// The time, if the line is scheduled, and the command without quotes or comment.
fn split_schedule(line: &str) -> Option<(Option<&str>, &str)> {
    let Some(rest) = line.strip_prefix("$ns_").or_else(|| line.strip_prefix("$ns")) else {
        return Some((None, line.split([';', '#']).next()?));
    };
    let (time, quoted) = rest.trim_start().strip_prefix("at")?.split_once(['"', '{'])?;
    let (command, after) = quoted.split_once(['"', '}'])?;
    let after = after.trim_start_matches([';', ' ', '\t']);
    let command = command.trim().trim_start_matches('\\');
    (after.is_empty() || after.starts_with('#')).then_some((Some(time.trim()), command))
}

fn coordinate(name: &str, text: &str) -> Result<f64, Flaw> {
    invalid::coordinate(name, text, DecimalMark::Unknown)
}
