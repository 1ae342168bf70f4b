//! Traces as tables, in text or Parquet: SUMO's own, and plain rows of time, id, x, y and speed.

mod clock;
mod columns;
mod ids;
mod overlaps;
mod unnamed;

use std::path::Path;

use super::TraceSettings;
use super::invalid::{self, Flaw};
use super::kinds::Kind;
use super::settings::Coordinates;
use super::tracks::{Sampling, TrackSample, Tracks};
use crate::base::space::Point;
use crate::base::units::kmh_to_mps;
use crate::input::{Rows, heads, number};
use crate::{Error, Result};
use clock::Clock;
use columns::{
    ANGLE, CONTAINER, DATE, EDGE, ID, LANE, OWN_TYPE, PERSON, SPEED, TAG, TIME, TYPE, TraceTable,
    X, Y,
};
use overlaps::Overlaps;

/// Fewer rows than this show nothing about their ids.
const FEW_ROWS: u64 = 5;

pub(super) fn read(path: &Path, settings: &TraceSettings, tracks: &mut Tracks) -> Result<()> {
    let table = ids::choose(path, &mut tracks.notes)?;
    let mut rows = table.open()?;
    if !rows.has_header() {
        unnamed::check_columns(&mut *table.open()?, path)?;
    }
    let mut reader = RowReader::new(table, &*rows, settings, tracks)?;
    let (mut overlaps, mut number) = (Overlaps::default(), 0);
    while rows.next_row()? {
        match reader.take(&*rows, tracks) {
            Err(Flaw::Backwards(refusal)) => {
                tracks.repeats += 1;
                overlaps.add(&*rows, number, refusal);
            }
            Err(Flaw::Fatal(_)) if repeats_header(&*rows) => {}
            outcome => tracks
                .dropped
                .count_or_fail(outcome, |error| (rows.whereabouts(), rows.fault(error)))?,
        }
        if overlaps.is_full() {
            overlaps.settle(table)?;
        }
        number += 1;
    }
    overlaps.settle(table)?;
    tracks.notes.extend(reader.clock.note());
    tracks.notes.extend(rows.note_on_summaries("the trace"));
    if rows.has_header() {
        check_ids(&*rows, tracks, path)
    } else {
        unnamed::check_ids(tracks, path)
    }
}

/// What the header says about the rows.
struct RowReader {
    is_from_sumo: bool,
    /// Whether vehicles have lanes, so that whatever has only an edge is on foot.
    has_lanes: bool,
    is_in_degrees: bool,
    clock: Clock,
    speed_unit_mps: f64,
    step_us: Option<i64>,
    latest_position: Option<Point>,
}

impl RowReader {
    fn new(
        file: TraceTable<'_>,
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
        let has_lanes = is_from_sumo && has(LANE) && has_lanes(file)?;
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
        Ok(Self {
            is_from_sumo,
            has_lanes,
            is_in_degrees: match settings.coordinates {
                Coordinates::Auto => tracks.evidence.stated.is_some(),
                chosen => chosen == Coordinates::Degrees,
            },
            clock: Clock::new(file, settings, tracks)?,
            speed_unit_mps: if name(SPEED).ends_with("_kmh") { kmh_to_mps(1.0) } else { 1.0 },
            step_us: None,
            latest_position: None,
        })
    }

    fn take(&mut self, row: &dyn Rows, tracks: &mut Tracks) -> Result<(), Flaw> {
        let time_us = self.clock.time_us(row).map_err(|error| {
            let lacks_date = self.clock.adds_days && number::is_missing(row.text(DATE));
            if lacks_date
                || number::is_missing(row.text(TIME))
                || number::is_infinite(row.text(TIME))
            {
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
        let sample = TrackSample { time_us, position, speed_mps, angle_deg };
        tracks.add(role, row.text(id), sample).map_err(|error| {
            if tracks.is_before_latest(role, row.text(id), time_us) {
                Flaw::Backwards(error)
            } else {
                Flaw::Fatal(error)
            }
        })
    }

    /// Marks a sample without a satellite fix as invalid. A receiver with no fix writes zeros, or a
    /// place off the globe.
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

    /// The kind of mover that the row describes, and the column of its id.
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

/// Whether the row repeats the header, as happens in files that were joined end to end.
fn repeats_header(row: &dyn Rows) -> bool {
    let is_heading = |column| row.name(column).is_some_and(|name| heads(row.text(column), name));
    [TIME, X, Y].into_iter().all(is_heading)
}

/// Refuses a table whose id is evidently the number of the row.
fn check_ids(table: &dyn Rows, tracks: &Tracks, path: &Path) -> Result<()> {
    let (vehicles, samples) = tracks.counts();
    if vehicles < FEW_ROWS || vehicles < samples || !tracks.spans_time() {
        return Ok(());
    }
    let name = table.name(ID).unwrap_or_default();
    let cause = format!("no value of the column {name} comes twice, so it cannot name vehicles");
    let remedy = match name {
        "vehicle_id" => "give a vehicle the same id in all its rows",
        _ => "if it numbers the rows, head the column that names the vehicles vehicle_id",
    };
    Err(Error::input(cause).at(path.display()).help(remedy))
}

/// Whether any row has a lane. If none has, a missing lane does not mark a person, since SUMO's
/// mesoscopic vehicles have none either.
fn has_lanes(file: TraceTable<'_>) -> Result<bool> {
    let mut table = file.open()?;
    while table.next_row()? {
        if !table.text(LANE).is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}
