//! `class.allocator`: classes that keep one allocator, whichever is being compared.

use std::sync::Arc;

use indexmap::IndexSet;

use super::{Contender, Settings, variant_key};
use crate::access::{Supply, World};
use crate::allocator::registry::help_for_unknown;
use crate::study::registry::{Origin, Registry};
use crate::{Error, Result};

impl Settings {
    /// The distinct names in the classes' `allocator` keys.
    pub(super) fn pinned_names(&self) -> IndexSet<&String> {
        self.class.iter().filter_map(|class| class.allocator.as_ref()).collect()
    }

    /// These settings with the `pinned` allocators added, for the contender of this name. A class
    /// that names the contender itself is served together with those that name nothing.
    pub(super) fn beside(self, pinned: &[Contender], contender: &str) -> Self {
        let others = pinned.iter().filter(|it| it.name != contender);
        Self { pinned: others.cloned().collect(), ..self }
    }

    /// By [sender class](Self::sender_classes): whether this pinned allocator serves the class.
    /// `None` asks about the allocator that is being compared.
    pub fn served_by(&self, pinned: Option<&Contender>) -> Vec<bool> {
        let serving =
            |name: &Option<String>| self.pinned.iter().find(|it| Some(&it.name) == name.as_ref());
        let is_served = |name| serving(name).map(|it| &it.name) == pinned.map(|it| &it.name);
        self.sender_classes().iter().map(|class| is_served(&class.allocator)).collect()
    }

    /// Refuses a name that cannot serve a class.
    pub fn check_pinned(&self, pinned: &Contender) -> Result<()> {
        let class = self.class.iter().position(|it| it.allocator.as_ref() == Some(&pinned.name));
        let fault = |cause: &str| {
            Error::setting(
                format!("class[{}].allocator", class.unwrap_or(0)),
                format!("= {:?} {cause}", pinned.name),
            )
        };
        if pinned.descriptor.origin == Origin::Absent {
            let known = Registry::built_in().iter().map(|it| it.name.as_str());
            Err(fault("is not an allocator or a variant")
                .help(help_for_unknown(pinned.allocator(), known)))
        } else if pinned.descriptor.scheme.supply == Supply::Policy {
            Err(fault("names agents, which can only be compared")
                .help("list them in allocators, and give the other classes an allocator"))
        } else if !pinned.candidates.is_empty() {
            Err(fault("names a variant that is tuned")
                .help("give the class a variant without tune"))
        } else if self.snapshot.is_some() {
            Err(fault("is set, but a snapshot has one allocator").help("remove it"))
        } else {
            Ok(())
        }
    }

    /// Warnings about keys of a class's variant that the `world` of these settings does not use.
    pub fn pinned_notes(&self, world: &World) -> Vec<String> {
        let mut notes = Vec::new();
        for (place, (pinned, own)) in self.pinned.iter().zip(&world.others).enumerate() {
            let is_guest = world.with_others().take(place + 1).any(|it| it.has_technology_of(own));
            for (key, _) in pinned.variant.iter().flat_map(|variant| &variant.overrides) {
                let reason = match key[0].as_str() {
                    "coexistence" => {
                        "all keep to the split of the allocator that is being compared"
                    }
                    "radio" | "buildings" if is_guest && key[key.len() - 1] != "tx_power_dbm" => {
                        "stations of one technology share one channel"
                    }
                    _ => continue,
                };
                let key = format!("{}.{}", variant_key(&pinned.name), key.join("."));
                notes.push(format!("{key} is not used for a class.allocator, since {reason}"));
            }
        }
        notes
    }

    pub(super) fn add_warmup_to_pinned(&mut self, warmup_s: f64) {
        self.pinned.iter_mut().for_each(|it| Arc::make_mut(&mut it.settings).add_warmup(warmup_s));
    }
}
