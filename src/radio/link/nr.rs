//! Transport blocks of NR sidelink: TS 38.214, clauses 8.1.3.2 and 5.1.3.2. There is one layer.

use super::{Coding, CurvePreset, Modulation};
use crate::radio::grid::{McsTable, NrSettings};

/// The usable symbols of a slot. Of its 14, one is for gain control and one is a guard.
const SYMBOLS: usize = 12;
/// The feedback channel takes one symbol, plus its own gain control and guard. A transport block
/// keeps its size from copy to copy, so it is taken to leave these free in every slot.
const FEEDBACK_SYMBOLS: usize = 3;
/// The second-stage control message (format 2-A) with its CRC, and the least offset β.
const SCI2_BITS: f64 = 35.0 + 24.0;
const SCI2_BETA: f64 = 1.125;

/// Tables 5.1.3.1-1 to -3: the code rates × 1024 of QPSK, 16QAM, 64QAM and 256QAM.
#[rustfmt::skip]
fn code_rates(table: McsTable) -> [&'static [f64]; 4] {
    match table {
        McsTable::Qam64 => [
            &[120., 157., 193., 251., 308., 379., 449., 526., 602., 679.],
            &[340., 378., 434., 490., 553., 616., 658.],
            &[438., 466., 517., 567., 616., 666., 719., 772., 822., 873., 910., 948.],
            &[],
        ],
        McsTable::Qam256 => [
            &[120., 193., 308., 449., 602.],
            &[378., 434., 490., 553., 616., 658.],
            &[466., 517., 567., 616., 666., 719., 772., 822., 873.],
            &[682.5, 711., 754., 797., 841., 885., 916.5, 948.],
        ],
        McsTable::Qam64LowSe => [
            &[30., 40., 50., 64., 78., 99., 120., 157., 193., 251., 308., 379., 449., 526., 602.],
            &[340., 378., 434., 490., 553., 616.],
            &[438., 466., 517., 567., 616., 666., 719., 772.],
            &[],
        ],
    }
}

/// Table 5.1.3.2-1, from where its even steps end.
#[rustfmt::skip]
const SMALL_BLOCK_BITS: [u64; 59] = [
    408, 432, 456, 480, 504, 528, 552, 576, 608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984,
    1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736,
    1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856,
    2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
];

/// Each MCS's bits per symbol and code rate.
fn schemes(table: McsTable) -> impl Iterator<Item = (f64, f64)> {
    let orders = [2.0, 4.0, 6.0, 8.0].into_iter().zip(code_rates(table));
    orders.flat_map(|(order, rates)| rates.iter().map(move |rate| (order, rate / 1024.0)))
}

pub(super) fn highest_mcs(table: McsTable) -> usize {
    schemes(table).count() - 1
}

pub(super) fn modulation(mcs: usize, table: McsTable) -> Modulation {
    match schemes(table).nth(mcs).map(|(order, _)| order as u8) {
        Some(2) => Modulation::Qpsk,
        Some(4) => Modulation::Qam16,
        Some(6) => Modulation::Qam64,
        _ => Modulation::Qam256,
    }
}

fn symbols(slot: &NrSettings) -> usize {
    SYMBOLS - slot.psfch_period.map_or(0, |_| FEEDBACK_SYMBOLS)
}

/// The share of a slot's symbols that the feedback channel leaves.
pub(super) fn data_share(slot: &NrSettings) -> f64 {
    symbols(slot) as f64 / SYMBOLS as f64
}

/// The coding in an allocation of `rbs` blocks, or `None` if the control messages leave no room.
pub(super) fn coding(
    mcs: usize,
    rbs: usize,
    subchannel_rbs: usize,
    slot: &NrSettings,
    curve: CurvePreset,
) -> Option<Coding> {
    let (order, code_rate) = schemes(slot.mcs_table).nth(mcs)?;
    let control = 12 * slot.pscch_rbs.min(subchannel_rbs) * slot.pscch_symbols
        + (SCI2_BITS * SCI2_BETA / (2.0 * code_rate)).ceil() as usize;
    let elements = ((12 * symbols(slot) - 6 * slot.dmrs_symbols) * rbs).checked_sub(control)?;
    Some(Coding {
        capacity_bits: transport_block_bits(elements as f64 * order * code_rate, code_rate),
        bits_per_element: order * code_rate,
        // The highway gaps are LTE's: the one public NR curve assumes four receive antennas.
        gap_db: match curve {
            CurvePreset::NoFading => 2.0,
            CurvePreset::HighwayLos => 2.3,
            CurvePreset::HighwayNlos => 5.6,
        },
        is_beyond_fit: false,
    })
}

/// Steps 3 and 4 of clause 5.1.3.2, from N_info.
fn transport_block_bits(information_bits: f64, code_rate: f64) -> u64 {
    if information_bits <= 3824.0 {
        let step = 1 << (information_bits.log2() as i32 - 6).max(3);
        let bits = (information_bits as u64 / step * step).max(24);
        let sizes = (24..=192).step_by(8).chain((208..=384).step_by(16)).chain(SMALL_BLOCK_BITS);
        return sizes.filter(|&size| size >= bits).min().expect("the last size is 3824");
    }
    let step = 1 << ((information_bits - 24.0).log2() as u32 - 5);
    let bits = (((information_bits - 24.0) / step as f64).round() as u64 * step).max(3840);
    let code_blocks = match bits {
        _ if code_rate <= 0.25 => (bits + 24).div_ceil(3816),
        8425.. => (bits + 24).div_ceil(8424),
        _ => 1,
    };
    (bits + 24).next_multiple_of(8 * code_blocks) - 24
}

#[cfg(test)]
mod tests {
    use super::super::tests::shared_rows;
    use super::*;

    fn bits([mcs, rbs, dmrs_symbols, pscch_rbs, pscch_symbols]: [usize; 5]) -> u64 {
        let slot = NrSettings { dmrs_symbols, pscch_rbs, pscch_symbols, ..NrSettings::default() };
        coding(mcs, rbs, rbs, &slot, CurvePreset::NoFading).unwrap().capacity_bits
    }

    /// The sizes are those of the link-level simulator of Lusvarghi et al., IEEE IoT J. 11(17), 2024.
    #[test]
    fn small_and_large_blocks_have_their_published_sizes() {
        let formats =
            [[0, 10, 2, 10, 2], [4, 50, 4, 10, 3], [13, 48, 2, 12, 3], [28, 100, 2, 25, 2]];
        assert_eq!(formats.map(bits), [184, 3368, 11_272, 69_672]);
    }

    #[test]
    #[ignore = "needs ../shared"]
    fn shared_nr_block_sizes_equal_the_reference_values() {
        let rows = shared_rows("nr-tbs.csv");
        assert_eq!(rows.len(), 13);
        for row in rows {
            let at = |column: &str| row[column].parse::<usize>().unwrap();
            let rbs = at("subchannel_prbs") * at("subchannels");
            let format =
                [at("mcs"), rbs, at("dmrs_symbols"), at("pscch_prbs"), at("pscch_symbols")];
            assert_eq!(bits(format), at("tbs_uwicore") as u64, "{row:?}");
        }
    }
}
