//! What a look at the whole run shows: how many vehicles there are, where, and which way they go.

use crate::Result;
use crate::base::space::Point;
use crate::road::mobility::{Corners, Mobility, NO_CORNERS, including};

/// A slower vehicle's heading says little about its road.
const MOVING_MPS: f64 = 1.0;
/// sin 5°: a heading this close to an axis runs along it.
const ALONG_AXIS: f64 = 0.0872;

pub(crate) struct Overview {
    /// The most vehicles on the road at once.
    pub peak_vehicles: usize,
    bounds_m: Corners,
    moving: u64,
    along_axes: u64,
}

impl Default for Overview {
    fn default() -> Self {
        Self { peak_vehicles: 0, bounds_m: NO_CORNERS, moving: 0, along_axes: 0 }
    }
}

impl Overview {
    /// Samples the traffic every 100 ms, or 1,000 times in a long run.
    pub(super) fn of(mut replay: impl Mobility, duration_ms: u64) -> Result<Self> {
        let mut overview = Self::default();
        let step_ms = 100 * duration_ms.div_ceil(100_000).max(1);
        for time_ms in (0..duration_ms.max(1)).step_by(step_ms as usize) {
            let traffic = replay.at(time_ms)?;
            overview.peak_vehicles = overview.peak_vehicles.max(traffic.len());
            for (vehicle, &position_m) in traffic.positions_m.iter().enumerate() {
                let is_moving = traffic.speeds_mps[vehicle] >= MOVING_MPS;
                overview.see(position_m, is_moving.then(|| traffic.headings[vehicle]));
            }
        }
        Ok(overview)
    }

    /// Adds a place on a road, with the road's direction if that is known.
    pub fn see(&mut self, position_m: Point, heading: Option<Point>) {
        self.bounds_m = including(self.bounds_m, position_m);
        if let Some([east, north]) = heading {
            self.moving += 1;
            self.along_axes += u64::from(east.abs().min(north.abs()) <= ALONG_AXIS);
        }
    }

    /// The rectangle that holds all vehicles, or the origin if the road stays empty.
    pub fn bounds_m(&self) -> Corners {
        if self.bounds_m == NO_CORNERS { [[0.0; 2]; 2] } else { self.bounds_m }
    }

    pub fn follows_axes(&self) -> bool {
        2 * self.along_axes >= self.moving
    }
}
