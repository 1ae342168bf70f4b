//! Sensing that is done at the start of a step, for the selections that are expected in it.
//!
//! Vehicles select at random times, so each would fetch a second of its neighbours' transmissions
//! from memory anew. Here neighbours sense one after another, and find those transmissions in the
//! processor's cache. A wrong or missing guess costs time, and never changes a result.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::outlook::{Outlook, Search};
use super::rules::Rules;
use crate::radio::{Heard, Medium};

/// The outlooks together hold at most this many resources, which bounds their memory to about 100
/// MB.
const MOST_RESOURCES: usize = 8_000_000;
/// Mode 4 also keeps the mean power of this many slots.
const AVERAGING_SLOTS: usize = 100;
/// A thread takes at least this many neighbouring searches.
const LEAST_BATCH: usize = 32;

#[derive(Default)]
pub(super) struct Foresight {
    /// By vehicle: the search that is expected of it, and its place in `outlooks`.
    expected: FxHashMap<usize, (Search, usize)>,
    /// The outlooks, whose memory is reused from step to step.
    outlooks: Vec<Outlook>,
}

impl Foresight {
    /// Senses for these searches, and forgets all earlier ones. Neighbours should follow each other
    /// in `searches`.
    pub fn sense(&mut self, rules: &Rules, medium: &Medium, mut searches: Vec<Search>) {
        let mut resources = 0;
        searches.retain(|search| {
            resources += search.window.clone().count().max(AVERAGING_SLOTS) * rules.subchannels;
            resources <= MOST_RESOURCES
        });
        self.outlooks.truncate(2 * searches.len());
        self.outlooks.resize_with(self.outlooks.len().max(searches.len()), Outlook::default);
        let sense = |heard: &mut Heard, (search, outlook): (&Search, &mut Outlook)| {
            outlook.sense_closed_steps(rules, medium, search, heard);
        };
        let tasks = searches.par_iter().zip(&mut self.outlooks).with_min_len(LEAST_BATCH);
        tasks.for_each_init(Heard::default, sense);
        self.expected.clear();
        self.expected.extend(searches.into_iter().zip(0..).map(|it| (it.0.vehicle, it)));
    }

    /// The outlook from the closed steps, if exactly this search was expected.
    pub fn outlook(&self, search: &Search) -> Option<&Outlook> {
        let (expected, place) = self.expected.get(&search.vehicle)?;
        (expected == search).then(|| &self.outlooks[*place])
    }
}

#[cfg(test)]
mod tests {
    use super::super::{MODE2, MODE4};
    use crate::access::World;
    use crate::access::{Access, Now, Scheme};
    use crate::engine::{Logs, Run};
    use crate::metrics::LinkPath;
    use crate::road::fleet::Turnover;
    use crate::{Config, Experiment, Result};

    /// A scheme that is not told which messages are coming.
    struct Unforeseeing<'a>(Box<dyn Access + 'a>);

    impl Access for Unforeseeing<'_> {
        fn memory_ns(&self) -> Option<u64> {
            self.0.memory_ns()
        }

        fn follow(&mut self, turnover: &Turnover) {
            self.0.follow(turnover);
        }

        fn offer(&mut self, now: &mut Now, vehicles: &[u32]) {
            self.0.offer(now, vehicles);
        }

        fn next_wake_ns(&self) -> Option<u64> {
            self.0.next_wake_ns()
        }

        fn wake(&mut self, now: &mut Now) -> Result<()> {
            self.0.wake(now)
        }
    }

    static UNFORESEEING: [Scheme; 2] = [
        Scheme { start: |world, run| Box::new(Unforeseeing((MODE4.start)(world, run))), ..MODE4 },
        Scheme { start: |world, run| Box::new(Unforeseeing((MODE2.start)(world, run))), ..MODE2 },
    ];

    fn reception(world: &World) -> serde_json::Value {
        let (logs, on_progress) = (&mut Logs::default(), &|_| Ok(()));
        let (make_allocator, link_path) = (&|| unreachable!("vehicles decide"), LinkPath::Vector);
        let run =
            Run { world, number: 1, make_allocator, policy: None, logs, link_path, on_progress };
        serde_json::json!(run.execute().unwrap().0.reception.unwrap())
    }

    #[test]
    fn foresight_changes_no_result() {
        for (scheme, technology) in UNFORESEEING.iter().zip(["lte", "nr"]) {
            // An open road has turnover, and short or held messages make some guesses wrong.
            for more in [
                "class = [{ packet_bytes = 190 }]",
                "class = [{ packet_bytes = 190, traffic = 'cam' }]",
                "class = [{ packet_bytes = 190, period_ms = 20 }, { name = 'twice', copies = 2 }]",
                "class = [{ packet_bytes = 190, period_ms = 20 }]\ncongestion.control = 'reactive'",
            ] {
                let name = scheme.name;
                let text = format!(
                    "duration_s = 2.0\nwarmup_s = 0.5\nallocators = ['{name}']\n{more}\n\
                     grid.technology = '{technology}'\nmobility = {{ length_m = 1000, ring = false }}"
                );
                let prepared = Experiment::new(Config::parse(&text).unwrap()).prepare().unwrap();
                let world = &**prepared.first().1;
                let unforeseeing = World { scheme, ..world.clone() };
                assert!(reception(world) == reception(&unforeseeing), "{text}");
            }
        }
    }
}
