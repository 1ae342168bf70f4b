//! What became of the messages between two decisions.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use crate::engine::CountedMessage;
use crate::metrics::record::Outcomes;

/// Pairs of a message and another vehicle in range, by how they ended. `docs/results.md` defines
/// the losses.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// The message arrived.
    pub received: u64,
    /// The message was never sent.
    pub unserved: u64,
    /// The receiver was sending.
    pub half_duplex: u64,
    /// The message would have failed without any interference.
    pub weak_signal: u64,
    /// The message was lost to an interferer that the sender could hear.
    pub collision: u64,
    /// The message was lost to an interferer that the sender could not hear.
    pub hidden_node: u64,
}

impl Tally {
    /// The number of all pairs.
    pub fn due(&self) -> u64 {
        let interfered = self.collision + self.hidden_node;
        self.received + self.unserved + self.half_duplex + self.weak_signal + interfered
    }

    /// The packet reception ratio; `None` if nothing was due.
    pub fn prr(&self) -> Option<f64> {
        (self.due() > 0).then(|| self.received as f64 / self.due() as f64)
    }

    fn of(Outcomes(counts): Outcomes) -> Self {
        let [received, unserved, half_duplex, weak_signal, collision, hidden_node] = counts;
        Self { received, unserved, half_duplex, weak_signal, collision, hidden_node }
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.received += other.received;
        self.unserved += other.unserved;
        self.half_duplex += other.half_duplex;
        self.weak_signal += other.weak_signal;
        self.collision += other.collision;
        self.hidden_node += other.hidden_node;
    }
}

/// The messages whose last copy was sent, or that were dropped, between one decision and the next.
/// The last period also has those that were still waiting when the run ended.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Period {
    /// The tally of all these messages.
    pub all: Tally,
    /// The tally of the messages that were due after the warm-up. Over an episode, they add up to
    /// an experiment's counts.
    pub after_warmup: Tally,
    /// The tally of each sender's messages, by its id.
    pub by_sender: BTreeMap<u64, Tally>,
}

impl Period {
    pub(super) fn add(&mut self, message: &CountedMessage, warmup_ns: u64) {
        let tally = Tally::of(message.outcomes);
        self.all += tally;
        if message.due_ns >= warmup_ns {
            self.after_warmup += tally;
        }
        *self.by_sender.entry(message.sender_id.into()).or_default() += tally;
    }
}
