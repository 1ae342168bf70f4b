//! `sidelink explain` and the logs' figures, against link budgets worked out by hand.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use crate::common::{Row, assert_has, assert_near, expect, number, rows};
use sidelink::allocator::{Allocation, Allocator, Problem, Stream};
use tempfile::TempDir;

/// Vehicle 1 hears 0 from 300 m and 2 from 600 m. Those two are too far apart to hear each other.
const LINE: &str = "
duration_s = 1.3
mobility.positions_m = [[0, 0], [300, 0], [900, 0]]
grid = { subchannels = 2, subchannel_mhz = 2.0 }
metrics = { range_m = 700, max_distance_m = 1000, hidden_below_dbm = -86 }
output = { log_receptions = true, log_transmissions = true }
[radio]
tx_power_dbm = 16
antenna_gain_dbi = 1.5
carrier_ghz = 5.9
noise_figure_db = 9
sensitivity_dbm = -86
path_loss = 'free-space'
shadowing_db = 0
in_band_emission = false
decoder = 'threshold'
sinr_threshold_db = 8
";
const ON_GRID: &str = "
allocators = ['fixed']
class = [{ packet_bytes = 190, subchannels = 2 }]
allocation.fixed.grants = [
  { subframe = 7, subchannels = [0, 1] },
  { subframe = 9, subchannels = [0, 1] },
  { subframe = 7, subchannels = [1] },
]";
const BUSY_ROAD: &str = "
duration_s = 1.3
allocators = ['mode4']
mobility = { length_m = 1200, density_per_km = 120 }
grid = { subframes = 50, subchannels = 2 }
metrics = { range_m = 300, max_distance_m = 300 }
output = { log_receptions = true, log_transmissions = true }
radio = { decoder = 'threshold', sinr_threshold_db = 5, sensitivity_dbm = -90, fading = 'rayleigh' }
";

fn study(config: &str, options: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("c.toml"), config).unwrap();
    expect(0, &folder, format!("run c.toml --out out {options}").trim_end());
    folder
}

fn log(folder: &TempDir, name: &str) -> Vec<Row> {
    let logs = folder.path().join("out/logs");
    let mut names =
        fs::read_dir(&logs).unwrap().map(|it| it.unwrap().file_name().into_string().unwrap());
    rows(&logs, &names.find(|it| it.ends_with(&format!("{name}.csv"))).unwrap())
}

/// The story of a row of the log of receptions.
fn story_of(folder: &TempDir, allocator: &str, row: &Row) -> String {
    let [sender, message, receiver] = ["sender", "message", "receiver"].map(|it| &row[it]);
    let pair = format!("--sender {sender} --message {message} --receiver {receiver}");
    expect(0, folder, &format!("explain out --allocator {allocator} --run 0 {pair}"))
}

/// The numbers on the first line that starts with these words.
fn figures(story: &str, words: &str) -> Vec<f64> {
    let rest = story.lines().find_map(|line| line.trim().strip_prefix(&format!("{words}  ")));
    let rest = rest.unwrap_or_else(|| panic!("{words} is not in {story}"));
    rest.split_whitespace().flat_map(str::parse).collect()
}

fn friis_db(distance_m: f64) -> f64 {
    20.0 * (4.0 * std::f64::consts::PI * distance_m * 5.9e9 / 299_792_458.0).log10()
}

fn sum_dbm(a: f64, b: f64) -> f64 {
    10.0 * (10f64.powf(a / 10.0) + 10f64.powf(b / 10.0)).log10()
}

/// Vehicle 0's message at vehicle 1, while vehicle 2 sends.
fn assert_budget(folder: &TempDir, allocator: &str, bandwidth_hz: f64) -> String {
    let (power_dbm, interference_dbm) = (19.0 - friis_db(300.0), 19.0 - friis_db(600.0));
    let noise_dbm = -174.0 + 10.0 * bandwidth_hz.log10() + 9.0;
    let sinr_db = power_dbm - sum_dbm(noise_dbm, interference_dbm);
    let is_wanted =
        |row: &Row| ["sender", "receiver", "interferer"].map(|it| &row[it]) == ["0", "1", "2"];
    let row = log(folder, "receptions").into_iter().find(is_wanted).unwrap();
    assert_eq!([&row["outcome"], &row["line_of_sight"], &row["reason"]], ["hidden_node", "1", ""]);
    assert_near(number(&row, "power_dbm"), power_dbm, 0.011);
    assert_near(number(&row, "sinr_db"), sinr_db, 0.011);
    let story = story_of(folder, allocator, &row);
    for (words, expected) in [
        ("Transmit power", 16.0),
        ("Antenna gains", 3.0),
        ("Path loss", -friis_db(300.0)),
        ("Shadowing", 0.0),
        ("Fading", 0.0),
        ("Received power", power_dbm),
        ("Noise", noise_dbm),
        ("Interference", interference_dbm),
        ("SNR", power_dbm - noise_dbm),
        ("SINR", sinr_db),
    ] {
        assert_near(figures(&story, words)[0], expected, 0.011);
    }
    assert_near(figures(&story, "2")[0], 600.0, 0.0);
    assert_near(figures(&story, "2")[1], interference_dbm, 0.011);
    assert_has(
        &story,
        &["At 1: hidden_node", "hidden from the sender", "interference leaves the SINR"],
    );
    story
}

#[test]
fn on_a_grid_the_link_budget_is_that_of_free_space() {
    let folder = study(&format!("{ON_GRID}{LINE}"), "");
    let story = assert_budget(&folder, "fixed", 4e6);
    assert_has(&story, &["a standing grant from fixed arrives: subframe 7, subchannels 0+1"]);
    assert_has(&story, &["in subframe 7, subchannel 1;"]);
    let all = expect(0, &folder, "explain out --allocator fixed --run 0 --sender 1 --message 11");
    assert_has(&all, &["2 vehicles within 700 m: 2 received."]);
    let deaf = expect(
        0,
        &folder,
        "explain out --allocator fixed --run 0 --sender 0 --message 11 --receiver 2",
    );
    assert_has(&deaf, &["At 2: half_duplex", "beyond metrics.range_m", "the receiver was sending"]);
}

#[test]
fn in_802_11p_the_link_budget_is_that_of_free_space() {
    let frames = "allocators = ['csma']
        class = [{ packet_bytes = 1000, period_ms = 5, traffic = 'aperiodic', deadline_ms = 20 }]";
    let folder = study(&format!("{frames}{LINE}"), "");
    assert_has(&assert_budget(&folder, "csma", 10e6), &["% of the frame", "worst moment"]);
}

#[test]
fn the_logged_figures_decide_the_logged_outcomes() {
    for allocator in ["mode4", "csma"] {
        let folder = study(BUSY_ROAD, &format!("--set allocators={allocator}"));
        let mut counts = BTreeMap::<String, f64>::new();
        let receptions = log(&folder, "receptions");
        for row in &receptions {
            *counts.entry(row["outcome"].clone()).or_default() += 1.0;
            if ["half_duplex", "unserved"].contains(&row["outcome"].as_str()) {
                assert_eq!([&row["sinr_db"], &row["interferer"]], ["", ""]);
                continue;
            }
            let margin_db = (number(row, "sinr_db") - 5.0).min(number(row, "power_dbm") + 90.0);
            match row["outcome"].as_str() {
                "received" => assert!(margin_db >= 0.0, "{row:?}"),
                // A frame is lost too if its receiver has locked on another.
                _ if allocator == "csma" && !row["interferer"].is_empty() => {}
                _ => assert!(margin_db <= 0.0, "{row:?}"),
            }
        }
        let summary = &rows(folder.path().join("out"), "summary.csv")[0];
        assert!(counts.len() >= 4, "{counts:?}");
        counts.iter().for_each(|(outcome, &count)| assert_eq!(count, number(summary, outcome)));

        let row = receptions.iter().rfind(|row| row["outcome"] == "collision").unwrap();
        let story = story_of(&folder, allocator, row);
        let of = |words| figures(&story, words)[0];
        assert_eq!(
            [of("Received power"), of("SINR")],
            ["power_dbm", "sinr_db"].map(|it| number(row, it))
        );
        let parts = ["Transmit power", "Antenna gains", "Path loss", "Shadowing", "Fading"];
        assert_near(parts.map(of).iter().sum(), of("Received power"), 0.03);
        assert_near(
            of("Received power") - sum_dbm(of("Noise"), of("Interference")),
            of("SINR"),
            0.02,
        );
        assert!(figures(&story, &row["interferer"])[1] <= of("Interference") + 0.01);
    }
}

#[test]
fn every_interferer_is_in_the_log_of_transmissions_even_at_the_edges() {
    let folder = study(BUSY_ROAD, "");
    let sent = log(&folder, "transmissions");
    let sent: Vec<&Row> = sent.iter().filter(|row| !row["time_ms"].is_empty()).collect();
    let by = |column: &str| -> BTreeMap<_, _> {
        sent.iter().map(|&row| ((row["vehicle"].clone(), row[column].clone()), row)).collect()
    };
    let (by_message, by_time) = (by("message"), by("time_ms"));
    assert_eq!([by_message.len(), by_time.len()], [sent.len(); 2]);
    let mut edges = BTreeSet::new();
    for row in log(&folder, "receptions").iter().filter(|row| !row["interferer"].is_empty()) {
        let time_ms = &by_message[&(row["sender"].clone(), row["message"].clone())]["time_ms"];
        let other = by_time[&(row["interferer"].clone(), time_ms.clone())];
        edges.extend((other["counted"] == "0").then(|| number(other, "birth_ms") < 1000.0));
    }
    assert_eq!(edges.len(), 2, "both edges interfere");
    for row in sent {
        assert_eq!(row["counted"] == "1", (1000.0..1300.0).contains(&number(row, "birth_ms")));
        assert!((0.0..50.0).contains(&(number(row, "time_ms") - number(row, "birth_ms"))));
    }
}

#[test]
fn a_message_that_was_never_sent_has_its_reason() {
    let network = "allocators = ['random']\nnetwork = { sites_m = [[0, 0]], coverage_m = 500 }";
    let folder = study(&format!("{network}{LINE}"), "");
    for (name, sender) in [("receptions", "sender"), ("transmissions", "vehicle")] {
        for row in log(&folder, name) {
            assert_eq!(row["reason"], if row[sender] == "2" { "uncovered" } else { "" });
        }
    }
    let row = log(&folder, "receptions").into_iter().find(|row| row["sender"] == "2").unwrap();
    assert_eq!([&row["outcome"], &row["power_dbm"]], ["unserved", ""]);
    assert_has(
        &story_of(&folder, "random", &row),
        &["is out of coverage", "Never sent (uncovered)"],
    );
}

#[test]
fn a_reservation_is_traced_back_to_its_selection() {
    // With nobody else on the road, 99 subframes of 2 subchannels are free. A fifth of them is 40.
    let alone = "duration_s = 1\nwarmup_s = 0\nallocators = ['mode4']\ngrid.subchannels = 2
        class = [{ packet_bytes = 100, subchannels = 1 }]\nmobility.positions_m = [[0, 0]]";
    let folder = study(alone, "");
    let story = expect(0, &folder, "explain out --allocator mode4 --run 0 --sender 0 --message 1");
    assert_has(&story, &["has 198 candidates", "the 40 quietest", "keeps its reservation"]);
    let selected = story.split("selects ").nth(1).unwrap().split(", for").next().unwrap();
    assert_has(&story, &[&format!(" ms in {selected}, for 1 ms")]);
}

#[test]
fn a_street_corner_takes_the_line_of_sight() {
    let corner =
        "--set radio.path_loss=tr37885-urban --set mobility.positions_m=[[0,0],[80,0],[80,80]]";
    for row in log(&study(&format!("{ON_GRID}{LINE}"), corner), "receptions") {
        let is_round_corner = row["sender"] != "1" && row["receiver"] != "1";
        assert_eq!(row["line_of_sight"], if is_round_corner { "0" } else { "1" });
    }
}

#[test]
fn a_question_that_names_nothing_is_told_the_choices() {
    let folder = study(
        &format!("{ON_GRID}{LINE}"),
        "--set sweep.radio.noise_figure_db=[8,9] --set metrics.max_distance_m=700",
    );
    let asked =
        "--allocator fixed --run 0 --sender 0 --message 11 --scenario radio.noise_figure_db=9";
    expect(0, &folder, &format!("explain out {asked}"));
    for (right, wrong, told) in [
        (" --scenario radio.noise_figure_db=9", "", "2 scenarios: name one with --scenario"),
        ("=9", "=7", "radio.noise_figure_db=8, radio.noise_figure_db=9"),
        ("fixed", "fixes", "did you mean fixed?"),
        ("--run 0", "--run 1", "from 0 to 0"),
        ("--sender 0", "--sender bus", "the choices are: 0, 1, 2"),
        ("--message 11", "--message 3", "messages 10 to 12 are counted"),
        ("--message 11", "--message 11 --receiver 0", "is the sender"),
        ("--message 11", "--message 11 --receiver 2", "is 900.0 m from the sender"),
        ("--message 11", "--message 11 --receiver 9", "is not on the road"),
    ] {
        assert_has(
            &expect(2, &folder, &format!("explain out {}", asked.replace(right, wrong))),
            &[told],
        );
    }
}

#[test]
fn another_model_version_or_other_input_cannot_be_reproduced() {
    let folder = tempfile::tempdir().unwrap();
    let [config, trace, manifest] =
        ["c.toml", "t.csv", "out/manifest.json"].map(|it| folder.path().join(it));
    let positions = "time,id,x,y\n0,a,0,0\n0,b,50,0\n2,a,20,0\n2,b,70,0\n";
    fs::write(&config, "duration_s = 1.5\nallocators = ['random']\nmobility.path = 't.csv'")
        .unwrap();
    fs::write(&trace, positions).unwrap();
    expect(0, &folder, "run c.toml --out out");
    fs::remove_file(config).unwrap();
    let explain = |status| {
        expect(status, &folder, "explain out --allocator random --run 0 --sender a --message 11")
    };
    assert_has(&explain(0), &["Message 11 of a"]);

    fs::write(&trace, positions.replace("70", "71")).unwrap();
    assert_has(&explain(2), &["cannot reproduce run 0 of random", "t.csv has changed"]);
    fs::remove_file(&trace).unwrap();
    assert_has(&explain(2), &["t.csv is missing"]);
    let older = fs::read_to_string(&manifest)
        .unwrap()
        .replace("\"model_version\": \"", "\"model_version\": \"old");
    fs::write(manifest, older).unwrap();
    assert_has(&explain(2), &["it is from model version old"]);
}

#[test]
fn a_users_allocator_cannot_be_reproduced_but_its_rivals_can() {
    struct Idle;
    impl Allocator for Idle {
        fn allocate(&mut self, problem: &Problem, _: &mut Stream) -> sidelink::Result<Allocation> {
            Ok(Allocation::empty(problem))
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let config =
        sidelink::Config::parse(&format!("allocators = ['mine', 'mikp', 'random']{LINE}")).unwrap();
    let experiment =
        sidelink::Experiment::new(config).allocator("mine", || Idle).allocator("mikp", || Idle);
    experiment.run(&folder).unwrap();
    for (allocator, status, told) in
        [("mine", 2, "your own code"), ("mikp", 2, "your own code"), ("random", 0, "Sent at")]
    {
        let line = format!("explain . --allocator {allocator} --run 0 --sender 0 --message 11");
        assert_has(&expect(status, &folder, &line), &[told]);
    }
}

#[test]
#[cfg(unix)]
fn an_external_program_needs_leave_and_must_answer_as_before() {
    let config = "duration_s = 1.3\nallocators = ['external']\nmobility.positions_m = [[0, 0], [50, 0]]
        allocation.external.command = ['sh', '-c', 'touch started; while read -r _; do cat answer; done']";
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    write("c.toml", config);
    write("answer", "{\"grants\": [{\"subframe\": 3, \"subchannels\": [0]}, null]}\n");
    expect(0, &folder, "run c.toml --out out --allow-external");
    fs::remove_file(folder.path().join("started")).unwrap();

    let line = "explain out --allocator external --run 0 --sender 1 --message 11";
    assert_has(&expect(2, &folder, line), &["--allow-external"]);
    assert!(!folder.path().join("started").exists());
    let line = format!("{line} --allow-external");
    assert_has(
        &expect(0, &folder, &line),
        &["has no grant that it can use", "Never sent (no_grant)"],
    );
    write("answer", "{\"grants\": [null, null]}\n");
    assert_has(&expect(2, &folder, &line), &["came out differently"]);
}
