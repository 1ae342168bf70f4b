//! Traces as tables, in text or Parquet: SUMO's own, and plain rows of time, id, x, y and speed.

mod columns;
mod unnamed;

use std::borrow::Cow;
use std::path::Path;

use super::TraceSettings;
use super::invalid::{self, Flaw};
use super::kinds::Kind;
use super::settings::Coordinates;
use super::time::TimeFormat;
use super::tracks::{Sampling, TrackSample, Tracks};
use crate::base::space::Point;
use crate::base::units::kmh_to_mps;
use crate::input::calendar::{CalendarTime, DateOrder};
use crate::input::{Rows, number, open_rows};
use crate::{Error, Result};
use columns::{
    ANGLE, CONTAINER, DATE, EDGE, ID, LANE, LAYOUT, OWN_TYPE, PERSON, SPEED, TAG, TIME, TYPE, X, Y,
};

pub(super) fn read(path: &Path, settings: &TraceSettings, tracks: &mut Tracks) -> Result<()> {
    let mut table = open_rows(path, LAYOUT)?;
    if !table.has_header() {
        unnamed::check_columns(&mut *open_rows(path, LAYOUT)?, path)?;
    }
    let mut reader = RowReader::new(path, &*table, settings, tracks)?;
    while table.next_row()? {
        let outcome = reader.take(&*table, tracks);
        tracks.dropped.excuse(outcome, |error| (table.whereabouts(), table.fault(error)))?;
    }
    if table.has_header() { Ok(()) } else { unnamed::check_ids(tracks, path) }
}

/// What the header says about the rows.
struct RowReader {
    is_from_sumo: bool,
    /// Whether vehicles have lanes, so that whatever has only an edge is on foot.
    has_lanes: bool,
    is_in_degrees: bool,
    time_format: TimeFormat,
    speed_unit_mps: f64,
    step_us: Option<i64>,
    latest_position: Option<Point>,
}

impl RowReader {
    fn new(
        path: &Path,
        table: &dyn Rows,
        settings: &TraceSettings,
        tracks: &mut Tracks,
    ) -> Result<Self> {
        let (name, has) = (
            |column| table.name(column).unwrap_or_default(),
            |column| table.name(column).is_some(),
        );
        let is_from_sumo = name(TIME) == "timestep_time"
            || ([ANGLE, TYPE, LANE, EDGE].into_iter().all(has) && !name(TYPE).ends_with("class"));
        let has_lanes = is_from_sumo && has(LANE) && has_lanes(path)?;
        if is_from_sumo {
            tracks.sampling = Sampling::EveryStep;
        }
        if name(X).starts_with('l') && name(Y).starts_with('l') {
            tracks.evidence.stated = Some(Coordinates::Degrees);
        }
        let has_own_person_columns = has(PERSON) && name(ID) != "person_id";
        if !table.has_header() {
            let time = if settings.frame_rate_hz.is_some() { "frame" } else { "time" };
            let speed = if has(SPEED) { ", speed" } else { "" };
            tracks
                .notes
                .push(format!("the trace has no header, and is read as {time}, id, x, y{speed}"));
        } else if is_from_sumo && !(has_lanes || has(TAG) || has_own_person_columns) {
            tracks.notes.push(
                "the trace has no tags or lanes to tell persons from vehicles by, so only those of \
                 SUMO's default type count as persons; add tag to --fcd-output.attributes"
                    .into(),
            );
        }
        let date_order = match settings.date_order {
            DateOrder::Auto => shown_date_order(path)?,
            chosen => chosen,
        };
        let unit_s = time_unit_s(name(TIME), settings, &mut tracks.notes)
            .map_err(|error| error.at(path.display()))?;
        Ok(Self {
            is_from_sumo,
            has_lanes,
            is_in_degrees: match settings.coordinates {
                Coordinates::Auto => tracks.evidence.stated.is_some(),
                chosen => chosen == Coordinates::Degrees,
            },
            time_format: TimeFormat { mark: table.decimal_mark(), unit_s, date_order },
            speed_unit_mps: if name(SPEED).ends_with("_kmh") { kmh_to_mps(1.0) } else { 1.0 },
            step_us: None,
            latest_position: None,
        })
    }

    fn take(&mut self, row: &dyn Rows, tracks: &mut Tracks) -> Result<(), Flaw> {
        let time_us = self.time_format.parse_us(&time_text(row)).map_err(|error| {
            if number::is_missing(row.text(TIME)) || number::is_infinite(row.text(TIME)) {
                Flaw::Invalid(error)
            } else {
                Flaw::Fatal(error)
            }
        })?;
        let (kind, id) = self.mover(row);
        let is_empty_step =
            self.is_from_sumo && [id, X, Y].iter().all(|&c| number::is_missing(row.text(c)));
        let given_type = row.text(if id == ID { TYPE } else { id + OWN_TYPE });
        let role = if is_empty_step { None } else { tracks.kinds.admit(kind, given_type)? };
        let Some(role) = role else {
            let is_new = self.step_us.replace(time_us) != Some(time_us);
            if is_new {
                tracks.add_step(time_us)?;
            }
            return Ok(());
        };
        let (name, mark) = (|column| row.name(column).unwrap_or_default(), row.decimal_mark());
        let coordinate = |column| invalid::coordinate(name(column), row.text(column), mark);
        let optional = |column| invalid::optional(name(column), row.text(column), mark);
        let position = [coordinate(id + X - ID)?, coordinate(id + Y - ID)?];
        self.check_fix(position)?;
        // Other programs count angles from east, or in radians.
        let angle_deg = if self.is_from_sumo { optional(ANGLE)? } else { None };
        let speed_mps = optional(SPEED)?.map(|speed| speed * self.speed_unit_mps);
        Ok(tracks.add(
            role,
            row.text(id),
            TrackSample { time_us, position, speed_mps, angle_deg },
        )?)
    }

    /// A satellite receiver with no fix writes zeros, or a place off the globe.
    fn check_fix(&mut self, position @ [longitude, latitude]: Point) -> Result<(), Flaw> {
        let is_far = |latest: Point| latest.iter().any(|part| part.abs() > 1.0);
        let is_off_the_globe = longitude.abs() > 360.0 || latitude.abs() > 90.0;
        let is_blank = position == [0.0; 2] && self.latest_position.is_some_and(is_far);
        if self.is_in_degrees && (is_off_the_globe || is_blank) {
            let cause =
                format!("longitude {longitude} and latitude {latitude} are no real position");
            return Err(Flaw::Invalid(Error::input(cause).help(
                "check which column is headed lon and which lat, or set mobility.coordinates = \"metres\"",
            )));
        }
        self.latest_position = Some(position);
        Ok(())
    }

    /// What the row is about, and the column of its id.
    fn mover(&self, row: &dyn Rows) -> (Kind, usize) {
        let has = |column| !row.text(column).is_empty();
        let is_tagged = |word| row.text(TAG).eq_ignore_ascii_case(word);
        match row.text(TYPE) {
            _ if !has(ID) && has(PERSON) => (Kind::Person, PERSON),
            _ if !has(ID) && has(CONTAINER) => (Kind::Container, CONTAINER),
            _ if is_tagged("vehicle") => (Kind::Vehicle, ID),
            _ if is_tagged("person") => (Kind::Person, ID),
            _ if is_tagged("container") => (Kind::Container, ID),
            "DEFAULT_CONTAINERTYPE" => (Kind::Container, ID),
            "DEFAULT_PEDTYPE" => (Kind::Person, ID),
            _ if self.has_lanes && has(EDGE) && !has(LANE) => (Kind::Person, ID),
            _ => (Kind::Vehicle, ID),
        }
    }
}

/// What a plain number in the column of this name counts.
fn time_unit_s(name: &str, settings: &TraceSettings, notes: &mut Vec<String>) -> Result<f64> {
    let stated_s = match name.rsplit_once('_').map_or(name, |(_, unit)| unit) {
        "s" | "sec" | "seconds" => Some(1.0),
        "ms" => Some(1e-3),
        "us" => Some(1e-6),
        "ns" => Some(1e-9),
        _ => None,
    };
    match (settings.frame_rate_hz, stated_s) {
        (None, _) if name.starts_with("frame") => Err(Error::input(format!(
            "the column {name} counts frames, and their rate is not known"
        ))
        .help("set mobility.frame_rate_hz to the frames in a second, such as 25")),
        (None, _) => Ok(stated_s.unwrap_or(1.0)),
        (Some(rate_hz), None) => {
            if !name.starts_with("frame") {
                notes.push(format!(
                    "the trace's column {name} is read as frames, {rate_hz} to a second"
                ));
            }
            Ok(1.0 / rate_hz)
        }
        (Some(_), Some(unit_s)) => {
            notes.push(format!(
                "mobility.frame_rate_hz has no effect, since the trace has a column {name}"
            ));
            Ok(unit_s)
        }
    }
}

/// The row's time, after its date if that has a column of its own.
fn time_text(row: &dyn Rows) -> Cow<'_, str> {
    let (date, time) = (row.text(DATE), row.text(TIME));
    let is_time_of_day = || time.contains(':') && !time.contains(['-', '/']) && time.len() < 19;
    if date.is_empty() || date == time || !is_time_of_day() {
        time.into()
    } else {
        format!("{date} {time}").into()
    }
}

/// The order of day and month in the first date that can be read in one way only.
fn shown_date_order(path: &Path) -> Result<DateOrder> {
    let mut table = open_rows(path, LAYOUT)?;
    while table.next_row()? {
        match CalendarTime::parse(&time_text(&*table)) {
            Some(moment) if moment.order != DateOrder::Auto => return Ok(moment.order),
            None if !number::is_missing(table.text(TIME)) => break,
            _ => {}
        }
    }
    Ok(DateOrder::Auto)
}

/// SUMO's mesoscopic vehicles have an edge and no lane, as its persons do.
fn has_lanes(path: &Path) -> Result<bool> {
    let mut table = open_rows(path, LAYOUT)?;
    while table.next_row()? {
        if !table.text(LANE).is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}
