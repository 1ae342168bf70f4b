use std::process::Command as Program;

use tempfile::TempDir;

use super::session::as_written;
use super::*;
use crate::road::mobility::{MobilitySettings, Model};

const NODES: &str = r#"<nodes><node id="a" x="0" y="0"/><node id="b" x="600" y="0"/>
<node id="c" x="900" y="0"/><node id="north" x="750" y="300"/><node id="d" x="1500" y="0"/></nodes>"#;
const EDGES: &str = r#"<edges><edge id="in" from="a" to="b" numLanes="2" speed="30"/>
<edge id="direct" from="b" to="c" speed="30"/><edge id="up" from="b" to="north" speed="30"/>
<edge id="down" from="north" to="c" speed="30"/><edge id="out" from="c" to="d" speed="30"/></edges>"#;
const ROUTES: &str = r#"<routes><vType id="steady" sigma="0" speedDev="0" maxSpeed="20"/>
<vehicle id="car" type="steady" depart="0" departSpeed="20" departLane="0">
<route edges="in direct out"/></vehicle></routes>"#;
const CONFIGURATION: &str = r#"<configuration><net-file value="net.xml"/>
<route-files value="routes.xml"/><step-length value="0.1"/></configuration>"#;

/// One car at 20 m/s in the kerb lane of a road to the east, with a detour to the north.
fn car(netconvert_options: &[&str]) -> (TempDir, Box<dyn Mobility>) {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in
        [("n.xml", NODES), ("e.xml", EDGES), ("routes.xml", ROUTES), ("s.sumocfg", CONFIGURATION)]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let mut netconvert = Program::new("netconvert");
    netconvert.args(["-n", "n.xml", "-e", "e.xml", "-o", "net.xml"]).args(netconvert_options);
    assert!(netconvert.current_dir(&folder).output().unwrap().status.success());
    let sumo = Some(folder.path().join("s.sumocfg"));
    let settings = MobilitySettings { model: Model::Sumo, sumo, ..Default::default() };
    let mut live = Scenario::open(&settings, 100_000, &[], true).unwrap().start(1, 0).unwrap();
    assert_eq!(live.at(0).unwrap().speeds_mps, [20.0]);
    (folder, live)
}

#[test]
#[ignore = "needs SUMO"]
fn speed_and_acceleration_act_from_the_next_step_until_they_are_replaced() {
    let (_folder, mut live) = car(&[]);
    let mut speed_after = |command, time_ms| {
        live.command(0, command).unwrap();
        live.at(time_ms).unwrap().speeds_mps[0]
    };
    assert_eq!(speed_after(Command::Accelerate(-2.0), 3000), 14.0);
    // SUMO's cars brake at 4.5 m/s² and accelerate at 2.6.
    assert_eq!(speed_after(Command::SetSpeed(Some(5.0)), 4000), 9.5);
    assert_eq!(speed_after(Command::SetSpeed(Some(5.0)), 8000), 5.0);
    assert_eq!(speed_after(Command::Accelerate(-1.0), 15_000), 0.0);
    assert_eq!(speed_after(Command::SetSpeed(None), 17_000), 5.2);
    assert!(live.command(0, Command::SetSpeed(Some(f64::NAN))).is_err());
}

#[test]
#[ignore = "needs SUMO"]
fn left_is_left_on_either_side_of_the_road_and_a_missing_lane_is_no_fault() {
    for (options, to_the_left) in [(&[][..], 1), (&["--lefthand"], -1)] {
        let (_folder, mut live) = car(options);
        let start_m = live.at(0).unwrap().positions_m[0][1];
        let mut northwards_m = |lanes, time_ms| {
            live.command(0, Command::ChangeLane(lanes)).unwrap();
            live.at(time_ms).unwrap().positions_m[0][1] - start_m
        };
        assert_eq!(northwards_m(-to_the_left, 1000), 0.0);
        assert!((northwards_m(to_the_left, 2000) - 3.2 * f64::from(to_the_left)).abs() < 0.01);
    }
}

#[test]
#[ignore = "needs SUMO"]
fn a_vehicle_takes_the_detour_only_if_it_avoids_the_direct_road() {
    let furthest_north_m = |avoiding: Option<&str>| {
        let (_folder, mut live) = car(&[]);
        live.command(0, Command::Reroute { avoiding: avoiding.map(String::from) })?;
        let mut north_m: f64 = 0.0;
        for second in 1..100 {
            north_m =
                live.at(1000 * second)?.positions_m.iter().fold(north_m, |n, it| n.max(it[1]));
        }
        // It has arrived by now.
        live.command(0, Command::SetSpeed(Some(1.0)))?;
        live.at(200_000).map(|_| north_m)
    };
    assert!(furthest_north_m(None).unwrap() < 10.0);
    assert!(furthest_north_m(Some("direct")).unwrap() > 280.0);
    let error = furthest_north_m(Some("nowhere")).unwrap_err().to_string();
    assert!(error.contains("\"car\"") && error.contains("nowhere"), "{error}");
}

#[test]
fn numbers_are_rounded_as_printing_rounds_them() {
    for thousandths in -3000..3000 {
        let value = 1234.0 + f64::from(thousandths) / 1000.0;
        assert_eq!(as_written(value, 2), format!("{value:.2}").parse::<f64>().unwrap());
    }
}
