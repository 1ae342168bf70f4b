//! Log-normal shadowing, correlated over the distance that a link's two vehicles drive.
//!
//! The usual recursion (Gudmundson, 1991) needs a stored value for every pair. Here a link has an
//! independent normal draw at each of a row of knots, and glides from one to the next as its
//! vehicles drive. That needs no state, is the same in both directions, and is exactly normal at
//! every moment.

use super::channel::Draw;
use super::settings::{RadioSettings, ShadowingDistance};
use crate::base::space::TILE;
use crate::base::vector::{Lanes, normals, scramble};

/// The correlation, averaged over starting points, falls to 1/e after this many knots.
const KNOTS_PER_DECORRELATION: f64 = 0.9002;
/// Progress is counted in 2¹⁶ parts of a knot, and wraps after 2¹⁶ knots.
const PARTS: f32 = 65_536.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Shadowing {
    pub sigma_db: f32,
    pub blocked_sigma_db: f32,
    pub kind: ShadowingKind,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum ShadowingKind {
    None,
    Fresh,
    Correlated {
        knots_per_m: f64,
    },
    /// The knots lie along the length of the link.
    ByLength {
        parts_per_m: f32,
    },
}

impl Shadowing {
    pub fn new(radio: &RadioSettings) -> Self {
        let kind = match (radio.shadowing_db, radio.shadowing_decorrelation_m) {
            (0.0, _) => ShadowingKind::None,
            (_, 0.0) => ShadowingKind::Fresh,
            (_, distance_m) => match radio.shadowing_follows {
                ShadowingDistance::Driven => ShadowingKind::Correlated {
                    knots_per_m: KNOTS_PER_DECORRELATION / distance_m.max(1e-3),
                },
                ShadowingDistance::LinkLength => ShadowingKind::ByLength {
                    parts_per_m: PARTS * (KNOTS_PER_DECORRELATION / distance_m.max(1.0)) as f32,
                },
            },
        };
        Self {
            sigma_db: radio.shadowing_db as f32,
            blocked_sigma_db: radio.shadowing_nlos_db as f32,
            kind,
        }
    }

    /// A vehicle's progress along the knots. A link's is the wrapping sum of its two vehicles'.
    pub fn progress(&self, driven_m: f64, random_start: u32) -> u32 {
        let ShadowingKind::Correlated { knots_per_m } = self.kind else { return random_start };
        random_start.wrapping_add((driven_m * knots_per_m * f64::from(PARTS)) as u64 as u32)
    }

    /// The mean of the power ratio, which is above 1 although the mean in dB is 0.
    pub fn mean_ratio(&self) -> f32 {
        (0.5 * (self.sigma_db * std::f32::consts::LN_10 / 10.0).powi(2)).exp()
    }
}

/// The random bits at the knots before and after a link's progress, and how far it is between.
#[inline(always)]
pub(super) fn knots(pair_key: u32, progress: u32) -> (u32, u32, f32) {
    let link = Draw::Shadowing.bits(pair_key);
    let at_knot =
        |progress: u32| scramble(link.wrapping_add((progress >> 16).wrapping_mul(0x9e37_79b9)));
    (
        at_knot(progress),
        at_knot(progress.wrapping_add(1 << 16)),
        (progress & 0xffff) as i32 as f32 / PARTS,
    )
}

/// What a link's length adds to its progress, under [`ShadowingKind::ByLength`].
#[inline(always)]
pub(super) fn length_progress(dx_m: f32, dy_m: f32, parts_per_m: f32) -> u32 {
    ((dx_m * dx_m + dy_m * dy_m).sqrt() * parts_per_m) as i32 as u32
}

/// A standard normal value for each lane.
#[inline(always)]
pub(super) fn correlated(
    pair_key: impl Fn(usize) -> u32,
    progress: impl Fn(usize) -> u32,
) -> Lanes<f32> {
    let ([mut befores, mut afters], mut values) = ([[0; TILE]; 2], [0.0; TILE]);
    for lane in 0..TILE {
        (befores[lane], afters[lane], values[lane]) = knots(pair_key(lane), progress(lane));
    }
    let (befores, afters) = (normals(|lane| befores[lane]), normals(|lane| afters[lane]));
    for lane in 0..TILE {
        let (behind, ahead) = (1.0 - values[lane], values[lane]);
        values[lane] = (behind * befores[lane] + ahead * afters[lane])
            / (behind * behind + ahead * ahead).sqrt();
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_variance_is_one_and_the_correlation_is_one_over_e_at_the_decorrelation_distance() {
        let shadowing = Shadowing::new(&RadioSettings {
            shadowing_decorrelation_m: 25.0,
            ..RadioSettings::default()
        });
        let correlation = |driven_m: f64| {
            let products = (0..3125).flat_map(|tile| {
                let pair = move |lane: usize| (tile * TILE + lane) as u32;
                let at = |driven_m| {
                    correlated(pair, |lane| shadowing.progress(driven_m, scramble(!pair(lane))))
                };
                at(0.0).into_iter().zip(at(driven_m)).map(|(a, b)| f64::from(a * b))
            });
            products.sum::<f64>() / 200_000.0
        };
        assert!((correlation(0.0) - 1.0).abs() < 0.01);
        assert!((correlation(25.0) - (-1f64).exp()).abs() < 0.01);
        assert!(correlation(100.0).abs() < 0.01);
    }
}
