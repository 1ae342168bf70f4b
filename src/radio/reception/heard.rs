//! Whether one vehicle decoded the 802.11p frames that it heard, which its back-off depends on.
//!
//! The decoder and its draws are those of [`super::frames`]. Here the lanes are frames at one
//! receiver, and not receivers of one frame. Lumped senders are left out.

use super::frames::{CAPTURE_NS, lock_threshold};
use super::has_collision;
use crate::base::space::TILE;
use crate::radio::decoder::{Arrival, Decoded, decode, decode_partly_overlapped};
use crate::radio::{Channel, HeardFrame, Outcome};

/// The SINR, as a ratio, from which a receiver reads a frame's header: 4 dB, as in ns-3.
const HEADER_SINR: f32 = 2.512;

/// What the physical layer reports of a frame that it locked on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FrameReport {
    Decoded,
    /// The receiver read the header, and lost the rest.
    Damaged,
    /// The receiver could not read the header, and so reports only a busy channel.
    Unread,
}

/// A report for each of the `locked` frames, which are indices into `frames`. The `frames` must be
/// in order of their start.
pub(crate) fn decode_heard(
    channel: &Channel,
    needed_sinr: f32,
    frames: &[HeardFrame],
    locked: &[usize],
) -> Vec<FrameReport> {
    let mut reports = Vec::with_capacity(locked.len());
    for batch in locked.chunks(TILE) {
        let ([mut signals, mut totals, mut shares], mut link_keys) = ([[0.0; TILE]; 3], [0; TILE]);
        for (lane, &nth) in batch.iter().enumerate() {
            let (worst, mean) = interference(frames, nth);
            (signals[lane], link_keys[lane]) = (frames[nth].power, frames[nth].link_key);
            totals[lane] = frames[nth].power + worst;
            shares[lane] = (mean / worst.max(f32::MIN_POSITIVE)).min(1.0);
        }
        let arrival = Arrival {
            mask: 1,
            needed_sinr,
            signals: &[signals],
            totals: &[totals],
            link_keys: &link_keys,
        };
        let mut decoded =
            Decoded { outcomes: [Outcome::Received; TILE], margins: None, comparison: None };
        let least_power = channel.sensitivity.max(lock_threshold(channel));
        decode(&channel.decoder, &arrival, least_power, &mut decoded);
        if has_collision(&decoded.outcomes) {
            decode_partly_overlapped(&channel.decoder, &arrival, &shares, &mut decoded);
        }
        reports.extend(batch.iter().zip(decoded.outcomes).map(|(&nth, outcome)| match outcome {
            Outcome::Received => FrameReport::Decoded,
            _ if has_readable_header(frames, nth) => FrameReport::Damaged,
            _ => FrameReport::Unread,
        }));
    }
    reports
}

fn has_readable_header(frames: &[HeardFrame], nth: usize) -> bool {
    let HeardFrame { start_ns, power, .. } = frames[nth];
    let started = frames.iter().take_while(|other| other.start_ns <= start_ns + CAPTURE_NS);
    let total: f32 = started.filter(|other| other.end_ns > start_ns).map(|other| other.power).sum();
    power >= HEADER_SINR * (1.0 + total - power)
}

/// The highest and the mean power of the other frames during the `nth`.
fn interference(frames: &[HeardFrame], nth: usize) -> (f32, f32) {
    let HeardFrame { start_ns, end_ns, .. } = frames[nth];
    let started = &frames[..frames.partition_point(|other| other.start_ns < end_ns)];
    let overlaps = |&(place, other): &(usize, &HeardFrame)| {
        place != nth && other.end_ns > start_ns && !other.is_own()
    };
    let others = |until: usize| started[..until].iter().enumerate().filter(overlaps);
    let (mut worst, mut energy) = (0.0f32, 0.0);
    for (place, other) in others(started.len()) {
        // The total power only rises when a frame starts.
        let from_ns = other.start_ns.max(start_ns);
        let on_air = others(place + 1).map(|it| it.1).filter(|earlier| earlier.end_ns > from_ns);
        worst = worst.max(on_air.map(|earlier| earlier.power).sum());
        energy += other.power * (other.end_ns.min(end_ns) - from_ns) as f32;
    }
    (worst, energy / (end_ns - start_ns) as f32)
}
