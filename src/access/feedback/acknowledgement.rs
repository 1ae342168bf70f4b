//! The ACK frames of IEEE 802.11. An addressee answers each frame that it decodes after a SIFS,
//! without sensing. The ACK is on the air as any frame is, so it disturbs others and can be lost.

use std::collections::BTreeMap;

use super::{FeedbackChannel, Responder, succeed};
use crate::access::{Now, SentCopy, World, csma};
use crate::radio::link::FrameRate;
use crate::radio::{Control, FrameReport, Listener, MessageId, Transmission, decode_heard};

const ACK_BYTES: u64 = 14;
/// The indices of the rates that every station must support: 3, 6 and 12 Mbps in 10 MHz.
const BASIC_RATES: [usize; 3] = [0, 2, 4];

/// The SIFS, and the airtime of an ACK at the highest basic rate that is not above the data's.
fn times_ns(world: &World) -> [u64; 2] {
    let (channel_mhz, data_mbps) =
        (world.grid().channel_mhz, world.settings.allocation.csma.rate_mbps);
    let rates = FrameRate::all(channel_mhz).expect("the scheme has checked the channel");
    let rate = BASIC_RATES.map(|it| rates[it]).into_iter().rfind(|it| it.mbps() <= data_mbps);
    [csma::sifs_ns(channel_mhz), rate.unwrap_or(rates[0]).airtime_ns(ACK_BYTES)]
}

/// The time from the end of a frame to the end of its ACK.
pub(in crate::access) fn exchange_ns(world: &World) -> u64 {
    times_ns(world).iter().sum()
}

enum Due {
    Answer {
        station_id: u32,
    },
    /// The ACK with this key ends.
    Outcome {
        key: u32,
    },
}

pub(super) struct Acknowledgements {
    sifs_ns: u64,
    airtime_ns: u64,
    due: BTreeMap<u64, Vec<(SentCopy, Due)>>,
}

impl Acknowledgements {
    pub fn new(world: &World) -> Self {
        let [sifs_ns, airtime_ns] = times_ns(world);
        Self { sifs_ns, airtime_ns, due: BTreeMap::new() }
    }

    fn answer(&mut self, now: &mut Now, copy: SentCopy, station_id: u32) {
        let Some(station) = now.fleet.index_of(station_id).filter(|&it| !now.is_sending(it)) else {
            return;
        };
        let sent = Transmission {
            start_ns: now.time_ns,
            airtime_ns: self.airtime_ns as u32,
            place: now.medium.scene().place_of(station) as u32,
            key: !copy.sent.key,
            power: now.world.formats[usize::from(now.fleet.classes[station])][0].power,
            message: MessageId::ACKNOWLEDGEMENT,
            ..copy.sent
        };
        now.put_on_air(station, sent, Control::default());
        self.due.entry(sent.end_ns()).or_default().push((copy, Due::Outcome { key: sent.key }));
    }

    /// Whether the copy's sender decodes the ACK. An ACK is taken to need the SINR of the frame
    /// that it answers.
    fn is_decoded(&self, now: &Now, copy: &SentCopy, key: u32) -> Option<bool> {
        let (sender, start_ns) =
            (now.fleet.index_of(copy.sender_id)?, now.time_ns - self.airtime_ns);
        let (mut frames, mut link_key) = (Vec::new(), 0);
        let started_ns = start_ns.saturating_sub(now.medium.longest_airtime_ns());
        for listener in Listener::since(now.medium, sender, started_ns) {
            listener.add_frames(start_ns, &mut frames);
            link_key = listener.link_key(key);
        }
        frames.sort_by_key(|frame| frame.start_ns);
        let ack =
            frames.iter().position(|it| it.start_ns == start_ns && it.link_key == link_key)?;
        let reports = decode_heard(&now.world.channel, copy.sent.needed_sinr, &frames, &[ack]);
        Some(reports == [FrameReport::Decoded] && !frames.iter().any(|frame| frame.is_own()))
    }
}

impl FeedbackChannel for Acknowledgements {
    fn hear(&mut self, &copy: &SentCopy, responders: Vec<Responder>) {
        for Responder { station_id, .. } in responders {
            let answer_ns = copy.sent.end_ns() + self.sifs_ns;
            self.due.entry(answer_ns).or_default().push((copy, Due::Answer { station_id }));
        }
    }

    fn next_wake_ns(&self) -> Option<u64> {
        self.due.keys().next().copied()
    }

    fn wake(&mut self, now: &mut Now) {
        for (copy, due) in self.due.remove(&now.time_ns).unwrap_or_default() {
            match due {
                Due::Answer { station_id } => self.answer(now, copy, station_id),
                Due::Outcome { key } if self.is_decoded(now, &copy, key) == Some(true) => {
                    succeed(now, copy.sender_id, copy.message.id);
                }
                Due::Outcome { .. } => {}
            }
        }
    }
}
