//! The `[grid]` table of a config.

use std::fmt::Display;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BLOCK_SUBCARRIERS, Grid};
use crate::base::limits;
use crate::base::units::NS_PER_MS;
use crate::{Error, Result};

const DEFAULT_PERIOD_MS: usize = 100;
/// The width in the paper of Abanto-Leon et al.
const DEFAULT_SUBCHANNEL_MHZ: f64 = 1.26;
const DEFAULT_SUBCHANNEL_RBS: usize = 10;
/// What TS 36.331 allows where the control channel lies beside the data.
const LTE_SUBCHANNEL_RBS: &[usize] = &[5, 6, 10, 15, 20, 25, 50, 75, 100];
const LTE_SUBCHANNELS: &[usize] = &[1, 3, 5, 8, 10, 15, 20];
const LTE_CHANNEL_MHZ: &[f64] = &[10.0, 20.0];
/// What TS 38.331 allows.
const NR_SUBCHANNEL_RBS: &[usize] = &[10, 12, 15, 20, 25, 50, 75, 100];
const NR_MOST_SUBCHANNELS: usize = 27;
const NR_PSCCH_RBS: &[usize] = &[10, 12, 15, 20, 25];

/// The resource grid: slots by subchannels, repeated in every period.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct GridSettings {
    /// LTE-V2X or NR-V2X.
    pub technology: Technology,
    /// The period of the grid in ms (L), after which a standing grant repeats. By default 100, or
    /// the shortest `class.period_ms` if that is less.
    #[schemars(range(min = 1, max = limits::SUBFRAMES))]
    pub subframes: Option<usize>,
    /// Subchannels in a slot (K).
    #[schemars(range(min = 1, max = limits::SUBCHANNELS))]
    pub subchannels: usize,
    /// The width of a subchannel in resource blocks, in place of `subchannel_mhz`. If neither is
    /// given, it is 10 with NR or a `class.mcs`.
    #[schemars(range(min = 1, max = 275))]
    pub subchannel_rbs: Option<usize>,
    /// The width of a subchannel (B); by default 1.26.
    #[schemars(range(min = 0.015, max = 400))]
    pub subchannel_mhz: Option<f64>,
    /// NR's subcarrier spacing: 15, 30 or 60, for slots of 1, 0.5 or 0.25 ms.
    #[schemars(range(min = 15, max = 60))]
    pub subcarrier_khz: u32,
    /// The width of the channel, which must hold all subchannels. `csma` uses all of it.
    #[schemars(range(min = 0.015, max = 400))]
    pub channel_mhz: f64,
    pub nr: NrSettings,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Technology {
    Lte,
    Nr,
}

impl Technology {
    /// How far apart one grant can signal the copies of a message: TS 36.213 clause 14.1.1.4C, and
    /// TS 38.214 clause 8.1.5.
    pub fn copy_span_slots(self) -> u64 {
        match self {
            Self::Lte => 15,
            Self::Nr => 31,
        }
    }
}

/// The format of an NR slot, which decides the size of a transport block.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct NrSettings {
    /// The table of TS 38.214 that `class.mcs` refers to.
    pub mcs_table: McsTable,
    /// Symbols with demodulation reference signals.
    #[schemars(range(min = 2, max = 4))]
    pub dmrs_symbols: usize,
    /// The width of the control channel, or of a subchannel if that is less.
    #[schemars(range(min = 10, max = 25))]
    pub pscch_rbs: usize,
    /// The length of the control channel.
    #[schemars(range(min = 2, max = 3))]
    pub pscch_symbols: usize,
    /// The feedback channel comes in one slot of so many: 1, 2 or 4. It costs three symbols of every
    /// block. By default there is none, or one in every slot if any flow has `feedback`.
    #[schemars(range(min = 1, max = 4))]
    pub psfch_period: Option<u64>,
    /// The pairs of cyclic shifts in each of its resource blocks: 1, 2, 3 or 6.
    #[schemars(range(min = 1, max = 6))]
    pub psfch_shift_pairs: usize,
    /// The SINR in its resource block from which feedback is heard. The default is assumed.
    #[schemars(range(min = -30, max = 200))]
    pub psfch_sinr_db: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum McsTable {
    Qam64,
    Qam256,
    Qam64LowSe,
}

impl Default for NrSettings {
    fn default() -> Self {
        Self {
            mcs_table: McsTable::Qam64,
            dmrs_symbols: 2,
            pscch_rbs: 12,
            pscch_symbols: 3,
            psfch_period: None,
            psfch_shift_pairs: 3,
            psfch_sinr_db: 0.0,
        }
    }
}

impl Default for GridSettings {
    fn default() -> Self {
        Self {
            technology: Technology::Lte,
            subframes: None,
            subchannels: 4,
            subchannel_rbs: None,
            subchannel_mhz: None,
            subcarrier_khz: 15,
            channel_mhz: 10.0,
            nr: NrSettings::default(),
        }
    }
}

impl GridSettings {
    /// The period of a class that gives none.
    pub fn message_period_ms(&self) -> f64 {
        self.subframes.unwrap_or(DEFAULT_PERIOD_MS) as f64
    }

    /// Writes out the defaults that depend on the classes.
    pub fn filled(&self, shortest_period_ms: f64, has_mcs: bool, has_feedback: bool) -> Self {
        let mut filled = self.clone();
        filled.nr.psfch_period = (self.nr.psfch_period.or(has_feedback.then_some(1)))
            .filter(|_| self.technology == Technology::Nr);
        filled.subframes.get_or_insert((shortest_period_ms as usize).clamp(1, DEFAULT_PERIOD_MS));
        if self.subchannel_rbs.is_none() && self.subchannel_mhz.is_none() {
            if has_mcs || self.technology == Technology::Nr {
                filled.subchannel_rbs = Some(DEFAULT_SUBCHANNEL_RBS);
            } else {
                filled.subchannel_mhz = Some(DEFAULT_SUBCHANNEL_MHZ);
            }
        }
        filled
    }

    /// For settings that are [filled](Self::filled).
    pub fn grid(&self) -> Grid {
        let subcarrier_khz =
            if self.technology == Technology::Nr { self.subcarrier_khz } else { 15 };
        let slots_per_ms = (subcarrier_khz / 15) as usize;
        let block_khz = BLOCK_SUBCARRIERS * f64::from(subcarrier_khz);
        let subchannel_mhz = (self.subchannel_rbs.map(|rbs| rbs as f64 * block_khz / 1000.0))
            .or(self.subchannel_mhz)
            .unwrap_or(DEFAULT_SUBCHANNEL_MHZ);
        Grid {
            technology: self.technology,
            subcarrier_khz,
            slot_ns: NS_PER_MS / slots_per_ms as u64,
            slots: self.subframes.unwrap_or(DEFAULT_PERIOD_MS) * slots_per_ms,
            subchannels: self.subchannels,
            subchannel_mhz,
            subchannel_rbs: ((1000.0 * subchannel_mhz / block_khz + 1e-6) as usize).max(1),
            channel_mhz: self.channel_mhz,
        }
    }

    pub fn validate(&self) -> Result<()> {
        if ![15, 30, 60].contains(&self.subcarrier_khz) {
            let cause = format!("= {} is not a spacing of NR sidelink", self.subcarrier_khz);
            return Err(Error::setting("grid.subcarrier_khz", cause).help("use 15, 30 or 60"));
        }
        if self.nr.psfch_period == Some(3) {
            return Err(Error::setting("grid.nr.psfch_period", "= 3 is not a period of NR")
                .help("use 1, 2 or 4"));
        }
        if let pairs @ (4 | 5) = self.nr.psfch_shift_pairs {
            let cause = format!("= {pairs} is not a number that NR has");
            return Err(Error::setting("grid.nr.psfch_shift_pairs", cause).help("use 1, 2, 3 or 6"));
        }
        let grid = self.grid();
        if grid.slots > limits::SUBFRAMES {
            let cause = format!("makes a period of {} slots", grid.slots);
            return Err(Error::setting("grid.subframes", cause)
                .help(format!("the limit is {}: shorten the period", limits::SUBFRAMES)));
        }
        let (key, each, room, unit) = match self.subchannel_rbs {
            Some(rbs) => {
                ("subchannel_rbs", rbs as f64, grid.channel_rbs() as f64, "resource blocks")
            }
            None => ("subchannel_mhz", grid.subchannel_mhz, grid.channel_mhz, "MHz"),
        };
        let fitting = (room / each + 1e-9).floor() as usize;
        if fitting == 0 {
            let cause = format!("= {each} is wider than the channel, which has {room} {unit}");
            return Err(Error::setting(format!("grid.{key}"), cause).help(format!(
                "give a subchannel's width in {unit} (10 resource blocks of LTE are 1.8 MHz), or \
                 raise grid.channel_mhz"
            )));
        }
        if self.subchannels > fitting {
            let needed = (self.subchannels as f64 * each * 1e6).round() / 1e6;
            let cause =
                format!("= {} needs {needed} {unit}, but the channel has {room}", self.subchannels);
            return Err(Error::setting("grid.subchannels", cause).help(format!(
                "use at most {fitting} subchannels of {each} {unit}, or raise grid.channel_mhz"
            )));
        }
        Ok(())
    }

    /// Warnings about sizes that the standard lacks. Without an MCS the link is abstract, as in the
    /// paper of Abanto-Leon et al., so only a width in resource blocks is judged.
    pub fn notes(&self, has_mcs: bool) -> Vec<String> {
        let (is_lte, rbs) = (self.technology == Technology::Lte, self.grid().subchannel_rbs);
        let allowed_rbs = if is_lte { LTE_SUBCHANNEL_RBS } else { NR_SUBCHANNEL_RBS };
        let mut notes = Vec::from_iter(match (self.subchannel_rbs, self.subchannel_mhz) {
            (Some(_), _) => unless_among("subchannel_rbs", rbs, allowed_rbs),
            (None, Some(mhz)) if has_mcs && !allowed_rbs.contains(&rbs) => {
                let allowed = format!("{allowed_rbs:?} resource blocks, and this is {rbs}");
                Some(note("subchannel_mhz", mhz, &allowed))
            }
            _ => None,
        });
        if has_mcs && is_lte {
            notes.extend(unless_among("subchannels", self.subchannels, LTE_SUBCHANNELS));
            notes.extend(unless_among("channel_mhz", self.channel_mhz, LTE_CHANNEL_MHZ));
        } else if has_mcs {
            notes.extend(unless_among("nr.pscch_rbs", self.nr.pscch_rbs, NR_PSCCH_RBS));
            if self.subchannels > NR_MOST_SUBCHANNELS {
                let allowed = format!("up to {NR_MOST_SUBCHANNELS}");
                notes.push(note("subchannels", self.subchannels, &allowed));
            }
        }
        notes
    }
}

fn unless_among<T: PartialEq + Display>(key: &str, value: T, allowed: &[T]) -> Option<String> {
    let listed = || allowed.iter().map(T::to_string).collect::<Vec<_>>().join(", ");
    (!allowed.contains(&value)).then(|| note(key, value, &format!("[{}]", listed())))
}

fn note(key: &str, value: impl Display, allowed: &str) -> String {
    format!("grid.{key} = {value} is simulated, but the standard allows only {allowed}")
}
