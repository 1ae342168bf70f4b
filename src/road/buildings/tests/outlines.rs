//! What becomes a building: courtyards, lines that are joined, and polygons with no type.

use super::*;

const YARD: &str = "545,2 555,2 555,8 545,8";

/// A polygon file in which each polygon has a type, the attribute `fill` and a shape.
fn polygons(polygons: &[(&str, u8, &str)]) -> String {
    let line = |(name, fill, shape): &(&str, u8, &str)| {
        format!("<poly type=\"{name}\" fill=\"{fill}\" shape=\"{shape}\"/>\n")
    };
    format!("<additional>\n{}</additional>", polygons.iter().map(line).collect::<String>())
}

fn unfilled(shapes: &[&str]) -> String {
    polygons(&shapes.iter().map(|&shape| ("building", 0, shape)).collect::<Vec<_>>())
}

fn feature(properties: &str, kind: &str, shape: &str) -> String {
    let line = format!("[[{}]]", shape.replace(' ', "],["));
    let coordinates = if kind == "Polygon" { format!("[{line}]") } else { line };
    format!(
        "{{\"properties\": {{{properties}}}, \"geometry\": {{\"coordinates\": {coordinates}, \
         \"type\": \"{kind}\"}}}}\n"
    )
}

#[track_caller]
fn assert_passage(map: &str, settings: &str, ends: [Point; 2], walls: f32, inside_m: f32) {
    let found_db = loss_db(&open(map, settings).unwrap(), ends);
    assert!((found_db - 9.0 * walls - 0.4 * inside_m).abs() < 0.01, "{found_db} dB: {map}");
}

#[test]
fn a_ring_inside_another_of_its_type_is_a_courtyard() {
    let from_the_yard = [[550.0, 5.0], ENDS[1]];
    assert_passage(&shapes(&[HOUSE, YARD]), "", from_the_yard, 2.0, 5.0);
    assert_passage(&shapes(&[YARD, HOUSE, YARD]), "", ENDS, 4.0, 10.0);
    // A shed in the yard, and a yard that touches the outer wall at a corner.
    assert_passage(&shapes(&["549,4 551,4 551,6 549,6", HOUSE, YARD]), "", ENDS, 6.0, 12.0);
    assert_passage(&shapes(&[HOUSE, "550,0 555,5 550,8 545,5"]), "", ENDS, 4.0, 10.0);
    // What shares a wall, reaches out or has another type is a building of its own.
    assert_passage(&shapes(&[HOUSE, "545,0 555,0 555,8 545,8"]), "", ENDS, 4.0, 30.0);
    assert_passage(&shapes(&[HOUSE, "545,2 565,2 565,8 545,8"]), "", ENDS, 4.0, 40.0);
    let grounds = polygons(&[("school", 1, HOUSE), ("building", 1, YARD)]);
    assert_passage(&grounds, "types = ['*']", ENDS, 4.0, 30.0);
}

#[test]
fn lines_are_joined_in_any_order_and_direction() {
    let sides = ["540,0 560,0", "560,10 540,10", "560,10 560,0", "540,0 540,10"];
    let yard = ["545,2 555,2", "545,2 545,8 555,8 555,2"];
    let lines = |shapes: &[&str]| -> String {
        shapes.iter().map(|it| feature("\"building\": \"yes\"", "LineString", it)).collect()
    };
    for turn in 0..6 {
        let mut pieces = [&sides[..], &yard].concat();
        pieces.rotate_left(turn);
        pieces.push(sides[turn % 4]);
        for map in [unfilled(&pieces), lines(&pieces)] {
            assert_passage(&map, "", ENDS, 4.0, 10.0);
        }
    }
    // Two houses that meet at a corner, and an outline that the map's edge has cut.
    let neighbour = ["560,10 570,10 570,20", "570,20 560,20 560,10"];
    let pair = unfilled(&[&sides[..], &neighbour].concat());
    assert_passage(&pair, "", ENDS, 2.0, 20.0);
    assert_passage(&pair, "", [[500.0, 15.0], [600.0, 15.0]], 2.0, 10.0);
    assert_passage(&unfilled(&sides[..3]), "", ENDS, 2.0, 20.0);
    assert!(has_note(&open(unfilled(&sides[..3]), "").unwrap(), "do not meet"));
}

#[test]
fn polygons_with_no_type_or_a_buildings_kind_count_where_the_file_suggests_it() {
    const SHED: &str = "570,0 580,0 580,10 570,10";
    let (house, both) = ((2.0, 20.0), (4.0, 30.0));
    let pond = feature("\"type\": \"water\"", "Polygon", "510,0 520,0 520,10 510,10");
    for (of_house, of_shed, other, settings, (walls, inside_m), note) in [
        ("\"type\": \"school\"", "\"type\": null", "", "", both, "are taken"),
        ("\"type\": \"school\"", "", &*pond, "", both, "are taken"),
        ("\"class\": \"house\"", "\"class\": \"garage\"", "", "", both, "are taken"),
        ("\"building\": \"school\"", "\"height\": 3", "", "", both, "taken too"),
        ("\"building\": \"school\"", "", "", "types = ['building.*']", house, "1 of no type"),
        ("\"building\": \"school\"", "", &pond, "", house, "no type (1) are left out"),
        ("\"building\": \"school\"", "", &pond, "types = ['building', '']", both, "water"),
        ("", "\"type\": \"roof\"", "", "", house, "roof"),
    ] {
        let map = feature(of_house, "Polygon", HOUSE) + &feature(of_shed, "Polygon", SHED) + other;
        assert_passage(&map, settings, ENDS, walls, inside_m);
        assert!(has_note(&open(&map, settings).unwrap(), note), "{map}");
    }
    assert_passage(&polygons(&[("building", 1, HOUSE), ("", 1, SHED)]), "", ENDS, 4.0, 30.0);
    // To polyconvert, a school is its grounds.
    assert_passage(&polygons(&[("building", 1, HOUSE), ("school", 1, SHED)]), "", ENDS, 2.0, 20.0);
}

#[test]
fn an_antenna_just_inside_an_outer_wall_stands_outside_it() {
    let terrace = shapes(&[HOUSE, "560,0 570,0 570,10 560,10"]);
    assert_passage(&terrace, "", [[540.2, 5.0], ENDS[1]], 4.0, 30.0);
    assert_passage(&terrace, "", [[540.2, 5.0], ENDS[0]], 0.0, 0.0);
    assert_passage(&terrace, "", [[568.5, 5.0], ENDS[0]], 4.0, 30.0);
    // A party wall leads nowhere, so this one is under the first house's roof.
    assert_passage(&terrace, "", [[559.8, 5.0], ENDS[1]], 2.0, 10.0);
    assert_passage(&terrace, "inside = 'walled'", [[540.5, 5.0], ENDS[0]], 1.0, 0.5);
}

#[test]
fn scenarios_in_one_town_share_its_index() {
    let (saved, mut atlas) = (file(shapes(&[HOUSE])), Atlas::default());
    let settings = BuildingsSettings { path: saved.path().into(), ..Default::default() };
    let first = atlas.open(&settings, &parked(&ENDS)).unwrap();
    let elsewhere = atlas.open(&settings, &parked(&[[400.0, 0.0], [900.0, 70.0]])).unwrap();
    let thinner = first.with_physics_of(&BuildingsSettings { wall_db: 1.0, ..settings });
    assert!([&elsewhere, &thinner].iter().all(|it| Arc::ptr_eq(&it.lattice, &first.lattice)));
    assert_eq!([&first, &thinner].map(|it| loss_db(it, ENDS)), [26.0, 10.0]);
}
