//! The map of mean gains that the network may be given.

use std::sync::Arc;

use super::Channel;
use crate::base::space::{Plane, Point};
use crate::base::vector::{OCTAVES_PER_DB, log2};
use crate::road::buildings::Obstruction;
use crate::road::fleet::{ALONG_X, ALONG_Y};

/// The mean gain between any two places, buildings included.
pub(crate) trait GainMap: std::fmt::Debug + Send + Sync {
    /// With both antennas' gains. It is the same in both directions.
    fn mean_gain_db(&self, from_m: Point, to_m: Point) -> f32;
}

/// Between antennas of the usual height. In a grid of streets, both count as standing at crossings.
#[derive(Debug)]
pub(crate) struct MeanGains {
    channel: Arc<Channel>,
    plane: Plane,
    /// From a power in this module's unit to a gain.
    offset_db: f32,
}

impl MeanGains {
    pub fn new(channel: &Arc<Channel>, plane: Plane) -> Self {
        let offset_db = (channel.noise_dbm() - channel.settings.tx_power_dbm) as f32;
        Self { channel: Arc::clone(channel), plane, offset_db }
    }
}

impl GainMap for MeanGains {
    fn mean_gain_db(&self, from_m: Point, to_m: Point) -> f32 {
        let (channel, offset_m) = (&self.channel, self.plane.offset_m(from_m, to_m));
        let obstruction =
            channel.buildings.as_ref().map_or(Obstruction::CLEAR, |it| it.between(from_m, to_m));
        let power = channel.mean_power_with(
            offset_m,
            channel.usual_heights,
            ALONG_X | ALONG_Y,
            obstruction,
        );
        log2(power) / OCTAVES_PER_DB + self.offset_db
    }
}
