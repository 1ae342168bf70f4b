//! The rules of a fair comparison, as `docs/model.md` lists them. What allocators are told is
//! tested in `same_knowledge.rs`, and baselines at their best in `shared_allocators.rs`.

use super::{case, column, log, study};
use crate::common::{Row, assert_has, assert_near, expect, number, rows};

const EVERY_SCHEME: &str = "
duration_s = 2.5
allocators = ['mikp', 'min-interference', 'mode4', 'mode2', 'csma', 'dynamic', 'cells']
mobility.length_m = 1500
class = [{ traffic = 'aperiodic', deadline_ms = 60, packet_bytes = 300, mcs = 11 }]
[variant]
mode2 = { grid = { technology = 'nr', subcarrier_khz = 30, subchannels = 2 } }
csma = { congestion.control = 'reactive', allocation.csma.rate_mbps = 3 }
dynamic = { allocator = 'max-reuse', allocation.grants = 'dynamic' }
cells = { allocator = 'ordered', network = { site_spacing_m = 500, coverage_m = 150, coordination = 'none' } }
";

#[test]
fn every_scheme_owes_the_same_messages_and_accounts_for_each() {
    let summary = rows(study(EVERY_SCHEME, &[]), "summary.csv");
    let sum =
        |row: &Row, columns: &[&str]| columns.iter().map(|column| number(row, column)).sum::<f64>();
    for row in &summary {
        assert_eq!(row["due"], summary[0]["due"]);
        let outcomes =
            ["received", "unserved", "half_duplex", "weak_signal", "collision", "hidden_node"];
        assert_eq!(sum(row, &outcomes), number(row, "due"));
        assert!(sum(row, &["expired", "throttled", "uncovered"]) <= number(row, "unserved"));
    }
    for (row, cause) in [(0, "expired"), (4, "throttled"), (6, "uncovered")] {
        assert!(number(&summary[row], cause) > 0.0, "{cause}");
    }
}

#[test]
fn variants_meet_the_same_world_and_are_paired() {
    let folder = case("variants", &[]);
    let bins = |name: &str| -> Vec<Row> {
        let mut bins = rows(&folder, "prr.csv");
        bins.retain_mut(|row| row.remove("allocator").unwrap() == name);
        bins
    };
    assert!(!bins("same").is_empty() && bins("same") == bins("mode4"));
    let prrs = column(&folder, "summary.csv", "prr");
    assert!(1.0 - prrs[2] < 0.5 * (1.0 - prrs[0]), "{prrs:?}");
    assert!(
        rows(&folder, "differences.csv").iter().any(|row| row.values().any(|cell| cell == "keep"))
    );
}

#[test]
fn a_narrower_grant_needs_more_sinr_and_is_scored_at_its_own_power() {
    let folder = case("grant-width", &[]);
    assert_eq!(column(&folder, "summary.csv", "prr"), [1.0, 0.0]);
    let rates_mbps = column(&folder, "rates.csv", "mean_mbps");
    // More exactly, the link gives 15.98 dB.
    assert_near(rates_mbps[0], 8.0 * (1.0 + 10f64.powf(1.598) / 4.0).log2(), 0.02);
    assert_near(rates_mbps[1], 2.0 * (1.0 + 10f64.powf(1.598)).log2(), 0.02);
}

#[test]
fn a_key_under_metrics_changes_nothing_that_is_sent() {
    for allocator in ["min-interference", "mode4", "csma"] {
        let sent = |metrics: &str| {
            let sets = [
                &format!("allocators={allocator}"),
                metrics,
                "allocation.target_range_m=300",
                "output.log_transmissions=true",
            ];
            log(&study("duration_s = 2.5\nmobility.length_m = 3000", &sets), "transmissions.csv")
        };
        assert!(
            sent("metrics={ range_m = 80, max_distance_m = 100 }")
                == sent("metrics={ range_m = 1400, max_distance_m = 1400 }"),
            "{allocator}"
        );
    }
}

#[test]
fn a_key_without_effect_draws_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let checked = |text: &str| {
        std::fs::write(folder.path().join("c.toml"), text).unwrap();
        expect(0, &folder, "check c.toml")
    };
    for (key, idle, busy) in [
        ("radio.sinr_threshold_db", "radio.decoder = 'shannon'", "radio.decoder = 'threshold'"),
        ("class.packet_bytes", "radio.decoder = 'threshold'", "radio.decoder = 'shannon'"),
        ("allocation.mode4.t2_ms", "allocators = ['mikp']", "allocators = ['mikp', 'mode4']"),
        ("allocation.delay_ms", "allocators = ['csma']", "allocators = ['random']"),
    ] {
        let sweep = format!("sweep.'{key}' = [20, 40]");
        assert_has(&checked(&format!("{idle}\n{sweep}")), &[key, "no effect"]);
        assert!(!checked(&format!("{busy}\n{sweep}")).contains("no effect"), "{key}");
    }
}
