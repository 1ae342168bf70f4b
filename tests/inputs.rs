//! Files as people have them, each with a result that is known. The configs are in `inputs/`.

use crate::common::{Row, assert_has, assert_near, expect, in_project, number, rows, run};
use sidelink::Config;
use tempfile::TempDir;

/// Runs a config with these further arguments, and returns its results and all that it printed.
fn run_input(status: i32, name: &str, arguments: &str) -> (TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let line = format!("run {name}.toml --out {} {arguments}", folder.path().display());
    let printed = expect(status, in_project("tests/inputs"), line.trim_end());
    (folder, printed)
}

/// The first row of the summary and of the metrics, as one.
fn result(folder: &TempDir) -> Row {
    ["summary.csv", "metrics.csv"].iter().flat_map(|name| rows(folder, name).remove(0)).collect()
}

#[test]
fn a_table_gives_its_vehicles_and_their_messages() {
    for (name, vehicles, due, note) in [
        ("row-number-id", 3.0, 540.0, "trajectory_id names the vehicles"),
        ("repeated-row", 2.0, 180.0, "2 samples of the trace repeat"),
        ("two-days", 1.0, 0.0, ""),
    ] {
        let (folder, printed) = run_input(0, name, "");
        let row = result(&folder);
        assert_eq!([number(&row, "vehicles"), number(&row, "due")], [vehicles, due], "{name}");
        assert_has(&printed, &[note]);
    }
}

#[test]
fn a_parquet_duration_is_not_a_count_of_seconds() {
    // The first two cars close from 420 m at 51 m/s, and are in range from 2.35 s to the end.
    let (folder, _) = run_input(0, "two-days", "--set mobility.path=timedelta.parquet");
    assert_near(number(&result(&folder), "due"), 2.0 * 16.5, 2.0);
}

#[test]
fn frames_under_the_heading_timestep_ask_for_their_rate() {
    let (_, printed) = run_input(0, "timestep-counts-frames", "");
    assert_has(&printed, &["set mobility.frame_rate_hz"]);
    let (folder, printed) =
        run_input(0, "timestep-counts-frames", "--set mobility.frame_rate_hz=10");
    assert!(!printed.contains("frame_rate_hz"), "{printed}");
    assert_eq!(number(&result(&folder), "messages_per_vehicle_s"), 5.0);
}

#[test]
fn sites_are_placed_by_their_longitude_and_latitude() {
    for (name, arguments, note) in [
        ("sites-two-frames", "", ""),
        ("sites-two-frames", "--set network.path=sites-lon-lat.csv", ""),
        ("sites-two-frames", "--set network.path=sites-with-total.csv", "is a total"),
    ] {
        let (folder, printed) = run_input(0, name, arguments);
        let cells = rows(&folder, "cells.csv");
        assert_eq!(cells.len(), 2);
        for (cell, x_m) in cells.iter().zip([-394.0, 353.3]) {
            assert_near(number(cell, "x_m"), x_m, 0.1);
            assert_eq!(number(cell, "vehicles"), 2.0);
        }
        assert_has(&printed, &[note]);
    }
    assert_eq!(number(&result(&run_input(0, "sites-lon-lat", "").0), "uncovered_share"), 0.0);
}

#[test]
fn sites_in_degrees_reach_vehicles_in_metres_by_a_network_beside_the_config() {
    let config = Config::load(in_project("tests/inputs/sites-by-network.toml")).unwrap();
    let cells = rows(run(config, &[]), "cells.csv");
    // pyproj's UTM, plus the network's offset.
    for (cell, x_m) in cells.iter().zip([838.20, 1585.20]) {
        assert_near(number(cell, "x_m"), x_m, 0.1);
    }
    let (_, printed) = run_input(2, "courtyard", "--set network.path=sites-lon-lat.csv");
    assert_has(&printed, &["seem to be degrees", "mobility.network_path"]);
}

#[test]
fn places_far_from_the_vehicles_are_refused_with_the_likely_cause() {
    for (arguments, words) in [
        ("", ["off-the-map.toml:9", "swapped"]),
        ("--set roadside[0].position_m=[11.002,49]", ["roadside[1]", "seem to be metres"]),
        ("--set roadside=[] --set network.sites_m=[[49,11.002]]", ["sites_m[0]", "swapped"]),
        ("--set roadside=[] --set network.holes_m=[[0,0,99,99]]", ["holes_m[0]", "be metres"]),
    ] {
        assert_has(&run_input(2, "off-the-map", arguments).1, &words);
    }
}

#[test]
fn a_hole_in_degrees_is_drawn_in_metres() {
    let hole = "--set network.holes_m=[[-1.8985,52.479,-1.897,52.481]]";
    let (folder, _) = run_input(0, "sites-lon-lat", &format!("--set runs=1 {hole}"));
    let file = std::fs::read_dir(folder.path().join("runs")).unwrap().next().unwrap().unwrap();
    let text = std::fs::read_to_string(file.path()).unwrap();
    let record: serde_json::Value = serde_json::from_str(text.lines().last().unwrap()).unwrap();
    let corner_m = |it: usize| record["sample"]["coverage"]["holes_m"][0][it].as_f64().unwrap();
    // At this latitude a degree is 67.9 km to the east, and 111.3 km to the north.
    assert_near(corner_m(2) - corner_m(0), 101.9, 5.0);
    assert_near(corner_m(3) - corner_m(1), 222.6, 5.0);
}

#[test]
fn a_hole_reaches_across_the_joint_of_a_ring() {
    let config = "duration_s = 2\nallocators = ['random']\n\
        mobility = { length_m = 1000, density_per_km = 20, speed_kmh = 0 }\n\
        network = { holes_m = [[-500, -50, 500, 50]] }";
    let folder = run(Config::parse(config).unwrap(), &[]);
    assert_eq!(number(&result(&folder), "uncovered_share"), 1.0);
}

#[test]
fn nobody_sees_through_a_building() {
    for name in ["courtyard", "split-outline", "some-buildings-typed", "roadside-in-wall"] {
        assert_eq!(number(&result(&run_input(0, name, "").0), "line_of_sight"), 0.0, "{name}");
    }
    assert_has(&run_input(0, "roadside-in-wall", "").1, &["roadside[0]", "just outside"]);
}

/// Checks a config beside this map, with 1 GB of address space. Returns the exit status.
#[cfg(target_os = "linux")]
fn check_in_1_gb(map: &str, sweep: &str) -> Option<i32> {
    let folder = tempfile::tempdir().unwrap();
    let config =
        format!("mobility.positions_m = [[0, 0], [90, 90]]\nbuildings.path = 'map'\n{sweep}");
    std::fs::write(folder.path().join("config.toml"), config).unwrap();
    std::fs::write(folder.path().join("map"), map).unwrap();
    let script = "ulimit -v 1000000 && exec \"$0\" check config.toml";
    let mut shell = std::process::Command::new("sh");
    shell.current_dir(&folder).args(["-c", script, env!("CARGO_BIN_EXE_sidelink")]);
    shell.output().unwrap().status.code()
}

#[test]
#[cfg(target_os = "linux")]
fn a_sweep_holds_one_copy_of_a_large_map() {
    let house = |number: u32| {
        let (x, y) = (number % 316 * 30 + 5, number / 316 * 30 + 5);
        let (right, top) = (x + 20, y + 20);
        format!("<poly type='building' shape='{x},{y} {right},{y} {right},{top} {x},{top}'/>\n")
    };
    let map = format!("<additional>{}</additional>", (0..100_000).map(house).collect::<String>());
    let sweep = format!("sweep.buildings.wall_db = {:?}", (0..80).collect::<Vec<_>>());
    assert_eq!(check_in_1_gb(&map, &sweep), Some(0));
}

#[test]
#[cfg(target_os = "linux")]
fn a_feature_on_either_side_of_its_limit_fits_in_memory() {
    const TRIANGLE: &str = "[[[5,0],[9,0],[9,4]]]";
    for (mebibytes, status) in [(31, 0), (33, 2)] {
        let polygons = vec![TRIANGLE; (mebibytes << 20) / (TRIANGLE.len() + 1)].join(",");
        let map = format!("{{\"type\": \"MultiPolygon\", \"coordinates\": [{polygons}]}}");
        assert_eq!(check_in_1_gb(&map, ""), Some(status));
    }
}

/// The messages due in 20 s of a trace, with no warm-up.
fn due(name: &str) -> f64 {
    let config = Config::parse("duration_s = 20\nwarmup_s = 0\nallocators = ['random']").unwrap();
    let path = format!("mobility.path={}", in_project("tests/inputs").join(name).display());
    number(&rows(run(config, &[&path]), "summary.csv")[0], "due")
}

#[test]
fn a_car_that_enters_between_samples_takes_no_other_off_the_road() {
    assert_near(due("entries-between-samples.csv"), 6634.0, 0.02 * 6634.0);
}

#[test]
fn three_exported_cars_never_meet_whether_starts_are_rounded_or_speeds_are_zero() {
    assert_eq!(["rounded-start.tcl", "zero-speeds.tcl"].map(due), [0.0; 2]);
}
