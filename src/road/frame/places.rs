//! Brings points and rectangles into the vehicles' metres, and checks that they land near them.

use super::{Conversion, Frame, RELATE, Way, fits_the_globe};
use crate::base::limits;
use crate::base::space::Point;
use crate::road::mobility::{Corners, NO_CORNERS, including};
use crate::{Error, Result};

/// A place this far from the vehicles must have been given in other coordinates than assumed.
const ASTRAY_M: f64 = 25_000.0;
/// A point this far from the vehicles is hardly in radio range.
const REMOTE_M: f64 = 2_000.0;
/// The share of a ring's length by which a place may lie beyond its seam.
const RING_SLACK: f64 = 0.02;

/// How a config or a file gives some places.
#[derive(Clone, Copy)]
pub(crate) struct Places<'a> {
    /// What the places are called in messages, such as `sites`.
    pub plural: &'a str,
    /// The config key that gives the place with this number.
    pub key_of: &'a dyn Fn(usize) -> String,
    /// Whether the places come from a file, which may cover a whole country. One near place is then
    /// enough.
    pub are_listed: bool,
    /// Whether column headings say that the places are in degrees. If not, they may be metres or
    /// degrees.
    pub are_degrees: bool,
}

impl<'a> Places<'a> {
    pub fn in_config(plural: &'a str, key_of: &'a dyn Fn(usize) -> String) -> Self {
        Self { plural, key_of, are_listed: false, are_degrees: false }
    }
}

impl Frame {
    pub fn points_m(
        &self,
        places: Places<'_>,
        points: &[Point],
        notes: &mut Vec<String>,
    ) -> Result<Vec<Point>> {
        let shapes: Vec<Corners> = points.iter().map(|&point| [point; 2]).collect();
        let placed_m = self.place(places, &shapes, notes)?;
        let remote = placed_m.iter().filter(|&&it| self.distance_m(it) > REMOTE_M).count();
        if remote > 0 {
            notes.push(format!(
                "{} more than {} km from the vehicles: {remote} of {}",
                places.plural,
                REMOTE_M / 1e3,
                points.len()
            ));
        }
        // A file's far entries are kept, so that the numbering holds, but are clamped to the limit
        // on coordinates.
        let limited = |part: f64| match part.clamp(-limits::COORDINATE_M, limits::COORDINATE_M) {
            part if part.is_nan() => limits::COORDINATE_M,
            part => part,
        };
        Ok(placed_m.iter().map(|[point_m, _]| self.plane.wrapped(point_m.map(limited))).collect())
    }

    /// Converts rectangles to the vehicles' metres. Each rectangle is given by any two opposite
    /// corners.
    pub fn rectangles_m(
        &self,
        places: Places<'_>,
        rectangles: &[[f64; 4]],
        notes: &mut Vec<String>,
    ) -> Result<Vec<Corners>> {
        let corners = |&[x0, y0, x1, y1]: &[f64; 4]| including([[x0, y0]; 2], [x1, y1]);
        let shapes: Vec<Corners> = rectangles.iter().map(corners).collect();
        let placed_m = self.place(places, &shapes, notes)?;
        if let Some(number) = placed_m.iter().position(|&it| self.distance_m(it) > 0.0) {
            notes.push(format!(
                "{} holds no vehicle: they are at {}",
                (places.key_of)(number),
                self.whereabouts()
            ));
        }
        Ok(placed_m)
    }

    fn place(
        &self,
        places: Places<'_>,
        shapes: &[Corners],
        notes: &mut Vec<String>,
    ) -> Result<Vec<Corners>> {
        if shapes.is_empty() {
            return Ok(Vec::new());
        }
        let Some((near, way)) = self.best_way(places, shapes) else {
            return Err(self.refusal(places, 0, shapes[0]));
        };
        let placed_m: Vec<Corners> = shapes.iter().map(|&it| way.conversion.shape_m(it)).collect();
        let is_astray = |number: usize| {
            // Taken for metres, swapped degrees may well land among the vehicles.
            let is_swapped = !way.conversion.takes_degrees() && self.fits_swapped(shapes[number]);
            !self.is_near(placed_m[number]) || is_swapped
        };
        let checked = if places.are_listed && near > 0 { 0 } else { shapes.len() };
        if let Some(number) = (0..checked).find(|&number| is_astray(number)) {
            return Err(self.refusal(places, number, shapes[number]));
        }
        if !way.conversion.takes_degrees() && look_like_degrees(shapes) {
            let cause = "looks like longitude and latitude, but is taken as metres";
            if shapes.iter().flatten().any(|&corner| corner != shapes[0][0]) {
                let (key, help) = ((places.key_of)(0), self.advice_on_degrees());
                return Err(Error::setting(key, format!("has a position that {cause}")).help(help));
            }
            notes.push(format!("{} {cause}; {}", (places.key_of)(0), self.advice_on_degrees()));
        }
        if !way.how.is_empty() {
            notes.push(format!("the {} are {}", places.plural, way.how));
        }
        Ok(placed_m)
    }

    /// The first conversion that brings the most shapes near the vehicles, and the number of those
    /// shapes.
    fn best_way(&self, places: Places<'_>, shapes: &[Corners]) -> Option<(usize, Way)> {
        let units: &[bool] = match (places.are_degrees, self.is_on_the_globe()) {
            (true, _) => &[true],
            (false, true) => &[true, false],
            (false, false) => &[false, true],
        };
        // On an empty road all ways fit, so that only the vehicles' own unit can be meant.
        let is_possible = |degrees: &&bool| {
            self.vehicles_m.is_some() || places.are_degrees || **degrees == self.is_in_degrees()
        };
        let ways = units.iter().filter(is_possible);
        let counted = ways.flat_map(|&it| self.ways_from(it, None, shapes[0][0])).map(|way| {
            (shapes.iter().filter(|&&it| self.is_near(way.conversion.shape_m(it))).count(), way)
        });
        counted.min_by_key(|&(near, _)| std::cmp::Reverse(near))
    }

    fn is_near(&self, corners_m: Corners) -> bool {
        self.distance_m(corners_m) <= ASTRAY_M && !self.is_past_the_ring(corners_m)
    }

    fn is_past_the_ring(&self, [low_m, high_m]: Corners) -> bool {
        let ring_m = self.plane.ring_m;
        high_m[0] < -RING_SLACK * ring_m || low_m[0] > (1.0 + RING_SLACK) * ring_m
    }

    /// Whether the shape is near the vehicles if it is read as latitude and longitude.
    fn fits_swapped(&self, shape: Corners) -> bool {
        let swapped = shape.map(|[latitude, longitude]| [longitude, latitude]);
        let fits = |way: &Way| self.is_near(way.conversion.shape_m(swapped));
        self.is_on_the_globe()
            && self.vehicles_m.is_some()
            && self.ways_from(true, None, swapped[0]).iter().any(fits)
    }

    fn advice_on_degrees(&self) -> String {
        match self.relation {
            Some(relation) => format!(
                "write the longitude first, and check that {} is of the same place",
                relation.source
            ),
            None => format!("give the vehicles' metres; or, for degrees, {RELATE}"),
        }
    }

    /// The error for a place that is far from the vehicles, which names the likeliest cause.
    fn refusal(&self, places: Places<'_>, number: usize, shape @ [low, high]: Corners) -> Error {
        let is_unrelated = self.relation.is_none();
        let may_be_degrees = places.are_degrees || look_like_degrees(&[shape]);
        let is_whole = shape.as_flattened().iter().all(|part| part.fract() == 0.0);
        let remedy = if self.fits_swapped(shape) {
            "the degrees seem to be swapped: write the longitude first, and then the latitude"
                .into()
        } else if self.is_in_degrees() && !places.are_degrees && (is_whole || !fits_the_globe(high))
        {
            let relate = if is_unrelated { format!("; or {RELATE}") } else { String::new() };
            format!(
                "these seem to be metres, but the trace is in degrees: give the longitude and \
                 latitude{relate}"
            )
        } else if self.is_in_degrees() {
            "the trace is in degrees: give a longitude and latitude of the same place, not metres"
                .into()
        } else if may_be_degrees {
            let advice = self.advice_on_degrees();
            format!("these seem to be degrees, but the vehicles are in metres: {advice}")
        } else if self.is_past_the_ring(shape) {
            format!(
                "the road is a ring of {} m: give an x within that, or raise mobility.length_m",
                self.plane.ring_m
            )
        } else if is_unrelated {
            "give metres from the same origin as the vehicles'; mobility.network_path brings UTM \
             into a SUMO network's"
                .into()
        } else {
            "give metres from the same origin as the vehicles', or degrees".into()
        };
        let shown = if low == high { format!("{low:?}") } else { format!("{low:?} to {high:?}") };
        let cause = if places.are_listed {
            format!("lists no {} near the vehicles: the first is at {shown}, and", places.plural)
        } else {
            format!("is at {shown}, but")
        };
        let cause = format!("{cause} the vehicles are at {}", self.whereabouts());
        Error::setting((places.key_of)(number), cause).help(remedy)
    }
}

impl Conversion {
    fn takes_degrees(self) -> bool {
        matches!(self, Self::OntoTangent { from: None, .. } | Self::OntoMercator { from: None, .. })
    }

    /// The rectangle that passes through the middles of the shape's sides.
    fn shape_m(self, [low, high]: Corners) -> Corners {
        if self.takes_degrees() && !(fits_the_globe(low) && fits_the_globe(high)) {
            return [[f64::INFINITY; 2]; 2];
        }
        let middle = [0, 1].map(|axis| 0.5 * (low[axis] + high[axis]));
        [low, high].map(|[x, y]| [self.point_m([x, middle[1]])[0], self.point_m([middle[0], y])[1]])
    }
}

/// Whether the numbers look like degrees: as metres, they would all lie within one metre.
fn look_like_degrees(shapes: &[Corners]) -> bool {
    let [low, high] = shapes.iter().flatten().copied().fold(NO_CORNERS, including);
    let is_fine = |part: &f64| (part * 100.0 - (part * 100.0).round()).abs() > 1e-6;
    let is_tiny = (0..2).all(|axis| high[axis] - low[axis] < 1.0);
    let has_extent = (0..2).all(|axis| high[axis] > low[axis]);
    is_tiny && fits_the_globe(low) && (has_extent || shapes.iter().flatten().flatten().any(is_fine))
}
