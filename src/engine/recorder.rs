//! Works out what became of each message, and counts the outcomes. Nothing in a run depends on what
//! the recorder finds.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Logs;
use super::replay::Replay;
use crate::Result;
use crate::access::accounts::PeriodicProblem;
use crate::access::journal::Journal;
use crate::access::{Batch, Fate, World};
use crate::allocator::Problem;
use crate::base::random::{Key, Purpose, Stream};
use crate::base::space::TILE;
use crate::base::units::ns_to_s;
use crate::metrics::record::{Outcomes, RunRecord};
use crate::metrics::{Counts, LinkPath, Measured, Meter, TimedArrival, Timing};
use crate::radio::grid::set_bits;
use crate::radio::{Air, Delivery, Outcome, StepLog, Wanted, WantedBy, busy_ratios};
use crate::road::fleet::Fleet;
use crate::road::mobility::Source;

/// The busy ratio needs every link, so it is taken in one step of this many.
const BUSY_EVERY_STEPS: u32 = 7;

/// What has come to an end in one technology since the last step began.
pub(super) struct Finished {
    pub batches: Vec<Batch>,
    /// The medium's logs, from the first batch's step to the end of the last transmission.
    pub logs: Vec<Arc<StepLog>>,
    /// The periodic problems of the technology's first scheme.
    pub problems: Vec<PeriodicProblem>,
}

/// One message's outcomes at the receivers in range.
pub(crate) struct CountedMessage {
    pub sender_id: u32,
    pub due_ns: u64,
    pub outcomes: Outcomes,
}

/// The outcomes for an owner who learns as the run goes, and so cannot wait for all messages of a
/// step.
#[derive(Default)]
struct Learner {
    /// The messages counted since the owner last took them.
    counted: Vec<CountedMessage>,
    /// The messages of unfinished batches that are already counted, by step. Each is given by its
    /// index and its class, which tells the technologies apart.
    early: BTreeMap<u32, FxHashSet<(usize, u8)>>,
}

pub(crate) struct Recorder<'a> {
    world: &'a World,
    meter: Meter,
    counts: Counts<'a>,
    timing: Timing,
    /// A sender is timed if its draw from this key is below `timed_share`.
    timed_key: Key,
    timed_share: f64,
    /// Whether the source is live. Its peak number of vehicles is then unknown, so `timed_share` is
    /// set from the number at the end of the warm-up.
    is_live: bool,
    /// By class: whether its messages are timed. Only a station's first flow is.
    is_class_timed: Vec<bool>,
    first_step: Option<u32>,
    vehicle_s: f64,
    pinned_vehicle_s: f64,
    replay: Option<Replay>,
    /// By cell: the last periodic problem, whose clusters the replay shows.
    shown_problems: Vec<Option<Arc<Problem>>>,
    files: Logs,
    learner: Option<Learner>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(
        world: &'a World,
        source: &Source,
        run: u64,
        link_path: LinkPath,
        files: Logs,
    ) -> Self {
        let settings = &world.settings;
        let equipped = source.peak_vehicles() as f64 * settings.mobility.equipped_share;
        let has_copies = world.with_others().flat_map(|it| &it.patterns).any(|it| it.copies > 1);
        let first_flow = |class: usize| {
            let is_alike = |other: usize| {
                settings.class[other].origin.station_class
                    == settings.class[class].origin.station_class
            };
            let sends = |other: usize| !world.serving(other as u8).patterns[other].is_silent();
            (0..settings.class.len()).find(|&other| is_alike(other) && sends(other))
        };
        Self {
            world,
            meter: Meter::new(&settings.metrics, link_path, has_copies),
            counts: Counts::new(world),
            timing: Timing::default(),
            timed_key: Stream::derive(settings.seed, run, Purpose::Sampling).key(),
            timed_share: settings.metrics.timed_senders as f64 / equipped.max(1.0),
            is_class_timed: (0..settings.class.len())
                .map(|it| first_flow(it) == Some(it))
                .collect(),
            is_live: source.is_live(),
            first_step: None,
            vehicle_s: 0.0,
            pinned_vehicle_s: 0.0,
            replay: (run == 0).then(|| Replay::new(world, source)),
            shown_problems: Vec::new(),
            files,
            learner: None,
        }
    }

    /// A recorder that keeps only each message's outcomes, to be [taken](Self::take_counted).
    pub fn for_learning(world: &'a World, source: &Source) -> Self {
        let recorder = Self::new(world, source, 1, LinkPath::Vector, Logs::default());
        Self { learner: Some(Learner::default()), timed_share: 0.0, is_live: false, ..recorder }
    }

    pub fn take_counted(&mut self) -> Vec<CountedMessage> {
        self.learner.as_mut().map_or(Vec::new(), |it| std::mem::take(&mut it.counted))
    }

    /// Tells the journal what to keep, and takes its entries.
    pub(super) fn drain_journal(&mut self, journal: &mut Journal) {
        self.files.parts().1.drain(journal);
    }

    /// Counts and logs what has finished. `finished` has an entry for each technology.
    pub(super) fn add(&mut self, finished: Vec<Finished>, fleet: &Fleet) -> Result<()> {
        let settings = &self.world.settings;
        if self.is_live && self.vehicle_s == 0.0 {
            self.timed_share =
                settings.metrics.timed_senders as f64 / fleet.stations().max(1) as f64;
        }
        let is_timed = |id: u32| self.timed_key.with(id).uniform() < self.timed_share;
        self.timing.note_motion(fleet, settings.counted_ns().start, is_timed);
        for (system, Finished { batches, logs, problems }) in finished.into_iter().enumerate() {
            let is_kept =
                |posed: &PeriodicProblem| system == 0 && posed.time_ns < settings.counted_ns().end;
            for posed in problems.into_iter().filter(is_kept) {
                let cell = self.world.sites.as_ref().map(|_| posed.cell);
                self.files.parts().0.add(posed.time_ns, cell, &posed.problem)?;
                if self.replay.is_some() {
                    self.shown_problems.resize(self.shown_problems.len().max(posed.cell + 1), None);
                    self.shown_problems[posed.cell] = Some(posed.problem);
                }
            }
            let logs: Vec<&StepLog> = logs.iter().map(Arc::as_ref).collect();
            for batch in
                batches.iter().filter(|it| settings.counted_part_ns(it.span_ns.clone()) > 0)
            {
                match self.learner {
                    Some(_) => self.count_early(batch, &logs, u64::MAX),
                    None => self.record(batch, &logs, fleet, system == 0)?,
                }
            }
        }
        Ok(())
    }

    /// Counts each of the batch's messages that is over by now, unless it is already counted.
    pub(super) fn count_early(&mut self, batch: &Batch, logs: &[&StepLog], now_ns: u64) {
        let (world, Some(learner)) = (self.world, &mut self.learner) else { return };
        let span_ns = |fate: &Fate| {
            let (first, last) = fate.copies().first().zip(fate.copies().last())?;
            Some(first.0..last.0 + world.format_of(&fate.message).airtime_ns)
        };
        let is_over =
            |fate: &Fate| fate.is_closed && span_ns(fate).is_none_or(|it| it.end <= now_ns);
        let (early, name) = (learner.early.entry(batch.step).or_default(), |it: usize| {
            (it, batch.fates[it].message.class)
        });
        let fresh: Vec<usize> = batch
            .counted()
            .filter(|&it| batch.parts(it).iter().all(is_over) && early.insert(name(it)))
            .collect();
        if now_ns == u64::MAX {
            for message in batch.counted() {
                early.remove(&name(message));
            }
            learner.early.retain(|_, early| !early.is_empty());
        }
        let spans_ns = fresh.iter().flat_map(|&it| batch.parts(it)).filter_map(span_ns);
        let span_ns =
            spans_ns.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0);
        if !fresh.is_empty() {
            let air = Air::new(
                &batch.scene,
                world.settings.metrics.horizon_m(),
                span_ns,
                logs.iter().copied(),
            );
            self.count(batch, (&air, logs), &fresh, &vec![false; batch.due.len()]);
        }
    }

    /// Decodes and counts these messages of the batch. The air must hold their copies.
    fn count(
        &mut self,
        batch: &Batch,
        air: (&Air, &[&StepLog]),
        messages: &[usize],
        is_watched: &[bool],
    ) -> Measured {
        let wanted = Wanted::new(batch.messages(), WantedBy::Metrics, messages.iter().copied());
        let measured =
            self.meter.measure(air, &wanted, is_watched, &mut self.counts.reception.by_distance);
        for &message in messages {
            let (in_range, fate) = (&measured.by_message[message], &batch.fates[message]);
            match &mut self.learner {
                None => self.counts.add_message(batch, message, in_range),
                Some(learner) => learner.counted.push(CountedMessage {
                    sender_id: batch.sender_id(message, self.world),
                    due_ns: fate.due_ns,
                    outcomes: in_range.outcomes(),
                }),
            }
        }
        measured
    }

    /// Counts and logs a finished batch. `logs` must reach from the batch's step to the end of its
    /// last transmission. The replay shows only the technology that is being compared.
    fn record(
        &mut self,
        batch: &Batch,
        logs: &[&StepLog],
        fleet: &Fleet,
        is_compared: bool,
    ) -> Result<()> {
        let (scene, settings) = (&batch.scene, &self.world.settings);
        let counted_s = ns_to_s(settings.counted_part_ns(batch.span_ns.clone()));
        self.vehicle_s += scene.present() as f64 * counted_s;
        if !self.world.others.is_empty() {
            let is_pinned = |&place: &usize| {
                scene.is_present_at(place)
                    && !settings.is_served[usize::from(fleet.class_of(scene.id_at(place)))]
            };
            self.pinned_vehicle_s +=
                (0..scene.stations()).filter(is_pinned).count() as f64 * counted_s;
        }
        self.measure_busy_ratio(batch, logs);

        let wants_receptions = self.files.parts().1.wants_receptions();
        let shown = self
            .replay
            .as_mut()
            .filter(|_| is_compared)
            .and_then(|replay| replay.places_to_show(batch));
        let place_of = |message: usize| batch.due[message].sender_place as usize;
        let is_timed = |message: usize| {
            self.timed_key.with(scene.id_at(place_of(message))).uniform() < self.timed_share
                && self.is_class_timed[usize::from(batch.fates[message].message.class)]
        };
        let is_timed: Vec<bool> = (0..batch.due.len()).map(is_timed).collect();
        let is_shown = |message| {
            shown.as_ref().is_some_and(|shown| shown.binary_search(&place_of(message)).is_ok())
        };
        let is_watched: Vec<bool> = (0..batch.due.len())
            .map(|it| wants_receptions || is_timed[it] || is_shown(it))
            .collect();
        let span_ns = batch.on_air_ns.clone().unwrap_or(0..0);
        let air = Air::new(scene, settings.metrics.horizon_m(), span_ns, logs.iter().copied());
        let measured =
            self.count(batch, (&air, logs), &batch.counted().collect::<Vec<_>>(), &is_watched);

        let Measured { by_message, watched } = &measured;
        for deliveries in watched.chunk_by(|a, b| a.message == b.message) {
            if is_timed[deliveries[0].message] {
                self.add_timing(batch, deliveries);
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

    fn measure_busy_ratio(&mut self, batch: &Batch, logs: &[&StepLog]) {
        if (batch.step.abs_diff(*self.first_step.get_or_insert(batch.step)))
            .is_multiple_of(BUSY_EVERY_STEPS)
        {
            let air = Air::new(&batch.scene, 0.0, batch.span_ns.clone(), logs.iter().copied());
            let ratios = busy_ratios(&air, self.world.settings.metrics.busy_threshold_dbm);
            let counted =
                ratios.into_iter().enumerate().filter(|it| batch.scene.is_counted_at(it.0));
            counted.for_each(|(_, ratio)| self.counts.add_busy_ratio(ratio));
        }
    }

    /// Adds all deliveries of one message to the inter-reception times and information ages.
    fn add_timing(&mut self, batch: &Batch, deliveries: &[Delivery]) {
        let (fate, range_m) = (
            batch.deciding_fate(deliveries[0].message),
            self.world.settings.metrics.range_m as f32,
        );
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

    /// Returns the completed record, the number of links that were worked out, and the logs.
    pub(super) fn finish(self, record: RunRecord) -> (RunRecord, u64, Logs) {
        let reception = Some(self.timing.finish(self.counts.finish()));
        let sample = self.replay.map(Replay::finish);
        (
            RunRecord {
                vehicle_s: self.vehicle_s,
                pinned_vehicle_s: self.pinned_vehicle_s,
                reception,
                sample,
                ..record
            },
            self.meter.links_evaluated(),
            self.files,
        )
    }
}
