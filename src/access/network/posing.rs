//! From reports to the problem that an allocator is asked.

use std::sync::Arc;

use super::Moment;
use super::reports::{Motion, Reports};
use crate::allocator::Problem;
use crate::allocator::problem::{Capacities, Context};
use crate::allocator::radio_model::RadioModel;
use crate::allocator::topology::Topology;
use crate::engine::world::World;
use crate::radio::grid::{Copies, Grant};
use crate::radio::{Background, Channel, MeanGains, Quality, weakest_links};
use crate::road::mobility::Traffic;

/// What is the same in all problems of a run.
pub(super) struct Terms {
    radio: Arc<RadioModel>,
    /// By class: the place of its first size among the radio model's link budgets.
    first_budgets: Vec<usize>,
}

impl Terms {
    pub fn new(world: &World) -> Self {
        let first_budget = |class: usize| world.formats[..class].iter().map(Vec::len).sum();
        Self {
            radio: Arc::new(world.radio_model_of(world.formats.iter().flatten())),
            first_budgets: (0..world.formats.len()).map(first_budget).collect(),
        }
    }
}

/// The vehicles that one cell knows, clustered. A *member* is an index into `vehicles`. A problem
/// has an *entry* for each copy of each member's message.
pub(super) struct CellView {
    /// Ascending.
    pub vehicles: Vec<usize>,
    /// By member, as measured now.
    pub measured: Vec<Quality>,
    /// By entry.
    pub classes: Vec<u8>,
    members: Arc<[u32]>,
    motions: Vec<Motion>,
    /// By member, as the cell has them.
    reported: Arc<[Quality]>,
    topology: Arc<Topology>,
}

/// What a problem says of one vehicle.
pub(super) struct Demand<'a> {
    /// The place of the message's size in its class.
    pub size: usize,
    pub current: &'a Copies,
    pub is_fixed: bool,
}

impl CellView {
    /// `known` are the vehicles, ascending, with the motion that the cell believes.
    pub fn new(
        now: &Moment,
        reports: &Reports,
        known: Vec<(usize, Motion)>,
        background: Option<&Arc<Background>>,
    ) -> Self {
        let (world, fleet, scene) = (now.world, now.fleet, now.medium.scene());
        let (vehicles, motions): (Vec<usize>, Vec<Motion>) = known.into_iter().unzip();
        let mut believed = Traffic::default();
        for (&vehicle, motion) in vehicles.iter().zip(&motions) {
            let position_m = motion.position_at(now.time_ns, fleet.plane);
            believed.push(fleet.ids[vehicle], position_m, motion.speed_mps, motion.heading);
        }
        let clustering = &world.settings.clustering;
        let clusters = clustering.cluster(&believed, fleet.plane);
        let links = weakest_links(
            scene,
            now.time_ns,
            &vehicles,
            &clusters,
            clustering.reach_m().clamp(3.0, 1000.0),
        );
        let class_of = |vehicle: usize| usize::from(fleet.classes[vehicle]);
        let powers: Vec<f32> = (0..world.formats.len())
            .map(|class| &world.formats[class][world.largest_size(class)])
            .map(|format| format.power / format.width as f32)
            .collect();
        let measure = |(&vehicle, link): (&usize, _)| {
            Quality::new(scene, now.time_ns, vehicle, link, powers[class_of(vehicle)], background)
        };
        let measured: Vec<Quality> = vehicles.iter().zip(links).map(measure).collect();
        let newest = |(&vehicle, measured): (&usize, &Quality)| {
            reports
                .of(vehicle)
                .and_then(|report| report.quality.as_ref())
                .unwrap_or(measured)
                .clone()
        };
        let copies = |(member, &vehicle): (u32, &usize)| {
            std::iter::repeat_n(member, world.patterns[class_of(vehicle)].copies)
        };
        let members: Arc<[u32]> = (0..).zip(&vehicles).flat_map(copies).collect();
        Self {
            classes: members
                .iter()
                .map(|&member| fleet.classes[vehicles[member as usize]])
                .collect(),
            reported: vehicles.iter().zip(&measured).map(newest).collect(),
            topology: Arc::new(topology(&members, vehicles.len(), clusters)),
            vehicles,
            measured,
            members,
            motions,
        }
    }

    /// The entries of a member.
    pub fn entries_of(&self, member: usize) -> std::ops::Range<usize> {
        let [first, end] =
            [member, member + 1].map(|it| self.members.partition_point(|&of| (of as usize) < it));
        first..end
    }

    /// The problem's subframes stand for `slots`, which ascend. Grants in other slots are left out.
    pub fn problem<'a>(
        &self,
        now: &Moment,
        terms: &Terms,
        slots: &[u64],
        in_force_s: [f64; 2],
        demand_of: impl Fn(usize) -> Demand<'a>,
    ) -> Problem {
        let (world, settings, grid) = (now.world, &now.world.settings, now.world.grid());
        let mut context = Context {
            ring_m: Some(now.fleet.plane.ring_m).filter(|ring_m| ring_m.is_finite()),
            overflow: settings.allocation.overflow,
            twins: world.patterns.iter().all(|pattern| pattern.copies == 2),
            target_range_m: Some(settings.target_range_m()),
            radio: Some(Arc::clone(&terms.radio)),
            gain_map: (settings.allocation.gain_map)
                .then(|| Arc::new(MeanGains::new(&world.channel, now.fleet.plane)) as _),
            subchannel_mhz: Some(grid.subchannel_mhz),
            transport_blocks: settings.has_mcs(),
            position_error_m: settings.allocation.position_error_m,
            in_force_s: Some(in_force_s),
            ..Context::default()
        };
        let is_whole_period =
            slots.len() == grid.slots && slots.last() == Some(&(grid.slots as u64 - 1));
        let subframe_of = |slot: u64| {
            if is_whole_period { Some(slot as usize) } else { slots.binary_search(&slot).ok() }
        };
        let mut power_ratios = Vec::with_capacity(self.members.len());
        for (&vehicle, motion) in self.vehicles.iter().zip(&self.motions) {
            let (class, demand) = (usize::from(now.fleet.classes[vehicle]), demand_of(vehicle));
            let (pattern, formats) = (&world.patterns[class], &world.formats[class]);
            for current in &demand.current[..pattern.copies] {
                context.ids.push(now.fleet.ids[vehicle]);
                context.widths.push(formats[demand.size].width);
                context.packet_bytes.push(formats[demand.size].bytes);
                context.budget_of.push(terms.first_budgets[class] + demand.size);
                context.positions_m.push(motion.position_at(now.time_ns, now.fleet.plane));
                context.velocities_mps.push(motion.heading.map(|part| part * motion.speed_mps));
                context.current_grants.push(
                    current.and_then(|it| Some(Grant::from_mask(subframe_of(it.slot)?, it.mask))),
                );
                context.fixed.push(demand.is_fixed);
                context.duty.push(if settings.has_dynamic_grants() {
                    1.0
                } else {
                    (grid.period_ns() as f64 / pattern.usual_gap_ns() as f64).min(1.0)
                });
                power_ratios.push(
                    formats[world.largest_size(class)].width as f32
                        / formats[demand.size].width as f32,
                );
            }
        }
        if !context.fixed.contains(&true) {
            context.fixed.clear();
        }
        let capacities = Reported {
            channel: Arc::clone(&world.channel),
            qualities: Arc::clone(&self.reported),
            members: Arc::clone(&self.members),
            power_ratios,
            slots: slots.iter().map(|slot| (slot % grid.slots as u64) as usize).collect(),
        };
        Problem {
            subframes: slots.len(),
            subchannels: grid.subchannels,
            epsilon_mbps: settings.allocation.epsilon_mbps,
            surplus: settings.surplus(),
            demand_mbps: self
                .classes
                .iter()
                .map(|&class| settings.class[usize::from(class)].rate_mbps)
                .collect(),
            topology: Arc::clone(&self.topology),
            capacities: Arc::new(capacities),
            context,
        }
    }
}

/// Puts all copies of a member's message in each of the member's clusters.
fn topology(members: &[u32], count: usize, clusters: Vec<Vec<usize>>) -> Topology {
    // This gives a lone vehicle a cluster of its own, which its copies must share too.
    let by_member = Topology::new(count, clusters);
    if members.len() == count {
        return by_member;
    }
    let starts: Vec<usize> =
        (0..=count).map(|it| members.partition_point(|&of| (of as usize) < it)).collect();
    let entries =
        |cluster: &Vec<usize>| cluster.iter().flat_map(|&it| starts[it]..starts[it + 1]).collect();
    Topology::new(members.len(), by_member.clusters().iter().map(entries).collect())
}

#[derive(Debug)]
struct Reported {
    channel: Arc<Channel>,
    /// By member.
    qualities: Arc<[Quality]>,
    /// By entry: its member, and its power on one subchannel over the power that was reported for.
    members: Arc<[u32]>,
    power_ratios: Vec<f32>,
    /// By subframe: its slot in the period.
    slots: Vec<usize>,
}

impl Capacities for Reported {
    fn fill(&self, entry: usize, subframe: usize, capacity_mbps: &mut [f64]) {
        let quality = &self.qualities[self.members[entry] as usize];
        quality.fill_sinr(&self.channel, self.slots[subframe], capacity_mbps);
        for value in capacity_mbps {
            let sinr = self.power_ratios[entry] * *value as f32;
            *value =
                self.channel.grid.subchannel_mhz * f64::from(crate::base::vector::log2(1.0 + sinr));
        }
    }
}
