//! The eNodeB: it asks the allocator, and remembers what it has granted.

use std::time::Instant;

use super::fleet::{Grants, Turnover};
use super::reports::{Moment, Posed, Reports};
use super::{World, checked};
use crate::Result;
use crate::allocator::{Allocation, Allocator, Stream};

/// Grants on their way to the vehicles.
#[derive(Default)]
pub(super) struct Downlink {
    /// Ascending.
    pub ids: Vec<u32>,
    pub grants: Vec<Grants>,
}

/// A problem and its answer.
pub(super) struct Decision {
    pub posed: Posed,
    pub allocation: Allocation,
    pub solve_s: f64,
}

pub(super) struct Network {
    allocator: Box<dyn Allocator>,
    rng: Stream,
    reports: Reports,
    /// By vehicle: the grants last sent, in force or not.
    granted: Vec<Grants>,
}

impl Network {
    pub fn new(allocator: Box<dyn Allocator>, rng: Stream, reports: Reports) -> Self {
        Self { allocator, rng, reports, granted: Vec::new() }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        self.reports.follow(turnover);
        turnover.apply(&mut self.granted);
    }

    pub fn knows_everyone(&self) -> bool {
        (0..self.granted.len()).all(|vehicle| self.reports.knows(vehicle))
    }

    /// The periodic allocation; none if no vehicle is known.
    pub fn allocate(
        &mut self,
        world: &World,
        now: &Moment,
    ) -> Result<Option<(Decision, Downlink)>> {
        let posed = self.reports.pose(world, now, false, &self.granted);
        if posed.known.is_empty() {
            return Ok(None);
        }
        let start = Instant::now();
        let allocation =
            checked(self.allocator.allocate(&posed.problem, &mut self.rng)?, &posed.problem)?;
        let solve_s = start.elapsed().as_secs_f64();
        let served = if allocation.verdict.skipped { 0 } else { posed.known.len() };
        let downlink = self.send(now, &posed, &allocation, 0..served);
        Ok(Some((Decision { posed, allocation, solve_s }, downlink)))
    }

    /// Serves the vehicles whose first report arrives now.
    pub fn admit(&mut self, world: &World, now: &Moment) -> Result<Downlink> {
        let was_known: Vec<bool> =
            (0..self.granted.len()).map(|vehicle| self.reports.knows(vehicle)).collect();
        let posed = self.reports.pose(world, now, true, &self.granted);
        let new_places = (0..posed.known.len()).filter(|&place| !was_known[posed.known[place]]);
        let copies = 1 + usize::from(posed.problem.context.twins);
        let arrivals: Vec<usize> =
            new_places.clone().flat_map(|place| place * copies..(place + 1) * copies).collect();
        if arrivals.is_empty() {
            return Ok(Downlink::default());
        }
        let allocation = checked(
            self.allocator.admit(&posed.problem, &arrivals, &mut self.rng)?,
            &posed.problem,
        )?;
        Ok(self.send(now, &posed, &allocation, new_places))
    }

    /// `places` are among the known vehicles.
    fn send(
        &mut self,
        now: &Moment,
        posed: &Posed,
        allocation: &Allocation,
        places: impl Iterator<Item = usize>,
    ) -> Downlink {
        let (mut downlink, decided) = (Downlink::default(), allocation.grants());
        for place in places {
            let grants = if posed.problem.context.twins {
                [decided[2 * place], decided[2 * place + 1]]
            } else {
                [decided[place], None]
            };
            self.granted[posed.known[place]] = grants;
            downlink.ids.push(now.fleet.traffic.ids[posed.known[place]]);
            downlink.grants.push(grants);
        }
        downlink
    }
}
