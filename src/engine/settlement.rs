//! Works out what became of each message as soon as it has been sent or dropped, for a policy that
//! learns as the run goes. A [recorder](super::recorder) waits for all messages of a step instead.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::simulation::{Accountant, Finished};
use crate::Result;
use crate::access::World;
use crate::access::{Batch, Fate};
use crate::metrics::record::Outcomes;
use crate::metrics::{LinkPath, Meter};
use crate::radio::{Air, DueMessage, StepLog};
use crate::road::fleet::Fleet;

/// One message's outcomes at the receivers in range.
pub(crate) struct SettledMessage {
    pub sender_id: u32,
    pub due_ns: u64,
    pub outcomes: Outcomes,
}

pub(crate) struct Settlement<'a> {
    world: &'a World,
    meter: Meter,
    /// By step, for the batches that are not finished: which messages have been settled.
    is_settled: BTreeMap<u32, Vec<bool>>,
    settled: Vec<SettledMessage>,
}

impl<'a> Settlement<'a> {
    pub fn new(world: &'a World) -> Self {
        let has_copies = world.patterns.iter().any(|pattern| pattern.copies > 1);
        let meter = Meter::new(&world.settings.metrics, LinkPath::Vector, has_copies);
        Self { world, meter, is_settled: BTreeMap::new(), settled: Vec::new() }
    }

    /// The messages that have been settled since this was last called.
    pub fn take(&mut self) -> Vec<SettledMessage> {
        std::mem::take(&mut self.settled)
    }

    /// Settles those of the batch's messages that are over by now, each once.
    pub fn settle<'l>(
        &mut self,
        batch: &Batch,
        logs: impl Iterator<Item = &'l StepLog>,
        now_ns: u64,
    ) {
        let (slot_ns, metrics) = (self.world.grid().slot_ns, &self.world.settings.metrics);
        let is_over = |fate: &Fate| {
            fate.is_closed
                && fate.copies().iter().all(|&(start_ns, _)| start_ns + slot_ns <= now_ns)
        };
        let count = batch.due.len();
        let is_settled = self.is_settled.entry(batch.step).or_insert_with(|| vec![false; count]);
        let mut due: Vec<DueMessage> = batch.due.clone();
        for ((due, fate), is_settled) in due.iter_mut().zip(&batch.fates).zip(is_settled) {
            due.is_counted &= !*is_settled && is_over(fate);
            *is_settled |= due.is_counted;
        }
        let fresh: Vec<usize> = (0..count).filter(|&message| due[message].is_counted).collect();
        if fresh.is_empty() {
            return;
        }
        let starts_ns = fresh.iter().flat_map(|&it| batch.fates[it].copies()).map(|copy| copy.0);
        let on_air_ns = starts_ns.clone().min().zip(starts_ns.max());
        let span_ns = on_air_ns.map_or(0..0, |(first_ns, last_ns)| first_ns..last_ns + slot_ns);
        let air = Air::new(&batch.scene, metrics.horizon_m(), span_ns, logs);
        let (is_watched, mut by_distance) =
            (vec![false; count], vec![Outcomes::default(); metrics.bins()]);
        let measured = self.meter.measure(&air, batch.step, &due, &is_watched, &mut by_distance);
        let settled = |message: usize| SettledMessage {
            sender_id: batch.scene.id_at(due[message].sender_place as usize),
            due_ns: batch.fates[message].due_ns,
            outcomes: measured.by_message[message].outcomes(),
        };
        self.settled.extend(fresh.into_iter().map(settled));
    }
}

impl Accountant for Settlement<'_> {
    fn add(&mut self, finished: Finished, _: &Fleet) -> Result<()> {
        for batch in &finished.batches {
            self.settle(batch, finished.logs.iter().map(Arc::as_ref), u64::MAX);
            self.is_settled.remove(&batch.step);
        }
        Ok(())
    }
}
