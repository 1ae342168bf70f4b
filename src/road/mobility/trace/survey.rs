//! Looks over a recording's legs to judge which are absences or teleports, and whether the
//! speeds that it gives can be believed.

use super::TraceSettings;
use super::checks::too_crowded;
use super::coordinates::Projection;
use super::leg::{Leg, NO_VEHICLE};
use super::time::to_us;
use super::tracks::{Recording, Sampling, Track};
use crate::base::limits;
use crate::base::units::kmh_to_mps;
use crate::{Error, Result};

/// For a vehicle on the common clock, a gap this many times its usual one is an absence.
const MISSED_STEP_RATIO: f64 = 1.5;
/// For a vehicle on a clock of its own, a gap this many times its usual one is an absence.
const UNUSUAL_GAP_RATIO: f64 = 5.0;
/// If a time has fewer vehicles than this on average, each vehicle has a clock of its own.
const SHARED_CLOCK_VEHICLES: f64 = 1.5;
/// Times this far apart may well be milliseconds.
const COARSE_STEP_S: f64 = 15.0;
/// No logger samples this often, but read as days this gap is over a minute.
const FINEST_STEP_S: f64 = 8e-4;
/// At 10 frames a second, 160 km/h is less than this many metres a frame.
const CRAWL_MPS: f64 = 4.5;
/// The plausible range for the distance that the trace's speeds in m/s imply, as a share of the
/// distance driven.
const PLAUSIBLE_DISTANCE_RATIO: std::ops::Range<f64> = 0.3..1.8;
/// Fewer teleports than this prove nothing about the file.
const MANY_TELEPORTS: u64 = 10;

/// Calls `visit` with the projected legs that start at each time, with the time of the next step.
pub(super) fn for_each_step(
    recording: &Recording,
    projection: Projection,
    mut visit: impl FnMut(&mut [Leg], i64) -> Result<()>,
) -> Result<()> {
    let (mut legs, mut step) = (recording.legs.legs(), Vec::new());
    while let Some(time_us) =
        legs.next_start_us()?.filter(|&time_us| time_us <= recording.run_us.end)
    {
        step.clear();
        while let Some(leg) = legs.next_by(time_us)? {
            if step.len() > limits::VEHICLES {
                return Err(too_crowded().at(recording.path.display()));
            }
            step.extend((leg.vehicle != NO_VEHICLE).then(|| projection.leg_m(leg)));
        }
        let next_us = legs.next_start_us()?.unwrap_or(i64::MAX).min(recording.next_step_us);
        visit(&mut step, next_us)?;
    }
    Ok(())
}

/// The counts of one vehicle's legs in the run.
#[derive(Debug, Clone, Copy, Default)]
struct LegCounts {
    legs: u32,
    /// The legs that pass over a time at which other vehicles have a sample.
    skipping: u32,
}

pub(super) struct Survey {
    sampling: Sampling,
    max_gap_us: Option<i64>,
    teleport_mps: f64,
    /// The usual time between samples: the geometric mean over all vehicles.
    usual_gap_s: f64,
    leg_counts: Vec<LegCounts>,
    has_whole_times: bool,
    top_speed_mps: f64,
    steps: u64,
    samples: u64,
    moves: u64,
    teleports: u64,
    driven_m: f64,
    /// The distance that the trace's speeds imply, over the same legs as `driven_m`.
    claimed_m: f64,
}

impl Survey {
    pub fn of(
        recording: &Recording,
        projection: Projection,
        settings: &TraceSettings,
    ) -> Result<Self> {
        let rhythms =
            recording.vehicles.values().filter(|track| !track.remains).map(|track| track.rhythm);
        let (gaps, log_sum) = rhythms
            .fold((0.0, 0.0), |(gaps, sum), one| (gaps + f64::from(one.gaps), sum + one.log_sum));
        let mut survey = Self {
            sampling: recording.sampling,
            max_gap_us: settings.max_gap_s.map(to_us),
            teleport_mps: kmh_to_mps(settings.teleport_kmh),
            usual_gap_s: (log_sum / f64::max(gaps, 1.0)).exp(),
            leg_counts: Vec::new(),
            has_whole_times: true,
            top_speed_mps: 0.0,
            steps: 0,
            samples: 0,
            moves: 0,
            teleports: 0,
            driven_m: 0.0,
            claimed_m: 0.0,
        };
        // SUMO's own files and waypoints need no judging.
        if recording.sampling == Sampling::Unknown {
            if survey.usual_gap_s < FINEST_STEP_S {
                let cause = format!(
                    "a vehicle's times are {:.1e} apart, which cannot be seconds",
                    survey.usual_gap_s
                );
                return Err(Error::input(cause).at(recording.path.display()).help("a spreadsheet counts dates in days: format the column as dates with seconds, or multiply it by 86400"));
            }
            survey.leg_counts.resize(recording.vehicles.len(), LegCounts::default());
            for_each_step(recording, projection, |legs, next_step_us| {
                survey.see_step(legs, next_step_us);
                Ok(())
            })?;
        }
        if survey.teleports >= MANY_TELEPORTS && 2 * survey.teleports > survey.moves {
            let cause = format!(
                "most moves are faster than mobility.teleport_kmh = {}",
                settings.teleport_kmh
            );
            return Err(Error::input(cause).at(recording.path.display()).help("check that the columns are time, id, x and y, in seconds and metres, or raise the key"));
        }
        Ok(survey)
    }

    fn see_step(&mut self, legs: &[Leg], next_step_us: i64) {
        self.steps += u64::from(!legs.is_empty());
        self.samples += legs.len() as u64;
        for leg in legs.iter().filter(|leg| leg.end_us > leg.start_us) {
            let skips = leg.end_us > next_step_us;
            let counts = &mut self.leg_counts[leg.vehicle as usize];
            counts.legs = counts.legs.saturating_add(1);
            counts.skipping = counts.skipping.saturating_add(skips.into());
            self.has_whole_times &= leg.start_us % 1_000_000 == 0;
            self.top_speed_mps = self.top_speed_mps.max(leg.length() / leg.duration_s());
            let claimed_m = 0.5 * (leg.speeds_mps[0] + leg.speeds_mps[1]) * leg.duration_s();
            let teleports = self.is_teleport(leg);
            self.moves += 1;
            self.teleports += u64::from(teleports);
            if leg.duration_s() <= UNUSUAL_GAP_RATIO * self.usual_gap_s
                && !teleports
                && !claimed_m.is_nan()
            {
                self.claimed_m += claimed_m;
                self.driven_m += leg.length();
            }
        }
    }

    /// Whether the vehicle is off the road between the leg's two samples.
    pub fn is_absence(&self, leg: &Leg, track: &Track, next_step_us: i64) -> bool {
        if track.remains || self.sampling == Sampling::Waypoints {
            return false;
        }
        if let Some(max_gap_us) = self.max_gap_us {
            return leg.end_us - leg.start_us > max_gap_us;
        }
        if leg.end_us <= next_step_us {
            return false;
        }
        let factor = match self.sampling {
            Sampling::Unknown if track.rhythm.gaps < 2 => return false,
            Sampling::Unknown if !self.shares_the_clock(leg.vehicle) => UNUSUAL_GAP_RATIO,
            _ => MISSED_STEP_RATIO,
        };
        leg.duration_s() > factor * track.rhythm.usual_s(leg.duration_s(), self.usual_gap_s)
    }

    fn shares_the_clock(&self, vehicle: u32) -> bool {
        let LegCounts { legs, skipping } = self.leg_counts[vehicle as usize];
        self.samples as f64 >= SHARED_CLOCK_VEHICLES * self.steps as f64 && skipping <= legs / 2
    }

    pub fn is_teleport(&self, leg: &Leg) -> bool {
        leg.is_teleport(self.teleport_mps)
    }

    /// The usual time between a vehicle's samples, if it is so long that the unit is in doubt.
    pub fn coarse_step_s(&self) -> Option<f64> {
        Some(self.usual_gap_s)
            .filter(|&usual_s| self.sampling == Sampling::Unknown && usual_s > COARSE_STEP_S)
    }

    /// Whether the times are whole numbers, and no speeds show whether they are seconds.
    pub fn may_count_frames(&self) -> bool {
        self.has_whole_times && self.moves > 0 && self.driven_m == 0.0
    }

    /// The top speed, if it is so low that whole-numbered times may well be frames.
    pub fn crawl_mps(&self) -> Option<f64> {
        let may_be_frames = self.may_count_frames() && self.moves >= MANY_TELEPORTS;
        Some(self.top_speed_mps)
            .filter(|&top_mps| may_be_frames && top_mps > 0.0 && top_mps < CRAWL_MPS)
    }

    /// The ratio of the trace's speeds to its movement, if it is far from 1.
    pub fn speed_mismatch(&self) -> Option<f64> {
        let ratio = self.claimed_m / self.driven_m;
        (self.driven_m > 0.0 && !PLAUSIBLE_DISTANCE_RATIO.contains(&ratio)).then_some(ratio)
    }
}
