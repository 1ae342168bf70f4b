//! The `[snapshot]` table of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::random::Stream;
use crate::base::units::db_to_ratio;
use crate::{Error, Result};

/// With this table, each run is one allocation among the vehicles of `clustering.fixed`, with a
/// SINR drawn for every vehicle and resource. Nothing moves and nothing is sent.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct SnapshotSettings {
    /// The distribution of the SINR: `normal` or `uniform` in dB, or a `rayleigh` channel.
    pub sinr: SinrDistribution,
    /// `normal`: the mean of the dB values. `rayleigh`: the mean power ratio, in dB.
    #[schemars(range(min = -100, max = 100))]
    pub sinr_mean_db: f64,
    /// `normal`: the standard deviation.
    #[schemars(range(min = 0, max = 50))]
    pub sinr_std_db: f64,
    /// `uniform`: the lowest and the highest value.
    #[schemars(inner(range(min = -100, max = 100)))]
    pub sinr_range_db: [f64; 2],
    /// How much higher a vehicle's SINR is for each Mbps that it asks for above the mean of all:
    /// those with better links are the ones that ask for more.
    #[schemars(range(min = -10, max = 10))]
    pub sinr_db_per_mbps: f64,
    /// The standard deviation of a normal offset that a vehicle has on all its resources alike.
    #[schemars(range(min = 0, max = 50))]
    pub sinr_vehicle_std_db: f64,
    /// Which vehicle has which class: drawn anew in each run, or the first class for the lowest
    /// numbers and so on.
    pub placement: Placement,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SinrDistribution {
    Normal,
    Uniform,
    Rayleigh,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Placement {
    Random,
    InOrder,
}

impl Default for SnapshotSettings {
    fn default() -> Self {
        Self {
            sinr: SinrDistribution::Normal,
            sinr_mean_db: 16.0,
            sinr_std_db: 8.0,
            sinr_range_db: [0.0, 30.0],
            sinr_db_per_mbps: 0.0,
            sinr_vehicle_std_db: 0.0,
            placement: Placement::Random,
        }
    }
}

impl SnapshotSettings {
    pub fn validate(&self) -> Result<()> {
        if self.sinr_range_db[0] > self.sinr_range_db[1] {
            return Err(Error::setting("snapshot.sinr_range_db", "runs backwards")
                .help("give the lowest value first"));
        }
        Ok(())
    }

    /// The factor on all SINRs of a vehicle that asks for `extra_mbps` more than the mean.
    pub fn draw_vehicle_gain(&self, extra_mbps: f64, rng: &mut Stream) -> f64 {
        let gain_db = self.sinr_db_per_mbps * extra_mbps + self.sinr_vehicle_std_db * rng.normal();
        db_to_ratio(gain_db.clamp(-100.0, 100.0))
    }

    pub fn draw_sinr(&self, rng: &mut Stream) -> f64 {
        let [low_db, high_db] = self.sinr_range_db;
        match self.sinr {
            SinrDistribution::Normal => {
                db_to_ratio(self.sinr_mean_db + self.sinr_std_db * rng.normal())
            }
            SinrDistribution::Uniform => db_to_ratio(low_db + (high_db - low_db) * rng.uniform()),
            SinrDistribution::Rayleigh => {
                -db_to_ratio(self.sinr_mean_db) * (1.0 - rng.uniform()).ln()
            }
        }
    }
}
