//! The built-in applications.

use tempfile::TempDir;

use super::{case, only, study};
use crate::common::{assert_has, assert_near, in_project, number, rows};
use crate::tools::text_of;
use sidelink::{Config, Experiment};

/// One for each scenario and allocator.
fn measured(folder: &TempDir, measure: &str) -> Vec<f64> {
    let all = rows(folder, "applications.csv").into_iter();
    all.filter(|row| row["measure"] == measure).map(|row| number(&row, "value")).collect()
}

#[test]
fn a_warning_gets_as_far_and_takes_as_long_as_its_hops_say() {
    let folder = case("warning", &[]);
    assert_near(measured(&folder, "reach")[0], 0.737, 0.03);
    assert_near(measured(&folder, "delay_mean_ms")[0], 127.0, 6.0);
}

#[test]
fn forwarding_hops_the_area_and_the_validity_each_limit_a_warning() {
    let lossless = ["duration_s=12", "runs=1", "radio.decoder=threshold"];
    for (set, reach) in [
        ("application.forwarding=none", 0.2),
        ("application.forwarding=flooding", 1.0),
        ("application.max_hops=3", 0.6),
        ("application.area_m=700", 1.0),
        ("application.validity_ms=100", 0.4),
    ] {
        let folder = case("warning", &[&lossless[..], &[set]].concat());
        assert_eq!(measured(&folder, "reach"), [reach], "{set}");
    }
}

#[test]
fn in_contention_the_farthest_forwards_and_the_others_give_up() {
    let sets = [
        "duration_s=12",
        "runs=1",
        "radio.decoder=threshold",
        "mobility.positions_m=[[0,0],[50,0],[100,0],[200,0]]",
    ];
    let made = |forwarding| {
        let folder = case("warning", &[&sets[..], &[forwarding]].concat());
        number(&rows(&folder, "flows.csv")[1], "messages_made")
    };
    assert_near(made("application.forwarding=contention"), 2.0 * 10.0, 1.0);
    assert_near(made("application.forwarding=flooding"), 4.0 * 10.0, 3.0);
}

#[test]
fn a_platoon_keeps_its_gaps_and_lost_beacons_at_least_double_its_error() {
    let folder = case("platoon", &[]);
    let [clean_m, lossy_m] = measured(&folder, "spacing_error_max_m")[..] else { panic!() };
    assert!((0.05..0.4).contains(&clean_m) && lossy_m > 2.0 * clean_m, "{clean_m}, {lossy_m}");
    assert!((5.0 - clean_m..5.0).contains(&measured(&folder, "least_gap_m")[0]));
}

#[test]
#[ignore = "needs $PYTHON with the package eclipse-sumo"]
fn a_platoon_drives_as_sumos_model_does_on_the_same_beacons() {
    let sets =
        "runs=1 duration_s=20 warmup_s=0 output.log_receptions=true output.log_transmissions=true";
    let text = std::fs::read_to_string(in_project("tests/cases/platoon.toml")).unwrap();
    let table = format!("radio.bler_table={:?}", in_project("tests/cases/three-in-ten.csv"));
    let (python, script) = (
        std::env::var("PYTHON").unwrap_or("python3".into()),
        in_project("tests/cases/platoon_in_sumo.py"),
    );
    for radio in [&[][..], &["radio.decoder=bler", &table]] {
        let sets: Vec<&str> = sets.split(' ').chain(radio.iter().copied()).collect();
        let folder = study(text.split("[scenario]").next().unwrap(), &sets);
        let printed = text_of(folder.path(), &[&python, script.to_str().unwrap(), "logs", "20"]);
        let in_sumo =
            printed.lines().last().unwrap().split(' ').map(|it| it.parse::<f64>().unwrap());
        for (measure, expected_m) in
            ["spacing_error_max_m", "spacing_error_rms_m"].into_iter().zip(in_sumo)
        {
            assert_near(measured(&folder, measure)[0], expected_m, 0.03 * expected_m);
        }
    }
}

const PLATOONS: &str = "
duration_s = 3
allocators = ['mode2']
grid.technology = 'nr'
mobility = { length_m = 1000, density_per_km = 20, step_ms = 20, equipped_share = 0.5 }
application = [{ kind = 'platoon', count = 2, size = 3, cast = 'groupcast' }]
";

#[test]
fn only_members_send_beacons_and_by_groupcast_only_to_each_other() {
    let beacons = rows(study(PLATOONS, &[]), "flows.csv").remove(1);
    assert_near(number(&beacons, "messages_made"), 6.0 * 20.0, 2.0);
    assert_eq!(number(&beacons, "due"), 2.0 * number(&beacons, "messages_made"));
}

/// Three parked vehicles in a row, 100 m apart.
const IN_A_ROW: &str = "
duration_s = 12
warmup_s = 2
allocators = ['csma']
mobility.positions_m = [[0, 0], [100, 0], [200, 0]]
class = [{ traffic = 'none' }]
radio.shadowing_db = 0
application = [{ kind = 'perception', sensor_range_m = 250 }]
";

#[test]
fn a_hidden_vehicle_is_known_only_from_messages() {
    let deaf = study(IN_A_ROW, &["radio.tx_power_dbm=-50"]);
    assert_near(measured(&deaf, "object_awareness")[0], 4.0 / 6.0, 1e-9);
    let beside = study(
        IN_A_ROW,
        &["radio.tx_power_dbm=-50", "mobility.positions_m=[[0,0],[100,1.5],[200,0]]"],
    );
    assert_eq!(measured(&beside, "object_awareness"), [1.0]);
    let folder = study(IN_A_ROW, &[]);
    assert_eq!(measured(&folder, "object_awareness"), [1.0]);
    // Each reports once a second: its sensor, and its one or two neighbours.
    assert_near(number(&only(&folder, "metrics.csv"), "messages_per_vehicle_s"), 1.0, 1e-9);
    assert_near(measured(&folder, "message_bytes")[0], 121.0 + 35.0 * (1.0 + 4.0 / 3.0), 1e-6);
}

#[test]
fn a_moving_vehicle_without_a_radio_is_reported_every_four_metres() {
    let config = "duration_s = 14\nwarmup_s = 2\nallocators = ['csma']\n\
        mobility = { length_m = 100, density_per_km = 10, speed_kmh = 54, speed_spread_kmh = 0, equipped_share = 0 }\n\
        roadside = [{ position_m = [50, 10] }]\nclass = [{ traffic = 'none' }]\n\
        application = [{ kind = 'perception' }]";
    // At 15 m/s that is every third check. The sensor needs a message of its own in two seconds of three.
    let made = number(&rows(study(config, &[]), "flows.csv")[1], "messages_made");
    assert_eq!(made, 40.0 + 8.0);
}

#[test]
fn a_mistake_in_an_application_names_its_key_and_the_remedy() {
    for (keys, words) in [
        ("kind = 'platon'", ["application[0].kind", "did you mean platoon?"]),
        ("kind = 'warning', gap_m = 3", ["gap_m is not a key of the kind warning", "area_m"]),
        ("kind = 'warning', aera_m = 3", ["application[0].aera_m", "area_m"]),
        ("kind = 'warning', source = 500", ["not one of the 500 vehicles", "count from 0"]),
        (
            "kind = 'warning', source_name = 'car'",
            ["source_name = \"car\" is no station", "98, 99, …"],
        ),
        ("kind = 'platoon', count = 100", ["each has 50 m of road", "mobility.length_m"]),
        ("kind = 'platoon', gap_m = -1", ["out of range", "0.1 to 200"]),
        ("kind = 'perception', packet_bytes = 100", ["no room for an object", "156 bytes"]),
        ("kind = 'mine', listens = ['vehicle']", ["listens", "did you mean vehicles?"]),
    ] {
        let config = Config::parse(&format!("application = [{{ {keys} }}]")).unwrap();
        let error = Experiment::new(config).run(tempfile::tempdir().unwrap()).unwrap_err();
        assert_has(&error.to_string(), &words);
    }
}
