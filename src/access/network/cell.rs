//! One cell: when it allocates, and its share of the slots.

use std::ops::Range;

use super::border;
use super::posing::CellView;
use super::{Coordination, NetworkSettings};
use crate::access::World;

pub(super) struct Cell {
    /// The slots of the grid's period that the cell may grant, ascending.
    slots: Vec<u64>,
    grid_slots: u64,
    /// How long after the start of each allocation period the cell allocates.
    turn_ns: u64,
    pub next_allocation_ns: u64,
    /// With dynamic grants: the cell's view of its vehicles, cached until it changes.
    pub view: Option<CellView>,
}

impl Cell {
    /// One cell for each site, or a single cell with central coordination. Each allocates once in
    /// `period_ns`.
    pub fn all(world: &World, settings: &NetworkSettings, period_ns: u64) -> Vec<Self> {
        let sites = world.sites.as_ref().filter(|_| settings.coordination != Coordination::Central);
        let turns_ns = sites.map_or(vec![0], |sites| border::turns_ns(sites, settings, period_ns));
        let parts = sites.map_or(vec![0], |sites| sites.coloured(settings.parts()));
        let cell = |(turn_ns, part): (u64, usize)| {
            let slots = (0..world.grid().slots).filter(|&slot| {
                !settings.is_fallback_slot(slot) && world.is_sidelink_slot(slot as u64)
            });
            Self {
                slots: slots.skip(part).step_by(settings.parts()).map(|slot| slot as u64).collect(),
                grid_slots: world.grid().slots as u64,
                turn_ns,
                next_allocation_ns: 0,
                view: None,
            }
        };
        turns_ns.into_iter().zip(parts).map(cell).collect()
    }

    /// Sets the time of the next allocation. All cells allocate at the start of a run, and from
    /// then on in their turn.
    pub fn schedule_allocation(&mut self, now_ns: u64, period_ns: u64) {
        self.next_allocation_ns =
            if now_ns == 0 && self.turn_ns > 0 { self.turn_ns } else { now_ns + period_ns };
    }

    /// Those of `slots` that the cell may grant.
    pub fn slots_within(&self, slots: Range<u64>) -> Vec<u64> {
        let has_all = self.slots.len() as u64 == self.grid_slots;
        slots.filter(|&slot| has_all || self.rank(slot).is_some()).collect()
    }

    /// How many of the cell's slots come before this one, if it is the cell's.
    pub fn rank(&self, slot: u64) -> Option<usize> {
        let in_period = self.slots.binary_search(&(slot % self.grid_slots)).ok()?;
        Some((slot / self.grid_slots) as usize * self.slots.len() + in_period)
    }
}
