//! Writes a config out again with every default that has an effect filled in. Running that config
//! gives the same results.

use std::path::Path;
use std::sync::Arc;

use toml::{Table, Value};

use super::keys::ConfigKey;
use super::layers::Layers;
use super::scenarios::{AUTO_WARMUP, MODEL_IMPLYING_KEYS, Scenario};
use super::{Settings, idle};
use crate::{Error, Result};

/// The resolved config as TOML. `derived` are the settings that tuning or a search may reach, and a
/// default that differs in any of them is left out.
pub(super) fn text(
    mut base: Settings,
    layers: &Layers,
    scenarios: &[Scenario],
    derived: &[Arc<Settings>],
    folder: &Path,
) -> Result<String> {
    let as_value = |settings: &Settings| {
        Value::try_from(settings).map_err(|error| Error::failure(error.to_string()))
    };
    let directory = &mut base.allocation.external.directory;
    let contenders = || scenarios.iter().flat_map(|scenario| &scenario.contenders);
    if contenders().any(|contender| contender.descriptor.is_built_in("external")) {
        directory.get_or_insert_with(|| folder.into());
    }
    let mut document = as_value(&base)?;
    if base.is_warmup_auto {
        document["warmup_s"] = AUTO_WARMUP.into();
    }
    let filled = scenarios
        .iter()
        .map(|scenario| as_value(&scenario.settings.filled()))
        .collect::<Result<Vec<_>>>()?;
    let variants = contenders().filter(|contender| contender.variant.is_some());
    let others = variants.map(|variant| &variant.settings).chain(derived);
    let of_variants = others.map(|it| as_value(&it.filled())).collect::<Result<Vec<_>>>()?;
    add_what_all_share(&mut document, &filled.iter().chain(&of_variants).collect::<Vec<_>>());

    // Giving grid.subframes changes the default of allocation.grant_period.
    if document["allocation"].get("grant_period").is_none() && base.grid.subframes.is_none() {
        document["grid"].as_table_mut().and_then(|grid| grid.remove("subframes"));
    }

    // Where the model was inferred from other keys, it must be spelt out now that all keys are
    // present. Swept tables may each imply a different model, so then the keys that imply one stay
    // as they were given.
    let model_of = |scenario: usize| filled[scenario]["mobility"]["model"].clone();
    let is_given = |key: &str| layers.base.get("mobility").is_some_and(|t| t.get(key).is_some());
    let sweeps_tables = layers.sweep.iter().any(|(key, _)| key[..] == ["mobility"]);
    let implies_model =
        |key: &str| key == "model" || MODEL_IMPLYING_KEYS.iter().any(|told| told.0 == key);
    if !sweeps_tables {
        document["mobility"]["model"] = model_of(0);
    }
    if let Value::Table(mobility) = &mut document["mobility"] {
        mobility.retain(|key, _| is_given(key) || !(sweeps_tables && implies_model(key)));
    }
    idle::remove_defaults(&mut document, &layers.base, scenarios);
    let mut text = toml::to_string(&document).map_err(|error| Error::failure(error.to_string()))?;
    if !layers.sweep.is_empty() {
        text += "\n[sweep]\n";
        text.extend(layers.sweep.iter().map(|(key, values)| line(key, &values.clone().into())));
    }
    for (name, overrides) in &layers.groups {
        text += &format!("\n[scenario.{}]\n", quoted_key(name));
        let first = scenarios.iter().position(|one| one.group.as_ref() == Some(name)).unwrap_or(0);
        let model = vec!["mobility".to_owned(), "model".to_owned()];
        let names_model = overrides.iter().any(|(key, _)| *key == model);
        if !sweeps_tables && !names_model && model_of(first) != model_of(0) {
            text += &line(&model, &model_of(first));
        }
        text.extend(overrides.iter().map(|(key, value)| line(key, value)));
    }
    for (name, entries) in &layers.variants {
        text += &format!("\n[variant.{}]\n", quoted_key(name));
        text.extend(entries.iter().map(|(key, value)| line(key, value)));
    }
    Ok(text)
}

/// Layers are written line by line, since their order counts and the TOML writer moves tables last.
fn line(key: &ConfigKey, value: &Value) -> String {
    format!("{} = {value}\n", quoted_key(&key.join(".")))
}

fn quoted_key(name: &str) -> String {
    let entry = Table::from_iter([(name.to_owned(), Value::Integer(0))]).to_string();
    entry.strip_suffix(" = 0\n").unwrap_or(&entry).into()
}

/// Adds each missing key on whose value all scenarios agree.
fn add_what_all_share(document: &mut Value, scenarios: &[&Value]) {
    match (document, scenarios[0]) {
        (Value::Table(table), Value::Table(first)) => {
            for (name, value) in first {
                let Some(all) =
                    scenarios.iter().map(|scenario| scenario.get(name)).collect::<Option<Vec<_>>>()
                else {
                    continue;
                };
                match table.get_mut(name) {
                    Some(below) => add_what_all_share(below, &all),
                    None if all.iter().all(|other| *other == value) => {
                        drop(table.insert(name.clone(), value.clone()))
                    }
                    None => {}
                }
            }
        }
        (Value::Array(items), _) => {
            for (place, item) in items.iter_mut().enumerate().filter(|(_, item)| item.is_table()) {
                if let Some(all) =
                    scenarios.iter().map(|scenario| scenario.get(place)).collect::<Option<Vec<_>>>()
                {
                    add_what_all_share(item, &all);
                }
            }
        }
        _ => {}
    }
}
