//! Scenarios × allocators × runs, in parallel, and the result store.

mod conduct;
pub(crate) mod cosimulation;
mod decision;
mod fairness;
mod fingerprint;
mod folder;
mod jobs;
mod manifest;
pub(crate) mod notes;
mod prepare;
mod presentation;
mod redraw;
mod rerun;
mod rounds;
mod sources;
mod store;
mod versions;

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuilder};

use self::folder::Folder;
pub use self::jobs::Observer;
pub(crate) use self::jobs::Shard;
use self::jobs::{Caller, Done, OnProgress, Runner};
use self::manifest::Manifest;
pub(crate) use self::prepare::Prepared;
pub(crate) use self::redraw::redraw;
pub(crate) use self::rerun::{Rerun, StoredRun};
use self::rounds::Rounds;
pub(crate) use self::sources::Sources;
use self::store::{RunName, Store};
use super::embedding::OwnRun;
use super::registry::{Code, Descriptor, Origin, Registry};
use super::stepping::Environment;
use crate::access::AgentPolicy;
use crate::access::own::AccessScheme;
use crate::access::sensing::MakeSelector;
use crate::access::sensing::selector::Selector;
use crate::allocator::Allocator;
use crate::application::kinds::Kind;
use crate::application::{Application, Keys};
use crate::road::class::traffic::{Sender, TrafficModel};
use crate::{Config, Error, Report, Result};

/// A config, ready to run with any allocators, schemes and traffic models of your own.
pub struct Experiment {
    config: Config,
    registry: Registry,
    kinds: super::applications::Kinds,
    threads: usize,
    allows_external: bool,
    on_progress: Option<OnProgress>,
}

/// A study whose runs are done, in a folder that stays claimed while this is held.
pub(crate) struct Simulated {
    folder: Folder,
    pool: ThreadPool,
    manifest: Manifest,
}

impl Experiment {
    /// An experiment that uses every core, and starts no other program.
    pub fn new(config: Config) -> Self {
        Self {
            config,
            registry: Registry::built_in().clone(),
            kinds: Default::default(),
            threads: 0,
            allows_external: false,
            on_progress: None,
        }
    }

    /// Lets the config's `allocators` name one of your own. `make` is called for each run,
    /// and with a `[network]` for each of its cells.
    ///
    /// Its stored runs are reused while its name and your program's file stay the same, so an
    /// allocator that takes settings at run time needs them in its name.
    #[must_use]
    pub fn allocator<A: Allocator + 'static>(
        self,
        name: &str,
        make: impl Fn() -> A + Send + Sync + 'static,
    ) -> Self {
        self.with(Descriptor::of_own_allocator(name, make))
    }

    /// Like [`Experiment::allocator`], for an allocator that needs to know its run, or calls
    /// built-in ones with the config's settings.
    #[must_use]
    pub fn allocator_for_run<A: Allocator + 'static>(
        self,
        name: &str,
        make: impl Fn(OwnRun) -> A + Send + Sync + 'static,
    ) -> Self {
        let code = Code::Allocator(Box::new(move |run| Box::new(make(run))));
        self.with(Descriptor::of_code(name, code, Origin::Program))
    }

    /// Like [`Experiment::allocator`], for a policy that picks each vehicle's resources, as in an
    /// [`AgentEpisode`](crate::stepping::AgentEpisode). `make` is called for each run.
    #[must_use]
    pub fn agents<P: AgentPolicy + 'static>(
        self,
        name: &str,
        make: impl Fn(OwnRun) -> P + Send + Sync + 'static,
    ) -> Self {
        let code = Code::Agents(Arc::new(move |run| Box::new(make(run))));
        self.with(Descriptor::of_code(name, code, Origin::Program))
    }

    /// Like [`Experiment::allocator`], for a whole [access scheme](crate::scheme). `make` is called
    /// for each run.
    #[must_use]
    pub fn scheme<S: AccessScheme>(
        self,
        name: &str,
        make: impl Fn() -> S + Send + Sync + 'static,
    ) -> Self {
        self.with(Descriptor::of_own_scheme(name, make))
    }

    /// Lets `allocation.mode4.selector` and `allocation.mode2.selector` name a
    /// [selector](crate::selector) of your own. `make` is called for each run. Stored runs are reused
    /// as with [`Experiment::allocator`].
    #[must_use]
    pub fn selector<S: Selector + 'static>(
        self,
        name: &str,
        make: impl Fn() -> S + Send + Sync + 'static,
    ) -> Self {
        self.with_selector(name, Origin::Program, Arc::new(move |_, _| Box::new(make())))
    }

    pub(crate) fn with_selector(
        mut self,
        name: &str,
        origin: Origin,
        make: Arc<MakeSelector>,
    ) -> Self {
        self.registry.selectors.add(name, origin, make);
        self
    }

    /// Lets `class.traffic` name a [traffic model](crate::traffic) of your own. `make` is called for
    /// each vehicle. Stored runs are reused as with [`Experiment::allocator`].
    #[must_use]
    pub fn traffic<T: TrafficModel + 'static>(
        mut self,
        name: &str,
        make: impl Fn(Sender) -> T + Send + Sync + 'static,
    ) -> Self {
        self.registry.add_traffic(name, Arc::new(move |sender| Box::new(make(sender))));
        self
    }

    /// Calls `tell` at each step of each run, from any thread, with the share of the work that is
    /// done. A study that tunes, searches or adds runs starts again at 0 in each round. An error
    /// ends the experiment, with its finished runs kept.
    #[must_use]
    pub fn on_progress(mut self, tell: impl Fn(f64) -> Result<()> + Send + Sync + 'static) -> Self {
        self.on_progress = Some(Box::new(tell));
        self
    }

    /// Lets an `[[application]]` have this `kind`. `make` is called for each station, with the table's
    /// own keys. Stored runs are reused as with [`Experiment::allocator`].
    #[must_use]
    pub fn application<A: Application>(
        mut self,
        kind: &str,
        make: impl Fn(&Keys) -> Result<A> + Send + Sync + 'static,
    ) -> Self {
        self.add_application(Kind::of_user(kind, make), Origin::Program);
        self
    }

    pub(crate) fn add_application(&mut self, kind: Kind, origin: Origin) {
        self.kinds.add(kind, origin);
    }

    pub(crate) fn with(mut self, descriptor: Descriptor) -> Self {
        self.registry.add(descriptor);
        self
    }

    /// Limits the number of threads; 0 is one for each core. It changes no result.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Whether the `external` allocator may start the program that the config names, and
    /// `mobility.sumo` may start SUMO.
    #[must_use]
    pub fn allow_external(mut self, is_allowed: bool) -> Self {
        self.allows_external = is_allowed;
        self
    }

    /// Simulates the runs that `folder` does not hold yet, and writes the tables, the charts and
    /// the page. Results of another config are moved aside, with a note on standard error.
    ///
    /// # Errors
    /// If the config or an input file is bad, before anything is written; if an allocator fails
    /// or a file cannot be written, with the finished runs kept.
    pub fn run(&self, folder: impl AsRef<Path>) -> Result<Report> {
        self.complete(&self.prepare()?, folder.as_ref(), &Caller::new(self.on_progress.as_ref()))
    }

    /// Gives the same report as [`Experiment::run`], but writes nothing: no tables, charts or logs.
    ///
    /// # Errors
    /// If the config or an input file is bad, or an allocator fails.
    pub fn run_in_memory(&self) -> Result<Report> {
        let (prepared, store) = (self.prepare()?, Store::Memory(Default::default()));
        let (pool, observer) = (self.pool(&prepared)?, &Caller::new(self.on_progress.as_ref()));
        let runner = Runner {
            experiment: self,
            store: &store,
            pool: &pool,
            observer,
            shard: None,
            is_adaptive: false,
        };
        let plan = self.run_rounds(&prepared, &runner, |_| Ok(()))?.plan;
        let load = |scenario: usize, allocator: usize, run| {
            let allocator = &plan.scenarios[scenario].allocators[allocator];
            Ok(store.load(RunName { allocator, run }).ok())
        };
        pool.install(|| crate::report::summarise(&plan, &load))
    }

    /// Like [`Environment::new`], but with your traffic models.
    ///
    /// # Errors
    /// If the config or an input file is bad, or there is no such scenario on a road.
    pub fn environment(&self, scenario: Option<&str>) -> Result<Environment> {
        Environment::with_registry(&self.config, scenario, &self.registry)
    }

    pub(crate) fn complete(
        &self,
        prepared: &Prepared,
        folder: &Path,
        observer: &dyn Observer,
    ) -> Result<Report> {
        let start = Instant::now();
        let Simulated { folder, pool, manifest } =
            self.simulate(prepared, folder, None, observer)?;
        let report = pool.install(|| redraw::draw(folder.path(), manifest, Vec::new(), start))?;
        observer.keep(Box::new(folder));
        Ok(report)
    }

    /// Simulates the missing runs: all of them, or one shard's.
    pub(crate) fn simulate(
        &self,
        prepared: &Prepared,
        folder: &Path,
        shard: Option<Shard>,
        observer: &dyn Observer,
    ) -> Result<Simulated> {
        let (pool, store) = (self.pool(prepared)?, &Store::Folder(folder));
        let is_adaptive = prepared.is_adaptive();
        let runner = Runner { experiment: self, store, pool: &pool, observer, shard, is_adaptive };
        let mut claimed: Option<Folder> = None;
        let manifest = self.run_rounds(prepared, &runner, |manifest| {
            match &claimed {
                Some(claimed) => claimed.update(manifest)?,
                None => {
                    claimed =
                        Some(Folder::claim(folder, prepared, manifest, shard.is_none(), observer)?)
                }
            }
            Ok(())
        })?;
        let folder = claimed.expect("there was a round");
        folder.update(&manifest)?;
        Ok(Simulated { folder, pool, manifest })
    }

    /// The thread pool for the runs. It refuses a study that would start another program without
    /// permission.
    fn pool(&self, prepared: &Prepared) -> Result<ThreadPool> {
        let mut entrants = prepared.entrants.iter().flatten().flatten();
        let external = entrants.find(|entrant| entrant.descriptor.is_built_in("external"));
        if let Some(it) = external.filter(|_| !self.allows_external) {
            return Err(self.config.locate(it.world.settings.allocation.external.refusal(), None));
        }
        for source in prepared.entrants.iter().flatten().flatten().flat_map(|it| &it.world.source) {
            source.check_permission().map_err(|error| self.config.locate(error, None))?;
        }
        thread_pool(self.threads)
    }

    /// Runs until nothing is left to decide. `announce` gets each round's manifest before its runs.
    fn run_rounds(
        &self,
        prepared: &Prepared,
        runner: &Runner,
        mut announce: impl FnMut(&Manifest) -> Result<()>,
    ) -> Result<Manifest> {
        let (mut rounds, mut done) = (Rounds::new(self, prepared, runner.store), Done::default());
        loop {
            let round = rounds.next()?;
            announce(&round.manifest)?;
            let has_news = runner.run_missing(round.jobs, &mut done)?;
            if round.manifest.plan.undecided.is_empty() {
                return Ok(round.manifest);
            } else if !has_news {
                return Err(Error::failure("a run that was just stored has gone or been damaged")
                    .at(runner.store.folder().unwrap_or(Path::new("memory")).display())
                    .help("repeat the command"));
            }
        }
    }
}

pub(crate) fn thread_pool(threads: usize) -> Result<ThreadPool> {
    let built =
        ThreadPoolBuilder::new().num_threads(threads.min(crate::base::limits::THREADS)).build();
    built.map_err(|error| {
        Error::failure(format!("cannot start threads: {error}"))
            .help("ask for fewer with --threads")
    })
}
