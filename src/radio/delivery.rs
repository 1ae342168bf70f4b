//! How a message ends at the other vehicles.

use serde::{Deserialize, Serialize};

use crate::base::space::TILE;
use crate::base::vector::{Lanes, lanes_from, vectorised};

/// How a message ends at one other vehicle, in the order of the CSV columns.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[repr(u8)]
pub(crate) enum Outcome {
    Received,
    Unserved,
    HalfDuplex,
    WeakSignal,
    Collision,
    HiddenNode,
}

impl Outcome {
    pub const ALL: [Self; 6] = [
        Self::Received,
        Self::Unserved,
        Self::HalfDuplex,
        Self::WeakSignal,
        Self::Collision,
        Self::HiddenNode,
    ];

    pub fn name(self) -> &'static str {
        ["received", "unserved", "half_duplex", "weak_signal", "collision", "hidden_node"]
            [self as usize]
    }
}

/// One message at the vehicles of one tile.
#[derive(Debug, Clone)]
#[repr(C, align(64))]
pub(crate) struct Delivery {
    /// The distance from the sender. Infinite for the sender itself and for lanes without a
    /// receiver.
    pub distances_m: Lanes<f32>,
    /// The outcome at each lane. If every copy is lost, the first copy gives the cause.
    pub outcomes: Lanes<Outcome>,
    /// For each lane that received the message: the copy that brought it, counted from 0.
    pub copies: Lanes<u8>,
    /// One bit for each lane with no building between; none without buildings.
    pub clear_lanes: u64,
    /// The message's index among those that are due.
    pub message: usize,
    pub tile: usize,
}

impl Delivery {
    pub(super) fn unserved(message: usize, tile: usize) -> Self {
        let (distances_m, outcomes) = ([f32::INFINITY; _], [Outcome::Unserved; _]);
        Self { distances_m, outcomes, copies: [0; _], clear_lanes: 0, message, tile }
    }

    /// One bit for each lane that is nearer than this.
    #[inline]
    pub fn lanes_within(&self, range_m: f32) -> u64 {
        !lanes_from(&self.distances_m, range_m)
    }

    #[inline]
    pub fn received_lanes(&self) -> u64 {
        lanes_with(&self.outcomes, Outcome::Received)
    }

    /// Merges in the outcomes of the message's next copy.
    #[inline]
    pub(super) fn add_copy(&mut self, copy: u8, outcomes: &Lanes<Outcome>) {
        if copy == 0 {
            self.outcomes = *outcomes;
            return;
        }
        for ((so_far, by_copy), &now) in
            self.outcomes.iter_mut().zip(&mut self.copies).zip(outcomes)
        {
            let is_first_success = (now == Outcome::Received) & (*so_far != Outcome::Received);
            *by_copy = if is_first_success { copy } else { *by_copy };
            *so_far = if is_first_success { now } else { *so_far };
        }
    }
}

vectorised! {
    /// One bit for each lane with this outcome.
    pub(super) fn lanes_with(outcomes: &Lanes<Outcome>, outcome: Outcome) -> u64 {
        let mut lanes = 0;
        for lane in 0..TILE {
            lanes |= u64::from(outcomes[lane] == outcome) << lane;
        }
        lanes
    }
}
