//! `[variant.NAME]`: an allocator with a label and settings of its own.

use std::sync::Arc;

use toml::Value;

use super::Settings;
use super::keys::ConfigKey;
use super::tuning::{Candidate, Overrides, Tune};
use crate::study::registry::Descriptor;
use crate::{Error, Result};

/// Keys that a variant may not set. They decide the vehicles or what is counted, which all
/// allocators of a scenario share.
pub(super) const COMMON_KEYS: [&str; 11] = [
    "seed",
    "runs",
    "duration_s",
    "warmup_s",
    "allocators",
    "mobility",
    "roadside",
    "metrics",
    "snapshot",
    "precision",
    "search",
];

/// One name in a scenario's `allocators`.
#[derive(Clone)]
pub(crate) struct Contender {
    pub name: String,
    /// The allocator or scheme that does the work.
    pub descriptor: Arc<Descriptor>,
    /// `None` unless the name is that of a variant.
    pub variant: Option<Variant>,
    /// The scenario's settings, or a variant's own before any tuning.
    pub settings: Arc<Settings>,
    /// The settings that tuning tries; empty unless this is a tuned variant.
    pub candidates: Vec<Candidate>,
}

impl std::fmt::Debug for Contender {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl Contender {
    /// The name of the allocator or scheme that does the work.
    pub fn allocator(&self) -> &str {
        &self.descriptor.name
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Variant {
    pub allocator: String,
    pub label: Option<String>,
    /// The variant's keys in order. A later one wins.
    pub(super) overrides: Overrides,
    pub(super) tune: Tune,
}

impl Variant {
    /// `entries` are the keys of the variant's table, and then any that a scenario or the sweep
    /// gives it.
    pub(super) fn new(name: &str, entries: Vec<(ConfigKey, Value)>) -> Result<Self> {
        let fault =
            |key: &str, cause: String| Error::setting(format!("{}.{key}", table_key(name)), cause);
        let (mut allocator, mut label, mut overrides) = (None, None, Vec::new());
        let mut tune = Tune::Off;
        for (key, value) in entries {
            match (key[0].as_str(), value) {
                ("allocator", Value::String(text)) if key.len() == 1 => allocator = Some(text),
                ("label", Value::String(text)) if key.len() == 1 => label = Some(text),
                (own @ ("allocator" | "label"), _) => {
                    return Err(fault(own, "is not text".into()).help("put it in \"quotes\""));
                }
                ("tune", value) => tune.set(name, &key[1..], value)?,
                ("allocators", _) => {
                    return Err(fault("allocators", "is a list of the whole scenario".into())
                        .help("name the variant's one allocator with allocator = \"mikp\""));
                }
                (common, _) if COMMON_KEYS.contains(&common) => {
                    return Err(fault(&key.join("."), "would change the vehicles or what is counted".into())
                        .help("allocators are compared on the same of both: set it in a [scenario.NAME] or under [sweep]"));
                }
                (_, value) => overrides.push((key, value)),
            }
        }
        let is_built_in = crate::access::names().any(|known| known == name);
        let allocator = match allocator {
            Some(other) if is_built_in && other != name => {
                return Err(fault(
                    "allocator",
                    format!("= {other:?} would run under the name of {name}"),
                )
                .help("give the variant a name that no allocator has"));
            }
            Some(allocator) => allocator,
            None if is_built_in => name.into(),
            None => {
                return Err(fault("allocator", "is missing".into())
                    .help("add one, such as allocator = \"mikp\""));
            }
        };
        Ok(Self {
            allocator,
            label: label.filter(|label| !label.trim().is_empty()),
            overrides,
            tune,
        })
    }
}

/// The dotted key of a variant's table.
pub(crate) fn table_key(name: &str) -> String {
    let is_bare = name.chars().all(|it| it.is_ascii_alphanumeric() || "-_".contains(it));
    if is_bare { format!("variant.{name}") } else { format!("variant.{name:?}") }
}

/// Checks the rule that a variant may change what a class sends, but not which vehicles there are
/// or their classes.
pub(super) fn check_same_vehicles(scenario: &Settings, variant: &Settings) -> Result<()> {
    let members = |settings: &Settings| {
        settings
            .class
            .iter()
            .map(|class| (class.share, class.types.clone(), class.allocator.clone()))
            .collect::<Vec<_>>()
    };
    let flows = |it: &Settings| {
        it.flow.iter().map(|flow| (flow.name.clone(), flow.class.clone())).collect::<Vec<_>>()
    };
    let key = if members(scenario) != members(variant) {
        "class"
    } else if flows(scenario) != flows(variant) {
        "flow"
    } else if scenario.mobility.platoons != variant.mobility.platoons {
        "application"
    } else if scenario.snapshot.is_some()
        && scenario.clustering.fixed_vehicles() != variant.clustering.fixed_vehicles()
    {
        "clustering.fixed"
    } else {
        return Ok(());
    };
    Err(Error::setting(key, "gives this variant other vehicles, or gives them other classes").help(
        "keep the flows, the number of classes, their shares, types and allocators; to vary those, use a [scenario.NAME]",
    ))
}
