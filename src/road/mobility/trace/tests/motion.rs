//! What happens between samples, and what the settings crop.

use super::*;
use crate::base::space::Plane;

#[test]
fn time_starts_at_the_first_vehicle_and_motion_is_interpolated() {
    let trace = open(&fcd(&["0:", "300: a 0 5 10 90", "301: a 12 5 14 90", "305: a 52 5 6 0"]), "");
    assert_eq!(state(&trace, "a", 250), Some(([3.0, 5.0], 11.0, EAST)));
    assert_eq!(state(&trace, "a", 2000), Some(([22.0, 5.0], 12.0, EAST)));
    assert_eq!(state(&trace, "a", 5000), Some(([52.0, 5.0], 6.0, NORTH)));
    assert_eq!(state(&trace, "a", 5001), None);
    assert!(has_note(&trace, "ends 5 s into the run of 60 s"));
}

#[test]
fn clock_times_carry_over_midnight() {
    let trace = open(&fcd(&["23:59:59.50: a 0 0", "1:00:00:01.50: a 20 0"]), "");
    assert_eq!(position(&trace, "a", 500), Some([5.0, 0.0]));
}

#[test]
fn speed_and_heading_are_derived_and_a_vehicle_at_rest_faces_its_road() {
    let trace = open(&fcd(&["0: a 0 0", "1: a 0 0", "3: a -6 8", "4: a -6 8"]), "");
    let heading = [-0.6, 0.8];
    assert_eq!(state(&trace, "a", 500), Some(([0.0, 0.0], 0.0, heading)));
    assert_eq!(state(&trace, "a", 2000), Some(([-3.0, 4.0], 5.0, heading)));
    assert_eq!(state(&trace, "a", 3500), Some(([-6.0, 8.0], 0.0, heading)));
}

#[test]
fn a_vehicle_that_vanishes_is_off_the_road_and_returns_under_its_number() {
    let xml = fcd(&["0: a 0 0", "1: a 10 0", "2:", "3: b 0 9", "4: b 0 9, a 40 0", "5: a 50 0"]);
    let trace = open(&xml, "");
    let mut replay = trace.play().unwrap();
    let ids = [0, 1000, 1100, 3000, 4000, 4500].map(|time_ms| replay.at(time_ms).unwrap().ids);
    assert_eq!(ids, [vec![0], vec![0], vec![], vec![1], vec![0, 1], vec![0]]);
    assert!(has_note(&trace, "vanishes"));
    assert_eq!(trace.peak_vehicles(), 2);
    assert_eq!(position(&open(&xml, "max_gap_s = 3"), "a", 2500), Some([25.0, 0.0]));
    // The step that shows the absence lies past this run's end.
    assert_eq!(position(&open_for(&xml, "", 1500).unwrap(), "a", 1400), None);
}

#[test]
fn vehicles_on_clocks_of_their_own_are_away_only_in_an_unusual_gap() {
    let row = |name: &str, time: f64| format!("{time},{name},{},500\n", 10.0 * time);
    let mut table = String::from("time,id,x,y\n");
    table.extend([0.0, 1.0, 2.0, 3.0, 4.0, 30.0, 31.0].map(|time| row("a", time)));
    table.extend((0..30).map(|step| row("b", 0.3 + 1.1 * f64::from(step))));
    let trace = open(&table, "");
    assert_eq!(names(&trace, 2700), ["a", "b"]);
    assert_eq!(names(&trace, 15_000), ["b"]);
}

#[test]
fn a_vehicle_that_is_sampled_less_often_than_the_rest_stays_on_the_road() {
    let mut table = String::from("0,slow,0,500\n4,slow,40,500\n8,slow,80,500\n");
    table.extend((0..=8).map(|time| format!("{time},a,0,0\n{time},b,0,9\n")));
    assert_eq!(position(&open(&table, ""), "slow", 6000), Some([60.0, 500.0]));
}

#[test]
fn a_vehicle_that_teleports_never_flies_through_the_space_between() {
    let xml = fcd(&["0: a 1980 0", "1: a 1995 0", "2: a 10 0", "3: a 25 0"]);
    let trace = open(&xml, "");
    assert_eq!(state(&trace, "a", 1900), Some(([1995.0, 0.0], 15.0, EAST)));
    assert_eq!(position(&trace, "a", 2000), Some([10.0, 0.0]));
    assert!(has_note(&trace, "jump"));
    assert_eq!(position(&open(&xml, "teleport_kmh = 1e4"), "a", 1200), Some([1598.0, 0.0]));
}

#[test]
fn a_run_may_start_late_and_keep_to_an_area() {
    let xml = fcd(&["7: a 0 0, b 0 500, c 0 0", "8: a 10 0, b 10 500", "17: a 100 0, b 100 500"]);
    let trace = open(&xml, "start_s = 2.5\narea = [30, -1, 60, 1]");
    assert!(names(&trace, 0).is_empty() && names(&trace, 3600).is_empty());
    assert_eq!(scene(&trace, 1500), [("a".into(), ([40.0, 0.0], 10.0, EAST))]);
    assert_eq!(trace.peak_vehicles(), 1);
    for (settings, key) in [
        ("start_s = 11", "mobility.start_s"),
        ("area = [0, 100, 100, 200]", "mobility.area"),
        ("area = [60, 0, 30, 1]", "mobility.area"),
        ("activity_path = 'x'", "mobility.activity_path"),
    ] {
        assert_eq!(open_for(&xml, settings, 5000).err().unwrap().key(), Some(key));
    }
}

#[test]
fn a_run_that_starts_hours_into_the_trace_finds_the_traffic_of_that_time() {
    let steps = ["0: a 0 0, b 0 0", "1: a 1 0", "7000: a 7000 0", "8000: a 8000 0, b 0 0"];
    assert_eq!(
        scene(&open(&fcd(&steps), "start_s = 7200"), 0),
        [("a".into(), ([7200.0, 0.0], 1.0, EAST))]
    );
}

#[test]
fn degrees_are_projected_to_the_metres_of_the_ellipsoid() {
    // At latitude 45, WGS 84 has 78,847 m to a degree of longitude and 111,132 m of latitude.
    let steps = ["0: a 9 45, b 9.01 45, c 9 45.01", "1: a 9 45.0001, b 9.01 45, c 9 45.01"];
    let trace = open(&fcd(&steps), "");
    let [a, b, c] = ["a", "b", "c"].map(|name| position(&trace, name, 0).unwrap());
    assert!((Plane::OPEN.distance_m(a, b) - 788.47).abs() < 0.02);
    assert!((Plane::OPEN.distance_m(a, c) - 1111.32).abs() < 0.02);
    assert!((state(&trace, "a", 0).unwrap().1 - 11.113).abs() < 0.001);
    assert!(has_note(&trace, "degrees"));
    assert_eq!(names(&open(&fcd(&steps), "area = [9.005, 44, 10, 46]"), 0), ["b"]);
}

#[test]
fn small_coordinates_are_metres_if_they_move_like_metres_and_doubt_takes_a_key() {
    assert_eq!(position(&open("0,a,9,45\n1,a,19,45\n", ""), "a", 500), Some([14.0, 45.0]));
    let parked = "0,a,9,45\n0,b,9.01,45\n1,a,9,45\n1,b,9.01,45\n";
    let error = open_for(parked, "", 1000).err().unwrap();
    assert!(error.to_string().contains("mobility.coordinates"));
    assert_eq!(position(&open(parked, "coordinates = 'metres'"), "b", 0), Some([9.01, 45.0]));
    let headed = format!("time,id,Longitude,Latitude\n{parked}");
    for trace in [open(parked, "coordinates = 'degrees'"), open(&headed, "")] {
        assert!((position(&trace, "b", 0).unwrap()[0] - 788.47 / 2.0).abs() < 0.02);
    }
}

#[test]
fn speeds_in_the_wrong_unit_give_way_to_the_positions() {
    let trace = open("time,id,x,y,speed\n0,a,500,0,36\n1,a,510,0,36\n", "");
    assert_eq!(state(&trace, "a", 500), Some(([505.0, 0.0], 10.0, EAST)));
    assert!(has_note(&trace, "3.6 times"));
    assert!(has_note(&open("0,a,500,0\n100,a,501,0\n", ""), "time_ms"));
}

#[test]
fn the_overview_has_the_bounds_of_the_run_and_whether_its_roads_follow_the_axes() {
    let straight = open("0,a,500,7\n2,a,520,7\n0,b,400,0\n2,b,400,-30\n", "");
    assert_eq!(straight.overview().bounds_m(), [[400.0, -30.0], [520.0, 7.0]]);
    assert!(straight.overview().follows_axes());
    assert!(!open("0,a,500,0\n2,a,520,5\n", "").overview().follows_axes());
}
