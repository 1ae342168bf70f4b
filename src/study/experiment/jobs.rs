//! Finds the runs that a folder lacks, and shares them out among the threads.

use std::collections::HashSet;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use rayon::ThreadPool;
use rayon::prelude::*;

use super::Experiment;
use super::prepare::Entrant;
use super::store::{Absence, RunName, Store};
use crate::base::escape::{file_name, visible};
use crate::engine::{Logs, OutputSettings, Run};
use crate::metrics::LinkPath;
use crate::study::config::Scenario;
use crate::{Error, Result};

/// Follows an experiment, from any thread.
pub trait Observer: Sync {
    /// Called when a round of runs begins. `work` is the total of the round's calls of
    /// [`Observer::advance`]. A study has several rounds if it tunes, searches or adds runs for
    /// precision.
    fn start(&self, _runs_to_do: usize, _runs_stored: usize, _work: u64) {}
    /// Called when this much more of the work is done.
    fn advance(&self, _work: u64) {}
    /// Called when no run of the round is under way any more.
    fn finish(&self) {}
    /// Asked at each step of each run. An error ends the experiment, with its finished runs kept.
    fn may_go_on(&self) -> Result<()> {
        Ok(())
    }
    /// Called when the report is written. Until `claim` is dropped, no other config can replace the
    /// report.
    fn keep(&self, _claim: Box<dyn Send>) {}
    /// Something that the user must be told, however quiet the command.
    fn note(&self, text: &str) {
        eprintln!("note: {}", visible(text));
    }
}

/// A callback that gets the share of a round's work that is done. An error ends the experiment.
pub(super) type OnProgress = Box<dyn Fn(f64) -> Result<()> + Send + Sync>;

/// The observer of an experiment that is run from Rust.
#[derive(Default)]
pub(super) struct Caller<'a> {
    on_progress: Option<&'a OnProgress>,
    work: AtomicU64,
    done: AtomicU64,
}

impl<'a> Caller<'a> {
    pub fn new(on_progress: Option<&'a OnProgress>) -> Self {
        Self { on_progress, ..Self::default() }
    }
}

impl Observer for Caller<'_> {
    fn start(&self, _: usize, _: usize, work: u64) {
        self.work.store(work, Ordering::Relaxed);
        self.done.store(0, Ordering::Relaxed);
    }

    fn advance(&self, work: u64) {
        self.done.fetch_add(work, Ordering::Relaxed);
    }

    fn may_go_on(&self) -> Result<()> {
        let [done, work] = [&self.done, &self.work].map(|it| it.load(Ordering::Relaxed) as f64);
        self.on_progress.map_or(Ok(()), |tell| tell(done / work.max(1.0)))
    }
}

struct Silent;

impl Observer for Silent {
    fn note(&self, _: &str) {}
}

/// Every `count`-th run of an experiment, from number `index` on. Where runs depend on others, shards
/// instead take whichever runs are free, until the study is complete.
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

pub(super) struct Job<'a> {
    scenario: &'a str,
    entrant: Arc<Entrant>,
    run: u64,
    /// The logs to write.
    output: OutputSettings,
}

/// Does a study's runs, round by round.
pub(super) struct Runner<'a> {
    pub experiment: &'a Experiment,
    pub store: &'a Store<'a>,
    pub pool: &'a ThreadPool,
    pub observer: &'a dyn Observer,
    pub shard: Option<Shard>,
    pub is_adaptive: bool,
}

/// The runs that earlier rounds have dealt with, by their names and logs.
#[derive(Default)]
pub(super) struct Done(HashSet<(String, OutputSettings)>);

impl Runner<'_> {
    /// Does those of the jobs that are neither done nor stored, and returns whether there were new
    /// ones. Scenarios that do not differ for an allocator share its runs.
    pub fn run_missing(&self, mut jobs: Vec<Job>, done: &mut Done) -> Result<bool> {
        jobs.retain(|job| done.0.insert((job.name().stem(), job.output.clone())));
        if jobs.is_empty() {
            return Ok(false);
        }
        match self.shard {
            // Each shard starts at a different job, which saves some duplicate work even without
            // locks.
            Some(Shard { index, count }) if self.is_adaptive => {
                let first = (jobs.len() as u128 * index as u128 / count as u128) as usize;
                jobs.rotate_left(first);
            }
            Some(Shard { index, count }) => {
                jobs = jobs.into_iter().skip(index).step_by(count).collect()
            }
            None => {}
        }
        let (store, observer) = (self.store, self.observer);
        let to_do: Vec<&Job> = self
            .pool
            .install(|| jobs.par_iter().filter(|job| job.is_to_do(store, observer)).collect());
        let work = to_do.iter().map(|job| job.steps() * job.work_per_step()).sum();
        observer.start(to_do.len(), jobs.len() - to_do.len(), work);
        let result = match self.shard.filter(|_| self.is_adaptive).and(store.folder()) {
            None => self.share_out(&to_do, |job| job.run(store, observer)),
            // First do the runs that no other shard has reserved, and then wait for the rest.
            Some(folder) => [false, true].into_iter().try_for_each(|waits| {
                self.share_out(&to_do, |job| match job.name().reserve(folder, waits) {
                    Some(_reserved) if job.is_to_do(store, &Silent) => job.run(store, observer),
                    _ => Ok(()),
                })
            }),
        };
        observer.finish();
        result.map(|()| true)
    }

    /// Shares the jobs among the threads. After a failure no further job starts, and those under
    /// way are finished and kept.
    fn share_out(&self, jobs: &[&Job], work: impl Fn(&Job) -> Result<()> + Sync) -> Result<()> {
        let (next, failure) = (AtomicUsize::new(0), OnceLock::<Error>::new());
        // One run on each thread at most, which bounds the memory. Threads left over help inside runs.
        self.pool.broadcast(|_| {
            while let Some(job) =
                jobs.get(next.fetch_add(1, Ordering::Relaxed)).filter(|_| failure.get().is_none())
            {
                if let Err(error) = work(job) {
                    let error = error.during(job.description());
                    failure.get_or_init(|| self.experiment.config.locate(error, None));
                }
            }
        });
        failure.into_inner().map_or(Ok(()), Err)
    }
}

impl<'a> Job<'a> {
    /// A run that the tables report.
    pub fn reported(scenario: &'a Scenario, entrant: &Arc<Entrant>, run: u64) -> Self {
        Self { output: entrant.given.output.clone(), ..Self::trial(scenario, entrant, run) }
    }

    /// A run for tuning or a search, which writes no logs.
    pub fn trial(scenario: &'a Scenario, entrant: &Arc<Entrant>, run: u64) -> Self {
        let (entrant, output) = (Arc::clone(entrant), OutputSettings::default());
        Self { scenario: &scenario.name, entrant, run, output }
    }

    fn name(&self) -> RunName<'_> {
        RunName { allocator: &self.entrant.planned, run: self.run }
    }

    fn description(&self) -> String {
        format!("run {} of {} in scenario {}", self.run, self.entrant.planned.name, self.scenario)
    }

    fn log_paths(&self, store: &Store) -> [Option<PathBuf>; 3] {
        let stem = format!("{}-{}", file_name(self.scenario), self.name().stem());
        store.folder().map(|folder| Logs::paths(folder, &stem, &self.output)).unwrap_or_default()
    }

    fn is_to_do(&self, store: &Store, observer: &dyn Observer) -> bool {
        let absence = store.load(self.name()).err();
        if let (Some(Absence::Damaged), Some(folder)) = (absence, store.folder()) {
            observer.note(&format!(
                "{} is damaged, so {} is simulated again",
                self.name().path(folder).display(),
                self.description()
            ));
        }
        absence.is_some() || self.log_paths(store).iter().flatten().any(|path| !path.exists())
    }

    fn steps(&self) -> u64 {
        if self.entrant.world.source.is_some() {
            self.entrant.world.settings.duration_ms
        } else {
            1
        }
    }

    fn work_per_step(&self) -> u64 {
        self.entrant
            .world
            .source
            .as_ref()
            .map_or(1, |source| source.peak_vehicles() as u64 / 100 + 1)
    }

    fn run(&self, store: &Store, observer: &dyn Observer) -> Result<()> {
        let (Entrant { descriptor, world, .. }, number) = (&*self.entrant, self.run);
        let make_allocator = &|| descriptor.allocator(world, number);
        let policy = descriptor.policy(world, number)?;
        let mut logs = Logs::create(self.log_paths(store), self.output.log_format)?;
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
        store.save(self.name(), record)
    }
}
