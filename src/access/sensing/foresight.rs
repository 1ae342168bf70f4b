//! Sensing that is done at the start of a step, for the selections that are expected in it.
//!
//! Vehicles select at random times, so each would fetch a second of its neighbours' transmissions
//! from memory anew. Here neighbours take their turns together, and find them in the processor's
//! cache. A wrong or missing guess costs time, and never changes a result.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::outlook::{Outlook, Search};
use super::rules::Rules;
use crate::radio::{Heard, Medium};

/// The outlooks together hold at most so many resources, which bounds their memory to 100 MB.
const MOST_RESOURCES: usize = 8_000_000;
/// A thread takes at least so many neighbours.
const LEAST_BATCH: usize = 32;

/// By vehicle.
#[derive(Default)]
pub(super) struct Foresight(FxHashMap<usize, (Search, Outlook)>);

impl Foresight {
    /// Neighbours should follow each other in `searches`.
    pub fn new(rules: &Rules, medium: &Medium, searches: impl Iterator<Item = Search>) -> Self {
        let mut resources = 0;
        let fits = |search: &Search| {
            resources += (rules.t2.max(search.interval) as usize + 1) * rules.subchannels;
            resources <= MOST_RESOURCES
        };
        let searches: Vec<Search> = searches.take_while(fits).collect();
        let sense = |heard: &mut Heard, search: Search| {
            let outlook = Outlook::of_closed_steps(rules, medium, &search, heard);
            (search.vehicle, (search, outlook))
        };
        Self(
            searches
                .into_par_iter()
                .with_min_len(LEAST_BATCH)
                .map_init(Heard::default, sense)
                .collect(),
        )
    }

    /// The outlook from the closed steps, if just this search was expected.
    pub fn take(&mut self, search: &Search) -> Option<Outlook> {
        let (expected, outlook) = self.0.remove(&search.vehicle)?;
        (expected == *search).then_some(outlook)
    }
}
