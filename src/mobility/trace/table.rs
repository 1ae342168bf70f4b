//! Traces as tables: SUMO's CSV, and plain rows of time, id, x, y and perhaps speed.

use std::path::Path;

use super::kinds::Kind;
use super::settings::Coordinates;
use super::time;
use super::tracks::{Sample, Sampling, Tracks};
use crate::Result;
use crate::input::{Column, Layout, Table, Text};
use crate::units::kmh_to_mps;

const TIME: usize = 0;
const ID: usize = 1;
const X: usize = 2;
const Y: usize = 3;
const SPEED: usize = 4;
const ANGLE: usize = 5;
const TYPE: usize = 6;
const LANE: usize = 7;
const EDGE: usize = 8;
/// SUMO's `xml2csv.py` gives persons and containers columns of their own: id, x, y and type.
const PERSON: usize = 9;
const CONTAINER: usize = 13;
const OWN_TYPE: usize = 3;

const fn column(meaning: &'static str, names: &'static [&'static str]) -> Column<'static> {
    Column { names, meaning }
}

/// SUMO names its CSV's columns after whatever it writes first, which may be a person.
#[rustfmt::skip]
const COLUMNS: [Column<'static>; 17] = [
    column("the time in seconds", &[
        "time", "timestep_time", "time_s", "time_sec", "time_seconds", "t", "t_s", "timestamp",
        "timestamp_s", "sim_time", "simulation_time", "seconds", "timestep", "time_ms", "t_ms",
        "timestamp_ms",
    ]),
    column("the vehicle's id", &[
        "id", "vehicle_id", "veh_id", "id_vehicle", "vehicle", "veh", "vid", "node_id", "node",
        "car_id", "car", "track_id", "name", "person_id", "container_id",
    ]),
    column("x in metres, or the longitude", &[
        "x", "vehicle_x", "x_m", "pos_x", "x_pos", "position_x", "x_position", "pos_x_m", "easting",
        "person_x", "container_x", "lon", "long", "lng", "longitude", "lon_deg", "longitude_deg",
    ]),
    column("y in metres, or the latitude", &[
        "y", "vehicle_y", "y_m", "pos_y", "y_pos", "position_y", "y_position", "pos_y_m", "northing",
        "person_y", "container_y", "lat", "latitude", "lat_deg", "latitude_deg",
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
    ],
};

pub(super) fn read(text: Text, tracks: &mut Tracks) -> Result<()> {
    let mut table = Table::new(text, LAYOUT)?;
    let mut rows = Rows::new(&table, tracks)?;
    while table.next_row()? {
        rows.take(&table, tracks).map_err(|error| table.source().fault(error))?;
    }
    Ok(())
}

/// What the header says about the rows.
struct Rows {
    is_from_sumo: bool,
    /// Whether vehicles have lanes, so that whatever has only an edge is on foot.
    has_lanes: bool,
    time_unit_s: f64,
    speed_unit_mps: f64,
    step_us: Option<i64>,
}

impl Rows {
    fn new(table: &Table, tracks: &mut Tracks) -> Result<Self> {
        let name = |column| table.name(column).unwrap_or_default();
        let is_from_sumo = name(TIME) == "timestep_time"
            || [ANGLE, TYPE, LANE, EDGE].iter().all(|&column| table.name(column).is_some());
        let has_lanes = is_from_sumo && has_lanes(table.source().path())?;
        if is_from_sumo {
            tracks.sampling = Sampling::EveryStep;
        }
        if name(X).starts_with('l') && name(Y).starts_with('l') {
            tracks.evidence.stated = Some(Coordinates::Degrees);
        }
        if !table.has_header() {
            let speed = if table.name(SPEED).is_some() { ", speed" } else { "" };
            tracks
                .notes
                .push(format!("the trace has no header, and is read as time, id, x, y{speed}"));
        } else if name(ID) == "person_id" && !has_lanes {
            tracks.notes.push(
                "the trace has persons, and no lanes to tell them from vehicles by; only those of \
                 SUMO's default type count as persons"
                    .into(),
            );
        }
        Ok(Self {
            is_from_sumo,
            has_lanes,
            time_unit_s: if name(TIME).ends_with("_ms") { 1e-3 } else { 1.0 },
            speed_unit_mps: if name(SPEED).ends_with("_kmh") { kmh_to_mps(1.0) } else { 1.0 },
            step_us: None,
        })
    }

    fn take(&mut self, row: &Table, tracks: &mut Tracks) -> Result<()> {
        let time_us = time::parse_us(row.text(TIME), row.decimal_mark(), self.time_unit_s)?;
        let (kind, id) = self.mover(row);
        let is_empty_step = self.is_from_sumo && [id, X, Y].iter().all(|&c| row.text(c).is_empty());
        let given_type = match id {
            PERSON => row.text(PERSON + OWN_TYPE),
            CONTAINER => row.text(CONTAINER + OWN_TYPE),
            _ => row.text(TYPE),
        };
        let role = if is_empty_step { None } else { tracks.kinds.admit(kind, given_type)? };
        let Some(role) = role else {
            let is_new = self.step_us.replace(time_us) != Some(time_us);
            return if is_new { tracks.add_step(time_us) } else { Ok(()) };
        };
        // Other programs count angles from east, or in radians.
        let angle_deg = if self.is_from_sumo { row.optional_number(ANGLE)? } else { None };
        let speed_mps = row.optional_number(SPEED)?.map(|speed| speed * self.speed_unit_mps);
        let position = [row.number(id + X - ID)?, row.number(id + Y - ID)?];
        tracks.add(role, row.text(id), Sample { time_us, position, speed_mps, angle_deg })
    }

    /// What the row is about, and the column of its id.
    fn mover(&self, row: &Table) -> (Kind, usize) {
        let has = |column| !row.text(column).is_empty();
        match row.text(TYPE) {
            _ if !has(ID) && has(PERSON) => (Kind::Person, PERSON),
            _ if !has(ID) && has(CONTAINER) => (Kind::Container, CONTAINER),
            "DEFAULT_CONTAINERTYPE" => (Kind::Container, ID),
            "DEFAULT_PEDTYPE" => (Kind::Person, ID),
            _ if self.has_lanes && has(EDGE) && !has(LANE) => (Kind::Person, ID),
            _ => (Kind::Vehicle, ID),
        }
    }
}

/// SUMO's mesoscopic vehicles have an edge and no lane, as its persons do.
fn has_lanes(path: &Path) -> Result<bool> {
    let mut table = Table::new(Text::open(path)?, LAYOUT)?;
    while table.name(LANE).is_some() && table.next_row()? {
        if !table.text(LANE).is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}
