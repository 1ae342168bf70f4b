//! Finds the runs that a folder lacks, and shares them out among the threads.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use rayon::ThreadPool;
use rayon::prelude::*;

use super::store::{Absence, RunName};
use super::{Code, Experiment, Prepared};
use crate::allocator::registry;
use crate::base::escape::{file_name, visible};
use crate::engine::world::World;
use crate::engine::{Logs, Run};
use crate::metrics::LinkPath;
use crate::study::embedding::OwnRun;
use crate::{Error, Result};

/// Follows an experiment, from any thread.
pub trait Observer: Sync {
    /// `work` is the sum of all calls of [`Observer::advance`] to come.
    fn start(&self, _runs_to_do: usize, _runs_stored: usize, _work: u64) {}
    /// So much more of the work is done.
    fn advance(&self, _work: u64) {}
    /// No run is under way any more.
    fn finish(&self) {}
    /// Asked at each step of each run. An error ends the experiment, with its finished runs kept.
    fn may_go_on(&self) -> Result<()> {
        Ok(())
    }
    /// Something that the user must be told, however quiet the command.
    fn note(&self, text: &str) {
        eprintln!("note: {}", visible(text));
    }
}

pub(super) struct NotesOnly;

impl Observer for NotesOnly {}

/// Every `count`-th run of an experiment, from number `index` on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split_once('/').map(|(index, count)| (index.parse(), count.parse())) {
            Some((Ok(index), Ok(count))) if index < count => Ok(Self { index, count }),
            _ => Err("write I/N with I from 0 to N - 1, such as 0/3"),
        }
    }
}

struct Job<'a> {
    scenario: &'a str,
    world: &'a Arc<World>,
    name: RunName<'a>,
}

/// After a failure no further run starts, and those under way are finished and kept.
pub(super) fn run_missing(
    experiment: &Experiment,
    prepared: &Prepared,
    folder: &Path,
    shard: Option<Shard>,
    pool: &ThreadPool,
    observer: &dyn Observer,
) -> Result<()> {
    let Shard { index, count } = shard.unwrap_or(Shard { index: 0, count: 1 });
    let share: Vec<Job> = all_jobs(prepared).skip(index).step_by(count).collect();
    let to_do: Vec<&Job> =
        pool.install(|| share.par_iter().filter(|job| job.is_to_do(folder, observer)).collect());
    observer.start(
        to_do.len(),
        share.len() - to_do.len(),
        to_do.iter().map(|job| job.steps() * job.work_per_step()).sum(),
    );
    let (next, failure) = (AtomicUsize::new(0), OnceLock::<Error>::new());
    // One run on each thread at most, which bounds the memory. Threads left over help inside runs.
    pool.broadcast(|_| {
        while let Some(job) =
            to_do.get(next.fetch_add(1, Ordering::Relaxed)).filter(|_| failure.get().is_none())
        {
            if let Err(error) = job.run(experiment, folder, observer) {
                failure.get_or_init(|| {
                    experiment.config.locate(error.during(job.description()), None)
                });
            }
        }
    });
    observer.finish();
    failure.into_inner().map_or(Ok(()), Err)
}

/// Scenarios that do not differ for an allocator share its runs.
fn all_jobs(prepared: &Prepared) -> impl Iterator<Item = Job<'_>> {
    let jobs =
        prepared.plan().scenarios.iter().zip(&prepared.worlds).flat_map(|(scenario, worlds)| {
            scenario.allocators.iter().zip(worlds).flat_map(move |(allocator, world)| {
                (0..scenario.runs).map(move |run| Job {
                    scenario: &scenario.name,
                    world,
                    name: RunName { allocator, run },
                })
            })
        });
    let mut seen = HashSet::new();
    jobs.filter(move |job| {
        let RunName { allocator, run } = job.name;
        seen.insert((&allocator.name, &allocator.fingerprint, run, &job.world.settings.output))
    })
}

impl Job<'_> {
    fn description(&self) -> String {
        format!(
            "run {} of {} in scenario {}",
            self.name.run, self.name.allocator.name, self.scenario
        )
    }

    fn log_paths(&self, folder: &Path) -> [Option<PathBuf>; 3] {
        Logs::paths(
            folder,
            &format!("{}-{}", file_name(self.scenario), self.name.stem()),
            &self.world.settings.output,
        )
    }

    fn is_to_do(&self, folder: &Path, observer: &dyn Observer) -> bool {
        let absence = self.name.load(folder).err();
        if absence == Some(Absence::Damaged) {
            observer.note(&format!(
                "{} is damaged, so {} is simulated again",
                self.name.path(folder).display(),
                self.description()
            ));
        }
        absence.is_some() || self.log_paths(folder).iter().flatten().any(|path| !path.exists())
    }

    fn steps(&self) -> u64 {
        if self.world.source.is_some() { self.world.settings.duration_ms() } else { 1 }
    }

    fn work_per_step(&self) -> u64 {
        self.world.source.as_ref().map_or(1, |source| source.peak_vehicles() as u64 / 100 + 1)
    }

    fn run(&self, experiment: &Experiment, folder: &Path, observer: &dyn Observer) -> Result<()> {
        let (name, world) = (self.name.allocator.kind(), self.world);
        let (code, number) = (experiment.own(name).map(|own| &own.code), self.name.run);
        let make_allocator = &|| match code {
            Some(Code::Allocator(make)) => Ok(make(OwnRun::new(world, number))),
            _ => registry::make(name, &world.setup()),
        };
        let policy = match code {
            Some(Code::Agents(make)) => Some(make(OwnRun::new(world, number))),
            _ => None,
        };
        let mut logs = Logs::create(self.log_paths(folder), world.settings.output.log_format)?;
        let on_progress = &|steps| {
            observer.advance(steps * self.work_per_step());
            observer.may_go_on()
        };
        let (record, _) = Run {
            world,
            number,
            make_allocator,
            policy,
            logs: &mut logs,
            link_path: LinkPath::Vector,
            on_progress,
        }
        .execute()?;
        logs.finish()?;
        self.name.save(folder, &record)
    }
}
