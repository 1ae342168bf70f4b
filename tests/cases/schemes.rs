//! The schemes in which vehicles decide: modes 4 and 2, 802.11p, and congestion control.

use std::collections::BTreeMap;

use super::{bin, case, column, huddle, log, only, share, study};
use crate::common::{assert_near, number, rows};

#[test]
fn mode4_vehicles_choose_anew_once_in_ten_messages_unless_they_keep() {
    for (keep, per_s) in [(0.0, 1.0), (0.8, 0.2)] {
        let sets = [
            &huddle(20),
            "allocators=mode4",
            "duration_s=201",
            &format!("allocation.mode4.keep_probability={keep}"),
        ];
        let row = only(&case("hidden-node", &sets), "metrics.csv");
        assert_near(number(&row, "reassignments_per_vehicle_s"), per_s, 0.03);
    }
}

#[test]
fn mode4_vehicles_that_hear_each_other_collide_only_by_choosing_at_once() {
    let sets = [
        &huddle(20),
        "allocators=mode4",
        "duration_s=201",
        "grid.subchannels=1",
        "radio.sinr_threshold_db=40",
    ];
    let row = only(&case("hidden-node", &sets), "summary.csv");
    // Another vehicle chose in the same window once in ten times, from 20 resources at worst and
    // from all 100 at best; the two then share until one of them chooses again.
    let shared = share(&row, "half_duplex");
    assert!((0.5 * 0.1 / 100.0..0.1 / 20.0).contains(&shared), "{shared}");
}

#[test]
fn dynamic_mode2_with_nothing_to_sense_is_slotted_aloha() {
    let prrs = column(&case("aloha", &[]), "summary.csv", "prr");
    assert_near(prrs[0], 0.778, 0.01);
    assert_near(prrs[1], 0.882, 0.01);
}

const MODE2: &str = "
allocators = ['mode2']
grid = { technology = 'nr', subchannels = 1 }
radio = { shadowing_db = 0, decoder = 'threshold' }
";

/// How often a message's first copy met another's second, which had been announced in time.
fn clashes_with_announced_copies(setting: &str) -> usize {
    let sets = [
        &huddle(6),
        "duration_s=101",
        "class.traffic=aperiodic",
        "class.deadline_ms=50",
        "class.copies=2",
        "allocation.mode2.scheduling=dynamic",
        &format!("allocation.mode2.{setting}"),
        "output.log_transmissions=true",
    ];
    let mut slots_by_message: BTreeMap<_, Vec<u64>> = BTreeMap::new();
    for row in log(&study(MODE2, &sets), "transmissions.csv")
        .iter()
        .filter(|row| !row["time_ms"].is_empty())
    {
        let message = (row["vehicle"].clone(), row["message"].clone());
        slots_by_message.entry(message).or_default().push(number(row, "time_ms") as u64);
    }
    let mut copies_by_slot: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
    for (copy, &slot) in slots_by_message.values().flat_map(|slots| slots.iter().enumerate()) {
        copies_by_slot.entry(slot).or_default().push(copy);
    }
    // The check comes T3 = 3 slots before a resource, and knows nothing of the slot before it.
    let is_clash = |slots: &&Vec<u64>| match slots[..] {
        [first, second] => {
            first + 5 <= second
                && copies_by_slot[&first].len() == 1
                && copies_by_slot[&second].contains(&0)
        }
        _ => false,
    };
    slots_by_message.values().filter(is_clash).count()
}

#[test]
fn reevaluation_moves_off_a_resource_that_was_announced_after_the_selection() {
    assert!(clashes_with_announced_copies("reevaluation=false") > 50);
    assert_eq!(clashes_with_announced_copies("reevaluation=true"), 0);
}

#[test]
fn a_control_message_that_reserves_only_its_own_resource_protects_no_copy() {
    assert!(clashes_with_announced_copies("resources_per_reservation=1") > 50);
    assert_eq!(clashes_with_announced_copies("resources_per_reservation=2"), 0);
}

#[test]
fn preemption_yields_to_an_urgent_reservation_once_it_is_announced() {
    let config = format!(
        "{MODE2}
        runs = 4
        duration_s = 401
        mobility.positions_m = [[0, 0], [10, 0]]
        class = [{{ name = 'urgent', priority = 1, period_ms = 20 }}, {{ name = 'patient', priority = 8, period_ms = 100 }}]
        sweep.'allocation.mode2.preemption' = [false, true]
        [allocation.mode2]
        counter = [10, 10]
        threshold = [{{ own = 1, other = 8, rsrp_dbm = 0 }}]"
    );
    let classes = rows(study(&config, &[]), "classes.csv");
    let lost: Vec<f64> = classes
        .iter()
        .filter(|row| row["class"] == "patient")
        .map(|row| share(row, "half_duplex"))
        .collect();
    // The urgent vehicle ignores the other, so it is in one of the other's slots in 20. The other
    // avoids the reservation that stands when it selects, which covers 1.5 of its 10 messages.
    assert_near(lost[0], 0.85 / 20.0 + 0.15 / 200.0, 0.005);
    // With pre-emption, only the first of the urgent vehicle's 10 messages comes unannounced.
    assert_near(lost[1], 1.0 / 200.0, 0.002);
}

const CSMA: &str = "
allocators = ['csma']
radio = { shadowing_db = 0, decoder = 'threshold', sinr_threshold_db = 10 }
";

/// The time from one frame to the next, of two stations that always have one. A frame takes
/// 2,752 µs, and the AIFS 110.
fn saturated_frame_us(more: &str) -> f64 {
    let sets = [
        "duration_s=61",
        "mobility.positions_m=[[0, 0], [100, 0]]",
        "class.period_ms=1",
        "class.deadline_ms=100",
        "class.packet_bytes=2000",
        "allocation.csma={ rate_mbps = 6, cw = 7 }",
        more,
    ];
    500.0 / (1.0 - share(&only(&study(CSMA, &sets), "summary.csv"), "unserved"))
}

#[test]
fn two_saturated_stations_share_the_channel_as_independent_counters_would() {
    // In EDCA a busy channel takes one slot off a back-off, so each station sends at one boundary
    // in 4.5, whatever the other does.
    let (idle, frames) = ((1.0f64 - 1.0 / 4.5).powi(2), 2.0 / 4.5);
    let frame_us = (13.0 * idle + (2752.0 + 110.0) * (1.0 - idle)) / frames;
    assert_near(saturated_frame_us("radio.sinr_threshold_db=10"), frame_us, 12.0);
}

#[test]
fn a_station_that_cannot_decode_the_other_waits_an_eifs_and_never_gets_a_turn() {
    // The 120 µs that an EIFS adds are more than the other's longest back-off, whose mean is 3.5 slots.
    assert_near(saturated_frame_us("radio.sinr_threshold_db=60"), 2752.0 + 110.0 + 3.5 * 13.0, 4.0);
}

#[test]
fn on_an_idle_channel_a_frame_waits_half_a_slot_on_average() {
    let sets = [&huddle(2), "duration_s=21", "class.packet_bytes=320"];
    let latency_ms = number(&only(&study(CSMA, &sets), "metrics.csv"), "latency_mean_ms");
    // The frame takes 512 µs, and an AIFS would add 110.
    assert_near(latency_ms, 0.512 + 0.0065, 0.002);
}

#[test]
fn hidden_terminals_meet_as_in_pure_aloha_until_they_can_sense_each_other() {
    let config = format!(
        "{CSMA}
        duration_s = 601
        mobility.positions_m = [[0, 0], [310, 0], [620, 0]]
        class = [
            {{ name = 'sender', traffic = 'aperiodic', period_ms = 50, min_gap_ms = 10, packet_bytes = 1000 }},
            {{ name = 'listener', period_ms = 100000, packet_bytes = 1 }},
        ]"
    );
    // A frame takes 1.424 ms, and is hit by one that starts within that time to either side.
    assert_near(share(&bin(&study(&config, &[]), 300.0), "hidden_node"), 2.0 * 1.424 / 50.0, 0.005);
    let sensing = bin(&study(&config, &["allocation.csma.detect_dbm=-95"]), 300.0);
    assert!(share(&sensing, "received") > 0.998, "{sensing:?}");
}

#[test]
fn a_frame_that_is_overlapped_in_part_survives_more_often() {
    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("bler.csv");
    std::fs::write(&table, "sinr_db,bler\n-5,0.9\n5,0.9\n6,0\n").unwrap();
    let config = "
        duration_s = 401
        allocators = ['csma']
        radio = { shadowing_db = 0, decoder = 'bler' }
        mobility.positions_m = [[0, 0], [310, 0], [620, 0]]
        class = [
            { name = 'sender', traffic = 'aperiodic', period_ms = 20, min_gap_ms = 10, packet_bytes = 1000 },
            { name = 'listener', period_ms = 100000, packet_bytes = 1 },
        ]";
    let sets = ["radio.sensitivity_dbm=-85", &format!("radio.bler_table={}", table.display())];
    // The later of two frames finds the receiver busy. The earlier is overlapped for a uniform
    // share w, and survives with the chance 0.1^w, whose mean is 0.9 / ln 10.
    let lost = 1.424 / 20.0 * (2.0 - 0.9 / 10f64.ln());
    assert_near(share(&bin(&study(config, &sets), 300.0), "hidden_node"), lost, 0.006);
}

#[test]
fn a_frame_too_weak_to_detect_does_not_keep_a_receiver_from_a_strong_one() {
    // The far sender arrives at −88 dBm and fills half the time. The near one cannot sense it.
    let config = format!(
        "{CSMA}
        duration_s = 21
        mobility.positions_m = [[0, 0], [10, 0], [500, 0]]
        class = [
            {{ name = 'near', traffic = 'aperiodic', period_ms = 20 }},
            {{ name = 'listener', period_ms = 100000 }},
            {{ name = 'far', period_ms = 3, packet_bytes = 1000 }},
        ]"
    );
    assert_eq!(share(&bin(&study(&config, &[]), 0.0), "received"), 1.0);
}

#[test]
fn adaptive_control_settles_where_its_equation_says() {
    let folder = case("congestion", &[]);
    assert_near(number(&only(&folder, "metrics.csv"), "busy_ratio"), 0.60, 0.04);
    let row = only(&folder, "summary.csv");
    assert!(share(&row, "throttled") > 0.7, "{row:?}");
}

#[test]
fn the_occupancy_limit_holds_back_what_is_beyond_it() {
    // Each of 40 vehicles would take 5 % of the channel. With 3 %, which TS 103 574 allows up to a
    // busy ratio of 0.65, they would still fill it, and with 0.6 % they would leave it at 0.24.
    let sets = [
        &huddle(40),
        "duration_s=21",
        "warmup_s=5",
        "allocators=mode4",
        "grid.subchannels=1",
        "class.period_ms=20",
    ];
    let [free, limited] = ["none", "cr-limit"].map(|control| {
        study("", &[&sets[..], &[&format!("congestion.control={control}")]].concat())
    });
    assert_eq!(only(&free, "summary.csv")["throttled"], "0");
    assert_eq!(only(&free, "summary.csv")["due"], only(&limited, "summary.csv")["due"]);
    let sent = 1.0 - share(&only(&limited, "summary.csv"), "throttled");
    assert!((0.006 / 0.05..=0.03 / 0.05).contains(&sent), "{sent}");
}
