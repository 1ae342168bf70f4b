//! One instance of the allocator, with its share of the slots.

use std::sync::Mutex;
use std::time::Instant;

use super::posing::CellView;
use super::{Factory, NetworkSettings, Sites};
use crate::allocator::{Allocation, Allocator, Problem, Stream};
use crate::base::units::NS_PER_MS;
use crate::engine::world::World;
use crate::radio::grid::{Copies, Resource};
use crate::{Error, Result};

pub(super) struct Cell {
    /// Made when it is first asked. The lock is never taken: it lets threads share the network
    /// although an allocator need not be `Sync`.
    allocator: Mutex<Option<Box<dyn Allocator>>>,
    rng: Stream,
    /// The slots of the period that it may grant, ascending.
    pub slots: Vec<u64>,
    /// How long after the start of each allocation period it allocates.
    turn_ns: u64,
    pub next_allocation_ns: u64,
    /// With dynamic grants: what it knows, until that changes.
    pub view: Option<CellView>,
}

impl Cell {
    /// One for each site, or one for all. Cells that exchange grants take turns, since each plans
    /// around the grants that its neighbours hold.
    pub fn all(
        world: &World,
        settings: &NetworkSettings,
        sites: Option<&Sites>,
        rng: &Stream,
    ) -> Vec<Self> {
        let (grid, period_ns) = (world.grid(), world.settings.allocation.period_ms * NS_PER_MS);
        let takes_turns = settings.coordination == super::Coordination::Exchange;
        let turns =
            if takes_turns { (period_ns / grid.period_ns()).clamp(1, 9) as usize } else { 1 };
        let [turn_of, part_of] = [turns, settings.parts()]
            .map(|count| sites.map_or(vec![0], |sites| sites.coloured(count)));
        let cell = |(number, (turn, part)): (u64, (usize, usize))| {
            let slots = (0..grid.slots).filter(|&slot| !settings.is_fallback_slot(slot));
            Self {
                allocator: Mutex::new(None),
                rng: rng.branch(number),
                slots: slots.skip(part).step_by(settings.parts()).map(|slot| slot as u64).collect(),
                turn_ns: turn as u64 * grid.period_ns(),
                next_allocation_ns: 0,
                view: None,
            }
        };
        (0..).zip(turn_of.into_iter().zip(part_of)).map(cell).collect()
    }

    /// All cells allocate at the start of a run, and from then on in their turn.
    pub fn schedule_allocation(&mut self, now_ns: u64, period_ns: u64) {
        self.next_allocation_ns =
            if now_ns == 0 && self.turn_ns > 0 { self.turn_ns } else { now_ns + period_ns };
    }

    /// Asks the allocator: for all grants, or with `arrivals` for theirs. Also returns the time
    /// that it took, in s.
    pub fn ask(
        &mut self,
        make: &Factory,
        problem: &Problem,
        arrivals: Option<&[usize]>,
    ) -> Result<(Allocation, f64)> {
        let allocator = match self.allocator.get_mut().expect("it is never locked") {
            Some(allocator) => allocator,
            none => none.insert(make()?),
        };
        let start = Instant::now();
        let allocation = match arrivals {
            Some(arrivals) => allocator.admit(problem, arrivals, &mut self.rng)?,
            None => allocator.allocate(problem, &mut self.rng)?,
        };
        Ok((checked(allocation, problem)?, start.elapsed().as_secs_f64()))
    }
}

/// Refuses an answer that does not fit its problem, as a user's own allocator may give.
pub(crate) fn checked(allocation: Allocation, problem: &Problem) -> Result<Allocation> {
    match allocation.fault(problem) {
        None => Ok(allocation),
        Some(fault) => Err(Error::failure(format!("the allocator answered wrongly: {fault}"))
            .help(
                "start from Allocation::empty(problem), and count subframes and subchannels from 0",
            )),
    }
}

/// The grants of one member, in the slots that the problem's subframes stand for.
pub(super) fn granted(
    view: &CellView,
    member: usize,
    allocation: &Allocation,
    slots: &[u64],
) -> Copies {
    let mut copies = Copies::default();
    for (copy, grant) in
        copies.iter_mut().zip(allocation.grants()[view.entries_of(member)].iter().flatten())
    {
        *copy = Some(Resource { slot: slots[grant.subframe()], mask: grant.mask() });
    }
    copies
}
