//! Where vehicles are: one file for each model and each trace format.

mod highway;
mod manhattan;
mod settings;
mod source;
pub(crate) mod sumo;
pub(crate) mod trace;

pub(crate) use highway::{Platoons, VEHICLE_LENGTH_M};
pub(crate) use settings::{MobilitySettings, Model};
pub(crate) use source::Source;

use crate::base::space::Point;
use crate::{Error, Result};

/// The low and the high corner of a rectangle along the axes.
pub(crate) type Corners = [Point; 2];

/// The corners of no points at all.
pub(crate) const NO_CORNERS: Corners = [[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]];

/// The smallest rectangle that holds the given one and the point.
pub(crate) fn including([low, high]: Corners, point: Point) -> Corners {
    [[0, 1].map(|axis| low[axis].min(point[axis])), [0, 1].map(|axis| high[axis].max(point[axis]))]
}

/// Whether the point is in the rectangle, or on its edge.
pub(crate) fn holds([low, high]: Corners, point: Point) -> bool {
    (0..2).all(|axis| (low[axis]..=high[axis]).contains(&point[axis]))
}

/// The vehicles on the road at one moment, as parallel arrays.
#[derive(Debug, Clone, Default)]
pub(crate) struct Traffic {
    /// Ascending. Numbers are given from 0 in order of first appearance, and a vehicle that
    /// leaves and returns keeps its number.
    pub ids: Vec<u32>,
    pub positions_m: Vec<Point>,
    pub speeds_mps: Vec<f64>,
    /// Unit vectors. A vehicle at rest keeps the heading that it had.
    pub headings: Vec<Point>,
}

impl Traffic {
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn push(&mut self, id: u32, position_m: Point, speed_mps: f64, heading: Point) {
        debug_assert!(self.ids.last().is_none_or(|&last| last < id));
        self.ids.push(id);
        self.positions_m.push(position_m);
        self.speeds_mps.push(speed_mps);
        self.headings.push(heading);
    }

    pub fn velocity_mps(&self, index: usize) -> Point {
        self.headings[index].map(|part| part * self.speeds_mps[index])
    }
}

/// What an application asks of its vehicle.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Command {
    /// Sets the speed, in m/s. `None` gives the vehicle back to its model.
    SetSpeed(Option<f64>),
    /// Sets the acceleration, in m/s², until the next command.
    Accelerate(f64),
    /// Moves this many lanes to the left.
    ChangeLane(i32),
    /// Looks for the quickest way to the destination, perhaps without the road of this name.
    Reroute { avoiding: Option<String> },
}

/// A source of vehicle positions for one run.
pub(crate) trait Mobility: Send + Sync {
    /// The traffic at `time_ms` from the run's start. Times never decrease from call to call.
    fn at(&mut self, time_ms: u64) -> Result<Traffic>;

    /// The user's name for a vehicle that [`Mobility::at`] has returned.
    fn name(&self, id: u32) -> String {
        id.to_string()
    }

    /// What the clock of a trace, or of SUMO, shows when the run starts.
    fn start_us(&self) -> i64 {
        0
    }

    /// The type that a trace gives the vehicle.
    fn vehicle_type(&self, _id: u32) -> Option<&str> {
        None
    }

    /// Commands a vehicle that the last call of [`Mobility::at`] returned, from that time on.
    fn command(&mut self, id: u32, _command: Command) -> Result<()> {
        Err(Error::input(format!(
            "vehicle {} was given a command, but its movement is fixed in advance. Only the vehicles of \
             `mobility.model = \"highway\"` and of a live SUMO (`mobility.sumo`) can be commanded",
            self.name(id)
        )))
    }
}
