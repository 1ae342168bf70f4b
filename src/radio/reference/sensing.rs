//! What one vehicle heard in one step, from every transmission in turn.

use super::link::powers_mw;
use super::log::Logged;
use crate::base::units::db_to_ratio;
use crate::radio::grid::{Resource, set_bits};
use crate::radio::listening::Announcement;
use crate::radio::scene::Antenna;
use crate::radio::{Heard, HeardFrame, StepLog};

/// Each transmission, with its power on each subchannel in units of the noise.
fn arrivals<'a>(log: &'a StepLog, at: &Antenna, since_ns: u64) -> Vec<(Logged<'a>, Vec<f64>)> {
    let noise_mw = db_to_ratio(log.scene.channel.noise_dbm());
    let arrival = |sent: Logged<'a>| {
        let powers = powers_mw(&sent, at).into_iter().map(|it| it / noise_mw).collect();
        (sent, powers)
    };
    let logged = Logged::of_step(log, &log.scene, |sent| sent.end_ns() > since_ns);
    logged.into_iter().map(arrival).collect()
}

/// The plain version of [`Heard::listen`].
pub(in crate::radio) fn listen(log: &StepLog, at: &Antenna, control_sinr: Option<f32>) -> Heard {
    let (channel, arrivals) = (&log.scene.channel, arrivals(log, at, 0));
    let slot_of = |sent: &Logged| sent.start_ns / channel.grid.slot_ns;
    let resource_of = |sent: &Logged, subchannel: usize| {
        (slot_of(sent) - log.slots().start) as usize * channel.grid.subchannels + subchannel
    };
    let (mut totals, mut heard) = (vec![0.0; log.resources()], Heard::default());
    for (sent, powers) in &arrivals {
        powers.iter().enumerate().for_each(|(k, power)| totals[resource_of(sent, k)] += power);
        heard.own_slots.extend((sent.sender.id == at.id).then(|| slot_of(sent)));
    }
    for (sent, powers) in arrivals.iter().filter(|it| !heard.own_slots.contains(&slot_of(&it.0))) {
        let signal: f64 = set_bits(sent.mask).map(|k| powers[k]).sum();
        let total: f64 = set_bits(sent.mask).map(|k| 1.0 + totals[resource_of(sent, k)]).sum();
        let is_decoded = |sinr: f32| {
            signal >= f64::from(channel.sensitivity) && signal >= f64::from(sinr) * (total - signal)
        };
        if control_sinr.is_some_and(is_decoded) {
            let resource = Resource::new(slot_of(sent), sent.mask);
            let (control, power) = (log.control_of(sent), signal as f32 / resource.width() as f32);
            heard.announcements.push(Announcement { resource, control, power });
        }
    }
    Heard { powers: totals.into_iter().map(|total| total as f32).collect(), ..heard }
}

/// The plain version of [`Listener::add_frames`](crate::radio::Listener::add_frames).
pub(in crate::radio) fn frames(log: &StepLog, at: &Antenna, since_ns: u64) -> Vec<HeardFrame> {
    let frame = |(sent, powers): (Logged, Vec<f64>)| HeardFrame {
        start_ns: sent.start_ns,
        end_ns: sent.end_ns(),
        power: if sent.sender.id == at.id { f32::INFINITY } else { powers[0] as f32 },
        link_key: sent.key.wrapping_add(at.key),
        is_foreign: sent.is_foreign(),
    };
    arrivals(log, at, since_ns).into_iter().map(frame).collect()
}
