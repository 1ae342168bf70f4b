//! One run: a clock, a queue of events, and a short handler for each. It names no access scheme.

mod births;
mod deciders;
mod deliveries;
mod events;
mod log;
mod queue;
mod recorder;
mod replay;
mod router;
mod simulation;
mod snapshot;
mod system;
#[cfg(test)]
mod tests;

use std::time::Instant;

pub(crate) use self::deciders::Deciders;
pub(crate) use self::deciders::{Factory, cell_stream, check_choices, checked};
pub(crate) use self::log::{FoundMessage, Logs, OutputSettings, Story};
pub(crate) use self::recorder::{CountedMessage, Recorder};
pub(crate) use self::simulation::{Halt, Simulation};
use crate::Result;
use crate::access::AgentPolicy;
use crate::access::World;
use crate::application::host::Host;
use crate::base::random::{Purpose, Stream};
use crate::base::units::NS_PER_MS;
use crate::metrics::LinkPath;
use crate::metrics::record::RunRecord;
use crate::road::mobility::Source;

/// One run of a scenario, from start to end, with the code that decides in it.
pub(crate) struct Run<'a> {
    pub world: &'a World,
    /// The run's number, from 0. With the seed, it decides every random draw.
    pub number: u64,
    /// Makes each cell's allocator, where the network allocates.
    pub make_allocator: &'a Factory<'a>,
    /// The agents' policy, where agents choose.
    pub policy: Option<Box<dyn AgentPolicy>>,
    pub logs: &'a mut Logs,
    pub link_path: LinkPath,
    /// Told of each step of simulated time, in ms. An error ends the run.
    pub on_progress: &'a (dyn Fn(u64) -> Result<()> + Sync),
}

impl Run<'_> {
    /// Runs to the end. Returns the record, and the number of links that were worked out for it.
    pub fn execute(self) -> Result<(RunRecord, u64)> {
        let start = Instant::now();
        let (mut record, links) = match &self.world.source {
            Some(source) => self.simulate(source)?,
            None => (snapshot::run(self)?, 0),
        };
        record.wall_s = start.elapsed().as_secs_f64();
        Ok((record, links))
    }

    fn simulate(mut self, source: &Source) -> Result<(RunRecord, u64)> {
        let Self { world, number, make_allocator, on_progress, .. } = self;
        let mut deciders =
            Deciders::new((world.settings.seed, number), make_allocator, self.policy.take());
        let recorder =
            Recorder::new(world, source, number, self.link_path, std::mem::take(self.logs));
        let mut simulation =
            Simulation::new(world, source, number, recorder, Host::start(world, number))?;
        let done_ms = |now_ns: u64| now_ns.min(world.settings.counted_ns().end) / NS_PER_MS;
        loop {
            let before_ns = simulation.now_ns();
            if let Halt::End = simulation.advance(before_ns + 1, Some(&mut deciders))? {
                let (record, links);
                (record, links, *self.logs) = simulation.finish();
                return Ok((record, links));
            }
            on_progress(done_ms(simulation.now_ns()) - done_ms(before_ns))?;
        }
    }

    fn stream(&self, purpose: Purpose) -> Stream {
        Stream::derive(self.world.settings.seed, self.number, purpose)
    }
}
