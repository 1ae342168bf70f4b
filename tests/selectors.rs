//! Selectors of modes 4 and 2: what they are told, what their answers do, and that deferring to the
//! standard changes nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use sidelink::selector::{Choice, Occasion, Selection, Selector, Stream};
use sidelink::stepping::{Environment, Tally};
use sidelink::{Config, Experiment};
use tempfile::TempDir;

use crate::common::{Row, assert_has, assert_near, expect, number, rows};

/// 60 vehicles that enter and leave, on too few resources.
const ROAD: &str = "
duration_s = 3
warmup_s = 0.5
mobility = { length_m = 1000, density_per_km = 60, ring = false }
grid = { subchannels = 3, subchannel_rbs = 10 }
allocation = { mode4.t2_ms = 20, mode2.t2_ms = 20 }
class = [{ packet_bytes = 190, mcs = 7 }]
";
/// Two vehicles 100 m apart in free space, which keep a resource for ten messages.
const PAIR: &str = "
duration_s = 4
warmup_s = 0
mobility.positions_m = [[0, 0], [100, 0]]
grid = { subchannels = 2, subchannel_rbs = 10 }
class = [{ packet_bytes = 100, subchannels = 1 }]
allocation = { mode4.counter = [10, 10], mode2.counter = [10, 10] }
radio = { path_loss = 'free-space', shadowing_db = 0, fading = 'none', antenna_gain_dbi = 0 }
output.log_transmissions = true
";
const MODES: [&str; 2] = ["mode4", "mode2"];

type Rule = fn(&Selection) -> Choice;
type Asked = Arc<Mutex<Vec<Selection>>>;

struct ByRule(Rule, Asked);

impl Selector for ByRule {
    fn select(&mut self, selection: &Selection, _: &mut Stream) -> sidelink::Result<Choice> {
        self.1.lock().unwrap().push(selection.clone());
        Ok(self.0(selection))
    }
}

fn config(text: &str, mode: &str, sets: &[&str]) -> Config {
    let technology = if mode == "mode4" { "lte" } else { "nr" };
    let pairs = [("allocators", mode), ("grid.technology", technology)];
    let pairs = pairs.into_iter().chain(sets.iter().map(|set| set.split_once('=').unwrap()));
    pairs.fold(Config::parse(text).unwrap(), |config, (key, value)| config.set(key, value).unwrap())
}

/// With all that the selector was asked.
fn try_run(config: Config, mode: &str, rule: Rule) -> sidelink::Result<(TempDir, Vec<Selection>)> {
    let (folder, asked) = (tempfile::tempdir().unwrap(), Asked::default());
    let (config, shared) =
        (config.set(&format!("allocation.{mode}.selector"), "mine")?, Arc::clone(&asked));
    Experiment::new(config)
        .selector("mine", move || ByRule(rule, Arc::clone(&shared)))
        .run(&folder)?;
    Ok((folder, std::mem::take(&mut asked.lock().unwrap())))
}

fn run(text: &str, mode: &str, sets: &[&str], rule: Rule) -> (TempDir, Vec<Selection>) {
    try_run(config(text, mode, sets), mode, rule).unwrap()
}

fn built_in(mode: &str, sets: &[&str]) -> TempDir {
    crate::common::run(config(ROAD, mode, sets), &[])
}

fn tables(folder: &TempDir) -> BTreeMap<String, String> {
    let names =
        std::fs::read_dir(folder).unwrap().map(|it| it.unwrap().file_name().into_string().unwrap());
    let read =
        |name: String| (name.clone(), std::fs::read_to_string(folder.path().join(name)).unwrap());
    names.filter(|name| name.ends_with(".csv") && name != "timing.csv").map(read).collect()
}

/// The slot in the period of 100 and the subchannels of each message that the vehicle sent.
fn sent_by(folder: &TempDir, vehicle: &str) -> Vec<(u64, String)> {
    let log =
        std::fs::read_dir(folder.path().join("logs")).unwrap().next().unwrap().unwrap().path();
    let is_sent =
        |row: &Row| row["vehicle"] == vehicle && row["counted"] == "1" && row["reason"].is_empty();
    let mut sent: Vec<Row> = rows("", log.to_str().unwrap()).into_iter().filter(is_sent).collect();
    sent.sort_by_key(|row| number(row, "message") as u64);
    sent.iter()
        .map(|row| (number(row, "time_ms") as u64 % 100, row["subchannels"].clone()))
        .collect()
}

#[test]
fn a_selector_that_defers_gives_the_built_in_tables_byte_for_byte() {
    let urgent =
        "class=[{ mcs = 7, priority = 2, period_ms = 50 }, { name = 'b', mcs = 7, copies = 2 }]";
    let flows =
        "flow=[{ name = 'event', traffic = 'aperiodic', period_ms = 60, priority = 2, mcs = 7 }]";
    let fallback =
        |mode| format!("network={{ sites_m = [[0, 0]], coverage_m = 300, fallback = '{mode}' }}");
    let [fallback4, fallback2] = MODES.map(fallback);
    let cases: [(&str, &[&str]); 7] = [
        ("mode4", &[urgent, "allocation.mode4.keep_probability=0.4"]),
        ("mode4", &[flows, "congestion.control=cr-limit"]),
        ("mode4", &["allocators=random", &fallback4]),
        ("mode2", &[urgent, "grid.subcarrier_khz=30", "grid.channel_mhz=20"]),
        ("mode2", &[flows, "class.traffic=cam", "congestion.control=reactive"]),
        (
            "mode2",
            &["allocation.mode2.scheduling=dynamic", "mobility.length_m=5000", "duration_s=1"],
        ),
        ("mode2", &["allocators=random", &fallback2]),
    ];
    let mut occasions = BTreeSet::new();
    for (mode, sets) in cases {
        let expected = tables(&built_in(mode, sets));
        let asks_always: Rule = |it| it.standard().ask_after(1).ask_at_every_check();
        for rule in [Selection::standard, asks_always] {
            let (folder, asked) = run(ROAD, mode, sets, rule);
            assert!(asked.len() > 50 && tables(&folder) == expected, "{mode} {sets:?}");
            occasions.extend(asked.iter().map(|it| format!("{:?}", it.occasion)));
        }
    }
    assert_eq!(Vec::from_iter(occasions), ["Preemption", "Reevaluation", "Reminder", "Selection"]);
}

#[test]
fn each_lever_gives_what_the_same_setting_of_the_config_does() {
    let counts = |folder: &TempDir| tables(folder)["prr.csv"].clone();
    for mode in MODES {
        let counter = format!("allocation.{mode}.counter=[3, 3]");
        let levers: [(Rule, &[&str], &str); 4] = [
            (|it| it.standard().with_tx_power_dbm(5.0), &[], "class.tx_power_dbm=5"),
            (|it| it.at_mcs(16).unwrap().standard(), &[], "class.mcs=16"),
            (|it| it.standard().with_counter(3), &[], &counter),
            (
                |it| it.choose(it.draw().candidates().unwrap().first().copied()),
                &["class.copies=2"],
                "",
            ),
        ];
        let usual = counts(&built_in(mode, &[]));
        for (rule, sets, setting) in levers {
            let (folder, _) = run(ROAD, mode, sets, rule);
            if setting.is_empty() {
                assert_eq!(number(&rows(&folder, "metrics.csv")[0], "copies_per_message"), 1.0);
            } else {
                assert!(counts(&folder) == counts(&built_in(mode, &[setting])), "{mode} {setting}");
                assert!(counts(&folder) != usual, "{mode} {setting}");
            }
        }
    }
}

#[test]
fn a_vehicle_is_told_the_power_that_free_space_leaves_of_the_others_reservation() {
    let loss_db = 20.0 * (4.0 * std::f64::consts::PI * 100.0 * 5.9e9 / 299_792_458.0).log10();
    for mode in MODES {
        // Each stays on its own subchannel, in the slot that its id names.
        let own: Rule = |it| {
            let slot = it.slots().into_iter().find(|slot| slot % 100 == 10 + 20 * it.id);
            it.choose(it.candidate_at(slot.unwrap_or(it.now_slot() + 1), it.id as usize))
        };
        let (_, asked) = run(PAIR, mode, &["duration_s=8"], own);
        let hears = |it: &&Selection| {
            it.id == 0 && it.now_slot() > 2000 && it.rsrp_dbm().iter().any(|it| it.is_finite())
        };
        let selection = asked.iter().find(hears).unwrap();
        let (slots, subchannels) = (selection.slots(), selection.subchannels());
        let (rsrp_dbm, rssi_dbm) = (selection.rsrp_dbm(), selection.rssi_dbm());
        let reserved: Vec<usize> =
            (0..slots.len()).filter(|&it| rsrp_dbm[it].is_finite()).collect();
        let &[taken] = &reserved[..] else { panic!("{mode}: {reserved:?}") };
        assert_eq!((slots[taken] % 100, subchannels[taken]), (30, 1));
        assert_near(rsrp_dbm[taken].into(), 23.0 - loss_db - 10.0 * 120f64.log10(), 0.1);
        assert_near(rssi_dbm[taken].into(), 23.0 - loss_db, 0.1);
        assert_eq!(selection.reserved_priorities()[taken], 5);
        assert!(!selection.remaining().contains(&taken));
        let unmonitored = (0..slots.len()).filter(|&it| !selection.is_monitored()[it]);
        assert!(unmonitored.map(|it| slots[it] % 100).eq([10, 10]), "{mode}");
        // One of the 99 slots in which it listened was in use, on one or both of two subchannels.
        assert!([1.0, 2.0].contains(&(selection.busy_ratio() * 198.0).round()), "{mode}");
        assert_eq!(selection.birth_ms, selection.now_slot() as f64);
        assert_eq!(
            (selection.deadline_ms, selection.packet_bytes, selection.position_m),
            (100.0, 100, [0.0; 2])
        );
    }
}

#[test]
fn a_message_that_is_sent_once_leaves_the_reservation_standing_and_announces_none() {
    let every_third: Rule = |it| match it.occasion {
        Occasion::Selection => {
            it.choose(it.candidate_at(it.now_slot() + 50, 0)).with_counter(10_000).ask_after(3)
        }
        Occasion::Reminder => it.choose(it.candidate_at(it.now_slot() + 20, 1)).once().ask_after(3),
        _ => it.keep(),
    };
    for mode in MODES {
        let (folder, asked) = run(PAIR, mode, &[], every_third);
        let sent = sent_by(&folder, "0");
        let (standing, once) = (sent[0].clone(), ((sent[0].0 + 70) % 100, "1".to_owned()));
        assert_eq!(sent.len(), 40);
        for (message, resource) in sent.iter().enumerate() {
            assert_eq!(resource, if message > 0 && message % 3 == 0 { &once } else { &standing });
        }
        let on_second =
            |it: &Selection| it.rsrp_dbm().into_iter().skip(1).step_by(2).any(f32::is_finite);
        assert!(!asked.iter().any(on_second));
        assert_eq!(number(&rows(&folder, "metrics.csv")[0], "reassignments"), 0.0);
    }
}

#[test]
fn a_reservation_repeats_at_the_chosen_interval_and_others_reckon_with_it() {
    // Messages come every 500 ms, and the config would reserve every 100.
    let sets = ["class.period_ms=500", "allocation.mode2.reservation_ms=100", "duration_s=20"];
    let slow: Rule =
        |it| it.standard().with_reservation_ms(500.0).with_counter(10_000).ask_after(1);
    let (folder, asked) = run(PAIR, "mode2", &sets, slow);
    assert_eq!(BTreeSet::from_iter(sent_by(&folder, "0")).len(), 1);
    let later = || asked.iter().filter(|it| it.now_slot() > 2000);
    assert!(later().all(|it| it.occasion == Occasion::Reminder && it.reservation_ms() == 500.0));
    // The other's next turn lies at most 500 ms ahead, where it meets a candidate's repeat.
    assert!(later().any(|it| it.rsrp_dbm().iter().any(|it| it.is_finite())));
}

#[test]
fn a_kept_reservation_takes_a_new_power_and_a_message_without_resources_is_unserved() {
    let fades: Rule = |it| match it.occasion {
        Occasion::Selection if it.id == 1 => it.choose(None),
        Occasion::Selection => it.draw().with_counter(10_000).ask_after(10),
        _ => it.keep().with_tx_power_dbm(-50.0),
    };
    for mode in MODES {
        let (folder, _) = run(PAIR, mode, &[], fades);
        let row = &rows(&folder, "summary.csv")[0];
        assert_eq!([&row["received"], &row["weak_signal"], &row["unserved"]], ["10", "30", "40"]);
    }
}

#[test]
fn a_wrong_answer_names_the_vehicle_and_the_cause() {
    let cases: [(Rule, &str); 9] = [
        (|it| it.choose([it.candidates()]), "but there are"),
        (|it| it.choose([0, 1]), "at least 1 apart"),
        (|it| it.choose([0, 5, 10]), "class.copies allows 2"),
        (|it| it.keep(), "but it has none"),
        (|it| it.draw().with_tx_power_dbm(30.0), "allows -50 to 23"),
        (|it| it.draw().with_mcs(0), "does not fit the grid"),
        (|it| it.draw().with_reservation_ms(20.5), "whole slots of 1 ms"),
        (|it| it.draw().with_counter(0), "from 1 to 10000"),
        (|it| it.draw().once().with_counter(3), "sent once"),
    ];
    for (rule, cause) in cases {
        let error = try_run(config(ROAD, "mode4", &["class.copies=2"]), "mode4", rule).unwrap_err();
        assert_has(&error.to_string(), &["the choice of vehicle ", " ms ", cause]);
    }
}

#[test]
fn a_selector_that_the_program_lacks_is_refused_and_its_runs_are_not_explained() {
    let (folder, _) = run(PAIR, "mode4", &[], Selection::standard);
    assert_has(
        &expect(2, &folder, "run config.toml --out again"),
        &["allocation.mode4.selector", "\"mine\"", "config.toml:"],
    );
    let explain = "explain . --allocator mode4 --run 0 --sender 0 --message 3";
    assert_has(&expect(2, &folder, explain), &["your own code"]);
}

#[test]
fn an_episode_counts_what_a_run_with_the_same_selector_does() {
    let earliest: Rule =
        |it| it.choose(it.remaining().first().copied()).ask_after(4).ask_at_every_check();
    for (mode, control) in
        MODES.into_iter().zip(["congestion.control=cr-limit", "congestion.control=none"])
    {
        let environment = Environment::new(&config(ROAD, mode, &[control]), None).unwrap();
        let mut episode = environment.start_selections(environment.seed(), 0).unwrap();
        assert!(episode.step(Vec::new()).is_err());
        let mut tally = Tally::default();
        while let Some(selections) = episode.selections() {
            assert!(selections.iter().all(|it| it.candidates() <= environment.most_candidates()));
            tally += episode.step(selections.iter().map(earliest).collect()).unwrap().after_warmup;
        }
        let row = &rows(run(ROAD, mode, &[control], earliest).0, "summary.csv")[0];
        assert_eq!(
            [tally.due(), tally.received].map(|it| it as f64),
            ["due", "received"].map(|it| number(row, it))
        );
    }
}
