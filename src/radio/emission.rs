//! How a transmitter's power is spread over the subchannels.
//!
//! In-band emission is the limit of TS 36.101, table 6.5.2.3.1-1, for the message's modulation. LTE
//! takes off the offsets {W, X, Y, Z} = {3, 6, 3, 3} dB of TR 36.885, and NR none. The subchannels
//! start at the channel's first resource block.

use rustc_hash::FxHashMap;

use super::Transmission;
use super::link::{LTE_CONTROL_RBS, Modulation};
use super::settings::RadioSettings;
use crate::base::units::{db_to_ratio, ratio_to_db};
use crate::radio::grid::{Grid, Technology, low_bits, set_bits};

/// The IQ image and the carrier leakage, before the offset Y or Z.
const IMAGE_AND_CARRIER_DB: f64 = -25.0;
/// The limit is never below this: the table's 30 dB under a granted block, less the offset X.
const FLOOR_DB: f64 = -36.0;

/// By how much a real transmitter is taken to beat each term of the limit.
#[derive(Debug, Clone, Copy)]
struct Offsets {
    /// The offset W of TR 36.885.
    slope_db: f64,
    /// The offset X.
    level_db: f64,
    /// The offsets Y and Z.
    image_and_carrier_db: f64,
}

const LTE_OFFSETS: Offsets = Offsets { slope_db: 3.0, level_db: 6.0, image_and_carrier_db: 3.0 };
const NR_OFFSETS: Offsets = Offsets { slope_db: 0.0, level_db: 0.0, image_and_carrier_db: 0.0 };

/// The error vector magnitude that a transmitter must meet.
fn error_vector(modulation: Modulation) -> f64 {
    match modulation {
        Modulation::Qpsk => 0.175,
        Modulation::Qam16 => 0.125,
        Modulation::Qam64 => 0.08,
        Modulation::Qam256 => 0.035,
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Emission {
    subchannels: usize,
    subchannel_rbs: usize,
    channel_rbs: usize,
    /// The blocks at the start of a grant that carry no data.
    control_rbs: usize,
    offsets: Offsets,
    tx_power_dbm: f64,
}

impl Emission {
    pub fn new(radio: &RadioSettings, grid: &Grid) -> Option<Self> {
        let is_lte = grid.technology == Technology::Lte;
        let has_control_rbs = is_lte && grid.subchannel_rbs > LTE_CONTROL_RBS;
        (radio.in_band_emission && grid.subchannels > 1).then_some(Self {
            subchannels: grid.subchannels,
            subchannel_rbs: grid.subchannel_rbs,
            channel_rbs: grid.channel_rbs().max(grid.subchannel_rbs * grid.subchannels),
            control_rbs: if has_control_rbs { LTE_CONTROL_RBS } else { 0 },
            offsets: if is_lte { LTE_OFFSETS } else { NR_OFFSETS },
            tx_power_dbm: radio.tx_power_dbm,
        })
    }

    /// The share of the transmit power that lands on each subchannel, for a grant of `mask`. A
    /// subchannel is judged by the blocks in which it would carry data.
    pub fn shares(&self, mask: u32, modulation: Modulation) -> Vec<f32> {
        let rbs_of = |subchannel: usize| {
            subchannel * self.subchannel_rbs..(subchannel + 1) * self.subchannel_rbs
        };
        let granted: Vec<usize> = set_bits(mask).flat_map(rbs_of).skip(self.control_rbs).collect();
        let mean_power = |subchannel: usize| {
            if mask >> subchannel & 1 == 1 {
                return 1.0;
            }
            let data_rbs = rbs_of(subchannel).skip(self.control_rbs);
            data_rbs.map(|rb| self.leaked_power(rb, &granted, modulation)).sum::<f64>()
                / (self.subchannel_rbs - self.control_rbs) as f64
        };
        let share = |subchannel| (mean_power(subchannel) / f64::from(mask.count_ones())) as f32;
        (0..self.subchannels).map(share).collect()
    }

    /// The power in a resource block outside the grant, relative to a granted one.
    fn leaked_power(&self, rb: usize, granted: &[usize], modulation: Modulation) -> f64 {
        let apart = granted.iter().map(|own| own.abs_diff(rb)).min().unwrap_or(1);
        let (width, mirror) = (granted.len() as f64, self.channel_rbs - 1 - rb);
        let Offsets { slope_db, level_db, image_and_carrier_db } = self.offsets;
        let next_block_db = 20.0 * error_vector(modulation).log10() - 3.0 - slope_db;
        let general_db = [
            -25.0 - ratio_to_db(self.channel_rbs as f64 / width) - level_db,
            next_block_db - 5.0 * (apart - 1) as f64 / width,
            -57.0 - (self.tx_power_dbm - ratio_to_db(width)) - level_db,
        ];
        let (is_image, is_centre) = (granted.contains(&mirror), mirror.abs_diff(rb) <= 1);
        let sum = db_to_ratio(general_db.into_iter().fold(f64::MIN, f64::max))
            + db_to_ratio(IMAGE_AND_CARRIER_DB - image_and_carrier_db)
                * f64::from(u8::from(is_image) + u8::from(is_centre));
        sum.max(db_to_ratio(FLOOR_DB))
    }
}

/// The spread of power for each set of subchannels and modulation met so far.
#[derive(Debug, Clone)]
pub(super) struct PowerSpread {
    emission: Option<Emission>,
    shares: FxHashMap<(u32, Modulation), Vec<f32>>,
}

impl PowerSpread {
    pub fn new(emission: Option<Emission>) -> Self {
        Self { emission, shares: FxHashMap::default() }
    }

    /// Works out the transmission's shares. Call this before [`Self::share`].
    #[inline]
    pub fn learn(&mut self, &Transmission { mask, modulation, .. }: &Transmission) {
        if let Some(emission) = self.emission {
            self.shares
                .entry((mask, modulation))
                .or_insert_with(|| emission.shares(mask, modulation));
        }
    }

    /// The subchannels on which a grant of `mask` puts any power.
    #[inline]
    pub fn reach(&self, mask: u32) -> u32 {
        self.emission.as_ref().map_or(mask, |emission| low_bits(emission.subchannels))
    }

    /// The share of the transmit power on one subchannel within `reach`.
    #[inline]
    pub fn share(&self, sent: &Transmission, subchannel: usize) -> f32 {
        let mask = sent.mask;
        match (self.emission.is_some(), mask & (mask - 1)) {
            (false, 0) => 1.0,
            (false, _) => 1.0 / mask.count_ones() as f32,
            (true, _) => self.shares[&(mask, sent.modulation)][subchannel],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::grid::GridSettings;

    /// From the first of five subchannels of ten blocks in 10 MHz.
    fn leaks(technology: Technology, modulation: Modulation) -> Vec<f32> {
        let grid = GridSettings {
            technology,
            subchannels: 5,
            subchannel_rbs: Some(10),
            ..Default::default()
        };
        let radio = RadioSettings { in_band_emission: true, ..RadioSettings::default() };
        Emission::new(&radio, &grid.grid()).unwrap().shares(0b1, modulation)
    }

    /// The values are those of WiLabV2Xsim's formula, to two digits.
    #[test]
    fn the_leak_follows_the_technology_and_the_modulation() {
        for (shares, expected) in [
            (leaks(Technology::Lte, Modulation::Qpsk), [1.0, 3.7e-3, 1.3e-3, 2.6e-4, 1.4e-3]),
            (leaks(Technology::Nr, Modulation::Qam64), [1.0, 2.0e-3, 1.3e-3, 6.1e-4, 3.1e-3]),
        ] {
            let is_near = |(share, expected): (&f32, f32)| (share / expected - 1.0).abs() < 0.05;
            assert!(shares.iter().zip(expected).all(is_near), "{shares:?}");
        }
    }

    #[test]
    fn a_cleaner_modulation_leaks_less_next_door_but_never_below_the_floor() {
        let [qpsk, qam16] =
            [Modulation::Qpsk, Modulation::Qam16].map(|it| leaks(Technology::Lte, it));
        assert!((qam16[1] / qpsk[1] - (0.125f32 / 0.175).powi(2)).abs() < 1e-4);
        assert!((qam16[3] / 10f32.powf(-3.6) - 1.0).abs() < 1e-4);
    }
}
