//! A path loss from a table, gains for pairs, and a channel that is fitted to a curve.

use std::fmt::Write;
use std::fs;

use serde_json::Value;
use statrs::distribution::{ContinuousCDF, Normal};
use tempfile::TempDir;

use crate::common::{Row, assert_has, assert_near, expect, number, rows};

const QUIET: &str = "
duration_s = 2
warmup_s = 0
allocators = ['ordered']
radio.shadowing_db = 0
output.log_receptions = true
metrics.range_m = 2000
";
const TABLE: &str = "radio.path_loss = 'table'\nradio.path_loss_table = 'loss.csv'\n";
const GAINS: &str = "radio.gains_path = 'gains.csv'\n";
const PAIR: &str = "mobility.positions_m = [[0, 0], [100, 0]]\n";
/// 23 dBm less WINNER+ B1 at 100 m, where its floor holds: 40 + 46.4 + 20 log(5.9 / 5).
const MODELLED_AT_100_M_DBM: f64 = 23.0 - 87.84;

fn folder_with(config: &[&str], files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("c.toml"), config.concat()).unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

/// The log of receptions, and what was printed.
fn receptions(folder: &TempDir, sets: &str) -> (Vec<Row>, String) {
    let printed = expect(0, folder, &format!("run c.toml -q --out out{sets}"));
    let logs = fs::read_dir(folder.path().join("out/logs")).unwrap();
    let mut names = logs.map(|it| it.unwrap().file_name().into_string().unwrap());
    let name = names.find(|name| name.contains("receptions")).unwrap();
    (rows(folder.path().join("out/logs"), &name), printed)
}

/// Of every message on the link that was born within the span. It is sent up to 0.1 s later.
#[track_caller]
fn assert_power(log: &[Row], [from, to]: [&str; 2], span_s: [f64; 2], expected_dbm: f64) {
    let is_meant = |row: &&Row| {
        (&*row["sender"], &*row["receiver"]) == (from, to)
            && (span_s[0]..span_s[1]).contains(&(number(row, "window_ms") / 1e3))
            && !row["power_dbm"].is_empty()
    };
    assert!(log.iter().any(|row| is_meant(&row)), "{from} to {to}");
    log.iter()
        .filter(is_meant)
        .for_each(|it| assert_near(number(it, "power_dbm"), expected_dbm, 0.06));
}

#[test]
fn a_table_is_level_before_its_rows_logarithmic_between_them_and_keeps_its_slope_after() {
    let places = "mobility.positions_m = [[0, 0], [10, 0], [200, 0], [400, 0], [800, 0]]\n";
    let table = "Measured in May\nPath loss (dB);Distance (km)\n100;0,4\n80,0;0,1\n";
    let folder = folder_with(&[QUIET, TABLE, places], &[("loss.csv", table)]);
    let (log, printed) = receptions(&folder, "");
    for (receiver, loss_db) in [("1", 80.0), ("2", 90.0), ("3", 100.0), ("4", 110.0)] {
        assert_power(&log, ["0", receiver], [0.0, 2.0], 23.0 - loss_db);
    }
    assert_has(&printed, &["ends at 400 m", "33 dB a decade"]);
}

#[test]
fn buildings_select_the_blocked_column_or_add_their_walls() {
    let wall = r#"<a><poly id="w" type="building" shape="45,-9 55,-9 55,9 45,9"/></a>"#;
    let table = "distance_m,loss_db,blocked_loss_db\n0,-inf,\n10,60,75\n1000,100,135\n";
    let places = "mobility.positions_m = [[0, 0], [100, 0], [0, 100]]\nbuildings.path = 'w.xml'\n";
    let folder = folder_with(&[QUIET, TABLE, places], &[("loss.csv", table), ("w.xml", wall)]);
    for (model, blocked_db) in [("blockage", 105.0), ("walls", 80.0 + 2.0 * 9.0 + 10.0 * 0.4)] {
        let (log, printed) = receptions(&folder, &format!(" --set buildings.model={model}"));
        assert_power(&log, ["0", "1"], [0.0, 2.0], 23.0 - blocked_db);
        assert_power(&log, ["0", "2"], [0.0, 2.0], 23.0 - 80.0);
        assert_eq!(
            printed.contains("blocked_loss_db of radio.path_loss_table has no"),
            model == "walls"
        );
    }
    fs::write(folder.path().join("loss.csv"), "10 60\n1000 100").unwrap();
    let refusal = expect(2, &folder, "check c.toml --set buildings.model=blockage");
    assert_has(&refusal, &["needs blocked_loss_db"]);
}

#[test]
fn a_listed_gain_holds_in_its_direction_until_the_next_and_is_not_shadowed() {
    let places = "mobility.positions_m = [[0, 0], [100, 0], [-100, 0]]\n";
    let gains = "time_s,from,to,gain_db\n1.5,0,1,\n0.5,0,1,-70\n1,0,1,-75\n1,1,0,-99\n0,2,2,0\n";
    let folder = folder_with(&[QUIET, GAINS, places], &[("gains.csv", gains)]);
    let (log, printed) = receptions(&folder, "");
    assert_has(&printed, &["until its first row"]);
    assert_power(&log, ["0", "2"], [0.0, 2.0], MODELLED_AT_100_M_DBM);
    assert_power(&log, ["0", "1"], [0.0, 0.4], MODELLED_AT_100_M_DBM);
    let (log, _) =
        receptions(&folder, " --set radio.shadowing_db=8 --set radio.antenna_gain_dbi=1");
    for (link, span_s, gain_db) in [
        (["0", "1"], [0.5, 0.9], -70.0),
        (["1", "0"], [0.5, 0.9], -70.0),
        (["0", "1"], [1.0, 1.4], -75.0),
        (["1", "0"], [1.0, 2.0], -99.0),
        (["0", "1"], [1.5, 2.0], -99.0),
    ] {
        assert_power(&log, link, span_s, 25.0 + gain_db);
    }
}

#[test]
fn gains_go_by_a_traces_names_and_clock_and_end_when_a_pair_drops_out_of_the_snapshots() {
    let (mut trace, mut gains) = ("time,id,x,y\n".to_owned(), "t,tx,rx,path_loss_db\n".to_owned());
    for time_s in 300..310 {
        write!(trace, "{time_s},ann,0,0\n{time_s},bob,100,0\n{time_s},cy,-100,0\n").unwrap();
        writeln!(gains, "{time_s},ann,bob,{}\n{time_s},ann,dan,90", time_s - 230).unwrap();
    }
    gains += "305,ann,cy,60\n";
    let keys = "mobility = { path = 't.csv', start_s = 5 }\n";
    let folder = folder_with(&[QUIET, GAINS, keys], &[("gains.csv", &gains), ("t.csv", &trace)]);
    let (log, printed) = receptions(&folder, "");
    assert_power(&log, ["bob", "ann"], [0.0, 0.9], 23.0 - 75.0);
    assert_power(&log, ["bob", "ann"], [1.0, 1.9], 23.0 - 76.0);
    assert_power(&log, ["cy", "ann"], [0.0, 0.9], 23.0 - 60.0);
    assert_power(&log, ["cy", "ann"], [1.0, 1.9], MODELLED_AT_100_M_DBM);
    assert_has(&printed, &["1 of the 4 names", "\"dan\"", "drops out (1 in all)"]);
    let (log, _) = receptions(&folder, " --set radio.gains_hold_s=5");
    assert_power(&log, ["cy", "ann"], [0.0, 1.9], 23.0 - 60.0);
}

/// Station 0 has 1 as its only neighbour, and a crowd far away shares its resource.
#[test]
fn a_far_sender_is_not_lumped_if_its_gain_is_listed_or_the_table_falls_again() {
    let crowd: String = (0..400).map(|it| format!(", [{}, 0]", 20_000 + it)).collect();
    let grants = ", { subframe = 0, subchannels = [0] }".repeat(400);
    let config = format!(
        "duration_s = 0.3\nwarmup_s = 0.1\nallocators = ['fixed']\nradio.shadowing_db = 0
         mobility.positions_m = [[0, 0], [100, 0]{crowd}]\nmetrics.area = [90, -1, 110, 1]
         allocation.fixed.grants = [{{ subframe = 0, subchannels = [0] }}, {{ subframe = 1, subchannels = [0] }}{grants}]\n"
    );
    let loss = "1,40\n100,80\n1000,300\n20249,300\n20250,50\n20251,300\n";
    let files = [("gains.csv", "0,377,1,-50"), ("loss.csv", loss)];
    for (keys, expected) in [("", 1.0), (GAINS, 0.0), (TABLE, 0.0)] {
        let folder = folder_with(&[&config, keys], &files);
        expect(0, &folder, "run c.toml --out out");
        assert_eq!(number(&rows(folder.path().join("out"), "summary.csv")[0], "prr"), expected);
    }
}

/// A frame takes 1.4 ms of every 2. Station 1's messages are born during the frames of station 0,
/// and so expire if it hears those.
#[test]
fn a_station_senses_by_the_gain_towards_it() {
    let config =
        "duration_s = 1\nwarmup_s = 0\nallocators = ['csma']\noutput.log_transmissions = true
        class = [{ period_ms = 2, packet_bytes = 1000 }]\n";
    let folder = folder_with(&[config, PAIR, GAINS], &[("gains.csv", "0,0,1,-70\n0,1,0,-inf")]);
    expect(0, &folder, "run c.toml --out out");
    let logs = folder.path().join("out/logs");
    let name = fs::read_dir(&logs).unwrap().next().unwrap().unwrap().file_name();
    let log = rows(&logs, name.to_str().unwrap());
    let expired = |vehicle: &str| {
        log.iter().filter(|row| row["vehicle"] == vehicle && row["reason"] == "expired").count()
    };
    assert_eq!(["0", "1"].map(expired), [0, 500]);
}

#[test]
fn allocators_are_told_the_table_and_with_the_gain_map_the_listed_gains() {
    let config = "duration_s = 0.2\nwarmup_s = 0\nallocators = ['min-interference']
        allocation.gain_map = true\noutput.save_problems = true
        mobility.positions_m = [[0, 0], [64, 0], [256, 0]]\n";
    let files = [("loss.csv", "16,60\n1024,120"), ("gains.csv", "0,0.0,1.0,-101\n0,1.0,0.0,-103")];
    let folder = folder_with(&[config, TABLE, GAINS], &files);
    expect(0, &folder, "run c.toml --out out");
    let file = fs::read_dir(folder.path().join("out/problems")).unwrap().next().unwrap().unwrap();
    let text = fs::read_to_string(file.path()).unwrap();
    let problem: Value = text.lines().next().unwrap().parse().unwrap();
    let mapped = |pair: usize| problem["map_gains_db"][pair][2].as_f64().unwrap();
    assert_eq!([mapped(0), mapped(1)], [-102.0, -100.0]);
    let told = problem["radio"]["mean_gain_db"].as_array().unwrap();
    let at_64_m = told.iter().find(|point| point[0].as_f64() == Some(64.0)).unwrap();
    assert_near(at_64_m[1].as_f64().unwrap(), -80.0, 0.01);
}

#[test]
fn a_file_that_would_be_misread_is_refused_with_its_line() {
    for (keys, text, parts) in [
        (TABLE, "distance_m,loss_db\n10,-60\n20,-70", ["loss.csv:2", "not a gain"]),
        (
            TABLE,
            "distance_m,loss_db\n10,60\n10,61\n20,70",
            ["line 2 and line 3", "two losses at 10 m"],
        ),
        (TABLE, "distance_m,loss_db\n10,60", ["loss.csv", "two distances at least"]),
        (TABLE, "distance_m,gain_db\n10,-60", ["loss.csv:1", "no column for the loss"]),
        (GAINS, "time_s,from,to,gain_db\n0,0,1,3e-9", ["gains.csv:2", "would amplify"]),
        (GAINS, "time_s,from,to,gain_db\n0,0,1,-70\n0,0,1,-71", ["gains.csv:3", "in line 2"]),
        (GAINS, "time_s,from,to,gain_db\n0,,1,-70", ["gains.csv:2", "name is empty"]),
        (GAINS, "time_s,from,to,gain_db\n0,0,1,\n", ["gains.csv", "no gain between"]),
        ("radio.path_loss = 'table'", "", ["c.toml:2", "radio.path_loss_table"]),
    ] {
        let folder = folder_with(&[PAIR, keys], &[("loss.csv", text), ("gains.csv", text)]);
        assert_has(&expect(2, &folder, "check c.toml"), &parts);
    }
}

/// The curve is in closed form: a link is lost if shadowing takes it below the sensitivity.
#[test]
fn a_fit_finds_the_channel_behind_a_curve_and_never_sees_the_held_out_distances() {
    let loss_db = |d: f64| 47.86 + 22.0 * d.log10() + 40.0 * (d / 250.0).max(1.0).log10();
    let prr = |d: f64| Normal::standard().cdf((23.0 + 90.5 - loss_db(d)) / 7.0);
    let config = "duration_s = 4\nallocators = ['ordered']\nradio.shadowing_decorrelation_m = 0
        class = [{ packet_bytes = 100 }]\nmobility = { length_m = 2000, density_per_km = 25 }\n";
    let folder = folder_with(&[config], &[]);
    let fit = |held_out_shift: f64| {
        let row = |bin: u32| {
            let distance_m = 25.0 + 50.0 * f64::from(bin);
            format!(
                "{distance_m},{}\n",
                prr(distance_m) * (1.0 - held_out_shift * f64::from(bin % 2))
            )
        };
        fs::write(folder.path().join("m.csv"), (0..16).map(row).collect::<String>()).unwrap();
        let printed = expect(0, &folder, "fit c.toml m.csv -q --out fit");
        let table = fs::read_to_string(folder.path().join("fit/path-loss.csv")).unwrap();
        (printed, table.split_once("distance_m").unwrap().1.to_owned())
    };
    let (printed, table) = fit(0.0);
    for row in rows(folder.path().join("fit"), "fit.csv") {
        assert_near(number(&row, "fitted_prr"), prr(number(&row, "distance_m")), 0.03);
    }
    let shadowing_db = printed.split("shadowing_db = ").nth(1).unwrap().lines().next().unwrap();
    assert_near(shadowing_db.parse().unwrap(), 7.0, 1.5);
    assert!(!printed.contains("poorly"));
    let (printed, unchanged) = fit(0.5);
    assert!(printed.contains("poorly") && unchanged == table, "{printed}");
}
