//! A vehicle's straight move from one sample to its next, and its form on disk.

use super::time;
use crate::base::space::{Point, length};

/// Stands in [`Leg::vehicle`] for a time step at which the trace lists no vehicle.
pub(super) const NO_VEHICLE: u32 = u32::MAX;
/// Stands for a speed, or a part of a heading, that the trace does not give.
pub(super) const UNKNOWN: f64 = f64::NAN;
/// A jump this short is no teleport, since SUMO changes lanes within one step, however short the
/// step.
const TELEPORT_SLACK_M: f64 = 10.0;

/// One move of one vehicle. A leg holds from its start to its end inclusive, or until the vehicle's
/// next leg starts. The leg of a vehicle's last sample ends as it starts.
#[derive(Debug, Clone, Copy)]
pub(super) struct Leg {
    pub vehicle: u32,
    pub start_us: i64,
    pub end_us: i64,
    pub from: Point,
    pub to: Point,
    /// The speeds at the start and at the end.
    pub speeds_mps: [f64; 2],
    pub heading: Point,
}

impl Leg {
    pub const BYTES: usize = 11 * 8;

    pub fn duration_s(&self) -> f64 {
        time::to_s(self.end_us - self.start_us)
    }

    pub fn offset(&self) -> Point {
        [self.to[0] - self.from[0], self.to[1] - self.from[1]]
    }

    pub fn length(&self) -> f64 {
        length(self.offset())
    }

    /// The leg from this sample to the next. Both must be legs of zero duration.
    pub fn until(&self, next: &Self) -> Self {
        let speeds_mps = [self.speeds_mps[0], next.speeds_mps[0]];
        Self { end_us: next.end_us, to: next.to, speeds_mps, ..*self }
    }

    pub fn is_teleport(&self, teleport_mps: f64) -> bool {
        self.length() > teleport_mps * self.duration_s() + TELEPORT_SLACK_M
    }

    /// The position and the speed at a time on the leg.
    pub fn at(&self, time_us: i64) -> (Point, f64) {
        let share = (time_us - self.start_us) as f64 / (self.end_us - self.start_us).max(1) as f64;
        let between = |first: f64, last: f64| first + share * (last - first);
        let position = [0, 1].map(|axis| between(self.from[axis], self.to[axis]));
        (position, between(self.speeds_mps[0], self.speeds_mps[1]))
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        let whole = [self.vehicle.into(), self.start_us, self.end_us].map(i64::to_le_bytes);
        let pairs = [self.from, self.to, self.speeds_mps, self.heading];
        out.extend_from_slice(whole.as_flattened());
        out.extend_from_slice(
            pairs.map(|pair| pair.map(f64::to_le_bytes)).as_flattened().as_flattened(),
        );
    }

    /// Reads the first [`Leg::BYTES`] bytes.
    pub fn decode(bytes: &[u8]) -> Self {
        let (words, _) = bytes[..Self::BYTES].as_chunks::<8>();
        let whole = |index: usize| i64::from_le_bytes(words[index]);
        let pair = |index: usize| [words[index], words[index + 1]].map(f64::from_le_bytes);
        Self {
            vehicle: whole(0) as u32,
            start_us: whole(1),
            end_us: whole(2),
            from: pair(3),
            to: pair(5),
            speeds_mps: pair(7),
            heading: pair(9),
        }
    }
}
