//! What is planned for each coming slot: one bucket for a slot, not a heap entry for each vehicle.

use std::collections::VecDeque;

use crate::radio::grid::Copies;
use crate::radio::link::TxParameters;
use crate::road::fleet::Turnover;

/// Something to do for one vehicle's message. The entry lapses if the message gets another ticket.
#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    pub ticket: u64,
    pub vehicle: u32,
    /// For a transmission, its subchannels, its power and its MCS.
    pub mask: u32,
    pub tx: TxParameters,
}

pub(super) struct Agenda {
    slot_ns: u64,
    /// The slot of the first bucket, which is never empty.
    first_slot: u64,
    buckets: VecDeque<Vec<Entry>>,
    /// The size of the last bucket that was taken, as a guess at the size of new ones.
    usual_len: usize,
}

impl Agenda {
    pub fn new(slot_ns: u64) -> Self {
        Self { slot_ns, first_slot: 0, buckets: VecDeque::new(), usual_len: 0 }
    }

    pub fn add(&mut self, slot: u64, entry: Entry) {
        if self.buckets.is_empty() {
            self.first_slot = slot;
        }
        while slot < self.first_slot {
            self.buckets.push_front(Vec::new());
            self.first_slot -= 1;
        }
        let place = (slot - self.first_slot) as usize;
        if place >= self.buckets.len() {
            self.buckets.resize(place + 1, Vec::new());
        }
        let bucket = &mut self.buckets[place];
        if bucket.is_empty() {
            bucket.reserve(self.usual_len + self.usual_len / 2);
        }
        bucket.push(entry);
    }

    /// Plans a message's copies, and returns how many. A radio sends one thing at a time, so of two
    /// copies in one slot only the first is planned.
    #[inline]
    pub fn add_copies(&mut self, vehicle: usize, ticket: u64, resources: &Copies) -> usize {
        let mut added = 0;
        for (copy, resource) in resources.iter().flatten().enumerate() {
            if resources[..copy].iter().flatten().all(|earlier| earlier.slot != resource.slot) {
                self.add(
                    resource.slot,
                    Entry { ticket, vehicle: vehicle as u32, mask: resource.mask, tx: resource.tx },
                );
                added += 1;
            }
        }
        added
    }

    pub fn next_ns(&self) -> Option<u64> {
        (!self.buckets.is_empty()).then_some(self.first_slot * self.slot_ns)
    }

    /// The entries of the slot that starts now, if it has any.
    pub fn take(&mut self, now_ns: u64) -> Vec<Entry> {
        if self.next_ns() != Some(now_ns) {
            return Vec::new();
        }
        let entries = std::mem::take(&mut self.buckets[0]);
        self.usual_len = entries.len();
        self.skip_empty_slots();
        entries
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        for bucket in &mut self.buckets {
            bucket.retain_mut(|entry| turnover.renumber(&mut entry.vehicle));
        }
        self.skip_empty_slots();
    }

    fn skip_empty_slots(&mut self) {
        while self.buckets.pop_front_if(|bucket| bucket.is_empty()).is_some() {
            self.first_slot += 1;
        }
    }
}
