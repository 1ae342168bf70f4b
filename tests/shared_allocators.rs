//! Short forms of the comparisons in `tests/comparisons`, whose figures are in `docs/allocators.md`:
//! `cargo test shared_allocators:: -- --ignored --nocapture`.

use std::collections::BTreeSet;

use crate::common::{Row, in_project, number, rows, run, shared};
use sidelink::Config;

/// The losses that depend on who shares a resource with whom.
const INTERFERENCE: &[&str] = &["half_duplex", "collision", "hidden_node"];
const ALL_LOSSES: &[&str] = &["half_duplex", "collision", "hidden_node", "weak_signal", "unserved"];

/// By default one run of a comparison, on another seed than that of the published figures.
fn short_form(name: &str, table: &str, sets: &[&str]) -> Vec<Row> {
    let config = Config::load(in_project(&format!("tests/comparisons/{name}.toml"))).unwrap();
    rows(run(config, &[&["runs=1", "seed=7"], sets].concat()), table)
}

/// The share of the receptions due that an allocator loses to these causes.
fn lost(rows: &[Row], scenario: &str, allocator: &str, causes: &[&str]) -> f64 {
    let own = rows.iter().filter(|it| it["scenario"] == scenario && it["allocator"] == allocator);
    let total = |column: &&str| own.clone().map(|row| number(row, column)).sum::<f64>();
    assert!(total(&"due") > 0.0, "{allocator} did not run in {scenario}");
    causes.iter().map(total).sum::<f64>() / total(&"due")
}

/// Our loss, and that of the best baseline.
fn contest(rows: &[Row], scenario: &str, ours: &str, others: &str, causes: &[&str]) -> [f64; 2] {
    let of = |allocator: &str| lost(rows, scenario, allocator, causes);
    let (loss, best) = (of(ours), others.split(',').map(of).fold(1.0, f64::min));
    println!("{scenario}: {ours} loses {:.4} %, the best baseline {:.4} %", 1e2 * loss, 1e2 * best);
    [loss, best]
}

#[test]
#[ignore = "slow"]
fn min_interference_keeps_up_with_the_best_baseline_at_any_range_and_power() {
    let others = "ordered-100,max-reuse,mikp-450";
    let allocators = format!("allocators=for-100,for-300,for-500,{others}");
    let sweeps = ["sweep.radio.tx_power_dbm=14,26", "sweep.mobility.density_per_km=[300]"];
    let bins = short_form("envelope", "prr.csv", &[&allocators, sweeps[0], sweeps[1]]);
    let scenarios: BTreeSet<&str> = bins.iter().map(|bin| bin["scenario"].as_str()).collect();
    assert_eq!(scenarios.len(), 4);
    for scenario in scenarios {
        for range_m in [100.0, 300.0, 500.0] {
            let mut near = bins.clone();
            near.retain(|bin| number(bin, "to_m") <= range_m);
            let [ours, best] =
                contest(&near, scenario, &format!("for-{range_m}"), others, ALL_LOSSES);
            // Here interference causes all losses, so a mere tie would mean that the search failed.
            let must_lead =
                scenario.starts_with("highway") && scenario.contains("dbm=26") && range_m == 300.0;
            assert!(ours <= if must_lead { 0.6 } else { 1.05 } * best);
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn among_erlangens_buildings_min_interference_loses_far_less_than_the_best_baseline() {
    assert!(shared("maps").is_dir());
    let others = "max-reuse,reuse-600";
    let allocators = format!("allocators=with-map,{others}");
    // So little is lost that one run's ratio varies by about 0.07 either way.
    let sets = [&allocators, "runs=3", "duration_s=3.1", "sweep.grid.subchannels=[4]"];
    let summary = short_form("erlangen", "summary.csv", &sets);
    for (error_m, most) in [(0, 0.5), (30, 0.8)] {
        let is_it = |name: &&String| name.contains(&format!("error_m={error_m}"));
        let scenario = summary.iter().map(|row| &row["scenario"]).find(is_it).unwrap();
        let [ours, best] = contest(&summary, scenario, "with-map", others, INTERFERENCE);
        assert!(best > 0.0 && ours <= most * best);
    }
}

#[test]
#[ignore = "slow"]
fn exchanging_grants_closes_most_of_the_gap_to_one_central_allocator() {
    let summary = short_form("exchange", "summary.csv", &["allocators=min-interference"]);
    let [none, exchange, central] = ["none", "exchange", "central"].map(|kind| {
        lost(&summary, &format!("network.coordination={kind}"), "min-interference", ALL_LOSSES)
    });
    println!("lost with none {none:.5}, with exchange {exchange:.5}, with central {central:.5}");
    assert!(none > 2.0 * central && none - exchange >= 0.8 * (none - central));
}

#[test]
#[ignore = "slow"]
fn dynamic_grants_lose_at_most_half_as_much_as_mode_2_with_aperiodic_traffic() {
    let others = "mode2,mode2-110";
    let allocators = format!("allocators=min-interference,{others}");
    let sets = [&allocators, "duration_s=2.5", "sweep.mobility.density_per_km=[200]"];
    let summary = short_form("aperiodic", "summary.csv", &sets);
    let scenario = &summary[0]["scenario"];
    let [ours, best] = contest(&summary, scenario, "min-interference", others, INTERFERENCE);
    assert!(best > 0.0 && ours <= 0.5 * best);
    // A message that is never sent meets no interference, so that must not be the reason.
    assert!(lost(&summary, scenario, "min-interference", &["unserved"]) < 1e-3);
}
