//! The messages whose receptions are to be worked out, and at whom they are due.

use std::ops::Range;
use std::sync::Arc;

use super::{Delivery, Outcome};
use crate::base::space::TILE;

/// A message, or one part of a message that is split. Places are those of the scene of its birth.
#[derive(Debug, Clone)]
pub(crate) struct DueMessage {
    pub sender_place: u32,
    /// False in the warm-up, and after the run's end.
    pub is_counted: bool,
    /// The number of this part, from 0. A message's parts follow each other.
    pub part: u8,
    /// Whether a receiver adds up the SINRs of its copies.
    pub is_combined: bool,
    /// The places of the addressees, or `None` for a broadcast.
    pub addressee_places: Option<Arc<[u32]>>,
}

impl DueMessage {
    /// One bit for each vehicle of the tile that the message is addressed to.
    #[inline]
    pub(super) fn addressed_lanes(&self, tile: usize) -> u64 {
        let bit = |place: u32| u64::from(place as usize / TILE == tile) << (place as usize % TILE);
        match &self.addressee_places {
            None => !bit(self.sender_place),
            Some(places) => places.iter().fold(0, |lanes, &place| lanes | bit(place)),
        }
    }
}

/// Who wants the receptions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum WantedBy {
    /// The metrics take whole messages, at the receivers that count, up to the horizon.
    Metrics,
    /// The stations take every part that reaches them, whatever the metrics count. They get only
    /// the copy with this number, as they have had the earlier ones.
    Stations { copy: u8 },
}

/// The messages to decode, out of those that were born in one step.
pub(crate) struct Wanted<'a> {
    pub step: u32,
    /// All the step's messages, by the index of a [`MessageId`](super::MessageId).
    pub due: &'a [DueMessage],
    pub by: WantedBy,
    /// The wanted messages, as (sender's place, index) in ascending order.
    chosen: Vec<(u32, u32)>,
    pub(super) has_parts: bool,
    pub(super) needs_margins: bool,
}

impl<'a> Wanted<'a> {
    /// For the metrics, `indices` name first parts, which stand for their whole messages.
    pub fn new(
        (step, due): (u32, &'a [DueMessage]),
        by: WantedBy,
        indices: impl IntoIterator<Item = usize>,
    ) -> Self {
        let parts = |index: usize| match by {
            WantedBy::Metrics => parts_from(due, index),
            WantedBy::Stations { .. } => index..index + 1,
        };
        let keyed = |index: usize| (due[index].sender_place, index as u32);
        let mut chosen: Vec<_> = indices.into_iter().flat_map(parts).map(keyed).collect();
        chosen.sort_unstable();
        chosen.dedup();
        let any =
            |holds: fn(&DueMessage) -> bool| chosen.iter().any(|it| holds(&due[it.1 as usize]));
        let has_parts = by == WantedBy::Metrics && any(|it| it.part > 0);
        let needs_margins = any(|it| it.is_combined);
        Self { step, due, by, chosen, has_parts, needs_margins }
    }

    /// The indices of the wanted messages that were sent from this tile.
    #[inline]
    pub(super) fn sent_from(&self, tile: usize) -> impl Iterator<Item = usize> {
        let first = self.chosen.partition_point(|&(place, _)| (place as usize) < tile * TILE);
        let here = self.chosen[first..].iter().take_while(move |it| it.0 as usize / TILE == tile);
        here.map(|&(_, index)| index as usize)
    }

    /// Folds each message's parts into its first. A message is received where all its parts are,
    /// and unserved if any part is.
    pub(super) fn join_parts(&self, deliveries: &mut Vec<Delivery>) {
        deliveries.dedup_by(|part, whole| {
            if self.due[part.message].part == 0 {
                return false;
            }
            for lane in 0..TILE {
                let outcome = part.outcomes[lane];
                if whole.outcomes[lane] == Outcome::Received || outcome == Outcome::Unserved {
                    whole.outcomes[lane] = outcome;
                    whole.copies[lane] = part.copies[lane];
                }
            }
            true
        });
    }
}

/// The indices of all parts of the message that starts at `first`.
#[inline]
pub(crate) fn parts_from(due: &[DueMessage], first: usize) -> Range<usize> {
    first..first + 1 + due[first + 1..].iter().take_while(|it| it.part > 0).count()
}
