//! The config's JSON Schema, and the check of a TOML value against it.
//!
//! The settings types are the one source of keys, types, ranges and descriptions: for editors,
//! for error messages and for the config reference.

use std::sync::LazyLock;

use schemars::generate::SchemaSettings;
use serde_json::{Value as Json, json};
use toml::Value;

use super::{Settings, keys};
use crate::application::settings::{is_users_key, keys_of};
use crate::base::error::suggest;
use crate::{Error, Result};

/// The schema of one scenario's settings.
pub(super) static SETTINGS: LazyLock<Json> = LazyLock::new(|| {
    let generator = SchemaSettings::draft07()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator();
    let mut schema = generator.into_root_schema_for::<Settings>().to_value();
    tidy(&mut schema);
    schema
});

/// The schema of a whole config file.
pub(crate) fn of_file() -> Json {
    let mut schema = SETTINGS.clone();
    let warmup = &mut schema["properties"]["warmup_s"];
    warmup["type"] = json!(["number", "string"]);
    warmup["pattern"] = "^auto$".into();
    schema["properties"]["application"]["items"]["additionalProperties"] = true.into();
    schema["properties"]["sweep"] = json!({
        "description": "Lists of values for dotted keys, such as `\"mobility.density_per_km\" = [100, 200]`. Every combination is a scenario.",
        "type": "object",
        "additionalProperties": { "type": ["array", "object"] },
    });
    schema["properties"]["scenario"] = json!({
        "description": "Named sets of overrides, such as `[scenario.city.mobility]`. Each is a scenario, and is combined with the sweep.",
        "type": "object",
        "additionalProperties": { "type": "object" },
    });
    schema["properties"]["variant"] = json!({
        "description": "Allocators with settings of their own. `[variant.NAME]` has an `allocator`, an optional `label`, an optional `tune`, and overrides of any keys that leave the vehicles and the metrics alone. List NAME in `allocators`.",
        "type": "object",
        "additionalProperties": { "type": "object" },
    });
    schema
}

/// Removes null, which TOML lacks, gives every choice one form, and closes every table.
fn tidy(schema: &mut Json) {
    let Some(node) = schema.as_object_mut() else { return };
    if let Some(Json::Array(mut options)) = node.shift_remove("anyOf")
        && let Json::Object(inner) = options.swap_remove(0)
    {
        for (key, value) in inner {
            node.entry(key).or_insert(value);
        }
    }
    if let Some(Json::Array(options)) = node.shift_remove("oneOf") {
        let words = |option: &Json| {
            option["enum"].as_array().cloned().unwrap_or_else(|| vec![option["const"].clone()])
        };
        node.insert("type".into(), "string".into());
        node.insert("enum".into(), options.iter().flat_map(words).collect());
    }
    if let Some(Json::Array(types)) = node.get("type") {
        node["type"] = types[0].clone();
    }
    if let Some(Json::Array(words)) = node.get_mut("enum") {
        words.retain(|word| !word.is_null());
    }
    if let Some(Json::String(text)) = node.get_mut("description") {
        *text = text.replace('\n', " ");
    }
    node.retain(|key, value| {
        key != "format"
            && !(key == "default" && (value.is_null() || value.is_object() || value[0].is_object()))
    });
    node.get_mut("items").into_iter().for_each(tidy);
    if let Some(Json::Object(properties)) = node.get_mut("properties") {
        properties.values_mut().for_each(tidy);
        node.insert("additionalProperties".into(), false.into());
    }
}

/// The schema of a key, or null if it is not known.
pub(super) fn at(key: &[String]) -> &'static Json {
    let key = if key.len() > 2 && key[0] == "variant" { &key[2..] } else { key };
    key.iter().fold(&*SETTINGS, |schema, part| match schema.get("items") {
        Some(items) if part.parse::<usize>().is_ok() => items,
        Some(items) => &items["properties"][part],
        None => &schema["properties"][part],
    })
}

/// What stands for a missing value when a part of it is set.
pub(super) fn blank(schema: &Json) -> Value {
    let table = Value::Table(toml::Table::new());
    match schema["items"]["type"].as_str() {
        None => table,
        Some("object") => vec![table].into(),
        Some(_) => Value::try_from(&schema["default"]).unwrap_or(Value::Array(Vec::new())),
    }
}

/// What a value typed on the command line means for its key: `name=12` is text, and
/// `allocators=mikp,random` is a list.
pub(super) fn interpret(key: &[String], typed: &str) -> Value {
    let parse = |text: &str| text.trim().parse::<Value>().ok().filter(|value| !value.is_datetime());
    let (layer, inner) = keys::split_layer(key);
    let expected = at(&keys::parse(&inner.join(".")));
    let entry = if layer == ["sweep"] { Some(expected) } else { expected.get("items") };
    match (parse(typed), entry) {
        (Some(list @ Value::Array(_)), Some(_)) => list,
        (None, Some(entry)) if entry["type"] == "string" => {
            typed.trim_matches(['[', ']']).split(',').map(str::trim).collect::<Vec<_>>().into()
        }
        (None, Some(_)) => parse(&format!("[{typed}]")).unwrap_or(typed.into()),
        (Some(value), _) if !value.is_str() && inner == ["label"] => typed.into(),
        (Some(value), _) if expected["type"] != "string" || value.is_str() => value,
        _ => typed.into(),
    }
}

/// Checks `value`, found at `key`. A whole float where an integer belongs becomes that integer.
pub(super) fn check(schema: &Json, key: &str, value: &mut Value) -> Result<()> {
    let kind = schema["type"].as_str().unwrap_or_default();
    match (kind, &mut *value) {
        ("object", Value::Table(table)) => check_table(schema, key, table),
        ("array", Value::Array(items)) => {
            check_length(schema, key, items.len())?;
            items.iter_mut().enumerate().try_for_each(|(place, item)| {
                check(&schema["items"], &format!("{key}[{place}]"), item)
            })
        }
        ("integer", &mut Value::Float(number)) if number.fract() == 0.0 && number.abs() < 9e15 => {
            *value = Value::Integer(number as i64);
            check(schema, key, value)
        }
        ("integer" | "number", &mut Value::Integer(number)) => {
            check_range(schema, key, number as f64, value)
        }
        ("number", &mut Value::Float(number)) => check_range(schema, key, number, value),
        ("string", Value::String(word)) => match words(schema) {
            Some(known) if !known.contains(&word.as_str()) => {
                Err(Error::setting(key, format!("= {word:?} is not known"))
                    .help(suggest(word, known)))
            }
            _ => Ok(()),
        },
        ("boolean", Value::Boolean(_)) => Ok(()),
        _ => Err(wrong_type(schema, key, value)),
    }
}

fn words(schema: &Json) -> Option<Vec<&str>> {
    Some(schema["enum"].as_array()?.iter().filter_map(Json::as_str).collect())
}

fn check_table(schema: &Json, key: &str, table: &mut toml::Table) -> Result<()> {
    let below = |name: &str| if key.is_empty() { name.to_owned() } else { format!("{key}.{name}") };
    // An application's kind decides which keys it has, and checks those that are not listed here.
    let kind =
        table.get("kind").and_then(Value::as_str).filter(|_| key.starts_with("application["));
    let kind = kind.map(String::from);
    for (name, value) in table.iter_mut() {
        match schema["properties"].get(name) {
            Some(_) if kind.as_ref().is_some_and(|kind| is_users_key(kind, name)) => {}
            None if kind.as_ref().is_some_and(|kind| keys_of(kind).is_none()) => {}
            Some(property) => check(property, &below(name), value)?,
            None if schema["additionalProperties"] == true => {}
            None => {
                return Err(Error::setting(below(name), "is not a known key")
                    .help(keys::hints::for_unknown(schema, key, name)));
            }
        }
    }
    let mut required = schema["required"].as_array().into_iter().flatten().filter_map(Json::as_str);
    match required.find(|name| !table.contains_key(*name)) {
        Some(name) => {
            Err(Error::setting(below(name), "is missing").help(format!("add {name} = …")))
        }
        None => Ok(()),
    }
}

/// What to tell a user who names a key that does not exist.
pub(super) fn help_for(key: &[String]) -> String {
    let known = (0..key.len()).rev().find(|&parts| !at(&key[..parts]).is_null()).unwrap_or(0);
    let table = at(&key[..known]);
    match table.get("items").unwrap_or(table) {
        table if table["properties"].is_object() => {
            keys::hints::for_unknown(table, &key[..known].join("."), &key[known])
        }
        _ => format!("did you mean {}?", key[..known].join(".")),
    }
}

fn check_length(schema: &Json, key: &str, length: usize) -> Result<()> {
    let [fewest, most] = ["minItems", "maxItems"].map(|bound| schema[bound].as_u64());
    let help = match (fewest, most) {
        (Some(count), _) if fewest == most && length as u64 != count => format!("give {count}"),
        (Some(fewest), _) if (length as u64) < fewest => format!("give {fewest} at least"),
        (_, Some(most)) if length as u64 > most => format!("the limit is {most}"),
        _ => return Ok(()),
    };
    Err(Error::setting(key, format!("has {length} entries")).help(help))
}

fn check_range(schema: &Json, key: &str, number: f64, written: &Value) -> Result<()> {
    let [lowest, highest] = ["minimum", "maximum"].map(|bound| schema[bound].as_f64());
    if number.is_finite()
        && lowest.is_none_or(|lowest| number >= lowest)
        && highest.is_none_or(|highest| number <= highest)
    {
        return Ok(());
    }
    let help = match (lowest, highest) {
        (Some(lowest), Some(highest)) => format!("the limit is {lowest} to {highest}"),
        (Some(lowest), None) => format!("use {lowest} or more"),
        _ => "use a finite number".into(),
    };
    Err(Error::setting(key, format!("= {} is out of range", shown(written))).help(help))
}

fn wrong_type(schema: &Json, key: &str, value: &Value) -> Error {
    let (wanted, remedy) = match schema["type"].as_str() {
        Some("object") => {
            ("a table", format!("write [{key}] on a line of its own, and its keys below"))
        }
        Some("array") if schema["items"]["type"] == "object" => {
            ("a list of tables", format!("write [[{key}]] above each entry"))
        }
        Some("array") => {
            ("a list", "put the values in [square brackets], with commas between".into())
        }
        Some("integer") => ("a whole number", "write it without quotes, unit or fraction".into()),
        Some("number") if key == "warmup_s" => {
            ("a number or \"auto\"", "write the seconds without quotes or unit".into())
        }
        Some("number") => (
            "a number",
            "write it without quotes or unit, and with a decimal point, not a comma".into(),
        ),
        Some("boolean") => ("true or false", "write one of those, without quotes".into()),
        _ => (
            "text",
            words(schema).map_or("put it in \"quotes\"".into(), |known| suggest("", known)),
        ),
    };
    let help = if value.is_array() && schema["type"] != "object" {
        "to try several values, list them under [sweep]".into()
    } else {
        remedy
    };
    Error::setting(key, format!("= {} is not {wanted}", shown(value))).help(help)
}

fn shown(value: &Value) -> String {
    let text = match value {
        Value::Float(number) => format!("{number:?}"),
        other => other.to_string(),
    };
    text.char_indices().nth(60).map_or(text.clone(), |(end, _)| format!("{}…", &text[..end]))
}
