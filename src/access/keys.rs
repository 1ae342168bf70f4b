//! How a scheme says which config keys it reads. A key that only schemes and allocators read draws
//! a warning where none of those is in use, and does not count when stored runs are compared.

use super::AllocationSettings;
use super::network::NetworkSettings;
use crate::road::class::Pattern;

/// A table, some of its keys, and all that must hold for them to have an effect. A key that is
/// itself a table stands for all its keys, but for those that another entry names.
pub(crate) type Keys<C = Condition> = (&'static str, &'static str, &'static [C]);

/// What must hold, and the words that follow "has no effect" if it does not.
pub(crate) type Condition = (fn(&Given) -> bool, &'static str);

/// The settings that a [`Condition`] may depend on.
pub(crate) struct Given<'a> {
    pub is_snapshot: bool,
    pub allocation: &'a AllocationSettings,
    pub network: Option<&'a NetworkSettings>,
    /// The patterns of the class whose key is asked about, or else of all classes.
    pub patterns: &'a [Pattern],
}

pub(super) const COPIES: Condition =
    (|it| it.patterns.iter().any(|it| it.copies > 1), "while each message is sent once");
pub(super) const PERIODIC: Condition = (
    |it| it.patterns.iter().any(|it| it.kind == crate::road::class::TrafficKind::Periodic),
    "without periodic traffic",
);

/// The conditions of a key, given as its path without indices. `None` if the list lacks the key.
pub(crate) fn conditions<C>(list: &[Keys<C>], key: &[&str]) -> Option<&'static [C]> {
    (1..=key.len()).rev().find_map(|parts| {
        let (table, name) = (key[..parts - 1].join("."), key[parts - 1]);
        let has_name = |names: &str| names.split(' ').any(|known| known == name);
        list.iter().find(|it| it.0 == table && has_name(it.1)).map(|it| it.2)
    })
}
