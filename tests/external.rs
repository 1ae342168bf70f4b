//! Child processes as allocators. The children here are shell scripts.
#![cfg(unix)]

use std::fs;

use crate::common::{assert_has, expect, rows};
use tempfile::TempDir;

const CONFIG: &str = "
duration_s = 2
allocators = ['random', 'external']
mobility.positions_m = [[0, 0], [50, 0]]
allocation.external.command = ['sh', 'child.sh']
";
const RUN: &str = "run c.toml --out out --threads 1 --allow-external";

fn with_child(script: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("c.toml"), CONFIG).unwrap();
    fs::write(folder.path().join("child.sh"), script).unwrap();
    folder
}

fn answering(grants: &str) -> String {
    format!(
        "while read -r line; do printf '%s\\n' \"$line\" > asked; echo '{{\"grants\": {grants}}}'; done"
    )
}

#[test]
fn a_child_sees_positions_and_its_grants_are_used() {
    let folder = with_child(&answering(r#"[{"subframe": 3, "subchannels": [0]}, null]"#));
    expect(0, &folder, RUN);
    let row = &rows(folder.path().join("out"), "summary.csv")[1];
    assert_eq!([&row["due"], &row["received"], &row["unserved"]], ["20", "10", "10"]);
    let asked = fs::read_to_string(folder.path().join("asked")).unwrap();
    assert_has(&asked, &["\"positions_m\":[[0.0,0.0],[50.0,0.0]]", "velocities_mps", "\"seed\""]);
    assert_has(
        &asked,
        &["\"target_range_m\":300.0", "mean_gain_db", "needed_sinr_db", "in_force_s"],
    );

    fs::write(folder.path().join("child.sh"), answering("[null, null]")).unwrap();
    assert_has(&expect(0, &folder, RUN), &["Simulating 1 run;"]);
}

#[test]
fn a_childs_power_is_used_and_its_unknown_fields_draw_a_warning() {
    let grants = r#"[{"subframe": 3, "subchannels": [0], "tx_power_dbm": -50},
        {"subframe": 4, "subchannels": [0], "power": -50, "mcs": null}], "note": 1, "status": "optimal""#;
    for kind in ["standing", "dynamic"] {
        let folder = with_child(&answering(&grants.replace('\n', "")));
        let printed = expect(0, &folder, &format!("{RUN} --set allocation.grants={kind}"));
        let warning =
            r#"unknown fields (external), which had no effect: "grants[].power", "note";"#;
        assert_has(&printed, &[warning]);
        assert_has(&expect(0, &folder, "report out"), &[warning]);
        let row = &rows(folder.path().join("out"), "summary.csv")[1];
        assert_eq!([&row["received"], &row["weak_signal"]], ["10", "10"]);
    }
}

#[test]
fn a_config_alone_starts_no_program() {
    let folder = with_child("touch started");
    assert_has(&expect(2, &folder, "run c.toml"), &["c.toml:5", "--allow-external"]);
    expect(0, &folder, "check c.toml");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
}

#[test]
fn a_child_that_crashes_hangs_or_errs_is_reported_and_finished_runs_are_kept() {
    for (script, cause, timeout_s) in [
        ("exit 3".into(), "exit status: 3", 60.0),
        ("exec sleep 600".into(), "no answer in 0.2 s", 0.2),
        ("echo hello; cat > /dev/null".into(), "\"hello\"", 60.0),
        (answering("[null]"), "1 grants for 2 vehicles", 60.0),
        (answering(r#"[null, {"subframe": 100, "subchannels": [0]}]"#), "outside the grid", 60.0),
    ] {
        let folder = with_child(&script);
        assert_has(
            &expect(1, &folder, &format!("{RUN} --set allocation.external.timeout_s={timeout_s}")),
            &[cause, "help:"],
        );
        assert_eq!(fs::read_dir(folder.path().join("out/runs")).unwrap().count(), 1);
    }
}

#[test]
fn a_child_may_finish_its_work_after_its_input_closes_and_is_killed_only_at_its_timeout() {
    let script = answering("[null, null]");
    let folder = with_child(&format!("{script}; seq 100000; sleep 1; touch saved"));
    assert!(!expect(0, &folder, RUN).contains("killed"));
    assert!(folder.path().join("saved").exists());

    let folder = with_child(&format!("{script}; exec sleep 600"));
    let printed = expect(0, &folder, &format!("{RUN} --set allocation.external.timeout_s=3"));
    assert_has(&printed, &["warning: the external allocator", "was killed", "timeout_s"]);
}

#[test]
fn a_child_places_a_late_arrival_only_if_the_config_says_so() {
    let script = answering(r#"[{"subframe": 3, "subchannels": [0]}, null]"#);
    let folder = with_child(&script.replace("> asked", ">> asked"));
    // The second vehicle is out of coverage until its own site starts to work.
    let network = "network = { sites_m = [[0, 0], [50, 0]], coverage_m = 10, \
        outage = [{ site = 1, from_s = 0, to_s = 0.2 }] }";
    fs::write(folder.path().join("c.toml"), format!("{CONFIG}{network}")).unwrap();
    let child = fs::read_to_string(folder.path().join("child.sh")).unwrap();
    let first = r#"read -r line; echo '{"grants": [{"subframe": 3, "subchannels": [0]}]}'"#;
    fs::write(folder.path().join("child.sh"), format!("{first}; {child}")).unwrap();
    for places_arrivals in [false, true] {
        let set = format!("allocation.external.places_arrivals={places_arrivals}");
        expect(0, &folder, &format!("{RUN} --set {set}"));
        let asked = fs::read_to_string(folder.path().join("asked")).unwrap();
        assert_eq!(asked.matches(r#""fixed":[true,false]"#).count(), usize::from(places_arrivals));
    }
}
