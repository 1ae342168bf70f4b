//! One run: a clock, a queue of events, and a short handler for each.

mod calendar;
mod fleet;
mod log;
mod network;
mod queue;
mod recorder;
mod replay;
mod reports;
mod simulation;
mod snapshot;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Instant;

pub(crate) use log::Logs;

use crate::Result;
use crate::allocator::radio_model::RadioModel;
use crate::allocator::registry::Setup;
use crate::allocator::{Allocation, Allocator, Problem};
use crate::config::Settings;
use crate::metrics::LinkPath;
use crate::metrics::record::RunRecord;
use crate::mobility::Source;
use crate::radio::Channel;
use crate::random::{Purpose, Stream};

/// A scenario with its files read: all that its runs have in common.
pub(crate) struct World {
    pub settings: Settings,
    pub channel: Arc<Channel>,
    /// None in a snapshot experiment.
    pub source: Option<Arc<Source>>,
}

/// One run of a scenario.
pub(crate) struct Run<'a> {
    pub world: &'a World,
    /// From 0. With the seed, it decides every random draw.
    pub number: u64,
    /// None for mode 4, in which the vehicles decide.
    pub allocator: Option<Box<dyn Allocator>>,
    pub logs: &'a mut Logs,
    pub link_path: LinkPath,
    /// Told of each step of simulated time, in ms.
    pub on_progress: &'a (dyn Fn(u64) + Sync),
}

impl Run<'_> {
    /// The record, and the number of links that were worked out for it.
    pub fn execute(self) -> Result<(RunRecord, u64)> {
        let start = Instant::now();
        let (mut record, links) = match self.world.source.clone() {
            Some(source) => simulation::Simulation::new(self, &source)?.run()?,
            None => (snapshot::run(self)?, 0),
        };
        record.wall_s = start.elapsed().as_secs_f64();
        Ok((record, links))
    }

    fn stream(&self, purpose: Purpose) -> Stream {
        Stream::derive(self.world.settings.seed, self.number, purpose)
    }
}

impl World {
    pub fn new(settings: Settings, source: Option<Arc<Source>>) -> Result<Self> {
        Ok(Self {
            channel: Arc::new(Channel::new(&settings.radio, &settings.grid)?),
            settings,
            source,
        })
    }

    pub fn setup(&self) -> Setup<'_> {
        Setup {
            settings: &self.settings.allocation,
            channel: &self.channel,
            range_m: self.settings.target_range_m(),
            handles_infeasible: true,
        }
    }

    /// What allocators are told of the radio, for messages of these (bytes, width).
    pub fn radio_model(&self, messages: &[(u64, usize)]) -> RadioModel {
        self.channel.model(messages)
    }

    fn empty_record(&self) -> RunRecord {
        RunRecord {
            rates: vec![Default::default(); self.settings.class.len()],
            ..RunRecord::default()
        }
    }
}

/// Refuses an answer that does not fit its problem, as a user's own allocator may give.
pub(crate) fn checked(allocation: Allocation, problem: &Problem) -> Result<Allocation> {
    match allocation.fault(problem) {
        None => Ok(allocation),
        Some(fault) => Err(crate::Error::failure(format!(
            "the allocator answered wrongly: {fault}"
        ))
        .help("start from Allocation::empty(problem), and count subframes and subchannels from 0")),
    }
}
