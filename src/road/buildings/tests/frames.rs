//! One house between two vehicles, in each pair of coordinates. The conversions are from pyproj.

use super::*;

const LOCATION: &str = "<location netOffset=\"-646000.00,-5493000.00\" \
    projParameter=\"+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs\"/>";
const HOUSE_UTM: &str = "646540,5493000 646560,5493000 646560,5493010 646540,5493010";
const HOUSE_DEG: &str = "11.02685620,49.57183004 11.02713265,49.57182520 11.02713637,49.57191509 11.02685993,49.57191994";
const HOUSE_WEB: &str =
    "1227504.02,6372451.91 1227534.79,6372451.08 1227535.21,6372466.51 1227504.43,6372467.34";
const ENDS_UTM: [Point; 2] = [[646_500.0, 5_493_005.0], [646_600.0, 5_493_005.0]];
const ENDS_DEG: &str =
    "time,id,lon,lat\n0,a,11.02630517,49.57188468\n0,b,11.02768740,49.57186046\n";

fn located(shape: &str) -> String {
    shapes(&[shape]).replace("<poly", &format!("{LOCATION}<poly"))
}

fn geojson(shape: &str, code: u32) -> String {
    let crs = format!("{{\"properties\": {{\"name\": \"urn:ogc:def:crs:EPSG::{code}\"}}}}");
    format!(
        "{{\"crs\": {crs}, \"type\": \"Polygon\", \"coordinates\": [[[{}]]]}}",
        shape.replace(' ', "],[")
    )
}

#[test]
fn a_map_and_a_trace_meet_in_any_coordinates_that_can_be_related() {
    let network = file(format!("<net>{LOCATION}</net>"));
    let by_network = format!("network_path = '{}'", network.path().display());
    let (shifted, utm, degrees) = (parked(&ENDS), parked(&ENDS_UTM), traced(ENDS_DEG));
    let mixed = located(HOUSE_DEG)
        .replace("/>\n", " geo=\"1\"/><poly type=\"building\" shape=\"0,0 9,0 9,9\"/>");
    let all = [&shifted, &utm, &degrees];
    for (sources, map, settings) in [
        (&all[..], located(HOUSE), ""),
        (&all, located(HOUSE_DEG), ""),
        (&all, mixed, ""),
        (&all, shapes(&[HOUSE_UTM]), &by_network),
        (&all, geojson(HOUSE_DEG, 4326), &by_network),
        (&all, geojson(HOUSE_UTM, 25_832), &by_network),
        (&[&shifted, &degrees], shapes(&[HOUSE]), &by_network),
        (&all[1..], shapes(&[HOUSE_UTM]), ""),
        (&all[1..], geojson(HOUSE_DEG, 4326), ""),
        (&all[1..], geojson(HOUSE_WEB, 3857), ""),
    ] {
        for source in sources {
            let ends = source.sampled_positions_m().unwrap();
            let found_db = loss_db(&open_for(source, &map, settings).unwrap(), [ends[0], ends[1]]);
            assert!((found_db - 26.0).abs() < 0.02, "{found_db} dB: {map} at {ends:?}");
        }
    }
}

#[test]
fn an_origin_relates_metres_to_degrees() {
    // At latitude 45, WGS 84 has 78,847 m to a degree of longitude, so the house is 15.77 m long.
    let map = geojson("9.0070,45 9.0072,45 9.0072,45.0001 9.0070,45.0001", 4326);
    assert_eq!(loss_db(&open(&map, "origin_deg = [9, 45]").unwrap(), ENDS), 24.31);
    assert!(open(&map, "").unwrap_err().to_string().contains("mobility.origin_deg"));
}

#[test]
fn a_map_that_misses_the_vehicles_is_refused_and_a_poor_fit_is_noted() {
    let swapped = geojson("49.57,11.03 49.5701,11.03 49.57,11.0301", 4326);
    for error in [open(shapes(&[HOUSE_UTM]), ""), open_for(&traced(ENDS_DEG), swapped, "")]
        .map(Result::unwrap_err)
    {
        assert!(
            error.to_string().contains("misses the vehicles")
                && error.key() == Some("buildings.path")
        );
    }
    let partly = open_for(&parked(&[[550.0, 5.0], [5000.0, 5.0]]), shapes(&[HOUSE]), "").unwrap();
    assert!(has_note(&partly, "50 % of the vehicles are more than 250 m outside"));
    assert!(has_note(&partly, "50 % of the vehicles are inside") && has_note(&partly, "shifted"));
    assert!(open(shapes(&[HOUSE]), "").unwrap().notes().is_empty());
}
