//! Access schemes and traffic models from outside the crate, and the rest of running from Rust.

#[path = "../examples/aloha.rs"]
#[expect(dead_code, reason = "its main")]
mod aloha;
#[path = "../examples/bursts.rs"]
#[expect(dead_code, reason = "its main")]
mod bursts;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use sidelink::allocator::{Allocation, Allocator, Grant, Problem, Stream};
use sidelink::scheme::{AccessScheme, Air, Transmission, Vehicle};
use sidelink::stepping::{AgentPolicy, Observation};
use sidelink::traffic::{Kinematics, Messages, TrafficModel};
use sidelink::{Config, Error, Experiment, OwnRun, Result};

use self::aloha::Aloha;
use self::bursts::Bursts;
use crate::common::{assert_has, assert_near, expect, number, rows};

const MS: u64 = 1_000_000;
/// Two vehicles 100 m apart in free space, each with a message every 100 ms.
const PAIR: &str = "
allocators = ['mine']
duration_s = 2
mobility.positions_m = [[0, 0], [100, 0]]
class = [{ packet_bytes = 100, subchannels = 1, priority = 3 }]
radio = { path_loss = 'free-space', shadowing_db = 0, tx_power_dbm = 20, carrier_ghz = 5.9 }
";
/// 20 dBm less Friis's 20 log10(4π · 100 m · 5.9 GHz / c).
const PAIR_DBM: f64 = 20.0 - 87.865;

fn experiment(text: &str, sets: &[(&str, &str)]) -> Experiment {
    let config = Config::parse(text).unwrap();
    Experiment::new(sets.iter().fold(config, |it, (key, value)| it.set(key, value).unwrap()))
}

fn prr(experiment: Experiment) -> f64 {
    experiment.run_in_memory().unwrap().rows()[0].prr.unwrap()
}

type Step = Arc<dyn Fn(&mut Vehicle, &mut Option<u64>) -> Result<()> + Send + Sync>;

/// A scheme that takes the same step at an offer and at a wake-up.
struct Scripted<const HAS_FRAMES: bool>(Step);

impl<const HAS_FRAMES: bool> AccessScheme for Scripted<HAS_FRAMES> {
    type State = Option<u64>;
    const AIR: Air = if HAS_FRAMES { Air::Frames } else { Air::Slots };

    fn sensing_ns(&self) -> u64 {
        200 * MS
    }

    fn offer(&mut self, vehicle: &mut Vehicle, state: &mut Option<u64>) -> Result<()> {
        self.0(vehicle, state)
    }

    fn wake(&mut self, vehicle: &mut Vehicle, state: &mut Option<u64>) -> Result<()> {
        self.0(vehicle, state)
    }
}

fn scripted<const HAS_FRAMES: bool>(
    to: Experiment,
    step: impl Fn(&mut Vehicle, &mut Option<u64>) -> Result<()> + Send + Sync + 'static,
) -> Experiment {
    let step: Step = Arc::new(step);
    to.scheme("mine", move || Scripted::<HAS_FRAMES>(Arc::clone(&step)))
}

#[test]
fn aloha_from_outside_meets_its_closed_form() {
    for (subcarrier_khz, slot_s) in [("15", 0.001), ("30", 0.0005)] {
        let sets = [("grid.subcarrier_khz", subcarrier_khz)];
        let found = prr(experiment(aloha::CONFIG, &sets).scheme("aloha", || Aloha));
        assert_near(found, aloha::closed_form_prr(slot_s), 0.01);
    }
}

#[test]
fn a_scheme_sends_the_copies_and_parts_of_each_flow_beside_another_scheme() {
    let sets = [
        ("class", "[{ name = 'a', copies = 2 }, { name = 'b', allocator = 'mode4' }]"),
        ("flow", "[{ name = 'large', class = 'a', packet_bytes = 600, mcs = 5, subchannels = 2 }]"),
        ("class.mcs", "9"),
        ("radio.decoder", "threshold"),
        ("output.log_transmissions", "true"),
    ];
    let folder = tempfile::tempdir().unwrap();
    let report = experiment(PAIR, &sets).scheme("mine", || Aloha).run(&folder).unwrap();
    assert!(report.rows()[0].prr.unwrap() > 0.8, "{report}");
    let log = std::fs::read_dir(folder.path().join("logs")).unwrap().next().unwrap().unwrap();
    let sent = rows(folder.path().join("logs"), log.file_name().to_str().unwrap());
    let copies = |flow: &str| {
        sent.iter().filter(|row| row["flow"] == flow && row["reason"].is_empty()).count()
    };
    // Ten messages of each count. At MCS 5, two subchannels hold less than 600 bytes.
    assert!(copies("a") >= 20 && copies("b") >= 10 && copies("large") >= 18, "{sent:?}");
}

#[test]
fn congestion_control_holds_a_message_back_from_a_scheme() {
    let sets = [("class.period_ms", "10"), ("congestion.control", "reactive")];
    let folder = tempfile::tempdir().unwrap();
    experiment(PAIR, &sets).scheme("mine", || Aloha).run(&folder).unwrap();
    // The reactive control leaves 50 ms between two messages at least.
    let summary = &rows(&folder, "summary.csv")[0];
    assert!(number(summary, "prr") <= 0.21 && number(summary, "throttled") > 0.0, "{summary:?}");
}

#[test]
fn a_vehicle_keeps_its_id_and_state_while_others_come_and_go() {
    let ids = Arc::new(Mutex::new(BTreeSet::new()));
    let seen = Arc::clone(&ids);
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.csv");
    let stays_s = [("a", 0..=1), ("b", 0..=4), ("c", 0..=3), ("d", 2..=4)];
    let at = |time_s| {
        stays_s
            .iter()
            .filter(move |it| it.1.contains(&time_s))
            .map(move |it| format!("{time_s},{},{time_s},0\n", it.0))
    };
    std::fs::write(&trace, "time,id,x,y\n".to_owned() + &(0..=4).flat_map(at).collect::<String>())
        .unwrap();
    let sets = [("mobility.path", trace.to_str().unwrap())];
    let step = move |vehicle: &mut Vehicle, state: &mut Option<u64>| {
        assert_eq!(state.is_none(), seen.lock().unwrap().insert(vehicle.id()));
        assert_eq!(*state.get_or_insert(vehicle.id()), vehicle.id());
        Ok(())
    };
    let silent =
        scripted::<false>(experiment("allocators = ['mine']\nduration_s = 4", &sets), step);
    let report = silent.run_in_memory().unwrap();
    assert_eq!(ids.lock().unwrap().len(), 4);
    assert_eq!(report.rows()[0].received, 0);
    assert_has(&report.warnings().join("\n"), &["the scheme"]);
}

#[test]
fn a_scheme_senses_the_power_and_the_reservation_of_its_neighbour() {
    let step = |vehicle: &mut Vehicle, _: &mut Option<u64>| {
        let message = vehicle.message().unwrap();
        assert_eq!((message.birth_ns, message.bytes), (vehicle.time_ns(), 100));
        assert_eq!((message.deadline_ns - message.birth_ns, message.priority), (100 * MS, 3));
        let (own, other) = (vehicle.id() as usize, 1 - vehicle.id() as usize);
        if message.number > 0 {
            let sensed = vehicle.sense_slots(100 * MS)?;
            let busy: Vec<_> = sensed.iter().filter(|it| !it.reservations.is_empty()).collect();
            assert_eq!((sensed.len(), busy.len()), (99, 1));
            let heard = &busy[0].reservations[0];
            assert_eq!(heard.subchannels, other..other + 1);
            assert_eq!((heard.interval_slots, heard.priority), (100, 3));
            let sent_dbm = PAIR_DBM - 3.0 * other as f64;
            assert_near(heard.power_dbm, sent_dbm, 0.05);
            assert_near(busy[0].rssi_dbm[other], sent_dbm, 0.05);
            assert!(busy[0].rssi_dbm[own] < -90.0);
        }
        let power_dbm = vehicle.budget().unwrap().tx_power_dbm - 3.0 * own as f64;
        vehicle
            .send(Transmission::on(own..own + 1).with_tx_power_dbm(power_dbm).reserving(100))
            .map(drop)
    };
    assert_eq!(prr(scripted::<false>(experiment(PAIR, &[]), step)), 1.0);
}

/// Both vehicles want the channel at the start of each 100 ms, the second 50 µs after the first.
#[test]
fn sensing_a_frame_saves_what_would_collide() {
    let prr_if = |listens: bool| {
        let step = move |vehicle: &mut Vehicle, turn_ns: &mut Option<u64>| {
            let now_ns = vehicle.time_ns();
            if *turn_ns != Some(now_ns) {
                let at_ns = now_ns.next_multiple_of(100 * MS) + 50_000 * vehicle.id();
                return vehicle.wake_at(*turn_ns.insert(at_ns));
            }
            match vehicle.sense_frames(0)?.first().filter(|_| listens) {
                Some(frame) => {
                    assert_near(frame.power_dbm, PAIR_DBM, 0.05);
                    vehicle.wake_at(*turn_ns.insert(frame.span_ns.end))
                }
                None => vehicle.send(Transmission::frame()).map(drop),
            }
        };
        prr(scripted::<true>(experiment(PAIR, &[]), step))
    };
    assert_eq!([false, true].map(prr_if), [0.0, 1.0]);
}

#[test]
fn a_schemes_mistake_names_the_vehicle_and_the_cause() {
    type Mistake = fn(&mut Vehicle) -> Result<()>;
    let mistakes: [(Mistake, &str); 8] = [
        (
            |it| it.send(Transmission::on(0..1).with_tx_power_dbm(21.0)).map(drop),
            "tx_power_dbm = 21",
        ),
        (|it| it.send(Transmission::on(0..1).with_mcs(5)).map(drop), "set class.mcs"),
        (|it| it.send(Transmission::on(2..40)).map(drop), "subchannels 2..40"),
        (
            |it| it.send(Transmission::on(0..1)).and(it.send(Transmission::on(1..2))).map(drop),
            "at once",
        ),
        (|it| it.wake_at(it.time_ns()), "asks to be woken"),
        (
            |it| match it.time_ns() % MS {
                0 => it.wake_at(it.time_ns() + 1),
                _ => it.send(Transmission::on(0..1)).map(drop),
            },
            "within a slot",
        ),
        (|it| it.sense_slots(201 * MS).map(drop), "sensing_ns"),
        (|it| it.sense_frames(0).map(drop), "sense_slots"),
    ];
    for (mistake, words) in mistakes {
        let run =
            scripted::<false>(experiment(PAIR, &[]), move |it, _| mistake(it)).run_in_memory();
        assert_has(&run.unwrap_err().to_string(), &["vehicle", words, "run 0 of mine"]);
    }
}

#[test]
fn a_scheme_is_warned_of_the_networks_keys_and_leaves_others_explainable() {
    let sets = [
        ("warmup_s", "auto"),
        ("congestion.control", "reactive"),
        ("variant.v", "{ allocator = 'mine', allocation.delay_ms = 5 }"),
        ("allocators", "mine,v,random"),
    ];
    let folder = tempfile::tempdir().unwrap();
    let report = experiment(PAIR, &sets).scheme("mine", || Aloha).run(&folder).unwrap();
    let idle = "variant.v.allocation.delay_ms has no effect unless the network allocates";
    assert_has(&report.warnings().join("\n"), &[idle]);
    let explain = |status, name: &str| {
        expect(
            status,
            &folder,
            &format!("explain . --allocator {name} --run 0 --sender 0 --message 55"),
        )
    };
    explain(0, "random");
    assert_has(&explain(2, "mine"), &["your own code"]);
}

#[test]
fn a_traffic_model_from_outside_gives_the_times_and_the_sizes() {
    let sets = [
        ("runs", "1"),
        ("duration_s", "11"),
        ("output.log_transmissions", "true"),
        ("mobility.length_m", "300"),
    ];
    let folder = tempfile::tempdir().unwrap();
    let report =
        experiment(bursts::CONFIG, &sets).traffic("bursts", Bursts::new).run(&folder).unwrap();
    assert_eq!(report.rows()[0].due, report.rows()[1].due);
    assert_near(number(&rows(&folder, "metrics.csv")[0], "messages_per_vehicle_s"), 10.0, 0.5);
    let log = std::fs::read_dir(folder.path().join("logs")).unwrap().next().unwrap().unwrap();
    let sent = rows(folder.path().join("logs"), log.file_name().to_str().unwrap());
    assert!(sent.len() > 1000);
    for row in sent {
        let is_first = number(&row, "message") % 4.0 == 0.0;
        assert_eq!(number(&row, "bytes"), if is_first { 300.0 } else { 100.0 });
    }
}

#[test]
fn a_traffic_models_mistake_or_absence_is_named() {
    struct Wrong(fn(Range<u64>, &mut Messages));

    impl TrafficModel for Wrong {
        fn run(&mut self, span_ns: Range<u64>, _: &Kinematics, messages: &mut Messages) {
            self.0(span_ns, messages);
        }
    }

    let refusal = |name: &str, run: fn(Range<u64>, &mut Messages)| {
        let experiment = experiment(bursts::CONFIG, &[]).traffic(name, move |_| Wrong(run));
        experiment.run_in_memory().unwrap_err().to_string()
    };
    assert_has(
        &refusal("bursts", |span, it| it.add(span.end)),
        &["\"bursts\" of vehicle", "outside"],
    );
    assert_has(
        &refusal("bursts", |span, it| it.add_bytes(span.start, 301)),
        &["301 bytes", "sizes_bytes"],
    );
    assert_has(
        &refusal("bursts", |span, it| span.step_by(1000).for_each(|at| it.add(at))),
        &["more than 1000"],
    );
    assert_has(
        &refusal("burst", |_, _| ()),
        &["config:8", "class[0].traffic", "did you mean burst?"],
    );
    assert_has(&refusal("cam", |_, _| ()), &["built in"]);
}

#[test]
fn a_run_in_memory_reports_what_a_run_in_a_folder_does_on_any_threads() {
    let sets = [
        ("allocators", "aloha,mode4"),
        ("mobility.length_m", "300"),
        ("duration_s", "2"),
        ("class.jitter_ms", "3"),
        ("precision", "{ prr_ci95 = 1e-6, most_runs = 5 }"),
    ];
    let study = || {
        experiment(bursts::CONFIG, &sets).traffic("bursts", Bursts::new).scheme("aloha", || Aloha)
    };
    let folder = tempfile::tempdir().unwrap();
    let (stored, held) =
        (study().threads(1).run(&folder).unwrap(), study().threads(3).run_in_memory().unwrap());
    assert_eq!(held.rows()[0].runs, 5);
    assert_eq!((held.rows(), held.warnings()), (stored.rows(), stored.warnings()));
    assert_eq!(sidelink::redraw(folder.path()).unwrap().rows(), held.rows());
    let mut episode = study().environment(None).unwrap().start_agents(1, 0).unwrap();
    let silence = vec![Vec::new(); episode.observations().unwrap().len()];
    assert!(episode.step(silence).unwrap().all.unserved > 0);
}

#[test]
fn progress_rises_to_the_whole_and_its_error_stops_the_experiment() {
    let shares = Arc::new(Mutex::new(Vec::new()));
    let told = Arc::clone(&shares);
    let plain = || experiment(PAIR, &[("allocators", "random,ordered")]).threads(1);
    prr(plain().on_progress(move |share| {
        told.lock().unwrap().push(share);
        Ok(())
    }));
    let shares = shares.lock().unwrap();
    assert!(shares.is_sorted() && shares[0] < 0.1 && shares.last() == Some(&1.0), "{shares:?}");
    let stopped = plain().on_progress(|_| Err(Error::failure("enough"))).run_in_memory();
    assert_has(&stopped.unwrap_err().to_string(), &["enough"]);
}

#[test]
fn rust_code_can_call_a_configured_built_in_and_be_the_agents_of_an_experiment() {
    struct Deferring(OwnRun);

    impl Allocator for Deferring {
        fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
            self.0.built_ins.get("fixed")?.allocate(problem, rng)
        }
    }

    struct InSubframe(fn(u64) -> usize);

    impl AgentPolicy for InSubframe {
        fn choose(&mut self, agents: Vec<Observation>) -> Result<Vec<Vec<Grant>>> {
            Ok(agents.iter().map(|it| vec![Grant::new(self.0(it.id), 0..1)]).collect())
        }
    }

    let fixed = |second: usize| {
        let grants = format!(
            "[{{ subframe = 0, subchannels = [0] }}, {{ subframe = {second}, subchannels = [1] }}]"
        );
        prr(experiment(PAIR, &[("allocation.fixed.grants", &grants)])
            .allocator_for_run("mine", Deferring))
    };
    assert_eq!([0, 1].map(fixed), [0.0, 1.0]);
    let agents =
        |of_id: fn(u64) -> usize| experiment(PAIR, &[]).agents("mine", move |_| InSubframe(of_id));
    assert_eq!([prr(agents(|_| 5)), prr(agents(|id| id as usize))], [0.0, 1.0]);
    assert_has(
        &agents(|_| 100).run_in_memory().unwrap_err().to_string(),
        &["agent 0", "outside the grid"],
    );
}
