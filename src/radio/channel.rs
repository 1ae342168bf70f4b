//! The physics of a link, and the vector loop that applies it to a tile.

use super::decoder::Decoder;
use super::emission::Emission;
use super::fading::Fading;
use super::path_loss::{PathLoss, Propagation, with_model};
use super::scene::{Spot, Tile};
use super::settings::RadioSettings;
use super::shadowing::{self, Kind, Shadowing};
use crate::Result;
use crate::grid::GridSettings;
use crate::space::Point;
use crate::units::db_to_ratio;
use crate::vector::{Lanes, OCTAVES_PER_DB, exp2, normals, scramble, vectorised};

/// The independent draws that one key yields.
#[derive(Clone, Copy)]
pub(super) enum Draw {
    Shadowing,
    Decoding,
    Blockage,
    BlockageDepth,
    /// One for each subchannel, from here on.
    Fading,
}

impl Draw {
    #[inline(always)]
    pub fn bits(self, key: u32) -> u32 {
        Self::nth_bits(key, self as u32)
    }

    #[inline(always)]
    pub fn fading_bits(link_key: u32, subchannel: usize) -> u32 {
        Self::nth_bits(link_key, Self::Fading as u32 + subchannel as u32)
    }

    #[inline(always)]
    fn nth_bits(key: u32, draw: u32) -> u32 {
        scramble(key ^ draw.wrapping_mul(0x9e37_79b9))
    }
}

/// What follows from positions alone. A network may know this much.
#[derive(Debug, Clone, Copy)]
pub(crate) struct MeanChannel {
    path_loss: PathLoss,
    /// Transmit power and antenna gains, over one subchannel's noise.
    budget_db: f32,
    pub sensitivity: f32,
}

impl MeanChannel {
    pub fn new(radio: &RadioSettings, subchannel_mhz: f64) -> Self {
        let noise_dbm = radio.noise_dbm(subchannel_mhz);
        Self {
            path_loss: PathLoss::new(radio),
            budget_db: (radio.tx_power_dbm + 2.0 * radio.antenna_gain_dbi - noise_dbm) as f32,
            sensitivity: db_to_ratio(radio.sensitivity_dbm - noise_dbm) as f32,
        }
    }

    /// The whole transmit power as it arrives, without shadowing or fading.
    #[inline]
    pub fn power(&self, offset_m: Point) -> f32 {
        let loss_db =
            self.path_loss.mean_loss_db(offset_m[0].abs() as f32, offset_m[1].abs() as f32);
        exp2(OCTAVES_PER_DB * (self.budget_db - loss_db))
    }

    /// The distance along a street, the best case, at which the mean power falls to `power`.
    pub fn reach_m(&self, power: f32) -> f64 {
        let (mut near_m, mut far_m) = (1.0f64, 1e9);
        for _ in 0..30 {
            let middle_m = (near_m * far_m).sqrt();
            if self.power([middle_m, 0.0]) > power {
                near_m = middle_m;
            } else {
                far_m = middle_m;
            }
        }
        far_m
    }
}

/// Everything about the radio that is the same in every run.
#[derive(Debug, Clone)]
pub(crate) struct Channel {
    pub settings: RadioSettings,
    pub grid: GridSettings,
    pub mean: MeanChannel,
    pub(super) shadowing: Shadowing,
    pub(super) fading: Fading,
    pub(super) emission: Option<Emission>,
    pub(super) decoder: Decoder,
    /// Interferers nearer than this are never lumped.
    pub(super) exact_within_m: f64,
    /// No mean power reaches the sensitivity from farther than this.
    heard_within_m: f64,
}

impl Channel {
    pub fn new(radio: &RadioSettings, grid: &GridSettings) -> Result<Self> {
        let mean = MeanChannel::new(radio, grid.subchannel_mhz);
        Ok(Self {
            settings: radio.clone(),
            grid: grid.clone(),
            mean,
            shadowing: Shadowing::new(radio),
            fading: Fading::new(radio),
            emission: Emission::new(radio, grid),
            decoder: Decoder::new(radio)?,
            heard_within_m: mean.reach_m(mean.sensitivity),
            exact_within_m: mean.reach_m(db_to_ratio(-radio.lump_below_noise_db) as f32),
        })
    }

    /// Whether the mean power over this offset reaches the sensitivity.
    #[inline]
    pub(super) fn is_heard(&self, offset_m: Point) -> bool {
        offset_m[0].abs() <= self.heard_within_m
            && self.mean.power(offset_m) >= self.mean.sensitivity
    }

    /// A power in dBm, in this module's unit.
    pub fn over_noise(&self, power_dbm: f64) -> f32 {
        db_to_ratio(power_dbm - self.settings.noise_dbm(self.grid.subchannel_mhz)) as f32
    }

    /// The share of a sender's power that leaks into the next subchannel.
    pub fn adjacent_leak(&self) -> f32 {
        self.emission.and_then(|emission| emission.shares(1).get(1).copied()).unwrap_or(0.0)
    }
}

/// The links between one vehicle and those of a tile.
#[derive(Debug, Clone)]
#[repr(C, align(64))]
pub(super) struct Links {
    /// The whole transmit power as it arrives, before fading.
    pub powers: Lanes<f32>,
    /// The sum of the transmission's key and the receiver's.
    pub keys: Lanes<u32>,
}

impl Links {
    pub const EMPTY: Self = Self { powers: [0.0; _], keys: [0; _] };
}

#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn propagate(
    model: impl Propagation,
    channel: &Channel,
    spot: &Spot,
    tile: &Tile,
    links: &mut Links,
) {
    let Shadowing { sigma_db, blocked_sigma_db, kind } = channel.shadowing;
    let pair_key = |lane: usize| spot.key.wrapping_add(tile.keys[lane]);
    let Links { powers, keys } = links;
    match kind {
        Kind::None => powers.fill(0.0),
        Kind::Fresh => *powers = normals(|lane| Draw::Shadowing.bits(keys[lane])),
        Kind::Correlated { .. } => {
            *powers = shadowing::correlated(pair_key, |lane| {
                spot.progress.wrapping_add(tile.progress[lane])
            })
        }
    }
    for lane in 0..powers.len() {
        let (dx_m, dy_m) = tile.offset_m(spot, lane);
        let shadow_db =
            powers[lane] * if model.is_blocked(dx_m, dy_m) { blocked_sigma_db } else { sigma_db };
        powers[lane] =
            channel.mean.budget_db + shadow_db - model.loss_db(dx_m, dy_m, pair_key(lane));
    }
    for lane in 0..powers.len() {
        powers[lane] = exp2(OCTAVES_PER_DB * powers[lane]);
    }
}

vectorised! {
    /// Fills `links`. Either side may be the sender: `key` belongs to the one vehicle, and
    /// `lane_keys` to those of the tile.
    pub(super) fn link(channel: &Channel, spot: &Spot, key: u32, tile: &Tile, lane_keys: &Lanes<u32>, links: &mut Links) {
        for lane in 0..lane_keys.len() {
            links.keys[lane] = key.wrapping_add(lane_keys[lane]);
        }
        with_model!(channel.mean.path_loss, model => propagate(model, channel, spot, tile, links));
    }
}
