//! Tables as databases and data frames export them.

use super::*;
use crate::input::testing::assert_refusal;

/// Cars `a` and `b`, 30 m apart at 10 m/s, for 5 s. `row` gets the row's number, time, id and x.
fn table(header: &str, row: impl Fn(u32, u32, &str, u32) -> String) -> String {
    let rows = (0..12).map(|number| {
        let (time, car) = (number / 2, number % 2);
        row(number, time, ["a", "b"][car as usize], 1000 + 30 * car + 10 * time) + "\n"
    });
    format!("{header}\n{}", rows.collect::<String>())
}

fn plain() -> String {
    table("id,time,x,y", |_, time, id, x| format!("{id},{time},{x},0"))
}

#[track_caller]
fn assert_two_cars(text: &str, settings: &str) -> Trace {
    let trace = open(text, settings);
    let car = |name: &str, x_m| (name.to_owned(), ([x_m, 0.0], 10.0, EAST));
    assert_eq!(scene(&trace, 2500), [car("a", 1025.0), car("b", 1055.0)], "{text}");
    trace
}

#[test]
fn the_column_that_behaves_as_an_id_names_the_vehicles() {
    for text in [
        table("id,taxi_id,t,x,y", |row, time, id, x| format!("{row},{id},{time},{x},0")),
        table("ID,Track ID,t,x,y", |row, time, id, x| format!("r{row},{id},{time},{x},0")),
        table("id,name,t,x,y", |_, time, id, x| format!("{time},{id},{time},{x},0")),
        table("id,vehicle,trip,t,x,y", |_, time, id, x| format!("7,car,{id},{time},{x},0")),
    ] {
        assert!(has_note(&assert_two_cars(&text, ""), "names the vehicles"), "{text}");
    }
    assert_two_cars(&table("id,name,t,x,y", |_, t, id, x| format!("{id},Golf,{t},{x},0")), "");
    let unknown = table("id,who,t,x,y", |row, time, id, x| format!("{row},{id},{time},{x},0"));
    assert!(open_for(unknown, "", 100).err().unwrap().to_string().contains("numbers the rows"));
}

#[test]
fn repeated_rows_headers_and_totals_are_dropped() {
    let plain = plain();
    let rows: Vec<&str> = plain.split_inclusive('\n').collect();
    for (text, note) in [
        (plain.replace(rows[3], &rows[3].repeat(2)), "one sample of the trace repeats"),
        ([&rows[..9], &rows[3..]].concat().concat(), "6 samples of the trace repeat"),
        (plain.repeat(2), "12 samples of the trace repeat"),
        (plain.clone() + "Total,30,12480,0\n", "line 14 of the trace is a total"),
        (plain.clone() + "SUM:,,,\nAverage,2.5,1040,0\n", "2 rows of the trace are totals"),
    ] {
        assert!(has_note(&assert_two_cars(&text, ""), note), "{text}");
    }
    assert!(has_note(&open(&fcd(&["0: a 500 0, a 500 0", "1: a 510 0"]), ""), "repeats"));
    let other_place = plain.clone() + rows[3] + "a,2,999,0\n";
    assert_refusal(&open_for(other_place, "", 100).err().unwrap(), 15, "backwards");
    let typed = table("t,id,x,y,type", |_, time, id, x| format!("{time},{id},{x},0,average"));
    assert_two_cars(&typed, "");
}

#[test]
fn steps_may_be_frames_unless_something_shows_that_they_are_seconds() {
    let asks = |text: &str| has_note(&assert_two_cars(text, ""), "mobility.frame_rate_hz");
    assert!(asks(&plain().replace("time", "Time Step")) && asks(&plain().replace("time", "tick")));
    assert!(!asks(&table("id,timestep,x,y,v", |_, time, id, x| format!("{id},{time},{x},0,10"))));
    let both = table("id,timestep,time_ms,x,y", |_, t, id, x| format!("{id},{t}0,{t}000,{x},0"));
    assert!(!asks(&both));
    let frames = table("id,timestep,x,y", |_, time, id, x| format!("{id},{time}0,{x},0"));
    assert!(!has_note(&assert_two_cars(&frames, "frame_rate_hz = 10"), "frame"));
}

#[test]
fn durations_and_dates_are_read_as_data_frames_write_them() {
    let durations = table("id,t,x,y", |_, time, id, x| format!("{id},0 days 00:00:0{time},{x},0"));
    assert_two_cars(&durations, "");
    for (date, time) in [(" 00:00:00", "10:00:0"), ("T00:00:00Z", "10:00:0"), ("", "3600")] {
        let text = table("date,time,id,x,y", |row, second, id, x| {
            format!("2021-03-0{}{date},{time}{second},{id},{x},0", 4 + row % 2)
        });
        assert_eq!(names(&open(&text, ""), 2000), ["a"], "{text}");
        assert_two_cars(&text.replace("-05", "-04"), "");
    }
}

#[test]
fn sumos_full_headings_are_its_usual_ones() {
    let columns = ["id", "x", "y", "angle", "type", "speed", "lane", "edge"];
    let header = format!("timestep_time;timestep_vehicle_{}", columns.join(";timestep_vehicle_"));
    let text = table(&header, |_, time, id, x| format!("{time}.00;{id};{x};0;90;car;10;e_0;"));
    let trace = assert_two_cars(&(text + "5.00;p;0;0;90;child;1;;e\n"), "");
    assert!(has_note(&trace, "persons are left out"));
}

#[test]
fn an_area_in_metres_is_refused_for_a_trace_in_degrees() {
    let text = "time,id,lon,lat\n0,a,11,49\n1,a,11.0001,49\n";
    for area in ["[0, 0, 2000, 1500]", "[48.9, 10.9, 49.1, 11.1]"] {
        let error = open_for(text, &format!("area = {area}"), 100).err().unwrap();
        assert!(error.key() == Some("mobility.area") && error.to_string().contains("degrees"));
    }
}
