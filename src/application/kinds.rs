//! The kinds that an `[[application]]` can name. Built-in and users' ones have the same descriptor.

use std::sync::Arc;

use super::context::Hosted;
use super::instances::{Instances, MakeInstance};
use super::perception::{self, Perception};
use super::platoon::{self, Platoon};
use super::settings::ApplicationSettings;
use super::warning::{self, Warning};
use super::{Application, Keys, Measure};
use crate::Result;

/// Makes an application's code for one run.
pub(crate) type Start = Arc<dyn Fn() -> Box<dyn Hosted> + Send + Sync>;

/// Reads the keys of one `[[application]]`, given its settings and the name of its table.
type Read = Box<dyn Fn(&ApplicationSettings, &str) -> Result<Start> + Send + Sync>;

pub(crate) struct Kind {
    pub name: String,
    pub measures: Vec<Measure>,
    read: Read,
}

/// One `[[application]]` of a scenario, ready to run.
#[derive(Clone)]
pub(crate) struct Prepared {
    pub name: String,
    pub listens: Vec<String>,
    pub measures: Vec<Measure>,
    pub start: Start,
}

impl Kind {
    pub fn built_in() -> [Self; 3] {
        fn kind<A: Application, K>(name: &str, new: fn(K) -> A) -> Kind
        where
            K: serde::de::DeserializeOwned + Default + Clone + Send + Sync + 'static,
        {
            Kind::of_instances(name, move |settings, _| {
                let keys: K = settings.typed_keys();
                Ok(Arc::new(move || Ok(new(keys.clone()))))
            })
        }
        [
            kind(warning::KIND, Warning::new),
            kind(platoon::KIND, Platoon::new),
            kind(perception::KIND, Perception::new),
        ]
    }

    /// Describes a user's kind. `make` is tried once before anything runs, so that a bad key shows
    /// at once.
    pub fn of_user<A: Application>(
        name: &str,
        make: impl Fn(&Keys) -> Result<A> + Send + Sync + 'static,
    ) -> Self {
        let make = Arc::new(make);
        Self::of_instances(name, move |settings, table| {
            let keys = Keys::new(table, &settings.keys);
            make(&keys).and_then(|_| keys.check_all_were_read())?;
            let (make, table, values) =
                (Arc::clone(&make), table.to_owned(), settings.keys.clone());
            Ok(Arc::new(move || make(&Keys::new(&table, &values))))
        })
    }

    fn of_instances<A: Application>(
        name: &str,
        read: impl Fn(&ApplicationSettings, &str) -> Result<MakeInstance<A>> + Send + Sync + 'static,
    ) -> Self {
        Self::of_hosted(name, A::MEASURES.into(), move |settings, table| {
            let make = read(settings, table)?;
            Ok(Arc::new(move || Box::new(Instances::new(Arc::clone(&make)))))
        })
    }

    pub fn of_hosted(
        name: &str,
        measures: Vec<Measure>,
        read: impl Fn(&ApplicationSettings, &str) -> Result<Start> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), measures, read: Box::new(read) }
    }

    /// Reads one `[[application]]` of this kind. `place` is its index among the scenario's
    /// applications.
    pub fn prepare(&self, settings: &ApplicationSettings, place: usize) -> Result<Prepared> {
        self.measures.iter().try_for_each(|measure| Measure::check_name(&measure.name))?;
        Ok(Prepared {
            name: settings.name().into(),
            listens: settings.listens.clone(),
            measures: self.measures.clone(),
            start: (self.read)(settings, &format!("application[{place}]"))?,
        })
    }
}
