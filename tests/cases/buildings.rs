//! What a house does to signals, interference, sensing and reports.

use std::io::Write;

use sidelink::{Config, Experiment};
use tempfile::{NamedTempFile, TempDir};

use super::{case, only, share, study};
use crate::common::{assert_near, main_tables, number};

/// Two vehicles in free space, where 100 m lose 87.865 dB.
const PAIR: &str = "
duration_s = 1.0
warmup_s = 0.5
allocators = ['ordered']
mobility.positions_m = [[0, 0], [100, 0]]
radio = { path_loss = 'free-space', shadowing_db = 0, decoder = 'threshold' }
";
/// Between those two it has two walls and 20 m: 26 dB.
const HOUSE: [i32; 4] = [40, -5, 60, 5];

/// A file with one rectangle, and the setting that names it.
fn house([west, south, east, north]: [i32; 4]) -> (NamedTempFile, String) {
    let mut file = NamedTempFile::new().unwrap();
    let shape = format!("{west},{south} {east},{south} {east},{north} {west},{north}");
    write!(file, "<additional><poly id='a' type='building' shape='{shape}'/></additional>")
        .unwrap();
    let set = format!("buildings.path={}", file.path().display());
    (file, set)
}

fn prr(folder: &TempDir) -> f64 {
    number(&only(folder, "summary.csv"), "prr")
}

#[test]
fn a_signal_loses_what_the_model_of_buildings_says() {
    let (_file, map) = house(HOUSE);
    // TR 37.885: 36.85 + 30 log 100 + 18.9 log 5.9. WINNER+, with two legs of 70.7 m:
    // 84.828 + 17.9 + 2.630 (10 log 70.7 - 12.5) + 3 log 5.9.
    for (path_loss, model, loss_db) in [
        ("free-space", "walls", 113.865),
        ("tr37885-urban", "blockage", 111.419),
        ("winner-b1", "blockage", 120.809),
    ] {
        let sets = [format!("radio.path_loss={path_loss}"), format!("buildings.model={model}")];
        let with_margin = |margin_db: f64| {
            let least = format!("radio.sensitivity_dbm={}", 23.0 - loss_db - margin_db);
            study(PAIR, &[&map, &sets[0], &sets[1], &least])
        };
        let [heard, unheard] = [0.02, -0.02].map(with_margin);
        assert_eq!([prr(&heard), prr(&unheard)], [1.0, 0.0], "{path_loss}");
    }
}

#[test]
fn a_house_shields_a_receiver_from_an_interferer() {
    // The middle vehicle now gets the first, and the last is too weak for it. The same house takes
    // the middle's messages from the last.
    let (_file, map) = house([450, -5, 470, 5]);
    let summary = only(&case("hidden-node", &[&map]), "summary.csv");
    assert_eq!(["received", "weak_signal"].map(|outcome| share(&summary, outcome)), [0.5, 0.5]);
}

#[test]
fn senders_that_a_house_hides_from_each_other_are_hidden_nodes_and_are_drawn_so() {
    let corner = "mobility.positions_m=[[0, 100], [0, 0], [100, 0]]";
    let (_file, map) = house([10, 10, 90, 90]);
    let [open, built] = [&[corner][..], &[corner, &map]].map(|sets| case("hidden-node", sets));
    let causes =
        |folder| ["collision", "hidden_node"].map(|it| number(&only(folder, "summary.csv"), it));
    assert_eq!([causes(&open), causes(&built)], [[200.0, 0.0], [0.0, 200.0]]);
    assert_eq!(only(&open, "metrics.csv")["line_of_sight"], "");
    assert_near(number(&only(&built, "metrics.csv"), "line_of_sight"), 4.0 / 6.0, 1e-6);
    let page =
        |folder: &TempDir| std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page(&built).contains("\nbuilding\n</text>"));
    assert!(!page(&open).contains("\nbuilding\n</text>"));
}

#[test]
fn no_scheme_senses_through_a_house() {
    let ends = |x_m: i32, y_m: i32| (0..8).map(move |nth| [x_m + nth % 3, y_m + nth / 3]);
    let positions_m: Vec<_> = ends(0, 100).chain(ends(100, 0)).chain([[0, 0]]).collect();
    let text = format!(
        "duration_s = 20\nwarmup_s = 2\nallocators = ['mode4', 'csma']\n\
         mobility.positions_m = {positions_m:?}\ngrid.subchannels = 1\n\
         class = [{{ packet_bytes = 100, period_ms = 20 }}]\nradio = {{ shadowing_db = 0, decoder = 'threshold' }}"
    );
    let (_file, map) = house([10, 10, 90, 90]);
    // Those at the two ends of the house disturb each other at its corner, unless they take turns.
    let lost_at_corner = |folder: &TempDir| {
        let received = super::log(folder, "receptions.csv");
        let at_corner: Vec<_> = received.iter().filter(|row| row["receiver"] == "16").collect();
        at_corner.iter().filter(|row| row["outcome"] != "received").count() as f64
            / at_corner.len() as f64
    };
    for allocator in ["allocators=mode4", "allocators=csma"] {
        let sets = [allocator, "output.log_receptions=true", &map];
        let [open, built] = [&sets[..2], &sets].map(|sets| lost_at_corner(&study(&text, sets)));
        assert!(built > 1.5 * open + 0.02, "{allocator}: {built} against {open}");
    }
}

#[test]
fn reports_and_the_map_of_gains_include_the_house() {
    let (_file, map) = house(HOUSE);
    let sets = [&map, "output.save_problems=true", "allocation.gain_map=true"];
    let folder = study(PAIR, &sets);
    let saved = std::fs::read_dir(folder.path().join("problems")).unwrap().next().unwrap().unwrap();
    let text = std::fs::read_to_string(saved.path()).unwrap();
    let problem: serde_json::Value = serde_json::from_str(text.lines().next().unwrap()).unwrap();
    assert_near(problem["map_gains_db"][0][2].as_f64().unwrap(), -113.9, 1e-3);
    let [mhz, noise_dbm] =
        [&problem["subchannel_mhz"], &problem["radio"]["noise_dbm"]].map(|it| it.as_f64().unwrap());
    let snr = 10f64.powf((23.0 - 113.865 - noise_dbm) / 10.0);
    let mut capacity = &problem["capacity_mbps"];
    while capacity.is_array() {
        capacity = &capacity[0];
    }
    assert_near(capacity.as_f64().unwrap(), mhz * (1.0 + snr).log2(), 0.01);
}

#[test]
fn a_changed_map_is_simulated_anew_and_a_moved_one_is_not() {
    let fingerprint = |rectangle| {
        let (_file, map) = house(rectangle);
        let folder = study(PAIR, &[&map]);
        std::fs::read_dir(folder.path().join("runs")).unwrap().next().unwrap().unwrap().file_name()
    };
    assert_eq!(fingerprint(HOUSE), fingerprint(HOUSE));
    assert_ne!(fingerprint(HOUSE), fingerprint([40, -5, 61, 5]));
}

#[test]
fn the_bundled_town_gives_the_same_tables_on_any_number_of_threads() {
    let tables = |threads| {
        let sets = [("runs", "1"), ("duration_s", "1.5"), ("warmup_s", "1")];
        let config = Config::load(super::in_project("configs/town.toml")).unwrap();
        let config = sets.iter().fold(config, |it, (key, value)| it.set(key, value).unwrap());
        let folder = tempfile::tempdir().unwrap();
        Experiment::new(config).threads(threads).run(&folder).unwrap();
        main_tables(folder)
    };
    assert_eq!(tables(1), tables(3));
}
