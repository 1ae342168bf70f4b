//! Whether a receiver gets a message, given its signal and the interference.

use super::Outcome;
use super::bler::BlerTable;
use super::channel::Draw;
use super::quantiles::Quantiles;
use super::settings::{DecoderModel, RadioSettings};
use crate::units::db_to_ratio;
use crate::vector::{Lanes, log2, max, vectorised};
use crate::{Error, Result};

#[derive(Debug, Clone)]
pub(super) enum Decoder {
    /// The subchannels' capacities must add up to the message.
    Shannon,
    Threshold {
        sinr: f32,
    },
    /// The SINR needed is drawn for each link, so that one draw serves with and without
    /// interference.
    Bler {
        sinr: Quantiles,
    },
}

impl Decoder {
    pub fn new(radio: &RadioSettings) -> Result<Self> {
        Ok(match (radio.decoder, &radio.bler_table) {
            (DecoderModel::Shannon, _) => Self::Shannon,
            (DecoderModel::Threshold, _) => {
                Self::Threshold { sinr: db_to_ratio(radio.sinr_threshold_db) as f32 }
            }
            (DecoderModel::Bler, Some(path)) => {
                let table = BlerTable::read(path)?;
                Self::Bler { sinr: Quantiles::new(|draw| db_to_ratio(table.sinr_needed_db(draw))) }
            }
            (DecoderModel::Bler, None) => {
                return Err(Error::setting("radio.decoder", "= \"bler\" needs a table")
                    .help("set radio.bler_table to a CSV file with the columns sinr_db and bler"));
            }
        })
    }

    /// The rule for one message: `efficiency` is its bits over what 1 bit/s/Hz carries in one
    /// subchannel of a subframe.
    #[inline(always)]
    pub fn rule(&self, width: u32, efficiency: f32) -> Rule<'_> {
        match self {
            Self::Shannon => Rule::Capacity(efficiency),
            Self::Threshold { sinr } => Rule::Sinr { sinr: *sinr, noise: width as f32 },
            Self::Bler { sinr } => Rule::DrawnSinr { sinr, noise: width as f32 },
        }
    }
}

/// What one message needs. The SINR rules compare sums over the message's subchannels.
#[derive(Clone, Copy)]
pub(super) enum Rule<'a> {
    Capacity(f32),
    Sinr { sinr: f32, noise: f32 },
    DrawnSinr { sinr: &'a Quantiles, noise: f32 },
}

/// One receiver's sums over a message's subchannels: of powers, or under [`Rule::Capacity`] of
/// capacities.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    pub signal: f32,
    /// The interference, or the capacity with it.
    disturbed: f32,
    /// The capacity without interference.
    undisturbed: f32,
}

impl Rule<'_> {
    /// Adds a subchannel on which `total` arrives, the signal included.
    #[inline(always)]
    pub fn add(self, sums: Sums, signal: f32, total: f32) -> Sums {
        let interference = max(total - signal, 0.0);
        let (disturbed, undisturbed) = match self {
            Self::Capacity(_) => (log2(1.0 + signal / (1.0 + interference)), log2(1.0 + signal)),
            _ => (interference, 0.0),
        };
        Sums {
            signal: sums.signal + signal,
            disturbed: sums.disturbed + disturbed,
            undisturbed: sums.undisturbed + undisturbed,
        }
    }

    /// Received, too weak, or lost to interference.
    #[inline(always)]
    pub fn judge(self, sums: Sums, sensitivity: f32, link_key: u32) -> Outcome {
        let by_sinr = |sinr: f32, noise: f32| {
            (sums.signal >= sinr * noise, sums.signal >= sinr * (noise + sums.disturbed))
        };
        let (passes_alone, passes) = match self {
            Self::Capacity(needed) => (sums.undisturbed >= needed, sums.disturbed >= needed),
            Self::Sinr { sinr, noise } => by_sinr(sinr, noise),
            Self::DrawnSinr { sinr, noise } => {
                by_sinr(sinr.draw(Draw::Decoding.bits(link_key)), noise)
            }
        };
        let if_strong = if passes { Outcome::Received } else { Outcome::Collision };
        if passes_alone & (sums.signal >= sensitivity) { if_strong } else { Outcome::WeakSignal }
    }
}

/// What arrives at a tile on each of a message's subchannels.
pub(super) struct Arrival<'a> {
    pub mask: u32,
    /// By subchannel.
    pub signals: &'a [Lanes<f32>],
    pub totals: &'a [Lanes<f32>],
    pub link_keys: &'a Lanes<u32>,
}

#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn judge_tile(rule: Rule, arrival: &Arrival, sensitivity: f32, outcomes: &mut Lanes<Outcome>) {
    let last = arrival.mask.ilog2() as usize;
    let (signals, totals) = (&arrival.signals[last], &arrival.totals[last]);
    if arrival.mask.is_power_of_two() {
        for lane in 0..outcomes.len() {
            let sums = rule.add(Sums::default(), signals[lane], totals[lane]);
            outcomes[lane] = rule.judge(sums, sensitivity, arrival.link_keys[lane]);
        }
        return;
    }
    let mut sums: Lanes<Sums> = [Sums::default(); _];
    for subchannel in crate::grid::set_bits(arrival.mask) {
        let (signals, totals) = (&arrival.signals[subchannel], &arrival.totals[subchannel]);
        for lane in 0..sums.len() {
            sums[lane] = rule.add(sums[lane], signals[lane], totals[lane]);
        }
    }
    for lane in 0..outcomes.len() {
        outcomes[lane] = rule.judge(sums[lane], sensitivity, arrival.link_keys[lane]);
    }
}

vectorised! {
    /// Judges one message at every vehicle of a tile.
    pub(super) fn decode(rule: Rule<'_>, arrival: &Arrival<'_>, sensitivity: f32, outcomes: &mut Lanes<Outcome>) {
        // The arms look alike, but each compiles to loops that know their rule.
        match rule {
            Rule::Capacity(_) => judge_tile(rule, arrival, sensitivity, outcomes),
            Rule::Sinr { .. } => judge_tile(rule, arrival, sensitivity, outcomes),
            Rule::DrawnSinr { .. } => judge_tile(rule, arrival, sensitivity, outcomes),
        }
    }
}
