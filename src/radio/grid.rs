//! The resource grid: a period of slots by subchannels, and a vehicle's place in it.

mod settings;

use serde::{Deserialize, Serialize};

pub(crate) use self::settings::{GridSettings, McsTable, NrSettings, Technology};
pub(crate) use crate::base::bits::set_bits;
use crate::base::limits;
use crate::radio::link::TxParameters;

/// The width of a resource block, in subcarriers.
pub(crate) const BLOCK_SUBCARRIERS: f64 = 12.0;

/// A grid with every default worked out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Grid {
    pub technology: Technology,
    pub subcarrier_khz: u32,
    pub slot_ns: u64,
    /// The number of slots in one period. In LTE a slot is a subframe.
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
    pub tx: TxParameters,
}

impl Resource {
    /// A resource with the power and the MCS of the sender's class.
    pub fn new(slot: u64, mask: u32) -> Self {
        Self { slot, mask, tx: TxParameters::default() }
    }

    pub fn width(self) -> usize {
        self.mask.count_ones() as usize
    }

    /// The resource as a grant, with its slot counted from the period's start.
    pub fn in_period(self, grid: &Grid) -> Grant {
        Grant::from_mask((self.slot % grid.slots as u64) as usize, self.mask).with_tx(self.tx)
    }
}

/// A resource for each copy of a message, filled from the front.
pub(crate) type Copies = [Option<Resource>; limits::COPIES];

/// Some subchannels of one subframe, which a vehicle may send on in every period. On an NR grid,
/// "subframe" stands for a slot. It may also set the power and the MCS.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "WrittenGrant", try_from = "WrittenGrant")]
pub struct Grant {
    subframe: u32,
    mask: u32,
    tx: TxParameters,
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

    /// The same grant at this power, rounded to 0.01 dB. The power of the vehicle's class is the
    /// limit.
    #[must_use]
    pub fn with_tx_power_dbm(self, tx_power_dbm: f64) -> Self {
        self.with_tx(self.tx.with_power_dbm(tx_power_dbm))
    }

    /// The same grant with this MCS, for a vehicle whose class has one. A message that does not
    /// [fit](crate::allocator::MessageBudget::width_at) the grant at this MCS is lost.
    #[must_use]
    pub fn with_mcs(self, mcs: usize) -> Self {
        self.with_tx(self.tx.with_mcs(mcs))
    }

    /// The power, if the grant sets one.
    pub fn tx_power_dbm(self) -> Option<f64> {
        self.tx.power_dbm()
    }

    /// The MCS, if the grant sets one.
    pub fn mcs(self) -> Option<usize> {
        self.tx.mcs()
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
        let subframe = u32::try_from(subframe).unwrap_or(u32::MAX);
        Self { subframe, mask, tx: TxParameters::default() }
    }

    pub(crate) fn tx(self) -> TxParameters {
        self.tx
    }

    pub(crate) fn with_tx(self, tx: TxParameters) -> Self {
        Self { tx, ..self }
    }

    /// The grant's subchannels, power and MCS as a resource in this slot.
    pub(crate) fn in_slot(self, slot: u64) -> Resource {
        Resource { slot, mask: self.mask, tx: self.tx }
    }

    /// Why the grant cannot carry a transport block, in words that follow its name.
    pub(crate) fn gap_fault(self) -> Option<String> {
        let from_first = self.mask.checked_shr(self.mask.trailing_zeros()).unwrap_or(0);
        (from_first != low_bits(self.width())).then(|| {
            let listed: Vec<usize> = self.subchannels().collect();
            format!(
                "has the subchannels {listed:?}, but those of a transport block must be adjacent"
            )
        })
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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tx_power_dbm: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    mcs: Option<usize>,
}

/// The fields of a [`WrittenGrant`].
pub(crate) const GRANT_FIELDS: [&str; 4] = ["subframe", "subchannels", "tx_power_dbm", "mcs"];

impl From<Grant> for WrittenGrant {
    fn from(grant: Grant) -> Self {
        Self {
            subframe: grant.subframe(),
            subchannels: grant.subchannels().collect(),
            tx_power_dbm: grant.tx_power_dbm(),
            mcs: grant.mcs(),
        }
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
        let grant = written.tx_power_dbm.map_or(grant, |it| grant.with_tx_power_dbm(it));
        Ok(written.mcs.map_or(grant, |mcs| grant.with_mcs(mcs)))
    }
}

/// A mask of the lowest `count` bits.
pub(crate) fn low_bits(count: usize) -> u32 {
    ((1u64 << count) - 1) as u32
}
