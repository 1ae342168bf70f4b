//! The physics of a link, and the vector loop that applies it to a tile.

use std::sync::Arc;

use super::decoder::Decoder;
use super::emission::Emission;
use super::fading::Fading;
use super::path_loss::{Path, PathLoss, Propagation, with_model};
use super::reception::frames::lock_threshold;
use super::scene::{Spot, Tile};
use super::settings::RadioSettings;
use super::shadowing::{self, Shadowing, ShadowingKind};
use crate::Result;
use crate::buildings::{Buildings, BuildingsModel, Obstruction};
use crate::config::Settings;
use crate::fleet::{ALONG_X, ALONG_Y};
use crate::grid::Grid;
use crate::link::MessageFormat;
use crate::space::{Point, TILE};
use crate::traffic::Pattern;
use crate::units::db_to_ratio;
use crate::vector::{Lanes, OCTAVES_PER_DB, exp2, normals, scramble, vectorised};

/// The noise is never taken to be more than this many times itself, however little it matters to
/// reception, since sensing tells weaker powers apart.
const MOST_HARMLESS: f32 = 4.0;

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
    pub buildings: Option<Arc<Buildings>>,
    /// Whether a link is blocked unless it follows a street along an axis. Buildings replace that.
    pub(super) has_streets: bool,
    path_loss: PathLoss,
    /// `radio.tx_power_dbm` and the antenna gains, over one subchannel's noise.
    budget_db: f32,
    /// The height terms of two antennas of `radio.antenna_height_m`.
    pub(super) usual_heights: f32,
    /// Those of the highest two.
    highest_heights: f32,
    /// The height term of each class.
    pub(super) class_heights: Vec<f32>,
    pub(super) shadowing: Shadowing,
    pub(super) fading: Fading,
    pub(super) emission: Option<Emission>,
    pub(super) decoder: Decoder,
    /// Nobody this near a receiver is lumped, as its messages are counted there.
    pub(super) horizon_m: f64,
    /// The highest transmit power, as a multiple of `radio.tx_power_dbm`.
    pub(super) strongest_power: f32,
    /// The least [load](super::Medium::load) that the classes offer.
    pub(super) offered_load: f32,
    /// The noise and interference that every message above the sensitivity survives.
    harmless: f32,
    /// See [`Channel::faint_power`].
    faint_share: f32,
    /// A sender whose mean power reaches this is no hidden node.
    pub(super) audible: f32,
}

impl Channel {
    /// For frames, the whole channel becomes one subchannel.
    pub fn new(
        settings: &Settings,
        waveform: Waveform,
        buildings: Option<Arc<Buildings>>,
    ) -> Result<Self> {
        let (radio, grid, classes) = (&settings.radio, settings.grid.grid(), &settings.class);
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
        let class_heights: Vec<f32> =
            classes.iter().map(|class| height_term(class.antenna_height_m)).collect();
        let unit_heights = settings.roadside.iter().map(|unit| height_term(unit.antenna_height_m));
        let highest = class_heights.iter().copied().chain(unit_heights).fold(f32::MIN, f32::max);
        let strongest_dbm = (classes.iter())
            .map(|class| class.tx_power_dbm.unwrap_or(radio.tx_power_dbm))
            .fold(f64::MIN, f64::max);
        let (strongest_power, shadowing) =
            (db_to_ratio(strongest_dbm - radio.tx_power_dbm) as f32, Shadowing::new(radio));
        Ok(Self {
            settings: radio.clone(),
            grid,
            waveform,
            sensitivity: db_to_ratio(radio.sensitivity_dbm - noise_dbm) as f32,
            has_streets: radio.has_street_grid() && buildings.is_none(),
            buildings,
            path_loss,
            budget_db: (radio.tx_power_dbm + 2.0 * radio.antenna_gain_dbi - noise_dbm) as f32,
            usual_heights: 2.0 * height_term(None),
            highest_heights: 2.0 * highest,
            class_heights,
            shadowing,
            fading: Fading::new(radio),
            emission: Emission::new(radio, &grid),
            decoder: Decoder::new(radio, &grid, waveform)?,
            horizon_m: settings.metrics.horizon_m(),
            strongest_power,
            offered_load: 0.0,
            harmless: 1.0,
            faint_share: db_to_ratio(-radio.lump_below_noise_db) as f32
                / (strongest_power * shadowing.mean_ratio()),
            audible: db_to_ratio(audible_dbm - noise_dbm) as f32,
        })
    }

    /// Takes note of what the classes send, which decides how much can be lumped.
    pub fn expect(&mut self, patterns: &[Pattern], formats: &[Vec<MessageFormat>]) {
        let (subchannels, mut most_needed) = (self.grid.subchannels, 0.0f32);
        self.offered_load = self.strongest_power;
        for (pattern, formats) in patterns.iter().zip(formats) {
            for format in formats {
                let duty = format.airtime_ns as f32 / pattern.usual_gap_ns() as f32;
                self.offered_load = self.offered_load.min(format.power * duty / subchannels as f32);
                let needed = |width| Some(width as f32 * format.needed_sinr(width)?);
                most_needed = (1..=subchannels).filter_map(needed).fold(most_needed, f32::max);
            }
        }
        let unlucky = db_to_ratio(2.0 * self.decoder_spread_db()) as f32;
        self.harmless = (self.sensitivity / (most_needed * unlucky)).clamp(1.0, MOST_HARMLESS);
    }

    /// A sender may be lumped if its [best power](Channel::best_power) is at most this, where there
    /// is so much interference anyway. A receiver must not be able to lock on a lumped frame.
    pub(super) fn faint_power(&self, interference: f32) -> f32 {
        self.faint_share
            * match self.waveform {
                Waveform::Slots => self.harmless.max(1.0 + interference),
                Waveform::Frames { .. } => lock_threshold(self).min(1.0 + interference),
            }
    }

    pub(super) fn height_term(&self, height_m: f64) -> f32 {
        with_model!(self.path_loss, model => model.height_term(height_m))
    }

    /// `radio.tx_power_dbm` as it arrives over this offset, without shadowing or fading. Both
    /// antennas have the usual height, and stand at crossings.
    #[inline]
    pub fn mean_power(&self, offset_m: Point) -> f32 {
        self.mean_power_with(offset_m, self.usual_heights, ALONG_X | ALONG_Y, Obstruction::CLEAR)
    }

    #[inline]
    pub(super) fn mean_power_with(
        &self,
        offset_m: Point,
        heights: f32,
        streets: u32,
        obstruction: Obstruction,
    ) -> f32 {
        let offset_m = (offset_m[0].abs() as f32, offset_m[1].abs() as f32);
        let loss_db = with_model!(self.path_loss, model => {
            let path = model.path(offset_m, heights, streets);
            match self.buildings_model() {
                None => model.mean_loss_db(path),
                Some(BuildingsModel::Blockage) if obstruction.is_obstructed() => model.behind_buildings_db(path),
                Some(_) => model.mean_loss_db(path.blocked(false)) + obstruction.loss_db(),
            }
        });
        exp2(OCTAVES_PER_DB * (self.budget_db - loss_db))
    }

    /// The most mean power from this far: in line of sight, or else round a corner.
    pub(super) fn best_power(&self, distance_m: f64, is_round_corner: bool) -> f32 {
        let streets = if is_round_corner { 0 } else { ALONG_X };
        self.mean_power_with([distance_m, 0.0], self.highest_heights, streets, Obstruction::CLEAR)
    }

    /// The mean power over this offset, if all that can block the link does.
    pub(super) fn worst_power(&self, offset_m: Point) -> f32 {
        self.mean_power_with(offset_m, self.usual_heights, 0, Obstruction::OPAQUE)
    }

    #[inline(always)]
    fn buildings_model(&self) -> Option<BuildingsModel> {
        self.buildings.as_ref().map(|buildings| buildings.settings.model)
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
fn path(model: impl Propagation, spot: &Spot, tile: &Tile, lane: usize) -> Path {
    let (heights, streets) = (spot.height + tile.heights[lane], spot.streets | tile.streets[lane]);
    model.path(tile.offset_m(spot, lane), heights, streets)
}

#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn propagate(
    model: impl Propagation,
    channel: &Channel,
    spot: &Spot,
    tile: &Tile,
    obstructions: Option<&Lanes<Obstruction>>,
    links: &mut Links,
) {
    let Shadowing { sigma_db, blocked_sigma_db, kind } = channel.shadowing;
    let pair_key = |lane: usize| spot.key.wrapping_add(tile.keys[lane]);
    let Links { powers, keys } = links;
    let progress = |lane: usize| spot.progress.wrapping_add(tile.progress[lane]);
    match kind {
        ShadowingKind::None => powers.fill(0.0),
        ShadowingKind::Fresh => *powers = normals(|lane| Draw::Shadowing.bits(keys[lane])),
        ShadowingKind::Correlated { .. } => *powers = shadowing::correlated(pair_key, progress),
        ShadowingKind::ByLength { parts_per_m } => {
            *powers = shadowing::correlated(pair_key, |lane| {
                let (dx_m, dy_m) = tile.offset_m(spot, lane);
                progress(lane).wrapping_add(shadowing::length_progress(dx_m, dy_m, parts_per_m))
            })
        }
    }
    if obstructions.is_none() && model.street_width_m().is_none() {
        for lane in 0..TILE {
            let loss_db = model.loss_db(path(model, spot, tile, lane), pair_key(lane));
            powers[lane] = channel.budget_db + powers[lane] * sigma_db - loss_db;
        }
    } else {
        // In a town, most tiles have only blocked links, and then need one formula only.
        let (mut are_blocked, mut losses_db) = ([0u32; TILE], [0.0; TILE]);
        match obstructions {
            Some(found) => {
                for lane in 0..TILE {
                    are_blocked[lane] = found[lane].is_obstructed().into();
                }
            }
            None => {
                for lane in 0..TILE {
                    are_blocked[lane] = path(model, spot, tile, lane).is_blocked.into();
                }
            }
        }
        let blocked = are_blocked.iter().fold(0, |sum: u32, &one| sum.wrapping_add(one)) as usize;
        let has_walls = channel.buildings_model() == Some(BuildingsModel::Walls);
        if has_walls || blocked < TILE {
            for lane in 0..TILE {
                let clear = path(model, spot, tile, lane).blocked(false);
                losses_db[lane] = model.loss_db(clear, pair_key(lane));
            }
        }
        match obstructions {
            _ if blocked == 0 => {}
            Some(found) if has_walls => {
                for lane in 0..TILE {
                    losses_db[lane] += found[lane].loss_db();
                }
            }
            Some(_) => {
                for lane in 0..TILE {
                    let blocked_db = model.behind_buildings_db(path(model, spot, tile, lane));
                    losses_db[lane] =
                        if are_blocked[lane] != 0 { blocked_db } else { losses_db[lane] };
                }
            }
            None => {
                for lane in 0..TILE {
                    let blocked_db =
                        model.mean_loss_db(path(model, spot, tile, lane).blocked(true));
                    losses_db[lane] =
                        if are_blocked[lane] != 0 { blocked_db } else { losses_db[lane] };
                }
            }
        }
        for lane in 0..TILE {
            let sigma_db = if are_blocked[lane] != 0 { blocked_sigma_db } else { sigma_db };
            powers[lane] = channel.budget_db + powers[lane] * sigma_db - losses_db[lane];
        }
    }
    for lane in 0..powers.len() {
        powers[lane] = exp2(OCTAVES_PER_DB * powers[lane]);
    }
}

vectorised! {
    /// Fills `links`. Either side may be the sender: `key` belongs to the one vehicle, and
    /// `lane_keys` to those of the tile.
    pub(super) fn link(channel: &Channel, spot: &Spot, key: u32, tile: &Tile, lane_keys: &Lanes<u32>, obstructions: Option<&Lanes<Obstruction>>, links: &mut Links) {
        for lane in 0..lane_keys.len() {
            links.keys[lane] = key.wrapping_add(lane_keys[lane]);
        }
        with_model!(channel.path_loss, model => propagate(model, channel, spot, tile, obstructions, links));
    }
}
