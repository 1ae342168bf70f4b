//! Both formats, as programs write them and as people save them.

use proptest::prelude::*;

use super::*;
use crate::input::testing::{Saving, assert_refusal, damaged, seeded};

const XML: &str = "<?xml version=\"1.0\"?>\n<shapes>\n<poly id=\"é\" type=\"building.yes\" \
    shape=\"540,0,3 560,0,3 560,10,3 540,10,3 540,0,3\">\n<param key=\"a\" value=\"b\"/></poly>\n\
    <poly type=\"water\" shape=\"570,0 580,0 580,10\"/><poi x=\"1\" y=\"2\"/>\n\
    <poly type=\"building.roof\" shape=\"510,0 520,0 520,10 510,10\"/>\n</shapes>\n";
const JSON: &str = "{\"features\": [\n{\"type\": \"Feature\", \"geometry\": {\"type\": \"Polygon\", \
    \"coordinates\":\n[[[540, 0], [560, 0], [560, 10], [540, 10], [540, 0]]]},\n\
    \"properties\": {\"name\": \"é\", \"building\": \"house\"}},\n\
    {\"type\": \"Feature\", \"geometry\": null, \"properties\": null},\n\
    {\"properties\": {\"natural\": \"water\", \"building\": null}, \"geometry\": {\"type\": \"Polygon\", \
    \"coordinates\": [[[570, 0], [580, 0], [580, 10]]]}}\n], \"type\": \"FeatureCollection\"}\n";
const RING: &str = "[[540, 0], [560, 0], [560, 10], [540, 10]]";

#[test]
fn types_choose_the_buildings() {
    let loss =
        |content, types: &str| loss_db(&open(content, &format!("types = {types}")).unwrap(), ENDS);
    // The water has two sides and 5 m on the ray, and the roof two sides and 10 m.
    assert_eq!(loss(XML, "['building']"), 26.0);
    assert_eq!(loss(XML, "['Water']"), 20.0);
    assert_eq!(loss(XML, "['building', 'building.roof']"), 48.0);
    assert_eq!(loss(XML, "['*']"), 68.0);
    assert_eq!(loss(JSON, "['natural']"), 20.0);
    assert_eq!(loss(JSON, "['building.house', 'natural.water']"), 46.0);
    assert!(has_note(&open(XML, "").unwrap(), "1 of \"water\""));
    assert!(has_note(&open(XML, "types = ['building', 'shop']").unwrap(), "names \"shop\""));
    let refusal = open(XML, "types = ['build']").unwrap_err().to_string();
    assert!(refusal.contains("\"building.yes\"") && refusal.contains("buildings.types"));
}

#[test]
fn geojson_may_have_any_of_its_forms_and_list_a_building_twice() {
    let polygon = format!("{{\"type\": \"Polygon\", \"coordinates\": [{RING}]}}");
    let feature = |properties: &str, geometry: &str| {
        format!("{{\"properties\": {properties}, \"geometry\": {geometry}}}")
    };
    let tagged = feature("{\"tags\": {\"building\": \"yes\"}}", &polygon);
    let line = feature(
        "{\"building\": true}",
        &format!("{{\"type\": \"LineString\", \"coordinates\": {RING}}}"),
    );
    for text in [
        polygon.clone(),
        format!("{{\"type\": \"MultiPolygon\", \"coordinates\": [[{RING}]]}}"),
        format!("{{\"type\": \"GeometryCollection\", \"geometries\": [{polygon}]}}"),
        feature("{\"height\": 12}", &polygon),
        feature("{\"fclass\": \"building\", \"type\": \"house\"}", &polygon),
        line.clone(),
        format!("[{tagged}, {line}]"),
        format!("\u{1e}{tagged}\n\u{1e}{line}\n"),
    ] {
        assert_eq!(loss_db(&open(&text, "").unwrap(), ENDS), 26.0, "{text}");
    }
}

#[test]
fn a_faulty_map_is_refused_at_its_line() {
    let corners = "0,0 1,1 ".repeat(50_001);
    for (text, line, words) in [
        (XML.replace("560,0,3", "560,nan"), 3, "not a finite number"),
        (XML.replace("560,0,3", "560"), 3, "not a point"),
        (XML.replace("560,0,3", "560,5,0,5"), 3, "not a point"),
        (XML.replace("560,0,3", "1e9,0"), 3, "limit"),
        (XML.replace("</shapes>\n", ""), 7, "cut short"),
        (XML.replace("shapes", "osm"), 2, "--osm.keep-full-type"),
        (shapes(&[&corners]), 2, "limit of 100000 corners"),
        (JSON.replace("[560, 0]", "[560, \"a\"]"), 4, "do not fit"),
        (JSON.replace("[560, 0]", "[560 0]"), 3, "malformed"),
        (JSON[..90].into(), 3, "cut short"),
        ("[".repeat(1000), 1, "recursion limit"),
        (format!("{{\"a\": \"{}\"}}", "b".repeat(33 << 20)), 1, "limit of 32 MiB"),
        ("x,y\n1,2\n".into(), 1, "neither XML nor JSON"),
    ] {
        assert_refusal(&open(text, "").unwrap_err(), line, words);
    }
    assert!(open(shapes(&["0,0 1,1 0,0"]), "").unwrap_err().to_string().contains("no polygon"));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_map_reads_the_same_however_it_is_saved(text in prop::sample::select(&[XML, JSON][..]), saving in Saving::any()) {
        let saved = std::fs::read(saving.save(text).path()).unwrap();
        prop_assert_eq!(loss_db(&open(saved, "").unwrap(), ENDS), 26.0);
    }

    #[test]
    fn a_damaged_map_is_refused_or_can_be_traced(bytes in prop_oneof![damaged(XML), damaged(JSON)]) {
        match open(bytes, "") {
            Ok(buildings) => prop_assert!(loss_db(&buildings, ENDS) <= 150.0),
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }
}
