//! Dotted keys, such as `class[0].share`: setting them in a table, and finding their line.

pub(super) mod hints;

use serde_json::Value as Json;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::schema;
use crate::{Error, Result};

pub(super) type ConfigKey = Vec<String>;

/// Keys of one table that give the same thing in different ways. Overriding one drops the others.
const ALTERNATIVES: [&[&str]; 3] = [
    &["subchannel_rbs", "subchannel_mhz"],
    &["packet_bytes", "sizes_bytes"],
    &["sites_m", "site_spacing_m", "path"],
];

/// Splits a dotted key at dots and brackets, except inside quotes.
pub(super) fn parse(dotted: &str) -> ConfigKey {
    let mut parts = vec![String::new()];
    let mut open_quote = None;
    for character in dotted.trim().chars() {
        match (character, open_quote) {
            ('"' | '\'', None) => open_quote = Some(character),
            (_, Some(quote)) if character == quote => open_quote = None,
            ('.' | '[', None) => parts.push(String::new()),
            (']', None) => {}
            _ => parts.last_mut().expect("starts with one").push(character),
        }
    }
    parts
}

/// Every value that is not itself a table of further keys, with its key. A quoted name with dots
/// in it counts as the dotted key that it spells.
pub(super) fn leaves(table: &Table) -> Vec<(ConfigKey, Value)> {
    let of_entry = |(name, value): (&String, &Value)| match value {
        Value::Table(below) if !below.is_empty() => leaves(below)
            .into_iter()
            .map(|(rest, leaf)| ([parse(name), rest].concat(), leaf))
            .collect(),
        leaf => vec![(parse(name), leaf.clone())],
    };
    table.iter().flat_map(of_entry).collect()
}

/// Sets a key, making tables on the way. In a list of tables, a key without a number is set in
/// every entry, so `class.share` reaches all classes.
pub(super) fn set(root: &mut Value, key: &[String], value: &Value) -> Result<()> {
    set_below(root, &schema::SETTINGS, key, value).map_err(|cause| {
        Error::setting(key.join("."), format!("cannot be set: {cause}"))
            .help("`sidelink check` prints the config with all its keys")
    })
}

fn set_below(at: &mut Value, shape: &Json, key: &[String], value: &Value) -> Result<(), String> {
    let Some((name, rest)) = key.split_first() else {
        match value {
            Value::Table(table) if at.is_table() => {
                return table.iter().try_for_each(|(name, value)| {
                    set_below(at, shape, std::slice::from_ref(name), value)
                });
            }
            _ => *at = value.clone(),
        }
        return Ok(());
    };
    match (at, name.parse::<usize>()) {
        (Value::Table(table), _) => {
            if let Some(rivals) = ALTERNATIVES.iter().find(|keys| keys.contains(&name.as_str())) {
                table.retain(|key, _| key == name || !rivals.contains(&key));
            }
            let shape = &shape["properties"][name];
            set_below(table.entry(name).or_insert_with(|| schema::blank(shape)), shape, rest, value)
        }
        (Value::Array(items), _) if items.is_empty() => Err("the list is empty".into()),
        (Value::Array(items), Ok(place)) => {
            let too_short = format!("the list has {} entries, counted from 0", items.len());
            set_below(items.get_mut(place).ok_or(too_short)?, &shape["items"], rest, value)
        }
        (Value::Array(items), Err(_)) => {
            items.iter_mut().try_for_each(|item| set_below(item, &shape["items"], key, value))
        }
        (other, _) => Err(format!("{other} has no key {name}")),
    }
}

/// Sets a key in a whole config, so that neither a scenario nor the sweep overrides it.
pub(super) fn set_over_layers(document: &mut Value, key: &[String], value: &Value) -> Result<()> {
    let (layer, inner) = split_layer(key);
    if !layer.is_empty() {
        if inner.is_empty() {
            return set(document, key, value);
        }
        let inner = parse(&inner.join("."));
        if layer[0] == "variant" {
            release_from_layers(document, key, value)?;
        }
        if let Some(Value::Table(layer)) =
            layer.iter().try_fold(&mut *document, |at, part| at.get_mut(part))
        {
            *layer = flat(leaves_outside(layer, &inner));
        }
        return set(document, &[layer, &[inner.join(".")]].concat(), value);
    }
    if let Some(table) = value.as_table().filter(|table| !table.is_empty()) {
        return table.iter().try_for_each(|(name, value)| {
            set_over_layers(document, &[key, std::slice::from_ref(name)].concat(), value)
        });
    }
    release_from_layers(document, key, value)?;
    set(document, key, value)
}

/// Changes the sweep and the scenarios so that they leave this key at this value.
fn release_from_layers(document: &mut Value, key: &[String], value: &Value) -> Result<()> {
    if let Some(Value::Table(sweep)) = document.get_mut("sweep") {
        let mut kept = leaves_outside(sweep, key);
        for (swept, values) in kept.iter_mut().filter(|(swept, _)| overlap(swept, key)) {
            set_in_swept(swept, values, key, value)?;
        }
        *sweep = flat(kept);
    }
    if let Some(Value::Table(groups)) = document.get_mut("scenario") {
        for group in groups.iter_mut().filter_map(|(_, group)| group.as_table_mut()) {
            let mut kept = leaves_outside(group, key);
            // The scenario may have its own list, such as of classes, which would replace the one
            // that is set below.
            if kept.iter().any(|(leaf, _)| overlap(leaf, key)) {
                kept.push((key.into(), value.clone()));
            }
            *group = flat(kept);
        }
    }
    Ok(())
}

/// Sets a key inside each of the tables or lists that are swept.
fn set_in_swept(
    swept: &ConfigKey,
    values: &mut Value,
    key: &[String],
    value: &Value,
) -> Result<()> {
    let refusal = |cause: &str| {
        Error::setting(key.join("."), format!("cannot be set: {cause}"))
            .help(format!("change {} under [sweep]", swept.join(".")))
    };
    let rest = key.strip_prefix(swept.as_slice()).ok_or_else(|| refusal("it is swept"))?;
    let mut each = values.as_array_mut().into_iter().flatten();
    each.try_for_each(|at| set_below(at, schema::at(swept), rest, value))
        .map_err(|cause| refusal(&cause))
}

/// Splits a key into its layer, if any (`sweep`, `scenario.NAME` or `variant.NAME`), and the rest.
pub(super) fn split_layer(key: &[String]) -> (&[String], &[String]) {
    key.split_at(match key[0].as_str() {
        "sweep" => 1,
        "scenario" | "variant" => key.len().min(2),
        _ => 0,
    })
}

fn leaves_outside(layer: &Table, key: &[String]) -> Vec<(ConfigKey, Value)> {
    leaves(layer).into_iter().filter(|(leaf, _)| !covers(key, leaf)).collect()
}

fn flat(leaves: Vec<(ConfigKey, Value)>) -> Table {
    leaves.into_iter().map(|(leaf, value)| (leaf.join("."), value)).collect()
}

fn is_number(part: &str) -> bool {
    part.parse::<usize>().is_ok()
}

/// Whether `outer` is `key`, or a table above it. List indices that only `key` has are skipped.
pub(super) fn covers(outer: &[String], key: &[String]) -> bool {
    shared_parts(outer, key).0 == outer.len()
}

/// Whether two keys reach the same value, in whole or in part.
pub(super) fn overlap(first: &[String], second: &[String]) -> bool {
    match (first, second) {
        ([a, first @ ..], [b, second @ ..]) if a == b => overlap(first, second),
        ([a, rest @ ..], [b, ..]) if is_number(a) && !is_number(b) => overlap(rest, second),
        ([a, ..], [b, rest @ ..]) if is_number(b) && !is_number(a) => overlap(first, rest),
        _ => first.is_empty() || second.is_empty(),
    }
}

/// How many parts of each key agree from the start, skipping list indices that only `key` has.
fn shared_parts(outer: &[String], key: &[String]) -> (usize, usize) {
    let (mut in_outer, mut in_key) = (0, 0);
    while let (Some(a), Some(b)) = (outer.get(in_outer), key.get(in_key)) {
        if a == b {
            in_outer += 1;
        } else if is_number(a) || !is_number(b) {
            break;
        }
        in_key += 1;
    }
    (in_outer, in_key)
}

/// Where a config's text has its keys.
pub(super) struct Lines<'a> {
    text: &'a str,
    document: DeValue<'a>,
}

impl<'a> Lines<'a> {
    pub fn of(text: &'a str) -> Self {
        let table = DeTable::parse(text).map(|table| table.into_inner()).unwrap_or_default();
        Self { text, document: DeValue::Table(table) }
    }

    /// How many parts of `key` the text spells out, and the line of the last of them.
    pub fn find(&self, key: &[String]) -> Option<(usize, u64)> {
        find(&self.document, key).map(|(parts, offset)| (parts, line_at(self.text, offset)))
    }
}

pub(super) fn line_at(text: &str, offset: usize) -> u64 {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() as u64 + 1
}

fn find(at: &DeValue, key: &[String]) -> Option<(usize, usize)> {
    let descend = |parts: usize, offset: usize, below: &DeValue| {
        find(below, &key[parts..]).map_or((parts, offset), |(more, deeper)| (parts + more, deeper))
    };
    match (at, key.first()?.parse::<usize>()) {
        (DeValue::Array(items), Ok(place)) => {
            items.get(place).map(|item| descend(1, item.span().start, item.get_ref()))
        }
        (DeValue::Table(table), place) => {
            let matches = table.iter().filter_map(|(name, below)| {
                let is_plain = **name.get_ref() == key[0];
                let written = if is_plain { key[..1].into() } else { parse(name.get_ref()) };
                let (agreeing, parts) = shared_parts(&written, key);
                (agreeing > 0 && (agreeing == written.len() || parts == key.len()))
                    .then(|| descend(parts, name.span().start, below.get_ref()))
            });
            // An override of all classes stands for each of them.
            matches.max().or_else(|| {
                let (parts, offset) = place.ok().and_then(|_| find(at, &key[1..]))?;
                Some((parts + 1, offset))
            })
        }
        _ => None,
    }
}
