//! Runs reception over a window's tiles, on as many threads as there are, and keeps the counts.
//!
//! All that threads count is whole numbers, so how they share the tiles cannot change a result.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::MetricsSettings;
use super::record::{BUSY_RATIO_BINS, Outcomes, Reception, SENDER_PRR_BINS};
use super::tally::Tally;
use super::timing::Timing;
use crate::radio::{Air, Delivery, Receivers};

/// Tiles that a thread takes at a time.
const BATCH_TILES: usize = 4;
/// The busy ratio needs every link, so it is taken in one window of this many.
const BUSY_EVERY_WINDOWS: u64 = 7;

/// One sender's messages at the receivers in range.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct SenderCount {
    due: u64,
    received: u64,
}

/// Which code works out the outcomes.
#[derive(Debug, Clone, Copy)]
pub(crate) enum LinkPath {
    Vector,
    #[cfg(any(test, feature = "internals"))]
    Reference,
}

/// One thread's share of a window.
struct Counter {
    tally: Tally,
    /// (sender's slot, due, received)
    senders: Vec<(u32, u32, u32)>,
    watched: Vec<Delivery>,
    busy_resources: Vec<u32>,
}

impl Counter {
    fn count(&mut self, deliveries: &[Delivery], is_watched: &impl Fn(usize) -> bool) {
        for delivery in deliveries {
            let (due, received) = self.tally.count(delivery);
            self.senders.push((delivery.sender_slot as u32, due, received));
            if is_watched(delivery.sender_slot) {
                self.watched.push(delivery.clone());
            }
        }
    }
}

pub(crate) struct Meter {
    settings: MetricsSettings,
    path: LinkPath,
    workers: Vec<(Receivers, Counter)>,
    windows: u64,
    reception: Reception,
    timing: Timing,
}

impl Meter {
    pub fn new(settings: &MetricsSettings, path: LinkPath) -> Self {
        let reception = Reception {
            by_distance: vec![Outcomes::default(); settings.bins()],
            busy_ratio: vec![0; BUSY_RATIO_BINS],
            sender_prr: vec![0; SENDER_PRR_BINS],
            ..Reception::default()
        };
        let worker = |_| {
            let (senders, watched, busy_resources) = Default::default();
            (
                Receivers::default(),
                Counter { tally: Tally::new(settings), senders, watched, busy_resources },
            )
        };
        let workers = (0..rayon::current_num_threads()).map(worker).collect();
        Self {
            settings: settings.clone(),
            path,
            workers,
            windows: 0,
            reception,
            timing: Timing::default(),
        }
    }

    /// Counts one window. `senders` is by vehicle. Returns the deliveries of the senders whose
    /// slots are watched, in a fixed order.
    pub fn measure(
        &mut self,
        air: &Air,
        time_bin: usize,
        senders: &mut [SenderCount],
        is_watched: impl Fn(usize) -> bool + Sync,
    ) -> Vec<Delivery> {
        let threads =
            self.workers.len().min(air.scene.index.tiles().div_ceil(2 * BATCH_TILES)).max(1);
        match self.path {
            LinkPath::Vector => self.receive(air, threads, &is_watched),
            #[cfg(any(test, feature = "internals"))]
            LinkPath::Reference => {
                self.workers[0].1.count(&crate::radio::reference::deliveries(air), &is_watched)
            }
        }
        self.windows += 1;

        let reception = &mut self.reception;
        reception.by_time.resize(reception.by_time.len().max(time_bin + 1), Outcomes::default());
        let resources = air.scene.channel.grid.subframes * air.scene.channel.grid.subchannels;
        let (mut watched, mut busy_resources) = (Vec::new(), 0);
        for (_, counter) in &mut self.workers[..threads] {
            let in_range = counter.tally.drain(&mut reception.by_distance);
            reception.in_range += in_range;
            reception.by_time[time_bin] += in_range;
            for (slot, due, received) in counter.senders.drain(..) {
                let sender = &mut senders[air.scene.vehicle_in(slot as usize)];
                sender.due += u64::from(due);
                sender.received += u64::from(received);
            }
            for busy in counter.busy_resources.drain(..) {
                reception.busy_ratio[busy as usize * (BUSY_RATIO_BINS - 1) / resources] += 1;
                busy_resources += u64::from(busy);
            }
            watched.append(&mut counter.watched);
        }
        reception.busy_ratio_sum += busy_resources as f64 / resources as f64;
        watched.sort_by_cached_key(|delivery| {
            (air.scene.vehicle_in(delivery.sender_slot), delivery.tile)
        });
        watched
    }

    fn receive(&mut self, air: &Air, threads: usize, is_watched: &(impl Fn(usize) -> bool + Sync)) {
        let takes_busy_ratio = self.windows.is_multiple_of(BUSY_EVERY_WINDOWS);
        let busy_above = takes_busy_ratio
            .then(|| air.scene.channel.over_noise(self.settings.busy_threshold_dbm));
        let (tiles, next_tile) = (air.scene.index.tiles(), AtomicUsize::new(0));
        self.workers[..threads].par_iter_mut().for_each(|(receivers, counter)| {
            let batches =
                std::iter::repeat_with(|| next_tile.fetch_add(BATCH_TILES, Ordering::Relaxed));
            for tile in batches
                .flat_map(|first| first..first + BATCH_TILES)
                .take_while(|&tile| tile < tiles)
            {
                receivers.receive(air, tile, busy_above);
                counter.count(&receivers.deliveries, is_watched);
                if takes_busy_ratio {
                    counter.busy_resources.extend(&receivers.busy_resources);
                }
            }
        });
    }

    /// Adds a watched delivery to the inter-reception times and ages.
    pub fn time(&mut self, air: &Air, delivery: &Delivery, period_windows: u64) {
        self.timing.follow(air, delivery, self.settings.range_m as f32, period_windows);
    }

    /// Takes in a sender that has left the road, or whose run has ended.
    pub fn retire(&mut self, SenderCount { due, received }: SenderCount) {
        if let Some(bin) = (received * (SENDER_PRR_BINS as u64 - 1)).checked_div(due) {
            let prr = received as f64 / due as f64;
            self.reception.sender_prr[bin as usize] += 1;
            self.reception.sender_prr_sum += prr;
            self.reception.sender_prr_square_sum += prr * prr;
        }
    }

    /// Links worked out one by one so far.
    pub fn links_evaluated(&self) -> u64 {
        self.workers.iter().map(|(receivers, _)| receivers.links_evaluated).sum()
    }

    pub fn finish(self) -> Reception {
        let [inter_reception_ms, information_age_ms] = self.timing.finish();
        Reception { inter_reception_ms, information_age_ms, ..self.reception }
    }
}
