//! Release 14 mode 4: each vehicle picks its own resources by sensing, and keeps them a while.
//!
//! This file is the reselection counter of 3GPP TS 36.321 §5.14.1.1, and [`selection`] is the
//! choice of TS 36.213 §14.1.1.6. It is no [`super::Allocator`], since no network decides.

mod selection;

use std::collections::VecDeque;
use std::sync::Arc;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::selection::Selector;
use crate::grid::{Grant, GridSettings};
use crate::radio::Air;
use crate::random::Key;
use crate::{Error, Result};

/// The `mode4` allocator.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Mode4Settings {
    /// The chance of keeping a resource when its counter runs out. The standard allows 0 to 0.8.
    #[schemars(range(min = 0, max = 1))]
    pub keep_probability: f64,
    /// A decoded reservation rules a resource out if its power per 15 kHz subcarrier is above this.
    /// The default is the lowest that the standard allows, and the one that is validated.
    #[schemars(range(min = -200, max = 0))]
    pub rsrp_threshold_dbm: f64,
    /// The SINR at which a reservation is decoded. The control channel that carries it is far more
    /// robust than the data.
    #[schemars(range(min = -50, max = 60))]
    pub control_sinr_db: f64,
    /// How much the threshold rises each time that too few resources are left.
    #[schemars(range(min = 0.1, max = 50))]
    pub rsrp_step_db: f64,
    /// The share of all resources that must be left, and from which the choice is then made.
    #[schemars(range(min = 0.001, max = 1))]
    pub candidate_share: f64,
    /// How far back a vehicle remembers what it heard.
    #[schemars(range(min = 1, max = 10_000))]
    pub sensing_ms: u64,
    /// The lowest and highest number of messages between two choices. By default 5 to 15 for
    /// periods from 100 ms up, 10 to 30 at 50 ms, and 25 to 75 at 20 ms and below.
    #[schemars(inner(range(min = 1, max = 10_000)))]
    pub counter: Option<[u32; 2]>,
    /// The most subframes between a message and its blind retransmission.
    #[schemars(range(min = 1, max = 1000))]
    pub retransmission_gap_ms: usize,
}

impl Default for Mode4Settings {
    fn default() -> Self {
        Self {
            keep_probability: 0.0,
            rsrp_threshold_dbm: -128.0,
            control_sinr_db: 0.0,
            rsrp_step_db: 3.0,
            candidate_share: 0.2,
            sensing_ms: 1000,
            counter: None,
            retransmission_gap_ms: 15,
        }
    }
}

impl Mode4Settings {
    pub fn validate(&self) -> Result<()> {
        match self.counter {
            Some([low, high]) if low > high => Err(Error::setting(
                "allocation.mode4.counter",
                format!("= [{low}, {high}] runs backwards"),
            )
            .help("give the lowest number first")),
            _ => Ok(()),
        }
    }

    fn draw_counter(&self, period_ms: u64, key: Key) -> u32 {
        let scale = 100.0 / period_ms.clamp(20, 100) as f64;
        let [low, high] =
            self.counter.unwrap_or([5.0, 15.0].map(|count: f64| (count * scale).round() as u32));
        low + key.below((high - low + 1) as usize) as u32
    }
}

/// One vehicle's semi-persistent schedule.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Schedule {
    pub grants: [Option<Grant>; 2],
    /// Messages left on these grants after the present one. At 0 the vehicle has let them go.
    counter: u32,
}

impl Schedule {
    /// Whether the present message announces the next.
    pub fn reserves(&self) -> bool {
        self.counter > 0
    }
}

/// A vehicle with a message to send in this window.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Request {
    pub id: u32,
    pub width: usize,
    pub period_windows: usize,
}

/// The rules, and the windows that vehicles can remember.
pub(crate) struct Mode4 {
    settings: Mode4Settings,
    grid: GridSettings,
    /// The periods that are in use, in windows.
    periods: Vec<usize>,
    retransmits: bool,
    key: Key,
    /// The latest first.
    history: VecDeque<Arc<Air>>,
}

impl Mode4 {
    pub fn new(
        settings: &Mode4Settings,
        grid: &GridSettings,
        periods: Vec<usize>,
        retransmits: bool,
        key: Key,
    ) -> Self {
        Self {
            settings: settings.clone(),
            grid: grid.clone(),
            periods,
            retransmits,
            key,
            history: VecDeque::new(),
        }
    }

    pub fn remember(&mut self, air: &Arc<Air>) {
        self.history
            .truncate(self.settings.sensing_ms.div_ceil(self.grid.window_ms()) as usize - 1);
        self.history.push_front(Arc::clone(air));
    }

    /// Gets each vehicle with a request ready to send in the window from `start_ms`. `by_place`
    /// lists the vehicles so that neighbours come together, which spares the cache.
    pub fn prepare(
        &self,
        start_ms: u64,
        schedules: &mut [Schedule],
        by_place: &[u32],
        request_of: impl Fn(usize) -> Option<Request> + Sync,
    ) {
        let window_key = self.key.with(start_ms);
        let choose = |selector: &mut Selector, &vehicle: &u32| {
            let request = request_of(vehicle as usize)?;
            let key = window_key.with(request.id);
            Some((
                vehicle as usize,
                selector.select(self, vehicle as usize, request, key.with(0u32)),
            ))
        };
        let choosing: Vec<u32> = by_place
            .iter()
            .copied()
            .filter(|&vehicle| schedules[vehicle as usize].counter == 0)
            .collect();
        let choices: Vec<_> =
            choosing.par_iter().with_min_len(8).map_init(Selector::default, choose).collect();
        for (vehicle, grants) in choices.into_iter().flatten() {
            schedules[vehicle].grants = grants;
        }
        for (vehicle, schedule) in schedules.iter_mut().enumerate() {
            if let Some(request) = request_of(vehicle) {
                schedule.counter = self.count_down(schedule.counter, request, start_ms, window_key);
            }
        }
    }

    /// The counter after this window's message.
    fn count_down(&self, counter: u32, request: Request, start_ms: u64, window_key: Key) -> u32 {
        if counter > 1 {
            return counter - 1;
        }
        let key = window_key.with(request.id);
        let period_ms = request.period_windows as u64 * self.grid.window_ms();
        let fresh = |draw: u32| self.settings.draw_counter(period_ms, key.with(draw));
        let left = match counter {
            // Those on the road from the start are part-way through, or all would choose in step.
            0 if start_ms < period_ms => key.with(1u32).below(fresh(2) as usize) as u32,
            0 => fresh(2) - 1,
            _ => 0,
        };
        if left == 0 && key.with(3u32).uniform() < self.settings.keep_probability {
            fresh(4)
        } else {
            left
        }
    }
}
