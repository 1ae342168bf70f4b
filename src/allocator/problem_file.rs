//! Problems as files: one JSON object a line, for `sidelink allocate` and external allocators.

mod checks;
mod framing;
mod posed;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use serde_json::Value;

use super::settings::Overflow;
use super::{Problem, Surplus};
use crate::Result;
use crate::input::Text;
use framing::Objects;

/// A problem from a file.
#[derive(Debug, Clone)]
pub(crate) struct PosedProblem {
    /// The id as the file gives it, to be repeated in the answer; null if the file gives none.
    pub id: Value,
    /// The line on which the problem begins.
    pub line: u64,
    pub problem: Problem,
}

/// The problems of a file, read one at a time. It ends after the first error.
pub(crate) struct Reader {
    objects: Objects,
    has_failed: bool,
}

/// Opens a file of problems; `-` is standard input.
pub(crate) fn read(path: &Path) -> Result<Reader> {
    if path == Path::new("-") {
        return Text::new(Path::new("standard input"), io::stdin()).map(Reader::new);
    }
    Text::open(path).map(Reader::new)
}

impl Reader {
    pub fn new(text: Text) -> Self {
        Self { objects: Objects::new(text), has_failed: false }
    }

    /// The file, as messages name it.
    pub fn path(&self) -> &Path {
        self.objects.path()
    }

    fn next_problem(&mut self) -> Result<Option<PosedProblem>> {
        let Some((line, json)) = self.objects.next_object()? else { return Ok(None) };
        posed::parse(&json, self.path(), line).map(Some)
    }
}

impl Iterator for Reader {
    type Item = Result<PosedProblem>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        let next = self.next_problem();
        self.has_failed = next.is_err();
        next.transpose()
    }
}

/// Writes the problem as one line, which [`read`] turns back into the same problem.
pub(crate) fn write(id: &str, problem: &Problem, out: &mut dyn Write) -> io::Result<()> {
    let mut out = io::BufWriter::new(out);
    out.write_all(b"{\"id\":")?;
    serde_json::to_writer(&mut out, id)?;
    field(&mut out, "subframes", &problem.subframes)?;
    field(&mut out, "subchannels", &problem.subchannels)?;
    field(&mut out, "epsilon_mbps", &problem.epsilon_mbps)?;
    field(&mut out, "demand_mbps", &problem.demand_mbps)?;
    field(&mut out, "clusters", problem.clusters())?;
    field(&mut out, "capacity_mbps", &CapacityRows(problem))?;
    if problem.surplus != Surplus::Forbid {
        field(&mut out, "surplus", &problem.surplus)?;
    }
    let context = &problem.context;
    if context.overflow != Overflow::default() {
        field(&mut out, "overflow", &context.overflow)?;
    }
    list_if_any(&mut out, "vehicle_ids", &context.ids)?;
    list_if_any(&mut out, "widths", &context.widths)?;
    list_if_any(&mut out, "packet_bytes", &context.packet_bytes)?;
    list_if_any(&mut out, "positions_m", &context.positions_m)?;
    list_if_any(&mut out, "velocities_mps", &context.velocities_mps)?;
    list_if_any(&mut out, "current_grants", &context.current_grants)?;
    field_if_any(&mut out, "ring_m", problem.ring_m())?;
    if context.twins {
        field(&mut out, "twins", &true)?;
    }
    list_if_any(&mut out, "copy_numbers", &context.copy_numbers)?;
    list_if_any(&mut out, "stations", &context.flows.stations)?;
    list_if_any(&mut out, "addressees", &context.flows.addressees)?;
    list_if_any(&mut out, "least_copy_gaps", &context.flows.least_copy_gaps)?;
    list_if_any(&mut out, "fixed", &context.fixed)?;
    list_if_any(&mut out, "duty", &context.duty)?;
    if context.transport_blocks {
        field(&mut out, "transport_blocks", &true)?;
    }
    if context.position_error_m > 0.0 {
        field(&mut out, "position_error_m", &context.position_error_m)?;
    }
    field_if_any(&mut out, "subchannel_mhz", context.subchannel_mhz)?;
    field_if_any(&mut out, "in_force_s", context.in_force_s)?;
    let schedule = &context.schedule;
    list_if_any(&mut out, "message_timing", &schedule.messages)?;
    list_if_any(&mut out, "subframe_starts_ms", &schedule.subframe_starts_ms)?;
    list_if_any(&mut out, "contested_subframes", &schedule.contested)?;
    field_if_any(&mut out, "slot_ms", schedule.slot_ms)?;
    field_if_any(&mut out, "grant_period_ms", schedule.grant_period_ms)?;
    field_if_any(&mut out, "copy_span_ms", schedule.copy_span_ms)?;
    field_if_any(&mut out, "target_range_m", context.target_range_m)?;
    field_if_any(&mut out, "radio", problem.radio())?;
    list_if_any(&mut out, "link_budget_of", &context.budget_of)?;
    field_if_any(&mut out, "map_gains_db", problem.has_gain_map().then_some(MapGains(problem)))?;
    out.write_all(b"}\n")?;
    out.flush()
}

fn field(out: &mut impl Write, name: &str, value: &(impl Serialize + ?Sized)) -> io::Result<()> {
    write!(out, ",\"{name}\":")?;
    Ok(serde_json::to_writer(out, value)?)
}

fn field_if_any(out: &mut impl Write, name: &str, value: Option<impl Serialize>) -> io::Result<()> {
    value.map_or(Ok(()), |value| field(out, name, &value))
}

fn list_if_any(out: &mut impl Write, name: &str, list: &[impl Serialize]) -> io::Result<()> {
    if list.is_empty() { Ok(()) } else { field(out, name, list) }
}

/// The capacities, worked out one vehicle at a time as they are written.
struct CapacityRows<'a>(&'a Problem);

impl Serialize for CapacityRows<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(problem) = self;
        serializer.collect_seq((0..problem.vehicles()).map(|vehicle| {
            let row = |subframe| problem.capacity_mbps(vehicle, subframe);
            (0..problem.subframes).flat_map(row).collect::<Vec<_>>()
        }))
    }
}

/// The map's gains, worked out as they are written.
struct MapGains<'a>(&'a Problem);

impl Serialize for MapGains<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.mapped_gains_db())
    }
}
