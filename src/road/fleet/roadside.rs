//! The `[[roadside]]` tables of a config.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::error::suggest;
use crate::base::limits;
use crate::base::space::Point;
use crate::road::buildings::Buildings;
use crate::road::class::Class;
use crate::road::frame::Places;
use crate::road::mobility::Source;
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
        Self::place(units, source, &mut Vec::new())
    }

    /// What the user should know about where the units stand.
    pub fn notes(units: &[Self], source: &Source, buildings: Option<&Buildings>) -> Vec<String> {
        let mut notes = Vec::new();
        let positions_m = Self::place(units, source, &mut notes).unwrap_or_default();
        notes.extend(buildings.and_then(|buildings| buildings.note_on_units(&positions_m)));
        notes
    }

    fn place(units: &[Self], source: &Source, notes: &mut Vec<String>) -> Result<Vec<Point>> {
        let key_of = |number| format!("roadside[{number}].position_m");
        let points: Vec<Point> = units.iter().map(|unit| unit.position_m).collect();
        source.frame().points_m(Places::in_config("roadside units", &key_of), &points, notes)
    }

    /// Each unit's class, as an index into `classes`.
    pub fn class_numbers(units: &[Self], classes: &[Class]) -> Result<Vec<u8>> {
        let names: Vec<String> = classes.iter().map(Class::name).collect();
        let class_of = |(number, unit): (usize, &Self)| {
            let Some(wanted) = &unit.class else { return Ok(0) };
            names.iter().position(|name| name == wanted).map(|class| class as u8).ok_or_else(|| {
                let cause = format!("= {wanted:?} is not a class");
                Error::setting(format!("roadside[{number}].class"), cause)
                    .help(suggest(wanted, names.iter().map(String::as_str)))
            })
        };
        units.iter().enumerate().map(class_of).collect()
    }
}
