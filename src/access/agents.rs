//! Vehicles whose resources a user's policy picks, from what each of them has sensed.
//!
//! All choose at once, every `allocation.period_ms`, and a choice repeats in every period of the
//! grid until the next. A vehicle that enters in between draws its resources at random. When a
//! choice changes, a periodic application synchronises, as it does under a network's grants.

mod observation;

use std::sync::Arc;
use std::time::Instant;

use rayon::prelude::*;

pub use self::observation::Observation;
use super::agenda::{Agenda, Entry};
use super::{Access, Cause, Now, Scheme, earliest, standing};
use crate::Result;
use crate::access::network::Scoring;
use crate::base::random::Key;
use crate::base::units::NS_PER_MS;
use crate::engine::world::World;
use crate::radio::grid::{Copies, Grant, Resource, low_bits};
use crate::radio::link::Framing;
use crate::radio::{Control, Heard};
use crate::road::fleet::Turnover;

/// As in mode 4.
const LONGEST_SENSING_NS: u64 = 1000 * NS_PER_MS;
/// Fewer vehicles are not worth handing to another thread.
const OBSERVATIONS_AT_ONCE: usize = 32;

/// Picks the resources of all vehicles of one run.
pub trait AgentPolicy: Send {
    /// For each observation, a grant for each copy of the message; with none it is not sent.
    /// No choice may have a fault, by `Observation::choice_fault`.
    fn choose(&mut self, observations: Vec<Observation>) -> Result<Vec<Vec<Grant>>>;
}

pub(crate) type PolicyFactory = Arc<dyn Fn() -> Box<dyn AgentPolicy> + Send + Sync>;

/// No config names it: it needs a world with a policy.
pub(crate) const SCHEME: Scheme = Scheme {
    name: "agents",
    framing: |settings| Ok(Framing::Slots(&settings.grid.nr)),
    notes: |world| standing::notes(world, ""),
    start: |world, key| Box::new(Agents::new(world, key)),
};

/// Whole periods of the grid, to whose start synchronised applications keep.
pub(crate) fn choice_period_ns(world: &World) -> u64 {
    (world.settings.allocation.period_ms * NS_PER_MS).next_multiple_of(world.grid().period_ns())
}

#[derive(Debug, Clone, Default)]
struct Agent {
    /// By their slot in the period.
    grants: Copies,
    has_chosen: bool,
    is_synchronised: bool,
    /// Of the last message that was offered. Congestion control may hold a later one.
    ticket: u64,
}

struct Agents<'a> {
    world: &'a World,
    policy: Box<dyn AgentPolicy>,
    key: Key,
    /// These two are by class.
    may_synchronise: Vec<bool>,
    controls: Vec<Control>,
    agents: Vec<Agent>,
    agenda: Agenda,
    scoring: Scoring,
    /// None after the last.
    next_choice_ns: Option<u64>,
}

impl<'a> Agents<'a> {
    fn new(world: &'a World, key: Key) -> Self {
        Self {
            world,
            policy: world.policy.as_ref().expect("a world of agents has a policy")(),
            key,
            may_synchronise: standing::may_synchronise(world),
            controls: standing::controls(world, true),
            agents: Vec::new(),
            agenda: Agenda::new(world.grid().slot_ns),
            scoring: Scoring::new(world),
            next_choice_ns: Some(0),
        }
    }

    /// Back to the last choice, and over one period of the grid at least.
    fn sensing_ns(&self) -> u64 {
        choice_period_ns(self.world).min(LONGEST_SENSING_NS).max(self.world.grid().period_ns())
    }

    /// Each copy has a part of the period to itself, so that no two meet in one slot.
    fn drawn_grants(&self, now: &Now, vehicle: usize) -> Copies {
        let (grid, (width, copies)) = (self.world.grid(), observation::demand(now, vehicle));
        let slots_each = grid.slots / copies;
        std::array::from_fn(|copy| {
            let key = self.key.with(now.fleet.ids[vehicle]).with(copy as u32);
            (copy < copies).then(|| Resource {
                slot: (copy * slots_each + key.with(0u32).below(slots_each)) as u64,
                mask: low_bits(width) << key.with(1u32).below(grid.subchannels - width + 1),
            })
        })
    }

    fn plan(&mut self, now: &mut Now, vehicle: usize) {
        let agent = &mut self.agents[vehicle];
        let cause = if agent.grants[0].is_some() { Cause::Expired } else { Cause::NoGrant };
        let Some(waiting) = now.outbox.replan(vehicle, cause) else { return };
        agent.ticket = waiting.ticket;
        let turns = standing::next_turns(&agent.grants, now.slot(), self.world.grid().slots as u64);
        self.agenda.add_copies(vehicle, waiting.ticket, &turns);
    }

    fn ask_policy(&mut self, now: &mut Now) -> Result<()> {
        let present: Vec<usize> =
            (0..now.fleet.len()).filter(|&vehicle| now.fleet.is_present(vehicle)).collect();
        if present.is_empty() {
            return Ok(());
        }
        let (agents, since_ns) = (&self.agents, now.time_ns.saturating_sub(self.sensing_ns()));
        let observe = |heard: &mut Heard, &vehicle: &usize| {
            Observation::new(now, vehicle, &agents[vehicle].grants, since_ns, heard)
        };
        let vehicles = present.par_iter().with_min_len(OBSERVATIONS_AT_ONCE);
        let observations = vehicles.map_init(Heard::default, observe).collect();
        let start = Instant::now();
        let choices = self.policy.choose(observations)?;
        if now.is_counted() {
            now.accounts.record.solve_s += start.elapsed().as_secs_f64();
        }
        for (vehicle, grants) in present.into_iter().zip(choices) {
            let resource = |it: &Grant| Resource { slot: it.subframe() as u64, mask: it.mask() };
            self.adopt(now, vehicle, std::array::from_fn(|copy| grants.get(copy).map(resource)));
        }
        Ok(())
    }

    fn adopt(&mut self, now: &mut Now, vehicle: usize, grants: Copies) {
        let agent = &mut self.agents[vehicle];
        let has_chosen = std::mem::replace(&mut agent.has_chosen, true);
        let before = std::mem::replace(&mut agent.grants, grants);
        if before == grants {
            return;
        }
        let is_reassigned = has_chosen && before[0].is_some() && grants[0].is_some();
        now.accounts.record.allocations.reassignments +=
            u64::from(is_reassigned && now.is_counted());
        agent.is_synchronised |=
            has_chosen && self.may_synchronise[usize::from(now.fleet.classes[vehicle])];
        let Some(waiting) = now.outbox.with_ticket(vehicle, agent.ticket) else { return };
        // Any other message keeps the turn that it has, since a new one might come too late.
        if agent.is_synchronised {
            now.outbox.renew(vehicle, now.time_ns);
            self.plan(now, vehicle);
        } else if before[0].is_none() || waiting.message.birth_ns == now.time_ns {
            self.plan(now, vehicle);
        }
    }
}

impl Access for Agents<'_> {
    fn memory_ns(&self) -> Option<u64> {
        Some(self.sensing_ns())
    }

    fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.agents);
        self.agenda.follow(turnover);
        self.scoring.follow(turnover);
    }

    fn step(&mut self, now: &mut Now, _step_ns: u64) {
        let (moment, accounts) = now.for_network();
        self.scoring.step(&moment, accounts, |vehicle| self.agents[vehicle].grants);
    }

    fn birth_ns(&self, now_ns: u64, vehicle: usize) -> u64 {
        match self.agents[vehicle].is_synchronised {
            true => now_ns.next_multiple_of(self.world.grid().period_ns()),
            false => now_ns,
        }
    }

    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        for vehicle in vehicles.iter().map(|&vehicle| vehicle as usize) {
            if !self.agents[vehicle].has_chosen {
                self.agents[vehicle].grants = self.drawn_grants(now, vehicle);
            }
            self.plan(now, vehicle);
        }
    }

    fn next_wake_ns(&self) -> Option<u64> {
        earliest(self.next_choice_ns, self.agenda.next_ns())
    }

    fn may_ask_at(&self, time_ns: u64) -> bool {
        self.next_choice_ns == Some(time_ns)
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        if self.may_ask_at(now.time_ns) {
            self.next_choice_ns = Some(now.time_ns + choice_period_ns(self.world))
                .filter(|&next_ns| next_ns < self.world.settings.counted_ns().end);
            self.ask_policy(now)?;
        }
        for Entry { ticket, vehicle, mask } in self.agenda.take(now.time_ns) {
            if let Some(waiting) = now.outbox.with_ticket(vehicle as usize, ticket) {
                let control = self.controls[usize::from(waiting.message.class)];
                now.transmit(vehicle as usize, mask, control);
            }
        }
        Ok(())
    }
}
