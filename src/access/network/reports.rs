//! What the network knows of each vehicle: the last report that reached it.

use super::Moment;
use crate::base::random::Key;
use crate::base::space::{Plane, Point};
use crate::base::units::{NS_PER_MS, ns_to_s};
use crate::radio::Quality;
use crate::road::fleet::Turnover;

/// The independent draws for one report.
enum ReportDraw {
    Loss,
    Lateness,
    PositionError,
}

/// Where a vehicle said that it was, and how it moved.
#[derive(Debug, Clone, Copy)]
pub(super) struct Motion {
    time_ns: u64,
    position_m: Point,
    pub speed_mps: f64,
    pub heading: Point,
}

impl Motion {
    /// The position at this time, extrapolated from the report at the reported velocity.
    pub fn position_at(&self, time_ns: u64, plane: Plane) -> Point {
        let driven_m = self.speed_mps * ns_to_s(time_ns - self.time_ns);
        plane.wrapped([0, 1].map(|axis| self.position_m[axis] + driven_m * self.heading[axis]))
    }
}

#[derive(Debug, Clone)]
pub(super) struct VehicleReport {
    pub motion: Motion,
    /// The channel quality. It depends on the clusters, so it is added when the next problem is
    /// posed.
    pub quality: Option<Quality>,
}

/// By vehicle: the newest report that has arrived, and one that is still on its way.
pub(super) struct Reports {
    /// The key for drawing losses, delays and position errors; `None` if every report is true and
    /// on time.
    faults: Option<Key>,
    arrived: Vec<Option<VehicleReport>>,
    late: Vec<Option<Box<VehicleReport>>>,
}

impl Reports {
    pub fn new(faults: Option<Key>) -> Self {
        Self { faults, arrived: Vec::new(), late: Vec::new() }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.arrived);
        turnover.apply(&mut self.late);
    }

    pub fn of(&self, vehicle: usize) -> Option<&VehicleReport> {
        self.arrived[vehicle].as_ref()
    }

    pub fn forget(&mut self, vehicle: usize) {
        (self.arrived[vehicle], self.late[vehicle]) = (None, None);
    }

    /// Has the vehicle send a report. Returns false if the report is lost.
    pub fn collect(&mut self, now: &Moment, vehicle: usize) -> bool {
        let (traffic, settings) = (&now.fleet.traffic, &now.world.settings.allocation);
        if let Some(report) = self.late[vehicle].take() {
            self.arrived[vehicle] = Some(*report);
        }
        let (speed_mps, heading) = (traffic.speeds_mps[vehicle], traffic.headings[vehicle]);
        let mut motion = Motion {
            time_ns: now.fleet.moved_ns,
            position_m: traffic.positions_m[vehicle],
            speed_mps,
            heading,
        };
        if let Some(key) = self.faults {
            let key = |draw: ReportDraw| {
                key.with(now.time_ns / NS_PER_MS)
                    .with(traffic.ids[now.fleet.station_of(vehicle)])
                    .with(draw as u32)
            };
            if key(ReportDraw::Loss).uniform() < settings.report_loss_probability {
                return false;
            }
            let errors: [u32; 2] = key(ReportDraw::PositionError).halves().into();
            for (part_m, bits) in motion.position_m.iter_mut().zip(errors) {
                *part_m += settings.position_error_m * f64::from(crate::base::vector::normal(bits));
            }
            // A late first report is overtaken by the vehicle's next try.
            if self.arrived[vehicle].is_some()
                && key(ReportDraw::Lateness).uniform() < settings.report_late_probability
            {
                self.late[vehicle] = Some(Box::new(VehicleReport { motion, quality: None }));
                return true;
            }
        }
        self.arrived[vehicle] = Some(VehicleReport { motion, quality: None });
        true
    }

    /// Adds the channel quality to those of the vehicle's reports that lack one.
    pub fn add_quality(&mut self, vehicle: usize, quality: &Quality) {
        for report in self.arrived[vehicle].iter_mut().chain(self.late[vehicle].as_deref_mut()) {
            report.quality.get_or_insert_with(|| quality.clone());
        }
    }
}
