//! The transverse Mercator projection, UTM included, in which SUMO lays out its networks.
//!
//! Krüger's series to the third order in the flattening, on WGS 84, are good to a millimetre
//! within thousands of kilometres of the central meridian.

use crate::base::space::Point;

const EQUATOR_RADIUS_M: f64 = 6_378_137.0;
/// The third flattening, f / (2 - f).
const N: f64 = 1.0 / (2.0 * 298.257_223_563 - 1.0);
const N2: f64 = N * N;
const N3: f64 = N2 * N;
/// A meridian's length over 2π.
const RECTIFYING_RADIUS_M: f64 = EQUATOR_RADIUS_M / (1.0 + N) * (1.0 + N2 / 4.0 + N2 * N2 / 64.0);
const FORWARD: [f64; 3] = [
    N / 2.0 - 2.0 * N2 / 3.0 + 5.0 * N3 / 16.0,
    13.0 * N2 / 48.0 - 3.0 * N3 / 5.0,
    61.0 * N3 / 240.0,
];
const BACKWARD: [f64; 3] =
    [N / 2.0 - 2.0 * N2 / 3.0 + 37.0 * N3 / 96.0, N2 / 48.0 + N3 / 15.0, 17.0 * N3 / 480.0];
/// From the conformal latitude to the geodetic one.
const TO_LATITUDE: [f64; 3] =
    [2.0 * N - 2.0 * N2 / 3.0 - 2.0 * N3, 7.0 * N2 / 3.0 - 8.0 * N3 / 5.0, 56.0 * N3 / 15.0];

/// How metres east and north lie on the globe.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Georeference {
    meridian_deg: f64,
    scale: f64,
    /// The coordinates of the central meridian at the equator.
    false_origin_m: Point,
    /// The offset that SUMO adds to the projected coordinates, to bring a network near 0.
    pub offset_m: Point,
}

impl Georeference {
    fn utm(zone: u32, is_south: bool) -> Option<Self> {
        (1..=60).contains(&zone).then(|| Self {
            meridian_deg: 6.0 * f64::from(zone) - 183.0,
            scale: 0.9996,
            false_origin_m: [500e3, if is_south { 10_000e3 } else { 0.0 }],
            offset_m: [0.0; 2],
        })
    }

    /// The UTM zone that holds a longitude and latitude.
    pub fn utm_at([longitude, latitude]: Point) -> Option<Self> {
        Self::utm(((longitude + 180.0).rem_euclid(360.0) / 6.0) as u32 + 1, latitude < 0.0)
    }

    /// A projection whose coordinates are true metres from this longitude and latitude.
    pub fn centred_on(origin_deg: Point) -> Self {
        Self::through(origin_deg, 1.0, [0.0; 2])
    }

    fn through(origin_deg: Point, scale: f64, origin_m: Point) -> Self {
        let bare = Self {
            meridian_deg: origin_deg[0],
            scale,
            false_origin_m: [0.0; 2],
            offset_m: [0.0; 2],
        };
        Self { false_origin_m: [origin_m[0], origin_m[1] - bare.to_metres(origin_deg)[1]], ..bare }
    }

    /// Reads an EPSG code. Only UTM is known, on WGS 84, ETRS89 and NAD83, which differ by about a
    /// metre.
    pub fn from_epsg(code: u32) -> Option<Self> {
        match code {
            32_601..=32_660 | 25_828..=25_838 | 26_901..=26_923 => Self::utm(code % 100, false),
            32_701..=32_760 => Self::utm(code % 100, true),
            _ => None,
        }
    }

    /// Reads PROJ's notation. `None` for an unsupported projection or ellipsoid.
    pub fn from_proj(definition: &str, offset_m: Point) -> Option<Self> {
        let definition = definition.to_lowercase();
        let word = |key: &str| {
            definition
                .split_whitespace()
                .find_map(|word| word.trim_start_matches('+').strip_prefix(key))
        };
        let number = |key, default: f64| {
            word(key).map_or(Some(default), |text| {
                text.parse().ok().filter(|value: &f64| value.is_finite())
            })
        };
        if !["wgs84", "grs80"].contains(&word("ellps=").unwrap_or("wgs84"))
            || word("units=").is_some_and(|unit| unit != "m")
        {
            return None;
        }
        let found = match word("proj=") {
            Some("utm") => Self::utm(word("zone=")?.parse().ok()?, word("south").is_some())?,
            Some("tmerc" | "etmerc") => Self::through(
                [number("lon_0=", 0.0)?, number("lat_0=", 0.0)?],
                number("k=", number("k_0=", 1.0)?)?,
                [number("x_0=", 0.0)?, number("y_0=", 0.0)?],
            ),
            Some(_) => return None,
            None => Self::from_epsg(word("init=epsg:").or(word("epsg:"))?.parse().ok()?)?,
        };
        Some(Self { offset_m, ..found })
    }

    pub fn without_offset(self) -> Self {
        Self { offset_m: [0.0; 2], ..self }
    }

    pub fn to_metres(self, [longitude, latitude]: Point) -> Point {
        let eccentricity = 2.0 * N.sqrt() / (1.0 + N);
        let sine = latitude.to_radians().sin();
        let conformal_tan = (sine.atanh() - eccentricity * (eccentricity * sine).atanh()).sinh();
        let (sin_east, cos_east) = (longitude - self.meridian_deg).to_radians().sin_cos();
        let on_sphere =
            [(sin_east / conformal_tan.hypot(1.0)).atanh(), conformal_tan.atan2(cos_east)];
        let angles = corrected(on_sphere, FORWARD, 1.0);
        [0, 1].map(|axis| {
            self.scale * RECTIFYING_RADIUS_M * angles[axis]
                + self.false_origin_m[axis]
                + self.offset_m[axis]
        })
    }

    pub fn to_degrees(self, point_m: Point) -> Point {
        let angles = [0, 1].map(|axis| {
            (point_m[axis] - self.offset_m[axis] - self.false_origin_m[axis])
                / (self.scale * RECTIFYING_RADIUS_M)
        });
        let [east, north] = corrected(angles, BACKWARD, -1.0);
        let conformal = (north.sin() / east.cosh()).asin();
        let terms = (1..)
            .zip(TO_LATITUDE)
            .map(|(order, size)| size * (2.0 * f64::from(order) * conformal).sin());
        let latitude = conformal + terms.sum::<f64>();
        [self.meridian_deg + east.sinh().atan2(north.cos()).to_degrees(), latitude.to_degrees()]
    }
}

/// Applies Krüger's series, which leads from the sphere to the ellipsoid, or back.
fn corrected([east, north]: Point, series: [f64; 3], sign: f64) -> Point {
    (1..).zip(series).fold([east, north], |[x, y], (order, size)| {
        let (e, n) = (2.0 * f64::from(order) * east, 2.0 * f64::from(order) * north);
        [x + sign * size * n.cos() * e.sinh(), y + sign * size * n.sin() * e.cosh()]
    })
}

/// Converts the coordinates of web maps, EPSG:3857, to degrees.
pub(crate) fn web_to_degrees([x, y]: Point) -> Point {
    [x / EQUATOR_RADIUS_M, (y / EQUATOR_RADIUS_M).sinh().atan()].map(f64::to_degrees)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::space::Plane;

    /// The metres are from pyproj.
    #[test]
    fn the_projections_agree_with_proj_both_ways() {
        let local = "+proj=tmerc +lat_0=48 +lon_0=11 +k=1 +x_0=100 +y_0=200 +ellps=WGS84";
        for (definition, degrees, metres) in [
            ("+proj=utm +zone=32 +ellps=WGS84", [11.03, 49.574], [646_760.770, 5_493_247.351]),
            ("+proj=utm +zone=56 +south", [151.2, -33.87], [333_510.650, 6_250_800.241]),
            ("EPSG:32632", [5.0, 60.0], [276_979.926, 6_658_157.202]),
            (local, [11.1, 48.1], [7_548.102, 11_323.967]),
        ] {
            let georeference = Georeference::from_proj(definition, [0.0; 2]).unwrap();
            assert!(Plane::OPEN.distance_m(georeference.to_metres(degrees), metres) < 0.003);
            assert!(Plane::OPEN.distance_m(georeference.to_degrees(metres), degrees) < 3e-8);
        }
        assert!(
            Plane::OPEN.distance_m(web_to_degrees([1_227_853.983, 6_372_824.411]), [11.03, 49.574])
                < 1e-8
        );
        assert_eq!(Georeference::from_proj("!", [0.0; 2]), None);
    }
}
