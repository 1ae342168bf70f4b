//! The plain version of reception and sensing: every pair, one at a time, in double precision and
//! dBm, with library mathematics. It shares only the random bits, the scenes and the medium's log with
//! the fast path. It is that path's oracle in the tests, and its baseline in the benchmark.

mod link;
mod log;
pub(super) mod sensing;

use std::f64::consts::SQRT_2;

use statrs::function::erf::erf_inv;

use self::link::{mean_power_mw, powers_mw, uniform};
use self::log::{Logged, station_in};
use super::bler::BlerTable;
use super::channel::Draw;
use super::decoder::Rule;
use super::reception::frames::{CAPTURE_NS, lock_threshold};
use super::scene::Antenna;
use super::{Air, Delivery, Outcome, Scene, StepLog, Transmission, Wanted, Waveform};
use crate::base::space::TILE;
use crate::base::units::{db_to_ratio, ratio_to_db};
use crate::base::vector::scramble;
use crate::radio::grid::set_bits;

/// A receiver's locks on frames are followed from this long before the first wanted frame.
const LOCKS_FROM_NS: u64 = 20_000_000;

/// A transmission as it arrives at one receiver.
struct Arriving<'a> {
    sent: &'a Logged<'a>,
    /// The received power, by subchannel.
    powers_mw: Vec<f64>,
    /// Whether the receiver listens to this transmission. On a grid it listens to all.
    is_followed: bool,
}

impl Arriving<'_> {
    fn on_mw(&self, mask: u32) -> f64 {
        set_bits(mask).map(|subchannel| self.powers_mw[subchannel]).sum()
    }

    fn is_on_air_at(&self, time_ns: u64) -> bool {
        (self.sent.start_ns..self.sent.end_ns()).contains(&time_ns)
    }
}

/// The transmissions that can matter to the step's messages, in order of time.
fn on_air<'a>(scene: &Scene, logs: &[&'a StepLog], step: u32) -> Vec<Logged<'a>> {
    let copies = || logs.iter().flat_map(|log| &log.sent).filter(|sent| sent.message.step == step);
    let lead_ns = if scene.channel.waveform == Waveform::Slots { 0 } else { LOCKS_FROM_NS };
    let from_ns = copies().next().map_or(0, |first| first.start_ns.saturating_sub(lead_ns));
    let until_ns = copies().map(Transmission::end_ns).max().unwrap_or(0);
    let matters = |sent: &Transmission| sent.end_ns() > from_ns && sent.start_ns < until_ns;
    logs.iter().flat_map(|log| Logged::of_step(log, scene, matters)).collect()
}

/// Delivers every wanted message, at every tile with a vehicle within the horizon. This takes only
/// the scene and the horizon from `air`, so it also checks which transmissions the air has
/// gathered.
pub(crate) fn deliveries(air: &Air, logs: &[&StepLog], wanted: &Wanted) -> Vec<Delivery> {
    let (step, messages) = (wanted.step, wanted.due);
    let (scene, radio) = (&air.scene, &air.scene.channel.settings);
    let table = radio.bler_table_in_use().map(|path| BlerTable::read(path).expect("read before"));
    let in_order = on_air(scene, logs, step);
    let mut deliveries = Vec::new();
    for (tile, receivers) in scene.antennas.chunks(TILE).enumerate() {
        let mut here: Vec<Delivery> =
            (0..messages.len()).map(|it| Delivery::unserved(it, tile)).collect();
        for (lane, antenna) in
            receivers.iter().enumerate().filter(|(_, antenna)| antenna.is_counted)
        {
            let place = tile * TILE + lane;
            for message in (0..scene.tiles.len()).flat_map(|from| wanted.sent_from(from)) {
                let (due, delivery) = (&messages[message], &mut here[message]);
                let is_addressed =
                    due.addressee_places.iter().all(|it| it.contains(&(place as u32)));
                if is_addressed && due.sender_place as usize != place {
                    let from_m = scene.position_at(due.sender_place as usize);
                    delivery.distances_m[lane] =
                        scene.index.plane.distance_m(from_m, antenna.position_m) as f32;
                    let is_clear = scene.channel.buildings.iter().any(|buildings| {
                        f64::from(delivery.distances_m[lane]) <= air.horizon_m
                            && !buildings
                                .plainly_between(from_m, antenna.position_m)
                                .is_obstructed()
                    });
                    delivery.clear_lanes |= u64::from(is_clear) << lane;
                }
            }
            let receiver = Receiver::new(scene, table.as_ref(), antenna, &in_order);
            let mut margins = vec![0.0; messages.len()];
            for (nth, sent) in
                in_order.iter().enumerate().filter(|(_, sent)| sent.message.step == step)
            {
                let (delivery, sum) = (
                    &mut here[sent.message.index as usize],
                    &mut margins[sent.message.index as usize],
                );
                if f64::from(delivery.distances_m[lane]) > air.horizon_m
                    || delivery.outcomes[lane] == Outcome::Received
                {
                    continue;
                }
                let (outcome, margin) = receiver.judge(nth);
                *sum += margin;
                let is_combined = messages[sent.message.index as usize].is_combined;
                if outcome == Outcome::Received || is_combined && *sum >= 1.0 {
                    (delivery.outcomes[lane], delivery.copies[lane]) =
                        (Outcome::Received, sent.copy);
                } else if sent.copy == 0 {
                    delivery.outcomes[lane] = outcome;
                }
            }
        }
        here.retain(|delivery| delivery.distances_m.iter().any(|&m| f64::from(m) <= air.horizon_m));
        wanted.join_parts(&mut here);
        deliveries.append(&mut here);
    }
    deliveries
}

struct Receiver<'a> {
    /// The scene in which the messages were born.
    scene: &'a Scene,
    table: Option<&'a BlerTable>,
    antenna: &'a Antenna,
    noise_mw: f64,
    longest_ns: u64,
    /// The transmissions as they arrive here, in order of time.
    arriving: Vec<Arriving<'a>>,
}

impl<'a> Receiver<'a> {
    fn new(
        scene: &'a Scene,
        table: Option<&'a BlerTable>,
        antenna: &'a Antenna,
        in_order: &'a [Logged<'a>],
    ) -> Self {
        let is_slotted = scene.channel.waveform == Waveform::Slots;
        let arrive = |sent: &'a Logged| Arriving {
            sent,
            powers_mw: powers_mw(sent, &station_in(sent.scene, scene, antenna.id)),
            is_followed: is_slotted,
        };
        let mut receiver = Self {
            scene,
            table,
            antenna,
            noise_mw: db_to_ratio(scene.channel.noise_dbm()),
            longest_ns: in_order.iter().map(|sent| sent.airtime_ns.into()).max().unwrap_or(0),
            arriving: in_order.iter().map(arrive).collect(),
        };
        if !is_slotted {
            receiver.lock_on_frames();
        }
        receiver
    }

    fn lock_mw(&self) -> f64 {
        f64::from(lock_threshold(&self.scene.channel)) * self.noise_mw
    }

    fn lock_on_frames(&mut self) {
        let (mut locked, mut sending_until_ns): (Option<usize>, u64) = (None, 0);
        for nth in 0..self.arriving.len() {
            let Arriving { sent, ref powers_mw, .. } = self.arriving[nth];
            locked = locked.filter(|&held| self.arriving[held].is_on_air_at(sent.start_ns));
            let takes_over = |held: usize| {
                let held = &self.arriving[held];
                let is_detected =
                    held.powers_mw[0] >= f64::from(self.scene.channel.detectable) * self.noise_mw;
                (sent.start_ns - held.sent.start_ns <= CAPTURE_NS || !is_detected)
                    && powers_mw[0] > held.powers_mw[0]
            };
            let is_own = sent.sender.id == self.antenna.id;
            let locks = !is_own
                && !sent.is_foreign()
                && sent.start_ns >= sending_until_ns
                && powers_mw[0] >= self.lock_mw()
                && locked.is_none_or(takes_over);
            if is_own {
                sending_until_ns = sent.end_ns();
            }
            if let Some(held) = locked.take_if(|_| is_own || locks) {
                self.arriving[held].is_followed = false;
            }
            if locks {
                (locked, self.arriving[nth].is_followed) = (Some(nth), true);
            }
        }
    }

    /// The outcome of one copy, and what it adds when copies are combined.
    fn judge(&self, nth: usize) -> (Outcome, f64) {
        let (wanted, channel) = (&self.arriving[nth], &self.scene.channel);
        let (sent, mask) = (wanted.sent, wanted.sent.mask);
        let first =
            self.arriving.partition_point(|it| it.sent.start_ns + self.longest_ns <= sent.start_ns);
        let others: Vec<&Arriving> = (self.arriving[first..].iter())
            .take_while(|other| other.sent.start_ns < sent.end_ns())
            .filter(|other| other.sent.end_ns() > sent.start_ns && !std::ptr::eq(*other, wanted))
            .collect();
        if others.iter().any(|other| other.sent.sender.id == self.antenna.id) {
            return (Outcome::HalfDuplex, 0.0);
        }
        let worst_mw = |subchannel: usize| {
            let at_mw = |time_ns: u64| -> f64 {
                others
                    .iter()
                    .filter(|other| other.is_on_air_at(time_ns))
                    .map(|other| other.powers_mw[subchannel])
                    .sum()
            };
            others
                .iter()
                .map(|other| at_mw(other.sent.start_ns.max(sent.start_ns)))
                .fold(0.0, f64::max)
        };
        let least_mw = match channel.waveform {
            Waveform::Slots => db_to_ratio(channel.settings.sensitivity_dbm),
            Waveform::Frames(_) => {
                db_to_ratio(channel.settings.sensitivity_dbm).max(self.lock_mw())
            }
        };
        let is_heard = wanted.on_mw(mask) >= least_mw;
        let margin =
            if is_heard && wanted.is_followed { self.margin(wanted, &worst_mw, 1.0) } else { 0.0 };
        if !is_heard || self.margin(wanted, &|_| 0.0, 1.0) < 1.0 {
            return (Outcome::WeakSignal, margin);
        }
        let survives_in_part = || {
            let overlapping = |other: &&Arriving| {
                other.powers_mw[0] * f64::from(sent.share_overlapped_by(other.sent))
            };
            let share = others.iter().map(overlapping).sum::<f64>() / worst_mw(0);
            wanted.is_followed && self.margin(wanted, &worst_mw, share) >= 1.0
        };
        if margin >= 1.0 || channel.waveform != Waveform::Slots && survives_in_part() {
            return (Outcome::Received, margin);
        }
        let strongest = others.iter().max_by(|a, b| a.on_mw(mask).total_cmp(&b.on_mw(mask)));
        let strongest = strongest.expect("someone interfered").sent;
        let at_sender_mw =
            mean_power_mw(strongest, &station_in(strongest.scene, self.scene, sent.sender.id));
        let is_hidden = at_sender_mw < f64::from(channel.audible) * self.noise_mw;
        (if is_hidden { Outcome::HiddenNode } else { Outcome::Collision }, margin)
    }

    /// The SINR over the SINR needed, with this interference on each subchannel for a share of the time.
    fn margin(&self, wanted: &Arriving, interference_mw: &dyn Fn(usize) -> f64, share: f64) -> f64 {
        let (sent, decoder) = (wanted.sent, &self.scene.channel.decoder);
        let sinr = |mask: u32| {
            wanted.on_mw(mask)
                / set_bits(mask).map(|k| self.noise_mw + interference_mw(k)).sum::<f64>()
        };
        let bits = Draw::Decoding.bits(sent.key.wrapping_add(self.antenna.key));
        let of_part = |bits: u32| {
            uniform(bits)
                * (uniform(scramble(bits)) / (1.0 - share).max(0.0)).min(1.0).powf(1.0 / share)
        };
        let median = f64::from(sent.needed_sinr);
        match (&decoder.rule, self.table) {
            (Rule::Shannon, _) => {
                let capacity: f64 = set_bits(sent.mask).map(|k| (1.0 + sinr(1 << k)).log2()).sum();
                ((capacity / f64::from(sent.mask.count_ones())).exp2() - 1.0) / median
            }
            (Rule::Table(_), Some(table)) => {
                let code_rate = (1.0 + median).ln() / f64::from(1.0 + decoder.reference_sinr).ln();
                let needed = db_to_ratio(least_sinr_db(table, 1.0 - of_part(!bits)));
                sinr(sent.mask) / ((1.0 + needed).powf(code_rate) - 1.0)
            }
            (Rule::Mcs { control }, _) => {
                let deviation = SQRT_2 * erf_inv(2.0 * of_part(bits).max(1e-7) - 1.0);
                let has_control = control.is_none_or(|curve| {
                    let sinr = sinr(1 << sent.mask.trailing_zeros());
                    ratio_to_db(sinr / f64::from(curve.median_sinr))
                        >= f64::from(curve.spread_db) * deviation
                });
                let needed = median * db_to_ratio(f64::from(decoder.spread_db) * deviation);
                if has_control { sinr(sent.mask) / needed } else { 0.0 }
            }
            _ => sinr(sent.mask) / median,
        }
    }
}

/// By bisection: the SINR from which the table's error rate is at most `draw`.
fn least_sinr_db(table: &BlerTable, draw: f64) -> f64 {
    let bler = |sinr_db: f64| match table.rows.iter().position(|&(row_db, _)| row_db > sinr_db) {
        Some(0) => 1.0,
        Some(row) => {
            let ((x0, y0), (x1, y1)) = (table.rows[row - 1], table.rows[row]);
            y0 + (y1 - y0) * (sinr_db - x0) / (x1 - x0)
        }
        None => table.rows[table.rows.len() - 1].1,
    };
    let (mut low_db, mut high_db) = (-101.0, 201.0);
    if bler(high_db) > draw {
        return f64::INFINITY;
    }
    for _ in 0..24 {
        let middle_db = 0.5 * (low_db + high_db);
        if bler(middle_db) > draw {
            low_db = middle_db;
        } else {
            high_db = middle_db;
        }
    }
    high_db
}
