//! The keys that say what a class or a flow sends.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::traffic::TrafficName;
use super::{Preset, SizeOrder};
use crate::base::limits;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct MessageSettings {
    /// A traffic model of TR 37.885. It gives the defaults of `traffic`, the times and the sizes.
    pub preset: Option<Preset>,
    /// When messages are made; by default `periodic`. `aperiodic` has random gaps, `cam` follows ETSI's
    /// triggers, and with `none` a station only listens. A Rust program may register further names.
    #[schemars(with = "Option<String>", extend("examples" = ["periodic", "aperiodic", "cam", "none"]))]
    pub traffic: Option<TrafficName>,
    /// The time between messages; by default `grid.subframes`. For `aperiodic` it is the mean, and
    /// for `cam` the time between two checks of the triggers, by default 100.
    #[schemars(range(min = 1, max = 100_000))]
    pub period_ms: Option<f64>,
    /// For `aperiodic`: a gap is this plus an exponential time. By default half the period.
    #[schemars(range(min = 0, max = 100_000))]
    pub min_gap_ms: Option<f64>,
    /// Each message is made later by a uniform draw of up to this long.
    #[schemars(range(min = 0, max = 100_000))]
    pub jitter_ms: Option<f64>,
    /// How many messages may wait to be sent; by default 1. A further one pushes out the oldest.
    #[schemars(range(min = 1, max = 1000))]
    pub queue_messages: Option<usize>,
    /// The delay budget: a message that cannot be sent within it is dropped. By default the period.
    #[schemars(range(min = 0.001, max = 100_000))]
    pub deadline_ms: Option<f64>,
    /// The size of a message. By default, what a rate of `rate_mbps` less `allocation.epsilon_mbps`
    /// carries in 1 ms: 175 bytes.
    #[schemars(range(min = 1, max = 2_000_000))]
    pub packet_bytes: Option<u64>,
    /// Several sizes, in place of `packet_bytes`. List a size twice to make it twice as common.
    #[schemars(length(min = 1, max = 100), inner(range(min = 1, max = 2_000_000)))]
    pub sizes_bytes: Option<Vec<u64>>,
    /// Whether the sizes come in a `cycle` from a random start, as by default, or at `random`.
    pub size_order: Option<SizeOrder>,
    /// 1 is the most urgent. It counts in `mode2`, `csma`, the `cr-limit` control, and between a
    /// station's flows.
    #[schemars(range(min = 1, max = 8))]
    pub priority: u8,
    /// How many times each message is sent; with `feedback`, at most. By default 1, or 2 with
    /// `allocation.retransmission`.
    #[schemars(range(min = 1, max = limits::COPIES))]
    pub copies: Option<usize>,
    /// Whom a message is for: everyone, as by default, its sender's group, or its partner.
    pub cast: Option<Cast>,
    /// For `groupcast`: so many neighbours in a lane, or off the built-in highway so many stations
    /// in order, are a group. Without it a message is for everyone.
    #[schemars(range(min = 2, max = limits::GROUP_SIZE))]
    pub group_size: Option<usize>,
    /// What ends a message's copies early: an `ack` from each addressee, or that no `nack` comes.
    /// By default `none`.
    pub feedback: Option<Feedback>,
    /// With `nack`, only addressees this near answer. By default all of a group, or without one
    /// those within `allocation.target_range_m`.
    #[schemars(range(min = 0.001, max = 100_000))]
    pub feedback_range_m: Option<f64>,
    /// The modulation and coding scheme: 0 to 20 in LTE, and up to 28 in NR. It decides a message's
    /// width, and selects `radio.decoder = "mcs"` unless a decoder is named.
    #[schemars(range(max = 28))]
    pub mcs: Option<usize>,
    /// The width of a message in subchannels. By default it follows from the size: see
    /// `docs/radio.md`. `exact` and the MIKP family choose widths of their own.
    #[schemars(range(min = 1, max = limits::SUBCHANNELS))]
    pub subchannels: Option<usize>,
    /// The target rate q, around which `exact` and the MIKP family size a grant; by default 3.
    #[schemars(range(min = 0.001, max = 10_000))]
    pub rate_mbps: Option<f64>,
    /// The transmit power; by default `radio.tx_power_dbm`.
    #[schemars(range(min = -50, max = 60))]
    pub tx_power_dbm: Option<f64>,
}

impl Default for MessageSettings {
    fn default() -> Self {
        Self {
            preset: None,
            traffic: None,
            period_ms: None,
            min_gap_ms: None,
            jitter_ms: None,
            queue_messages: None,
            deadline_ms: None,
            packet_bytes: None,
            sizes_bytes: None,
            size_order: None,
            priority: 5,
            copies: None,
            cast: None,
            group_size: None,
            feedback: None,
            feedback_range_m: None,
            mcs: None,
            subchannels: None,
            rate_mbps: None,
            tx_power_dbm: None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Cast {
    Broadcast,
    Groupcast,
    Unicast,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Feedback {
    None,
    Ack,
    Nack,
}

impl MessageSettings {
    /// The size of the groups within which messages are addressed; `None` for a broadcast.
    pub fn addressed_group_size(&self) -> Option<usize> {
        match self.cast? {
            Cast::Broadcast => None,
            Cast::Groupcast => self.group_size,
            Cast::Unicast => Some(2),
        }
    }
}
