//! Expands `[scenario.NAME]` and `[sweep]` into the settings of each scenario.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::keys::{self, Key};
use super::{Config, Settings, resolved, schema};
use crate::mobility::Model;
use crate::{Error, Result, input, limits};

/// Keys that belong to the experiment as a whole.
const SHARED_KEYS: [&str; 5] = ["name", "overlay", "published", "sweep", "scenario"];
/// The last parts of the keys that hold paths.
const PATH_KEYS: [&str; 4] = ["path", "activity_path", "bler_table", "directory"];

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

impl Config {
    pub(crate) fn study(&self) -> Result<Study> {
        let mut layers = self.layers().map_err(|error| self.locate(error, None))?;
        let labels: Vec<Vec<String>> =
            layers.sweep.iter().map(|(_, values)| values.iter().map(label).collect()).collect();
        self.anchor_layers(&mut layers);
        let base = self.settings(layers.base.clone()).map_err(|error| self.locate(error, None))?;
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
        check_run_count(&scenarios).map_err(|error| self.locate(error, None))?;
        let name = base.name.clone().unwrap_or_else(|| {
            self.origin.file_stem().unwrap_or_default().to_string_lossy().into()
        });
        let notes = idle_keys(&layers, &scenarios);
        let resolved =
            resolved::text(Settings { name: Some(name.clone()), ..base }, &layers, &scenarios)?;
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
        if let Some(twice) = (1..sweep.len())
            .find(|&place| sweep[..place].iter().any(|(key, _)| *key == sweep[place].0))
        {
            return Err(Error::setting(
                format!("sweep.{}", sweep[twice].0.join(".")),
                "is swept twice",
            )
            .help("list it once"));
        }
        let groups = groups.into_iter().map(group_overrides).collect::<Result<Vec<_>>>()?;
        let count = sweep
            .iter()
            .fold(groups.len().max(1), |count, (_, values)| count.saturating_mul(values.len()));
        if count > limits::SCENARIOS {
            return Err(Error::setting(
                if sweep.is_empty() { "scenario" } else { "sweep" },
                format!("makes {count} scenarios"),
            )
            .help(format!(
                "the limit is {}: split the study into several configs",
                limits::SCENARIOS
            )));
        }
        Ok(Layers { base, groups, sweep })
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
        if let Some(Value::Table(mobility)) = document.get_mut("mobility") {
            let telling_keys =
                [("path", "trace"), ("positions_m", "static"), ("blocks", "manhattan")];
            if let Some((_, model)) =
                telling_keys.into_iter().find(|(key, _)| mobility.contains_key(*key))
            {
                mobility.entry("model").or_insert(model.into());
            }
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
        self.anchor_paths("", &mut layers.base);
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
            .for_each(|(key, value)| self.anchor_paths(&key[key.len() - 1], value));
    }

    fn anchor_paths(&self, name: &str, value: &mut Value) {
        match value {
            Value::Table(table) => {
                table.iter_mut().for_each(|(name, value)| self.anchor_paths(name, value))
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.anchor_paths("", item)),
            Value::String(path)
                if PATH_KEYS.contains(&name) && !input::is_bundled(Path::new(path)) =>
            {
                *path = self.anchored(Path::new(path)).to_string_lossy().into();
            }
            _ => {}
        }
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

fn refuse_shared(layer: &str, key: &Key) -> Result<()> {
    if SHARED_KEYS.contains(&key[0].as_str()) {
        return Err(Error::setting(
            format!("{layer}.{}", key.join(".")),
            "cannot differ between scenarios",
        )
        .help("set it once, at the top level"));
    }
    Ok(())
}

fn swept_values((key, values): (Key, Value)) -> Result<(Key, Vec<Value>)> {
    refuse_shared("sweep", &key)?;
    let fault = |cause: &str, help: &str| {
        Err(Error::setting(format!("sweep.{}", key.join(".")), cause).help(help))
    };
    match values {
        Value::Array(values) if values.len() > limits::SCENARIOS => {
            fault("has too many values", &format!("the limit is {} scenarios", limits::SCENARIOS))
        }
        Value::Array(values)
            if (1..values.len()).any(|place| {
                values[..place].iter().any(|value| label(value) == label(&values[place]))
            }) =>
        {
            fault("lists a value twice", "list each once, and raise runs for more replications")
        }
        Value::Array(values) if !values.is_empty() => Ok((key, values)),
        _ => fault("is not a list of values", "write them as [100, 200]"),
    }
}

fn group_overrides((name, overrides): (String, Value)) -> Result<(String, Vec<(Key, Value)>)> {
    let layer = format!("scenario.{name:?}");
    let Value::Table(table) = overrides else {
        return Err(Error::setting(layer, "is not a table")
            .help("write [scenario.NAME], and its keys below"));
    };
    let overrides = keys::leaves(&table);
    overrides.iter().try_for_each(|(key, _)| refuse_shared(&layer, key))?;
    Ok((name, overrides))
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

fn check_run_count(scenarios: &[Scenario]) -> Result<()> {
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

/// What a value typed on the command line means for its key: `name=12` is text, and
/// `allocators=mikp,random` is a list.
pub(super) fn as_expected(key: &[String], parsed: Option<Value>, typed: &str) -> Value {
    let expected = key.iter().fold(&*schema::SETTINGS, |schema, part| match schema.get("items") {
        Some(items) if part.parse::<usize>().is_ok() => items,
        Some(items) => &items["properties"][part],
        None => &schema["properties"][part],
    });
    match parsed {
        Some(value) if expected["type"] != "string" || value.is_str() => value,
        None if expected["items"]["type"] == "string" => {
            typed.trim_matches(['[', ']']).split(',').map(str::trim).collect::<Vec<_>>().into()
        }
        _ => typed.into(),
    }
}

/// Sets a key in the document, and takes it out of every layer that would override it.
pub(super) fn override_everywhere(
    document: &mut Value,
    key: &[String],
    value: &Value,
) -> Result<()> {
    let without = |layer: &mut Table, key: &[String]| {
        let kept = keys::leaves(layer).into_iter().filter(|(leaf, _)| !keys::covers(key, leaf));
        *layer = kept.map(|(leaf, value)| (leaf.join("."), value)).collect();
    };
    let mut key = key.to_vec();
    // Layers hold each key as one dotted name from here on.
    let layer_depth = match key[0].as_str() {
        "sweep" => 1,
        "scenario" => 2,
        _ => 0,
    };
    if layer_depth > 0 && key.len() > layer_depth {
        let inner = keys::parse(&key.split_off(layer_depth).join("."));
        if let Some(Value::Table(layer)) =
            key.iter().try_fold(&mut *document, |at, part| at.get_mut(part))
        {
            without(layer, &inner);
        }
        key.push(inner.join("."));
    } else if layer_depth == 0 {
        if let Some(Value::Table(sweep)) = document.get_mut("sweep") {
            without(sweep, &key);
        }
        if let Some(Value::Table(groups)) = document.get_mut("scenario") {
            groups
                .iter_mut()
                .filter_map(|(_, group)| group.as_table_mut())
                .for_each(|group| without(group, &key));
        }
    }
    keys::set(document, &key, value)
}
