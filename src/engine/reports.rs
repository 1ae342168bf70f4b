//! What the network knows: the reports that reached it, and the problem that it poses from them.

use std::sync::Arc;

use super::World;
use super::fleet::{Fleet, Grants, Turnover};
use crate::allocator::Problem;
use crate::allocator::problem::{Capacities, Context};
use crate::allocator::topology::Topology;
use crate::mobility::Traffic;
use crate::radio::{Air, Background, Channel, Quality, Scene, weakest_links};
use crate::random::Key;
use crate::space::{Plane, Point};

/// The truth at the moment of reporting.
pub(super) struct Moment<'a> {
    pub time_ms: u64,
    pub fleet: &'a Fleet,
    pub scene: &'a Scene,
    pub last_window: Option<&'a Arc<Air>>,
}

/// A problem, and the class of each of its vehicles.
pub(super) struct Posed {
    pub problem: Problem,
    pub classes: Vec<u8>,
    /// The place in the fleet of each vehicle that the network knows.
    pub known: Vec<usize>,
}

#[derive(Debug, Clone, Copy)]
struct Motion {
    time_ms: u64,
    position_m: Point,
    speed_mps: f64,
    heading: Point,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    OnTime,
    Late,
    /// Lost, or not sent.
    Missing,
}

/// By vehicle, the newest report that has arrived and the one that is still on its way.
pub(super) struct Reports {
    /// None if every report is true and on time.
    faults: Option<Key>,
    motions: Vec<Option<Motion>>,
    qualities: Vec<Option<Quality>>,
    late: Vec<(u32, Motion, Quality)>,
}

impl Reports {
    pub fn new(faults: Option<Key>) -> Self {
        Self { faults, motions: Vec::new(), qualities: Vec::new(), late: Vec::new() }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.motions);
        turnover.apply(&mut self.qualities);
    }

    pub fn knows(&self, vehicle: usize) -> bool {
        self.motions[vehicle].is_some()
    }

    /// Collects a report from each vehicle, or only from the unknown ones, and poses the problem.
    pub fn pose(
        &mut self,
        world: &World,
        now: &Moment,
        only_unknown: bool,
        current: &[Grants],
    ) -> Posed {
        let (fleet, plane) = (now.fleet, now.scene.index.plane);
        self.take_in_late_reports(&fleet.traffic);
        let fate = |vehicle: usize| {
            if only_unknown && self.knows(vehicle) {
                Fate::Missing
            } else {
                self.fate(world, now, vehicle)
            }
        };
        let fates: Vec<Fate> = (0..fleet.traffic.len()).map(fate).collect();
        for vehicle in (0..fates.len()).filter(|&vehicle| fates[vehicle] == Fate::OnTime) {
            self.motions[vehicle] = Some(self.measure_motion(world, now, vehicle));
        }
        let known: Vec<usize> = (0..fates.len()).filter(|&vehicle| self.knows(vehicle)).collect();
        let believed = self.believed_traffic(&fleet.traffic, now.time_ms, plane);
        let (clusters, background) = rayon::join(
            || world.settings.clustering.cluster(&believed, plane),
            || now.last_window.map(|air| Arc::new(Background::new(air))),
        );

        let links = weakest_links(
            now.scene,
            now.time_ms,
            &known,
            &clusters,
            world.settings.clustering.reach_m().clamp(3.0, 1000.0),
        );
        for (&vehicle, link) in known.iter().zip(links) {
            let width = world.settings.class[usize::from(fleet.classes[vehicle])].subchannels;
            let quality =
                || Quality::new(now.scene, now.time_ms, vehicle, link, width, background.as_ref());
            match fates[vehicle] {
                Fate::OnTime => self.qualities[vehicle] = Some(quality()),
                Fate::Late => self.late.push((
                    fleet.traffic.ids[vehicle],
                    self.measure_motion(world, now, vehicle),
                    quality(),
                )),
                Fate::Missing => {}
            }
        }
        self.problem(world, now, known, &believed, clusters, current)
    }

    fn take_in_late_reports(&mut self, traffic: &Traffic) {
        for (id, motion, quality) in self.late.drain(..) {
            if let Ok(vehicle) = traffic.ids.binary_search(&id) {
                (self.motions[vehicle], self.qualities[vehicle]) = (Some(motion), Some(quality));
            }
        }
    }

    fn fault_key(&self, now: &Moment, vehicle: usize) -> Option<Key> {
        self.faults.map(|key| key.with(now.time_ms).with(now.fleet.traffic.ids[vehicle]))
    }

    fn fate(&self, world: &World, now: &Moment, vehicle: usize) -> Fate {
        let settings = &world.settings.allocation;
        match self.fault_key(now, vehicle) {
            Some(key) if key.with(0u32).uniform() < settings.report_loss_probability => {
                Fate::Missing
            }
            // A late first report is overtaken by the vehicle's next try.
            Some(key)
                if self.knows(vehicle)
                    && key.with(1u32).uniform() < settings.report_late_probability =>
            {
                Fate::Late
            }
            _ => Fate::OnTime,
        }
    }

    fn measure_motion(&self, world: &World, now: &Moment, vehicle: usize) -> Motion {
        let traffic = &now.fleet.traffic;
        let mut position_m = traffic.positions_m[vehicle];
        if let Some(key) = self.fault_key(now, vehicle) {
            let errors: [u32; 2] = key.with(2u32).halves().into();
            for (part_m, bits) in position_m.iter_mut().zip(errors) {
                *part_m += world.settings.allocation.position_error_m
                    * f64::from(crate::vector::normal(bits));
            }
        }
        Motion {
            time_ms: now.time_ms,
            position_m,
            speed_mps: traffic.speeds_mps[vehicle],
            heading: traffic.headings[vehicle],
        }
    }

    /// The known vehicles, each carried on from its last report at the velocity that it gave.
    fn believed_traffic(&self, traffic: &Traffic, time_ms: u64, plane: Plane) -> Traffic {
        let mut believed = Traffic::default();
        for (&id, motion) in traffic.ids.iter().zip(&self.motions) {
            let Some(motion) = motion else { continue };
            let driven_m = motion.speed_mps * (time_ms - motion.time_ms) as f64 / 1000.0;
            let position_m =
                [0, 1].map(|axis| motion.position_m[axis] + driven_m * motion.heading[axis]);
            believed.push(id, plane.wrapped(position_m), motion.speed_mps, motion.heading);
        }
        believed
    }

    fn problem(
        &self,
        world: &World,
        now: &Moment,
        known: Vec<usize>,
        believed: &Traffic,
        mut clusters: Vec<Vec<usize>>,
        current: &[Grants],
    ) -> Posed {
        let settings = &world.settings;
        let twins = settings.allocation.retransmission;
        let shift = usize::from(twins);
        let entries = || (0..known.len() << shift).map(|entry| entry >> shift);
        if twins {
            // The topology gives a lone vehicle its cluster, which both of its copies must be in.
            let whole = Topology::new(known.len(), clusters);
            clusters = whole
                .clusters()
                .iter()
                .map(|members| members.iter().flat_map(|v| [2 * v, 2 * v + 1]).collect())
                .collect();
        }
        let classes: Vec<u8> = entries().map(|place| now.fleet.classes[known[place]]).collect();
        let class_of = |&class: &u8| &settings.class[usize::from(class)];
        let messages: Vec<(u64, usize)> = (settings.class.iter())
            .map(|class| (class.packet_bytes(settings.allocation.epsilon_mbps), class.subchannels))
            .collect();
        let effect_s =
            settings.allocation.delay_ms.next_multiple_of(settings.grid.window_ms()) as f64 / 1e3;
        let context = Context {
            ids: entries().map(|place| believed.ids[place]).collect(),
            widths: classes.iter().map(|class| class_of(class).subchannels).collect(),
            packet_bytes: classes
                .iter()
                .map(|class| class_of(class).packet_bytes(settings.allocation.epsilon_mbps))
                .collect(),
            positions_m: entries().map(|place| believed.positions_m[place]).collect(),
            velocities_mps: entries().map(|place| believed.velocity_mps(place)).collect(),
            current_grants: entries()
                .enumerate()
                .map(|(entry, place)| current[known[place]][entry & shift])
                .collect(),
            ring_m: Some(now.scene.index.plane.ring_m).filter(|ring_m| ring_m.is_finite()),
            overflow: settings.allocation.overflow,
            twins,
            target_range_m: Some(settings.target_range_m()),
            radio: Some(Arc::new(world.radio_model(&messages))),
            budget_of: classes.iter().map(|&class| class.into()).collect(),
            subchannel_mhz: Some(settings.grid.subchannel_mhz),
            duty: (classes.iter())
                .map(|class| 1.0 / class_of(class).period_windows(&settings.grid) as f64)
                .collect(),
            position_error_m: settings.allocation.position_error_m,
            in_force_s: Some([effect_s, effect_s + settings.allocation.period_ms as f64 / 1e3]),
            ..Context::default()
        };
        let qualities = self.qualities.iter().flatten().cloned().collect();
        let problem = Problem {
            subframes: settings.grid.subframes,
            subchannels: settings.grid.subchannels,
            epsilon_mbps: settings.allocation.epsilon_mbps,
            surplus: settings.surplus(),
            demand_mbps: classes.iter().map(|class| class_of(class).rate_mbps).collect(),
            topology: Arc::new(Topology::new(classes.len(), clusters)),
            capacities: Arc::new(Reported {
                channel: Arc::clone(&world.channel),
                qualities,
                shift,
            }),
            context,
        };
        Posed { problem, classes, known }
    }
}

#[derive(Debug)]
struct Reported {
    channel: Arc<Channel>,
    qualities: Vec<Quality>,
    /// 1 if each vehicle has two entries in the problem.
    shift: usize,
}

impl Capacities for Reported {
    fn fill(&self, vehicle: usize, subframe: usize, capacity_mbps: &mut [f64]) {
        self.qualities[vehicle >> self.shift].fill_sinr(&self.channel, subframe, capacity_mbps);
        for value in capacity_mbps {
            *value = self.channel.grid.subchannel_mhz
                * f64::from(crate::vector::log2(1.0 + *value as f32));
        }
    }
}
