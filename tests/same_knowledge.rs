//! A user's allocator is told all that a built-in one is, in Rust and in JSON.

use std::fs;
use std::sync::{Arc, Mutex};

use crate::common::{assert_near, expect, number, rows, run};
use serde_json::{Value, json};
use sidelink::allocator::{Allocation, Allocator, Problem, Stream, built_in};
use sidelink::{Config, Experiment};

/// Nothing that an allocator goes by has its default here.
const CONFIG: &str = "
duration_s = 2
mobility = { length_m = 1500, density_per_km = 80 }
grid = { subframes = 20, subchannels = 3 }
class = [{ name = 'a', packet_bytes = 300 }, { name = 'b', packet_bytes = 600, subchannels = 2 }]
radio = { tx_power_dbm = 17, fading = 'nakagami', in_band_emission = true }
allocation = { target_range_m = 180, position_error_m = 5, period_ms = 200, delay_ms = 40 }
";

struct Delegate(Box<dyn Allocator>);

impl Allocator for Delegate {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> sidelink::Result<Allocation> {
        self.0.allocate(problem, rng)
    }

    fn admit(
        &mut self,
        problem: &Problem,
        new: &[usize],
        rng: &mut Stream,
    ) -> sidelink::Result<Allocation> {
        self.0.admit(problem, new, rng)
    }
}

#[test]
fn a_built_in_allocator_does_the_same_when_a_users_allocator_calls_it() {
    for name in ["min-interference", "ordered"] {
        let config = Config::parse(&format!("allocators = ['{name}', 'mine']{CONFIG}")).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let mine = move || Delegate(built_in(name).unwrap());
        Experiment::new(config).allocator("mine", mine).run(&folder).unwrap();
        for table in ["summary.csv", "prr.csv", "rates.csv"] {
            let mut rows = rows(&folder, table);
            rows.iter_mut().for_each(|row| drop(row.remove("allocator")));
            let (ours, mine) = rows.split_at(rows.len() / 2);
            assert!(!ours.is_empty() && ours == mine, "{name}: {table}");
        }
    }
}

#[test]
fn a_problem_file_keeps_its_radio_unless_the_user_sets_a_key_of_it() {
    // Two neighbours share a subframe, and should be parted unless they cannot hear each other.
    let problem = |radio: &str| {
        format!(
            r#"{{"subframes": 2, "subchannels": 1, "epsilon_mbps": 1.6, "demand_mbps": [3, 3, 3], "clusters": [],
            "capacity_mbps": [[3, 3], [3, 3], [3, 3]], "positions_m": [[0, 0], [100, 0], [9000, 0]]{radio},
            "current_grants": [{0}, {0}, {0}]}}"#,
            r#"{"subframe": 0, "subchannels": [0]}"#
        )
    };
    let deaf = r#", "radio": {"noise_dbm": -100, "sensitivity_dbm": -90, "shadowing_db": 3, "adjacent_leak": 0,
        "mean_gain_db": [[1, -200], [10, -220]],
        "link_budgets": [{"tx_power_dbm": 23, "needed_sinr_db": [5], "decoder_spread_db": 0}]}"#;
    let folder = tempfile::tempdir().unwrap();
    for (radio, set, are_parted) in [
        ("", "seed=1", true),
        ("", "radio.tx_power_dbm=-50", false),
        (deaf, "seed=1", false),
        (deaf, "radio.tx_power_dbm=20", true),
    ] {
        fs::write(folder.path().join("p.json"), problem(radio)).unwrap();
        let line = format!("allocate p.json --allocator min-interference --set {set}");
        let answer: Value = serde_json::from_str(&expect(0, &folder, &line)).unwrap();
        assert_eq!(answer["grants"][0] != answer["grants"][1], are_parted, "{set} {radio}");
    }
}

/// Two cells that exchange grants, with two parked vehicles each. Every message is sent twice.
const CELLS: &str = "
duration_s = 1.2
warmup_s = 0
mobility.positions_m = [[400, 0], [450, 0], [550, 0], [600, 0]]
grid.subchannels = 5
class = [{ mcs = 7, packet_bytes = 300, period_ms = 200, copies = 2, tx_power_dbm = 17 }]
network = { sites_m = [[0, 0], [1000, 0]], coordination = 'exchange' }
allocation = { target_range_m = 180, position_error_m = 5, gain_map = true }
radio = { path_loss = 'free-space', shadowing_db = 2, fading = 'rayleigh', sensitivity_dbm = -93 }
";

fn free_space_gain_db(distance_m: f64) -> f64 {
    -20.0 * (4.0 * std::f64::consts::PI * distance_m * 5.9e9 / 299_792_458.0).log10()
}

/// Answers as `ordered` does, and keeps its problems.
struct Recorder(Arc<Mutex<Vec<Problem>>>);

impl Allocator for Recorder {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> sidelink::Result<Allocation> {
        self.0.lock().unwrap().push(problem.clone());
        built_in("ordered")?.allocate(problem, rng)
    }
}

#[test]
fn an_allocator_in_rust_is_told_what_the_config_says() {
    let problems = Arc::new(Mutex::new(Vec::new()));
    let kept = Arc::clone(&problems);
    Experiment::new(Config::parse(&format!("allocators = ['mine']{CELLS}")).unwrap())
        .allocator("mine", move || Recorder(Arc::clone(&kept)))
        .run(tempfile::tempdir().unwrap())
        .unwrap();
    let problem = problems.lock().unwrap().pop().unwrap();
    assert_eq!((problem.vehicles(), problem.copies(3)), (8, 2..4));
    assert_eq!((0..8).filter(|&vehicle| problem.is_fixed(vehicle)).count(), 4);
    assert!((0..8).all(|vehicle| problem.current_grant(vehicle).is_some()));
    assert_eq!((problem.target_range_m(), problem.position_error_m()), (180.0, 5.0));
    assert_eq!((problem.duty(0), problem.packet_bytes(0)), (1.0, 300));
    assert_eq!((problem.grant_period_ms(), problem.copy_span_ms()), (Some(200.0), Some(15.0)));
    let timing = problem.message_timing(0).unwrap();
    assert!(
        timing.birth_ms.is_some() && (timing.interval_ms, timing.deadline_ms) == (200.0, 100.0)
    );
    assert!(problem.has_transport_blocks() && problem.width(0) > 1);
    let [from_s, until_s] = problem.in_force_s().unwrap();
    assert_near(until_s - from_s, 0.5, 0.1);

    let (radio, budget) = (problem.radio().unwrap(), problem.link_budget(0).unwrap());
    assert_eq!((radio.sensitivity_dbm, radio.shadowing_db), (-93.0, 2.0));
    assert_eq!(radio.fading_shape, Some(1.0));
    assert_near(radio.noise_dbm, -174.0 + 9.0 + 10.0 * 1.8e6_f64.log10(), 0.05);
    assert_near(budget.tx_power_dbm, 17.0, 0.01);
    assert!(budget.needed_sinr_db[2].unwrap() > budget.needed_sinr_db[4].unwrap());
    assert_near(radio.gain_at_db(123.0), free_space_gain_db(123.0), 0.1);
    let reported_m = problem.distance_m(0, 7).unwrap();
    assert!(reported_m != 200.0 && (reported_m - 200.0).abs() < 30.0);
    assert_near(problem.gain_between_db(0, 7).unwrap(), free_space_gain_db(reported_m), 0.15);
}

#[cfg(unix)]
#[test]
fn a_program_is_told_what_the_config_says() {
    let folder = tempfile::tempdir().unwrap();
    let script = r#"while read -r line; do
        case $line in
            *'"fixed"'*) printf '%s\n' "$line" > asked.$$; mv asked.$$ asked; more=,null,null,null,null ;;
            *) more= ;;
        esac
        echo "{\"grants\": [null,null,null,null$more]}"
    done"#;
    fs::write(folder.path().join("child.sh"), script).unwrap();
    fs::write(folder.path().join("c.toml"), format!("allocators = ['external']{CELLS}")).unwrap();
    let command = "allocation.external.command=['sh','child.sh']";
    expect(0, &folder, &format!("run c.toml --out out --allow-external --set {command}"));
    let asked: Value =
        serde_json::from_slice(&fs::read(folder.path().join("asked")).unwrap()).unwrap();
    for (pointer, value) in [
        ("/target_range_m", json!(180.0)),
        ("/position_error_m", json!(5.0)),
        ("/transport_blocks", json!(true)),
        ("/twins", json!(true)),
        ("/duty/7", json!(1.0)),
        ("/grant_period_ms", json!(200.0)),
        ("/copy_span_ms", json!(15.0)),
        ("/message_timing/7/interval_ms", json!(200.0)),
        ("/packet_bytes/7", json!(300)),
        ("/velocities_mps/7", json!([0.0, 0.0])),
        ("/radio/sensitivity_dbm", json!(-93.0)),
        ("/radio/fading_shape", json!(1.0)),
    ] {
        assert_eq!(asked.pointer(pointer), Some(&value), "{pointer}");
    }
    let at = |pointer: &str| asked.pointer(pointer).and_then(Value::as_f64).unwrap();
    assert_near(at("/radio/link_budgets/0/tx_power_dbm"), 17.0, 0.01);
    assert_near(at("/in_force_s/1") - at("/in_force_s/0"), 0.5, 0.1);
    // The six pairs of four vehicles, the first of which is entries 0 and 2.
    assert_eq!(asked["map_gains_db"].as_array().unwrap().len(), 6);
    let [dx_m, dy_m] = [0, 1]
        .map(|axis| at(&format!("/positions_m/0/{axis}")) - at(&format!("/positions_m/2/{axis}")));
    assert_near(at("/map_gains_db/0/2"), free_space_gain_db(dx_m.hypot(dy_m)), 0.15);
}

/// Handovers and an overloaded grid also bring the rules for arrivals and overflow into play.
#[test]
fn with_transport_blocks_every_allocator_grants_adjacent_subchannels() {
    let config = "
        duration_s = 1.6
        warmup_s = 0
        allocators = ['min-interference', 'max-reuse', 'reuse-distance', 'ordered', 'random', 'exact',
            'mikp', 'mikp-ordered', 'mikp-greedy', 'mikp-matching', 'mikp-literal']
        mobility = { length_m = 1500, density_per_km = 25, speed_kmh = 300 }
        grid = { subframes = 12, subchannels = 5 }
        class = [{ mcs = 7, packet_bytes = 190, rate_mbps = 25, period_ms = 48 }]
        network = { site_spacing_m = 500, coordination = 'exchange' }
        allocation = { epsilon_mbps = 15, exact.budget_msteps = 2 }
        radio.fading = 'rayleigh'
        output.save_problems = true";
    let folder = run(Config::parse(config).unwrap(), &[]);
    assert!(rows(&folder, "summary.csv").iter().all(|row| number(row, "received") > 0.0));
    let files = fs::read_dir(folder.path().join("problems")).unwrap();
    let mut files_with_grants = 0;
    for path in files.map(|file| file.unwrap().path()) {
        let mut grants = 0;
        for line in fs::read_to_string(&path).unwrap().lines() {
            let problem: Value = serde_json::from_str(line).unwrap();
            for grant in problem["current_grants"].as_array().unwrap() {
                let Some(subchannels) = grant["subchannels"].as_array() else { continue };
                let span = |last: &Value| last.as_u64().unwrap() - subchannels[0].as_u64().unwrap();
                assert_eq!(subchannels.last().map(span), Some(subchannels.len() as u64 - 1));
                assert!(subchannels.len() >= 2, "{path:?}");
                grants += 1;
            }
        }
        files_with_grants += usize::from(grants > 0);
    }
    assert!(files_with_grants >= 11);
}
