//! Takes a config apart: its own keys, and those of `[scenario.NAME]`, `[sweep]` and
//! `[variant.NAME]`, which override them in this order.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::Config;
use super::keys::{self, ConfigKey};
use crate::base::limits;
use crate::input::limits::{CONFIG_VALUES, KEY_PARTS, SWEPT_KEYS};
use crate::{Error, Result, input};

/// Keys that belong to the experiment as a whole.
const SHARED_KEYS: [&str; 8] =
    ["name", "overlay", "published", "figure", "table", "labels", "sweep", "scenario"];
/// The last parts of the keys that hold paths.
const PATH_KEYS: [&str; 8] = [
    "path",
    "sumo",
    "activity_path",
    "network_path",
    "bler_table",
    "path_loss_table",
    "gains_path",
    "directory",
];

/// A table's name and its overrides, in order.
pub(super) type Named = (String, Vec<(ConfigKey, Value)>);

/// A config taken apart.
pub(super) struct Layers {
    pub base: Value,
    pub groups: Vec<Named>,
    pub sweep: Vec<(ConfigKey, Vec<Value>)>,
    pub variants: Vec<Named>,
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
        if count as usize * (1 + self.variants.len()) * count_values(&self.base) > CONFIG_VALUES {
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
    /// Takes the config apart. Every path in the result is absolute.
    pub(super) fn layers(&self) -> Result<Layers> {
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
        let variants = take("variant", "[variant.NAME]")?;
        if variants.len() > limits::VARIANTS {
            return Err(Error::setting("variant", format!("has {} tables", variants.len()))
                .help(format!("the limit is {}", limits::VARIANTS)));
        }
        let sweep =
            keys::leaves(&sweep).into_iter().map(swept_values).collect::<Result<Vec<_>>>()?;
        if sweep.len() > SWEPT_KEYS {
            return Err(Error::setting("sweep", format!("has {} keys", sweep.len()))
                .help(format!("the limit is {SWEPT_KEYS}")));
        }
        refuse_repeats("sweep", &sweep)?;
        let groups =
            groups.into_iter().map(|table| named("scenario", table)).collect::<Result<_>>()?;
        let variants =
            variants.into_iter().map(|table| named("variant", table)).collect::<Result<_>>()?;
        let mut layers = Layers { base, groups, sweep, variants };
        layers.check_size()?;
        self.anchor_layers(&mut layers);
        Ok(layers)
    }

    fn anchor_layers(&self, layers: &mut Layers) {
        let mut anchor = |path: &Path| self.anchored(path);
        // A label's key is a user's name, even if it looks like the key of a path.
        let tables = layers.base.as_table_mut().into_iter().flatten();
        for (name, value) in tables.filter(|(name, _)| *name != "labels") {
            change_paths(name, value, &mut anchor);
        }
        let overrides = layers
            .groups
            .iter_mut()
            .chain(&mut layers.variants)
            .flat_map(|(_, overrides)| overrides)
            .flat_map(|(key, value)| {
                let values = match value.is_array() && key.iter().any(|part| part == "tune") {
                    true => value.as_array_mut().map(Vec::as_mut_slice).unwrap_or_default(),
                    false => std::slice::from_mut(value),
                };
                values.iter_mut().map(|value| (&*key, value))
            });
        let swept = layers
            .sweep
            .iter_mut()
            .flat_map(|(key, values)| values.iter_mut().map(|value| (&*key, value)));
        overrides
            .chain(swept)
            .for_each(|(key, value)| change_paths(&key[key.len() - 1], value, &mut anchor));
    }

    /// Makes a path absolute, starting from the config's folder. A path typed on the command line
    /// may also start from the working directory.
    pub(super) fn anchored(&self, path: &Path) -> PathBuf {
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
pub(super) fn change_paths(
    name: &str,
    value: &mut Value,
    change: &mut impl FnMut(&Path) -> PathBuf,
) {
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

fn check_key(layer: &str, key: &ConfigKey) -> Result<()> {
    let refusal = |cause: &str, help: String| {
        let shown = key[..key.len().min(KEY_PARTS)].join(".");
        Err(Error::setting(format!("{layer}.{shown}"), cause).help(help))
    };
    if key.len() > KEY_PARTS {
        return refusal("goes on too deep", format!("the limit is {KEY_PARTS} parts in a key"));
    }
    if SHARED_KEYS.contains(&key[0].as_str()) {
        return refusal(
            "cannot differ between scenarios or variants",
            "set it once, at the top level".into(),
        );
    }
    if key[0] == "variant" && (key.len() < 3 || layer.starts_with("variant")) {
        return refusal(
            "is not a key of one variant",
            "write [variant.NAME] at the top level, and change one of its keys as variant.NAME.KEY"
                .into(),
        );
    }
    Ok(())
}

/// Refuses a key that is given twice, since TOML itself allows both `a.b` and `"a.b"`.
fn refuse_repeats<T>(layer: &str, entries: &[(ConfigKey, T)]) -> Result<()> {
    let mut seen = BTreeSet::new();
    match entries.iter().find(|(key, _)| !seen.insert(key)) {
        Some((key, _)) => {
            Err(Error::setting(format!("{layer}.{}", key.join(".")), "is given twice")
                .help("give it once"))
        }
        None => Ok(()),
    }
}

fn swept_values((key, values): (ConfigKey, Value)) -> Result<(ConfigKey, Vec<Value>)> {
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

/// Reads one `[scenario.NAME]` or `[variant.NAME]`. `kind` is `scenario` or `variant`.
fn named(kind: &str, (name, overrides): (String, Value)) -> Result<Named> {
    let layer = format!("{kind}.{name:?}");
    if name.trim().is_empty() {
        return Err(Error::setting(layer, "has no name").help(format!("write [{kind}.NAME]")));
    }
    let Value::Table(table) = overrides else {
        return Err(Error::setting(layer, "is not a table")
            .help(format!("write [{kind}.NAME], and its keys below")));
    };
    let overrides = keys::leaves(&table);
    overrides.iter().try_for_each(|(key, _)| check_key(&layer, key))?;
    refuse_repeats(&layer, &overrides)?;
    Ok((name, overrides))
}
