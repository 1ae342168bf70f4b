//! Whether a receiver gets a message, given its signal and the interference.
//!
//! The link level says at which SINR half of such messages are decoded. The decoder adds how that
//! varies from one reception to the next.

use super::bler::BlerTable;
use super::channel::Draw;
use super::inspection::Comparison;
use super::quantiles::Quantiles;
use super::settings::{CurvePreset, DecoderModel, RadioSettings};
use super::{Channel, Outcome, Waveform};
use crate::base::space::TILE;
use crate::base::units::db_to_ratio;
use crate::base::vector::{
    Lanes, OCTAVES_PER_DB, exp2, lanes_from, log2, max, min, normals, scramble, uniform,
    vectorised, whole_part,
};
use crate::radio::grid::{Grid, Technology, set_bits};
use crate::{Error, Result};

/// The standard normal distribution exceeds this one time in ten.
pub(crate) const TEN_PER_CENT_DEVIATIONS: f64 = 1.281_551_565_5;
/// The median SINR of NIST's curve for the control channel without fading.
const CONTROL_MEDIAN_DB: f64 = -3.2;
/// LTE-V2X sends its control channel with more power than the data. NR does not.
const LTE_CONTROL_BOOST_DB: f64 = 3.0;
const CONTROL_SPREAD_DB: f32 = 1.17;

#[derive(Debug, Clone)]
pub(super) struct Decoder {
    pub rule: Rule,
    pub reference_sinr: f32,
    pub spread_db: f32,
}

#[derive(Debug, Clone)]
pub(super) enum Rule {
    /// The subchannels' capacities must add up to the message.
    Shannon,
    Threshold,
    /// The SINR needed is drawn for each link from the user's table, so that one draw serves with
    /// and without interference.
    Table(Quantiles),
    /// The SINR needed is drawn from a normal distribution in dB. On a grid, the control channel in
    /// the first subchannel must be decoded too. It shares the draw, as it meets the same channel.
    Mcs {
        control: Option<ControlCurve>,
    },
}

#[derive(Debug, Clone, Copy)]
pub(super) struct ControlCurve {
    pub median_sinr: f32,
    pub spread_db: f32,
}

impl Decoder {
    pub fn new(radio: &RadioSettings, grid: &Grid, waveform: Waveform) -> Result<Self> {
        let sharp = |rule, reference_sinr| Self { rule, reference_sinr, spread_db: 0.0 };
        Ok(match (radio.decoder(), &radio.bler_table) {
            (DecoderModel::Shannon, _) => sharp(Rule::Shannon, 1.0),
            (DecoderModel::Threshold, _) => {
                sharp(Rule::Threshold, db_to_ratio(radio.sinr_threshold_db) as f32)
            }
            (DecoderModel::Mcs, _) => Self::for_mcs(radio, grid, waveform),
            (DecoderModel::Bler, Some(path)) => {
                let table = BlerTable::read(path)?;
                let needed_db = |bler: f64| table.sinr_needed_db(bler).min(100.0);
                Self {
                    rule: Rule::Table(Quantiles::new(|draw| {
                        db_to_ratio(table.sinr_needed_db(draw))
                    })),
                    reference_sinr: db_to_ratio(needed_db(0.5)) as f32,
                    // One standard deviation to either side of the median.
                    spread_db: 0.5 * (needed_db(0.159) - needed_db(0.841)) as f32,
                }
            }
            (DecoderModel::Bler, None) => {
                return Err(Error::setting("radio.decoder", "= \"bler\" needs a table")
                    .help("set radio.bler_table to a CSV file with the columns sinr_db and bler"));
            }
        })
    }

    /// The `mcs` decoder. Its spreads are those of the public curves that `docs/radio.md` lists.
    fn for_mcs(radio: &RadioSettings, grid: &Grid, waveform: Waveform) -> Self {
        let is_slotted = waveform == Waveform::Slots;
        // On the highway, the control channel is assumed to suffer as QPSK data does.
        let (spread_db, control_loss_db): (f32, f64) = match (radio.bler_curve, is_slotted) {
            (CurvePreset::NoFading, false) => (0.5, 0.0),
            (_, false) => (1.5, 0.0),
            (CurvePreset::NoFading, true) if grid.technology == Technology::Nr => (0.32, 0.0),
            (CurvePreset::NoFading, true) => (0.34, 0.0),
            (CurvePreset::HighwayLos, true) => (1.4, 2.0),
            (CurvePreset::HighwayNlos, true) => (1.2, 5.2),
        };
        let boost_db = if grid.technology == Technology::Lte { LTE_CONTROL_BOOST_DB } else { 0.0 };
        let control = is_slotted.then(|| ControlCurve {
            median_sinr: db_to_ratio(
                CONTROL_MEDIAN_DB - boost_db + control_loss_db + radio.extra_gap_db,
            ) as f32,
            spread_db: CONTROL_SPREAD_DB.max(spread_db),
        });
        Self { rule: Rule::Mcs { control }, reference_sinr: 1.0, spread_db }
    }
}

/// What arrives at a tile on each of a message's subchannels.
pub(super) struct Arrival<'a> {
    pub mask: u32,
    pub needed_sinr: f32,
    /// The message's power by subchannel. `totals` has the same layout, and includes the signal.
    pub signals: &'a [Lanes<f32>],
    pub totals: &'a [Lanes<f32>],
    pub link_keys: &'a Lanes<u32>,
}

/// How one copy of a message fared at a tile.
pub(super) struct Decoded {
    pub outcomes: Lanes<Outcome>,
    /// If asked for: the copy's SINR over the SINR needed, or 0 where the receiver could not use
    /// it.
    pub margins: Option<Lanes<f32>>,
    /// The figures that the decoder compared, if they are asked for.
    pub comparison: Option<Box<Comparison>>,
}

impl Decoded {
    /// The lanes that can read the control message of a copy on these subchannels. A decoder with
    /// no control curve uses the `mcs` decoder's median. Without `comparison`, no lane is set.
    pub fn control_lanes(&self, channel: &Channel, mask: u32) -> u64 {
        let Some(compared) = &self.comparison else { return 0 };
        let least_sinr = match channel.decoder.rule {
            Rule::Mcs { .. } => f32::MIN_POSITIVE,
            _ => db_to_ratio(CONTROL_MEDIAN_DB) as f32,
        };
        let least_snr = channel.sensitivity / mask.count_ones() as f32;
        lanes_from(&compared.sinrs, least_sinr) & lanes_from(&compared.snrs, least_snr)
    }
}

/// The SINRs, the SNRs and the signal powers, from sums over the subchannels of `mask`.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
pub(super) fn summed(arrival: &Arrival, mask: u32) -> [Lanes<f32>; 3] {
    let [mut sinrs, mut snrs, mut powers] = [[0.0; TILE]; 3];
    for subchannel in set_bits(mask) {
        let (signals, totals) = (&arrival.signals[subchannel], &arrival.totals[subchannel]);
        for lane in 0..TILE {
            powers[lane] += signals[lane];
            sinrs[lane] += max(totals[lane] - signals[lane], 0.0);
        }
    }
    let noise = mask.count_ones() as f32;
    for lane in 0..TILE {
        sinrs[lane] = powers[lane] / (noise + sinrs[lane]);
        snrs[lane] = powers[lane] * (1.0 / noise);
    }
    [sinrs, snrs, powers]
}

/// Replaces the SINRs and SNRs by the flat values that would give the same capacity.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn by_capacity(arrival: &Arrival, sinrs: &mut Lanes<f32>, snrs: &mut Lanes<f32>) {
    (*sinrs, *snrs) = ([0.0; TILE], [0.0; TILE]);
    for subchannel in set_bits(arrival.mask) {
        let (signals, totals) = (&arrival.signals[subchannel], &arrival.totals[subchannel]);
        for lane in 0..TILE {
            sinrs[lane] +=
                log2(1.0 + signals[lane] / (1.0 + max(totals[lane] - signals[lane], 0.0)));
            snrs[lane] += log2(1.0 + signals[lane]);
        }
    }
    let share = 1.0 / arrival.mask.count_ones() as f32;
    for lane in 0..TILE {
        sinrs[lane] = exp2(share * sinrs[lane]) - 1.0;
        snrs[lane] = exp2(share * snrs[lane]) - 1.0;
    }
}

/// Draws the SINRs needed from the user's table, scaled to the message's code rate.
#[inline(always)]
fn from_table(
    table: &Quantiles,
    reference_sinr: f32,
    arrival: &Arrival,
    bits_of_lane: impl Fn(usize) -> u32,
) -> Lanes<f32> {
    let mut needed = table.draws(bits_of_lane);
    if arrival.needed_sinr != reference_sinr {
        let code_rate = log2(1.0 + arrival.needed_sinr) / log2(1.0 + reference_sinr);
        for sinr in &mut needed {
            // A block that the table's floor loses is lost at any code rate.
            let scaled = exp2(code_rate * log2(1.0 + *sinr)) - 1.0;
            *sinr = if *sinr < f32::INFINITY { scaled } else { *sinr };
        }
    }
    needed
}

/// Derives the draw for a part of a frame from the whole frame's draw. A low draw helps.
///
/// The frame's draw stands for its weakest moment, which lies in the part with probability `share`.
/// Otherwise the part does better, so that its draw is below p with probability p^`share`.
#[inline(always)]
fn draw_of_part(bits: u32, share: f32) -> u32 {
    let elsewhere = min(uniform(scramble(bits)) / max(1.0 - share, 1e-9), 1.0);
    let draw = uniform(bits) * exp2(log2(elsewhere) / max(share, 1e-6));
    // Twelve bits at a time, since a cast with `as` would keep the loop from being vectorised.
    let high = whole_part(4096.0 * draw);
    let low = whole_part(4096.0 * (4096.0 * draw - high as i32 as f32));
    (high << 12 | low).min(0xff_ffff) << 8
}

vectorised! {
    /// Judges the collisions again, where the interference lasted for only a share of the frame.
    pub(super) fn decode_partly_overlapped(decoder: &Decoder, arrival: &Arrival<'_>, shares: &Lanes<f32>, decoded: &mut Decoded) {
        let Decoded { outcomes, comparison, .. } = decoded;
        let bits = |lane: usize| Draw::Decoding.bits(arrival.link_keys[lane]);
        let needed = match &decoder.rule {
            Rule::Shannon | Rule::Threshold => return,
            // A table's draw helps when it is high, and a normal one when it is low.
            Rule::Table(table) => from_table(table, decoder.reference_sinr, arrival, |lane| !draw_of_part(!bits(lane), shares[lane])),
            Rule::Mcs { .. } => {
                let mut needed = normals(|lane| draw_of_part(bits(lane), shares[lane]));
                for sinr in &mut needed {
                    *sinr = arrival.needed_sinr * exp2(OCTAVES_PER_DB * decoder.spread_db * *sinr);
                }
                needed
            }
        };
        if let Some(comparison) = comparison {
            comparison.judge_again(outcomes, &needed);
        }
        let [sinrs, ..] = summed(arrival, arrival.mask);
        for lane in 0..TILE {
            let survives = (outcomes[lane] == Outcome::Collision) & (sinrs[lane] >= needed[lane]);
            outcomes[lane] = if survives { Outcome::Received } else { outcomes[lane] };
        }
    }

    /// Judges one copy at every vehicle of a tile: received, too weak, or lost to interference.
    pub(super) fn decode(decoder: &Decoder, arrival: &Arrival<'_>, sensitivity: f32, decoded: &mut Decoded) {
        let [mut sinrs, mut snrs, powers] = summed(arrival, arrival.mask);
        let mut needed = [arrival.needed_sinr; TILE];
        match &decoder.rule {
            Rule::Shannon if arrival.mask.count_ones() > 1 => by_capacity(arrival, &mut sinrs, &mut snrs),
            Rule::Shannon | Rule::Threshold => {}
            Rule::Table(table) => needed = from_table(table, decoder.reference_sinr, arrival, |lane| Draw::Decoding.bits(arrival.link_keys[lane])),
            Rule::Mcs { control } => {
                let deviations = normals(|lane| Draw::Decoding.bits(arrival.link_keys[lane]));
                for lane in 0..TILE {
                    needed[lane] *= exp2(OCTAVES_PER_DB * decoder.spread_db * deviations[lane]);
                }
                if let Some(ControlCurve { median_sinr, spread_db }) = *control {
                    let first = arrival.mask & arrival.mask.wrapping_neg();
                    let [control_sinrs, control_snrs, _] = summed(arrival, first);
                    for lane in 0..TILE {
                        let least = median_sinr * exp2(OCTAVES_PER_DB * spread_db * deviations[lane]);
                        sinrs[lane] = if control_sinrs[lane] >= least { sinrs[lane] } else { 0.0 };
                        snrs[lane] = if control_snrs[lane] >= least { snrs[lane] } else { 0.0 };
                    }
                }
            }
        }
        for lane in 0..TILE {
            let if_strong = if sinrs[lane] >= needed[lane] { Outcome::Received } else { Outcome::Collision };
            let is_strong = (snrs[lane] >= needed[lane]) & (powers[lane] >= sensitivity);
            decoded.outcomes[lane] = if is_strong { if_strong } else { Outcome::WeakSignal };
        }
        if let Some(comparison) = &mut decoded.comparison {
            **comparison = Comparison { sinrs, snrs, needed };
        }
        if let Some(margins) = &mut decoded.margins {
            for lane in 0..TILE {
                margins[lane] = if powers[lane] >= sensitivity { sinrs[lane] / needed[lane] } else { 0.0 };
            }
        }
    }
}
