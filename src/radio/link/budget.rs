//! What allocators and selectors are told of a kind of message, and what they may choose for it.

use serde::{Deserialize, Serialize};

use super::TxParameters;
use crate::base::units::db_to_ratio;
use crate::radio::grid::Grant;

/// The lowest power that a grant may set, which is also the limit of `class.tx_power_dbm`.
const LEAST_POWER_DBM: f64 = -50.0;

/// What one kind of message is sent with, and what it needs.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MessageBudget {
    /// The transmit power, split evenly over a grant's subchannels. A grant may set less, not more.
    pub tx_power_dbm: f64,
    /// The SINR at which half of such messages are decoded, on 1, 2, … subchannels, if the grant
    /// sets no MCS. `None` where the message does not fit.
    pub needed_sinr_db: Vec<Option<f64>>,
    /// The standard deviation of the SINR that one such message needs.
    pub decoder_spread_db: f64,
    /// The MCS of the message's class.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mcs: Option<usize>,
    /// `needed_sinr_db` for each MCS that a grant may set, from 0. Empty if the class has no MCS.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub needed_sinr_by_mcs_db: Vec<Vec<Option<f64>>>,
}

impl MessageBudget {
    /// The fewest subchannels that hold the message at this MCS; none if the grid has too few.
    pub fn width_at(&self, mcs: usize) -> Option<usize> {
        Some(1 + self.needed_sinr_by_mcs_db.get(mcs)?.iter().position(Option::is_some)?)
    }

    /// The SINR at which half of the messages on this grant are decoded; none if they do not fit.
    pub fn needed_sinr_of_db(&self, grant: Grant) -> Option<f64> {
        let by_width = match grant.mcs() {
            Some(mcs) => self.needed_sinr_by_mcs_db.get(mcs)?,
            None => &self.needed_sinr_db,
        };
        *by_width.get(grant.width().checked_sub(1)?)?
    }

    /// The chosen power, as a share of the class's.
    #[inline]
    pub(crate) fn power_share(&self, tx: TxParameters) -> f32 {
        let change_db = tx.power_dbm().map(|power_dbm| power_dbm - self.tx_power_dbm);
        (change_db.filter(|&change_db| change_db < -TxParameters::ROUNDING_DB))
            .map_or(1.0, |change_db| db_to_ratio(change_db) as f32)
    }

    /// Why the class does not allow this choice, in words that follow the name of a grant.
    pub(crate) fn fault(&self, tx: TxParameters) -> Option<String> {
        let allowed_dbm = LEAST_POWER_DBM..=self.tx_power_dbm + TxParameters::ROUNDING_DB;
        if let Some(power_dbm) = tx.power_dbm().filter(|it| !allowed_dbm.contains(it)) {
            return Some(format!(
                "has tx_power_dbm = {power_dbm}, but its class allows {LEAST_POWER_DBM} to {} \
                 (class.tx_power_dbm, or else radio.tx_power_dbm)",
                self.tx_power_dbm
            ));
        }
        let (mcs, count) = (tx.mcs()?, self.needed_sinr_by_mcs_db.len());
        (mcs >= count).then(|| match count.checked_sub(1) {
            Some(highest) => format!("has mcs = {mcs}, but the table has 0 to {highest}"),
            None => format!("has mcs = {mcs}, which needs transport blocks: set class.mcs"),
        })
    }
}
