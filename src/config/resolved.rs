//! Writes a config out again with every default filled in. Run, it gives the same results.

use toml::{Table, Value};

use super::Settings;
use super::scenarios::{Layers, Scenario};
use crate::{Error, Result};

pub(super) fn text(base: Settings, layers: &Layers, scenarios: &[Scenario]) -> Result<String> {
    let as_value = |settings: &Settings| {
        Value::try_from(settings).map_err(|error| Error::failure(error.to_string()))
    };
    let mut document = as_value(&base)?;
    let filled = scenarios
        .iter()
        .map(|scenario| as_value(&scenario.settings.filled()))
        .collect::<Result<Vec<_>>>()?;
    add_what_all_share(&mut document, &filled.iter().collect::<Vec<_>>());

    // Where the model was told from the other keys, it must be spelt out now that all are there.
    let model_of = |scenario: usize| filled[scenario]["mobility"]["model"].clone();
    document["mobility"]["model"] = model_of(0);
    let Value::Table(mut document) = document else { unreachable!("settings are a table") };
    if let Value::Table(mobility) = &mut document["mobility"] {
        mobility.retain(|key, _| {
            scenarios.iter().any(|scenario| scenario.settings.mobility.model.reads(key))
        });
    }
    let sweep: Table =
        layers.sweep.iter().map(|(key, values)| (key.join("."), values.clone().into())).collect();
    let mut groups = Table::new();
    for (name, overrides) in &layers.groups {
        let mut group: Table =
            overrides.iter().map(|(key, value)| (key.join("."), value.clone())).collect();
        let first = scenarios
            .iter()
            .position(|scenario| scenario.group.as_ref() == Some(name))
            .unwrap_or(0);
        if model_of(first) != model_of(0) {
            group.insert("mobility.model".into(), model_of(first));
        }
        groups.insert(name.clone(), group.into());
    }
    for (name, layer) in
        [("sweep", sweep), ("scenario", groups)].into_iter().filter(|(_, layer)| !layer.is_empty())
    {
        document.insert(name.into(), layer.into());
    }
    toml::to_string(&document).map_err(|error| Error::failure(error.to_string()))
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
