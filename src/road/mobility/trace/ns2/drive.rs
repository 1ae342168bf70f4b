//! A node that drives as ns-2 defines it: straight to its destination, where it stops.

use super::statement::Action;
use crate::Result;
use crate::base::space::{Plane, Point};
use crate::road::mobility::trace::kinds::Role;
use crate::road::mobility::trace::time::{to_s, to_us};
use crate::road::mobility::trace::tracks::{TrackSample, Tracks};

/// Turns a node's commands into waypoints.
#[derive(Debug, Clone)]
pub(super) struct Drive {
    /// The latest waypoint, which is held back since a command at its time may still move it.
    time_us: i64,
    position: Point,
    destination: Point,
    speed_mps: f64,
}

impl Drive {
    pub fn new(time_us: i64, position: Point) -> Self {
        Self { time_us, position, destination: position, speed_mps: 0.0 }
    }

    /// Carries out a command, no earlier than the one before.
    pub fn obey(
        &mut self,
        node: &str,
        time_us: i64,
        action: Action,
        tracks: &mut Tracks,
    ) -> Result<()> {
        match action {
            Action::Setdest { point, speed_mps } => {
                self.advance(node, time_us, tracks)?;
                (self.destination, self.speed_mps) = (point, speed_mps);
            }
            Action::Place { axis, value } => {
                // The node keeps its course until the last instant, then jumps and stands.
                self.advance(node, time_us - 1, tracks)?;
                self.advance(node, time_us, tracks)?;
                self.position[axis] = value;
                self.speed_mps = 0.0;
            }
            Action::Start | Action::Stop => {}
        }
        Ok(())
    }

    /// Drives on to the last destination.
    pub fn finish(&mut self, node: &str, tracks: &mut Tracks) -> Result<()> {
        self.advance(node, self.arrival_us().unwrap_or(self.time_us), tracks)?;
        self.hand_on(node, tracks)
    }

    fn arrival_us(&self) -> Option<i64> {
        let left_m = Plane::OPEN.distance_m(self.position, self.destination);
        let time_s = (left_m / self.speed_mps).min(crate::input::limits::TIME_S);
        (self.speed_mps > 0.0 && left_m > 0.0).then(|| self.time_us + to_us(time_s).max(1))
    }

    fn advance(&mut self, node: &str, time_us: i64, tracks: &mut Tracks) -> Result<()> {
        while self.time_us < time_us {
            self.hand_on(node, tracks)?;
            let Some(arrival_us) = self.arrival_us() else {
                self.time_us = time_us;
                break;
            };
            let until_us = arrival_us.min(time_us);
            let left_m = Plane::OPEN.distance_m(self.position, self.destination);
            let share = (self.speed_mps * to_s(until_us - self.time_us) / left_m).min(1.0);
            let (from, to) = (self.position, self.destination);
            let between = [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]));
            self.position = if until_us == arrival_us { to } else { between };
            self.time_us = until_us;
        }
        Ok(())
    }

    fn hand_on(&self, node: &str, tracks: &mut Tracks) -> Result<()> {
        let Self { time_us, position, .. } = *self;
        tracks.add(
            Role::UNTYPED_VEHICLE,
            node,
            TrackSample { time_us, position, speed_mps: None, angle_deg: None },
        )
    }
}
