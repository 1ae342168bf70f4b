//! Whole runs whose answers can be worked out by hand.

mod common;

use common::{Row, assert_near, in_project, number, rows, run};
use sidelink::Config;
use tempfile::TempDir;

fn case(name: &str, sets: &[&str]) -> TempDir {
    run(Config::load(in_project(&format!("tests/cases/{name}.toml"))).unwrap(), sets)
}

fn bin(folder: &TempDir, from_m: f64) -> Row {
    rows(folder, "prr.csv").into_iter().find(|row| number(row, "from_m") == from_m).unwrap()
}

fn only(folder: &TempDir, table: &str) -> Row {
    rows(folder, table).remove(0)
}

fn share(row: &Row, column: &str) -> f64 {
    number(row, column) / number(row, "due")
}

/// Vehicles a metre apart, so that all hear all.
fn huddle(vehicles: usize) -> String {
    format!("mobility.positions_m={:?}", (0..vehicles).map(|x_m| [x_m, 0]).collect::<Vec<_>>())
}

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
fn losses_at_random_give_geometric_gaps_and_ages() {
    let row = only(&case("shadowing", &[]), "metrics.csv");
    assert_near(number(&row, "inter_reception_mean_ms"), 10.0 / 0.608, 0.3);
    assert_near(number(&row, "information_age_mean_ms"), 10.0 / 0.608, 0.3);
}

#[test]
fn messages_that_overflow_still_count() {
    let silent = only(&case("overflow", &[]), "summary.csv");
    assert_near(share(&silent, "received"), 8.0 / 12.0, 1e-12);
    assert_near(share(&silent, "unserved"), 4.0 / 12.0, 1e-12);
    let shared = only(&case("overflow", &["allocation.overflow=share"]), "summary.csv");
    assert_near(share(&shared, "half_duplex"), 8.0 / 132.0, 1e-12);
    assert_near(share(&shared, "received"), 124.0 / 132.0, 1e-12);
}

#[test]
fn every_vehicle_of_a_huddle_finds_the_used_resources_busy() {
    let row = only(&case("overflow", &[]), "metrics.csv");
    assert_near(number(&row, "busy_ratio"), 8.0 / 24.0, 1e-9);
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
fn a_class_with_a_longer_period_has_fewer_messages_due() {
    let row = only(&case("hidden-node", &["class.period_ms=500"]), "summary.csv");
    assert_eq!(row["due"], "80");
}

#[test]
fn nobody_sends_until_the_signalling_delay_is_over() {
    let row = only(&case("hidden-node", &["warmup_s=0", "allocation.delay_ms=250"]), "summary.csv");
    // Three windows, with four pairs in range in each.
    assert_eq!([&row["due"], &row["unserved"]], ["440", "12"]);
}

#[test]
fn a_network_that_gets_no_report_serves_nobody() {
    let row = only(&case("hidden-node", &["allocation.report_loss_probability=1"]), "summary.csv");
    assert_eq!([&row["due"], &row["unserved"]], ["400", "400"]);
}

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
fn the_logs_hold_what_the_tables_count() {
    let folder = case("capture", &["output.log_transmissions=true", "output.log_receptions=true"]);
    let log = |ending: &str| {
        let names = std::fs::read_dir(folder.path().join("logs"))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap());
        rows(
            folder.path().join("logs"),
            &names.into_iter().find(|name| name.ends_with(ending)).unwrap(),
        )
    };
    assert_eq!(log("transmissions.csv").len(), 300);
    let receptions = log("receptions.csv");
    let collisions: Vec<&Row> =
        receptions.iter().filter(|row| row["outcome"] == "collision").collect();
    assert_eq!((receptions.len(), collisions.len()), (600, 100));
    assert!(collisions.iter().all(|row| [&row["sender"], &row["receiver"]] == ["2", "1"]));
}
