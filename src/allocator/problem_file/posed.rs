//! Turns one JSON object into a checked problem.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use serde::de::{self, IgnoredAny, Unexpected};
use serde_json::Value;

use super::PosedProblem;
use super::checks::{ListedFlows, check_context, checked_gains};
use crate::allocator::problem::Context;
use crate::allocator::settings::Overflow;
use crate::allocator::timing::Schedule;
use crate::allocator::{Grant, MessageTiming, Problem, RadioModel, Surplus};
use crate::base::space::Point;
use crate::input::quoted;
use crate::{Error, Result};

pub(super) const FORM: &str = "write one JSON object a line, with the numbers subframes, \
    subchannels and epsilon_mbps and the lists demand_mbps, clusters and capacity_mbps";
/// Fields whose misspellings are not refused, since other words, such as `ratio` and `fixes`, are
/// one typo away.
const SHORT_FIELDS: [&str; 3] = ["fixed", "duty", "radio"];
const OPTIONAL_FIELDS: [&str; 22] = [
    "surplus",
    "overflow",
    "vehicle_ids",
    "widths",
    "packet_bytes",
    "positions_m",
    "velocities_mps",
    "current_grants",
    "ring_m",
    "twins",
    "fixed",
    "duty",
    "transport_blocks",
    "position_error_m",
    "subchannel_mhz",
    "in_force_s",
    "target_range_m",
    "radio",
    "link_budget_of",
    "map_gains_db",
    "stations",
    "addressees",
];
/// Fields that must not be matched by their stem, since users have those words in their own notes.
const TIMING_FIELDS: [&str; 8] = [
    "contested_subframes",
    "copy_numbers",
    "message_timing",
    "subframe_starts_ms",
    "slot_ms",
    "grant_period_ms",
    "copy_span_ms",
    "least_copy_gaps",
];

#[derive(Deserialize)]
struct ProblemJson {
    #[serde(default)]
    id: Value,
    subframes: Count,
    subchannels: Count,
    epsilon_mbps: f64,
    demand_mbps: Vec<f64>,
    clusters: Vec<Vec<Count>>,
    capacity_mbps: Vec<Vec<f64>>,
    surplus: Option<Surplus>,
    overflow: Option<Overflow>,
    vehicle_ids: Option<Vec<Count>>,
    widths: Option<Vec<Count>>,
    packet_bytes: Option<Vec<Count>>,
    positions_m: Option<Vec<Point>>,
    velocities_mps: Option<Vec<Point>>,
    current_grants: Option<Vec<Option<Grant>>>,
    ring_m: Option<f64>,
    twins: Option<bool>,
    fixed: Option<Vec<bool>>,
    duty: Option<Vec<f64>>,
    transport_blocks: Option<bool>,
    position_error_m: Option<f64>,
    subchannel_mhz: Option<f64>,
    in_force_s: Option<[f64; 2]>,
    target_range_m: Option<f64>,
    radio: Option<RadioModel>,
    link_budget_of: Option<Vec<Count>>,
    map_gains_db: Option<Vec<(Count, Count, f32)>>,
    copy_numbers: Option<Vec<Count>>,
    message_timing: Option<Vec<MessageTiming>>,
    subframe_starts_ms: Option<Vec<f64>>,
    contested_subframes: Option<Vec<bool>>,
    slot_ms: Option<f64>,
    grant_period_ms: Option<f64>,
    copy_span_ms: Option<f64>,
    stations: Option<Vec<Count>>,
    addressees: Option<Vec<Option<Vec<Count>>>>,
    least_copy_gaps: Option<Vec<Count>>,
    /// Any other fields: users' own notes, which are ignored.
    #[serde(flatten)]
    others: BTreeMap<String, IgnoredAny>,
}

/// Parses the object that begins on `line`.
pub(super) fn parse(json: &str, path: &Path, line: u64) -> Result<PosedProblem> {
    let mut parser = serde_json::Deserializer::from_str(json);
    let mut written: ProblemJson =
        serde_path_to_error::deserialize(&mut parser).map_err(|error| {
            let (lines_down, error) = explain(&error, json);
            error.at_line(path, line + lines_down)
        })?;
    let id = written.id.take();
    let problem = written.check().map_err(|error| error.at_line(path, line))?;
    Ok(PosedProblem { id, line, problem })
}

/// Rewords the parser's error for the user, and returns how many lines into the object it is.
fn explain(error: &serde_path_to_error::Error<serde_json::Error>, json: &str) -> (u64, Error) {
    let (field, inner) = (error.path().to_string(), error.inner());
    let field = field.trim_end_matches(['.', '?']).escape_debug().to_string();
    let lines_down = inner.line().saturating_sub(1);
    let line = json.lines().nth(lines_down).unwrap_or_default();
    let from_fault = line.get(inner.column().saturating_sub(1)..).unwrap_or_default();
    // The next problem's opening brace, where this one should have gone on.
    let runs_into_next = lines_down > 0 && (line.starts_with("{\"") || line.is_empty());
    if inner.is_eof() || runs_into_next && !json.starts_with("{\n") {
        let place = if field.is_empty() { field } else { format!(", in {field}") };
        let error = Error::input(format!("this problem is cut short{place}"));
        return (0, error.help("complete it, or delete it"));
    }
    let message = inner.to_string();
    let mut cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    if inner.is_syntax() && from_fault.starts_with(['N', 'I']) {
        cause = "NaN and infinity are not allowed";
    }
    let cause = cause.replace("f64", "a number").replace("a sequence", "a list");
    let place = if field.is_empty() { field } else { format!("{field}: ") };
    (lines_down as u64, Error::input(format!("{place}{cause}")).help(FORM))
}

impl ProblemJson {
    fn check(self) -> Result<Problem> {
        self.others.keys().try_for_each(|name| refuse_misspelling(name))?;
        let counts = |list: Vec<Count>| list.into_iter().map(|count| count.0 as usize).collect();
        let mut problem = Problem::new(
            self.subframes.0 as usize,
            self.subchannels.0 as usize,
            self.epsilon_mbps,
            self.demand_mbps,
            self.clusters.into_iter().map(counts).collect(),
            self.capacity_mbps,
        )?;
        problem.context = Context {
            ids: self.vehicle_ids.into_iter().flatten().map(|id| id.0).collect(),
            widths: counts(self.widths.unwrap_or_default()),
            packet_bytes: self
                .packet_bytes
                .into_iter()
                .flatten()
                .map(|bytes| bytes.0.into())
                .collect(),
            positions_m: self.positions_m.unwrap_or_default(),
            velocities_mps: self.velocities_mps.unwrap_or_default(),
            current_grants: self.current_grants.unwrap_or_default(),
            ring_m: self.ring_m,
            twins: self.twins.unwrap_or(false),
            overflow: self.overflow.unwrap_or_default(),
            fixed: self.fixed.unwrap_or_default(),
            duty: self.duty.unwrap_or_default(),
            transport_blocks: self.transport_blocks.unwrap_or(false),
            position_error_m: self.position_error_m.unwrap_or(0.0),
            subchannel_mhz: self.subchannel_mhz,
            in_force_s: self.in_force_s,
            target_range_m: self.target_range_m,
            radio: self.radio.map(Arc::new),
            budget_of: counts(self.link_budget_of.unwrap_or_default()),
            copy_numbers: (self.copy_numbers.into_iter().flatten())
                .map(|number| number.0.try_into().unwrap_or(u8::MAX))
                .collect(),
            schedule: Schedule {
                messages: self.message_timing.unwrap_or_default(),
                subframe_starts_ms: self.subframe_starts_ms.unwrap_or_default(),
                contested: self.contested_subframes.unwrap_or_default(),
                slot_ms: self.slot_ms,
                grant_period_ms: self.grant_period_ms,
                copy_span_ms: self.copy_span_ms,
            },
            ..Context::default()
        };
        check_context(&problem)?;
        let flows = ListedFlows {
            stations: counts(self.stations.unwrap_or_default()),
            addressees: self.addressees.into_iter().flatten().map(|it| it.map(counts)).collect(),
            least_copy_gaps: counts(self.least_copy_gaps.unwrap_or_default()),
        };
        let flows = flows.checked(&problem)?;
        problem.set_flows(|vehicle| flows[vehicle].clone());
        if let Some(gains) = self.map_gains_db {
            let gains = gains.into_iter().map(|(a, b, gain_db)| (a.0, b.0, gain_db)).collect();
            problem.context.listed_gains = Some(Arc::new(checked_gains(&problem, gains)?));
        }
        Ok(problem.with_surplus(self.surplus.unwrap_or(Surplus::Forbid)))
    }
}

/// Refuses a name that is close to an optional field's, which would otherwise be ignored in
/// silence.
fn refuse_misspelling(name: &str) -> Result<()> {
    let lower = name.to_lowercase();
    let is_close = |field: &&str| {
        strsim::damerau_levenshtein(&lower, field) <= usize::from(!SHORT_FIELDS.contains(field))
            || field.rsplit_once('_').is_some_and(|(stem, _)| stem == lower)
    };
    let is_one_slip_from = |field: &&str| strsim::damerau_levenshtein(&lower, field) <= 1;
    let timing_field = || TIMING_FIELDS.into_iter().find(is_one_slip_from);
    match OPTIONAL_FIELDS.into_iter().find(is_close).or_else(timing_field) {
        Some(field) => Err(Error::input(format!("{} is not a field", quoted(name)))
            .help(format!("did you mean {field}?"))),
        None => Ok(()),
    }
}

/// A whole number, which NumPy and MATLAB may write as `2.0`.
struct Count(u32);

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_f64(CountVisitor)
    }
}

struct CountVisitor;

impl de::Visitor<'_> for CountVisitor {
    type Value = Count;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a whole number from 0 to {}", u32::MAX)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Count, E> {
        value
            .try_into()
            .map(Count)
            .map_err(|_| E::invalid_value(Unexpected::Unsigned(value), &self))
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Count, E> {
        let whole = value as u32;
        let is_exact = f64::from(whole) == value;
        is_exact
            .then_some(Count(whole))
            .ok_or_else(|| E::invalid_value(Unexpected::Float(value), &self))
    }
}
