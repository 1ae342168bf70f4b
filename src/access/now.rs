//! All that an access scheme may see and do at one moment.

use super::accounts::Accounts;
use super::agenda::Entry;
use super::network::Moment;
use super::{Cause, Outbox};
use crate::access::World;
use crate::base::cache::preload;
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
        self.outbox.preload_fates(vehicles);
    }

    /// Sends the next copy of the vehicle's message on these subchannels, starting now. Returns
    /// when it ends. A message that does not fit them, or would end too late, is dropped instead.
    #[inline]
    pub(super) fn transmit(&mut self, vehicle: usize, mask: u32, control: Control) -> Option<u64> {
        let waiting = self.outbox.waiting(vehicle)?;
        let (message, copy, format) =
            (waiting.message, waiting.copies_sent, self.world.format_of(&waiting.message));
        let is_in_time = self.time_ns + format.airtime_ns <= message.deadline_ns;
        let Some(needed_sinr) =
            format.needed_sinr(mask.count_ones() as usize).filter(|_| is_in_time)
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
            key: scene.transmission_key(vehicle, message.number, copy),
            power: format.power,
            needed_sinr,
            modulation: format.modulation(mask.count_ones() as usize),
            message: message.id,
            copy,
        };
        self.medium.send(sent, control);
        self.outbox.note_sent(vehicle, &sent);
        self.note_if_uncounted(&message, &sent);
        if usize::from(copy) + 1 == self.world.patterns[usize::from(message.class)].copies {
            self.outbox.finish(vehicle);
        }
        Some(sent.end_ns())
    }
}
