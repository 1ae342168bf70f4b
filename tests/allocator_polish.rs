//! The polish of `min-interference`, and its choice of power, MCS and copies.

use serde_json::{Value, json};
use sidelink::Config;

use crate::common::{expect, in_project, number, rows, run};

/// Vehicles along the x axis. A sender arrives 40 dB over the noise at 10 m, and 10 dB less for each
/// doubling of the distance. MCS 0 needs two subchannels and 0 dB, and MCS 1 needs 10 dB.
fn problem([subframes, subchannels]: [usize; 2], x_m: &[f64], fields: Value) -> Value {
    let mut problem = json!({
        "subframes": subframes, "subchannels": subchannels, "epsilon_mbps": 1.6, "clusters": [],
        "demand_mbps": vec![3; x_m.len()],
        "capacity_mbps": vec![vec![3; subframes * subchannels]; x_m.len()],
        "positions_m": Vec::from_iter(x_m.iter().map(|&x_m| [x_m, 0.0])),
        "radio": {
            "noise_dbm": -100, "sensitivity_dbm": -120, "shadowing_db": 1, "adjacent_leak": 0,
            "fading_shape": 1, "mean_gain_db": [[10, -80], [1280, -150]],
            "link_budgets": [{
                "tx_power_dbm": 20, "decoder_spread_db": 0, "mcs": 1, "needed_sinr_db": [10, 10],
                "needed_sinr_by_mcs_db": [[null, 0], [10, 10]],
            }],
        },
    });
    problem.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    problem
}

/// `set` is a key of `allocation.min_interference`, with its value.
fn grants(problem: &Value, set: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.json"), problem.to_string()).unwrap();
    let line = format!(
        "allocate p.json --allocator min-interference --set allocation.min_interference.{set}"
    );
    serde_json::from_str::<Value>(&expect(0, &folder, &line)).unwrap()["grants"].take()
}

fn on_subframe(subframe: usize) -> Value {
    json!({ "subframe": subframe, "subchannels": [0] })
}

/// Vehicle 0 addresses nobody, and must share with 1 or 2, whose addressees are 3 and 4. It is
/// nearer to 3, but a jammer beside 3 leaves nothing there to lose.
#[test]
fn the_polish_knows_that_a_message_is_lost_only_once() {
    let fields = json!({
        "addressees": [[], [3], [4], [], [], []], "fixed": [false, true, true, true, true, true],
        "current_grants": [null, on_subframe(0), on_subframe(1), null, null, on_subframe(0)],
    });
    let problem = problem([2, 1], &[0.0, -50.0, 70.0, -30.0, 50.0, -31.0], fields);
    assert_eq!(grants(&problem, "polish_sweeps=0")[0], on_subframe(1));
    assert_eq!(grants(&problem, "polish_sweeps=1")[0], on_subframe(0));
}

/// Its own addressee is 10 m away. Another link on the only resource ends 60 m away, or far off.
#[test]
fn a_sender_turns_its_power_down_only_for_a_neighbours_sake() {
    let power_dbm = |other_m: f64| {
        let fields = json!({
            "addressees": [[1], [], [3], []], "fixed": [false, true, true, true],
            "current_grants": [null, null, on_subframe(0), null],
        });
        let problem = problem([1, 1], &[0.0, -10.0, other_m + 30.0, other_m], fields);
        grants(&problem, "choose=['power']")[0]["tx_power_dbm"].as_f64()
    };
    assert!(power_dbm(60.0).unwrap() <= 14.0);
    assert_eq!(power_dbm(5000.0), None);
}

/// At 80 m the signal is 10 dB over the noise: MCS 1 loses most messages, and MCS 0 few.
#[test]
fn a_weak_link_gets_a_wider_grant_with_a_sturdier_mcs() {
    let fields = json!({ "fixed": [false, true], "transport_blocks": true });
    let problem = problem([1, 2], &[0.0, 80.0], fields);
    let sturdy = json!({ "subframe": 0, "subchannels": [0, 1], "mcs": 0 });
    assert_eq!(grants(&problem, "choose=['mcs']")[0], sturdy);
    assert_eq!(grants(&problem, "choose=['power']")[0]["subchannels"].as_array().unwrap().len(), 1);
}

/// Two neighbours under fading. In two subframes, a second copy would only deafen its sender.
#[test]
fn further_copies_are_sent_only_where_there_is_room() {
    for subframes in [2, 4] {
        let problem = problem([subframes, 1], &[0.0, 0.0, 40.0, 40.0], json!({ "twins": true }));
        let grants = grants(&problem, "choose=['copies']");
        let mut used = Vec::from_iter((0..4).filter_map(|it| grants[it]["subframe"].as_u64()));
        used.sort();
        assert_eq!(used, Vec::from_iter(0..subframes as u64), "{grants}");
        assert!(!grants[0].is_null() && !grants[2].is_null());
    }
}

/// On three subchannels, the jam has room for most second copies but not for all.
#[test]
fn in_a_run_the_chosen_copies_are_sent_and_halve_the_loss() {
    let config = Config::load(in_project("tests/comparisons/levers.toml")).unwrap();
    let sets = [
        "runs=1",
        "seed=7",
        "duration_s=1.6",
        "sweep.grid.subchannels=[3]",
        "allocators=min-interference,choosing",
    ];
    let folder = run(config, &sets);
    let lost =
        Vec::from_iter(rows(&folder, "summary.csv").iter().map(|row| 1.0 - number(row, "prr")));
    assert!(lost[1] < 0.5 * lost[0], "{lost:?}");
    let copies = number(&rows(&folder, "metrics.csv")[1], "copies_per_message");
    assert!(copies > 1.2 && copies < 2.0, "{copies}");
}
