//! Expands `[scenario.NAME]` and `[sweep]` into the settings of each scenario.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::keys::{self, Key};
use super::{Config, Settings, resolved, schema};
use crate::input::limits::{CONFIG_VALUES, KEY_PARTS, SWEPT_KEYS};
use crate::mobility::Model;
use crate::{Error, Result, input, limits};

/// Keys that belong to the experiment as a whole.
const SHARED_KEYS: [&str; 6] = ["name", "overlay", "published", "figure", "sweep", "scenario"];
/// The last parts of the keys that hold paths.
const PATH_KEYS: [&str; 4] = ["path", "activity_path", "bler_table", "directory"];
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
    pub settings: Settings,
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

/// A config taken apart.
pub(super) struct Layers {
    pub base: Value,
    pub groups: Vec<(String, Vec<(Key, Value)>)>,
    pub sweep: Vec<(Key, Vec<Value>)>,
}

impl Layers {
    fn check_size(&self) -> Result<()> {
        let lengths = self.sweep.iter().map(|(_, values)| values.len() as f64);
        let count = lengths.product::<f64>() * self.groups.len().max(1) as f64;
        let refusal = |limit: String| {
            let key = if self.sweep.is_empty() { "scenario" } else { "sweep" };
            Err(Error::setting(key, format!("makes {count} scenarios"))
                .help(format!("the limit is {limit}: split the study into several configs")))
        };
        if count > limits::SCENARIOS as f64 {
            return refusal(limits::SCENARIOS.to_string());
        }
        if count as usize * count_values(&self.base) > CONFIG_VALUES {
            return refusal(format!("{CONFIG_VALUES} values in all scenarios together"));
        }
        Ok(())
    }
}

fn count_values(value: &Value) -> usize {
    match value {
        Value::Table(table) => table.values().map(count_values).sum(),
        Value::Array(items) => items.iter().map(count_values).sum(),
        _ => 1,
    }
}

impl Config {
    pub(crate) fn study(&self) -> Result<Study> {
        let in_base = |error| self.locate_among(error, &[Vec::new()]);
        let mut layers = self.layers().map_err(in_base)?;
        self.anchor_layers(&mut layers);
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
                let settings = self.merged(
                    &layers.base,
                    overrides.iter().map(|(key, value)| (key, value)).chain(picked),
                );
                let has_company = group.is_some() || !swept.is_empty();
                let settings = settings.map_err(|error| {
                    self.locate(
                        if has_company { error.during(format!("scenario {name}")) } else { error },
                        group,
                    )
                })?;
                scenarios.push(Scenario { name, group: group.map(String::from), swept, settings });
            }
        }
        check_together(&scenarios).map_err(|error| self.locate(error, None))?;
        let name = base.name.clone().filter(|name| !name.trim().is_empty()).unwrap_or_else(|| {
            self.origin.file_stem().unwrap_or_default().to_string_lossy().into()
        });
        let mut notes = idle_keys(&layers, &scenarios);
        if self.document.as_table().is_some_and(Table::is_empty) {
            notes.push("the config is empty, so every key has its default".into());
        }
        let base = Settings { name: Some(name.clone()), ..base };
        let resolved = resolved::text(base, &layers, &scenarios, &self.anchored(Path::new(".")))?;
        Ok(Study { name, scenarios, sweep_keys, notes, resolved })
    }

    fn layers(&self) -> Result<Layers> {
        let mut base = self.document.clone();
        let mut take = |name: &str, example: &str| match base
            .as_table_mut()
            .and_then(|table| table.remove(name))
        {
            None => Ok(Table::new()),
            Some(Value::Table(table)) => Ok(table),
            Some(_) => Err(Error::setting(name, "is not a table")
                .help(format!("write {example}, and its keys below"))),
        };
        let (sweep, groups) = (take("sweep", "[sweep]")?, take("scenario", "[scenario.NAME]")?);
        let sweep =
            keys::leaves(&sweep).into_iter().map(swept_values).collect::<Result<Vec<_>>>()?;
        if sweep.len() > SWEPT_KEYS {
            return Err(Error::setting("sweep", format!("has {} keys", sweep.len()))
                .help(format!("the limit is {SWEPT_KEYS}")));
        }
        refuse_repeats("sweep", &sweep)?;
        let groups = groups.into_iter().map(group_overrides).collect::<Result<Vec<_>>>()?;
        let layers = Layers { base, groups, sweep };
        layers.check_size()?;
        Ok(layers)
    }

    fn merged<'a>(
        &self,
        base: &Value,
        overrides: impl Iterator<Item = (&'a Key, &'a Value)>,
    ) -> Result<Settings> {
        let mut document = base.clone();
        for (key, value) in overrides {
            keys::set(&mut document, key, value)?;
        }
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

    fn anchor_layers(&self, layers: &mut Layers) {
        let mut anchor = |path: &Path| self.anchored(path);
        change_paths("", &mut layers.base, &mut anchor);
        let overrides = layers
            .groups
            .iter_mut()
            .flat_map(|(_, overrides)| overrides)
            .map(|(key, value)| (&*key, value));
        let swept = layers
            .sweep
            .iter_mut()
            .flat_map(|(key, values)| values.iter_mut().map(|value| (&*key, value)));
        overrides
            .chain(swept)
            .for_each(|(key, value)| change_paths(&key[key.len() - 1], value, &mut anchor));
    }

    /// A path typed on the command line may also start from the working directory.
    fn anchored(&self, path: &Path) -> PathBuf {
        let beside_config = self.origin.parent().unwrap_or(Path::new("")).join(path);
        let is_typed =
            || self.overrides.iter().any(|(_, written)| written.contains(&*path.to_string_lossy()));
        let found = if !beside_config.exists() && path.exists() && is_typed() {
            path
        } else {
            &beside_config
        };
        std::path::absolute(found).unwrap_or_else(|_| found.into())
    }
}

/// Replaces every path in a value, whose key ends in `name`.
fn change_paths(name: &str, value: &mut Value, change: &mut impl FnMut(&Path) -> PathBuf) {
    match value {
        Value::Table(table) => {
            table.iter_mut().for_each(|(name, value)| change_paths(name, value, change))
        }
        Value::Array(items) => items.iter_mut().for_each(|item| change_paths("", item, change)),
        Value::String(path) if PATH_KEYS.contains(&name) && !input::is_bundled(Path::new(path)) => {
            *path = change(Path::new(path)).to_string_lossy().into();
        }
        _ => {}
    }
}

fn check_key(layer: &str, key: &Key) -> Result<()> {
    let refusal = |cause: &str, help: String| {
        let shown = key[..key.len().min(KEY_PARTS)].join(".");
        Err(Error::setting(format!("{layer}.{shown}"), cause).help(help))
    };
    if key.len() > KEY_PARTS {
        return refusal("goes on too deep", format!("the limit is {KEY_PARTS} parts in a key"));
    }
    if SHARED_KEYS.contains(&key[0].as_str()) {
        return refusal("cannot differ between scenarios", "set it once, at the top level".into());
    }
    Ok(())
}

/// TOML itself lets `a.b` and `"a.b"` stand side by side.
fn refuse_repeats<T>(layer: &str, entries: &[(Key, T)]) -> Result<()> {
    let mut seen = BTreeSet::new();
    match entries.iter().find(|(key, _)| !seen.insert(key)) {
        Some((key, _)) => {
            Err(Error::setting(format!("{layer}.{}", key.join(".")), "is given twice")
                .help("give it once"))
        }
        None => Ok(()),
    }
}

fn swept_values((key, values): (Key, Value)) -> Result<(Key, Vec<Value>)> {
    check_key("sweep", &key)?;
    let fault = |cause: &str, help: &str| {
        Err(Error::setting(format!("sweep.{}", key.join(".")), cause).help(help))
    };
    match values {
        Value::Array(values) if values.len() > limits::SCENARIOS => {
            fault("has too many values", &format!("the limit is {} scenarios", limits::SCENARIOS))
        }
        Value::Array(values) if !values.is_empty() => Ok((key, values)),
        _ => fault("is not a list of values", "write them as [100, 200]"),
    }
}

fn group_overrides((name, overrides): (String, Value)) -> Result<(String, Vec<(Key, Value)>)> {
    let layer = format!("scenario.{name:?}");
    if name.trim().is_empty() {
        return Err(Error::setting(layer, "has no name").help("write [scenario.NAME]"));
    }
    let Value::Table(table) = overrides else {
        return Err(Error::setting(layer, "is not a table")
            .help("write [scenario.NAME], and its keys below"));
    };
    let overrides = keys::leaves(&table);
    overrides.iter().try_for_each(|(key, _)| check_key(&layer, key))?;
    refuse_repeats(&layer, &overrides)?;
    Ok((name, overrides))
}

/// The swept values as scenario names show them. Paths lose the folder that all share, so that
/// the names do not depend on where the config is.
fn labels((key, values): &(Key, Vec<Value>)) -> Result<Vec<String>> {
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

/// A key that nothing reads is more likely a mistake than a wish.
fn idle_keys(layers: &Layers, scenarios: &[Scenario]) -> Vec<String> {
    let in_base = layers.base.as_table().map(keys::leaves).unwrap_or_default();
    let overridden = layers
        .groups
        .iter()
        .flat_map(|(_, overrides)| overrides)
        .chain(&in_base)
        .map(|(key, _)| key);
    let mut given: Vec<&Key> = overridden.chain(layers.sweep.iter().map(|(key, _)| key)).collect();
    given.sort();
    given.dedup();
    let is_read =
        |key: &Key, settings: &Settings| match (key[0].as_str(), key.get(1).map(String::as_str)) {
            ("mobility", Some(name)) => Model::reads(settings.mobility.model, name),
            ("radio", Some("bler_table")) => settings.radio.bler_table_in_use().is_some(),
            _ => true,
        };
    given.retain(|key| !scenarios.iter().any(|scenario| is_read(key, &scenario.settings)));
    let note = |key: &Key| {
        let selector = if key[0] == "radio" { "radio.decoder" } else { "mobility.model" };
        format!("{} has no effect with this {selector}", key.join("."))
    };
    given.into_iter().map(note).collect()
}
