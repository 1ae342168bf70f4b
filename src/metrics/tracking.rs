//! The tracking error: how far a sender is from where its neighbours take it to be.
//!
//! A message tells its sender's position and velocity at its birth. A receiver extrapolates the
//! newest that it holds in a straight line, as SAE J2945/1 assumes.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::base::space::{Plane, Point};
use crate::base::units::{NS_PER_MS, ns_to_s};
use crate::road::fleet::Fleet;

/// The most fixes kept for a station, which bounds the memory if it seldom sends.
const MOST_FIXES: usize = 2000;
/// No message is still open this long after its sender has left the road.
const KEPT_NS: u64 = 10_000 * NS_PER_MS;
/// Errors are rounded to 1 cm up to here, and to 1 m beyond.
const FINE_CM: u64 = 2000;

/// A station's true motion at one moment.
#[derive(Clone, Copy)]
struct Fix {
    time_ns: u64,
    position_m: Point,
    velocity_mps: Point,
}

impl Fix {
    fn extrapolated(self, time_ns: u64) -> Self {
        let elapsed_s = ns_to_s(time_ns.saturating_sub(self.time_ns));
        let position_m = [0, 1].map(|it| self.position_m[it] + elapsed_s * self.velocity_mps[it]);
        Self { time_ns, position_m, ..self }
    }
}

/// One sender's true and reported motion. Both lists ascend by time.
#[derive(Default)]
struct Track {
    /// The true motion at each step of the mobility.
    fixes: VecDeque<Fix>,
    /// The motion reported in the messages that receivers may still hold.
    reports: VecDeque<Fix>,
}

/// A time in which some receivers all held the same message as their newest.
#[derive(Clone, PartialEq)]
pub(super) struct Holding {
    pub birth_ns: u64,
    pub span_ns: Range<u64>,
}

pub(super) struct Tracking {
    plane: Plane,
    /// The tracks, by the sender's id.
    tracks: FxHashMap<u32, Track>,
    noted_ns: Option<u64>,
    errors_cm: BTreeMap<u64, u64>,
}

impl Default for Tracking {
    fn default() -> Self {
        let (tracks, noted_ns, errors_cm) = Default::default();
        Self { plane: Plane::OPEN, tracks, noted_ns, errors_cm }
    }
}

impl Tracking {
    /// Notes where the timed senders are, if they have moved. Nothing counts before `first_ns`.
    pub fn note(&mut self, fleet: &Fleet, first_ns: u64, is_timed: impl Fn(u32) -> bool) {
        let (time_ns, traffic) = (fleet.moved_ns, &fleet.traffic);
        if self.noted_ns.replace(time_ns) == Some(time_ns) {
            return;
        }
        self.plane = fleet.plane;
        self.tracks
            .retain(|_, it| it.fixes.back().is_some_and(|it| time_ns < it.time_ns + KEPT_NS));
        for vehicle in
            (0..fleet.stations()).filter(|&it| is_timed(traffic.ids[it]) && fleet.is_present(it))
        {
            let fixes = &mut self.tracks.entry(traffic.ids[vehicle]).or_default().fixes;
            if time_ns <= first_ns || fixes.len() == MOST_FIXES {
                fixes.pop_front();
            }
            let (position_m, velocity_mps) =
                (traffic.positions_m[vehicle], traffic.velocity_mps(vehicle));
            fixes.push_back(Fix { time_ns, position_m, velocity_mps });
        }
    }

    /// Adds a message, and counts the errors in what the receivers held until it came. Each holding
    /// comes with its number of receivers.
    pub fn add(&mut self, sender: u32, birth_ns: u64, holdings: &[(Holding, u64)]) {
        let Some(Track { fixes, reports }) = self.tracks.get_mut(&sender) else { return };
        for (holding, receivers) in holdings {
            let Ok(held) = reports.binary_search_by_key(&holding.birth_ns, |it| it.time_ns) else {
                continue;
            };
            let first = fixes.partition_point(|it| it.time_ns < holding.span_ns.start);
            for fix in fixes.range(first..).take_while(|it| it.time_ns < holding.span_ns.end) {
                let believed_m =
                    self.plane.wrapped(reports[held].extrapolated(fix.time_ns).position_m);
                let error_cm =
                    (100.0 * self.plane.distance_m(believed_m, fix.position_m)).round() as u64;
                let bin_cm =
                    if error_cm < FINE_CM { error_cm } else { (error_cm + 50) / 100 * 100 };
                *self.errors_cm.entry(bin_cm).or_default() += receivers;
            }
        }
        reports.retain(|report| holdings.iter().any(|it| it.0.birth_ns == report.time_ns));
        let past = fixes.partition_point(|it| it.time_ns <= birth_ns);
        if let Some(latest) = past.checked_sub(1) {
            reports.push_back(fixes[latest].extrapolated(birth_ns));
            fixes.drain(..latest);
        }
    }

    /// The errors as (cm, count), ascending.
    pub fn finish(self) -> Vec<(u64, u64)> {
        self.errors_cm.into_iter().collect()
    }
}
