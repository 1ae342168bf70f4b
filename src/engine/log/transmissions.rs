//! The log of transmissions: a row for each copy of a counted message, and for each other copy that
//! was on the air with one.

use std::ops::Range;

use super::table::ColumnType::{self, Double, Int64, Text};
use super::table::{LogTable, LogValue};
use super::{BatchRows, period_ms};
use crate::Result;
use crate::access::World;
use crate::access::journal::UncountedCopy;
use crate::access::{Batch, Cause, Message};
use crate::base::space::Point;
use crate::base::units::ns_to_ms;
use crate::radio::grid::set_bits;

pub(super) const COLUMNS: [(&str, ColumnType); 14] = [
    ("window_ms", Int64),
    ("time_ms", Double),
    ("vehicle", Text),
    ("class", Text),
    ("x_m", Double),
    ("y_m", Double),
    ("subframe", Int64),
    ("subchannels", Text),
    ("message", Int64),
    ("birth_ms", Double),
    ("bytes", Int64),
    ("counted", Int64),
    ("reason", Text),
    ("flow", Text),
];

struct TransmissionRow<'a> {
    vehicle: &'a str,
    position_m: Point,
    message: &'a Message,
    due_ns: u64,
    /// The copy's start and its subchannels, or why the message was never sent.
    copy: std::result::Result<(u64, u32), Cause>,
    is_counted: bool,
}

/// Writes the batch's rows. Removes from `uncounted` the copies that it writes, and those that no
/// later batch can overlap.
pub(super) fn write(
    table: &mut LogTable,
    rows: &BatchRows,
    uncounted: &mut Vec<UncountedCopy>,
) -> Result<()> {
    let (world, batch) = (rows.world, rows.batch);
    for (due, fate) in batch.due.iter().zip(&batch.fates).filter(|(due, _)| due.is_counted) {
        let place = due.sender_place as usize;
        for copy in 0..fate.copies().len().max(1) {
            let row = TransmissionRow {
                vehicle: &rows.names[place],
                position_m: batch.scene.position_at(place),
                message: &fate.message,
                due_ns: fate.due_ns,
                copy: fate.copies().get(copy).copied().ok_or(fate.cause),
                is_counted: true,
            };
            row.write(table, rows)?;
        }
    }
    uncounted.retain(|copy| copy.sent.end_ns() > batch.span_ns.start);
    if uncounted.is_empty() {
        return Ok(());
    }
    let busy_ns = counted_spans_ns(world, batch);
    let meets_counted = |copy: &mut UncountedCopy| {
        let next = busy_ns.partition_point(|span| span.end <= copy.sent.start_ns);
        busy_ns.get(next).is_some_and(|span| span.start < copy.sent.end_ns())
    };
    for copy in uncounted.extract_if(.., meets_counted) {
        let row = TransmissionRow {
            vehicle: &rows.name_of(copy.sender_id),
            position_m: copy.position_m,
            message: &copy.message,
            due_ns: copy.message.birth_ns,
            copy: Ok((copy.sent.start_ns, copy.sent.mask)),
            is_counted: false,
        };
        row.write(table, rows)?;
    }
    Ok(())
}

/// When a counted message of the batch is on the air, as ascending spans that do not touch.
fn counted_spans_ns(world: &World, batch: &Batch) -> Vec<Range<u64>> {
    let mut spans_ns = Vec::new();
    for (_, fate) in batch.due.iter().zip(&batch.fates).filter(|(due, _)| due.is_counted) {
        let airtime_ns = world.format_of(&fate.message).airtime_ns;
        spans_ns.extend(fate.copies().iter().map(|&(start_ns, _)| start_ns..start_ns + airtime_ns));
    }
    spans_ns.sort_unstable_by_key(|span| span.start);
    spans_ns.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        kept.end = if touches { kept.end.max(next.end) } else { kept.end };
        touches
    });
    spans_ns
}

impl TransmissionRow<'_> {
    fn write(&self, table: &mut LogTable, rows: &BatchRows) -> Result<()> {
        let (world, message) = (rows.world.serving(self.message.class), self.message);
        let (grid, class) = (world.grid(), usize::from(message.class));
        let on_grid = self.copy.ok().filter(|_| world.has_grid());
        let subchannels = on_grid
            .map(|(_, mask)| set_bits(mask).map(|it| it.to_string()).collect::<Vec<_>>().join(" "));
        let subframe = on_grid.map(|(start_ns, _)| start_ns / grid.slot_ns % grid.slots as u64);
        table.push(&[
            LogValue::Whole(period_ms(world, self.due_ns)),
            self.copy.map_or(LogValue::Empty, |(start_ns, _)| LogValue::Real(ns_to_ms(start_ns))),
            LogValue::Text(self.vehicle),
            LogValue::Text(&rows.flows[world.settings.class[class].origin.station_class]),
            LogValue::Coordinate(self.position_m[0]),
            LogValue::Coordinate(self.position_m[1]),
            subframe.map_or(LogValue::Empty, LogValue::Whole),
            subchannels.as_deref().map_or(LogValue::Empty, LogValue::Text),
            LogValue::Whole(message.number.into()),
            LogValue::Real(ns_to_ms(message.birth_ns)),
            LogValue::Whole(world.format_of(message).bytes),
            LogValue::Whole(self.is_counted.into()),
            self.copy.err().map_or(LogValue::Empty, |cause| LogValue::Text(cause.name())),
            LogValue::Text(&rows.flows[class]),
        ])
    }
}
