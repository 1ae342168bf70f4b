//! How a transmitter's power is spread over the subchannels.
//!
//! In-band emission follows 3GPP TR 36.885: the limits of TS 36.101, Table 6.5.2.3.1-1, for QPSK,
//! less the offsets {W, X, Y, Z} = {3, 6, 3, 3} dB. The subchannels lie in the channel's middle.

use rustc_hash::FxHashMap;

use super::settings::RadioSettings;
use crate::base::units::{db_to_ratio, ratio_to_db};
use crate::radio::grid::{Grid, low_bits, set_bits};

const QPSK_ERROR_VECTOR: f64 = 0.175;
const OFFSET_W_DB: f64 = 3.0;
const OFFSET_X_DB: f64 = 6.0;
/// The IQ image, and the carrier leakage: -25 dB less the offset Y or Z.
const IMAGE_AND_CARRIER_DB: f64 = -28.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Emission {
    subchannels: usize,
    subchannel_rbs: usize,
    channel_rbs: usize,
    tx_power_dbm: f64,
}

impl Emission {
    pub fn new(radio: &RadioSettings, grid: &Grid) -> Option<Self> {
        (radio.in_band_emission && grid.subchannels > 1).then_some(Self {
            subchannels: grid.subchannels,
            subchannel_rbs: grid.subchannel_rbs,
            channel_rbs: grid.channel_rbs().max(grid.subchannel_rbs * grid.subchannels),
            tx_power_dbm: radio.tx_power_dbm,
        })
    }

    /// The share of the transmit power that lands on each subchannel, for a grant of `mask`.
    pub fn shares(&self, mask: u32) -> Vec<f32> {
        let first_rb = (self.channel_rbs - self.subchannels * self.subchannel_rbs) / 2;
        let rbs_of = |subchannel: usize| {
            let first = first_rb + subchannel * self.subchannel_rbs;
            first..first + self.subchannel_rbs
        };
        let granted: Vec<usize> = set_bits(mask).flat_map(rbs_of).collect();
        let share = |subchannel: usize| {
            rbs_of(subchannel).map(|rb| self.relative_power(rb, &granted)).sum::<f64>()
                / granted.len() as f64
        };
        (0..self.subchannels).map(|subchannel| share(subchannel) as f32).collect()
    }

    /// The power in one resource block, relative to a granted one.
    fn relative_power(&self, rb: usize, granted: &[usize]) -> f64 {
        let Some(apart @ 1..) = granted.iter().map(|own| own.abs_diff(rb)).min() else {
            return 1.0;
        };
        let (width, mirror) = (granted.len() as f64, self.channel_rbs - 1 - rb);
        let general_db = [
            -25.0 - ratio_to_db(self.channel_rbs as f64 / width) - OFFSET_X_DB,
            20.0 * QPSK_ERROR_VECTOR.log10() - 3.0 - 5.0 * (apart - 1) as f64 / width - OFFSET_W_DB,
            -57.0 - (self.tx_power_dbm - ratio_to_db(width)) - OFFSET_X_DB,
        ];
        let (is_image, is_centre) = (granted.contains(&mirror), mirror.abs_diff(rb) <= 1);
        db_to_ratio(general_db.into_iter().fold(f64::MIN, f64::max))
            + db_to_ratio(IMAGE_AND_CARRIER_DB)
                * f64::from(u8::from(is_image) + u8::from(is_centre))
    }
}

/// The spread of power for each set of subchannels met so far.
#[derive(Debug, Clone)]
pub(super) struct PowerSpread {
    emission: Option<Emission>,
    by_mask: FxHashMap<u32, Vec<f32>>,
}

impl PowerSpread {
    pub fn new(emission: Option<Emission>) -> Self {
        Self { emission, by_mask: FxHashMap::default() }
    }

    /// Must come before [`Self::share`] is asked about this mask.
    #[inline]
    pub fn learn(&mut self, mask: u32) {
        if let Some(emission) = self.emission {
            self.by_mask.entry(mask).or_insert_with(|| emission.shares(mask));
        }
    }

    /// The subchannels on which a grant of `mask` puts any power.
    #[inline]
    pub fn reach(&self, mask: u32) -> u32 {
        self.emission.as_ref().map_or(mask, |emission| low_bits(emission.subchannels))
    }

    /// The share of the transmit power on one of those.
    #[inline]
    pub fn share(&self, mask: u32, subchannel: usize) -> f32 {
        match (self.emission.is_some(), mask & (mask - 1)) {
            (false, 0) => 1.0,
            (false, _) => 1.0 / mask.count_ones() as f32,
            (true, _) => self.by_mask[&mask][subchannel],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_blocks_leak_by_the_slope_next_door_and_by_the_image_at_the_far_end() {
        let emission =
            Emission { subchannels: 5, subchannel_rbs: 10, channel_rbs: 50, tx_power_dbm: 23.0 };
        // From -21.139 dB down in steps of 0.5 dB is a geometric series, whose mean is -23.154 dB.
        // The centre adds two blocks at -28 dB, and the image ten, on the floor of -37.990 dB.
        let next = db_to_ratio(-23.154);
        let centre = db_to_ratio(-28.154) + 0.2 * db_to_ratio(-28.0);
        let far_end = db_to_ratio(-28.0) + 1.01 * db_to_ratio(-37.990);
        let shares = emission.shares(0b1);
        for (subchannel, expected) in [(0, 1.0), (1, next), (2, centre), (4, far_end)] {
            let error = f64::from(shares[subchannel]) / expected - 1.0;
            assert!(error.abs() < 0.015, "{subchannel}: {shares:?}");
        }
    }
}
