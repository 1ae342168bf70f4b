//! A user's allocator is told all that a built-in one is, in Rust and in JSON.

mod common;

use std::fs;

use common::{expect, rows};
use serde_json::Value;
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
