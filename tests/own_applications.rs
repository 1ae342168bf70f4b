//! Applications of a user's own, through the public API.

use sidelink::application::{Application, Keys, Measure, Received, Station, Truth};
use sidelink::{Config, Experiment, Result};
use tempfile::TempDir;

use crate::common::{assert_has, assert_near, number, rows};

fn run<A: Application>(
    config: &str,
    threads: usize,
    make: impl Fn(&Keys) -> Result<A> + Send + Sync + 'static,
) -> Result<TempDir> {
    let (folder, experiment) =
        (tempfile::tempdir().unwrap(), Experiment::new(Config::parse(config)?));
    experiment.threads(threads).application("mine", make).run(&folder).map(|_| folder)
}

fn measured(folder: &TempDir, measure: &str) -> Vec<f64> {
    let all = rows(folder, "applications.csv").into_iter();
    all.filter(|row| row["measure"] == measure).map(|row| number(&row, "value")).collect()
}

/// Counts the messages that were born in the counted time.
struct Listener;

impl Application for Listener {
    type Payload = ();
    const MEASURES: &[Measure] = &[Measure::sum("heard")];

    fn receive(&mut self, station: &mut Station<()>, message: &Received<()>) -> Result<()> {
        assert!(message.payload.is_none() && message.flow == "vehicles");
        station.measure("heard", 1.0);
        Ok(())
    }
}

#[test]
fn a_listener_hears_what_the_metrics_count_and_changes_nothing() {
    let road = "duration_s = 2\nwarmup_s = 0\nallocators = ['mode4', 'csma', 'min-interference']\n\
        mobility = { length_m = 500, density_per_km = 120 }\n";
    let config = format!(
        "{road}application = [{{ kind = 'mine', traffic = 'none', listens = ['vehicles'] }}]"
    );
    let (with, without) =
        (run(&config, 0, |_| Ok(Listener)).unwrap(), run(road, 0, |_| Ok(Listener)).unwrap());
    let received = |folder| {
        rows(folder, "summary.csv").iter().map(|it| number(it, "received")).collect::<Vec<_>>()
    };
    assert_eq!(received(&with), received(&without));
    // The messages of the last period may arrive after the end, where no measure counts.
    for (heard, received) in measured(&with, "heard").into_iter().zip(received(&with)) {
        assert!((0.95 * received..=received).contains(&heard), "{heard} of {received}");
    }
}

struct Stopwatch;

impl Application for Stopwatch {
    type Payload = ();
    const MEASURES: &[Measure] = &[Measure::mean("latency_ms")];

    fn receive(&mut self, station: &mut Station<()>, message: &Received<()>) -> Result<()> {
        station.measure("latency_ms", 1e3 * (message.received_s - message.birth_s));
        Ok(())
    }
}

#[test]
fn a_listener_gets_a_message_with_the_copy_that_brought_it() {
    // Three in ten frames are lost, and the next copy ends half a millisecond later.
    let table = crate::common::in_project("tests/cases/three-in-ten.csv");
    let config = format!(
        "duration_s = 50\nwarmup_s = 0\nallocators = ['csma']\nclass = [{{ copies = 3 }}]\n\
        mobility.positions_m = [[0, 0], [20, 0]]\nradio = {{ decoder = 'bler', bler_table = {table:?} }}\n\
        application = [{{ kind = 'mine', traffic = 'none', listens = ['vehicles'] }}]"
    );
    let folder = run(&config, 0, |_| Ok(Stopwatch)).unwrap();
    let counted_ms = number(&rows(&folder, "metrics.csv")[0], "latency_mean_ms");
    assert_near(measured(&folder, "latency_ms")[0], counted_ms, 0.005);
}

/// Brakes at 1 s to the speed of its own key, and moves to the outer lane.
struct Braker {
    speed_mps: f64,
}

impl Application for Braker {
    type Payload = ();
    const MEASURES: &[Measure] = &[Measure::mean("speed_mps"), Measure::min("aside_m")];

    fn start(&mut self, station: &mut Station<()>) -> Result<()> {
        station.set_timer(1.0, 7);
        station.change_lane(-5);
        Ok(())
    }

    fn timer(&mut self, station: &mut Station<()>, timer: u64) -> Result<()> {
        assert_eq!((timer, station.time_s()), (7, 1.0));
        station.set_speed(Some(self.speed_mps));
        Ok(())
    }

    fn observe(&self, truth: &mut Truth<Self>) -> Result<()> {
        truth.measure("speed_mps", truth.own().speed_mps);
        truth.measure("aside_m", truth.own().position_m[1].abs());
        Ok(())
    }
}

fn braker(keys: &Keys) -> Result<Braker> {
    Ok(Braker { speed_mps: keys.number("size")?.unwrap_or(0.0) })
}

const BRAKING: &str = "
duration_s = 5
allocators = ['csma']
mobility = { length_m = 200, speed_kmh = 72, speed_spread_kmh = 0 }
[[application]]
kind = 'mine'
traffic = 'none'
";

#[test]
fn commands_move_the_highways_vehicles_and_own_keys_can_be_swept() {
    // The key has the name of a platoon's, whose range must not apply.
    let folder =
        run(&format!("{BRAKING}[sweep]\n'application.size' = [15.5, 20]"), 0, braker).unwrap();
    // It takes ten steps of 0.45 m/s, and the 40 samples start before the first.
    let mean_mps = 15.5 + 0.45 * (1..=10).sum::<i32>() as f64 / 40.0;
    assert_near(measured(&folder, "speed_mps")[0], mean_mps, 1e-9);
    assert_eq!(measured(&folder, "speed_mps")[1], 20.0);
    assert_eq!(measured(&folder, "aside_m"), [6.0, 6.0]);
    assert!(folder.path().join("sweep_applications.png").exists());
}

#[test]
fn a_search_can_move_an_own_key_until_an_own_measure_reaches_a_target() {
    let search = "[search]\nkey = 'application.size'\nrange = [1, 20]\nmeasure = 'mine.speed_mps'\ntarget = 16.11875";
    let folder = run(&format!("{BRAKING}{search}"), 0, braker).unwrap();
    assert_near(number(&rows(&folder, "search.csv")[0], "value"), 15.5, 0.05);
}

/// Does one wrong thing.
struct Wrong(Mistake);

type Mistake = fn(&mut Station<()>);

impl Application for Wrong {
    type Payload = ();

    fn start(&mut self, station: &mut Station<()>) -> Result<()> {
        self.timer(station, 0)
    }

    fn timer(&mut self, station: &mut Station<()>, _: u64) -> Result<()> {
        (self.0)(station);
        Ok(())
    }
}

#[test]
fn an_applications_mistake_is_an_error_that_says_where() {
    let config = "duration_s = 1\nwarmup_s = 0\nallocators = ['csma']\nmobility.positions_m = [[0, 0]]\n\
        [[application]]\nkind = 'mine'\n";
    let mistakes: [(Mistake, _); 6] = [
        (|it| it.set_timer(-1.0, 0), "a delay of -1 s (in the application mine, at 0 s)"),
        (|it| it.set_timer(0.0, 0), "so no time passes"),
        (|it| it.measure("gap_m", f64::NAN), "was given NaN"),
        (|it| it.measure("a.b", 1.0), "cannot name a measure"),
        (|it| it.send_sized((), 9000), "a message has 9000"),
        (|it| it.set_speed(Some(3.0)), "its movement is fixed in advance"),
    ];
    for (mistake, words) in mistakes {
        assert_has(&run(config, 0, move |_| Ok(Wrong(mistake))).unwrap_err().to_string(), &[words]);
    }
    let error = run(&format!("{config}sise = 3"), 0, braker).unwrap_err().to_string();
    assert_has(&error, &[":7: application[0].sise", "did you mean size?"]);
}

#[test]
fn applications_give_the_same_tables_on_any_number_of_threads() {
    let config = "duration_s = 2.5\nruns = 2\nallocators = ['mode4', 'csma']\n\
        mobility = { length_m = 2000, density_per_km = 40, step_ms = 50, equipped_share = 0.8 }\n\
        application = [{ kind = 'platoon' }, { kind = 'warning', period_ms = 200 }, { kind = 'perception', packet_bytes = 300 }]";
    let tables = |threads| {
        let folder = run(config, threads, |_| Ok(Listener)).unwrap();
        ["applications.csv", "flows.csv", "metrics.csv"].map(|name| rows(&folder, name))
    };
    assert_eq!(tables(1), tables(3));
}
