//! Signalling, cells, coverage and handover.

use super::{case, log, only, share, study};
use crate::common::{assert_near, main_tables, number, rows};

#[test]
fn nobody_sends_until_the_signalling_delay_is_over() {
    let folder = case(
        "hidden-node",
        &["warmup_s=0", "allocation.delay_ms=250", "output.log_transmissions=true"],
    );
    let times_ms =
        log(&folder, "transmissions.csv").into_iter().flat_map(|row| row["time_ms"].parse::<u64>());
    // The first grant is slot 0 of a period of 100 ms.
    assert_eq!(times_ms.min(), Some(300));
    // Four pairs are in range. Each loses two messages, and a third if that was due before 201 ms.
    assert!((8.0..=12.0).contains(&number(&only(&folder, "summary.csv"), "unserved")));
}

#[test]
fn a_network_that_gets_no_report_serves_nobody() {
    let row = only(&case("hidden-node", &["allocation.report_loss_probability=1"]), "summary.csv");
    assert_eq!([&row["due"], &row["unserved"]], ["400", "400"]);
}

#[test]
fn messages_that_overflow_still_count() {
    let silent = only(&case("overflow", &[]), "summary.csv");
    assert_near(share(&silent, "received"), 8.0 / 12.0, 1e-12);
    assert_near(share(&silent, "unserved"), 4.0 / 12.0, 1e-12);
    let shared = only(&case("overflow", &["allocation.overflow=share"]), "summary.csv");
    assert_near(share(&shared, "half_duplex"), 8.0 / 132.0, 1e-4);
    assert_near(share(&shared, "received"), 124.0 / 132.0, 1e-4);
}

#[test]
fn cells_that_do_not_talk_clash_at_their_border() {
    let summary = rows(case("cells", &[]), "summary.csv");
    assert!(number(&summary[0], "half_duplex") > 0.0);
    assert_eq!(summary[1]["half_duplex"], "0");
    for row in &summary {
        assert_eq!([share(row, "unserved"), share(row, "uncovered")], [4.0 / 20.0; 2]);
    }
    assert_eq!(
        only(&case("cells", &["network.coordination=exchange"]), "summary.csv")["half_duplex"],
        "0"
    );
    let split = case("cells", &["network.coordination=none", "network.reuse_factor=2"]);
    assert_eq!(only(&split, "summary.csv")["half_duplex"], "0");
    assert!(
        rows(case("cells", &["network.fallback=mode4"]), "summary.csv")
            .iter()
            .all(|row| row["unserved"] == "0")
    );
}

#[test]
fn one_cell_gives_the_tables_of_no_network() {
    let road = "duration_s = 3\nmobility.length_m = 1500\nallocators = ['mikp', 'min-interference', 'random']";
    let ideal = main_tables(study(road, &[]));
    for coordination in ["none", "exchange", "central"] {
        let sets = ["network.sites_m=[[700, 0]]", &format!("network.coordination={coordination}")];
        assert_eq!(main_tables(study(road, &sets)), ideal, "{coordination}");
    }
}

const ROAD: &str = "
duration_s = 42
warmup_s = 2
allocators = ['random']
mobility = { length_m = 2000, density_per_km = 50, speed_kmh = 180, speed_spread_kmh = 0 }
allocation.period_ms = 1000
network.site_spacing_m = 1000
";

#[test]
fn a_handover_costs_the_messages_of_its_interruption() {
    let folder = study(ROAD, &["network.handover_ms=1000"]);
    // At 50 m/s, each vehicle changes cell every 20 s.
    assert_near(share(&only(&folder, "summary.csv"), "unserved"), 1.0 / 20.0, 0.006);
    assert_near(number(&only(&folder, "metrics.csv"), "handovers"), 100.0 * 40.0 / 20.0, 2.0);
}

#[test]
fn holes_and_outages_leave_their_share_of_the_messages_uncovered() {
    let uncovered = |sets: &[&str]| share(&only(&study(ROAD, sets), "summary.csv"), "uncovered");
    assert_near(uncovered(&["network.holes_m=[[200, -50, 700, 50]]"]), 0.25, 0.01);
    assert_near(uncovered(&["network.coverage_m=300"]), 0.4, 0.01);
    // The other site takes over, unless it is down too.
    assert_eq!(uncovered(&["network.outage=[{ site = 0, from_s = 10, to_s = 20 }]"]), 0.0);
    let both = "network.outage=[{ site = 0, from_s = 10, to_s = 20 }, { site = 1, from_s = 12, to_s = 30 }]";
    assert_near(uncovered(&[both]), 8.0 / 40.0, 0.005);
}

#[test]
fn a_vehicle_whose_grants_are_all_lost_never_sends() {
    let row =
        only(&study(ROAD, &["duration_s=4", "network.grant_loss_probability=1"]), "summary.csv");
    assert_eq!(share(&row, "unserved"), 1.0);
}

#[test]
fn congestion_control_leaves_a_networks_fallback_alone() {
    let uncovered = "duration_s = 3\nruns = 2\nallocators = ['mikp']\ngrid.technology = 'nr'\n\
        mobility.length_m = 300\nclass = [{ period_ms = 20 }]\n\
        network = { fallback = 'mode2', holes_m = [[-1e4, -1e4, 1e4, 1e4]] }";
    let [without, with] =
        [&[][..], &["congestion.control=adaptive"]].map(|it| study(uncovered, it));
    assert_eq!(main_tables(with), main_tables(without));
}
