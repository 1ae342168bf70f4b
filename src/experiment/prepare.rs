//! Reads and checks all that an experiment needs, before anything runs or is written.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::fingerprint::Fingerprints;
use super::manifest::Manifest;
use super::{Experiment, presentation};
use crate::allocator::registry;
use crate::config::{Scenario, Settings};
use crate::engine::World;
use crate::error::suggest;
use crate::mobility::Source;
use crate::plan::{Plan, PlannedAllocator, PlannedClass, PlannedScenario};
use crate::{Error, Result};

pub(crate) struct Prepared {
    pub(super) manifest: Manifest,
    /// One for each scenario of the plan.
    pub(crate) worlds: Vec<World>,
}

impl Prepared {
    pub fn plan(&self) -> &Plan {
        &self.manifest.plan
    }
}

/// Scenarios with the same mobility share it, so that a trace is read once.
type Sources = BTreeMap<String, Arc<Source>>;

impl Experiment {
    pub(crate) fn prepare(&self) -> Result<Prepared> {
        let study = self.config.study()?;
        let (mut sources, mut fingerprints) = (Sources::new(), Fingerprints::default());
        let (mut worlds, mut scenarios) = (Vec::new(), Vec::new());
        for scenario in &study.scenarios {
            let locate = |error| self.config.locate(error, scenario.group.as_deref());
            self.check_allocators(&scenario.settings).map_err(locate)?;
            worlds.push(world(&scenario.settings, &mut sources).map_err(locate)?);
            let planned = |name: &String| {
                let fingerprint =
                    fingerprints.of(&scenario.settings, name, self.own(name).is_some())?;
                Ok(PlannedAllocator { name: name.clone(), fingerprint, ..Default::default() })
            };
            scenarios.push(planned_scenario(
                scenario,
                scenario.settings.allocators.iter().map(planned).collect::<Result<_>>()?,
            ));
        }
        let mut notes = study.notes;
        for note in sources.values().flat_map(|source| source.notes()) {
            if !notes.contains(note) {
                notes.push(note.clone());
            }
        }
        let shared = &study.scenarios[0].settings;
        let mut plan = Plan {
            name: study.name,
            seed: shared.seed,
            scenarios,
            sweep_keys: study.sweep_keys,
            notes,
            config: study.resolved,
            ..Plan::default()
        };
        presentation::add_to(&mut plan, shared).map_err(|error| self.config.locate(error, None))?;
        Ok(Prepared { manifest: Manifest::new(plan, fingerprints.into_input_hashes()), worlds })
    }

    fn check_allocators(&self, settings: &Settings) -> Result<()> {
        let known = self
            .own_allocators
            .iter()
            .map(|(name, _)| name.as_str())
            .chain(registry::names().map(|name| name as &str));
        match settings
            .allocators
            .iter()
            .enumerate()
            .find(|(_, name)| !known.clone().any(|known| known == *name))
        {
            Some((place, name)) => Err(Error::setting(
                format!("allocators[{place}]"),
                format!("= {name:?} is not an allocator"),
            )
            .help(suggest(name, known))),
            None => Ok(()),
        }
    }
}

fn world(settings: &Settings, sources: &mut Sources) -> Result<World> {
    if settings.snapshot.is_some() {
        return World::new(settings.clone(), None);
    }
    let key = format!("{:?} {}", settings.mobility, settings.duration_ms());
    let source = match sources.get(&key) {
        Some(source) => Arc::clone(source),
        None => Arc::new(Source::open(&settings.mobility, settings.duration_ms())?),
    };
    settings.check_size(source.peak_vehicles())?;
    sources.insert(key, Arc::clone(&source));
    World::new(settings.clone(), Some(source))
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
        subframes: settings.grid.subframes,
        subchannels: settings.grid.subchannels,
        epsilon_mbps: settings.allocation.epsilon_mbps,
        classes: settings
            .class
            .iter()
            .map(|class| PlannedClass { name: class.name(), target_mbps: class.rate_mbps })
            .collect(),
        range_m: settings.metrics.range_m,
        bin_m: settings.metrics.bin_m,
        max_distance_m: settings.metrics.max_distance_m(),
        warmup_s: seconds(settings.warmup_ms()),
        duration_s: settings.duration_s,
        time_bin_s: seconds(settings.time_bin_ms()),
    }
}
