//! Finds the keys that have no effect. Setting such a key is probably a mistake, so it draws a
//! warning.

use indexmap::{IndexMap, IndexSet};
use toml::Value;

use super::effect::KeyUse;
use super::keys::{self, ConfigKey};
use super::layers::Layers;
use super::{Contender, Scenario, variant_key};

/// The warnings about keys that are set but have no effect, one for each reason.
pub(super) fn notes(layers: &Layers, scenarios: &[Scenario]) -> Vec<String> {
    let all: Vec<(&Scenario, &Contender)> = scenarios
        .iter()
        .flat_map(|one| {
            one.contenders.iter().chain(&one.pinned).map(move |contender| (one, contender))
        })
        .collect();
    let mut idle = IndexMap::<String, IndexSet<String>>::new();
    // `applies` says which allocators of which scenarios the key's table is for.
    let mut judge =
        |key: &ConfigKey, value: &Value, applies: &dyn Fn(&Scenario, &Contender) -> bool| {
            let variant = (key[0] == "variant").then(|| &key[1]);
            let is_reached = |&&(scenario, contender): &&(&Scenario, &Contender)| {
                applies(scenario, contender) && variant.is_none_or(|name| *name == contender.name)
            };
            let uses: Vec<KeyUse> =
                all.iter().filter(is_reached).map(|(_, it)| KeyUse::of(it)).collect();
            for leaf in leaves(key[if variant.is_some() { 2 } else { 0 }..].to_vec(), value) {
                if let Some(reason) = why_idle(&leaf, &uses) {
                    let table = variant.map_or(String::new(), |name| variant_key(name) + ".");
                    idle.entry(reason).or_default().insert(table + &shown(&leaf, &uses));
                }
            }
        };
    for (name, value) in layers.base.as_table().into_iter().flatten() {
        judge(&vec![name.clone()], value, &|_, _| true);
    }
    for (name, overrides) in &layers.groups {
        let applies = |scenario: &Scenario, _: &Contender| scenario.group.as_ref() == Some(name);
        overrides.iter().for_each(|(key, value)| judge(key, value, &applies));
    }
    for (key, values) in &layers.sweep {
        values
            .iter()
            .for_each(|value| judge(key, value, &|_, contender| !overrides(contender, key)));
    }
    for (name, entries) in &layers.variants {
        for (key, value) in entries {
            judge(&[&["variant".into(), name.clone()], key.as_slice()].concat(), value, &|_, _| {
                true
            });
        }
    }
    for (key, _) in
        layers.sweep.iter().filter(|(key, _)| all.iter().all(|(_, it)| overrides(it, key)))
    {
        idle.entry("under [sweep], since every variant sets its own".into())
            .or_default()
            .insert(key.join("."));
    }
    for (name, _) in
        layers.variants.iter().filter(|(name, _)| all.iter().all(|(_, it)| it.name != *name))
    {
        idle.entry("unless listed in allocators".into())
            .or_default()
            .insert(format!("[{}]", variant_key(name)));
    }
    let note = |(reason, keys): (String, IndexSet<String>)| {
        let verb = if keys.len() == 1 { "has" } else { "have" };
        format!("{} {verb} no effect {reason}", Vec::from_iter(keys).join(", "))
    };
    idle.into_iter().map(note).collect()
}

/// Removes from a filled-in `document` the keys that have no effect and were not `given`.
pub(super) fn remove_defaults(document: &mut Value, given: &Value, scenarios: &[Scenario]) {
    let uses: Vec<KeyUse> = scenarios
        .iter()
        .flat_map(|one| one.contenders.iter().chain(&one.pinned))
        .map(KeyUse::of)
        .collect();
    prune(document, Some(given), &[], &uses);
}

/// Removes the idle defaults within `value`. Returns whether anything is left of it.
fn prune(value: &mut Value, given: Option<&Value>, key: &[String], uses: &[KeyUse]) -> bool {
    let below = |part: &str| [key, &[part.to_owned()]].concat();
    match value {
        Value::Table(table) => {
            table.retain(|name, value| {
                prune(value, given.and_then(|it| it.get(name)), &below(name), uses)
            });
            given.is_some() || !table.is_empty()
        }
        Value::Array(items) if items.iter().any(Value::is_table) => {
            let mut is_any_left = given.is_some();
            for (place, item) in items.iter_mut().enumerate() {
                is_any_left |= prune(
                    item,
                    given.and_then(|it| it.get(place)),
                    &below(&place.to_string()),
                    uses,
                );
            }
            is_any_left
        }
        _ => given.is_some() || why_idle(key, uses).is_none(),
    }
}

/// Why the key has no effect on any of the `uses`, or `None` if it has an effect on one. The reason
/// comes from the use that meets the most conditions.
fn why_idle(key: &[String], uses: &[KeyUse]) -> Option<String> {
    let reasons: Option<Vec<_>> = uses.iter().map(|one| one.why_idle(key)).collect();
    reasons?.into_iter().max_by_key(|&(met, _)| met).map(|(_, reason)| reason)
}

fn overrides(contender: &Contender, key: &ConfigKey) -> bool {
    contender
        .variant
        .iter()
        .flat_map(|variant| &variant.overrides)
        .any(|(own, _)| keys::covers(own, key))
}

/// The keys of all plain values in `value`, which is at `key`. Of the lists of tables, only those
/// of classes, flows and applications are entered, since their keys' effects differ by entry.
fn leaves(key: ConfigKey, value: &Value) -> Vec<ConfigKey> {
    let below = |part: String, value| leaves([key.as_slice(), &[part]].concat(), value);
    match value {
        Value::Table(table) => {
            table.iter().flat_map(|(name, value)| below(name.clone(), value)).collect()
        }
        Value::Array(items) if key == ["class"] || key == ["flow"] || key == ["application"] => {
            (0..)
                .zip(items)
                .flat_map(|(place, item): (u32, _)| below(place.to_string(), item))
                .collect()
        }
        _ => vec![key],
    }
}

/// The key as a warning shows it. A class gets its index only where there are several.
fn shown(key: &ConfigKey, uses: &[KeyUse]) -> String {
    match key.as_slice() {
        [table, place, name]
            if table == "class" && uses.iter().any(|it| it.settings.class.len() > 1) =>
        {
            format!("class[{place}].{name}")
        }
        [table, _, name] if table == "class" => format!("class.{name}"),
        [table, place, name] if table != "class" && place.parse::<usize>().is_ok() => {
            format!("{table}[{place}].{name}")
        }
        _ => key.join("."),
    }
}
