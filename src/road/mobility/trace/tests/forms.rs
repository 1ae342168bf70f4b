//! The same traffic in every form.

use proptest::prelude::*;

use super::*;
use crate::input::testing::{Dialect, Saving, seeded};

#[test]
fn a_table_may_name_its_columns_and_units_in_many_ways() {
    for table in [
        "Y (m);X (m);Vehicle ID;Time (s)\n5;1.000,0;a;0\n5;1.020,0;a;2\n",
        "time_ms,node,x,y,speed (km/h),colour\n7000,a,1000,5,36,red\n9000,a,1020,5,36,red\n",
        "time,id,x,y,speed\nms,-,m,m,km/h\n0,a,1000,5,36\n2000,a,1020,5,36\n",
        "# t id x y angle\n00:00:01 a 1000 5 0\n00:00:03 a 1020 5 0\n",
        "0:00:01\ta\t1000\t5\t10\n0:00:03\ta\t1020\t5\t\n",
        "Export\n1700000000.1,a,1000,5\n1700000002.1,a,1020,5\n",
    ] {
        assert_eq!(state(&open(table, ""), "a", 500), Some(([1005.0, 5.0], 10.0, EAST)), "{table}");
    }
}

#[test]
fn names_stay_as_they_are_written() {
    let table = "id,time,x,y\n#1,0,500,0\n\"a,\"\"b\"\"\",0,0,0\n1.10,0,0,0\n1.1,0,0,0\n";
    assert_eq!(names(&open(table, ""), 0), ["#1", "1.1", "1.10", "a,\"b\""]);
    assert_eq!(names(&open(&fcd(&["0: &lt;b&gt; 0 0"]), ""), 0), ["<b>"]);
}

/// A vehicle that drives north at a steady speed over some of the steps, but for one gap.
#[derive(Debug, Clone)]
struct Journey {
    steps: std::ops::Range<u32>,
    missing: Option<u32>,
    speed_mps: u32,
}

const STEPS: u32 = 30;
const STEP_MS: u32 = 500;

impl Journey {
    fn any() -> impl Strategy<Value = Self> {
        (0..15_u32, 8..15_u32, prop::option::of(2..6_u32), 1..40_u32).prop_map(
            |(first, count, missing, speed_mps)| Self {
                steps: first..first + count,
                missing: missing.map(|offset| first + offset),
                speed_mps,
            },
        )
    }

    fn is_listed(&self, step: u32) -> bool {
        self.steps.contains(&step) && self.missing != Some(step)
    }

    fn position_m(&self, index: usize, time_ms: u32) -> Point {
        [400.5 + index as f64, f64::from(self.speed_mps * time_ms) / 1000.0]
    }
}

/// Rows of time, id, x and y, in order of time.
fn rows(journeys: &[Journey]) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for step in 0..STEPS {
        for (index, journey) in journeys.iter().enumerate().filter(|(_, j)| j.is_listed(step)) {
            let [x, y] = journey.position_m(index, step * STEP_MS);
            let time_s = 100.0 + f64::from(step * STEP_MS) / 1000.0;
            rows.push(vec![time_s.to_string(), format!("v{index}é"), x.to_string(), y.to_string()]);
        }
    }
    rows
}

fn as_xml(rows: &[Vec<String>]) -> String {
    let step = |rows: &[Vec<String>]| {
        let vehicles: Vec<_> = rows.iter().map(|row| row[1..].join(" ")).collect();
        format!("{}: {}", rows[0][0], vehicles.join(","))
    };
    let steps: Vec<_> = rows.chunk_by(|a, b| a[0] == b[0]).map(step).collect();
    fcd(&steps.iter().map(String::as_str).collect::<Vec<_>>())
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_form_and_order_replays_the_journeys_that_it_was_written_from(
        mut journeys in prop::collection::vec(Journey::any(), 0..20),
        dialect in Dialect::any(),
        saving in Saving::any(),
        start_ms in 0..5000_u32,
        duration_ms in 1..12_000_u32,
    ) {
        journeys.extend(vec![Journey { steps: 0..STEPS, missing: None, speed_mps: 9 }; 2]);
        let by_time = rows(&journeys);
        let mut by_vehicle = by_time.clone();
        by_vehicle.sort_by_key(|row| row[1].clone());
        let table = |rows| dialect.write(&["time", "id", "x", "y"], rows);
        let settings = format!("start_s = {}", f64::from(start_ms) / 1000.0);
        for text in [as_xml(&by_time), table(&by_time), table(&by_vehicle)] {
            let trace = open_path(saving.save(&text).path(), &settings, duration_ms.into()).unwrap();
            let mut replay = trace.play().unwrap();
            for time_ms in (start_ms..start_ms + duration_ms).step_by(250) {
                let traffic = replay.at((time_ms - start_ms).into()).unwrap();
                let around = [time_ms / STEP_MS, time_ms.div_ceil(STEP_MS)];
                let on_road = |journey: &Journey| around.iter().all(|&step| journey.is_listed(step));
                prop_assert_eq!(traffic.len(), journeys.iter().filter(|j| on_road(j)).count());
                for (&id, &found) in traffic.ids.iter().zip(&traffic.positions_m) {
                    let index: usize = replay.name(id).trim_matches(['v', 'é']).parse().unwrap();
                    let expected = journeys[index].position_m(index, time_ms);
                    prop_assert!(on_road(&journeys[index]));
                    prop_assert!(crate::base::space::Plane::OPEN.distance_m(found, expected) < 1e-9);
                }
            }
        }
    }
}
