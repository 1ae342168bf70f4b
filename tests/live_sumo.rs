//! `mobility.sumo`, with a real SUMO where a test is ignored, and otherwise with scripts in its place.
#![cfg(unix)]

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use tempfile::TempDir;

use crate::common::{assert_has, command, expect, main_tables, number, rows};
use crate::tools::output_of;

const CONFIG: &str = "duration_s = 4\nallocators = ['mode4']\nmobility.sumo = 'town.sumocfg'\n";
const RUN: &str = "run c.toml --allow-external --out live";
/// The cars brake at random, and short trips end during a run.
const ROUTES: &str = r#"<routes><vType id="bus" vClass="bus"/>
<flow id="east" from="A0B0" to="C1C2" begin="3" end="90" probability="0.4" departLane="best"/>
<flow id="short" from="B1B2" to="B1B2" begin="3" end="90" period="2" arrivalPos="40"/>
<flow id="7" type="bus" from="C2C1" to="B0A0" begin="3" end="90" period="7"/>
<personFlow id="walker" begin="3" end="90" period="9"><walk from="A1B1" to="B1C1"/></personFlow>
<vehicle id="parker" depart="4"><route edges="A1B1 B1C1"/>
<stop lane="A1B1_1" endPos="60" duration="40" parking="true"/></vehicle></routes>"#;

fn write(folder: &TempDir, name: &str, text: &str) {
    fs::write(folder.path().join(name), text).unwrap();
}

fn configure(folder: &TempDir, options: &str) {
    let files = r#"<net-file value="net.xml"/><route-files value="routes.xml"/>"#;
    write(folder, "town.sumocfg", &format!("<configuration>{files}{options}</configuration>"));
}

/// A scenario that only a script can run.
fn sketch() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    write(&folder, "net.xml", r#"<net><edge><lane shape="0,0 500,0"/></edge></net>"#);
    write(&folder, "routes.xml", ROUTES);
    write(&folder, "c.toml", CONFIG);
    configure(&folder, "");
    folder
}

fn town(options: &str) -> TempDir {
    let folder = sketch();
    let grid = "netgenerate --grid --grid.number 3 --grid.length 150 --sidewalks.guess -o net.xml \
                --default-junction-type traffic_light";
    output_of(folder.path(), &grid.split(' ').collect::<Vec<_>>());
    configure(&folder, options);
    folder
}

/// Puts a script first on the PATH of a run.
fn run_with_script(folder: &TempDir, script: &str, line: &str) -> std::process::Command {
    write(folder, "sumo", &format!("#!/bin/sh\nPATH=${{PATH#*:}}\n{script}\n"));
    fs::set_permissions(folder.path().join("sumo"), fs::Permissions::from_mode(0o755)).unwrap();
    let mut run = command(folder, &line.split(' ').collect::<Vec<_>>());
    run.env("PATH", format!("{}:{}", folder.path().display(), std::env::var("PATH").unwrap()));
    run
}

#[track_caller]
fn failure(run: &mut std::process::Command, status: i32) -> String {
    let output = run.output().unwrap();
    let printed = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{printed}");
    printed
}

#[track_caller]
fn eventually(holds: impl Fn() -> bool) {
    assert!((0..2000).any(|_| holds() || (std::thread::sleep(Duration::from_millis(10)), false).1));
}

/// Of the process whose id is in this file. One that nobody has waited for has no command line.
fn has_ended(id_file: &Path) -> bool {
    let id = fs::read_to_string(id_file).unwrap();
    fs::read(format!("/proc/{}/cmdline", id.trim())).unwrap_or_default().is_empty()
}

#[test]
#[ignore = "needs SUMO"]
fn a_live_run_equals_the_replay_of_its_trace() {
    for (options, keys) in [
        ("", "mobility.start_s=30.45 --set allocators=mode4,mikp"),
        (r#"<step-length value="0.1"/><precision value="4"/>"#, "mobility.start_s=20"),
        (r#"<step-length value="0.25"/><end value="6"/>"#, "mobility.include_persons=true"),
        (
            r#"<begin value="0:00:02"/><time-to-teleport value="1"/>"#,
            "mobility.start_s=40 --set duration_s=15 --set mobility.area=0,-20,200,200 \
             --set class=[{name='bus',types=['bus']},{name='rest'}]",
        ),
    ] {
        let folder = town(options);
        let end = if options.contains("<end") { "6" } else { "70" };
        let sumo =
            ["sumo", "-c", "town.sumocfg", "--seed", "5", "--fcd-output", "t.xml", "-e", end];
        output_of(folder.path(), &sumo);
        write(&folder, "t.toml", &CONFIG.replace("sumo = 'town.sumocfg'", "path = 't.xml'"));
        let sets = format!("--set seed=5 --set output.log_transmissions=true --set {keys}");
        expect(0, &folder, &format!("{RUN} {sets}"));
        expect(0, &folder, &format!("run t.toml --out replay {sets}"));
        let [live, replay] = ["live", "replay"].map(|name| folder.path().join(name));
        assert!(number(&rows(&live, "summary.csv")[0], "due") > 100.0, "{keys}");
        assert_eq!(main_tables(&live), main_tables(&replay), "{keys}");
        assert_eq!(rows(&live, "metrics.csv"), rows(&replay, "metrics.csv"), "{keys}");
    }
}

#[test]
#[ignore = "needs SUMO"]
fn runs_have_their_own_traffic_which_repeats_and_a_crash_keeps_those_that_are_finished() {
    let folder = town(r#"<random value="true"/>"#);
    let line = format!("{RUN} --set runs=2 --set mobility.start_s=20 --threads 1");
    let script = r#"case "$*" in *"--seed 1 "*) exec sumo "$@";; esac; echo Out of luck; exit 3"#;
    assert_has(&failure(&mut run_with_script(&folder, script, &line), 1), &["Out of luck"]);
    let script = r#"echo "$*" >> started; exec sumo "$@""#;
    failure(&mut run_with_script(&folder, script, &line), 0);
    let started = fs::read_to_string(folder.path().join("started")).unwrap();
    assert!(started.lines().count() == 1 && started.contains("--seed 1000004 "), "{started}");
    expect(0, &folder, &line.replace("live", "again").replace("--threads 1", "--threads 2"));
    assert_eq!(main_tables(folder.path().join("live")), main_tables(folder.path().join("again")));

    // SUMO reads this far only once it runs.
    let lost = r#"<trip id="x" depart="10" from="A0B0" to="B0C0"/>
<trip id="lost" depart="11" from="A0B0" to="atlantis"/></routes>"#;
    write(&folder, "routes.xml", &ROUTES.replace("</routes>", lost));
    configure(&folder, r#"<route-steps value="1"/>"#);
    assert_has(&expect(1, &folder, &line), &["town.sumocfg", "ended before the run", "atlantis"]);
}

#[test]
#[ignore = "needs SUMO"]
fn the_buildings_of_all_the_scenarios_polygon_files_block_links() {
    let folder = town(r#"<additional-files value="west.xml, more.xml"/>"#);
    let block = |x: u32, kind: &str| {
        let (a, b) = (x + 15, x + 135);
        format!(r#"<poly id="{x}" type="{kind}" shape="{a},15 {b},15 {b},135 {a},135 {a},15"/>"#)
    };
    let save = |name, content: &str| write(&folder, name, &format!("<a>{content}</a>"));
    save("more.xml", r#"<include href="east.xml"/>"#);
    let line_of_sight = |sets: &str| {
        expect(0, &folder, &format!("{RUN} --set mobility.start_s=30{sets}"));
        rows(folder.path().join("live"), "metrics.csv")[0]["line_of_sight"].parse::<f64>().ok()
    };
    save("west.xml", &block(0, "water"));
    save("east.xml", &block(150, "water"));
    assert_eq!(line_of_sight(""), None);
    save("west.xml", &block(0, "building"));
    save("east.xml", &block(150, "building.yes"));
    save("both.xml", &(block(0, "building") + &block(150, "building")));
    let by_hand = line_of_sight(" --set buildings.path=both.xml");
    assert!(by_hand.unwrap() < 0.9);
    assert_eq!(line_of_sight(""), by_hand);
    assert_eq!(line_of_sight(" --set buildings.wall_db=3"), by_hand);
    assert_eq!(line_of_sight(" --set mobility.sumo_buildings=false"), None);
}

#[test]
fn a_config_alone_starts_no_sumo_and_a_missing_one_is_named() {
    let folder = sketch();
    failure(&mut run_with_script(&folder, "touch started", "check c.toml"), 0);
    let refusal = failure(&mut run_with_script(&folder, "touch started", "run c.toml"), 2);
    assert_has(&refusal, &["c.toml:3", "mobility.sumo", "--allow-external"]);
    assert!(!folder.path().join("started").exists() && !folder.path().join("output").exists());
    let mut run = run_with_script(&folder, "", RUN);
    let missing = failure(run.env("PATH", "").env_remove("SUMO_HOME"), 2);
    assert_has(&missing, &["not on PATH", "SUMO_HOME", "pip install eclipse-sumo"]);

    let mut run = run_with_script(&folder, "echo 'Error: no luck' >&2; exit 7", RUN);
    fs::create_dir(folder.path().join("bin")).unwrap();
    fs::rename(folder.path().join("sumo"), folder.path().join("bin/sumo")).unwrap();
    let crash = failure(run.env("PATH", "").env("SUMO_HOME", folder.path()), 1);
    assert_has(&crash, &["bin/sumo", "exit status: 7", "Error: no luck", "runs are kept"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_hanging_sumo_ends_with_all_that_it_started_at_the_timeout_or_when_we_are_killed() {
    let (folder, script) = (sketch(), "echo Loading; sleep 100 & echo $! > new; mv new id; wait");
    let (line, id) = (format!("{RUN} --set mobility.sumo_timeout_s=1"), folder.path().join("id"));
    let error = failure(&mut run_with_script(&folder, script, &line), 1);
    assert_has(&error, &["no answer in 1 s", "Loading", "mobility.sumo_timeout_s"]);
    eventually(|| has_ended(&id));

    fs::remove_file(&id).unwrap();
    let mut run = run_with_script(&folder, script, &format!("{RUN} --quiet")).spawn().unwrap();
    eventually(|| id.exists());
    assert!(!has_ended(&id));
    run.kill().unwrap();
    run.wait().unwrap();
    eventually(|| has_ended(&id));
}

#[test]
fn faults_of_the_scenarios_files_are_found_without_sumo() {
    let folder = sketch();
    for (options, set, parts) in [
        ("\n<a value='gone.xml'/>", "seed=1", ["town.sumocfg:2", "\"gone.xml\" is not a file"]),
        ("<end value='9'/>", "mobility.start_s=9", ["mobility.start_s", "lasts 9 s"]),
        ("", "mobility.area=0,50,9,99", ["mobility.area", "holds no lane"]),
        ("", "mobility.sumo=net.xml", ["net.xml", "names no network"]),
    ] {
        configure(&folder, options);
        assert_has(&expect(2, &folder, &format!("check c.toml --set {set}")), &parts);
    }
    configure(&folder, "<end value='2'/><tripinfo-output value='trips.xml'/>");
    let notes = expect(0, &folder, "check c.toml --set class.types=bus,tram");
    assert_has(&notes, &["ends within 2 s", "tripinfo-output", "\"tram\""]);
    assert!(!notes.contains("lists \"bus\""));
}
