//! Reads and checks all that an experiment needs, before anything runs or is written.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexSet;

use super::fingerprint::Fingerprints;
use super::manifest::Manifest;
use super::sources::{Sources, buildings, source};
use super::{Experiment, Own, notes, presentation};
use crate::allocator::registry;
use crate::base::escape::file_name;
use crate::engine::world::World;
use crate::report::plan::{Plan, PlannedAllocator, PlannedClass, PlannedScenario};
use crate::road::mobility::Source;
use crate::study::config::{Contender, Scenario, Settings, is_refuted_by_embedded, variant_key};
use crate::{Error, Result, access};

pub(crate) struct Prepared {
    pub(super) manifest: Manifest,
    /// By scenario of the plan, and then by allocator.
    pub(crate) worlds: Vec<Vec<Arc<World>>>,
}

impl Prepared {
    pub fn plan(&self) -> &Plan {
        &self.manifest.plan
    }

    /// Where the results go unless the user says.
    pub fn default_folder(&self) -> PathBuf {
        Path::new("output").join(file_name(&self.plan().name))
    }
}

impl Experiment {
    pub(crate) fn prepare(&self) -> Result<Prepared> {
        let study = self.config.study()?;
        let (mut sources, mut fingerprints) = (Sources::default(), Fingerprints::default());
        let (mut worlds, mut scenarios) = (Vec::new(), Vec::new());
        let mut notes = IndexSet::<String>::from_iter(study.notes);
        for scenario in &study.scenarios {
            let locate = |error| self.config.locate(error, scenario.group.as_deref());
            self.check_allocators(scenario).map_err(locate)?;
            let source = source(&scenario.settings, &mut sources).map_err(locate)?;
            let own_worlds = self.worlds(scenario, source, &mut sources)?;
            let mut allocators = Vec::new();
            for (contender, world) in scenario.contenders.iter().zip(&own_worlds) {
                let allocator = contender.allocator();
                let fingerprint =
                    fingerprints.of(&contender.settings, allocator, self.own(allocator))?;
                allocators.push(planned_allocator(
                    &scenario.settings,
                    contender,
                    world,
                    fingerprint,
                ));
                notes.extend(notes::of(world, allocator));
            }
            scenarios.push(planned_scenario(scenario, allocators));
            worlds.push(own_worlds);
        }
        self.note_embedded(&study.scenarios, &mut notes);
        let shared = &study.scenarios[0].settings;
        let mut plan = Plan {
            name: study.name,
            seed: shared.seed,
            scenarios,
            sweep_keys: study.sweep_keys,
            notes: notes.into_iter().collect(),
            config: study.resolved,
            ..Plan::default()
        };
        presentation::add_to(&mut plan, shared).map_err(|error| self.config.locate(error, None))?;
        Ok(Prepared { manifest: Manifest::new(plan, fingerprints.into_input_hashes()), worlds })
    }

    /// The config is judged without the user's code, so this corrects its notes.
    fn note_embedded(&self, scenarios: &[Scenario], notes: &mut IndexSet<String>) {
        for (name, own) in self.own_allocators.iter().filter(|(_, own)| own.version.is_some()) {
            let mut contenders = scenarios.iter().flat_map(|scenario| &scenario.contenders);
            if contenders.all(|contender| contender.allocator() != name) {
                notes.insert(format!("{name:?} is not run, since allocators does not list it"));
            } else {
                notes.retain(|note| !is_refuted_by_embedded(note, own.is_agents()));
            }
        }
    }

    fn check_allocators(&self, scenario: &Scenario) -> Result<()> {
        let is_agents = |it: &&Contender| self.own(it.allocator()).is_some_and(Own::is_agents);
        let agents = scenario.contenders.iter().find(is_agents);
        if let Some(agents) = agents.filter(|_| scenario.settings.snapshot.is_some()) {
            let cause = format!("names {:?}, whose agents cannot sense in a snapshot", agents.name);
            return Err(
                Error::setting("allocators", cause).help("leave it out, or remove [snapshot]")
            );
        }
        let own = self.own_allocators.iter().map(|(name, _)| name.as_str());
        let known = own.chain(registry::names().map(|name| name as &str));
        let is_unknown =
            |contender: &Contender| known.clone().all(|name| name != contender.allocator());
        let Some(place) = scenario.contenders.iter().position(is_unknown) else { return Ok(()) };
        let contender = &scenario.contenders[place];
        let (key, variants) = match contender.variant {
            Some(_) => (format!("{}.allocator", variant_key(&contender.name)), Vec::new()),
            None => (format!("allocators[{place}]"), self.config.variant_names()),
        };
        Err(Error::setting(key, format!("= {:?} is not an allocator", contender.allocator()))
            .help(registry::help_for_unknown(contender.allocator(), known.chain(variants))))
    }

    /// One for each allocator. Those of the network share theirs, unless they are variants.
    fn worlds(
        &self,
        scenario: &Scenario,
        source: Option<Arc<Source>>,
        sources: &mut Sources,
    ) -> Result<Vec<Arc<World>>> {
        let (mut worlds, mut shared) = (Vec::new(), None);
        for contender in &scenario.contenders {
            let (allocator, settings) = (contender.allocator(), &contender.settings);
            let scheme = match self.own(allocator) {
                Some(own) => own.is_agents().then_some(&access::agents::SCHEME),
                None => access::scheme(allocator),
            };
            let variant = contender.variant.as_ref().map(|_| contender.name.as_str());
            let make = || {
                source.iter().try_for_each(|source| settings.check_size(source.peak_vehicles()))?;
                let buildings = buildings(settings, source.as_ref(), sources)?;
                World::new(settings, source.clone(), buildings, scheme).map(Arc::new)
            };
            let is_plain = scheme.is_none() && variant.is_none();
            let world = shared.clone().filter(|_| is_plain).map_or_else(make, Ok);
            let world = world.map_err(|error| {
                self.config.locate_in_variant(error, scenario.group.as_deref(), variant)
            })?;
            shared = shared.or_else(|| is_plain.then(|| Arc::clone(&world)));
            worlds.push(world);
        }
        Ok(worlds)
    }
}

fn planned_classes(settings: &Settings) -> Vec<PlannedClass> {
    settings
        .class
        .iter()
        .map(|class| PlannedClass { name: class.name(), target_mbps: class.rate_mbps() })
        .collect()
}

fn planned_allocator(
    scenario: &Settings,
    contender: &Contender,
    world: &World,
    fingerprint: String,
) -> PlannedAllocator {
    let shape = |settings: &Settings| [settings.filled_grid().slots, settings.grid.subchannels];
    PlannedAllocator {
        name: contender.name.clone(),
        fingerprint,
        variant_of: Some(contender.allocator().into())
            .filter(|allocator| *allocator != contender.name),
        label: contender.variant.as_ref().and_then(|variant| variant.label.clone()),
        grid: Some(shape(&world.settings)).filter(|own| *own != shape(scenario)),
        classes: Some(planned_classes(&world.settings))
            .filter(|own| *own != planned_classes(scenario)),
        is_gridless: !world.has_grid(),
        is_agents: world.scheme.is_some_and(|scheme| scheme.name == access::agents::SCHEME.name),
    }
}

fn planned_scenario(scenario: &Scenario, allocators: Vec<PlannedAllocator>) -> PlannedScenario {
    let settings = &scenario.settings;
    let seconds = |time_ms: u64| time_ms as f64 / 1000.0;
    PlannedScenario {
        name: scenario.name.clone(),
        group: scenario.group.clone().unwrap_or_else(|| "default".into()),
        swept: scenario.swept.clone(),
        allocators,
        runs: settings.runs,
        snapshot: settings.snapshot.is_some(),
        subframes: settings.filled_grid().slots,
        subchannels: settings.grid.subchannels,
        epsilon_mbps: settings.allocation.epsilon_mbps,
        classes: planned_classes(settings),
        range_m: settings.metrics.range_m,
        bin_m: settings.metrics.bin_m,
        max_distance_m: settings.metrics.max_distance_m(),
        warmup_s: seconds(settings.warmup_ms()),
        duration_s: settings.duration_s,
        time_bin_s: seconds(settings.time_bin_ms()),
    }
}
