//! The columns of a trace, and the headings that each may have.

use std::path::Path;

use crate::Result;
use crate::input::{Column, Layout, Rows, open_rows};

pub(super) const TIME: usize = 0;
pub(super) const ID: usize = 1;
pub(super) const X: usize = 2;
pub(super) const Y: usize = 3;
pub(super) const SPEED: usize = 4;
pub(super) const ANGLE: usize = 5;
pub(super) const TYPE: usize = 6;
pub(super) const LANE: usize = 7;
pub(super) const EDGE: usize = 8;
/// SUMO's `xml2csv.py` gives persons and containers columns of their own: id, x, y and type.
pub(super) const PERSON: usize = 9;
pub(super) const CONTAINER: usize = 13;
pub(super) const OWN_TYPE: usize = 3;
pub(super) const TAG: usize = 17;
pub(super) const DATE: usize = 18;

const fn column(meaning: &'static str, names: &'static [&'static str]) -> Column<'static> {
    Column { names, meaning }
}

/// The headings of an id column, with the most specific first. Where a table has several, `ids`
/// chooses.
#[rustfmt::skip]
pub(super) const ID_NAMES: &[&str] = &[
    "vehicle_id", "veh_id", "id_vehicle", "id", "vehicle", "veh", "vid", "node_id", "node",
    "car_id", "car", "track_id", "object_id", "agent_id", "name", "person_id", "container_id",
    "vehicle_no", "vehicle_number", "vehicle_name", "vehicle_ref", "obj_id", "actor_id", "taxi_id",
    "taxi", "cab_id", "bus_id", "truck_id", "station_id", "device_id", "device", "unit_id",
    "tracker_id", "driver_id", "user_id", "uid", "plate", "vin", "trajectory_id", "traj_id",
    "trajectory", "track", "trace_id", "trip_id", "trip", "journey_id",
];

/// SUMO names its CSV's columns after whatever it writes first, which may be a person.
#[rustfmt::skip]
const COLUMNS: [Column<'static>; 19] = [
    column("the time in seconds", &[
        "time", "timestep_time", "time_s", "time_sec", "time_seconds", "t", "t_s", "timestamp",
        "timestamp_s", "sim_time", "simulation_time", "seconds", "time_ms", "t_ms",
        "timestamp_ms", "time_us", "timestamp_us", "time_ns", "timestamp_ns", "datetime", "time_utc",
        "timestamp_utc", "datetime_utc", "utc_time", "utc", "gps_time", "local_time",
        "time_of_day", "elapsed", "elapsed_s", "elapsed_time", "timestep", "frame",
        "frame_id", "frame_index", "frame_idx", "frame_number", "frame_num", "frame_no", "frame_nr",
        "frames", "step", "step_id", "tick", "date",
    ]),
    column("the vehicle's id", ID_NAMES),
    column("x in metres, or the longitude", &[
        "x", "vehicle_x", "x_m", "pos_x", "x_pos", "position_x", "x_position", "pos_x_m", "easting",
        "x_center", "person_x", "container_x", "lon", "long", "lng", "longitude", "lon_deg", "longitude_deg",
    ]),
    column("y in metres, or the latitude", &[
        "y", "vehicle_y", "y_m", "pos_y", "y_pos", "position_y", "y_position", "pos_y_m", "northing",
        "y_center", "person_y", "container_y", "lat", "latitude", "lat_deg", "latitude_deg",
    ]),
    column("the speed in m/s", &[
        "speed", "vehicle_speed", "speed_mps", "speed_m_s", "v", "v_mps", "v_m_s", "velocity",
        "person_speed", "container_speed", "speed_kmh", "v_kmh",
    ]),
    column("the angle in degrees", &["vehicle_angle", "person_angle", "container_angle", "angle"]),
    column("the vehicle's type", &[
        "vehicle_type", "person_type", "container_type", "type", "vtype", "veh_type", "agent_type",
        "vehicle_class", "v_class", "class",
    ]),
    column("SUMO's lane", &["vehicle_lane", "person_lane", "container_lane", "lane"]),
    column("SUMO's edge", &["vehicle_edge", "person_edge", "container_edge", "edge"]),
    column("a person's id", &["person_id"]),
    column("a person's x", &["person_x"]),
    column("a person's y", &["person_y"]),
    column("a person's type", &["person_type"]),
    column("a container's id", &["container_id"]),
    column("a container's x", &["container_x"]),
    column("a container's y", &["container_y"]),
    column("a container's type", &["container_type"]),
    column("SUMO's tag", &["vehicle_tag", "person_tag", "container_tag", "tag"]),
    column("the date", &["date", "date_utc", "utc_date", "gps_date", "local_date"]),
];
const LAYOUT: Layout<'static> = Layout {
    columns: &COLUMNS,
    required: 4,
    unnamed: 5,
    textual: &[
        ID,
        ANGLE,
        TYPE,
        LANE,
        EDGE,
        PERSON,
        PERSON + OWN_TYPE,
        CONTAINER,
        CONTAINER + OWN_TYPE,
        TAG,
        DATE,
    ],
};

/// A table that can be read any number of times, with its id under one of these headings.
#[derive(Clone, Copy)]
pub(super) struct TraceTable<'a> {
    pub path: &'a Path,
    id_names: &'static [&'static str],
}

impl<'a> TraceTable<'a> {
    pub fn new(path: &'a Path, id_names: &'static [&'static str]) -> Self {
        Self { path, id_names }
    }

    pub fn open(self) -> Result<Box<dyn Rows>> {
        let mut columns = COLUMNS;
        columns[ID].names = self.id_names;
        open_rows(self.path, Layout { columns: &columns, ..LAYOUT })
    }
}
