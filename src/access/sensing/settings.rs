//! The `[allocation.mode4]` and `[allocation.mode2]` tables of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The `mode4` scheme, also as a network's fallback.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Mode4Settings {
    #[serde(flatten)]
    pub common: SensingSettings,
    /// How far back a vehicle remembers what it heard.
    #[schemars(range(min = 1, max = 10_000))]
    pub sensing_ms: u64,
    /// The most subframes between two copies of a message.
    #[schemars(range(min = 1, max = 1000))]
    pub retransmission_gap_ms: u64,
}

/// The `mode2` scheme, also as a network's fallback.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Mode2Settings {
    #[serde(flatten)]
    pub common: SensingSettings,
    /// Whether a vehicle keeps its resources for several messages, or selects for each.
    pub scheduling: Scheduling,
    /// Whether a vehicle checks a new resource again just before it first uses it.
    pub reevaluation: bool,
    /// Whether a vehicle gives up a reserved resource that a more urgent message has reserved too.
    pub preemption: bool,
    /// How many resources one control message reserves: its own, and those of the next copies
    /// (`sl-MaxNumPerReserve`). The standard allows 2 and 3.
    #[schemars(range(min = 1, max = 3))]
    pub resources_per_reservation: usize,
    /// How far back a vehicle remembers what it heard. The standard allows 100 and 1100.
    #[schemars(range(min = 1, max = 10_000))]
    pub sensing_ms: u64,
    #[schemars(length(max = 64))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub threshold: Vec<PriorityThreshold>,
}

/// The RSRP threshold for one pair of priorities. Repeat `[[allocation.mode2.threshold]]` for each.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct PriorityThreshold {
    /// The priority of the vehicle that selects.
    #[schemars(range(min = 1, max = 8))]
    pub own: u8,
    /// The priority of the reservation that it heard.
    #[schemars(range(min = 1, max = 8))]
    pub other: u8,
    /// In place of `rsrp_threshold_dbm`.
    #[schemars(range(min = -200, max = 0))]
    pub rsrp_dbm: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Scheduling {
    SemiPersistent,
    Dynamic,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct SensingSettings {
    /// The selection window starts this long after a message's birth (T1).
    #[schemars(range(min = 0, max = 100))]
    pub t1_ms: f64,
    /// It ends this long after it (T2), or at the message's deadline if that comes first.
    #[schemars(range(min = 0.25, max = 1000))]
    pub t2_ms: f64,
    /// The reservation interval. By default each vehicle picks the longest that the standard allows
    /// within the gap between its own messages.
    #[schemars(range(min = 1, max = 100_000))]
    pub reservation_ms: Option<f64>,
    /// The chance of keeping a resource when its counter runs out. The standard allows 0 to 0.8.
    #[schemars(range(min = 0, max = 1))]
    pub keep_probability: f64,
    /// The lowest and highest number of messages between two selections. By default 5 to 15 for
    /// intervals from 100 ms up, 10 to 30 at 50 ms, and 25 to 75 at 20 ms and below.
    #[schemars(inner(range(min = 1, max = 10_000)))]
    pub counter: Option<[u32; 2]>,
    /// A decoded reservation rules a resource out if its power on one subcarrier is above this.
    /// The default is the lowest that the standard allows, and the one that is validated.
    #[schemars(range(min = -200, max = 0))]
    pub rsrp_threshold_dbm: f64,
    /// How much the threshold rises each time that too few resources are left.
    #[schemars(range(min = 0.1, max = 50))]
    pub rsrp_step_db: f64,
    /// The share of the selection window's resources that must be left.
    #[schemars(range(min = 0.001, max = 1))]
    pub candidate_share: f64,
    /// The SINR at which a reservation is decoded. The control channel that carries it is far more
    /// robust than the data.
    #[schemars(range(min = -50, max = 60))]
    pub control_sinr_db: f64,
    /// The name of a selector of your own, in Rust or Python, which picks the resources in place of
    /// the standard's draw.
    pub selector: Option<String>,
}

impl Default for SensingSettings {
    fn default() -> Self {
        Self {
            t1_ms: 1.0,
            t2_ms: 100.0,
            reservation_ms: None,
            keep_probability: 0.0,
            counter: None,
            rsrp_threshold_dbm: -128.0,
            rsrp_step_db: 3.0,
            candidate_share: 0.2,
            control_sinr_db: 0.0,
            selector: None,
        }
    }
}

impl Default for Mode4Settings {
    fn default() -> Self {
        Self { common: SensingSettings::default(), sensing_ms: 1000, retransmission_gap_ms: 15 }
    }
}

impl Default for Mode2Settings {
    fn default() -> Self {
        Self {
            common: SensingSettings::default(),
            scheduling: Scheduling::SemiPersistent,
            reevaluation: true,
            preemption: true,
            resources_per_reservation: 3,
            sensing_ms: 1100,
            threshold: Vec::new(),
        }
    }
}

impl Mode2Settings {
    pub fn is_dynamic(&self) -> bool {
        self.scheduling == Scheduling::Dynamic
    }
}

impl SensingSettings {
    /// `scheme` is the name of the table.
    pub fn validate(&self, scheme: &str) -> Result<()> {
        if let Some([low, high]) = self.counter.filter(|[low, high]| low > high) {
            return Err(Error::setting(
                format!("allocation.{scheme}.counter"),
                format!("= [{low}, {high}] runs backwards"),
            )
            .help("give the lowest number first"));
        }
        if self.t1_ms > self.t2_ms {
            let cause = format!("= {} is after t2_ms = {}", self.t1_ms, self.t2_ms);
            return Err(Error::setting(format!("allocation.{scheme}.t1_ms"), cause)
                .help("the selection window runs from t1_ms to t2_ms"));
        }
        Ok(())
    }
}
