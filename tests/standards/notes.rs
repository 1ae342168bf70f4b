//! Settings that no standard allows are simulated, and draw a warning.

use super::{check, study};
use crate::common::{assert_has, rows};

const LTE: &str = "allocators = ['mode4']\nclass = [{ packet_bytes = 190, mcs = 7 }]";
const NR: &str = "allocators = ['mode2']
grid.technology = 'nr'
class = [{ packet_bytes = 190, mcs = 7, copies = 2 }]";

#[test]
fn a_setting_beyond_the_standard_is_named() {
    let fallback =
        "allocators = ['random']\nnetwork = { site_spacing_m = 900, fallback = 'mode4' }";
    for (base, more, named) in [
        (LTE, "grid.subchannels = 4", "grid.subchannels = 4"),
        (LTE, "grid = { subchannels = 3, subchannel_rbs = 12 }", "grid.subchannel_rbs = 12"),
        (LTE, "grid = { subchannels = 5, subchannel_mhz = 1.26 }", "grid.subchannel_mhz = 1.26"),
        (LTE, "grid = { subchannels = 5, channel_mhz = 40 }", "grid.channel_mhz = 40"),
        (LTE, "allocation.mode4.keep_probability = 0.5", "mode4.keep_probability = 0.5"),
        (LTE, "allocation.mode4.reservation_ms = 30", "mode4.reservation_ms = 30"),
        (NR, "allocation.mode2.t1_ms = 40", "mode2.t1_ms = 40"),
        (NR, "allocation.mode2.keep_probability = 1", "mode2.keep_probability = 1"),
        (NR, "allocation.mode2.sensing_ms = 500", "mode2.sensing_ms = 500"),
        (NR, "allocation.mode2.resources_per_reservation = 1", "resources_per_reservation = 1"),
        (NR, "grid.nr.pscch_rbs = 11", "grid.nr.pscch_rbs = 11"),
        (fallback, "allocation.mode4.t1_ms = 9", "mode4.t1_ms = 9"),
        ("allocators = ['random']", "class = [{ copies = 4 }]", "class.copies = 4"),
        ("allocators = ['mode4']", "class = [{ period_ms = 40 }]", "reserves every 20 ms"),
        ("allocators = ['csma']", "class = [{ packet_bytes = 4000 }]", "4000 bytes"),
        ("allocators = ['csma']", "allocation.csma.cw = 10", "csma.cw = 10"),
    ] {
        assert_has(&check(0, &format!("{base}\n{more}")), &[named, "the standard allows only"]);
    }
}

#[test]
fn settings_of_the_standards_and_the_papers_grid_draw_no_warning() {
    for config in [
        &format!("{LTE}\ngrid.subchannels = 5"),
        &format!("{NR}\nallocation.mode2 = {{ t1_ms = 3, keep_probability = 0.6 }}"),
        "allocators = ['mode4', 'mikp']\ngrid = { subchannels = 7, subchannel_mhz = 1.26 }",
        "allocators = ['csma']\nclass = [{ packet_bytes = 2304, copies = 4 }]",
    ] {
        let printed = check(0, config);
        assert!(!printed.contains("standard"), "{printed}");
    }
}

#[test]
fn a_class_is_named_by_its_rate_only_if_that_is_given() {
    let config = "
        duration_s = 1.2
        allocators = ['random']
        mobility.positions_m = [[0, 0], [10, 0]]
        class = [{ packet_bytes = 300 }, { rate_mbps = 3 }]";
    let classes = rows(study(config, &[]), "classes.csv");
    assert_eq!([&classes[0]["class"], &classes[1]["class"]], ["vehicles", "3 Mbps"]);
}
