//! From a TOML file to validated scenarios. Each module owns the type of its own table.

mod checks;
mod effect;
mod idle;
mod keys;
mod layers;
mod pinned;
mod presentation;
mod questions;
mod resolved;
mod scenarios;
pub(crate) mod schema;
mod settings;
mod settling;
mod syntax;
#[cfg(test)]
mod tests;
mod tuning;
mod variants;

use std::path::{Path, PathBuf};

use toml::{Table, Value};

pub(crate) use self::effect::KeyUse;
use self::keys::ConfigKey;
pub(crate) use self::presentation::*;
pub(crate) use self::questions::{PrecisionSettings, SearchSettings};
pub(crate) use self::scenarios::Scenario;
pub(crate) use self::settings::Settings;
pub(crate) use self::tuning::Candidate;
pub(crate) use self::variants::{Contender, table_key as variant_key};
use crate::input::{self, limits::KEY_PARTS};
use crate::{Error, Result};

/// An experiment's description, as the user wrote it. `docs/config.md` lists the keys.
///
/// Only its syntax is checked here; the rest is checked before anything runs.
#[derive(Debug, Clone)]
pub struct Config {
    /// The file's path, for messages and relative paths.
    origin: PathBuf,
    text: String,
    document: Value,
    /// The keys given to [`Config::set`], each with the text that set it.
    overrides: Vec<(ConfigKey, String)>,
}

impl Config {
    /// Reads a config file. Relative paths in it start from its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(path.as_ref().into(), input::read_text(path.as_ref())?)
    }

    /// Reads a config from TOML text. Relative paths in it start from the working directory.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_text("config".into(), text.into())
    }

    /// Sets a dotted key, as `--set` does, over whatever the file, its scenarios or its sweep say.
    /// A variant keeps the keys that it sets itself; `variant.NAME.KEY` reaches those.
    /// `value` is TOML, or else taken as a string.
    pub fn set(mut self, key: &str, value: &str) -> Result<Self> {
        let (parts, written) = (keys::parse(key), format!("--set {key}={value}"));
        if parts.len() > KEY_PARTS || parts.iter().any(String::is_empty) {
            return Err(Error::input(format!("{} is not a key", input::quoted(key)))
                .at("--set")
                .help("write a dotted key, such as radio.tx_power_dbm"));
        }
        keys::set_over_layers(&mut self.document, &parts, &schema::interpret(&parts, value))
            .map_err(|error| error.at(&written))?;
        self.overrides.push((parts, written));
        Ok(self)
    }

    fn from_text(origin: PathBuf, text: String) -> Result<Self> {
        let document =
            text.parse::<Table>().map_err(|error| syntax::refusal(&origin, &text, &error))?;
        Ok(Self { origin, text, document: Value::Table(document), overrides: Vec::new() })
    }

    /// Panics unless the resolved config, read from another folder, has the same scenarios.
    #[cfg(any(test, feature = "internals"))]
    pub(crate) fn assert_resolves_to_itself(&self) {
        let meaning = |study: &scenarios::Study| {
            let of_contender = |one: &Contender| {
                let mut settings = Settings { name: None, ..one.settings.filled() };
                if one.allocator() != "external" {
                    settings.allocation.external.directory = None;
                }
                format!("{} {:?} {settings:?}", one.name, one.variant.as_ref().map(|it| &it.label))
            };
            let of = |one: &Scenario| {
                (one.name.clone(), one.contenders.iter().map(of_contender).collect::<Vec<_>>())
            };
            (study.name.clone(), study.scenarios.iter().map(of).collect::<Vec<_>>())
        };
        let first = self.study().unwrap();
        let elsewhere = Self::from_text("elsewhere/other.toml".into(), first.resolved.clone());
        let second = elsewhere.and_then(|config| config.study());
        let second = second.unwrap_or_else(|error| panic!("{error}\n{}", first.resolved));
        assert_eq!(meaning(&first), meaning(&second), "{}", first.resolved);
    }

    /// The names of the `[variant.NAME]` tables.
    pub(crate) fn variant_names(&self) -> Vec<&str> {
        let tables = self.document.get("variant").and_then(Value::as_table);
        tables.into_iter().flat_map(|tables| tables.keys().map(String::as_str)).collect()
    }

    /// Whether the key was given to [`Config::set`].
    pub(crate) fn overrides(&self, key: &str) -> bool {
        self.override_of(&keys::parse(key)).is_some()
    }

    fn override_of(&self, key: &[String]) -> Option<&str> {
        let latest = self
            .overrides
            .iter()
            .rev()
            .find(|(set, _)| keys::covers(set, key) || set.starts_with(key));
        latest.map(|(_, written)| written.as_str())
    }

    /// Adds to an error about a key the place where that key got its value.
    pub(crate) fn locate(&self, error: Error, scenario: Option<&str>) -> Error {
        self.locate_in_variant(error, scenario, None)
    }

    /// [`Config::locate`] for an error that may have arisen in a variant.
    pub(crate) fn locate_in_variant(
        &self,
        error: Error,
        scenario: Option<&str>,
        variant: Option<&str>,
    ) -> Error {
        let table = |kind: &str, name: &str| vec![kind.to_owned(), name.to_owned()];
        let mut layers = vec![Vec::new()];
        layers.extend(scenario.map(|name| table("scenario", name)));
        layers.push(vec!["sweep".to_owned()]);
        let Some(name) = variant else { return self.locate_among(error, &layers) };
        let own_tables =
            [table("variant", name), [table("variant", name), vec!["tune".into()]].concat()];
        let in_variant: Vec<ConfigKey> = own_tables
            .iter()
            .flat_map(|own| layers.iter().map(|layer| [layer.as_slice(), own].concat()))
            .collect();
        self.locate_among(error.during(format!("variant {name}")), &[layers, in_variant].concat())
    }

    /// Locates the error's key among the `layers`: config tables, each of which overrides those
    /// before it.
    fn locate_among(&self, error: Error, layers: &[ConfigKey]) -> Error {
        let Some(key) = error.key().map(keys::parse) else { return error };
        let lines = keys::Lines::of(&self.text);
        // How many of the key's parts the config spells out, and where. On a tie, the last layer
        // wins.
        let place_of = |key: &ConfigKey| {
            let in_layer = |layer: &ConfigKey| {
                let whole = [layer.as_slice(), key].concat();
                if let Some(written) = self.override_of(&whole).or(self.override_of(key)) {
                    return Some((usize::MAX, written.to_owned()));
                }
                let (parts, line) = lines.find(&whole)?;
                let parts = parts.checked_sub(layer.len()).filter(|&parts| parts > 0)?;
                Some((parts, format!("{}:{line}", self.origin.display())))
            };
            layers.iter().filter_map(in_layer).max_by_key(|&(parts, _)| parts)
        };
        // A key left at its default can be at fault only because of another key, which the message
        // names.
        let message = error.to_string();
        let named = message.split([' ', '\n', ',', ':', '(', ')']).take(100);
        let named = named.filter(|word| word.contains(['_', '.'])).map(keys::parse);
        let exact = std::iter::once(key.clone())
            .chain(named)
            .find_map(|key| place_of(&key).filter(|&(parts, _)| parts >= key.len()));
        match exact.or_else(|| place_of(&key)) {
            Some((_, place)) => error.at(place),
            None => error.at(self.origin.display()),
        }
    }
}
