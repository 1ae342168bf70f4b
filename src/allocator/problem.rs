//! What an allocator is asked, and all that it may know.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::radio_model::{GainMap, RadioModel};
use super::settings::Overflow;
use super::topology::Topology;
use crate::grid::Grant;
use crate::space::{Plane, Point};
use crate::units::bytes_in_subframe;
use crate::{Error, Result, limits};

/// A rate this close to its window's edge is inside.
pub(crate) const EDGE_MBPS: f64 = 1e-9;
const MAX_RATE_MBPS: f64 = 1e6;

/// What to do with capacity above a vehicle's window, q + ε.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Surplus {
    /// Such a grant breaks Type I, as in the paper.
    Forbid,
    /// The vehicle sends at q + ε, on no more subchannels than it needs.
    Waste,
}

/// Reported capacities, worked out when asked for: most allocators need few of the N·L·K.
pub(crate) trait Capacities: fmt::Debug + Send + Sync {
    /// Writes the capacity of each subchannel of the subframe.
    fn fill(&self, vehicle: usize, subframe: usize, capacity_mbps: &mut [f64]);
}

/// One row for each vehicle, subframe by subframe.
#[derive(Debug)]
pub(crate) struct CapacityTable(pub Vec<Vec<f64>>);

impl Capacities for CapacityTable {
    fn fill(&self, vehicle: usize, subframe: usize, capacity_mbps: &mut [f64]) {
        let width = capacity_mbps.len();
        capacity_mbps.copy_from_slice(&self.0[vehicle][subframe * width..][..width]);
    }
}

/// One allocation problem. Vehicles, subframes and subchannels are counted from 0, and a method
/// that takes one panics if it is out of range.
#[derive(Debug, Clone)]
pub struct Problem {
    pub(crate) subframes: usize,
    pub(crate) subchannels: usize,
    pub(crate) epsilon_mbps: f64,
    pub(crate) surplus: Surplus,
    pub(crate) demand_mbps: Vec<f64>,
    pub(crate) topology: Arc<Topology>,
    pub(crate) capacities: Arc<dyn Capacities>,
    pub(crate) context: Context,
}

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
    /// The range that allocators aim to serve.
    pub target_range_m: Option<f64>,
    pub radio: Option<Arc<RadioModel>>,
    /// Each entry's place in the radio model's `link_budgets`.
    pub budget_of: Vec<usize>,
    pub gain_map: Option<Arc<dyn GainMap>>,
    /// If given, the capacities assume that the power is split over the entry's width. A grant
    /// of another width has another power on each subchannel, and is scored at that.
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
    /// From when until when the grants will be in force, counted from the time of the positions.
    pub in_force_s: Option<[f64; 2]>,
}

impl Problem {
    /// A problem with `capacity_mbps[vehicle][subframe * subchannels + subchannel]`.
    ///
    /// # Errors
    /// If the sizes disagree, an index is out of range, or a rate is negative or not finite.
    pub fn new(
        subframes: usize,
        subchannels: usize,
        epsilon_mbps: f64,
        demand_mbps: Vec<f64>,
        clusters: Vec<Vec<usize>>,
        capacity_mbps: Vec<Vec<f64>>,
    ) -> Result<Self> {
        let vehicles = demand_mbps.len();
        check_count("subframes", subframes, 1..=limits::SUBFRAMES)?;
        check_count("subchannels", subchannels, 1..=limits::SUBCHANNELS)?;
        check_count("the length of demand_mbps", vehicles, 0..=limits::VEHICLES)?;
        check_rate(format_args!("epsilon_mbps"), epsilon_mbps)?;
        for (vehicle, &demand) in demand_mbps.iter().enumerate() {
            check_rate(format_args!("demand_mbps[{vehicle}]"), demand)?;
        }
        check_capacities(&capacity_mbps, vehicles, subframes * subchannels)?;
        check_clusters("clusters", &clusters, vehicles)?;
        Ok(Self {
            subframes,
            subchannels,
            epsilon_mbps,
            surplus: Surplus::Forbid,
            demand_mbps,
            topology: Arc::new(Topology::new(vehicles, clusters)),
            capacities: Arc::new(CapacityTable(capacity_mbps)),
            context: Context::default(),
        })
    }

    /// The same problem under another rule for surplus capacity. The default is to forbid it.
    #[must_use]
    pub fn with_surplus(mut self, surplus: Surplus) -> Self {
        self.surplus = surplus;
        self
    }

    /// The number of vehicles, N. With blind retransmission, each copy of a message is one.
    pub fn vehicles(&self) -> usize {
        self.demand_mbps.len()
    }

    /// The number of subframes in a window, L.
    pub fn subframes(&self) -> usize {
        self.subframes
    }

    /// The number of subchannels in a subframe, K.
    pub fn subchannels(&self) -> usize {
        self.subchannels
    }

    /// How far a rate may be from its demand, ε.
    pub fn epsilon_mbps(&self) -> f64 {
        self.epsilon_mbps
    }

    /// The rule for capacity above a vehicle's window.
    pub fn surplus(&self) -> Surplus {
        self.surplus
    }

    /// The vehicle's target rate, q.
    pub fn demand_mbps(&self, vehicle: usize) -> f64 {
        self.demand_mbps[vehicle]
    }

    /// The members of each cluster. Every vehicle is in one at least.
    pub fn clusters(&self) -> &[Vec<usize>] {
        self.topology.clusters()
    }

    /// The clusters that the vehicle is in, ascending.
    pub fn clusters_of(&self, vehicle: usize) -> &[usize] {
        self.topology.clusters_of(vehicle)
    }

    /// The capacity that the vehicle reported for each subchannel of the subframe.
    pub fn capacity_mbps(&self, vehicle: usize, subframe: usize) -> Vec<f64> {
        assert!(subframe < self.subframes, "the grid has no subframe {subframe}");
        self.capacity_row(vehicle, subframe)[..self.subchannels].to_vec()
    }

    /// The rate that the grant gives the vehicle.
    pub fn rate_mbps(&self, vehicle: usize, grant: Grant) -> f64 {
        self.usable_mbps(vehicle, self.granted_capacity_mbps(vehicle, grant))
    }

    /// Whether the rate lies in the vehicle's window, q ± ε (Type I).
    pub fn admits(&self, vehicle: usize, rate_mbps: f64) -> bool {
        (rate_mbps - self.demand_mbps[vehicle]).abs() <= self.epsilon_mbps + EDGE_MBPS
    }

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

    /// Where the vehicle reported to be (east, north), if the problem has positions.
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

    pub(crate) fn plane(&self) -> Plane {
        self.context.ring_m.map_or(Plane::OPEN, |ring_m| Plane { ring_m })
    }

    /// Every vehicle's position, for an allocator that cannot do without.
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

    /// The entry for the other copy of the same message.
    pub(crate) fn twin(&self, vehicle: usize) -> Option<usize> {
        self.context.twins.then_some(vehicle ^ 1)
    }

    /// [`Problem::capacity_mbps`] without a heap allocation; 0 past the last subchannel.
    pub(crate) fn capacity_row(
        &self,
        vehicle: usize,
        subframe: usize,
    ) -> [f64; limits::SUBCHANNELS] {
        let mut row = [0.0; limits::SUBCHANNELS];
        self.capacities.fill(vehicle, subframe, &mut row[..self.subchannels]);
        row
    }

    pub(crate) fn granted_capacity_mbps(&self, vehicle: usize, grant: Grant) -> f64 {
        let row = self.capacity_row(vehicle, grant.subframe());
        grant.subchannels().map(|subchannel| row[subchannel]).sum()
    }

    /// The rate at which the vehicle sends, given this much capacity.
    pub(crate) fn usable_mbps(&self, vehicle: usize, capacity_mbps: f64) -> f64 {
        match self.surplus {
            Surplus::Forbid => capacity_mbps,
            Surplus::Waste => capacity_mbps.min(self.demand_mbps[vehicle] + self.epsilon_mbps),
        }
    }
}

fn check_count(field: &str, count: usize, allowed: RangeInclusive<usize>) -> Result<()> {
    if allowed.contains(&count) {
        return Ok(());
    }
    Err(Error::input(format!("{field} is {count}, which is out of range")).help(format!(
        "the limit is {} to {}",
        allowed.start(),
        allowed.end()
    )))
}

fn check_rate(field: fmt::Arguments<'_>, rate_mbps: f64) -> Result<()> {
    if (0.0..=MAX_RATE_MBPS).contains(&rate_mbps) {
        return Ok(());
    }
    Err(Error::input(format!("{field} = {rate_mbps} is not a rate"))
        .help(format!("give a number of Mbps from 0 to {MAX_RATE_MBPS}")))
}

fn check_capacities(rows: &[Vec<f64>], vehicles: usize, resources: usize) -> Result<()> {
    if rows.len() != vehicles {
        let found = rows.len();
        return Err(Error::input(format!(
            "capacity_mbps has {found} rows for {vehicles} vehicles"
        ))
        .help("give one row for each entry of demand_mbps"));
    }
    for (vehicle, row) in rows.iter().enumerate() {
        if row.len() != resources {
            return Err(Error::input(format!("capacity_mbps[{vehicle}] has {} values", row.len()))
                .help(format!("give subframes × subchannels = {resources} values in every row")));
        }
        for (resource, &capacity) in row.iter().enumerate() {
            check_rate(format_args!("capacity_mbps[{vehicle}][{resource}]"), capacity)?;
        }
    }
    Ok(())
}

/// Refuses a member that is out of range or listed twice.
pub(crate) fn check_clusters(field: &str, clusters: &[Vec<usize>], vehicles: usize) -> Result<()> {
    let mut last_seen_in = vec![usize::MAX; vehicles];
    for (cluster, members) in clusters.iter().enumerate() {
        let fault = |cause: String| Error::setting(format!("{field}[{cluster}]"), cause);
        for &vehicle in members {
            let Some(seen_in) = last_seen_in.get_mut(vehicle) else {
                return Err(fault(format!("names vehicle {vehicle}, but there are {vehicles}"))
                    .help("count vehicles from 0"));
            };
            if std::mem::replace(seen_in, cluster) == cluster {
                return Err(fault(format!("names vehicle {vehicle} twice")).help("list it once"));
            }
        }
    }
    Ok(())
}
