//! Plays steps that a simulator makes as the run goes, exactly as their trace would be replayed.
//!
//! A step is asked for only once the run has passed the one before it. So a command that is given
//! at the time of a step decides the very next move.

use super::checks::{check_newcomer, too_crowded};
use super::kinds::{Kind, Kinds, Role};
use super::leg::Leg;
use super::time::to_us;
use super::tracks::{TrackSample, full_name, standing};
use super::{TraceSettings, schedule};
use crate::base::limits;
use crate::base::units::kmh_to_mps;
use crate::road::mobility::{Corners, Traffic, holds};
use crate::{Error, Result};

/// A vehicle or a person.
pub(crate) struct Mover {
    pub kind: Kind,
    pub name: Box<str>,
    pub given_type: Box<str>,
}

/// The samples of all movers on the road at one time, each with its index in
/// [`StepSource::movers`].
#[derive(Default)]
pub(crate) struct Step {
    pub time_us: i64,
    pub samples: Vec<(u32, TrackSample)>,
}

pub(crate) trait StepSource {
    /// The next step, or `None` after the last.
    fn next_step(&mut self) -> Result<Option<Step>>;

    /// Skips steps, so that the next one is the last before this time, unless that step has passed.
    fn skip_towards(&mut self, time_us: i64) -> Result<()>;

    /// Whether nobody is on the road, and nobody will come.
    fn is_exhausted(&mut self) -> Result<bool>;

    /// All movers that have been in a step so far.
    fn movers(&self) -> &[Mover];
}

struct Track {
    /// `None` for a mover that is left out.
    role: Option<Role>,
    name: Box<str>,
    /// The mover's rank in the order of first legs, which is the order in which newcomers get their
    /// ids.
    rank: Option<u32>,
    id: Option<u32>,
    /// The mover's newest sample, as a leg of zero duration.
    latest: Option<Leg>,
}

pub(crate) struct StepwiseReplay {
    kinds: Kinds,
    area_m: Option<Corners>,
    teleport_mps: f64,
    /// The simulator's time when the run starts.
    pub start_us: i64,
    /// One entry for each mover.
    tracks: Vec<Track>,
    ranked: u32,
    /// For each id, the mover.
    seen: Vec<u32>,
    newest_us: i64,
    /// Each mover's sample in the newest step.
    standing: Vec<Leg>,
    /// The legs that end at the newest step.
    moving: Vec<Leg>,
}

impl StepwiseReplay {
    /// Steps the source up to the run's start, which counts from the first vehicle.
    pub fn new(
        source: &mut dyn StepSource,
        settings: &TraceSettings,
        wanted_types: &[String],
    ) -> Result<Self> {
        let mut replay = Self {
            kinds: Kinds::new(settings, wanted_types),
            area_m: settings.area_corners(),
            teleport_mps: kmh_to_mps(settings.teleport_kmh),
            start_us: i64::MAX,
            tracks: Vec::new(),
            ranked: 0,
            seen: Vec::new(),
            newest_us: i64::MIN,
            standing: Vec::new(),
            moving: Vec::new(),
        };
        while replay.standing.is_empty() {
            if !replay.advance(source)? || replay.standing.is_empty() && source.is_exhausted()? {
                return Err(Error::setting("mobility.sumo", "names a scenario with no vehicle")
                    .help(
                        "check its route-files, begin and end, or set mobility.include_persons",
                    ));
            }
        }
        let first_us = replay.newest_us;
        replay.start_us = first_us + to_us(settings.start_s);
        source.skip_towards(replay.start_us)?;
        if !replay.reach(source, replay.start_us)?
            || replay.standing.is_empty() && replay.moving.is_empty() && source.is_exhausted()?
        {
            let cause = format!("= {} is past the end of the scenario's traffic", settings.start_s);
            return Err(Error::setting("mobility.start_s", cause).help(format!(
                "count from the first vehicle, which comes at {} s",
                super::time::to_s(first_us)
            )));
        }
        Ok(replay)
    }

    pub fn at(&mut self, source: &mut dyn StepSource, time_ms: u64) -> Result<Traffic> {
        let (time_us, mut traffic) =
            (self.start_us + to_us(time_ms as f64 / 1e3), Traffic::default());
        if !self.reach(source, time_us)? {
            return Ok(traffic);
        }
        let is_at_step = time_us == self.newest_us;
        if is_at_step {
            self.rank_newcomers(self.standing.iter().map(|leg| leg.vehicle).collect());
        }
        let legs = if is_at_step { &mut self.standing } else { &mut self.moving };
        legs.sort_by_key(|leg| {
            let track = &self.tracks[leg.vehicle as usize];
            (track.id.unwrap_or(u32::MAX), track.rank)
        });
        for leg in legs {
            let (position_m, speed_mps) = leg.at(time_us);
            if self.area_m.is_none_or(|area_m| holds(area_m, position_m)) {
                let id = *self.tracks[leg.vehicle as usize].id.get_or_insert_with(|| {
                    self.seen.push(leg.vehicle);
                    self.seen.len() as u32 - 1
                });
                traffic.push(id, position_m, speed_mps, leg.heading);
            }
        }
        if traffic.len() > limits::VEHICLES { Err(too_crowded()) } else { Ok(traffic) }
    }

    /// Steps the source up to this time. Returns false if the steps end before it.
    fn reach(&mut self, source: &mut dyn StepSource, time_us: i64) -> Result<bool> {
        while self.newest_us < time_us {
            if !self.advance(source)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Takes the next step, if there is one.
    fn advance(&mut self, source: &mut dyn StepSource) -> Result<bool> {
        let Some(step) = source.next_step()? else { return Ok(false) };
        for Mover { kind, name, given_type } in &source.movers()[self.tracks.len()..] {
            check_newcomer(name, self.tracks.len())?;
            let role = self.kinds.admit(*kind, given_type)?;
            let name = role.map(|role| full_name(role, name).into()).unwrap_or_default();
            self.tracks.push(Track { role, name, rank: None, id: None, latest: None });
        }
        let before_us = std::mem::replace(&mut self.newest_us, step.time_us);
        let before: Vec<u32> = self.standing.drain(..).map(|leg| leg.vehicle).collect();
        self.moving.clear();
        for (mover, sample) in step.samples {
            let (track, now) = (&mut self.tracks[mover as usize], standing(mover, sample));
            if track.role.is_none() {
                continue;
            }
            self.standing.push(now);
            if let Some(from) = track.latest.replace(now).filter(|it| it.start_us == before_us) {
                let leg = from.until(&now);
                let waits = leg.is_teleport(self.teleport_mps);
                self.moving.push(if waits { Leg { end_us: leg.end_us, ..from } } else { leg });
            }
        }
        // A trace keeps the legs that end at the run's start or later.
        if before_us >= self.start_us {
            self.rank_newcomers(before);
        } else if step.time_us >= self.start_us {
            self.rank_newcomers(self.moving.iter().map(|leg| leg.vehicle).collect());
        }
        Ok(true)
    }

    fn rank_newcomers(&mut self, mut movers: Vec<u32>) {
        movers.retain(|&mover| self.tracks[mover as usize].rank.is_none());
        movers.sort_by_key(|&mover| schedule::name_order(&self.tracks[mover as usize].name));
        for mover in movers {
            self.tracks[mover as usize].rank = Some(self.ranked);
            self.ranked += 1;
        }
    }

    /// The index in [`StepSource::movers`] of a vehicle that [`Self::at`] has returned.
    pub fn mover(&self, id: u32) -> u32 {
        self.seen[id as usize]
    }

    pub fn name(&self, id: u32) -> String {
        self.tracks[self.mover(id) as usize].name.to_string()
    }

    pub fn vehicle_type(&self, id: u32) -> Option<&str> {
        self.kinds.type_of(self.tracks[self.mover(id) as usize].role?)
    }
}
