//! The vehicles' coordinates, and the ways into them for everything else that has a position.
//!
//! [`Frame::ways_from`] lists how metres or degrees may relate to the vehicles, the most certain
//! first. A map, or any of the `places`, uses the conversion that puts it near the vehicles.

pub(crate) mod location;
pub(crate) mod mercator;
mod places;
#[cfg(test)]
mod tests;

pub(crate) use self::location::Relation;
pub(crate) use self::mercator::Georeference;
pub(crate) use self::places::Places;
use crate::base::space::{Plane, Point};
use crate::road::mobility::Corners;
use crate::road::mobility::trace::Projection;

/// The remedy where metres and degrees are not related.
pub(crate) const RELATE: &str = "set mobility.network_path to the SUMO network that the trace was \
    made on, or mobility.origin_deg to the longitude and latitude at which the metres are 0";
/// Beyond this many degrees from the vehicles, the globe would fold back onto them.
const UNFOLDED_DEG: f64 = 60.0;

/// Where the vehicles of one scenario are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Frame {
    pub projection: Projection,
    pub plane: Plane,
    /// The rectangle in which the vehicles are during the run; `None` if the road stays empty.
    pub vehicles_m: Option<Corners>,
    /// What the config says about metres and degrees.
    pub relation: Option<Relation>,
}

/// A conversion from some coordinates to the vehicles' metres, with its description.
#[derive(Debug, Clone)]
pub(crate) struct Way {
    pub conversion: Conversion,
    /// The description for a note, worded to follow "is" or "are". Empty for coordinates that are
    /// the vehicles' own.
    pub how: String,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Conversion {
    Shift(Point),
    /// From degrees, or from the metres of `from`, onto the plane of a trace in degrees.
    OntoTangent {
        from: Option<Georeference>,
        centre: Point,
    },
    /// From degrees, or from the metres of `from`, to those of `to`.
    OntoMercator {
        from: Option<Georeference>,
        to: Georeference,
    },
}

impl Conversion {
    /// Converts a point. The result is not finite if the projection does not reach the point.
    pub fn point_m(self, point @ [x, y]: Point) -> Point {
        let in_degrees = |from: Option<Georeference>| from.map_or(point, |it| it.to_degrees(point));
        match self {
            Self::Shift([east_m, north_m]) => [x + east_m, y + north_m],
            Self::OntoMercator { from, to } => to.to_metres(in_degrees(from)),
            Self::OntoTangent { from, centre } => {
                let [longitude, latitude] = in_degrees(from);
                let east_deg = longitude - centre[0];
                let east_deg = east_deg - 360.0 * (east_deg / 360.0).round();
                let near = |offset_deg: f64| offset_deg.clamp(-UNFOLDED_DEG, UNFOLDED_DEG);
                let unfolded = [centre[0] + near(east_deg), centre[1] + near(latitude - centre[1])];
                Projection::Tangent { centre }.point_m(unfolded)
            }
        }
    }
}

impl Frame {
    pub fn is_in_degrees(&self) -> bool {
        self.projection != Projection::Metres
    }

    /// Whether the vehicles' longitude and latitude are known.
    pub fn is_on_the_globe(&self) -> bool {
        self.is_in_degrees() || self.relation.is_some()
    }

    /// The possible conversions from a file's coordinates, with the most certain first. `own` is
    /// what a file says about its place on the globe, and `sample` is any of its points.
    pub fn ways_from(&self, degrees: bool, own: Option<Georeference>, sample: Point) -> Vec<Way> {
        let stated = self.relation;
        let own = own.map(|georeference| Relation { georeference, source: "its own projection" });
        // SUMO's --fcd-output.utm, and polyconvert with no network, leave out the network's offset.
        let bare = |it: Relation| Relation { georeference: it.georeference.without_offset(), ..it };
        let guessed = |place_deg| {
            let source = "UTM, which is a guess that fits";
            Georeference::utm_at(place_deg).map(|georeference| Relation { georeference, source })
        };
        match (degrees, self.projection) {
            (true, Projection::Tangent { centre }) => {
                let conversion = Conversion::OntoTangent { from: None, centre };
                vec![Way { conversion, how: String::new() }]
            }
            (true, Projection::Metres) => {
                let (known, guess) = (stated.or(own), guessed(sample).filter(|_| stated.is_none()));
                let way = |Relation { georeference: to, source }| Way {
                    conversion: Conversion::OntoMercator { from: None, to },
                    how: format!("in degrees, and turned into the vehicles' metres by {source}"),
                };
                [known, known.map(bare), guess].into_iter().flatten().map(way).collect()
            }
            (false, Projection::Tangent { centre }) => {
                let known = own.or(stated);
                let way = |Relation { georeference, source }| Way {
                    conversion: Conversion::OntoTangent { from: Some(georeference), centre },
                    how: format!("in metres, and placed among the trace's degrees by {source}"),
                };
                [known, known.map(bare), guessed(centre)].into_iter().flatten().map(way).collect()
            }
            (false, Projection::Metres) => {
                let shift = |it: Relation, sign: f64| Way {
                    conversion: Conversion::Shift(it.georeference.offset_m.map(|m| sign * m)),
                    how: format!("shifted by the offset of {}", it.source),
                };
                let converted = own.zip(stated).map(|(from, to)| Way {
                    conversion: Conversion::OntoMercator {
                        from: Some(from.georeference),
                        to: to.georeference,
                    },
                    how: format!("turned from its own projection into that of {}", to.source),
                });
                let same = Way { conversion: Conversion::Shift([0.0; 2]), how: String::new() };
                let shifted = [own.map(|it| shift(it, -1.0)), stated.map(|it| shift(it, 1.0))];
                [converted, Some(same)].into_iter().chain(shifted).flatten().collect()
            }
        }
    }

    /// How far a rectangle is from the vehicles. Anything is near an empty road.
    pub fn distance_m(&self, corners_m: Corners) -> f64 {
        if corners_m.as_flattened().iter().any(|part| !part.is_finite()) {
            return f64::INFINITY;
        }
        self.vehicles_m.map_or(0.0, |vehicles_m| gap_m(corners_m, vehicles_m).max(0.0))
    }

    /// Where the vehicles are, in the user's coordinates, for a message.
    pub fn whereabouts(&self) -> String {
        match self.projection {
            Projection::Tangent { centre: [x, y] } => {
                format!("about longitude {x:.4}, latitude {y:.4}")
            }
            Projection::Metres => describe(self.vehicles_m.unwrap_or_default(), 0),
        }
    }
}

pub(crate) fn fits_the_globe([longitude, latitude]: Point) -> bool {
    longitude.abs() <= 360.0 && latitude.abs() <= 90.0
}

/// The distance between two rectangles along the axis on which it is larger; negative if they
/// overlap.
pub(crate) fn gap_m(a: Corners, b: Corners) -> f64 {
    let along = |axis: usize| (a[0][axis] - b[1][axis]).max(b[0][axis] - a[1][axis]);
    along(0).max(along(1))
}

/// Describes a rectangle, for a message.
pub(crate) fn describe([[left, bottom], [right, top]]: Corners, decimals: usize) -> String {
    if left > right {
        return "no place that this projection reaches".into();
    }
    format!(
        "x from {left:.decimals$} to {right:.decimals$} and y from {bottom:.decimals$} to {top:.decimals$}"
    )
}
