//! Dotted keys, such as `class[0].share`: setting them in a table, and finding their line.

use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use crate::{Error, Result};

pub(super) type Key = Vec<String>;

/// Splits at dots and brackets, except inside quotes.
pub(super) fn parse(dotted: &str) -> Key {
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
pub(super) fn leaves(table: &Table) -> Vec<(Key, Value)> {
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
    set_below(root, key, value).map_err(|cause| {
        Error::setting(key.join("."), format!("cannot be set: {cause}"))
            .help("`sidelink check` prints the config with all its keys")
    })
}

fn set_below(at: &mut Value, key: &[String], value: &Value) -> Result<(), String> {
    let Some((name, rest)) = key.split_first() else {
        match value {
            Value::Table(table) if at.is_table() => {
                return table.iter().try_for_each(|(name, value)| {
                    set_below(at, std::slice::from_ref(name), value)
                });
            }
            _ => *at = value.clone(),
        }
        return Ok(());
    };
    match (at, name.parse::<usize>()) {
        (Value::Table(table), _) => {
            let empty = Value::Table(Table::new());
            // A config without [[class]] has one class, of defaults.
            let missing = if name == "class" { Value::Array(vec![empty]) } else { empty };
            set_below(table.entry(name).or_insert(missing), rest, value)
        }
        (Value::Array(items), Ok(place)) => {
            let length = items.len();
            set_below(
                items
                    .get_mut(place)
                    .ok_or(format!("the list has {length} entries, counted from 0"))?,
                rest,
                value,
            )
        }
        (Value::Array(items), Err(_)) => {
            items.iter_mut().try_for_each(|item| set_below(item, key, value))
        }
        (other, _) => Err(format!("{other} has no key {name}")),
    }
}

/// Whether one key is the other, or a table above it. Numbers in lists are passed over where only
/// `key` has them.
pub(super) fn covers(outer: &[String], key: &[String]) -> bool {
    let unnumbered: Vec<String> =
        key.iter().filter(|part| part.parse::<usize>().is_err()).cloned().collect();
    key.starts_with(outer) || unnumbered.starts_with(outer)
}

/// How many parts of `key` the text spells out, and the line of the last of them.
pub(super) fn line_of(text: &str, key: &[String]) -> (usize, Option<u64>) {
    let Ok(document) = DeTable::parse(text) else { return (0, None) };
    let (parts, offset) = find(&DeValue::Table(document.into_inner()), key).unzip();
    (parts.unwrap_or(0), offset.map(|offset| line_at(text, offset)))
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
                let parts = if **name.get_ref() == key[0] {
                    1
                } else {
                    Some(parse(name.get_ref())).filter(|parts| key.starts_with(parts))?.len()
                };
                Some(descend(parts, name.span().start, below.get_ref()))
            });
            // An override of all classes stands for each of them.
            matches.max().or_else(|| {
                place
                    .ok()
                    .and_then(|_| find(at, &key[1..]))
                    .map(|(parts, offset)| (parts + 1, offset))
            })
        }
        _ => None,
    }
}
