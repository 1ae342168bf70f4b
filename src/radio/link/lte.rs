//! Transport blocks of LTE-V2X, with the control channel beside the data: TS 36.213, clause 14.1.1.

use super::{Coding, CurvePreset, Modulation};

pub(super) const HIGHEST_MCS: usize = 20;
const HIGHEST_QPSK_MCS: usize = 10;
pub(in crate::radio) const CONTROL_RBS: usize = 2;
const CRC_BITS: f64 = 24.0;
/// The data elements of a resource block on the road. Of its 14 symbols, 4 are DMRS, one is a
/// guard, and one is lost to gain control.
const ROAD_ELEMENTS: f64 = 8.0 * 12.0;
/// The data elements of a block in NIST's curves, which are for device-to-device subframes with 2
/// DMRS symbols.
const NIST_ELEMENTS: f64 = 12.0 * 12.0;
/// From this code rate on, the symbol lost to gain control takes bits that the code cannot spare.
const CRITICAL_CODE_RATE: f64 = 0.8;
/// The penalty at such code rates: the mean of four highway curves, which lose 2.7 to 5.9 dB.
const CRITICAL_PENALTY_DB: f64 = 4.3;

/// TS 36.213, table 7.1.7.2.1-1: bits by I_TBS, for each number of blocks that the data may take.
/// That number must be a product of 2, 3 and 5.
#[rustfmt::skip]
const TRANSPORT_BLOCK_BITS: [(usize, [u32; 20]); 32] = [
    (3, [56, 88, 144, 176, 208, 224, 256, 328, 392, 456, 504, 584, 680, 744, 840, 904, 968, 1064, 1160, 1288]),
    (4, [88, 144, 176, 208, 256, 328, 392, 472, 536, 616, 680, 776, 904, 1000, 1128, 1224, 1288, 1416, 1544, 1736]),
    (5, [120, 176, 208, 256, 328, 424, 504, 584, 680, 776, 872, 1000, 1128, 1256, 1416, 1544, 1608, 1800, 1992, 2152]),
    (6, [152, 208, 256, 328, 408, 504, 600, 712, 808, 936, 1032, 1192, 1352, 1544, 1736, 1800, 1928, 2152, 2344, 2600]),
    (8, [208, 256, 328, 440, 552, 680, 808, 968, 1096, 1256, 1384, 1608, 1800, 2024, 2280, 2472, 2600, 2856, 3112, 3496]),
    (9, [224, 328, 376, 504, 632, 776, 936, 1096, 1256, 1416, 1544, 1800, 2024, 2280, 2600, 2728, 2984, 3240, 3624, 3880]),
    (10, [256, 344, 424, 568, 696, 872, 1032, 1224, 1384, 1544, 1736, 2024, 2280, 2536, 2856, 3112, 3240, 3624, 4008, 4264]),
    (12, [328, 424, 520, 680, 840, 1032, 1224, 1480, 1672, 1864, 2088, 2408, 2728, 3112, 3496, 3624, 3880, 4392, 4776, 5160]),
    (15, [392, 520, 648, 872, 1064, 1320, 1544, 1800, 2088, 2344, 2664, 2984, 3368, 3880, 4264, 4584, 4968, 5352, 5992, 6456]),
    (16, [424, 568, 696, 904, 1128, 1384, 1672, 1928, 2216, 2536, 2792, 3240, 3624, 4136, 4584, 4968, 5160, 5736, 6200, 6968]),
    (18, [488, 632, 776, 1032, 1288, 1544, 1864, 2216, 2536, 2856, 3112, 3624, 4136, 4584, 5160, 5544, 5992, 6456, 7224, 7736]),
    (20, [536, 712, 872, 1160, 1416, 1736, 2088, 2472, 2792, 3112, 3496, 4008, 4584, 5160, 5736, 6200, 6456, 7224, 7992, 8504]),
    (24, [648, 872, 1064, 1384, 1736, 2088, 2472, 2984, 3368, 3752, 4264, 4776, 5544, 6200, 6968, 7224, 7736, 8760, 9528, 10296]),
    (25, [680, 904, 1096, 1416, 1800, 2216, 2600, 3112, 3496, 4008, 4392, 4968, 5736, 6456, 7224, 7736, 7992, 9144, 9912, 10680]),
    (27, [744, 968, 1192, 1544, 1928, 2344, 2792, 3368, 3752, 4264, 4776, 5544, 6200, 6968, 7736, 8248, 8760, 9912, 10680, 11448]),
    (30, [808, 1064, 1320, 1736, 2152, 2664, 3112, 3624, 4264, 4776, 5352, 5992, 6712, 7736, 8504, 9144, 9912, 10680, 11832, 12960]),
    (32, [872, 1160, 1416, 1864, 2280, 2792, 3368, 3880, 4584, 5160, 5736, 6456, 7224, 8248, 9144, 9912, 10296, 11448, 12576, 13536]),
    (36, [1000, 1288, 1608, 2088, 2600, 3112, 3752, 4392, 4968, 5736, 6200, 7224, 8248, 9144, 10296, 11064, 11832, 12960, 14112, 15264]),
    (40, [1096, 1416, 1800, 2344, 2856, 3496, 4136, 4968, 5544, 6200, 6968, 7992, 9144, 10296, 11448, 12216, 12960, 14688, 15840, 16992]),
    (45, [1256, 1608, 2024, 2600, 3240, 4008, 4776, 5544, 6200, 6968, 7992, 9144, 10296, 11448, 12960, 13536, 14688, 16416, 17568, 19080]),
    (48, [1320, 1736, 2152, 2792, 3496, 4264, 4968, 5992, 6712, 7480, 8504, 9528, 11064, 12216, 13536, 14688, 15840, 17568, 19080, 20616]),
    (50, [1384, 1800, 2216, 2856, 3624, 4392, 5160, 6200, 6968, 7992, 8760, 9912, 11448, 12960, 14112, 15264, 16416, 18336, 19848, 21384]),
    (54, [1480, 1992, 2408, 3112, 3880, 4776, 5736, 6712, 7480, 8504, 9528, 11064, 12216, 14112, 15264, 16416, 17568, 19848, 21384, 22920]),
    (60, [1672, 2152, 2664, 3496, 4264, 5352, 6200, 7224, 8504, 9528, 10680, 12216, 13536, 15264, 16992, 18336, 19848, 21384, 23688, 25456]),
    (64, [1800, 2344, 2856, 3752, 4584, 5736, 6712, 7736, 9144, 10296, 11448, 12960, 14688, 16416, 18336, 19848, 20616, 22920, 25456, 27376]),
    (72, [1992, 2600, 3240, 4264, 5160, 6200, 7480, 8760, 9912, 11448, 12576, 14688, 16416, 18336, 20616, 22152, 23688, 26416, 28336, 30576]),
    (75, [2088, 2728, 3368, 4392, 5352, 6712, 7736, 9144, 10680, 11832, 12960, 15264, 16992, 19080, 21384, 22920, 24496, 27376, 29296, 32856]),
    (80, [2216, 2856, 3624, 4776, 5736, 6968, 8248, 9912, 11064, 12576, 14112, 16416, 18336, 20616, 22920, 24496, 26416, 29296, 31704, 34008]),
    (81, [2280, 2984, 3624, 4776, 5736, 7224, 8504, 9912, 11448, 12960, 14112, 16416, 18336, 20616, 22920, 24496, 26416, 29296, 31704, 35160]),
    (90, [2536, 3240, 4008, 5352, 6456, 7992, 9528, 11064, 12576, 14112, 15840, 18336, 20616, 22920, 25456, 27376, 29296, 32856, 35160, 39232]),
    (96, [2664, 3496, 4264, 5544, 6968, 8504, 9912, 11832, 13536, 15264, 16992, 19080, 22152, 24496, 27376, 29296, 31704, 35160, 37888, 40576]),
    (100, [2792, 3624, 4584, 5736, 7224, 8760, 10296, 12216, 14112, 15840, 17568, 19848, 22920, 25456, 28336, 30576, 32856, 36696, 39232, 43816]),
];

/// The data's resource blocks and bits, in an allocation of `rbs` blocks; none if it is too narrow.
fn transport_block(mcs: usize, rbs: usize) -> Option<(usize, u32)> {
    let fitting =
        TRANSPORT_BLOCK_BITS.iter().rfind(|(data_rbs, _)| data_rbs + CONTROL_RBS <= rbs)?;
    Some((fitting.0, fitting.1[mcs - usize::from(mcs > HIGHEST_QPSK_MCS)]))
}

pub(super) fn modulation(mcs: usize) -> Modulation {
    if mcs <= HIGHEST_QPSK_MCS { Modulation::Qpsk } else { Modulation::Qam16 }
}

pub(super) fn coding(mcs: usize, rbs: usize, curve: CurvePreset) -> Option<Coding> {
    let (data_rbs, bits) = transport_block(mcs, rbs)?;
    let is_qpsk = mcs <= HIGHEST_QPSK_MCS;
    let (elements, gaps_db) = match curve {
        CurvePreset::NoFading => (NIST_ELEMENTS, [2.4, 2.65]),
        CurvePreset::HighwayLos => (ROAD_ELEMENTS, [2.1, 3.2]),
        CurvePreset::HighwayNlos => (ROAD_ELEMENTS, [5.3, 6.8]),
    };
    let bits_per_element = (f64::from(bits) + CRC_BITS) / (data_rbs as f64 * elements);
    let code_rate = bits_per_element / if is_qpsk { 2.0 } else { 4.0 };
    let is_critical = curve != CurvePreset::NoFading && code_rate >= CRITICAL_CODE_RATE;
    Some(Coding {
        capacity_bits: bits.into(),
        bits_per_element,
        gap_db: gaps_db[usize::from(!is_qpsk)]
            + if is_critical { CRITICAL_PENALTY_DB } else { 0.0 },
        is_beyond_fit: is_critical,
    })
}

#[cfg(test)]
mod tests {
    use super::super::tests::shared_rows;
    use super::*;

    #[test]
    fn subchannels_of_ten_blocks_leave_the_data_a_product_of_two_three_and_five() {
        let blocks = [10, 20, 30, 40, 50].map(|rbs| transport_block(7, rbs).unwrap().0);
        assert_eq!(blocks, [8, 18, 27, 36, 48]);
        // MCS 10 and 11 share I_TBS 10.
        let bits = [0, 7, 10, 11, 20].map(|mcs| transport_block(mcs, 20).unwrap().1);
        assert_eq!(bits, [488, 2216, 3112, 3112, 7736]);
        assert_eq!(transport_block(0, 4), None);
    }

    #[test]
    #[ignore = "needs ../shared"]
    fn shared_lte_block_sizes_equal_the_table() {
        let rows = shared_rows("lte-tbs.csv");
        assert_eq!(rows.len(), TRANSPORT_BLOCK_BITS.len());
        for (row, mcs) in rows.iter().flat_map(|row| (0..=20).map(move |mcs| (row, mcs))) {
            let rbs: usize = row["prbs"].parse().unwrap();
            let bits =
                row[&format!("itbs{}", if mcs > 10 { mcs - 1 } else { mcs })].parse().unwrap();
            assert_eq!(transport_block(mcs, rbs + 2), Some((rbs, bits)));
        }
    }

    #[test]
    #[ignore = "needs ../shared"]
    fn shared_lte_curves_are_met_at_ten_per_cent() {
        let mut worst_db = [0f64; 3];
        for row in shared_rows("thresholds.csv") {
            let (curve, family) = match row["family"].as_str() {
                "lte-awgn-nist" => (CurvePreset::NoFading, 0),
                "lte-highway-los-wilab" => (CurvePreset::HighwayLos, 1),
                "lte-highway-nlos-wilab" => (CurvePreset::HighwayNlos, 1),
                _ => continue,
            };
            let Ok(expected_db) = row["s10_db"].parse::<f64>() else { continue };
            let mut numbers =
                row["curve"].split(|c: char| !c.is_ascii_digit()).flat_map(str::parse);
            let (mcs, bytes) = (numbers.next().unwrap(), numbers.next());
            let codings = (1..=5).map(|width| coding(mcs, 10 * width, curve).unwrap());
            let fitting = codings.filter(|it| it.capacity_bits >= 8 * bytes.unwrap_or(0) as u64);
            for coding in fitting.take(if bytes.is_some() { 1 } else { 5 }) {
                let worst_db = &mut worst_db[family + usize::from(coding.is_beyond_fit)];
                *worst_db = worst_db.max((coding.sinr_at_ten_per_cent_db() - expected_db).abs());
            }
        }
        println!("largest errors in dB: no fading, highway, MCS 9 and 10: {worst_db:.2?}");
        assert!(worst_db.iter().zip([1.0, 0.6, 1.7]).all(|(&db, most)| db > 0.0 && db <= most));
    }
}
