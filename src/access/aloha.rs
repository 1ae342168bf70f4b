//! Slotted ALOHA: the shortest scheme, which `docs/architecture.md` takes as its example. It is
//! compiled with the tests, and is not in [`SCHEMES`](super::SCHEMES).

use super::agenda::{Agenda, Entry};
use super::{Access, Now, Scheme};
use crate::Result;
use crate::base::random::Key;
use crate::radio::Control;
use crate::radio::link::Framing;
use crate::road::fleet::Turnover;

pub(super) const SCHEME: Scheme = Scheme {
    name: "aloha",
    supply: super::Supply::Contention,
    has_grid: true,
    reads: &[],
    framing: |settings| Ok(Framing::Slots(&settings.grid.nr)),
    notes: |_| Vec::new(),
    start: |world, run| {
        Box::new(Aloha { key: super::draws(world, run), agenda: Agenda::new(world.grid().slot_ns) })
    },
};

/// Sends one copy of each message, on random subchannels of a random slot before its deadline.
struct Aloha {
    key: Key,
    agenda: Agenda,
}

impl Access for Aloha {
    fn memory_ns(&self) -> Option<u64> {
        None
    }

    fn follow(&mut self, turnover: &Turnover) {
        self.agenda.follow(turnover);
    }

    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        let grid = now.world.grid();
        for &vehicle in vehicles {
            let Some(waiting) = now.outbox.waiting(vehicle as usize) else { continue };
            let (message, ticket) = (waiting.message, waiting.ticket);
            let key = self.key.with(now.fleet.ids[vehicle as usize]).with(message.number);
            let first = now.time_ns.div_ceil(grid.slot_ns);
            let slots = (message.deadline_ns / grid.slot_ns).saturating_sub(first).max(1);
            let slot = first + key.with(0u32).below(slots as usize) as u64;
            let width = now.world.format_of(&message).width;
            let lowest = key.with(1u32).below(grid.subchannels - width + 1);
            let mask = (u32::MAX >> (32 - width)) << lowest;
            self.agenda.add(slot, Entry { ticket, vehicle, mask, tx: Default::default() });
        }
    }

    fn next_wake_ns(&self) -> Option<u64> {
        self.agenda.next_ns()
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        for Entry { ticket, vehicle, mask, tx } in self.agenda.take(now.time_ns) {
            // A newer message has another ticket, and a plan of its own.
            if now.outbox.with_ticket(vehicle as usize, ticket).is_some() {
                now.transmit(vehicle as usize, mask, tx, Control::default());
            }
        }
        Ok(())
    }
}
