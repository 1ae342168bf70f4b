//! What a problem tells an allocator beyond the paper's demands, clusters and capacities.

use std::ops::Range;
use std::sync::Arc;

use super::Problem;
use super::flows::Flows;
use super::radio_model::{ListedGains, MessageBudget, RadioModel};
use super::settings::Overflow;
use super::timing::Schedule;
use crate::base::space::{Bounds, DEFAULT_RANGE_M, Index, Plane, Point};
use crate::base::units::bytes_in_subframe;
use crate::radio::GainMap;
use crate::radio::grid::{Grant, low_bits};
use crate::{Error, Result};

/// The most copies of one message.
pub(super) const MOST_COPIES: usize = 4;
/// The gain map covers pairs within this many target ranges, or within `LEAST_MAP_REACH_M` if that
/// is farther.
const MAP_REACH_RANGES: f64 = 4.0;
const LEAST_MAP_REACH_M: f64 = 1000.0;
/// Gains are kept within this many dB of 0.
pub(super) const GAIN_LIMIT_DB: f32 = 1000.0;

/// What a simulation knows beyond the paper's problem. Each list is empty, or has one entry
/// for each vehicle.
#[derive(Debug, Clone, Default)]
pub(crate) struct Context {
    pub ids: Vec<u32>,
    pub widths: Vec<usize>,
    pub packet_bytes: Vec<u64>,
    pub positions_m: Vec<Point>,
    pub velocities_mps: Vec<Point>,
    pub current_grants: Vec<Option<Grant>>,
    pub ring_m: Option<f64>,
    pub overflow: Overflow,
    /// With blind retransmission, entries 2i and 2i + 1 are the two copies of one message.
    /// Otherwise the copies of a message, up to four, are neighbouring entries with one id.
    pub twins: bool,
    /// Which copy of its message each entry is. It is needed only where a vehicle has more entries
    /// than copies.
    pub copy_numbers: Vec<u8>,
    /// The range that allocators aim to serve.
    pub target_range_m: Option<f64>,
    pub radio: Option<Arc<RadioModel>>,
    /// Each entry's index in the radio model's `link_budgets`.
    pub budget_of: Vec<usize>,
    pub gain_map: Option<Arc<dyn GainMap>>,
    /// Replaces `gain_map` in a problem that was read from a file.
    pub listed_gains: Option<Arc<ListedGains>>,
    /// The bandwidth of a subchannel. If it is given, the capacities assume that the power is split
    /// over the entry's width. A grant of another width has another power on each subchannel, and
    /// is scored at that power.
    pub subchannel_mhz: Option<f64>,
    /// The entries whose current grant, or lack of one, stands whatever the answer says: vehicles
    /// of other cells, and with dynamic grants all who are not asking. They still listen.
    pub fixed: Vec<bool>,
    /// Each message is a transport block: its subchannels must be adjacent, and it needs `widths`
    /// of them at its MCS.
    pub transport_blocks: bool,
    /// The share of the periods in which the entry has a message to send: above 0, and at most 1.
    pub duty: Vec<f64>,
    /// The standard deviation of the error in each coordinate of a position.
    pub position_error_m: f64,
    /// The start and end of the time for which the grants will hold, counted from the time of the
    /// positions.
    pub in_force_s: Option<[f64; 2]>,
    pub schedule: Schedule,
    /// Filled in by [`Problem::set_flows`].
    pub flows: Arc<Flows>,
}

impl Problem {
    /// A number that stays with the vehicle from one allocation to the next.
    pub fn id(&self, vehicle: usize) -> u64 {
        self.context.ids.get(vehicle).map_or(vehicle as u64, |&id| id.into())
    }

    /// The number of subchannels that the vehicle's class asks for.
    pub fn width(&self, vehicle: usize) -> usize {
        self.context.widths.get(vehicle).copied().unwrap_or(1)
    }

    /// The size of the vehicle's message; if the problem does not say, what q − ε carries in 1 ms.
    pub fn packet_bytes(&self, vehicle: usize) -> u64 {
        let by_rate = || bytes_in_subframe(self.demand_mbps[vehicle] - self.epsilon_mbps);
        self.context.packet_bytes.get(vehicle).copied().unwrap_or_else(by_rate)
    }

    /// The vehicle's reported position (east, north), if the problem has positions.
    pub fn position_m(&self, vehicle: usize) -> Option<[f64; 2]> {
        self.context.positions_m.get(vehicle).copied()
    }

    /// The velocity that the vehicle reported (east, north), if the problem has velocities.
    pub fn velocity_mps(&self, vehicle: usize) -> Option<[f64; 2]> {
        self.context.velocities_mps.get(vehicle).copied()
    }

    /// The distance between two reported positions, the short way round on a ring road.
    pub fn distance_m(&self, a: usize, b: usize) -> Option<f64> {
        Some(self.plane().distance_m(self.position_m(a)?, self.position_m(b)?))
    }

    /// The grant that the vehicle was given last.
    pub fn current_grant(&self, vehicle: usize) -> Option<Grant> {
        self.context.current_grants.get(vehicle).copied().flatten()
    }

    /// The length after which x wraps round, on a ring road.
    pub fn ring_m(&self) -> Option<f64> {
        self.context.ring_m.filter(|ring_m| ring_m.is_finite())
    }

    /// Whether a vehicle for which no conflict-free resource is left should be served all the same.
    pub fn serves_overflow(&self) -> bool {
        self.context.overflow == Overflow::Share
    }

    /// The distance within which messages should arrive.
    pub fn target_range_m(&self) -> f64 {
        self.context.target_range_m.unwrap_or(DEFAULT_RANGE_M)
    }

    /// The noise, the spread of the channel and the mean gain at a distance, if the problem has a
    /// radio model.
    pub fn radio(&self) -> Option<&RadioModel> {
        self.context.radio.as_deref()
    }

    /// The vehicle's power and the SINR that its message needs, if the problem has a radio model.
    pub fn link_budget(&self, vehicle: usize) -> Option<&MessageBudget> {
        self.radio()?.link_budgets.get(self.budget_number(vehicle))
    }

    /// The mean gain between two reported positions by the network's map, buildings included, to
    /// 0.1 dB. `None` without a map, for two vehicles of one station, and for a pair that is farther
    /// apart than both 1 km and four times the target range.
    pub fn gain_between_db(&self, a: usize, b: usize) -> Option<f64> {
        let [a, b] = [a, b].map(|vehicle| self.station(vehicle));
        self.mapped_gain_db(a, b).map(f64::from)
    }

    /// Whether the vehicle keeps its [current grant](Problem::current_grant), or stays without one,
    /// whatever the answer says. It belongs to another cell, or is not asking now. It still listens.
    pub fn is_fixed(&self, vehicle: usize) -> bool {
        self.context.fixed.get(vehicle).copied().unwrap_or(false)
    }

    /// The vehicles that stand for the copies of this one's message, itself included. A radio sends
    /// one copy at a time, so each needs a subframe of its own. A vehicle that sends several times
    /// within the problem's subframes also has a fixed entry for each of those times.
    pub fn copies(&self, vehicle: usize) -> Range<usize> {
        let ids = &self.context.ids;
        if self.context.twins {
            return vehicle & !1..(vehicle | 1) + 1;
        }
        let Some(id) = ids.get(vehicle) else { return vehicle..vehicle + 1 };
        let before = ids[..vehicle].iter().rev().take_while(|&other| other == id).count();
        vehicle - before..vehicle + ids[vehicle..].iter().take_while(|&other| other == id).count()
    }

    /// Which copy of its message the vehicle stands for, counted from 0.
    pub fn copy_number(&self, vehicle: usize) -> usize {
        let listed = self.context.copy_numbers.get(vehicle);
        listed.map_or_else(|| vehicle - self.copies(vehicle).start, |&number| number.into())
    }

    /// Whether each message is a transport block. A grant's subchannels must then be adjacent, and
    /// on fewer than the vehicle's [width](Problem::width) the message needs a higher SINR.
    pub fn has_transport_blocks(&self) -> bool {
        self.context.transport_blocks
    }

    /// The bandwidth of a subchannel. If the problem gives it, [`Problem::rate_mbps`] splits the
    /// vehicle's power over the grant; otherwise it adds up the reported capacities.
    pub fn subchannel_mhz(&self) -> Option<f64> {
        self.context.subchannel_mhz
    }

    /// The share of the periods in which the vehicle has a message to send.
    pub fn duty(&self, vehicle: usize) -> f64 {
        self.context.duty.get(vehicle).copied().unwrap_or(1.0)
    }

    /// The standard deviation of the error in each coordinate of a reported position.
    pub fn position_error_m(&self) -> f64 {
        self.context.position_error_m
    }

    /// The start and end of the time for which the grants will hold, counted from the time of the
    /// positions.
    pub fn in_force_s(&self) -> Option<[f64; 2]> {
        self.context.in_force_s
    }

    pub(crate) fn plane(&self) -> Plane {
        self.context.ring_m.map_or(Plane::OPEN, |ring_m| Plane { ring_m })
    }

    /// Every vehicle's position, or an error that says that `allocator` needs positions.
    pub(crate) fn positions_for(&self, allocator: &str) -> Result<&[Point]> {
        if self.context.positions_m.len() == self.vehicles() {
            return Ok(&self.context.positions_m);
        }
        Err(Error::input(format!("{allocator} needs the vehicles' positions"))
            .help("add positions_m to the problem, or choose another allocator"))
    }

    pub(crate) fn current_grants(&self) -> Vec<Option<Grant>> {
        (0..self.vehicles()).map(|vehicle| self.current_grant(vehicle)).collect()
    }

    /// Every run of adjacent subchannels that is as wide as the vehicle's class asks.
    pub(crate) fn adjacent_grants(&self, vehicle: usize) -> impl Iterator<Item = Grant> + use<> {
        let (width, subchannels) = (self.width(vehicle), self.subchannels);
        let in_subframe = move |subframe| {
            (0..=subchannels - width).map(move |first| Grant::adjacent(subframe, first, width))
        };
        (0..self.subframes).flat_map(in_subframe)
    }

    /// The vehicle's index in the radio model's `link_budgets`.
    pub(crate) fn budget_number(&self, vehicle: usize) -> usize {
        self.context.budget_of.get(vehicle).copied().unwrap_or(0)
    }

    pub(crate) fn is_first_copy(&self, vehicle: usize) -> bool {
        self.copies(vehicle).start == vehicle
    }

    pub(crate) fn other_copies(&self, vehicle: usize) -> impl Iterator<Item = usize> + use<> {
        self.copies(vehicle).filter(move |&copy| copy != vehicle)
    }

    /// The vehicles that the allocator decides for.
    pub(crate) fn free_vehicles(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.vehicles()).filter(|&vehicle| !self.is_fixed(vehicle))
    }

    /// The grants of the fixed vehicles, and none for the others.
    pub(crate) fn fixed_grants(&self) -> Vec<Option<Grant>> {
        let grant = |vehicle| self.current_grant(vehicle).filter(|_| self.is_fixed(vehicle));
        (0..self.vehicles()).map(grant).collect()
    }

    /// The fewest subchannels that a built-in allocator gives the vehicle.
    pub(crate) fn least_width(&self, vehicle: usize) -> usize {
        if self.has_transport_blocks() { self.width(vehicle) } else { 1 }
    }

    pub(crate) fn has_gain_map(&self) -> bool {
        self.context.gain_map.is_some() || self.context.listed_gains.is_some()
    }

    pub(crate) fn map_reach_m(&self) -> f64 {
        (MAP_REACH_RANGES * self.target_range_m()).max(LEAST_MAP_REACH_M)
    }

    /// [`Problem::gain_between_db`] for two stations.
    pub(crate) fn mapped_gain_db(&self, a: usize, b: usize) -> Option<f32> {
        if let Some(listed) = &self.context.listed_gains {
            return listed.between_db(a, b);
        }
        let map = self.context.gain_map.as_ref()?;
        let (from_m, to_m) = (self.position_m(a.min(b))?, self.position_m(a.max(b))?);
        (a != b && self.plane().distance_m(from_m, to_m) <= self.map_reach_m()).then(|| {
            let listed_db = map.listed_gain_db([a, b].map(|it| self.id(it) as u32));
            let gain_db = listed_db.unwrap_or_else(|| map.mean_gain_db(from_m, to_m));
            let gain_db = gain_db.clamp(-GAIN_LIMIT_DB, GAIN_LIMIT_DB);
            (10.0 * gain_db).round() / 10.0
        })
    }

    /// Every gain that the map gives, as (vehicle, later vehicle, dB) in ascending order. Only
    /// stations are listed.
    pub(crate) fn mapped_gains_db(&self) -> Box<dyn Iterator<Item = (u32, u32, f32)> + '_> {
        if let Some(listed) = &self.context.listed_gains {
            return Box::new(listed.0.iter().copied());
        }
        let positions_m = &self.context.positions_m;
        let index = Index::new(self.plane(), positions_m);
        let from = move |a: usize| {
            let tiles = index.tiles_within(&Bounds::point(positions_m[a]), self.map_reach_m());
            let near = tiles.into_iter().flat_map(|tile| index.members(tile)).map(|&b| b as usize);
            let mut later: Vec<usize> = near.filter(|&b| b > a && self.is_station(b)).collect();
            later.sort_unstable();
            let gain = move |b: usize| Some((a as u32, b as u32, self.mapped_gain_db(a, b)?));
            later.into_iter().filter_map(gain)
        };
        Box::new((0..positions_m.len()).filter(|&a| self.is_station(a)).flat_map(from))
    }
}

/// The masks of all runs of `width` adjacent subchannels among the `free` ones.
pub(super) fn runs_within(free: u32, width: usize) -> impl Iterator<Item = u32> + Clone {
    let starts = (1..width).fold(free, |starts, shift| starts & free >> shift);
    crate::radio::grid::set_bits(starts).map(move |first| low_bits(width) << first)
}
