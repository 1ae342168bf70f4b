//! What the network knows of the radio. Every allocator is offered the same.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::space::Point;

/// Means and spreads only: it holds no draw.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct RadioModel {
    /// The noise on one subchannel.
    pub noise_dbm: f64,
    /// The least power, over all its subchannels, at which a message is received.
    pub sensitivity_dbm: f64,
    /// The standard deviation of shadowing.
    pub shadowing_db: f64,
    /// The Nakagami shape of the fading on each subchannel, 1 for Rayleigh; none without fading.
    pub fading_shape: Option<f64>,
    /// The share of a sender's power that leaks into the next subchannel.
    pub adjacent_leak: f64,
    /// (distance in m, gain in dB) along an open street, with both antennas' gains, by ascending
    /// distance. Between two points the gain is linear in the logarithm of the distance.
    pub mean_gain_db: Vec<(f64, f64)>,
    /// One for each kind of message.
    pub link_budgets: Vec<MessageBudget>,
}

/// What one kind of message is sent with, and what it needs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MessageBudget {
    /// Split evenly over the subchannels of its grant.
    pub tx_power_dbm: f64,
    /// The SINR at which half of such messages are decoded, on 1, 2, … subchannels. None where it
    /// does not fit.
    pub needed_sinr_db: Vec<Option<f64>>,
    /// The standard deviation of the SINR that one such message needs.
    pub decoder_spread_db: f64,
}

/// The mean gain between any two places, buildings included.
pub(crate) trait GainMap: fmt::Debug + Send + Sync {
    /// With both antennas' gains. It is the same in both directions.
    fn mean_gain_db(&self, from_m: Point, to_m: Point) -> f32;
}
