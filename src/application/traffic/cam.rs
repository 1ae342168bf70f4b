//! Cooperative awareness messages, which the vehicle's own motion triggers: ETSI EN 302 637-2,
//! clause 6.1.3.

use std::ops::Range;

use super::periodic::Periodic;
use super::{Kinematics, Messages, TrafficModel};
use crate::base::random::Key;
use crate::base::units::{NS_PER_MS, ns_to_s};

const TRIGGER_DISTANCE_M: f64 = 4.0;
const TRIGGER_SPEED_MPS: f64 = 0.5;
/// The cosine of 4 degrees.
const TRIGGER_TURN_COSINE: f64 = 0.997_564_050_259_824_2;
/// T_GenCamMin and T_GenCamMax.
const SHORTEST_NS: u64 = 100 * NS_PER_MS;
const LONGEST_NS: u64 = 1000 * NS_PER_MS;
/// N_GenCam: how many more messages keep the interval that a trigger has set.
const REPEATS: u8 = 3;

pub(super) struct Cam {
    checks: Periodic,
    state: Triggers,
}

struct Triggers {
    /// No message is made before this: the vehicle's start, or the end of T_GenCam_Dcc.
    not_before_ns: u64,
    last: Option<(u64, Kinematics)>,
    /// The current interval between messages, T_GenCam.
    interval_ns: u64,
    repeats_left: u8,
}

impl Cam {
    /// The first message falls anywhere in the interval that this speed gives, so that vehicles
    /// which start together do not send together.
    pub fn new(check_ns: u64, now_ns: u64, vehicle: &Kinematics, key: Key) -> Self {
        let to_trigger_ns = (1e9 * TRIGGER_DISTANCE_M / vehicle.speed_mps) as u64;
        let checks = to_trigger_ns.clamp(SHORTEST_NS - 1, LONGEST_NS - 1) / check_ns + 1;
        let first_ns = now_ns + key.with(0u32).below(checks as usize) as u64 * check_ns;
        Self {
            checks: Periodic::new(check_ns, now_ns, key),
            state: Triggers {
                not_before_ns: first_ns,
                last: None,
                interval_ns: LONGEST_NS,
                repeats_left: 0,
            },
        }
    }
}

impl Triggers {
    /// Whether a message is made now.
    fn check(&mut self, now_ns: u64, now: Kinematics) -> bool {
        if now_ns < self.not_before_ns {
            return false;
        }
        if let Some((then_ns, then)) = &self.last {
            let elapsed_ns = now_ns - then_ns;
            let turn_cosine = now.heading[0] * then.heading[0] + now.heading[1] * then.heading[1];
            let has_changed = now.plane.distance_m(then.position_m, now.position_m)
                > TRIGGER_DISTANCE_M
                || (now.speed_mps - then.speed_mps).abs() > TRIGGER_SPEED_MPS
                || turn_cosine < TRIGGER_TURN_COSINE;
            if has_changed && elapsed_ns >= SHORTEST_NS {
                (self.interval_ns, self.repeats_left) = (elapsed_ns.min(LONGEST_NS), REPEATS);
            } else if elapsed_ns >= self.interval_ns {
                self.repeats_left = self.repeats_left.saturating_sub(1);
                if self.repeats_left == 0 {
                    self.interval_ns = LONGEST_NS;
                }
            } else {
                return false;
            }
        }
        self.last = Some((now_ns, now));
        true
    }
}

impl TrafficModel for Cam {
    fn run(&mut self, span_ns: Range<u64>, vehicle: &Kinematics, messages: &mut Messages) {
        for now_ns in self.checks.times_ns(span_ns.end) {
            let driven_m = vehicle.speed_mps * ns_to_s(now_ns - span_ns.start);
            let position_m =
                [0, 1].map(|axis| vehicle.position_m[axis] + driven_m * vehicle.heading[axis]);
            if self.state.check(now_ns, Kinematics { position_m, ..*vehicle }) {
                messages.add(now_ns);
            }
        }
    }

    fn learn_gap_end(&mut self, end_ns: u64) {
        if let Some((last_ns, _)) = self.state.last {
            self.state.not_before_ns = end_ns.min(last_ns + LONGEST_NS);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::space::Plane;

    /// The checks, counted from 0, at which a vehicle on one spot sends.
    fn sent_at(motion: impl Fn(u64) -> (f64, f64)) -> Vec<u64> {
        let mut state =
            Triggers { not_before_ns: 0, last: None, interval_ns: LONGEST_NS, repeats_left: 0 };
        let mut check = |&check: &u64| {
            let (speed_mps, heading_deg) = motion(check);
            let (north, east) = heading_deg.to_radians().sin_cos();
            let now = Kinematics {
                plane: Plane::OPEN,
                position_m: [0.0; 2],
                speed_mps,
                heading: [east, north],
            };
            state.check(check * SHORTEST_NS, now)
        };
        (0..30).filter(|each| check(each)).collect()
    }

    #[test]
    fn a_trigger_keeps_its_interval_for_three_more_messages() {
        assert_eq!(
            sent_at(|check| (if check < 2 { 0.0 } else { 0.6 }, 0.0)),
            [0, 2, 4, 6, 8, 18, 28]
        );
        assert_eq!(sent_at(|check| (0.0, if check < 3 { 0.0 } else { 4.1 })), [0, 3, 6, 9, 12, 22]);
        assert_eq!(sent_at(|check| if check < 3 { (0.0, 0.0) } else { (0.4, 3.9) }), [0, 10, 20]);
    }
}
