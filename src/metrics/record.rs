//! The measurements of one run, after its warm-up. These types are the result store's format:
//! a change needs a default for old files, or a new format version and a migration.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::sample::Sample;
use super::statistics::{Histogram, share};
use crate::access::accounts::Accounts;
pub(crate) use crate::access::accounts::{AllocationCounts, ClassRates, NetworkCounts};
use crate::application::measure::MeasureValue;
pub(crate) use crate::radio::Outcome;

/// The bins of [`Reception::sender_prr`]: one for each 0.1 %, and one for a PRR of 1.
pub(crate) const SENDER_PRR_BINS: usize = 1001;
/// The bins of [`Reception::busy_ratio`]: one for each 1 %, and one for a channel always busy.
pub(crate) const BUSY_RATIO_BINS: usize = 101;

/// The width of a bin of [`MessageCounts::by_border`].
pub(crate) const BORDER_BIN_M: f64 = 50.0;

/// The losses that come from sharing a slot, and so depend on who sends when.
pub(crate) const CONFLICTS: [Outcome; 3] =
    [Outcome::HalfDuplex, Outcome::Collision, Outcome::HiddenNode];

/// Pairs of a message and another vehicle, counted by [`Outcome`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Outcomes(pub [u64; 6]);

impl Outcomes {
    pub fn of(&self, outcome: Outcome) -> u64 {
        self.0[outcome as usize]
    }

    pub fn due(&self) -> u64 {
        self.0.iter().sum()
    }

    pub fn lost(&self) -> u64 {
        self.due() - self.of(Outcome::Received)
    }

    pub fn lost_to_conflicts(&self) -> u64 {
        CONFLICTS.into_iter().map(|cause| self.of(cause)).sum()
    }

    /// The packet reception ratio; none if nothing was due.
    pub fn prr(&self) -> Option<f64> {
        let due = self.due();
        (due > 0).then(|| self.of(Outcome::Received) as f64 / due as f64)
    }
}

impl AddAssign for Outcomes {
    fn add_assign(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(count, more)| *count += more);
    }
}

/// Everything that one run measured.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct RunRecord {
    /// Distinct vehicles in the run, the warm-up included.
    pub vehicles: u64,
    /// Measured time, summed over the vehicles.
    pub vehicle_s: f64,
    /// The part of `vehicle_s` in classes with their own allocator.
    #[serde(default)]
    pub pinned_vehicle_s: f64,
    /// None in a snapshot experiment, which sends nothing.
    pub reception: Option<Reception>,
    /// The rates granted to each class, in the config's order.
    pub rates: Vec<ClassRates>,
    pub allocations: AllocationCounts,
    /// None unless a network with `[network]` sites served the run.
    #[serde(default)]
    pub network: Option<NetworkCounts>,
    /// What the applications measured. A measure without a sample in this run is left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub measures: Vec<MeasureValue>,
    /// Frames for the replay. Only the first run of each scenario and allocator has them.
    pub sample: Option<Sample>,
    /// Wall-clock time in the allocator, for the allocations counted. Differs between repeats.
    pub solve_s: f64,
    /// Wall-clock time of the run. Differs between repeats.
    pub wall_s: f64,
}

/// The measures that every run has beside those of its applications.
pub(crate) const AWARENESS: &str = "awareness";
pub(crate) const TRACKING_ERROR: &str = "tracking_error_p95_m";

/// Whether a user's word names a measure: in full, or without its application.
pub(crate) fn names_measure(word: &str, full_name: &str) -> bool {
    word == full_name || full_name.rsplit_once('.').is_some_and(|(_, own)| own == word)
}

impl RunRecord {
    /// Every measure that has a value in this run, by its full name.
    pub fn all_measures(&self) -> impl Iterator<Item = (&str, f64)> {
        let common = self.reception.iter().flat_map(|reception| {
            let mut errors_cm = Histogram::default();
            errors_cm.add(reception.tracking_error_cm.iter().copied());
            [(AWARENESS, reception.awareness.share()), (TRACKING_ERROR, p95_m(&errors_cm))]
        });
        let own = self.measures.iter().map(|it| (it.name.as_str(), it.value));
        own.chain(common.filter_map(|(name, value)| Some((name, value?))))
    }

    pub fn measure(&self, word: &str) -> Option<f64> {
        self.all_measures().find(|(name, _)| names_measure(word, name)).map(|(_, value)| value)
    }

    /// How many bursts of losses would take up the whole run, if each lasts `burst_s` and takes all
    /// messages of two senders, as a conflict does.
    pub fn room_for_bursts(&self, burst_s: f64) -> f64 {
        let messages = self.reception.as_ref().and_then(|it| it.messages.as_ref());
        0.5 * (self.vehicle_s / burst_s).min(messages.map_or(f64::INFINITY, |it| it.made as f64))
    }
}

impl From<Accounts> for RunRecord {
    fn from(Accounts { rates, allocations, network, solve_s, .. }: Accounts) -> Self {
        Self { rates, allocations, network, solve_s, ..Self::default() }
    }
}

/// What became of the messages. "In range" is closer than `metrics.range_m`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reception {
    pub in_range: Outcomes,
    /// The outcomes by distance. Bin i reaches from i·`bin_m` up to the next bin, or up to
    /// `max_distance_m` if that is less.
    pub by_distance: Vec<Outcomes>,
    /// The outcomes in range, by time. Bin i starts at `warmup_s` + i·`time_bin_s`.
    pub by_time: Vec<Outcomes>,
    /// Times between two receptions from one sender, in range: (ms, count), ascending.
    pub inter_reception_ms: Vec<(u64, u64)>,
    /// Age of the newest message held from a sender in range: (ms, weight), ascending. The weight
    /// is the time spent at that age, in µs; format 1 counted samples, one at each period's end.
    pub information_age_ms: Vec<(u64, u64)>,
    /// Pairs of a vehicle and a window, by the whole per cent (rounded down) of the grid that
    /// the vehicle found busy.
    pub busy_ratio: Vec<u64>,
    /// The sum of those busy ratios, unrounded.
    pub busy_ratio_sum: f64,
    /// Senders by their own PRR in range, in whole tenths of a per cent (rounded down).
    pub sender_prr: Vec<u64>,
    /// The sum of those PRRs and of their squares, unrounded, for Jain's index.
    pub sender_prr_sum: f64,
    pub sender_prr_square_sum: f64,
    /// The counts of messages. `None` in runs stored before messages were followed one by one.
    #[serde(default)]
    pub messages: Option<MessageCounts>,
    #[serde(default)]
    pub awareness: Awareness,
    /// How far a sender in range is from where its newest message held would put it: (cm, count),
    /// ascending. Each pair counts once at each step of the mobility.
    #[serde(default)]
    pub tracking_error_cm: Vec<(u64, u64)>,
}

pub(crate) fn p95_m(errors_cm: &Histogram) -> Option<f64> {
    Some(errors_cm.quantile(0.95)? as f64 / 100.0)
}

/// Time, summed over the pairs of a sender and a receiver in range.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Awareness {
    pub followed_us: u64,
    /// The part of that time in which the receiver had heard the sender within the last second.
    pub aware_us: u64,
}

impl Awareness {
    pub fn share(&self) -> Option<f64> {
        share(self.aware_us, self.followed_us)
    }
}

/// The messages that were born after the warm-up.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct MessageCounts {
    /// All messages, sent or not.
    pub made: u64,
    /// The messages of which a copy went on the air.
    pub sent: u64,
    /// The subchannels of each first copy, summed; none for a scheme without a grid.
    pub subchannel_sum: Option<u64>,
    /// The bytes of each reception in range, summed.
    pub received_bytes: u64,
    pub unsent: Unsent,
    /// The latencies in range, from birth to the end of the first copy received: (µs, count),
    /// ascending. They are rounded up, to 10 µs below 10 ms and to 250 µs from there on.
    pub latency_us: Vec<(u64, u64)>,
    /// The sum of those times, unrounded.
    pub latency_sum_us: u64,
    /// The outcomes in range, by the sender's class.
    pub by_class: Vec<Outcomes>,
    /// The outcomes in range, by the sender's distance from the nearest border between two cells,
    /// in bins of [`BORDER_BIN_M`]. Empty with fewer than two sites.
    pub by_border: Vec<Outcomes>,
    /// Of the pairs in range, those with no building between; none without `[buildings]`.
    pub line_of_sight: Option<u64>,
    /// The transmissions of all messages. It is 0 in runs that were stored without it.
    #[serde(default)]
    pub copies_sent: u64,
    /// The counts of each class's own flow, and then of each `[[flow]]` and each `[[application]]`.
    #[serde(default)]
    pub by_flow: Vec<FlowCounts>,
}

/// The part of [`MessageCounts`] that belongs to one flow.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FlowCounts {
    /// The outcomes in range.
    pub outcomes: Outcomes,
    pub made: u64,
    pub sent: u64,
    pub copies_sent: u64,
    /// The latency, summed over the receptions in `outcomes`.
    pub latency_sum_us: u64,
}

/// Why the `unserved` pairs in range were never sent. The rest had no grant to wait for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Unsent {
    /// The deadline passed, or a newer message replaced this one.
    pub expired: u64,
    /// Congestion control held the message back.
    pub throttled: u64,
    /// No cell served the sender, and it had no fallback.
    pub uncovered: u64,
    /// The part of `expired` that a newer message replaced before the deadline.
    pub overtaken: u64,
    /// The message did not fit its grant.
    pub oversized: u64,
}
