//! What an allocator is asked, and all that it may know.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use super::context::Context;
use super::topology::Topology;
use crate::base::limits;
use crate::base::vector::{exp2, log2};
use crate::radio::grid::Grant;
use crate::{Error, Result};

/// A rate this close to the edge of its rate window is inside.
pub(crate) const EDGE_MBPS: f64 = 1e-9;
const MAX_RATE_MBPS: f64 = 1e6;

/// What to do with capacity above a vehicle's rate window, which ends at q + ε.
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
/// that takes such an index panics if it is out of range.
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

    /// The number of subframes in a period, L.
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

    /// The rule for capacity above a vehicle's rate window.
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

    /// The capacity that the vehicle reported for each subchannel of the subframe. In a simulation
    /// it assumes that the power is split over the vehicle's [width](Problem::width).
    pub fn capacity_mbps(&self, vehicle: usize, subframe: usize) -> Vec<f64> {
        assert!(subframe < self.subframes, "the grid has no subframe {subframe}");
        self.capacity_row(vehicle, subframe)[..self.subchannels].to_vec()
    }

    /// The rate that the grant gives the vehicle, at the power that each of its subchannels gets.
    pub fn rate_mbps(&self, vehicle: usize, grant: Grant) -> f64 {
        self.usable_mbps(vehicle, self.granted_capacity_mbps(vehicle, grant))
    }

    /// Whether the rate lies in the vehicle's rate window, q ± ε (Type I).
    pub fn admits(&self, vehicle: usize, rate_mbps: f64) -> bool {
        (rate_mbps - self.demand_mbps[vehicle]).abs() <= self.epsilon_mbps + EDGE_MBPS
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

    /// Turns reported capacities into those of a grant of `width` subchannels, which share the
    /// vehicle's power.
    pub(crate) fn rescale_to_width(&self, vehicle: usize, width: usize, capacity_mbps: &mut [f64]) {
        self.rescale(self.width(vehicle) as f32 / width as f32, capacity_mbps);
    }

    /// Turns capacities into those at `power_ratio` times the power on each subchannel.
    fn rescale(&self, power_ratio: f32, capacity_mbps: &mut [f64]) {
        /// Above this many bit/s/Hz, the 1 in log2(1 + SINR) is lost in rounding.
        const HIGH_EFFICIENCY: f64 = 40.0;
        let Some(subchannel_mhz) = self.context.subchannel_mhz else { return };
        if power_ratio == 1.0 {
            return;
        }
        for capacity_mbps in capacity_mbps {
            let efficiency = *capacity_mbps / subchannel_mhz;
            let excess = (efficiency - HIGH_EFFICIENCY).max(0.0);
            let sinr = exp2((efficiency - excess) as f32) - 1.0;
            *capacity_mbps = subchannel_mhz * (excess + f64::from(log2(1.0 + power_ratio * sinr)));
        }
    }

    pub(crate) fn granted_capacity_mbps(&self, vehicle: usize, grant: Grant) -> f64 {
        let mut row = self.capacity_row(vehicle, grant.subframe());
        let share = self.link_budget(vehicle).map_or(1.0, |budget| budget.power_share(grant.tx()));
        let power_ratio = share * self.width(vehicle) as f32 / grant.width() as f32;
        self.rescale(power_ratio, &mut row[..self.subchannels]);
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
