//! The resource grid: a period of slots by subchannels, and a vehicle's place in it.

mod settings;

use serde::{Deserialize, Serialize};

pub(crate) use self::settings::{GridSettings, McsTable, NrSettings, Technology};
pub(crate) use crate::base::bits::set_bits;
use crate::base::limits;

/// The width of a resource block, in subcarriers.
pub(crate) const BLOCK_SUBCARRIERS: f64 = 12.0;

/// A grid with every default worked out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Grid {
    pub technology: Technology,
    pub subcarrier_khz: u32,
    pub slot_ns: u64,
    /// In one period. In LTE a slot is a subframe.
    pub slots: usize,
    pub subchannels: usize,
    pub subchannel_mhz: f64,
    /// The whole resource blocks in a subchannel, one at least.
    pub subchannel_rbs: usize,
    pub channel_mhz: f64,
}

impl Grid {
    pub fn period_ns(&self) -> u64 {
        self.slots as u64 * self.slot_ns
    }

    /// T_proc,0, and T_proc,1 or T3, of TS 38.214, tables 8.1.4-1 and 8.1.4-2.
    pub fn processing_slots(&self) -> (u64, u64) {
        match self.subcarrier_khz {
            15 => (1, 3),
            30 => (1, 5),
            _ => (2, 9),
        }
    }

    /// The resource blocks that the channel holds between its guard bands: TS 36.101 table 5.6-1,
    /// and TS 38.101-1 table 5.3.2-1. A channel of another width loses a tenth to them.
    pub fn channel_rbs(&self) -> usize {
        let by_width = match (self.technology, self.subcarrier_khz) {
            (Technology::Lte, _) => None,
            (Technology::Nr, 15) => Some([52, 106, 160, 216]),
            (Technology::Nr, 30) => Some([24, 51, 78, 106]),
            (Technology::Nr, _) => Some([11, 24, 38, 51]),
        };
        let column = [10.0, 20.0, 30.0, 40.0].iter().position(|&mhz| mhz == self.channel_mhz);
        let block_mhz = BLOCK_SUBCARRIERS * f64::from(self.subcarrier_khz) / 1000.0;
        by_width
            .zip(column)
            .map_or((0.9 * self.channel_mhz / block_mhz + 1e-9) as usize, |(rbs, column)| {
                rbs[column]
            })
    }
}

/// Some subchannels of one slot, counted from the start of the run unless said otherwise.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Resource {
    pub slot: u64,
    /// Bit k is set for subchannel k.
    pub mask: u32,
}

impl Resource {
    pub fn width(self) -> usize {
        self.mask.count_ones() as usize
    }

    /// Its place in the period.
    pub fn in_period(self, grid: &Grid) -> Grant {
        Grant::from_mask((self.slot % grid.slots as u64) as usize, self.mask)
    }
}

/// A resource for each copy of a message, filled from the front.
pub(crate) type Copies = [Option<Resource>; limits::COPIES];

/// Some subchannels of one subframe, which a vehicle may send on in every period. On an NR grid,
/// "subframe" stands for a slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "WrittenGrant", try_from = "WrittenGrant")]
pub struct Grant {
    subframe: u32,
    mask: u32,
}

impl Grant {
    /// A grant of `subchannels` in `subframe`, both counted from 0.
    ///
    /// # Panics
    /// If a subchannel is 32 or more, which no grid has.
    pub fn new(subframe: usize, subchannels: impl IntoIterator<Item = usize>) -> Self {
        let mask = subchannels.into_iter().fold(0, |mask, subchannel| {
            assert!(subchannel < limits::SUBCHANNELS, "no grid has subchannel {subchannel}");
            mask | 1 << subchannel
        });
        Self::from_mask(subframe, mask)
    }

    /// The subframe, counted from the period's start.
    pub fn subframe(self) -> usize {
        self.subframe as usize
    }

    /// The subchannels, in ascending order.
    pub fn subchannels(self) -> impl Iterator<Item = usize> + Clone {
        set_bits(self.mask)
    }

    /// The number of subchannels.
    pub fn width(self) -> usize {
        self.mask.count_ones() as usize
    }

    /// Whether the two share a subchannel of the same subframe.
    pub fn overlaps(self, other: Self) -> bool {
        self.subframe == other.subframe && self.mask & other.mask != 0
    }

    pub(crate) fn from_mask(subframe: usize, mask: u32) -> Self {
        Self { subframe: u32::try_from(subframe).unwrap_or(u32::MAX), mask }
    }

    /// `width` adjacent subchannels from `first` on.
    pub(crate) fn adjacent(subframe: usize, first: usize, width: usize) -> Self {
        Self::from_mask(subframe, low_bits(width) << first)
    }

    /// Bit k is set if subchannel k is granted.
    pub(crate) fn mask(self) -> u32 {
        self.mask
    }

    /// Whether the grant holds a subchannel and lies inside the grid.
    pub(crate) fn fits(self, subframes: usize, subchannels: usize) -> bool {
        self.subframe() < subframes && self.mask != 0 && self.mask & !low_bits(subchannels) == 0
    }
}

/// A grant as files spell it.
#[derive(Serialize, Deserialize)]
struct WrittenGrant {
    subframe: usize,
    subchannels: Vec<usize>,
}

impl From<Grant> for WrittenGrant {
    fn from(grant: Grant) -> Self {
        Self { subframe: grant.subframe(), subchannels: grant.subchannels().collect() }
    }
}

impl TryFrom<WrittenGrant> for Grant {
    type Error = String;

    fn try_from(written: WrittenGrant) -> Result<Self, String> {
        if let Some(k) = written.subchannels.iter().find(|&&k| k >= limits::SUBCHANNELS) {
            return Err(format!("subchannel {k} is outside the grid"));
        }
        let grant = Self::new(written.subframe, written.subchannels.iter().copied());
        if grant.width() < written.subchannels.len() {
            return Err("a subchannel is listed twice".into());
        }
        Ok(grant)
    }
}

/// A mask of the lowest `count` bits.
pub(crate) fn low_bits(count: usize) -> u32 {
    ((1u64 << count) - 1) as u32
}
