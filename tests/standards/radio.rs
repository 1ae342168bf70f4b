//! Emission, antennas, and what is counted at which receivers.

use super::{check, column, study};
use crate::common::{assert_has, main_tables, number, rows};

#[test]
fn a_neighbour_with_a_higher_mcs_leaks_less() {
    // The sender at 33 m arrives 20 dB under the neighbour at 3 m, which leaks −24.3 dB into the
    // next subchannel with QPSK, and −27.2 dB with 16QAM.
    let config = "
        duration_s = 2
        allocators = ['fixed']
        mobility.positions_m = [[0, 0], [3, 0], [33, 0]]
        grid.subchannels = 5
        class = [{ packet_bytes = 100 }]
        sweep.'class.mcs' = [7, 11]
        metrics.area = [3, 0, 3, 0]
        allocation.fixed.grants = [
            { subframe = 0, subchannels = [0] },
            { subframe = 1, subchannels = [0] },
            { subframe = 0, subchannels = [1] },
        ]
        [radio]
        path_loss = 'free-space'
        shadowing_db = 0
        in_band_emission = true
        decoder = 'threshold'
        sinr_threshold_db = 5.8";
    assert_eq!(column(&study(config, &[]), "summary.csv", "prr"), [0.5, 1.0]);
}

#[test]
fn the_antennas_of_tr_37_885_are_those_of_its_usual_car() {
    let config = "
        duration_s = 1.5
        allocators = ['random']
        mobility = { length_m = 1000, density_per_km = 30 }
        radio = { path_loss = 'tr37885-highway', tx_power_dbm = 10 }";
    let tables = |sets: &[&str]| main_tables(study(config, sets));
    assert!(tables(&[]) == tables(&["radio.antenna_height_m=1.6"]));
    assert!(tables(&[]) != tables(&["radio.antenna_height_m=1.5"]));
}

/// The two ends send all the time, and reach each other with −95.2 dBm.
const HIDDEN_ENDS: &str = "
duration_s = 6
allocators = ['random', 'csma']
mobility.positions_m = [[0, 0], [310, 0], [620, 0]]
grid = { subframes = 10, subchannels = 1 }
class = [{ traffic = 'aperiodic', period_ms = 10, packet_bytes = 500 }]
radio = { tx_power_dbm = 20, shadowing_db = 0, decoder = 'threshold', sinr_threshold_db = 10 }
metrics = { range_m = 400, area = [300, -1, 320, 1] }
allocation.period_ms = 20
";

#[test]
fn a_hidden_node_is_the_same_in_every_technology_whatever_the_sensitivity() {
    for sensitivity_dbm in [-85, -110] {
        for (hidden_below_dbm, cause, other) in
            [(-90.5, "hidden_node", "collision"), (-96.0, "collision", "hidden_node")]
        {
            let sets = [
                &*format!("radio.sensitivity_dbm={sensitivity_dbm}"),
                &format!("metrics.hidden_below_dbm={hidden_below_dbm}"),
            ];
            for row in rows(study(HIDDEN_ENDS, &sets), "summary.csv") {
                assert!(
                    number(&row, cause) > 0.0 && number(&row, other) == 0.0,
                    "{sets:?} {row:?}"
                );
            }
        }
    }
}

#[test]
fn two_areas_that_split_the_road_add_up_to_the_whole() {
    let config = "
        duration_s = 2
        allocators = ['mode4', 'csma', 'random']
        mobility = { length_m = 2000, density_per_km = 100 }";
    let sets: [&[&str]; 3] =
        [&[], &["metrics.area=[0, -20, 300, 20]"], &["metrics.area=[300, -20, 2000, 20]"]];
    let [whole, west, east] = sets.map(|sets| study(config, sets));
    for name in ["due", "received", "half_duplex", "collision", "hidden_node"] {
        let [whole, west, east] = [&whole, &west, &east].map(|it| column(it, "prr.csv", name));
        let sums: Vec<f64> = west.iter().zip(&east).map(|(west, east)| west + east).collect();
        assert_eq!(sums, whole, "{name}");
    }
    let share = column(&west, "summary.csv", "due")[0] / column(&whole, "summary.csv", "due")[0];
    assert!((0.08..0.22).contains(&share), "{share}");
}

#[test]
fn an_area_that_is_no_rectangle_or_misses_the_road_is_refused() {
    assert_has(&check(2, "metrics.area = [10, 0, 0, 10]"), &["metrics.area", "not a rectangle"]);
    let printed = check(2, "metrics.area = [0, 500, 100, 600]");
    assert_has(&printed, &["metrics.area", "holds no vehicle", "the vehicles are within"]);
}
