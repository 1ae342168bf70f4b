//! The network schedules as a real one would, whatever features are combined. Each config in
//! `tests/faults` states what must hold in it.

use std::collections::BTreeMap;

use sidelink::Config;
use tempfile::TempDir;

use crate::common::{Row, assert_has, assert_near, expect, in_project, number, rows, run};

fn fault(name: &str, sets: &[&str]) -> TempDir {
    run(Config::load(in_project(&format!("tests/faults/{name}.toml"))).unwrap(), sets)
}

/// The only row of an allocator in the scenario whose name ends so.
fn row(folder: &TempDir, table: &str, scenario: &str, allocator: &str) -> Row {
    let mut rows = rows(folder, table);
    rows.retain(|row| row["scenario"].ends_with(scenario) && row["allocator"] == allocator);
    assert_eq!(rows.len(), 1, "{scenario} {allocator}");
    rows.remove(0)
}

fn prr(folder: &TempDir, scenario: &str, allocator: &str) -> f64 {
    number(&row(folder, "summary.csv", scenario, allocator), "prr")
}

#[track_caller]
fn assert_shares_below(folder: &TempDir, column: &str, limit: f64) {
    for row in rows(folder, "summary.csv").iter().filter(|it| !it["allocator"].starts_with("mode"))
    {
        assert!(number(row, column) <= limit * number(row, "due"), "{row:?}");
    }
}

/// For each log of transmissions, the times at which each vehicle sent each message.
fn sent_ms(folder: &TempDir) -> Vec<BTreeMap<(String, u64), Vec<f64>>> {
    let logs = folder.path().join("logs");
    let read = |entry: std::io::Result<std::fs::DirEntry>| {
        let mut sent_ms = BTreeMap::<_, Vec<f64>>::new();
        let log = rows(&logs, entry.unwrap().file_name().to_str().unwrap());
        for row in log.iter().filter(|row| row["counted"] == "1") {
            let message = (row["vehicle"].clone(), row["message"].parse().unwrap());
            sent_ms.entry(message).or_default().extend(row["time_ms"].parse::<f64>());
        }
        sent_ms
    };
    std::fs::read_dir(&logs).unwrap().map(read).collect()
}

#[test]
fn a_grant_that_moves_lets_no_cam_expire_and_the_network_leads_mode4() {
    let folder = fault("cam-standing", &["runs=1"]);
    assert_shares_below(&folder, "unserved", 0.005);
    for period in ["=100", "=500"] {
        for allocator in ["min-interference", "mikp", "max-reuse"] {
            assert!(prr(&folder, period, allocator) > prr(&folder, period, "mode4"), "{allocator}");
        }
    }
}

#[test]
fn periodic_messages_that_cannot_synchronise_get_bridging_grants_too() {
    let sets = ["runs=1", "class.traffic=periodic", "allocation.synchronise_messages=false"];
    assert_shares_below(&fault("cam-standing", &sets), "unserved", 0.002);
}

#[test]
fn a_standing_grant_follows_the_birth_within_a_short_deadline() {
    let config = "
        duration_s = 3
        allocators = ['min-interference', 'mikp', 'mikp-matching', 'exact', 'ordered', 'max-reuse', 'reuse-distance', 'random']
        mobility = { length_m = 1000, density_per_km = 20 }
        class = [{ deadline_ms = 30 }]
    ";
    // A grant that ignored the births would let 70 % expire.
    assert_shares_below(&run(Config::parse(config).unwrap(), &[]), "unserved", 0.002);
}

#[test]
fn mixed_periods_cost_the_network_little_of_its_lead() {
    let folder = fault("mixed-periods", &["runs=1", "allocators=min-interference,max-reuse,mode2"]);
    // The same load in one class gives 0.992.
    assert!(prr(&folder, "", "min-interference") > 0.98);
    assert!(prr(&folder, "", "max-reuse") > prr(&folder, "", "mode2") + 0.1);
    assert_shares_below(&folder, "unserved", 0.001);
}

#[test]
fn each_grant_repeats_at_its_own_period_and_none_meets_another() {
    // They need 4/10 + 4/100 + 4/500 of the slots. On a grid of 10 slots they would not fit.
    let config = "
        duration_s = 6
        warmup_s = 2
        allocators = ['min-interference', 'mikp', 'max-reuse', 'reuse-distance']
        mobility.positions_m = [[0,0], [1,0], [2,0], [3,0], [4,0], [5,0], [6,0], [7,0], [8,0], [9,0], [10,0], [11,0]]
        class = [{ name = 'a', period_ms = 10 }, { name = 'b' }, { name = 'c', period_ms = 500 }]
    ";
    let folder = run(Config::parse(config).unwrap(), &[]);
    assert_shares_below(&folder, "half_duplex", 0.0);
    assert_shares_below(&folder, "unserved", 0.0);
}

#[test]
fn exchange_closes_most_of_the_gap_with_dynamic_grants() {
    let folder = fault("dynamic-exchange", &["runs=2", "duration_s=3"]);
    let [central, exchange, none] =
        ["=central", "=exchange", "=none"].map(|it| prr(&folder, it, "min-interference"));
    // The others lose messages to handovers, as `central` does.
    assert!(exchange - none > 0.7 * (central - none), "{central} {exchange} {none}");
    assert!(none > prr(&folder, "=none", "random"));
}

#[test]
fn allocating_more_often_is_no_worse_and_only_grants_that_take_effect_count() {
    let folder = fault("exchange-period", &["runs=2", "duration_s=4", "allocators=mikp"]);
    for period in ["=20", "=100"] {
        assert!(prr(&folder, period, "mikp") > prr(&folder, "=200", "mikp") - 0.003);
    }
    let reassignments =
        number(&row(&folder, "metrics.csv", "=20", "mikp"), "reassignments_per_vehicle_s");
    assert_near(reassignments, 10.0, 0.3);
}

#[test]
fn a_dynamic_grant_comes_before_the_next_message_can() {
    let folder = fault("dynamic-late-slots", &["runs=1", "duration_s=3"]);
    assert_shares_below(&folder, "overtaken", 0.01);
    for coordination in ["=central", "=exchange", "=none"] {
        let ours = prr(&folder, coordination, "min-interference");
        assert!(ours <= prr(&folder, "=central", "min-interference"));
        for other in ["mikp", "max-reuse", "random", "mode2"] {
            assert!(ours > prr(&folder, coordination, other) - 0.002, "{coordination} {other}");
        }
        let width = |name| {
            row(&folder, "metrics.csv", coordination, name)["subchannels_per_message"].clone()
        };
        assert_eq!(width("mikp"), width("random"));
    }
}

#[test]
fn a_request_that_falls_into_a_handover_is_repeated() {
    assert_shares_below(&fault("dynamic-handover", &[]), "unserved", 0.003);
}

#[test]
fn a_late_request_loses_no_other_message() {
    let folder = fault("dynamic-late-request", &["duration_s=12", "mobility.density_per_km=150"]);
    let mut unsent_at = BTreeMap::<u64, usize>::new();
    for entry in std::fs::read_dir(folder.path().join("logs")).unwrap() {
        for row in rows("", entry.unwrap().path().to_str().unwrap()) {
            if row["time_ms"].is_empty() {
                *unsent_at.entry(number(&row, "birth_ms") as u64 / 100).or_default() += 1;
            }
        }
    }
    // A whole round of one cell has 15 requests.
    assert!(unsent_at.values().all(|&count| count <= 3), "{unsent_at:?}");
}

#[test]
fn a_lost_dynamic_grant_is_asked_for_again_and_then_the_fallback_takes_over() {
    for row in rows(fault("dynamic-lost-grants", &[]), "summary.csv") {
        assert!(number(&row, "prr") > 0.97 && row["unserved"] == "0", "{row:?}");
    }
    // An answer takes 25 ms, so a deadline of 80 ms leaves time for three.
    let config = "
        duration_s = 41
        allocators = ['random']
        mobility = { length_m = 100, density_per_km = 200 }
        class = [{ deadline_ms = 80 }]
        allocation.grants = 'dynamic'
        network.grant_loss_probability = 0.5
    ";
    let row = rows(run(Config::parse(config).unwrap(), &[]), "summary.csv").remove(0);
    assert_near(number(&row, "unserved") / number(&row, "due"), 0.125, 0.015);
}

#[test]
fn copies_on_a_full_grid_do_better_than_random_ones() {
    let names = "min-interference,mikp,ordered,max-reuse,reuse-distance,random";
    let folder = fault("copies", &["runs=2", &format!("allocators={names}")]);
    let prrs: Vec<f64> = names.split(',').map(|name| prr(&folder, "", name)).collect();
    // Four subframes hold the later copies, so eight first copies share, and lose about a quarter.
    assert!(prrs[0] > 0.94 && prrs[2..].iter().all(|&other| prrs[0] > other), "{prrs:?}");
    // mikp comes to the same limit, and a mean of two runs is good to about 0.01.
    assert!(prrs[0] > prrs[1] - 0.01, "{prrs:?}");
    assert!(prrs[..5].iter().all(|&other| other > prrs[5]), "{prrs:?}");
}

#[test]
fn copies_lie_no_farther_apart_than_a_grant_can_signal() {
    let cases: [(&[&str], f64); 4] = [
        (&[], 15.0),
        (&["class.traffic=cam"], 15.0),
        (&["allocation.grants=dynamic", "duration_s=1.5"], 15.0),
        (&["grid.technology=nr", "class.copies=3"], 31.0),
    ];
    for (sets, span_ms) in cases {
        let allocators = "allocators=min-interference,max-reuse,mikp,ordered,random";
        for log in sent_ms(&fault("copies-apart", &[&[allocators], sets].concat())) {
            let spans_ms: Vec<f64> =
                log.values().filter(|it| it.len() > 1).map(|it| it[it.len() - 1] - it[0]).collect();
            assert!(spans_ms.iter().all(|&it| it <= span_ms), "{sets:?}");
            assert!(spans_ms.len() as f64 > 0.95 * log.len() as f64, "{sets:?}");
        }
    }
}

#[test]
fn a_weight_by_distance_keeps_the_nearest_neighbours_out_of_one_subframe() {
    let config = "
        duration_s = 3
        allocators = ['min-interference', 'near']
        mobility = { length_m = 2000, density_per_km = 300 }
        grid.subchannels = 5
        class = [{ packet_bytes = 190, mcs = 12 }]
        variant.near = { allocator = 'min-interference', allocation.min_interference.near_weight = 10 }
    ";
    let mut bins = rows(run(Config::parse(config).unwrap(), &[]), "prr.csv");
    bins.retain(|bin| number(bin, "from_m") == 0.0);
    let [plain, near] = [0, 1].map(|it| number(&bins[it], "half_duplex"));
    assert!(plain > 100.0 && near < 0.1 * plain, "{plain} {near}");
}

#[test]
fn a_fallback_foresees_the_standing_grants_of_lte_but_not_those_of_nr() {
    // One vehicle is covered, and its grant takes one of twenty slots. The other reselects for every
    // message, and can avoid that slot only if it is announced.
    let config = "
        duration_s = 11
        allocators = ['fixed']
        mobility.positions_m = [[0, 0], [50, 0]]
        grid = { subframes = 20, subchannels = 1, subchannel_rbs = 50 }
        network = { sites_m = [[0, 0]], coverage_m = 10 }
        allocation.fixed.grants = [{ subframe = 0, subchannels = [0] }, { subframe = 1, subchannels = [0] }]
        scenario.lte = { network.fallback = 'mode4', allocation.mode4 = { counter = [1, 1], candidate_share = 0.5 } }
        scenario.nr = { network.fallback = 'mode2', grid.technology = 'nr', allocation.mode2.scheduling = 'dynamic' }
    ";
    let folder = run(Config::parse(config).unwrap(), &[]);
    let met = |scenario| {
        let row = row(&folder, "summary.csv", scenario, "fixed");
        number(&row, "half_duplex") / number(&row, "due")
    };
    assert!(met("lte") < 0.01, "{}", met("lte"));
    assert_near(met("nr"), 0.05, 0.03);
}

#[test]
fn settings_that_undo_the_networks_scheduling_draw_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let config = "
        duration_s = 1.2
        allocators = ['random']
        mobility = { length_m = 2000, density_per_km = 5 }
        grid.subframes = 20
        class = [{ name = 'a' }, { name = 'b', period_ms = 100 }]
        network = { site_spacing_m = 1000, coordination = 'exchange', backhaul_ms = 400 }
    ";
    std::fs::write(folder.path().join("a.toml"), config).unwrap();
    let printed = expect(0, &folder, "run a.toml");
    assert_has(&printed, &["allocation.grant_period = \"class\"", "allocation.period_ms to 800"]);
}

#[test]
fn busy_cells_that_exchange_dynamic_grants_still_lead_mode4() {
    let config = "
        duration_s = 3
        warmup_s = 2
        allocators = ['min-interference', 'mode4']
        mobility = { length_m = 2000, density_per_km = 100 }
        grid.subchannels = 5
        class = [{ packet_bytes = 300, mcs = 13, copies = 2 }]
        allocation = { grants = 'dynamic', delay_ms = 4 }
        network = { coordination = 'exchange', handover_ms = 1 }
        sweep.'network.site_spacing_m' = [500, 1000]
    ";
    let folder = run(Config::parse(config).unwrap(), &[]);
    for spacing in ["=500", "=1000"] {
        assert!(prr(&folder, spacing, "min-interference") > prr(&folder, spacing, "mode4") + 0.01);
    }
}
