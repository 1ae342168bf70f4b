//! How a transmitter's power is spread over the subchannels.
//!
//! In-band emission follows the general limit of 3GPP TS 36.101, Table 6.5.2.3.1-1, for QPSK,
//! with its floor of 30 dB below an allocated resource block. The limits for the IQ image and
//! for carrier leakage are left out.

use super::settings::RadioSettings;
use crate::grid::{GridSettings, set_bits};
use crate::units::db_to_ratio;

const BLOCK_MHZ: f64 = 0.18;
const QPSK_ERROR_VECTOR: f64 = 0.175;

#[derive(Debug, Clone, Copy)]
pub(super) struct Emission {
    subchannels: usize,
    blocks_per_subchannel: usize,
    blocks_in_channel: usize,
    tx_power_dbm: f64,
}

impl Emission {
    pub fn new(radio: &RadioSettings, grid: &GridSettings) -> Option<Self> {
        let blocks_per_subchannel = ((grid.subchannel_mhz / BLOCK_MHZ).round() as usize).max(1);
        // A tenth of an LTE channel is guard band.
        let blocks_in_channel = (0.9 * grid.channel_mhz / BLOCK_MHZ).round() as usize;
        radio.in_band_emission.then_some(Self {
            subchannels: grid.subchannels,
            blocks_per_subchannel,
            blocks_in_channel: blocks_in_channel.max(blocks_per_subchannel * grid.subchannels),
            tx_power_dbm: radio.tx_power_dbm,
        })
    }

    /// The share of the transmit power that lands on each subchannel, for a grant of `mask`.
    pub fn shares(&self, mask: u32) -> Vec<f32> {
        let granted = f64::from(mask.count_ones());
        let granted_blocks = granted * self.blocks_per_subchannel as f64;
        let share =
            |subchannel: usize| match set_bits(mask).map(|own| own.abs_diff(subchannel)).min() {
                None | Some(0) => 1.0 / granted,
                Some(apart) => {
                    let blocks_between = (apart - 1) * self.blocks_per_subchannel;
                    let blocks = blocks_between..blocks_between + self.blocks_per_subchannel;
                    blocks.map(|between| self.leak(between, granted_blocks)).sum::<f64>()
                        / granted_blocks
                }
            };
        (0..self.subchannels).map(|subchannel| share(subchannel) as f32).collect()
    }

    /// The power in one resource block outside the grant, relative to one inside it.
    fn leak(&self, blocks_between: usize, granted_blocks: f64) -> f64 {
        let block_power_dbm = self.tx_power_dbm - 10.0 * granted_blocks.log10();
        let limits_db = [
            -25.0 - 10.0 * (self.blocks_in_channel as f64 / granted_blocks).log10(),
            20.0 * QPSK_ERROR_VECTOR.log10() - 3.0 - 5.0 * blocks_between as f64 / granted_blocks,
            -57.0 - block_power_dbm,
        ];
        db_to_ratio(limits_db.into_iter().fold(-30.0, f64::max))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_blocks_leak_by_the_sloping_limit_next_door_and_by_the_floor_far_away() {
        let radio = RadioSettings { in_band_emission: true, ..RadioSettings::default() };
        let grid = GridSettings { subchannels: 5, subchannel_mhz: 1.8, ..GridSettings::default() };
        let shares = Emission::new(&radio, &grid).unwrap().shares(0b1);
        // From -18.139 dB down in steps of 0.5 dB: a geometric series, whose mean is -20.154 dB.
        let expected_db = [0.0, -20.154, -25.154, f32::NAN, -30.0];
        for subchannel in [0, 1, 2, 4] {
            let found_db = 10.0 * shares[subchannel].log10();
            assert!((found_db - expected_db[subchannel]).abs() < 0.005, "{found_db}");
        }
    }
}
