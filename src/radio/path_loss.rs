//! Path loss: one file for each model.

mod free_space;
mod table;
mod tr37885;
mod winner_b1;

use std::sync::Arc;

use self::table::{LossRows, LossTable};
use super::settings::{PathLossModel, RadioSettings};
use crate::Result;
use crate::base::vector::{log2, max};
use crate::road::fleet::{ALONG_X, ALONG_Y};

/// Every model treats a shorter distance as this one.
const MIN_DISTANCE_M: f32 = 3.0;

/// What lies between two antennas.
#[derive(Debug, Clone, Copy)]
pub(super) struct Path {
    /// The absolute offset between the antennas.
    pub dx_m: f32,
    pub dy_m: f32,
    /// See [`log2_square`]. It is stored since a separate loop works it out faster than a model's
    /// long loop would.
    pub log2_square: f32,
    /// The sum of the two antennas' [`Propagation::height_term`].
    pub heights: f32,
    /// Whether a building blocks the line of sight.
    pub is_blocked: bool,
}

impl Path {
    #[inline(always)]
    pub fn blocked(self, is_blocked: bool) -> Self {
        Self { is_blocked, ..self }
    }
}

/// A path-loss model. Its methods run in vector loops, so they are inlined and do not branch.
pub(super) trait Propagation: Copy {
    /// The loss that follows from where the two are, with any random blockage averaged in.
    fn mean_loss_db(&self, path: Path) -> f32;

    /// The loss between one pair of vehicles, which `pair_key` stands for.
    #[inline(always)]
    fn loss_db(&self, path: Path, _pair_key: u32) -> f32 {
        self.mean_loss_db(path)
    }

    /// The loss where a building of a map is in the way. It must not depend on how the map is turned.
    #[inline(always)]
    fn behind_buildings_db(&self, path: Path) -> f32 {
        self.mean_loss_db(path.blocked(true))
    }

    /// An antenna's height, in a form that can be added to the other antenna's.
    fn height_term(&self, _height_m: f64) -> f32 {
        0.0
    }

    /// The street width, if the model takes the streets to run along the axes.
    #[inline(always)]
    fn street_width_m(&self) -> Option<f32> {
        None
    }

    /// Describes a link. `streets` are the [`crate::road::fleet::Streets`] that either vehicle is
    /// in.
    #[inline(always)]
    fn path(&self, (dx_m, dy_m): (f32, f32), heights: f32, streets: u32) -> Path {
        let is_blocked = self.street_width_m().is_some_and(|width_m| {
            let along_x = (dy_m <= width_m) & (streets & ALONG_X != 0);
            let along_y = (dx_m <= width_m) & (streets & ALONG_Y != 0);
            !(along_x | along_y)
        });
        Path { dx_m, dy_m, log2_square: log2_square(dx_m, dy_m), heights, is_blocked }
    }
}

#[derive(Debug, Clone)]
pub(super) enum PathLoss {
    FreeSpace(free_space::FreeSpace),
    WinnerB1(winner_b1::LineOfSight),
    WinnerB1Manhattan(winner_b1::CornerLoss),
    Tr37885Highway(tr37885::Tr37885Highway),
    Tr37885Urban(tr37885::Urban),
    Table(Arc<LossTable>),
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
            PathLoss::Table(ref table) => {
                let $model = &**table;
                $body
            }
        }
    };
}
pub(super) use with_model;

impl PathLoss {
    pub fn new(radio: &RadioSettings) -> Result<Self> {
        Ok(match radio.path_loss {
            PathLossModel::FreeSpace => Self::FreeSpace(free_space::FreeSpace::new(radio)),
            PathLossModel::WinnerB1 => Self::WinnerB1(winner_b1::LineOfSight::new(radio)),
            PathLossModel::WinnerB1Manhattan => {
                Self::WinnerB1Manhattan(winner_b1::CornerLoss::new(radio))
            }
            PathLossModel::Tr37885Highway => {
                Self::Tr37885Highway(tr37885::Tr37885Highway::new(radio))
            }
            PathLossModel::Tr37885Urban => Self::Tr37885Urban(tr37885::Urban::new(radio)),
            PathLossModel::Table => {
                let path = radio.path_loss_table.as_deref().expect("the settings are validated");
                Self::Table(Arc::new(LossTable::new(LossRows::read(path)?)))
            }
        })
    }

    pub fn table(&self) -> Option<&LossTable> {
        if let Self::Table(table) = self { Some(table) } else { None }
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

    /// The loss at a distance, which is given as its [`log2_square`].
    #[inline(always)]
    fn at(self, log2_square: f32) -> f32 {
        self.at_1_m_db + self.per_doubled_square_db * log2_square
    }
}

/// log2 of the squared distance, which spares the square root.
#[inline(always)]
pub(super) fn log2_square(dx_m: f32, dy_m: f32) -> f32 {
    log2(max(dx_m * dx_m + dy_m * dy_m, MIN_DISTANCE_M * MIN_DISTANCE_M))
}

#[cfg(test)]
pub(super) fn assert_close(found_db: f32, expected_db: f32) {
    assert!((found_db - expected_db).abs() < 0.006, "{found_db} dB, not {expected_db}");
}

/// A path between two antennas of this height, both at crossings.
#[cfg(test)]
fn path(model: &impl Propagation, dx_m: f32, dy_m: f32, height_m: f64) -> Path {
    model.path((dx_m, dy_m), 2.0 * model.height_term(height_m), ALONG_X | ALONG_Y)
}
