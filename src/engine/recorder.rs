//! Works out what became of each window's messages. Nothing in a run depends on what it finds.

use super::fleet::{Fleet, Turnover};
use super::replay::Replay;
use super::{Logs, Run};
use crate::Result;
use crate::config::Settings;
use crate::metrics::record::RunRecord;
use crate::metrics::{Meter, SenderCount};
use crate::mobility::Mobility;
use crate::radio::Air;
use crate::random::{Key, Purpose};

pub(super) struct Recorder<'a> {
    settings: &'a Settings,
    meter: Meter,
    /// By vehicle.
    senders: Vec<SenderCount>,
    /// A sender is timed if its draw from this key is below `timed_share`.
    timed_key: Key,
    timed_share: f64,
    vehicle_s: f64,
    pub replay: Option<Replay>,
}

impl<'a> Recorder<'a> {
    pub fn new(run: &Run<'a>, peak_vehicles: usize) -> Self {
        let settings = &run.world.settings;
        Self {
            settings,
            meter: Meter::new(&settings.metrics, run.link_path),
            senders: Vec::new(),
            timed_key: run.stream(Purpose::Sampling).key(),
            timed_share: settings.metrics.timed_senders as f64 / peak_vehicles.max(1) as f64,
            vehicle_s: 0.0,
            replay: (run.number == 0).then(|| Replay::new(settings)),
        }
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.senders).into_iter().for_each(|sender| self.meter.retire(sender));
    }

    /// Passes over the warm-up.
    pub fn record(
        &mut self,
        air: &Air,
        fleet: &Fleet,
        mobility: &dyn Mobility,
        logs: &mut Logs,
    ) -> Result<()> {
        let (scene, settings) = (&air.scene, self.settings);
        let Some(measured_ms) = air.start_ms.checked_sub(settings.warmup_ms()) else {
            return Ok(());
        };
        self.vehicle_s += (scene.ids.len() as u64 * settings.grid.window_ms()) as f64 / 1000.0;
        let shown =
            self.replay.as_mut().and_then(|replay| replay.vehicles_to_show(air, &fleet.traffic));
        let is_timed =
            |slot: usize| self.timed_key.with(scene.id_in(slot)).uniform() < self.timed_share;
        let is_shown = |slot: usize| {
            shown.as_ref().is_some_and(|shown| shown.binary_search(&scene.vehicle_in(slot)).is_ok())
        };
        let is_watched = |slot| logs.wants_receptions() || is_timed(slot) || is_shown(slot);
        let time_bin = (measured_ms / settings.time_bin_ms()) as usize;
        let watched = self.meter.measure(air, time_bin, &mut self.senders, is_watched);
        for delivery in watched.iter().filter(|delivery| is_timed(delivery.sender_slot)) {
            let class =
                &settings.class[usize::from(fleet.classes[scene.vehicle_in(delivery.sender_slot)])];
            self.meter.time(air, delivery, class.period_windows(&settings.grid));
        }
        if let Some((replay, shown)) = self.replay.as_mut().zip(shown.as_ref()) {
            replay.add_frame(air, fleet, mobility, shown, &watched);
        }
        logs.window(settings, air, fleet, mobility, &watched)
    }

    /// Completes the record, and gives the number of links that were worked out.
    pub fn finish(mut self, record: RunRecord) -> (RunRecord, u64) {
        self.senders.iter().for_each(|&sender| self.meter.retire(sender));
        let links = self.meter.links_evaluated();
        let (reception, sample) = (Some(self.meter.finish()), self.replay.map(Replay::finish));
        (RunRecord { vehicle_s: self.vehicle_s, reception, sample, ..record }, links)
    }
}
