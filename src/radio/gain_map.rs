//! The map of mean gains that the network may be given.

use std::sync::Arc;

use super::Scene;
use crate::base::space::Point;
use crate::base::vector::{OCTAVES_PER_DB, log2};
use crate::road::buildings::Obstruction;
use crate::road::fleet::{ALONG_X, ALONG_Y};

/// The mean gain between any two places, buildings included.
pub(crate) trait GainMap: std::fmt::Debug + Send + Sync {
    /// The mean gain, including both antennas' gains. It is the same in both directions.
    fn mean_gain_db(&self, from_m: Point, to_m: Point) -> f32;

    /// The gain between two stations if a file lists it. It overrides the gain between their
    /// places.
    fn listed_gain_db(&self, _ids: [u32; 2]) -> Option<f32> {
        None
    }
}

/// The channel's mean gains between antennas of the usual height. In a grid of streets, both
/// antennas count as standing at crossings.
#[derive(Debug)]
pub(crate) struct MeanGains {
    scene: Arc<Scene>,
    /// Added to a power in dB over the noise, this gives a gain.
    offset_db: f32,
}

impl MeanGains {
    pub fn new(scene: &Arc<Scene>) -> Self {
        let channel = &scene.channel;
        let offset_db = (channel.noise_dbm() - channel.settings.tx_power_dbm) as f32;
        Self { scene: Arc::clone(scene), offset_db }
    }
}

impl GainMap for MeanGains {
    fn mean_gain_db(&self, from_m: Point, to_m: Point) -> f32 {
        let (channel, offset_m) =
            (&self.scene.channel, self.scene.index.plane.offset_m(from_m, to_m));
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

    fn listed_gain_db(&self, ids: [u32; 2]) -> Option<f32> {
        let (scene, listed) = (&self.scene, self.scene.listed.as_ref()?);
        let [from, to] = ids.map(|id| scene.place_of_id(id, 0).map(|it| &scene.antennas[it]));
        let [there_db, back_db] = listed.gains_db(from?, to?)?;
        Some(0.5 * (there_db + back_db) + 2.0 * scene.channel.settings.antenna_gain_dbi as f32)
    }
}
