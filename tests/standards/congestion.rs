//! What congestion control does to CAMs, and what it charges.

use super::{check, column, study};
use crate::common::{assert_has, assert_near, number, rows};

/// At this speed a vehicle would make ten CAMs a second.
const FAST_CAMS: &str = "
duration_s = 6
warmup_s = 4
allocators = ['csma']
mobility = { length_m = 600, density_per_km = 300, speed_kmh = 150, speed_spread_kmh = 0 }
class = [{ traffic = 'cam', packet_bytes = 400 }]
congestion.control = 'reactive'
";

#[test]
fn a_cam_is_not_made_before_the_controls_gap_and_so_is_not_lost() {
    let folder = study(FAST_CAMS, &[]);
    assert_eq!(column(&folder, "summary.csv", "throttled"), [0.0]);
    assert_near(column(&folder, "metrics.csv", "messages_per_vehicle_s")[0], 5.0, 1.0);
    assert_near(column(&folder, "summary.csv", "prr")[0], 0.73, 0.05);
    assert_has(&check(0, FAST_CAMS), &["do not have the same messages due", "information age"]);
}

#[test]
fn on_a_channel_that_is_always_busy_cams_come_once_a_second() {
    for (allocator, technology) in [("mode4", "lte"), ("mode2", "nr")] {
        let sets = [
            "duration_s=12",
            "warmup_s=2",
            "mobility.density_per_km=20",
            "congestion.busy_threshold_dbm=-200",
            &format!("allocators={allocator}"),
            &format!("grid.technology={technology}"),
        ];
        let folder = study(FAST_CAMS, &sets);
        assert_near(column(&folder, "metrics.csv", "messages_per_vehicle_s")[0], 1.0, 1e-6);
        assert_eq!(column(&folder, "summary.csv", "unserved"), [0.0]);
    }
}

#[test]
fn adaptive_control_spaces_cams_by_their_airtime_over_its_share() {
    // A frame takes 2.76 ms. δ falls from 0.0153 at the start, where the gap is already 180 ms.
    let sets = ["congestion.control=adaptive", "class.packet_bytes=2000"];
    let folder = study(FAST_CAMS, &sets);
    assert_eq!(column(&folder, "summary.csv", "throttled"), [0.0]);
    assert!(column(&folder, "metrics.csv", "messages_per_vehicle_s")[0] < 5.0);
}

#[test]
fn the_occupancy_limit_charges_the_subchannels_that_are_sent_on() {
    // The small messages need one subchannel, but mostly go on the large one's reservation of three.
    let config = "
        duration_s = 62
        warmup_s = 2
        allocators = ['mode4']
        mobility.positions_m = [[0, 0], [10, 0]]
        grid = { subchannels = 5, subchannel_rbs = 10 }
        class = [{ sizes_bytes = [500, 100, 100, 100, 100], mcs = 11, priority = 5 }]
        congestion = { control = 'cr-limit', busy_threshold_dbm = -200 }
        output.log_transmissions = true";
    let folder = study(config, &[]);
    let log = std::fs::read_dir(folder.path().join("logs")).unwrap().next().unwrap().unwrap();
    let sent = rows(folder.path().join("logs"), log.file_name().to_str().unwrap());
    let widths = sent.iter().filter(|row| !row["time_ms"].is_empty());
    let subchannels: usize = widths.map(|row| row["subchannels"].split(' ').count()).sum();
    // At a busy ratio of 1, TS 103 574 allows 0.003 of the 5,000 resources of a second.
    let each_second = subchannels as f64 / (2.0 * 60.0);
    assert!((12.0..=15.1).contains(&each_second), "{each_second}");
    assert!(number(&rows(&folder, "summary.csv")[0], "throttled") > 0.0);
}
