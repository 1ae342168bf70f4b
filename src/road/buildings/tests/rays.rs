//! Rays through odd outlines, and the index and the shortcut against the plain test.

use super::*;
use crate::base::random::Stream;
use crate::base::space::{Index, TILE};
use crate::road::buildings::map::Outline;

#[test]
fn odd_outlines_have_the_walls_and_the_inside_that_they_show() {
    let courtyard = "{\"type\": \"Polygon\", \"coordinates\": [[[540, 0], [560, 0], [560, 10], [540, 10]], \
        [[545, 2], [555, 2], [555, 8], [545, 8]]]}";
    for (map, walls, inside_m) in [
        (shapes(&["540,0 540,0 560, 0 560,10 540,10 540,0"]), 2.0, 20.0),
        (courtyard.into(), 4.0, 10.0),
        // The same, with a slit from the outer ring to the inner one, which the ray crosses.
        (
            shapes(&[
                "542,0 560,0 560,10 540,10 540,0 542,0 542,9 545,8 555,8 555,2 545,2 545,8 542,9",
            ]),
            4.0,
            10.0,
        ),
        // A bow tie.
        (shapes(&["540,0 560,20 560,0 540,20"]), 4.0, 10.0),
        // Terraced houses have a wall each.
        (shapes(&[HOUSE, "560,0 570,0 570,10 560,10"]), 4.0, 30.0),
        // Through two corners, past one corner, and along a wall on either side.
        (shapes(&["540,5 550,0 560,5 550,10"]), 2.0, 20.0),
        (shapes(&["550,5 560,20 540,20", "570,5 580,-9 560,-9"]), 0.0, 0.0),
        (shapes(&["540,5 560,5 560,20 540,20", "570,5 580,5 580,-9 570,-9"]), 0.0, 0.0),
    ] {
        assert_eq!(loss_db(&open(&map, "").unwrap(), ENDS), 9.0 * walls + 0.4 * inside_m, "{map}");
        let blocks = open(&map, "model = 'blockage'").unwrap().between(ENDS[1], ENDS[0]);
        assert_eq!(blocks.is_obstructed(), walls > 0.0, "{map}");
    }
}

#[test]
fn a_roof_does_not_obstruct_those_under_it_unless_it_is_walled() {
    let map = shapes(&[HOUSE, "580,0 590,0 590,10 580,10"]);
    let links = [[[545.0, 5.0], [555.0, 5.0]], [[545.0, 5.0], ENDS[0]], [[545.0, 5.0], ENDS[1]]];
    let losses = |settings| links.map(|ends| loss_db(&open(&map, settings).unwrap(), ends));
    assert_eq!(losses(""), [0.0, 0.0, 22.0]);
    assert_eq!(losses("inside = 'walled'"), [4.0, 11.0, 37.0]);
}

#[test]
fn a_link_across_the_joint_of_a_ring_passes_the_buildings_at_both_ends() {
    let road =
        Source::open(&MobilitySettings { length_m: 1000.0, ..Default::default() }, 1000, &[])
            .unwrap();
    let map = shapes(&[HOUSE, "10,0 20,0 20,10 10,10", "980,0 985,0 985,10 980,10"]);
    assert_eq!(loss_db(&open_for(&road, map, "").unwrap(), [[50.0, 5.0], [950.0, 5.0]]), 42.0);
}

#[test]
fn the_outlines_near_a_rectangle_come_once_each_and_closed() {
    let buildings =
        open(shapes(&["0,0 900,0 900,900", HOUSE, "2000,0 2010,0 2010,10"]), "").unwrap();
    let rings = buildings.outlines_within([[100.0, -50.0], [700.0, 500.0]]);
    assert_eq!(rings.iter().map(Vec::len).collect::<Vec<_>>(), [4, 5]);
    assert!(rings.iter().all(|ring| ring.first() == ring.last()));
}

/// 150 random polygons in a square kilometre, many of which cross themselves and each other.
fn random_town(settings: &str, rng: &mut Stream) -> Buildings {
    let mut outline = |_| {
        let (centre_m, size_m) = (anywhere(rng), 10.0 + 80.0 * rng.uniform());
        let corners = 3 + rng.below(12);
        let ring = (0..corners).map(|_| centre_m.map(|part| part + size_m * (rng.uniform() - 0.5)));
        Outline { rings: vec![ring.collect()], loose_type: None }
    };
    let outlines: Vec<_> = (0..150).map(&mut outline).collect();
    Buildings::new(
        &toml::from_str(settings).unwrap(),
        Plane::OPEN,
        Arc::new(Lattice::new(&outlines)),
    )
}

fn anywhere(rng: &mut Stream) -> Point {
    [646e3, 5493e3].map(|origin_m| origin_m + 1000.0 * rng.uniform())
}

#[test]
fn the_index_finds_what_the_plain_test_does_in_either_direction() {
    let mut rng = Stream::new(1);
    for settings in ["", "inside = 'walled'\nwall_db = 1", "model = 'blockage'"] {
        let (town, mut clear) = (random_town(settings, &mut rng), 0);
        for trial in 0..3000 {
            let (a_m, mut b_m) = (anywhere(&mut rng), anywhere(&mut rng));
            // Some rays run along an axis, and some end outside the map.
            match trial % 8 {
                axis @ 0..2 => b_m[axis] = a_m[axis],
                axis @ 2..4 => b_m[axis - 2] += 1000.0,
                _ => {}
            }
            let (found, expected) = (town.between(a_m, b_m), town.plainly_between(a_m, b_m));
            assert!(
                found.is_obstructed() == expected.is_obstructed()
                    && (found.loss_db() - expected.loss_db()).abs() < 0.005,
                "{a_m:?} {b_m:?}"
            );
            assert_eq!(found, town.between(b_m, a_m));
            clear += usize::from(!found.is_obstructed());
        }
        assert!((300..2700).contains(&clear), "{clear}");
    }
}

#[test]
fn links_that_are_carried_over_are_those_that_would_be_traced_afresh() {
    for (settings, is_exact) in
        [("retrace_m = 0", true), ("", false), ("model = 'blockage'", false)]
    {
        let mut rng = Stream::new(2);
        let town = Arc::new(random_town(settings, &mut rng));
        let starts_m: Vec<Point> = (0..150).map(|_| anywhere(&mut rng)).collect();
        // Of the three, one keeps every block, one some, and one none.
        let (mut before, mut places_before): ([Option<Obstructions>; 3], Vec<u32>) =
            Default::default();
        for step in 0..12 {
            // Vehicles stand, creep or drive, and one more enters at each step.
            let moved = |(vehicle, &[x_m, y_m]): (usize, &Point)| {
                [x_m + (step * (vehicle % 5).pow(2)) as f64 * 0.4, y_m]
            };
            let positions_m: Vec<Point> =
                starts_m[..138 + step].iter().enumerate().map(moved).collect();
            let index = Index::new(Plane::OPEN, &positions_m);
            let site = |&vehicle: &u32| Site {
                position_m: positions_m[vehicle as usize],
                place_before: places_before.get(vehicle as usize).map(|&place| place as usize),
            };
            let sites: Vec<Site> = index.order().iter().map(site).collect();
            let now = [(0, f64::INFINITY), (1, 20.0), (2, -1.0)].map(|(which, within_m)| {
                let near = |tile| index.tiles_within(index.bounds(tile), within_m);
                Obstructions::new(&town, &sites, near, before[which].as_ref())
            });
            for (a, b) in
                (0..sites.len()).step_by(7).flat_map(|a| (0..sites.len()).map(move |b| (a, b)))
            {
                let afresh = now[2].between(b, a);
                assert_eq!(
                    [
                        now[0].to_places(a, &[b as u32; TILE], 1, Some(b / TILE))[0],
                        now[0].between(b, a),
                        now[1].between(a, b)
                    ],
                    [afresh; 3]
                );
                assert!(
                    !is_exact || afresh == town.between(sites[a].position_m, sites[b].position_m)
                );
            }
            (before, places_before) = (now.map(Some), index.slots());
        }
    }
}

#[test]
fn no_vehicle_of_the_bundled_town_drives_through_a_house() {
    let mut mobility = MobilitySettings { model: Model::Trace, ..Default::default() };
    mobility.trace.path = Some("bundled:town.fcd.xml.gz".into());
    let source = Source::open(&mobility, 30_000, &[]).unwrap();
    let settings =
        BuildingsSettings { path: "bundled:town.poly.xml.gz".into(), ..Default::default() };
    let town = Atlas::default().open(&settings, &source).unwrap();
    assert!(town.notes().is_empty(), "{:?}", town.notes());
    assert!(source.notes().is_empty() && !source.follows_axes());
}
