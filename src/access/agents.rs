//! Vehicles whose resources a user's policy picks, from what each of them has sensed.
//!
//! All choose at once, every `allocation.period_ms`, and a choice repeats in every period of the
//! grid until the next. A vehicle that enters in between draws its resources at random. When a
//! choice changes, a periodic application synchronises, as it does under a network's grants.

mod observation;

use rayon::prelude::*;

pub use self::observation::Observation;
use super::standing::{self, Change, GrantPeriods, StandingGrants};
use super::{Access, Answer, Cause, Now, Question, Scheme, Supply, draws, earliest, keys};
use crate::Result;
use crate::access::World;
use crate::access::network::Scoring;
use crate::base::random::Key;
use crate::base::units::NS_PER_MS;
use crate::radio::Heard;
use crate::radio::grid::{Copies, Grant, Resource, low_bits};
use crate::radio::link::Framing;
use crate::road::fleet::Turnover;

/// The longest sensing window, as in mode 4.
const LONGEST_SENSING_NS: u64 = 1000 * NS_PER_MS;
/// Fewer observations than this are not worth handing to another thread.
const OBSERVATIONS_PER_TASK: usize = 32;

/// Picks the resources of all vehicles of one run.
pub trait AgentPolicy: Send {
    /// Returns, for each observation, a grant for each copy of the message. With no grants, the
    /// message is not sent. A grant's subchannels are adjacent, and lie within the grid.
    fn choose(&mut self, observations: Vec<Observation>) -> Result<Vec<Vec<Grant>>>;
}

/// No config can name this scheme, since it needs a policy from the user.
pub(crate) const SCHEME: Scheme = Scheme {
    name: "agents",
    supply: Supply::Policy,
    has_grid: true,
    reads: &[("allocation", "synchronise_messages", &[keys::PERIODIC])],
    framing: |settings| Ok(Framing::Slots(&settings.grid.nr)),
    notes: |world| standing::notes(world, &GrantPeriods::of_grid(world), false, ""),
    start: |world, run| Box::new(Agents::new(world, draws(world, run))),
};

/// The time between two choices. It is a whole number of the grid's periods, with whose start
/// synchronised applications align.
pub(crate) fn choice_period_ns(world: &World) -> u64 {
    (world.settings.allocation.period_ms * NS_PER_MS).next_multiple_of(world.grid().period_ns())
}

struct Agents<'a> {
    world: &'a World,
    key: Key,
    grants: StandingGrants,
    scoring: Scoring,
    /// The time of the next choice; `None` after the last.
    next_choice_ns: Option<u64>,
}

impl<'a> Agents<'a> {
    fn new(world: &'a World, key: Key) -> Self {
        Self {
            world,
            key,
            grants: StandingGrants::new(world, GrantPeriods::of_grid(world), 0, true),
            scoring: Scoring::new(world),
            next_choice_ns: Some(0),
        }
    }

    /// The sensing window: back to the last choice, for at most 1 s, but at least one period of the
    /// grid.
    fn sensing_ns(&self) -> u64 {
        choice_period_ns(self.world).min(LONGEST_SENSING_NS).max(self.world.grid().period_ns())
    }

    /// Draws random grants for a new vehicle. Each copy has a part of the period to itself, so that
    /// no two meet in one slot.
    fn drawn_grants(&self, now: &Now, vehicle: usize) -> Copies {
        let (grid, (width, copies)) = (self.world.grid(), observation::demand(now, vehicle));
        let slots_each = grid.slots / copies;
        std::array::from_fn(|copy| {
            let key = self.key.with(now.fleet.ids[vehicle]).with(copy as u32);
            (copy < copies).then(|| Resource {
                slot: (copy * slots_each + key.with(0u32).below(slots_each)) as u64,
                mask: low_bits(width) << key.with(1u32).below(grid.subchannels - width + 1),
                tx: Default::default(),
            })
        })
    }

    fn schedule_choice(&mut self, now_ns: u64) {
        self.next_choice_ns = Some(now_ns + choice_period_ns(self.world))
            .filter(|&next_ns| next_ns < self.world.settings.counted_ns().end);
    }
}

fn present_vehicles(now: &Now) -> Vec<usize> {
    let sends =
        |vehicle: usize| !now.world.patterns[usize::from(now.fleet.classes[vehicle])].is_silent();
    (0..now.fleet.len()).filter(|&it| now.world.serves(now.fleet, it) && sends(it)).collect()
}

impl Access for Agents<'_> {
    fn memory_ns(&self) -> Option<u64> {
        Some(self.sensing_ns())
    }

    fn follow(&mut self, turnover: &Turnover) {
        self.grants.follow(turnover);
        self.scoring.follow(turnover);
    }

    fn step(&mut self, now: &mut Now, _step_ns: u64) {
        let (moment, accounts) = now.for_network();
        self.scoring.step(&moment, accounts, |vehicle| self.grants.of(vehicle).grants);
    }

    fn birth_ns(&self, now_ns: u64, vehicle: usize) -> u64 {
        self.grants.birth_ns(now_ns, vehicle)
    }

    fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
        for vehicle in vehicles.iter().map(|&vehicle| vehicle as usize) {
            if !self.grants.has_been_answered(vehicle) {
                self.grants.set(vehicle, self.drawn_grants(now, vehicle));
            }
            let has_grant = self.grants.of(vehicle).grants[0].is_some();
            self.grants.plan(now, vehicle, if has_grant { Cause::Expired } else { Cause::NoGrant });
        }
    }

    fn next_wake_ns(&self) -> Option<u64> {
        earliest(self.next_choice_ns, self.grants.next_wake_ns())
    }

    fn question(&mut self, now: &mut Now) -> Option<Question> {
        if self.next_choice_ns != Some(now.time_ns) {
            return None;
        }
        let present = present_vehicles(now);
        if present.is_empty() {
            self.schedule_choice(now.time_ns);
            return None;
        }
        let (grants, since_ns) = (&self.grants, now.time_ns.saturating_sub(self.sensing_ns()));
        let observe = |heard: &mut Heard, &vehicle: &usize| {
            Observation::new(now, vehicle, &grants.of(vehicle).grants, since_ns, heard)
        };
        let vehicles = present.par_iter().with_min_len(OBSERVATIONS_PER_TASK);
        Some(Question::Choices(vehicles.map_init(Heard::default, observe).collect()))
    }

    fn answer(&mut self, now: &mut Now, answer: Answer) {
        let Answer::Choices(choices) = answer else { unreachable!("agents ask for choices") };
        self.schedule_choice(now.time_ns);
        let mut reassignments = 0;
        for (vehicle, grants) in present_vehicles(now).into_iter().zip(choices.value) {
            let resource = |it: &Grant| it.in_slot(it.subframe() as u64);
            let grants = std::array::from_fn(|copy| grants.get(copy).map(resource));
            let change = Change { grants, bridging: Copies::default(), is_changeover: true };
            reassignments += u64::from(self.grants.change(now, vehicle, change));
        }
        if now.is_counted() {
            now.accounts.solve_s += choices.solve_s;
            now.accounts.allocations.reassignments += reassignments;
        }
    }

    fn wake(&mut self, now: &mut Now) -> Result<()> {
        self.grants.send_due(now);
        Ok(())
    }
}
