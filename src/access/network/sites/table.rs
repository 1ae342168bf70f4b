//! Reads a table of sites, in metres, in degrees or in both.

use std::path::Path;

use rustc_hash::FxHashSet;

use crate::base::limits;
use crate::base::space::Point;
use crate::input::{Column, Layout, Rows, number, open_rows};
use crate::road::frame::{Frame, Places};
use crate::{Error, Result};

/// The first two columns are any position, and the last two are one in degrees.
#[rustfmt::skip]
const COLUMNS: [Column<'static>; 4] = [
    Column { meaning: "a site's x in m, or its longitude", names: &[
        "x_m", "x", "east", "easting", "easting_m", "pos_x", "utm_x", "utm_easting",
        "lon", "long", "lng", "longitude", "lon_deg", "longitude_deg",
    ] },
    Column { meaning: "a site's y in m, or its latitude", names: &[
        "y_m", "y", "north", "northing", "northing_m", "pos_y", "utm_y", "utm_northing",
        "lat", "latitude", "lat_deg", "latitude_deg",
    ] },
    Column { meaning: "a site's longitude", names: &[
        "lon", "long", "lng", "longitude", "lon_deg", "longitude_deg",
    ] },
    Column { meaning: "a site's latitude", names: &["lat", "latitude", "lat_deg", "latitude_deg"] },
];
const LAYOUT: Layout<'static> = Layout { columns: &COLUMNS, required: 2, unnamed: 2, textual: &[] };
const ANY: usize = 0;
const DEGREES: usize = 2;

/// Reads the sites, in the vehicles' coordinates. If the table has both metres and degrees, degrees
/// are tried first when the vehicles' place on the globe is known, since the metres may be of any
/// map grid.
pub(super) fn read_m(path: &Path, frame: &Frame, notes: &mut Vec<String>) -> Result<Vec<Point>> {
    let table = open_rows(path, LAYOUT)?;
    let has_degrees = table.name(DEGREES).is_some() && table.name(DEGREES + 1).is_some();
    let has_metres = !has_degrees || table.name(ANY) != table.name(DEGREES);
    let mut place = |first_column: usize| {
        let (key_of, mut found) = (|_| "network.path".to_owned(), Vec::new());
        let are_degrees = first_column == DEGREES;
        let places = Places { plural: "sites", key_of: &key_of, are_listed: true, are_degrees };
        let points = read(&mut *open_rows(path, LAYOUT)?, first_column, &mut found)?;
        let sites_m = frame.points_m(places, &points, &mut found)?;
        notes.extend(found);
        Ok(sites_m)
    };
    let [first, second] = if frame.is_on_the_globe() { [DEGREES, ANY] } else { [ANY, DEGREES] };
    match (has_metres, has_degrees) {
        (true, true) => place(first).or_else(|error| place(second).map_err(|_| error)),
        (false, _) => place(DEGREES),
        (_, false) => place(ANY),
    }
}

fn read(table: &mut dyn Rows, first_column: usize, notes: &mut Vec<String>) -> Result<Vec<Point>> {
    let mut points = Vec::new();
    while table.next_row()? {
        if points.len() == limits::SITES {
            let cause = format!("the table passes the limit of {} sites", limits::SITES);
            return Err(table.fault(Error::input(cause).help("keep those near the vehicles")));
        }
        let [x, y] = [first_column, first_column + 1].map(|column| {
            let name = table.name(column).unwrap_or_default();
            number::parse(name, table.text(column), table.decimal_mark())
                .map_err(|error| table.fault(error))
        });
        points.push([x?, y?]);
    }
    if points.is_empty() {
        let error = Error::input("the table has a header but no rows");
        return Err(table.fault(error.help("add a row for each site")));
    }
    notes.extend(table.note_on_summaries("the table of sites"));
    Ok(points)
}

/// Drops repeated positions, since lists of cells have a row for each sector of a site. Returns a
/// note if any was dropped.
pub(super) fn drop_repeats(sites_m: &mut Vec<Point>) -> Option<String> {
    let (rows, mut seen) = (sites_m.len(), FxHashSet::default());
    sites_m.retain(|site_m| seen.insert(site_m.map(f64::to_bits)));
    let sites = sites_m.len();
    (sites < rows).then(|| {
        format!("rows at the same place are one site: the table's {rows} rows give {sites}")
    })
}
