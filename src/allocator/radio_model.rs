//! What the network knows of the radio. Every allocator is offered the same model.

use serde::{Deserialize, Serialize};

pub use crate::radio::link::MessageBudget;

/// What the network knows of the radio: means and spreads, and no draw.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RadioModel {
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
    /// A link budget for each kind of message.
    pub link_budgets: Vec<MessageBudget>,
}

impl RadioModel {
    /// The mean gain over this distance along an open street. The gain is constant before the first
    /// point of `mean_gain_db`, and keeps its last slope after the last.
    pub fn gain_at_db(&self, distance_m: f64) -> f64 {
        let points = &self.mean_gain_db;
        let next = points.partition_point(|&(point_m, _)| point_m < distance_m);
        if next == 0 || points.len() == 1 {
            return points[0].1;
        }
        let next = next.min(points.len() - 1);
        let ((near_m, near_db), (far_m, far_db)) = (points[next - 1], points[next]);
        near_db + (far_db - near_db) * (distance_m / near_m).ln() / (far_m / near_m).ln()
    }
}

/// The gains that a problem file lists, as (vehicle, later vehicle, dB) in ascending order.
#[derive(Debug)]
pub(crate) struct ListedGains(pub Vec<(u32, u32, f32)>);

impl ListedGains {
    pub fn between_db(&self, a: usize, b: usize) -> Option<f32> {
        let pair = (a.min(b) as u32, a.max(b) as u32);
        let place = self.0.binary_search_by_key(&pair, |&(a, b, _)| (a, b)).ok()?;
        Some(self.0[place].2)
    }
}
