//! Who takes part, among a trace's vehicles, persons and containers, and of which type each is.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::TraceSettings;
use super::checks::check_type;
use crate::Result;

/// What SUMO moves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Vehicle,
    Person,
    Container,
}

impl Kind {
    /// The word that stands for all of this kind in `class.types`. Vehicles have none.
    fn common_type(self) -> &'static str {
        ["", "person", "container"][self as usize]
    }
}

/// The kind and the type of a mover that takes part.
#[derive(Debug, Clone, Copy)]
pub(super) struct Role {
    pub kind: Kind,
    /// The type's index in [`Kinds::into_types`].
    pub type_index: Option<u32>,
}

impl Role {
    pub const UNTYPED_VEHICLE: Self = Self { kind: Kind::Vehicle, type_index: None };
}

pub(super) struct Kinds {
    wanted_types: Vec<String>,
    types: IndexSet<String, FxBuildHasher>,
    /// These three arrays are indexed by [`Kind`].
    is_included: [bool; 3],
    is_left_out: [bool; 3],
    takes_part: [bool; 3],
}

impl Kinds {
    pub fn new(settings: &TraceSettings, wanted_types: &[String]) -> Self {
        Self {
            wanted_types: wanted_types.into(),
            types: IndexSet::default(),
            is_included: [true, settings.include_persons, settings.include_containers],
            is_left_out: [false; 3],
            takes_part: [false; 3],
        }
    }

    /// The mover's role, or `None` if it is left out. `given_type` is empty if the file has none.
    pub fn admit(&mut self, kind: Kind, given_type: &str) -> Result<Option<Role>> {
        let (given, common) = (self.index_of(given_type)?, self.index_of(kind.common_type())?);
        let is_wanted = |name: &str| self.wanted_types.iter().any(|wanted| wanted == name);
        let type_index = if given.is_some() && is_wanted(given_type) {
            given
        } else if common.is_some() && is_wanted(kind.common_type()) {
            common
        } else if self.is_included[kind as usize] {
            given.or(common)
        } else {
            self.is_left_out[kind as usize] = true;
            return Ok(None);
        };
        self.takes_part[kind as usize] = true;
        Ok(Some(Role { kind, type_index }))
    }

    /// For each kind with members left out: who they are, and the remedy.
    pub fn left_out(&self) -> impl Iterator<Item = (String, String)> {
        let kinds = [Kind::Container, Kind::Person].into_iter();
        kinds.filter(|&kind| self.is_left_out[kind as usize]).map(|kind| {
            let word = kind.common_type();
            let which = if self.takes_part[kind as usize] { " of other types" } else { "" };
            let remedy = format!("set mobility.include_{word}s = true to give them radios");
            (format!("{word}s{which}"), remedy)
        })
    }

    pub fn type_of(&self, role: Role) -> Option<&str> {
        Some(&self.types[role.type_index? as usize])
    }

    pub fn into_types(self) -> Vec<String> {
        self.types.into_iter().collect()
    }

    fn index_of(&mut self, name: &str) -> Result<Option<u32>> {
        if name.is_empty() {
            return Ok(None);
        }
        if let Some(index) = self.types.get_index_of(name) {
            return Ok(Some(index as u32));
        }
        check_type(name, self.types.len())?;
        Ok(Some(self.types.insert_full(name.into()).0 as u32))
    }
}
