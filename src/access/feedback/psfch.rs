//! NR's feedback channel, the PSFCH: TS 38.213 clauses 16.2.3, 16.2.4.2 and 16.3, and TS 38.321
//! clause 5.22.2.2.2.
//!
//! An answer takes one resource block and one pair of cyclic shifts, which follow from the slot and
//! the first subchannel of the copy. Answers on one such resource add up, whoever they are meant for.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{FeedbackChannel, Responder, succeed};
use crate::access::{Now, SentCopy, World};
use crate::base::random::Key;
use crate::base::units::db_to_ratio;
use crate::radio::{Listener, MessageId};
use crate::road::class::{Class, Feedback, Pattern};

/// sl-MinTimeGapPSFCH, at the lower of its two values.
const GAP_SLOTS: u64 = 2;
/// The most answers that a station can send at once, at the lowest capability.
const MOST_ANSWERS: usize = 4;
const SOURCE_IDS: usize = 256;

fn period_slots(world: &World) -> u64 {
    world.settings.grid.nr.psfch_period.unwrap_or(1)
}

/// The number of resources on which one transmission can be answered.
pub(super) fn resources(world: &World) -> usize {
    let blocks = (world.grid().subchannel_rbs / period_slots(world) as usize).max(1);
    blocks * world.settings.grid.nr.psfch_shift_pairs
}

/// The fewest slots from the start of one copy to the start of the next, so that any feedback comes
/// in time.
pub(crate) fn least_copy_gap(world: &World, pattern: &Pattern) -> u64 {
    match pattern.has_feedback() {
        true => GAP_SLOTS + period_slots(world) + world.grid().processing_slots().1,
        false => 1,
    }
}

enum FeedbackDraw {
    SourceId,
    Side,
    Link,
}

/// A copy whose sender waits for answers, and the stations that may answer.
struct AwaitedFeedback {
    copy: SentCopy,
    responders: Vec<Responder>,
}

/// A feedback resource: the slot and the first subchannel of the copy, and a number among its
/// [`resources`].
type Resource = (u64, usize, usize);

struct Answer {
    station: usize,
    resource: Resource,
    is_ack: bool,
    priority: u8,
    /// The transmit power, as a multiple of `radio.tx_power_dbm`.
    power: f32,
}

pub(super) struct Psfch<'a> {
    world: &'a World,
    key: Key,
    /// The copies that await feedback, by the end of their feedback slot.
    occasions: BTreeMap<u64, Vec<AwaitedFeedback>>,
    /// By the sender's id: its message, and the stations whose ACK it has heard.
    acknowledged: FxHashMap<u32, (MessageId, Vec<u32>)>,
    /// The confirmed messages, as (sender's id, message), by the time at which the sender has
    /// processed the feedback.
    successes: BTreeMap<u64, Vec<(u32, MessageId)>>,
}

impl<'a> Psfch<'a> {
    pub fn new(world: &'a World, key: Key) -> Self {
        let (occasions, acknowledged, successes) = Default::default();
        Self { world, key, occasions, acknowledged, successes }
    }

    fn class(&self, copy: &SentCopy) -> &'a Class {
        &self.world.settings.class[usize::from(copy.message.class)]
    }

    /// The resource on which the group's member with this index answers.
    fn resource(&self, copy: &SentCopy, member: usize) -> Resource {
        let source_id =
            self.key.with(FeedbackDraw::SourceId as u32).with(copy.sender_id).below(SOURCE_IDS);
        let (slot, mask) = (copy.sent.start_ns / self.world.grid().slot_ns, copy.sent.mask);
        (slot, mask.trailing_zeros() as usize, (source_id + member) % resources(self.world))
    }

    /// All answers that the stations would send, sorted by station and then with the most urgent
    /// first.
    fn answers(&self, now: &Now, asking: &[(usize, AwaitedFeedback)]) -> Vec<Answer> {
        let mut answers = Vec::new();
        for (sender, AwaitedFeedback { copy, responders }) in asking {
            let (class, group) = (self.class(copy), now.fleet.group_of(*sender));
            let default_range_m =
                group.map_or(self.world.settings.target_range_m, |_| f64::INFINITY);
            let range_m = class.feedback_range_m.unwrap_or(default_range_m) as f32;
            for &Responder { station_id, has_message, distance_m } in responders {
                let member = match class.feedback {
                    Some(Feedback::Nack) => (!has_message && distance_m <= range_m).then_some(0),
                    _ => group.and_then(|ids| ids.iter().position(|&id| id == station_id)),
                };
                let Some((member, station)) = member.zip(now.fleet.index_of(station_id)) else {
                    continue;
                };
                answers.push(Answer {
                    station,
                    resource: self.resource(copy, member),
                    is_ack: has_message,
                    priority: class.priority,
                    power: self.world.formats[usize::from(now.fleet.classes[station])][0].power,
                });
            }
        }
        answers.sort_by_key(|answer| (answer.station, answer.priority));
        answers
    }

    /// Works out one slot's feedback. A station that has both to answer and to listen does
    /// whichever is more urgent.
    fn exchange(&mut self, now: &Now, asking: Vec<AwaitedFeedback>) {
        let in_fleet = |it: AwaitedFeedback| Some((now.fleet.index_of(it.copy.sender_id)?, it));
        let asking: Vec<(usize, AwaitedFeedback)> =
            asking.into_iter().filter_map(in_fleet).collect();
        let mut listening: FxHashMap<usize, u8> = FxHashMap::default();
        for (sender, AwaitedFeedback { copy, .. }) in &asking {
            let most_urgent = listening.entry(now.fleet.station_of(*sender)).or_insert(u8::MAX);
            *most_urgent = self.class(copy).priority.min(*most_urgent);
        }
        let (mut answers, key) = (self.answers(now, &asking), self.key.with(now.time_ns));
        let mut on_air: FxHashMap<Resource, Vec<&Answer>> = FxHashMap::default();
        for own in answers.chunk_by_mut(|a, b| a.station == b.station) {
            let &Answer { station, priority, .. } = &own[0];
            let side = key.with(FeedbackDraw::Side as u32).with(now.fleet.ids[station]);
            let listens =
                |&awaited: &u8| awaited < priority || awaited == priority && side.below(2) == 0;
            if !listening.get(&station).is_some_and(listens) {
                listening.remove(&station);
                let count = own.len().min(MOST_ANSWERS);
                for answer in &mut own[..count] {
                    answer.power /= count as f32;
                    on_air.entry(answer.resource).or_default().push(answer);
                }
            }
        }
        let link_key = key.with(FeedbackDraw::Link as u32).halves().0;
        for (sender, AwaitedFeedback { copy, .. }) in &asking {
            let station = now.fleet.station_of(*sender);
            let listener = Listener::since(now.medium, station, now.time_ns).next();
            let Some(listener) = listener.filter(|_| listening.contains_key(&station)) else {
                continue;
            };
            let heard = |resource: Resource| {
                let answers = on_air.get(&resource).map_or(&[][..], Vec::as_slice);
                let stations: Vec<usize> = answers.iter().map(|answer| answer.station).collect();
                let mut powers = [0.0; 2];
                for (answer, gain) in
                    answers.iter().zip(listener.powers_from(&stations, link_key, resource.1))
                {
                    powers[usize::from(answer.is_ack)] += answer.power * gain;
                }
                powers
            };
            if self.is_success(now, *sender, copy, heard) {
                let grid = self.world.grid();
                let known_ns = now.time_ns + grid.processing_slots().1 * grid.slot_ns;
                self.successes.entry(known_ns).or_default().push((copy.sender_id, copy.message.id));
            }
        }
    }

    /// Whether the sender takes the message to have arrived. `heard` gives the power of the NACKs
    /// and of the ACKs on a resource.
    fn is_success(
        &mut self,
        now: &Now,
        sender: usize,
        copy: &SentCopy,
        heard: impl Fn(Resource) -> [f32; 2],
    ) -> bool {
        // Powers are in units of a subchannel's noise, which is spread evenly over its resource
        // blocks.
        let noise = 1.0 / self.world.grid().subchannel_rbs as f32;
        let needed_sinr = db_to_ratio(self.world.settings.grid.nr.psfch_sinr_db) as f32;
        if self.class(copy).feedback == Some(Feedback::Nack) {
            return heard(self.resource(copy, 0))[0] < needed_sinr * noise;
        }
        let known = self.acknowledged.remove(&copy.sender_id);
        let mut acknowledged =
            known.filter(|it| it.0 == copy.message.id).map_or(Vec::new(), |it| it.1);
        let (own_id, mut is_complete) = (now.fleet.ids[now.fleet.station_of(sender)], true);
        for (member, &id) in now.fleet.group_of(sender).unwrap_or_default().iter().enumerate() {
            let is_present = now.fleet.index_of(id).is_some_and(|it| now.fleet.is_present(it));
            if id != own_id && is_present && !acknowledged.contains(&id) {
                let [nack, ack] = heard(self.resource(copy, member));
                let is_heard = ack >= needed_sinr * (noise + nack);
                acknowledged.extend(is_heard.then_some(id));
                is_complete &= is_heard;
            }
        }
        if !is_complete {
            self.acknowledged.insert(copy.sender_id, (copy.message.id, acknowledged));
        }
        is_complete
    }
}

impl FeedbackChannel for Psfch<'_> {
    fn hear(&mut self, &copy: &SentCopy, responders: Vec<Responder>) {
        let slot_ns = self.world.grid().slot_ns;
        let slot =
            (copy.sent.start_ns / slot_ns + GAP_SLOTS).next_multiple_of(period_slots(self.world));
        self.occasions
            .entry((slot + 1) * slot_ns)
            .or_default()
            .push(AwaitedFeedback { copy, responders });
    }

    fn next_wake_ns(&self) -> Option<u64> {
        self.occasions.keys().next().into_iter().chain(self.successes.keys().next()).min().copied()
    }

    fn wake(&mut self, now: &mut Now) {
        if let Some(asking) = self.occasions.remove(&now.time_ns) {
            self.exchange(now, asking);
        }
        for (sender_id, message) in self.successes.remove(&now.time_ns).unwrap_or_default() {
            succeed(now, sender_id, message);
        }
    }
}
