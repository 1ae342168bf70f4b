//! A straight road, on which a vehicle that leaves at one end re-enters at the other. Whether
//! distances wrap too, so that no vehicle is near an edge, is up to the source's plane.
//!
//! Vehicles start at uniform random places and keep their lane and speed. They do not react to
//! each other, so the spacing stays that of a Poisson process.

use super::{Mobility, MobilitySettings, Traffic};
use crate::Result;
use crate::base::random::Stream;
use crate::base::space::Plane;

pub(super) struct Highway {
    ring: Plane,
    at_start: Traffic,
}

impl Highway {
    pub fn new(settings: &MobilitySettings, vehicles: u32, rng: &mut Stream) -> Self {
        let draw = |number: u32| {
            let direction = if number.is_multiple_of(2) { 1.0 } else { -1.0 };
            let lane = number as usize / 2 % settings.lanes_per_direction;
            let position_m = [
                settings.length_m * rng.uniform(),
                -direction * (lane as f64 + 0.5) * settings.lane_width_m,
            ];
            (position_m, settings.draw_speed_mps(rng), direction)
        };
        let mut drawn: Vec<_> = (0..vehicles).map(draw).collect();
        // Numbered along the road, neighbours are near each other in memory too.
        drawn.sort_by(|(a_m, ..), (b_m, ..)| a_m[0].total_cmp(&b_m[0]));
        let mut at_start = Traffic::default();
        for (id, (position_m, speed_mps, direction)) in (0..).zip(drawn) {
            at_start.push(id, position_m, speed_mps, [direction, 0.0]);
        }
        Self { ring: Plane { ring_m: settings.length_m }, at_start }
    }
}

impl Mobility for Highway {
    fn at(&mut self, time_ms: u64) -> Result<Traffic> {
        let mut traffic = self.at_start.clone();
        for (vehicle, position_m) in traffic.positions_m.iter_mut().enumerate() {
            let driven_m = self.at_start.velocity_mps(vehicle)[0] * time_ms as f64 / 1000.0;
            *position_m = self.ring.wrapped([position_m[0] + driven_m, position_m[1]]);
        }
        Ok(traffic)
    }
}
