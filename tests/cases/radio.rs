//! Propagation, interference and what the tables make of them.

use super::{bin, case, huddle, log, only, share};
use crate::common::{Row, assert_near, number};

#[test]
fn hidden_senders_collide_at_the_vehicle_between_them() {
    let row = bin(&case("hidden-node", &[]), 300.0);
    assert_eq!([&row["due"], &row["received"], &row["hidden_node"]], ["400", "200", "200"]);
}

#[test]
fn the_nearer_of_two_senders_is_captured_whichever_is_listed_first() {
    for positions in ["[[0, 0], [20, 0], [310, 0]]", "[[310, 0], [20, 0], [0, 0]]"] {
        let folder = case("capture", &[&format!("mobility.positions_m={positions}")]);
        assert_eq!(share(&bin(&folder, 0.0), "received"), 1.0);
        assert_eq!(
            ["received", "collision"].map(|column| share(&bin(&folder, 275.0), column)),
            [0.5, 0.5]
        );
        assert_eq!(share(&bin(&folder, 300.0), "half_duplex"), 1.0);
    }
}

#[test]
fn two_random_vehicles_miss_each_other_in_one_window_of_ten() {
    let row = only(&case("half-duplex", &[]), "summary.csv");
    assert_near(number(&row, "prr"), 0.9, 0.008);
    assert_eq!(number(&row, "received") + number(&row, "half_duplex"), 40_000.0);
}

#[test]
fn a_link_near_the_sensitivity_succeeds_as_often_as_the_normal_distribution_says() {
    let row = only(&case("shadowing", &[]), "summary.csv");
    assert_near(number(&row, "prr"), 0.608, 0.008);
    assert_eq!(number(&row, "received") + number(&row, "weak_signal"), 40_000.0);
}

#[test]
fn a_second_copy_squares_the_chance_of_a_loss() {
    let grants = (0..4)
        .map(|subframe| format!("{{ subframe = {subframe}, subchannels = [0] }}"))
        .collect::<Vec<_>>()
        .join(",");
    let folder = case(
        "shadowing",
        &["allocation.retransmission=true", &format!("allocation.fixed.grants=[{grants}]")],
    );
    let row = only(&folder, "summary.csv");
    assert_eq!(row["due"], "40000");
    assert_near(number(&row, "prr"), 1.0 - 0.392f64.powi(2), 0.008);
}

#[test]
fn rayleigh_fading_loses_what_the_exponential_distribution_says() {
    let folder = case("shadowing", &["radio.shadowing_db=0", "radio.fading=rayleigh"]);
    // The mean power is 0.82 dB above the sensitivity.
    assert_near(number(&only(&folder, "summary.csv"), "prr"), (-10f64.powf(-0.082)).exp(), 0.008);
}

#[test]
fn antenna_gains_count_at_both_ends() {
    let folder = case("shadowing", &["radio.antenna_gain_dbi=1.5"]);
    // Φ((0.82 + 3) / 3)
    assert_near(number(&only(&folder, "summary.csv"), "prr"), 0.8986, 0.006);
}

#[test]
fn every_vehicle_of_a_huddle_finds_the_used_resources_busy() {
    let row = only(&case("overflow", &[]), "metrics.csv");
    assert_near(number(&row, "busy_ratio"), 8.0 / 24.0, 1e-6);
}

#[test]
fn random_allocation_has_its_closed_form_losses() {
    // No sender is 40 dB above another, so any overlap is a collision.
    let sets = [&huddle(8), "radio.sinr_threshold_db=40", "duration_s=101"];
    let row = only(&case("half-duplex", &sets), "summary.csv");
    assert_near(share(&row, "half_duplex"), 0.1, 0.003);
    assert_near(share(&row, "collision"), 0.9 * (1.0 - (29.0f64 / 30.0).powi(6)), 0.005);
}

#[test]
fn a_rate_is_the_capacity_of_the_weakest_link_that_is_heard() {
    let sets = ["clustering.fixed=[[0, 1, 2]]", "allocation.surplus=forbid"];
    let row = only(&case("hidden-node", &sets), "rates.csv");
    // At 310 m the loss is 103.21 dB, and the noise is −104.00 dBm. At 620 m nothing is heard.
    let capacity_mbps = 1.26 * (1.0 + 10f64.powf((20.0 - 103.21 + 104.0) / 10.0)).log2();
    assert_near(number(&row, "min_mbps"), capacity_mbps, 0.01);
    assert_near(number(&row, "max_mbps"), capacity_mbps, 0.01);
}

#[test]
fn the_logs_hold_what_the_tables_count() {
    let folder = case("capture", &["output.log_transmissions=true", "output.log_receptions=true"]);
    assert_eq!(log(&folder, "transmissions.csv").len(), 300);
    let receptions = log(&folder, "receptions.csv");
    let collisions: Vec<&Row> =
        receptions.iter().filter(|row| row["outcome"] == "collision").collect();
    assert_eq!((receptions.len(), collisions.len()), (600, 100));
    assert!(collisions.iter().all(|row| [&row["sender"], &row["receiver"]] == ["2", "1"]));
}
