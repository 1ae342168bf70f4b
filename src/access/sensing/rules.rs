//! Mode 4 and mode 2 as one procedure, and the numbers in which they differ.

use super::interval::{IntervalRule, MessageGap};
use super::settings::{Mode2Settings, Mode4Settings, SensingSettings};
use crate::access::World;
use crate::base::random::Key;
use crate::base::units::{NS_PER_MS, db_to_ratio, ms_to_ns, ns_to_ms, ratio_to_db};

/// P_step of TS 36.213.
const STEP_MS: u64 = 100;
/// An NR control message announces copies up to this many slots ahead.
const NR_COPY_GAP_SLOTS: u64 = 31;

/// A subchannel is busy above this power (ETSI TS 103 574).
const BUSY_DBM: f64 = -94.0;

/// The parameters of the selection procedure. All times are in slots.
#[derive(Clone)]
pub(super) struct Rules {
    pub settings: SensingSettings,
    pub subchannels: usize,
    pub slot_ns: u64,
    pub t1: u64,
    pub t2: u64,
    /// The sensing window starts this long before a selection, and ends `processing` before it.
    pub sensing: u64,
    pub processing: u64,
    pub copy_gap: u64,
    pub has_copies: bool,
    /// How many other copies one control message announces.
    pub announced_copies: usize,
    /// How each class picks its interval.
    interval_rules: Vec<IntervalRule>,
    /// The intervals that anyone on the air may announce, ascending. Empty if nothing is reserved.
    pub intervals: Vec<u64>,
    pub control_sinr: f32,
    /// The power on one subchannel that rules a resource out, by own priority and the other's.
    pub thresholds: [[f32; 9]; 9],
    /// By slot of the period: whether it may be selected. Empty if all may.
    pub pool: Vec<bool>,
    pub release: Release,
    /// Whether a selector is told more of what was sensed than the standard needs.
    pub is_detailed: bool,
    /// The noise on one subchannel, and on one subcarrier.
    pub noise_dbm: f32,
    pub subcarrier_noise_dbm: f32,
    /// The power, noise included, above which a subchannel is busy.
    pub busy_power: f32,
}

#[derive(Clone)]
pub(super) enum Release {
    /// Candidates are ranked by the mean power in the slots that lie whole `step`s back.
    Lte { step: u64 },
    /// Resources are checked again `lead` before their use (T3).
    Nr { lead: u64, reevaluates: bool, preempts: bool },
}

impl Rules {
    pub fn mode4(world: &World, settings: &Mode4Settings) -> Self {
        let slots_per_ms = NS_PER_MS / world.grid().slot_ns;
        Self {
            copy_gap: settings.retransmission_gap_ms * slots_per_ms,
            ..Self::new(
                world,
                &settings.common,
                settings.sensing_ms,
                Release::Lte { step: STEP_MS * slots_per_ms },
            )
        }
    }

    pub fn mode2(world: &World, settings: &Mode2Settings) -> Self {
        let (processing, lead) = world.grid().processing_slots();
        let release =
            Release::Nr { lead, reevaluates: settings.reevaluation, preempts: settings.preemption };
        let mut rules = Self {
            processing,
            announced_copies: settings.resources_per_reservation - 1,
            ..Self::new(world, &settings.common, settings.sensing_ms, release)
        };
        for entry in &settings.threshold {
            rules.thresholds[usize::from(entry.own)][usize::from(entry.other)] =
                on_subchannel(world, entry.rsrp_dbm);
        }
        if settings.is_dynamic() {
            rules.interval_rules.iter_mut().for_each(|rule| *rule = rule.without_reservation());
            rules.intervals.clear();
        }
        rules
    }

    fn new(world: &World, settings: &SensingSettings, sensing_ms: u64, release: Release) -> Self {
        let (grid, slot_ns) = (world.grid(), world.grid().slot_ns);
        let interval_rules = interval_rules(world, settings);
        let possible_ns = interval_rules.iter().flat_map(|rule| rule.possible_ns());
        let mut intervals: Vec<u64> = possible_ns.map(|ns| ns / slot_ns).collect();
        intervals.sort_unstable();
        intervals.dedup();
        Self {
            settings: settings.clone(),
            subchannels: grid.subchannels,
            slot_ns,
            t1: ms_to_ns(settings.t1_ms).div_ceil(slot_ns),
            t2: ms_to_ns(settings.t2_ms) / slot_ns,
            sensing: sensing_ms * NS_PER_MS / slot_ns,
            processing: 0,
            copy_gap: NR_COPY_GAP_SLOTS,
            has_copies: world.patterns.iter().any(|pattern| pattern.copies > 1),
            announced_copies: 2,
            interval_rules,
            intervals,
            control_sinr: db_to_ratio(settings.control_sinr_db) as f32,
            thresholds: [[on_subchannel(world, settings.rsrp_threshold_dbm); _]; _],
            pool: match world.settings.coexistence.time_split() {
                Some(_) => {
                    (0..grid.slots as u64).map(|slot| world.is_sidelink_slot(slot)).collect()
                }
                None => Vec::new(),
            },
            release,
            is_detailed: world.selector.is_some(),
            noise_dbm: world.channel.noise_dbm() as f32,
            subcarrier_noise_dbm: (world.channel.noise_dbm() - subcarriers_db(world)) as f32,
            busy_power: world.channel.over_noise(BUSY_DBM),
        }
    }

    /// 100 ms: the longest step at which powers are averaged, and the span of a busy ratio.
    pub fn step(&self) -> u64 {
        STEP_MS * NS_PER_MS / self.slot_ns
    }

    /// How far back a vehicle may look.
    pub fn memory(&self) -> u64 {
        let of_powers = if self.is_detailed { self.step() + self.processing } else { 0 };
        match self.release {
            Release::Lte { .. } => self.sensing,
            Release::Nr { .. } => {
                (self.longest_interval() + self.copy_gap).max(of_powers).min(self.sensing)
            }
        }
    }

    pub fn longest_interval(&self) -> u64 {
        self.intervals.last().copied().unwrap_or(0)
    }

    /// The interval that a vehicle picks after this gap; 0 if it selects for each message.
    pub fn interval(&self, class: u8, gap: MessageGap) -> u64 {
        self.interval_rules[usize::from(class)].pick_ns(gap) / self.slot_ns
    }

    pub fn may_select(&self, slot: u64) -> bool {
        self.pool.is_empty() || self.pool[(slot % self.pool.len() as u64) as usize]
    }

    /// The reselection counter of TS 36.321 §5.14.1.1 and TS 38.321 §5.22.1.1.
    pub fn draw_counter(&self, interval: u64, key: Key) -> u32 {
        let scale = 100.0 / ns_to_ms(interval * self.slot_ns).clamp(20.0, 100.0);
        let scale = if matches!(self.release, Release::Nr { .. }) { scale.ceil() } else { scale };
        let [low, high] = self
            .settings
            .counter
            .unwrap_or([5.0, 15.0].map(|count: f64| (count * scale).round() as u32));
        low + key.below((high - low + 1) as usize) as u32
    }
}

/// How each class picks its interval.
pub(super) fn interval_rules(world: &World, settings: &SensingSettings) -> Vec<IntervalRule> {
    // A network's fallback has no congestion control.
    let is_gap_controlled =
        !world.scheme.is_network() && world.settings.congestion.control.keeps_a_gap();
    let rule =
        |pattern| IntervalRule::new(world.grid().technology, settings, is_gap_controlled, pattern);
    world.patterns.iter().map(rule).collect()
}

/// Converts an RSRP, which is a power on one subcarrier, to the power on a subchannel.
fn on_subchannel(world: &World, rsrp_dbm: f64) -> f32 {
    world.channel.over_noise(rsrp_dbm + subcarriers_db(world))
}

fn subcarriers_db(world: &World) -> f64 {
    ratio_to_db(1000.0 * world.grid().subchannel_mhz / f64::from(world.grid().subcarrier_khz))
}
