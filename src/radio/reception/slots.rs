//! Reception on a grid, where transmissions share a slot wholly or not at all.

use super::{Blame, Receivers, has_collision, name_hidden_nodes};
use crate::base::space::TILE;
use crate::base::vector::{Lanes, vectorised};
use crate::radio::decoder::{Arrival, decode};
use crate::radio::fading::add_faded;
use crate::radio::grid::{low_bits, set_bits};
use crate::radio::inspection::{Judged, Overlapping};
use crate::radio::links::Links;
use crate::radio::{Air, Outcome};

impl Receivers {
    pub(super) fn receive_slots(&mut self, air: &Air, tile: usize) {
        // Only subchannels that carry a message for this tile need their interference.
        self.wanted_subchannels.clear();
        self.wanted_subchannels.resize(air.slots(), 0);
        for entry in self.source_tiles.iter().flat_map(|&source| air.entries_of(source)) {
            if self.delivery_for(&air.sent[entry]).is_some() {
                self.wanted_subchannels[air.resources[entry].0 as usize] |= air.sent[entry].mask;
            }
        }
        let entries = self.entries_by_slot(air, tile);
        let mut own_entries = air.entries_of(tile).peekable();
        for (slot, on_air) in
            entries[..air.slots()].iter().enumerate().filter(|(_, on_air)| !on_air.is_empty())
        {
            let mut sending = 0;
            while let Some(own) = own_entries.next_if(|&own| air.resources[own].0 as usize <= slot)
            {
                let place = air.sent[own].place as usize;
                let is_member =
                    air.resources[own].0 as usize == slot && place < air.scene.antennas.len();
                sending |= u64::from(is_member) << (place % TILE);
            }
            self.add_up_powers(air, tile, slot, on_air);
            for nth in 0..on_air.len() {
                if let Some(delivery) = self.delivery_for(&air.sent[on_air[nth] as usize]) {
                    self.deliver(air, on_air, nth, delivery, sending);
                }
            }
        }
        self.entries = entries;
    }

    pub(super) fn busy_slots(&mut self, air: &Air, tile: usize, threshold: f32) -> Lanes<f32> {
        let subchannels = air.scene.channel.grid.subchannels;
        self.wanted_subchannels.clear();
        self.wanted_subchannels.resize(air.slots(), low_bits(subchannels));
        let (entries, mut busy) = (self.entries_by_slot(air, tile), [0; TILE]);
        for (slot, on_air) in entries[..air.slots()].iter().enumerate() {
            self.add_up_powers(air, tile, slot, on_air);
            count_busy(&self.totals, threshold, &mut busy);
        }
        self.entries = entries;
        busy.map(|count| count as f32 / (air.slots() * subchannels) as f32)
    }

    /// By slot: the near transmissions that disturb a wanted subchannel. The caller puts the lists
    /// back into `self.entries`.
    fn entries_by_slot(&mut self, air: &Air, tile: usize) -> Vec<Vec<u32>> {
        let mut entries = std::mem::take(&mut self.entries);
        entries.iter_mut().for_each(Vec::clear);
        entries.resize(entries.len().max(air.slots()), Vec::new());
        air.for_each_near_entry(tile, |entry| {
            let (slot, reach) = air.resources[entry];
            if reach & self.wanted_subchannels[slot as usize] != 0 {
                entries[slot as usize].push(entry as u32);
            }
        });
        entries
    }

    /// Works out each transmission's power at every lane, and the total on each wanted subchannel.
    fn add_up_powers(&mut self, air: &Air, tile: usize, slot: usize, on_air: &[u32]) {
        let (scene, wanted) = (&air.scene, self.wanted_subchannels[slot]);
        let width = scene.channel.grid.subchannels;
        if self.links.len() < on_air.len() {
            self.links.resize(on_air.len(), Links::EMPTY);
        }
        if self.signals.len() < on_air.len() * width {
            self.signals.resize(on_air.len() * width, [0.0; TILE]);
        }
        self.totals.resize(width, [0.0; TILE]);
        for subchannel in set_bits(wanted) {
            let far = air.lumped.at(tile).get(slot * width + subchannel);
            self.totals[subchannel].fill(far.copied().unwrap_or(0.0));
        }
        for (nth, sent) in on_air.iter().map(|&entry| &air.sent[entry as usize]).enumerate() {
            self.link(air, sent, tile, nth);
            let links = &self.links[nth];
            for subchannel in set_bits(air.spread.reach(sent.mask) & wanted) {
                let share = sent.power * air.spread.share(sent, subchannel);
                let (signal, total) =
                    (&mut self.signals[nth * width + subchannel], &mut self.totals[subchannel]);
                add_faded(&scene.channel.fading, subchannel, share, links, signal, total);
            }
        }
    }

    /// Decides the outcome of the slot's `nth` transmission at every lane. The lanes in `sending`
    /// cannot receive.
    fn deliver(&mut self, air: &Air, on_air: &[u32], nth: usize, delivery: usize, sending: u64) {
        let (channel, sent) = (&air.scene.channel, &air.sent[on_air[nth] as usize]);
        let width = channel.grid.subchannels;
        let arrival = Arrival {
            mask: sent.mask,
            needed_sinr: sent.needed_sinr,
            signals: &self.signals[nth * width..],
            totals: &self.totals,
            link_keys: &self.links[nth].keys,
        };
        let mut decoded = self.blank();
        decode(&channel.decoder, &arrival, channel.sensitivity, &mut decoded);
        set_bits(sending).for_each(|lane| decoded.outcomes[lane] = Outcome::HalfDuplex);
        if self.names_causes(sent) && has_collision(&decoded.outcomes) {
            let mut blame = Blame::NOBODY;
            for (other_nth, other) in
                on_air.iter().map(|&entry| &air.sent[entry as usize]).enumerate()
            {
                let overlap = air.spread.reach(other.mask) & sent.mask;
                if overlap != 0 && other_nth != nth {
                    blame.add(
                        air.is_audible(other, sent),
                        &self.signals[other_nth * width..],
                        overlap,
                    );
                }
            }
            name_hidden_nodes(&blame, &mut decoded.outcomes);
        }
        if let Some(inspection) = &mut self.inspection {
            let (link_powers, arrival, decoded) = (&self.links[nth].powers, &arrival, &decoded);
            let others = (0..on_air.len()).filter(|&other| other != nth).map(|other| Overlapping {
                sent: &air.sent[on_air[other] as usize],
                signals: &self.signals[other * width..],
                locked: 0,
            });
            inspection.note(
                air,
                &Judged { sent, link_powers, arrival, decoded, locked: !0 },
                others,
            );
        }
        self.add_copy(channel, (delivery, sent), sending, &mut decoded);
    }
}

vectorised! {
    fn count_busy(totals: &[Lanes<f32>], threshold: f32, busy_resources: &mut Lanes<u32>) {
        for total in totals {
            for lane in 0..TILE {
                busy_resources[lane] += u32::from(total[lane] + 1.0 > threshold);
            }
        }
    }
}
