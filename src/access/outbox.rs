//! The messages that wait to be sent, and the account of what became of each.
//!
//! A vehicle holds one message. A newer one takes its place, and one whose deadline passes is
//! dropped. Either way the message stays in its batch, so none goes uncounted.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use crate::access::World;
use crate::base::cache::preload;
use crate::base::limits::COPIES;
use crate::radio::{DueMessage, MessageId, Scene, Transmission};
use crate::road::fleet::Turnover;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Message {
    pub id: MessageId,
    pub birth_ns: u64,
    /// A copy must end by then.
    pub deadline_ns: u64,
    /// Counts the sender's messages.
    pub number: u32,
    pub class: u8,
    /// The place of its size in its class.
    pub size: u8,
}

impl Message {
    /// By when it must have been sent: its deadline, or the birth of the next if that is known.
    #[inline]
    pub(super) fn last_ns(&self, world: &World) -> u64 {
        self.birth_ns + world.patterns[usize::from(self.class)].lifetime_ns()
    }
}

/// Why a message was never sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    /// Its turn did not come before its deadline.
    Expired,
    /// Its turn did not come before the next message.
    Overtaken,
    NoGrant,
    Uncovered,
    Throttled,
    Oversized,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Waiting {
    pub message: Message,
    /// Identifies the message's current schedule. Entries with an older number are stale.
    pub ticket: u64,
    pub copies_sent: u8,
    /// What will be blamed if it is never sent.
    pub cause: Cause,
}

/// What became of one message.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fate {
    pub message: Message,
    /// When it was due. Its birth is later if the application keeps to the network's timing.
    pub due_ns: u64,
    /// Counts only if no copy was sent.
    pub cause: Cause,
    /// Whether no further copy will be sent.
    pub is_closed: bool,
    copies_sent: u8,
    /// The start and the subchannels of each copy.
    copies: [(u64, u32); COPIES],
}

impl Fate {
    pub fn new(message: Message) -> Self {
        Self {
            message,
            due_ns: message.birth_ns,
            cause: Cause::Expired,
            is_closed: false,
            copies_sent: 0,
            copies: [(0, 0); _],
        }
    }

    pub fn copies(&self) -> &[(u64, u32)] {
        &self.copies[..self.copies_sent.into()]
    }
}

/// The messages that were due in one step. They are received in that step's scene, whenever they
/// are sent, so every allocator is judged on the same pairs of a sender and a receiver.
pub(crate) struct Batch {
    pub step: u32,
    pub span_ns: Range<u64>,
    pub scene: Arc<Scene>,
    /// These two are by the index of a [`MessageId`].
    pub due: Vec<DueMessage>,
    pub fates: Vec<Fate>,
    /// From the start of its first transmission to the end of its last.
    pub on_air_ns: Option<Range<u64>>,
    /// The messages that may still be sent.
    pub open: usize,
}

#[derive(Default)]
pub(crate) struct Outbox {
    /// By vehicle.
    waiting: Vec<Option<Waiting>>,
    /// Of successive steps. Steps in which nothing is counted have none.
    batches: VecDeque<Batch>,
    tickets: u64,
    pub journal: super::journal::Journal,
}

impl Outbox {
    pub fn follow(&mut self, turnover: &Turnover) {
        for gone in turnover.apply(&mut self.waiting).into_iter().flatten() {
            self.close(&gone.message, gone.cause);
        }
    }

    pub fn add_batch(&mut self, batch: Batch) {
        self.batches.push_back(batch);
    }

    /// Those that are not finished, oldest first.
    pub fn batches(&self) -> impl Iterator<Item = &Batch> {
        self.batches.iter()
    }

    pub fn oldest_batch(&self) -> Option<&Batch> {
        self.batches.front()
    }

    /// The oldest batch, if its step and all its transmissions have ended by now.
    pub fn take_finished(&mut self, now_ns: u64) -> Option<Batch> {
        self.batches.pop_front_if(|batch| {
            batch.open == 0
                && batch.span_ns.end <= now_ns
                && batch.on_air_ns.as_ref().is_none_or(|span| span.end <= now_ns)
        })
    }

    /// Fetches the vehicles' messages into the [cache](crate::base::cache).
    #[inline]
    pub fn preload(&self, vehicles: impl Iterator<Item = u32>) {
        preload(vehicles.map(|vehicle| self.waiting[vehicle as usize]));
    }

    /// The same for the accounts of those messages.
    #[inline]
    pub(super) fn preload_fates(&self, vehicles: impl Iterator<Item = u32>) {
        preload(vehicles.map(|vehicle| {
            let id = self.waiting(vehicle as usize)?.message.id;
            let batch = self.batches.get(self.place_of_batch(id)?)?;
            Some(batch.fates[id.index as usize])
        }));
    }

    /// Makes it the vehicle's message. Returns the one whose place it takes.
    #[inline]
    pub fn put(&mut self, vehicle: usize, message: Message) -> Option<Message> {
        self.tickets += 1;
        let new = Waiting { message, ticket: self.tickets, copies_sent: 0, cause: Cause::Expired };
        let Waiting { message: old, cause, .. } = self.waiting[vehicle].replace(new)?;
        let is_overtaken = cause == Cause::Expired && message.birth_ns < old.deadline_ns;
        self.close(&old, if is_overtaken { Cause::Overtaken } else { cause });
        Some(old)
    }

    /// Drops the messages whose deadline has come.
    pub fn expire(&mut self, now_ns: u64) {
        for vehicle in 0..self.waiting.len() {
            // One whose deadline is now may still be renewed now.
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

    /// Makes all plans for the vehicle's message lapse, and says what to blame if no other follows.
    #[inline]
    pub(super) fn replan(&mut self, vehicle: usize, cause: Cause) -> Option<Waiting> {
        let waiting = self.waiting[vehicle].as_mut()?;
        self.tickets += 1;
        (waiting.ticket, waiting.cause) = (self.tickets, cause);
        Some(*waiting)
    }

    /// The application makes its unsent message afresh.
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
        let Some(batch) = self.batch_of(sent.message) else { return };
        let fate = &mut batch.fates[sent.message.index as usize];
        fate.copies[usize::from(sent.copy)] = (sent.start_ns, sent.mask);
        fate.copies_sent += 1;
        let on_air_ns = batch.on_air_ns.get_or_insert(sent.start_ns..sent.end_ns());
        on_air_ns.end = on_air_ns.end.max(sent.end_ns());
    }

    /// No further copy of the vehicle's message will be sent.
    #[inline]
    pub(super) fn finish(&mut self, vehicle: usize) {
        if let Some(Waiting { message, cause, .. }) = self.waiting[vehicle].take() {
            self.close(&message, cause);
        }
    }

    /// Settles the account of a message that no vehicle holds any more.
    #[inline]
    pub fn close(&mut self, message: &Message, cause: Cause) {
        if let Some(batch) = self.batch_of(message.id) {
            let fate = &mut batch.fates[message.id.index as usize];
            (fate.message, fate.cause, fate.is_closed) = (*message, cause, true);
            batch.open -= 1;
        }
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
