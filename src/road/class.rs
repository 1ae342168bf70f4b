//! The `[[class]]` tables of a config: what a kind of vehicle sends, and how.

mod pattern;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use self::pattern::{Pattern, Preset, SizeOrder, TrafficKind};
use crate::base::limits;
use crate::{Error, Result};

const DEFAULT_NAME: &str = "vehicles";
const DEFAULT_RATE_MBPS: f64 = 3.0;

/// A class of vehicles with the same messages. Repeat `[[class]]` for each.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Class {
    /// The name in tables and charts; by default `vehicles`, or `6 Mbps` with `rate_mbps = 6`.
    pub name: Option<String>,
    /// The class's share of the vehicles, relative to the other classes.
    #[schemars(range(min = 0, max = 1e9))]
    pub share: f64,
    /// The vehicle types of a trace that belong to this class, in place of a share.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub types: Vec<String>,
    /// A traffic model of TR 37.885. It gives the defaults of `traffic`, the times and the sizes.
    pub preset: Option<Preset>,
    /// When messages are made; by default `periodic`. `cam` follows ETSI's triggers.
    pub traffic: Option<TrafficKind>,
    /// The time between messages; by default `grid.subframes`. For `aperiodic` it is the mean, and
    /// for `cam` the time between two checks of the triggers, by default 100.
    #[schemars(range(min = 1, max = 100_000))]
    pub period_ms: Option<f64>,
    /// For `aperiodic`: a gap is this plus an exponential time. By default half the period.
    #[schemars(range(min = 0, max = 100_000))]
    pub min_gap_ms: Option<f64>,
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
    /// 1 is the most urgent. It counts in `mode2`, `csma` and the `cr-limit` control.
    #[schemars(range(min = 1, max = 8))]
    pub priority: u8,
    /// How many times each message is sent, without feedback. By default 1, or 2 with
    /// `allocation.retransmission`.
    #[schemars(range(min = 1, max = limits::COPIES))]
    pub copies: Option<usize>,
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
    /// The class's transmit power; by default `radio.tx_power_dbm`.
    #[schemars(range(min = -50, max = 60))]
    pub tx_power_dbm: Option<f64>,
    /// The class's antenna height; by default `radio.antenna_height_m`.
    #[schemars(range(min = 0.1, max = 50))]
    pub antenna_height_m: Option<f64>,
}

impl Default for Class {
    fn default() -> Self {
        Self {
            name: None,
            share: 1.0,
            types: Vec::new(),
            preset: None,
            traffic: None,
            period_ms: None,
            min_gap_ms: None,
            deadline_ms: None,
            packet_bytes: None,
            sizes_bytes: None,
            size_order: None,
            priority: 5,
            copies: None,
            mcs: None,
            subchannels: None,
            rate_mbps: None,
            tx_power_dbm: None,
            antenna_height_m: None,
        }
    }
}

impl Class {
    pub fn name(&self) -> String {
        let by_rate = || self.rate_mbps.map(|rate_mbps| format!("{rate_mbps} Mbps"));
        self.name.clone().or_else(by_rate).unwrap_or_else(|| DEFAULT_NAME.into())
    }

    pub fn rate_mbps(&self) -> f64 {
        self.rate_mbps.unwrap_or(DEFAULT_RATE_MBPS)
    }

    /// Whether the size of its messages is given, and so does not follow from its rate.
    pub fn has_size(&self) -> bool {
        self.packet_bytes.is_some() || self.sizes_bytes.is_some() || self.preset.is_some()
    }

    /// Its share of the vehicles that no class claims by their type.
    pub fn dealt_share(&self) -> f64 {
        if self.types.is_empty() { self.share } else { 0.0 }
    }
}

/// The class of vehicle 0, 1, 2 and so on, by the classes' shares.
pub(crate) fn deal(classes: &[Class]) -> impl Iterator<Item = usize> + use<> {
    crate::road::fleet::deal(classes.iter().map(Class::dealt_share).collect())
}

pub(crate) fn has_mcs(classes: &[Class]) -> bool {
    classes.iter().any(|class| class.mcs.is_some())
}

/// An error about a key of the class with this number.
pub(crate) fn fault(number: usize, key: &str, cause: String, help: impl Into<String>) -> Error {
    Error::setting(format!("class[{number}].{key}"), cause).help(help)
}

pub(crate) fn validate(classes: &[Class]) -> Result<()> {
    if classes.iter().all(|class| class.share == 0.0 && class.types.is_empty()) {
        return Err(fault(
            0,
            "share",
            "is 0, as are all others".into(),
            "give a class a share above 0",
        ));
    }
    for (number, class) in classes.iter().enumerate() {
        let earlier = &classes[..number];
        if earlier.iter().any(|earlier| earlier.name() == class.name()) {
            let cause = match &class.name {
                Some(name) => format!("= {name:?} is taken"),
                None => format!("is missing, and its default, {:?}, is taken", class.name()),
            };
            return Err(fault(number, "name", cause, "give each class its own name"));
        }
        let is_taken = |name: &&String| earlier.iter().any(|earlier| earlier.types.contains(name));
        if let Some(name) = class.types.iter().find(is_taken) {
            let cause = format!("lists {name:?}, as does an earlier class");
            return Err(fault(number, "types", cause, "give each type one class"));
        }
    }
    Ok(())
}
