//! Recorded traffic: SUMO floating-car data, ns-2 movement files and plain tables.
//!
//! [`Trace::open`] reads the whole file, so that every fault is refused before anything runs.
//! A format's reader hands samples to `tracks`, which joins each vehicle's into legs and sorts
//! those by time on disk. `schedule` projects the legs, settles gaps and teleports, and spools
//! the run's span. Each `replay` streams that spool, and holds only the vehicles on the road.

mod checks;
mod coordinates;
mod fcd;
mod invalid;
mod kinds;
mod leg;
mod ns2;
mod overview;
mod replay;
mod rhythm;
mod schedule;
mod settings;
mod spool;
pub(super) mod stepwise;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod time;
mod tracks;

use std::path::Path;
use std::sync::Arc;

pub(crate) use coordinates::Projection;
pub(super) use kinds::Kind;
pub(crate) use overview::Overview;
pub(crate) use settings::{Coordinates, TraceSettings};
pub(crate) use time::TimeFormat;
pub(super) use tracks::TrackSample;

use super::Mobility;
use crate::input::{self, Text};
use crate::{Error, Result};
use replay::TraceReplay;
use schedule::Schedule;
use tracks::Tracks;

/// A trace that has been checked, and can be replayed any number of times at once.
pub(crate) struct Trace {
    schedule: Arc<Schedule>,
    notes: Vec<String>,
    vehicle_types: Vec<String>,
    overview: Overview,
}

impl Trace {
    /// Reads the trace, and keeps the part that a run of `duration_ms` needs. Persons and
    /// containers of the wanted types take part, and `person` and `container` stand for all of
    /// their kind.
    pub fn open(
        settings: &TraceSettings,
        duration_ms: u64,
        wanted_types: &[String],
    ) -> Result<Self> {
        let path = settings.validated_path()?;
        let mut tracks = Tracks::new(settings, duration_ms, wanted_types);
        read(path, settings, &mut tracks)?;
        let mut recording = tracks.finish(path)?;
        let mut notes = std::mem::take(&mut recording.notes);
        let schedule = Arc::new(Schedule::new(recording, settings, &mut notes)?);
        let overview = Overview::of(TraceReplay::new(Arc::clone(&schedule)), duration_ms)?;
        if overview.peak_vehicles == 0 {
            schedule.refuse_empty_area()?;
        }
        let mut vehicle_types = schedule.types.clone();
        vehicle_types.sort();
        Ok(Self { schedule, notes, vehicle_types, overview })
    }

    /// What the user should know about how the file was read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The most vehicles on the road at once: counted every 100 ms, or 1,000 times in a long run.
    pub fn peak_vehicles(&self) -> usize {
        self.overview.peak_vehicles
    }

    pub fn overview(&self) -> &Overview {
        &self.overview
    }

    pub fn projection(&self) -> Projection {
        self.schedule.projection
    }

    pub fn vehicle_types(&self) -> &[String] {
        &self.vehicle_types
    }

    /// The names of all vehicles that are in the trace during the run.
    pub fn names(&self) -> Vec<String> {
        self.schedule.names.iter().map(|name| name.to_string()).collect()
    }

    /// The trace's time when the run starts.
    pub fn start_us(&self) -> i64 {
        self.schedule.start_us
    }

    pub fn play(&self) -> Result<Box<dyn Mobility>> {
        Ok(Box::new(TraceReplay::new(Arc::clone(&self.schedule))))
    }
}

/// Detects the format from the content, and reads the file.
fn read(path: &Path, settings: &TraceSettings, tracks: &mut Tracks) -> Result<()> {
    if path.metadata().is_ok_and(|entry| !entry.is_file() && !entry.is_dir()) {
        return Err(Error::input(
            "a trace is read more than once, so it cannot be a pipe or a device",
        )
        .at(path.display())
        .help("write it to a file, which may be compressed with gzip"));
    }
    let format = TraceFormat::of(path)?;
    if format != TraceFormat::Ns2 && settings.activity_path.is_some() {
        return Err(Error::setting("mobility.activity_path", "is for ns-2 traces only")
            .help("remove it: this trace says by itself when vehicles come and go"));
    }
    if format != TraceFormat::Table && settings.frame_rate_hz.is_some() {
        tracks
            .notes
            .push("mobility.frame_rate_hz has no effect, since the trace is not a table".into());
    }
    match format {
        TraceFormat::Xml => fcd::read(Text::open(path)?, tracks),
        TraceFormat::Ns2 => ns2::read(path, settings, tracks),
        TraceFormat::Table => table::read(path, settings, tracks),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum TraceFormat {
    Xml,
    Ns2,
    Table,
}

impl TraceFormat {
    fn of(path: &Path) -> Result<Self> {
        if input::is_parquet(path) {
            return Ok(Self::Table);
        }
        let mut text = Text::open(path)?;
        let preview = text.preview()?;
        Ok(if preview.trim_start().starts_with('<') || preview.contains("<fcd-export") {
            Self::Xml
        } else if ns2::is_movement_file(preview) {
            Self::Ns2
        } else {
            Self::Table
        })
    }
}
