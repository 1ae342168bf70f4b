use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use super::*;
use crate::input::testing::{Saving, assert_refusal, damaged, seeded};
use crate::road::mobility::Model;

const STUDY: &str = r#"name = "café"
allocators = ["mikp", "mode4"]
[[class]]
rate_mbps = 4.5
[sweep]
"mobility.density_per_km" = [10, 20.5]
[scenario.road]
radio.tx_power_dbm = 10
[scenario.city]
mobility.blocks = [2, 2]
class = [{ name = "a" }, { name = "b", share = 3 }]
"#;

fn config(text: &str, overrides: &[&str]) -> Result<Config> {
    overrides.iter().try_fold(Config::parse(text)?, |config, written| {
        let (key, value) = written.split_once('=').unwrap();
        config.set(key, value)
    })
}

/// One value from each scenario.
fn each<T>(text: &str, overrides: &[&str], value: impl Fn(&Settings) -> T) -> Vec<T> {
    let study = config(text, overrides).unwrap().study().unwrap();
    study.scenarios.iter().map(|scenario| value(&scenario.settings)).collect()
}

fn refusal(text: &str, overrides: &[&str]) -> Error {
    config(text, overrides).and_then(|config| config.study()).err().expect(text)
}

fn names(config: &Config) -> Vec<String> {
    config.study().unwrap().scenarios.into_iter().map(|scenario| scenario.name).collect()
}

#[test]
fn every_scenario_is_combined_with_the_sweep() {
    let expected = ["road", "city"].map(|group| {
        ["10", "20.5"].map(|value| format!("{group} mobility.density_per_km={value}"))
    });
    assert_eq!(names(&config(STUDY, &[]).unwrap()), expected.as_flattened());
    assert_eq!(
        each(STUDY, &[], |s| (s.mobility.model, s.mobility.density_per_km, s.class.len())),
        [
            (Model::Highway, 10.0, 1),
            (Model::Highway, 20.5, 1),
            (Model::Manhattan, 10.0, 2),
            (Model::Manhattan, 20.5, 2)
        ]
    );
}

#[test]
fn a_fault_is_placed_on_the_line_that_causes_it() {
    for (text, line, words) in [
        ("\nsed = 1", 2, "did you mean seed?"),
        ("[radio]\nseed = 3", 2, "top of the file"),
        ("\n\"radio.tx_power_dbm\" = 3", 2, "without quotes"),
        ("[mobility]\npositions_m = [\n[0, 0],\n[nan, 0]]", 4, "finite"),
        ("\nwarmup_s = 20", 2, "leaves no time"),
        ("[allocation]\nepsilon_mbps = 5", 2, "no bytes"),
        ("\nduration_s = 2,5", 2, "decimal point"),
        ("\nseed\u{a0}= 2", 2, "no-break"),
        ("\nseed = 99999999999999999999", 2, "limit"),
        ("\nseed = -9_223_372_036_854_775_809", 2, "limit on whole"),
        ("seed = 1\nseed = 2\nseed = 3", 2, "each key"),
        ("[radio]\n[grid]\n[radio]", 3, "each key"),
        ("\nradio = { fading = 'none', fading = 'none' }", 2, "each key"),
        ("\nname = duplicate", 2, "a config is TOML"),
        ("seed = \"x\"\n[sweep]\nseed = [1, 2]", 1, "not a whole number"),
        ("seed = 1\n[sweep]\nseed = [1, \"x\"]", 3, "scenario seed=x"),
        ("[sweep]\n\"radoi.tx_power_dbm\" = [1]", 2, "did you mean radio?"),
        ("[[class]]\nrate_mbps = 4\n[sweep]\n\"class.rate_mbps\" = [0.5]", 4, "no bytes"),
        ("[sweep]\nseed = [1, 1.0]", 2, "twice"),
        ("[sweep]\nseed = 3", 2, "not a list"),
        ("[scenario.a]\nruns = 2\n[scenario.b]\nruns = 0\n[scenario.c]\nruns = 1", 4, "scenario b"),
        ("[[scenario.a.class]]\nshare = 1\n[[scenario.a.class]]\nshare = -1", 4, "class[1]"),
        ("[[class]]\nname = 'a'\n[[class]]\nname = 'a'", 4, "\"a\" is taken"),
        ("class = [{ period_ms = 50 }, { period_ms = 100 }]", 1, "name is missing"),
        ("[scenario.a]\ngrid.subframes = 1\n\"grid.subframes\" = 2", 3, "twice"),
        ("[scenario.\"a.b\"]\nname = \"x\"", 2, "cannot differ"),
        ("\n[scenario.\"\"]", 2, "no name"),
    ] {
        assert_refusal(&refusal(text, &[]), line, words);
    }
}

#[test]
fn a_config_past_a_limit_is_refused_with_that_limit() {
    let sweep = |keys: usize, values: &str| {
        (0..keys).fold("[sweep]\n".to_owned(), |text, key| text + &format!("k{key} = {values}\n"))
    };
    let deep_key = "a.".repeat(200_000);
    let seeds: Vec<u32> = (0..1000).collect();
    let crowd = "[0, 0],".repeat(11_000);
    for (text, line, words) in [
        (format!("a = {}", "[".repeat(5000)), 1, "limit on nesting"),
        (format!("seed = 1\n{}b = 1", &deep_key[..400]), 2, "limit on nesting"),
        (format!("[sweep]\n\"{deep_key}b\" = [1]"), 2, "limit is 16"),
        (format!("[scenario.a]\n\"{deep_key}b\" = 1"), 2, "limit is 16"),
        (sweep(50, "[1, 2, 3, 4]"), 1, "limit is 1000:"),
        (sweep(50_000, "[1]"), 1, "limit is 64"),
        (format!("mobility.positions_m = [{crowd}]\nsweep.seed = {seeds:?}"), 2, "20000000 values"),
        ("runs = 1000000".into(), 1, "1000000 runs"),
    ] {
        assert_refusal(&refusal(&text, &[]), line, words);
    }
}

#[test]
fn an_override_wins_over_scenarios_and_the_sweep() {
    let density = |s: &Settings| s.mobility.density_per_km;
    assert_eq!(each(STUDY, &["mobility.density_per_km=7"], density), [7.0; 2]);
    assert_eq!(each(STUDY, &["radio.tx_power_dbm=5"], |s| s.radio.tx_power_dbm), [5.0; 4]);

    let share = |s: &Settings| s.class.last().unwrap().share;
    assert_eq!(each(STUDY, &["class.share=9"], share), [9.0; 4]);
    assert_eq!(each("scenario.a.class.share = 2", &["class[0].share=9"], share), [9.0]);
    let swept_lists = "sweep.class = [[{ name = 'a', share = 1 }], [{ name = 'b' }]]";
    assert_eq!(each(swept_lists, &["class.share=9"], share), [9.0; 2]);
    let error = refusal("sweep.class.share = [1, 2]", &["class[0].share=9"]).to_string();
    assert!(error.starts_with("--set class[0].share=9: ") && error.contains("swept"), "{error}");
}

#[test]
fn an_overriding_table_leaves_other_keys_alone() {
    let radio = |s: &Settings| (s.radio.tx_power_dbm, s.radio.carrier_ghz);
    assert_eq!(each(STUDY, &["radio={carrier_ghz=2}"], radio)[0], (10.0, 2.0));
}

#[test]
fn typed_values_take_the_type_of_their_key() {
    assert_eq!(each("", &["name=12"], |s| s.name.clone().unwrap()), ["12"]);
    for written in
        ["allocators=mikp,mode4", "allocators[1]=mode4", "scenario.a.allocators=mikp,mode4"]
    {
        assert_eq!(each("", &[written], |s| s.allocators.join(" ")), ["mikp mode4"]);
    }
    assert_eq!(each("", &["mobility.blocks=2,4"], |s| s.mobility.blocks), [[2, 4]]);
    assert_eq!(each("", &["mobility.blocks[0]=2"], |s| s.mobility.blocks), [[2, 3]]);
    assert_eq!(each("", &["sweep.seed=4,5"], |s| s.seed), [4, 5]);
    assert_eq!(each("", &["scenario.class.seed=4"], |s| s.seed), [4]);
}

#[test]
fn paths_start_at_the_config_and_are_named_without_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    for day in ["monday", "friday"] {
        std::fs::create_dir(folder.path().join(day)).unwrap();
        std::fs::write(folder.path().join(day).join("t.csv"), "").unwrap();
    }
    let text = "sweep.mobility.path = ['monday/t.csv', 'friday/t.csv']";
    let config = Config::from_text(folder.path().join("c.toml"), text.into()).unwrap();
    assert_eq!(names(&config), ["mobility.path=monday/t.csv", "mobility.path=friday/t.csv"]);
    config.assert_resolves_to_itself();
}

#[test]
fn an_empty_config_and_an_idle_key_get_a_note() {
    let notes = |text| config(text, &[]).unwrap().study().unwrap().notes.join("\n");
    assert!(notes("# nothing").contains("empty"));
    assert!(notes("mobility.turn_probability = 0").contains("turn_probability has no effect"));
    assert_eq!(notes(STUDY), "");
}

#[test]
fn a_key_of_a_model_is_idle_unless_a_model_in_use_reads_it() {
    let notes = |text: String| config(&text, &[]).unwrap().study().unwrap().notes.join("\n");
    let fallback = "network.fallback = 'mode4'\nallocation.mode4.t2_ms = 50";
    for (allocator, keys, reason) in [
        ("mikp", "allocation.exact.gap = 0.1", "without the allocator exact"),
        ("exact", "allocation.exact.gap = 0.1", ""),
        ("mikp", "allocation.mode4.t2_ms = 50", "without mode4"),
        ("mikp", fallback, ""),
        ("csma", fallback, "unless the network allocates"),
        ("mode4", "allocation.mode4.retransmission_gap_ms = 9", "while each message is sent once"),
        ("mode4", "allocation.delay_ms = 9", "unless the network allocates"),
        ("random", "allocation.request_period_ms = 9", "with standing grants"),
        ("random", "allocation.overflow = 'silent'", "never run out of resources"),
        ("random", "congestion.control = 'reactive'", "where the network allocates"),
        ("mode4", "class = [{ priority = 1 }]", "without mode2"),
        ("csma", "class = [{ priority = 1 }]", ""),
        ("ordered", "allocation.gain_map = true", "without min-interference"),
        ("somebody's", "allocation.gain_map = true", ""),
    ] {
        let notes = notes(format!("allocators = [{allocator:?}]\n{keys}"));
        assert!(notes.contains(reason) && notes.is_empty() == reason.is_empty(), "{keys}: {notes}");
    }
}

/// Keys that depend on one another, each with two valid values.
const CHOICES: &[(&str, [&str; 2])] = &[
    ("seed", ["0", "9223372036854775807"]),
    ("allocators", ["['external']", "['mikp', 'random']"]),
    ("mobility", ["{ blocks = [1, 2] }", "{ positions_m = [[0, 0]] }"]),
    ("mobility.model", ["'highway'", "'manhattan'"]),
    ("mobility.path", ["'bundled:a'", "'bundled:b'"]),
    ("mobility.length_m", ["100", "1e3"]),
    ("mobility.speed_kmh", ["0.1", "33"]),
    ("grid.subframes", ["20", "50"]),
    ("class", ["[{ name = 'a' }, { rate_mbps = 5 }]", "[{ packet_bytes = 9 }]"]),
    ("class.share", ["0.5", "2"]),
    ("class.0.rate_mbps", ["4", "6.5"]),
    ("allocation.epsilon_mbps", ["0", "1"]),
    ("metrics.range_m", ["100", "900"]),
];

fn choices(most: usize) -> impl Strategy<Value = Vec<(&'static str, [&'static str; 2])>> {
    subsequence(CHOICES, 0..=most).prop_shuffle()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_resolved_config_means_the_same(
        base in subsequence(CHOICES, 0..=4),
        groups in prop::collection::vec(choices(3), 0..3),
        sweep in choices(2),
        name in select(&["a", "\"x.y \\\"z\\\"\\n\""][..]),
    ) {
        let mut text = "allocation.external.command = ['x']\n[sweep]\n".to_owned();
        text.extend(sweep.iter().map(|(key, [a, b])| format!("'{key}' = [{a}, {b}]\n")));
        for (group, name) in groups.iter().zip([name, "other"]) {
            text += &format!("[scenario.{name}]\n");
            text.extend(group.iter().map(|(key, values)| format!("'{key}' = {}\n", values[1])));
        }
        let mut config = Config::parse(&text).unwrap();
        for (key, values) in base {
            keys::set(&mut config.document, &keys::parse(key), &values[0].parse().unwrap()).unwrap();
        }
        config.assert_resolves_to_itself();
    }

    #[test]
    fn any_way_of_saving_gives_the_same_config(saving in Saving::any()) {
        let resolved = |config: Result<Config>| config.unwrap().study().unwrap().resolved;
        prop_assert_eq!(resolved(Config::load(saving.save(STUDY))), resolved(Config::parse(STUDY)));
    }

    #[test]
    fn a_damaged_config_is_sound_or_refused_with_a_remedy(bytes in damaged(STUDY)) {
        let config = Config::parse(&String::from_utf8_lossy(&bytes));
        match config.and_then(|config| config.study().map(|_| config)) {
            Ok(config) => config.assert_resolves_to_itself(),
            Err(error) => assert_refusal_somewhere(&error),
        }
    }
}

fn assert_refusal_somewhere(error: &Error) {
    let message = error.to_string();
    assert!(error.is_bad_input() && message.starts_with("config"), "{message}");
    assert!(message.contains("\n  help: "), "{message}");
}
