//! Arithmetic for loops that the compiler turns into vector instructions.
//!
//! Everything here uses only IEEE addition, multiplication, division and bit operations: no fused
//! multiply-add and no library call. That is why every instruction set gives the same bits.

use crate::base::space::TILE;

/// One value for each vehicle of a tile.
pub(crate) type Lanes<T> = [T; TILE];

/// Compiles a function once for each instruction set, and picks the best at run time. Whatever
/// its loops call must be `#[inline(always)]`. Other processors get their own baseline, which on
/// aarch64 includes NEON. `multiversion` gives AVX2 to the AVX-512 processors before Ice Lake,
/// which slow their clock for the wider instructions. `build.rs` can leave the wider sets out.
macro_rules! vectorised {
    ($($function:item)+) => {$(
        #[cfg_attr(instructions = "avx512", multiversion::multiversion(targets(
            "x86_64+avx512f+avx512bw+avx512dq+avx512vl+bmi1+bmi2+popcnt",
            "x86_64+avx2+bmi1+bmi2+popcnt",
        )))]
        #[cfg_attr(instructions = "avx2", multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt")))]
        #[allow(clippy::needless_range_loop)]
        $function
    )+};
}
pub(crate) use vectorised;

/// Doublings of power in a decibel.
pub(crate) const OCTAVES_PER_DB: f32 = std::f32::consts::LOG2_10 / 10.0;

/// The larger value in one instruction, where `f32::max` spends more on handling NaN.
#[inline(always)]
pub(crate) fn max(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
pub(crate) fn min(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The whole part of a number from 0 to 2²², without the range checks of `as`.
#[inline(always)]
pub(crate) fn whole_part(x: f32) -> u32 {
    let shifted = x + 8_388_608.0;
    (shifted.to_bits() & 0x007f_ffff) - u32::from(shifted - 8_388_608.0 > x)
}

/// Bit `place % 64` of `bits`. This uses 32-bit shifts, since a vector register has twice as many
/// lanes for those.
#[inline(always)]
pub(crate) fn bit_at(bits: u64, place: u32) -> u32 {
    let (low, high) = (bits as u32, (bits >> 32) as u32);
    (low ^ ((low ^ high) & (place >> 5 & 1).wrapping_neg())) >> (place & 31) & 1
}

vectorised! {
    /// One bit for each lane with at least this value.
    pub(crate) fn lanes_from(values: &Lanes<f32>, least: f32) -> u64 {
        let mut lanes = 0;
        for lane in 0..TILE {
            lanes |= u64::from(values[lane] >= least) << lane;
        }
        lanes
    }
}

/// Evaluates a polynomial, whose lowest power comes first. Horner's rule on pairs of terms halves
/// the chain of dependent steps.
#[inline(always)]
fn polynomial<const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    let pair = |power: usize| {
        if power + 1 < N {
            coefficients[power] + x * coefficients[power + 1]
        } else {
            coefficients[power]
        }
    };
    let mut power = (N - 1) & !1;
    let mut sum = pair(power);
    while power > 0 {
        power -= 2;
        sum = sum * (x * x) + pair(power);
    }
    sum
}

/// The base-2 logarithm of a positive number, within 2e-5. The polynomials in this file are
/// least-squares fits.
#[inline(always)]
pub(crate) fn log2(x: f32) -> f32 {
    let exponent = (x.to_bits() as i32 - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let t = f32::from_bits((x.to_bits() as i32 - (exponent << 23)) as u32) - 1.0;
    exponent as f32
        + t * polynomial(t, [1.442_539_3, -0.720_405_4, 0.487_862_9, -0.392_409_24, 0.243_915_53])
}

/// 2 to the power of `x`, within a relative 1e-5. `x` is first clamped to -80 to 80.
#[inline(always)]
pub(crate) fn exp2(x: f32) -> f32 {
    /// Adding this leaves the nearest whole number in the lowest bits.
    const ROUNDER: f32 = 12_582_912.0;
    let x = min(max(x, -80.0), 80.0);
    let rounded = x + ROUNDER;
    let t = x - (rounded - ROUNDER);
    let mantissa =
        1.0 + t * polynomial(t, [0.693_136_75, 0.240_223_48, 0.055_838_343, 0.009_666_374]);
    f32::from_bits(mantissa.to_bits().wrapping_add(rounded.to_bits() << 23))
}

/// Turns a key into random bits, with the constants of Chris Wellons's `lowbias32`.
#[inline(always)]
pub(crate) fn scramble(key: u32) -> u32 {
    let x = (key ^ (key >> 16)).wrapping_mul(0x7feb_352d);
    let x = (x ^ (x >> 15)).wrapping_mul(0x846c_a68b);
    x ^ (x >> 16)
}

/// Uniform on 0 to 1, and never either end.
#[inline(always)]
pub(crate) fn uniform(bits: u32) -> f32 {
    ((bits >> 8 | 1) as i32) as f32 * (1.0 / 16_777_216.0)
}

/// The standard normal quantile of [`uniform`], within 0.002, out to 5.3.
#[inline(always)]
pub(crate) fn normal(bits: u32) -> f32 {
    let u = uniform(bits);
    quantile(u, tail_depth(u))
}

/// [`normal`] for a tile. Short loops let the processor overlap lanes, where one long chain of
/// dependent steps would leave it waiting.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
pub(crate) fn normals(bits_of_lane: impl Fn(usize) -> u32) -> Lanes<f32> {
    let [mut uniforms, mut values] = [[0.0; TILE]; 2];
    for lane in 0..TILE {
        uniforms[lane] = uniform(bits_of_lane(lane));
    }
    for lane in 0..TILE {
        values[lane] = tail_depth(uniforms[lane]);
    }
    for lane in 0..TILE {
        values[lane] = quantile(uniforms[lane], values[lane]);
    }
    values
}

#[inline(always)]
fn tail_depth(u: f32) -> f32 {
    -log2(4.0 * u * (1.0 - u))
}

#[inline(always)]
fn quantile(u: f32, depth: f32) -> f32 {
    let fit = [
        1.253_377,
        0.226_629_95,
        9.164_968e-3,
        -1.803_975_5e-3,
        1.175_260_9e-4,
        -3.621_247e-6,
        4.373_726_6e-8,
    ];
    (2.0 * u - 1.0) * polynomial(depth, fit)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    #[test]
    fn the_fast_functions_are_as_close_to_the_library_as_they_claim() {
        for step in -7000..7000 {
            let x = step as f32 * 0.010_03;
            assert!((f64::from(exp2(x)) / f64::from(x).exp2() - 1.0).abs() < 1e-5);
            assert!((f64::from(log2(x.exp2())) - f64::from(x)).abs() < 3e-5);
            assert_eq!(whole_part(x.abs()), x.abs() as u32);
        }
        assert_eq!([0.0, 1.0, 2.5, 3.0, 3.5].map(whole_part), [0, 1, 2, 3, 3]);
        for bits in (0..=u32::MAX).step_by(65_521).chain((0..32).map(|b| 1 << b)).chain([u32::MAX])
        {
            let exact = Normal::standard().inverse_cdf(uniform(bits).into());
            assert!((f64::from(normal(bits)) - exact).abs() < 2e-3, "{bits}");
        }
    }
}
