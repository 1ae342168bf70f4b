//! The reservation interval of modes 4 and 2.

use super::{column, study};
use crate::common::assert_near;

#[test]
fn a_vehicle_reserves_at_the_interval_of_its_own_cams() {
    // At 70 km/h, most vehicles make a CAM every 300 ms.
    let config = "
        runs = 2
        duration_s = 10
        warmup_s = 6
        allocators = ['mode2', 'at300', 'at100']
        mobility = { length_m = 1500, density_per_km = 120 }
        grid = { technology = 'nr', subchannels = 5 }
        class = [{ packet_bytes = 300, mcs = 11, traffic = 'cam', deadline_ms = 200 }]
        variant.at300 = { allocator = 'mode2', allocation.mode2.reservation_ms = 300 }
        variant.at100 = { allocator = 'mode2', allocation.mode2.reservation_ms = 100 }";
    let prrs = column(&study(config, &[]), "summary.csv", "prr");
    assert!(prrs[0] > prrs[1] - 0.012 && prrs[0] > prrs[2] + 0.04, "{prrs:?}");
}

#[test]
fn mode4_in_slow_dense_traffic_does_not_reserve_turns_that_it_would_not_use() {
    // At 40 km/h a CAM comes every 400 ms, so three of four reservations at 100 ms would be empty.
    let config = "
        duration_s = 10
        warmup_s = 6
        allocators = ['mode4', 'at100']
        mobility = { length_m = 1000, density_per_km = 400, speed_kmh = 40 }
        grid.subchannels = 5
        class = [{ packet_bytes = 300, mcs = 11, traffic = 'cam' }]
        variant.at100 = { allocator = 'mode4', allocation.mode4.reservation_ms = 100 }";
    let prrs = column(&study(config, &[]), "summary.csv", "prr");
    assert!(prrs[0] > prrs[1] + 0.04, "{prrs:?}");
}

#[test]
fn a_period_that_lte_lacks_takes_the_next_shorter_interval() {
    let config = "
        duration_s = 201
        allocators = ['mode4']
        mobility.positions_m = [[0, 0], [10, 0]]
        class = [{ period_ms = 40 }]";
    let folder = study(config, &[]);
    // The counter of a 20 ms interval lasts 50 messages on average, and that of 40 ms would last 25.
    assert_near(column(&folder, "metrics.csv", "reassignments_per_vehicle_s")[0], 0.5, 0.03);
    assert_eq!(column(&folder, "summary.csv", "unserved"), [0.0]);
}
