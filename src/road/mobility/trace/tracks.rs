//! Checks the samples of any format, and joins each vehicle's samples into legs.

use std::borrow::Cow;
use std::ops::Range;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::TraceSettings;
use super::checks::{check_newcomer, check_order, too_crowded};
use super::coordinates::Evidence;
use super::invalid::Dropped;
use super::kinds::{Kind, Kinds, Role};
use super::leg::{Leg, NO_VEHICLE, UNKNOWN};
use super::rhythm::Rhythm;
use super::spool::{Sorter, Spool};
use super::time::{FOREVER_US, to_us};
use crate::base::limits;
use crate::base::space::Point;
use crate::{Error, Result};

/// Legs from this long before the run give their heading to vehicles that wait as it starts.
const LEAD_IN_US: i64 = 300_000_000;

/// One vehicle at one time, in the trace's own coordinates.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TrackSample {
    pub time_us: i64,
    pub position: Point,
    pub speed_mps: Option<f64>,
    /// The heading, clockwise from north.
    pub angle_deg: Option<f64>,
}

/// What it means that a vehicle has no sample at a time when others have one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sampling {
    /// The vehicle is off the road, unless it is always sampled that seldom.
    EveryStep,
    /// It means nothing: samples mark only where the motion changes.
    Waypoints,
    /// The meaning must be inferred from the trace.
    Unknown,
}

/// The times at which a vehicle is switched on.
pub(super) type Lifetimes = Vec<Range<i64>>;

/// What is known about one vehicle.
pub(super) struct Track {
    /// The latest sample, as a leg of zero duration.
    latest: Leg,
    /// The first move, which gives the heading of a vehicle that starts at rest.
    pub first_offset: Point,
    /// The type at the first sample, as an index into [`Recording::types`].
    pub type_index: Option<u32>,
    pub rhythm: Rhythm,
    /// Whether the vehicle stays to the end of time, so that its samples are
    /// [`Sampling::Waypoints`].
    pub remains: bool,
}

/// A whole trace, as far as the run needs it.
pub(super) struct Recording {
    pub path: PathBuf,
    /// The vehicles by name. [`Leg::vehicle`] is an index into this map.
    pub vehicles: IndexMap<Box<str>, Track, FxBuildHasher>,
    pub types: Vec<String>,
    pub legs: Spool,
    /// The time from the first vehicle to the last sample.
    pub span_us: Range<i64>,
    pub run_us: Range<i64>,
    /// The first time step whose legs were not kept.
    pub next_step_us: i64,
    pub sampling: Sampling,
    pub lifetimes: FxHashMap<Box<str>, Lifetimes>,
    pub evidence: Evidence,
    pub step_heading: Option<&'static str>,
    pub notes: Vec<String>,
}

/// A trace that is being read.
pub(super) struct Tracks {
    pub sampling: Sampling,
    /// Whether the format guarantees time order, so that the first sample is known to be the
    /// earliest.
    pub is_in_time_order: bool,
    pub kinds: Kinds,
    pub dropped: Dropped,
    samples: u64,
    /// The number of samples that repeat an earlier one, and are dropped.
    pub repeats: u64,
    /// The heading of the table's time column, if that heading could also mean a count of steps.
    pub step_heading: Option<&'static str>,
    pub evidence: Evidence,
    pub notes: Vec<String>,
    /// The lifetimes from an activity file. A vehicle that is not listed is on for as long as it
    /// has legs.
    pub lifetimes: FxHashMap<Box<str>, Lifetimes>,
    vehicles: IndexMap<Box<str>, Track, FxBuildHasher>,
    sorter: Sorter,
    /// The span of the run, counted from the first vehicle.
    run_us: Range<i64>,
    first_us: i64,
    last_us: i64,
    next_step_us: i64,
    /// The time of the latest sample, and how many in a row have had it.
    crowd: (i64, usize),
}

impl Tracks {
    pub fn new(settings: &TraceSettings, duration_ms: u64, wanted_types: &[String]) -> Self {
        let start_us = to_us(settings.start_s);
        Self {
            sampling: Sampling::Unknown,
            is_in_time_order: false,
            evidence: Evidence::default(),
            notes: Vec::new(),
            lifetimes: FxHashMap::default(),
            vehicles: IndexMap::default(),
            sorter: Sorter::new(),
            run_us: start_us..start_us + to_us(duration_ms as f64 / 1e3),
            first_us: FOREVER_US,
            last_us: -FOREVER_US,
            next_step_us: FOREVER_US,
            crowd: (0, 0),
            dropped: Dropped::default(),
            samples: 0,
            repeats: 0,
            step_heading: None,
            kinds: Kinds::new(settings, wanted_types),
        }
    }

    /// Adds a sample. A vehicle's samples come in time order.
    pub fn add(&mut self, role: Role, name: &str, sample: TrackSample) -> Result<()> {
        let repeats = self.repeats;
        self.extend(&full_name(role, name), role, sample)?;
        if self.repeats > repeats {
            return Ok(());
        }
        self.samples += 1;
        self.evidence.see_position(sample.position);
        self.last_us = self.last_us.max(sample.time_us);
        self.count_crowd(sample.time_us)
    }

    pub fn is_before_latest(&self, role: Role, name: &str, time_us: i64) -> bool {
        self.vehicles.get(&*full_name(role, name)).is_some_and(|it| time_us < it.latest.start_us)
    }

    /// Keeps the vehicle where it last was until `time_us`, which may be past the trace's end.
    pub fn stay(&mut self, name: &str, time_us: i64) -> Result<()> {
        match self.vehicles.get(name).map(|track| track.latest) {
            Some(Leg { end_us, to: position, .. }) if end_us < time_us => {
                let sample = TrackSample { time_us, position, speed_mps: None, angle_deg: None };
                self.extend(name, Role::UNTYPED_VEHICLE, sample)
            }
            _ => Ok(()),
        }
    }

    /// How many vehicles and samples there are so far.
    pub fn counts(&self) -> (u64, u64) {
        (self.vehicles.len() as u64, self.samples)
    }

    pub fn spans_time(&self) -> bool {
        self.last_us > self.first_us
    }

    /// Records a time step that may list no vehicle.
    pub fn add_step(&mut self, time_us: i64) -> Result<()> {
        let sample = TrackSample { time_us, position: [0.0; 2], speed_mps: None, angle_deg: None };
        if time_us > self.first_us { self.keep(standing(NO_VEHICLE, sample)) } else { Ok(()) }
    }

    pub fn finish(mut self, path: &Path) -> Result<Recording> {
        self.notes.extend(std::mem::take(&mut self.dropped).verdict(self.samples)?);
        self.notes.extend(match self.repeats {
            0 => None,
            1 => Some("one sample of the trace repeats an earlier one, and is dropped".into()),
            count => {
                Some(format!("{count} samples of the trace repeat earlier ones, and are dropped"))
            }
        });
        let mut remedy =
            "check that this is the right file, and that it was written to its end".into();
        for (who, how) in self.kinds.left_out() {
            self.notes.push(format!("the trace's {who} are left out; {how}"));
            remedy = format!("it has {who}: {how}");
        }
        if self.first_us == FOREVER_US {
            return Err(Error::input("the trace has no vehicle").at(path.display()).help(remedy));
        }
        for index in 0..self.vehicles.len() {
            self.keep(self.vehicles[index].latest)?;
        }
        Ok(Recording {
            path: path.to_owned(),
            vehicles: self.vehicles,
            types: self.kinds.into_types(),
            legs: self.sorter.finish()?,
            span_us: self.first_us..self.last_us.max(self.first_us),
            run_us: self.first_us + self.run_us.start..self.first_us + self.run_us.end,
            next_step_us: self.next_step_us,
            sampling: self.sampling,
            lifetimes: self.lifetimes,
            evidence: self.evidence,
            step_heading: self.step_heading,
            notes: self.notes,
        })
    }

    fn extend(&mut self, name: &str, role: Role, sample: TrackSample) -> Result<()> {
        let Some(track) = self.vehicles.get_mut(name) else {
            return self.enter(name, role, sample);
        };
        let (before, now) = (track.latest, standing(track.latest.vehicle, sample));
        if (before.start_us, before.from) == (now.start_us, now.from) {
            self.repeats += 1;
            return Ok(());
        }
        check_order(name, before.start_us, now.start_us)?;
        let leg = before.until(&now);
        track.latest = now;
        track.remains = now.start_us == FOREVER_US;
        track.rhythm.add(leg.duration_s());
        if track.first_offset == [0.0; 2] {
            track.first_offset = leg.offset();
        }
        self.evidence.see_leg(&leg);
        let is_long_past = leg.end_us < self.first_us + self.run_us.start - LEAD_IN_US;
        if self.is_in_time_order && is_long_past { Ok(()) } else { self.keep(leg) }
    }

    fn enter(&mut self, name: &str, role: Role, sample: TrackSample) -> Result<()> {
        check_newcomer(name, self.vehicles.len())?;
        let switched_on_us = match self.lifetimes.get(name) {
            Some(lifetimes) => lifetimes.first().map_or(FOREVER_US, |life| life.start),
            None => sample.time_us,
        };
        self.first_us = self.first_us.min(switched_on_us.max(sample.time_us));
        let latest = standing(self.vehicles.len() as u32, sample);
        self.vehicles.insert(
            name.into(),
            Track {
                latest,
                first_offset: [0.0; 2],
                type_index: role.type_index,
                rhythm: Rhythm::default(),
                remains: false,
            },
        );
        Ok(())
    }

    /// Stores the leg, unless it starts after the run. The earliest sample so far is no earlier
    /// than the trace's first, so no leg of the run is dropped.
    fn keep(&mut self, leg: Leg) -> Result<()> {
        if leg.start_us > self.first_us + self.run_us.end {
            self.next_step_us = self.next_step_us.min(leg.start_us);
            return Ok(());
        }
        self.sorter.push(leg)
    }

    fn count_crowd(&mut self, time_us: i64) -> Result<()> {
        self.crowd = (time_us, if time_us == self.crowd.0 { self.crowd.1 + 1 } else { 1 });
        if self.crowd.1 > limits::VEHICLES { Err(too_crowded()) } else { Ok(()) }
    }
}

/// The name with a prefix for its kind, since SUMO lets a person have the name of a vehicle.
pub(super) fn full_name(role: Role, name: &str) -> Cow<'_, str> {
    match role.kind {
        Kind::Vehicle => name.into(),
        Kind::Person => format!("person {name}").into(),
        Kind::Container => format!("container {name}").into(),
    }
}

/// The leg that starts and ends at the sample.
pub(super) fn standing(vehicle: u32, sample: TrackSample) -> Leg {
    let heading = sample.angle_deg.map(|angle_deg| angle_deg.to_radians().sin_cos().into());
    Leg {
        vehicle,
        start_us: sample.time_us,
        end_us: sample.time_us,
        from: sample.position,
        to: sample.position,
        speeds_mps: [sample.speed_mps.map_or(UNKNOWN, f64::abs); 2],
        heading: heading.unwrap_or([UNKNOWN; 2]),
    }
}
