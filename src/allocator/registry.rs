//! The allocators by name.

use super::crowded_copies::FirstCopiesFirst;
use super::exact::{Exact, Policy};
use super::external::External;
use super::mikp::{Mikp, MikpLiteral, Pairing};
use super::min_interference::MinInterference;
use super::ordered::Ordered;
use super::random::Random;
use super::reuse::MaxReuse;
use super::{AllocationSettings, Allocator};
use crate::{Error, Result, access};

/// What an allocator may be told when it is made.
pub(crate) struct Setup<'a> {
    pub settings: &'a AllocationSettings,
    /// Whether `exact` follows `on_infeasible`, or only solves the problem as posed.
    pub handles_infeasible: bool,
}

type Maker = fn(&Setup) -> Result<Box<dyn Allocator>>;

const MAKERS: [(&str, Maker); 13] = [
    ("exact", |setup| Ok(Box::new(Exact::new(&setup.settings.exact, policy(setup))))),
    ("mikp", |_| Ok(Box::new(FirstCopiesFirst::new(Mikp { pairing: Pairing::Random })))),
    ("mikp-literal", |_| Ok(Box::new(MikpLiteral))),
    ("mikp-ordered", |_| Ok(Box::new(FirstCopiesFirst::new(Mikp { pairing: Pairing::Ordered })))),
    ("mikp-greedy", |_| Ok(Box::new(FirstCopiesFirst::new(Mikp { pairing: Pairing::Greedy })))),
    ("mikp-matching", |_| Ok(Box::new(FirstCopiesFirst::new(Mikp { pairing: Pairing::Matching })))),
    ("min-interference", |setup| {
        Ok(Box::new(FirstCopiesFirst::around_search(MinInterference::new(
            &setup.settings.min_interference,
        ))))
    }),
    ("max-reuse", |_| Ok(Box::new(FirstCopiesFirst::new(MaxReuse)))),
    ("reuse-distance", |setup| {
        Ok(Box::new(FirstCopiesFirst::new(setup.settings.reuse_distance.clone())))
    }),
    ("ordered", |_| Ok(Box::new(FirstCopiesFirst::new(Ordered)))),
    ("random", |_| Ok(Box::new(Random))),
    ("fixed", |setup| Ok(Box::new(setup.settings.fixed.clone()))),
    ("external", |setup| Ok(Box::new(External::start(&setup.settings.external)?))),
];

fn policy(setup: &Setup) -> Option<Policy> {
    setup.handles_infeasible.then(|| Policy {
        on_infeasible: setup.settings.on_infeasible,
        overflow: setup.settings.overflow,
        fallback: Box::new(FirstCopiesFirst::new(Mikp { pairing: Pairing::Random })),
    })
}

/// The network's allocators, and then the schemes in which vehicles decide.
pub(crate) fn names() -> impl Iterator<Item = &'static str> + Clone {
    MAKERS.iter().map(|&(name, _)| name).chain(access::names())
}

/// Whether the allocator works only where vehicles have positions.
pub(crate) fn needs_positions(name: &str) -> bool {
    access::scheme(name).is_some()
        || matches!(name, "min-interference" | "max-reuse" | "reuse-distance")
}

/// Whether clusters serve only to count the allocator's violations.
pub(crate) fn ignores_clusters(name: &str) -> bool {
    needs_positions(name) || matches!(name, "ordered" | "random" | "fixed")
}

/// Whether the allocator chooses a grant's width by the class's target rate.
pub(crate) fn sizes_grants_by_rate(name: &str) -> bool {
    name == "exact" || name.starts_with("mikp")
}

pub(crate) fn make(name: &str, setup: &Setup) -> Result<Box<dyn Allocator>> {
    match MAKERS.iter().find(|&&(known, _)| known == name) {
        Some((_, maker)) => maker(setup),
        None if access::scheme(name).is_some() => Err(Error::input(format!(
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
    make(name, &Setup { settings: &AllocationSettings::default(), handles_infeasible: false })
}
