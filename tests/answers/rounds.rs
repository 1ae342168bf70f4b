//! Precision, searches and tuning: what they decide, and that nothing but the config decides it.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use super::{ALOHA, refusal, study};
use crate::common::{assert_has, assert_near, command, expect, number, rows};

const ALL_THREE: &str = "
variant.tuned = { allocator = 'mode2', tune.class.subchannels = [2, 1] }
precision = { prr_ci95 = 0.01, most_runs = 12 }
search = { range = [500, 4000], prr = 0.9 }
";
const SEARCH: &str = "search = { range = [500, 4000], prr = 0.9 }";

fn tables(folder: &Path) -> [String; 5] {
    ["summary", "prr", "search", "search_prr", "tuned"]
        .map(|name| fs::read_to_string(folder.join(format!("{name}.csv"))).unwrap())
}

#[test]
fn threads_shards_a_kill_and_the_resolved_config_change_no_byte() {
    let folder = tempfile::tempdir().unwrap();
    let config = ALOHA.replace("['mode2']", "['mode2', 'tuned']") + ALL_THREE;
    fs::write(folder.path().join("s.toml"), config).unwrap();
    let of = |name: &str| tables(&folder.path().join(name));
    let start = |line: &str| {
        let words: Vec<&str> = line.split(' ').collect();
        command(&folder, &words).stderr(Stdio::null()).spawn().unwrap()
    };
    assert_has(&expect(0, &folder, "run s.toml --out one --threads 1"), &["(round 3)"]);
    let again = expect(0, &folder, "run one/config.toml --out one --threads 3");
    assert!(
        again.contains("Simulating 0 runs")
            && !again.contains("round")
            && !again.contains("earlier")
    );

    let shards = [0, 1, 2].map(|it| start(&format!("run s.toml --out shards --shard {it}/3")));
    assert!(shards.map(|mut shard| shard.wait().unwrap()).iter().all(|it| it.success()));
    expect(0, &folder, "report shards");
    assert_eq!(of("shards"), of("one"));

    // What a kill leaves: some of the runs.
    let runs = fs::read_dir(folder.path().join("shards/runs")).unwrap();
    runs.step_by(3).for_each(|run| fs::remove_file(run.unwrap().path()).unwrap());
    assert_has(&expect(0, &folder, "run s.toml --out shards --threads 2"), &["stored already"]);
    assert_eq!(of("shards"), of("one"));
    assert!(!folder.path().join("shards/earlier").exists());
}

#[test]
fn a_study_that_failed_half_way_is_not_reported_as_complete() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("{ALOHA}{SEARCH}\nallocation.external.command = ['false']");
    fs::write(folder.path().join("s.toml"), config).unwrap();
    let line =
        ["run", "s.toml", "--out", "a", "--allow-external", "--set", "allocators=mode2,external"];
    assert!(!command(&folder, &line).output().unwrap().status.success());
    assert_has(&expect(2, &folder, "report a"), &["unfinished: the search for mode2"]);
    assert_has(&expect(0, &folder, "report a --partial"), &["warning: unfinished"]);
}

#[test]
fn precision_adds_the_same_runs_for_all_until_each_interval_is_narrow_enough() {
    let sets =
        ["allocators=mode2,csma", "precision.relative_loss_ci95=0.12", "precision.prr_ci95=0.004"];
    let (folder, report) = study(ALOHA, &sets);
    let [aloha, csma] = report.rows() else { panic!() };
    assert!(aloha.runs > 3 && aloha.runs < 100 && aloha.runs == csma.runs, "{}", aloha.runs);
    assert!(aloha.prr_ci95.unwrap() <= 0.12 * (1.0 - aloha.prr.unwrap()));
    let (plain, _) = study(ALOHA, &["allocators=mode2,csma", &format!("runs={}", aloha.runs)]);
    assert_eq!(rows(folder, "summary.csv"), rows(plain, "summary.csv"));

    let (_, report) = study(ALOHA, &["precision={ prr_ci95 = 1e-4, most_runs = 4 }"]);
    assert_eq!(report.rows()[0].runs, 4);
    assert_has(
        &report.warnings().join("\n"),
        &["precision.most_runs was reached", "would take about"],
    );
    assert_eq!(study(ALOHA, &["precision.prr_ci95=0.5", "runs=7"]).1.rows()[0].runs, 7);
}

#[test]
fn a_search_says_when_its_range_holds_no_crossing_or_the_prr_turns() {
    let config = format!("{ALOHA}{SEARCH}");
    let (folder, report) = study(&config, &["search.range=[300, 1000]"]);
    let row = &rows(folder, "search.csv")[0];
    assert_eq!([&row["value"], &row["outcome"]], ["", "always_above"]);
    assert_has(&report.warnings().join("\n"), &["no crossing", "raise its high end"]);
    assert_has(&report.to_string(), &["> 1000"]);

    // The pair is served only while the site is within 100 m of it.
    let hump = "
        runs = 2
        duration_s = 2
        allocators = ['mikp']
        mobility.positions_m = [[0, 0], [0, 1]]
        network = { sites_m = [[0, 0]], coverage_m = 100 }
        search = { key = 'network.sites_m[0][0]', range = [-500, 500], prr = 0.7 }";
    let (folder, report) = study(hump, &[]);
    assert_has(&report.warnings().join("\n"), &["not monotonic in network.sites_m.0.0"]);
    assert_near(number(&rows(folder, "search.csv")[0], "value"), -100.0, 1.0);
}

#[test]
fn tuning_picks_each_scenarios_best_on_other_seeds_and_reports_it_as_if_set_by_hand() {
    // Ten vehicles in one spot gain from narrow messages; a far pair needs the lower MCS.
    let config = "
        runs = 3
        duration_s = 3
        allocators = ['tuned', 'low', 'high']
        grid = { subchannels = 5, subchannel_rbs = 10 }
        class = [{ packet_bytes = 300, mcs = 9, period_ms = 20 }]
        radio.sensitivity_dbm = -120
        metrics.range_m = 1000
        variant.tuned = { allocator = 'random', tune = { 'class.mcs' = [4, 18] } }
        variant.low = { allocator = 'random', class.mcs = 4 }
        variant.high = { allocator = 'random', class.mcs = 18 }
        scenario.crowd.mobility = { length_m = 10, density_per_km = 2000 }
        scenario.apart.mobility.positions_m = [[0, 0], [900, 0]]";
    let (folder, report) = study(config, &[]);
    let tuned = rows(&folder, "tuned.csv");
    let chosen: Vec<_> =
        tuned.iter().map(|it| [&it["scenario"], &it["key"], &it["value"]]).collect();
    assert_eq!(chosen, [["crowd", "class.mcs", "18"], ["apart", "class.mcs", "4"]]);
    let received: Vec<u64> = report.rows().iter().map(|row| row.received).collect();
    assert!(received[0] == received[2] && received[2] > received[1], "{received:?}");
    assert!(received[3] == received[4] && received[4] > received[5], "{received:?}");
    let runs = fs::read_dir(folder.path().join("runs")).unwrap();
    let names: Vec<String> =
        runs.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    let ending =
        |end: &str| names.iter().filter(|it| it.starts_with("tuned") && it.ends_with(end)).count();
    assert_eq!([ending("-0.json"), ending("-1000000.json")], [2, 4]);
}

#[test]
fn every_built_in_allocator_that_needs_no_input_has_a_list() {
    let names = "exact mikp mikp-literal mikp-ordered mikp-greedy mikp-matching min-interference \
        max-reuse reuse-distance ordered random mode4 mode2 csma";
    let variants: String =
        names.split(' ').map(|it| format!("variant.{it}.tune = true\n")).collect();
    let config = format!(
        "duration_s = 1.3\nmobility = {{ length_m = 200, density_per_km = 20 }}\n{variants}variant.mode2.grid.technology = 'nr'"
    );
    let (folder, report) = study(&config, &[&format!("allocators={}", names.replace(' ', ","))]);
    let tuned = rows(folder, "tuned.csv");
    for name in names.split(' ') {
        assert!(tuned.iter().any(|row| row["allocator"] == name), "{name}");
    }
    assert!(!report.warnings().join("\n").contains("no effect"));
}

#[test]
fn a_search_at_a_distance_sets_its_key_over_a_variants_own() {
    // Without shadowing, the pair connects from −80 + 87.86 dBm on.
    let config = "
        runs = 2
        duration_s = 2
        allocators = ['loud']
        mobility.positions_m = [[0, 0], [100, 0], [5000, 0], [5010, 0]]
        radio = { path_loss = 'free-space', antenna_gain_dbi = 0, sensitivity_dbm = -80, shadowing_db = 0 }
        variant.loud = { allocator = 'mikp', radio.tx_power_dbm = 30 }
        search = { key = 'radio.tx_power_dbm', range = [0, 20], prr = 0.4, at_m = 100 }";
    let found = &rows(study(config, &[]).0, "search.csv")[0];
    let (low, high) = (number(found, "low"), number(found, "high"));
    assert!(low <= 7.865 && 7.865 <= high && high - low < 0.1, "{found:?}");
}

#[test]
fn mistakes_are_refused_with_their_key() {
    let config = format!("{ALOHA}{SEARCH}");
    for (set, parts) in [
        ("search.key=mobility.densty_per_km", ["search.key", "did you mean density_per_km?"]),
        ("search.key=radio.fading", ["search.key", "does not hold a number"]),
        ("search.key=runs", ["search.key", "cannot be searched"]),
        ("search.key=grid.subchannels", ["search.range", "out of range"]),
        ("search.range=[9, 1]", ["search.range", "lower end first"]),
        ("search.at_m=900", ["search.at_m", "metrics.max_distance_m"]),
        ("sweep.mobility.density_per_km=[500, 900]", ["sweep.mobility", "key of [search] too"]),
        ("precision.most_runs=2", ["precision.most_runs", "less than runs"]),
        ("variant.mode2.tune=3", ["variant.mode2.tune", "tune = true"]),
        ("variant.mode2.tune.class.mcs=3", ["tune.class.mcs", "not a list"]),
        ("variant.mode2.tune.class.mcx=[3]", ["mcx is not a known key", "variant mode2"]),
        ("variant.mode2.tune.metrics.range_m=[3]", ["tune.metrics.range_m", "what is counted"]),
        ("variant.mode2.search.prr=0.5", ["search.prr", "what is counted"]),
        ("warmup_s=automatic", ["warmup_s", "\"auto\""]),
    ] {
        assert_has(&refusal(&config, &[set]), &parts);
    }
}
