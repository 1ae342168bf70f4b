//! The plain version of reception: every pair, one at a time, in double precision and dBm, with
//! library mathematics. It shares only the random bits with the fast path, and is its oracle in
//! the tests and its baseline in the benchmark.

use std::f64::consts::{PI, SQRT_2};

use statrs::function::erf::erf_inv;

use super::bler::BlerTable;
use super::channel::Draw;
use super::fading::gamma_quantile;
use super::scene::Antenna;
use super::settings::{DecoderModel, FadingModel, PathLossModel, RadioSettings};
use super::{Air, Delivery, Outcome, shadowing};
use crate::grid::Grant;
use crate::space::TILE;
use crate::units::{LIGHT_SPEED_MPS, db_to_ratio};

struct Sent {
    slot: usize,
    grant: Grant,
    key: u32,
    /// Of the transmit power, by subchannel.
    shares: Vec<f64>,
}

/// Every message that was due, at every tile with a vehicle within the horizon.
pub(crate) fn deliveries(air: &Air) -> Vec<Delivery> {
    let scene = &air.scene;
    let (radio, width) = (&scene.channel.settings, scene.channel.grid.subchannels);
    let table = radio.bler_table.as_ref().map(|path| BlerTable::read(path).expect("read before"));
    let vehicles = scene.antennas.len();
    let mut deliveries: Vec<Vec<Delivery>> =
        (0..vehicles).map(|slot| unserved(air, slot)).collect();
    for on_air in by_subframe(air) {
        // Receiver by receiver, then sender by sender, then subchannel by subchannel.
        let mut powers_mw = vec![0.0; vehicles * on_air.len() * width];
        for (link, on_subchannels) in powers_mw.chunks_mut(width).enumerate() {
            fill_powers_mw(air, &on_air[link % on_air.len()], link / on_air.len(), on_subchannels);
        }
        for (place, sent) in on_air.iter().enumerate() {
            for delivery in &mut deliveries[sent.slot] {
                let mut outcomes = [Outcome::WeakSignal; TILE];
                for lane in (0..TILE)
                    .filter(|&lane| f64::from(delivery.distances_m[lane]) <= scene.horizon_m)
                {
                    let receiver = delivery.tile * TILE + lane;
                    let here_mw =
                        &powers_mw[receiver * on_air.len() * width..][..on_air.len() * width];
                    outcomes[lane] =
                        outcome(air, table.as_ref(), &on_air, place, receiver, here_mw);
                }
                delivery.add_copy(&outcomes);
            }
        }
    }
    deliveries.into_iter().flatten().collect()
}

fn unserved(air: &Air, sender_slot: usize) -> Vec<Delivery> {
    let scene = &air.scene;
    let at_tile = |(tile, receivers): (usize, &[Antenna])| {
        let mut distances_m = [f32::INFINITY; TILE];
        for (lane, receiver) in
            receivers.iter().enumerate().filter(|(lane, _)| tile * TILE + lane != sender_slot)
        {
            distances_m[lane] = scene
                .index
                .plane
                .distance_m(scene.antennas[sender_slot].position_m, receiver.position_m)
                as f32;
        }
        let counts =
            air.is_due(sender_slot) && distances_m.iter().any(|&d| f64::from(d) <= scene.horizon_m);
        counts.then_some(Delivery {
            distances_m,
            outcomes: [Outcome::Unserved; TILE],
            by_later_copy: 0,
            sender_slot,
            tile,
        })
    };
    scene.antennas.chunks(TILE).enumerate().filter_map(at_tile).collect()
}

fn by_subframe(air: &Air) -> Vec<Vec<Sent>> {
    let channel = &air.scene.channel;
    let mut subframes: Vec<Vec<Sent>> = (0..channel.grid.subframes).map(|_| Vec::new()).collect();
    for slot in 0..air.scene.antennas.len() {
        for (copy, grant) in air.sent(slot).into_iter().flatten().enumerate() {
            let mut shares = vec![0.0; channel.grid.subchannels];
            grant
                .subchannels()
                .for_each(|subchannel| shares[subchannel] = 1.0 / grant.width() as f64);
            if let Some(emission) = channel.emission {
                shares = emission.shares(grant.mask()).into_iter().map(f64::from).collect();
            }
            let key = air.outboxes[slot / TILE].copies[copy].keys[slot % TILE];
            subframes[grant.subframe()].push(Sent { slot, grant, key, shares });
        }
    }
    subframes
}

fn fill_powers_mw(air: &Air, sent: &Sent, receiver: usize, powers_mw: &mut [f64]) {
    let radio = &air.scene.channel.settings;
    let (from, to) = (&air.scene.antennas[sent.slot], &air.scene.antennas[receiver]);
    let (link_key, pair_key) = (sent.key.wrapping_add(to.key), from.key.wrapping_add(to.key));
    let [dx, dy] = air.scene.index.plane.offset_m(from.position_m, to.position_m).map(f64::abs);
    let sigma_db =
        if is_blocked(radio, dx, dy) { radio.shadowing_nlos_db } else { radio.shadowing_db };
    let shadow = if radio.shadowing_db == 0.0 {
        0.0
    } else if radio.shadowing_decorrelation_m == 0.0 {
        normal(Draw::Shadowing.bits(link_key))
    } else {
        let (before, after, ahead) =
            shadowing::knots(pair_key, from.progress.wrapping_add(to.progress));
        let (behind, ahead) = (1.0 - f64::from(ahead), f64::from(ahead));
        (behind * normal(before) + ahead * normal(after)) / behind.hypot(ahead)
    };
    let power_mw =
        db_to_ratio(eirp_dbm(radio) - loss_db(radio, dx, dy, Some(pair_key)) + sigma_db * shadow);
    for (subchannel, &share) in sent.shares.iter().enumerate().filter(|(_, share)| **share > 0.0) {
        let draw = || uniform(Draw::fading_bits(link_key, subchannel));
        powers_mw[subchannel] = power_mw
            * share
            * match radio.fading {
                FadingModel::None => 1.0,
                FadingModel::Rayleigh => -draw().ln(),
                FadingModel::Nakagami => gamma_quantile(radio.nakagami_m, draw()),
            };
    }
}

fn outcome(
    air: &Air,
    table: Option<&BlerTable>,
    on_air: &[Sent],
    place: usize,
    receiver: usize,
    powers_mw: &[f64],
) -> Outcome {
    if on_air.iter().any(|other| other.slot == receiver) {
        return Outcome::HalfDuplex;
    }
    let (scene, sent) = (&air.scene, &on_air[place]);
    let (radio, grid) = (&scene.channel.settings, &scene.channel.grid);
    let noise_mw = db_to_ratio(radio.noise_dbm(grid.subchannel_mhz));
    let power_mw =
        |sender: usize, subchannel: usize| powers_mw[sender * grid.subchannels + subchannel];
    let on_grant_mw =
        |sender: usize| sent.grant.subchannels().map(|k| power_mw(sender, k)).sum::<f64>();
    let others = || (0..on_air.len()).filter(|&other| other != place);
    let decodes = |with_interference: bool| {
        let disturbance_mw = |k: usize| {
            noise_mw
                + others()
                    .filter(|_| with_interference)
                    .map(|other| power_mw(other, k))
                    .sum::<f64>()
        };
        let sinr_db = || {
            10.0 * (on_grant_mw(place) / sent.grant.subchannels().map(disturbance_mw).sum::<f64>())
                .log10()
        };
        match (radio.decoder, table) {
            (DecoderModel::Bler, Some(table)) => {
                uniform(Draw::Decoding.bits(sent.key.wrapping_add(scene.antennas[receiver].key)))
                    >= bler(table, sinr_db())
            }
            (DecoderModel::Threshold, _) => sinr_db() >= radio.sinr_threshold_db,
            _ => {
                let carried: f64 = sent
                    .grant
                    .subchannels()
                    .map(|k| (1.0 + power_mw(place, k) / disturbance_mw(k)).log2())
                    .sum();
                carried >= air.outboxes[sent.slot / TILE].efficiencies[sent.slot % TILE].into()
            }
        }
    };
    if on_grant_mw(place) < db_to_ratio(radio.sensitivity_dbm) || !decodes(false) {
        return Outcome::WeakSignal;
    }
    if decodes(true) {
        return Outcome::Received;
    }
    let strongest = others()
        .max_by(|&a, &b| on_grant_mw(a).total_cmp(&on_grant_mw(b)))
        .expect("someone interfered");
    let [here_m, there_m] =
        [place, strongest].map(|each| scene.antennas[on_air[each].slot].position_m);
    let [dx, dy] = scene.index.plane.offset_m(here_m, there_m).map(f64::abs);
    if eirp_dbm(radio) - loss_db(radio, dx, dy, None) < radio.sensitivity_dbm {
        Outcome::HiddenNode
    } else {
        Outcome::Collision
    }
}

fn bler(table: &BlerTable, sinr_db: f64) -> f64 {
    match table.rows.iter().position(|&(row_db, _)| row_db > sinr_db) {
        Some(0) => 1.0,
        Some(row) => {
            let ((x0, y0), (x1, y1)) = (table.rows[row - 1], table.rows[row]);
            y0 + (y1 - y0) * (sinr_db - x0) / (x1 - x0)
        }
        None => table.rows[table.rows.len() - 1].1,
    }
}

fn eirp_dbm(radio: &RadioSettings) -> f64 {
    radio.tx_power_dbm + 2.0 * radio.antenna_gain_dbi
}

fn is_blocked(radio: &RadioSettings, dx: f64, dy: f64) -> bool {
    let has_buildings =
        matches!(radio.path_loss, PathLossModel::WinnerB1Manhattan | PathLossModel::Tr37885Urban);
    has_buildings && dx.min(dy) > radio.street_width_m
}

/// The mean loss if there is no `pair_key`.
fn loss_db(radio: &RadioSettings, dx: f64, dy: f64, pair_key: Option<u32>) -> f64 {
    let (d, f) = ((dx * dx + dy * dy).sqrt().max(3.0), radio.carrier_ghz);
    match (radio.path_loss, is_blocked(radio, dx, dy)) {
        (PathLossModel::FreeSpace, _) => 20.0 * (4.0 * PI * d * f * 1e9 / LIGHT_SPEED_MPS).log10(),
        (PathLossModel::WinnerB1Manhattan, true) => {
            let corner_db = |d1: f64, d2: f64| {
                let n = (2.8 - 0.0024 * d1).max(1.84);
                winner_db(radio, d1) + 17.9 - 12.5 * n + 10.0 * n * d2.log10() + 3.0 * f.log10()
            };
            corner_db(dx, dy).min(corner_db(dy, dx)).max(winner_db(radio, d))
        }
        (PathLossModel::WinnerB1 | PathLossModel::WinnerB1Manhattan, _) => winner_db(radio, d),
        (PathLossModel::Tr37885Highway, _) => {
            let clear = if d <= 475.0 {
                2.1013e-6 * d * d - 0.002 * d + 1.0193
            } else {
                0.54 - 0.001 * (d - 475.0)
            };
            32.4 + 20.0 * d.log10() + 20.0 * f.log10() + blockage_db(d, clear, pair_key)
        }
        (PathLossModel::Tr37885Urban, true) => 36.85 + 30.0 * d.log10() + 18.9 * f.log10(),
        (PathLossModel::Tr37885Urban, false) => {
            38.77
                + 16.7 * d.log10()
                + 18.2 * f.log10()
                + blockage_db(d, 1.05 * (-0.0114 * d).exp(), pair_key)
        }
    }
}

fn winner_db(radio: &RadioSettings, d: f64) -> f64 {
    let (f, h) = (radio.carrier_ghz, radio.antenna_height_m);
    let (log_d, log_f) = (d.log10(), f.log10());
    let loss_db = if d < 4.0 * h * h * f * 1e9 / LIGHT_SPEED_MPS {
        22.7 * log_d + 27.0 + 20.0 * log_f
    } else {
        40.0 * log_d + 7.56 - 34.6 * h.log10() + 2.7 * log_f
    };
    loss_db.max(20.0 * log_d + 46.4 + 20.0 * (log_f - 5f64.log10()))
}

fn blockage_db(d: f64, clear: f64, pair_key: Option<u32>) -> f64 {
    let (clear, median_db) = (clear.clamp(0.0, 1.0), 5.0 + (15.0 * d.log10() - 41.0).max(0.0));
    match pair_key {
        None => -10.0 * (clear + (1.0 - clear) * db_to_ratio(-median_db)).log10(),
        Some(key) if uniform(Draw::Blockage.bits(key)) < clear => 0.0,
        Some(key) => (median_db + 4.0 * normal(Draw::BlockageDepth.bits(key))).max(0.0),
    }
}

fn uniform(bits: u32) -> f64 {
    crate::vector::uniform(bits).into()
}

fn normal(bits: u32) -> f64 {
    SQRT_2 * erf_inv(2.0 * uniform(bits) - 1.0)
}
