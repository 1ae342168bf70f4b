//! A straight road, on which a vehicle that leaves at one end re-enters at the other. Whether
//! distances wrap too, so that no vehicle is near an edge, is up to the source's plane.
//!
//! Vehicles start at uniform random places and keep their lane and speed, unless an application
//! commands them. They do not react to each other, so the spacing stays that of a Poisson process.

mod platoons;

use std::collections::BTreeMap;

pub(crate) use self::platoons::{Platoons, VEHICLE_LENGTH_M};
use super::{Command, Mobility, MobilitySettings, Traffic};
use crate::Result;
use crate::base::random::Stream;
use crate::base::space::{Plane, Point};
use crate::base::units::kmh_to_mps;

/// How a vehicle brakes and speeds up towards a commanded speed: as SUMO's default car does.
const ACCELERATIONS_MPS2: [f64; 2] = [-4.5, 2.6];

pub(super) struct Highway {
    ring: Plane,
    lanes: usize,
    lane_width_m: f64,
    at_start: Traffic,
    /// The time of the last positions.
    time_ms: u64,
    /// By id: the vehicles that have ever been commanded, which are moved step by step from then
    /// on.
    commanded: BTreeMap<u32, Commanded>,
}

struct Commanded {
    position_m: Point,
    speed_mps: f64,
    aim: Aim,
}

#[derive(Clone, Copy)]
enum Aim {
    SpeedMps(f64),
    AccelerationMps2(f64),
}

impl Highway {
    pub fn new(settings: &MobilitySettings, vehicles: u32, rng: &mut Stream) -> Self {
        let direction = |number: u32| if number.is_multiple_of(2) { 1.0 } else { -1.0 };
        let y_m = |number: u32, lane: usize| {
            -direction(number) * (lane as f64 + 0.5) * settings.lane_width_m
        };
        let draw = |number: u32| {
            let lane = number as usize / 2 % settings.lanes_per_direction;
            let position_m = [settings.length_m * rng.uniform(), y_m(number, lane)];
            (position_m, settings.draw_speed_mps(rng), direction(number))
        };
        let others = vehicles - Platoons::vehicles(&settings.platoons) as u32;
        let mut drawn: Vec<_> = (0..others).map(draw).collect();
        // Number the vehicles along the road, so that neighbours are near each other in memory too.
        drawn.sort_by(|(a_m, ..), (b_m, ..)| a_m[0].total_cmp(&b_m[0]));

        // Platoons are spread evenly over the outer lanes.
        let ring = Plane { ring_m: settings.length_m };
        let spacing_m = Platoons::spacing_m(&settings.platoons, settings.length_m);
        let each = settings.platoons.iter().flat_map(|it| (0..it.count).map(move |_| it));
        let members = (0..).zip(each).flat_map(|(number, platoon): (u32, _)| {
            (0..platoon.size).map(move |place| {
                let behind_m = f64::from(place) * (VEHICLE_LENGTH_M + platoon.gap_m);
                let x_m = (f64::from(number) + 0.5) * spacing_m - direction(number) * behind_m;
                let position_m = ring.wrapped([x_m, y_m(number, settings.lanes_per_direction - 1)]);
                (position_m, kmh_to_mps(settings.speed_kmh), direction(number))
            })
        });
        let mut at_start = Traffic::default();
        for (id, (position_m, speed_mps, direction)) in (0..).zip(members.chain(drawn)) {
            at_start.push(id, position_m, speed_mps, [direction, 0.0]);
        }
        let (lanes, lane_width_m) = (settings.lanes_per_direction, settings.lane_width_m);
        Self { ring, lanes, lane_width_m, at_start, time_ms: 0, commanded: BTreeMap::new() }
    }

    /// Where a vehicle is that has never been commanded.
    fn usual_position_m(&self, vehicle: usize) -> Point {
        let [x_m, y_m] = self.at_start.positions_m[vehicle];
        let driven_m = self.at_start.velocity_mps(vehicle)[0] * self.time_ms as f64 / 1000.0;
        self.ring.wrapped([x_m + driven_m, y_m])
    }
}

impl Mobility for Highway {
    fn at(&mut self, time_ms: u64) -> Result<Traffic> {
        let step_s = (time_ms - std::mem::replace(&mut self.time_ms, time_ms)) as f64 / 1000.0;
        let mut traffic = self.at_start.clone();
        for (vehicle, position_m) in traffic.positions_m.iter_mut().enumerate() {
            *position_m = self.usual_position_m(vehicle);
        }
        for (&id, Commanded { position_m, speed_mps, aim }) in &mut self.commanded {
            let [least_mps, most_mps] = ACCELERATIONS_MPS2.map(|it| *speed_mps + it * step_s);
            // The new speed holds for the whole step, as in SUMO.
            *speed_mps = match *aim {
                Aim::SpeedMps(aim_mps) => aim_mps.clamp(least_mps, most_mps),
                Aim::AccelerationMps2(aim_mps2) => (*speed_mps + aim_mps2 * step_s).max(0.0),
            };
            let driven_m = traffic.headings[id as usize][0] * *speed_mps * step_s;
            *position_m = self.ring.wrapped([position_m[0] + driven_m, position_m[1]]);
            traffic.positions_m[id as usize] = *position_m;
            traffic.speeds_mps[id as usize] = *speed_mps;
        }
        Ok(traffic)
    }

    fn command(&mut self, id: u32, command: Command) -> Result<()> {
        let (position_m, usual_mps) =
            (self.usual_position_m(id as usize), self.at_start.speeds_mps[id as usize]);
        let uncommanded =
            Commanded { position_m, speed_mps: usual_mps, aim: Aim::SpeedMps(usual_mps) };
        let vehicle = self.commanded.entry(id).or_insert(uncommanded);
        match command {
            Command::SetSpeed(speed_mps) => {
                vehicle.aim = Aim::SpeedMps(speed_mps.unwrap_or(usual_mps))
            }
            Command::Accelerate(acceleration_mps2) => {
                vehicle.aim = Aim::AccelerationMps2(acceleration_mps2)
            }
            // Traffic keeps right, so left is towards the middle of the road.
            Command::ChangeLane(lanes_to_left) => {
                let (y_m, width_m) = (&mut vehicle.position_m[1], self.lane_width_m);
                let from_middle_m = y_m.abs() - f64::from(lanes_to_left) * width_m;
                *y_m = from_middle_m
                    .clamp(0.5 * width_m, (self.lanes as f64 - 0.5) * width_m)
                    .copysign(*y_m);
            }
            // The highway has no other route.
            Command::Reroute { .. } => {}
        }
        Ok(())
    }
}
