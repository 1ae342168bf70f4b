//! Finds the way from a map's coordinates to the vehicles', or says why there is none.

use super::NEAR_M;
use super::map::{Map, Outline};
use crate::base::limits;
use crate::road::frame::{Conversion, Frame, RELATE, Way, describe};
use crate::road::mobility::{Corners, NO_CORNERS, including};
use crate::{Error, Result};

/// The first conversion that puts a building near the vehicles.
pub(super) fn conversion(map: &Map, frame: &Frame, notes: &mut Vec<String>) -> Result<Conversion> {
    let ways = frame.ways_from(map.is_in_degrees, map.georeference, map.outlines[0].rings[0][0]);
    let fits = |way: &&Way| {
        converted(map, way.conversion).any(|outline| frame.distance_m(outline.corners()) <= NEAR_M)
    };
    let Some(Way { conversion, how }) = ways.iter().find(fits) else {
        return Err(refusal(map, frame, ways.first()));
    };
    let key = frame.relation.map(|relation| relation.source);
    notes.extend(
        key.filter(|key| key.starts_with("buildings") && !how.contains(key)).map(|key| {
            format!("{key} has no effect on the map, which meets the vehicles without it")
        }),
    );
    if !how.is_empty() {
        notes.push(format!("the map of buildings is {how}"));
    } else if map.is_in_degrees {
        notes.push("the map of buildings is in degrees, and is projected as the trace is".into());
    }
    Ok(*conversion)
}

/// The outlines that the conversion reaches, in the vehicles' metres.
pub(super) fn converted(map: &Map, conversion: Conversion) -> impl Iterator<Item = Outline> {
    let outlines = map.outlines.iter().map(move |it| it.mapped(|point| conversion.point_m(point)));
    outlines.filter(|it| it.points().flatten().all(|part| part.abs() <= limits::COORDINATE_M))
}

fn refusal(map: &Map, frame: &Frame, first_way: Option<&Way>) -> Error {
    let is_related = frame.relation.is_some() || map.georeference.is_some();
    if map.is_in_degrees != frame.is_in_degrees() && !is_related {
        let [map, vehicles] = [map.is_in_degrees, frame.is_in_degrees()]
            .map(|is_in_degrees| if is_in_degrees { "degrees" } else { "metres" });
        let cause = format!(
            "names a map in {map}, but the vehicles are in {vehicles}, and nothing relates the two"
        );
        return Error::setting("buildings.path", cause).help(RELATE);
    }
    let (map_at, vehicles_at) = if map.is_in_degrees && frame.is_in_degrees() {
        (describe(extent(map.outlines.iter().map(Outline::corners)), 4), frame.whereabouts())
    } else {
        let outlines = first_way.into_iter().flat_map(|way| converted(map, way.conversion));
        let map_m = extent(outlines.map(|outline| outline.corners()));
        (describe(map_m, 0), describe(frame.vehicles_m.unwrap_or_default(), 0))
    };
    let remedy = match (map.is_in_degrees, frame.relation) {
        (true, _) => ", and that the longitude comes first in both",
        (false, Some(_)) => ", and make the map with polyconvert --net-file",
        (false, None) => {
            ", and make the map with polyconvert --net-file, or set mobility.network_path"
        }
    };
    let cause = format!(
        "names a map that misses the vehicles: its buildings are at {map_at}, and they are at \
         {vehicles_at}"
    );
    Error::setting("buildings.path", cause)
        .help(format!("check that both are of the same place{remedy}"))
}

fn extent(rectangles: impl Iterator<Item = Corners>) -> Corners {
    rectangles.flatten().fold(NO_CORNERS, including)
}
