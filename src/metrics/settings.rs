//! The `[metrics]` table of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::limits;
use crate::base::space::DEFAULT_RANGE_M;
use crate::{Error, Result};

/// What is counted.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct MetricsSettings {
    /// The summary counts receivers closer than this to the sender.
    #[schemars(range(min = 0.001, max = 100_000))]
    pub range_m: f64,
    /// The table and chart of PRR against distance end here; by default at 500 m, or at
    /// `range_m` if that is more.
    #[schemars(range(min = 0.001, max = 100_000))]
    pub max_distance_m: Option<f64>,
    /// The width of a distance bin.
    #[schemars(range(min = 0.001, max = 100_000))]
    pub bin_m: f64,
    /// Inter-reception time and information age are followed for about this many senders, drawn
    /// at random. Each costs memory and time in proportion to its neighbours.
    #[schemars(range(min = 0, max = limits::VEHICLES))]
    pub timed_senders: usize,
    /// A subchannel of a subframe counts as busy above this received power.
    #[schemars(range(min = -200, max = 0))]
    pub busy_threshold_dbm: f64,
}

impl Default for MetricsSettings {
    fn default() -> Self {
        Self {
            range_m: DEFAULT_RANGE_M,
            max_distance_m: None,
            bin_m: 25.0,
            timed_senders: 64,
            busy_threshold_dbm: -94.0,
        }
    }
}

impl MetricsSettings {
    pub fn max_distance_m(&self) -> f64 {
        self.max_distance_m.unwrap_or(self.range_m.max(500.0))
    }

    /// Nothing is counted from here on.
    pub fn horizon_m(&self) -> f64 {
        self.max_distance_m().max(self.range_m)
    }

    pub fn bins(&self) -> usize {
        ((self.max_distance_m() / self.bin_m - 1e-9).ceil() as usize).max(1)
    }

    pub fn validate(&self) -> Result<()> {
        if self.bins() > limits::DISTANCE_BINS {
            return Err(Error::setting(
                "metrics.bin_m",
                format!("= {} makes {} bins", self.bin_m, self.bins()),
            )
            .help(format!(
                "the limit is {}: widen the bins, or lower max_distance_m",
                limits::DISTANCE_BINS
            )));
        }
        Ok(())
    }
}
