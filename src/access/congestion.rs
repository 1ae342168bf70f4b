//! Congestion control: a gate between the application and any scheme in which vehicles decide.
//!
//! Every 100 ms, each vehicle measures the channel busy ratio (CBR) that it saw itself. Its control
//! then says from when its next message may pass. A CAM is not made before a control's gap has
//! ended (ETSI EN 302 637-2, clause 6.1.3), so the gate does not hold it again.

mod controls;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::controls::{Adaptive, ChannelLoad, OccupancyLimit, Reactive, VehicleControl};
use super::journal::Decision;
use super::{Access, Answer, Cause, Message, Now, Question, SentCopy, earliest};
use crate::Result;
use crate::access::World;
use crate::base::random::Key;
use crate::base::units::NS_PER_MS;
use crate::radio::{Air, busy_ratios};
use crate::road::class::TrafficKind;
use crate::road::fleet::Turnover;

const MEASUREMENT_NS: u64 = 100 * NS_PER_MS;
/// For this long after a transmission, the next one is expected to use a grant of the same width.
const GRANT_LIFE_NS: u64 = 1000 * NS_PER_MS;

/// Congestion control, for `mode4`, `mode2` and `csma`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct CongestionSettings {
    /// The limit on channel occupancy of ETSI TS 103 574 (`cr-limit`), or the `reactive` or
    /// `adaptive` control of ETSI TS 102 687.
    pub control: CongestionControl,
    /// The control counts a subchannel as busy above this power. `csma` goes by its `detect_dbm`.
    #[schemars(range(min = -200, max = 0))]
    pub busy_threshold_dbm: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum CongestionControl {
    None,
    CrLimit,
    Reactive,
    Adaptive,
}

impl CongestionControl {
    /// Whether the control keeps a least gap between a vehicle's messages, and so delays the making
    /// of CAMs.
    pub fn keeps_a_gap(self) -> bool {
        matches!(self, Self::Reactive | Self::Adaptive)
    }
}

impl Default for CongestionSettings {
    fn default() -> Self {
        Self { control: CongestionControl::None, busy_threshold_dbm: -94.0 }
    }
}

/// Puts the config's congestion control, if there is one, in front of the scheme.
pub(super) fn in_front_of<'a>(
    scheme: Box<dyn Access + 'a>,
    world: &World,
    key: Key,
) -> Box<dyn Access + 'a> {
    match world.settings.congestion.control {
        CongestionControl::None => scheme,
        CongestionControl::CrLimit => Box::new(Gate::<OccupancyLimit>::new(scheme, key)),
        CongestionControl::Reactive => Box::new(Gate::<Reactive>::new(scheme, key)),
        CongestionControl::Adaptive => Box::new(Gate::<Adaptive>::new(scheme, key)),
    }
}

#[derive(Default)]
struct GatedSender<C> {
    /// All flows of a station use the control of the station's first sender.
    control: C,
    /// The number of subchannels for which the sender's last message was charged as it passed the
    /// gate.
    charged_width: usize,
    /// The number of copies for which that message was charged. A selector or a policy may send
    /// fewer than the class allows.
    charged_copies: usize,
    last_copies: usize,
    /// The start and the width of the sender's last transmission. A reservation or a grant may be
    /// wider than a message needs.
    last_sent: Option<(u64, usize)>,
    /// The end of the gap that followed this sender's own last message.
    own_gap_end_ns: u64,
}

struct Gate<'a, C> {
    scheme: Box<dyn Access + 'a>,
    /// One entry for each sender of the fleet.
    senders: Vec<GatedSender<C>>,
    /// Whether any station has more than one flow. If none has, a CAM that was made after the gap
    /// needs no more waiting.
    has_further_flows: bool,
    key: Key,
    next_measurement_ns: u64,
    /// The messages that are held: when to try again, the vehicle, and the ticket.
    held: BinaryHeap<Reverse<(u64, u32, u64)>>,
}

impl<'a, C: VehicleControl> Gate<'a, C> {
    fn new(scheme: Box<dyn Access + 'a>, key: Key) -> Self {
        Self {
            scheme,
            senders: Vec::new(),
            has_further_flows: false,
            key,
            next_measurement_ns: MEASUREMENT_NS,
            held: BinaryHeap::new(),
        }
    }

    /// Offers the scheme those messages that may pass now, holds those that can still pass before
    /// their deadline, and drops the rest.
    fn try_to_pass(&mut self, now: &mut Now, vehicles: &[u32], is_retry: bool) {
        let mut passing = Vec::with_capacity(vehicles.len());
        let mut vehicles = vehicles.to_vec();
        if self.has_further_flows {
            vehicles.sort_by_key(|&vehicle| now.priority(vehicle));
        }
        for vehicle in vehicles {
            let Some(waiting) = now.outbox.replan(vehicle as usize, Cause::Throttled) else {
                continue;
            };
            let (format, pattern) = (
                now.world.format_of(&waiting.message),
                &now.world.patterns[usize::from(waiting.message.class)],
            );
            let (sender, station) = (vehicle as usize, now.fleet.station_of(vehicle as usize));
            let lately_sent = self.senders[sender]
                .last_sent
                .filter(|(then_ns, _)| now.time_ns < then_ns + GRANT_LIFE_NS);
            let width = lately_sent.map_or(format.width, |(_, width)| width.max(format.width));
            // With feedback, a further copy is charged only if it is sent.
            let copies = lately_sent.map_or(pattern.copies, |_| self.senders[sender].last_copies);
            let copies = if pattern.has_feedback() { 1 } else { copies };
            let share = (copies * width) as f64 / now.world.grid().subchannels as f64;
            let control = &mut self.senders[station].control;
            let load = ChannelLoad {
                airtime_ns: share * format.airtime_ns as f64,
                priority: pattern.priority,
            };
            if waiting.message.number == 0 && sender == station && !is_retry {
                control.begin(
                    now.time_ns,
                    load,
                    self.key.with(now.fleet.ids[vehicle as usize]).uniform(),
                );
            }
            let has_waited = pattern.kind == TrafficKind::Cam
                && control.gap_end_ns().is_some()
                && !self.has_further_flows;
            let open_ns = if has_waited { Some(0) } else { control.open_ns(now.time_ns, load) };
            let open_ns = open_ns.map(|ns| ns.next_multiple_of(now.world.tick_ns()));
            now.note(vehicle as usize, || Decision::Gated { open_ns });
            match open_ns.filter(|&open_ns| {
                open_ns.max(now.time_ns) + format.airtime_ns <= waiting.message.deadline_ns
            }) {
                Some(open_ns) if open_ns <= now.time_ns => {
                    control.pass(now.time_ns, load);
                    let own_gap_end_ns = control.gap_end_ns().unwrap_or(0);
                    let own = &mut self.senders[sender];
                    (own.charged_width, own.own_gap_end_ns) = (width, own_gap_end_ns);
                    own.charged_copies = copies;
                    now.outbox.replan(vehicle as usize, Cause::Expired);
                    passing.push(vehicle);
                }
                Some(open_ns) => self.held.push(Reverse((open_ns, vehicle, waiting.ticket))),
                None => now.outbox.finish(sender),
            }
        }
        self.scheme.offer(now, &passing);
    }

    /// Charges the copies that have just been sent, from the `first` on, for the subchannels that they
    /// took (TS 36.214, clause 5.1.31).
    fn charge_sent(&mut self, now: &Now, first: usize) {
        for SentCopy { sender_id, message, sent, .. } in &now.outbox.just_sent[first..] {
            let Some(sender) = now.fleet.index_of(*sender_id) else { continue };
            let (own, pattern) =
                (&mut self.senders[sender], &now.world.patterns[usize::from(message.class)]);
            let width = sent.mask.count_ones() as usize;
            let charged =
                if usize::from(sent.copy) < own.charged_copies { own.charged_width } else { 0 };
            own.last_copies = usize::from(sent.copy) + 1;
            let extra_share = (width as f64 - charged as f64) / now.world.grid().subchannels as f64;
            own.last_sent = Some((sent.start_ns, width));
            let extra = ChannelLoad {
                airtime_ns: extra_share * f64::from(sent.airtime_ns),
                priority: pattern.priority,
            };
            self.senders[now.fleet.station_of(sender)].control.correct(extra);
        }
    }

    fn measure_if_due(&mut self, now: &Now) {
        if now.time_ns < self.next_measurement_ns {
            return;
        }
        let scene = now.medium.scene();
        let air =
            Air::new(scene, 0.0, now.time_ns - MEASUREMENT_NS..now.time_ns, now.medium.logs());
        for (place, ratio) in busy_ratios(&air, now.world.settings.congestion.busy_threshold_dbm)
            .into_iter()
            .enumerate()
        {
            self.senders[scene.vehicle_at(place)].control.measure(now.time_ns, ratio.into());
        }
        self.next_measurement_ns += MEASUREMENT_NS;
    }
}

impl<C: VehicleControl> Access for Gate<'_, C> {
    fn memory_ns(&self) -> Option<u64> {
        self.scheme.memory_ns().map(|memory_ns| memory_ns.max(2 * MEASUREMENT_NS))
    }

    fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.senders);
        let mut held = std::mem::take(&mut self.held).into_vec();
        held.retain_mut(|Reverse((_, vehicle, _))| turnover.renumber(vehicle));
        self.held = held.into();
        self.scheme.follow(turnover);
    }

    fn step(&mut self, now: &mut Now, step_ns: u64) {
        self.has_further_flows = now.fleet.has_further_flows();
        self.measure_if_due(now);
        self.scheme.step(now, step_ns);
    }

    fn gap_end_ns(&self, vehicle: usize) -> u64 {
        let GatedSender { control, own_gap_end_ns, .. } = &self.senders[vehicle];
        if self.has_further_flows { *own_gap_end_ns } else { control.gap_end_ns().unwrap_or(0) }
    }

    fn foresee(&mut self, now: &mut Now, messages: &[(u32, Message)]) {
        self.scheme.foresee(now, messages);
    }

    fn preload(&self, medium: &crate::radio::Medium, vehicles: &[u32]) {
        self.scheme.preload(medium, vehicles);
    }

    fn birth_ns(&self, now_ns: u64, vehicle: usize) -> u64 {
        self.scheme.birth_ns(now_ns, vehicle)
    }

    fn question(&mut self, now: &mut Now) -> Option<Question> {
        self.scheme.question(now)
    }

    fn answer(&mut self, now: &mut Now, answer: Answer) {
        self.scheme.answer(now, answer);
    }

    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        self.try_to_pass(now, vehicles, false);
    }

    fn next_wake_ns(&self) -> Option<u64> {
        let held_ns = self.held.peek().map(|Reverse((time_ns, ..))| *time_ns);
        earliest(Some(self.next_measurement_ns), earliest(held_ns, self.scheme.next_wake_ns()))
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        self.measure_if_due(now);
        let mut again = Vec::new();
        while let Some(&Reverse((_, vehicle, ticket))) =
            self.held.peek().filter(|Reverse((time_ns, ..))| *time_ns <= now.time_ns)
        {
            self.held.pop();
            again.extend(now.outbox.with_ticket(vehicle as usize, ticket).map(|_| vehicle));
        }
        if !again.is_empty() {
            self.try_to_pass(now, &again, true);
        }
        let sent_before = now.outbox.just_sent.len();
        self.scheme.wake(now)?;
        self.charge_sent(now, sent_before);
        Ok(())
    }
}
