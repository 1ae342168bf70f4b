//! A hash of all that decides an allocator's results in a scenario, and of nothing else. So runs of
//! different settings are never mixed, and adding seeds or an allocator leaves the old runs valid.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Value, json};

use super::versions::MODEL_VERSION;
use crate::study::config::{KeyUse, Settings};
use crate::study::registry::{Descriptor, Origin, Registry};
use crate::{Error, Result, input};

const HEX_DIGITS: usize = 16;
/// Keys that change no run.
const PRESENTATION_KEYS: [&str; 11] = [
    "name",
    "runs",
    "allocators",
    "output",
    "overlay",
    "published",
    "figure",
    "table",
    "labels",
    "precision",
    "search",
];

/// Remembers the files' hashes, so that each is read once.
#[derive(Default)]
pub(super) struct Fingerprints {
    input_hashes: BTreeMap<String, String>,
}

impl Fingerprints {
    pub fn of(
        &mut self,
        settings: &Settings,
        descriptor: &Descriptor,
        registry: &Registry,
    ) -> Result<String> {
        let (given, mut settings) = (settings, settings.filled());
        let mut files: Vec<_> =
            settings.input_files().into_iter().map(|(_, path)| path.to_owned()).collect();
        files.extend(settings.mobility.sumo_inputs()?);
        let has_own_traffic = settings.patterns().iter().any(|pattern| pattern.own.is_some());
        let selector = registry.selectors.origin(given, descriptor);
        if descriptor.origin == Origin::Program
            || has_own_traffic
            || selector == Some(&Origin::Program)
        {
            files.push(std::env::current_exe().map_err(|error| {
                Error::failure(format!("cannot find this program's file: {error}"))
            })?);
        }
        if descriptor.is_built_in("external") {
            files.extend(settings.allocation.external.files());
        }
        let mut contents =
            files.iter().map(|path| self.hash_of(path)).collect::<Result<Vec<_>>>()?;
        for pinned in &given.pinned {
            contents.push(self.of(&pinned.settings, &pinned.descriptor, registry)?);
        }
        if let Some(Origin::Embedded(version)) = selector {
            contents.push(version.clone());
        }

        // A file counts by its content, so that a study can be moved.
        (settings.mobility.trace.path, settings.mobility.trace.activity_path) = (None, None);
        settings.mobility.network_path = None;
        (settings.radio.path_loss_table, settings.radio.gains_path) = (None, None);
        (settings.mobility.sumo, settings.mobility.sumo_timeout_s) = (None, 0.0);
        (settings.radio.bler_table, settings.allocation.external.directory) = (None, None);
        settings
            .buildings
            .iter_mut()
            .for_each(|it| (it.path, it.network_path) = Default::default());
        settings.network.iter_mut().for_each(|network| network.path = None);
        settings.allocation.external.timeout_s = 0.0;
        let mut keys = json!(settings);
        if let Some(table) = keys.as_object_mut() {
            table.retain(|key, _| !PRESENTATION_KEYS.contains(&key.as_str()));
        }
        let in_use = KeyUse::new(descriptor, given);
        let tables = keys["allocation"]
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(_, value)| value.is_object());
        let tables: Vec<String> = tables.map(|(name, _)| format!("allocation/{name}")).collect();
        for table in tables.iter().map(String::as_str).chain(["network", "congestion"]) {
            remove_idle_table(&mut keys, table, in_use);
        }
        // The default of `grant_period` follows from whether grid.subframes is given, as it always
        // is once resolved.
        let grant_period = ["allocation", "grant_period"].map(String::from);
        if in_use.why_idle(&grant_period).is_some() {
            keys["allocation"]["grant_period"] = Value::Null;
        }
        let version = match &descriptor.origin {
            Origin::Embedded(version) => Some(version),
            _ => None,
        };
        let (name, scheme) = (&descriptor.name, descriptor.scheme.name);
        let whole = json!([*MODEL_VERSION, name, keys, contents, version, scheme]).to_string();
        Ok(input::sha256_of(whole.as_bytes())[..HEX_DIGITS].into())
    }

    fn hash_of(&mut self, path: &Path) -> Result<String> {
        let name = path.display().to_string();
        if !self.input_hashes.contains_key(&name) {
            self.input_hashes.insert(name.clone(), input::sha256_hex(path)?);
        }
        Ok(self.input_hashes[&name].clone())
    }

    /// The SHA-256 of each input file, by path.
    pub fn input_hashes(&self) -> BTreeMap<String, String> {
        self.input_hashes.clone()
    }
}

/// Blanks a table that is for other allocators, so that changing it keeps this one's runs. `table`
/// has slashes between its parts.
fn remove_idle_table(keys: &mut Value, table: &str, in_use: KeyUse) {
    let Some(value) = keys.pointer_mut(&format!("/{table}")) else { return };
    let key = |name: &String| {
        table.split('/').map(String::from).chain([name.clone()]).collect::<Vec<_>>()
    };
    if value
        .as_object()
        .is_some_and(|names| names.keys().all(|name| in_use.why_idle(&key(name)).is_some()))
    {
        *value = Value::Null;
    }
}
