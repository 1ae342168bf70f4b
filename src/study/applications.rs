//! The kinds of application that an experiment knows, and what the config makes of them.

use std::sync::{Arc, LazyLock};

use super::config::Settings;
use super::registry::Origin;
use crate::access::World;
use crate::application::host;
use crate::application::kinds::{Kind, Prepared};
use crate::application::settings::ApplicationSettings;
use crate::base::error::suggest;
use crate::report::plan::PlannedApplication;
use crate::{Error, Result, input};

/// The known kinds of application. If two have the same name, the first is used.
#[derive(Clone)]
pub(crate) struct Kinds(Vec<(Arc<Kind>, Origin)>);

impl Default for Kinds {
    fn default() -> Self {
        Self(Kind::built_in().map(|kind| (Arc::new(kind), Origin::BuiltIn)).into())
    }
}

impl Kinds {
    pub fn add(&mut self, kind: Kind, origin: Origin) {
        self.0.insert(0, (Arc::new(kind), origin));
    }

    fn get(&self, name: &str) -> Option<&(Arc<Kind>, Origin)> {
        self.0.iter().find(|(kind, _)| kind.name == name)
    }

    /// Gives the world the code of each application that the settings name.
    pub fn attach(&self, settings: &Settings, world: &mut World) -> Result<()> {
        let prepare = |(place, application): (usize, &ApplicationSettings)| {
            let (name, key) = (&application.kind, format!("application[{place}].kind"));
            match self.get(name) {
                Some((_, origin)) if *origin != Origin::BuiltIn && application.is_built_in() => {
                    Err(Error::setting(key, format!("= {name:?} is both built in and your own"))
                        .help("give yours another name"))
                }
                Some((kind, _)) => {
                    let check =
                        |source| application.check_stations(place, source, settings.roadside.len());
                    world.source.as_deref().map_or(Ok(()), check)?;
                    kind.prepare(application, place)
                }
                None => {
                    let known = suggest(name, self.0.iter().map(|(kind, _)| kind.name.as_str()));
                    Err(Error::setting(key, format!("= {name:?} is not known"))
                        .help(known + "; your own kinds run from Rust or Python, as docs/applications.md shows"))
                }
            }
        };
        let prepared = settings.application.iter().enumerate().map(prepare);
        let prepared = prepared.collect::<Result<_>>()?;
        host::attach(world, prepared);
        Ok(())
    }

    /// Makes the fingerprint of these settings depend on any code of the user's that they name.
    pub fn extend_fingerprint(&self, settings: &Settings, fingerprint: String) -> Result<String> {
        static PROGRAM: LazyLock<Result<String>> = LazyLock::new(|| {
            let missing =
                |error| Error::failure(format!("cannot find this program's file: {error}"));
            input::sha256_hex(&std::env::current_exe().map_err(missing)?)
        });
        let mut whole = fingerprint.clone();
        for (_, origin) in settings.application.iter().filter_map(|it| self.get(&it.kind)) {
            match origin {
                Origin::Program => whole += &PROGRAM.clone()?,
                Origin::Embedded(version) => whole += &format!("{version:?}"),
                Origin::BuiltIn | Origin::Absent => {}
            }
        }
        Ok(match whole == fingerprint {
            true => fingerprint,
            false => input::sha256_of(whole.as_bytes())[..fingerprint.len()].into(),
        })
    }

    /// A note for each kind from embedded code, such as Python, that none of the settings name.
    pub fn notes_on_unused<'a>(
        &self,
        all: impl Iterator<Item = &'a Settings> + Clone,
    ) -> Vec<String> {
        let is_used =
            |name: &str| all.clone().flat_map(|it| &it.application).any(|it| it.kind == name);
        let embedded = self.0.iter().filter(|(_, origin)| matches!(origin, Origin::Embedded(_)));
        let unused = embedded.map(|(kind, _)| &kind.name).filter(|name| !is_used(name));
        unused
            .map(|name| format!("{name:?} is not run, since no [[application]] has that kind"))
            .collect()
    }
}

pub(crate) fn planned(world: &World) -> Vec<PlannedApplication> {
    let planned = |Prepared { name, measures, .. }: &Prepared| PlannedApplication {
        name: name.clone(),
        measures: measures.iter().map(|it| (format!("{name}.{}", it.name), it.better)).collect(),
    };
    host::attached(world).iter().map(planned).collect()
}

impl Settings {
    pub(super) fn validate_applications(&self) -> Result<()> {
        if self.snapshot.is_some() && !self.application.is_empty() {
            return Err(Error::setting("application", "is set, but a snapshot sends nothing")
                .help("remove it"));
        }
        let names: Vec<String> = self.sender_classes().iter().map(|class| class.name()).collect();
        let mut all = self.application.iter().enumerate();
        all.try_for_each(|(place, application)| application.validate(place, &names, &self.mobility))
    }
}
