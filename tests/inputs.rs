//! Small traces with a known count of messages due, run for 20 s with no warm-up.

use crate::common::{assert_near, in_project, number, rows, run};
use sidelink::Config;

fn due(name: &str) -> f64 {
    let config = Config::parse("duration_s = 20\nwarmup_s = 0\nallocators = ['random']").unwrap();
    let path = format!("mobility.path={}", in_project("tests/inputs").join(name).display());
    number(&rows(run(config, &[&path]), "summary.csv")[0], "due")
}

#[test]
fn a_car_that_enters_between_samples_takes_no_other_off_the_road() {
    assert_near(due("entries-between-samples.csv"), 6634.0, 0.02 * 6634.0);
}

#[test]
fn three_exported_cars_never_meet_whether_starts_are_rounded_or_speeds_are_zero() {
    assert_eq!(["rounded-start.tcl", "zero-speeds.tcl"].map(due), [0.0; 2]);
}
