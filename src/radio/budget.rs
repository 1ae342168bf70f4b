//! A link budget: the chance that a message arrives, as a network can estimate it from mean powers.

use super::Channel;
use super::decoder::Decoder;
use super::settings::FadingModel;
use crate::allocator::radio_model::{MessageBudget, RadioModel};
use crate::vector::{OCTAVES_PER_DB, exp2, log2};

/// The logistic curve that is nearest to the normal distribution has this slope.
const LOGISTIC_SLOPE: f32 = 1.702;
/// Keeps a channel without randomness from having a step, which no search could climb.
const LEAST_SPREAD_DB: f32 = 1.0;

/// For one size and width of message. It takes every random effect as a spread in dB.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LinkBudget {
    noise: f32,
    needed_db: f32,
    sensitivity_db: f32,
    /// Variances in dB²: of one link's power, and of the SINR that the decoder needs.
    link_variance: f32,
    decoder_variance: f32,
}

impl LinkBudget {
    pub fn new(channel: &Channel, packet_bytes: u64, width: usize) -> Self {
        let (needed_db, decoder_spread_db) = match &channel.decoder {
            Decoder::Shannon => {
                (db(exp2(channel.grid.efficiency(packet_bytes) / width as f32) - 1.0), 0.0)
            }
            Decoder::Threshold { sinr } => (db(*sinr), 0.0),
            Decoder::Bler { sinr } => {
                let needed_db = |share: f64| {
                    db(sinr.draw((share * f64::from(u32::MAX)) as u32).clamp(1e-10, 1e10))
                };
                // These are the median, and one standard deviation to either side.
                (needed_db(0.5), 0.5 * (needed_db(0.159) - needed_db(0.841)))
            }
        };
        let fading_shape = match channel.settings.fading {
            FadingModel::None => f32::INFINITY,
            FadingModel::Rayleigh => 1.0,
            FadingModel::Nakagami => channel.settings.nakagami_m as f32,
        };
        // The logarithm of a gamma variable of shape m has a variance of about 1/m + 1/2m².
        let per_shape = 1.0 / (fading_shape * width as f32);
        let fading_variance = db(std::f32::consts::E).powi(2) * per_shape * (1.0 + 0.5 * per_shape);
        Self {
            noise: width as f32,
            needed_db,
            sensitivity_db: db(channel.mean.sensitivity),
            link_variance: (channel.shadowing.sigma_db.powi(2) + fading_variance)
                .max(LEAST_SPREAD_DB.powi(2)),
            decoder_variance: decoder_spread_db.powi(2),
        }
    }

    /// Both powers are summed over the message's subchannels.
    pub fn chance(&self, signal: f32, interference: f32) -> f32 {
        let disturbance = self.noise + interference;
        let variance = self.link_variance * (1.0 + (interference / disturbance).powi(2))
            + self.decoder_variance;
        let decodes = (db(signal / disturbance) - self.needed_db) / variance.sqrt();
        let is_heard = (db(signal) - self.sensitivity_db) / self.link_variance.sqrt();
        1.0 / (1.0 + exp2(-LOGISTIC_SLOPE * std::f32::consts::LOG2_E * decodes.min(is_heard)))
    }
}

impl Channel {
    pub fn model(&self, messages: &[(u64, usize)]) -> RadioModel {
        let radio = &self.settings;
        let noise_dbm = radio.noise_dbm(self.grid.subchannel_mhz);
        let gain_db = |step: i32| {
            let distance_m = 2f64.powf(f64::from(step) / 8.0);
            let power_db = f64::from(db(self.mean.power([distance_m, 0.0])));
            (distance_m, power_db + noise_dbm - radio.tx_power_dbm)
        };
        let budget = |&(bytes, width): &(u64, usize)| {
            let own = LinkBudget::new(self, bytes, width);
            let base = 1.0 + 10f64.powf(f64::from(own.needed_db) / 10.0);
            let needed_db =
                |other: usize| Some(10.0 * (base.powf(width as f64 / other as f64) - 1.0).log10());
            MessageBudget {
                tx_power_dbm: radio.tx_power_dbm,
                needed_sinr_db: (1..=self.grid.subchannels).map(needed_db).collect(),
                decoder_spread_db: own.decoder_variance.sqrt().into(),
            }
        };
        RadioModel {
            noise_dbm,
            sensitivity_dbm: radio.sensitivity_dbm,
            shadowing_db: radio.shadowing_db,
            fading_shape: match radio.fading {
                FadingModel::None => None,
                FadingModel::Rayleigh => Some(1.0),
                FadingModel::Nakagami => Some(radio.nakagami_m),
            },
            adjacent_leak: self.adjacent_leak().into(),
            mean_gain_db: (8..=136).map(gain_db).collect(),
            link_budgets: messages.iter().map(budget).collect(),
        }
    }
}

fn db(ratio: f32) -> f32 {
    log2(ratio.max(1e-30)) / OCTAVES_PER_DB
}
