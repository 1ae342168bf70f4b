//! Another simulator drives a run.

use sidelink::stepping::Cosimulation;
use sidelink::{Config, Experiment};

use crate::common::{assert_has, assert_near};

fn start(allocator: &str, more: &str) -> Cosimulation {
    let config = format!(
        "allocators = ['{allocator}']\nradio.shadowing_db = 0\nmobility.step_ms = 50\n\
         [[application]]\nkind = 'external'\nname = 'mine'\npacket_bytes = 200\n{more}"
    );
    Cosimulation::new(Experiment::new(Config::parse(&config).unwrap()), 0).unwrap()
}

const SILENT: &str = "[[class]]\ntraffic = 'none'";

/// Sends one message from `a`, and gives the names of those who get it.
fn reached(radio: &mut Cosimulation, payload: &[u8]) -> Vec<String> {
    let sent_s = radio.time_s();
    radio.send("a", "mine", payload, None).unwrap();
    let arrived = radio.advance(0.2).unwrap();
    for it in &arrived {
        assert_eq!((&*it.sender, &*it.flow, it.payload.as_deref()), ("a", "mine", Some(payload)));
        assert!(
            it.birth_s == sent_s && (sent_s..sent_s + 0.101).contains(&it.received_s),
            "{it:?}"
        );
    }
    let mut names: Vec<String> = arrived.iter().map(|it| it.receiver.to_string()).collect();
    names.sort();
    names
}

#[test]
fn messages_reach_those_who_are_near_as_vehicles_come_move_and_go() {
    for allocator in ["csma", "mode4", "min-interference"] {
        let mut radio = start(allocator, SILENT);
        assert_eq!(radio.advance(0.1).unwrap(), []);
        for (name, x_m) in [("far", 5000.0), ("a", 0.0), ("near", 50.0)] {
            radio.set_vehicle(name, [x_m, 0.0], [0.0, 0.0]).unwrap();
        }
        radio.advance(1.0).unwrap();
        assert_eq!(reached(&mut radio, b"one"), ["near"], "{allocator}");
        radio.set_vehicle("far", [80.0, 0.0], [-20.0, 0.0]).unwrap();
        assert_eq!(reached(&mut radio, b"two"), ["far", "near"], "{allocator}");
        radio.remove_vehicle("near").unwrap();
        assert_eq!(reached(&mut radio, b""), ["far"], "{allocator}");
        assert_near(radio.time_s(), 1.7, 1e-12);
    }
}

#[test]
fn the_configs_own_messages_can_be_heard_too() {
    let mut radio = start("csma", "listens = ['vehicles']\n[[roadside]]\nposition_m = [10, 0]");
    radio.set_vehicle("a", [0.0, 0.0], [0.0, 0.0]).unwrap();
    let arrived = radio.advance(2.0).unwrap();
    let from_unit = arrived.iter().filter(|it| &*it.sender == "roadside 0" && it.payload.is_none());
    assert_near(from_unit.count() as f64, 20.0, 1.0);
}

#[test]
fn a_wrong_call_is_refused_and_the_run_goes_on() {
    let mut radio = start("csma", SILENT);
    radio.set_vehicle("a", [0.0, 0.0], [0.0, 0.0]).unwrap();
    for (result, words) in [
        (radio.set_vehicle("b", [f64::NAN, 0.0], [0.0, 0.0]), "finite numbers"),
        (radio.send("b", "mine", b"", None), "not on the road"),
        (radio.send("a", "mien", b"", None), "did you mean mine?"),
        (radio.send("a", "mine", b"", Some(201)), "allows 200"),
        (radio.advance(0.07).map(drop), "in steps of 0.05 s"),
        (radio.advance(f64::INFINITY).map(drop), "cannot advance"),
    ] {
        assert_has(&result.unwrap_err().to_string(), &[words]);
    }
    radio.set_vehicle("b", [9.0, 0.0], [0.0, 0.0]).unwrap();
    assert_eq!(reached(&mut radio, b"still"), ["b"]);
}
