//! Works out what became of each step's messages. Nothing in a run depends on what it finds.

use std::sync::Arc;

use super::replay::Replay;
use super::simulation::{Accountant, Finished};
use super::{Logs, Run};
use crate::Result;
use crate::access::Batch;
use crate::access::World;
use crate::access::journal::Journal;
use crate::allocator::Problem;
use crate::base::random::{Key, Purpose};
use crate::base::space::TILE;
use crate::base::units::ns_to_s;
use crate::metrics::record::{Reception, RunRecord};
use crate::metrics::{Counts, Measured, Meter, TimedArrival, Timing};
use crate::radio::grid::set_bits;
use crate::radio::{Air, Delivery, Outcome, StepLog, busy_ratios};
use crate::road::fleet::Fleet;
use crate::road::mobility::Source;

/// The busy ratio needs every link, so it is taken in one step of this many.
const BUSY_EVERY_STEPS: u64 = 7;

pub(super) struct Recorder<'a> {
    world: &'a World,
    meter: Meter,
    counts: Counts<'a>,
    timing: Timing,
    /// A sender is timed if its draw from this key is below `timed_share`.
    timed_key: Key,
    timed_share: f64,
    steps: u64,
    vehicle_s: f64,
    replay: Option<Replay>,
    /// By cell: the last periodic problem, whose clusters the replay shows.
    shown_problems: Vec<Option<Arc<Problem>>>,
    files: &'a mut Logs,
}

impl Accountant for Recorder<'_> {
    fn read(&mut self, journal: &mut Journal) {
        self.files.parts().1.drain(journal);
    }

    fn add(&mut self, finished: Finished, fleet: &Fleet) -> Result<()> {
        let end_ns = self.world.settings.counted_ns().end;
        for posed in finished.problems.into_iter().filter(|posed| posed.time_ns < end_ns) {
            let cell = self.world.sites.as_ref().map(|_| posed.cell);
            self.files.parts().0.add(posed.time_ns, cell, &posed.problem)?;
            if self.replay.is_some() {
                self.shown_problems.resize(self.shown_problems.len().max(posed.cell + 1), None);
                self.shown_problems[posed.cell] = Some(posed.problem);
            }
        }
        finished.batches.iter().try_for_each(|batch| self.record(batch, &finished.logs, fleet))
    }
}

impl<'a> Recorder<'a> {
    pub fn new(run: Run<'a>, source: &Source) -> Self {
        let (world, settings) = (run.world, &run.world.settings);
        let equipped = source.peak_vehicles() as f64 * settings.mobility.equipped_share;
        Self {
            world,
            meter: Meter::new(
                &settings.metrics,
                run.link_path,
                world.patterns.iter().any(|it| it.copies > 1),
            ),
            counts: Counts::new(world),
            timing: Timing::default(),
            timed_key: run.stream(Purpose::Sampling).key(),
            timed_share: settings.metrics.timed_senders as f64 / equipped.max(1.0),
            steps: 0,
            vehicle_s: 0.0,
            replay: (run.number == 0).then(|| Replay::new(world, source)),
            shown_problems: Vec::new(),
            files: run.logs,
        }
    }

    /// `logs` must reach from the batch's step to the end of its last transmission.
    fn record(&mut self, batch: &Batch, logs: &[Arc<StepLog>], fleet: &Fleet) -> Result<()> {
        let (scene, settings) = (&batch.scene, &self.world.settings);
        self.vehicle_s +=
            scene.present() as f64 * ns_to_s(settings.counted_part_ns(batch.span_ns.clone()));
        self.measure_busy_ratio(batch, logs);

        let wants_receptions = self.files.parts().1.wants_receptions();
        let shown = self.replay.as_mut().and_then(|replay| replay.places_to_show(batch));
        let (timed_key, timed_share) = (self.timed_key, self.timed_share);
        let is_timed =
            |place: u32| timed_key.with(scene.id_at(place as usize)).uniform() < timed_share;
        let is_shown = |place: u32| {
            shown.as_ref().is_some_and(|shown| shown.binary_search(&(place as usize)).is_ok())
        };
        let places = batch.due.iter().map(|due| due.sender_place);
        let is_watched: Vec<bool> =
            places.map(|place| wants_receptions || is_timed(place) || is_shown(place)).collect();
        let span_ns = batch.on_air_ns.clone().unwrap_or(0..0);
        let air =
            Air::new(scene, settings.metrics.horizon_m(), span_ns, logs.iter().map(Arc::as_ref));
        let measured = self.meter.measure(
            &air,
            batch.step,
            &batch.due,
            &is_watched,
            &mut self.counts.reception.by_distance,
        );

        let Measured { by_message, watched } = &measured;
        for (message, due) in batch.due.iter().enumerate().filter(|(_, due)| due.is_counted) {
            let place = due.sender_place as usize;
            self.counts.add_message(
                scene.id_at(place),
                scene.position_at(place),
                &batch.fates[message],
                &by_message[message],
            );
        }
        for deliveries in watched.chunk_by(|a, b| a.message == b.message) {
            if is_timed(batch.due[deliveries[0].message].sender_place) {
                self.time(batch, deliveries);
            }
        }
        if let Some(replay) = &mut self.replay {
            replay.add_losses(batch, by_message);
            shown.into_iter().for_each(|shown| {
                replay.add_frame(batch, fleet, &shown, &self.shown_problems, &air, &measured)
            });
        }
        self.files.parts().1.add(self.world, batch, fleet, &air, watched)
    }

    fn measure_busy_ratio(&mut self, batch: &Batch, logs: &[Arc<StepLog>]) {
        if self.steps.is_multiple_of(BUSY_EVERY_STEPS) {
            let air =
                Air::new(&batch.scene, 0.0, batch.span_ns.clone(), logs.iter().map(Arc::as_ref));
            let ratios = busy_ratios(&air, self.world.settings.metrics.busy_threshold_dbm);
            for (_, ratio) in ratios
                .into_iter()
                .enumerate()
                .filter(|&(place, _)| batch.scene.is_counted_at(place))
            {
                self.counts.add_busy_ratio(ratio);
            }
        }
        self.steps += 1;
    }

    /// Takes all deliveries of one message into the inter-reception times and ages.
    fn time(&mut self, batch: &Batch, deliveries: &[Delivery]) {
        let (fate, range_m) =
            (&batch.fates[deliveries[0].message], self.world.settings.metrics.range_m as f32);
        let (message, sender) = (
            &fate.message,
            batch.scene.id_at(batch.due[deliveries[0].message].sender_place as usize),
        );
        let airtime_ns = self.world.format_of(message).airtime_ns;
        let mut arrivals = Vec::with_capacity(deliveries.len() * TILE);
        for delivery in deliveries {
            for lane in set_bits(delivery.lanes_within(range_m)) {
                let is_received = delivery.outcomes[lane] == Outcome::Received;
                arrivals.push(TimedArrival {
                    receiver: batch.scene.id_at(delivery.tile * TILE + lane),
                    received_ns: is_received
                        .then(|| fate.copies()[usize::from(delivery.copies[lane])].0 + airtime_ns),
                });
            }
        }
        self.timing.add(sender, message.number, message.birth_ns, &arrivals);
    }

    /// Completes the record, and gives the number of links that were worked out.
    pub fn finish(self, record: RunRecord) -> (RunRecord, u64) {
        let [inter_reception_ms, information_age_ms] = self.timing.finish();
        let reception =
            Some(Reception { inter_reception_ms, information_age_ms, ..self.counts.finish() });
        let sample = self.replay.map(Replay::finish);
        (
            RunRecord { vehicle_s: self.vehicle_s, reception, sample, ..record },
            self.meter.links_evaluated(),
        )
    }
}
