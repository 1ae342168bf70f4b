//! Users' selectors for modes 4 and 2, by the names that a config gives them.

use std::sync::Arc;

use super::config::{Scenario, Settings};
use super::registry::{Descriptor, Origin};
use crate::access::sensing::{MakeSelector, SelectorSource, named_selector};
use crate::access::{Supply, World};
use crate::base::error::suggest;
use crate::{Error, Result};

#[derive(Clone)]
struct NamedSelector {
    name: String,
    origin: Origin,
    make: Arc<MakeSelector>,
}

/// The registered selectors. If two have the same name, the first is used.
#[derive(Clone, Default)]
pub(crate) struct Selectors(Vec<NamedSelector>);

impl Selectors {
    pub fn add(&mut self, name: &str, origin: Origin, make: Arc<MakeSelector>) {
        self.0.insert(0, NamedSelector { name: name.into(), origin, make });
    }

    /// Gives the world the selector that its scheme or its fallback names.
    pub fn equip(&self, world: &mut World, descriptor: &Descriptor) -> Result<()> {
        // A mode 4 or 2 that is not built in stands for an environment's caller, who makes the
        // selections.
        if world.scheme.supply == Supply::Reservations && descriptor.origin != Origin::BuiltIn {
            world.selector = Some(SelectorSource::Owner);
            return Ok(());
        }
        let settings = &world.settings;
        let named = named_selector(world.scheme, &settings.allocation, settings.network.as_ref());
        let Some((key, name)) = named else { return Ok(()) };
        let unknown = || {
            let help = match self.0.is_empty() {
                true => "a selector is your own code: hand it to sidelink.run(..., selectors=...) \
                         in Python, or to Experiment::selector in Rust"
                    .into(),
                false => suggest(name, self.0.iter().map(|it| it.name.as_str())),
            };
            Error::setting(key, format!("= {name:?} is not a known selector")).help(help)
        };
        let make = Arc::clone(&self.get(name).ok_or_else(unknown)?.make);
        world.selector = Some(SelectorSource::Code(make));
        Ok(())
    }

    /// The origin of the selector that runs under these settings, if one does.
    pub fn origin(&self, settings: &Settings, descriptor: &Descriptor) -> Option<&Origin> {
        Some(self.get(name_in(settings, descriptor)?).map_or(&Origin::Absent, |it| &it.origin))
    }

    /// A note for each embedded selector that nothing in the scenarios names.
    pub fn unused(&self, scenarios: &[Scenario]) -> Vec<String> {
        let mut named = Vec::new();
        for it in scenarios.iter().flat_map(|it| it.contenders.iter().chain(&it.pinned)) {
            let all = it.candidates.iter().map(|tried| &tried.settings).chain([&it.settings]);
            named.extend(all.filter_map(|settings| name_in(settings, &it.descriptor)));
        }
        let is_unused = |it: &&NamedSelector| {
            matches!(it.origin, Origin::Embedded(_)) && !named.contains(&it.name.as_str())
        };
        let note = |it: &NamedSelector| {
            format!(
                "the selector {:?} is not run, since no mode4 or mode2 that runs has it as \
                 allocation.mode4.selector or allocation.mode2.selector",
                it.name
            )
        };
        self.0.iter().filter(is_unused).map(note).collect()
    }

    fn get(&self, name: &str) -> Option<&NamedSelector> {
        self.0.iter().find(|it| it.name == name)
    }
}

fn name_in<'a>(settings: &'a Settings, descriptor: &Descriptor) -> Option<&'a str> {
    Some(named_selector(descriptor.scheme, &settings.allocation, settings.network.as_ref())?.1)
}
