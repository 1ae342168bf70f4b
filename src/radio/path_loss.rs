//! Path loss: one file for each model. Offsets are from one vehicle to the other, without sign.

mod free_space;
mod tr37885;
mod winner_b1;

use super::settings::{PathLossModel, RadioSettings};
use crate::vector::{log2, max, min};

/// Every model takes shorter distances as this one.
const MIN_DISTANCE_M: f32 = 3.0;

/// A path-loss model. Its methods run in vector loops, so they are inlined and do not branch.
pub(super) trait Propagation: Copy {
    /// The loss that follows from where the two are, with any random blockage averaged in.
    fn mean_loss_db(&self, dx_m: f32, dy_m: f32) -> f32;

    /// The loss between one pair of vehicles, which `pair_key` stands for.
    #[inline(always)]
    fn loss_db(&self, dx_m: f32, dy_m: f32, _pair_key: u32) -> f32 {
        self.mean_loss_db(dx_m, dy_m)
    }

    /// Whether a building blocks the line of sight.
    #[inline(always)]
    fn is_blocked(&self, _dx_m: f32, _dy_m: f32) -> bool {
        false
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) enum PathLoss {
    FreeSpace(free_space::FreeSpace),
    WinnerB1(winner_b1::LineOfSight),
    WinnerB1Manhattan(winner_b1::Manhattan),
    Tr37885Highway(tr37885::Highway),
    Tr37885Urban(tr37885::Urban),
}

/// Repeats `$body` for each model, so that the choice is made outside its loops.
macro_rules! with_model {
    ($path_loss:expr, $model:ident => $body:expr) => {
        match $path_loss {
            PathLoss::FreeSpace($model) => $body,
            PathLoss::WinnerB1($model) => $body,
            PathLoss::WinnerB1Manhattan($model) => $body,
            PathLoss::Tr37885Highway($model) => $body,
            PathLoss::Tr37885Urban($model) => $body,
        }
    };
}
pub(super) use with_model;

impl PathLoss {
    pub fn new(radio: &RadioSettings) -> Self {
        match radio.path_loss {
            PathLossModel::FreeSpace => Self::FreeSpace(free_space::FreeSpace::new(radio)),
            PathLossModel::WinnerB1 => Self::WinnerB1(winner_b1::LineOfSight::new(radio)),
            PathLossModel::WinnerB1Manhattan => {
                Self::WinnerB1Manhattan(winner_b1::Manhattan::new(radio))
            }
            PathLossModel::Tr37885Highway => Self::Tr37885Highway(tr37885::Highway::new(radio)),
            PathLossModel::Tr37885Urban => Self::Tr37885Urban(tr37885::Urban::new(radio)),
        }
    }

    #[inline]
    pub fn mean_loss_db(&self, dx_m: f32, dy_m: f32) -> f32 {
        with_model!(self, model => model.mean_loss_db(dx_m, dy_m))
    }
}

/// A loss of `at_1_m_db + per_decade_db · log10(d)`.
#[derive(Debug, Clone, Copy)]
struct Slope {
    at_1_m_db: f32,
    per_doubled_square_db: f32,
}

impl Slope {
    fn new(at_1_m_db: f64, per_decade_db: f64) -> Self {
        let per_doubled_square_db = (0.5 * per_decade_db * std::f64::consts::LOG10_2) as f32;
        Self { at_1_m_db: at_1_m_db as f32, per_doubled_square_db }
    }

    /// Takes the result of [`log2_square`].
    #[inline(always)]
    fn at(self, log2_square: f32) -> f32 {
        self.at_1_m_db + self.per_doubled_square_db * log2_square
    }
}

/// log2 of the squared distance, which spares the square root.
#[inline(always)]
fn log2_square(dx_m: f32, dy_m: f32) -> f32 {
    log2(max(dx_m * dx_m + dy_m * dy_m, MIN_DISTANCE_M * MIN_DISTANCE_M))
}

/// On a grid of streets along the axes, whether the two are in different streets.
#[inline(always)]
fn in_different_streets(dx_m: f32, dy_m: f32, street_width_m: f32) -> bool {
    min(dx_m, dy_m) > street_width_m
}

#[cfg(test)]
pub(super) fn assert_close(found_db: f32, expected_db: f32) {
    assert!((found_db - expected_db).abs() < 0.006, "{found_db} dB, not {expected_db}");
}
