//! Reception of 802.11p frames, which may overlap in part.
//!
//! A receiver locks on the first frame that it detects, and misses all that start before its end.
//! It also follows a weaker frame, but only until a stronger one comes.
//!
//! The worst SINR during that frame, and how long it lasts, decide whether it is decoded.

use super::{Blame, Receivers, has_collision, name_hidden_nodes};
use crate::base::space::TILE;
use crate::base::vector::{Lanes, lanes_from, max, min, vectorised};
use crate::radio::air::AirEntry;
use crate::radio::decoder::{Arrival, decode, decode_partly_overlapped};
use crate::radio::fading::add_faded;
use crate::radio::grid::set_bits;
use crate::radio::inspection::{Judged, Overlapping};
use crate::radio::links::Links;
use crate::radio::{Air, CarrierSense, Channel, Outcome};

/// Of frames that start within this time, a receiver locks on the strongest.
pub(crate) const CAPTURE_NS: u64 = 4000;

/// The least power that a receiver locks on: its sensitivity, but not below the noise, and never
/// more than what it detects as a busy channel.
pub(in crate::radio) fn lock_threshold(channel: &Channel) -> f32 {
    channel.sensitivity.max(1.0).min(channel.detectable)
}

/// A frame near the tile.
struct NearFrame<'a> {
    sent: &'a AirEntry,
    /// The sender's bit, if it is in the tile.
    sender: u64,
    /// The lanes that lock on the frame.
    locked: u64,
    /// The lanes that detect its preamble, and so would not leave it for a stronger frame.
    detected: u64,
    /// The frames before this one that were still on the air when it started.
    earlier: Vec<usize>,
}

impl Receivers {
    pub(super) fn receive_frames(&mut self, air: &Air, tile: usize) {
        let mut frames = self.arriving_frames(air, tile);
        self.lock(&mut frames, &air.scene.channel);
        for nth in 0..frames.len() {
            if let Some(delivery) = self.delivery_for(frames[nth].sent) {
                self.deliver_frame(air, tile, &frames, nth, delivery);
            }
        }
    }

    /// The share of the time in which each vehicle's carrier sense reported others' frames.
    pub(super) fn busy_time(&mut self, air: &Air, tile: usize, sense: &CarrierSense) -> Lanes<f32> {
        let span_ns = &air.span_ns;
        let share = |time_ns: u64| {
            time_ns.wrapping_sub(span_ns.start) as i64 as f32 / (span_ns.end - span_ns.start) as f32
        };
        let [detect, energy] =
            [sense.detect_dbm, sense.energy_dbm].map(|dbm| air.scene.channel.over_noise(dbm));
        let (mut busy, mut busy_until) = ([0.0; TILE], [f32::MIN; TILE]);
        for (frame, powers) in self.arriving_frames(air, tile).iter().zip(&self.signals) {
            let start_ns = frame.sent.start_ns;
            let times = [start_ns, start_ns + sense.assessment_ns, frame.sent.end_ns()].map(share);
            // A vehicle's own frame keeps its receiver from other frames, but does not count as
            // busy time.
            let own = set_bits(frame.sender).next().map(|lane| (lane, busy[lane]));
            let thresholds = [if frame.sent.is_foreign() { energy } else { detect }, energy];
            add_busy_time(powers, thresholds, times, &mut busy_until, &mut busy);
            if let Some((lane, before)) = own {
                busy[lane] = before;
            }
        }
        busy
    }

    /// The near frames in order of time. This also fills `links` and `signals` for them.
    fn arriving_frames<'a>(&mut self, air: &'a Air, tile: usize) -> Vec<NearFrame<'a>> {
        let scene = &air.scene;
        let mut sent: Vec<&AirEntry> = Vec::new();
        air.for_each_near_entry(tile, |entry| sent.push(&air.sent[entry]));
        // A stable sort only has to merge the tiles' lists.
        sent.sort_by_key(|sent| sent.start_ns);
        self.links.resize(self.links.len().max(sent.len()), Links::EMPTY);
        self.signals.resize(self.signals.len().max(sent.len()), [0.0; TILE]);
        let mut unused_total = [0.0; TILE];
        let frame = |(nth, sent): (usize, &'a AirEntry)| {
            self.link(air, sent, tile, nth);
            let (links, place) = (&self.links[nth], sent.place as usize);
            add_faded(
                &scene.channel.fading,
                0,
                sent.power,
                links,
                &mut self.signals[nth],
                &mut unused_total,
            );
            let sender =
                u64::from(place / TILE == tile && place < scene.antennas.len()) << (place % TILE);
            NearFrame { sent, sender, locked: 0, detected: 0, earlier: Vec::new() }
        };
        sent.into_iter().enumerate().map(frame).collect()
    }

    /// Goes through the frames in order, and notes who locks on each.
    fn lock(&self, frames: &mut [NearFrame], channel: &Channel) {
        let threshold = lock_threshold(channel);
        let mut on_air: Vec<usize> = Vec::new();
        for nth in 0..frames.len() {
            let (start_ns, sender) = (frames[nth].sent.start_ns, frames[nth].sender);
            on_air.retain(|&other| frames[other].sent.end_ns() > start_ns);
            let sending = on_air.iter().fold(sender, |lanes, &other| lanes | frames[other].sender);
            let deaf = if frames[nth].sent.is_foreign() { u64::MAX } else { sending };
            let mut locking = lanes_from(&self.signals[nth], threshold) & !deaf;
            for &other in &on_air {
                let earlier = &mut frames[other];
                earlier.locked &= !sender;
                let is_at_once = start_ns - earlier.sent.start_ns <= CAPTURE_NS;
                let open = locking
                    & earlier.locked
                    & if is_at_once { u64::MAX } else { !earlier.detected };
                if open != 0 {
                    earlier.locked &=
                        !(open & lanes_above(&self.signals[nth], &self.signals[other]));
                }
                locking &= !earlier.locked;
            }
            frames[nth].locked = locking;
            frames[nth].detected = lanes_from(&self.signals[nth], channel.detectable);
            frames[nth].earlier.clone_from(&on_air);
            on_air.push(nth);
        }
    }

    fn deliver_frame(
        &mut self,
        air: &Air,
        tile: usize,
        frames: &[NearFrame],
        nth: usize,
        delivery: usize,
    ) {
        let (channel, frame) = (&air.scene.channel, &frames[nth]);
        let during = nth..nth
            + frames[nth..].iter().take_while(|it| it.sent.start_ns < frame.sent.end_ns()).count();
        // The total power only rises when a frame starts.
        let mut worst_total = [0.0; TILE];
        for starting in during.clone() {
            keep_larger_sum(&mut worst_total, &self.signals, starting, &frames[starting].earlier);
        }
        let slot =
            (frame.sent.start_ns.saturating_sub(air.span_ns.start) / channel.grid.slot_ns) as usize;
        let far = air.lumped.at(tile).get(slot).copied().unwrap_or(0.0);
        let arrival = Arrival {
            mask: 1,
            needed_sinr: frame.sent.needed_sinr,
            signals: &self.signals[nth..],
            totals: &[worst_total.map(|total| total + far)],
            link_keys: &self.links[nth].keys,
        };
        let mut decoded = self.blank();
        decode(
            &channel.decoder,
            &arrival,
            channel.sensitivity.max(lock_threshold(channel)),
            &mut decoded,
        );
        let others = || frame.earlier.iter().copied().chain(during.clone().skip(1));
        if has_collision(&decoded.outcomes) {
            // The worst interference is taken to last just long enough to carry all the interfering
            // energy.
            let mut shares = [far; TILE];
            for other in others() {
                add_scaled(
                    &mut shares,
                    &self.signals[other],
                    frame.sent.share_overlapped_by(frames[other].sent),
                );
            }
            divide_by_interference(&mut shares, &arrival.totals[0], &self.signals[nth]);
            decode_partly_overlapped(&channel.decoder, &arrival, &shares, &mut decoded);
        }
        for lane in
            set_bits(!frame.locked & lanes_from(&self.signals[nth], lock_threshold(channel)))
        {
            if decoded.outcomes[lane] == Outcome::Received {
                decoded.outcomes[lane] = Outcome::Collision;
            }
        }
        let sending = others().fold(0, |lanes, other| lanes | frames[other].sender);
        set_bits(sending).for_each(|lane| decoded.outcomes[lane] = Outcome::HalfDuplex);
        if self.names_causes(frame.sent) && has_collision(&decoded.outcomes) {
            let mut blame = Blame::NOBODY;
            for other in others() {
                blame.add(
                    air.is_audible(frames[other].sent, frame.sent),
                    &self.signals[other..],
                    1,
                );
            }
            name_hidden_nodes(&blame, &mut decoded.outcomes);
        }
        if let Some(inspection) = &mut self.inspection {
            let (link_powers, arrival, decoded) = (&self.links[nth].powers, &arrival, &decoded);
            let others = others().map(|other| Overlapping {
                sent: frames[other].sent,
                signals: &self.signals[other..],
                locked: frames[other].locked,
            });
            let &NearFrame { sent, locked, .. } = frame;
            inspection.note(air, &Judged { sent, link_powers, arrival, decoded, locked }, others);
        }
        self.add_copy(channel, (delivery, frame.sent), !frame.locked, &mut decoded);
    }
}

vectorised! {
    /// One bit for each lane in which the first power is the greater.
    fn lanes_above(powers: &Lanes<f32>, others: &Lanes<f32>) -> u64 {
        let mut lanes = 0;
        for lane in 0..TILE {
            lanes |= u64::from(powers[lane] > others[lane]) << lane;
        }
        lanes
    }

    fn keep_larger_sum(largest: &mut Lanes<f32>, signals: &[Lanes<f32>], first: usize, others: &[usize]) {
        let mut sums = signals[first];
        for &other in others {
            for lane in 0..TILE {
                sums[lane] += signals[other][lane];
            }
        }
        for lane in 0..TILE {
            largest[lane] = max(largest[lane], sums[lane]);
        }
    }

    fn add_scaled(sums: &mut Lanes<f32>, powers: &Lanes<f32>, factor: f32) {
        for lane in 0..TILE {
            sums[lane] += factor * powers[lane];
        }
    }

    /// Divides each power by the lane's interference, and caps the quotient at 1.
    fn divide_by_interference(powers: &mut Lanes<f32>, totals: &Lanes<f32>, signals: &Lanes<f32>) {
        for lane in 0..TILE {
            powers[lane] /= max(totals[lane] - signals[lane], max(powers[lane], f32::MIN_POSITIVE));
        }
    }

    /// Adds the time from when a frame is noticed to its end, unless it is busy already. Times are
    /// shares of the span, and only 0 to 1 counts. A frame that starts on a busy channel is noticed
    /// only by its energy.
    fn add_busy_time(powers: &Lanes<f32>, thresholds: [f32; 2], times: [f32; 3], busy_until: &mut Lanes<f32>, busy: &mut Lanes<f32>) {
        let ([detect, energy], [start, noticed, end]) = (thresholds, times);
        for lane in 0..TILE {
            let least = if start >= busy_until[lane] { detect } else { energy };
            let until = if powers[lane] >= least { end } else { f32::MIN };
            busy[lane] += max(min(until, 1.0) - max(max(noticed, 0.0), busy_until[lane]), 0.0);
            busy_until[lane] = max(busy_until[lane], until);
        }
    }
}
