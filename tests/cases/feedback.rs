//! Unicast, groupcast and feedback.

use sidelink::{Config, Experiment};

use super::{case, column, study};
use crate::common::{assert_has, assert_near, in_project};

/// The PRR and the copies per message, by scenario.
fn outcomes(folder: &tempfile::TempDir) -> Vec<[f64; 2]> {
    let copies = column(folder, "metrics.csv", "copies_per_message");
    column(folder, "summary.csv", "prr").into_iter().zip(copies).map(Into::into).collect()
}

#[track_caller]
fn assert_outcomes(found: &[[f64; 2]], expected: &[[f64; 2]]) {
    assert_eq!(found.len(), expected.len());
    for ([prr, copies], [expected_prr, expected_copies]) in found.iter().zip(expected) {
        assert_near(*prr, *expected_prr, 0.008);
        assert_near(*copies, *expected_copies, 0.03);
    }
}

#[test]
fn feedback_spares_the_copies_that_nobody_needs_under_standing_and_dynamic_grants() {
    let expected = [3.0, 1.39, 1.903, 1.903].map(|copies| [0.973, copies]);
    for sets in [&[][..], &["allocation.grants=dynamic", "runs=1"]] {
        assert_outcomes(&outcomes(&case("feedback", sets)), &expected);
    }
}

#[test]
fn lost_acks_cost_copies_and_lost_nacks_cost_messages() {
    let found = outcomes(&case("feedback", &["grid.nr.psfch_sinr_db=200", "runs=2"]));
    assert_outcomes(&found, &[[0.973, 3.0], [0.973, 3.0], [0.973, 3.0], [0.7, 1.0]]);
}

/// A pair whose messages are a second apart, so that they seldom meet.
const PAIR: &str = "
allocators = ['mode2']
runs = 4
duration_s = 1000
mobility = { positions_m = [[0, 0], [100, 0]], step_ms = 1000 }
grid = { technology = 'nr', nr.psfch_period = 4 }
class = [{ packet_bytes = 100, period_ms = 200, copies = 3, cast = 'unicast', feedback = 'ack' }]
";

#[test]
fn a_receiver_that_misses_the_control_message_stays_silent() {
    // 23 dBm arrive over 100 m of free space at -64.9 dBm, so half of all copies are too weak to notice.
    let radio = "radio={ path_loss = 'free-space', shadowing_decorrelation_m = 0, sensitivity_dbm = -64.86, \
                 tx_power_dbm = 23, antenna_gain_dbi = 0, carrier_ghz = 5.9 }";
    let nack = ["class.cast=groupcast", "class.group_size=2", "class.feedback=nack"];
    let [[prr, copies]] = outcomes(&study(PAIR, &[radio]))[..] else { panic!() };
    assert_near(prr, 0.875, 0.02);
    assert_near(copies, 1.75, 0.06);
    let [[prr, copies]] = outcomes(&study(PAIR, &[&[radio][..], &nack].concat()))[..] else {
        panic!()
    };
    assert_near(prr, 0.5, 0.02);
    assert_near(copies, 1.0, 0.02);
}

#[test]
fn a_retransmission_is_combined_with_what_the_receiver_has() {
    // The SNR is 37.6 dB, so one copy is 2 dB short and two are enough.
    let radio = "radio={ path_loss = 'free-space', shadowing_db = 0, decoder = 'threshold', \
                 sinr_threshold_db = 29.6, tx_power_dbm = 13, antenna_gain_dbi = 0, noise_figure_db = 9 }";
    let [[prr, copies]] = outcomes(&study(PAIR, &[radio, "duration_s=100"]))[..] else { panic!() };
    assert!(prr > 0.99);
    assert_near(copies, 2.0, 0.04);
}

#[test]
fn a_nack_comes_only_from_within_its_range() {
    let table = format!("radio.bler_table={:?}", in_project("tests/cases/three-in-ten.csv"));
    let sets = ["radio.decoder=bler", &table, "class.cast=groupcast", "class.feedback=nack"];
    for (range_m, expected) in [(50, 1.0), (150, 1.39)] {
        let range = format!("class.feedback_range_m={range_m}");
        assert_near(outcomes(&study(PAIR, &[&sets[..], &[&range]].concat()))[0][1], expected, 0.04);
    }
}

#[test]
fn csma_retries_until_both_a_frame_and_its_ack_get_through() {
    let table = format!("radio.bler_table={:?}", in_project("tests/cases/three-in-ten.csv"));
    let found = outcomes(&study(PAIR, &["allocators=csma", "radio.decoder=bler", &table]));
    let failure = 1.0 - 0.7 * 0.7;
    assert_outcomes(&found, &[[0.973, 1.0 + failure + failure * failure]]);
}

#[test]
fn feedback_that_cannot_work_is_refused_with_its_remedy() {
    for (sets, words) in [
        ("grid.technology=lte; allocators=mode4", "grid.technology = \"nr\""),
        ("class.cast=broadcast", "nobody answers a broadcast"),
        ("class.cast=groupcast", "set group_size"),
        ("class.cast=groupcast; class.group_size=7", "the 6 feedback resources"),
        ("class.cast=groupcast; class.group_size=3; allocators=csma", "cast = \"unicast\""),
        ("class.deadline_ms=9", "which take 10 ms"),
        ("class.copies=1", "set copies"),
        ("grid.nr.psfch_period=3", "1, 2 or 4"),
    ] {
        let pairs = sets.split("; ").map(|set| set.split_once('=').unwrap());
        let config = pairs
            .fold(Config::parse(PAIR).unwrap(), |it, (key, value)| it.set(key, value).unwrap());
        let error = Experiment::new(config).run(tempfile::tempdir().unwrap()).unwrap_err();
        assert!(error.is_bad_input());
        assert_has(&error.to_string(), &[words]);
    }
}

#[test]
fn mode_2_leaves_room_for_all_copies_that_fit_between_feedback() {
    // Three copies need 19 of the 24 slots on offer. Without reservations, sensing rules none out.
    let unreserved = "allocation.mode2.scheduling=dynamic";
    let sets = ["class.period_ms=25", "grid.nr.psfch_sinr_db=200", "duration_s=20", unreserved];
    assert_near(outcomes(&study(PAIR, &sets))[0][1], 3.0, 0.005);
}

#[test]
fn a_station_without_a_partner_sends_each_message_once() {
    let sets =
        ["mobility.positions_m=[[0, 0], [20, 0], [40, 0]]", "allocators=csma", "duration_s=50"];
    assert_near(outcomes(&study(PAIR, &sets))[0][1], 1.0, 0.01);
}
