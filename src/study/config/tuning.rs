//! `variant.NAME.tune`: the settings from which a variant's best is chosen.

mod lists;

use std::sync::Arc;

use indexmap::IndexMap;
use toml::Value;

use super::keys::{self, ConfigKey};
use super::scenarios::{combinations, label};
use super::variants::{COMMON_KEYS, Contender, Variant, table_key};
use super::{KeyUse, Settings};
use crate::study::registry::Descriptor;
use crate::{Error, Result};

const MOST_CANDIDATES: usize = 1000;

pub(super) type Overrides = Vec<(ConfigKey, Value)>;
type Lists = Vec<(ConfigKey, Vec<Value>)>;

#[derive(Debug, Clone, Default)]
pub(super) enum Tune {
    #[default]
    Off,
    /// `tune = true`: the allocator's built-in list.
    BuiltIn,
    Given(Lists),
}

/// One combination of values that tuning tries.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub(super) overrides: Overrides,
    pub settings: Arc<Settings>,
    /// Whether it is from the allocator's built-in list, and so is left out if it does not suit the
    /// scenario.
    pub is_optional: bool,
}

impl Candidate {
    /// Each key and its value, as the tables spell them.
    pub fn written(&self) -> Vec<(String, String)> {
        self.overrides.iter().map(|(key, value)| (key.join("."), label(value))).collect()
    }
}

impl Tune {
    /// Reads one entry of a variant's table. `key` is what follows `tune`.
    pub fn set(&mut self, variant: &str, key: &[String], value: Value) -> Result<()> {
        let whole = [&[table_key(variant), "tune".into()], key].concat().join(".");
        let fault = |cause: &str, help: &str| Err(Error::setting(&whole, cause).help(help));
        match (key.first(), value) {
            (None, Value::Boolean(is_on)) => *self = if is_on { Self::BuiltIn } else { Self::Off },
            (None, Value::Table(table)) if !table.is_empty() => {
                let mut entries = keys::leaves(&table).into_iter();
                entries.try_for_each(|(key, values)| self.set(variant, &key, values))?;
            }
            (None, _) => {
                return fault(
                    "is neither true nor a table of lists",
                    "write tune = true, or tune = { \"class.mcs\" = [7, 11] }",
                );
            }
            (Some(first), _) if COMMON_KEYS.contains(&first.as_str()) => {
                return fault(
                    "would change the vehicles or what is counted",
                    "allocators are compared on the same of both: list it under [sweep]",
                );
            }
            (Some(_), Value::Array(values)) if !values.is_empty() => {
                let mut lists = match std::mem::take(self) {
                    Self::Given(lists) => lists,
                    _ => Vec::new(),
                };
                lists.retain(|(earlier, _)| earlier != key);
                lists.push((key.into(), values));
                *self = Self::Given(lists);
            }
            _ => return fault("is not a list of values", "write them as [7, 11]"),
        }
        Ok(())
    }
}

/// Every combination that the variant is tuned over. `untuned` are its settings without tuning, and
/// `apply` gives its settings with one combination.
pub(super) fn candidates(
    name: &str,
    variant: &Variant,
    descriptor: &Descriptor,
    untuned: &Settings,
    apply: impl Fn(&Overrides) -> Result<Settings>,
) -> Result<Vec<Candidate>> {
    let (lists, is_optional) = match &variant.tune {
        Tune::Off => return Ok(Vec::new()),
        Tune::BuiltIn => (built_in_lists(variant, untuned), true),
        Tune::Given(lists) => (lists.clone(), false),
    };
    check_lists(name, &lists, untuned)?;
    let mut found: Vec<Candidate> = Vec::new();
    for choice in combinations(lists.iter().map(|(_, values)| values.len())) {
        let pick = |(&pick, (key, values)): (&usize, &(ConfigKey, Vec<Value>))| {
            (key.clone(), values[pick].clone())
        };
        let mut overrides: Overrides = choice.iter().zip(&lists).map(pick).collect();
        let settings = match apply(&overrides) {
            Err(_) if is_optional => continue,
            applied => applied?,
        };
        let in_use = KeyUse::new(descriptor, &settings);
        overrides.retain(|(key, _)| !is_optional || in_use.why_idle(key).is_none());
        if !overrides.is_empty() && found.iter().all(|earlier| earlier.overrides != overrides) {
            found.push(Candidate { overrides, settings: Arc::new(settings), is_optional });
        }
    }
    Ok(found)
}

/// The allocator's built-in lists, without the keys that the variant or the search sets. The
/// config's own value comes first, and so wins a tie.
fn built_in_lists(variant: &Variant, untuned: &Settings) -> Lists {
    let document = Value::try_from(untuned.filled()).ok();
    let searched = untuned.search.as_ref().map(|search| search.parts());
    let taken = || variant.overrides.iter().map(|(key, _)| key).chain(&searched);
    let with_own_first = |(key, mut values): (ConfigKey, Vec<Value>)| {
        let own = document.as_ref().and_then(|it| key.iter().try_fold(it, |at, part| at.get(part)));
        values.retain(|value| Some(value) != own);
        (key.clone(), own.cloned().into_iter().chain(values).collect())
    };
    let lists = lists::of(&variant.allocator).map(|(key, values)| (keys::parse(key), values));
    lists.filter(|(key, _)| !taken().any(|it| keys::overlap(it, key))).map(with_own_first).collect()
}

fn check_lists(name: &str, lists: &Lists, untuned: &Settings) -> Result<()> {
    let tune = format!("{}.tune", table_key(name));
    let count: f64 = lists.iter().map(|(_, values)| values.len() as f64).product();
    if count > MOST_CANDIDATES as f64 {
        return Err(Error::setting(tune, format!("makes {count} combinations"))
            .help(format!("the limit is {MOST_CANDIDATES}: list fewer values")));
    }
    let searched = untuned.search.as_ref().map(|search| search.parts());
    match lists.iter().find(|(key, _)| searched.as_ref().is_some_and(|it| keys::covers(it, key))) {
        Some((key, _)) => {
            Err(Error::setting(format!("{tune}.{}", key.join(".")), "is the key of [search] too")
                .help("tune other keys, or search another"))
        }
        None => Ok(()),
    }
}

/// Warnings about tuning that has no effect in any scenario that lists the variant.
pub(super) fn notes<'a>(contenders: impl Iterator<Item = &'a Contender>) -> Vec<String> {
    let mut by_name = IndexMap::<&str, Vec<String>>::new();
    for contender in contenders {
        let own = idle_tuning(contender);
        by_name
            .entry(&contender.name)
            .or_insert_with(|| own.clone())
            .retain(|note| own.contains(note));
    }
    by_name.into_values().flatten().collect()
}

fn idle_tuning(contender: &Contender) -> Vec<String> {
    let Contender { name, descriptor, variant: Some(variant), candidates, .. } = contender else {
        return Vec::new();
    };
    let (tune, allocator) = (format!("{}.tune", table_key(name)), &variant.allocator);
    let idle_note = |(key, _): &(ConfigKey, _)| {
        let reason = |it: &Candidate| KeyUse::new(descriptor, &it.settings).why_idle(key);
        let (_, reason) = candidates.iter().map(reason).collect::<Option<Vec<_>>>()?.pop()?;
        Some(format!("{tune}.{} has no effect {reason}", key.join(".")))
    };
    match &variant.tune {
        Tune::BuiltIn if candidates.is_empty() => {
            let cause = match lists::of(allocator).next().is_some() {
                true => format!("every key of {allocator}'s list is fixed or idle here"),
                false => format!("{allocator} has no list of its own"),
            };
            vec![format!("{tune} = true has no effect, since {cause}; give lists of values")]
        }
        Tune::Given(lists) => lists.iter().filter_map(idle_note).collect(),
        _ => Vec::new(),
    }
}
