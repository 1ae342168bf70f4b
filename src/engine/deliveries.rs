//! Decodes a transmission as it ends, for those who react to it: feedback and applications.
//!
//! The function and the draws are those of the metrics. Any other transmission costs nothing here.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::access::feedback::Responder;
use crate::access::{Batch, Outbox, SentCopy, World};
use crate::base::bits::set_bits;
use crate::base::space::TILE;
use crate::base::units::NS_PER_MS;
use crate::base::vector::Lanes;
use crate::radio::{Air, CopyHeard, Delivery, Medium, Receivers, Wanted, WantedBy};
use crate::road::fleet::Fleet;

/// The result of decoding one copy.
pub(super) struct Delivered {
    pub copy: SentCopy,
    /// The stations at which this copy completed the message, as indices into the fleet. Empty
    /// unless an application listens.
    pub receivers: Vec<u32>,
    /// The addressees that noticed the copy. Empty unless the message has feedback.
    pub responders: Vec<Responder>,
}

/// What a tile has received so far of a message, or of one part of a message.
#[derive(Default)]
struct Held {
    lanes: u64,
    /// The sum of the copies' margins, if they are combined.
    margins: Option<Box<Lanes<f32>>>,
}

pub(super) struct Deliveries<'a> {
    world: &'a World,
    /// By class: whether an application listens to it.
    is_listened_to: Vec<bool>,
    /// The copies still to be decoded, by the time of their decoding.
    ending: BTreeMap<u64, Vec<SentCopy>>,
    /// What has been received so far, by the message's step and then by its index and a tile.
    held: BTreeMap<u32, FxHashMap<(usize, usize), Held>>,
    /// By the step of the messages: the air in which their last copies were decoded.
    airs: BTreeMap<u32, Air>,
    receivers: Receivers,
}

impl<'a> Deliveries<'a> {
    /// Returns `None` if nobody reacts to any of the world's messages.
    pub fn new(world: &'a World, listens_to: impl Fn(usize) -> bool) -> Option<Self> {
        let is_listened_to: Vec<bool> =
            world.settings.class.iter().map(|it| listens_to(it.origin.flow)).collect();
        let is_needed =
            is_listened_to.contains(&true) || world.patterns.iter().any(|it| it.has_feedback());
        let (ending, held, airs, receivers) = Default::default();
        is_needed.then_some(Self { world, is_listened_to, ending, held, airs, receivers })
    }

    pub fn note_sent(&mut self, copy: &SentCopy) {
        let (class, end_ns) = (usize::from(copy.message.class), copy.sent.end_ns());
        let has_feedback = self.world.patterns[class].has_feedback();
        if has_feedback || self.is_listened_to[class] {
            // Frames end at any moment. Decoding them together, once a millisecond, saves working
            // out each one's neighbours anew.
            let may_wait = !has_feedback && !self.world.has_grid();
            let time_ns = if may_wait { end_ns.next_multiple_of(NS_PER_MS) } else { end_ns };
            self.ending.entry(time_ns).or_default().push(*copy);
        }
    }

    pub fn next_ns(&self) -> Option<u64> {
        self.ending.keys().next().copied()
    }

    /// Drops what is kept for the step's messages, once no further copy of them will be sent.
    pub fn forget(&mut self, step: u32) {
        self.held.remove(&step);
        self.airs.remove(&step);
    }

    /// Decodes the copies that are due for decoding at `now_ns`.
    pub fn decode(
        &mut self,
        now_ns: u64,
        fleet: &Fleet,
        medium: &Medium,
        outbox: &Outbox,
    ) -> Vec<Delivered> {
        let copies = self.ending.remove(&now_ns).unwrap_or_default().into_iter();
        let mut all: Vec<Delivered> = copies
            .map(|copy| Delivered { copy, receivers: Vec::new(), responders: Vec::new() })
            .collect();
        all.sort_by_key(|it| {
            (it.copy.message.id.step, it.copy.sent.copy, it.copy.message.id.index)
        });
        for of_step in all.chunk_by_mut(|a, b| a.copy.message.id.step == b.copy.message.id.step) {
            if let Some(batch) =
                outbox.batches().find(|it| it.step == of_step[0].copy.message.id.step)
            {
                self.decode_of_batch(batch, of_step, fleet, medium);
            }
        }
        all
    }

    /// Decodes copies from one batch. They must ascend by their numbers, and then by their messages' indices.
    fn decode_of_batch(
        &mut self,
        batch: &Batch,
        copies: &mut [Delivered],
        fleet: &Fleet,
        medium: &Medium,
    ) {
        let spans_ns = copies.iter().map(|it| it.copy.sent.start_ns..it.copy.sent.end_ns());
        let span_ns =
            spans_ns.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0);
        let mut air = Air::new(&batch.scene, 0.0, span_ns, medium.logs());
        self.airs.remove(&batch.step).into_iter().for_each(|earlier| air.reuse(earlier));
        for of_number in copies.chunk_by_mut(|a, b| a.copy.sent.copy == b.copy.sent.copy) {
            self.decode_in(&air, batch, of_number, fleet);
        }
        self.airs.insert(batch.step, air);
    }

    /// Decodes copies that have the same number, and so are of different messages.
    fn decode_in(&mut self, air: &Air, batch: &Batch, copies: &mut [Delivered], fleet: &Fleet) {
        let index_of = |it: &Delivered| it.copy.message.id.index as usize;
        let by = WantedBy::Stations { copy: copies[0].copy.sent.copy };
        let wanted = Wanted::new(batch.messages(), by, copies.iter().map(index_of));
        let addressees: Option<Vec<_>> =
            copies.iter().map(|it| batch.due[index_of(it)].addressee_places.as_deref()).collect();
        let tiles: BTreeSet<usize> = match addressees {
            Some(places) => {
                places.into_iter().flatten().map(|&place| place as usize / TILE).collect()
            }
            None => (0..batch.scene.index.tiles()).collect(),
        };
        let mut receivers = std::mem::take(&mut self.receivers);
        for tile in tiles {
            receivers.receive(air, &wanted, tile);
            for (delivery, heard) in receivers.deliveries.iter().zip(&receivers.last_copies) {
                let copy = copies.partition_point(|it| index_of(it) < delivery.message);
                self.take_in(batch, fleet, (delivery, heard), &mut copies[copy]);
            }
        }
        self.receivers = receivers;
    }

    /// Adds a copy to what one tile holds, and notes the new receivers and the responders.
    fn take_in(
        &mut self,
        batch: &Batch,
        fleet: &Fleet,
        (delivery, heard): (&Delivery, &CopyHeard),
        delivered: &mut Delivered,
    ) {
        let (message, tile, scene) = (delivered.copy.message, delivery.tile, &batch.scene);
        let (class, addressed) = (usize::from(message.class), delivery.lanes_within(f32::INFINITY));
        let (pattern, parts) = (&self.world.patterns[class], self.world.format_of(&message).parts);
        let decoded = addressed & delivery.received_lanes();
        let (mut holding, mut fresh) = (decoded, decoded);
        if pattern.copies > 1 || parts > 1 {
            let of_step = self.held.entry(batch.step).or_default();
            let held = of_step.entry((delivery.message, tile)).or_default();
            if batch.due[delivery.message].is_combined {
                let sums = held.margins.get_or_insert_with(|| Box::new([0.0; TILE]));
                for lane in set_bits(addressed) {
                    sums[lane] += heard.margins[lane];
                    holding |= u64::from(sums[lane] >= 1.0) << lane;
                }
            }
            (fresh, holding) = (holding & !held.lanes, holding | held.lanes);
            held.lanes = holding;
            let first = delivery.message - usize::from(message.part);
            let has_part = |part: usize| of_step.get(&(part, tile)).map_or(0, |it| it.lanes);
            fresh = (first..first + parts).map(has_part).fold(fresh, |all, lanes| all & lanes);
        }
        if self.is_listened_to[class] && fresh != 0 {
            let is_same_fleet = Arc::ptr_eq(&scene.ids, &fleet.ids);
            let station = |lane: usize| match is_same_fleet {
                true => Some(scene.vehicle_at(tile * TILE + lane)),
                false => fleet.index_of(scene.id_at(tile * TILE + lane)),
            };
            let present = set_bits(fresh).filter_map(station).filter(|&it| fleet.is_present(it));
            // Room for the tiles that usually follow, too.
            delivered.receivers.reserve(if delivered.receivers.is_empty() { 3 * TILE } else { 0 });
            delivered.receivers.extend(present.map(|station| station as u32));
        }
        if pattern.has_feedback() {
            delivered.responders.extend(set_bits(heard.noticed_lanes & addressed).map(|lane| {
                Responder {
                    station_id: scene.id_at(tile * TILE + lane),
                    has_message: holding >> lane & 1 == 1,
                    distance_m: delivery.distances_m[lane],
                }
            }));
        }
    }
}
