//! The log of receptions: a row for each pair of a counted message and a vehicle near enough.

use rustc_hash::FxHashMap;

use super::table::ColumnType::{self, Float, Int64, Text};
use super::table::{LogTable, LogValue};
use super::{BatchRows, period_ms};
use crate::Result;
use crate::radio::inspection::{PairReception, Pairs, inspect};
use crate::radio::{Air, Delivery, Outcome};

pub(super) const COLUMNS: [(&str, ColumnType); 12] = [
    ("window_ms", Int64),
    ("sender", Text),
    ("receiver", Text),
    ("distance_m", Float),
    ("outcome", Text),
    ("message", Int64),
    ("power_dbm", Float),
    ("sinr_db", Float),
    ("interferer", Text),
    ("line_of_sight", Int64),
    ("reason", Text),
    ("flow", Text),
];

/// What the log keeps of a message at one receiver. The figures are those of the deciding copy.
struct ReceptionRow {
    message: usize,
    receiver_place: usize,
    distance_m: f32,
    outcome: Outcome,
    power_dbm: Option<f32>,
    sinr_db: Option<f32>,
    interferer_id: Option<u32>,
    has_line_of_sight: bool,
}

impl ReceptionRow {
    fn new(pair: PairReception) -> Self {
        let strongest = pair.heard().and_then(|copy| copy.interferers.first());
        Self {
            message: pair.message,
            receiver_place: pair.receiver_place,
            distance_m: pair.distance_m,
            outcome: pair.outcome,
            power_dbm: pair.deciding().map(|copy| copy.power_dbm),
            sinr_db: pair.heard().map(|copy| copy.sinr_db),
            interferer_id: strongest.map(|interferer| interferer.sent.sender_id),
            has_line_of_sight: pair.has_line_of_sight,
        }
    }
}

pub(super) fn write(
    table: &mut LogTable,
    rows: &BatchRows,
    air: &Air,
    deliveries: &[Delivery],
) -> Result<()> {
    let (world, batch) = (rows.world, rows.batch);
    let horizon_m = world.settings.metrics.horizon_m() as f32;
    let asked = deliveries.iter().map(|delivery| Pairs {
        message: delivery.message,
        tile: delivery.tile,
        lanes: delivery.lanes_within(horizon_m),
    });
    // Adding zero turns −0 into 0.
    let level = |db: Option<f32>| {
        db.map_or(LogValue::Empty, |db| LogValue::Single((db * 100.0).round() / 100.0 + 0.0))
    };
    // An interferer may have come after the batch's scene was taken, and so have no place in it.
    let mut interferers: FxHashMap<u32, String> = FxHashMap::default();
    for row in inspect(air, batch.messages(), asked, ReceptionRow::new) {
        let (due, fate) = (&batch.due[row.message], batch.deciding_fate(row.message));
        let interferer =
            row.interferer_id.map(|id| interferers.entry(id).or_insert_with(|| rows.name_of(id)));
        let reason = (row.outcome == Outcome::Unserved).then(|| fate.cause.name());
        table.push(&[
            LogValue::Whole(period_ms(world, fate.due_ns)),
            LogValue::Text(&rows.names[due.sender_place as usize]),
            LogValue::Text(&rows.names[row.receiver_place]),
            LogValue::Single(row.distance_m),
            LogValue::Text(row.outcome.name()),
            LogValue::Whole(fate.message.number.into()),
            level(row.power_dbm),
            level(row.sinr_db),
            interferer.map_or(LogValue::Empty, |name| LogValue::Text(name)),
            LogValue::Whole(row.has_line_of_sight.into()),
            reason.map_or(LogValue::Empty, LogValue::Text),
            LogValue::Text(&rows.flows[usize::from(fate.message.class)]),
        ])?;
    }
    Ok(())
}
