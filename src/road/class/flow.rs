//! The `[[flow]]` tables of a config: further streams of messages from the same stations.
//!
//! In a run, a flow is a further class for each class that sends it. Each of its stations then has a
//! further *sender* in the [fleet](crate::road::fleet), with its own queue, grants or back-off.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Class, MessageSettings, TrafficKind};
use crate::base::error::suggest;
use crate::base::limits;
use crate::{Error, Result};

/// A further stream of messages from the stations of a class. Repeat `[[flow]]` for each. It has the
/// message keys of a class, and that class's `mcs` and `tx_power_dbm` unless it gives its own.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Flow {
    /// The name in tables and charts.
    pub name: String,
    /// The name of the class whose stations send it; by default all do.
    pub class: Option<String>,
    #[serde(flatten)]
    pub messages: MessageSettings,
    /// The place of the `[[application]]` that makes its messages, if one does. `traffic` then says
    /// only what the schemes are to expect.
    #[serde(skip)]
    pub application: Option<usize>,
}

/// Where in the config a class of a run comes from.
#[derive(Debug, Clone, Default)]
pub(crate) struct Origin {
    /// The config table that has the class's message keys, such as `flow[0]`.
    pub table: String,
    /// The index of the `[[class]]` that the sending stations belong to.
    pub station_class: usize,
    /// The flow's index. The classes' own flows come first, one for each, and then the further
    /// ones.
    pub flow: usize,
    pub is_application: bool,
}

impl Flow {
    /// The name of the flow's config table. `number` is its index among the flows.
    fn table(&self, number: usize) -> String {
        self.application.map_or(format!("flow[{number}]"), |place| format!("application[{place}]"))
    }

    fn is_sent_by(&self, class: &Class) -> bool {
        self.class.as_ref().is_none_or(|name| *name == class.name())
    }

    pub fn validate(flows: &[Self], classes: &[Class]) -> Result<()> {
        let class_names: Vec<String> = classes.iter().map(Class::name).collect();
        for (number, flow) in flows.iter().enumerate() {
            let fault = |key: &str, cause: String| {
                Error::setting(format!("{}.{key}", flow.table(number)), cause)
            };
            let mut earlier = class_names.iter().chain(flows[..number].iter().map(|it| &it.name));
            if flow.name.trim().is_empty() || earlier.any(|name| *name == flow.name) {
                return Err(fault("name", format!("= {:?} is empty or taken", flow.name))
                    .help("give each class and flow its own name"));
            }
            if let Some(name) = flow.class.as_ref().filter(|name| !class_names.contains(name)) {
                return Err(fault("class", format!("= {name:?} is not a class"))
                    .help(suggest(name, class_names.iter().map(String::as_str))));
            }
            if flow.messages.traffic == Some(TrafficKind::None.into()) && flow.application.is_none()
            {
                return Err(fault("traffic", "= \"none\" leaves the flow without messages".into())
                    .help("remove the flow"));
            }
        }
        let (pairs, most) = (with_flows(classes, flows).len(), limits::SENDER_CLASSES);
        if flows.len() > limits::FLOWS || pairs > most {
            let cause =
                format!("makes {} flows, and {pairs} pairs of a class and a flow", flows.len());
            return Err(Error::setting("flow", cause).help(format!(
                "the limits are {} and {most}, applications included",
                limits::FLOWS
            )));
        }
        Ok(())
    }
}

/// The classes of a run: those of the config, and then one for each flow and each class that sends it.
pub(crate) fn with_flows(classes: &[Class], flows: &[Flow]) -> Vec<Class> {
    let own = |(number, class): (usize, &Class)| {
        let table = format!("class[{number}]");
        let origin = Origin { table, station_class: number, flow: number, is_application: false };
        Class { origin, ..class.clone() }
    };
    let mut all: Vec<Class> = classes.iter().enumerate().map(own).collect();
    for (number, flow) in flows.iter().enumerate() {
        let sending = classes.iter().enumerate().filter(|(_, class)| flow.is_sent_by(class));
        all.extend(sending.map(|(station_class, class)| Class {
            name: Some(flow.name.clone()),
            share: 0.0,
            types: Vec::new(),
            messages: MessageSettings {
                mcs: flow.messages.mcs.or(class.mcs),
                tx_power_dbm: flow.messages.tx_power_dbm.or(class.tx_power_dbm),
                ..flow.messages.clone()
            },
            origin: Origin {
                table: flow.table(number),
                station_class,
                flow: classes.len() + number,
                is_application: flow.application.is_some(),
            },
            ..class.clone()
        }));
    }
    all
}

/// How many of a run's classes are those of the config.
pub(crate) fn station_classes(classes: &[Class]) -> usize {
    classes.partition_point(|class| class.origin.flow == class.origin.station_class)
}
