//! Tells metres from degrees, and projects degrees onto a plane.

use super::TraceSettings;
use super::leg::Leg;
use super::settings::Coordinates;
use crate::base::space::Point;
use crate::road::frame::fits_the_globe;
use crate::{Error, Result};

/// WGS 84.
const EQUATOR_RADIUS_M: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
const DEGREE_M: f64 = EQUATOR_RADIUS_M * std::f64::consts::PI / 180.0;
/// A move that would be faster than this if read as degrees must be in metres. Any other move, if
/// read as metres, would be slower than 3 mm/s.
const PLAUSIBLE_MPS: f64 = 300.0;
/// How many times more moves must speak for one reading than for the other.
const MAJORITY: u64 = 4;
/// Vehicles that never move and are all this close could be in either unit.
const DOUBTFUL_EXTENT: f64 = 2.0;
/// The projection shortens distances by 0.3 % at this distance from its centre.
const REACH_M: f64 = 500e3;

/// What a trace shows about its coordinates.
#[derive(Debug)]
pub(super) struct Evidence {
    /// The unit that the names of the trace's columns state.
    pub stated: Option<Coordinates>,
    /// The unit implied by the options that SUMO lists. It counts only if the numbers leave a
    /// doubt: on a network with no projection, SUMO writes metres whatever it is asked.
    pub hinted: Option<Coordinates>,
    low: Point,
    high: Point,
    moves_in_metres: u64,
    moves_in_degrees: u64,
}

impl Default for Evidence {
    fn default() -> Self {
        let (low, high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
        Self { stated: None, hinted: None, low, high, moves_in_metres: 0, moves_in_degrees: 0 }
    }
}

impl Evidence {
    pub fn see_position(&mut self, position: Point) {
        self.low = [0, 1].map(|axis| self.low[axis].min(position[axis]));
        self.high = [0, 1].map(|axis| self.high[axis].max(position[axis]));
    }

    pub fn see_leg(&mut self, leg: &Leg) {
        if leg.length() * DEGREE_M > PLAUSIBLE_MPS * leg.duration_s() {
            self.moves_in_metres += 1;
        } else if leg.from != leg.to {
            self.moves_in_degrees += 1;
        }
    }

    /// The lowest and the highest coordinates, for a message.
    pub fn extent(&self) -> String {
        let (Self { low, high, .. }, show) = (self, |value: f64| (value * 1e5).round() / 1e5);
        let [left, bottom, right, top] = [low[0], low[1], high[0], high[1]].map(show);
        format!("x from {left} to {right} and y from {bottom} to {top}")
    }

    /// Decides how the trace's coordinates become metres.
    pub fn projection(&self, settings: &TraceSettings) -> Result<Projection> {
        let chosen = Some(settings.coordinates).filter(|&chosen| chosen != Coordinates::Auto);
        match chosen.or(self.stated).or_else(|| self.shown()).or(self.hinted) {
            Some(Coordinates::Degrees) => self.tangent_plane(settings.area),
            Some(_) => Ok(Projection::Metres),
            None => Err(Error::input(format!("{} may be metres or degrees", self.extent()))
                .help("set mobility.coordinates to \"metres\" or \"degrees\"")),
        }
    }

    fn reach(&self, axis: usize) -> f64 {
        self.low[axis].abs().max(self.high[axis].abs())
    }

    fn shown(&self) -> Option<Coordinates> {
        let (metres, degrees) = (self.moves_in_metres, self.moves_in_degrees);
        let extent = (self.high[0] - self.low[0]).max(self.high[1] - self.low[1]);
        let is_off_the_globe = self.reach(0).max(self.reach(1)) > 360.0;
        let is_plainly_static =
            metres + degrees == 0 && (extent == 0.0 || extent > DOUBTFUL_EXTENT);
        if is_off_the_globe || is_plainly_static || metres > MAJORITY * degrees {
            Some(Coordinates::Metres)
        } else {
            (degrees > MAJORITY * metres).then_some(Coordinates::Degrees)
        }
    }

    fn tangent_plane(&self, area: Option<[f64; 4]>) -> Result<Projection> {
        if self.reach(0) > 360.0 || self.reach(1) > 90.0 {
            let cause = format!("{} are not longitude and latitude", self.extent());
            return Err(Error::input(cause).help(
                "head a table's columns lon and lat, or set mobility.coordinates = \"metres\"",
            ));
        }
        if let Some(area @ [left, bottom, right, top]) = area
            && !(fits_the_globe([left, bottom]) && fits_the_globe([right, top]))
        {
            return Err(Error::setting("mobility.area", format!("= {area:?} is not on the globe"))
                .help(format!("give degrees, not metres: the trace has {}", self.extent())));
        }
        let (low, high) = area.map_or((self.low, self.high), |[a, b, c, d]| ([a, b], [c, d]));
        let (low, high) = (self.clamp(low), self.clamp(high));
        let centre = [0, 1].map(|axis| 0.5 * (low[axis] + high[axis]));
        let width_m = (high[0] - low[0]) * DEGREE_M * centre[1].to_radians().cos();
        if width_m.max((high[1] - low[1]) * DEGREE_M) > 2.0 * REACH_M {
            let cause = format!("as degrees, {} pass the limit of 1000 km across", self.extent());
            return Err(Error::input(cause).help(
                "crop the trace with mobility.area, or set mobility.coordinates = \"metres\"",
            ));
        }
        Ok(Projection::Tangent { centre })
    }

    fn clamp(&self, point: Point) -> Point {
        [0, 1].map(|axis| point[axis].clamp(self.low[axis], self.high[axis]))
    }
}

/// How a trace's coordinates become metres east and north.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Projection {
    Metres,
    /// Onto the plane that touches the ellipsoid at this longitude and latitude.
    Tangent {
        centre: Point,
    },
}

impl Projection {
    pub fn point_m(self, point: Point) -> Point {
        let Self::Tangent { centre } = self else { return point };
        let (sin_east, cos_east) = (point[0] - centre[0]).to_radians().sin_cos();
        let (sin_centre, cos_centre) = centre[1].to_radians().sin_cos();
        let ([radius_m, height_m], [centre_radius_m, centre_height_m]) =
            (meridian_point_m(point[1]), meridian_point_m(centre[1]));
        let north_m = cos_centre * (height_m - centre_height_m)
            - sin_centre * (radius_m * cos_east - centre_radius_m);
        [radius_m * sin_east, north_m]
    }

    pub(super) fn leg_m(self, leg: Leg) -> Leg {
        Leg { from: self.point_m(leg.from), to: self.point_m(leg.to), ..leg }
    }

    /// Converts a small offset, keeping its direction but not its length.
    pub fn direction(self, [east, north]: Point) -> Point {
        match self {
            Self::Metres => [east, north],
            Self::Tangent { centre } => [east * centre[1].to_radians().cos(), north],
        }
    }

    /// The corners of the rectangle that passes through the middles of the area's sides.
    pub fn area_m(self, [left, bottom, right, top]: [f64; 4]) -> [Point; 2] {
        [[left, bottom], [right, top]].map(|[x, y]| match self {
            Self::Metres => [x, y],
            Self::Tangent { centre } => {
                // The far side of the globe would fold back onto the near one.
                let near =
                    |value: f64, axis: usize| value.clamp(centre[axis] - 60.0, centre[axis] + 60.0);
                [self.point_m([near(x, 0), centre[1]])[0], self.point_m([centre[0], near(y, 1)])[1]]
            }
        })
    }
}

/// A latitude's distance from the Earth's axis, and from the plane of the equator.
fn meridian_point_m(latitude_deg: f64) -> [f64; 2] {
    let (sin, cos) = latitude_deg.to_radians().sin_cos();
    let normal_m = EQUATOR_RADIUS_M / (1.0 - ECCENTRICITY_SQUARED * sin * sin).sqrt();
    [normal_m * cos, normal_m * (1.0 - ECCENTRICITY_SQUARED) * sin]
}
