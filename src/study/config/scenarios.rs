//! Expands `[scenario.NAME]`, `[sweep]` and `[variant.NAME]` into the settings of each run.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexSet;
use toml::{Table, Value};

use super::keys::{self, ConfigKey};
use super::layers::{Layers, change_paths};
use super::tuning::{self, Candidate, Overrides};
use super::variants::{Contender, Variant, check_same_vehicles};
use super::{Config, KeyUse, Settings, idle, resolved, schema};
use crate::application::settings::ApplicationSettings;
use crate::base::limits;
use crate::study::registry::{Descriptor, Registry};
use crate::{Error, Result};

/// Keys of `[mobility]` that choose the model where none is named. The first wins.
pub(super) const MODEL_IMPLYING_KEYS: [(&str, &str); 4] =
    [("sumo", "sumo"), ("path", "trace"), ("positions_m", "static"), ("blocks", "manhattan")];

pub(super) const AUTO_WARMUP: &str = "auto";

pub(crate) struct Scenario {
    /// The name, which is unique in the study.
    pub name: String,
    /// The name of its `[scenario.NAME]`, if it has one.
    pub group: Option<String>,
    /// The scenario's value of each swept key, as written.
    pub swept: Vec<String>,
    pub settings: Arc<Settings>,
    /// One for each name in the scenario's `allocators`.
    pub contenders: Vec<Contender>,
    /// One for each name in a `class.allocator`.
    pub pinned: Vec<Contender>,
    /// The scenario's keys as they were given, from which a search makes further settings.
    document: Value,
    /// Each `[variant.NAME]`, including those that `allocators` does not list.
    variants: Vec<(String, Variant)>,
}

impl Scenario {
    /// Every allocator's settings, and those that it may be tuned to.
    fn all_settings(&self) -> impl Iterator<Item = (&Descriptor, &Arc<Settings>)> {
        self.contenders.iter().flat_map(|contender| {
            let tuned = contender.candidates.iter().map(|candidate| &candidate.settings);
            std::iter::once(&contender.settings).chain(tuned).map(|it| (&*contender.descriptor, it))
        })
    }

    /// Gives all allocators the warm-up that the slowest needs.
    fn add_auto_warmup(&mut self) {
        let needs_s =
            self.all_settings().map(|(allocator, it)| it.settling(allocator.scheme).time_s);
        let warmup_s = needs_s.fold(0.0, f64::max);
        let add = |settings: &mut Arc<Settings>| Arc::make_mut(settings).add_warmup(warmup_s);
        add(&mut self.settings);
        for contender in &mut self.contenders {
            add(&mut contender.settings);
            contender.candidates.iter_mut().for_each(|candidate| add(&mut candidate.settings));
        }
    }

    /// Why the key of the search has no effect on this allocator, if it has none.
    pub fn why_search_is_idle(&self, contender: &Contender) -> Option<String> {
        let key = self.settings.search.as_ref()?.parts();
        let reasons = self.all_settings().filter(|(it, _)| it.name == contender.allocator());
        let reasons = reasons.map(|(it, settings)| KeyUse::new(it, settings).why_idle(&key));
        Some(reasons.collect::<Option<Vec<_>>>()?.pop()?.1)
    }
}

/// A validated config.
pub(crate) struct Study {
    pub name: String,
    /// The scenarios. There is at least one.
    pub scenarios: Vec<Scenario>,
    pub sweep_keys: Vec<String>,
    /// Warnings about keys that were given but have no effect.
    pub notes: Vec<String>,
    /// The config with every default filled in and every path absolute, as TOML.
    pub resolved: String,
}

impl Config {
    pub(crate) fn study(&self) -> Result<Study> {
        self.study_with(Registry::built_in())
    }

    /// Validates the config, with a registry that may have a user's code.
    pub(crate) fn study_with(&self, registry: &Registry) -> Result<Study> {
        let in_base = |error| self.locate_among(error, &[Vec::new()]);
        let layers = self.layers().map_err(in_base)?;
        let labels =
            layers.sweep.iter().map(labels).collect::<Result<Vec<_>>>().map_err(in_base)?;
        let base = self.settings(layers.base.clone()).map_err(in_base)?;
        let sweep_keys: Vec<String> = layers.sweep.iter().map(|(key, _)| key.join(".")).collect();

        let unnamed = layers.groups.is_empty().then_some((None, [].as_slice()));
        let groups = layers
            .groups
            .iter()
            .map(|(name, overrides)| (Some(name.as_str()), overrides.as_slice()))
            .chain(unnamed);
        let mut scenarios = Vec::new();
        for (group, overrides) in groups {
            for choice in combinations(labels.iter().map(Vec::len)) {
                let swept: Vec<String> = choice
                    .iter()
                    .zip(&labels)
                    .map(|(&pick, labels)| labels[pick].clone())
                    .collect();
                let name = scenario_name(group, &sweep_keys, &swept);
                let picked = choice
                    .iter()
                    .zip(&layers.sweep)
                    .map(|(&pick, (key, values))| (key, &values[pick]));
                let overrides = overrides.iter().map(|(key, value)| (key, value)).chain(picked);
                let has_company = group.is_some() || !swept.is_empty();
                let locate = |error: Error, variant: Option<&str>| {
                    let error =
                        if has_company { error.during(format!("scenario {name}")) } else { error };
                    self.locate_in_variant(error, group, variant)
                };
                let merged = self.merged(&layers, overrides.collect(), registry, &locate)?;
                let mut scenario =
                    Scenario { name, group: group.map(String::from), swept, ..merged };
                if scenario.settings.is_warmup_auto {
                    scenario.add_auto_warmup();
                }
                scenarios.push(scenario);
            }
        }
        check_together(&scenarios)
            .and_then(|()| check_searches(&scenarios, &layers))
            .map_err(|error| self.locate(error, None))?;
        let name = base.name.clone().filter(|name| !name.trim().is_empty()).unwrap_or_else(|| {
            self.origin.file_stem().unwrap_or_default().to_string_lossy().into()
        });
        let mut notes = idle::notes(&layers, &scenarios);
        notes.extend(tuning::notes(scenarios.iter().flat_map(|scenario| &scenario.contenders)));
        if self.document.as_table().is_some_and(Table::is_empty) {
            notes.push("the config is empty, so every key has its default".into());
        }
        let base = Settings { name: Some(name.clone()), ..base };
        let mut derived = Vec::new();
        for scenario in &scenarios {
            let ends = scenario.settings.search.iter().flat_map(|search| search.range());
            for contender in &scenario.contenders {
                derived.extend(contender.candidates.iter().map(|it| Arc::clone(&it.settings)));
                for end in ends.clone() {
                    derived.push(Arc::new(self.searched(scenario, contender, None, end)?));
                }
            }
        }
        let folder = self.anchored(Path::new("."));
        let resolved = resolved::text(base, &layers, &scenarios, &derived, &folder)?;
        Ok(Study { name, scenarios, sweep_keys, notes, resolved })
    }

    /// An allocator's settings with the key of its scenario's search at `value`, whatever a variant
    /// says.
    pub(crate) fn searched(
        &self,
        scenario: &Scenario,
        contender: &Contender,
        candidate: Option<&Candidate>,
        value: f64,
    ) -> Result<Settings> {
        let search = scenario.settings.search.as_ref().expect("the scenario has a search");
        let own = contender.variant.iter().flat_map(|variant| &variant.overrides);
        let tuned = candidate.into_iter().flat_map(|candidate| &candidate.overrides);
        let last = (search.parts(), Value::Float(value));
        let overrides = own.chain(tuned).chain([&last]);
        let mut settings = overridden(&scenario.document, contender.allocator(), overrides)
            .and_then(|document| self.validated(document))
            .map_err(|error| self.locate_in_search(error, scenario, contender, value))?;
        let moved = |pinned: &Contender| {
            let own = pinned.variant.iter().flat_map(|variant| &variant.overrides);
            let document = overridden(&scenario.document, pinned.allocator(), own.chain([&last]))?;
            Ok(Contender { settings: Arc::new(self.validated(document)?), ..pinned.clone() })
        };
        let pinned: Vec<Contender> = scenario.pinned.iter().map(moved).collect::<Result<_>>()?;
        settings = settings.beside(&pinned, &contender.name);
        if settings.is_warmup_auto {
            let own_s = settings.settling(contender.descriptor.scheme).time_s;
            settings.add_warmup(own_s.max(scenario.settings.warmup_s));
        }
        Ok(settings)
    }

    /// Blames `search.range` for an error that arose at one value of a search.
    pub(crate) fn locate_in_search(
        &self,
        error: Error,
        scenario: &Scenario,
        contender: &Contender,
        value: f64,
    ) -> Error {
        let cause = format!("holds {value}, at which {} cannot run: {error}", contender.name);
        self.locate(Error::setting("search.range", cause), scenario.group.as_deref())
    }

    /// Builds one scenario, still without its name. `locate` adds the line to an error, given the
    /// variant in which it arose.
    fn merged(
        &self,
        layers: &Layers,
        overrides: Vec<(&ConfigKey, &Value)>,
        registry: &Registry,
        locate: &dyn Fn(Error, Option<&str>) -> Error,
    ) -> Result<Scenario> {
        let (mut document, mut tables) = (layers.base.clone(), layers.variants.clone());
        for (key, value) in overrides {
            if key[0] != "variant" {
                keys::set(&mut document, key, value).map_err(|error| locate(error, None))?;
                continue;
            }
            let entry = (key[2..].to_vec(), value.clone());
            match tables.iter_mut().find(|(name, _)| *name == key[1]) {
                Some((_, entries)) => entries.push(entry),
                None => tables.push((key[1].clone(), vec![entry])),
            }
        }
        let settings =
            Arc::new(self.validated(document.clone()).map_err(|error| locate(error, None))?);
        let mut variants = Vec::new();
        for (name, entries) in tables {
            let variant = Variant::new(&name, entries).map_err(|error| locate(error, None))?;
            // A variant that a scenario does not list need not work in it, but its keys must exist.
            let own = overridden(&document, &variant.allocator, variant.overrides.iter());
            own.and_then(|it| self.settings(it)).map_err(|error| locate(error, Some(&name)))?;
            variants.push((name, variant));
        }
        let (name, group, swept, contenders, pinned) = Default::default();
        let mut scenario =
            Scenario { name, group, swept, settings, contenders, pinned, document, variants };
        let pin = |name: &String| {
            self.contender(&scenario, name, registry).map_err(|error| locate(error, Some(name)))
        };
        scenario.pinned =
            scenario.settings.pinned_names().into_iter().map(pin).collect::<Result<_>>()?;
        let contender = |name: &String| {
            self.contender(&scenario, name, registry).map_err(|error| locate(error, Some(name)))
        };
        let contenders =
            scenario.settings.allocators.iter().map(contender).collect::<Result<_>>()?;
        Ok(Scenario { contenders, ..scenario })
    }

    /// What the name of an allocator, a scheme or a variant stands for in the scenario, whether or
    /// not its `allocators` lists it.
    pub(crate) fn contender(
        &self,
        scenario: &Scenario,
        name: &str,
        registry: &Registry,
    ) -> Result<Contender> {
        let variant = scenario.variants.iter().find(|it| it.0 == name).map(|it| it.1.clone());
        let descriptor = registry.get(variant.as_ref().map_or(name, |it| &it.allocator));
        let (mut settings, mut candidates) = (Arc::clone(&scenario.settings), Vec::new());
        if !scenario.pinned.is_empty() {
            settings = Arc::new((*settings).clone().beside(&scenario.pinned, name));
        }
        if let Some(variant) = &variant {
            let settings_with = |tuned: &Overrides| {
                let overrides = variant.overrides.iter().chain(tuned);
                let document = overridden(&scenario.document, &variant.allocator, overrides)?;
                let mut own = self.validated(document)?.beside(&scenario.pinned, name);
                if own.is_warmup_auto {
                    own.add_warmup(scenario.settings.warmup_s);
                }
                check_same_vehicles(&scenario.settings, &own).map(|()| own)
            };
            settings = Arc::new(settings_with(&Vec::new())?);
            candidates = tuning::candidates(name, variant, &descriptor, &settings, settings_with)?;
        }
        Ok(Contender { name: name.into(), descriptor, variant, settings, candidates })
    }

    fn validated(&self, document: Value) -> Result<Settings> {
        let settings = self.settings(document)?;
        settings.validate()?;
        Ok(settings)
    }

    fn settings(&self, mut document: Value) -> Result<Settings> {
        let is_warmup_auto = document.get("warmup_s").and_then(Value::as_str) == Some(AUTO_WARMUP);
        if is_warmup_auto {
            document["warmup_s"] = 0.0.into();
        }
        schema::check(&schema::SETTINGS, "", &mut document)?;
        if let Some(Value::Table(mobility)) = document.get_mut("mobility")
            && let Some((_, model)) =
                MODEL_IMPLYING_KEYS.iter().find(|told| mobility.contains_key(told.0))
        {
            mobility.entry("model").or_insert((*model).into());
        }
        let mut settings: Settings = document
            .try_into()
            .map_err(|error| Error::input(error.message()).at(self.origin.display()))?;
        settings.is_warmup_auto = is_warmup_auto;
        settings.name_class_by_rate_if_referred_to();
        settings.mobility.platoons = ApplicationSettings::platoons(
            &settings.application,
            &settings.class,
            settings.flow.len(),
        );
        if settings.uses("external") {
            settings
                .allocation
                .external
                .directory
                .get_or_insert_with(|| self.anchored(Path::new(".")));
        }
        Ok(settings)
    }
}

/// The swept values as scenario names show them. Paths lose the folder that all share, so that
/// the names do not depend on where the config is.
fn labels((key, values): &(ConfigKey, Vec<Value>)) -> Result<Vec<String>> {
    let (name, mut values) = (&key[key.len() - 1], values.clone());
    let mut shared: Option<PathBuf> = None;
    for value in &mut values {
        change_paths(name, value, &mut |path| {
            let folder = shared.get_or_insert_with(|| path.parent().unwrap_or(path).into());
            while !path.starts_with(&folder) && folder.pop() {}
            path.into()
        });
    }
    let shared = shared.unwrap_or_default();
    for value in &mut values {
        change_paths(name, value, &mut |path| path.strip_prefix(&shared).unwrap_or(path).into());
    }
    let labels: Vec<String> = values.iter().map(label).collect();
    if BTreeSet::from_iter(&labels).len() < labels.len() {
        return Err(Error::setting(format!("sweep.{}", key.join(".")), "lists a value twice")
            .help("list each once, and raise runs for more replications"));
    }
    Ok(labels)
}

pub(super) fn label(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}

/// A scenario's keys for one allocator alone, with these overrides in order.
fn overridden<'a>(
    document: &Value,
    allocator: &str,
    mut overrides: impl Iterator<Item = &'a (ConfigKey, Value)>,
) -> Result<Value> {
    let mut document = document.clone();
    keys::set(&mut document, &["allocators".into()], &vec![allocator].into())?;
    overrides.try_for_each(|(key, value)| keys::set(&mut document, key, value))?;
    Ok(document)
}

/// Every way to pick one index into each of the lists with these lengths; the last varies fastest.
pub(super) fn combinations(lengths: impl Iterator<Item = usize>) -> Vec<Vec<usize>> {
    lengths.fold(vec![Vec::new()], |starts, length| {
        starts
            .iter()
            .flat_map(|start| (0..length).map(move |pick| [start.as_slice(), &[pick]].concat()))
            .collect()
    })
}

fn scenario_name(group: Option<&str>, sweep_keys: &[String], swept: &[String]) -> String {
    let values = sweep_keys.iter().zip(swept).map(|(key, value)| format!("{key}={value}"));
    let parts: Vec<String> = group.map(String::from).into_iter().chain(values).collect();
    if parts.is_empty() { "default".into() } else { parts.join(" ") }
}

/// Checks that all scenarios search the same key, since one chart and one table show them all, and
/// that the key is not swept.
fn check_searches(scenarios: &[Scenario], layers: &Layers) -> Result<()> {
    let searches = scenarios.iter().filter_map(|scenario| scenario.settings.search.as_ref());
    let searched: IndexSet<ConfigKey> = searches.map(|search| search.parts()).collect();
    if searched.len() > 1 {
        return Err(Error::setting("search.key", "differs between scenarios")
            .help("search one key in each config; the range and the target may differ"));
    }
    match layers.sweep.iter().find(|(key, _)| searched.iter().any(|it| keys::covers(it, key))) {
        Some((key, _)) => {
            Err(Error::setting(format!("sweep.{}", key.join(".")), "is the key of [search] too")
                .help("the search chooses its own values: remove the key from [sweep]"))
        }
        None => Ok(()),
    }
}

fn check_together(scenarios: &[Scenario]) -> Result<()> {
    let mut names = BTreeSet::new();
    if let Some(twin) = scenarios.iter().find(|scenario| !names.insert(&scenario.name)) {
        return Err(Error::setting("sweep", format!("gives two scenarios the name {}", twin.name))
            .help("keep = out of the names of scenarios and of swept text"));
    }
    let total: u64 = scenarios
        .iter()
        .map(|scenario| scenario.settings.most_runs() * scenario.all_settings().count() as u64)
        .sum();
    if total > limits::RUNS {
        let has_precision = scenarios.iter().any(|it| it.settings.precision.is_some());
        let key = if has_precision { "precision.most_runs" } else { "runs" };
        return Err(Error::setting(key, format!("× scenarios × allocators is {total}"))
            .help(format!("the limit is {} runs in all", limits::RUNS)));
    }
    Ok(())
}
