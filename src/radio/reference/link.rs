//! The power of one link, straight from the formulas of `docs/radio.md`.

use std::f64::consts::{PI, SQRT_2};

use statrs::function::erf::erf_inv;

use super::log::Logged;
use crate::base::units::{LIGHT_SPEED_MPS, db_to_ratio};
use crate::radio::channel::Draw;
use crate::radio::fading::gamma_quantile;
use crate::radio::scene::Antenna;
use crate::radio::settings::{FadingModel, PathLossModel, RadioSettings};
use crate::radio::shadowing::{self, ShadowingKind};
use crate::radio::{Channel, Scene, Transmission};
use crate::road::buildings::BuildingsModel;
use crate::road::fleet::{ALONG_X, ALONG_Y};

struct Geometry {
    dx: f64,
    dy: f64,
    /// The sum of the two height terms.
    heights: f64,
    is_blocked: bool,
    /// With buildings: their model, and the loss in their walls.
    buildings: Option<(BuildingsModel, f64)>,
}

impl Geometry {
    fn new(scene: &Scene, from: &Antenna, to: &Antenna) -> Self {
        let radio = &scene.channel.settings;
        let [dx, dy] = scene.index.plane.offset_m(from.position_m, to.position_m).map(f64::abs);
        let shares_street = |axis: u32, across: f64| {
            u32::from(from.streets | to.streets) & axis != 0 && across <= radio.street_width_m
        };
        let is_blocked =
            radio.has_street_grid() && !shares_street(ALONG_X, dy) && !shares_street(ALONG_Y, dx);
        let heights = f64::from(from.height + to.height);
        let Some(buildings) = &scene.channel.buildings else {
            return Self { dx, dy, heights, is_blocked, buildings: None };
        };
        let found = buildings.plainly_between(from.position_m, to.position_m);
        let buildings = Some((buildings.settings.model, found.loss_db().into()));
        Self { dx, dy, heights, is_blocked: found.is_obstructed(), buildings }
    }
}

/// The received power by subchannel. `to` is the receiver as it was when the transmission was sent.
pub(super) fn powers_mw(sent: &Logged, to: &Antenna) -> Vec<f64> {
    let (channel, from) = (&sent.scene.channel, &sent.sender);
    let (radio, geometry) = (&channel.settings, Geometry::new(sent.scene, from, to));
    let (link_key, pair_key) = (sent.key.wrapping_add(to.key), from.key.wrapping_add(to.key));
    let between_knots = |more_progress: u32| {
        let progress = from.progress.wrapping_add(to.progress).wrapping_add(more_progress);
        let (before, after, ahead) = shadowing::knots(pair_key, progress);
        let (behind, ahead) = (1.0 - f64::from(ahead), f64::from(ahead));
        (behind * normal(before) + ahead * normal(after)) / behind.hypot(ahead)
    };
    let shadow = match channel.shadowing.kind {
        ShadowingKind::None => 0.0,
        ShadowingKind::Fresh => normal(Draw::Shadowing.bits(link_key)),
        ShadowingKind::Correlated { .. } => between_knots(0),
        ShadowingKind::ByLength { parts_per_m } => {
            between_knots((geometry.dx.hypot(geometry.dy) * f64::from(parts_per_m)) as u32)
        }
    };
    let sigma_db = if geometry.is_blocked { radio.shadowing_nlos_db } else { radio.shadowing_db };
    let modelled_db = || sigma_db * shadow - loss_db(channel, &geometry, Some(pair_key));
    let gain_db = listed_gain_db(sent, to).unwrap_or_else(modelled_db);
    let power_mw = sent_mw(radio, sent) * db_to_ratio(gain_db);
    let mut powers_mw = vec![0.0; channel.grid.subchannels];
    for &(subchannel, share) in &sent.shares {
        let draw = || uniform(Draw::fading_bits(link_key, subchannel));
        let fading = match radio.fading {
            FadingModel::None => 1.0,
            FadingModel::Rayleigh => -draw().ln(),
            FadingModel::Nakagami => gamma_quantile(radio.nakagami_m, draw()),
        };
        powers_mw[subchannel] = power_mw * share * fading;
    }
    powers_mw
}

pub(super) fn mean_power_mw(sent: &Logged, to: &Antenna) -> f64 {
    let channel = &sent.scene.channel;
    let modelled_db = || -loss_db(channel, &Geometry::new(sent.scene, &sent.sender, to), None);
    sent_mw(&channel.settings, sent)
        * db_to_ratio(listed_gain_db(sent, to).unwrap_or_else(modelled_db))
}

fn listed_gain_db(sent: &Logged, to: &Antenna) -> Option<f64> {
    Some(sent.scene.listed.as_ref()?.gains_db(&sent.sender, to)?[0].into())
}

/// The transmit power, including both antennas' gains.
fn sent_mw(radio: &RadioSettings, sent: &Transmission) -> f64 {
    f64::from(sent.power) * db_to_ratio(radio.tx_power_dbm + 2.0 * radio.antenna_gain_dbi)
}

/// The path loss of the pair with `pair_key`, or the mean loss without a key.
fn loss_db(channel: &Channel, geometry: &Geometry, pair_key: Option<u32>) -> f64 {
    let radio = &channel.settings;
    let Geometry { dx, dy, heights, is_blocked, buildings } = *geometry;
    if let Some((BuildingsModel::Walls, walls_db)) = buildings {
        let clear = Geometry { is_blocked: false, buildings: None, ..*geometry };
        return loss_db(channel, &clear, pair_key) + walls_db;
    }
    let (d, f) = (dx.hypot(dy).max(3.0), radio.carrier_ghz);
    let winner_db = |d: f64| winner_db(f, heights.exp2(), d);
    match (radio.path_loss, is_blocked) {
        (PathLossModel::Table, _) => {
            let rows = &channel.path_loss.table().expect("the model has one").rows;
            let blocked_db = if is_blocked { table_db(&rows.blocked, d) } else { 0.0 };
            table_db(&rows.clear, d).max(blocked_db)
        }
        (PathLossModel::FreeSpace, _) => 20.0 * (4.0 * PI * d * f * 1e9 / LIGHT_SPEED_MPS).log10(),
        (PathLossModel::WinnerB1 | PathLossModel::WinnerB1Manhattan, true) => {
            let corner_db = |d1: f64, d2: f64| {
                let n = (2.8 - 0.0024 * d1).max(1.84);
                winner_db(d1) + 17.9 - 12.5 * n + 10.0 * n * d2.log10() + 3.0 * f.log10()
            };
            let [dx, dy] = match buildings {
                Some(_) => [(dx.hypot(dy) / SQRT_2).max(3.0); 2],
                None => [dx, dy].map(|leg| leg.max(radio.street_width_m)),
            };
            corner_db(dx, dy).min(corner_db(dy, dx)).max(winner_db(d))
        }
        (PathLossModel::WinnerB1 | PathLossModel::WinnerB1Manhattan, _) => winner_db(d),
        (PathLossModel::Tr37885Highway, false) => {
            let clear = if d <= 475.0 {
                2.1013e-6 * d * d - 0.002 * d + 1.0193
            } else {
                0.54 - 0.001 * (d - 475.0)
            };
            32.4 + 20.0 * d.log10() + 20.0 * f.log10() + blockage_db(d, heights, clear, pair_key)
        }
        (PathLossModel::Tr37885Highway | PathLossModel::Tr37885Urban, true) => {
            36.85 + 30.0 * d.log10() + 18.9 * f.log10()
        }
        (PathLossModel::Tr37885Urban, false) => {
            38.77
                + 16.7 * d.log10()
                + 18.2 * f.log10()
                + blockage_db(d, heights, 1.05 * (-0.0114 * d).exp(), pair_key)
        }
    }
}

fn table_db(rows: &[(f64, f64)], d: f64) -> f64 {
    let slope = |a: (f64, f64), b: (f64, f64)| (b.1 - a.1) / (b.0 / a.0).log10();
    let Some(last) = rows.iter().rposition(|row| row.0 <= d) else { return rows[0].1 };
    let halfway = || *rows.iter().rfind(|row| 2.0 * row.0 <= rows[last].0).unwrap_or(&rows[0]);
    let per_decade_db = match rows.get(last + 1) {
        Some(&next) => slope(rows[last], next),
        None => slope(halfway(), rows[last]).max(20.0),
    };
    rows[last].1 + per_decade_db * (d / rows[last].0).log10()
}

fn winner_db(f: f64, height_product: f64, d: f64) -> f64 {
    let (log_d, log_f) = (d.log10(), f.log10());
    let loss_db = if d < 4.0 * height_product * f * 1e9 / LIGHT_SPEED_MPS {
        22.7 * log_d + 27.0 + 20.0 * log_f
    } else {
        40.0 * log_d + 7.56 - 17.3 * height_product.log10() + 2.7 * log_f
    };
    loss_db.max(20.0 * log_d + 46.4 + 20.0 * (log_f - 5f64.log10()))
}

/// The loss from blocking vehicles. `heights` is 2 if both antennas are above the blocker, and -2
/// if both are below it.
fn blockage_db(d: f64, heights: f64, clear: f64, pair_key: Option<u32>) -> f64 {
    let (base_db, sigma_db) = match heights as i8 {
        2 => return 0.0,
        -2 => (9.0, 4.5),
        _ => (5.0, 4.0),
    };
    let (clear, median_db) = (clear.clamp(0.0, 1.0), base_db + (15.0 * d.log10() - 41.0).max(0.0));
    match pair_key {
        None => -10.0 * (clear + (1.0 - clear) * db_to_ratio(-median_db)).log10(),
        Some(key) if uniform(Draw::Blockage.bits(key)) < clear => 0.0,
        Some(key) => (median_db + sigma_db * normal(Draw::BlockageDepth.bits(key))).max(0.0),
    }
}

pub(super) fn uniform(bits: u32) -> f64 {
    crate::base::vector::uniform(bits).into()
}

pub(super) fn normal(bits: u32) -> f64 {
    SQRT_2 * erf_inv(2.0 * uniform(bits) - 1.0)
}
