//! From reports to the problem that an allocator is asked.

use std::ops::Range;
use std::sync::Arc;

use super::Moment;
use super::reports::{Motion, Reports};
use crate::access::{World, feedback};
use crate::allocator::flows::Flow;
use crate::allocator::problem::{Capacities, Context};
use crate::allocator::radio_model::RadioModel;
use crate::allocator::timing::Schedule;
use crate::allocator::topology::Topology;
use crate::allocator::{Allocation, MessageTiming, Problem};
use crate::base::units::{NS_PER_MS, ns_to_ms};
use crate::radio::grid::{Copies, Grant, Resource};
use crate::radio::{Background, Channel, MeanGains, Quality, weakest_links};
use crate::road::mobility::Traffic;

/// The radio model, which all problems of a run share.
pub(super) struct SharedRadio {
    radio: Arc<RadioModel>,
    /// By class: the index of its first size among the radio model's link budgets.
    first_budgets: Vec<usize>,
}

impl SharedRadio {
    pub fn new(world: &World) -> Self {
        let first_budget = |class: usize| world.formats[..class].iter().map(Vec::len).sum();
        Self {
            radio: Arc::new(world.radio_model_of(world.formats.iter().flatten())),
            first_budgets: (0..world.formats.len()).map(first_budget).collect(),
        }
    }
}

/// The vehicles that one cell knows, clustered. A *member* is an index into `vehicles`. A problem
/// has an *entry* for each time that a member sends in it, and so one at least for each copy.
pub(super) struct CellView {
    /// The vehicles' indices in the fleet, in ascending order.
    pub vehicles: Vec<usize>,
    /// Each member's channel quality, as measured now.
    pub measured: Vec<Quality>,
    motions: Vec<Motion>,
    /// Each member's channel quality, as last reported to the cell.
    reported: Arc<[Quality]>,
    member_topology: Arc<Topology>,
    /// Cached for the usual case of one entry for each copy: each entry's member, and their
    /// clusters.
    members: Arc<[u32]>,
    topology: Arc<Topology>,
}

/// The slots for which a problem's subframes stand.
pub(super) struct ProblemSlots<'a> {
    /// The slot of each subframe, in ascending order. Slots count from the start of the period if
    /// there is one, or else of the run.
    pub slots: &'a [u64],
    /// The period after which the grants repeat; `None` if each grant is for one message.
    pub period_slots: Option<u64>,
    pub in_force_s: [f64; 2],
    /// Whether each subframe is [contested](Problem::is_contested); empty if none is.
    pub contested: &'a [bool],
}

impl ProblemSlots<'_> {
    fn first_slot(&self) -> u64 {
        if self.period_slots.is_some() { 0 } else { self.slots[0] }
    }

    /// A time of the run, on the problem's clock.
    pub fn time_ms(&self, now: &Moment, time_ns: u64) -> f64 {
        let start_ns = self.first_slot() * now.world.grid().slot_ns;
        (time_ns as i64 - start_ns as i64) as f64 / NS_PER_MS as f64
    }

    fn is_gapless(&self) -> bool {
        self.slots.last() == Some(&(self.first_slot() + self.slots.len() as u64 - 1))
    }

    /// The resource as a grant of the problem, or `None` if its slot is not one of the problem's.
    fn grant(&self, resource: Resource) -> Option<Grant> {
        let subframe = match self.is_gapless() {
            true => resource.slot.checked_sub(self.first_slot())? as usize,
            false => self.slots.binary_search(&resource.slot).ok()?,
        };
        (subframe < self.slots.len())
            .then(|| Grant::from_mask(subframe, resource.mask).with_tx(resource.tx))
    }

    fn schedule(&self, now: &Moment) -> Schedule {
        let (grid, slots_ms) =
            (now.world.grid(), |slots| ns_to_ms(slots * now.world.grid().slot_ns));
        let listed = if self.is_gapless() { &[] } else { self.slots };
        Schedule {
            subframe_starts_ms: listed.iter().map(|it| slots_ms(it - self.first_slot())).collect(),
            slot_ms: Some(slots_ms(1)),
            grant_period_ms: self.period_slots.map(slots_ms),
            copy_span_ms: Some(slots_ms(grid.technology.copy_span_slots())),
            contested: self.contested.to_vec(),
            messages: Vec::new(),
        }
    }
}

/// What a problem says of one vehicle, in all its entries.
pub(super) struct Demand {
    /// The index of the message's size among its class's sizes.
    pub size: usize,
    pub duty: f64,
    pub timing: MessageTiming,
}

pub(super) struct Entry {
    copy: u8,
    current: Option<Resource>,
    is_fixed: bool,
}

impl Entry {
    /// An entry for each copy of the vehicle's message. A vehicle that only listens is fixed,
    /// without a grant.
    pub fn for_copies(
        now: &Moment,
        vehicle: usize,
        current: Copies,
        is_fixed: bool,
    ) -> impl Iterator<Item = Self> {
        let pattern = &now.world.patterns[usize::from(now.fleet.classes[vehicle])];
        let (copies, is_fixed) = (pattern.copies, is_fixed || pattern.is_silent());
        (0..).zip(current).take(copies).map(move |(copy, current)| Self { copy, current, is_fixed })
    }
}

/// A problem, with the slots and members that its subframes and entries stand for.
pub(super) struct Posed {
    pub problem: Arc<Problem>,
    /// The slot of each subframe.
    slots: Vec<u64>,
    /// The member of each entry, in ascending order.
    members: Arc<[u32]>,
}

impl Posed {
    pub fn entries_of(&self, member: usize) -> Range<usize> {
        let [first, end] =
            [member, member + 1].map(|it| self.members.partition_point(|&of| (of as usize) < it));
        first..end
    }

    /// The members that the allocator decides for.
    pub fn free_members(&self) -> impl Iterator<Item = usize> {
        let firsts = self.problem.free_vehicles().filter(|&it| self.problem.copy_number(it) == 0);
        firsts.map(|entry| self.members[entry] as usize)
    }

    /// The class of each entry.
    pub fn classes(&self, now: &Moment, view: &CellView) -> Vec<u8> {
        self.members.iter().map(|&it| now.fleet.classes[view.vehicles[it as usize]]).collect()
    }

    /// What the allocation gives one member, in the slots that the problem's subframes stand for.
    pub fn granted(&self, member: usize, allocation: &Allocation) -> Copies {
        let free = self.entries_of(member).filter(|&entry| !self.problem.is_fixed(entry));
        let mut grants = free.filter_map(|entry| allocation.grants()[entry]);
        let resource = |grant: Grant| grant.in_slot(self.slots[grant.subframe()]);
        std::array::from_fn(|_| grants.next().map(resource))
    }
}

impl CellView {
    /// Clusters the `known` vehicles and measures their channels. They are in ascending order, each
    /// with its reported motion.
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
        // This gives a lone vehicle a cluster of its own, which its copies must share too.
        let member_topology = Arc::new(Topology::new(vehicles.len(), clusters));
        Self {
            reported: vehicles.iter().zip(&measured).map(newest).collect(),
            topology: topology(&members, vehicles.len(), &member_topology),
            member_topology,
            vehicles,
            measured,
            members,
            motions,
        }
    }

    /// Builds the problem. `demand_of` is called for each member in turn, and adds that member's
    /// entries to the list that it is given.
    pub fn pose(
        &self,
        now: &Moment,
        shared_radio: &SharedRadio,
        problem_slots: &ProblemSlots,
        demand_of: impl Fn(usize, &mut Vec<Entry>) -> Demand,
    ) -> Posed {
        let (world, settings, grid) = (now.world, &now.world.settings, now.world.grid());
        let mut context = Context {
            ring_m: Some(now.fleet.plane.ring_m).filter(|ring_m| ring_m.is_finite()),
            overflow: settings.allocation.overflow,
            target_range_m: Some(settings.target_range_m),
            radio: Some(Arc::clone(&shared_radio.radio)),
            gain_map: (settings.allocation.gain_map)
                .then(|| Arc::new(MeanGains::new(now.medium.scene())) as _),
            subchannel_mhz: Some(grid.subchannel_mhz),
            transport_blocks: settings.has_mcs(),
            position_error_m: settings.allocation.position_error_m,
            in_force_s: Some(problem_slots.in_force_s),
            schedule: problem_slots.schedule(now),
            ..Context::default()
        };
        let (mut members, mut entries) = (Vec::with_capacity(self.members.len()), Vec::new());
        let (mut power_ratios, mut demand_mbps) = (Vec::new(), Vec::new());
        for (member, (&vehicle, motion)) in self.vehicles.iter().zip(&self.motions).enumerate() {
            let (class, demand) =
                (usize::from(now.fleet.classes[vehicle]), demand_of(member, &mut entries));
            let (format, largest) = (
                &world.formats[class][demand.size],
                &world.formats[class][world.largest_size(class)],
            );
            let position_m = motion.position_at(now.time_ns, now.fleet.plane);
            for Entry { copy, current, is_fixed } in entries.drain(..) {
                members.push(member as u32);
                context.ids.push(now.fleet.ids[vehicle]);
                context.copy_numbers.push(copy);
                context.widths.push(format.width);
                context.packet_bytes.push(format.bytes);
                context.budget_of.push(shared_radio.first_budgets[class] + demand.size);
                context.positions_m.push(position_m);
                context.velocities_mps.push(motion.heading.map(|part| part * motion.speed_mps));
                context.current_grants.push(current.and_then(|it| problem_slots.grant(it)));
                context.fixed.push(is_fixed);
                context.duty.push(demand.duty);
                context.schedule.messages.push(demand.timing);
                power_ratios.push(largest.width as f32 / format.width as f32);
                demand_mbps.push(settings.class[class].rate_mbps());
            }
        }
        if !context.fixed.contains(&true) {
            context.fixed.clear();
        }
        let (members, topology) = if members.len() == self.members.len() {
            context.copy_numbers.clear();
            context.twins = world.patterns.iter().all(|pattern| pattern.copies == 2);
            (Arc::clone(&self.members), Arc::clone(&self.topology))
        } else {
            let topology = topology(&members, self.vehicles.len(), &self.member_topology);
            (members.into(), topology)
        };
        let capacities = ReportedCapacities {
            channel: Arc::clone(&world.channel),
            qualities: Arc::clone(&self.reported),
            members: Arc::clone(&members),
            power_ratios,
            slots: problem_slots
                .slots
                .iter()
                .map(|slot| (slot % grid.slots as u64) as usize)
                .collect(),
        };
        let mut problem = Problem {
            subframes: problem_slots.slots.len(),
            subchannels: grid.subchannels,
            epsilon_mbps: settings.allocation.epsilon_mbps,
            surplus: settings.surplus,
            demand_mbps,
            topology,
            capacities: Arc::new(capacities),
            context,
        };
        let is_addressed =
            settings.class.iter().any(|class| class.addressed_group_size().is_some());
        if now.fleet.has_further_flows()
            || is_addressed
            || world.patterns.iter().any(|it| it.has_feedback())
        {
            problem.set_flows(|entry| flow_of(now, self.vehicles[members[entry] as usize]));
        }
        Posed { problem: Arc::new(problem), slots: problem_slots.slots.to_vec(), members }
    }
}

fn flow_of(now: &Moment, sender: usize) -> Flow {
    let pattern = &now.world.patterns[usize::from(now.fleet.classes[sender])];
    Flow {
        station: now.fleet.ids[now.fleet.station_of(sender)],
        addressees: now.fleet.group_of(sender).map(<[u32]>::to_vec),
        least_copy_gap: feedback::least_copy_gap(now.world, pattern) as _,
    }
}

/// Puts all entries of a member in each of its clusters. `members` has each entry's member, and
/// `count` is the number of members.
fn topology(members: &[u32], count: usize, by_member: &Arc<Topology>) -> Arc<Topology> {
    if members.len() == count {
        return Arc::clone(by_member);
    }
    let starts: Vec<usize> =
        (0..=count).map(|it| members.partition_point(|&of| (of as usize) < it)).collect();
    let entries =
        |cluster: &Vec<usize>| cluster.iter().flat_map(|&it| starts[it]..starts[it + 1]).collect();
    Arc::new(Topology::new(members.len(), by_member.clusters().iter().map(entries).collect()))
}

#[derive(Debug)]
struct ReportedCapacities {
    channel: Arc<Channel>,
    /// Each member's reported channel quality.
    qualities: Arc<[Quality]>,
    /// Each entry's member. `power_ratios` has the entry's power on one subchannel over the power
    /// that the report assumed.
    members: Arc<[u32]>,
    power_ratios: Vec<f32>,
    /// By subframe: its slot in the period.
    slots: Vec<usize>,
}

impl Capacities for ReportedCapacities {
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
