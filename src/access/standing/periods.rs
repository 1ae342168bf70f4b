//! How often each class's standing grant repeats.

use crate::access::GrantPeriod;
use crate::access::World;
use crate::base::limits;
use crate::base::units::NS_PER_MS;
use crate::road::class::{Maker, Pattern, TrafficKind};

/// A message waits no longer for a grant than it may in mode 4, however seldom it comes.
const LONGEST_WAIT_NS: u64 = 100 * NS_PER_MS;

/// The period of each class's grants. Each is a multiple of all shorter ones, or grants would drift
/// across each other, and no allocation could keep them apart.
#[derive(Debug, Clone)]
pub(crate) struct GrantPeriods {
    classes: Vec<ClassPeriod>,
    /// Periodic allocations take effect at multiples of this, plus the signalling delay.
    pub changeover_ns: u64,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct ClassPeriod {
    pub slots: u64,
    pub period_ns: u64,
    /// How long after its birth a message should have had its turn.
    pub longest_wait_ns: u64,
    /// Whether the class's messages are all born at the same point of the period.
    pub has_steady_phase: bool,
    /// Whether the application may move its messages to the moment at which grants change.
    pub may_synchronise: bool,
}

impl GrantPeriods {
    /// The periods of the network's grants.
    pub fn new(world: &World) -> Self {
        let (grid, patterns) = (world.grid(), &world.patterns);
        let mut periods_ns = vec![grid.period_ns(); patterns.len()];
        if world.settings.allocation.grant_period == Some(GrantPeriod::Class) {
            let most_ns = limits::SUBFRAMES as u64 * grid.slot_ns;
            let sends =
                |&class: &usize| world.settings.is_served[class] && !patterns[class].is_silent();
            let mut classes: Vec<usize> = (0..patterns.len()).filter(sends).collect();
            classes.sort_by_key(|&class| longest_period_ns(&patterns[class]));
            let mut shorter_ns = grid.period_ns();
            for class in classes {
                let (pattern, longest_ns) = (&patterns[class], longest_period_ns(&patterns[class]));
                let multiples_ns =
                    (1..=longest_ns.min(most_ns) / shorter_ns).map(|it| it * shorter_ns);
                // In a long period, the grant must be able to follow each birth closely.
                let suits = |&period_ns: &u64| {
                    period_ns <= LONGEST_WAIT_NS || pattern.period_ns.is_multiple_of(period_ns)
                };
                let period_ns = multiples_ns.rev().find(suits);
                shorter_ns = period_ns.unwrap_or(shorter_ns);
                periods_ns[class] = shorter_ns;
            }
        }
        Self::from_periods(world, &periods_ns)
    }

    /// The grid's period for every class.
    pub fn of_grid(world: &World) -> Self {
        Self::from_periods(world, &vec![world.grid().period_ns(); world.patterns.len()])
    }

    fn from_periods(world: &World, periods_ns: &[u64]) -> Self {
        let grid = world.grid();
        let short_ns = periods_ns.iter().copied().filter(|&period_ns| period_ns <= LONGEST_WAIT_NS);
        let changeover_ns = short_ns.fold(grid.period_ns(), u64::max);
        let class = |(&period_ns, pattern): (&u64, &Pattern)| {
            let is_long = period_ns > changeover_ns;
            let longest_wait_ns =
                pattern.deadline_ns.min(if is_long { LONGEST_WAIT_NS } else { u64::MAX });
            let has_steady_phase =
                pattern.is_regular() && pattern.period_ns.is_multiple_of(period_ns);
            ClassPeriod {
                slots: period_ns / grid.slot_ns,
                period_ns,
                longest_wait_ns,
                has_steady_phase,
                may_synchronise: world.settings.allocation.synchronise_messages
                    && pattern.kind == TrafficKind::Periodic
                    && pattern.maker == Maker::TrafficModel
                    && has_steady_phase
                    && longest_wait_ns >= period_ns,
            }
        };
        Self { classes: periods_ns.iter().zip(&world.patterns).map(class).collect(), changeover_ns }
    }

    #[inline]
    pub fn of(&self, class: u8) -> &ClassPeriod {
        &self.classes[usize::from(class)]
    }

    /// The period of each class.
    pub fn iter(&self) -> impl Iterator<Item = &ClassPeriod> {
        self.classes.iter()
    }

    /// Each period once, in slots, the shortest first.
    pub fn distinct_slots(&self) -> Vec<u64> {
        let mut slots: Vec<u64> = self.iter().map(|class| class.slots).collect();
        slots.sort_unstable();
        slots.dedup();
        slots
    }
}

/// The longest period with which any grant serves every message in time. Aperiodic messages have
/// none, and get the shortest.
fn longest_period_ns(pattern: &Pattern) -> u64 {
    match pattern.kind {
        TrafficKind::Aperiodic => 0,
        _ => pattern.usual_gap_ns().min(pattern.deadline_ns),
    }
}
