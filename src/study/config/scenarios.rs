//! Expands `[scenario.NAME]`, `[sweep]` and `[variant.NAME]` into the settings of each run.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::{Table, Value};

use super::keys::{self, ConfigKey};
use super::layers::{Layers, change_paths};
use super::variants::{Contender, Variant, check_same_vehicles};
use super::{Config, Settings, idle, resolved, schema};
use crate::base::limits;
use crate::{Error, Result};

/// Keys of `[mobility]` that choose the model where none is named. The first wins.
pub(super) const TELLING_KEYS: [(&str, &str); 3] =
    [("path", "trace"), ("positions_m", "static"), ("blocks", "manhattan")];

pub(crate) struct Scenario {
    /// Unique in its study.
    pub name: String,
    /// The name of its `[scenario.NAME]`, if it has one.
    pub group: Option<String>,
    /// Its value of each swept key, as written.
    pub swept: Vec<String>,
    pub settings: Arc<Settings>,
    /// One for each of its `allocators`.
    pub contenders: Vec<Contender>,
}

/// A validated config.
pub(crate) struct Study {
    pub name: String,
    /// Never empty.
    pub scenarios: Vec<Scenario>,
    pub sweep_keys: Vec<String>,
    /// Keys that were given, but have no effect.
    pub notes: Vec<String>,
    /// The config with every default filled in and every path absolute, as TOML.
    pub resolved: String,
}

impl Config {
    pub(crate) fn study(&self) -> Result<Study> {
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
            for choice in combinations(&labels) {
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
                let (settings, contenders) = self.merged(&layers, overrides.collect(), &locate)?;
                scenarios.push(Scenario {
                    name,
                    group: group.map(String::from),
                    swept,
                    settings,
                    contenders,
                });
            }
        }
        check_together(&scenarios).map_err(|error| self.locate(error, None))?;
        let name = base.name.clone().filter(|name| !name.trim().is_empty()).unwrap_or_else(|| {
            self.origin.file_stem().unwrap_or_default().to_string_lossy().into()
        });
        let mut notes = idle::notes(&layers, &scenarios);
        if self.document.as_table().is_some_and(Table::is_empty) {
            notes.push("the config is empty, so every key has its default".into());
        }
        let base = Settings { name: Some(name.clone()), ..base };
        let resolved = resolved::text(base, &layers, &scenarios, &self.anchored(Path::new(".")))?;
        Ok(Study { name, scenarios, sweep_keys, notes, resolved })
    }

    /// The settings of one scenario, and of each of its allocators. `locate` places an error, given
    /// the variant in which it arose.
    fn merged(
        &self,
        layers: &Layers,
        overrides: Vec<(&ConfigKey, &Value)>,
        locate: &dyn Fn(Error, Option<&str>) -> Error,
    ) -> Result<(Arc<Settings>, Vec<Contender>)> {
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
        let plain = |name: &String| Contender {
            name: name.clone(),
            variant: None,
            settings: Arc::clone(&settings),
        };
        let mut contenders: Vec<Contender> = settings.allocators.iter().map(plain).collect();
        for (name, entries) in tables {
            let variant = Variant::new(&name, entries).map_err(|error| locate(error, None))?;
            let listed = contenders.iter_mut().find(|contender| contender.name == name);
            let own = self.of_variant(document.clone(), &variant, &settings, listed.is_some());
            let own = own.map_err(|error| locate(error, Some(&name)))?;
            if let Some(contender) = listed {
                (contender.variant, contender.settings) = (Some(variant), Arc::new(own));
            }
        }
        Ok((settings, contenders))
    }

    /// A variant that a scenario does not list need not work in it, but its keys must exist.
    fn of_variant(
        &self,
        mut document: Value,
        variant: &Variant,
        scenario: &Settings,
        is_listed: bool,
    ) -> Result<Settings> {
        keys::set(&mut document, &["allocators".into()], &vec![variant.allocator.as_str()].into())?;
        variant
            .overrides
            .iter()
            .try_for_each(|(key, value)| keys::set(&mut document, key, value))?;
        if !is_listed {
            return self.settings(document);
        }
        let settings = self.validated(document)?;
        check_same_vehicles(scenario, &settings)?;
        Ok(settings)
    }

    fn validated(&self, document: Value) -> Result<Settings> {
        let settings = self.settings(document)?;
        settings.validate()?;
        Ok(settings)
    }

    fn settings(&self, mut document: Value) -> Result<Settings> {
        schema::check(&schema::SETTINGS, "", &mut document)?;
        if let Some(Value::Table(mobility)) = document.get_mut("mobility")
            && let Some((_, model)) = TELLING_KEYS.iter().find(|told| mobility.contains_key(told.0))
        {
            mobility.entry("model").or_insert((*model).into());
        }
        let mut settings: Settings = document
            .try_into()
            .map_err(|error| Error::input(error.message()).at(self.origin.display()))?;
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

fn label(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}

/// Every way to pick one of each list; the last list varies fastest.
fn combinations(lists: &[Vec<String>]) -> Vec<Vec<usize>> {
    lists.iter().fold(vec![Vec::new()], |starts, list| {
        starts
            .iter()
            .flat_map(|start| (0..list.len()).map(move |pick| [start.as_slice(), &[pick]].concat()))
            .collect()
    })
}

fn scenario_name(group: Option<&str>, sweep_keys: &[String], swept: &[String]) -> String {
    let values = sweep_keys.iter().zip(swept).map(|(key, value)| format!("{key}={value}"));
    let parts: Vec<String> = group.map(String::from).into_iter().chain(values).collect();
    if parts.is_empty() { "default".into() } else { parts.join(" ") }
}

fn check_together(scenarios: &[Scenario]) -> Result<()> {
    let mut names = BTreeSet::new();
    if let Some(twin) = scenarios.iter().find(|scenario| !names.insert(&scenario.name)) {
        return Err(Error::setting("sweep", format!("gives two scenarios the name {}", twin.name))
            .help("keep = out of the names of scenarios and of swept text"));
    }
    let total: u64 = scenarios
        .iter()
        .map(|scenario| scenario.settings.runs * scenario.settings.allocators.len() as u64)
        .sum();
    if total > limits::RUNS {
        return Err(Error::setting("runs", format!("× scenarios × allocators is {total}"))
            .help(format!("the limit is {} runs in all", limits::RUNS)));
    }
    Ok(())
}
