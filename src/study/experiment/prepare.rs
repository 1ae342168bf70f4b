//! Reads and checks all that an experiment needs, before anything runs or is written.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use indexmap::IndexSet;

use super::decision::Decision;
use super::fingerprint::Fingerprints;
use super::manifest::Manifest;
use super::sources::{Sources, source};
use super::{Experiment, conduct, notes, presentation};
use crate::access::{Supply, World};
use crate::allocator::registry::{GoesBy, help_for_unknown};
use crate::base::escape::file_name;
use crate::report::plan::{Plan, PlannedAllocator, PlannedClass, PlannedScenario, PlannedSearch};
use crate::study::config::{Candidate, Contender, Scenario, Settings, variant_key};
use crate::study::registry::{Descriptor, Origin};
use crate::{Error, Result, input};

pub(crate) struct Prepared {
    /// The manifest before any run, with each tuned variant at its first setting.
    pub(super) manifest: Manifest,
    pub(super) scenarios: Vec<Scenario>,
    /// By scenario and allocator: an entrant for each setting that tuning tries, or else just one.
    pub(super) entrants: Vec<Vec<Vec<Arc<Entrant>>>>,
    /// The notes that hold whatever tuning and searches decide.
    pub(super) config_notes: Vec<String>,
    inputs: Mutex<Inputs>,
}

/// An allocator at one setting, ready to run.
pub(super) struct Entrant {
    pub planned: PlannedAllocator,
    /// Makes the entrant's allocator or policy.
    pub descriptor: Arc<Descriptor>,
    pub world: Arc<World>,
    /// The world's settings, without the defaults filled in.
    pub given: Arc<Settings>,
    pub candidate: Option<Candidate>,
    pub notes: Vec<String>,
}

/// The files that have been read.
#[derive(Default)]
pub(super) struct Inputs {
    sources: Sources,
    fingerprints: Fingerprints,
}

impl Prepared {
    pub fn plan(&self) -> &Plan {
        &self.manifest.plan
    }

    /// The name and the world of the first scenario's first allocator.
    #[cfg(any(test, feature = "internals"))]
    pub fn first(&self) -> (&str, &Arc<World>) {
        let entrant = &self.entrants[0][0][0];
        (entrant.planned.kind(), &entrant.world)
    }

    /// Where the results go unless the user names a folder.
    pub fn default_folder(&self) -> PathBuf {
        Path::new("output").join(file_name(&self.plan().name))
    }

    /// Whether some runs depend on what others show.
    pub fn is_adaptive(&self) -> bool {
        let asks = |it: &Scenario| it.settings.precision.is_some() || it.settings.search.is_some();
        self.scenarios.iter().any(asks) || self.entrants.iter().flatten().any(|it| it.len() > 1)
    }

    pub(super) fn inputs(&self) -> MutexGuard<'_, Inputs> {
        self.inputs.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Experiment {
    pub(crate) fn prepare(&self) -> Result<Prepared> {
        let study = self.config.study_with(&self.registry)?;
        let (mut inputs, mut entrants) = (Inputs::default(), Vec::new());
        inputs.sources.allows_external = self.allows_external;
        let mut notes = IndexSet::<String>::from_iter(study.notes);
        inputs.sources.kinds = self.kinds.clone();
        let all = study.scenarios.iter().map(|it| &*it.settings);
        notes.extend(self.kinds.notes_on_unused(all.clone()));
        notes.extend(all.flat_map(|it| {
            it.application.iter().filter_map(|one| {
                one.note(&it.mobility, it.duration_ms().saturating_sub(it.warmup_ms()) as f64)
            })
        }));
        for scenario in &study.scenarios {
            let locate = |error| self.config.locate(error, scenario.group.as_deref());
            self.check_allocators(scenario).map_err(locate)?;
            source(&scenario.settings, &mut inputs.sources).map_err(locate)?;
            entrants.push(self.entrants(scenario, &mut inputs, &mut notes)?);
            notes.extend(idle_search(scenario));
        }
        notes.extend(self.unlisted_code(&study.scenarios));
        let shared = Arc::clone(&study.scenarios[0].settings);
        let fingerprints = entrants.iter().flatten().flatten().map(|it| &it.planned.fingerprint);
        let identity = format!("{} {:?}", study.resolved, fingerprints.collect::<Vec<_>>());
        let plan = Plan {
            name: study.name,
            seed: shared.seed,
            scenarios: study.scenarios.iter().map(planned_scenario).collect(),
            sweep_keys: study.sweep_keys,
            config: study.resolved,
            ..Plan::default()
        };
        let identity = input::sha256_of(identity.as_bytes());
        let mut prepared = Prepared {
            manifest: Manifest::new(plan, identity, inputs.fingerprints.input_hashes()),
            scenarios: study.scenarios,
            entrants,
            config_notes: notes.into_iter().collect(),
            inputs: Mutex::new(inputs),
        };
        prepared.manifest =
            prepared.decided(prepared.scenarios.iter().map(Decision::first).collect());
        let plan = &mut prepared.manifest.plan;
        for measure in plan.scenarios.iter().filter_map(|it| it.search.as_ref()?.measure.as_ref()) {
            crate::report::check_measure(plan, "search.measure", measure)
                .map_err(|it| self.config.locate(it, None))?;
        }
        let notes =
            presentation::add_to(plan, &shared).map_err(|it| self.config.locate(it, None))?;
        plan.notes.extend(notes.iter().cloned());
        prepared.config_notes.extend(notes);
        Ok(prepared)
    }

    /// Notes on embedded code that the config does not list. A Rust program may register more than
    /// one config needs, but embedded code is given in order to be run.
    fn unlisted_code(&self, scenarios: &[Scenario]) -> impl Iterator<Item = String> {
        let contenders = scenarios.iter().flat_map(|scenario| &scenario.contenders);
        let embedded = self.registry.iter().filter(|it| matches!(it.origin, Origin::Embedded(_)));
        embedded
            .filter(move |own| contenders.clone().all(|it| it.allocator() != own.name))
            .map(|own| format!("{:?} is not run, since allocators does not list it", own.name))
            .chain(self.registry.selectors.unused(scenarios))
    }

    fn check_allocators(&self, scenario: &Scenario) -> Result<()> {
        for (place, contender) in scenario.contenders.iter().enumerate() {
            let (name, descriptor) = (contender.allocator(), &contender.descriptor);
            let (key, variants) = match contender.variant {
                Some(_) => (format!("{}.allocator", variant_key(&contender.name)), Vec::new()),
                None => (format!("allocators[{place}]"), self.config.variant_names()),
            };
            if descriptor.origin == Origin::Absent {
                let known = self.registry.iter().map(|it| it.name.as_str()).chain(variants);
                return Err(Error::setting(key, format!("= {name:?} is not an allocator"))
                    .help(help_for_unknown(name, known)));
            }
            if descriptor.goes_by == GoesBy::Positions && scenario.settings.snapshot.is_some() {
                let cause = format!("= {name:?} needs the positions that a snapshot lacks");
                return Err(Error::setting(key, cause).help("leave it out, or remove [snapshot]"));
            }
        }
        Ok(())
    }

    /// The entrants of each allocator. Both ends of a search are tried, so that a mistake shows
    /// now.
    fn entrants(
        &self,
        scenario: &Scenario,
        inputs: &mut Inputs,
        notes: &mut IndexSet<String>,
    ) -> Result<Vec<Vec<Arc<Entrant>>>> {
        let (mut all, mut shared) = (Vec::new(), None);
        for contender in &scenario.contenders {
            let variant = contender.variant.as_ref().map(|_| contender.name.as_str());
            // The network's allocators share their world, unless they are variants.
            let is_plain = variant.is_none()
                && contender.descriptor.scheme.is_network()
                && scenario.pinned.is_empty();
            let mut make = |candidate: Option<&Candidate>| -> Result<_> {
                let settings = candidate.map_or(&contender.settings, |it| &it.settings);
                let world = shared.clone().filter(|_| is_plain);
                let entrant = self.entrant(scenario, contender, settings, world, inputs).map_err(
                    |error| {
                        self.config.locate_in_variant(error, scenario.group.as_deref(), variant)
                    },
                )?;
                for end in scenario.settings.search.iter().flat_map(|search| search.range()) {
                    self.searched_entrant(scenario, contender, candidate, end, inputs)?;
                }
                let tuned = candidate.map(Candidate::written).unwrap_or_default();
                let planned = PlannedAllocator { tuned, ..entrant.planned };
                Ok(Arc::new(Entrant { planned, candidate: candidate.cloned(), ..entrant }))
            };
            let (mut choices, mut refused) = (Vec::new(), Vec::new());
            for candidate in &contender.candidates {
                match make(Some(candidate)) {
                    Ok(entrant) => choices.push(entrant),
                    Err(_) if candidate.is_optional => {}
                    Err(error) => refused.push(error),
                }
            }
            match (refused.first(), choices.is_empty()) {
                (Some(error), true) => return Err(error.clone()),
                (None, true) => choices.push(make(None)?),
                // Lists that are each sensible may still have a combination that cannot be sent.
                (Some(error), false) => drop(notes.insert(format!(
                    "{}.tune leaves out {} of its {} combinations, which cannot run; the first: {}",
                    variant_key(&contender.name),
                    refused.len(),
                    contender.candidates.len(),
                    error.to_string().lines().next().unwrap_or_default()
                ))),
                (None, false) => {}
            }
            shared = shared.or_else(|| is_plain.then(|| Arc::clone(&choices[0].world)));
            all.push(choices);
        }
        Ok(all)
    }

    /// An allocator with the key of its scenario's search at `value`.
    pub(super) fn searched_entrant(
        &self,
        scenario: &Scenario,
        contender: &Contender,
        candidate: Option<&Candidate>,
        value: f64,
        inputs: &mut Inputs,
    ) -> Result<Entrant> {
        let settings = Arc::new(self.config.searched(scenario, contender, candidate, value)?);
        self.entrant(scenario, contender, &settings, None, inputs)
            .map_err(|error| self.config.locate_in_search(error, scenario, contender, value))
    }

    /// Makes one entrant. `world` is the world of these settings, if it has been made already.
    fn entrant(
        &self,
        scenario: &Scenario,
        contender: &Contender,
        settings: &Arc<Settings>,
        world: Option<Arc<World>>,
        inputs: &mut Inputs,
    ) -> Result<Entrant> {
        let descriptor = Arc::clone(&contender.descriptor);
        let make = || inputs.sources.world(settings, &descriptor, &self.registry).map(Arc::new);
        let world = world.map_or_else(make, Ok)?;
        let fingerprint = inputs.fingerprints.of(settings, &descriptor, &self.registry)?;
        let fingerprint = self.kinds.extend_fingerprint(settings, fingerprint)?;
        Ok(Entrant {
            planned: planned_allocator(
                &scenario.settings,
                contender,
                settings,
                &world,
                fingerprint,
            ),
            notes: (world.others.iter().zip(&settings.pinned))
                .flat_map(|(other, pinned)| notes::of(other, pinned.descriptor.goes_by))
                .chain(notes::of(&world, descriptor.goes_by))
                .chain(settings.pinned_notes(&world))
                .collect(),
            descriptor,
            world,
            given: Arc::clone(settings),
            candidate: None,
        })
    }
}

fn idle_search(scenario: &Scenario) -> impl Iterator<Item = String> {
    scenario.contenders.iter().filter_map(|contender| {
        let (reason, search) =
            scenario.why_search_is_idle(contender).zip(scenario.settings.search.as_ref())?;
        let (name, key) = (&contender.name, &search.key);
        Some(format!("the search cannot move the PRR of {name}: {key} has no effect {reason}"))
    })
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
    settings: &Settings,
    world: &World,
    fingerprint: String,
) -> PlannedAllocator {
    let shape = |settings: &Settings| [settings.filled_grid().slots, settings.grid.subchannels];
    let shared_label =
        scenario.labels.get(&contender.name).and_then(|it| Some(it.as_str()?.into()));
    PlannedAllocator {
        name: contender.name.clone(),
        fingerprint,
        variant_of: Some(contender.allocator().into())
            .filter(|allocator| *allocator != contender.name),
        label: shared_label.or_else(|| contender.variant.as_ref()?.label.clone()),
        grid: Some(shape(settings)).filter(|own| *own != shape(scenario)),
        classes: Some(planned_classes(settings)).filter(|own| *own != planned_classes(scenario)),
        further_flows: settings.further_flows().into_iter().map(|flow| flow.name).collect(),
        applications: crate::study::applications::planned(world),
        is_gridless: !world.has_grid(),
        is_agents: matches!(world.scheme.supply, Supply::Policy | Supply::OwnScheme),
        conduct: world.source.as_ref().map(|_| conduct::of(world, settings, &contender.descriptor)),
        ..PlannedAllocator::default()
    }
}

/// The scenario's plan, still without its allocators.
fn planned_scenario(scenario: &Scenario) -> PlannedScenario {
    let settings = &scenario.settings;
    let seconds = |time_ms: u64| time_ms as f64 / 1000.0;
    PlannedScenario {
        name: scenario.name.clone(),
        group: scenario.group.clone().unwrap_or_else(|| "default".into()),
        swept: scenario.swept.clone(),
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
        time_bin_s: seconds(settings.of_world().time_bin_ms()),
        is_traced: settings.mobility.model.is_imported(),
        is_replayed: settings.mobility.model == crate::road::mobility::Model::Trace,
        has_precision: settings.precision.is_some(),
        loss_below: settings.precision.as_ref().and_then(|precision| precision.loss_below),
        search: settings.search.as_ref().map(|search| PlannedSearch {
            key: search.dotted_key(),
            range: search.range(),
            is_at_limit: [0, 1].map(|end| search.range()[end] == search.limits()[end]),
            target: search.target(),
            measure: search.measure.clone(),
            at_m: search.at_m,
        }),
        ..PlannedScenario::default()
    }
}
