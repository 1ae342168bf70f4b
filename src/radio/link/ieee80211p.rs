//! The OFDM frames of IEEE 802.11p. Times are for a 10 MHz channel, and shrink as it widens.

use super::{Coding, CurvePreset};

/// The data bits in one symbol, for 3 to 27 Mbps.
const BITS_PER_SYMBOL: [u64; 8] = [24, 36, 48, 72, 96, 144, 192, 216];
const DATA_SUBCARRIERS: f64 = 48.0;
const SYMBOL_NS: u64 = 8000;
/// The preamble and the SIGNAL field.
const HEADER_NS: u64 = 40_000;
/// The SERVICE field and the tail.
const EXTRA_BITS: u64 = 22;

/// The most bytes that the SIGNAL field can count.
pub(super) const LONGEST_FRAME_BYTES: u64 = 4095;

/// One of the eight data rates.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FrameRate {
    bits_per_symbol: u64,
    channel_mhz: u64,
}

impl FrameRate {
    /// The rates in a channel of this width, ascending, or `None` if the standard lacks the width.
    pub fn all(channel_mhz: f64) -> Option<[Self; 8]> {
        let channel_mhz = [5, 10, 20].into_iter().find(|&mhz| mhz as f64 == channel_mhz)?;
        Some(BITS_PER_SYMBOL.map(|bits_per_symbol| Self { bits_per_symbol, channel_mhz }))
    }

    pub fn mbps(self) -> f64 {
        (1000 * self.bits_per_symbol * self.channel_mhz) as f64 / (10 * SYMBOL_NS) as f64
    }

    pub fn airtime_ns(self, frame_bytes: u64) -> u64 {
        let symbols = (EXTRA_BITS + 8 * frame_bytes).div_ceil(self.bits_per_symbol);
        (HEADER_NS + symbols * SYMBOL_NS) * 10 / self.channel_mhz
    }

    pub(super) fn coding(self, curve: CurvePreset) -> Coding {
        Coding {
            capacity_bits: u64::MAX,
            bits_per_element: self.bits_per_symbol as f64 / DATA_SUBCARRIERS,
            gap_db: match curve {
                CurvePreset::NoFading => 4.0,
                CurvePreset::HighwayLos => 3.7,
                CurvePreset::HighwayNlos => 7.5,
            },
            is_beyond_fit: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rates_are_the_standards_and_350_bytes_take_512_microseconds_at_6_mbps() {
        let rates = FrameRate::all(10.0).unwrap();
        assert_eq!(rates.map(FrameRate::mbps), [3.0, 4.5, 6.0, 9.0, 12.0, 18.0, 24.0, 27.0]);
        assert_eq!(rates[2].airtime_ns(350), 512_000);
    }
}
