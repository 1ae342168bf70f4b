//! What SUMO itself writes.

use super::*;
use crate::base::space::Plane;

#[test]
fn persons_and_containers_take_part_only_when_asked() {
    let xml = r#"<fcd-export><timestep time="0"><person id="v" x="1" y="500"/></timestep>
        <timestep time="1"><vehicle id="v" x="2" y="500"/><person id="v" x="3" y="500"/>
        <container id="c" x="4" y="500"/></timestep></fcd-export>"#;
    // SUMO puts all kinds in the same columns, named after the first.
    let csv = "timestep_time;person_id;person_x;person_y;person_type;person_lane;person_edge\n\
        -1.00;;;;;;\n0.00;v;1;500;child;;e\n1.00;v;2;500;car;e_1;\n1.00;v;3;500;child;;e\n\
        1.00;c;4;500;DEFAULT_CONTAINERTYPE;;e\n";
    let converted = "timestep_time;container_id;container_x;container_y;person_id;person_x;\
        person_y;vehicle_id;vehicle_x;vehicle_y\n0;;;;v;1;500;;;\n1;;;;;;;v;2;500\n\
        1;;;;v;3;500;;;\n1;c;4;500;;;;;;\n";
    for text in [xml, csv, converted] {
        let trace = open(text, "");
        assert_eq!(scene(&trace, 0), [("v".into(), ([2.0, 500.0], 0.0, EAST))]);
        assert!(has_note(&trace, "persons are left out") && has_note(&trace, "containers are"));
        let trace = open(text, "include_persons = true\ninclude_containers = true");
        assert_eq!(names(&trace, 1000), ["person v", "container c", "v"]);
    }
}

#[test]
fn a_class_that_names_a_type_of_person_takes_those_in() {
    let xml = r#"<fcd-export><timestep time="0"><vehicle id="a" x="1" y="500" type="bus"/>
        <vehicle id="b" x="2" y="500"/><person id="c" x="3" y="500" type="child"/>
        <person id="d" x="4" y="500"/></timestep></fcd-export>"#;
    let converted = "timestep_time;person_id;person_x;person_y;person_type;vehicle_id;vehicle_x;\
        vehicle_y;vehicle_type\n0;;;;;a;1;500;bus\n0;;;;;b;2;500;\n0;c;3;500;child;;;;\n\
        0;d;4;500;;;;;\n";
    for saved in [xml, converted].map(file) {
        let types = |include_persons, wanted: &[&str]| {
            let path = Some(saved.path().into());
            let settings = TraceSettings { path, include_persons, ..Default::default() };
            let wanted: Vec<_> = wanted.iter().map(|&name| name.into()).collect();
            let trace = Trace::open(&settings, 100, &wanted).unwrap();
            assert_eq!(trace.vehicle_types(), ["bus", "child", "person"]);
            let mut replay = trace.play().unwrap();
            let ids = replay.at(0).unwrap().ids.into_iter();
            ids.map(|id| replay.vehicle_type(id).unwrap_or("-")).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(types(false, &["bus"]), "bus -");
        assert_eq!(types(true, &[]), "bus - child person");
        assert_eq!(types(false, &["child"]), "bus - child");
        assert_eq!(types(false, &["person"]), "bus - person person");
        assert_eq!(types(false, &["person", "child"]), "bus - child person");
    }
}

#[test]
fn mesoscopic_vehicles_are_not_taken_for_persons() {
    let csv = "time;id;x;y;angle;type;speed;pos;lane;edge\n0.00;v;1;500;0.00;car;3;0;;e\n";
    assert_eq!(scene(&open(csv, ""), 0), [("v".into(), ([1.0, 500.0], 3.0, NORTH))]);
}

#[test]
fn the_bundled_junction_plays_the_same_on_several_threads() {
    let trace = open_path(Path::new("bundled:junction.fcd.xml.gz"), "", 30_000).unwrap();
    assert!(trace.notes().is_empty(), "{:?}", trace.notes());
    // The file's first vehicle, in a step of 111.
    assert_eq!(state(&trace, "east-north.10", 0), Some(([994.9, 504.8], 18.66, [-1.0, 0.0])));
    assert_eq!(names(&trace, 0).len(), 111);
    std::thread::scope(|scope| {
        let threads = [(); 3].map(|()| scope.spawn(|| scene(&trace, 29_900)));
        threads
            .into_iter()
            .for_each(|thread| assert_eq!(thread.join().unwrap(), scene(&trace, 29_900)));
    });
}

#[test]
#[ignore = "needs ../shared"]
fn every_form_of_the_interchange_has_the_same_vehicles_and_neighbours() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/traces");
    let activity =
        format!("activity_path = '{}'", folder.join("interchange.activity.tcl").display());
    let forms = ["fcd.xml", "geo.fcd.xml", "clock.fcd.xml", "xy.fcd.xml", "fcd.csv", "ns2.tcl"];
    for (form, settings) in
        forms.map(|form| (form, "")).into_iter().chain([("ns2.tcl", &*activity)])
    {
        let trace =
            open_path(&folder.join(format!("interchange.{form}.gz")), settings, 15_000).unwrap();
        let (mut replay, mut vehicles, mut pairs) = (trace.play().unwrap(), 0, 0);
        for time_ms in (0..15_000).step_by(100) {
            let traffic = replay.at(time_ms).unwrap();
            vehicles = vehicles.max(traffic.ids.last().unwrap() + 1);
            for &a in traffic.positions_m.iter().filter(|_| time_ms >= 1000) {
                let is_near = |b: &&Point| Plane::OPEN.distance_m(a, **b) < 300.0;
                pairs += traffic.positions_m.iter().filter(is_near).count() - 1;
            }
        }
        println!("{form} {settings}: {vehicles} vehicles, {pairs} pairs, {:?}", trace.notes());
        assert_eq!(vehicles, 537, "{form}");
        assert!((pairs as f64 / 8_240_000.0 - 1.0).abs() < 0.005, "{form}: {pairs}");
    }
}

#[test]
fn a_tag_tells_persons_from_vehicles_and_a_file_with_none_says_so() {
    let tagged = include_str!("../../../../../tests/inputs/tagged-persons.csv");
    let trace = open(tagged, "");
    assert_eq!(names(&trace, 0), ["a", "b"]);
    assert!(!has_note(&trace, "tell persons from vehicles"));
    assert!(has_note(&open(&tagged.replace("_tag", "_other"), ""), "tell persons from vehicles"));
}
