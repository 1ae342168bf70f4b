//! Parquet files, from `tests/inputs/make-parquet.py`.

use proptest::prelude::*;

use super::*;
use crate::input::testing::{gzip, seeded};

const SUMO: &[u8] = include_bytes!("../../../../../tests/inputs/sumo.parquet");
const LOGGER: &[u8] = include_bytes!("../../../../../tests/inputs/logger.parquet");

#[test]
fn sumos_columns_and_a_loggers_give_their_journey() {
    for bytes in [SUMO.into(), LOGGER.into(), gzip(SUMO)] {
        let trace = open_for(bytes, "", 9000).unwrap();
        assert_eq!(scene(&trace, 4500), [("7".into(), ([1045.0, -5.25], 10.0, EAST))]);
    }
    let trace = open_for(SUMO, "include_persons = true", 9000).unwrap();
    assert_eq!(names(&trace, 0), ["person p", "7"]);
    assert_eq!(trace.vehicle_types(), ["bus", "child", "person"]);
}

#[test]
fn typed_times_keep_their_own_unit_whatever_their_heading() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/inputs");
    for name in ["duration-s", "duration-ms", "duration-ns", "day-and-clock"] {
        let trace = open_path(&folder.join(format!("{name}.parquet")), "", 9000).unwrap();
        assert_eq!(scene(&trace, 4500), [("7".into(), ([1045.0, -5.25], 10.0, EAST))], "{name}");
    }
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    for length in (4..SUMO.len()).step_by(97) {
        assert!(
            open_for(&SUMO[..length], "", 100).err().unwrap().to_string().contains("cut short")
        );
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_damaged_file_is_read_or_refused(place in 0..SUMO.len(), byte: u8) {
        let mut bytes = SUMO.to_vec();
        bytes[place] = byte;
        prop_assert!(open_for(bytes, "", 3000).err().is_none_or(|error| error.is_bad_input()));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_erlangen_is_the_same_in_parquet_and_xml() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/maps");
    let [xml, parquet] = ["xml.gz", "parquet"]
        .map(|form| open_path(&folder.join(format!("erlangen.fcd.{form}")), "", 29_000).unwrap());
    assert_eq!(xml.notes(), parquet.notes());
    for time_ms in [0, 12_300, 28_900] {
        let (expected, found) = (scene(&xml, time_ms), scene(&parquet, time_ms));
        assert!(expected.len() > 800 && expected.len() == found.len());
        for ((name, a), (other, b)) in expected.iter().zip(&found) {
            // The XML is rounded to centimetres.
            assert!(
                name == other && crate::base::space::Plane::OPEN.distance_m(a.0, b.0) < 0.01,
                "{name}"
            );
        }
    }
}
