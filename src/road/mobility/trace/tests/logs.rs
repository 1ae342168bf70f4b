//! Tables as loggers, cameras and spreadsheets write them.

use super::*;
use crate::input::testing::assert_refusal;

fn refusal(content: &str, settings: &str) -> String {
    open_for(content, settings, 60_000).err().expect("the trace should be refused").to_string()
}

#[test]
fn dates_give_the_same_journey_over_midnight_in_any_spelling() {
    for (table, settings) in [
        ("id,time,x,y\na,2021-12-31T23:59:59Z,1000,5\na,2022-01-01T01:00:01+01:00,1020,5\n", ""),
        ("Date;Time;id;x;y\n31.12.2021;23:59:59;a;1000;5\n01.01.2022;00:00:01;a;1020;5\n", ""),
        ("datetime,id,x,y\n3/12/21 11:59:59 PM,a,1000,5\n3/13/21 12:00:01 AM,a,1020,5\n", ""),
        ("t id x y\n2021-03-04 23:59:59 a 1000 5\n2021-03-05 00:00:01\ta 1020 5\n", ""),
        ("date time id x y\n2021-03-04 23:59:59 a 1000 5\n2021-03-05 00:00:01 a 1020 5\n", ""),
        ("2021-03-04 23:59:59,a,1000,5\n2021-03-05 00:00:01,a,1020,5\n", ""),
        ("2021-03-04 23:59:59 a 1000 5\n2021-03-05 00:00:01 a 1020 5\n", ""),
        (
            "04/03/2021 23:59:59,a,1000,5\n05/03/2021 00:00:01,a,1020,5\n",
            "date_order = 'day-first'",
        ),
        ("timestamp_ns,id,x,y\n1614852000000000000,a,1000,5\n1614852002000000000,a,1020,5\n", ""),
        ("frameId,trackId,xCenter,yCenter\n100,a,1000,5\n150,a,1020,5\n", "frame_rate_hz = 25"),
        ("100 a 1000 5\n120\ta\t1020\t5\n", "frame_rate_hz = 10"),
        ("0\ta 1000\t5\t10\n2\ta\t1020\t5\t10\n", ""),
    ] {
        assert_eq!(
            state(&open(table, settings), "a", 500),
            Some(([1005.0, 5.0], 10.0, EAST)),
            "{table}"
        );
    }
    let doubtful = "time,id,x,y\n04/03/2021 23:59:59,a,1000,5\n05/03/2021 00:00:01,a,1020,5\n";
    assert_refusal(&open_for(doubtful, "", 100).err().unwrap(), 2, "order of day and month");
}

#[test]
fn a_spreadsheets_count_of_days_is_not_taken_for_seconds() {
    let table = "time,id,x,y\n44269.4166666667,a,1200,5\n44269.4166782407,a,1211,5\n";
    assert!(refusal(table, "").contains("cannot be seconds"));
}

#[test]
fn the_calendar_sample_has_three_vehicles_for_55_s() {
    let trace = open(include_str!("../../../../../tests/inputs/calendar-times.csv"), "");
    assert_eq!([0, 55_000, 55_001].map(|time_ms| names(&trace, time_ms).len()), [3, 3, 0]);
}

#[test]
fn frames_need_their_rate() {
    let frames = include_str!("../../../../../tests/inputs/frames.csv");
    assert!(refusal(frames, "").contains("mobility.frame_rate_hz"));
    let trace = open(frames, "frame_rate_hz = 25");
    assert_eq!([0, 4900].map(|time_ms| position(&trace, "1", time_ms).unwrap()[0]), [20.0, 167.0]);
    assert!(has_note(&open(&frames.replace("frame,", "time,"), ""), "mobility.frame_rate_hz"));
}

#[test]
fn a_table_with_no_header_is_refused_if_its_columns_cannot_be_the_usual_ones() {
    let table = |row: fn(u32, u32, u32) -> String| -> String {
        // Five cars, unevenly spaced, each at 10 m/s.
        let cars = [500, 512, 560, 571, 630].into_iter().zip(1..);
        cars.flat_map(|(x, id)| (0..15).map(move |time| row(time, id, x + 10 * time) + "\n"))
            .collect()
    };
    assert_eq!(names(&open(&table(|time, id, x| format!("{time},{id},{x},0")), ""), 0).len(), 5);
    for text in [
        table(|time, id, x| format!("{id},{time},{x},0")),
        table(|time, id, _| format!("{id},{},{},0", f64::from(time) / 10.0, 20 * id + time + 500)),
        table(|time, id, _| format!("{id},{},{},0", 1_700_000_000 + time, 20 * id + time + 500)),
        table(|time, id, x| format!("{id},2008-02-02 15:36:{time:02},{x},0")),
        table(|time, id, x| format!("{id} 15:36:{time:02} {x} 0")),
        table(|time, id, x| format!("{time},{x}.{id},500,10")),
    ] {
        assert!(refusal(&text, "").contains("cannot be time, id, x and y"), "{text}");
    }
}

#[test]
fn one_vehicles_sample_times_take_no_other_off_the_road() {
    // Each car has a clock, and one of them slows its clock down halfway.
    let clocks: [Vec<f64>; 5] = [
        (0..=10).map(f64::from).collect(),
        (0..=10).map(f64::from).collect(),
        [2.4, 3.0, 4.0, 5.0, 5.3].into(),
        (0..=5).map(|step| 2.0 * f64::from(step)).collect(),
        (0..=20).map(|step| f64::from(step) / 4.0).chain((6..=10).map(f64::from)).collect(),
    ];
    let mut rows: Vec<(f64, usize)> = (0..)
        .zip(&clocks)
        .flat_map(|(id, times)| times.iter().map(move |&time| (time, id)))
        .collect();
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let table: String = rows.iter().map(|(time, id)| format!("{time},v{id},500,{id}\n")).collect();
    let step = |rows: &[(f64, usize)]| {
        let vehicles: Vec<_> = rows.iter().map(|(_, id)| format!("v{id} 500 {id}")).collect();
        format!("{}: {}", rows[0].0, vehicles.join(","))
    };
    let steps: Vec<_> = rows.chunk_by(|a, b| a.0 == b.0).map(step).collect();
    for text in [table, fcd(&steps.iter().map(String::as_str).collect::<Vec<_>>())] {
        let trace = open(&text, "");
        for time_ms in (0..10_000).step_by(100) {
            let expected = 4 + usize::from((2400..=5300).contains(&time_ms));
            assert_eq!(names(&trace, time_ms).len(), expected, "at {time_ms} ms");
        }
    }
}

#[test]
fn an_invalid_sample_is_dropped_with_a_note_in_any_format() {
    let rows = |bad: &str, row: fn(u32, &str) -> String| -> Vec<String> {
        (0..10)
            .map(|time| row(time, &if time == 9 { bad.into() } else { (500 + time).to_string() }))
            .collect()
    };
    for bad in ["-1073741824.00", "-16777216", "NaN", "inf", "1.79e308", "null"] {
        let steps = rows(bad, |time, x| format!("{time}: 0 {x} 0"));
        let moves = rows(bad, |time, x| format!("$ns_ at {time} \"$node_(0) setdest {x} 0 1\"\n"));
        for text in [
            fcd(&steps.iter().map(String::as_str).collect::<Vec<_>>()),
            rows(bad, |time, x| format!("{time},0,{x},0\n")).concat(),
            format!("$node_(0) set X_ 500\n$node_(0) set Y_ 0\n{}", moves.concat()),
        ] {
            let trace = open(&text, "");
            assert_eq!(
                [8000, 8500].map(|time_ms| position(&trace, "0", time_ms)),
                [Some([508.0, 0.0]), None]
            );
            assert!(has_note(&trace, "one invalid sample"), "{text}");
        }
    }
    let fixes =
        rows("", |time, _| format!("{time},a,{}\n", if time == 5 { "0,0" } else { "11,48" }));
    assert!(has_note(&open(&format!("time,id,lon,lat\n{}", fixes.concat()), ""), "line 7"));
    let sample = open(include_str!("../../../../../tests/inputs/one-invalid-position.xml"), "");
    assert!(has_note(&sample, "line 116"));
    assert_eq!(names(&sample, 28_000), ["v0"]);
}
