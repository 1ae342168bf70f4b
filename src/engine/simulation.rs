//! A run on a road: the event loop and its handlers.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use super::calendar::Calendar;
use super::fleet::{Fleet, Turnover};
use super::network::{Decision, Downlink, Network};
use super::queue::{Event, Queue};
use super::recorder::Recorder;
use super::reports::{Moment, Reports};
use super::{Logs, Run, World};
use crate::Result;
use crate::allocator::mode4::{Mode4, Request, Schedule};
use crate::allocator::{Allocation, Problem};
use crate::class::Deck;
use crate::config::Settings;
use crate::metrics::record::RunRecord;
use crate::mobility::{Mobility, Model, Source};
use crate::radio::{Air, Message, Scene};
use crate::random::{Key, Purpose};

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

impl Scheduler {
    fn new(run: &mut Run, calendar: &Calendar) -> Self {
        let (settings, mut rng) = (&run.world.settings, run.stream(Purpose::Allocator));
        if let Some(allocator) = run.allocator.take() {
            let faults =
                settings.allocation.has_report_faults().then(|| run.stream(Purpose::Reports).key());
            return Self::Network(Box::new(Network::new(allocator, rng, Reports::new(faults))));
        }
        let periods = calendar.classes.iter().map(|class| class.period_windows as usize).collect();
        let rules = Mode4::new(
            &settings.allocation.mode4,
            &settings.grid,
            periods,
            settings.allocation.retransmission,
            rng.key(),
        );
        Self::Vehicles {
            rules: Box::new(rules),
            schedules: Vec::new(),
            reports: Reports::new(None),
        }
    }

    /// Makes the periodic allocation, and counts it if its period reaches past the warm-up.
    fn decide(
        &mut self,
        world: &World,
        now: &Moment,
        record: &mut RunRecord,
    ) -> Result<Option<(Decision, Downlink)>> {
        let is_counted =
            now.time_ms + world.settings.allocation.period_ms > world.settings.warmup_ms();
        let decided = match self {
            Self::Network(network) => network.allocate(world, now)?,
            Self::Vehicles { reports, .. } if is_counted && now.fleet.traffic.len() > 0 => {
                let posed = reports.pose(world, now, false, &now.fleet.grants);
                let allocation = Allocation::from_grants(posed.problem.current_grants());
                Some((Decision { posed, allocation, solve_s: 0.0 }, Downlink::default()))
            }
            Self::Vehicles { .. } => None,
        };
        if let Some((Decision { posed, allocation, solve_s }, _)) =
            decided.as_ref().filter(|_| is_counted)
        {
            record.add_allocation(&posed.problem, allocation, &posed.classes);
            record.solve_s += solve_s;
        }
        Ok(decided)
    }
}

pub(super) struct Simulation<'a> {
    world: &'a World,
    settings: &'a Settings,
    queue: Queue,
    mobility: Box<dyn Mobility>,
    fleet: Fleet,
    calendar: Calendar,
    channel_key: Key,
    scene: Arc<Scene>,
    last_window: Option<Arc<Air>>,
    scheduler: Scheduler,
    /// An allocation of this moment has been left to the window that starts now.
    allocates_with_window: bool,
    /// Oldest first, each with the periodic problem that it answers.
    in_flight: VecDeque<(Downlink, Option<Problem>)>,
    downlinks_sent: u64,
    recorder: Recorder<'a>,
    record: RunRecord,
    logs: &'a mut Logs,
    on_progress: &'a (dyn Fn(u64) + Sync),
}

impl<'a> Simulation<'a> {
    pub fn new(mut run: Run<'a>, source: &Source) -> Result<Self> {
        let (world, settings) = (run.world, &run.world.settings);
        let (mut class_rng, channel_key) =
            (run.stream(Purpose::Classes), run.stream(Purpose::Channel).key());
        let calendar = Calendar::new(settings, class_rng.key());
        let deck = Deck::new(
            &settings.class,
            (settings.mobility.model != Model::Static).then_some(class_rng),
        );
        Ok(Self {
            world,
            settings,
            queue: Queue::default(),
            mobility: source.start(run.stream(Purpose::Mobility))?,
            fleet: Fleet::new(deck),
            scheduler: Scheduler::new(&mut run, &calendar),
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
            allocates_with_window: false,
            in_flight: VecDeque::new(),
            downlinks_sent: 0,
            recorder: Recorder::new(&run, source.peak_vehicles()),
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
        Ok(self
            .recorder
            .finish(RunRecord { vehicles: self.fleet.distinct_vehicles(), ..self.record }))
    }

    fn move_vehicles(&mut self, now_ms: u64) -> Result<()> {
        let step_ms = self.settings.step_ms();
        if let Some(turnover) =
            self.fleet.advance(self.mobility.at(now_ms)?, step_ms as f64 / 1000.0)
        {
            self.recorder.follow(&turnover);
            match &mut self.scheduler {
                Scheduler::Network(network) => network.follow(&turnover),
                Scheduler::Vehicles { schedules, reports, .. } => {
                    turnover.apply(schedules);
                    reports.follow(&turnover);
                }
            }
        }
        if matches!(&self.scheduler, Scheduler::Network(network) if !network.knows_everyone()) {
            self.queue.schedule(now_ms, Event::Admit);
        }
        let (traffic, horizon_m, plane) =
            (&self.fleet.traffic, self.settings.metrics.horizon_m(), self.scene.index.plane);
        let scene = Scene::new(
            &self.world.channel,
            self.channel_key,
            horizon_m,
            plane,
            &traffic.ids,
            &traffic.positions_m,
            &self.fleet.driven_m,
        );
        self.scene = Arc::new(scene);
        self.queue.schedule(now_ms + step_ms, Event::Move);
        Ok(())
    }

    /// An allocation that cannot change the window that starts now is made while that is sent.
    fn allocate(&mut self, now_ms: u64) -> Result<()> {
        self.queue.schedule(now_ms + self.settings.allocation.period_ms, Event::Allocate);
        let acts_later = self.settings.allocation.delay_ms > 0
            || matches!(self.scheduler, Scheduler::Vehicles { .. });
        self.allocates_with_window =
            acts_later && now_ms.is_multiple_of(self.settings.grid.window_ms());
        if self.allocates_with_window {
            return Ok(());
        }
        let now = Moment {
            time_ms: now_ms,
            fleet: &self.fleet,
            scene: &self.scene,
            last_window: self.last_window.as_ref(),
        };
        let decided = self.scheduler.decide(self.world, &now, &mut self.record)?;
        decided.map_or(Ok(()), |(decision, downlink)| {
            self.signal(now_ms, downlink, Some(decision.posed.problem))
        })
    }

    fn admit(&mut self, now_ms: u64) -> Result<()> {
        let now = Moment {
            time_ms: now_ms,
            fleet: &self.fleet,
            scene: &self.scene,
            last_window: self.last_window.as_ref(),
        };
        match &mut self.scheduler {
            Scheduler::Network(network)
                if !network.knows_everyone() && !self.allocates_with_window =>
            {
                let downlink = network.admit(self.world, &now)?;
                self.signal(now_ms, downlink, None)
            }
            _ => Ok(()),
        }
    }

    /// Sends grants on their way. They take effect when the first window after the delay starts.
    fn signal(&mut self, now_ms: u64, downlink: Downlink, problem: Option<Problem>) -> Result<()> {
        if let Some(problem) = &problem {
            self.logs.problem(&format!("{now_ms}ms"), problem)?;
        }
        let is_network = matches!(self.scheduler, Scheduler::Network(_));
        let delay_ms = if is_network { self.settings.allocation.delay_ms } else { 0 };
        let effect_ms = (now_ms + delay_ms).next_multiple_of(self.settings.grid.window_ms());
        self.in_flight.push_back((downlink, problem.filter(|_| self.recorder.replay.is_some())));
        self.queue.schedule(effect_ms, Event::Grant(self.downlinks_sent));
        self.downlinks_sent += 1;
        Ok(())
    }

    fn apply_grants(&mut self, now_ms: u64) {
        let (downlink, problem) =
            self.in_flight.pop_front().expect("each Grant event has its downlink");
        let addressed = Turnover::between(&self.fleet.traffic.ids, &downlink.ids);
        for (place, grants) in downlink.grants.into_iter().enumerate() {
            let is_reassigned =
                addressed.origin(place).is_some_and(|vehicle| self.fleet.assign(vehicle, grants));
            self.record.allocations.reassignments +=
                u64::from(is_reassigned && now_ms >= self.settings.warmup_ms());
        }
        if let Some((replay, problem)) = self.recorder.replay.as_mut().zip(problem) {
            replay.in_force = Some(problem);
        }
    }

    fn send_window(&mut self, start_ms: u64) -> Result<()> {
        self.let_vehicles_choose(start_ms);
        let air = Arc::new(self.transmit(start_ms));
        let allocates = std::mem::take(&mut self.allocates_with_window);
        let now = Moment {
            time_ms: start_ms,
            fleet: &self.fleet,
            scene: &self.scene,
            last_window: self.last_window.as_ref(),
        };
        let (decided, recorded) = rayon::join(
            || {
                if allocates {
                    self.scheduler.decide(self.world, &now, &mut self.record)
                } else {
                    Ok(None)
                }
            },
            || self.recorder.record(&air, &self.fleet, self.mobility.as_ref(), self.logs),
        );
        if let Some((decision, downlink)) = recorded.and(decided)? {
            self.signal(start_ms, downlink, Some(decision.posed.problem))?;
        }
        if let Scheduler::Vehicles { rules, .. } = &mut self.scheduler {
            rules.remember(&air);
        }
        self.last_window = Some(air);
        let window_ms = self.settings.grid.window_ms();
        (self.on_progress)(window_ms.min(self.settings.duration_ms() - start_ms));
        self.queue.schedule(start_ms + window_ms, Event::Window);
        Ok(())
    }

    /// In mode 4, those whose counter has run out choose anew.
    fn let_vehicles_choose(&mut self, start_ms: u64) {
        let Scheduler::Vehicles { rules, schedules, .. } = &mut self.scheduler else { return };
        let (start, is_measured) = (Instant::now(), start_ms >= self.settings.warmup_ms());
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

    fn transmit(&self, start_ms: u64) -> Air {
        let (fleet, calendar) = (&self.fleet, &self.calendar);
        let schedules = match &self.scheduler {
            Scheduler::Vehicles { schedules, .. } => schedules.as_slice(),
            Scheduler::Network(_) => &[],
        };
        Air::new(&self.scene, start_ms, |vehicle| {
            let class = calendar.due(fleet, vehicle, start_ms)?;
            let reserves = schedules.get(vehicle).is_some_and(Schedule::reserves);
            let reserved_windows = if reserves { class.period_windows as u8 } else { 0 };
            Some(Message {
                copies: fleet.grants[vehicle],
                efficiency: class.efficiency,
                reserved_windows,
            })
        })
    }
}
