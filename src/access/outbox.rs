//! The messages that wait to be sent.
//!
//! A scheme sees one message of each sender. Any others wait in a [queue](queues) behind it. A newer
//! one pushes out the oldest when there is no room, and one whose deadline passes is dropped. Either
//! way the message stays in its [batch](Batch), so none goes uncounted.

mod queues;

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::{Batch, Cause, CongestionControl, World};
use crate::base::cache::preload;
use crate::radio::{MessageId, Transmission};
use crate::road::fleet::Turnover;

/// A message, or one part of a message that is split.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Message {
    pub id: MessageId,
    pub birth_ns: u64,
    /// The time by which a copy must have ended.
    pub deadline_ns: u64,
    /// The message's sequence number among its sender's.
    pub number: u32,
    pub class: u8,
    /// The index of the message's size among the sizes of its class.
    pub size: u8,
    /// Which part of a split message this is, counted from 0.
    pub part: u8,
}

impl Message {
    /// The time by which the message must have been sent: its deadline, or the time at which a
    /// later message will push it out, if that is known.
    #[inline]
    pub(super) fn last_ns(&self, world: &World) -> u64 {
        self.deadline_ns.min(self.birth_ns + world.patterns[usize::from(self.class)].lifetime_ns())
    }
}

impl Cause {
    /// The cause to record instead when a newer message pushes this one out.
    fn when_pushed_out(self, message: &Message, now_ns: u64) -> Self {
        if self == Self::Expired && now_ns < message.deadline_ns { Self::Overtaken } else { self }
    }
}

/// A copy that has just gone on the air.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SentCopy {
    pub sender_id: u32,
    pub station_id: u32,
    pub message: Message,
    pub sent: Transmission,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Waiting {
    pub message: Message,
    /// Identifies the message's current schedule. Entries with an older number are stale.
    pub ticket: u64,
    pub copies_sent: u8,
    /// The turns left in the message's schedule, or 0 if unknown. The last one finishes the
    /// message.
    pub turns_left: u8,
    /// How long the message waited behind others before a scheme saw it.
    pub queued_slots: u32,
    /// The cause to record if the message is never sent.
    pub cause: Cause,
}

#[derive(Default)]
pub(crate) struct Outbox {
    /// By sender: the message that it is trying to send.
    waiting: Vec<Option<Waiting>>,
    /// The messages queued behind the waiting one, for each sender that has any.
    queued: FxHashMap<u32, VecDeque<Message>>,
    /// The senders that have just finished a message, and have more in their queues.
    pub freed: Vec<u32>,
    /// The length of a slot, or 0 without a grid.
    slot_ns: u64,
    /// The batches of successive steps. A step in which nothing is counted or reacted to has none.
    batches: VecDeque<Batch>,
    tickets: u64,
    /// Whether the next three fields are kept up to date. Plain broadcast has no use for them.
    pub(super) tracks_transmissions: bool,
    /// The copies of messages sent since the engine last looked.
    pub just_sent: Vec<SentCopy>,
    /// All transmissions since the engine last looked, each with the id of its station.
    pub just_on_air: Vec<(u32, Transmission)>,
    /// By station: the end of its last transmission.
    pub(super) sending_until_ns: Vec<u64>,
    pub journal: super::journal::Journal,
}

impl World {
    /// Whether anything in this world needs to know of each transmission as it starts.
    pub fn tracks_transmissions(&self) -> bool {
        self.settings.class.len() > self.settings.station_classes()
            || self.settings.is_served.contains(&false)
            || self.settings.congestion.control != CongestionControl::None
    }
}

impl Outbox {
    pub fn new(world: &World, tracks_transmissions: bool) -> Self {
        let slot_ns = if world.has_grid() { world.grid().slot_ns } else { 0 };
        Self { slot_ns, tracks_transmissions, ..Self::default() }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        for gone in turnover.apply(&mut self.waiting).into_iter().flatten() {
            self.close(&gone.message, gone.cause);
        }
        for (mut sender, queue) in std::mem::take(&mut self.queued) {
            if turnover.renumber(&mut sender) {
                self.queued.insert(sender, queue);
            } else {
                queue.iter().for_each(|message| self.close(message, Cause::Expired));
            }
        }
        turnover.apply(&mut self.sending_until_ns);
    }

    pub fn add_batch(&mut self, batch: Batch) {
        self.batches.push_back(batch);
    }

    /// The batches that are not finished, oldest first.
    pub fn batches(&self) -> impl Iterator<Item = &Batch> {
        self.batches.iter()
    }

    pub fn newest_batch(&mut self) -> Option<&mut Batch> {
        self.batches.back_mut()
    }

    /// The oldest batch, if its step and all its transmissions have ended by now.
    pub fn take_finished(&mut self, now_ns: u64) -> Option<Batch> {
        self.batches.pop_front_if(|batch| batch.is_finished(now_ns))
    }

    /// Fetches the vehicles' messages into the [cache](crate::base::cache).
    #[inline]
    pub fn preload(&self, vehicles: impl Iterator<Item = u32>) {
        preload(vehicles.map(|vehicle| self.waiting[vehicle as usize]));
    }

    /// Fetches the fates of these messages into the cache.
    #[inline]
    pub fn preload_fates(&self, messages: impl Iterator<Item = MessageId>) {
        preload(messages.map(|id| {
            let batch = self.batches.get(self.place_of_batch(id)?)?;
            Some(batch.fates[id.index as usize])
        }));
    }

    /// Takes a message that is born now. Returns whether the sender has a new message to send.
    #[inline]
    pub fn put(&mut self, sender: usize, message: Message, world: &World) -> bool {
        let room = world.patterns[usize::from(message.class)].queue_messages;
        let parts = world.format_of(&message).parts;
        if room > 1 || parts > 1 || self.has_queued(sender) {
            return self.enqueue(sender, message, room, parts);
        }
        self.close_waiting(sender, message.birth_ns);
        self.waiting[sender] = Some(self.fresh(message));
        true
    }

    #[inline]
    fn fresh(&mut self, message: Message) -> Waiting {
        self.tickets += 1;
        Waiting {
            message,
            ticket: self.tickets,
            copies_sent: 0,
            turns_left: 0,
            queued_slots: 0,
            cause: Cause::Expired,
        }
    }

    /// Drops the sender's message for one that is born at this time.
    #[inline]
    fn close_waiting(&mut self, sender: usize, birth_ns: u64) {
        if let Some(Waiting { message, cause, .. }) = self.waiting[sender].take() {
            self.close(&message, cause.when_pushed_out(&message, birth_ns));
        }
    }

    pub fn next_ticket(&self) -> u64 {
        self.tickets + 1
    }

    /// Whether the sender has a message with this ticket or a later one.
    #[inline]
    pub fn has_ticket_from(&self, sender: usize, ticket: u64) -> bool {
        self.waiting(sender).is_some_and(|waiting| waiting.ticket >= ticket)
    }

    /// Drops the messages whose deadline has come.
    pub fn expire(&mut self, now_ns: u64) {
        for vehicle in 0..self.waiting.len() {
            // A message whose deadline is now may still be renewed now.
            if self.waiting[vehicle].as_ref().is_some_and(|it| it.message.deadline_ns < now_ns) {
                self.finish(vehicle);
            }
        }
    }

    #[inline]
    pub(super) fn waiting(&self, vehicle: usize) -> Option<&Waiting> {
        self.waiting[vehicle].as_ref()
    }

    /// The vehicle's message, if this is still its ticket.
    #[inline]
    pub(super) fn with_ticket(&self, vehicle: usize, ticket: u64) -> Option<&Waiting> {
        self.waiting(vehicle).filter(|waiting| waiting.ticket == ticket)
    }

    /// Cancels all plans for the vehicle's message, by giving it a new ticket. `cause` is recorded
    /// if the message is never sent.
    #[inline]
    pub(super) fn replan(&mut self, vehicle: usize, cause: Cause) -> Option<Waiting> {
        let waiting = self.waiting[vehicle].as_mut()?;
        self.tickets += 1;
        (waiting.ticket, waiting.cause, waiting.turns_left) = (self.tickets, cause, 0);
        Some(*waiting)
    }

    /// Notes how many turns the present schedule of the sender's message has.
    #[inline]
    pub(super) fn expect_turns(&mut self, sender: usize, turns: usize) {
        self.waiting[sender].iter_mut().for_each(|waiting| waiting.turns_left = turns as u8);
    }

    /// Counts off one turn, used or not, and finishes the message after its last.
    #[inline]
    pub(super) fn end_turn(&mut self, sender: usize) {
        match &mut self.waiting[sender] {
            Some(Waiting { turns_left: 1, .. }) => self.finish(sender),
            Some(Waiting { turns_left, .. }) => *turns_left = turns_left.saturating_sub(1),
            None => {}
        }
    }

    /// Has the application make its unsent message afresh, with a new birth and deadline.
    pub(super) fn renew(&mut self, vehicle: usize, now_ns: u64) {
        let unsent = self.waiting[vehicle]
            .as_mut()
            .filter(|it| it.copies_sent == 0 && it.message.deadline_ns >= now_ns);
        if let Some(Waiting { message, .. }) = unsent {
            (message.birth_ns, message.deadline_ns) =
                (now_ns, now_ns + (message.deadline_ns - message.birth_ns));
        }
    }

    #[inline]
    pub(super) fn note_sent(&mut self, vehicle: usize, sent: &Transmission) {
        self.waiting[vehicle].iter_mut().for_each(|waiting| waiting.copies_sent += 1);
        self.batch_of(sent.message).into_iter().for_each(|batch| batch.note_sent(sent));
    }

    /// Closes the vehicle's message: no further copy of it will be sent.
    #[inline]
    pub(super) fn finish(&mut self, vehicle: usize) {
        if let Some(waiting) = self.waiting[vehicle].take() {
            self.close(&waiting.message, waiting.cause);
            if self.has_queued(vehicle) {
                self.drop_useless_parts(vehicle, &waiting);
                self.freed.push(vehicle as u32);
            }
        }
    }

    /// Settles the account of a message that no vehicle holds any more.
    #[inline]
    pub fn close(&mut self, message: &Message, cause: Cause) {
        self.batch_of(message.id).into_iter().for_each(|batch| batch.close(message, cause));
    }

    #[inline]
    fn batch_of(&mut self, id: MessageId) -> Option<&mut Batch> {
        self.batches.get_mut(self.place_of_batch(id)?)
    }

    #[inline]
    fn place_of_batch(&self, id: MessageId) -> Option<usize> {
        Some(id.step.checked_sub(self.batches.front()?.step)? as usize)
    }
}
