//! All of a run that belongs to one radio technology: its messages, its schemes and its medium.
//!
//! Most runs have one such *system*. In a mixed fleet, each hears the others only as energy.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::births::Births;
use super::deliveries::{Delivered, Deliveries};
use super::router::{Router, Shared};
use crate::access::feedback::{self, FeedbackChannel};
use crate::access::{Batch, Outbox, SentCopy, World};
use crate::base::random::{Key, Purpose, Stream};
use crate::base::units::NS_PER_MS;
use crate::radio::{Control, Medium, Scene, Transmission};
use crate::road::fleet::{Fleet, Turnover};

/// Longer than the longest frame, since a later frame's reception may depend on an earlier one.
const FRAME_MARGIN_NS: u64 = 25 * NS_PER_MS;

pub(super) struct System<'a> {
    /// The world of the system's first scheme.
    pub world: &'a World,
    channel_key: Key,
    pub births: Births<'a>,
    pub outbox: Outbox,
    pub medium: Medium,
    pub router: Router<'a>,
    deliveries: Option<Deliveries<'a>>,
    feedback: Option<Box<dyn FeedbackChannel + 'a>>,
    /// Other technologies' energy that is yet to start, by time, each with its sender's id.
    foreign: BTreeMap<u64, Vec<(u32, Transmission)>>,
    /// The senders that have just been handed a message.
    offered: Vec<u32>,
}

impl<'a> System<'a> {
    /// `worlds` has one world for each scheme. `listens_to` says which flows applications receive.
    pub fn new(
        worlds: &[&'a World],
        run: u64,
        fleet: &Fleet,
        listens_to: impl Fn(usize) -> bool,
    ) -> Self {
        let (world, router) = (worlds[0], Router::new(worlds, run));
        let key = |purpose| Stream::derive(world.settings.seed, run, purpose).key();
        let (channel_key, deliveries) = (key(Purpose::Channel), Deliveries::new(world, listens_to));
        let scene = Arc::new(Scene::new(&world.channel, channel_key, fleet, None));
        Self {
            world,
            channel_key,
            births: Births::new(world, key(Purpose::Traffic), deliveries.is_some()),
            outbox: Outbox::new(
                world,
                deliveries.is_some() || worlds.iter().any(|it| it.tracks_transmissions()),
            ),
            medium: Medium::new(scene, router.memory_ns().is_some()),
            router,
            deliveries,
            feedback: feedback::start(world, key(Purpose::Feedback)),
            foreign: BTreeMap::new(),
            offered: Vec::new(),
        }
    }

    /// Whether the system ever has deliveries or feedback to handle.
    pub fn reacts(&self) -> bool {
        self.deliveries.is_some()
    }

    pub fn schemes<'n>(
        &'n mut self,
        time_ns: u64,
        fleet: &'n Fleet,
    ) -> (&'n mut Router<'a>, Shared<'n>) {
        (
            &mut self.router,
            Shared { time_ns, fleet, medium: &mut self.medium, outbox: &mut self.outbox },
        )
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        self.births.follow(turnover, &mut self.outbox);
        self.outbox.follow(turnover);
        self.router.follow(turnover);
    }

    /// Ends the last step on the medium, and opens the next.
    pub fn open_step(&mut self, fleet: &Fleet, span_ns: Range<u64>, has_moved: bool) {
        let (now_ns, channel) = (span_ns.start, &self.world.channel);
        let scene = match has_moved {
            true => Arc::new(Scene::new(channel, self.channel_key, fleet, Some(&self.medium))),
            false => Arc::clone(self.medium.scene()),
        };
        self.outbox.expire(now_ns);
        let memory_ns = self.router.memory_ns().unwrap_or(0).max(self.world.grid().period_ns());
        let oldest_batch_ns =
            self.outbox.batches().next().map_or(now_ns, |batch| batch.span_ns.start);
        self.medium.forget_before(
            oldest_batch_ns.saturating_sub(FRAME_MARGIN_NS).min(now_ns.saturating_sub(memory_ns)),
        );
        self.medium.begin_step(scene, span_ns);
    }

    /// The batches whose messages have all been sent or dropped.
    pub fn take_finished(&mut self, now_ns: u64) -> Vec<Batch> {
        let batches: Vec<Batch> =
            std::iter::from_fn(|| self.outbox.take_finished(now_ns)).collect();
        if let Some(deliveries) = &mut self.deliveries {
            batches.iter().for_each(|batch| deliveries.forget(batch.step));
        }
        batches
    }

    /// Makes the messages of the step that is open.
    pub fn begin_step(&mut self, fleet: &Fleet, span_ns: Range<u64>) -> crate::Result<()> {
        let Self { births, outbox, medium, router, .. } = self;
        let mut shared = Shared { time_ns: span_ns.start, fleet, medium, outbox };
        router.step(&mut shared, span_ns.end - span_ns.start);
        births.begin_step(fleet, shared.medium.scene(), span_ns, router, shared.outbox)?;
        router.foresee(&mut shared, births.of_step());
        Ok(())
    }

    /// Offers the schemes the messages that are born now, or have come to the front of their queues.
    pub fn offer_due(&mut self, time_ns: u64, fleet: &Fleet) {
        let Self { births, outbox, medium, router, offered, .. } = self;
        if births.next_ns() == Some(time_ns) {
            births.preload_next(router, medium, outbox);
            births.hand_over(time_ns, router, outbox, offered);
            router.offer(&mut Shared { time_ns, fleet, medium, outbox }, offered);
        }
    }

    pub fn next_delivery_ns(&self) -> Option<u64> {
        self.deliveries.as_ref()?.next_ns()
    }

    /// Decodes the copies that end now, and tells the feedback channel.
    pub fn deliver(&mut self, now_ns: u64, fleet: &Fleet) -> Vec<Delivered> {
        let Some(deliveries) = &mut self.deliveries else { return Vec::new() };
        let mut delivered = deliveries.decode(now_ns, fleet, &self.medium, &self.outbox);
        for Delivered { copy, responders, .. } in &mut delivered {
            let has_feedback = self.world.patterns[usize::from(copy.message.class)].has_feedback();
            if let Some(feedback) = self.feedback.as_mut().filter(|_| has_feedback) {
                feedback.hear(copy, std::mem::take(responders));
            }
        }
        delivered
    }

    pub fn next_feedback_ns(&self) -> Option<u64> {
        self.feedback.as_ref()?.next_wake_ns()
    }

    pub fn give_feedback(&mut self, time_ns: u64, fleet: &Fleet) {
        let Self { outbox, medium, router, feedback, .. } = self;
        let mut shared = Shared { time_ns, fleet, medium, outbox };
        feedback.iter_mut().for_each(|feedback| feedback.wake(&mut router.first(&mut shared).1));
    }

    /// Notes what the system's stations have just sent, for the deliveries. Returns those
    /// transmissions, each with the id of its station.
    pub fn take_sent(&mut self) -> Vec<(u32, Transmission)> {
        let copies: Vec<SentCopy> = std::mem::take(&mut self.outbox.just_sent);
        if let Some(deliveries) = &mut self.deliveries {
            copies.iter().for_each(|copy| deliveries.note_sent(copy));
        }
        std::mem::take(&mut self.outbox.just_on_air)
    }

    /// Adds, as interference, a transmission that a station of the `other` system has just begun.
    pub fn add_interference(
        &mut self,
        (station_id, sent): &(u32, Transmission),
        other: &World,
        fleet: &Fleet,
    ) {
        for piece in self.world.channel.as_energy(sent, &other.channel) {
            self.foreign.entry(piece.start_ns).or_default().push((*station_id, piece));
        }
        self.add_foreign(sent.start_ns, fleet);
    }

    pub fn next_foreign_ns(&self) -> Option<u64> {
        self.foreign.keys().next().copied()
    }

    /// Puts the energy that has started by now on the medium.
    pub fn add_foreign(&mut self, now_ns: u64, fleet: &Fleet) {
        while let Some(started) = self.foreign.first_entry().filter(|it| *it.key() <= now_ns) {
            for (station_id, sent) in started.remove() {
                let Some(station) = fleet.index_of(station_id) else { continue };
                let place = self.medium.scene().place_of(station) as u32;
                self.medium.send(Transmission { place, ..sent }, Control::default());
            }
        }
    }
}
