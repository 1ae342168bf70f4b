//! Files that must be refused, even where the fault lies after the run's end.

use proptest::prelude::*;

use super::*;
use crate::input::testing::{assert_refusal, damaged, gzip, seeded};

const XML: &str = "<fcd-export>\n<timestep time=\"0\">\n<vehicle id=\"a\" x=\"500\" y=\"0\" angle=\"9\"/>\n\
    </timestep>\n<timestep time=\"1\">\n<vehicle id=\"a\" x=\"510\" y=\"0\" speed=\"9\"/>\n\
    </timestep>\n</fcd-export>";
const TABLE: &str = "time,id,x,y,speed\n0,a,500,0,9\n0,b,500,9,9\n1,a,510,0,9\n2,b,520,9,9\n";
const NS2: &str = "$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 0 \"$node_(0) setdest 9 9 1\"\n\
    $ns_ at 1 \"$node_(0) setdest 0 9 2\"\n$ns_ at 2 \"$node_(0) set X_ 5\"\n";

fn refusal(content: impl AsRef<[u8]>) -> Error {
    open_for(content, "", 100).err().expect("the trace should be refused")
}

#[test]
fn a_fault_in_any_format_is_refused_with_its_line() {
    for (text, line, words) in [
        (XML.replace("510", "NaN"), 6, "x = \"NaN\" is not a finite number"),
        (XML.replace("510", "1e9"), 6, "limit"),
        (XML.replace("speed=\"9", "speed=\"inf"), 6, "not a finite number"),
        (XML.replace("x=\"510\"", "pos=\"1\""), 6, "no attribute x"),
        (XML.replace("x=\"510\"", "x=\"1\" x=\"2\""), 6, "twice"),
        (XML.replace("time=\"1", "time=\"-1"), 5, "backwards"),
        (XML.replace("time=\"1", "time=\"0:61:00"), 5, "not a time"),
        (XML.replace("</fcd-export>", "</fcd>"), 8, "malformed"),
        (XML.replace("fcd-export", "routes"), 1, "not floating-car data"),
        (XML.replace("<timestep time=\"1\">", "<step>"), 6, "outside any"),
        (fcd(&["0: a 0 0, b 0 0, a 5 5"]), 5, "duplicate id"),
        (fcd(&[&format!("0: {} 0 0", "a".repeat(1001))]), 3, "limit of 1000 bytes"),
        (format!("<fcd-export>{}", "<a>".repeat(99)), 1, "limit of 32"),
        (TABLE.replace("510", "-inf"), 4, "not a finite number"),
        (TABLE.replace("1,a", "0,a"), 4, "duplicate id"),
        (TABLE.replace("2,b", "-1,b"), 5, "backwards"),
        (TABLE.replace("2,b", "2,"), 5, "id is empty"),
        (TABLE.replace("2,b", "1e13,b"), 5, "limit"),
        (TABLE.replace("520,9,9\n", "52"), 5, "cut short"),
        (TABLE.replace(",x,", ",x (ft),"), 1, "no column for x"),
        ("0,a,1,2,3,4\n".into(), 1, "no header"),
        (NS2.replace("0 9 2", "0 nan 2"), 4, "not a finite number"),
        (NS2.replace("at 2", "at 0.5"), 5, "backwards"),
        (NS2.replace("Y_", "X_"), 2, "duplicate id"),
        (NS2.replace("X_ 5\"\n", "X_ 5"), 5, "cut short"),
    ] {
        assert_refusal(&refusal(text), line, words);
    }
}

#[test]
fn xml_that_is_cut_anywhere_is_refused() {
    for length in 1..XML.len() {
        let line = 1 + XML[..length].trim_end().matches('\n').count() as u64;
        assert_refusal(&refusal(XML[..length].trim_end()), line, "cut short");
    }
}

#[test]
fn a_compressed_table_that_is_cut_anywhere_is_refused() {
    let whole = gzip(TABLE);
    for length in 2..whole.len() {
        assert!(refusal(&whole[..length]).to_string().contains("cut short"));
    }
}

#[test]
fn a_table_with_id_before_time_and_no_header_is_not_replayed_as_noise() {
    let row = |(id, time): (u32, u32)| format!("{id},{time},{},0\n", 500 * id + time);
    let table: String = (0..25).map(|index| row((index % 5, index / 5))).collect();
    assert!(
        open_for(table, "", 9000)
            .err()
            .unwrap()
            .to_string()
            .contains("check that the columns are time, id")
    );
}

#[test]
#[cfg(unix)]
fn a_trace_that_cannot_be_read_twice_is_refused() {
    assert!(open_path(Path::new("/dev/null"), "", 100).err().unwrap().to_string().contains("pipe"));
}

#[test]
fn a_trace_with_no_vehicle_is_refused() {
    for text in [&fcd(&["0:", "1:"]), "time,id,x,y\n"] {
        assert!(refusal(text).to_string().contains("no vehicle"));
    }
}

#[test]
fn too_many_vehicles_at_one_time_are_refused_at_the_first_too_many() {
    let rows: String = (0..1_000_002).map(|id| format!("0,{id},0,0\n")).collect();
    assert_refusal(&refusal(rows), 1_000_001, "limit of 1000000 vehicles");
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_damaged_trace_is_refused_or_gives_sound_traffic(
        bytes in prop_oneof![damaged(XML), damaged(TABLE), damaged(NS2)],
    ) {
        match open_for(bytes, "", 3000) {
            Ok(trace) => {
                for (_, (position, speed, heading)) in [0, 500, 2000].iter().flat_map(|&t| scene(&trace, t)) {
                    prop_assert!(position.iter().all(|part| part.is_finite()) && speed >= 0.0);
                    prop_assert!((crate::base::space::length(heading) - 1.0).abs() < 1e-5);
                }
            }
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }
}
