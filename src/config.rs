//! From a TOML file to validated scenarios. Each module owns the type of its own table.

mod keys;
mod resolved;
mod scenarios;
pub(crate) mod schema;
mod settings;
mod snapshot;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use self::keys::Key;
pub(crate) use self::scenarios::Scenario;
pub(crate) use self::settings::{OutputSettings, OverlaySettings, PublishedRates, Settings};
pub(crate) use self::snapshot::{Placement, SnapshotSettings};
use crate::{Error, Result, input};

/// No key of a config is nested nearly this deep.
const LONGEST_KEY: usize = 16;

/// An experiment's description, as the user wrote it. `docs/config.md` lists the keys.
///
/// Only its syntax is checked here; the rest is checked before anything runs.
#[derive(Debug, Clone)]
pub struct Config {
    /// For messages.
    origin: PathBuf,
    text: String,
    document: Value,
    /// The keys given to [`Config::set`], each with the text that set it.
    overrides: Vec<(Key, String)>,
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
    /// `value` is TOML, or else taken as a string.
    pub fn set(mut self, key: &str, value: &str) -> Result<Self> {
        let (parts, written) = (keys::parse(key), format!("--set {key}={value}"));
        if parts.len() > LONGEST_KEY || parts.iter().any(String::is_empty) {
            return Err(Error::input(format!("{} is not a key", input::quoted(key)))
                .at("--set")
                .help("write a dotted key, such as radio.tx_power_dbm"));
        }
        let parsed = value.trim().parse::<Value>().ok().filter(|parsed| !parsed.is_datetime());
        let value = scenarios::as_expected(&parts, parsed, value);
        scenarios::override_everywhere(&mut self.document, &parts, &value)
            .map_err(|error| error.at(&written))?;
        self.overrides.push((parts, written));
        Ok(self)
    }

    fn from_text(origin: PathBuf, text: String) -> Result<Self> {
        let document =
            text.parse::<Table>().map_err(|error| syntax_error(&origin, &text, &error))?;
        Ok(Self { origin, text, document: Value::Table(document), overrides: Vec::new() })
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
        let Some(key) = error.key().map(keys::parse) else { return error };
        let in_scenario = scenario.map(|name| vec!["scenario".to_owned(), name.to_owned()]);
        let layers = [Some(vec!["sweep".to_owned()]), in_scenario, Some(Vec::new())];
        let mut candidates = Vec::new();
        for layer in layers.into_iter().flatten() {
            let whole = [layer.as_slice(), &key].concat();
            if let Some(written) = self.override_of(&whole).or(self.override_of(&key)) {
                return error.at(written);
            }
            let (parts, line) = keys::line_of(&self.text, &whole);
            candidates.extend(line.map(|line| (parts.saturating_sub(layer.len()), line)));
        }
        // The most exact match; of equals, the layer that wins.
        match candidates
            .into_iter()
            .rev()
            .filter(|&(parts, _)| parts > 0)
            .max_by_key(|&(parts, _)| parts)
        {
            Some((_, line)) => error.at_line(&self.origin, line),
            None => error.at(self.origin.display()),
        }
    }
}

fn syntax_error(origin: &Path, text: &str, error: &toml::de::Error) -> Error {
    let line = keys::line_at(text, error.span().map_or(0, |span| span.start));
    let written = text.lines().nth(line as usize - 1).unwrap_or_default().trim();
    let has_decimal_comma = written
        .as_bytes()
        .windows(3)
        .any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
    let help = if written.contains(['“', '”', '‘', '’']) {
        "use straight \"quotes\""
    } else if written.contains('\\') {
        "write a path with / or in 'single quotes'"
    } else if has_decimal_comma && !written.contains('[') {
        "write a decimal point, not a comma"
    } else if error.message().contains("duplicate") {
        "give each key and each [table] once"
    } else {
        "a config is TOML: key = value, with text in \"quotes\" and lists in [brackets]"
    };
    Error::input(format!("{}, in {}", error.message().trim(), input::quoted(written)))
        .at_line(origin, line)
        .help(help)
}
