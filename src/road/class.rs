//! The `[[class]]` tables of a config: what a kind of vehicle sends, and how.

mod flow;
mod messages;
mod pattern;
pub(crate) mod traffic;

use std::ops::{Deref, DerefMut};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use self::flow::{Flow, Origin, station_classes, with_flows};
pub(crate) use self::messages::{Cast, Feedback, MessageSettings};
pub(crate) use self::pattern::{Maker, Pattern, Preset, SizeOrder, TrafficKind};
use crate::{Error, Result};

const DEFAULT_NAME: &str = "vehicles";
const DEFAULT_RATE_MBPS: f64 = 3.0;

/// A class of vehicles with the same messages. Repeat `[[class]]` for each.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Class {
    /// The name in tables and charts; by default `vehicles`, or `6 Mbps` with `rate_mbps = 6`.
    pub name: Option<String>,
    /// The class's share of the vehicles, relative to the other classes.
    #[schemars(range(min = 0, max = 1e9))]
    pub share: f64,
    /// The vehicle types of a trace that belong to this class, in place of a share.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub types: Vec<String>,
    /// The class's antenna height; by default `radio.antenna_height_m`.
    #[schemars(range(min = 0.1, max = 50))]
    pub antenna_height_m: Option<f64>,
    /// The allocator, scheme or variant that this class uses, whichever is being compared.
    pub allocator: Option<String>,
    #[serde(flatten)]
    pub messages: MessageSettings,
    /// Filled in by [`with_flows`].
    #[serde(skip)]
    pub origin: Origin,
}

/// The message keys are the class's own, as they are in a config.
impl Deref for Class {
    type Target = MessageSettings;

    fn deref(&self) -> &MessageSettings {
        &self.messages
    }
}

impl DerefMut for Class {
    fn deref_mut(&mut self) -> &mut MessageSettings {
        &mut self.messages
    }
}

impl Default for Class {
    fn default() -> Self {
        Self {
            name: None,
            share: 1.0,
            types: Vec::new(),
            antenna_height_m: None,
            allocator: None,
            messages: MessageSettings::default(),
            origin: Origin::default(),
        }
    }
}

impl Class {
    pub fn name(&self) -> String {
        let by_rate = || self.rate_mbps.map(|rate_mbps| format!("{rate_mbps} Mbps"));
        self.name.clone().or_else(by_rate).unwrap_or_else(|| DEFAULT_NAME.into())
    }

    pub fn rate_mbps(&self) -> f64 {
        self.rate_mbps.unwrap_or(DEFAULT_RATE_MBPS)
    }

    /// Whether the size of the class's messages is given, and so does not follow from its rate.
    pub fn has_size(&self) -> bool {
        self.packet_bytes.is_some() || self.sizes_bytes.is_some() || self.preset.is_some()
    }

    /// An error about one of the class's keys. The class must come from [`with_flows`].
    pub fn fault(&self, key: &str, cause: impl Into<String>, help: impl Into<String>) -> Error {
        Error::setting(format!("{}.{key}", self.origin.table), cause.into()).help(help)
    }

    /// The class's share of the vehicles that no class claims by their type.
    pub fn dealt_share(&self) -> f64 {
        if self.types.is_empty() { self.share } else { 0.0 }
    }
}

/// The class of vehicle 0, 1, 2 and so on, by the classes' shares.
pub(crate) fn deal(classes: &[Class]) -> impl Iterator<Item = usize> + use<> {
    crate::road::fleet::deal(classes.iter().map(Class::dealt_share).collect())
}

pub(crate) fn has_mcs(classes: &[Class]) -> bool {
    classes.iter().any(|class| class.mcs.is_some())
}

/// Checks the config's classes, which must [have their origins](with_flows).
pub(crate) fn validate(classes: &[Class]) -> Result<()> {
    if classes.iter().all(|class| class.share == 0.0 && class.types.is_empty()) {
        return Err(classes[0].fault(
            "share",
            "is 0, as are all others",
            "give a class a share above 0",
        ));
    }
    for (number, class) in classes.iter().enumerate() {
        let earlier = &classes[..number];
        if earlier.iter().any(|earlier| earlier.name() == class.name()) {
            let cause = match &class.name {
                Some(name) => format!("= {name:?} is taken"),
                None => format!("is missing, and its default, {:?}, is taken", class.name()),
            };
            return Err(class.fault("name", cause, "give each class its own name"));
        }
        let is_taken = |name: &&String| earlier.iter().any(|earlier| earlier.types.contains(name));
        if let Some(name) = class.types.iter().find(is_taken) {
            let cause = format!("lists {name:?}, as does an earlier class");
            return Err(class.fault("types", cause, "give each type one class"));
        }
    }
    Ok(())
}
