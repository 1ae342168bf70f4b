//! Adds each message's fate to the counts of a run.

use rustc_hash::FxHashMap;

use super::InRange;
use super::record::{
    BORDER_BIN_M, BUSY_RATIO_BINS, FlowCounts, MessageCounts, Outcome, Outcomes, Reception,
    SENDER_PRR_BINS,
};
use crate::access::World;
use crate::access::{Batch, Cause};

/// The most bins of distance from a border. Senders that are farther share the last bin.
const BORDER_BINS: usize = 200;
const SENDERS_PER_RUN: usize = 32;

pub(crate) struct Counts<'a> {
    world: &'a World,
    pub reception: Reception,
    messages: MessageCounts,
    latency_us: FxHashMap<u64, u64>,
    /// For each sender: its messages' pairs in range, and how many of them were received. Senders
    /// are kept in runs of successive ids, which often are neighbours and so are counted together.
    senders: FxHashMap<usize, [(u64, u64); SENDERS_PER_RUN]>,
    time_bins_ns: (u64, u64),
}

impl<'a> Counts<'a> {
    pub fn new(world: &'a World) -> Self {
        let settings = &world.settings;
        Self {
            world,
            reception: Reception {
                by_distance: vec![Outcomes::default(); settings.metrics.bins()],
                busy_ratio: vec![0; BUSY_RATIO_BINS],
                sender_prr: vec![0; SENDER_PRR_BINS],
                ..Reception::default()
            },
            messages: MessageCounts {
                subchannel_sum: world.with_others().all(World::has_grid).then_some(0),
                by_class: vec![Outcomes::default(); settings.station_classes()],
                by_flow: vec![
                    FlowCounts::default();
                    settings.class.last().map_or(0, |it| it.origin.flow + 1)
                ],
                line_of_sight: world.channel.buildings.as_ref().map(|_| 0),
                ..MessageCounts::default()
            },
            latency_us: FxHashMap::default(),
            senders: FxHashMap::default(),
            time_bins_ns: (
                settings.counted_ns().start,
                settings.time_bin_ms() * crate::base::units::NS_PER_MS,
            ),
        }
    }

    /// Counts one message. `index` is that of its first part.
    pub fn add_message(&mut self, batch: &Batch, index: usize, in_range: &InRange) {
        let (fate, place) = (batch.deciding_fate(index), batch.due[index].sender_place as usize);
        let (sender, position_m) = (batch.scene.id_at(place), batch.scene.position_at(place));
        let (message, outcomes, messages) =
            (&fate.message, in_range.outcomes(), &mut self.messages);
        let (due, received) = (outcomes.due(), outcomes.of(Outcome::Received));
        let format = self.world.format_of(message);
        self.reception.in_range += outcomes;
        let (first_ns, bin_ns) = self.time_bins_ns;
        add_to_bin(
            &mut self.reception.by_time,
            ((fate.due_ns - first_ns) / bin_ns) as usize,
            outcomes,
        );
        let origin = &self.world.settings.class[usize::from(message.class)].origin;
        messages.by_class[origin.station_class] += outcomes;
        let flow = &mut messages.by_flow[origin.flow];
        flow.outcomes += outcomes;
        flow.made += 1;
        if let Some(distance_m) =
            self.world.sites.as_ref().and_then(|sites| sites.border_distance_m(position_m))
        {
            add_to_bin(
                &mut messages.by_border,
                ((distance_m / BORDER_BIN_M) as usize).min(BORDER_BINS - 1),
                outcomes,
            );
        }
        let (run, in_run) = (sender as usize / SENDERS_PER_RUN, sender as usize % SENDERS_PER_RUN);
        let sums = &mut self.senders.entry(run).or_default()[in_run];
        *sums = (sums.0 + due, sums.1 + received);
        messages.line_of_sight.iter_mut().for_each(|sum| *sum += u64::from(in_range.line_of_sight));
        messages.made += 1;
        messages.received_bytes += received * format.message_bytes;
        for (&(start_ns, _), count) in
            fate.copies().iter().zip(in_range.by_copy()).filter(|&(_, count)| count > 0)
        {
            let latency_us = (start_ns + format.airtime_ns - message.birth_ns).div_ceil(1000);
            messages.latency_sum_us += count * latency_us;
            flow.latency_sum_us += count * latency_us;
            *self
                .latency_us
                .entry(latency_us.next_multiple_of(if latency_us < 10_000 { 10 } else { 250 }))
                .or_default() += count;
        }
        let unsent = &mut messages.unsent;
        match (fate.copies().first(), fate.cause) {
            (Some((_, mask)), _) => {
                let copies: u64 =
                    batch.parts(index).iter().map(|it| it.copies().len() as u64).sum();
                (messages.sent, messages.copies_sent) =
                    (messages.sent + 1, messages.copies_sent + copies);
                (flow.sent, flow.copies_sent) = (flow.sent + 1, flow.copies_sent + copies);
                messages
                    .subchannel_sum
                    .iter_mut()
                    .for_each(|sum| *sum += u64::from(mask.count_ones()));
            }
            (None, Cause::Expired) => unsent.expired += due,
            (None, Cause::Overtaken) => {
                (unsent.expired, unsent.overtaken) = (unsent.expired + due, unsent.overtaken + due)
            }
            (None, Cause::Throttled) => unsent.throttled += due,
            (None, Cause::Uncovered) => unsent.uncovered += due,
            (None, Cause::Oversized) => unsent.oversized += due,
            (None, Cause::NoGrant) => {}
        }
    }

    pub fn add_busy_ratio(&mut self, ratio: f32) {
        // Rounding undoes the error of single precision, so that an exact per cent lands in its own
        // bin.
        let ratio = (f64::from(ratio) * 1e6).round() / 1e6;
        self.reception.busy_ratio[((ratio * 100.0 + 1e-6) as usize).min(BUSY_RATIO_BINS - 1)] += 1;
        self.reception.busy_ratio_sum += ratio;
    }

    pub fn finish(self) -> Reception {
        let Self { mut reception, mut messages, latency_us, senders, .. } = self;
        let mut senders: Vec<_> = senders.into_iter().collect();
        senders.sort_unstable();
        for (due, received) in senders.into_iter().flat_map(|it| it.1).filter(|&(due, _)| due > 0) {
            let prr = received as f64 / due as f64;
            reception.sender_prr[(received * (SENDER_PRR_BINS as u64 - 1) / due) as usize] += 1;
            reception.sender_prr_sum += prr;
            reception.sender_prr_square_sum += prr * prr;
        }
        messages.latency_us = latency_us.into_iter().collect();
        messages.latency_us.sort_unstable();
        Reception { messages: Some(messages), ..reception }
    }
}

fn add_to_bin(bins: &mut Vec<Outcomes>, bin: usize, outcomes: Outcomes) {
    bins.resize(bins.len().max(bin + 1), Outcomes::default());
    bins[bin] += outcomes;
}
