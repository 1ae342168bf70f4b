//! How well vehicles know of their neighbours.

use super::{case, only, study};
use crate::common::{assert_near, number};

#[test]
fn a_sender_is_unknown_once_all_its_messages_of_a_second_are_lost() {
    // Each message arrives with a chance of 0.608, and a second holds two.
    let folder = case("shadowing", &["class.period_ms=500", "duration_s=1500"]);
    assert_near(number(&only(&folder, "metrics.csv"), "awareness"), 1.0 - 0.392 * 0.392, 0.02);
}

#[test]
fn the_tracking_error_of_an_accelerating_vehicle_grows_with_the_square_of_the_age() {
    let folder = tempfile::tempdir().unwrap();
    let mut trace = "time_s,id,x_m,y_m,speed_mps,angle\n".to_owned();
    for time_s in (0..=1100).map(|step| f64::from(step) / 100.0) {
        for (id, start_m) in [(0, 0.0), (1, 20.0)] {
            let (x_m, speed_mps) = (start_m + 2.0 * time_s * time_s, 4.0 * time_s);
            trace += &format!("{time_s},{id},{x_m},0,{speed_mps},90\n");
        }
    }
    let path = folder.path().join("trace.csv");
    std::fs::write(&path, trace).unwrap();
    let config = "duration_s = 11\nwarmup_s = 1\nruns = 1\nallocators = ['csma']\n\
        class = [{ period_ms = 1000 }]\nradio.shadowing_db = 0\nmobility.step_ms = 10";
    let row = only(&study(config, &[&format!("mobility.path={path:?}")]), "metrics.csv");
    // The age is uniform up to 1 s, and the error is a t² / 2.
    assert_near(number(&row, "tracking_error_p95_m"), 2.0 * 0.95 * 0.95, 0.06);
}

#[test]
fn a_search_can_go_by_a_measure() {
    // A lossless sender is known for one second of each period.
    let config = "duration_s = 200\nruns = 2\nallocators = ['csma']\nradio.shadowing_db = 0\n\
        mobility.positions_m = [[0, 0], [10, 0]]\n\
        search = { key = 'class.period_ms', range = [1000, 4000], measure = 'awareness', target = 0.4 }";
    let row = only(&study(config, &[]), "search.csv");
    assert_eq!(row["measure"], "awareness");
    assert_near(number(&row, "value"), 2500.0, 50.0);
}
