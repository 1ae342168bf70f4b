//! One run: a clock, a queue of events, and a short handler for each. It names no access scheme.

mod births;
mod log;
mod queue;
mod recorder;
mod replay;
mod settlement;
mod simulation;
mod snapshot;
#[cfg(test)]
mod tests;
pub(crate) mod world;

use std::time::Instant;

pub(crate) use log::{LogFormat, Logs};
pub(crate) use settlement::SettledMessage;
pub(crate) use simulation::run_settling;

use crate::Result;
use crate::access::network::Factory;
use crate::base::random::{Purpose, Stream};
use crate::engine::world::World;
use crate::metrics::LinkPath;
use crate::metrics::record::RunRecord;

/// One run of a scenario.
pub(crate) struct Run<'a> {
    pub world: &'a World,
    /// From 0. With the seed, it decides every random draw.
    pub number: u64,
    /// Called for each cell, where the network allocates.
    pub make_allocator: &'a Factory<'a>,
    pub logs: &'a mut Logs,
    pub link_path: LinkPath,
    /// Told of each step of simulated time, in ms. An error ends the run.
    pub on_progress: &'a (dyn Fn(u64) -> Result<()> + Sync),
}

impl Run<'_> {
    /// The record, and the number of links that were worked out for it.
    pub fn execute(self) -> Result<(RunRecord, u64)> {
        let start = Instant::now();
        let (mut record, links) = match &self.world.source {
            Some(source) => simulation::run(self, source)?,
            None => (snapshot::run(self)?, 0),
        };
        record.wall_s = start.elapsed().as_secs_f64();
        Ok((record, links))
    }

    fn stream(&self, purpose: Purpose) -> Stream {
        Stream::derive(self.world.settings.seed, self.number, purpose)
    }

    fn empty_record(&self) -> RunRecord {
        RunRecord {
            rates: vec![Default::default(); self.world.settings.class.len()],
            ..RunRecord::default()
        }
    }
}
