//! The allocators by name.

use super::Allocator;
use super::crowded_copies::FirstCopiesFirst;
use super::exact::{Exact, Policy};
use super::external::External;
use super::mikp::{Mikp, MikpLiteral, Pairing};
use super::ordered::Ordered;
use super::random::Random;
use super::reuse::MaxReuse;
use super::settings::{
    ExactSettings, ExternalSettings, FixedSettings, MinInterferenceSettings, OnInfeasible,
    Overflow, ReuseDistance,
};
use crate::{Error, Result};

/// The settings from which the allocators are made.
#[derive(Default)]
pub(crate) struct Setup {
    pub exact: ExactSettings,
    pub min_interference: MinInterferenceSettings,
    pub reuse_distance: ReuseDistance,
    pub fixed: FixedSettings,
    pub external: ExternalSettings,
    pub overflow: Overflow,
    /// What `exact` does with an infeasible problem; `None` if it only solves the problem as posed.
    pub on_infeasible: Option<OnInfeasible>,
}

/// A built-in allocator.
pub(crate) struct Descriptor {
    pub name: &'static str,
    pub goes_by: GoesBy,
    /// The keys of `[allocation]` that it reads, beside those of the network.
    pub reads: &'static str,
    pub make: fn(&Setup) -> Result<Box<dyn Allocator>>,
}

/// The part of the problem on which an allocator bases its decisions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum GoesBy {
    /// Clusters and rates, as in the paper. The class's target rate sets a grant's width.
    ClustersAndRates,
    /// Positions, without which the allocator does not work.
    Positions,
    /// The allocator needs neither rates nor positions.
    Neither,
    /// A user's program decides.
    Unknown,
}

/// Keys that reach an allocator only through the problem. A user's allocator may use any of them.
pub(crate) const PROBLEM_KEYS: &str = "overflow target_range_m gain_map";

#[rustfmt::skip]
static ALLOCATORS: [Descriptor; 13] = {
    use GoesBy::*;
    [
        Descriptor { name: "exact", goes_by: ClustersAndRates, reads: "exact on_infeasible overflow", make: exact },
        Descriptor { name: "mikp", goes_by: ClustersAndRates, reads: "overflow", make: |_| Ok(mikp(Pairing::Random)) },
        Descriptor { name: "mikp-literal", goes_by: ClustersAndRates, reads: "overflow", make: |_| Ok(Box::new(MikpLiteral)) },
        Descriptor { name: "mikp-ordered", goes_by: ClustersAndRates, reads: "overflow", make: |_| Ok(mikp(Pairing::Ordered)) },
        Descriptor { name: "mikp-greedy", goes_by: ClustersAndRates, reads: "overflow", make: |_| Ok(mikp(Pairing::Greedy)) },
        Descriptor { name: "mikp-matching", goes_by: ClustersAndRates, reads: "overflow", make: |_| Ok(mikp(Pairing::Matching)) },
        Descriptor { name: "min-interference", goes_by: Positions, reads: "min_interference overflow target_range_m gain_map", make: min_interference },
        Descriptor { name: "max-reuse", goes_by: Positions, reads: "", make: |_| Ok(baseline(MaxReuse)) },
        Descriptor { name: "reuse-distance", goes_by: Positions, reads: "reuse_distance overflow", make: |it| Ok(baseline(it.reuse_distance.clone())) },
        Descriptor { name: "ordered", goes_by: Neither, reads: "overflow target_range_m", make: |_| Ok(baseline(Ordered)) },
        Descriptor { name: "random", goes_by: Neither, reads: "", make: |_| Ok(Box::new(Random)) },
        Descriptor { name: "fixed", goes_by: Neither, reads: "fixed", make: |it| Ok(Box::new(it.fixed.clone())) },
        Descriptor { name: "external", goes_by: Unknown, reads: "external overflow target_range_m gain_map", make: |it| Ok(Box::new(External::start(&it.external)?)) },
    ]
};

fn baseline(allocator: impl Allocator + 'static) -> Box<dyn Allocator> {
    Box::new(FirstCopiesFirst::new(allocator))
}

fn mikp(pairing: Pairing) -> Box<dyn Allocator> {
    baseline(Mikp { pairing })
}

fn min_interference(setup: &Setup) -> Result<Box<dyn Allocator>> {
    Ok(setup.min_interference.allocator())
}

fn exact(setup: &Setup) -> Result<Box<dyn Allocator>> {
    let policy = setup.on_infeasible.map(|on_infeasible| Policy {
        on_infeasible,
        overflow: setup.overflow,
        fallback: mikp(Pairing::Random),
    });
    Ok(Box::new(Exact::new(&setup.exact, policy)))
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> + Clone {
    ALLOCATORS.iter().map(|allocator| allocator.name)
}

pub(crate) fn all() -> &'static [Descriptor] {
    &ALLOCATORS
}

pub(crate) fn make(name: &str, setup: &Setup) -> Result<Box<dyn Allocator>> {
    match ALLOCATORS.iter().find(|allocator| allocator.name == name) {
        Some(allocator) => (allocator.make)(setup),
        None if matches!(name, "mode4" | "mode2" | "csma") => Err(Error::input(format!(
            "{name} solves no problems: each vehicle chooses by what it hears"
        ))
        .help("list it among the allocators of a config, and use `sidelink run`")),
        None => Err(Error::input(format!("there is no allocator {name:?}"))
            .help(help_for_unknown(name, names()))),
    }
}

/// What to tell a user who asks for an allocator that is not among the `known`.
pub(crate) fn help_for_unknown<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let bare = name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let by_network = "the network allocates, so name its allocator, such as min-interference, \
        max-reuse or mikp";
    match bare.trim_start_matches("lte").trim_start_matches("nr") {
        "mode3" => format!("in mode 3 {by_network}"),
        "mode1" => format!("in mode 1 {by_network}, and set grid.technology = \"nr\""),
        "80211p" | "ieee80211p" | "dsrc" | "itsg5" => "IEEE 802.11p is called csma here".into(),
        _ => crate::base::error::suggest(name, known),
    }
}

/// The allocator that a config would call by this name, with default settings. `exact` solves
/// each problem as posed.
///
/// ```
/// use sidelink::allocator::{Problem, Stream, built_in, check};
///
/// let capacities = vec![vec![2.0, 4.5, 9.0, 1.0], vec![3.0, 8.0, 4.0, 7.0]];
/// let problem = Problem::new(2, 2, 1.6, vec![6.0, 3.0], vec![vec![0, 1]], capacities)?;
/// let allocation = built_in("exact")?.allocate(&problem, &mut Stream::new(1))?;
/// assert_eq!(allocation.sum_rate_mbps(&problem), 10.5);
/// assert!(check(&problem, &allocation).is_none());
/// # Ok::<(), sidelink::Error>(())
/// ```
///
/// # Errors
/// If there is no such allocator, or it cannot work without a config, as `mode4` cannot.
pub fn built_in(name: &str) -> Result<Box<dyn Allocator>> {
    make(name, &Setup::default())
}
