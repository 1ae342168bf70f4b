//! The resource grid: a window of 1 ms subframes by subchannels, and a vehicle's place in it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, limits};

/// The resource grid. Every vehicle has one message due in each window.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct GridSettings {
    /// Subframes of 1 ms in a window (L), and so the message period in ms.
    #[schemars(range(min = 1, max = limits::SUBFRAMES))]
    pub subframes: usize,
    /// Subchannels in a subframe (K).
    #[schemars(range(min = 1, max = limits::SUBCHANNELS))]
    pub subchannels: usize,
    /// The width of a subchannel (B).
    #[schemars(range(min = 0.015, max = 400))]
    pub subchannel_mhz: f64,
    /// The width of the channel, which must hold all subchannels.
    #[schemars(range(min = 0.015, max = 400))]
    pub channel_mhz: f64,
}

impl Default for GridSettings {
    fn default() -> Self {
        Self { subframes: 100, subchannels: 4, subchannel_mhz: 1.26, channel_mhz: 10.0 }
    }
}

impl GridSettings {
    pub fn validate(&self) -> Result<()> {
        let Self { subchannels, subchannel_mhz, channel_mhz, .. } = *self;
        let fitting = (channel_mhz / subchannel_mhz + 1e-9).floor() as usize;
        if subchannels <= fitting {
            return Ok(());
        }
        let needed_mhz = (subchannels as f64 * subchannel_mhz * 1e6).round() / 1e6;
        let cause =
            format!("= {subchannels} needs {needed_mhz} MHz, but the channel has {channel_mhz}");
        Err(Error::setting("grid.subchannels", cause).help(format!(
            "use at most {fitting} subchannels of {subchannel_mhz} MHz, or raise grid.channel_mhz"
        )))
    }

    /// A message's bits, over what 1 bit/s/Hz carries in one subchannel of a subframe.
    pub fn efficiency(&self, packet_bytes: u64) -> f32 {
        (8.0 * packet_bytes as f64 / (self.subchannel_mhz * 1000.0)) as f32
    }

    pub fn window_ms(&self) -> u64 {
        self.subframes as u64
    }
}

/// Some subchannels of one subframe, which a vehicle may send on in every window.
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

    /// The subframe, counted from the window's start.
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

/// The positions of the set bits, ascending.
pub(crate) fn set_bits(mask: impl Into<u64>) -> impl Iterator<Item = usize> + Clone {
    let mut rest: u64 = mask.into();
    std::iter::from_fn(move || {
        let bit = (rest != 0).then(|| rest.trailing_zeros() as usize)?;
        rest &= rest - 1;
        Some(bit)
    })
}
