//! The vector loops that work out the links between one vehicle and a tile.
//!
//! There are several short loops, since the processor overlaps the lanes of a short one, where a
//! long chain of dependent steps leaves it waiting.
#![allow(clippy::needless_range_loop, reason = "the loops go through several arrays in step")]

use super::channel::{Channel, Draw};
use super::path_loss::{Path, PathLoss, Propagation, log2_square, with_model};
use super::scene::{Spot, Tile};
use super::shadowing::{self, Shadowing, ShadowingKind};
use crate::base::space::TILE;
use crate::base::vector::{Lanes, OCTAVES_PER_DB, exp2, normals, vectorised};
use crate::radio::grid::set_bits;
use crate::road::buildings::{BuildingsModel, Obstruction};

/// Up to this many clear links are gathered, so that the clear formula runs only on them.
const FEW_CLEAR: u32 = 32;
/// Gathered links are padded to a multiple of this, the lanes of a register.
const REGISTER_LANES: usize = 8;

/// The links between one vehicle and those of a tile.
#[derive(Debug, Clone)]
#[repr(C, align(64))]
pub(super) struct Links {
    /// `radio.tx_power_dbm` as it arrives, before fading.
    pub powers: Lanes<f32>,
    /// The key of each link's draws: the sum of the transmission's key and the receiver's.
    pub keys: Lanes<u32>,
}

impl Links {
    pub const EMPTY: Self = Self { powers: [0.0; _], keys: [0; _] };
}

vectorised! {
    /// Fills `links`. Either side may be the sender: `key` belongs to the one vehicle, and
    /// `lane_keys` to those of the tile. There are `obstructions` if the channel has buildings.
    pub(super) fn link(channel: &Channel, spot: &Spot, key: u32, tile: &Tile, lane_keys: &Lanes<u32>, obstructions: Option<&Lanes<Obstruction>>, links: &mut Links) {
        for lane in 0..TILE {
            links.keys[lane] = key.wrapping_add(lane_keys[lane]);
        }
        let mut log2_squares = [0.0; TILE];
        for lane in 0..TILE {
            let (dx_m, dy_m) = tile.offset_m(spot, lane);
            log2_squares[lane] = log2_square(dx_m, dy_m);
        }
        let paths = &Paths { spot, tile, log2_squares: &log2_squares };
        let (mut are_blocked, mut losses_db) = ([0; TILE], [0.0; TILE]);
        with_model!(channel.path_loss, model => paths.fill_losses(model, channel, obstructions, &mut are_blocked, &mut losses_db));
        draw_shadowing(channel, spot, tile, links);
        let Shadowing { sigma_db, blocked_sigma_db, .. } = channel.shadowing;
        for lane in 0..TILE {
            let sigma_db = if are_blocked[lane] != 0 { blocked_sigma_db } else { sigma_db };
            let power_db = channel.budget_db + links.powers[lane] * sigma_db - losses_db[lane];
            links.powers[lane] = exp2(OCTAVES_PER_DB * power_db);
        }
    }
}

/// Writes each link's standard normal shadowing draw into `powers`.
#[inline(always)]
fn draw_shadowing(channel: &Channel, spot: &Spot, tile: &Tile, Links { powers, keys }: &mut Links) {
    let pair_key = |lane: usize| spot.key.wrapping_add(tile.keys[lane]);
    let progress = |lane: usize| spot.progress.wrapping_add(tile.progress[lane]);
    *powers = match channel.shadowing.kind {
        ShadowingKind::None => [0.0; TILE],
        ShadowingKind::Fresh => normals(|lane| Draw::Shadowing.bits(keys[lane])),
        ShadowingKind::Correlated { .. } => shadowing::correlated(pair_key, progress),
        ShadowingKind::ByLength { parts_per_m } => shadowing::correlated(pair_key, |lane| {
            let (dx_m, dy_m) = tile.offset_m(spot, lane);
            progress(lane).wrapping_add(shadowing::length_progress(dx_m, dy_m, parts_per_m))
        }),
    };
}

struct Paths<'a> {
    spot: &'a Spot,
    tile: &'a Tile,
    log2_squares: &'a Lanes<f32>,
}

impl Paths<'_> {
    #[inline(always)]
    fn path(&self, model: impl Propagation, lane: usize) -> Path {
        let (spot, tile) = (self.spot, self.tile);
        let (heights, streets) =
            (spot.height + tile.heights[lane], spot.streets | tile.streets[lane]);
        let path = model.path(tile.offset_m(spot, lane), heights, streets);
        Path { log2_square: self.log2_squares[lane], ..path }
    }

    #[inline(always)]
    fn pair_key(&self, lane: usize) -> u32 {
        self.spot.key.wrapping_add(self.tile.keys[lane])
    }

    /// Fills in each lane's loss, and whether it is blocked. In a town most links are blocked, so
    /// the costlier formula for clear links is run on as few lanes as possible.
    #[inline(always)]
    fn fill_losses(
        &self,
        model: impl Propagation,
        channel: &Channel,
        obstructions: Option<&Lanes<Obstruction>>,
        are_blocked: &mut Lanes<u32>,
        losses_db: &mut Lanes<f32>,
    ) {
        match obstructions {
            None if model.street_width_m().is_none() => return self.fill_clear(model, losses_db),
            None => {
                for lane in 0..TILE {
                    are_blocked[lane] = self.path(model, lane).is_blocked.into();
                }
            }
            Some(found) => {
                for lane in 0..TILE {
                    are_blocked[lane] = found[lane].is_obstructed().into();
                }
            }
        }
        if let Some(found) =
            obstructions.filter(|_| channel.buildings_model() == Some(BuildingsModel::Walls))
        {
            self.fill_clear(model, losses_db);
            for lane in 0..TILE {
                losses_db[lane] += found[lane].loss_db();
            }
            return;
        }
        let mut halves = [0u32; 2];
        for (half, are_blocked) in halves.iter_mut().zip(are_blocked.as_chunks::<32>().0) {
            for lane in 0..32 {
                *half |= (are_blocked[lane] ^ 1) << lane;
            }
        }
        let clear = u64::from(halves[0]) | u64::from(halves[1]) << 32;
        if clear.count_ones() > FEW_CLEAR {
            self.fill_clear(model, losses_db);
        } else if clear != 0 {
            self.fill_few_clear(model, clear, losses_db);
        }
        match obstructions {
            _ if clear == u64::MAX => {}
            None => {
                for lane in 0..TILE {
                    let blocked_db = model.mean_loss_db(self.path(model, lane).blocked(true));
                    losses_db[lane] =
                        if are_blocked[lane] != 0 { blocked_db } else { losses_db[lane] };
                }
            }
            Some(_) => {
                for lane in 0..TILE {
                    let blocked_db = model.behind_buildings_db(self.path(model, lane));
                    losses_db[lane] =
                        if are_blocked[lane] != 0 { blocked_db } else { losses_db[lane] };
                }
            }
        }
    }

    #[inline(always)]
    fn fill_clear(&self, model: impl Propagation, losses_db: &mut Lanes<f32>) {
        for lane in 0..TILE {
            losses_db[lane] =
                model.loss_db(self.path(model, lane).blocked(false), self.pair_key(lane));
        }
    }

    #[inline(always)]
    fn fill_few_clear(&self, model: impl Propagation, lanes: u64, losses_db: &mut Lanes<f32>) {
        const FEW: usize = FEW_CLEAR as usize;
        let ([mut dx_m, mut dy_m, mut logs, mut heights, mut found_db], mut keys) =
            ([[0.0; FEW]; 5], [0; FEW]);
        for (nth, lane) in (0..FEW).zip(set_bits(lanes)) {
            let path = self.path(model, lane);
            (dx_m[nth], dy_m[nth], logs[nth]) = (path.dx_m, path.dy_m, path.log2_square);
            (heights[nth], keys[nth]) = (path.heights, self.pair_key(lane));
        }
        // The length is hidden from the compiler, which would otherwise unroll the loop and not
        // vectorise it.
        let padded =
            std::hint::black_box((lanes.count_ones() as usize).next_multiple_of(REGISTER_LANES));
        for nth in 0..padded.min(FEW) {
            let (dx_m, dy_m, log2_square, heights) =
                (dx_m[nth], dy_m[nth], logs[nth], heights[nth]);
            found_db[nth] = model
                .loss_db(Path { dx_m, dy_m, log2_square, heights, is_blocked: false }, keys[nth]);
        }
        for (lane, found_db) in set_bits(lanes).zip(found_db) {
            losses_db[lane] = found_db;
        }
    }
}
