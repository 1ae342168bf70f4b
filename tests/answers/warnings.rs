//! Figures that would mislead draw a warning, which names the cause and a remedy not yet taken.

use std::fs;

use super::{study, warnings};
use crate::common::{assert_has, assert_near, number, rows};

const SMALL: &str = "
runs = 3
duration_s = 3
mobility = { length_m = 500, density_per_km = 60 }
";

#[test]
fn shannons_limit_against_real_frames_or_curves_names_class_mcs() {
    let config = format!("{SMALL}variant.real = {{ allocator = 'mode4', class.mcs = 7 }}");
    let of = |sets: &[&str]| warnings(&config, sets);
    assert_has(&of(&["allocators=mikp,mode4,csma"]), &["of mikp, mode4 take", "set class.mcs"]);
    assert_has(&of(&["allocators=real,csma"]), &["of csma are decoded at Shannon's", "class.mcs"]);
    assert!(!of(&["allocators=mode4,real,csma", "class.mcs=7"]).contains("Shannon"));
    assert!(!of(&["allocators=mikp,mode4"]).contains("Shannon"));
}

#[test]
fn a_variant_with_other_messages_is_not_ranked_as_an_equal() {
    let config = format!(
        "{SMALL}allocators = ['mikp', 'short']\ntable = [{{ name = 't', columns = ['goodput_kbps'] }}]
        variant.short = {{ allocator = 'mikp', grid.subframes = 50 }}"
    );
    let (folder, report) = study(&config, &[]);
    assert_has(&report.warnings().join("\n"), &["messages of short differ", "set class.period_ms"]);
    assert_has(&report.to_string(), &["their messages differ"]);
    let text = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    for name in ["t.md", "t.tex", "report.html", "differences.svg"] {
        assert_has(&text(name), &["messages differ"]);
    }
    assert!(!text("t.md").contains("**"));
    for name in ["summary.csv", "differences.csv"] {
        assert!(rows(&folder, name).iter().all(|row| row["messages_differ"] == "1"));
    }

    assert!(!warnings(&config, &["class.period_ms=100"]).contains("differ"));
    let sized = warnings(&config, &["class.period_ms=100", "variant.short.class.packet_bytes=90"]);
    assert_has(&sized, &["in class.packet_bytes,", "[sweep]"]);
}

#[test]
fn mode_4_that_keeps_its_resources_warns_until_the_warm_up_is_automatic() {
    let config = "
        runs = 5
        duration_s = 10
        allocators = ['mode4']
        mobility = { length_m = 2000, density_per_km = 100 }
        grid.subchannels = 5
        class = [{ packet_bytes = 300, mcs = 11 }]
        allocation.mode4.keep_probability = 0.8
        metrics = { range_m = 200, max_distance_m = 200 }";
    assert_has(&warnings(config, &[]), &["not settled", "the loss drifts", "warmup_s = \"auto\""]);
    let (folder, report) = study(config, &["warmup_s=auto"]);
    assert_eq!(report.warnings(), [""; 0]);
    // After a warm-up of 30 s it is 1.2 %, and after the default 2.8 %.
    assert_near(1.0 - report.rows()[0].prr.unwrap(), 0.012, 0.004);
    let bins = rows(&folder, "prr_time.csv");
    assert_near(number(&bins[bins.len() - 1], "to_s") - number(&bins[0], "from_s"), 10.0, 1e-9);
    assert_has(
        &fs::read_to_string(folder.path().join("config.toml")).unwrap(),
        &["duration_s = 10.0\nwarmup_s = \"auto\""],
    );
}

#[test]
fn adaptive_control_warns_before_its_drift_shows_but_not_on_an_idle_channel() {
    let config = "
        duration_s = 4
        allocators = ['csma', 'random']
        mobility = { length_m = 600, density_per_km = 400 }
        class = [{ packet_bytes = 400 }]
        congestion.control = 'adaptive'";
    assert_has(&warnings(config, &[]), &["not settled", "(csma)", "adaptive congestion control"]);
    assert!(!warnings(config, &["mobility.density_per_km=30"]).contains("settled"));
    let (folder, report) = study(config, &["warmup_s=auto", "duration_s=2"]);
    assert!(!report.warnings().join("\n").contains("settled"));
    assert_near(number(&rows(&folder, "metrics.csv")[0], "busy_ratio"), 0.645, 0.02);
    assert_eq!(report.rows()[0].due / 5000, report.rows()[1].due / 5000);
}

#[test]
fn a_drift_after_a_long_enough_warm_up_is_not_blamed_on_it() {
    let outage =
        "network = { sites_m = [[250, 0]], outage = [{ site = 0, from_s = 4, to_s = 9 }] }";
    let found = warnings(&format!("{SMALL}{outage}"), &["warmup_s=auto"]);
    assert_has(&found, &["the loss drifts", "changes with time", "follows from network.outage"]);
    assert!(!found.contains("warmup_s"), "{found}");
}

#[test]
fn a_pair_that_never_connects_is_named_as_the_cause_of_the_age_and_conflicts_get_a_column() {
    let config = "runs = 3\nduration_s = 5\nallocators = ['mikp']\nradio.shadowing_db = 0\nmetrics.range_m = 5000";
    let (_, report) = study(config, &["mobility.positions_m=[[0, 0], [10, 0], [4000, 0]]"]);
    let found = report.warnings().join("\n");
    assert_has(&found, &["information age grows with duration_s"]);
    let percent: f64 = found.split("about ").nth(1).unwrap()[..4].parse().unwrap();
    assert_near(percent, 100.0 * 4.0 / 6.0, 8.0);
    assert_has(&report.to_string(), &["lost to conflicts"]);

    let (_, report) = study(config, &["mobility.positions_m=[[0, 0], [10, 0], [40, 0]]"]);
    assert!(report.warnings().is_empty() && !report.to_string().contains("conflicts"));
}

#[test]
fn unsent_messages_get_the_cause_of_their_own_scheme() {
    let of = |sets: &[&str]| warnings(SMALL, sets);
    let hurried = ["allocators=random", "class.traffic=aperiodic", "class.deadline_ms=27"];
    assert_has(&of(&hurried), &["expired", "standing grant", "allocation.grants = \"dynamic\""]);
    let granted = ["class.traffic=aperiodic", "class.min_gap_ms=10", "allocation.grants=dynamic"];
    let dynamic = of(&granted);
    assert_has(&dynamic, &["overtaken", "shorten allocation.delay_ms"]);
    assert!(!dynamic.contains("dynamic"), "{dynamic}");

    let eager = [
        "allocators=mode2",
        "grid.technology=nr",
        "class.traffic=aperiodic",
        "class.min_gap_ms=10",
    ];
    assert_has(&of(&eager), &["overtaken", "scheduling = \"dynamic\""]);
    let dynamic = of(&[&eager[..], &["allocation.mode2.scheduling=dynamic"]].concat());
    assert_has(&dynamic, &["overtaken", "class.deadline_ms to 10"]);
    assert!(!dynamic.contains("dynamic"), "{dynamic}");
}
