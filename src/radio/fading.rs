//! Small-scale fading: a power gain of mean 1 for each message, receiver and subchannel.

use statrs::function::gamma::gamma_lr;

use super::channel::Draw;
use super::quantiles::Quantiles;
use super::settings::{FadingModel, RadioSettings};
use crate::base::vector::{Lanes, log2, uniform, vectorised};

#[derive(Debug, Clone)]
pub(super) enum Fading {
    None,
    /// The power is exponential.
    Rayleigh,
    /// The power is gamma distributed with shape m (Nakagami, 1960).
    Nakagami(Quantiles),
}

impl Fading {
    pub fn new(radio: &RadioSettings) -> Self {
        match radio.fading {
            FadingModel::None => Self::None,
            FadingModel::Rayleigh => Self::Rayleigh,
            FadingModel::Nakagami => {
                Self::Nakagami(Quantiles::new(|p| gamma_quantile(radio.nakagami_m, p)))
            }
        }
    }

    #[inline(always)]
    pub fn gain(&self, link_key: u32, subchannel: usize) -> f32 {
        match self {
            Self::None => 1.0,
            Self::Rayleigh => rayleigh(Draw::fading_bits(link_key, subchannel)),
            Self::Nakagami(table) => table.draw(Draw::fading_bits(link_key, subchannel)),
        }
    }

    /// [`Fading::gain`] for a tile.
    #[inline(always)]
    pub fn gains(
        &self,
        link_keys: &Lanes<u32>,
        subchannel_of_lane: impl Fn(usize) -> usize,
    ) -> Lanes<f32> {
        let bits = |lane: usize| Draw::fading_bits(link_keys[lane], subchannel_of_lane(lane));
        let mut gains = [1.0; _];
        match self {
            Self::None => {}
            Self::Rayleigh => {
                for (lane, gain) in gains.iter_mut().enumerate() {
                    *gain = rayleigh(bits(lane));
                }
            }
            Self::Nakagami(table) => gains = table.draws(bits),
        }
        gains
    }
}

#[inline(always)]
fn rayleigh(bits: u32) -> f32 {
    -std::f32::consts::LN_2 * log2(uniform(bits))
}

/// A quantile of the gamma distribution of mean 1. The bisection is on a log scale, as the deep
/// fades matter most.
pub(super) fn gamma_quantile(shape: f64, probability: f64) -> f64 {
    let (mut low, mut high) = (1e-24f64, 100.0);
    for _ in 0..24 {
        let middle = (low * high).sqrt();
        if gamma_lr(shape, shape * middle) < probability {
            low = middle;
        } else {
            high = middle;
        }
    }
    high
}

vectorised! {
    /// Writes a transmission's faded power on one subchannel, and adds it to the total there.
    pub(super) fn add_faded(
        fading: &Fading,
        subchannel: usize,
        share: f32,
        links: &super::links::Links,
        faded: &mut Lanes<f32>,
        total: &mut Lanes<f32>,
    ) {
        let gains = fading.gains(&links.keys, |_| subchannel);
        for lane in 0..total.len() {
            faded[lane] = gains[lane] * (links.powers[lane] * share);
            total[lane] += faded[lane];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gains(fading: FadingModel, subchannel: usize) -> Vec<f64> {
        let fading =
            Fading::new(&RadioSettings { fading, nakagami_m: 2.0, ..RadioSettings::default() });
        (0..200_000).map(|link| fading.gain(link, subchannel).into()).collect()
    }

    fn assert_distribution(gains: &[f64], cdf: impl Fn(f64) -> f64) {
        for x in [0.01, 0.1, 0.5, 1.0, 3.0] {
            let share = gains.iter().filter(|&&gain| gain < x).count() as f64 / gains.len() as f64;
            let standard_error = (cdf(x) * (1.0 - cdf(x)) / gains.len() as f64).sqrt();
            assert!((share - cdf(x)).abs() < 4.0 * standard_error, "{share} below {x}");
        }
    }

    #[test]
    fn rayleigh_power_is_exponential_and_independent_between_subchannels() {
        let (first, second) = (gains(FadingModel::Rayleigh, 0), gains(FadingModel::Rayleigh, 1));
        assert_distribution(&first, |x| 1.0 - (-x).exp());
        let product_mean = first.iter().zip(&second).map(|(a, b)| a * b).sum::<f64>() / 200_000.0;
        assert!((product_mean - 1.0).abs() < 0.02, "{product_mean}");
    }

    #[test]
    fn nakagami_power_with_m_of_two_is_erlang() {
        assert_distribution(&gains(FadingModel::Nakagami, 0), |x| {
            1.0 - (-2.0 * x).exp() * (1.0 + 2.0 * x)
        });
    }
}
