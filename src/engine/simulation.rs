//! A run on a road: the event loop and its handlers.

use std::collections::VecDeque;
use std::sync::Arc;

use super::fleet::{Fleet, Turnover};
use super::network::{Decision, Downlink, Network};
use super::queue::{Event, Queue};
use super::replay::Replay;
use super::reports::{Moment, Reports};
use super::{Logs, Run, World};
use crate::Result;
use crate::allocator::Allocation;
use crate::allocator::mode4::{Mode4, Request, Schedule};
use crate::class::{Class, Deck};
use crate::config::Settings;
use crate::metrics::Meter;
use crate::metrics::record::RunRecord;
use crate::mobility::{Mobility, Model, Source};
use crate::radio::{Air, Message, Scene};
use crate::random::{Key, Purpose};
use crate::space::Plane;

/// Who decides the grants.
enum Scheduler {
    Network(Box<Network>),
    /// The reports only serve to score the vehicles' choices as an allocation is scored.
    Vehicles {
        rules: Box<Mode4>,
        schedules: Vec<Schedule>,
        reports: Reports,
    },
}

/// What a class's messages need, worked out once.
struct Sending {
    efficiency: f32,
    width: usize,
    period_windows: u64,
}

/// Which vehicles have a message due in which window.
struct Calendar {
    classes: Vec<Sending>,
    phase_key: Key,
    window_ms: u64,
}

impl Calendar {
    fn due(&self, fleet: &Fleet, vehicle: usize, start_ms: u64) -> Option<&Sending> {
        let class = &self.classes[usize::from(fleet.classes[vehicle])];
        let phase = || {
            self.phase_key.with(fleet.traffic.ids[vehicle]).below(class.period_windows as usize)
                as u64
        };
        (class.period_windows == 1 || start_ms / self.window_ms % class.period_windows == phase())
            .then_some(class)
    }
}

pub(super) struct Simulation<'a> {
    world: &'a World,
    settings: &'a Settings,
    queue: Queue,
    mobility: Box<dyn Mobility>,
    plane: Plane,
    fleet: Fleet,
    calendar: Calendar,
    channel_key: Key,
    scene: Arc<Scene>,
    last_window: Option<Arc<Air>>,
    scheduler: Scheduler,
    /// Oldest first, each with the periodic decision that it carries out.
    in_flight: VecDeque<(Downlink, Option<Decision>)>,
    downlinks_sent: u64,
    meter: Meter,
    /// A sender is timed if its draw from this key is below this share.
    timed: (Key, f64),
    replay: Option<Replay>,
    record: RunRecord,
    logs: &'a mut Logs,
    on_progress: &'a (dyn Fn(u64) + Sync),
}

impl<'a> Simulation<'a> {
    pub fn new(run: Run<'a>, source: &Source) -> Result<Self> {
        let (world, settings) = (run.world, &run.world.settings);
        let sending = |class: &Class| Sending {
            efficiency: settings
                .grid
                .efficiency(class.packet_bytes(settings.allocation.epsilon_mbps)),
            width: class.subchannels,
            period_windows: class.period_windows(&settings.grid),
        };
        let mut class_rng = run.stream(Purpose::Classes);
        let calendar = Calendar {
            classes: settings.class.iter().map(sending).collect(),
            phase_key: class_rng.key(),
            window_ms: settings.grid.window_ms(),
        };
        let (channel_key, report_key) =
            (run.stream(Purpose::Channel).key(), run.stream(Purpose::Reports).key());
        let timed = (
            run.stream(Purpose::Sampling).key(),
            settings.metrics.timed_senders as f64 / source.peak_vehicles().max(1) as f64,
        );
        let (mobility, mut rng) =
            (source.start(run.stream(Purpose::Mobility))?, run.stream(Purpose::Allocator));
        let scheduler = match run.allocator {
            Some(allocator) => Scheduler::Network(Box::new(Network::new(
                allocator,
                rng,
                Reports::new(settings.allocation.has_report_faults().then_some(report_key)),
            ))),
            None => {
                let periods =
                    calendar.classes.iter().map(|class| class.period_windows as usize).collect();
                let rules = Mode4::new(
                    &settings.allocation.mode4,
                    &settings.grid,
                    periods,
                    settings.allocation.retransmission,
                    rng.key(),
                );
                Scheduler::Vehicles {
                    rules: Box::new(rules),
                    schedules: Vec::new(),
                    reports: Reports::new(None),
                }
            }
        };
        Ok(Self {
            world,
            settings,
            queue: Queue::default(),
            mobility,
            plane: source.plane(),
            fleet: Fleet::new(Deck::new(
                &settings.class,
                (settings.mobility.model != Model::Static).then_some(class_rng),
            )),
            calendar,
            channel_key,
            scene: Arc::new(Scene::new(
                &world.channel,
                channel_key,
                0.0,
                source.plane(),
                &[],
                &[],
                &[],
            )),
            last_window: None,
            scheduler,
            in_flight: VecDeque::new(),
            downlinks_sent: 0,
            meter: Meter::new(&settings.metrics, run.link_path),
            timed,
            replay: (run.number == 0).then(|| Replay::new(settings)),
            record: world.empty_record(),
            logs: run.logs,
            on_progress: run.on_progress,
        })
    }

    pub fn run(mut self) -> Result<(RunRecord, u64)> {
        for event in [Event::Move, Event::Allocate, Event::Window] {
            self.queue.schedule(0, event);
        }
        while let Some((now_ms, event)) = self.queue.next_before(self.settings.duration_ms()) {
            match event {
                Event::Move => self.move_vehicles(now_ms)?,
                Event::Allocate => self.allocate(now_ms)?,
                Event::Admit => self.admit(now_ms)?,
                Event::Grant(_) => self.apply_grants(now_ms),
                Event::Window => self.send_window(now_ms)?,
            }
        }
        self.fleet.sender_counts.iter().for_each(|&sender| self.meter.retire(sender));
        let links = self.meter.links_evaluated();
        let (vehicles, reception) = (self.fleet.distinct_vehicles(), Some(self.meter.finish()));
        Ok((
            RunRecord {
                vehicles,
                reception,
                sample: self.replay.map(Replay::finish),
                ..self.record
            },
            links,
        ))
    }

    fn move_vehicles(&mut self, now_ms: u64) -> Result<()> {
        let step_ms = self.settings.step_ms();
        let turnover =
            self.fleet.advance(self.mobility.at(now_ms)?, step_ms as f64 / 1000.0, |sender| {
                self.meter.retire(sender)
            });
        match (&mut self.scheduler, &turnover) {
            (Scheduler::Network(network), Some(turnover)) => network.follow(turnover),
            (Scheduler::Vehicles { schedules, reports, .. }, Some(turnover)) => {
                turnover.apply(schedules);
                reports.follow(turnover);
            }
            (_, None) => {}
        }
        if matches!(&self.scheduler, Scheduler::Network(network) if !network.knows_everyone()) {
            self.queue.schedule(now_ms, Event::Admit);
        }
        let (traffic, horizon_m) = (&self.fleet.traffic, self.settings.metrics.horizon_m());
        let scene = Scene::new(
            &self.world.channel,
            self.channel_key,
            horizon_m,
            self.plane,
            &traffic.ids,
            &traffic.positions_m,
            &self.fleet.driven_m,
        );
        self.scene = Arc::new(scene);
        self.queue.schedule(now_ms + step_ms, Event::Move);
        Ok(())
    }

    fn allocate(&mut self, now_ms: u64) -> Result<()> {
        let next_ms = now_ms + self.settings.allocation.period_ms;
        self.queue.schedule(next_ms, Event::Allocate);
        let is_counted = next_ms > self.settings.warmup_ms();
        let now = Moment {
            time_ms: now_ms,
            fleet: &self.fleet,
            scene: &self.scene,
            last_window: self.last_window.as_ref(),
        };
        let (decision, downlink) = match &mut self.scheduler {
            Scheduler::Network(network) => match network.allocate(self.world, &now)? {
                Some(decided) => decided,
                None => return Ok(()),
            },
            Scheduler::Vehicles { reports, .. }
                if is_counted && now.last_window.is_some() && now.fleet.traffic.len() > 0 =>
            {
                let posed = reports.pose(self.world, &now, false, &self.fleet.grants);
                let allocation = Allocation::from_grants(posed.problem.current_grants());
                (Decision { posed, allocation, solve_s: 0.0 }, Downlink::default())
            }
            Scheduler::Vehicles { .. } => return Ok(()),
        };
        if is_counted {
            self.record.add_allocation(
                &decision.posed.problem,
                &decision.allocation,
                &decision.posed.classes,
            );
            self.record.solve_s += decision.solve_s;
        }
        self.logs.problem(&format!("{now_ms}ms"), &decision.posed.problem)?;
        self.signal(now_ms, downlink, Some(decision));
        Ok(())
    }

    fn admit(&mut self, now_ms: u64) -> Result<()> {
        let now = Moment {
            time_ms: now_ms,
            fleet: &self.fleet,
            scene: &self.scene,
            last_window: self.last_window.as_ref(),
        };
        if let Scheduler::Network(network) = &mut self.scheduler
            && !network.knows_everyone()
        {
            let downlink = network.admit(self.world, &now)?;
            self.signal(now_ms, downlink, None);
        }
        Ok(())
    }

    /// Sends grants on their way. They take effect when the first window after the delay starts.
    fn signal(&mut self, now_ms: u64, downlink: Downlink, decision: Option<Decision>) {
        let delay_ms = if matches!(self.scheduler, Scheduler::Network(_)) {
            self.settings.allocation.delay_ms
        } else {
            0
        };
        let effect_ms = (now_ms + delay_ms).next_multiple_of(self.settings.grid.window_ms());
        self.in_flight.push_back((downlink, decision.filter(|_| self.replay.is_some())));
        self.queue.schedule(effect_ms, Event::Grant(self.downlinks_sent));
        self.downlinks_sent += 1;
    }

    fn apply_grants(&mut self, now_ms: u64) {
        let (downlink, decision) =
            self.in_flight.pop_front().expect("each Grant event has its downlink");
        let addressed = Turnover::between(&self.fleet.traffic.ids, &downlink.ids);
        for (place, grants) in downlink.grants.into_iter().enumerate() {
            let is_reassigned =
                addressed.origin(place).is_some_and(|vehicle| self.fleet.assign(vehicle, grants));
            self.record.allocations.reassignments +=
                u64::from(is_reassigned && now_ms >= self.settings.warmup_ms());
        }
        if let Some((replay, decision)) = self.replay.as_mut().zip(decision) {
            replay.in_force = Some(decision);
        }
    }

    fn send_window(&mut self, start_ms: u64) -> Result<()> {
        let window_ms = self.settings.grid.window_ms();
        let is_measured = start_ms >= self.settings.warmup_ms();
        self.let_vehicles_choose(start_ms, is_measured);
        let (fleet, calendar) = (&self.fleet, &self.calendar);
        let schedules = match &self.scheduler {
            Scheduler::Vehicles { schedules, .. } => schedules.as_slice(),
            Scheduler::Network(_) => &[],
        };
        let air = Arc::new(Air::new(&self.scene, start_ms, |vehicle| {
            let class = calendar.due(fleet, vehicle, start_ms)?;
            let reserves = schedules.get(vehicle).is_some_and(Schedule::reserves);
            let reserved_windows = if reserves { class.period_windows as u8 } else { 0 };
            Some(Message {
                copies: fleet.grants[vehicle],
                efficiency: class.efficiency,
                reserved_windows,
            })
        }));
        // Nothing depends on outcomes but the metrics, so the warm-up needs none.
        if is_measured {
            self.measure(&air)?;
        }
        if let Scheduler::Vehicles { rules, .. } = &mut self.scheduler {
            rules.remember(&air);
        }
        self.last_window = Some(air);
        (self.on_progress)(window_ms.min(self.settings.duration_ms() - start_ms));
        self.queue.schedule(start_ms + window_ms, Event::Window);
        Ok(())
    }

    /// In mode 4, those whose counter has run out choose anew.
    fn let_vehicles_choose(&mut self, start_ms: u64, is_measured: bool) {
        let Scheduler::Vehicles { rules, schedules, .. } = &mut self.scheduler else { return };
        let start = std::time::Instant::now();
        let (fleet, calendar) = (&self.fleet, &self.calendar);
        rules.prepare(start_ms, schedules, self.scene.index.order(), |vehicle| {
            let class = calendar.due(fleet, vehicle, start_ms)?;
            Some(Request {
                id: fleet.traffic.ids[vehicle],
                width: class.width,
                period_windows: class.period_windows as usize,
            })
        });
        for (vehicle, schedule) in schedules.iter().enumerate() {
            self.record.allocations.reassignments +=
                u64::from(self.fleet.assign(vehicle, schedule.grants) && is_measured);
        }
        if is_measured {
            self.record.solve_s += start.elapsed().as_secs_f64();
        }
    }

    fn measure(&mut self, air: &Air) -> Result<()> {
        let (scene, (timed_key, timed_share)) = (&air.scene, self.timed);
        self.record.vehicle_s +=
            (scene.ids.len() as u64 * self.settings.grid.window_ms()) as f64 / 1000.0;
        let shown = self
            .replay
            .as_mut()
            .and_then(|replay| replay.vehicles_to_show(air, &self.fleet.traffic));
        let is_timed = |slot: usize| timed_key.with(scene.id_in(slot)).uniform() < timed_share;
        let is_shown = |slot: usize| {
            shown.as_ref().is_some_and(|shown| shown.binary_search(&scene.vehicle_in(slot)).is_ok())
        };
        let logs_receptions = self.logs.wants_receptions();
        let time_bin =
            ((air.start_ms - self.settings.warmup_ms()) / self.settings.time_bin_ms()) as usize;
        let watched = self.meter.measure(air, time_bin, &mut self.fleet.sender_counts, |slot| {
            logs_receptions || is_timed(slot) || is_shown(slot)
        });
        for delivery in watched.iter().filter(|delivery| is_timed(delivery.sender_slot)) {
            let class = self.fleet.classes[scene.vehicle_in(delivery.sender_slot)];
            self.meter.time(
                air,
                delivery,
                self.calendar.classes[usize::from(class)].period_windows,
            );
        }
        if let Some((replay, shown)) = self.replay.as_mut().zip(shown.as_ref()) {
            replay.add_frame(air, &self.fleet, self.mobility.as_ref(), shown, &watched);
        }
        self.logs.window(self.settings, air, &self.fleet, self.mobility.as_ref(), &watched)
    }
}
