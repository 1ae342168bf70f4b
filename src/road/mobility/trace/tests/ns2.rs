//! ns-2 files from the generators that people use.

use super::*;

const GENERATED: &str = r#"#
# nodes: 2, pause: 2.00, max speed: 10.00
#
$node_(0) set X_ 100.0
$node_(0) set Y_ 100.0
$node_(0) set Z_ 0.0
$god_ set-dist 0 1 1
$ns_ at 2.0 "$node_(0) setdest 130.0 140.0 10.0"
$ns_ at 3.5 "$god_ set-dist 0 1 2"
$ns_ at 9.0 "$node_(0) setdest 130.0 500.0 5.0"
$ns_ at 11.0 "$node_(0) setdest 150.0 150.0 4.0"
$node_(1) set X_ 7.0
$node_(1) set Y_ 8.0
"#;

const EXPORTED: &str = r#"$node_(0) set X_ 500.0
$node_(0) set Y_ 0.0
$ns_ at 300.0 "$node_(0) setdest 500.0 0.0 10.00"
$ns_ at 301.0 "$node_(0) setdest 510.0 0.0 10.00"
$node_(1) set X_ 0.0
$node_(1) set Y_ 0.0
$ns_ at 301.0 "$node_(1) setdest 0.0 0.0 0.00"
$ns_ at 302.0 "$node_(1) setdest 0.0 2.0 2.00"
"#;

fn with_activity(moves: &str, activity: &str) -> Result<Trace> {
    let activity = file(activity);
    open_for(moves, &format!("activity_path = '{}'", activity.path().display()), 60_000)
}

#[test]
fn a_node_waits_drives_stops_on_arrival_and_turns_where_a_new_command_finds_it() {
    let trace = open(GENERATED, "");
    let heading = [0.6, 0.8];
    assert_eq!(state(&trace, "0", 1000), Some(([100.0, 100.0], 0.0, heading)));
    assert_eq!(state(&trace, "0", 3000), Some(([106.0, 108.0], 10.0, heading)));
    assert_eq!(state(&trace, "0", 8000), Some(([130.0, 140.0], 0.0, heading)));
    assert_eq!(state(&trace, "0", 10_000), Some(([130.0, 145.0], 5.0, NORTH)));
    assert_eq!(state(&trace, "0", 12_000), Some(([134.0, 150.0], 4.0, EAST)));
    assert_eq!(state(&trace, "0", 59_000), Some(([150.0, 150.0], 0.0, EAST)));
    assert_eq!(position(&trace, "1", 59_000), Some([7.0, 8.0]));
}

#[test]
fn a_scheduled_placement_is_a_jump() {
    let jump = "$ns_ at 4 \"$node_(1) set X_ 700\"\n$ns_ at 4 \"$node_(1) set Y_ 800\"\n\
        $ns_ at 5 \"$node_(2) set X_ 1\"\n$ns_ at 5 \"$node_(2) set Y_ 2\"\n";
    let trace = open(&format!("{GENERATED}{jump}"), "");
    assert_eq!(position(&trace, "1", 3999), Some([7.0, 8.0]));
    assert_eq!(position(&trace, "1", 4000), Some([700.0, 800.0]));
    assert_eq!(
        [4999, 5000].map(|time_ms| position(&trace, "2", time_ms)),
        [None, Some([1.0, 2.0])]
    );
}

#[test]
fn nodes_that_begin_with_a_pause_still_drive_to_their_destinations() {
    let moves = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$ns_ at 0 \"$node_(0) setdest 0 0 0\"\n\
        $ns_ at 1 \"$node_(0) setdest 500 0 10\"\n";
    assert_eq!(position(&open(moves, ""), "0", 3000), Some([20.0, 0.0]));
}

#[test]
fn sumos_export_does_not_lag_a_step_unless_it_is_taken_literally() {
    let trace = open(EXPORTED, "");
    assert_eq!(scene(&trace, 500), [("0".into(), ([505.0, 0.0], 10.0, EAST))]);
    assert_eq!(names(&trace, 1500), ["1"]);
    let literal = open(EXPORTED, "setdest = 'destination'\nstart_s = 300");
    assert_eq!(position(&literal, "0", 1500), Some([505.0, 0.0]));
}

#[test]
fn an_activity_file_switches_nodes_on_and_off() {
    let switch = |time, node, word| format!("$ns_ at {time} \"$g({node}) {word}\"; # SUMO-ID: v\n");
    let lives =
        [switch(3, 0, "start"), switch(4, 0, "stop"), switch(8, 0, "start"), switch(5, 1, "start")];
    let trace = with_activity(GENERATED, &lives.concat()).unwrap();
    assert_eq!(position(&trace, "0", 0), Some([106.0, 108.0]));
    let on = [0, 1000, 2000, 5000]
        .map(|time_ms| ["0", "1"].map(|node| position(&trace, node, time_ms).is_some()));
    assert_eq!(on, [[true, false], [false, false], [false, true], [true, true]]);

    let trace =
        with_activity(EXPORTED, &(switch(300, 0, "start") + &switch(302, 0, "stop"))).unwrap();
    assert_eq!(
        [1900, 2000].map(|time_ms| position(&trace, "0", time_ms)),
        [Some([510.0, 0.0]), None]
    );
    let foreign = with_activity(EXPORTED, &switch(0, 9, "start")).err().unwrap();
    crate::input::testing::assert_refusal(&foreign, 1, "not in the trace");
}

/// SUMO's export of a car that enters at `from_s`, and drives east at 12 m/s for 5 s.
fn exported(node: u32, from_s: u32, start_x: &str) -> String {
    let line = |step: u32| {
        format!("$ns_ at {} \"$node_({node}) setdest {}.35 0 12\"\n", from_s + step, 20 + 12 * step)
    };
    format!("$node_({node}) set X_ {start_x}\n$node_({node}) set Y_ 0\n")
        + &(0..=5).map(line).collect::<String>()
}

#[test]
fn one_odd_node_changes_no_other() {
    let place = "$node_(9) set X_ 700\n$node_(9) set Y_ 0\n";
    let aim = |time_s, x, speed| format!("$ns_ at {time_s} \"$node_(9) setdest {x} 0 {speed}\"\n");
    // Each with where it is 1 s and 8 s into the run.
    for (odd, places) in [
        (exported(9, 300, "20.350000381469727"), [Some(32.35), None]),
        (exported(9, 300, "20"), [Some(32.35), None]),
        (exported(9, 300, "-5000"), [Some(32.35), None]),
        (place.into(), [Some(700.0), Some(700.0)]),
        (format!("{place}{}{}", aim(300, 700, 0), aim(302, 700, 0)), [Some(700.0), None]),
        (format!("{place}{}", aim(300, 900, 10)), [Some(710.0), Some(780.0)]),
    ] {
        let trace = open(&(exported(0, 300, "20.35") + &odd + &exported(1, 307, "20.35")), "");
        let x_at =
            |node| [1000, 8000].map(|time_ms| position(&trace, node, time_ms).map(|[x, _]| x));
        assert_eq!(
            [x_at("0"), x_at("1"), x_at("9")],
            [[Some(32.35), None], [None, Some(32.35)], places],
            "{odd}"
        );
        assert!(has_note(&trace, "read as a position"));
    }
}

#[test]
fn long_pauses_and_even_steps_do_not_turn_destinations_into_positions() {
    let place = "$node_(0) set X_ 500\n$node_(0) set Y_ 0\n";
    let aim = |&(time_s, x, speed): &(u32, u32, u32)| {
        format!("$ns_ at {time_s} \"$node_(0) setdest {x} 0 {speed}\"\n")
    };
    let pausing = [(0, 500, 0), (50, 600, 10), (60, 600, 0), (110, 800, 10), (130, 800, 0)];
    let stepping = [(50, 510, 10), (51, 520, 10), (52, 530, 10), (53, 540, 10)];
    for aims in [&pausing[..], &stepping] {
        let trace = open(&(place.to_owned() + &aims.iter().map(aim).collect::<String>()), "");
        assert_eq!(position(&trace, "0", 52_000), Some([520.0, 0.0]));
        assert!(has_note(&trace, "read as a destination"));
    }
}
