//! Checks against curves and tables that belong to others, and so are read from `../shared`:
//! `cargo test --release --test shared_studies -- --ignored --nocapture`.

mod common;

use std::collections::BTreeMap;

use common::{Row, number, rows, run, shared};
use sidelink::Config;

const TWO_SUBCHANNELS: &[&str] = &[
    "grid.subchannels=2",
    "grid.subchannel_mhz=2.4",
    "radio.bler_table=../reference/bler-qpsk-0.5.csv",
];
const CURVES: [(&str, &[&str]); 5] = [
    ("100vpkm-10hz-20dbm-4sub", &[]),
    ("100vpkm-10hz-20dbm-2sub", TWO_SUBCHANNELS),
    ("200vpkm-10hz-23dbm-4sub", &["mobility.density_per_km=200", "radio.tx_power_dbm=23"]),
    ("200vpkm-20hz-20dbm-4sub", &["mobility.density_per_km=200", "grid.subframes=50"]),
    ("300vpkm-10hz-20dbm-4sub", &["mobility.density_per_km=300"]),
];
/// Our columns, and the study's for the same thing.
const CAUSES: [(&[&str], &[&str]); 3] = [
    (&["half_duplex"], &["half_duplex"]),
    (&["weak_signal"], &["below_sensitivity", "propagation"]),
    (&["collision", "hidden_node"], &["collision"]),
];

fn case(name: &str) -> Config {
    Config::load(shared(&format!("cases/{name}.toml"))).unwrap()
}

/// Prints the mean of each loss, ours and theirs, and returns the mean absolute deviation in PRR.
fn deviation(curve: &str, sets: &[&str], threshold_dbm: i32) -> f64 {
    let threshold = format!("allocation.mode4.rsrp_threshold_dbm={threshold_dbm}");
    let bins =
        rows(run(case("mode4-highway"), &[sets, &["runs=3", &threshold]].concat()), "prr.csv");
    let points = rows(shared("reference"), &format!("mode4-{curve}.csv"));
    assert_eq!((bins.len(), points.len()), (20, 21));
    let sum =
        |row: &Row, columns: &[&str]| columns.iter().map(|column| number(row, column)).sum::<f64>();
    let ours = |bin: usize, columns: &[&str]| sum(&bins[bin], columns) / number(&bins[bin], "due");
    // Their points lie on our bins' edges.
    let theirs = |bin: usize, columns: &[&str]| {
        0.5 * (sum(&points[bin], columns) + sum(&points[bin + 1], columns))
    };
    let mean = |of_bin: &dyn Fn(usize) -> f64| {
        (0..bins.len()).map(of_bin).sum::<f64>() / bins.len() as f64
    };
    let deviation = mean(&|bin| (ours(bin, &["received"]) - theirs(bin, &["prr"])).abs());
    let causes = CAUSES.map(|(own, their)| {
        format!(
            "{} {:.4} / {:.4}",
            own[0],
            mean(&|bin| ours(bin, own)),
            mean(&|bin| theirs(bin, their))
        )
    });
    println!("{curve} at {threshold_dbm} dBm: deviation {deviation:.4}; {}", causes.join("; "));
    deviation
}

#[test]
#[ignore = "needs ../shared"]
fn shared_mode4_curves_are_met_with_one_set_of_parameters() {
    for (curve, sets) in CURVES {
        assert!(deviation(curve, sets, -128) <= 0.03, "{curve}");
        assert!(deviation(curve, sets, -110) <= 0.04, "{curve}");
    }
}

/// The loss of `min-interference`, and that of the best other allocator.
fn losses(name: &str, sets: &[&str]) -> (f64, f64) {
    let all = "allocators=min-interference,ordered,max-reuse,reuse-distance,mikp,mode4,random";
    let summary = rows(run(case(name), &[sets, &["runs=5", all]].concat()), "summary.csv");
    let mut losses: BTreeMap<&str, f64> =
        summary.iter().map(|row| (row["allocator"].as_str(), 1.0 - number(row, "prr"))).collect();
    println!("{name} {sets:?}: {losses:.5?}");
    (losses.remove("min-interference").unwrap(), losses.into_values().fold(1.0, f64::min))
}

#[test]
#[ignore = "needs ../shared"]
fn shared_cases_lose_least_with_min_interference() {
    let (ours, best_other) = losses("city", &[]);
    assert!(ours <= 0.5 * best_other);
    let (ours, best_other) = losses("interchange", &["grid.subchannels=4"]);
    assert!(ours <= 0.8 * best_other);
    for density in [100, 200, 300] {
        let (ours, best_other) = losses(
            "mode4-highway",
            &["radio.tx_power_dbm=23", &format!("mobility.density_per_km={density}")],
        );
        assert!(ours <= best_other + 0.001);
    }
}
