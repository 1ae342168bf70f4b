//! Runs one stored run again from its folder alone, to follow one message through it.

use std::path::Path;
use std::sync::Arc;

use super::fingerprint::Fingerprints;
use super::manifest::Manifest;
use super::sources::Sources;
use super::store::RunName;
use super::versions::MODEL_VERSION;
use super::{Observer, redraw};
use crate::access::World;
use crate::engine::{Logs, Run, Story};
use crate::metrics::LinkPath;
use crate::report::choices;
use crate::report::plan::{Plan, PlannedAllocator, PlannedScenario};
use crate::study::registry::{Descriptor, Origin, Registry};
use crate::{Config, Error, Result, input};

const RUN_AFRESH: &str = "`sidelink run` the folder's config.toml with another --out";

/// Names a run of a result folder.
pub(crate) struct StoredRun<'a> {
    pub folder: &'a Path,
    /// The scenario's name, which may be left out if there is only one.
    pub scenario: Option<&'a str>,
    /// The allocator's name or label.
    pub allocator: &'a str,
    pub run: u64,
}

/// A run that was simulated again, with the same counts as the stored one.
pub(crate) struct Rerun {
    pub scenario: String,
    pub allocator: PlannedAllocator,
    pub world: Arc<World>,
    pub story: Story,
}

impl StoredRun<'_> {
    /// Fills in the `story`. It writes nothing, and fails unless every count equals the stored one.
    pub fn rerun(
        &self,
        story: Story,
        allows_external: bool,
        observer: &dyn Observer,
    ) -> Result<Rerun> {
        let manifest = redraw::whole_manifest(self.folder)?;
        let (scenario, allocator) = self.find(&manifest.plan)?;
        let name = RunName { allocator, run: self.run };
        let stored = name.load(self.folder).map_err(|_| {
            Error::input("this run is missing or damaged")
                .at(name.path(self.folder).display())
                .help("repeat the `sidelink run` command, which does only such runs")
        })?;
        let descriptor = Registry::built_in().get(allocator.kind());
        let world =
            self.rebuild_world(&manifest, scenario, allocator, &descriptor, allows_external);
        let world = Arc::new(world?);
        if allocator.kind() == "external" && !allows_external {
            return Err(world.settings.allocation.external.refusal().at(self.folder.display()));
        }
        let mut logs = Logs::following(story);
        observer.start(1, 0, world.settings.duration_ms);
        let executed = Run {
            world: &world,
            number: self.run,
            make_allocator: &|| descriptor.allocator(&world, self.run),
            policy: None,
            logs: &mut logs,
            link_path: LinkPath::Vector,
            on_progress: &|step_ms| {
                observer.advance(step_ms);
                observer.may_go_on()
            },
        }
        .execute();
        observer.finish();
        if executed?.0.reception != stored.reception {
            let help = match allocator.kind() {
                "external" => "the external program must answer the same problems in the same way",
                _ => "explain it on the kind of system that ran it: others may round differently",
            };
            return Err(self.refusal("it came out differently from the stored one").help(help));
        }
        let story = logs.into_story().expect("the logs were made with one");
        Ok(Rerun { scenario: scenario.name.clone(), allocator: allocator.clone(), world, story })
    }

    fn refusal(&self, cause: &str) -> Error {
        Error::input(format!("cannot reproduce run {} of {}: {cause}", self.run, self.allocator))
            .at(self.folder.display())
    }

    fn find<'a>(&self, plan: &'a Plan) -> Result<(&'a PlannedScenario, &'a PlannedAllocator)> {
        let fault =
            |cause: String, help: String| Error::input(cause).at(self.folder.display()).help(help);
        let names = || plan.scenarios.iter().map(|scenario| scenario.name.as_str());
        let scenario = match (self.scenario, &plan.scenarios[..]) {
            (None, [only]) => only,
            (None, all) => {
                let cause = format!("there are {} scenarios: name one with --scenario", all.len());
                return Err(fault(cause, choices("", names())));
            }
            (Some(name), all) => all.iter().find(|it| it.name == name).ok_or_else(|| {
                fault(format!("there is no scenario {name:?}"), choices(name, names()))
            })?,
        };
        let (all, asked) = (&scenario.allocators, self.allocator);
        let named = all.iter().find(|it| it.name == asked);
        let allocator = named.or(all.iter().find(|it| it.label() == asked)).ok_or_else(|| {
            let cause = format!("scenario {} has no allocator {asked:?}", scenario.name);
            fault(cause, choices(asked, all.iter().map(|it| it.name.as_str())))
        })?;
        if scenario.snapshot {
            let cause = format!("scenario {} is a snapshot, which sends nothing", scenario.name);
            return Err(fault(cause, "set output.save_problems to study its allocations".into()));
        }
        if self.run >= scenario.runs {
            let help = format!("the runs count from 0 to {}", scenario.runs.saturating_sub(1));
            return Err(fault(format!("there is no run {}", self.run), help));
        }
        Ok((scenario, allocator))
    }

    /// Builds the run's world. It opens only the files that this allocator needs in this scenario.
    fn rebuild_world(
        &self,
        manifest: &Manifest,
        planned: &PlannedScenario,
        allocator: &PlannedAllocator,
        descriptor: &Descriptor,
        allows_external: bool,
    ) -> Result<World> {
        let kind = allocator.kind();
        let own_code = |cause: &str| {
            self.refusal(cause).help(
                "run it from your own program with output.log_receptions = true, which logs the \
                 power, the SINR and the strongest interferer of every reception",
            )
        };
        if allocator.is_agents || descriptor.origin == Origin::Absent {
            return Err(own_code(&format!("{kind} is your own code, which the folder lacks")));
        }
        if manifest.model_version != *MODEL_VERSION {
            let stored = &manifest.model_version;
            let cause =
                format!("it is from model version {stored}, and this is {}", *MODEL_VERSION);
            return Err(self.refusal(&cause).help(format!("use that version, or {RUN_AFRESH}")));
        }
        let study = Config::parse(&manifest.plan.config)?.study().or_else(|error| {
            let mut inputs = manifest.input_hashes.keys();
            inputs.try_for_each(|path| self.check_input(manifest, Path::new(path))).and(Err(error))
        })?;
        let scenario = study.scenarios.iter().find(|it| it.name == planned.name);
        let contender = scenario
            .and_then(|it| it.contenders.iter().find(|it| it.name == allocator.name))
            .ok_or_else(|| self.refusal("the stored config does not describe it"))?;
        let tuned = contender.candidates.iter().find(|it| it.written() == allocator.tuned);
        let mut settings = Arc::clone(tuned.map_or(&contender.settings, |it| &it.settings));
        // An automatic warm-up may have been set by a user's scheme, which is not here.
        if settings.is_warmup_auto {
            let (own, times_s) =
                (Arc::make_mut(&mut settings), (planned.warmup_s, planned.duration_s));
            (own.warmup_s, own.duration_s) = times_s;
            for pinned in own.pinned.iter_mut().map(|it| Arc::make_mut(&mut it.settings)) {
                (pinned.warmup_s, pinned.duration_s) = times_s;
            }
        }
        let settings = &*settings;
        let external = &settings.allocation.external;
        for (_, path) in settings.filled().input_files() {
            self.check_input(manifest, path)?;
        }
        for path in settings.mobility.sumo_inputs()? {
            self.check_input(manifest, &path)?;
        }
        // A program's file that has gone is no longer among its `files`.
        for word in external.command.iter().filter(|_| kind == "external") {
            self.check_input(manifest, &external.directory.clone().unwrap_or_default().join(word))?;
        }
        if Fingerprints::default().of(settings, descriptor, Registry::built_in())?
            != allocator.fingerprint
        {
            return Err(own_code("it ran with your own code, which the folder lacks"));
        }
        let mut sources = Sources::default();
        sources.allows_external = allows_external;
        sources.world(settings, descriptor, Registry::built_in())
    }

    /// Refuses an input file that is missing or has changed. A path that was not an input of the
    /// experiment passes.
    fn check_input(&self, manifest: &Manifest, path: &Path) -> Result<()> {
        let name = path.display().to_string();
        let fault = match manifest.input_hashes.get(&name) {
            None => return Ok(()),
            Some(_) if !path.exists() => "is missing",
            Some(stored) if *stored != input::sha256_hex(path)? => "has changed since",
            Some(_) => return Ok(()),
        };
        Err(self
            .refusal(&format!("its input file {name} {fault}"))
            .help("put the file back as it was, or repeat the `sidelink run` command"))
    }
}
