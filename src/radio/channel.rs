//! The physics of a link, and the vector loop that applies it to a tile.

use super::decoder::Decoder;
use super::emission::Emission;
use super::fading::Fading;
use super::path_loss::{PathLoss, Propagation, with_model};
use super::scene::{Spot, Tile};
use super::settings::RadioSettings;
use super::shadowing::{self, Kind, Shadowing};
use crate::Result;
use crate::class::Class;
use crate::fleet::{ALONG_X, ALONG_Y};
use crate::grid::Grid;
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

/// How transmissions lie in time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Waveform {
    /// Each fills one slot of the grid.
    Slots,
    /// Each fills the channel from any moment on, and a receiver locks on one at a time.
    Frames(CarrierSense),
}

/// When an 802.11p receiver finds the channel busy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct CarrierSense {
    /// For a frame whose preamble it hears. Never above `energy_dbm`.
    pub detect_dbm: f64,
    /// For frames whose preamble it missed.
    pub energy_dbm: f64,
    /// How long a frame has been on the air before it is noticed.
    pub assessment_ns: u64,
}

/// Everything about the radio that is the same in every run.
#[derive(Debug, Clone)]
pub(crate) struct Channel {
    pub settings: RadioSettings,
    pub grid: Grid,
    pub waveform: Waveform,
    pub sensitivity: f32,
    path_loss: PathLoss,
    /// `radio.tx_power_dbm` and the antenna gains, over one subchannel's noise.
    budget_db: f32,
    /// The height terms of two antennas of `radio.antenna_height_m`.
    usual_heights: f32,
    /// The height term of each class.
    pub(super) class_heights: Vec<f32>,
    pub(super) shadowing: Shadowing,
    pub(super) fading: Fading,
    pub(super) emission: Option<Emission>,
    pub(super) decoder: Decoder,
    /// Interferers nearer than this are never lumped.
    pub(super) exact_within_m: f64,
    /// A sender whose mean power reaches this is no hidden node.
    pub(super) audible: f32,
}

impl Channel {
    /// For frames, the whole channel becomes one subchannel.
    pub fn new(
        radio: &RadioSettings,
        grid: Grid,
        waveform: Waveform,
        classes: &[Class],
    ) -> Result<Self> {
        let grid = match waveform {
            Waveform::Slots => grid,
            Waveform::Frames(_) => {
                Grid { subchannels: 1, subchannel_mhz: grid.channel_mhz, ..grid }
            }
        };
        let (noise_dbm, path_loss) = (radio.noise_dbm(grid.subchannel_mhz), PathLoss::new(radio));
        let height_term = |height_m: Option<f64>| with_model!(path_loss, model => model.height_term(height_m.unwrap_or(radio.antenna_height_m)));
        let audible_dbm = match waveform {
            Waveform::Slots => radio.sensitivity_dbm,
            Waveform::Frames(sense) => sense.detect_dbm,
        };
        let mut channel = Self {
            settings: radio.clone(),
            grid,
            waveform,
            sensitivity: db_to_ratio(radio.sensitivity_dbm - noise_dbm) as f32,
            path_loss,
            budget_db: (radio.tx_power_dbm + 2.0 * radio.antenna_gain_dbi - noise_dbm) as f32,
            usual_heights: 2.0 * height_term(None),
            class_heights: classes
                .iter()
                .map(|class| height_term(class.antenna_height_m))
                .collect(),
            shadowing: Shadowing::new(radio),
            fading: Fading::new(radio),
            emission: Emission::new(radio, &grid),
            decoder: Decoder::new(radio, &grid, waveform)?,
            exact_within_m: 0.0,
            audible: db_to_ratio(audible_dbm - noise_dbm) as f32,
        };
        let strongest_dbm = (classes.iter())
            .map(|class| class.tx_power_dbm.unwrap_or(radio.tx_power_dbm))
            .fold(f64::MIN, f64::max);
        let highest = channel.class_heights.iter().copied().fold(f32::MIN, f32::max);
        let faint =
            db_to_ratio(radio.tx_power_dbm - strongest_dbm - radio.lump_below_noise_db) as f32;
        let faint =
            if waveform == Waveform::Slots { faint } else { faint * channel.audible.min(1.0) };
        channel.exact_within_m = channel.reach_m(faint, highest + height_term(None).max(highest));
        Ok(channel)
    }

    pub(super) fn height_term(&self, height_m: f64) -> f32 {
        with_model!(self.path_loss, model => model.height_term(height_m))
    }

    /// `radio.tx_power_dbm` as it arrives over this offset, without shadowing or fading. Both
    /// antennas have the usual height, and stand at crossings.
    #[inline]
    pub fn mean_power(&self, offset_m: Point) -> f32 {
        self.mean_power_with(offset_m, self.usual_heights, ALONG_X | ALONG_Y)
    }

    #[inline]
    pub(super) fn mean_power_with(&self, offset_m: Point, heights: f32, streets: u32) -> f32 {
        let offset_m = (offset_m[0].abs() as f32, offset_m[1].abs() as f32);
        let loss_db = with_model!(self.path_loss, model => model.mean_loss_db(model.path(offset_m, heights, streets)));
        exp2(OCTAVES_PER_DB * (self.budget_db - loss_db))
    }

    /// The distance along a street, the best case, at which the mean power falls to `power`.
    fn reach_m(&self, power: f32, heights: f32) -> f64 {
        let (mut near_m, mut far_m) = (1.0f64, 1e9);
        for _ in 0..30 {
            let middle_m = (near_m * far_m).sqrt();
            if self.mean_power_with([middle_m, 0.0], heights, ALONG_X) > power {
                near_m = middle_m;
            } else {
                far_m = middle_m;
            }
        }
        far_m
    }

    pub fn noise_dbm(&self) -> f64 {
        self.settings.noise_dbm(self.grid.subchannel_mhz)
    }

    /// A power in dBm, in this module's unit.
    pub fn over_noise(&self, power_dbm: f64) -> f32 {
        db_to_ratio(power_dbm - self.noise_dbm()) as f32
    }

    /// The share of a sender's power that leaks into the next subchannel.
    pub fn adjacent_leak(&self) -> f32 {
        self.emission.and_then(|emission| emission.shares(1).get(1).copied()).unwrap_or(0.0)
    }

    /// The threshold, or the SINR at which a user's table loses half of the blocks.
    pub fn reference_sinr(&self) -> f32 {
        self.decoder.reference_sinr
    }

    /// The standard deviation of the SINR that a message needs.
    pub fn decoder_spread_db(&self) -> f64 {
        self.decoder.spread_db.into()
    }
}

/// The links between one vehicle and those of a tile.
#[derive(Debug, Clone)]
#[repr(C, align(64))]
pub(super) struct Links {
    /// `radio.tx_power_dbm` as it arrives, before fading.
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
    let progress = |lane: usize| spot.progress.wrapping_add(tile.progress[lane]);
    match kind {
        Kind::None => powers.fill(0.0),
        Kind::Fresh => *powers = normals(|lane| Draw::Shadowing.bits(keys[lane])),
        Kind::Correlated { .. } => *powers = shadowing::correlated(pair_key, progress),
        Kind::ByLength { parts_per_m } => {
            *powers = shadowing::correlated(pair_key, |lane| {
                let (dx_m, dy_m) = tile.offset_m(spot, lane);
                progress(lane).wrapping_add(shadowing::length_progress(dx_m, dy_m, parts_per_m))
            })
        }
    }
    for lane in 0..powers.len() {
        let (heights, streets) =
            (spot.height + tile.heights[lane], spot.streets | tile.streets[lane]);
        let path = model.path(tile.offset_m(spot, lane), heights, streets);
        let shadow_db = powers[lane] * if path.is_blocked { blocked_sigma_db } else { sigma_db };
        powers[lane] = channel.budget_db + shadow_db - model.loss_db(path, pair_key(lane));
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
        with_model!(channel.path_loss, model => propagate(model, channel, spot, tile, links));
    }
}
