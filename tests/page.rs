//! `report.html` in a real browser.

use std::fs;
use std::process::Command;

use crate::study::{Study, VEHICLE};
use serde_json::{Value, json};

const FLAGS: [&str; 11] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--enable-logging=stderr",
    "--window-size=1200,900",
    "--virtual-time-budget=5000",
    "--dump-dom",
];

/// What `probe.js` saw in the page, which is alone in its folder.
fn probe(page: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("report.html");
    let script = format!("<script>{}</script></body>", include_str!("study/probe.js"));
    fs::write(&path, page.replace("</body>", &script)).unwrap();
    let mut chromium = Command::new("chromium");
    chromium.args(FLAGS).arg(format!("--user-data-dir={}/profile", folder.path().display()));
    // Chromium refuses to start as root with its sandbox on.
    if Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n") {
        chromium.arg("--no-sandbox");
    }
    let output = chromium.arg(&path).output().expect("chromium is on PATH");
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(!log.contains(":CONSOLE"), "the page complained: {log}");
    let dom = String::from_utf8(output.stdout).unwrap();
    let seen = dom.split("SEEN").nth(1).unwrap_or_else(|| panic!("the probe did not end: {log}"));
    serde_json::from_str(&quick_xml::escape::unescape(seen).unwrap()).unwrap()
}

#[test]
#[ignore = "needs chromium on PATH"]
fn the_page_stands_alone_and_its_replay_follows_the_controls() {
    let study = Study::run(&["--set", "runs=2"]);
    let seen = probe(&study.text("report.html"));
    let text = |pointer: &str| seen.pointer(pointer).unwrap().as_str().unwrap();

    assert!(text("/sections/0").starts_with("Warnings") && text("/warnings").contains("two runs"));
    assert_eq!([text("/sections/1"), text("/sections/2")], ["Ranking", "Charts"]);
    // The overview is open: a row for each allocator, and a PRR for each of the four scenarios.
    assert!(text("/overview/0/1").ends_with("Subchannels: 2") && seen["overview"][3].is_null());
    let prr =
        |row: usize, column: usize| text(&format!("/overview/{row}/{column}"))[..6].parse::<f64>();
    assert!((1..=4).all(|column| prr(1, column).unwrap() >= prr(2, column).unwrap()));
    assert_eq!([&seen["overviewIsShown"], &seen["replayIsPageWide"]], [true, true]);
    assert_eq!([&seen["injected"], &seen["outside"]], [0, 0]);
    assert_eq!([&seen["overflows"], &seen["played"]], [false, true]);
    assert_eq!(seen["title"], json!("<b>x</b>"));
    assert!(study.printed.contains(text("/scenarios/3")));
    assert!(text("/scenarios/3").starts_with("</script><!--"));
    assert!((0..6).all(|index| text("/pointed").contains(&format!("{VEHICLE}{index} ("))));

    assert!(text("/first/status").contains("6 vehicles"));
    assert_ne!(text("/first/status"), text("/last/status"));
    assert!(text("/first/map") != text("/last/map"), "the vehicles did not move");
    assert!(text("/last/grid") != text("/random/grid"), "the allocator made no difference");
    assert!(text("/random/grid") != text("/wider/grid"), "the scenario made no difference");
    assert_eq!(text("/allocator"), "random");
}
