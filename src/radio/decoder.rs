//! Whether a receiver gets a message, given its signal and the interference.

use super::Outcome;
use super::bler::BlerTable;
use super::channel::Draw;
use super::quantiles::Quantiles;
use super::settings::{DecoderModel, RadioSettings};
use crate::grid::set_bits;
use crate::space::TILE;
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
}

/// What arrives at a tile on each of a message's subchannels.
pub(super) struct Arrival<'a> {
    pub mask: u32,
    /// The message's bits, over what 1 bit/s/Hz carries in one subchannel of a subframe.
    pub efficiency: f32,
    /// By subchannel.
    pub signals: &'a [Lanes<f32>],
    pub totals: &'a [Lanes<f32>],
    pub link_keys: &'a Lanes<u32>,
}

#[inline(always)]
fn verdict(passes_alone: bool, passes: bool) -> Outcome {
    let if_strong = if passes { Outcome::Received } else { Outcome::Collision };
    if passes_alone { if_strong } else { Outcome::WeakSignal }
}

#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn by_capacity(arrival: &Arrival, sensitivity: f32, outcomes: &mut Lanes<Outcome>) {
    let [mut powers, mut disturbed, mut undisturbed] = [[0.0; TILE]; 3];
    for subchannel in set_bits(arrival.mask) {
        let (signals, totals) = (&arrival.signals[subchannel], &arrival.totals[subchannel]);
        for lane in 0..TILE {
            powers[lane] += signals[lane];
            disturbed[lane] +=
                log2(1.0 + signals[lane] / (1.0 + max(totals[lane] - signals[lane], 0.0)));
            undisturbed[lane] += log2(1.0 + signals[lane]);
        }
    }
    for lane in 0..TILE {
        let passes_alone =
            (undisturbed[lane] >= arrival.efficiency) & (powers[lane] >= sensitivity);
        outcomes[lane] = verdict(passes_alone, disturbed[lane] >= arrival.efficiency);
    }
}

/// The SINR is that of the sums over the message's subchannels.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn by_sinr(
    arrival: &Arrival,
    needed: &Lanes<f32>,
    sensitivity: f32,
    outcomes: &mut Lanes<Outcome>,
) {
    let [mut powers, mut interference] = [[0.0; TILE]; 2];
    for subchannel in set_bits(arrival.mask) {
        let (signals, totals) = (&arrival.signals[subchannel], &arrival.totals[subchannel]);
        for lane in 0..TILE {
            powers[lane] += signals[lane];
            interference[lane] += max(totals[lane] - signals[lane], 0.0);
        }
    }
    let noise = arrival.mask.count_ones() as f32;
    for lane in 0..TILE {
        let passes_alone = (powers[lane] >= needed[lane] * noise) & (powers[lane] >= sensitivity);
        outcomes[lane] =
            verdict(passes_alone, powers[lane] >= needed[lane] * (noise + interference[lane]));
    }
}

vectorised! {
    /// Judges one message at every vehicle of a tile: received, too weak, or lost to interference.
    pub(super) fn decode(decoder: &Decoder, arrival: &Arrival<'_>, sensitivity: f32, outcomes: &mut Lanes<Outcome>) {
        match decoder {
            Decoder::Shannon => by_capacity(arrival, sensitivity, outcomes),
            Decoder::Threshold { sinr } => by_sinr(arrival, &[*sinr; TILE], sensitivity, outcomes),
            Decoder::Bler { sinr } => {
                let needed = sinr.draws(|lane| Draw::Decoding.bits(arrival.link_keys[lane]));
                by_sinr(arrival, &needed, sensitivity, outcomes);
            }
        }
    }
}
