//! The width of a message whose class gives neither a width nor an MCS.

use statrs::distribution::{ContinuousCDF, Normal};

use super::ClassLink;
use crate::base::units::ratio_to_db;
use crate::radio::DecoderModel;

/// Listeners are taken as spread evenly over this many distances, up to the target range.
const DISTANCES: usize = 12;
/// One more subchannel must reach this share of the listeners, since it crowds everyone else.
const WORTH_A_SUBCHANNEL: f64 = 0.02;

/// Chooses the width. A threshold or a user's table holds for one subchannel. Under the `shannon`
/// decoder, the width is that which reaches the most listeners through noise alone, less the cost
/// of its subchannels.
pub(super) fn without_mcs(link: &ClassLink, bytes: u64) -> usize {
    let channel = link.channel;
    if channel.settings.decoder() != DecoderModel::Shannon {
        return 1;
    }
    let spread_db = channel.settings.link_spread_db().max(1.0);
    let worth = |width: usize| {
        let needed =
            (link.shannon_sinr(bytes, width) * width as f64).max(channel.sensitivity.into());
        let reached = |step: usize| {
            let distance_m = (step as f64 + 0.5) / DISTANCES as f64 * link.target_range_m;
            let power = f64::from(link.power() * channel.mean_power([distance_m, 0.0]));
            Normal::standard().cdf(ratio_to_db((power / needed).max(1e-30)) / spread_db)
        };
        (0..DISTANCES).map(reached).sum::<f64>() / DISTANCES as f64
            - WORTH_A_SUBCHANNEL * width as f64
    };
    (1..=channel.grid.subchannels).rev().max_by(|&a, &b| worth(a).total_cmp(&worth(b))).unwrap_or(1)
}
