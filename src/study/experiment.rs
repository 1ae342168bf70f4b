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
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuilder};

use self::folder::Folder;
pub use self::jobs::Observer;
pub(crate) use self::jobs::Shard;
use self::jobs::{Done, Runner};
use self::manifest::Manifest;
pub(crate) use self::prepare::Prepared;
pub(crate) use self::redraw::redraw;
pub(crate) use self::rerun::{Rerun, StoredRun};
use self::rounds::Rounds;
pub(crate) use self::sources::Sources;
use super::registry::{Code, Descriptor, Origin, Registry};
use crate::allocator::Allocator;
use crate::application::kinds::Kind;
use crate::application::{Application, Keys};
use crate::{Config, Error, Report, Result};

/// A config, ready to run with any allocators of your own.
pub struct Experiment {
    config: Config,
    registry: Registry,
    kinds: super::applications::Kinds,
    threads: usize,
    allows_external: bool,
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
        let code = Code::Allocator(Box::new(move |_| Box::new(make())));
        self.with(Descriptor::of_code(name, code, Origin::Program))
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
        self.complete(&self.prepare()?, folder.as_ref(), &jobs::NotesOnly)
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

    /// Does a shard's missing runs, or all.
    pub(crate) fn simulate(
        &self,
        prepared: &Prepared,
        folder: &Path,
        shard: Option<Shard>,
        observer: &dyn Observer,
    ) -> Result<Simulated> {
        let mut entrants = prepared.entrants.iter().flatten().flatten();
        let external = entrants.find(|entrant| entrant.descriptor.is_built_in("external"));
        if let Some(it) = external.filter(|_| !self.allows_external) {
            return Err(self.config.locate(it.world.settings.allocation.external.refusal(), None));
        }
        for source in prepared.entrants.iter().flatten().flatten().flat_map(|it| &it.world.source) {
            source.check_permission().map_err(|error| self.config.locate(error, None))?;
        }
        let pool = thread_pool(self.threads)?;
        let mut rounds = Rounds::new(self, prepared, folder);
        let mut round = rounds.next()?;
        let claimed = Folder::claim(folder, prepared, &round.manifest, shard.is_none(), observer)?;
        let is_adaptive = prepared.is_adaptive();
        let runner = Runner { experiment: self, folder, pool: &pool, observer, shard, is_adaptive };
        let mut done = Done::default();
        loop {
            let has_news = runner.run_missing(round.jobs, &mut done)?;
            if round.manifest.plan.undecided.is_empty() {
                claimed.update(&round.manifest)?;
                return Ok(Simulated { folder: claimed, pool, manifest: round.manifest });
            } else if !has_news {
                return Err(Error::failure("a run that was just stored has gone or been damaged")
                    .at(folder.display())
                    .help("repeat the command"));
            }
            round = rounds.next()?;
            claimed.update(&round.manifest)?;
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
