//! Turns a recording into the legs of one run: in metres, complete, and true to gaps and jumps.

use super::TraceSettings;
use super::coordinates::Projection;
use super::leg::{Leg, UNKNOWN};
use super::spool::{Sorter, Spool};
use super::survey::{Survey, for_each_step};
use super::time::to_s;
use super::tracks::{Lifetimes, Recording, Sampling};
use crate::base::space::{Point, length};
use crate::{Error, Result};

/// All that a replay needs.
pub(super) struct Schedule {
    /// The legs. Vehicles are numbered in the order of their first legs.
    pub legs: Spool,
    pub names: Vec<Box<str>>,
    /// For each vehicle, the index of its type in `types`.
    pub type_indices: Vec<Option<u32>>,
    pub types: Vec<String>,
    /// Each vehicle's lifetimes; empty if the trace has no activity file.
    pub lifetimes: Vec<Option<Lifetimes>>,
    /// The trace's time when the run starts.
    pub start_us: i64,
    pub area_m: Option<[Point; 2]>,
    pub projection: Projection,
    extent: String,
}

impl Schedule {
    pub fn new(
        mut recording: Recording,
        settings: &TraceSettings,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let projection = recording.evidence.projection(settings);
        let projection = projection.map_err(|error| match error.key() {
            Some(_) => error,
            None => error.at(recording.path.display()),
        })?;
        if let Projection::Tangent { centre: [longitude, latitude] } = projection {
            notes.push(format!(
                "the trace is in degrees, and is projected to metres about longitude \
                 {longitude:.4}, latitude {latitude:.4}"
            ));
        }
        notes.extend(check_span(&recording, settings)?);
        let survey = Survey::of(&recording, projection, settings)?;
        let mut builder = Builder::new(&recording, projection, survey);
        for_each_step(&recording, projection, |legs, next_us| builder.add_step(legs, next_us))?;
        notes.extend(builder.notes(settings));
        let Builder { sorter, names, .. } = builder;
        let type_indices = names.iter().map(|name| recording.vehicles[name].type_index).collect();
        let has_activity = !recording.lifetimes.is_empty();
        let lifetimes =
            names.iter().filter(|_| has_activity).map(|name| recording.lifetimes.remove(name));
        Ok(Self {
            legs: sorter.finish()?,
            lifetimes: lifetimes.collect(),
            names,
            type_indices,
            types: recording.types,
            start_us: recording.run_us.start,
            area_m: settings.area.map(|area| projection.area_m(area)),
            projection,
            extent: recording.evidence.extent(),
        })
    }

    /// For a run with no vehicle: blames the area, if there is one.
    pub fn refuse_empty_area(&self) -> Result<()> {
        if self.area_m.is_none() {
            return Ok(());
        }
        let unit = match self.projection {
            Projection::Metres => "metres",
            Projection::Tangent { .. } => "degrees, with the longitude first",
        };
        Err(Error::setting("mobility.area", "holds no vehicle during the run")
            .help(format!("give it in {unit}: the trace has {}", self.extent)))
    }
}

/// Refuses a run that starts after the trace, and notes one that outlasts it.
fn check_span(recording: &Recording, settings: &TraceSettings) -> Result<Option<String>> {
    let Recording { span_us, run_us, .. } = recording;
    let nodes_remain =
        recording.lifetimes.is_empty() && recording.vehicles.values().any(|track| track.remains);
    if run_us.start > span_us.end && !nodes_remain {
        let (length_s, first_s) = (to_s(span_us.end - span_us.start), to_s(span_us.start));
        let cause =
            format!("= {} is past the trace's end, which lasts {length_s} s", settings.start_s);
        return Err(Error::setting("mobility.start_s", cause)
            .help(format!("count from the trace's first vehicle, which comes at {first_s} s")));
    }
    let (left_s, run_s) =
        (to_s(span_us.end - run_us.start).max(0.0), to_s(run_us.end - run_us.start));
    let afterwards = match (nodes_remain, recording.sampling) {
        (false, _) => "the road is empty",
        (true, Sampling::Waypoints) => "the nodes stand still",
        (true, _) => "only the nodes that drove to destinations, or never moved, remain",
    };
    Ok((left_s < run_s).then(|| {
        format!("the trace ends {left_s} s into the run of {run_s} s; after that {afterwards}")
    }))
}

/// What a vehicle carries from one leg to the next.
#[derive(Clone, Copy)]
struct CarriedVehicle {
    number: Option<u32>,
    speed_mps: f64,
    heading: Point,
}

struct Builder<'a> {
    recording: &'a Recording,
    survey: Survey,
    vehicles: Vec<CarriedVehicle>,
    sorter: Sorter,
    names: Vec<Box<str>>,
    absences: u64,
    teleports: u64,
}

impl<'a> Builder<'a> {
    fn new(recording: &'a Recording, projection: Projection, survey: Survey) -> Self {
        let vehicles = recording.vehicles.values().map(|track| {
            let heading = unit(projection.direction(track.first_offset)).unwrap_or([1.0, 0.0]);
            CarriedVehicle { number: None, speed_mps: 0.0, heading }
        });
        let (vehicles, sorter) = (vehicles.collect(), Sorter::new());
        Self { recording, survey, vehicles, sorter, names: Vec::new(), absences: 0, teleports: 0 }
    }

    fn add_step(&mut self, legs: &mut [Leg], next_step_us: i64) -> Result<()> {
        let mut newcomers = Vec::new();
        for leg in legs {
            self.settle(leg, next_step_us);
            if leg.end_us < self.recording.run_us.start {
                continue;
            }
            match self.vehicles[leg.vehicle as usize].number {
                Some(vehicle) => self.sorter.push(Leg { vehicle, ..*leg })?,
                None => newcomers.push((self.name(leg.vehicle), *leg)),
            }
        }
        newcomers.sort_by_key(|&(name, _)| name_order(name));
        for (name, leg) in newcomers {
            let vehicle = self.names.len() as u32;
            self.vehicles[leg.vehicle as usize].number = Some(vehicle);
            self.names.push(name.into());
            self.sorter.push(Leg { vehicle, ..leg })?;
        }
        Ok(())
    }

    fn name(&self, vehicle: u32) -> &'a str {
        self.recording.vehicles.get_index(vehicle as usize).map_or("", |(name, _)| name)
    }

    /// Ends the leg at an absence, holds it at a teleport, and fills in what is unknown.
    fn settle(&mut self, leg: &mut Leg, next_step_us: i64) {
        let is_in_run = u64::from(leg.end_us > self.recording.run_us.start);
        if self.survey.speed_mismatch().is_some() {
            leg.speeds_mps = [UNKNOWN; 2];
        }
        let mut is_drive = false;
        if self.survey.is_absence(leg, &self.recording.vehicles[leg.vehicle as usize], next_step_us)
        {
            self.absences += is_in_run;
            leg.end_us = leg.start_us;
        } else if self.survey.is_teleport(leg) {
            self.teleports += is_in_run;
        } else {
            is_drive = leg.end_us > leg.start_us;
        }
        let carried = &mut self.vehicles[leg.vehicle as usize];
        if !is_drive {
            let [given_mps, _] = leg.speeds_mps;
            leg.speeds_mps = [if given_mps.is_nan() { carried.speed_mps } else { given_mps }; 2];
            leg.to = leg.from;
        } else if leg.speeds_mps.iter().any(|speed| speed.is_nan()) {
            leg.speeds_mps = [leg.length() / leg.duration_s(); 2];
        }
        if leg.heading[0].is_nan() {
            leg.heading = unit(leg.offset()).unwrap_or(carried.heading);
        }
        (carried.speed_mps, carried.heading) = (leg.speeds_mps[1], leg.heading);
    }

    fn notes(&self, settings: &TraceSettings) -> impl Iterator<Item = String> + use<> {
        let times = |count: u64| if count == 1 { "once".into() } else { format!("{count} times") };
        let absences = (self.absences > 0).then(|| {
            format!(
                "a vehicle vanishes from the trace and returns ({}), and is off the road \
                 meanwhile; mobility.max_gap_s bridges short gaps",
                times(self.absences)
            )
        });
        let teleports = (self.teleports > 0).then(|| {
            format!(
                "a vehicle in the trace moves faster than mobility.teleport_kmh = {} ({}), and is \
                 taken to wait and then jump",
                settings.teleport_kmh,
                times(self.teleports)
            )
        });
        let has_rate = settings.frame_rate_hz.is_some();
        let speeds = self.survey.speed_mismatch().map(|ratio| {
            let frames = match has_rate {
                true => "and that mobility.frame_rate_hz is right",
                false => "or set mobility.frame_rate_hz if it counts frames",
            };
            format!(
                "the trace's speeds are {ratio:.1} times what its positions show, so they are \
                 derived from the positions; check that it is in metres, seconds and m/s, {frames}"
            )
        });
        let step = self.survey.coarse_step_s().map(|step_s| {
            format!(
                "the trace's samples are about {step_s:.0} s apart; if its times are \
                 milliseconds, head their column time_ms"
            )
        });
        let heading = self.recording.step_heading.filter(|_| self.survey.may_count_frames());
        let counted = heading.map(|heading| {
            format!(
                "the trace's column {heading} holds whole numbers, which are read as seconds; if \
                 they count frames, set mobility.frame_rate_hz, and otherwise head it time_s"
            )
        });
        let crawl = self.survey.crawl_mps().map(|top_mps| {
            format!(
                "nothing in the trace is faster than {top_mps:.1} m/s; if its times count frames, \
                 set mobility.frame_rate_hz"
            )
        });
        let frames = counted.or(crawl).filter(|_| !has_rate);
        [absences, teleports, speeds, step, frames].into_iter().flatten()
    }
}

/// The sort key for new vehicles. They are numbered by name, so that neither the format nor the
/// order of rows changes a result.
pub(super) fn name_order(name: &str) -> (Option<u64>, &str) {
    (name.parse().ok(), name)
}

fn unit(offset: Point) -> Option<Point> {
    let size = length(offset);
    (size > 1e-12).then(|| offset.map(|part| part / size))
}
