//! Places in each unit, beside vehicles in each unit. The conversions are from pyproj.

use super::*;
use crate::Result;

const PLACE_DEG: Point = [11.03, 49.574];
const PLACE_UTM: Point = [646_760.770, 5_493_247.351];
/// In a network whose offset is -646000, -5493000.
const PLACE_M: Point = [760.770, 247.351];

fn in_metres(vehicles_m: Corners) -> Frame {
    let (projection, vehicles_m) = (Projection::Metres, Some(vehicles_m));
    Frame { projection, plane: Plane::OPEN, vehicles_m, relation: None }
}

fn town() -> Frame {
    in_metres([[0.0; 2], [1000.0; 2]])
}

fn in_degrees() -> Frame {
    let projection = Projection::Tangent { centre: PLACE_DEG };
    Frame { projection, ..in_metres([[-500.0; 2], [500.0; 2]]) }
}

fn related(frame: Frame) -> Frame {
    let georeference = Georeference::from_proj("+proj=utm +zone=32", [-646e3, -5493e3]).unwrap();
    Frame { relation: Some(Relation { georeference, source: "mobility.network_path" }), ..frame }
}

fn place(frame: Frame, points: &[Point], are_listed: bool) -> Result<(Vec<Point>, String)> {
    let (key_of, mut notes) = (|number| format!("site[{number}]"), Vec::new());
    let places = Places { are_listed, ..Places::in_config("sites", &key_of) };
    Ok((frame.points_m(places, points, &mut notes)?, notes.join("\n")))
}

#[test]
fn a_place_lands_at_the_same_spot_from_any_coordinates_that_can_be_related() {
    let utm = in_metres([[646e3, 5493e3], [647e3, 5494e3]]);
    for (frame, forms, expected_m) in [
        (related(town()), &[PLACE_M, PLACE_UTM, PLACE_DEG][..], PLACE_M),
        (related(in_degrees()), &[PLACE_DEG, PLACE_UTM, PLACE_M], [0.0; 2]),
        (in_degrees(), &[PLACE_DEG, PLACE_UTM], [0.0; 2]),
        (utm, &[PLACE_UTM, PLACE_DEG], PLACE_UTM),
    ] {
        for (number, &point) in forms.iter().enumerate() {
            let (found_m, notes) = place(frame, &[point], false).unwrap();
            assert!(Plane::OPEN.distance_m(found_m[0], expected_m) < 0.01, "{point:?}");
            // Only the vehicles' own coordinates need no note.
            assert_eq!(notes.is_empty(), number == 0, "{point:?}: {notes}");
        }
    }
}

#[test]
fn a_place_that_is_astray_is_refused_with_the_likely_cause() {
    let ring = Frame { plane: Plane { ring_m: 1000.0 }, ..town() };
    let swapped = [PLACE_DEG[1], PLACE_DEG[0]];
    for (frame, points, key, words) in [
        (in_degrees(), &[PLACE_DEG, swapped][..], "site[1]", "swapped"),
        (related(in_degrees()), &[swapped], "site[0]", "swapped"),
        (related(town()), &[swapped], "site[0]", "swapped"),
        (in_degrees(), &[[100.0, 0.0]], "site[0]", "seem to be metres"),
        (in_degrees(), &[[407_024.0, 287_013.0]], "site[0]", "seem to be metres"),
        (in_degrees(), &[[-11.03, 49.574]], "site[0]", "of the same place"),
        // The opposite point of the globe, which a projection would put at the centre.
        (in_degrees(), &[[-168.97, -49.574]], "site[0]", "of the same place"),
        (town(), &[PLACE_DEG, [11.04, 49.575]], "site[0]", "looks like longitude"),
        (town(), &[PLACE_UTM], "site[0]", "same origin"),
        (ring, &[[500.0, 0.0], [1500.0, 0.0]], "site[1]", "ring of 1000 m"),
    ] {
        let error = place(frame, points, false).unwrap_err();
        assert!(error.key() == Some(key) && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_doubtful_place_is_noted_and_a_list_needs_only_one_near_place() {
    let notes = |frame, points: &[Point], are_listed| place(frame, points, are_listed).unwrap().1;
    assert!(notes(town(), &[PLACE_DEG], false).contains("looks like longitude"));
    assert!(notes(town(), &[[40.2, 0.0], [40.2, 0.5]], false).is_empty());
    assert!(notes(town(), &[[0.0; 2], [9000.0, 0.0]], false).contains("1 of 2"));
    assert!(notes(in_degrees(), &[[2.35, 48.85], PLACE_DEG], true).contains("1 of 2"));
    assert!(place(in_degrees(), &[[2.35, 48.85]], true).is_err());
    assert!(notes(Frame { vehicles_m: None, ..town() }, &[PLACE_UTM], false).is_empty());
}

#[test]
fn a_rectangle_is_placed_and_checked_as_a_point_is() {
    let place = |frame: Frame, rectangle| {
        let (key_of, mut notes) = (|_| "hole".to_owned(), Vec::new());
        let found =
            frame.rectangles_m(Places::in_config("holes", &key_of), &[rectangle], &mut notes);
        found.map(|found_m| (found_m[0], notes.join("\n")))
    };
    // At this latitude, WGS 84 has 72,326 m to a degree of longitude and 111,221 m of latitude.
    let ([low_m, high_m], _) = place(in_degrees(), [11.031, 49.575, 11.03, 49.574]).unwrap();
    assert!(Plane::OPEN.distance_m(low_m, [0.0; 2]) < 0.01);
    assert!(Plane::OPEN.distance_m(high_m, [72.326, 111.221]) < 0.02, "{high_m:?}");
    assert!(place(town(), [0.0, 2000.0, 9.0, 2100.0]).unwrap().1.contains("holds no vehicle"));
    assert!(place(in_degrees(), [0.0, 0.0, 500.0, 500.0]).is_err());
    assert!(place(town(), [11.03, 49.574, 11.031, 49.575]).is_err());
}
