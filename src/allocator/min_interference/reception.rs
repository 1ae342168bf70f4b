//! The chance that a message is lost, from the mean powers of its signal and of one interferer.
//!
//! A message must reach both the sensitivity and its SINR, and one draw of shadowing and fading
//! decides both. The interferer's power is random too, so it can destroy a message even where its
//! mean power would not. A *level* is a power in dB over the noise of one subchannel.

use crate::allocator::{MessageBudget, RadioModel};
use crate::base::vector::{OCTAVES_PER_DB, exp2, log2};

/// The table has a row and a column for each whole dB from this level on.
const LOWEST_LEVEL_DB: f32 = -20.0;
pub(super) const LEVELS: usize = 112;
/// The distribution of shadowing and fading is cut off this far to either side of the mean.
const SPAN_DB: usize = 60;
/// The least shadowing that is assumed. With none, the chance of a loss would jump from 0 to 1, and
/// the search could not tell a slightly better grant from a slightly worse one.
const LEAST_SPREAD_DB: f32 = 1.0;
/// The SINR that is assumed for a message that is too large for its grant.
const STAND_IN_SINR_DB: f64 = 10.0;
/// (standard deviations, weight): the three-point Gauss-Hermite rule for a normal distribution.
pub(super) const NORMAL_POINTS: [(f32, f32); 3] =
    [(-1.732, 1.0 / 6.0), (0.0, 2.0 / 3.0), (1.732, 1.0 / 6.0)];

/// The chances of reception for one kind of message on one width of grant.
pub(super) struct ReceptionChances {
    /// By signal level: the chance that the message arrives with no interference.
    heard: [f32; LEVELS],
    /// By signal level, then by interferer's level: the chance that this interferer destroys the
    /// message.
    lost: Vec<[f32; LEVELS]>,
}

impl ReceptionChances {
    /// Works out the tables. Interferers add up, so each is priced on top of `background_db` on
    /// every subchannel.
    pub fn new(
        radio: &RadioModel,
        budget: &MessageBudget,
        width: usize,
        background_db: f32,
    ) -> Self {
        let spread = PowerScatter::new(radio, width);
        let needed_db = budget.needed_sinr_db.get(width - 1).copied().flatten();
        let needed_db = needed_db.unwrap_or(STAND_IN_SINR_DB) as f32;
        let sensitivity_db = (radio.sensitivity_dbm - radio.noise_dbm) as f32;
        let outage = |signal_db: f32, disturbance_db: f32| -> f32 {
            let at = |&(deviations, weight): &(f32, f32)| {
                let sinr_db = needed_db + deviations * budget.decoder_spread_db as f32;
                weight * spread.below(sensitivity_db.max(disturbance_db + sinr_db) - signal_db)
            };
            NORMAL_POINTS.iter().map(at).sum()
        };
        let floor = width as f32 * (1.0 + from_db(background_db));
        let disturbances_db: Vec<f32> = (0..LEVELS + 2 * SPAN_DB)
            .map(|drawn| to_db(floor + from_db(level_db(drawn) - SPAN_DB as f32)))
            .collect();
        let row = |signal: usize| {
            let alone = outage(level_db(signal), to_db(floor));
            let by_draw: Vec<f32> =
                disturbances_db.iter().map(|&db| outage(level_db(signal), db) - alone).collect();
            std::array::from_fn(|mean| {
                let draws = by_draw[mean..].iter().zip(&spread.shares);
                draws.map(|(lost, share)| lost * share).sum::<f32>().max(0.0)
            })
        };
        Self {
            heard: std::array::from_fn(|at| 1.0 - outage(level_db(at), to_db(width as f32))),
            lost: (0..LEVELS).map(row).collect(),
        }
    }

    pub fn chance_heard(&self, signal_db: f32) -> f32 {
        interpolated(signal_db, |level| self.heard[level])
    }

    /// The chance that the message is lost to this interferer, and would have arrived without it.
    pub fn chance_lost(&self, signal_db: f32, interferer_db: f32) -> f32 {
        // Below the table, the loss is in proportion to the interferer's power.
        let below = if interferer_db < LOWEST_LEVEL_DB {
            from_db(interferer_db - LOWEST_LEVEL_DB)
        } else {
            1.0
        };
        below * interpolated(signal_db, |row| interpolated(interferer_db, |at| self.lost[row][at]))
    }

    /// [`ReceptionChances::chance_lost`] for each [`nearest_level`] of the interferer.
    pub fn chances_lost(&self, signal_db: f32) -> &[f32; LEVELS] {
        &self.lost[nearest_level(signal_db)]
    }
}

/// From a row of [`ReceptionChances::chances_lost`], the chance for an interferer whose power over
/// the noise is given as a ratio. Below the table, it is in proportion to that power.
#[inline]
pub(super) fn lost_at_power(lost: &[f32; LEVELS], power: f32) -> f32 {
    const LOWEST_POWER: f32 = 0.01;
    if power <= LOWEST_POWER {
        return lost[0] * power.max(0.0) / LOWEST_POWER;
    }
    // A float's bits are its logarithm, to within 0.13 dB once the mean error is taken off.
    let octaves = power.to_bits() as f32 / (1 << 23) as f32 - 126.957;
    interpolated(octaves / OCTAVES_PER_DB, |level| lost[level])
}

pub(super) fn nearest_level(level_db: f32) -> usize {
    ((level_db - LOWEST_LEVEL_DB + 0.5) as usize).min(LEVELS - 1)
}

fn level_db(level: usize) -> f32 {
    LOWEST_LEVEL_DB + level as f32
}

#[inline]
fn interpolated(level_db: f32, at: impl Fn(usize) -> f32) -> f32 {
    let place = (level_db - LOWEST_LEVEL_DB).clamp(0.0, LEVELS as f32 - 1.001);
    let (below, ahead) = (place as usize, place - (place as usize) as f32);
    (1.0 - ahead) * at(below) + ahead * at(below + 1)
}

/// The distribution of a link's power around its mean, in steps of 1 dB from `-SPAN_DB` on.
struct PowerScatter {
    shares: Vec<f32>,
    /// The sum of the shares before each.
    cumulative: Vec<f32>,
}

impl PowerScatter {
    fn new(radio: &RadioModel, width: usize) -> Self {
        let steps_db = || (0..=2 * SPAN_DB).map(|step| step as f32 - SPAN_DB as f32);
        let sigma_db = (radio.shadowing_db as f32).max(LEAST_SPREAD_DB);
        let shadowing = |db: f32| exp(-0.5 * (db / sigma_db).powi(2));
        let mut shares: Vec<f32> = match radio.fading_shape {
            None => steps_db().map(shadowing).collect(),
            Some(shape) => {
                // The mean of the subchannels' gamma gains is gamma too; this is its density in dB.
                let shape = shape as f32 * width as f32;
                let fading = |db: f32| exp(shape * (1.0 + db * LN_PER_DB - from_db(db)));
                let both = |db: f32| steps_db().map(|by| fading(by) * shadowing(db - by)).sum();
                steps_db().map(both).collect()
            }
        };
        // Products of the tiniest shares would be subnormal, which is slow.
        let total: f32 = shares.iter().sum();
        shares.iter_mut().for_each(|it| *it = if *it > 1e-12 * total { *it / total } else { 0.0 });
        let mut cumulative = vec![0.0];
        shares.iter().for_each(|share| cumulative.push(cumulative[cumulative.len() - 1] + share));
        Self { shares, cumulative }
    }

    /// The chance that the power is less than this above its mean.
    #[inline]
    fn below(&self, offset_db: f32) -> f32 {
        let place = (offset_db + SPAN_DB as f32 + 0.5).clamp(0.0, 2.0 * SPAN_DB as f32 + 0.999);
        let step = place as usize;
        self.cumulative[step] + (place - step as f32) * self.shares[step]
    }
}

const LN_PER_DB: f32 = std::f32::consts::LN_10 / 10.0;

pub(super) fn exp(x: f32) -> f32 {
    if x < -40.0 { 0.0 } else { exp2(std::f32::consts::LOG2_E * x) }
}

pub(super) fn from_db(db: f32) -> f32 {
    exp2(OCTAVES_PER_DB * db)
}

pub(super) fn to_db(ratio: f32) -> f32 {
    log2(ratio.max(1e-30)) / OCTAVES_PER_DB
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::allocator::Stream;
    use crate::allocator::tests::radio_model;

    /// The sensitivity is 11.5 dB over the noise, so it is what binds in the first two cases.
    #[test]
    fn the_chance_of_a_loss_agrees_with_drawing_the_channel() {
        let mut rng = Stream::new(1);
        for fading_shape in [None, Some(1.0)] {
            let mut radio = RadioModel { fading_shape, ..radio_model() };
            radio.link_budgets[0].needed_sinr_db[0] = Some(0.0);
            let chances = ReceptionChances::new(&radio, &radio.link_budgets[0], 1, 0.0);
            let mut draw = |mean_db: f32| {
                let faded = fading_shape.map_or(1.0, |_| -(1.0 - rng.uniform()).ln());
                faded * 10f64.powf((f64::from(mean_db) + 3.0 * rng.normal()) / 10.0)
            };
            for (signal_db, interferer_db) in [(13.0, 8.0), (12.0, 6.0), (30.0, 22.0), (25.0, 28.0)]
            {
                let is_lost = |_: &usize| {
                    let (signal, interferer) = (draw(signal_db), draw(interferer_db));
                    signal >= 10f64.powf(1.15) && signal < 2.0 + interferer
                };
                let drawn = (0..200_000).filter(is_lost).count() as f32 / 200_000.0;
                let found = chances.chance_lost(signal_db, interferer_db);
                assert!((found / drawn - 1.0).abs() < 0.1, "{found}, not {drawn}, at {signal_db}");
            }
        }
    }
}
