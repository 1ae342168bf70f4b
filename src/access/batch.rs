//! The account of what became of each message of a step, so that no message goes uncounted.

use std::ops::Range;
use std::sync::Arc;

use super::{Message, World};
use crate::base::limits::COPIES;
use crate::radio::{DueMessage, Scene, Transmission, parts_from};
use crate::road::fleet::sender_id;

/// Why a message was never sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    /// Its turn did not come before its deadline.
    Expired,
    /// Its turn did not come before later messages pushed it out.
    Overtaken,
    NoGrant,
    Uncovered,
    Throttled,
    Oversized,
}

/// What became of one message, or of one part of it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fate {
    pub message: Message,
    /// When the message was due. It is born later if the application keeps to the network's timing.
    pub due_ns: u64,
    /// Why the message was not sent. This matters only if no copy was.
    pub cause: Cause,
    /// Whether no further copy will be sent.
    pub is_closed: bool,
    copies_sent: u8,
    /// The start and the subchannels of each copy.
    copies: [(u64, u32); COPIES],
}

impl Fate {
    pub fn copies(&self) -> &[(u64, u32)] {
        &self.copies[..self.copies_sent.into()]
    }
}

/// The messages that were due in one step. That step's scene says at whom they are due, whenever
/// they are sent, so every allocator is judged on the same pairs of a sender and a receiver.
pub(crate) struct Batch {
    pub step: u32,
    pub span_ns: Range<u64>,
    pub scene: Arc<Scene>,
    /// `due` and `fates` both go by the index of a [`MessageId`](crate::radio::MessageId).
    pub due: Vec<DueMessage>,
    pub fates: Vec<Fate>,
    /// The time from the start of the batch's first transmission to the end of its last.
    pub on_air_ns: Option<Range<u64>>,
    /// The number of messages that may still be sent.
    open: usize,
}

impl Batch {
    /// An empty batch, with memory reserved for this many `messages`.
    pub fn new(step: u32, span_ns: Range<u64>, scene: Arc<Scene>, messages: usize) -> Self {
        let (due, fates) = (Vec::with_capacity(messages), Vec::with_capacity(messages));
        Self { step, span_ns, scene, due, fates, on_air_ns: None, open: 0 }
    }

    #[inline]
    pub fn add(&mut self, message: Message, due: DueMessage) {
        let (due_ns, cause, copies) = (message.birth_ns, Cause::Expired, [(0, 0); _]);
        self.fates.push(Fate { message, due_ns, cause, is_closed: false, copies_sent: 0, copies });
        self.due.push(due);
        self.open += 1;
    }

    /// The batch's step and messages, as reception takes them.
    pub fn messages(&self) -> (u32, &[DueMessage]) {
        (self.step, &self.due)
    }

    /// The indices of the messages that count, each by its first part.
    pub fn counted(&self) -> impl Iterator<Item = usize> {
        (0..self.due.len()).filter(|&index| self.due[index].is_counted && self.due[index].part == 0)
    }

    /// The fates of all parts of the message that starts at `first`.
    #[inline]
    pub fn parts(&self, first: usize) -> &[Fate] {
        &self.fates[parts_from(&self.due, first)]
    }

    /// The fate of the part that decides the message's: one that was never sent, or else the last.
    #[inline]
    pub fn deciding_fate(&self, first: usize) -> &Fate {
        let parts = self.parts(first);
        parts.iter().find(|part| part.copies_sent == 0).unwrap_or(&parts[parts.len() - 1])
    }

    /// The id of the message's sender, which for a further flow is not that of its station.
    pub fn sender_id(&self, message: usize, world: &World) -> u32 {
        let station_id = self.scene.id_at(self.due[message].sender_place as usize);
        let flow = world.settings.class[usize::from(self.fates[message].message.class)].origin.flow;
        let further = flow.checked_sub(world.settings.station_classes());
        further.map_or(station_id, |further| sender_id(station_id, further))
    }

    /// Whether the step, its messages and all their transmissions have ended.
    pub(super) fn is_finished(&self, now_ns: u64) -> bool {
        self.open == 0
            && self.span_ns.end <= now_ns
            && self.on_air_ns.as_ref().is_none_or(|span| span.end <= now_ns)
    }

    #[inline]
    pub(super) fn note_sent(&mut self, sent: &Transmission) {
        let fate = &mut self.fates[sent.message.index as usize];
        fate.copies[usize::from(sent.copy)] = (sent.start_ns, sent.mask);
        fate.copies_sent += 1;
        let on_air_ns = self.on_air_ns.get_or_insert(sent.start_ns..sent.end_ns());
        on_air_ns.end = on_air_ns.end.max(sent.end_ns());
    }

    #[inline]
    pub(super) fn close(&mut self, message: &Message, cause: Cause) {
        let fate = &mut self.fates[message.id.index as usize];
        (fate.message, fate.cause, fate.is_closed) = (*message, cause, true);
        self.open -= 1;
    }
}
