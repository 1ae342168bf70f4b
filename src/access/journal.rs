//! What the schemes did, written down for the logs and for `sidelink explain`. No scheme reads it.

use std::ops::Range;

use super::{Cause, Message, Now};
use crate::base::space::Point;
use crate::radio::Transmission;
use crate::radio::grid::Copies;

/// A run's journal, which by default keeps nothing.
#[derive(Default)]
pub(crate) struct Journal {
    /// The name of the vehicle whose decisions are kept.
    pub followed: Option<String>,
    pub decisions: Vec<DecisionEntry>,
    pub keeps_uncounted: bool,
    pub uncounted: Vec<UncountedCopy>,
}

#[derive(Debug, Clone)]
pub(crate) struct DecisionEntry {
    pub time_ns: u64,
    /// The number of the message that the vehicle held then.
    pub message: Option<u32>,
    pub decision: Decision,
}

#[derive(Debug, Clone)]
pub(crate) enum Decision {
    /// Congestion control lets a message pass from this time on, or not at all.
    Gated { open_ns: Option<u64> },
    /// The vehicle's standing grants change. Their slots are counted within the period.
    Granted { grants: Copies, period_ns: u64 },
    /// The new standing grant comes too late for the waiting message, which gets these instead.
    Bridged { grants: Copies },
    /// The answer to the vehicle's request is due, with these dynamic grants or none.
    Answered { grants: Copies },
    /// The vehicle stops asking for a dynamic grant, and chooses for itself.
    FellBack,
    /// How a vehicle of the network means to send its message.
    Planned { is_served: bool, is_covered: bool, is_standing: bool, has_fallback: bool },
    /// Mode 4 or 2 selected these resources, for this many `messages`.
    Selected { window_slots: Range<u64>, tally: SelectionTally, resources: Copies, messages: u32 },
    /// Mode 4 or 2 keeps its reservation, which lasts for this many `messages`, the present one
    /// included.
    Kept { messages: u32 },
    /// Feedback says that the message has arrived, so its further copies are not sent.
    Confirmed,
    /// 802.11p sensed the channel, and sends at `turn_ns` if it stays idle.
    Listened { turn_ns: u64 },
}

/// What became of the candidates of one selection.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SelectionTally {
    pub candidates: usize,
    /// Candidates excluded since the vehicle was sending when they could have been reserved.
    pub unmonitored: usize,
    /// Candidates excluded since others have reserved them.
    pub reserved: usize,
    /// How far the RSRP threshold was raised to leave enough.
    pub raised_db: f64,
    pub drawn_from: usize,
}

/// A copy of a message from the warm-up or from after the run's end, sent after the warm-up.
#[derive(Debug, Clone, Copy)]
pub(crate) struct UncountedCopy {
    pub sender_id: u32,
    pub position_m: Point,
    pub message: Message,
    pub sent: Transmission,
}

impl Cause {
    pub fn name(self) -> &'static str {
        match self {
            Self::Expired => "expired",
            Self::Overtaken => "overtaken",
            Self::NoGrant => "no_grant",
            Self::Uncovered => "uncovered",
            Self::Throttled => "throttled",
            Self::Oversized => "oversized",
        }
    }
}

impl Now<'_> {
    #[inline]
    pub(super) fn is_followed(&self, vehicle: usize) -> bool {
        let followed = self.outbox.journal.followed.as_ref();
        followed.is_some_and(|name| *name == self.fleet.name(self.fleet.ids[vehicle]))
    }

    #[inline]
    pub(super) fn note(&mut self, vehicle: usize, decision: impl FnOnce() -> Decision) {
        if self.is_followed(vehicle) {
            let message = self.outbox.waiting(vehicle).map(|waiting| waiting.message.number);
            let entry = DecisionEntry { time_ns: self.time_ns, message, decision: decision() };
            self.outbox.journal.decisions.push(entry);
        }
    }

    #[inline]
    pub(super) fn note_if_uncounted(&mut self, message: &Message, sent: &Transmission) {
        if !self.outbox.journal.keeps_uncounted {
            return;
        }
        let batch = self.outbox.batches().find(|batch| batch.step == message.id.step);
        let is_counted = batch.is_some_and(|it| it.due[message.id.index as usize].is_counted);
        if !is_counted && sent.end_ns() > self.world.settings.counted_ns().start {
            let (scene, place) = (self.medium.scene(), sent.place as usize);
            self.outbox.journal.uncounted.push(UncountedCopy {
                sender_id: scene.id_at(place),
                position_m: scene.position_at(place),
                message: *message,
                sent: *sent,
            });
        }
    }
}
