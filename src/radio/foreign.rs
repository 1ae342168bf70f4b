//! Transmissions of another technology. A receiver cannot decode them, and sees only energy in the
//! time and the band that the two share. Both channels have the same centre frequency.

use std::ops::Range;

use super::grid::BLOCK_SUBCARRIERS;
use super::link::Modulation;
use super::{Channel, MessageId, Transmission, Waveform};
use crate::base::units::db_to_ratio;
use crate::radio::grid::set_bits;

/// An 802.11p frame fills 52 of its channel's 64 subcarriers.
const FRAME_BAND_SHARE: f64 = 52.0 / 64.0;
/// The last of a slot's 14 symbols is silent.
const SLOT_TIME_SHARE: f64 = 13.0 / 14.0;

impl Channel {
    /// The subchannel's band, relative to the centre of the channel.
    fn band_mhz(&self, subchannel: usize) -> Range<f64> {
        let grid = &self.grid;
        if self.waveform != Waveform::Slots {
            let half_mhz = 0.5 * FRAME_BAND_SHARE * grid.channel_mhz;
            return -half_mhz..half_mhz;
        }
        let block_mhz = BLOCK_SUBCARRIERS * f64::from(grid.subcarrier_khz) / 1000.0;
        let usable_mhz = (grid.channel_rbs() as f64 * block_mhz)
            .max(grid.subchannels as f64 * grid.subchannel_mhz);
        let low_mhz = subchannel as f64 * grid.subchannel_mhz - 0.5 * usable_mhz;
        low_mhz..low_mhz + grid.subchannel_mhz
    }

    /// What this channel's receivers get of a transmission on the `other` channel. On a grid that
    /// is one piece for each slot that it touches, with its energy spread over the slot.
    pub fn as_energy(&self, sent: &Transmission, other: &Self) -> Vec<Transmission> {
        let share_in = |subchannel: usize| {
            let own = self.band_mhz(subchannel);
            let overlap = |theirs: Range<f64>| {
                (own.end.min(theirs.end) - own.start.max(theirs.start))
                    / (theirs.end - theirs.start)
            };
            let overlaps = set_bits(sent.mask).map(|it| overlap(other.band_mhz(it)));
            overlaps.filter(|&share| share > 1e-9).sum::<f64>() / f64::from(sent.mask.count_ones())
        };
        let shares: Vec<f64> = (0..self.grid.subchannels).map(share_in).collect();
        let mask = (0..).zip(&shares).map(|(bit, &share)| u32::from(share > 0.0) << bit).sum();
        let power = f64::from(sent.power)
            * shares.iter().sum::<f64>()
            * db_to_ratio(other.settings.tx_power_dbm - self.settings.tx_power_dbm);
        let end_ns = match other.waveform {
            Waveform::Slots => {
                sent.start_ns + (SLOT_TIME_SHARE * f64::from(sent.airtime_ns)) as u64
            }
            Waveform::Frames(_) => sent.end_ns(),
        };
        let piece = |span_ns: Range<u64>| {
            let airtime_ns = span_ns.end - span_ns.start;
            let shared_ns = span_ns.end.min(end_ns) - span_ns.start.max(sent.start_ns);
            Transmission {
                start_ns: span_ns.start,
                airtime_ns: airtime_ns as u32,
                mask,
                power: (power * shared_ns as f64 / airtime_ns as f64) as f32,
                modulation: Modulation::Qpsk,
                message: MessageId::FOREIGN,
                ..*sent
            }
        };
        let slot_ns = self.grid.slot_ns;
        match self.waveform {
            _ if mask == 0 => Vec::new(),
            Waveform::Frames(_) => vec![piece(sent.start_ns..end_ns)],
            Waveform::Slots => (sent.start_ns / slot_ns..end_ns.div_ceil(slot_ns))
                .map(|slot| piece(slot * slot_ns..(slot + 1) * slot_ns))
                .collect(),
        }
    }
}
