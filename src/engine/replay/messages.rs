//! Puts a step's messages in its frame: where they were sent, who missed them, and who interfered.

use std::collections::{BTreeMap, BTreeSet};

use crate::access::Batch;
use crate::base::space::TILE;
use crate::metrics::Measured;
use crate::metrics::record::CONFLICTS;
use crate::metrics::sample::{Frame, LossDetail, Sending};
use crate::radio::grid::{Grid, Resource, set_bits};
use crate::radio::inspection::{OnAir, PairReception, Pairs, inspect};
use crate::radio::{Air, Outcome};
use crate::road::fleet::Fleet;

/// A frame keeps at most this many losses to conflicts. Other losses fill any room that is left.
const SHOWN_LOSSES: usize = 300;
/// A frame always has room for this many losses with other causes.
const LEAST_OTHER_LOSSES: usize = 100;

pub(super) struct StepMessages<'a> {
    pub batch: &'a Batch,
    pub fleet: &'a Fleet<'a>,
    pub air: &'a Air,
    pub measured: &'a Measured,
    /// None for a scheme without a grid.
    pub grid: Option<Grid>,
    pub range_m: f32,
    /// The ids of the frame's vehicles, ascending.
    pub ids: &'a [u32],
}

/// The place in `Frame::sendings` of each transmission, by its sender's id and its start.
type SendingPlaces = BTreeMap<(u32, u64), usize>;

impl StepMessages<'_> {
    pub fn add_to(&self, frame: &mut Frame) {
        let mut places = SendingPlaces::new();
        let is_shown = |sent: &OnAir| self.ids.binary_search(&sent.sender_id).is_ok();
        let on_air: Vec<OnAir> = self.air.on_air().filter(is_shown).collect();
        self.add_sendings(&on_air, frame, &mut places);
        let asked = self.select_losses(frame);
        for pair in inspect(self.air, self.batch.messages(), asked, |pair| pair) {
            let sender = self.shown_as(self.batch.due[pair.message].sender_place as usize);
            if let Some((sender, receiver)) = sender.zip(self.shown_as(pair.receiver_place)) {
                let detail = self.detail(&pair, &on_air, frame, &mut places);
                frame.losses.push((sender, receiver, pair.outcome));
                frame.loss_details.push(detail);
            }
        }
    }

    fn shown_as(&self, place: usize) -> Option<usize> {
        self.ids.binary_search(&self.batch.scene.id_at(place)).ok()
    }

    /// Adds every copy of the shown vehicles' messages of this step, and their other transmissions
    /// that share a resource with one. A vehicle's grant is the resource of its first copy.
    fn add_sendings(&self, on_air: &[OnAir], frame: &mut Frame, places: &mut SendingPlaces) {
        let (mut masks_by_start, mut messages) = (BTreeMap::<u64, u32>::new(), BTreeSet::new());
        for sent in on_air.iter().filter(|sent| sent.message.step == self.batch.step) {
            *masks_by_start.entry(sent.start_ns).or_default() |= sent.mask;
            let (place, message) = (self.place_of(sent, frame, places), sent.message.index);
            if !messages.insert(message) {
                continue;
            }
            let outcomes = self.measured.by_message[message as usize].outcomes();
            let sending = &mut frame.sendings[place];
            sending.lost_to_conflicts = CONFLICTS.map(|it| outcomes.of(it) as u32).iter().sum();
            let vehicle = &mut frame.vehicles[sending.vehicle];
            *vehicle.lost_to_conflicts.get_or_insert(0) += sending.lost_to_conflicts;
            vehicle.grant = vehicle.grant.or(self.grid.map(|grid| {
                Resource::new(sent.start_ns / grid.slot_ns, sent.mask).in_period(&grid)
            }));
        }
        for sent in on_air.iter().filter(|_| self.grid.is_some()) {
            if masks_by_start.get(&sent.start_ns).is_some_and(|mask| mask & sent.mask != 0) {
                self.place_of(sent, frame, places);
            }
        }
    }

    /// The transmission's index in the frame. A new transmission is added, and so is its sender if
    /// that is not shown.
    fn place_of(&self, sent: &OnAir, frame: &mut Frame, places: &mut SendingPlaces) -> usize {
        *places.entry((sent.sender_id, sent.start_ns)).or_insert_with(|| {
            let vehicle = self.ids.binary_search(&sent.sender_id).unwrap_or_else(|_| {
                let name = self.fleet.name(sent.sender_id);
                let known = frame.outsiders.iter().position(|(other, _)| *other == name);
                let outsider = known.unwrap_or_else(|| {
                    frame.outsiders.push((name, sent.position_m.map(|part| part as f32)));
                    frame.outsiders.len() - 1
                });
                self.ids.len() + outsider
            });
            let (slot, mask) = self.grid.map_or((0, 0), |grid| {
                ((sent.start_ns / grid.slot_ns % grid.slots as u64) as usize, sent.mask)
            });
            let start_us = Some((sent.start_ns / 1000) as i64 - 1000 * frame.time_ms as i64);
            frame.sendings.push(Sending { vehicle, start_us, slot, mask, lost_to_conflicts: 0 });
            frame.sendings.len() - 1
        })
    }

    /// Counts the losses in range among the shown vehicles, and selects some to show. Conflicts are
    /// selected separately, since in a town weak signals would crowd them out.
    fn select_losses(&self, frame: &mut Frame) -> impl Iterator<Item = Pairs> + use<> {
        let (mut conflicts, mut others) = (Vec::new(), Vec::new());
        frame.lost_by_cause = vec![0; Outcome::ALL.len()];
        for delivery in &self.measured.watched {
            let (message, tile) = (delivery.message, delivery.tile);
            if self.shown_as(self.batch.due[message].sender_place as usize).is_none() {
                continue;
            }
            for lane in set_bits(delivery.lanes_within(self.range_m)) {
                let cause = delivery.outcomes[lane];
                if cause != Outcome::Received && self.shown_as(tile * TILE + lane).is_some() {
                    frame.lost_by_cause[cause as usize] += 1;
                    let losses =
                        if CONFLICTS.contains(&cause) { &mut conflicts } else { &mut others };
                    losses.push(Pairs { message, tile, lanes: 1 << lane });
                }
            }
        }
        frame.lost = conflicts.len() + others.len();
        let room = SHOWN_LOSSES.saturating_sub(conflicts.len()).max(LEAST_OTHER_LOSSES);
        let evenly = |losses: Vec<Pairs>, most: usize| {
            let kept = losses.len().min(most);
            (0..kept).map(move |nth| losses[nth * losses.len() / kept])
        };
        evenly(conflicts, SHOWN_LOSSES).chain(evenly(others, room))
    }

    fn detail(
        &self,
        pair: &PairReception,
        on_air: &[OnAir],
        frame: &mut Frame,
        places: &mut SendingPlaces,
    ) -> LossDetail {
        let (scene, fate) = (&self.batch.scene, self.batch.deciding_fate(pair.message));
        let sender_id = scene.id_at(self.batch.due[pair.message].sender_place as usize);
        let start_ns = fate.copies().first().map(|&(start_ns, _)| start_ns);
        let first =
            on_air.iter().find(|it| it.sender_id == sender_id && Some(it.start_ns) == start_ns);
        let blamed = match (pair.outcome, first, pair.deciding()) {
            (Outcome::HalfDuplex, Some(first), _) => {
                let receiver_id = scene.id_at(pair.receiver_place);
                let overlaps =
                    |it: &&OnAir| it.start_ns < first.end_ns && first.start_ns < it.end_ns;
                on_air
                    .iter()
                    .filter(overlaps)
                    .find(|it| it.sender_id == receiver_id)
                    .map(|it| (it, 0.0))
            }
            (Outcome::Collision | Outcome::HiddenNode, _, Some(copy)) => {
                copy.interferers.first().map(|strongest| (&strongest.sent, strongest.distance_m))
            }
            _ => None,
        };
        let tenths = |value: f32| (value * 10.0).round() / 10.0;
        LossDetail {
            message: fate.message.number,
            distance_m: pair.distance_m.round() as u32,
            has_line_of_sight: pair.has_line_of_sight,
            sending: first.map(|sent| self.place_of(sent, frame, places)),
            power_dbm: pair.deciding().map(|copy| tenths(copy.power_dbm)),
            sinr_db: pair.heard().map(|copy| tenths(copy.sinr_db)),
            interferer: blamed
                .map(|(sent, away_m)| (self.place_of(sent, frame, places), away_m.round() as u32)),
            reason: (pair.outcome == Outcome::Unserved).then(|| fate.cause.name().into()),
        }
    }
}
