//! The `[[application]]` tables of a config.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::Table;

use super::perception::{self, PerceptionKeys};
use super::platoon::{self, PlatoonKeys};
use super::warning::{self, WarningKeys};
use crate::base::error::suggest;
use crate::road::class::{Cast, Class, Flow, MessageSettings, TrafficKind};
use crate::road::mobility::{MobilitySettings, Platoons, Source};
use crate::{Error, Result};

/// The default queue length for messages that are not periodic, since they may come in a burst.
const QUEUE_MESSAGES: usize = 16;

/// Code on each station that sends, reacts and measures, as `docs/applications.md` describes. Repeat
/// `[[application]]` for each. Its messages are one more flow, so it has a flow's keys too.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct ApplicationSettings {
    /// `warning`, `platoon`, `perception`, or the name of your own.
    pub kind: String,
    /// The name in tables and charts; by default the kind.
    pub name: Option<String>,
    /// The name of the class whose stations run it; by default all do.
    pub class: Option<String>,
    /// For your own kinds: the classes, flows and other applications whose messages it is told of too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub listens: Vec<String>,
    #[serde(flatten)]
    pub messages: MessageSettings,
    /// Those of its kind.
    #[serde(flatten)]
    #[schemars(with = "BuiltInKeys")]
    pub keys: Table,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it only lends the schema these keys")]
struct BuiltInKeys {
    #[serde(flatten)]
    warning: WarningKeys,
    #[serde(flatten)]
    platoon: PlatoonKeys,
    #[serde(flatten)]
    perception: PerceptionKeys,
}

/// The keys of each built-in kind.
const BUILT_IN_KEYS: [(&str, &str); 3] = [
    (warning::KIND, "source source_name area_m forwarding max_hops validity_ms"),
    (platoon::KIND, "size count gap_m leader_swing_kmh leader_swing_hz engine_lag_ms"),
    (perception::KIND, "sensor_range_m"),
];

/// The keys of a built-in kind, or `None` for a user's kind.
pub(crate) fn keys_of(kind: &str) -> Option<impl Iterator<Item = &'static str> + Clone + use<>> {
    BUILT_IN_KEYS.iter().find(|it| it.0 == kind).map(|it| it.1.split(' '))
}

/// Whether a user's kind has a key of the same name as a built-in kind's, so that the schema's
/// entry does not apply to it.
pub(crate) fn is_users_key(kind: &str, key: &str) -> bool {
    keys_of(kind).is_none()
        && BUILT_IN_KEYS.iter().any(|it| it.1.split(' ').any(|known| known == key))
}

impl ApplicationSettings {
    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.kind)
    }

    pub fn is_built_in(&self) -> bool {
        keys_of(&self.kind).is_some()
    }

    /// The keys of a built-in kind, which the schema has checked.
    pub(super) fn typed_keys<K: DeserializeOwned + Default>(&self) -> K {
        self.keys.clone().try_into().unwrap_or_default()
    }

    /// The same settings, with the defaults of a built-in kind's own keys written out.
    pub fn filled(&self) -> Self {
        let keys = match self.kind.as_str() {
            warning::KIND => Table::try_from(self.typed_keys::<WarningKeys>()).ok(),
            platoon::KIND => Table::try_from(self.typed_keys::<PlatoonKeys>()).ok(),
            perception::KIND => Table::try_from(self.typed_keys::<PerceptionKeys>()).ok(),
            _ => None,
        };
        Self { keys: keys.unwrap_or_else(|| self.keys.clone()), ..self.clone() }
    }

    /// The flow of the application's messages, with its kind's defaults. `place` is the
    /// application's index in the scenario.
    pub fn flow(&self, place: usize) -> Flow {
        let mut messages = self.messages.clone();
        if messages.preset.is_none() {
            match self.kind.as_str() {
                warning::KIND => warning::fill_in(&mut messages),
                platoon::KIND => platoon::fill_in(&mut messages),
                perception::KIND => perception::fill_in(&mut messages),
                _ => {}
            }
            if messages.traffic.get_or_insert(TrafficKind::Aperiodic.into()).kind()
                != TrafficKind::Periodic
            {
                messages.queue_messages.get_or_insert(QUEUE_MESSAGES);
            }
        }
        if self.kind == platoon::KIND && messages.cast == Some(Cast::Groupcast) {
            messages.group_size.get_or_insert(self.typed_keys::<PlatoonKeys>().size as usize);
        }
        Flow {
            name: self.name().into(),
            class: self.class.clone(),
            messages,
            application: Some(place),
        }
    }

    /// The platoons that these applications put on the road. `flows` is the number of `[[flow]]`s.
    pub fn platoons(all: &[Self], classes: &[Class], flows: usize) -> Vec<Platoons> {
        let of_kind = all.iter().enumerate().filter(|(_, it)| it.kind == platoon::KIND);
        let platoons = |(place, application): (usize, &Self)| {
            let PlatoonKeys { count, size, gap_m, .. } = application.typed_keys();
            let class = classes.iter().position(|it| Some(it.name()) == application.class);
            Platoons { further_flow: flows + place, class, count, size, gap_m }
        };
        of_kind.map(platoons).collect()
    }

    /// Checks the keys. `flow_names` are the names of all classes, flows and applications.
    pub fn validate(
        &self,
        place: usize,
        flow_names: &[String],
        mobility: &MobilitySettings,
    ) -> Result<()> {
        let fault =
            |key: &str, cause: String| Error::setting(format!("application[{place}].{key}"), cause);
        if let Some(name) = self.listens.iter().find(|name| !flow_names.contains(name)) {
            return Err(fault(
                "listens",
                format!("has {name:?}, which is no class, flow or application"),
            )
            .help(suggest(name, flow_names.iter().map(String::as_str))));
        }
        let Some(known) = keys_of(&self.kind) else { return Ok(()) };
        let foreign =
            self.keys.keys().map(String::as_str).find(|&key| known.clone().all(|it| it != key));
        if let Some(key) = foreign.or((!self.listens.is_empty()).then_some("listens")) {
            return Err(fault(key, format!("is not a key of the kind {}", self.kind))
                .help(suggest(key, known)));
        }
        if self.messages.traffic == Some(TrafficKind::None.into()) {
            let cause = format!("= \"none\" only listens, and the kind {} sends", self.kind);
            return Err(fault("traffic", cause).help("remove it"));
        }
        let checked = match self.kind.as_str() {
            warning::KIND => Ok(()),
            platoon::KIND => self.typed_keys::<PlatoonKeys>().validate(&self.messages, mobility),
            _ => perception::validate(&self.flow(place).messages),
        };
        checked.map_err(|KeyFault { key, cause, help }| fault(key, cause).help(help))
    }

    /// Checks the stations that its keys name, unless the vehicles come from a live SUMO.
    pub fn check_stations(&self, place: usize, source: &Source, units: usize) -> Result<()> {
        let Some(mut names) = (self.kind == warning::KIND).then(|| source.names()).flatten() else {
            return Ok(());
        };
        let vehicles = names.len();
        names.extend((0..units).map(|unit| format!("roadside {unit}")));
        let checked = self.typed_keys::<WarningKeys>().check_source(&names, vehicles);
        checked.map_err(|KeyFault { key, cause, help }| {
            Error::setting(format!("application[{place}].{key}"), cause).help(help)
        })
    }

    /// A note for the user about this application, if one applies.
    pub fn note(&self, mobility: &MobilitySettings, counted_ms: f64) -> Option<String> {
        match self.kind.as_str() {
            platoon::KIND => platoon::note(mobility),
            warning::KIND => self.typed_keys::<WarningKeys>().note(counted_ms),
            _ => None,
        }
    }
}

/// What is wrong with one key of a built-in kind.
pub(super) struct KeyFault {
    pub key: &'static str,
    pub cause: String,
    pub help: String,
}
