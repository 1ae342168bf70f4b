//! How a message ends at the other vehicles.

use serde::{Deserialize, Serialize};

use crate::vector::Lanes;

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
    /// Infinite for the sender itself, and for lanes without a vehicle.
    pub distances_m: Lanes<f32>,
    /// If both copies of a message are lost, the cause is that of the earlier one.
    pub outcomes: Lanes<Outcome>,
    /// The lanes that only the later copy reached, one bit each.
    pub by_later_copy: u64,
    pub sender_slot: usize,
    pub tile: usize,
}

impl Delivery {
    /// Takes in the outcomes of the message's next copy.
    pub(super) fn add_copy(&mut self, outcomes: &Lanes<Outcome>) {
        if self.outcomes[0] == Outcome::Unserved {
            self.outcomes = *outcomes;
            return;
        }
        for (lane, (so_far, &now)) in self.outcomes.iter_mut().zip(outcomes).enumerate() {
            let rescued = (now == Outcome::Received) & (*so_far != Outcome::Received);
            self.by_later_copy |= u64::from(rescued) << lane;
            *so_far = if rescued { now } else { *so_far };
        }
    }
}
