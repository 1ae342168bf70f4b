//! Runs reception over the tiles, on as many threads as there are, and counts the outcomes.
//!
//! All that threads count is whole numbers, so how they share the tiles cannot change a result.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::distances::{DistanceCounter, InRange};
use super::record::Outcomes;
use crate::radio::MetricsSettings;
use crate::radio::{Air, Delivery, Receivers, StepLog, Wanted};

/// Tiles that a thread takes at a time.
const BATCH_TILES: usize = 4;
/// The messages of neighbouring senders whose counts share a lock: about one tile's.
const MESSAGES_PER_LOCK: usize = 64;

/// Which code works out the outcomes.
#[derive(Debug, Clone, Copy)]
pub(crate) enum LinkPath {
    Vector,
    #[cfg(any(test, feature = "internals"))]
    Reference,
}

/// One thread's share of the counting.
struct Counter {
    by_distance: DistanceCounter,
    watched: Vec<Delivery>,
}

impl Counter {
    /// Counts the deliveries. All threads add to the same `by_message`, so its memory does not grow
    /// with their number.
    fn count(
        &mut self,
        deliveries: &[Delivery],
        is_watched: &[bool],
        by_message: &[Mutex<&mut [InRange]>],
    ) {
        let lock_of = |delivery: &Delivery| delivery.message / MESSAGES_PER_LOCK;
        for deliveries in deliveries.chunk_by(|a, b| lock_of(a) == lock_of(b)) {
            let mut counts =
                by_message[lock_of(&deliveries[0])].lock().expect("counting does not panic");
            for delivery in deliveries {
                self.by_distance.count(delivery, &mut counts[delivery.message % MESSAGES_PER_LOCK]);
                if is_watched[delivery.message] {
                    self.watched.push(delivery.clone());
                }
            }
        }
    }
}

pub(crate) struct Meter {
    path: LinkPath,
    workers: Vec<(Receivers, Counter)>,
}

/// What became of the messages of one step.
pub(crate) struct Measured {
    pub by_message: Vec<InRange>,
    /// The deliveries of the messages that are watched, by message and then by tile.
    pub watched: Vec<Delivery>,
}

impl Meter {
    /// A meter with a worker for each thread. `has_copies` says whether any message is sent more
    /// than once.
    pub fn new(settings: &MetricsSettings, path: LinkPath, has_copies: bool) -> Self {
        let worker = |_| {
            let by_distance = DistanceCounter::new(settings, has_copies);
            (Receivers::default(), Counter { by_distance, watched: Vec::new() })
        };
        Self { path, workers: (0..rayon::current_num_threads()).map(worker).collect() }
    }

    /// Receives the messages, and adds their outcomes to `by_distance`. The air was gathered from the
    /// `logs`, which only the reference reads again.
    #[cfg_attr(not(any(test, feature = "internals")), expect(unused_variables))]
    pub fn measure(
        &mut self,
        (air, logs): (&Air, &[&StepLog]),
        wanted: &Wanted,
        is_watched: &[bool],
        by_distance: &mut [Outcomes],
    ) -> Measured {
        let (tiles, next_tile) = (air.scene.index.tiles(), AtomicUsize::new(0));
        let threads = self.workers.len().min(tiles.div_ceil(2 * BATCH_TILES)).max(1);
        let workers = &mut self.workers[..threads];
        let mut by_message = vec![InRange::default(); wanted.due.len()];
        let shared: Vec<_> = by_message.chunks_mut(MESSAGES_PER_LOCK).map(Mutex::new).collect();
        match self.path {
            LinkPath::Vector => workers.par_iter_mut().for_each(|(receivers, counter)| {
                let batches =
                    std::iter::repeat_with(|| next_tile.fetch_add(BATCH_TILES, Ordering::Relaxed));
                for tile in batches
                    .flat_map(|first| first..first + BATCH_TILES)
                    .take_while(|&tile| tile < tiles)
                {
                    receivers.receive(air, wanted, tile);
                    counter.count(&receivers.deliveries, is_watched, &shared);
                }
            }),
            #[cfg(any(test, feature = "internals"))]
            LinkPath::Reference => workers[0].1.count(
                &crate::radio::reference::deliveries(air, logs, wanted),
                is_watched,
                &shared,
            ),
        }
        let mut measured = Measured { by_message, watched: Vec::new() };
        for (_, counter) in workers {
            counter.by_distance.drain(by_distance);
            measured.watched.append(&mut counter.watched);
        }
        measured.watched.sort_by_cached_key(|delivery| (delivery.message, delivery.tile));
        measured
    }

    /// Links worked out one by one so far.
    pub fn links_evaluated(&self) -> u64 {
        self.workers.iter().map(|(receivers, _)| receivers.links_evaluated).sum()
    }
}
