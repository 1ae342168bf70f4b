//! The figures by which receptions were decided, for the logs, the replay and `sidelink explain`.
//!
//! No outcome is worked out here. The chosen messages go through [`Receivers::receive`] once more,
//! which shows each copy to an [`Inspection`] as soon as it has judged it.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::air::AirEntry;
use super::decoder::{Arrival, Decoded, Rule, summed};
use super::path_loss::{PathLoss, Propagation, with_model};
use super::reception::frames::lock_threshold;
use super::scene::Antenna;
use super::{Air, DueMessage, MessageId, Outcome, Receivers, Scene, Wanted, WantedBy, Waveform};
use crate::base::space::{Point, TILE};
use crate::base::units::ratio_to_db;
use crate::base::vector::Lanes;
use crate::radio::grid::set_bits;

/// One message at some vehicles of a tile.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pairs {
    /// The message's index among those that are due.
    pub message: usize,
    pub tile: usize,
    /// One bit for each receiver.
    pub lanes: u64,
}

/// One message at one receiver.
#[derive(Debug, Clone)]
pub(crate) struct PairReception {
    /// The message's index among those that are due.
    pub message: usize,
    pub receiver_place: usize,
    pub distance_m: f32,
    /// False if a building or a street corner is in the way.
    pub has_line_of_sight: bool,
    pub outcome: Outcome,
    /// The copy that brought the message, or else the first, which names the cause of the loss.
    pub deciding_copy: usize,
    /// The copies in order of time, of the first part if the message is split. Empty if it was
    /// never sent.
    pub copies: Vec<CopyReception>,
}

/// One copy at one receiver. Powers are summed over the copy's subchannels.
#[derive(Debug, Clone)]
pub(crate) struct CopyReception {
    /// The outcome of this copy alone, even if copies are combined.
    pub outcome: Outcome,
    pub tx_power_dbm: f32,
    /// The mean path loss, with the buildings in the way and without the antennas' gains.
    pub path_loss_db: f32,
    /// What shadowing and any blocking vehicles add to the power.
    pub shadowing_db: f32,
    pub fading_db: f32,
    pub power_dbm: f32,
    /// The least power that the receiver can decode.
    pub sensitivity_dbm: f32,
    pub noise_dbm: f32,
    /// The interference, if there is any. For a frame, this is taken at its worst moment.
    pub interference_dbm: Option<f32>,
    /// The part of the interference that comes from far senders, which are lumped.
    pub lumped_dbm: Option<f32>,
    pub snr_db: f32,
    pub sinr_db: f32,
    /// The SINR needed, as drawn for this reception. Infinite if the draw is below the floor of a
    /// BLER table.
    pub needed_sinr_db: f32,
    /// The SINR at which half of such messages are decoded.
    pub median_needed_sinr_db: f32,
    pub is_control_lost: bool,
    /// Whether the receiver was locked on this copy. Always true on a grid, which needs no lock.
    pub is_locked: bool,
    /// The interferers, strongest first, without the receiver's own transmissions.
    pub interferers: Vec<Interferer>,
}

/// A transmission, and who sent it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct OnAir {
    pub sender_id: u32,
    pub position_m: Point,
    pub message: MessageId,
    pub start_ns: u64,
    pub end_ns: u64,
    pub mask: u32,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Interferer {
    pub sent: OnAir,
    /// The interferer's distance from the receiver.
    pub distance_m: f32,
    /// The interferer's power at the receiver, on the subchannels of the copy that it disturbs.
    pub power_dbm: f32,
    /// The share of the disturbed copy's airtime that the interferer overlaps.
    pub overlap: f32,
    /// Whether the interferer is on other subchannels, so that only its in-band emission arrives.
    pub is_leak: bool,
    /// Whether the disturbed copy's sender cannot hear the interferer.
    pub is_hidden: bool,
    /// Whether the receiver was locked on the interferer.
    pub is_locked: bool,
}

impl PairReception {
    pub fn deciding(&self) -> Option<&CopyReception> {
        self.copies.get(self.deciding_copy)
    }

    /// The deciding copy, unless the receiver was sending and so measured nothing.
    pub fn heard(&self) -> Option<&CopyReception> {
        self.deciding().filter(|copy| copy.outcome != Outcome::HalfDuplex)
    }
}

/// Returns what `keep` makes of each pair, by message and then by the receiver's place. The sender
/// itself, vehicles that have left, and tiles beyond the air's horizon are left out.
pub(crate) fn inspect<T: Send>(
    air: &Air,
    due: (u32, &[DueMessage]),
    asked: impl IntoIterator<Item = Pairs>,
    keep: impl Fn(PairReception) -> T + Sync,
) -> Vec<T> {
    let mut by_tile: BTreeMap<usize, BTreeMap<usize, u64>> = BTreeMap::new();
    for Pairs { message, tile, lanes } in asked.into_iter().filter(|pairs| pairs.lanes != 0) {
        *by_tile.entry(tile).or_default().entry(message).or_default() |= lanes;
    }
    let wanted =
        Wanted::new(due, WantedBy::Metrics, by_tile.values().flat_map(|it| it.keys().copied()));
    let of_tile = |receivers: &mut Receivers, (tile, lanes)| {
        let pairs = inspect_tile(receivers, air, &wanted, Inspection::new(tile, lanes));
        pairs.into_iter().map(|it| ((it.message, it.receiver_place), keep(it))).collect::<Vec<_>>()
    };
    let mut kept: Vec<_> =
        by_tile.into_par_iter().map_init(Receivers::default, of_tile).flatten_iter().collect();
    kept.sort_by_key(|&(order, _)| order);
    kept.into_iter().map(|(_, kept)| kept).collect()
}

fn inspect_tile(
    receivers: &mut Receivers,
    air: &Air,
    wanted: &Wanted,
    inspection: Inspection,
) -> Vec<PairReception> {
    let (scene, tile) = (&air.scene, inspection.tile);
    receivers.inspection = Some(inspection);
    receivers.receive(air, wanted, tile);
    let Inspection { lanes, mut copies, .. } = receivers.inspection.take().expect("it was set");
    let mut pairs = Vec::new();
    for delivery in &receivers.deliveries {
        let (message, asked) = (delivery.message, lanes.get(&delivery.message).unwrap_or(&0));
        let sender = &scene.antennas[wanted.due[message].sender_place as usize];
        let mut copies = copies.remove(&message).unwrap_or_default().into_iter();
        for lane in set_bits(*asked) {
            let (receiver_place, copies) = (tile * TILE + lane, copies.next().unwrap_or_default());
            if delivery.distances_m[lane].is_infinite() {
                continue;
            }
            pairs.push(PairReception {
                message,
                receiver_place,
                distance_m: delivery.distances_m[lane],
                has_line_of_sight: match scene.channel.buildings {
                    Some(_) => delivery.clear_lanes >> lane & 1 == 1,
                    None => !is_round_corner(scene, sender, &scene.antennas[receiver_place]),
                },
                outcome: delivery.outcomes[lane],
                deciding_copy: delivery.copies[lane].into(),
                copies,
            });
        }
    }
    pairs
}

fn is_round_corner(scene: &Scene, from: &Antenna, to: &Antenna) -> bool {
    let offset_m = scene.index.plane.offset_m(from.position_m, to.position_m);
    let [dx_m, dy_m] = offset_m.map(|part| part.abs() as f32);
    let (heights, streets) = (from.height + to.height, (from.streets | to.streets).into());
    with_model!(scene.channel.path_loss, model => model.path((dx_m, dy_m), heights, streets).is_blocked)
}

impl Air {
    /// Every transmission in the air.
    pub fn on_air(&self) -> impl Iterator<Item = OnAir> {
        self.sent.iter().map(|sent| OnAir::new(self, sent))
    }
}

impl OnAir {
    fn new(air: &Air, sent: &AirEntry) -> Self {
        let (_, &Antenna { id: sender_id, position_m, .. }) = air.sender(sent);
        let (message, start_ns, mask) = (sent.message, sent.start_ns, sent.mask);
        Self { sender_id, position_m, message, start_ns, end_ns: sent.end_ns(), mask }
    }
}

/// What the decoder compared at each lane. Both ratios are 0 where the control channel is lost.
pub(super) struct Comparison {
    pub sinrs: Lanes<f32>,
    pub snrs: Lanes<f32>,
    pub needed: Lanes<f32>,
}

impl Comparison {
    pub const BLANK: Self = Self { sinrs: [0.0; _], snrs: [0.0; _], needed: [0.0; _] };

    /// Replaces the SINR needed at the lanes with a collision, which are about to be judged again.
    pub fn judge_again(&mut self, outcomes: &Lanes<Outcome>, needed: &Lanes<f32>) {
        for lane in (0..TILE).filter(|&lane| outcomes[lane] == Outcome::Collision) {
            self.needed[lane] = needed[lane];
        }
    }
}

/// A copy that has just been judged at a tile.
pub(super) struct Judged<'a> {
    pub sent: &'a AirEntry,
    /// `radio.tx_power_dbm` as it arrives, before fading.
    pub link_powers: &'a Lanes<f32>,
    pub arrival: &'a Arrival<'a>,
    pub decoded: &'a Decoded,
    /// The lanes that locked on the copy.
    pub locked: u64,
}

/// A transmission that overlaps the judged copy in time.
pub(super) struct Overlapping<'a> {
    pub sent: &'a AirEntry,
    /// The transmission's power, by subchannel.
    pub signals: &'a [Lanes<f32>],
    /// The lanes that locked on this transmission.
    pub locked: u64,
}

/// Records the figures of the pairs that are asked for at one tile.
pub(super) struct Inspection {
    tile: usize,
    /// The lanes that are asked for, by message.
    lanes: BTreeMap<usize, u64>,
    /// The copies recorded so far, by message and then for each of its lanes.
    copies: BTreeMap<usize, Vec<Vec<CopyReception>>>,
}

impl Inspection {
    fn new(tile: usize, lanes: BTreeMap<usize, u64>) -> Self {
        Self { tile, lanes, copies: BTreeMap::new() }
    }

    #[cold]
    pub fn note<'a>(
        &mut self,
        air: &Air,
        judged: &Judged,
        others: impl Iterator<Item = Overlapping<'a>>,
    ) {
        let (sent, message) = (judged.sent, judged.sent.message.index as usize);
        let Some(&lanes) = self.lanes.get(&message) else { return };
        let disturbs = |other: &Overlapping| air.spread.reach(other.sent.mask) & sent.mask != 0;
        let others = others.filter(disturbs).map(|it| (!air.is_audible(it.sent, sent), it));
        let view = CopyView {
            air,
            judged,
            others: others.collect(),
            sums: summed(judged.arrival, sent.mask),
            lumped: self.lumped_power(air, sent),
            noise_dbm: air.scene.channel.noise_dbm(),
        };
        let by_lane = self.copies.entry(message).or_default();
        by_lane.resize(lanes.count_ones() as usize, Vec::new());
        let receivers = air.scene.antennas_of(self.tile);
        for (lane, copies) in set_bits(lanes).zip(by_lane) {
            copies.extend(receivers.get(lane).map(|receiver| view.at(lane, receiver)));
        }
    }

    fn lumped_power(&self, air: &Air, sent: &AirEntry) -> f32 {
        let (grid, lumped) = (&air.scene.channel.grid, air.lumped.at(self.tile));
        let slot = (sent.start_ns.saturating_sub(air.span_ns.start) / grid.slot_ns) as usize;
        set_bits(sent.mask).filter_map(|it| lumped.get(slot * grid.subchannels + it)).sum()
    }
}

/// What all lanes share of a judged copy.
struct CopyView<'a> {
    air: &'a Air,
    judged: &'a Judged<'a>,
    /// The overlapping transmissions, each with whether it is hidden from the copy's sender.
    others: Vec<(bool, Overlapping<'a>)>,
    /// The SINRs, the SNRs and the powers of the data, whatever became of the control channel.
    sums: [Lanes<f32>; 3],
    lumped: f32,
    noise_dbm: f64,
}

impl CopyView<'_> {
    fn dbm(&self, power: f32) -> f32 {
        db(power) + self.noise_dbm as f32
    }

    fn at(&self, lane: usize, receiver: &Antenna) -> CopyReception {
        let channel = &self.air.scene.channel;
        let &Judged { sent, link_powers, arrival, decoded, locked } = self.judged;
        let compared = decoded.comparison.as_ref().expect("an inspection asks for it");
        let [data_sinr, data_snr, power] = self.sums.each_ref().map(|sums| sums[lane]);
        let or_data = |ratio: f32, of_data: f32| db(if ratio > 0.0 { ratio } else { of_data });
        let beside = |k: usize| (arrival.totals[k][lane] - arrival.signals[k][lane]).max(0.0);
        let if_any = |power: f32| (power > 0.0).then(|| self.dbm(power));
        let (scene, sender) = self.air.sender(sent);
        let mean_power = scene.mean_power(sender, &self.air.when_sent(sent, receiver));
        let has_control = matches!(channel.decoder.rule, Rule::Mcs { control: Some(_) });
        CopyReception {
            outcome: decoded.outcomes[lane],
            tx_power_dbm: channel.settings.tx_power_dbm as f32 + db(sent.power),
            path_loss_db: channel.budget_db - db(mean_power),
            shadowing_db: db(link_powers[lane] / mean_power),
            fading_db: db(power / (link_powers[lane] * sent.power)),
            power_dbm: self.dbm(power),
            sensitivity_dbm: self.dbm(match channel.waveform {
                Waveform::Slots => channel.sensitivity,
                Waveform::Frames(_) => channel.sensitivity.max(lock_threshold(channel)),
            }),
            noise_dbm: self.dbm(sent.mask.count_ones() as f32),
            interference_dbm: if_any(set_bits(sent.mask).map(beside).sum()),
            lumped_dbm: if_any(self.lumped),
            snr_db: or_data(compared.snrs[lane], data_snr),
            sinr_db: or_data(compared.sinrs[lane], data_sinr),
            needed_sinr_db: db(compared.needed[lane]),
            median_needed_sinr_db: db(sent.needed_sinr),
            is_control_lost: has_control && compared.sinrs[lane] == 0.0,
            is_locked: locked >> lane & 1 == 1,
            interferers: self.interferers(lane, receiver),
        }
    }

    fn interferers(&self, lane: usize, receiver: &Antenna) -> Vec<Interferer> {
        let (air, wanted) = (self.air, self.judged.sent);
        let describe =
            |&(is_hidden, Overlapping { sent, signals, locked }): &(bool, Overlapping)| {
                let disturbed = set_bits(air.spread.reach(sent.mask) & wanted.mask);
                let on_air = OnAir::new(air, sent);
                Interferer {
                    sent: on_air,
                    distance_m: air
                        .scene
                        .index
                        .plane
                        .distance_m(on_air.position_m, air.when_sent(sent, receiver).position_m)
                        as f32,
                    power_dbm: self
                        .dbm(disturbed.map(|subchannel| signals[subchannel][lane]).sum()),
                    overlap: wanted.share_overlapped_by(sent),
                    is_leak: sent.mask & wanted.mask == 0,
                    is_hidden,
                    is_locked: locked >> lane & 1 == 1,
                }
            };
        let foreign = self.others.iter().filter(|(_, other)| other.sent.place != receiver.place);
        let mut interferers: Vec<Interferer> = foreign.map(describe).collect();
        interferers.sort_by(|a, b| b.power_dbm.total_cmp(&a.power_dbm));
        interferers
    }
}

fn db(ratio: f32) -> f32 {
    ratio_to_db(f64::from(ratio).max(1e-30)) as f32
}
