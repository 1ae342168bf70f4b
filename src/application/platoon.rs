//! Platoons under PATH's cooperative adaptive cruise control: Rajamani, "Vehicle Dynamics and
//! Control", equation 7.39, with the gains that are the defaults of SUMO's model `CC`.
//!
//! A follower has its gap from a radar, and the speeds and the commanded accelerations of the leader
//! and of its predecessor from their last beacons. Its engine follows the command with a lag.

use std::f64::consts::TAU;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::settings::KeyFault;
use super::{Application, Measure, Received, Station, Truth, Vehicle};
use crate::Result;
use crate::base::limits;
use crate::base::units::kmh_to_mps;
use crate::road::class::{Cast, MessageSettings, TrafficKind};
use crate::road::mobility::{MobilitySettings, Model, Platoons, VEHICLE_LENGTH_M};

pub(super) const KIND: &str = "platoon";

/// C1, the weight of the leader against the predecessor.
const LEADER_WEIGHT: f64 = 0.5;
/// The controller's bandwidth, ω_n. The damping ξ is 1, which the gains below assume.
const BANDWIDTH_PER_S: f64 = 0.2;
/// The gain of a leader's plain cruise control.
const CRUISE_GAIN_PER_S: f64 = 1.0;
const CRUISE_LIMIT_MPS2: f64 = 1.5;
/// The hardest braking and the strongest acceleration.
const ACCELERATIONS_MPS2: [f64; 2] = [-9.0, 2.5];
/// A longer step delays the beacons' effect by more than most schemes delay the beacons.
const LONGEST_FINE_STEP_MS: u64 = 20;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct PlatoonKeys {
    /// `platoon`: the vehicles in each, the leader included.
    #[schemars(range(min = 2, max = limits::GROUP_SIZE))]
    pub size: u32,
    /// `platoon`: how many are added to the highway's other traffic.
    #[schemars(range(min = 1, max = 10_000))]
    pub count: u32,
    /// `platoon`: the gap that a follower aims for, from bumper to bumper.
    #[schemars(range(min = 0.1, max = 200))]
    pub gap_m: f64,
    /// `platoon`: the amplitude of the sine by which the speed that a leader aims for swings around
    /// `mobility.speed_kmh`.
    #[schemars(range(min = 0, max = 200))]
    leader_swing_kmh: f64,
    /// `platoon`: the frequency of that sine.
    #[schemars(range(min = 0, max = 10))]
    leader_swing_hz: f64,
    /// `platoon`: the time constant with which an engine follows its command.
    #[schemars(range(min = 0, max = 10_000))]
    engine_lag_ms: f64,
}

impl Default for PlatoonKeys {
    fn default() -> Self {
        Self {
            size: 8,
            count: 1,
            gap_m: 5.0,
            leader_swing_kmh: 10.0,
            leader_swing_hz: 0.2,
            engine_lag_ms: 500.0,
        }
    }
}

impl PlatoonKeys {
    pub fn validate(
        &self,
        messages: &MessageSettings,
        mobility: &MobilitySettings,
    ) -> Result<(), KeyFault> {
        let fault =
            |key, cause: String, help: &str| Err(KeyFault { key, cause, help: help.into() });
        let length_m = f64::from(self.size) * (VEHICLE_LENGTH_M + self.gap_m);
        let room_m = Platoons::room_m(&mobility.platoons, mobility.length_m);
        if mobility.model != Model::Highway || !mobility.ring {
            let cause = "= \"platoon\" drives only on the built-in ring road".into();
            fault("kind", cause, "set mobility.model = \"highway\" and mobility.ring = true")
        } else if length_m > room_m {
            let cause = format!(
                "= {} makes a platoon of {length_m} m, and each has {room_m:.0} m of road",
                self.size
            );
            fault("size", cause, "raise mobility.length_m, or lower size, count or gap_m")
        } else if messages.cast == Some(Cast::Unicast) {
            fault(
                "cast",
                "= \"unicast\" cannot bring the leader's beacons to all".into(),
                "use broadcast or groupcast",
            )
        } else if messages.group_size.is_some_and(|size| size != self.size as usize) {
            fault(
                "group_size",
                "is not the platoon's size".into(),
                "remove it: each platoon is one group",
            )
        } else {
            Ok(())
        }
    }
}

/// Fills in the defaults of the application's flow.
pub(super) fn fill_in(messages: &mut MessageSettings) {
    messages.traffic.get_or_insert(TrafficKind::Periodic.into());
    messages.period_ms.get_or_insert(100.0);
    messages.packet_bytes.get_or_insert(200);
}

pub(super) fn note(mobility: &MobilitySettings) -> Option<String> {
    (mobility.step_ms > LONGEST_FINE_STEP_MS).then(|| {
        format!(
            "a platoon's control acts only every mobility.step_ms = {}, which adds to its spacing error and \
             hides shorter delays of the radio; set it to 10",
            mobility.step_ms
        )
    })
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Beacon {
    speed_mps: f64,
    command_mps2: f64,
}

pub(super) struct Platoon {
    keys: PlatoonKeys,
    /// The ids of the leader and of the predecessor; none for a leader.
    ahead: Option<[u32; 2]>,
    /// The last beacons from the leader and from the predecessor.
    beacons: [Option<Beacon>; 2],
    cruise_mps: f64,
    command_mps2: f64,
    acceleration_mps2: f64,
}

impl Platoon {
    pub fn new(keys: PlatoonKeys) -> Self {
        Self {
            keys,
            ahead: None,
            beacons: [None; 2],
            cruise_mps: 0.0,
            command_mps2: 0.0,
            acceleration_mps2: 0.0,
        }
    }

    fn command_mps2(&self, station: &Station<Beacon>) -> f64 {
        let own = station.vehicle();
        let cruise = |aim_mps: f64| {
            (CRUISE_GAIN_PER_S * (aim_mps - own.speed_mps))
                .clamp(-CRUISE_LIMIT_MPS2, CRUISE_LIMIT_MPS2)
        };
        let Some([_, predecessor_id]) = self.ahead else {
            let swing = (TAU * self.keys.leader_swing_hz * station.time_s()).sin();
            return cruise(self.cruise_mps + kmh_to_mps(self.keys.leader_swing_kmh) * swing);
        };
        // A follower that has yet to hear both, or has lost its predecessor, keeps the usual speed.
        let ([Some(leader), Some(predecessor)], Some(seen)) =
            (self.beacons, station.radar(predecessor_id))
        else {
            return cruise(self.cruise_mps);
        };
        let gap_m = gap_m(&own, station.offset_m(own.position_m, seen.position_m));
        (1.0 - LEADER_WEIGHT) * predecessor.command_mps2
            + LEADER_WEIGHT * leader.command_mps2
            + (2.0 - LEADER_WEIGHT) * BANDWIDTH_PER_S * (predecessor.speed_mps - own.speed_mps)
            + LEADER_WEIGHT * BANDWIDTH_PER_S * (leader.speed_mps - own.speed_mps)
            + BANDWIDTH_PER_S * BANDWIDTH_PER_S * (gap_m - self.keys.gap_m)
    }
}

/// The gap from bumper to bumper to a vehicle at this offset. It is negative after a crash.
fn gap_m(own: &Vehicle, offset_m: [f64; 2]) -> f64 {
    offset_m[0] * own.heading[0] + offset_m[1] * own.heading[1] - VEHICLE_LENGTH_M
}

impl Application for Platoon {
    type Payload = Beacon;

    const MEASURES: &[Measure] = &[
        Measure::max("spacing_error_max_m").less_is_better(),
        Measure::rms("spacing_error_rms_m").less_is_better(),
        Measure::min("least_gap_m").more_is_better(),
    ];

    fn start(&mut self, station: &mut Station<Beacon>) -> Result<()> {
        let (id, leader) = (station.id(), station.platoon().map(|members| members.start));
        self.ahead = leader.filter(|&leader| leader != id).map(|leader| [leader, id - 1]);
        self.cruise_mps = station.vehicle().speed_mps;
        let phase_s = station.period_s() * station.random();
        station.set_timer(phase_s, 0);
        Ok(())
    }

    fn timer(&mut self, station: &mut Station<Beacon>, _: u64) -> Result<()> {
        station.send(Beacon {
            speed_mps: station.vehicle().speed_mps,
            command_mps2: self.command_mps2,
        });
        station.set_timer(station.period_s(), 0);
        Ok(())
    }

    fn receive(&mut self, _: &mut Station<Beacon>, message: &Received<Beacon>) -> Result<()> {
        for (id, beacon) in self.ahead.iter().flatten().zip(&mut self.beacons) {
            if *id == message.sender.id {
                *beacon = message.payload.copied();
            }
        }
        Ok(())
    }

    fn step(&mut self, station: &mut Station<Beacon>) -> Result<()> {
        let [least_mps2, most_mps2] = ACCELERATIONS_MPS2;
        self.command_mps2 = self.command_mps2(station).clamp(least_mps2, most_mps2);
        let weight = station.step_s() / (self.keys.engine_lag_ms / 1e3 + station.step_s());
        self.acceleration_mps2 += weight * (self.command_mps2 - self.acceleration_mps2);
        station.accelerate(self.acceleration_mps2);
        Ok(())
    }

    fn observe(&self, truth: &mut Truth<Self>) -> Result<()> {
        if let Some(predecessor) = self.ahead.and_then(|[_, id]| truth.vehicle(id)) {
            let own = truth.own();
            let gap_m = gap_m(&own, truth.offset_m(own.position_m, predecessor.position_m));
            let error_m = (gap_m - self.keys.gap_m).abs();
            truth.measure("spacing_error_max_m", error_m);
            truth.measure("spacing_error_rms_m", error_m);
            truth.measure("least_gap_m", gap_m);
        }
        Ok(())
    }
}
