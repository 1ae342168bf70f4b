//! The columns of a trace, and the headings that each may have.

use crate::input::{Column, Layout};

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

/// SUMO names its CSV's columns after whatever it writes first, which may be a person.
#[rustfmt::skip]
const COLUMNS: [Column<'static>; 19] = [
    column("the time in seconds", &[
        "time", "timestep_time", "time_s", "time_sec", "time_seconds", "t", "t_s", "timestamp",
        "timestamp_s", "sim_time", "simulation_time", "seconds", "timestep", "time_ms", "t_ms",
        "timestamp_ms", "time_us", "timestamp_us", "time_ns", "timestamp_ns", "datetime", "time_utc",
        "timestamp_utc", "datetime_utc", "utc_time", "utc", "gps_time", "local_time", "frame",
        "frame_id", "frame_index", "frame_idx", "frame_number", "frame_num", "frame_no", "frame_nr",
        "frames", "date",
    ]),
    column("the vehicle's id", &[
        "id", "vehicle_id", "veh_id", "id_vehicle", "vehicle", "veh", "vid", "node_id", "node",
        "car_id", "car", "track_id", "object_id", "agent_id", "name", "person_id", "container_id",
    ]),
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
    column("the date", &["date"]),
];
pub(super) const LAYOUT: Layout<'static> = Layout {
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
