//! The `[[roadside]]` tables of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::application::class::Class;
use crate::base::error::suggest;
use crate::base::limits;
use crate::base::space::Point;
use crate::road::mobility::Source;
use crate::road::mobility::trace::Projection;
use crate::{Error, Result};

/// A fixed station, which sends and receives as a vehicle does. Repeat `[[roadside]]` for each.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct RoadsideSettings {
    /// Its `[x, y]`, in the coordinates of the vehicles: longitude and latitude, if theirs are.
    #[schemars(inner(range(min = -limits::COORDINATE_M, max = limits::COORDINATE_M)))]
    pub position_m: Point,
    /// The name of its class; by default the first. A class with `share = 0` has no vehicles.
    pub class: Option<String>,
    /// By default that of its class.
    #[schemars(range(min = 0.1, max = 50))]
    pub antenna_height_m: Option<f64>,
}

impl RoadsideSettings {
    /// Where the units stand in the vehicles' metres.
    pub fn positions_m(units: &[Self], source: &Source) -> Result<Vec<Point>> {
        let place = |(number, unit): (usize, &Self)| match (source.projection(), unit.position_m) {
            (Projection::Tangent { .. }, [x, y]) if x.abs() > 180.0 || y.abs() > 90.0 => {
                Err(Error::setting(format!("roadside[{number}].position_m"), "is not on the globe")
                    .help("the trace is in degrees, so write [longitude, latitude]"))
            }
            (projection, point) => Ok(source.plane().wrapped(projection.point_m(point))),
        };
        units.iter().enumerate().map(place).collect()
    }

    /// `number` is the unit's place in the config.
    pub fn class_number(&self, number: usize, classes: &[Class]) -> Result<u8> {
        let Some(wanted) = &self.class else { return Ok(0) };
        let names: Vec<String> = classes.iter().map(Class::name).collect();
        names.iter().position(|name| name == wanted).map(|class| class as u8).ok_or_else(|| {
            Error::setting(
                format!("roadside[{number}].class"),
                format!("= {wanted:?} is not a class"),
            )
            .help(suggest(wanted, names.iter().map(String::as_str)))
        })
    }
}
