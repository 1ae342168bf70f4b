//! When messages are made, how wide they are, and how long they take.

use super::{case, column, huddle, log, only, share, study};
use crate::common::{assert_near, number, rows};

#[test]
fn a_class_with_a_longer_period_has_fewer_messages_due() {
    let row = only(&case("hidden-node", &["class.period_ms=500"]), "summary.csv");
    assert_eq!(row["due"], "80");
}

#[test]
fn losses_at_random_give_geometric_gaps_and_ages() {
    let row = only(&case("shadowing", &[]), "metrics.csv");
    assert_near(number(&row, "inter_reception_mean_ms"), 10.0 / 0.608, 0.3);
    // The age starts at the latency, and then grows for a geometric number of periods.
    let age_ms = number(&row, "latency_mean_ms") + 10.0 * (2.0 - 0.608) / (2.0 * 0.608);
    assert_near(number(&row, "information_age_mean_ms"), age_ms, 0.3);
}

#[test]
fn mode4_latency_is_uniform_between_t1_and_t2() {
    let folder = case("latency", &[]);
    for (mean_ms, expected_ms) in
        column(&folder, "metrics.csv", "latency_mean_ms").into_iter().zip([13.0, 53.0])
    {
        assert_near(mean_ms, expected_ms, 2.0);
    }
    for row in rows(&folder, "latency.csv").iter().filter(|row| number(row, "count") > 0.0) {
        let t2_ms: f64 = row["scenario"].rsplit('=').next().unwrap().parse().unwrap();
        assert!((4.0..=t2_ms + 2.0).contains(&number(row, "time_ms")), "{row:?}");
    }
}

#[test]
fn cams_come_as_often_as_their_triggers_say() {
    let rates_hz = column(&case("cam", &[]), "metrics.csv", "messages_per_vehicle_s");
    assert_eq!(rates_hz.len(), 4);
    for (rate_hz, expected_hz) in rates_hz.into_iter().zip([1.0, 10.0 / 3.0, 5.0, 10.0]) {
        assert_near(rate_hz, expected_hz, 0.03 * expected_hz);
    }
}

#[test]
fn the_transport_block_decides_the_width_for_every_allocator() {
    let widths = column(&case("transport-blocks", &[]), "metrics.csv", "subchannels_per_message");
    assert_eq!(widths, [[3.0; 3], [2.0; 3], [1.0; 3]].as_flattened());
}

const ONE_GRANT_EACH: &str = "
duration_s = 201
allocators = ['random']
radio = { shadowing_db = 0, decoder = 'threshold' }
allocation = { period_ms = 60000, synchronise_messages = false }
grid.subframes = 100
";

#[test]
fn a_standing_grant_serves_the_aperiodic_messages_that_meet_it_in_time() {
    let sets = [
        &huddle(3),
        "class.traffic=aperiodic",
        "class.period_ms=150",
        "class.min_gap_ms=100",
        "class.deadline_ms=30",
    ];
    let row = only(&study(ONE_GRANT_EACH, &sets), "summary.csv");
    // Of the 100 slots in which a message may be born, 30 leave its grant time to end.
    assert_near(share(&row, "expired"), 0.7, 0.02);
    assert_eq!(row["expired"], row["unserved"]);
}

#[test]
fn a_newer_message_overtakes_one_that_waits() {
    let sets = [&huddle(3), "duration_s=11", "class.period_ms=25", "class.deadline_ms=200"];
    let row = only(&study(ONE_GRANT_EACH, &sets), "summary.csv");
    assert_near(share(&row, "overtaken"), 0.75, 0.003);
}

#[test]
fn a_cycle_of_sizes_repeats_and_a_dynamic_grant_waits_for_the_signalling() {
    let sets = [
        &huddle(3),
        "duration_s=11",
        "class.preset=tr37885-periodic-1",
        "allocation.grants=dynamic",
        "allocation.delay_ms=40",
        "output.log_transmissions=true",
    ];
    let mut sent = log(&study(ONE_GRANT_EACH, &sets), "transmissions.csv");
    assert!(
        sent.iter()
            .all(|row| (40.0..100.0).contains(&(number(row, "time_ms") - number(row, "birth_ms"))))
    );
    sent.retain(|row| row["vehicle"] == "1");
    let sizes: Vec<f64> = sent.iter().map(|row| number(row, "bytes")).collect();
    assert_eq!(sizes.len(), 100);
    assert!(sizes.windows(5).all(|five| five.iter().sum::<f64>() == 300.0 + 4.0 * 190.0));
}

#[test]
fn two_combined_copies_gain_three_decibels() {
    // At 433 m the SNR on one subchannel of 2 MHz is 16.0 dB.
    let link = "
        duration_s = 2
        allocators = ['ordered']
        mobility.positions_m = [[0, 0], [433, 0]]
        grid.subchannel_mhz = 2.0
        class = [{ copies = 2 }]
        clustering.fixed = [[0, 1]]
        metrics.range_m = 500.0
        radio = { shadowing_db = 0, decoder = 'threshold' }
        sweep = { 'radio.combine_copies' = [false, true], 'radio.sinr_threshold_db' = [18.8, 19.2] }
    ";
    assert_eq!(column(&study(link, &[]), "summary.csv", "prr"), [0.0, 0.0, 1.0, 0.0]);
}
