//! The power and the MCS that an allocator or a selector may choose for a transmission.

use std::fmt;

/// Powers are kept in hundredths of a dB, so that they can be compared and hashed.
const STEPS_PER_DB: f64 = 100.0;
/// Powers are clamped to plus or minus this, which is far beyond any radio.
const FARTHEST_DBM: f64 = 300.0;
const NO_POWER: i16 = i16::MIN;
const NOT_A_NUMBER: i16 = i16::MAX;
const NO_MCS: u16 = u16::MAX;

/// A transmission's power and MCS. By default, both are left to the sender's class.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct TxParameters {
    power_steps: i16,
    mcs: u16,
}

impl Default for TxParameters {
    fn default() -> Self {
        Self { power_steps: NO_POWER, mcs: NO_MCS }
    }
}

impl TxParameters {
    /// Two powers this close may differ only by rounding.
    pub const ROUNDING_DB: f64 = 0.501 / STEPS_PER_DB;

    pub fn with_power_dbm(self, power_dbm: f64) -> Self {
        let steps = (power_dbm.clamp(-FARTHEST_DBM, FARTHEST_DBM) * STEPS_PER_DB).round();
        Self { power_steps: if steps.is_nan() { NOT_A_NUMBER } else { steps as i16 }, ..self }
    }

    pub fn with_mcs(self, mcs: usize) -> Self {
        Self { mcs: mcs.min(usize::from(NO_MCS - 1)) as u16, ..self }
    }

    #[inline]
    pub fn power_dbm(self) -> Option<f64> {
        match self.power_steps {
            NO_POWER => None,
            NOT_A_NUMBER => Some(f64::NAN),
            steps => Some(f64::from(steps) / STEPS_PER_DB),
        }
    }

    #[inline]
    pub fn mcs(self) -> Option<usize> {
        (self.mcs != NO_MCS).then_some(self.mcs.into())
    }
}

/// What is chosen, in words that follow a resource; nothing if both are the class's.
impl fmt::Display for TxParameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.power_dbm().map_or(Ok(()), |power_dbm| write!(f, " at {power_dbm} dBm"))?;
        self.mcs().map_or(Ok(()), |mcs| write!(f, " with MCS {mcs}"))
    }
}
