//! Brings a map into the coordinates of the vehicles, or says why it cannot.
//!
//! The ways in which the two may be related are tried, the best founded first, until one puts a
//! building near the vehicles.

use super::map::{Map, Outline};
use super::mercator::Georeference;
use super::{BuildingsSettings, NEAR_M, gap_m, polygons};
use crate::base::limits;
use crate::base::space::Point;
use crate::road::mobility::trace::Projection;
use crate::road::mobility::{Corners, NO_CORNERS, Source, including};
use crate::{Error, Result};

const RELATE: &str = "set buildings.network_path to the SUMO network that the trace was made on, \
    or buildings.origin_deg to the longitude and latitude at which the metres are 0";

/// A way from the map's coordinates to the vehicles' metres.
struct MapPlacement {
    /// How, for a note. Empty if the coordinates stay as they are.
    how: String,
    change: Box<dyn Fn(Point) -> Point>,
}

impl MapPlacement {
    fn new(how: impl Into<String>, change: impl Fn(Point) -> Point + 'static) -> Self {
        Self { how: how.into(), change: Box::new(change) }
    }
}

/// A georeference, with where it comes from.
type Sourced = (Georeference, &'static str);

pub(super) fn place(
    map: Map,
    settings: &BuildingsSettings,
    source: &Source,
    notes: &mut Vec<String>,
) -> Result<Vec<Outline>> {
    let stated = match (&settings.network_path, settings.origin_deg) {
        (Some(path), _) => {
            Some((polygons::georeference_of_network(path)?, "buildings.network_path"))
        }
        (_, Some(origin_deg)) => {
            Some((Georeference::centred_on(origin_deg), "buildings.origin_deg"))
        }
        _ => None,
    };
    let (projection, vehicles_m) = (source.projection(), source.bounds_m());
    let mut first_miss_m = None;
    for MapPlacement { how, change } in placements(&map, stated, projection) {
        let mut outlines: Vec<_> =
            map.outlines.iter().map(|outline| outline.mapped(&change)).collect();
        outlines.retain(|outline| {
            outline.points().flatten().all(|part| part.abs() <= limits::COORDINATE_M)
        });
        if outlines.iter().any(|outline| gap_m(outline.corners(), vehicles_m) <= NEAR_M) {
            let unused = stated.filter(|(_, key)| !how.contains(key));
            notes.extend(unused.map(|(_, key)| {
                format!("{key} has no effect: the map meets the vehicles without it")
            }));
            notes.extend((!how.is_empty()).then(|| format!("the map of buildings is {how}")));
            return Ok(outlines);
        }
        first_miss_m.get_or_insert_with(|| extent(&outlines));
    }
    let is_related = stated.is_some() || map.georeference.is_some();
    let (trace_is_in_degrees, unit) =
        (
            projection != Projection::Metres,
            |is_in_degrees| if is_in_degrees { "degrees" } else { "metres" },
        );
    let (cause, remedy) = if map.is_in_degrees != trace_is_in_degrees && !is_related {
        let (map, vehicles) = (unit(map.is_in_degrees), unit(trace_is_in_degrees));
        (
            format!(
                "names a map in {map}, but the vehicles are in {vehicles}, and nothing relates the two"
            ),
            RELATE,
        )
    } else {
        let (map_at, vehicles_at) = match projection {
            Projection::Tangent { centre: [x, y] } if map.is_in_degrees => (
                describe(extent(&map.outlines), 4),
                format!("about longitude {x:.4}, latitude {y:.4}"),
            ),
            _ => (describe(first_miss_m.unwrap_or(NO_CORNERS), 0), describe(vehicles_m, 0)),
        };
        let remedy = if map.is_in_degrees {
            "check that both are of the same place, and that the longitude comes first in both"
        } else {
            "check that both are of the same place, and make the map with polyconvert --net-file, or set buildings.network_path"
        };
        (
            format!(
                "names a map that misses the vehicles: its buildings are at {map_at}, and they are at {vehicles_at}"
            ),
            remedy,
        )
    };
    Err(Error::setting("buildings.path", cause).help(remedy))
}

fn placements(map: &Map, stated: Option<Sourced>, projection: Projection) -> Vec<MapPlacement> {
    let own = map.georeference.map(|own| (own, "its own projection"));
    // SUMO's --fcd-output.utm, and polyconvert with no network, leave out the network's offset.
    let bare = |(found, source): Sourced| (found.without_offset(), source);
    let guessed = |place_deg| {
        Georeference::utm_at(place_deg).map(|utm| (utm, "UTM, which is a guess that fits"))
    };
    match (map.is_in_degrees, projection) {
        (true, Projection::Tangent { .. }) => {
            vec![MapPlacement::new("in degrees, and is projected as the trace is", move |point| {
                projection.point_m(point)
            })]
        }
        (true, Projection::Metres) => {
            let known = stated.or(own);
            let guess = guessed(map.outlines[0].rings[0][0]).filter(|_| stated.is_none());
            let project = |(to, source): Sourced| {
                MapPlacement::new(
                    format!("in degrees, and is turned into the vehicles' metres by {source}"),
                    move |point| to.to_metres(point),
                )
            };
            [known, known.map(bare), guess].into_iter().flatten().map(project).collect()
        }
        (false, Projection::Tangent { centre }) => {
            let known = own.or(stated);
            let project = |(from, source): Sourced| {
                MapPlacement::new(
                    format!("in metres, and is placed among the trace's degrees by {source}"),
                    move |point| projection.point_m(from.to_degrees(point)),
                )
            };
            [known, known.map(bare), guessed(centre)].into_iter().flatten().map(project).collect()
        }
        (false, Projection::Metres) => {
            let shift = |offset_m: Point, source: &str| {
                MapPlacement::new(format!("shifted by the offset of {source}"), move |[x, y]| {
                    [x + offset_m[0], y + offset_m[1]]
                })
            };
            let converted = own.zip(stated).map(|((from, _), (to, source))| {
                MapPlacement::new(
                    format!("turned from its own projection into that of {source}"),
                    move |point| to.to_metres(from.to_degrees(point)),
                )
            });
            let candidates = [
                converted,
                Some(MapPlacement::new("", |point| point)),
                own.map(|(from, source)| shift(from.offset_m.map(|part| -part), source)),
                stated.map(|(to, source)| shift(to.offset_m, source)),
            ];
            candidates.into_iter().flatten().collect()
        }
    }
}

fn extent(outlines: &[Outline]) -> Corners {
    outlines.iter().flat_map(Outline::points).fold(NO_CORNERS, including)
}

fn describe([[left, bottom], [right, top]]: Corners, decimals: usize) -> String {
    if left > right {
        return "no place that this projection reaches".into();
    }
    format!(
        "x from {left:.decimals$} to {right:.decimals$} and y from {bottom:.decimals$} to {top:.decimals$}"
    )
}
