//! All that an access scheme may see and do at one moment.

use super::accounts::Accounts;
use super::agenda::Entry;
use super::network::Moment;
use super::{Cause, Outbox, SentCopy};
use crate::access::World;
use crate::base::cache::preload;
use crate::radio::link::{Signal, TxParameters};
use crate::radio::{Control, Medium, Transmission};
use crate::road::fleet::Fleet;

pub(crate) struct Now<'a> {
    pub time_ns: u64,
    pub world: &'a World,
    pub fleet: &'a Fleet<'a>,
    pub medium: &'a mut Medium,
    pub outbox: &'a mut Outbox,
    pub accounts: &'a mut Accounts,
}

impl<'a> Now<'a> {
    pub(super) fn reborrow(&mut self) -> Now<'_> {
        let Self { time_ns, world, fleet, medium, outbox, accounts } = self;
        Now { time_ns: *time_ns, world, fleet, medium, outbox, accounts }
    }

    /// The slot that starts now, or the one in progress.
    #[inline]
    pub(super) fn slot(&self) -> u64 {
        self.time_ns / self.world.grid().slot_ns
    }

    pub(super) fn is_counted(&self) -> bool {
        self.world.settings.counted_ns().contains(&self.time_ns)
    }

    /// The same moment, as the network takes it.
    pub(super) fn for_network(&mut self) -> (Moment<'_>, &mut Accounts) {
        (
            Moment {
                time_ns: self.time_ns,
                world: self.world,
                fleet: self.fleet,
                medium: self.medium,
                outbox: self.outbox,
            },
            self.accounts,
        )
    }

    /// Fetches into the [cache](crate::base::cache) what [`Self::transmit`] will need for the entries.
    pub(super) fn preload_senders(&self, entries: &[Entry]) {
        let (scene, vehicles) = (self.medium.scene(), entries.iter().map(|entry| entry.vehicle));
        self.outbox.preload(vehicles.clone());
        preload(vehicles.clone().map(|it| (scene.place_of(it as usize), scene.ids[it as usize])));
        let waiting = vehicles.filter_map(|vehicle| self.outbox.waiting(vehicle as usize));
        self.outbox.preload_fates(waiting.map(|waiting| waiting.message.id));
    }

    /// Whether the sender's station is on the air, with this flow or another.
    #[inline]
    pub(super) fn is_sending(&self, sender: usize) -> bool {
        self.outbox.tracks_transmissions && self.sending_until_ns(sender) > self.time_ns
    }

    pub(super) fn sending_until_ns(&self, sender: usize) -> u64 {
        self.outbox.sending_until_ns[self.fleet.station_of(sender)]
    }

    pub(super) fn priority(&self, sender: u32) -> u8 {
        self.world.patterns[usize::from(self.fleet.classes[sender as usize])].priority
    }

    /// Puts a slot's entries in the order in which a station's flows get its radio.
    pub(super) fn most_urgent_first(&self, mut entries: Vec<Entry>) -> Vec<Entry> {
        if self.fleet.has_further_flows() {
            entries.sort_by_key(|entry| self.priority(entry.vehicle));
        }
        entries
    }

    #[inline]
    pub(super) fn put_on_air(&mut self, sender: usize, sent: Transmission, control: Control) {
        self.medium.send(sent, control);
        if self.outbox.tracks_transmissions {
            let station = self.fleet.station_of(sender);
            self.outbox.sending_until_ns[station] = sent.end_ns();
            self.outbox.just_on_air.push((self.fleet.ids[station], sent));
        }
    }

    /// Sends the next copy of the vehicle's message on these subchannels, starting now, and returns
    /// when the copy ends. A message that does not fit them, or would end too late, is dropped.
    ///
    /// The resource stays unused if the station is sending already, or if a time split keeps the
    /// slot for 802.11p.
    #[inline]
    pub(super) fn transmit(
        &mut self,
        vehicle: usize,
        mask: u32,
        tx: TxParameters,
        control: Control,
    ) -> Option<u64> {
        if self.is_sending(vehicle) || self.world.is_kept_for_802_11p(self.time_ns) {
            self.outbox.end_turn(vehicle);
            return None;
        }
        let is_late = |now: &Self| {
            let message = now.outbox.waiting(vehicle).map(|waiting| &waiting.message);
            message
                .is_some_and(|it| now.time_ns + now.world.format_of(it).airtime_ns > it.deadline_ns)
        };
        while is_late(self) && self.outbox.pass_on_resource(vehicle, self.time_ns) {}
        let waiting = self.outbox.waiting(vehicle)?;
        let (message, copy, format) =
            (waiting.message, waiting.copies_sent, self.world.format_of(&waiting.message));
        let is_in_time = self.time_ns + format.airtime_ns <= message.deadline_ns;
        let Some(Signal { power, needed_sinr, modulation }) =
            format.signal(mask.count_ones() as usize, tx).filter(|_| is_in_time)
        else {
            self.outbox.replan(vehicle, if is_in_time { Cause::Oversized } else { Cause::Expired });
            self.outbox.finish(vehicle);
            return None;
        };
        let scene = self.medium.scene();
        let sent = Transmission {
            start_ns: self.time_ns,
            airtime_ns: format.airtime_ns as u32,
            mask,
            place: scene.place_of(vehicle) as u32,
            key: scene.transmission_key(vehicle, message.number, message.part, copy),
            power,
            needed_sinr,
            modulation,
            message: message.id,
            copy,
        };
        self.put_on_air(vehicle, sent, control);
        self.outbox.note_sent(vehicle, &sent);
        if self.outbox.tracks_transmissions {
            let [sender_id, station_id] =
                [vehicle, self.fleet.station_of(vehicle)].map(|it| self.fleet.ids[it]);
            self.outbox.just_sent.push(SentCopy { sender_id, station_id, message, sent });
        }
        self.note_if_uncounted(&message, &sent);
        let pattern = &self.world.patterns[usize::from(message.class)];
        let has_nobody =
            || self.fleet.addressees(vehicle).is_some_and(|mut all| all.next().is_none());
        if usize::from(copy) + 1 == pattern.copies || pattern.has_feedback() && has_nobody() {
            self.outbox.finish(vehicle);
        } else {
            self.outbox.end_turn(vehicle);
        }
        Some(sent.end_ns())
    }
}
